"""The disk, whose Neumann Green's function is a single image."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.domain import Feed, FeedPotential
from spotcont.domains.kernels.free_space import free_space_matrix, wavenumbers
from spotcont.domains.kernels.jets import COMPONENTS, DERIVATIVES
from spotcont.domains.layers.condition import WallCondition
from spotcont.domains.neumann import NeumannFormulas
from spotcont.domains.points import PointSet, as_real
from spotcont.domains.series.disk import UniformResponse, unit_disk_reflection
from spotcont.domains.shape import checked_length
from spotcont.domains.smooth.potential import smooth_potential
from spotcont.domains.trapezoid.rule import Trapezoids
from spotcont.domains.trapezoid.wall import Wall
from spotcont.domains.wall_points import WallPoints
from spotcont.support.registry import register

# How often each component of a jet is differentiated.
_DEGREES = np.sum(DERIVATIVES, axis=1)[np.array(COMPONENTS[2])].sum(axis=0)


@register
class Disk(NeumannFormulas):
    """The disk about the origin.

    Its Neumann Green's function is a single image, and the others are Bessel series.

    Parameters
    ----------
    radius : float
        Also a continuation parameter, by that name.

    Examples
    --------
    >>> import spotcont as sc
    >>> print(sc.Disk().green([(0.5, 0), (-0.5, 0)]).round(6))
    [[-0.033791 -0.115092]
     [-0.115092 -0.033791]]
    >>> sc.Schnakenberg(eps=0.02, a=4, domain=sc.Disk(2)).domain
    Disk(radius=2.0)
    """

    centre = (0.0, 0.0)

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = checked_length("radius", radius)
        self.params = {"radius": self.radius}
        self.area = np.pi * self.radius**2

    def boundary(self, s: ArrayLike) -> np.ndarray:
        return as_real(self.radius * np.exp(2j * np.pi * np.asarray(s, dtype=float)))

    def feed_potential(self, feed: Feed) -> FeedPotential:
        return smooth_potential(self._feed_series(feed), self._quadrature.wall)

    @property
    def perimeter(self) -> float:
        return 2 * np.pi * self.radius

    @cached_property
    def _quadrature(self) -> Trapezoids:
        return Trapezoids(Wall(np.array([0, 0, self.radius])))

    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        return self.radius - np.abs(z)

    def _nearest_wall(self, z: np.ndarray) -> WallPoints:
        return self._along_wall(self.radius * (np.angle(z) % (2 * np.pi)))

    def _along_wall(self, arclength: np.ndarray) -> WallPoints:
        t, ones = arclength / self.radius, np.ones(len(arclength))
        normal, r = np.exp(1j * t), self.radius
        return WallPoints(
            as_real(r * normal), arclength, np.pi * ones, as_real(1j * normal), ones / r, 0 * t, t
        )

    def _regular_field(self, x: np.ndarray, sites: PointSet) -> np.ndarray:
        x, z = x[:, None] / self.radius, sites.z / self.radius
        constant = sites.weights * np.log(self.radius) - 0.75
        quadratic = 0.5 * np.abs(x) ** 2 + (0.5 * np.abs(z) ** 2 + constant)
        return (quadratic - np.log(np.abs(1 - x.conj() * _imaged(sites) / self.radius))) / (
            2 * np.pi
        )

    def _regular_gradient(self, sites: PointSet) -> np.ndarray:
        x, z = sites.z[:, None], _imaged(sites)
        return (x / self.radius**2 + z / (self.radius**2 - x.conj() * z)) / (2 * np.pi)

    def _regular_hessian(self, sites: PointSet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, z = sites.z[:, None], _imaged(sites)
        image = 1 / (2 * np.pi * (self.radius**2 - x.conj() * z) ** 2)
        image *= sites.clearance > 0
        return z**2 * image, self.radius**2 * image, np.zeros_like(image)

    def _on_unit_disk(self, condition: WallCondition) -> WallCondition:
        return WallCondition(condition.robin * self.radius, 2 * np.pi)

    def _response(self, feed: Feed | None, decay: float, condition: WallCondition) -> FeedPotential:
        if feed is not None:
            return super()._response(feed, decay, condition)
        k = float(wavenumbers(np.array(decay), self.area)) * self.radius
        return UniformResponse(self.radius, k, self._on_unit_disk(condition))

    def _jet(
        self, points: PointSet, k2: np.ndarray, condition: WallCondition, rows: int, order: int
    ) -> np.ndarray:
        k, radius = wavenumbers(k2, self.area), self.radius
        unit = self._on_unit_disk(condition)
        z, on_wall = points.z / radius, points.clearance == 0
        reflection = unit_disk_reflection(z, on_wall, k * radius, unit, rows, order)
        reflection /= radius ** _DEGREES[: reflection.shape[-1]]
        return reflection + free_space_matrix(points, k, rows, order)


def _imaged(sites: PointSet) -> np.ndarray:
    """The sources, with 0 for those on the wall, whose image is a part of their singularity."""
    return sites.z if sites.wall is None else sites.z * (sites.clearance > 0)
