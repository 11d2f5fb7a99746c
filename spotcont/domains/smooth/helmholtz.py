"""The wall's share of the Helmholtz Green's function, as a single layer of K0(k r) / (2 pi).

The flux kernel is Laplace's times x K1(x), with x = k r. Its logarithm has the coefficient
x I1(x), which grows exponentially, so the trapezoidal rule is corrected near the diagonal only.
"""

from __future__ import annotations

import warnings
from functools import cache, partial

import numpy as np
from numpy.polynomial import polynomial

from spotcont.continuation.errors import ValidityWarning
from spotcont.domains import bessel
from spotcont.domains.points import Pairs
from spotcont.domains.smooth.cache import MATRICES
from spotcont.domains.smooth.fourier import resample, rounded_size
from spotcont.domains.smooth.grid import LARGEST_MATRIX, Grid, grid_on, lifted

_STENCIL_REACH = 20
_LARGEST_FOR_POINTS = 768  # beyond this a close point is served by `lifted`
_STEPS_PER_DECAY_LENGTH = 0.8


class Reflections:
    """Q - K0(k |x - z|) / (2 pi) between fixed points, for one k after another."""

    def __init__(self, grid: Grid, wall_size: int, z: np.ndarray, clearance: float) -> None:
        """`grid` resolves the points z, and `wall_size` nodes resolve the wall."""
        self.wall = grid.wall
        self.z = z
        self.clearance = clearance
        self.points_size = grid.size
        self.least_size = max(wall_size, min(grid.size, _LARGEST_FOR_POINTS))
        self._views: dict[int, _View] = {}

    def at(self, k: complex, rows: int) -> np.ndarray:
        """Shape (rows, n)."""
        pole = 1 / (self.wall.area * k * k)
        decay = 2 * k.real * self.clearance
        if decay > bessel.NEGLIGIBLE_DECAY:
            return np.full((rows, len(self.z)), -pole)
        size = self._matrix_size(k, decay)
        fine = max(size, self.points_size)
        if fine not in self._views:
            self._views[fine] = _View(grid_on(self.wall, fine), self.z)
        view = self._views[fine]
        grid = grid_on(self.wall, size)
        long_wave = abs(k) * self.wall.reach < 1
        build = partial(_LongWaveSolver if long_wave else _Solver, grid, k)
        solver = MATRICES.get((self.wall.key, k, size), 16 * size**2, build)
        layer = view.distances.evaluate(bessel.k0, k)[:rows] / fine
        density, rest = solver.respond(view)
        return layer @ density.T + rest[:rows]

    def _matrix_size(self, k: complex, decay: float) -> int:
        needed = 2 * np.pi * self.wall.top_speed * abs(k) * _STEPS_PER_DECAY_LENGTH
        if needed > LARGEST_MATRIX:
            message = (
                f"k2 = {k * k:.3g} is too large to resolve this close to the wall: "
                f"the Green's function may be in error by up to {np.exp(-decay):.0e}"
            )
            warnings.warn(message, ValidityWarning, stacklevel=2)
        return min(max(self.least_size, rounded_size(needed)), LARGEST_MATRIX)


class _View:
    """The wall as seen from each point; arrays have shape (n, nodes)."""

    def __init__(self, grid: Grid, z: np.ndarray) -> None:
        self.grid = grid
        self.z = z
        gaps = grid.z - z[:, None]
        self.distances = bessel.Distances(np.abs(gaps))
        self.laplace_flux = (grid.velocity / gaps).imag / (-2 * np.pi)


class _Nystrom:
    """The parts of the matrix that k does not change."""

    def __init__(self, grid: Grid) -> None:
        self.laplace = grid.step * grid.flux_kernel()
        self.pairs = Pairs(grid.size, grid.size)
        r = np.abs(grid.z[self.pairs.j] - grid.z[self.pairs.i])
        r[self.pairs.diagonal] = r[1]  # any distance in range; its value is never used
        self.distances = bessel.Distances(r)
        apart = self.pairs.i - self.pairs.j
        apart = np.minimum(apart, grid.size - apart)
        self.band = np.flatnonzero((apart > 0) & (apart <= _STENCIL_REACH))
        self.band_r = r[self.band]
        self.band_weights = logarithm_stencil(_STENCIL_REACH)[apart[self.band]] * self.band_r**2

    def correction(self, k: complex) -> np.ndarray:
        """What the logarithm adds to (x K1(x) - 1) / k^2 on the band."""
        return self.band_weights * bessel.i1_over_x(k * self.band_r)


def _nystrom(grid: Grid) -> _Nystrom:
    key = grid.wall.key, "nystrom", grid.size
    return MATRICES.get(key, 36 * grid.size**2, lambda: _Nystrom(grid))


class _Solver:
    """The factorised equation for one k."""

    def __init__(self, grid: Grid, k: complex) -> None:
        from scipy.linalg import lu_factor

        self.grid = grid
        self.k = k
        matrix = self._matrix(_nystrom(grid))
        self._factors = lu_factor(matrix.T, overwrite_a=True, check_finite=False)

    def respond(self, view: _View) -> tuple[np.ndarray, np.ndarray]:
        """The density for each source, and the rest of the reflection, shape (n, n)."""
        flux = -view.laplace_flux * view.distances.evaluate(bessel.x_k1, self.k)
        coarse = resample(flux, self.grid.size)
        pole = 1 / (self.grid.wall.area * self.k**2)
        return lifted(self._solve(coarse), coarse, flux), np.full((len(flux), 1), -pole)

    def _matrix(self, nystrom: _Nystrom) -> np.ndarray:
        factor = nystrom.distances.evaluate(bessel.x_k1, self.k)
        factor[nystrom.pairs.diagonal] = 1
        factor[nystrom.band] += self.k**2 * nystrom.correction(self.k)
        matrix = nystrom.pairs.matrices(factor)
        matrix *= nystrom.laplace
        matrix.flat[:: self.grid.size + 1] += 0.5
        return matrix

    def _solve(self, rows: np.ndarray) -> np.ndarray:
        from scipy.linalg import lu_solve

        return lu_solve(self._factors, rows.T, trans=1, check_finite=False).T


class _LongWaveSolver(_Solver):
    """For small k, where the plain equation is nearly singular and the pole would cancel.

    The pole is carried by (1 / (area k^2) + b) I0(k |x|), and the density has zero total.
    The extra unknown b follows from the zero mean of Q, which is the total flux divided by k^2.
    """

    def respond(self, view: _View) -> tuple[np.ndarray, np.ndarray]:
        k, area = self.k, self.grid.wall.area
        remainder = view.distances.r**2 * view.distances.evaluate(bessel.k1_remainder, k)
        excess = view.laplace_flux * remainder
        flux = -view.laplace_flux - k * k * excess
        coarse = resample(flux, self.grid.size)
        mean = view.grid.step * excess.sum(axis=1) + self._carrier_excess / area
        solution = self._solve(np.column_stack([coarse - self._carrier_flux / area, -mean]))
        b, radii = solution[:, -1], np.abs(view.z)[:, None]
        rise = radii**2 * bessel.i0_remainder(k * radii)  # (I0 - 1) / k^2
        return lifted(solution[:, :-1], coarse, flux), b + rise * (1 / area + k * k * b)

    def _matrix(self, nystrom: _Nystrom) -> np.ndarray:
        grid, k, size = self.grid, self.k, self.grid.size
        radii = np.abs(grid.z)
        self._carrier_flux = grid.radial_flux * bessel.i1_over_x(k * radii)
        excess_flux = grid.radial_flux * radii**2 * bessel.i1_remainder(k * radii)
        self._carrier_excess = grid.step * excess_flux.sum()

        factor = nystrom.distances.r**2 * nystrom.distances.evaluate(bessel.k1_remainder, k)
        factor[nystrom.pairs.diagonal] = 0
        factor[nystrom.band] += nystrom.correction(k)
        excess = nystrom.laplace * nystrom.pairs.matrices(factor)

        matrix = np.empty((size + 1, size + 1), complex)
        matrix[:-1, :-1] = nystrom.laplace + k * k * excess + np.eye(size) / 2 + 1 / size
        matrix[:-1, -1] = k * k * self._carrier_flux
        matrix[-1, :-1] = grid.step * excess.sum(axis=0)
        matrix[-1, -1] = grid.step * self._carrier_flux.sum()
        return matrix


@cache
def logarithm_stencil(reach: int) -> np.ndarray:
    """Weights w_0 .. w_reach of a rule of order 2 reach + 3 for a logarithmic singularity.

    With unit steps, the integral of f(x) log|x| is the sum of f(j) log|j| over j != 0, less
    f(0) log(2 pi), plus the sum of w_|j| f(j). By Poisson summation the last term has the symbol
    sum of zeta(2 l + 1) (theta / 2 pi)^(2 l), which is expanded here in central differences.
    """
    from scipy.special import comb, zeta

    p = np.arange(1, reach + 1)
    # (theta / 2 pi)^2 in powers of the second difference's symbol, 4 sin^2(theta / 2).
    angle2 = np.append(0, 2 / (p**2 * comb(2 * p, p))) / (4 * np.pi**2)
    symbol: np.ndarray = np.zeros(1)
    for order in p[::-1]:
        symbol = polynomial.polymul(polynomial.polyadd(symbol, zeta(2 * order + 1)), angle2)
        symbol = symbol[: reach + 1]
    j = np.arange(reach + 1)[:, None]
    return ((-1.0) ** j * comb(2 * p, p + j)) @ symbol[1:]
