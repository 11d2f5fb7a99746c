"""Nested refinement of a base mesh, which keeps its symmetries and the shapes of its cells.

A cell is split into four like itself. One with a single split neighbour is cut in two to match it,
and those halves are never split again (Bank, Sherman and Weiser, Scientific Computing, 1983).
No step has a choice, so a symmetric set of cells gives a symmetric mesh.

Cells are numbered as a tree: with k in the base, the children of i are k + 4 i + (0, 1, 2, 3).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spotcont.fields.mesh.region import BoundaryCurve
from spotcont.fields.mesh.triangulation import Mesh
from spotcont.support.deadline import poll

DEEPEST = 24  # levels; the numbers of deeper cells could overflow
_CHILDREN = np.array([[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]])  # 3 + i halves side i
_KEY = 2**31


@dataclass(frozen=True, eq=False)
class Refined:
    """`mesh` comes from `base`, which has no holes. Its triangles lie in the cells `leaves`."""

    base: Mesh
    mesh: Mesh
    leaves: np.ndarray

    @classmethod
    def of(cls, base: Mesh) -> Refined:
        return cls(base, base, np.arange(len(base.triangles)))

    def levels(self, cells: np.ndarray) -> np.ndarray:
        firsts = len(self.base.triangles) * ((4 ** np.arange(1, DEEPEST + 1) - 1) // 3)
        return np.searchsorted(firsts, cells, side="right")

    def longest_sides(self) -> np.ndarray:
        """For each triangle, that of its whole cell."""
        corners = (self.mesh.vertices @ [1, 1j])[self.mesh.triangles]
        sides = np.abs(np.roll(corners, -1, axis=1) - corners)
        _, cell, counts = np.unique(self.leaves, return_inverse=True, return_counts=True)
        sides[:, 0] *= counts[cell]  # a half cell starts with the side that was cut
        longest = np.zeros(len(counts))
        np.maximum.at(longest, cell, sides.max(1))
        return longest[cell]

    def changed(self, changes: np.ndarray, depths: np.ndarray, wall: BoundaryCurve) -> Refined:
        """With each triangle finer by its `changes`, in levels, or coarser if its siblings agree.

        The cells at each vertex of the base get at least its level in `depths`.
        """
        split, growth = self._split(changes), _Growth(self.base, wall)
        depths = np.append(np.minimum(depths, DEEPEST), 0)
        while True:
            poll()
            deep = depths[np.minimum(growth.triangles, len(depths) - 1)].max(1)
            marked = np.isin(growth.cells, split) | (self.levels(growth.cells) < deep)
            if not (marked := marked | growth.crowded()).any():
                return Refined(self.base, *growth.closed())
            growth.split(marked)

    def _split(self, changes: np.ndarray) -> np.ndarray:
        """The ancestors and descendants of each leaf that lie above its new level."""
        count, levels = len(self.base.triangles), self.levels(self.leaves)
        wanted, found = np.minimum(levels + changes, DEEPEST), []
        cells, above = self.leaves, levels
        while len(cells):
            found.append(cells[above < wanted])
            inner = above > 0
            cells, above, wanted = (cells[inner] - count) // 4, above[inner] - 1, wanted[inner]
        cells, left = self.leaves, np.minimum(changes, DEEPEST - levels)
        while (more := left > 1).any():
            cells = (count + 4 * cells[more, None] + np.arange(4)).ravel()
            left = np.repeat(left[more] - 1, 4)
            found.append(cells)
        return np.unique(np.concatenate(found))


class _Growth:
    """The leaves of the tree so far. A vertex may still hang in the middle of a side."""

    def __init__(self, base: Mesh, wall: BoundaryCurve) -> None:
        self._wall, self._count = wall, len(base.triangles)
        self.vertices, self.triangles = base.vertices, base.triangles.astype(np.int64)
        self.cells, self._on_wall = np.arange(self._count), base.boundary_sides
        self._s = np.pad(base.s, (0, len(base.vertices) - len(base.s)), constant_values=np.nan)
        self._keys, self._middles = np.array([_KEY**2]), np.array([-1])  # of the split sides

    def crowded(self) -> np.ndarray:
        """The leaves with several hanging vertices."""
        start, end = self.triangles, np.roll(self.triangles, -1, axis=1)
        middle = self._middle(start, end)
        quarters = (self._middle(start, middle) >= 0) | (self._middle(middle, end) >= 0)
        return ((middle >= 0) * (1 + quarters)).sum(1) > 1

    def split(self, marked: np.ndarray) -> None:
        start, on_wall = self.triangles[marked], self._on_wall[marked]
        end = np.roll(start, -1, axis=1)
        whole = self._middle(start, end) < 0
        self._halve(start[whole], end[whole], on_wall[whole])
        children = np.hstack([start, self._middle(start, end)])[:, _CHILDREN]
        sides = np.pad(on_wall, ((0, 0), (0, 1)))[:, [[0, 3, 2], [1, 3, 0], [2, 3, 1], [3, 3, 3]]]
        cells = self._count + 4 * self.cells[marked, None] + np.arange(4)
        self.triangles = np.vstack([self.triangles[~marked], children.reshape(-1, 3)])
        self._on_wall = np.vstack([self._on_wall[~marked], sides.reshape(-1, 3)])
        self.cells = np.append(self.cells[~marked], cells)

    def closed(self) -> tuple[Mesh, np.ndarray]:
        """The mesh with no hanging vertex, and the cell of each of its triangles."""
        middles = self._middle(self.triangles, np.roll(self.triangles, -1, axis=1))
        cut, side = np.nonzero(middles >= 0)
        a, b, c = (self.triangles[cut, (side + k) % 3] for k in range(3))
        whole, middle = (middles < 0).all(1), middles[cut, side]
        halves = np.column_stack([a, middle, c]), np.column_stack([middle, b, c])
        order = np.argsort(self._s, kind="stable")  # the wall first, since NaN sorts last
        triangles = np.argsort(order)[np.vstack([self.triangles[whole], *halves])]
        s = self._s[order][: np.isfinite(self._s).sum()]
        cells = np.concatenate([self.cells[whole], self.cells[cut], self.cells[cut]])
        return Mesh(self.vertices[order], triangles, np.zeros(len(s), int), s), cells

    def _halve(self, start: np.ndarray, end: np.ndarray, on_wall: np.ndarray) -> None:
        keys, once = np.unique(_key(start, end), return_index=True)
        start, end, on_wall = start[once], end[once], on_wall[once]
        points = (self.vertices[start] + self.vertices[end]) / 2
        s = np.where(on_wall, self._s[start] + (self._s[end] - self._s[start]) % 1 / 2, np.nan)
        points[on_wall] = self._wall(s[on_wall] % 1)
        keys = np.append(self._keys, keys)
        middles = np.append(self._middles, len(self.vertices) + np.arange(len(points)))
        order = np.argsort(keys)
        self._keys, self._middles = keys[order], middles[order]
        self.vertices, self._s = np.vstack([self.vertices, points]), np.append(self._s, s)

    def _middle(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The vertex half way between two, or -1."""
        keys = _key(start, end)
        places = np.searchsorted(self._keys, keys)
        return np.where(self._keys[places] == keys, self._middles[places], -1)


def _key(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.minimum(start, end) * _KEY + np.maximum(start, end)
