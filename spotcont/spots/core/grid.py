"""Chebyshev collocation for radial functions on [0, RADIUS]."""

from functools import cache

import numpy as np

RADIUS = 20.0  # V decays like exp(-rho), and the far field feels only V^2
POINTS = 56
STRETCH = 2.4  # of the sinh map, which gathers points where the spot is


class RadialGrid:
    """The positive half of a Chebyshev grid on [-RADIUS, RADIUS], without its end point.

    Parity folds the other half away, so no point lies on the singular axis rho = 0.
    """

    def __init__(self, points: int) -> None:
        degree = 2 * points + 1
        index = np.arange(degree + 1)
        self._nodes = np.cos(np.pi * index / degree)
        self._barycentric = (-1.0) ** index
        self._barycentric[[0, -1]] /= 2
        gaps = self._nodes[:, None] - self._nodes + np.eye(degree + 1)
        derivative = self._barycentric / self._barycentric[:, None] / gaps
        derivative -= np.diag(derivative.sum(axis=1))

        scale = RADIUS / np.sinh(STRETCH)
        self._full_rho = scale * np.sinh(STRETCH * self._nodes)
        self._derivative = derivative / (scale * STRETCH * np.cosh(STRETCH * self._nodes))[:, None]
        self.size = points
        self.rho = self._full_rho[1 : points + 1]
        self.identity = np.eye(points)

        self.laplacian = self.angular_laplacian(0)
        self.inverse_laplacian = np.linalg.inv(self.laplacian)
        self.inverse_helmholtz = np.linalg.inv(self.identity - self.laplacian)
        slope = self._fold(self._derivative, 0)
        self.slope = slope[1:, 1:]
        # The integral of f rho is the flux at the edge of the potential of f.
        self.weights = RADIUS * slope[0, 1:] @ self.inverse_laplacian

    def _fold(self, matrix: np.ndarray, m: int) -> np.ndarray:
        half = self.size + 1
        return matrix[:half, :half] + (-1) ** m * matrix[:half, : half - 1 : -1]

    def angular_laplacian(self, m: int, harmonic_tail: bool = False) -> np.ndarray:
        """The Laplacian of mode m, for functions that vanish at the edge or decay as rho^-m."""
        rho, first = self._full_rho, self._derivative
        full = self._fold(first @ first + first / rho[:, None] - np.diag((m / rho) ** 2), m)
        if not harmonic_tail:
            return full[1:, 1:]
        edge = self._fold(first, m)[0]
        return full[1:, 1:] - np.outer(full[1:, 0], edge[1:]) / (edge[0] + m / RADIUS)

    def interpolate(self, values: np.ndarray, edge: float, rho: np.ndarray) -> np.ndarray:
        """An even function at any rho up to RADIUS, from its grid and edge values."""
        half = np.append(edge, values)
        gaps = np.arcsinh(rho * np.sinh(STRETCH) / RADIUS)[:, None] / STRETCH - self._nodes
        terms = self._barycentric / np.where(gaps == 0, 1e-100, gaps)
        return terms @ np.append(half, half[::-1]) / terms.sum(axis=1)


@cache
def radial_grid() -> RadialGrid:
    return RadialGrid(POINTS)


@cache
def mode_laplacians(m: int) -> tuple[np.ndarray, np.ndarray]:
    """The Laplacians of angular mode m >= 1 for the activator and for the substrate."""
    grid = radial_grid()
    return grid.angular_laplacian(m), grid.angular_laplacian(m, harmonic_tail=True)
