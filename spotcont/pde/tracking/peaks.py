"""The hills of a nodal field: their basins, the passes between them, and their tops.

This is a watershed by steepest ascent. The depth of a pass says how distinct two hills are, as in
topological persistence (Edelsbrunner, Letscher and Zomorodian, Discrete Comput. Geom. 28, 2002).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spotcont.fields.elements import element
from spotcont.fields.elements.cubics import Cubics

_NEAR_TOP = 0.97  # the greatest value lies in a cell that has a node above this share of it
_STEPS = 32
_SAMPLES = element.basis(
    np.array([(i, j) for i in range(_STEPS + 1) for j in range(_STEPS + 1 - i)]) / _STEPS
)


@dataclass(frozen=True, eq=False)
class Hills:
    summit: np.ndarray  # (nodes,), the local maximum that steepest ascent from each node reaches
    tops: np.ndarray  # the summits above the floor
    passes: list[tuple[float, int, int]]  # height and two tops, highest first


class Terrain:
    """The graph of a space's nodes, on which hills are found."""

    def __init__(self, space: Cubics) -> None:
        self.space = space
        start, end = space.triangles.ravel(), np.roll(space.triangles, 1, axis=1).ravel()
        links = np.unique(np.minimum(start, end) * np.int64(space.size) + np.maximum(start, end))
        self._links = np.array(np.divmod(links, space.size))

    def hills(self, v: np.ndarray, floor: float) -> Hills:
        """Ground below `floor` belongs to no hill: each such node is its own summit."""
        high = v > floor
        a, b = self._links[:, high[self._links[0]] & high[self._links[1]]]
        lower, upper = np.where(v[a] < v[b], (a, b), (b, a))
        summit, by_height = np.arange(len(v)), np.argsort(v[upper])
        summit[lower[by_height]] = upper[by_height]  # the last write, the highest, stays
        while (summit[summit] != summit).any():
            summit = summit[summit]
        across = by_height[summit[lower[by_height]] != summit[upper[by_height]]]
        passes = zip(v[lower[across]], summit[lower[across]], summit[upper[across]], strict=True)
        return Hills(summit, np.unique(summit[high]), sorted(passes, reverse=True))


def height(space: Cubics, v: np.ndarray, nodes: np.ndarray) -> float:
    """The largest value of the field itself, between nodes too, near the highest of `nodes`."""
    near = np.zeros(space.size, bool)
    near[nodes[v[nodes] >= _NEAR_TOP * v[nodes].max()]] = True
    return float((v[space.cells[near[space.cells].any(1)]] @ _SAMPLES.T).max())


def centre(space: Cubics, v: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The centroid of v^4 over `nodes`: unlike the maximum, it suits crater-shaped spots too."""
    weights, domain = space.mass[nodes] * v[nodes] ** 4, space.region.domain
    if not domain.periods:
        return weights @ space.points[nodes] / weights.sum()
    top = space.points[nodes[v[nodes].argmax()]]
    return top + weights @ domain.offsets(space.points[nodes], [top])[:, 0] / weights.sum()
