"""Trapezoidal grids on a wall, and how fine they have to be."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spotcont.domains.kernels.cache import MATRICES
from spotcont.domains.trapezoid.fourier import frequencies, nyquist_level, resample, rounded_size
from spotcont.domains.trapezoid.wall import Wall
from spotcont.support.validity import warn

LARGEST_MATRIX = 2048

# The trapezoidal rule's error is the square of what is left at the Nyquist frequency.
NYQUIST_TOLERANCE = 1e-6
WORTH_A_WARNING = 1e-9
_MOST_SAMPLES = 2**16
_MOST_ENTRIES = 2**22


class WallGrid:
    """Even steps in t. Densities and fluxes on it are per unit of t, so no speed appears."""

    def __init__(self, wall: Wall, size: int) -> None:
        self.wall = wall
        self.size = size
        self.step = 2 * np.pi / size
        self.z = wall.sample(size)
        self.velocity = wall.sample(size, 1)
        self.radial_flux = self.flux(self.z)

    def flux(self, gradient: np.ndarray) -> np.ndarray:
        """The outward flux of a vector field given as complex numbers."""
        return (gradient.conj() * self.velocity).imag

    def separations(self) -> np.ndarray:
        """z(s) - z(t), with ones on the diagonal."""
        separations = self.z[:, None] - self.z
        np.fill_diagonal(separations, 1)
        return separations

    def flux_kernel(self, separations: np.ndarray) -> np.ndarray:
        """The flux at s from a unit Laplace source at t, which is smooth in both."""
        kernel = (self.velocity[:, None] / separations).imag
        np.fill_diagonal(kernel, (self.wall.sample(self.size, 2) / self.velocity).imag / 2)
        return kernel / (-2 * np.pi)


def grid_on(wall: Wall, size: int) -> WallGrid:
    return MATRICES.get((wall.key, "grid", size), 4096 + 40 * size, lambda: WallGrid(wall, size))


def size_for_wall(wall: Wall) -> int:
    """The number of nodes that resolves the wall's bends and necks."""

    def unresolved(size: int) -> float:
        grid = grid_on(wall, size)
        kernel = 2 * np.pi * grid.flux_kernel(grid.separations())
        rows = slice(None, None, 1 + size // 128)
        return max(nyquist_level(kernel[rows]), nyquist_level(kernel.T[rows]))

    def refine() -> tuple[int, float]:
        bending = np.abs(wall.coefficients * wall.modes**2) / wall.top_speed
        degree = np.abs(wall.modes[bending > NYQUIST_TOLERANCE]).max()
        return _refined(unresolved, rounded_size(2 * degree + 2), LARGEST_MATRIX)

    size, error = MATRICES.get((wall.key, "size"), 1024 + len(wall.key), refine)
    report(error, "the curve has a neck or a bend too tight to resolve")
    return size


def size_for_points(wall: Wall, z: np.ndarray, least: int) -> int:
    """The number of nodes that resolves what sources at z do to the wall."""

    def unresolved(size: int) -> float:
        grid = grid_on(wall, size)
        return nyquist_level(grid.velocity / (grid.z - z[:, None]))

    most = min(_MOST_SAMPLES, rounded_size(_MOST_ENTRIES / max(len(z), 1)))
    size, error = _refined(unresolved, least, max(most, least))
    report(error, "a point is too close to the wall to resolve")
    return size


def _refined(unresolved: Callable[[int], float], size: int, most: int) -> tuple[int, float]:
    """The first size that passes, found by assuming geometric decay, and its error estimate."""
    size = min(size, most)
    while (level := unresolved(size)) > NYQUIST_TOLERANCE and size < most:
        growth = math.log(NYQUIST_TOLERANCE) / math.log(min(level, 0.5))
        size = min(rounded_size(size * min(max(0.9 * growth, 1.05), 2)), most)
    return size, level**2


def report(error: float, cause: str) -> None:
    if error > WORTH_A_WARNING:
        warn(f"{cause}: Green's functions may be in error by about {error:.0e}")


def lifted(
    density: np.ndarray,
    coarse_flux: np.ndarray,
    flux: np.ndarray,
    alpha: float = 1,
    beta: float = 0,
) -> np.ndarray:
    """The density on the grid of `flux`, from the one that answers `coarse_flux`.

    On a frequency n that the coarse grid misses, the operator of the condition alpha du/dn + beta u
    is nearly the number (alpha + beta / |n|) / 2, with beta per unit of t. Points close to the wall
    thus need no larger matrix.
    """
    if density.shape == flux.shape:
        return density
    size = flux.shape[-1]
    if not beta:
        return 2 * flux + resample(density - 2 * coarse_flux, size)
    n = np.abs(frequencies(size))
    gain = (2 * n >= density.shape[-1]) * 2 * n / (alpha * n + beta)
    missed = np.fft.ifft(np.fft.fft(flux) * gain)
    return resample(density, size) + (missed if np.iscomplexobj(flux) else missed.real)
