"""Finding room for text on a plot. Lengths are in points."""

from __future__ import annotations

import re
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist

from spotcont.plotting.style import FONT_SIZE

# From a point to its name, in order of preference.
_QUADRANTS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
_DIRECTIONS = np.vstack(
    [_QUADRANTS, [(0, 1), (0, -1), (1, 0), (-1, 0)], _QUADRANTS * (1, 0.4), _QUADRANTS * (0.4, 1)]
)
_REACHES = (6, 16, 30, 45, 62, 85, 110)
_CELL, _OFF_INK, _OFF_TEXT, _OFF_MARKER = 2, 4, 5, 14
_MOST_SAMPLES = 20_000  # of one curve
# Empirical costs of a place, on top of an eighth for each step down the list of places.
_OVER_INK = 23  # the least for covering a curve, above that of the farthest free place
_LEADER_OVER_TEXT, _OUTSIDE, _OVER_TEXT = 100, 300, 500
_LEADER_OVER_INK, _BESIDE_MARKER = 3, 5
_TRIES = 4
_CORNERS = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower right": (1, 0),
    "lower left": (0, 0),
    "center right": (1, 0.5),
    "center left": (0, 0.5),
    "upper center": (0.5, 1),
    "lower center": (0.5, 0),
}


class Berth(NamedTuple):
    offset: np.ndarray  # of a name's centre from its point
    far: bool  # so that it needs a leader line
    cost: float

    @property
    def clear(self) -> bool:
        """Whether it covers nothing."""
        return self.cost < _OVER_INK

    @property
    def legible(self) -> bool:
        """Whether it is within the axes, and covers no text."""
        return self.cost < _OUTSIDE


def text_size(lines: Sequence[str]) -> np.ndarray:
    longest = max(len(re.sub(r"[$_{}]|(?<=\\)\w+", "", line)) for line in lines)
    return FONT_SIZE * np.array([0.58 * longest, 1.25 * len(lines)])


class FreeSpace:
    """A box is an array of its lower left and upper right corners.

    The curves are marked on a grid of cells, whose running sums count the ink in any box at once.
    """

    def __init__(self, ax: Any) -> None:
        self._ax, self._to_points = ax, 72 / ax.figure.dpi
        self._frame = ax.bbox.get_points() * self._to_points
        self._taken = np.empty((0, 2, 2))
        self._cells = np.ceil((self._frame[1] - self._frame[0]) / _CELL).astype(int)
        self._ink = np.zeros(self._cells, bool)
        markers = [np.empty((0, 2))]
        for line in ax.lines:
            path = line.get_transform().transform(line.get_xydata()) * self._to_points
            joined = line.get_linestyle() != "None"
            self._add_ink(path[np.isfinite(path).all(axis=1)], joined)
            markers += [path] * (not joined and len(path) <= 2)
        self._markers = np.vstack(markers)

    def _add_ink(self, path: np.ndarray, joined: bool = True) -> None:
        if joined and len(path) > 1:
            arc = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
            steps = np.linspace(0, arc[-1], int(min(arc[-1] / _CELL, _MOST_SAMPLES)) + 2)
            path = np.column_stack([np.interp(steps, arc, column) for column in path.T])
        path = path[((path > self._frame[0]) & (path < self._frame[1])).all(axis=1)]
        self._ink[tuple(((path - self._frame[0]) // _CELL).astype(int).T)] = True
        self.__dict__.pop("_sums", None)

    @cached_property
    def _sums(self) -> np.ndarray:
        return np.pad(self._ink.cumsum(axis=0).cumsum(axis=1), (1, 0))

    def _ink_within(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        (left, bottom), (right, top) = (
            np.moveaxis(
                np.clip(((at - self._frame[0]) / _CELL).round(), 0, self._cells), -1, 0
            ).astype(int)
            for at in (low, high)
        )
        sums = self._sums
        return sums[right, top] - sums[left, top] - sums[right, bottom] + sums[left, bottom]

    @property
    def width(self) -> float:
        return float(self._frame[1, 0] - self._frame[0, 0])

    def _in_points(self, place: np.ndarray) -> np.ndarray:
        return self._ax.transData.transform(place) * self._to_points

    def distance(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(np.linalg.norm(self._in_points(first) - self._in_points(second)))

    def shows(self, place: np.ndarray) -> bool:
        """Whether a place, in the data's coordinates, is within the axes."""
        at = self._in_points(place)
        return bool(((at > self._frame[0] - 1) & (at < self._frame[1] + 1)).all())

    def claim(self, artist: Any, renderer: Any) -> None:
        self._take(artist.get_window_extent(renderer).get_points() * self._to_points)

    def _take(self, box: np.ndarray) -> None:
        self._taken = np.vstack([self._taken, [box]])

    def _overlaps(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        lows, highs = self._taken[:, 0], self._taken[:, 1]
        meets = (low[..., None, :] < highs) & (high[..., None, :] > lows)
        return np.asarray(meets.all(axis=-1).any(axis=-1))

    def _costs(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        covered = self._ink_within(low - _OFF_INK, high + _OFF_INK)
        outside = ((low < self._frame[0]) | (high > self._frame[1])).any(axis=-1)
        clashes = self._overlaps(low - _OFF_TEXT, high + _OFF_TEXT)
        return _OVER_INK * (covered > 0) + covered + _OVER_TEXT * clashes + _OUTSIDE * outside

    def _leader_costs(self, paths: np.ndarray) -> np.ndarray:
        """Of lines from one anchor, shape (k, samples, 2). Ink about the anchor is unavoidable."""
        beyond = np.linalg.norm(paths - paths[:, :1], axis=-1) > 3 * _OFF_INK
        over_ink = (beyond & (self._ink_within(paths - _CELL, paths + _CELL) > 0)).any(axis=1)
        over_text = self._overlaps(paths, paths).any(axis=1)
        return _LEADER_OVER_TEXT * over_text + _LEADER_OVER_INK * over_ink

    def claim_corner(self, size: np.ndarray) -> dict[str, Any] | None:
        """The legend's place, if any is empty."""
        low, high = self._frame
        for name, share in _CORNERS.items():
            corner = low + (high - low - size - 0.2) * share + 0.1
            if not self._costs(corner, corner + size):
                self._take(np.array([corner, corner + size]))
                return {"loc": name}
        return None

    def arrange(self, names: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[Berth]:
        """A berth for each name (place, size). One that comes off badly gets to choose first.

        The berths are not claimed, so this also serves as a trial.
        """
        order, tries = list(range(len(names))), []
        for _ in range(_TRIES):
            trial = copy(self)
            trial._ink = self._ink.copy()
            berths = {index: trial._claim_beside(*names[index]) for index in order}
            tries.append([berths[index] for index in range(len(names))])
            worst = max(order, key=lambda index: berths[index].cost, default=None)
            if worst is None or worst == order[0] or berths[worst].cost < _LEADER_OVER_INK:
                break
            order.sort(key=lambda index: index != worst)
        return min(tries, key=lambda berths: sum(berth.cost for berth in berths))

    def _claim_beside(self, place: np.ndarray, size: np.ndarray) -> Berth:
        anchor = self._in_points(place)
        offsets = np.vstack([_DIRECTIONS * (reach + size / 2) for reach in _REACHES])
        low, high = anchor + offsets - size / 2, anchor + offsets + size / 2
        leaders = anchor + np.linspace(0, 1, 25)[:, None] * offsets[:, None]
        costs = self._costs(low, high) + self._leader_costs(leaders) + np.arange(len(offsets)) / 8
        # A name beside another marker would be read as that one's.
        others = self._markers[np.linalg.norm(self._markers - anchor, axis=1) > _OFF_MARKER]
        beside = (others > low[:, None] - _OFF_MARKER) & (others < high[:, None] + _OFF_MARKER)
        costs += _BESIDE_MARKER * beside.all(axis=-1).any(axis=-1)
        best = int(np.argmin(costs))
        self._take(np.array([low[best], high[best]]))
        self._add_ink(leaders[best])
        return Berth(offsets[best], best >= len(_DIRECTIONS), costs[best])


class Arranger(Artist):
    """Invisible. It moves names just before they are drawn, when the axes' size is final."""

    zorder = -1

    def __init__(self, movable: list[tuple[Any, np.ndarray, np.ndarray]]) -> None:
        """`movable` holds each annotation with its place and size."""
        super().__init__()
        self._movable = movable
        self._view: list[float] = []
        self._offsets = [artist.xyann for artist, *_ in movable]

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        view = [*(ax.bbox.size / ax.figure.dpi).round(3), *ax.viewLim.bounds, len(ax.lines)]
        by_hand = [artist.xyann for artist, *_ in self._movable] != self._offsets
        if view == self._view or by_hand or not self._movable:
            return
        self._view, space = view, FreeSpace(ax)
        ours = [artist for artist, *_ in self._movable]
        for artist in [ax.get_legend(), *(text for text in ax.texts if text.get_text())]:
            if artist is not None and artist not in ours:
                space.claim(artist, renderer)
        shown = list(self._movable)
        while True:  # in a crowd a name gives way, if another one explains its marker
            berths = space.arrange([(place, size) for _, place, size in shown])
            kinds = [_first_line(artist) for artist, *_ in shown]
            spare = [i for i, kind in enumerate(kinds) if kind and kinds.count(kind) > 1]
            if not spare or max(berth.cost for berth in berths) < _LEADER_OVER_TEXT:
                break
            del shown[max(spare, key=lambda index: berths[index].cost)]
        for artist in ours:
            artist.set_visible(any(artist is each for each, *_ in shown))
        for (artist, *_), berth in zip(shown, berths, strict=True):
            move(artist, berth)
        self._offsets = [artist.xyann for artist, *_ in self._movable]


def _first_line(artist: Any) -> str:
    return artist.get_text().partition("\n")[0] if hasattr(artist, "get_text") else ""


def move(annotation: Any, berth: Berth) -> None:
    annotation.xyann = tuple(berth.offset)
    annotation.arrow_patch.set_visible(berth.far or not hasattr(annotation, "get_text"))
