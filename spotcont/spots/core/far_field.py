"""The radial solutions beyond a spot, where there are no reactions.

I, K and P give 0, 0 and 1 under Lap - kappa^2. As rho tends to 0 they tend to 1, log rho and
rho^2 / 4. On a wall of curvature k, the arc at the distance rho is rho (pi - eps k rho) long. So
there Lap = d^2 / drho^2 + (1 / rho - bend) d / drho, with bend = eps k / pi.
"""

from __future__ import annotations

from typing import Any

import numpy as np

TERMS = 96  # of the series; enough up to kappa rho = 30


def far_field(decay: float, rho: Any) -> tuple[Any, Any, Any]:
    """I, K and P at rho, for kappa^2 = decay and no bend."""
    if not decay:
        return 1.0, np.log(rho), rho**2 / 4
    from scipy.special import hyp0f1, k0

    k = np.sqrt(abs(decay))
    quarter = (k * rho) ** 2 / 4
    regular = hyp0f1(1, quarter)
    singular = -k0(k * rho) - (np.log(k / 2) + np.euler_gamma) * regular
    series = rho**2 / 4 * (1 + quarter / 4 + quarter**2 / 36)
    return regular, singular, np.where(quarter < 1e-4, series, (regular - 1) / k**2)


def absorbing_response(kappa: np.ndarray, radius: float) -> np.ndarray:
    """B of a circle on which N vanishes, -K / I. It tends to -log(radius) as kappa -> 0."""
    from scipy.special import ive, kve

    safe = np.where(kappa == 0, 1e-30, kappa)
    z = safe * radius
    return kve(0, z) / ive(0, z) * np.exp(-z - z.real) + np.log(safe / 2) + np.euler_gamma


class BentSeries:
    """Frobenius series in rho / width, whose coefficients are polynomials in (kappa width)^2."""

    def __init__(self, bend: float, width: float) -> None:
        self._width, c = width, bend * width
        # Row n + 1 holds the terms in rho^n of I, of K - I log rho, and of P.
        self._terms = terms = np.zeros((TERMS + 1, 3, TERMS // 2))
        terms[1, 0, 0] = 1
        for n in range(1, TERMS):
            new = terms[n + 1]
            new[:, 1:] = terms[n - 1, :, :-1]
            new += c * (n - 1) * terms[n]
            new[2, 0] += n == 2
            new[1] += c * terms[n, 0] - 2 * new[0] / n
            new /= n * n

    def __call__(self, kappa2: Any, rho: Any) -> np.ndarray:
        """I, K and P, shape (3, *kappa2.shape, *rho.shape)."""
        q, s = np.ravel(kappa2) * self._width**2, np.ravel(rho) / self._width
        by_power = self._terms[1:] @ np.vander(q, TERMS // 2, increasing=True).T
        values = by_power.transpose(1, 2, 0) @ np.vander(s, TERMS, increasing=True).T
        values[1] += values[0] * np.log(np.ravel(rho))
        values[2] *= self._width**2
        return values.reshape(3, *np.shape(kappa2), *np.shape(rho))
