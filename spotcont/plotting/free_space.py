"""Finding room for text on a plot. Sizes are estimated in points, which spares a drawing pass."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_DIRECTIONS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0)])
_REACHES = (6, 16, 30, 45, 62)
_SIDEWAYS = np.array([(1, 0.4), (1, -0.4), (-1, 0.4), (-1, -0.4)])  # tried last
_OVER_INK = 12  # the least cost of covering a curve, above that of the farthest free place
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


class Place(NamedTuple):
    offset: np.ndarray  # of a name's centre from its point
    far: bool  # so that it needs a leader line
    cost: float


def text_size(lines: Sequence[str], font_size: float) -> np.ndarray:
    longest = max(len(re.sub(r"[$_{}]|(?<=\\)\w+", "", line)) for line in lines)
    return font_size * np.array([0.58 * longest, 1.25 * len(lines)])


class FreeSpace:
    """A box is an array of its lower left and upper right corners."""

    def __init__(self, ax: Any) -> None:
        ax.autoscale_view()
        self._ax, self._to_points = ax, 72 / ax.figure.dpi
        self._frame = ax.bbox.get_points() * self._to_points
        self._taken: list[np.ndarray] = []
        paths = [line.get_transform().transform(line.get_xydata()) for line in ax.lines]
        paths = [path[:: 1 + len(path) // 300] * self._to_points for path in paths]
        shares = np.linspace(0, 1, 30 if len(paths) < 60 else 3)[:, None, None]
        between = [(path[:-1] + shares * np.diff(path, axis=0)).reshape(-1, 2) for path in paths]
        ink = np.vstack([np.empty((0, 2)), *paths, *between])
        self._ink = np.unique((ink[np.isfinite(ink).all(axis=1)] / 2).round() @ [2, 2j])

    def _cost(self, box: np.ndarray) -> float:
        (left, bottom), (right, top) = box + np.array([[-3], [3]])
        x, y = self._ink.real, self._ink.imag
        covered = np.count_nonzero((x > left) & (x < right) & (y > bottom) & (y < top))
        clashes = sum(
            ((box[0] < other[1] + 2) & (box[1] > other[0] - 2)).all() for other in self._taken
        )
        outside = (box[0] < self._frame[0]).any() or (box[1] > self._frame[1]).any()
        return float(_OVER_INK * (covered > 0) + covered + 500 * clashes + 300 * outside)

    def _crosses_text(self, path: np.ndarray) -> bool:
        return any(((path > low) & (path < high)).all(axis=1).any() for low, high in self._taken)

    def claim_corner(self, size: np.ndarray) -> dict[str, Any] | None:
        """The legend's place, if any is empty."""
        low, high = self._frame
        for name, share in _CORNERS.items():
            corner = low + (high - low - size - 0.2) * share + 0.1
            box = np.array([corner, corner + size])
            if not self._cost(box):
                self._taken.append(box)
                return {"loc": name}
        return None

    def arrange(self, names: Sequence[tuple[float, float, np.ndarray]]) -> list[Place]:
        """A place for each name (x, y, size). One that comes off badly gets to choose first."""
        order, tries = list(range(len(names))), []
        ink, taken = self._ink, self._taken
        for _ in range(_TRIES):
            self._ink, self._taken = ink, list(taken)
            places = {index: self._claim_beside(*names[index]) for index in order}
            tries.append([places[index] for index in range(len(names))])
            worst = max(order, key=lambda index: places[index].cost, default=None)
            if worst is None or worst == order[0] or places[worst].cost < _OVER_INK:
                break
            order.sort(key=lambda index: index != worst)
        return min(tries, key=lambda places: sum(place.cost for place in places))

    def _claim_beside(self, x: float, y: float, size: np.ndarray) -> Place:
        anchor = self._ax.transData.transform((x, y)) * self._to_points
        offsets = [
            direction * (reach + size / 2) for reach in _REACHES for direction in _DIRECTIONS
        ]
        offsets += [way * (reach + size / 2) for reach in _REACHES[2:] for way in _SIDEWAYS]
        boxes = [anchor + offset + np.array([-size, size]) / 2 for offset in offsets]
        leaders = [anchor + np.linspace(0, 1, 25)[:, None] * offset for offset in offsets]
        costs = [
            self._cost(box) + 100 * self._crosses_text(leader) + index / 5
            for index, (box, leader) in enumerate(zip(boxes, leaders, strict=True))
        ]
        best = int(np.argmin(costs))
        self._taken.append(boxes[best])
        self._ink = np.append(self._ink, leaders[best] @ [1, 1j])
        return Place(offsets[best], best >= len(_DIRECTIONS), costs[best])
