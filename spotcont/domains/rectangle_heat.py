"""The rectangle's Helmholtz Green's function, as the Laplace transform of its heat kernel H.

    Q = integral from 0 to T of exp(-k2 t) (H(t) - 1 / area) dt
        + sum over non-constant modes of phi(x) phi(z) exp(-(k2 + mu) T) / (k2 + mu).

Before T a few images give H, and after it a few modes do. T is complex, so that exp(-k2 t)
decays along the path even for imaginary k2. Only the weights depend on k2.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from spotcont.domains.bessel import NEGLIGIBLE_DECAY
from spotcont.domains.points import Sites, in_blocks

_DIRECTION = np.exp(-1j * np.radians(50))  # of T, for k2 in the upper half-plane
_STEP = 0.15  # of the trapezoidal rule in s, where t = T (1 - exp(-exp(s)))
_NODES = np.exp(np.arange(3.6, -36, -_STEP))
_FRACTIONS = -np.expm1(-_NODES)
_WEIGHTS = _STEP * _NODES * np.exp(-_NODES)


def rectangle_helmholtz(
    width: float, height: float, sites: Sites, k2: np.ndarray, rows: int
) -> np.ndarray:
    """Q, shape (m, rows, n)."""
    upper = k2.real + 1j * np.abs(k2.imag)
    duration = min(width, height) ** 2 / 20
    # Far to the left exp(-k2 t) grows or oscillates, and only a shorter path resolves it.
    steep = -upper.real > 0.18 * upper.imag
    quarterings = np.ceil(np.log(np.maximum(steep * np.abs(k2) * duration / 2, 1)) / np.log(4))
    pairs = sites.pairs(rows)
    values = np.empty((len(k2), len(pairs.j)), complex)
    for level in set(quarterings.tolist()):
        build = partial(_HeatKernel, width, height, sites, rows, duration / 4**level)
        chosen = quarterings == level
        values[chosen] = sites.remember(("heat", rows, level), build).transform(upper[chosen])
    return pairs.matrices(np.where(k2.imag[:, None] < 0, values.conj(), values))


class _HeatKernel:
    """H between pairs of sites at the quadrature times, and the modes that outlast them."""

    def __init__(
        self, width: float, height: float, sites: Sites, rows: int, duration: float
    ) -> None:
        self.area = width * height
        self.pairs = pairs = sites.pairs(rows)
        self.end = duration * _DIRECTION
        self.times = self.end * _FRACTIONS
        self.weights = self.end * _WEIGHTS

        nearest = min(np.abs(sites.separation).min(), 2 * sites.clearance.min())
        times = self.times[(nearest**2 / (4 * self.times)).real < NEGLIGIBLE_DECAY + 3]
        x, y = sites.z.real, sites.z.imag

        def heat(block: np.ndarray) -> np.ndarray:
            j, i = pairs.j[block], pairs.i[block]
            across = _interval_images(x[j], x[i], width, times)
            # The free-space kernel of a site at itself is transformed exactly instead.
            return across * _interval_images(y[j], y[i], height, times) - (j == i)[:, None]

        self.heat = in_blocks(heat, np.arange(len(pairs.j)), 10 * len(times))
        self.heat *= self.weights[: len(times)] / (4 * np.pi * times)

        highest = math.sqrt((NEGLIGIBLE_DECAY + 2) / self.end.real)
        p, q = (np.arange(0, highest, np.pi / side) for side in (width, height))
        a, b = (index[1:] for index in np.nonzero(np.hypot(p[:, None], q) < highest))
        self.eigenvalues = p[a] ** 2 + q[b] ** 2
        norms = np.sqrt((1.0 + (a > 0)) * (1.0 + (b > 0)) / self.area)
        self.modes = norms * np.cos(x[:, None] * p)[:, a] * np.cos(y[:, None] * q)[:, b]
        self.rows = rows

    def transform(self, k2: np.ndarray) -> np.ndarray:
        """Q for each k2 and pair."""
        decay = np.exp(-k2[:, None] * self.times)
        values = decay[:, : self.heat.shape[1]] @ self.heat.T
        values -= (decay @ self.weights)[:, None] / self.area

        # The regular part of the transform of 1 / (4 pi t) over the path.
        entire = ((decay - 1) / self.times) @ self.weights
        free = (entire + np.log(4 * self.end) - np.euler_gamma) / (4 * np.pi)
        values[:, self.pairs.diagonal] += free[:, None]

        shifted = k2[:, None] + self.eigenvalues
        weighted = (np.exp(-shifted * self.end) / shifted)[:, None] * self.modes[: self.rows]
        return values + (weighted @ self.modes.T)[:, self.pairs.j, self.pairs.i]


def _interval_images(x: np.ndarray, z: np.ndarray, length: float, times: np.ndarray) -> np.ndarray:
    """sqrt(4 pi t) times the heat kernel of [0, length] without flux; shape (pairs, times)."""
    shifts = 2 * length * np.arange(-1, 3)[:, None]
    squares = np.concatenate([np.abs(x - z) - shifts, x + z - shifts]) ** 2
    rates = -0.25 / times
    image, time = np.nonzero(squares.reshape(-1, 1) * rates.real > -NEGLIGIBLE_DECAY - 3)
    terms = np.zeros((squares.size, len(times)), complex)
    terms[image, time] = np.exp(squares.reshape(-1)[image] * rates[time])
    return terms.reshape(*squares.shape, len(times)).sum(axis=0)
