"""The disk, whose Neumann Green's function is a single image."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.disk_series import unit_disk_reflection
from spotcont.domains.domain import Domain, Feed, FeedPotential, checked_length
from spotcont.domains.free_space import free_space_matrix, wavenumbers
from spotcont.domains.points import Sites, as_real


class Disk(Domain):
    """The disk about the origin. Its continuation parameter is "radius"."""

    centre = (0.0, 0.0)

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = checked_length("radius", radius)
        self.params = {"radius": self.radius}
        self.area = np.pi * self.radius**2

    def boundary(self, s: ArrayLike) -> np.ndarray:
        return as_real(self.radius * np.exp(2j * np.pi * np.asarray(s, dtype=float)))

    def feed_potential(self, feed: Feed) -> FeedPotential:
        from spotcont.domains.feed.smooth import smooth_potential
        from spotcont.domains.smooth.wall import Wall

        return smooth_potential(feed, Wall(np.array([0, 0, self.radius])))

    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        return self.radius - np.abs(z)

    def _regular_field(self, x: np.ndarray, sites: Sites) -> np.ndarray:
        x, z = x[:, None] / self.radius, sites.z / self.radius
        constant = np.log(self.radius) - 0.75
        quadratic = 0.5 * np.abs(x) ** 2 + (0.5 * np.abs(z) ** 2 + constant)
        return (quadratic - np.log(np.abs(1 - x.conj() * z))) / (2 * np.pi)

    def _regular_gradient(self, sites: Sites) -> np.ndarray:
        x, z = sites.z[:, None], sites.z
        return (x / self.radius**2 + z / (self.radius**2 - x.conj() * z)) / (2 * np.pi)

    def _regular_hessian(self, sites: Sites) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, z = sites.z[:, None], sites.z
        image = 1 / (2 * np.pi * (self.radius**2 - x.conj() * z) ** 2)
        return z**2 * image, self.radius**2 * image, np.zeros_like(image)

    def _helmholtz(self, sites: Sites, k2: np.ndarray, rows: int) -> np.ndarray:
        k = wavenumbers(k2, self.area)
        reflection = unit_disk_reflection(sites.z / self.radius, k * self.radius, rows)
        return free_space_matrix(sites, k, rows) + reflection
