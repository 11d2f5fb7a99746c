"""The heat kernel of an interval with no-flux, Robin or periodic ends, by images and by modes.

With the free kernel g(d) = exp(-d^2 / 4 t) / sqrt(4 pi t), a Robin wall at the distance d / 2
reflects a source as g(d) - 2 J(d), where J(d) is the integral of robin exp(-robin s) g(d + s) over
s > 0. The modes are cos(p x - delta), with tan(delta) = robin / p and p length = n pi + 2 delta.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import laguerre

from spotcont.domains.kernels.bessel import NEGLIGIBLE_DECAY

# Beyond this robin sqrt|t|, J's recurrence cancels, but a few Laguerre nodes integrate it.
_NEARLY_DIRICHLET = 30.0
_LAGUERRE = laguerre.laggauss(5)
_SINC_LESS_COSINE = [-((-1) ** j) * 2 * j / math.factorial(2 * j + 1) for j in range(12)]  # Taylor
_NEWTON_STEPS = 6  # enough for every n and robin, from the guess below


def image_sums(
    x: np.ndarray, z: np.ndarray, length: float, robin: float | None, times: np.ndarray, order: int
) -> np.ndarray:
    """sqrt(4 pi t) times the kernel's derivatives, shape (order + 1, 1 or 2, pairs, times).

    The first two axes count derivatives by x and by z; those beyond the second in all are left
    as zero. A Robin wall reflects only once, which holds for times short enough. None
    stands for periodic ends.
    """
    count = 3 if order else 1
    if robin is None:
        laps = (x - z) // length + np.arange(-2, 4)[:, None]
        direct = gaussians(x - z - length * laps, times, count).sum(axis=1)
        mirrored = np.zeros_like(direct)
    elif robin:
        direct = gaussians((x - z)[None], times, count)[:, 0]
        mirrored = _reflections(np.array([x + z, 2 * length - x - z]), robin, times, count)
        mirrored = mirrored[:, 0] + ((-1) ** np.arange(count))[:, None, None] * mirrored[:, 1]
    else:
        shifts = 2 * length * np.arange(-1, 3)[:, None]
        offsets = np.concatenate([x - z - np.where(x < z, -shifts, shifts), x + z - shifts])
        images = gaussians(offsets, times, count)
        direct, mirrored = images[:, :4].sum(axis=1), images[:, 4:].sum(axis=1)
    sums = np.zeros((order + 1, min(order, 1) + 1, *direct.shape[1:]), complex)
    sums[:, 0] = (direct + mirrored)[: order + 1]
    if order:
        sums[:2, 1] = (mirrored - direct)[1:]
    return sums


def gaussians(d: np.ndarray, times: np.ndarray, count: int) -> np.ndarray:
    """exp(-d^2 / 4 t), alone or with two derivatives; shape (count, *d.shape, len(times))."""
    rates, flat = -0.25 / times, d.reshape(-1)
    image, time = np.nonzero(flat[:, None] ** 2 * rates.real > -NEGLIGIBLE_DECAY - 3 * count)
    terms = np.zeros((count, len(flat), len(times)), complex)
    terms[:, image, time] = _hermite(flat[image], rates[time], count)
    return terms.reshape(count, *d.shape, len(times))


def _hermite(d: np.ndarray, rate: np.ndarray, count: int) -> np.ndarray:
    value = np.exp(d * d * rate)
    if count == 1:
        return value[None]
    slope = 2 * rate * d
    return np.array([value, slope * value, (slope * slope + 2 * rate) * value])


def _reflections(d: np.ndarray, robin: float, times: np.ndarray, count: int) -> np.ndarray:
    """sqrt(4 pi t) (g - 2 J), laid out as `gaussians`."""
    from scipy.special import erfcx

    free = gaussians(d, times, count)
    if robin == math.inf:
        return -free
    wall, pair, time = np.nonzero(free[0])
    d, t, g = d[wall, pair], times[time], free[:, wall, pair, time]
    root = np.sqrt(t)
    spread = [robin * math.sqrt(math.pi) * root * g[0] * erfcx(d / (2 * root) + robin * root)]
    for n in range(count - 1):
        spread.append(robin * (spread[n] - g[n]))
    images = np.array(spread)
    if (steep := robin * np.abs(root) > _NEARLY_DIRICHLET).any():
        nodes, weights = _LAGUERRE
        shifted = _hermite(d[steep, None] + nodes / robin, -0.25 / t[steep, None], count)
        images[:, steep] = shifted @ weights
    free[:, wall, pair, time] = g - 2 * images
    return free


class Modes:
    """The orthonormal eigenfunctions of [0, length] with wavenumbers p below `highest`."""

    def __init__(self, length: float, robin: float | None, highest: float) -> None:
        self.length = length
        n = np.arange(math.ceil(highest * length / np.pi))
        self.delta = _phases(len(n), robin * length) if robin else np.zeros(len(n))
        self.p = (np.pi * n + 2 * self.delta) / length
        if robin is None:  # a cosine and a sine for each even n
            n = np.arange(len(n) + 1)
            self.p, self.delta = np.pi * (n + n % 2) / length, np.pi / 2 * (n % 2)
        # The integral of cos^2 is length (1 + overlap) / 2.
        self.overlap = np.sin(2 * self.delta) / (self.p * length) if robin else 1.0 * (n == 0)

    def jet(self, x: np.ndarray, order: int) -> np.ndarray:
        """Shape (order + 1, len(x), modes)."""
        phase = x[:, None] * self.p - self.delta
        norm = np.sqrt(2 / (self.length * (1 + self.overlap)))
        value = norm * np.cos(phase)
        if not order:
            return value[None]
        return np.array([value, -self.p * norm * np.sin(phase), -(self.p**2) * value][: order + 1])

    def lowest(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """For the lowest mode, log(sqrt(length) mode(x)) and p^2 length / (2 robin) - 1.

        Both are O(robin), and keep their relative accuracy.
        """
        angle = float(self.delta[0])
        bessel = math.fsum(term * angle ** (2 * j) for j, term in enumerate(_SINC_LESS_COSINE))
        overlap_less_one = bessel * math.cos(angle) - math.sin(angle) ** 2
        cosine = np.log1p(-2 * np.sin((x * self.p[0] - angle) / 2) ** 2)
        return cosine - math.log1p(overlap_less_one / 2) / 2, -bessel * angle / math.sin(angle)


@lru_cache(maxsize=32)
def _phases(count: int, biot: float) -> np.ndarray:
    """The roots delta of tan(delta) = biot / (n pi + 2 delta) in [0, pi / 2]."""
    base = np.pi * np.arange(count)
    if biot > 1e17:
        return np.full(count, np.pi / 2)
    delta = np.arctan2(biot, base + np.pi / 2)
    delta[0] = math.sqrt(biot / (2 + 4 * biot / np.pi**2))
    for _ in range(_NEWTON_STEPS):
        phase = base + 2 * delta
        delta -= (delta - np.arctan2(biot, phase)) / (1 + 2 * biot / (biot**2 + phase**2))
    return delta
