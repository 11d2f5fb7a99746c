"""What has been drawn on one pair of axes, so that later calls add to it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from spotcont.plotting.free_space import FreeSpace, Place, text_size
from spotcont.plotting.style import GREY, PALETTE, axis_label, tidy

FONT_SIZE = 8.5
_MOST_NAMES = 14  # with more, the legend alone names the markers
_ORDER = {"stable": -2, "unstable": -1}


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
        elif not any(name == text and np.isclose(x, other) for other, _, text in self._names):
            self._names.append((x, y, name))

    def finish(self, legend: bool) -> None:
        """Place the legend, then the names, afresh: what was added since may be in their way."""
        for annotation in self._annotations:
            annotation.remove()
        crowded = len(self._names) > _MOST_NAMES
        for kind, look in self._markers.items() if crowded else ():
            self.explain(kind, **look)
        space = FreeSpace(self.ax)
        if legend and self._entries:
            self._place_legend(space)
        names = [] if crowded else self._names
        sized = [(x, y, text_size(text.split("\n"), FONT_SIZE)) for x, y, text in names]
        self._annotations = list(map(self._annotate, names, space.arrange(sized)))

    def _place_legend(self, space: FreeSpace) -> None:
        handles, labels = self.ax.get_legend_handles_labels()  # the user's own
        ours = sorted(self._entries, key=lambda label: _ORDER.get(label, 0))
        handles, labels = [*handles, *map(self._entries.get, ours)], [*labels, *ours]
        where: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 3}
        if self.ax.get_aspect() == "auto":  # a map of the domain has no room to spare
            size = text_size(labels, FONT_SIZE) * (1, 1.2) + (45, 12)
            where = space.claim_corner(size) or where
        self.ax.legend(handles, labels, fontsize=FONT_SIZE, frameon=False, **where)

    def _annotate(self, name: tuple[float, float, str], place: Place) -> Any:
        x, y, text = name
        leader = {"arrowstyle": "-", "lw": 0.5, "color": GREY, "shrinkA": 0, "shrinkB": 4}
        annotation = self.ax.annotate(
            text,
            (x, y),
            place.offset,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=FONT_SIZE,
            arrowprops=leader if place.far else None,
            zorder=6,
        )
        annotation.set_in_layout(False)
        return annotation
