"""Summing the Fourier series of a Green's function between points on a smooth wall.

At the source itself the terms fall only as even powers of the frequency n. A filter fades them out,
with weights that give the whole sums of 1 / n^2 and 1 / n^4, as Richardson's extrapolation would.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

_CUT, _CUT_WIDTH = 0.235, 0.025  # as shares of the size
PASSED, LAST = 0.13, 0.34  # shares below which the weights are 1, and above which they are 0

# Empirical, for an error of 1e-8.
_LEAST_SIZE, _PER_WAVENUMBER = 512, 120
_RINGING, _NARROWEST_GAP = 300, 0.075  # the filter rings up to this angle times the size


def filter_size(t: np.ndarray, wave: float) -> float:
    """The least for points at the angles t, where k is `wave` per unit of angle."""
    t = np.sort(t)
    gap = np.diff(t, append=t[0] + 2 * np.pi).min()
    return max(_LEAST_SIZE, _RINGING / max(gap, _NARROWEST_GAP), _PER_WAVENUMBER * wave)


@lru_cache(maxsize=16)
def tail_filter(size: int) -> np.ndarray:
    """The weights, in the order of an FFT of this size."""
    from scipy.special import erfc, zeta

    def shapes(n: np.ndarray) -> np.ndarray:
        s = (n / size - _CUT) / _CUT_WIDTH
        return np.array([erfc(s) / 2, np.exp(-s * s), s * np.exp(-s * s)])

    n, powers = np.arange(1.0, size), np.array([2, 4])
    terms, parts = n ** -powers[:, None], shapes(n)
    lost = terms @ (1 - parts[0]) + zeta(powers, size)
    amplitudes = np.linalg.solve(terms @ parts[1:].T, lost)
    return np.append(1, amplitudes) @ shapes(np.abs(np.fft.fftfreq(size, 1 / size)))
