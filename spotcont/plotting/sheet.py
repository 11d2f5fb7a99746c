"""What has been drawn on one pair of axes, so that later calls add to it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from spotcont.plotting.style import GREY, PALETTE, axis_label, tidy

_FONT_SIZE = 8.5
_MOST_NAMES = 14  # with more, the legend alone names the markers
_PLACES = [
    (reach * np.cos(angle), reach * np.sin(angle))
    for reach in (8, 22, 40)
    for angle in np.radians([45, 315, 135, 225, 90, 270, 0, 180])
]


class Sheet:
    def __init__(self, ax: Any) -> None:
        self.ax = ax
        self._colours = 0
        self._entries: dict[str, Any] = {}
        self._names: list[tuple[float, float, str]] = []
        self._markers: dict[str, dict[str, Any]] = {}
        self._annotations: list[Any] = []
        self._y_names: list[str] = []

    @classmethod
    def of(cls, ax: Any) -> Sheet:
        if not (hasattr(ax, "_spotcont_sheet") and ax.has_data()):
            ax._spotcont_sheet = cls(ax)
        return ax._spotcont_sheet

    def next_colour(self) -> str:
        self._colours += 1
        return PALETTE[(self._colours - 1) % len(PALETTE)]

    def explain(self, label: str, **look: Any) -> None:
        """Add an entry to the legend, once."""
        self._entries.setdefault(label, Line2D([], [], **look))

    def label_axes(self, x: str, y: str) -> None:
        self._y_names += [y] * (y not in self._y_names)
        several_rates = len(self._y_names) > 1 and y.startswith("growth")
        self.ax.set_xlabel(axis_label(x))
        self.ax.set_ylabel(
            "growth rate" if several_rates else ", ".join(map(axis_label, self._y_names))
        )
        tidy(self.ax)

    def mark(self, x: float, y: float, marker: str, kind: str, name: str | None) -> None:
        """A marker, named beside itself or, without a `name`, by its kind in the legend."""
        look = {"marker": marker, "ms": 6.5, "mfc": "white", "mec": "black", "ls": ""}
        self.ax.plot([x], [y], zorder=5, **look)
        self._markers[kind] = look
        if name is None:
            self.explain(kind, **look)
        elif not any(name == text and np.allclose((x, y), place) for *place, text in self._names):
            self._names.append((x, y, name))

    def finish(self, legend: bool) -> None:
        for annotation in self._annotations:
            annotation.remove()
        self._annotations = []
        if len(self._names) > _MOST_NAMES:
            for kind, look in self._markers.items():
                self.explain(kind, **look)
        elif self._names:
            self._place_names()
        if legend and self._entries:
            handles, labels = self.ax.get_legend_handles_labels()  # the user's own
            self.ax.legend(
                [*handles, *self._entries.values()],
                [*labels, *self._entries],
                fontsize=_FONT_SIZE,
                framealpha=0.85,
                edgecolor="none",
            )

    def _place_names(self) -> None:
        """Put each name where it covers least. Sizes are estimated, which spares a drawing pass."""
        ax = self.ax
        ax.autoscale_view()
        to_points = 72 / ax.figure.dpi
        frame = ax.bbox.get_points() * to_points
        paths = [line.get_transform().transform(line.get_xydata()) * to_points for line in ax.lines]
        shares = np.linspace(0, 1, 40 if len(paths) < 60 else 4)[:, None, None]
        ink = np.vstack(
            [*paths, *((p[:-1] + shares * np.diff(p, axis=0)).reshape(-1, 2) for p in paths)]
        )
        ink = np.unique(ink[np.isfinite(ink).all(axis=1)].round(), axis=0)
        taken: list[np.ndarray] = []

        def cost(box: np.ndarray) -> float:
            covered = ((ink > box[0] - 2) & (ink < box[1] + 2)).all(axis=1).sum()
            clashes = sum(((box[0] < other[1]) & (box[1] > other[0])).all() for other in taken)
            outside = (box[0] < frame[0]).any() or (box[1] > frame[1]).any()
            return float(covered + 500 * clashes + 300 * outside)

        for x, y, text in self._names:
            anchor = ax.transData.transform((x, y)) * to_points
            lines = text.replace("$", "").split("\n")
            half = _FONT_SIZE * np.array([0.28 * max(map(len, lines)), 0.62 * len(lines)])
            centres = [np.array(place) + half * np.sign(np.round(place)) for place in _PLACES]
            boxes = [anchor + np.array([centre - half, centre + half]) for centre in centres]
            best = int(np.argmin([cost(box) + index / 2 for index, box in enumerate(boxes)]))
            taken.append(boxes[best])
            leader = {"arrowstyle": "-", "lw": 0.5, "color": GREY, "shrinkA": 0, "shrinkB": 4}
            annotation = ax.annotate(
                text,
                (x, y),
                centres[best],
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=_FONT_SIZE,
                arrowprops=leader if best >= 8 else None,
                zorder=6,
            )
            annotation.set_in_layout(False)
            self._annotations.append(annotation)
