"""The rectangle, whose Green's function is that of a torus with four mirrored sources."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.domain import Feed, FeedPotential
from spotcont.domains.feed.rectangle import rectangle_potential
from spotcont.domains.layers.condition import WallCondition
from spotcont.domains.neumann import NeumannFormulas
from spotcont.domains.panels.rule import Panels
from spotcont.domains.points import PointSet, as_real, in_blocks
from spotcont.domains.series.rectangle import rectangle_jet
from spotcont.domains.shape import checked_length
from spotcont.support.registry import register

_LAST_IMAGE = 34.0  # lattice copies that have decayed by exp(-this) are below rounding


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
        self._torus = _Torus(self.width, self.height)

    def boundary(self, s: ArrayLike) -> np.ndarray:
        return as_real(np.interp(np.asarray(s, dtype=float), self.corners, self._z, period=1))

    def feed_potential(self, feed: Feed) -> FeedPotential:
        return rectangle_potential(self._feed_series(feed), self.width, self.height)

    @cached_property
    def _quadrature(self) -> Panels:
        return Panels(self._z)

    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        x = np.minimum(z.real, self.width - z.real)
        y = np.minimum(z.imag, self.height - z.imag)
        return np.where((x < 0) & (y < 0), -np.hypot(x, y), np.minimum(x, y))

    def _regular_field(self, x: np.ndarray, sites: PointSet) -> np.ndarray:
        def field(block: np.ndarray) -> np.ndarray:
            return _Images(self._torus, block, sites.z).value()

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

    def _images(self, sites: PointSet) -> _Images:
        return sites.remember("images", lambda: _Images(self._torus, sites.z, sites.z))


class _Torus:
    """The torus with sides twice the rectangle's, turned so that its long side is imaginary."""

    def __init__(self, width: float, height: float) -> None:
        short, self.long = sorted((width, height))
        self.turn = 1j if width > height else 1 + 0j
        self.area = 4 * width * height
        self.frequency = np.pi / short
        decay = 2 * self.frequency * self.long
        self.lattice = decay * np.arange(math.ceil(_LAST_IMAGE / decay))[:, None, None, None]


class _Images:
    """The torus's Green's function at the offsets of x from z and from its three mirror images.

    At an offset w with 0 <= Im w <= 2 long, it is a parabola in Im w less the sum of
    log|1 - e| / (2 pi) over e = exp(i frequency w) and its lattice copies on both sides.
    The logarithm of the offset from z itself is left out.
    """

    def __init__(self, torus: _Torus, x: np.ndarray, z: np.ndarray) -> None:
        self.torus = torus
        offset = torus.turn * (x[:, None] - np.array([z, -z, z.conj(), -z.conj()])[:, None])
        self.sign = np.where(offset.imag < 0, -1.0, 1.0)  # the function is even
        self.w = self.sign * offset
        self.at_source = self.w[0] == 0
        self.direct = np.where(self.at_source, 1, self.w[0])
        phase = 1j * torus.frequency * self.w
        exponents = np.array([phase, -phase - 2 * torus.frequency * torus.long])[:, None]
        self.e = np.exp(exponents) * np.exp(-torus.lattice)
        self.gap = 1 - self.e
        self.gap[0, 0, 0] = np.where(self.at_source, torus.frequency, -np.expm1(phase[0]))
        self.e[0, 0, 0][self.at_source] = 0

    def value(self) -> np.ndarray:
        torus = self.torus
        logarithm = np.log(np.abs(self.gap.prod(axis=(0, 1, 2)) / self.direct))
        parabola = ((self.w.imag - torus.long) ** 2 - torus.long**2 / 3).sum(axis=0)
        return parabola / (2 * torus.area) - logarithm / (2 * np.pi)

    def gradient(self) -> np.ndarray:
        torus = self.torus
        above, below = (self.e / self.gap).sum(axis=1)
        slope = 1j * torus.frequency * (below - above)
        slope[0] += np.where(self.at_source, 0.5j * torus.frequency, -1 / self.direct)
        turned = 1j * (self.w.imag - torus.long) / torus.area - slope.conj() / (2 * np.pi)
        return (self.sign * turned).sum(axis=0) / torus.turn

    def shear(self) -> np.ndarray:
        """The derivative of each image's gradient by the conjugate offset, shape (4, m, n)."""
        torus = self.torus
        curvature = torus.frequency**2 * (self.e / self.gap**2).sum(axis=(0, 1))
        curvature[0] += np.where(self.at_source, -(torus.frequency**2) / 12, 1 / self.direct**2)
        return (-0.5 / torus.area - curvature.conj() / (2 * np.pi)) / torus.turn**2
