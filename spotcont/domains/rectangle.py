"""The rectangle, whose Green's function is that of a torus with four mirrored sources."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.domain import Feed, FeedPotential
from spotcont.domains.feed.rectangle import rectangle_potential
from spotcont.domains.feed.response import WithWallPoints
from spotcont.domains.layers.condition import NO_FLUX, WallCondition
from spotcont.domains.neumann import NeumannFormulas
from spotcont.domains.panels.rule import Panels
from spotcont.domains.points import PointSet, as_real, in_blocks
from spotcont.domains.series.rectangle import rectangle_jet
from spotcont.domains.series.torus import Images, Torus
from spotcont.domains.shape import checked_length
from spotcont.support.registry import register


@register
class Rectangle(NeumannFormulas):
    """The rectangle [0, width] x [0, height].

    Its Green's functions are exponentially convergent series of images and modes.

    Parameters
    ----------
    width, height : float
        Also continuation parameters, by those names.

    Examples
    --------
    >>> import spotcont as sc
    >>> print(sc.Rectangle(2, 1).green([(0.5, 0.4), (1.3, 0.7)]).round(6))
    [[ 0.008662 -0.153062]
     [-0.153062 -0.045723]]
    """

    corners = (0.0, 0.25, 0.5, 0.75)

    def __init__(self, width: float, height: float) -> None:
        self.width = checked_length("width", width)
        self.height = checked_length("height", height)
        self.params = {"width": self.width, "height": self.height}
        self.area = self.width * self.height
        self._z = np.array([0, self.width, self.width + 1j * self.height, 1j * self.height])
        self._torus = Torus(self.width, self.height)

    def boundary(self, s: ArrayLike) -> np.ndarray:
        return as_real(np.interp(np.asarray(s, dtype=float), self.corners, self._z, period=1))

    def feed_potential(self, feed: Feed) -> FeedPotential:
        potential = rectangle_potential(self._feed_series(feed), self.width, self.height)
        return WithWallPoints(potential, self._depth, lambda: self._response(feed, 0.0, NO_FLUX))

    @cached_property
    def _quadrature(self) -> Panels:
        return Panels(self._z)

    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        x = np.minimum(z.real, self.width - z.real)
        y = np.minimum(z.imag, self.height - z.imag)
        return np.where((x < 0) & (y < 0), -np.hypot(x, y), np.minimum(x, y))

    def _regular_field(self, x: np.ndarray, sites: PointSet) -> np.ndarray:
        def field(block: np.ndarray) -> np.ndarray:
            return self._mirrored(block, sites).value()

        return in_blocks(field, x, 40 * len(sites.z))

    def _regular_matrix(self, sites: PointSet) -> np.ndarray:
        return self._images(sites).value()

    def _regular_gradient(self, sites: PointSet) -> np.ndarray:
        return self._images(sites).gradient()

    def _regular_hessian(self, sites: PointSet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        same, opposite, in_x_axis, in_y_axis = shear = self._images(sites).shear()
        # The Laplacians of the four images cancel in pairs in the derivatives by z.
        return shear.sum(axis=0), in_y_axis - in_x_axis, opposite - same

    def _jet(
        self, points: PointSet, k2: np.ndarray, condition: WallCondition, rows: int, order: int
    ) -> np.ndarray:
        return rectangle_jet((self.width, self.height), points, k2, condition, rows, order)

    def _images(self, sites: PointSet) -> Images:
        return sites.remember("images", lambda: self._mirrored(sites.z, sites))

    def _mirrored(self, x: np.ndarray, sites: PointSet) -> Images:
        """At the offsets of x from each source and from its three mirror images."""
        z, own = sites.z, None
        images = np.array([z, -z, z.conj(), -z.conj()])
        if sites.wall is not None:
            # A source coincides with its image in each side that it lies on.
            level = np.abs(sites.wall.tangent[:, 0]) > 0.5
            own = np.zeros((4, 1, len(z)), bool)
            own[0] = True
            own[1:, 0, sites.on_wall] = (
                np.array([level & False, level, ~level]) | sites.wall.in_corner
            )
            images = np.where(own[:, 0], z, images)
        return Images(self._torus, x[:, None] - images[:, None], own)
