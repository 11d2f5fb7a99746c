"""Shapes with their own, faster, formulas for the Neumann Green's function."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.domain import Domain
from spotcont.domains.points import PointSet, as_finite_complex, as_matrix, as_real


class NeumannFormulas(Domain):
    """A subclass gives the regular part R. It sees points, and returns gradients, as complex."""

    _serves_the_wall = True  # whether the formulas hold for sources on it

    def green(self, points: ArrayLike) -> np.ndarray:
        if (sites := self._served(points)) is None:
            return super().green(points)
        singular = np.log(np.abs(sites.separation)) * (sites.weights / (2 * np.pi))
        return self._regular_matrix(sites) - singular

    def green_gradient(self, points: ArrayLike) -> np.ndarray:
        if (sites := self._served(points)) is None:
            return super().green_gradient(points)
        singular = sites.reciprocal * (sites.weights / (2 * np.pi))
        return as_real(self._regular_gradient(sites) - singular)

    def green_hessian(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        if (sites := self._served(points)) is None:
            return super().green_hessian(points)
        shear, by_z, by_conjugate_z = self._regular_hessian(sites)
        singular = sites.reciprocal**2 * (sites.weights / (2 * np.pi))
        shear, by_conjugate_z = shear + singular, by_conjugate_z - singular
        half_laplacian = 0.5 / self.area
        mixed = as_matrix(by_z + by_conjugate_z, 1j * (by_z - by_conjugate_z))
        if sites.wall is not None:
            mixed[:, sites.on_wall] = mixed[:, sites.on_wall] @ sites.wall.along
        return as_matrix(half_laplacian + shear, 1j * (half_laplacian - shear)), mixed

    def regular_part(self, targets: ArrayLike, sources: ArrayLike) -> np.ndarray:
        if (sites := self._served(sources)) is None:
            return super().regular_part(targets, sources)
        return self._regular_field(as_finite_complex(targets), sites)

    def _served(self, points: ArrayLike) -> PointSet | None:
        sites = self._point_set(points)
        return sites if self._serves_the_wall or sites.wall is None else None

    @abstractmethod
    def _regular_field(self, x: np.ndarray, sites: PointSet) -> np.ndarray:
        """R(x; site), shape (m, n)."""

    def _regular_matrix(self, sites: PointSet) -> np.ndarray:
        """R between the sites, shape (n, n)."""
        return self._regular_field(sites.z, sites)

    @abstractmethod
    def _regular_gradient(self, sites: PointSet) -> np.ndarray:
        """g = dR/dx_1 + i dR/dx_2, shape (n, n)."""

    @abstractmethod
    def _regular_hessian(self, sites: PointSet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Wirtinger derivatives of g by conj(x), z and conj(z); the one by x is 1 / (2 area)."""
