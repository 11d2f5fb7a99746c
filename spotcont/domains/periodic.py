"""The rectangle whose opposite sides are joined."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.domain import Feed, FeedPotential
from spotcont.domains.feed.periodic import periodic_potential
from spotcont.domains.layers.condition import WallCondition
from spotcont.domains.layers.rule import WallQuadrature
from spotcont.domains.neumann import NeumannFormulas
from spotcont.domains.points import PointSet, in_blocks, nearest_copy
from spotcont.domains.rectangle import Rectangle
from spotcont.domains.series.rectangle import rectangle_jet
from spotcont.domains.series.torus import Images, Torus
from spotcont.domains.symmetry import PointGroup
from spotcont.support.registry import register


@register
class PeriodicBox(NeumannFormulas):
    """The box [0, width] x [0, height] with periodic sides.

    It has no wall, so every point of the plane is inside. Its `boundary` is the outline of the box.
    Its Green's functions are exponentially convergent series of copies and modes.

    Parameters
    ----------
    width, height : float
        Also continuation parameters, by those names.

    Examples
    --------
    >>> import spotcont as sc
    >>> print(sc.PeriodicBox(1, 1).green([(0, 0)]).round(6))
    [[-0.208578]]
    """

    corners = Rectangle.corners
    perimeter = 0.0

    def __init__(self, width: float, height: float) -> None:
        self._cell = cell = Rectangle(width, height)
        self.width, self.height = self.periods = cell.width, cell.height
        self.params, self.area = cell.params, cell.area
        self._torus = Torus(self.width / 2, self.height / 2)

    @cached_property
    def symmetries(self) -> PointGroup:
        """Those about the middle of the box. Every shift is a symmetry too."""
        return self._cell.symmetries

    def boundary(self, s: ArrayLike) -> np.ndarray:
        return self._cell.boundary(s)

    def feed_potential(self, feed: Feed) -> FeedPotential:
        return periodic_potential(feed, self.width, self.height, 0.0)

    @cached_property
    def _quadrature(self) -> WallQuadrature:
        raise ValueError("a PeriodicBox has no wall")

    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        return np.full(len(z), np.inf)

    def _regular_field(self, x: np.ndarray, sites: PointSet) -> np.ndarray:
        return in_blocks(lambda block: self._copies(block, sites).value(), x, 10 * len(sites.z))

    def _regular_matrix(self, sites: PointSet) -> np.ndarray:
        return self._between(sites).value()

    def _regular_gradient(self, sites: PointSet) -> np.ndarray:
        return self._between(sites).gradient()

    def _regular_hessian(self, sites: PointSet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (shear,) = self._between(sites).shear()
        return shear, np.full_like(shear, -0.5 / self.area), -shear

    def _between(self, sites: PointSet) -> Images:
        return sites.remember("copies", lambda: self._copies(sites.z, sites))

    def _copies(self, x: np.ndarray, sites: PointSet) -> Images:
        return Images(self._torus, nearest_copy(x[:, None] - sites.z, self.periods)[None])

    def _jet(
        self, points: PointSet, k2: np.ndarray, condition: WallCondition, rows: int, order: int
    ) -> np.ndarray:
        sides = self.width, self.height
        return rectangle_jet(sides, points, k2, condition, rows, order, periodic=True)

    def _reflection_field(
        self, x: np.ndarray, points: PointSet, k: np.ndarray, condition: WallCondition
    ) -> np.ndarray:
        """The field is even about its source, so it is a quarter of that of a corner source."""
        offsets = nearest_copy(x[:, None] - points.z, self.periods).ravel()
        folded = np.abs(offsets.real) + 1j * np.abs(offsets.imag)
        corner = self._quarter._point_set([(0, 0)])
        field = self._quarter._reflection_field(folded, corner, k, condition)
        return field.reshape(len(k), len(x), len(points.z)) / 4

    @cached_property
    def _quarter(self) -> Rectangle:
        return Rectangle(self.width / 2, self.height / 2)

    def _response(self, feed: Feed | None, decay: float, condition: WallCondition) -> FeedPotential:
        assert feed is not None  # with no wall, the response to the feed 1 is all pole
        return periodic_potential(feed, self.width, self.height, decay)
