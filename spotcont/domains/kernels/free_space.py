"""The free-space kernel K0(k r) / (2 pi) of the modified Helmholtz equation."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from spotcont.domains.kernels import bessel
from spotcont.domains.kernels.jets import COMPONENTS, COMPOSED, JET_SIZE, free_diagonal
from spotcont.domains.points import PointSet

# Q has stopped changing long before this k2, and its logarithms of k, which cancel, are modest.
_SMALLEST_K2 = 1e-20


def wavenumbers(k2: np.ndarray, area: float) -> np.ndarray:
    """sqrt(k2), kept just clear of zero."""
    least = _SMALLEST_K2 / area
    return np.sqrt(np.where(np.abs(k2) < least, least, k2))


def regular_value(k: np.ndarray) -> np.ndarray:
    """K0(k r) + log r at r = 0."""
    return -np.log(k / 2) - np.euler_gamma


class FreeKernel:
    """K0(k |d|) / (2 pi) and its derivatives in d, at fixed offsets d and for many k.

    With x = k r, the gradient is -x K1(x) d / r^2, and the Hessian is
    k^2 K0(x) d d^T / r^2 + x K1(x) (2 d d^T / r^2 - I) / r^2.
    """

    def __init__(self, offsets: np.ndarray) -> None:
        self.offsets = offsets
        self.distances = bessel.Distances(np.abs(offsets))

    def jet(self, k: np.ndarray, order: int) -> np.ndarray:
        """Shape (len(k), JET_SIZE[order], *offsets.shape)."""
        jet = np.empty((len(k), JET_SIZE[order], *self.offsets.shape), k.dtype)
        k0 = self.distances.evaluate(bessel.k0, k)
        jet[:, 0] = k0 / (2 * np.pi)
        if order > 0:
            x_k1 = self.distances.evaluate(bessel.x_k1, k)[:, None]
            np.multiply(x_k1, self._laplace[: jet.shape[1] - 1], out=jet[:, 1:])
        if order > 1:
            jet[:, 3:] += (k0.T * k**2).T[:, None] * self._projector
        return jet

    @cached_property
    def _laplace(self) -> np.ndarray:
        """The derivatives of -log r / (2 pi)."""
        first = 1 / self.offsets.conj()
        second = first * first
        return np.array([-first.real, -first.imag, second.real, second.imag, -second.real]) / (
            2 * np.pi
        )

    @cached_property
    def _projector(self) -> np.ndarray:
        unit = self.offsets / self.distances.r
        return np.array([unit.real**2, unit.real * unit.imag, unit.imag**2]) / (2 * np.pi)


def free_space_matrix(points: PointSet, k: np.ndarray, rows: int, order: int) -> np.ndarray:
    """The kernel's components between the points, shape (m, rows, n, c).

    The diagonal holds those of (K0(k r) + I0(k r) log r) / (2 pi), which is smooth.
    A source on the wall has its angle in place of 2 pi.
    """
    pairs = points.pairs(rows)
    kernel = points.remember(
        ("free", rows), lambda: FreeKernel(points.separation[pairs.j, pairs.i])
    )
    jet = pairs.matrices(kernel.jet(k, 2 if order else 0))
    value = regular_value(k) / (2 * np.pi)
    if order:
        below = np.arange(rows)[:, None] > np.arange(len(points.z))
        jet[:, 1:3] *= np.where(below, -1, 1)
    field, source = COMPONENTS[order]
    matrices = jet.transpose(0, 2, 3, 1)[..., COMPOSED[field, source]] * np.where(source, -1, 1)
    own = np.arange(rows)
    diagonal = free_diagonal(value, k**2 * (value + 1 / (2 * np.pi)) / 2, order)
    matrices[:, own, own] = diagonal[:, None]
    return matrices if points.wall is None else matrices * points.weights[:, None]


def free_space_field(r: np.ndarray, k: np.ndarray) -> np.ndarray:
    """(K0(k r) + log r) / (2 pi) for one real k, where r may be zero."""
    apart = np.where(r == 0, 1, r)
    return np.where(r == 0, regular_value(k), bessel.k0(k * apart) + np.log(apart)) / (2 * np.pi)


def rise_jet(z: np.ndarray, k: np.ndarray, order: int) -> np.ndarray:
    """The jet of (I0(k |z|) - 1) / k^2, whose Laplacian is I0; shape (len(k), size, len(z))."""
    x = k[:, None] * np.abs(z)
    remainder = bessel.i0_remainder(x)
    jet = [np.abs(z) ** 2 * remainder]
    if order > 0:
        slope = bessel.i1_over_x(x)
        jet += [z.real * slope, z.imag * slope]
    if order > 1:
        bend = k[:, None] ** 2 * (remainder - 2 * bessel.i1_remainder(x))  # k^2 I2(x) / x^2
        jet += [slope + z.real**2 * bend, z.real * z.imag * bend, slope + z.imag**2 * bend]
    return np.stack(jet, axis=1)
