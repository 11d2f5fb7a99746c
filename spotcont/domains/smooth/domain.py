"""What every shape with a smooth wall has in common."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.domain import Feed, FeedPotential
from spotcont.domains.neumann import NeumannFormulas
from spotcont.domains.points import PointSet, as_real
from spotcont.domains.smooth.laplace import RegularPart, neumann_solver
from spotcont.domains.smooth.potential import smooth_potential
from spotcont.domains.trapezoid.grid import grid_on
from spotcont.domains.trapezoid.rule import Trapezoids
from spotcont.domains.trapezoid.wall import Wall


class SmoothDomain(NeumannFormulas):
    """The inside of a `Wall`. Nothing is solved until a Green's function is asked for."""

    _serves_the_wall = False

    def __init__(self, wall: Wall) -> None:
        self._wall = wall
        self.area = wall.area

    def boundary(self, s: ArrayLike) -> np.ndarray:
        return as_real(self._wall.origin + self._wall.at(2 * np.pi * np.asarray(s, dtype=float)))

    def feed_potential(self, feed: Feed) -> FeedPotential:
        return smooth_potential(self._feed_series(feed), self._wall)

    @cached_property
    def _quadrature(self) -> Trapezoids:
        return Trapezoids(self._wall)

    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        return self._wall.distance(z - self._wall.origin)

    def _clearance(self, z: np.ndarray) -> np.ndarray:
        return self._wall.clearance(z - self._wall.origin)

    def _regular_field(self, x: np.ndarray, sites: PointSet) -> np.ndarray:
        return self._regular(sites).field(x - self._wall.origin)

    def _regular_matrix(self, sites: PointSet) -> np.ndarray:
        return self._regular(sites).matrix()

    def _regular_gradient(self, sites: PointSet) -> np.ndarray:
        return self._regular(sites).gradient()

    def _regular_hessian(self, sites: PointSet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._regular(sites).hessian()

    def _regular(self, sites: PointSet) -> RegularPart:
        def build() -> RegularPart:
            least, size = self._quadrature.sizes(sites)
            solver = neumann_solver(self._wall, least, size)
            return RegularPart(solver, grid_on(self._wall, size), sites.z - self._wall.origin)

        return sites.remember("regular", build)
