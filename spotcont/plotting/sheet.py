"""What has been drawn on one pair of axes, so that later calls add to it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, AnnotationBbox, HPacker, TextArea, VPacker
from matplotlib.text import Annotation
from matplotlib.transforms import ScaledTranslation

from spotcont.plotting.free_space import Arranger, FreeSpace, move, text_size
from spotcont.plotting.style import FADED, FONT_SIZE, GREY, PALETTE, axis_label

# These are empirical, for a figure of the default size. Lengths are in points.
_MOST_NAMES = 10  # with more, minor points go unnamed; if that is not enough, all do
MOST_SKETCHES_INSIDE = 3  # more go in a key beside the axes
_SKETCH_SIZE = 40
_CAPTIONED = np.add(_SKETCH_SIZE, (12, 16))
_SKETCHES_IN_COLUMN = 5
_ONE_PLACE = 3.5  # markers this close share a name
_BELOW_AXIS_LABEL = 34
_LEGEND_HANDLE = 35  # the width of an entry, less its text
_LEGEND_ROW = 13
_LEGEND_OVERHANG = 1.15  # how much wider than the axes a legend below them may be
_FIRST_IN_LEGEND = {"stable": -3, "unstable": -2, "unstable to slow drift": -1}
_HALO: dict[str, Any] = {"lw": 6, "alpha": 0.18, "solid_capstyle": "butt"}
_LEADER = {"arrowstyle": "-", "lw": 0.5, "color": GREY, "shrinkA": 0, "shrinkB": 4}


class Mark(NamedTuple):
    """A marker, named beside itself or, failing that, by its `kind` in the legend."""

    places: np.ndarray  # (k, 2); the name goes with the first
    look: dict[str, Any]
    kind: str
    name: str = ""
    value: str = ""  # a line below the name
    minor: bool = False


class _Inset(NamedTuple):
    sketch: Any  # a Sketch of spots, or a Thumbnail of a field
    place: np.ndarray
    tag: str
    caption: str
    colour: Any


class Sheet:
    def __init__(self, ax: Any) -> None:
        self.ax = ax
        self.figure_height: float | None = None  # if it is ours, to grow for a legend below
        self._colours = 0
        self._entries: dict[str, Any] = {}
        self._marks: list[tuple[Mark, Any]] = []
        self._faint: list[Any] = []
        self._insets: list[_Inset] = []
        self._placements: dict[str, list[tuple[np.ndarray, Any]]] = {}
        self._guides: set[str] = set()
        self._y_names: list[str] = []
        self._arranged: list[Any] = []  # the artists that `finish` makes afresh

    @classmethod
    def of(cls, ax: Any) -> Sheet:
        if not (hasattr(ax, "_spotcont_sheet") and ax.has_data()):
            ax._spotcont_sheet = cls(ax)
        return ax._spotcont_sheet

    def next_colour(self) -> str:
        self._colours += 1
        return PALETTE[(self._colours - 1) % len(PALETTE)]

    def colour_of(self, label: str) -> Any:
        """That of a line in the legend, or else the next."""
        return self._entries[label].get_color() if label in self._entries else self.next_colour()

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
        self.ax.spines[["top", "right"]].set_visible(False)

    def guide(self, y: float, label: str) -> None:
        """A dotted line across the axes."""
        if (key := f"{y:.5g}") not in self._guides:
            self._guides.add(key)
            self.ax.axhline(y, color=GREY, lw=0.7, ls=":", zorder=1)
        self.explain(label, color=GREY, lw=0.7, ls=":")

    def mark(self, mark: Mark) -> None:
        (line,) = self.ax.plot(*mark.places.T, zorder=4.5 if mark.minor else 5, **mark.look)
        self._marks.append((mark, line))

    def mark_faintly(self, places: np.ndarray, look: dict[str, Any]) -> None:
        """A faded marker with no name, which a crowded plot leaves out."""
        self._faint += self.ax.plot(*places.T, alpha=FADED, zorder=4, **look)

    def note_placement(self, placement: str, line: np.ndarray, colour: Any) -> None:
        """Record that a line's spots are "held" or "at rest"."""
        self._placements.setdefault(placement, []).append((line, colour))

    def add_sketch(
        self, sketch: Any, place: np.ndarray, tag: str, caption: str, colour: Any
    ) -> None:
        self._insets.append(_Inset(sketch, place, tag, caption, colour))

    def sketch_places(self) -> list[np.ndarray]:
        return [inset.place for inset in self._insets]

    def finish(self, legend: bool) -> None:
        """Place the legend, names and sketches afresh: what was added since may be in their way."""
        while self._arranged:
            if (artist := self._arranged.pop()).axes:  # unless the user has removed it
                artist.remove()
        entries = self._entries | self._tell_placements()
        self.ax.autoscale_view()
        space = FreeSpace(self.ax)
        groups, unnamed = self._choose_names(space)
        entries |= {mark.kind: Line2D([], [], **mark.look) for mark in unnamed}
        if legend and entries:
            self._place_legend(space, entries)
        names: list[Any] = [(self._annotation(group), *_wanted(group)) for group in groups]
        sketches: list[Any] = [
            (self._callout(inset), inset.place, _CAPTIONED) for inset in self._insets
        ]
        berths = space.arrange([wish[1:] for wish in names + sketches[:MOST_SKETCHES_INSIDE]])
        if len(sketches) > MOST_SKETCHES_INSIDE or not all(berth.clear for berth in berths):
            sketches = []
            self._draw_key(space)
        for (artist, *_), berth in zip(names + sketches, berths, strict=False):
            move(artist, berth)
            self._keep(artist)
        self._keep(Arranger(names + sketches))

    def _keep(self, artist: Any, in_layout: bool = False) -> None:
        artist.set(in_layout=in_layout, clip_on=False)
        self._arranged.append(self.ax.add_artist(artist))

    def _tell_placements(self) -> dict[str, Any]:
        """Where held spots and spots at rest share the axes, the latter get a halo."""
        if len(self._placements) < 2:
            return {}
        for line, colour in self._placements["at rest"]:
            self._arranged += self.ax.plot(*line.T, color=colour, zorder=1.5, **_HALO)
        thin, halo = Line2D([], [], color=GREY, lw=1), Line2D([], [], color=GREY, **_HALO)
        return {"spots held": thin, "spots at rest": (halo, thin)}

    def _choose_names(self, space: FreeSpace) -> tuple[list[list[Mark]], list[Mark]]:
        """The groups of marks that get a name each, and the marks that the legend must name."""
        marks = [mark for mark, _ in self._marks]
        named = [mark for mark in marks if mark.name and space.shows(mark.places[0])]
        groups, dropped = _gathered(named, space), []
        if crowded := len(groups) > _MOST_NAMES:
            groups = _gathered([mark for mark in named if not mark.minor], space)
            groups = groups if len(groups) <= _MOST_NAMES else []
            dropped = [mark for mark in named if mark.minor or not groups]
        while groups:
            berths = space.arrange(list(map(_wanted, groups)))
            minor = [i for i, group in enumerate(groups) if all(mark.minor for mark in group)]
            if all(berth.clear if minor else berth.legible for berth in berths):
                break
            dropped += groups.pop(max(minor or range(len(groups)), key=lambda i: berths[i].cost))
        while crowded and self._faint:
            self._faint.pop().remove()
        for mark, line in self._marks:
            small = crowded and mark.minor
            line.set(ms=mark.look["ms"] * (0.55 if small else 1), mew=0.5 if small else 1)
        return groups, [mark for mark in marks if not mark.name] + dropped

    def _place_legend(self, space: FreeSpace, entries: dict[str, Any]) -> None:
        handles, labels = self.ax.get_legend_handles_labels()  # the user's own
        ours = sorted(entries, key=lambda label: _FIRST_IN_LEGEND.get(label, 0))
        handles, labels = [*handles, *map(entries.get, ours)], [*labels, *ours]
        title = f"spots {next(iter(self._placements))}" if len(self._placements) == 1 else None
        size = text_size([*labels, title] if title else labels) * (1, 1.2) + (
            _LEGEND_HANDLE + 10,
            12,
        )
        # A map of the domain has no room to spare.
        where = space.claim_corner(size) if self.ax.get_aspect() == "auto" else None
        if where is None:
            down = ScaledTranslation(0, -_BELOW_AXIS_LABEL / 72, self.ax.figure.dpi_scale_trans)
            columns = _legend_columns(labels, _LEGEND_OVERHANG * space.width)
            if self.figure_height:
                rows = -(-len(labels) // columns) + bool(title)
                self.ax.figure.set_figheight(self.figure_height + rows * _LEGEND_ROW / 72)
            where = {
                "loc": "upper center",
                "bbox_to_anchor": (0.5, 0),
                "bbox_transform": self.ax.transAxes + down,
                "ncols": columns,
                "columnspacing": 1.2,
            }
        look = {"fontsize": FONT_SIZE, "title_fontsize": FONT_SIZE, "frameon": False}
        legend = self.ax.legend(handles, ["-"] * len(labels), title=title, **look, **where)
        # Set afterwards, since matplotlib may drop a label that begins with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)

    def _annotation(self, marks: list[Mark]) -> Annotation:
        look: Any = {"ha": "center", "va": "center", "fontsize": FONT_SIZE, "zorder": 6}
        look |= {"xytext": (0, 0), "textcoords": "offset points", "arrowprops": _LEADER}
        return Annotation(_joint_name(marks), tuple(marks[0].places[0]), **look)

    def _callout(self, inset: _Inset) -> AnnotationBbox:
        look: Any = {"boxcoords": "offset points", "pad": 0, "frameon": False}
        look |= {"xybox": (0, 0), "arrowprops": _LEADER | {"shrinkB": 0}}
        return AnnotationBbox(self._captioned(inset), tuple(inset.place), **look)

    def _captioned(self, inset: _Inset) -> Any:
        words = ": ".join(filter(None, [inset.tag, inset.caption]))
        caption = TextArea(words, textprops={"size": FONT_SIZE - 1})
        picture = inset.sketch.as_box(_SKETCH_SIZE, inset.colour)
        return VPacker(children=[picture, caption], align="center", pad=0, sep=2)

    def _draw_key(self, space: FreeSpace) -> None:
        """The sketches in columns beside the axes, each tied to its branch by a numbered tag."""
        if not (boxes := [self._captioned(inset) for inset in self._insets]):
            return
        rows = max(_SKETCHES_IN_COLUMN, int(np.ceil(np.sqrt(1.5 * len(boxes)))))
        rows = -(-len(boxes) // -(-len(boxes) // rows))
        columns: list[Any] = [
            VPacker(children=boxes[first : first + rows], align="center", pad=0, sep=6)
            for first in range(0, len(boxes), rows)
        ]
        key = HPacker(children=columns, align="top", pad=0, sep=6)
        corner: Any = {"bbox_to_anchor": (1, 1), "bbox_transform": self.ax.transAxes}
        self._keep(AnchoredOffsetbox("upper left", child=key, frameon=False, **corner), True)
        for inset in self._insets:
            if inset.tag and space.shows(inset.place):
                frame = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": inset.colour, "lw": 0.8}
                look = {"ha": "center", "va": "center", "size": FONT_SIZE - 1.5, "zorder": 5.5}
                self._arranged.append(self.ax.text(*inset.place, inset.tag, bbox=frame, **look))


def _legend_columns(labels: list[str], room: float) -> int:
    """The fewest columns for the fewest rows that fit."""
    for rows in range(1, len(labels)):
        columns = np.array_split(labels, -(-len(labels) // rows))
        if sum(text_size(column.tolist())[0] + _LEGEND_HANDLE for column in columns) <= room:
            return len(columns)
    return 1


def _gathered(marks: list[Mark], space: FreeSpace) -> list[list[Mark]]:
    """Marks that overlap, in groups; and of equal names above one another, only the first."""
    groups: list[list[Mark]] = []
    seen: set[tuple[str, str]] = set()
    for mark in marks:
        if (key := (mark.name, f"{mark.places[0, 0]:.5g}")) in seen:
            continue
        seen.add(key)
        for group in groups:
            alike = not mark.value and mark.name == group[0].name
            reach = _ONE_PLACE * (4 if alike else len(group) < 3)
            if space.distance(group[0].places[0], mark.places[0]) < reach:
                group.append(mark)
                break
        else:
            groups.append([mark])
    return groups


def _wanted(marks: list[Mark]) -> tuple[np.ndarray, np.ndarray]:
    return marks[0].places[0], text_size(_joint_name(marks).split("\n"))


def _extends(fuller: Mark, mark: Mark) -> bool:
    return mark.name == mark.kind == fuller.kind != fuller.name and fuller.value == mark.value


def _joint_name(marks: list[Mark]) -> str:
    # An equilibrium and the orbit born there are one Hopf point; the fuller name stands.
    marks = [m for m in marks if not any(_extends(other, m) for other in marks)]
    values = list(dict.fromkeys(mark.value for mark in marks if mark.value))
    if len(values) > 1:
        return "\n".join(line for mark in marks for line in (mark.name, mark.value) if line)
    return "\n".join([" and\n".join(dict.fromkeys(mark.name for mark in marks)), *values])
