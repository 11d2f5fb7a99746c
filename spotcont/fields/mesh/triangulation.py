"""A Delaunay triangulation that contains every boundary edge."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from spotcont.fields.mesh.loops import Loop

TIE = 1e-6  # lengths that differ by less than this share are equal by symmetry
_MAX_REPAIRS = 20
_CLEARANCE = 0.62  # of a boundary edge's length; over a half, so that Delaunay keeps the edge


@dataclass(frozen=True, eq=False)
class Mesh:
    """Anticlockwise triangles. The first b vertices lie on the boundary, loop after loop.

    A mesh of a periodic box has no wall. Its ragged sides fit each other when shifted by a period.
    """

    vertices: np.ndarray  # (n, 2)
    triangles: np.ndarray  # (k, 3)
    loop: np.ndarray  # (b,), 0 on the wall and j on the rim of the j-th hole
    s: np.ndarray  # (b,), the parameter of that loop's curve

    @classmethod
    def of(cls, saved: Mapping[str, np.ndarray]) -> Mesh:
        """From saved arrays, among which are those of `vars(mesh)`."""
        return cls(*(saved[field.name] for field in fields(cls)))

    @property
    def successors(self) -> np.ndarray:
        """The next vertex along the boundary, shape (b,); -1 is appended for other vertices."""
        following = np.arange(1, len(self.loop) + 1)
        first = np.flatnonzero(np.diff(self.loop, prepend=-1))
        following[np.flatnonzero(np.diff(self.loop, append=-1))] = first
        return np.pad(following, (0, len(self.vertices) - len(self.loop)), constant_values=-1)

    @property
    def boundary_sides(self) -> np.ndarray:
        """Whether the side from corner i to corner i + 1 is on the boundary, shape (k, 3)."""
        return self.successors[self.triangles] == np.roll(self.triangles, -1, axis=1)

    def quality(self) -> np.ndarray:
        """1 for an equilateral triangle, 0 for a flat one, negative if inverted; shape (k,)."""
        corners = (self.vertices @ [1, 1j])[self.triangles]
        sides = np.roll(corners, -1, axis=1) - corners
        twice_area = (sides[:, 0].conj() * sides[:, 1]).imag
        return 2 * np.sqrt(3) * twice_area / (np.abs(sides) ** 2).sum(1)

    def circumcircles(self) -> tuple[np.ndarray, np.ndarray]:
        """Centres (k, 2) and radii (k,)."""
        a, b, c = (self.vertices @ [1, 1j])[self.triangles].T
        b, c = b - a, c - a
        offset = (abs(b) ** 2 * c - abs(c) ** 2 * b) / (2j * (b.conj() * c).imag)
        return np.column_stack([(a + offset).real, (a + offset).imag]), np.abs(offset)


def clear_of(loops: list[Loop], points: np.ndarray) -> np.ndarray:
    """Which points leave room for a well-shaped triangle on every boundary edge."""
    tree, clear = KDTree(points), np.ones(len(points), bool)
    for loop in loops:
        shorter = np.minimum(loop.lengths, np.roll(loop.lengths, 1))
        for centres, lengths in ((loop.middles, loop.lengths), (loop.points, shorter)):
            radii = _CLEARANCE * lengths
            clear[[i for near in tree.query_ball_point(centres, radii) for i in near]] = False
    return clear


def triangulate(loops: list[Loop], interior: np.ndarray) -> Mesh:
    """Join the loops' vertices and the interior points, bisecting edges that Delaunay misses."""
    for _ in range(_MAX_REPAIRS):
        mesh = _delaunay(loops, interior[clear_of(loops, interior)])
        missing = ~np.isin(np.arange(len(mesh.loop)), mesh.triangles[mesh.boundary_sides])
        if not missing.any():
            return mesh
        loops = [loop.bisected(missing[mesh.loop == j]) for j, loop in enumerate(loops)]
    raise ValueError("the domain cannot be meshed: its boundary nearly touches itself or a hole")


def clusters(count: int, pairs: np.ndarray) -> np.ndarray:
    """Labels 0, 1, ... for the groups of items that pairs of shape (k, 2) link together."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return connected_components(links, directed=False)[1]


def without_ties(mesh: Mesh) -> Mesh:
    """Where four or more vertices share a circle, no diagonal is chosen: a fan replaces them."""
    centres, radii = mesh.circumcircles()
    pairs = KDTree(centres).query_pairs(TIE * radii.min(), output_type="ndarray")
    labels = clusters(len(centres), pairs)
    tied = np.bincount(labels) > 1
    vertices, triangles = list(mesh.vertices), list(mesh.triangles[~tied[labels]])
    for label in np.flatnonzero(tied):
        cell = mesh.triangles[labels == label]
        sides = set(zip(cell.ravel(), np.roll(cell, -1, axis=1).ravel(), strict=True))
        triangles += [(a, b, len(vertices)) for a, b in sorted(sides) if (b, a) not in sides]
        vertices.append(mesh.vertices[np.unique(cell)].mean(0))
    return replace(mesh, vertices=np.array(vertices), triangles=np.array(triangles))


def _delaunay(loops: list[Loop], interior: np.ndarray) -> Mesh:
    vertices = np.vstack([*(loop.points for loop in loops), interior])
    owner = np.concatenate([np.full(len(loop.s), j) for j, loop in enumerate(loops)])
    # A far frame keeps straight walls off the convex hull, where Qhull makes flat triangles.
    frame = 2 * np.ptp(vertices, axis=0).max() * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    triangles = Delaunay(np.vstack([vertices - vertices.mean(0), frame])).simplices
    triangles = triangles[(triangles < len(vertices)).all(1)].astype(np.int64)
    # With all corners on one loop, a triangle is inside if it runs the same way as the loop.
    corner_loops = np.pad(owner, (0, len(interior)), constant_values=-1)[triangles]
    on_one_loop = (corner_loops == corner_loops[:, :1]).all(1) & (corner_loops[:, 0] >= 0)
    with_loop = (np.roll(triangles, -1, axis=1) > triangles).sum(1) == 2
    s = np.concatenate([loop.s for loop in loops])
    return Mesh(vertices, triangles[~on_one_loop | with_loop], owner, s)
