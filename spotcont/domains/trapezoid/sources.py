"""Sources and field points on a smooth wall itself.

Each point z(t0) gets a grid of its own, t0 + tau, on which the corrected trapezoidal rule gives the
Fourier coefficients of its kernel. These are carried over to the common grid. A derivative by t0 is
D - d/dtau, where D moves the point and its grid together, and so keeps the kernel's logarithm.
"""

from __future__ import annotations

import numpy as np

from spotcont.domains.kernels import bessel
from spotcont.domains.kernels.free_space import regular_value
from spotcont.domains.kernels.tail import filter_size, tail_filter
from spotcont.domains.layers.rule import WallSources, along_tangent
from spotcont.domains.trapezoid.fourier import frequencies, rounded_size, synthesis
from spotcont.domains.trapezoid.grid import WallGrid
from spotcont.domains.wall_points import WallPoints

_ENLARGED_MATRIX = 384


def wall_sizes(points: WallPoints, fine: int, matrix: int, wave: float) -> tuple[int, int]:
    """The nodes of the grid and of the matrix, from those for points inside, and |k| dz/dt.

    The filter must pass all of a smooth density, and the wall sees that density's errors undamped.
    The factors are empirical, for an error of 1e-8.
    """
    enlarged = min(rounded_size(max(2 * matrix, 20 * wave)), _ENLARGED_MATRIX)
    return rounded_size(max(filter_size(points.parameter, wave), 6 * fine)), max(matrix, enlarged)


class SmoothSources(WallSources):
    """`stencil` holds the rule's corrections of a logarithm, at 0, 1, 2 ... steps from it."""

    def __init__(self, grid: WallGrid, stencil: np.ndarray, points: WallPoints) -> None:
        wall, size, t0 = grid.wall, grid.size, points.parameter[:, None]
        shifted = wall.coefficients * np.exp(1j * wall.modes * t0)
        z = synthesis(shifted * (1j * wall.modes) ** np.arange(4)[:, None, None], size)
        chords = z[:3] - z[:3, :, :1]
        chords[..., 0] = z[1:, :, 0]  # their ratios then have the right limits at tau = 0
        first, second = chords[1:] / chords[0]
        # D log r and D^2 log r; and the angle under which the point sees each node, and D of that.
        self._stretch, self._bend = first.real, (second - first**2).real
        self._angles = np.array([z[1], z[2] - z[1] * first]) / chords[0]
        self._angles[..., 0] = first[:, 0] / 2, (second - first**2)[:, 0] / 2
        self._angles = grid.step * self._angles.imag

        self._speed, r = np.abs(z[1, :, :1]), np.abs(chords[0])
        self._distances = bessel.Distances(r)
        self._squares = r**2 * (np.arange(size) > 0)
        self._near = np.arange(1 - len(stencil), len(stencil))
        self._weights = stencil[np.abs(self._near)]
        self._own = np.log(self._speed[:, 0] / size)
        self._by_tau = 1j * frequencies(size)
        self._shift, self._tangent = np.exp(-self._by_tau * t0), points.tangent

    def at(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        k0, x_k1 = (self._distances.evaluate(each, k) for each in (bessel.k0, bessel.x_k1))
        k0[..., 0], x_k1[..., 0] = regular_value(k)[:, None] - self._own, 1
        squares = k[:, None, None] ** 2 * self._squares
        x = np.sqrt(squares[..., self._near])
        k0[..., self._near] -= self._weights * bessel.i0(x)
        x_k1[..., self._near] += self._weights * x * x * bessel.i1_over_x(x)

        # r d/dr takes K0 to -x K1, and that to x^2 K0.
        stretch, (angle, turning), d = self._stretch, self._angles, self._by_tau
        moved = [k0, -x_k1 * stretch, squares * k0 * stretch**2 - x_k1 * self._bend]
        moved += [-x_k1 * angle, squares * k0 * stretch * angle - x_k1 * turning]
        value, once, twice, flux, flux_once = np.fft.fft(moved) * (self._shift / (2 * np.pi))
        slope = once - d * value
        second = twice - d * (once + slope) - stretch[:, :1] * slope
        kernel = np.array([value, slope / self._speed, second / self._speed**2]) * tail_filter(
            len(d)
        )
        found: np.ndarray = np.fft.ifft([*kernel, flux, (flux_once - d * flux) / self._speed])
        found = found if np.iscomplexobj(k) else found.real
        return along_tangent(self._tangent, *found[:3]), along_tangent(self._tangent, *found[3:])

    def integrals(self, k: np.ndarray) -> np.ndarray:
        remainder = self._distances.evaluate(bessel.k1_remainder, k)
        x = k[:, None, None] * np.sqrt(self._squares[:, self._near])
        remainder[..., self._near] += self._weights * bessel.i1_over_x(x)
        return (remainder * self._squares * self._angles[0]).sum(axis=-1) / (-2 * np.pi)
