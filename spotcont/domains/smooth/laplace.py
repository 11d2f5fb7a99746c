"""Harmonic functions with a given flux through a smooth wall, and its Neumann Green's function.

A single layer of density sigma has the flux sigma / 2 + K sigma, where K is the grid's
`flux_kernel`. Densities of zero total make this equation uniquely solvable. See Colton and
Kress, "Integral equation methods in scattering theory" (SIAM, 2013).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from spotcont.continuation.linalg.lu import DenseLU
from spotcont.domains.kernels.cache import MATRICES
from spotcont.domains.points import in_blocks
from spotcont.domains.trapezoid.fourier import frequencies, resample
from spotcont.domains.trapezoid.grid import LARGEST_MATRIX, WallGrid, grid_on, lifted
from spotcont.domains.trapezoid.wall import Wall


class NeumannSolver:
    """Takes fluxes of zero total, along the last axis, on its own grid or a finer one."""

    def __init__(self, grid: WallGrid) -> None:
        from scipy.linalg import circulant

        self.grid = grid
        separations = grid.separations()
        matrix = grid.step * grid.flux_kernel(separations) + 1 / grid.size
        matrix.flat[:: grid.size + 1] += 0.5
        self._factors = DenseLU(matrix.T)

        # log|z(s) - z(t)| is log|2 sin((s - t) / 2)|, which the FFT integrates, plus a smooth rest.
        chords = circulant(2 * np.sin(grid.step * np.arange(grid.size) / 2))
        np.fill_diagonal(chords, 1 / np.abs(grid.velocity))
        self._smooth_layer = np.log(np.abs(separations) / chords) / -grid.size

    @cached_property
    def volume_potential(self) -> np.ndarray:
        """The integral of the free-space kernel over the domain, for a source at each node."""
        grid = self.grid
        layers = self._single_layer(np.array([grid.radial_flux, grid.velocity]))
        potential = (layers[0].real - (grid.z.conj() * layers[1]).imag) / 2
        return potential + grid.wall.area / (4 * np.pi)

    def density(self, flux: np.ndarray) -> np.ndarray:
        coarse = resample(flux, self.grid.size)
        # A real matrix takes the real and imaginary parts as columns of their own.
        columns = np.ascontiguousarray(np.atleast_2d(coarse).T)
        solved = self._factors.solve(columns.view(float), transposed=True)
        density = np.ascontiguousarray(solved).view(coarse.dtype).T.reshape(coarse.shape)
        return lifted(density, coarse, flux)

    def analytic_values(self, flux: np.ndarray) -> np.ndarray:
        """On the wall, an analytic function whose real part is the single layer of that flux."""
        n = frequencies(flux.shape[-1])
        n[0] = np.inf
        conjugate = np.fft.ifft(np.fft.fft(flux) * (-1j * (1 / n))).real
        return self._single_layer(self.density(flux)).real + 1j * conjugate

    def _single_layer(self, density: np.ndarray) -> np.ndarray:
        size = density.shape[-1]
        n = np.abs(frequencies(size))
        n[0] = np.inf
        smooth = resample(resample(density, self.grid.size) @ self._smooth_layer, size)
        return smooth + np.fft.ifft(np.fft.fft(density) / (2 * n))


def neumann_solver(wall: Wall, wall_size: int, flux_size: int) -> NeumannSolver:
    """A solver for fluxes on `flux_size` nodes, on a wall that needs `wall_size`."""
    size = min(flux_size, 2 * wall_size, LARGEST_MATRIX)
    key = wall.key, "laplace", size
    return MATRICES.get(key, 16 * size**2, lambda: NeumannSolver(grid_on(wall, size)))


def continued_inside(grid: WallGrid, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Analytic functions at x, shape (m, n), from their values on the wall, shape (n, nodes).

    Dividing Cauchy's integral by that of 1 cancels its quadrature error, right up to the wall
    and a little beyond.
    """
    weighted = (np.vstack([values, np.ones(grid.size)]) * grid.velocity).T
    touching = 1e-30 * grid.wall.reach

    def evaluate(block: np.ndarray) -> np.ndarray:
        gaps = grid.z - block[:, None]
        gaps[gaps == 0] = touching
        integrals = np.reciprocal(gaps, out=gaps) @ weighted
        return integrals[:, :-1] / integrals[:, -1:]

    return in_blocks(evaluate, x, grid.size)


class RegularPart:
    """R(x; z) = |x|^2 / (4 area) + a single layer + a constant, for each of the sources z."""

    def __init__(self, solver: NeumannSolver, grid: WallGrid, z: np.ndarray) -> None:
        self.solver = solver
        self.grid = grid
        self.z = z
        self.area = grid.wall.area
        self.gaps = grid.z - z[:, None]
        self.reciprocals = 1 / self.gaps
        cancelling = (grid.velocity * self.reciprocals).imag / (2 * np.pi)
        self.flux = cancelling - grid.radial_flux / (2 * self.area)
        self.density = solver.density(self.flux)

    def matrix(self) -> np.ndarray:
        layer = self._logarithms @ self.density.T / -self.grid.size
        matrix = np.abs(self.z[:, None]) ** 2 / (4 * self.area) + layer + self._constants
        return (matrix + matrix.T) / 2

    def field(self, x: np.ndarray) -> np.ndarray:
        layer = continued_inside(self.grid, self.solver.analytic_values(self.flux), x).real
        return np.abs(x[:, None]) ** 2 / (4 * self.area) + layer + self._constants

    def gradient(self) -> np.ndarray:
        layer = self.reciprocals.conj() @ self.density.T / self.grid.size
        return self.z[:, None] / (2 * self.area) + layer

    def hessian(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Wirtinger derivatives of the gradient by conj(x), z and conj(z)."""
        squares = self.reciprocals**2
        by_z = self.solver.density(self.grid.velocity * squares / (4j * np.pi)).T
        weights = self.reciprocals.conj() / self.grid.size
        shear = squares.conj() @ self.density.T / self.grid.size
        return shear, weights @ by_z, weights @ by_z.conj()

    @cached_property
    def _logarithms(self) -> np.ndarray:
        return np.log(np.abs(self.gaps))

    @cached_property
    def _constants(self) -> np.ndarray:
        """What gives G zero mean. The divergence theorem moves each integral to the wall."""
        grid, coarse = self.grid, self.solver.grid
        source = ((0.5 - self._logarithms) * grid.flux(self.gaps)).sum(axis=1) / (2 * grid.size)
        quadratic = grid.step * np.abs(grid.z) ** 2 @ grid.radial_flux / (16 * self.area)
        layer = coarse.step * resample(self.density, coarse.size) @ self.solver.volume_potential
        return -(source + quadratic + layer) / self.area
