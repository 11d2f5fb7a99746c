"""Meshes that keep a group of symmetries.

On a mesh without a pattern's symmetry a pitchfork would unfold, and continuation would miss it. So
every choice below depends on distances only, and ties are settled by averaging. Gaps are filled
by Delaunay refinement (Ruppert, J. Algorithms 18, 1995).
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from spotcont.domains.domain import Domain
from spotcont.fields.mesh.loops import Loop
from spotcont.fields.mesh.region import Region, in_box, point_tree, tiled
from spotcont.fields.mesh.sizes import Sizes
from spotcont.fields.mesh.torus import torus_mesh
from spotcont.fields.mesh.triangulation import (
    TIE,
    Mesh,
    clear_of,
    clusters,
    triangulate,
    without_ties,
)
from spotcont.support.deadline import poll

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
    shifts: list[np.ndarray] | None = None  # in a periodic box, one follows each matrix

    @property
    def order(self) -> int:
        """Of the rotations alone."""
        return len(self.matrices) - len(self.mirrors)

    @property
    def mirrors(self) -> list[float]:
        """The angles of the mirror lines."""
        return [np.arctan2(m[1, 0], m[0, 0]) / 2 for m in self.matrices if np.linalg.det(m) < 0]

    def wall_breaks(self, domain: Domain, feet: Iterable[float] = ()) -> np.ndarray:
        """Parameters of wall points that the group permutes: corners, `feet`, mirror lines."""
        start = np.angle((domain.boundary([0.0])[0] - self.centre) @ [1, 1j])
        lines = self.mirrors or start + 2 * np.pi * np.arange(self.order) / self.order
        breaks, s = list(domain.corners), np.linspace(0, 1, 257) + 1e-3

        breaks += [foot for foot in feet if foot not in breaks]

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
    points, periodic = points[region.contains(points)], bool(region.domain.periods)
    for _ in range(_MAX_PASSES):
        poll()
        sizes.admit(len(points))
        mesh = torus_mesh(region.domain, loops, points) if periodic else triangulate(loops, points)
        fillers = _fillers(mesh, region, loops, sizes)
        if not len(fillers):
            break
        points = np.vstack([points, fillers])
    return mesh if periodic else without_ties(mesh)


def _fillers(mesh: Mesh, region: Region, loops: list[Loop], sizes: Sizes) -> np.ndarray:
    """Circumcentres of triangles that are too large, the largest in each neighbourhood."""
    centres, radii = mesh.circumcircles()
    wanted = np.flatnonzero(radii > _TOO_LARGE * sizes(centres))
    wanted = wanted[region.contains(centres[wanted]) & clear_of(loops, centres[wanted])]
    centres = tiled(region.domain, centres[wanted])
    radii = np.resize(radii[wanted], len(centres))
    rivals = cdist(centres, centres) < _RIVALS * np.maximum.outer(radii, radii)
    best = radii * (1 + TIE) > (rivals * radii).max(1, initial=0)
    merged = _means(centres[best], clusters(best.sum(), np.argwhere(rivals[best][:, best])))
    merged = merged[in_box(region.domain, merged)]
    return merged[point_tree(region.domain, mesh.vertices).query(merged)[0] > _ROOM * sizes(merged)]


def _means(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.reshape([points[labels == label].mean(0) for label in np.unique(labels)], (-1, 2))
