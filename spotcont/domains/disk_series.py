"""The Bessel series for the wall's share of the unit disk's Helmholtz Green's function.

    2 pi G_k - K0 = sum over all integers n of c_n p_n(r) p_n(r0) exp(i n (angle - angle0)),
    p_n(r) = I_n(k r) / I_n(k),      c_n = I_n(k) / (k I_n'(k)) - I_n(k) K_n(k).

Only ratios of Bessel functions appear, and they come from recurrences, so nothing overflows.
"""

from __future__ import annotations

import math

import numpy as np

from spotcont.domains.bessel import NEGLIGIBLE_DECAY

_MOST_ORDERS = 20_000
_BATCH_ENTRIES = 200_000


def unit_disk_reflection(z: np.ndarray, k: np.ndarray, rows: int) -> np.ndarray:
    """Q - K0(k |x - z|) / (2 pi) for points z of shape (n,) and k of shape (m,); (m, rows, n)."""
    radii = np.abs(z)
    outermost = float(radii.max())
    orders = min(math.ceil(11.5 / -math.log(max(outermost, 0.05))), _MOST_ORDERS)
    reflection = np.empty((len(k), rows, len(z)), complex)
    reflection[:] = (-1 / (np.pi * k**2))[:, None, None]
    felt = np.flatnonzero(2 * (1 - outermost) * k.real < NEGLIGIBLE_DECAY)
    batch = max(1, _BATCH_ENTRIES // (orders * len(z)))
    for start in range(0, len(felt), batch):
        chosen = felt[start : start + batch]
        reflection[chosen] = _series(z, radii, k[chosen], rows, orders)
    return reflection


def _series(z: np.ndarray, radii: np.ndarray, k: np.ndarray, rows: int, orders: int) -> np.ndarray:
    from scipy.special import ive, kve

    # Left of the imaginary axis, orders below |k| propagate instead of decaying.
    orders += int(1.5 * max(0.0, (np.abs(k.imag) - k.real).max()))
    k2 = k * k
    kr = k[:, None] * np.append(radii, 1)
    ratios = _i_ratios(kr, orders + 1)
    scaled_i0 = ive(0, kr)
    p0 = scaled_i0[:, :-1] / scaled_i0[:, -1:] * np.exp(k.real[:, None] * (radii - 1))

    n = np.arange(orders + 1)[:, None]
    slope_i = n + k2 / ratios[:, :, -1]
    slope_k = _k_ratios(k2, k * kve(1, k) / kve(0, k), orders + 1) - n
    product = 1 / (slope_i + slope_k)  # I_n K_n, by the Wronskian
    weights = 2 * (1 / slope_i[1:] - product[1:])

    p = p0 * np.cumprod(ratios[:-1, :, -1:] / ratios[:-1, :, :-1] * radii, axis=0)
    angle = n[1:] * np.angle(z)
    modes = np.concatenate([p * np.cos(angle)[:, None], p * np.sin(angle)[:, None]])
    weighted = modes[:, :, :rows] * np.concatenate([weights, weights])[:, :, None]
    total = weighted.transpose(1, 2, 0) @ modes.transpose(1, 0, 2)

    # The order 0 holds the pole 2 / k^2, which p0 = 1 + k^2 q lets us remove exactly.
    q = _departure_from_one(p0, k2, radii)
    smooth = 1 / ratios[1, :, -1] - product[0]
    total += (smooth[:, None] * p0[:, :rows] + 2 * q[:, :rows])[:, :, None] * p0[:, None]
    total += 2 * q[:, None]
    return total / (2 * np.pi)


def _i_ratios(x: np.ndarray, count: int) -> np.ndarray:
    """x I_n(x) / I_(n+1)(x) for n < count, by the recurrence that is stable downwards."""
    x2 = x * x
    top = count + 2 + int(5 * math.sqrt(np.abs(x).max()))
    ratios = np.empty((top + 1, *x.shape), complex)
    ratios[top] = top + 0.5 + np.sqrt((top + 1.5) ** 2 + x2)
    for n in range(top, 0, -1):
        ratios[n - 1] = 2 * n + x2 / ratios[n]
    return ratios[:count]


def _k_ratios(x2: np.ndarray, first: np.ndarray, count: int) -> np.ndarray:
    """x K_(n+1)(x) / K_n(x) for n < count, by the recurrence that is stable upwards."""
    ratios = np.empty((count, len(x2)), complex)
    ratios[0] = first
    for n in range(1, count):
        ratios[n] = 2 * n + x2 / ratios[n - 1]
    return ratios


def _departure_from_one(p0: np.ndarray, k2: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """(p0 - 1) / k^2, from the Taylor series of I0 where subtracting would cancel."""
    q = (p0 - 1) / k2[:, None]
    small = np.abs(k2) < 1e-2
    if small.any():
        powers = np.arange(4)
        terms = (k2[small, None] / 4) ** powers / [4, 16, 144, 2304]
        i0 = 1 + k2[small] * terms.sum(axis=1)
        q[small] = terms @ (radii ** (2 * powers[:, None] + 2) - 1) / i0[:, None]
    return q
