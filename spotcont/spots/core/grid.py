"""Chebyshev collocation for radial functions, and barycentric interpolation."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spotcont.spots.core.far_field import BentSeries, absorbing_response, far_field

RADIUS = 20.0  # in decay lengths of V, which has fallen to 1e-9 of its height there
POINTS = 56  # saved cores hold one value for each
STRETCH = 2.4  # of the sinh map, which gathers points where the spot is; empirical


class Barycentric:
    """Polynomial interpolation: p(x) = sum(t f) / sum(t), where t = weights / (x - nodes).

    Berrut and Trefethen, "Barycentric Lagrange interpolation", SIAM Review 46 (2004), 501-517.
    """

    def __init__(self, nodes: np.ndarray, weights: np.ndarray) -> None:
        self.nodes, self.weights = nodes, weights

    def terms(self, x: Any) -> np.ndarray:
        """t at a number, or at a column of them."""
        return self.weights / (x - self.nodes + 1e-200)

    def rows(self, x: np.ndarray) -> np.ndarray:
        """What takes the values at the nodes to those at each x."""
        terms = self.terms(x[:, None])
        return terms / terms.sum(axis=1, keepdims=True)


class RadialGrid:
    """The positive half of a Chebyshev grid on [-radius, radius], without its end point.

    Parity folds the other half away, so no point lies on the singular axis rho = 0. `width` is
    the decay length of V in units of eps, and `rate` its decay rate. `far_field` explains `bend`.
    """

    def __init__(self, points: int, width: float = 1.0, bend: float = 0.0) -> None:
        degree = 2 * points + 1
        index = np.arange(degree + 1)
        nodes = np.cos(np.pi * index / degree)
        weights = (-1.0) ** index
        weights[[0, -1]] /= 2
        self._polynomial = Barycentric(nodes, weights)
        gaps = nodes[:, None] - nodes + np.eye(degree + 1)
        derivative = weights / weights[:, None] / gaps
        derivative -= np.diag(derivative.sum(axis=1))

        self.width, self.rate, self.radius = width, width**-2, RADIUS * width
        self._scale = scale = self.radius / np.sinh(STRETCH)
        self._full_rho = scale * np.sinh(STRETCH * nodes)
        self._derivative = derivative / (scale * STRETCH * np.cosh(STRETCH * nodes))[:, None]
        self.size, self.bend = points, bend
        self._series = BentSeries(bend, width) if bend else None
        self.rho = self._full_rho[1 : points + 1]
        self.identity = np.eye(points)
        self._mode_laplacians: dict[float, tuple[np.ndarray, np.ndarray]] = {}

        self.laplacian = self.angular_laplacian(0)
        self.inverse_laplacian = np.linalg.inv(self.laplacian)
        self.inverse_helmholtz = np.linalg.inv(self.rate * self.identity - self.laplacian)
        slope = self._fold(self._derivative, 0)
        self.slope = slope[1:, 1:]
        # The integral of f rho is the flux at the edge of the potential of f.
        self.weights = (
            self.radius * np.exp(-bend * self.radius) * slope[0, 1:] @ self.inverse_laplacian
        )

    def far_field(self, decay: float, rho: Any) -> Any:
        """I, K and P at any rho up to the radius."""
        return self._series(decay, rho) if self._series else far_field(decay, rho)

    def screened(self, kappa2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each complex kappa^2: I on the grid, and -K / I at the edge."""
        from scipy.special import iv

        if self._series:
            regular, singular, _ = self._series(kappa2 + 0j, np.append(self.rho, self.radius))
            return regular[:, :-1], -singular[:, -1] / regular[:, -1]
        kappa = np.sqrt(kappa2.astype(complex))
        return iv(0, kappa[:, None] * self.rho), absorbing_response(kappa, self.radius)

    def _fold(self, matrix: np.ndarray, m: float) -> np.ndarray:
        half = self.size + 1
        return matrix[:half, :half] + (-1) ** round(m) * matrix[:half, : half - 1 : -1]

    def angular_laplacian(self, m: float, harmonic_tail: bool = False) -> np.ndarray:
        """The Laplacian of mode m, for functions that vanish at the edge or decay as rho^-m."""
        rho, first = self._full_rho, self._derivative
        spreading = 1 / rho - self.bend * np.sign(rho)
        full = self._fold(first @ first + first * spreading[:, None] - np.diag((m / rho) ** 2), m)
        if not harmonic_tail:
            return full[1:, 1:]
        edge = self._fold(first, m)[0]
        return full[1:, 1:] - np.outer(full[1:, 0], edge[1:]) / (edge[0] + m / self.radius)

    def mode_laplacians(self, m: float) -> tuple[np.ndarray, np.ndarray]:
        """The Laplacians of angular mode m >= 1 for V, which vanishes at the edge, and for U."""
        if m not in self._mode_laplacians:
            self._mode_laplacians[m] = self.angular_laplacian(m), self.angular_laplacian(m, True)
        return self._mode_laplacians[m]

    def _rows(self, rho: np.ndarray) -> np.ndarray:
        """What takes an even function's edge value and grid values to its values at rho."""
        x, half = np.arcsinh(rho / self._scale) / STRETCH, self.size + 1
        rows = self._polynomial.rows(x)
        return rows[:, :half] + rows[:, : half - 1 : -1]

    def interpolate(self, values: np.ndarray, edge: float, rho: np.ndarray) -> np.ndarray:
        """An even function at any rho up to the radius, from its grid and edge values."""
        return self._rows(rho) @ np.append(edge, values)

    @cached_property
    def centre(self) -> np.ndarray:
        """What takes an even function that vanishes at the edge to its value at rho = 0."""
        return self._rows(np.zeros(1))[0, 1:]

    @cached_property
    def _last_coefficients(self) -> np.ndarray:
        degree = 2 * self.size + 1
        angles = np.pi * np.arange(1, self.size + 1) / degree
        return 4 / degree * np.cos(np.outer(degree - 1 - 2 * np.arange(5), angles))

    def roughness(self, values: np.ndarray) -> float:
        """The relative size of the last Chebyshev coefficients of a function like V."""
        return float(abs(self._last_coefficients @ values).max() / abs(values).max())

    def peak(self, values: np.ndarray) -> float:
        """The greatest value of an even function that vanishes at the edge."""
        central, top = float(self.centre @ values), int(values.argmax())
        if central >= values[top]:
            return central
        # The vertex of a parabola in rho^2 through three close points, twice over.
        square = self.rho[top] ** 2
        for spread in (0.05, 0.002):
            step = spread * square
            left, middle, right = self.interpolate(
                values, 0.0, np.sqrt(square + step * np.array([-1, 0, 1]))
            )
            shift = (right - left) / (2 * (2 * middle - left - right))
            if not square + step * shift > 0:
                break
            square += step * shift
        return float(middle + (right - left) * shift / 4)


@lru_cache(maxsize=32)
def radial_grid(width: float = 1.0, bend: float = 0.0) -> RadialGrid:
    return RadialGrid(POINTS, width, bend)
