"""The free-space kernel K0(k r) / (2 pi) of the modified Helmholtz equation."""

from __future__ import annotations

import numpy as np

from spotcont.domains.bessel import Distances, k0
from spotcont.domains.points import Sites

# Q has stopped changing long before this k2, and its logarithms of k, which cancel, are modest.
_SMALLEST_K2 = 1e-20


def wavenumbers(k2: np.ndarray, area: float) -> np.ndarray:
    """sqrt(k2), kept just clear of zero."""
    least = _SMALLEST_K2 / area
    return np.sqrt(np.where(np.abs(k2) < least, least, k2))


def free_space_matrix(sites: Sites, k: np.ndarray, rows: int) -> np.ndarray:
    """K0(k |z_j - z_i|) / (2 pi), with its regular part on the diagonal; shape (m, rows, n)."""
    pairs = sites.pairs(rows)
    distances = sites.remember(
        ("distances", rows), lambda: Distances(np.abs(sites.separation[pairs.j, pairs.i]))
    )
    if len(pairs.j) < 100:
        values = k0(k[:, None] * distances.r)
    else:
        values = np.array([distances.evaluate(k0, each) for each in k])
    values[:, pairs.diagonal] = -(np.log(k / 2) + np.euler_gamma)[:, None]
    return pairs.matrices(values / (2 * np.pi))
