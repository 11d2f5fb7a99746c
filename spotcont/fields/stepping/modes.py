"""A system in Fourier or cosine modes, where diffusion is diagonal and the rest is pointwise.

The sources are evaluated on a grid by fast transforms. Fields of mass 0 are eliminated mode by
mode: with rates F = (F_u, F_w) at w = 0, and their constant slopes A in w,

    w = -A_ww^-1 F_w,        m du/dt = F_u + A_uw w.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from spotcont.continuation.problem import Params
from spotcont.fields.equations.system import FieldSystem
from spotcont.fields.spaces.axes import Waves
from spotcont.fields.spaces.product import Product

_PADDING = 1.2  # grid points for each function; what is aliased then lies far below the tolerance


def suits(system: FieldSystem, p: Params) -> bool:
    """Whether the diffusion is constant, and the fields of mass 0 can be eliminated."""
    masses, slopes = system.masses(p), system.sources.slopes
    if system.diffusion(p) is None or not masses.any():
        return False
    if masses.all():
        return True
    if not system.autonomous or any(
        not masses[j] and (b or (a, i, b, j) in slopes.varying) for a, i, b, j in slopes.nodes
    ):
        return False
    ones, fixed = np.ones((1 + system.dimension, len(masses), 1)), masses == 0
    matrix = np.zeros((len(masses),) * 2)
    for (_, i, _, j), slope in slopes(ones[0], ones[1:], ones[1:, 0].T, p).items():
        matrix[i, j] += slope if fixed[j] else 0.0
    return bool(np.linalg.matrix_rank(matrix[fixed][:, fixed]) == fixed.sum())


class Modal:
    """The state holds the coefficients of the fields with a mass, shape (m, size).

    Matrices that act on each mode have the shape (rows, columns, k), with one for each distinct
    wavenumber; `spread` takes them to every mode.
    """

    def __init__(self, system: FieldSystem, space: Product, p: Params) -> None:
        self.system, self.space, self._p = system, space, p
        self._grid, self._masses = _Grid(space), system.masses(p)
        self.moving = self._masses != 0
        assert space.eigenvalues is not None
        self._eigenvalues = space.eigenvalues
        self._squares, self._kinds = np.unique(space.eigenvalues, return_inverse=True)
        self._diffusion = system.diffusion(p)
        if not self.moving.all():
            symbol = self._symbol(np.zeros((len(self.moving), space.size)), 0.0)
            fixed = symbol[:, :, ~self.moving]
            slaving = -np.linalg.inv(fixed[:, ~self.moving])
            self._slaving = self.spread(slaving.transpose(1, 2, 0))
            self._feedback = fixed[:, self.moving] @ slaving
            self._spread_feedback = self.spread(self._feedback.transpose(1, 2, 0))

    def spread(self, matrices: np.ndarray) -> np.ndarray:
        return matrices.take(self._kinds, axis=-1)

    def rates(self, t: float, u: np.ndarray) -> np.ndarray:
        rates = self._all_rates(t, u)
        if len(u) < len(rates):
            rates = rates[self.moving] + applied(self._spread_feedback, rates[~self.moving])
        return rates / self._masses[self.moving, None]

    def linear_part(self, t: float, u: np.ndarray) -> np.ndarray:
        """The slopes of `rates`, with those of the sources averaged over the domain."""
        symbol = self._symbol(self._padded(u), t)[:, :, self.moving]
        matrices = symbol[:, self.moving]
        if not self.moving.all():
            matrices = matrices + self._feedback @ symbol[:, ~self.moving]
        return matrices.transpose(1, 2, 0) / self._masses[self.moving, None, None]

    def completed(self, t: float, u: np.ndarray) -> np.ndarray:
        """The coefficients of every field."""
        c = self._padded(u)
        if len(u) < len(c):
            c[~self.moving] = applied(self._slaving, self._all_rates(t, u)[~self.moving])
        return c

    def _padded(self, u: np.ndarray) -> np.ndarray:
        c = np.zeros((len(self.moving), u.shape[1]))
        c[self.moving] = u
        return c

    def _all_rates(self, t: float, u: np.ndarray) -> np.ndarray:
        c = u if len(u) == len(self.moving) else self._padded(u)
        sources = np.zeros((len(c), len(self._grid.points)))
        for (_, i), values in self.system.sources(*self._sampled(c), self._p, t).items():
            sources[i] = values
        diffusion = self._diffusion if self.system.autonomous else self.system.diffusion(self._p, t)
        return self._grid.coefficients(sources) - diffusion @ c * self._eigenvalues

    def _symbol(self, c: np.ndarray, t: float) -> np.ndarray:
        """Shape (k, f, f)."""
        mean = np.zeros((len(c), len(c)))
        for (_, i, b, j), slope in self.system.sources.slopes(
            *self._sampled(c), self._p, t
        ).items():
            if not b and np.isfinite(value := np.mean(slope)):
                mean[i, j] = value
        return mean - self._squares[:, None, None] * self.system.diffusion(self._p, t)

    def _sampled(self, c: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        grid = self._grid
        return (
            grid.values(c),
            grid.gradient(c) if self.system.sources.uses_gradient else None,
            grid.points,
        )


def applied(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Shapes (i, j, n) and (j, n) give (i, n)."""
    return np.einsum("ijn,jn->in", matrices, vectors)


class _Grid:
    """Between the coefficients (f, size) and the values (f, q) at evenly spaced `points`."""

    def __init__(self, space: Product) -> None:
        self._lines = [_Line(axis) for axis in space.axes[: space.dimension]]
        self._lengths = space.lengths[: space.dimension]
        places = np.meshgrid(*(line.places for line in self._lines), indexing="ij")
        self.points = np.asfortranarray(np.reshape(places, (len(places), -1)).T * self._lengths)

    def values(self, c: np.ndarray, slope: int | None = None) -> np.ndarray:
        stack = c.reshape(len(c), *(line.size for line in self._lines))
        for axis, line in enumerate(self._lines):
            along = stack.swapaxes(axis + 1, -1)
            stack = (line.slopes if axis == slope else line.values)(along).swapaxes(axis + 1, -1)
        return stack.reshape(len(c), -1)

    def gradient(self, c: np.ndarray) -> np.ndarray:
        return np.array([self.values(c, axis) / size for axis, size in enumerate(self._lengths)])

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        stack = values.reshape(len(values), *(len(line.places) for line in self._lines))
        for axis, line in reversed(list(enumerate(self._lines))):
            stack = line.coefficients(stack.swapaxes(axis + 1, -1)).swapaxes(axis + 1, -1)
        return stack.reshape(len(values), -1)


class _Line:
    """The transforms of one axis of waves, along the last axis of an array."""

    def __init__(self, axis: Waves) -> None:
        self.size, self._periodic, self._wavenumbers = axis.size, axis.periodic, axis.wavenumbers
        self._count = count = 2 * fft.next_fast_len(math.ceil(_PADDING * axis.size / 2) + 1, True)
        self._weights = np.where(np.arange(axis.size), math.sqrt(0.5), 1.0)
        # Places that run backwards make the sines' coefficients the imaginary parts.
        steps = np.arange(count)
        self.places = (axis.origin - steps / count) % 1 if axis.periodic else (steps + 0.5) / count

    def values(self, c: np.ndarray) -> np.ndarray:
        if not self._periodic:
            return fft.idct(c * self._weights, n=self._count, norm="forward", overwrite_x=True)
        parts = np.zeros((*c.shape[:-1], self._count + 2))
        np.multiply(c, self._weights, out=parts[..., 1 : self.size + 1])
        parts[..., 0], parts[..., 1] = c[..., 0], 0.0
        return fft.irfft(parts.view(complex), self._count, norm="forward", overwrite_x=True)

    def slopes(self, c: np.ndarray) -> np.ndarray:
        c = c * self._wavenumbers
        if not self._periodic:
            return fft.idst(-math.sqrt(0.5) * c[..., 1:], n=self._count, norm="forward")
        c[..., 1::2], c[..., 2::2] = c[..., 2::2], -c[..., 1::2]
        return self.values(c)

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        if not self._periodic:
            return fft.dct(values, norm="forward")[..., : self.size] / self._weights
        parts = fft.rfft(values, norm="forward").view(float)
        parts[..., 1] = parts[..., 0]
        return parts[..., 1 : self.size + 1] / self._weights
