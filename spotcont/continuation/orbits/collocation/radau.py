"""Polynomials on [0, 1], given by their values at 0 and at the Radau points.

Collocation there is the Radau IIA method, of order 2m - 1 at the ends of the intervals and m + 1
inside. Unlike collocation at Gauss points it damps stiff modes, which would otherwise show as
multipliers near the circle, and it meets constraints at the ends too. See E. Hairer and G. Wanner,
Solving Ordinary Differential Equations II: Stiff and Differential-Algebraic Problems.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial


class Radau:
    """The rule of degree m. Its matrices act on `rises`: the values less the value at 0."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        roots = legendre.legroots([0] * (degree - 1) + [-1, 1]).real  # of P_m - P_(m-1)
        roots[-1] = 1.0
        self.points = (roots + 1) / 2
        nodes = np.append(0.0, self.points)
        gaps = nodes[:, None] - nodes + np.eye(degree + 1)
        products = gaps.prod(axis=1)
        slopes = products[:, None] / products / gaps
        slopes -= np.diag(slopes.sum(axis=1))
        self.derivative, self.first_slope = slopes[1:, 1:], slopes[0, 1:]
        self.coupling = self.derivative.sum(axis=1)  # how the value at 0 enters the derivatives
        self.weights = np.linalg.inv(self.derivative)[-1]  # of quadrature
        self._powers = np.linalg.inv(np.vander(2 * nodes - 1))[:, 1:]
        self.last_term = self._powers[0] / 2 ** (degree - 1)  # the last Chebyshev coefficient
        # The derivative's error is a multiple of w = prod (s - points), and the value's of int w.
        defect = polynomial.polyfromroots(self.points)
        error = polynomial.polyval(self.points, polynomial.polyint(defect))
        self.error_per_jump = float(np.abs(error).max() / abs(defect[0]))

    def basis(self, places: np.ndarray) -> np.ndarray:
        """Rows that interpolate the rises at these places, shape (len(places), m)."""
        return np.vander(2 * places - 1, self.degree + 1) @ self._powers


@cache
def radau(degree: int) -> Radau:
    return Radau(degree)
