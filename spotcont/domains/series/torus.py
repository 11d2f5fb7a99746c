"""The Green's function of Laplace's equation on a torus, as a product over rows of sources."""

from __future__ import annotations

import math

import numpy as np

_LAST_IMAGE = 34.0  # lattice copies that have decayed by exp(-this) are below rounding


class Torus:
    """The torus with twice these sides, turned so that its long side is imaginary."""

    def __init__(self, width: float, height: float) -> None:
        short, self.long = sorted((width, height))
        self.turn = 1j if width > height else 1 + 0j
        self.area = 4 * width * height
        self.frequency = np.pi / short
        decay = 2 * self.frequency * self.long
        self.lattice = decay * np.arange(math.ceil(_LAST_IMAGE / decay))[:, None, None, None]


class Images:
    """The sum of its Green's functions at offsets of shape (images, m, n).

    At an offset w with 0 <= Im w <= 2 long, each is a parabola in Im w less the sum of
    log|1 - e| / (2 pi) over e = exp(i frequency w) and its lattice copies on both sides.
    The offset's own logarithm is left out for the first image, and wherever `own` is set.
    """

    def __init__(self, torus: Torus, offsets: np.ndarray, own: np.ndarray | None = None) -> None:
        self.torus = torus
        offsets = torus.turn * offsets
        self.sign = np.where(offsets.imag < 0, -1.0, 1.0)  # the function is even
        self.w = self.sign * offsets
        self.own = (slice(1),) if own is None else np.nonzero(np.broadcast_to(own, offsets.shape))
        self.at_source = self.w[self.own] == 0
        self.direct = np.where(self.at_source, 1, self.w[self.own])
        phase = 1j * torus.frequency * self.w
        exponents = np.array([phase, -phase - 2 * torus.frequency * torus.long])[:, None]
        self.e = np.exp(exponents) * np.exp(-torus.lattice)
        self.gap = 1 - self.e
        near = np.where(self.at_source, torus.frequency, -np.expm1(phase[self.own]))
        self.gap[0, 0][self.own] = near
        self.e[0, 0][self.own] *= ~self.at_source

    def value(self) -> np.ndarray:
        torus, products = self.torus, self.gap.prod(axis=(0, 1))
        products[self.own] /= self.direct
        parabola = ((self.w.imag - torus.long) ** 2 - torus.long**2 / 3).sum(axis=0)
        return parabola / (2 * torus.area) - np.log(np.abs(products.prod(axis=0))) / (2 * np.pi)

    def gradient(self) -> np.ndarray:
        torus = self.torus
        above, below = (self.e / self.gap).sum(axis=1)
        slope = 1j * torus.frequency * (below - above)
        slope[self.own] += np.where(self.at_source, 0.5j * torus.frequency, -1 / self.direct)
        turned = 1j * (self.w.imag - torus.long) / torus.area - slope.conj() / (2 * np.pi)
        return (self.sign * turned).sum(axis=0) / torus.turn

    def shear(self) -> np.ndarray:
        """The derivative of each image's gradient by the conjugate offset."""
        torus = self.torus
        bend = torus.frequency**2 * (self.e / self.gap**2).sum(axis=(0, 1))
        bend[self.own] += np.where(self.at_source, -(torus.frequency**2) / 12, 1 / self.direct**2)
        return (-0.5 / torus.area - bend.conj() / (2 * np.pi)) / torus.turn**2
