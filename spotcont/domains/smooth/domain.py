"""What every shape with a smooth wall has in common."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.domain import Domain, Feed, FeedPotential
from spotcont.domains.free_space import free_space_matrix, wavenumbers
from spotcont.domains.points import Sites, as_real
from spotcont.domains.smooth.grid import Grid, grid_on, size_for_points, size_for_wall
from spotcont.domains.smooth.helmholtz import Reflections
from spotcont.domains.smooth.laplace import RegularPart, neumann_solver
from spotcont.domains.smooth.wall import Wall


class SmoothDomain(Domain):
    """The inside of a `Wall`. Nothing is solved until a Green's function is asked for."""

    def __init__(self, wall: Wall) -> None:
        self._wall = wall
        self.area = wall.area

    def boundary(self, s: ArrayLike) -> np.ndarray:
        return as_real(self._wall.origin + self._wall.at(2 * np.pi * np.asarray(s, dtype=float)))

    def feed_potential(self, feed: Feed) -> FeedPotential:
        from spotcont.domains.feed.smooth import smooth_potential

        return smooth_potential(feed, self._wall)

    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        return self._wall.distance(z - self._wall.origin)

    def _clearance(self, z: np.ndarray) -> np.ndarray:
        return self._wall.clearance(z - self._wall.origin)

    def _regular_field(self, x: np.ndarray, sites: Sites) -> np.ndarray:
        return self._regular(sites).field(x - self._wall.origin)

    def _regular_matrix(self, sites: Sites) -> np.ndarray:
        return self._regular(sites).matrix()

    def _regular_gradient(self, sites: Sites) -> np.ndarray:
        return self._regular(sites).gradient()

    def _regular_hessian(self, sites: Sites) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._regular(sites).hessian()

    def _helmholtz(self, sites: Sites, k2: np.ndarray, rows: int) -> np.ndarray:
        def build() -> Reflections:
            z = sites.z - self._wall.origin
            return Reflections(self._grid(sites), self._wall_size, z, sites.clearance.min())

        reflections = sites.remember("reflections", build)
        k = wavenumbers(k2, self.area)
        matrices = np.array([reflections.at(each, rows) for each in k.tolist()])
        return matrices + free_space_matrix(sites, k, rows)

    @cached_property
    def _wall_size(self) -> int:
        return size_for_wall(self._wall)

    def _grid(self, sites: Sites) -> Grid:
        def build() -> Grid:
            size = size_for_points(self._wall, sites.z - self._wall.origin, self._wall_size)
            return grid_on(self._wall, size)

        return sites.remember("grid", build)

    def _regular(self, sites: Sites) -> RegularPart:
        def build() -> RegularPart:
            grid = self._grid(sites)
            solver = neumann_solver(self._wall, self._wall_size, grid.size)
            return RegularPart(solver, grid, sites.z - self._wall.origin)

        return sites.remember("regular", build)
