"""The free-space kernel K0(k r) / (2 pi) of the modified Helmholtz equation."""

from __future__ import annotations

import numpy as np

from spotcont.domains.points import Sites

# A wave that has decayed by exp(-NEGLIGIBLE_DECAY) is dropped.
NEGLIGIBLE_DECAY = 27.0


def bessel_k0(x: np.ndarray) -> np.ndarray:
    from scipy.special import kv

    return kv(0, x)


def free_space_matrix(sites: Sites, k: np.ndarray, rows: int) -> np.ndarray:
    """K0(k |z_j - z_i|) / (2 pi), with its regular part on the diagonal; shape (m, rows, n)."""
    n = len(sites.z)
    j, i = sites.remember(("pairs", rows), lambda: np.nonzero(np.arange(rows)[:, None] < range(n)))
    values = bessel_k0(k[:, None] * np.abs(sites.separation[j, i]))
    matrix = np.empty((len(k), rows, n), complex)
    matrix[:, j, i] = values
    mirrored = i < rows
    matrix[:, i[mirrored], j[mirrored]] = values[:, mirrored]
    matrix.reshape(len(k), -1)[:, :: n + 1] = -(np.log(k / 2) + np.euler_gamma)[:, None]
    matrix /= 2 * np.pi
    return matrix
