"""The matching system at order 2, where a source acts on free spots as the Gaussian that it is.

With K and L of `core.gaussian`, a source of intensity a1 at xi eps from a spot adds

    nu a1 (L(xi) - log xi) / (2 pi)                 to that spot's matching condition,
    a1 (K(xi) - 1 / (2 pi xi)) / eps, towards it,   to the force on it.

Both cancel the point source's singularity, so a spot can slide onto a source and off it again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotcont.spots.core.gaussian import GaussianKernel
from spotcont.spots.matching.footing import INSIDE
from spotcont.spots.matching.sites import Sites
from spotcont.spots.matching.system import Matching


def matching_system(sites: Sites) -> Matching:
    """The system for these sites, at their model's order."""
    soft = sites.model.order == 2 and sites.bare and sites.n_free
    return GaussianMatching(sites) if soft else Matching(sites)


class _Corrections(NamedTuple):
    """For each free spot: what is added, and its derivatives in that spot's strength and place."""

    level: np.ndarray  # (n,)
    level_by_strength: np.ndarray  # (n,)
    level_by_position: np.ndarray  # (n, 2)
    force: np.ndarray  # (n, 2)
    force_by_strength: np.ndarray  # (n, 2)
    force_by_position: np.ndarray  # (n, 2, 2)


class GaussianMatching(Matching):
    def residual(self, z: np.ndarray) -> np.ndarray:
        residual = super().residual(z)
        residual[: self.sites.n_free] += self.nu * self._corrections(z).level
        return residual

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        matrix, own = super().jacobian(z), np.arange(self.sites.n_free)
        matrix[own, own] += self.nu * self.level_slopes(z)
        return matrix

    def level_slopes(self, z: np.ndarray) -> np.ndarray:
        """What the sources add to d chi / dS of each free spot."""
        return self._corrections(z).level_by_strength

    def forces(self, z: np.ndarray, count: int | None = None) -> np.ndarray:
        forces = super().forces(z, count)
        forces[: self.sites.n_free] += self._corrections(z).force
        return forces

    def curvatures(self, z: np.ndarray, count: int | None = None) -> np.ndarray:
        curvatures = super().curvatures(z, count)
        curvatures[: self.sites.n_free] += self._corrections(z).force_by_position
        return curvatures

    def full_jacobian(self, z: np.ndarray) -> np.ndarray:
        matrix, added = super().full_jacobian(z), self._corrections(z)
        own = np.arange(self.sites.n_free)[:, None]
        place = np.hstack([2 * own, 2 * own + 1]) + len(z)
        matrix[own, place] += self.nu * added.level_by_position
        matrix[place, own] += added.force_by_strength
        return matrix

    def _corrections(self, z: np.ndarray) -> _Corrections:
        return self._memo(("corrections", z.tobytes()), self._summed, z)

    def _summed(self, z: np.ndarray) -> _Corrections:
        sites, n, eps = self.sites, self.sites.n_free, self.model.eps
        family, offsets = self.model.cores.plain, self.model.domain.offsets
        total = _Corrections(*(np.zeros((n, *[2] * rank)) for rank in (0, 0, 1, 1, 1, 2)))
        for source, point in zip(sites.bare, sites.points[sites.n_active :], strict=True):
            a1 = source.a1 / self.model.feed_unit
            apart, from_point = (
                offsets(sites.points[:n], [source.position, point]).swapaxes(0, 1) / eps
            )
            near = (np.hypot(*apart.T) < family.grid.radius) & (sites.footing == INSIDE)
            for j in np.flatnonzero(near & np.isfinite(z[:n])):
                kernel = GaussianKernel(family, family.uptake(z[j]))
                xi, away = _polar(apart[j])
                k, k_slope, level, level_slope = np.ravel(kernel(np.array([xi])))
                k_rate, _, level_rate, _ = np.ravel(kernel.by_uptake(np.array([xi]))) / family.unit
                # `point` is the source's place, but for a hair where the spot is right on it.
                r, radial = _polar(from_point[j])
                point_force = 1 / (2 * np.pi * r)
                total.level[j] += a1 * (level - np.log(r)) / (2 * np.pi)
                total.level_by_strength[j] += a1 * level_rate / (2 * np.pi)
                total.level_by_position[j] += (
                    a1 / eps * (level_slope * away / (2 * np.pi) - point_force * radial)
                )
                total.force[j] += a1 / eps * (point_force * radial - k * away)
                total.force_by_strength[j] -= a1 / eps * k_rate * away
                total.force_by_position[j] += (a1 / eps**2) * (
                    radial_gradient(radial, -point_force / r, point_force / r)
                    - radial_gradient(away, k_slope, k / xi)
                )
        return total


def radial_gradient(direction: np.ndarray, along: float, across: float) -> np.ndarray:
    """The symmetric 2 by 2 matrix with these eigenvalues along a unit vector and across it."""
    return across * np.eye(2) + (along - across) * np.outer(direction, direction)


def _polar(vector: np.ndarray) -> tuple[float, np.ndarray]:
    """Length and direction. A vector of length zero gives a tiny one."""
    length = max(float(np.hypot(*vector)), 1e-9)
    return length, vector / length
