"""Meshes that keep a group of symmetries.

On a mesh without a pattern's symmetry a pitchfork would unfold, and continuation would miss it. So
every choice below depends on distances only, and ties are settled by averaging. Gaps are filled
by Delaunay refinement (Ruppert, J. Algorithms 18, 1995).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spotcont.domains.domain import Domain
from spotcont.fields.mesh.loops import Loop
from spotcont.fields.mesh.region import Region
from spotcont.fields.mesh.sizes import Sizes
from spotcont.fields.mesh.triangulation import Mesh, clear_of, clusters, triangulate
from spotcont.support.deadline import poll

TIE = 1e-6  # lengths that differ by less than this share are equal by symmetry
_MAX_PASSES = 30
# Empirical, and not round, so that no choice is a tie. In units of the wanted edge length:
_TOO_LARGE = 0.81  # a circumradius that calls for a new point
_ROOM = 0.41  # the least distance from a new point to an old one
_RIVALS = 0.79  # of the larger circumradius: nearer circumcentres compete


@dataclass(frozen=True, eq=False)
class MeshGroup:
    """The rotations and reflections about `centre` that a mesh must keep."""

    centre: np.ndarray
    matrices: list[np.ndarray]  # each (2, 2), the identity among them

    @property
    def order(self) -> int:
        """Of the rotations alone."""
        return len(self.matrices) - len(self.mirrors)

    @property
    def mirrors(self) -> list[float]:
        """The angles of the mirror lines."""
        return [np.arctan2(m[1, 0], m[0, 0]) / 2 for m in self.matrices if np.linalg.det(m) < 0]

    def wall_breaks(self, domain: Domain) -> np.ndarray:
        """Parameters of wall points that the group permutes: corners and mirror crossings."""
        start = np.angle((domain.boundary([0.0])[0] - self.centre) @ [1, 1j])
        lines = self.mirrors or start + 2 * np.pi * np.arange(self.order) / self.order
        breaks, s = list(domain.corners), np.linspace(0, 1, 257) + 1e-3

        def offset(s: np.ndarray | float, angle: float) -> np.ndarray:
            normal = [-np.sin(angle), np.cos(angle)]
            return np.squeeze((domain.boundary(np.atleast_1d(s) % 1) - self.centre) @ normal)

        for angle in lines if len(self.matrices) > 1 else ():
            for i in np.flatnonzero(np.diff(offset(s, angle) > 0)):
                found = brentq(offset, s[i], s[i + 1], (angle,), xtol=1e-15)
                if all(abs((found - known + 0.5) % 1 - 0.5) > 1e-6 for known in breaks):
                    breaks.append(found)
        return np.array(breaks)


def rotation(angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def symmetric_mesh(region: Region, loops: list[Loop], points: np.ndarray, sizes: Sizes) -> Mesh:
    """A mesh through the loops and those points that fit, with every symmetry of the arguments."""
    points = points[region.contains(points)]
    for _ in range(_MAX_PASSES):
        poll()
        sizes.admit(len(points))
        mesh = triangulate(loops, points)
        fillers = _fillers(mesh, region, loops, sizes)
        if not len(fillers):
            break
        points = np.vstack([points, fillers])
    return _without_ties(mesh)


def _fillers(mesh: Mesh, region: Region, loops: list[Loop], sizes: Sizes) -> np.ndarray:
    """Circumcentres of triangles that are too large, the largest in each neighbourhood."""
    centres, radii = mesh.circumcircles()
    wanted = np.flatnonzero(radii > _TOO_LARGE * sizes(centres))
    wanted = wanted[region.contains(centres[wanted]) & clear_of(loops, centres[wanted])]
    centres, radii = centres[wanted], radii[wanted]
    rivals = cdist(centres, centres) < _RIVALS * np.maximum.outer(radii, radii)
    best = radii * (1 + TIE) > (rivals * radii).max(1, initial=0)
    merged = _means(centres[best], clusters(best.sum(), np.argwhere(rivals[best][:, best])))
    return merged[KDTree(mesh.vertices).query(merged)[0] > _ROOM * sizes(merged)]


def _without_ties(mesh: Mesh) -> Mesh:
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


def _means(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.reshape([points[labels == label].mean(0) for label in np.unique(labels)], (-1, 2))
