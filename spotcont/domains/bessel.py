"""Modified Bessel functions in the forms, and the quantities, that Green's matrices need."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, polynomial

# A wave that has decayed by exp(-NEGLIGIBLE_DECAY) is dropped.
NEGLIGIBLE_DECAY = 27.0

_PANEL_WIDTH = 0.125  # in log r
_PANEL_NODES = chebyshev.chebpts1(8) / 2


def k0(x: np.ndarray) -> np.ndarray:
    from scipy.special import kv

    return kv(0, x)


def x_k1(x: np.ndarray) -> np.ndarray:
    from scipy.special import kv

    return x * kv(1, x)


def i0_remainder(x: np.ndarray) -> np.ndarray:
    """(I0(x) - 1) / x^2."""
    j, terms = _i1_series(x)
    return polynomial.polyval(x * x, terms / (2 * j + 2))


def i1_over_x(x: np.ndarray) -> np.ndarray:
    return polynomial.polyval(x * x, _i1_series(x)[1])


def i1_remainder(x: np.ndarray) -> np.ndarray:
    """(I1(x) / x - 1 / 2) / x^2."""
    return polynomial.polyval(x * x, _i1_series(x)[1][1:])


def k1_remainder(x: np.ndarray) -> np.ndarray:
    """(x K1(x) - 1) / x^2, for |x| up to about 3."""
    j, terms = _i1_series(x)
    harmonic = np.cumsum(1 / (j + 1)) - 0.5 / (j + 1)
    logarithm = np.log(x / 2) + np.euler_gamma
    return logarithm * i1_over_x(x) - polynomial.polyval(x * x, terms * harmonic)


def _i1_series(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Powers of x^2 and their coefficients in I1(x) / x, enough of them for every x."""
    largest = np.abs(x).max()
    j = np.arange(int(4 + 6 * np.sqrt(largest) + 0.3 * largest))
    return j, 0.5 / np.cumprod(np.maximum(4.0 * j * (j + 1), 1))


class Distances:
    """Positive distances r, at which to evaluate a decaying kernel f(k r) for many k.

    Such a kernel is smooth in log r whatever the size of k. So when the distances are many it
    is evaluated on a few panels in log r and interpolated, to about 1e-11.
    """

    def __init__(self, r: np.ndarray) -> None:
        self.r = r

    def evaluate(self, kernel: Callable[[np.ndarray], np.ndarray], k: complex) -> np.ndarray:
        """kernel(k r), with the shape of r."""
        if self.r.size < 600:
            return kernel(k * self.r)
        nodes, panel, offset = self._panels
        if abs(k.imag) > max(1.35 * k.real, 4 / nodes[-1, -1]):  # oscillates rather than decays
            return kernel(k * self.r)
        coefficients = _values_to_coefficients() @ kernel(k * nodes)
        values = coefficients[0].take(panel)
        for coefficient in coefficients[1:]:
            values *= offset
            values += coefficient.take(panel)
        return values

    @cached_property
    def _panels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        position = np.log(self.r) / _PANEL_WIDTH
        panel = np.rint(position).astype(np.intp)
        centres = np.arange(panel.min(), panel.max() + 1)
        nodes = np.exp(_PANEL_WIDTH * (centres + _PANEL_NODES[:, None]))
        return nodes, panel - centres[0], position - panel


@cache
def _values_to_coefficients() -> np.ndarray:
    return np.linalg.inv(np.vander(_PANEL_NODES))
