"""The growth of a wave exp(i k . x) under the linearised equations, with frozen coefficients.

    lambda M v = sum over a, b of conj(e_a) C_ab e_b v,        e = (1, i k).

At a uniform state that is the dispersion relation. Elsewhere it tells, place by place, which waves
could grow and so must be resolved, and whether the equations are well posed.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.problem import Params
from spotcont.fields.discretised import Discretised

RATIO = 1.25  # between the wavenumbers that are tried
LONGER = 5  # of them lie below half a wave across the domain, as a bent shape or a held wall allows
BEYOND = 40.0  # they go this far past what the space resolves
SPREAD = 6  # levels of a coefficient at which places are sampled
NEARLY = 0.25  # of the kinetics' rate: a peak of growth this near zero may soon be unstable
DIP = 0.02  # of the largest diffusion
SHORT = 1e4  # of the largest wavenumber tried: waves that feel only the highest derivatives


class Dispersion:
    """Of the fields c, at a few of the quadrature points."""

    def __init__(self, equations: Discretised, c: np.ndarray, p: Params, t: float = 0.0) -> None:
        self.system, self.space = system, space = equations.system, equations.space
        self._masses = system.masses(p)
        found = equations.pointwise(system.terms.slopes, c, p, t)
        rows = [row for row in found.values() if np.ndim(row)]
        finite = np.asarray(np.isfinite(rows).all(axis=0) if rows else [True])
        if not (finite.any() and all(np.ndim(row) or np.isfinite(row) for row in found.values())):
            raise OutOfRange("the derivatives of the equations are not finite")
        rows = [np.where(finite, row, row[finite.argmax()]) for row in rows]
        self._varying = [row for row in rows if np.ptp(row) > 1e-9 * np.abs(row).max()]
        chosen = [
            finite.argmax(),
            *(f(row) for row in self._varying for f in (np.argmin, np.argmax)),
        ]
        for row in self._varying[:2]:
            levels = np.append(np.linspace(row.min(), row.max(), SPREAD)[1:-1], np.median(row))
            chosen += list(np.abs(row - levels[:, None]).argmin(axis=1))
        self._samples = np.array([index for index in np.unique(chosen) if finite[index]])
        size, count = 1 + system.dimension, len(system.fields)
        self._factors = np.zeros((size, size, len(self._samples), count, count))
        for (a, i, b, j), row in found.items():
            self._factors[a, b, :, i, j] = row[self._samples] if np.ndim(row) else row
        self._longest = np.pi / np.ptp(space.points, axis=0).max()

    def rates(self, wavenumbers: np.ndarray, axis: int = 0) -> np.ndarray:
        """For waves along an axis, shape (places, wavenumbers, fields with a mass)."""
        k, a, factors = wavenumbers[:, None, None], axis + 1, self._factors[:, :, :, None]
        symbol = factors[0, 0] + k * k * factors[a, a]
        if (drift := factors[0, a] - factors[a, 0]).any():
            symbol = symbol + 1j * k * drift
        moving = self._masses != 0
        if not moving.all():
            top, bottom = symbol[..., moving, :], symbol[..., ~moving, :]
            try:
                slaved = np.linalg.solve(bottom[..., ~moving], bottom[..., moving])
            except np.linalg.LinAlgError:
                slaved = np.linalg.pinv(bottom[..., ~moving]) @ bottom[..., moving]
            symbol = top[..., moving] - top[..., ~moving] @ slaved
        return _eigenvalues(symbol / self._masses[moving, None])

    @cached_property
    def rate(self) -> float:
        """The scale of the eigenvalues that can be unstable."""
        rates = self._spectra[1]
        if not rates.size:
            return 1.0
        turning = np.abs(rates[:, LONGER].imag).max()
        # The slowest decay that is clear of rounding error, for where nothing grows or turns.
        sizes = np.abs(rates[:, LONGER])
        slowest = np.where(sizes > 1e-12 * sizes.max(), sizes, np.inf).min(axis=1).max()
        growth = np.abs(rates[rates.real > 0]).max(initial=0.0)
        found = max(min(growth, 30 * rates.real.max()), turning)
        return float(max(found, slowest if slowest < np.inf else 0.0)) or 1.0

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """At each quadrature point, the largest that grows or nearly does."""
        k, growth = self._spectra[0], self._growth
        peak = np.zeros(growth.shape, bool)
        peak[:, 1:-1] = growth[:, 1:-1] > np.maximum(growth[:, :-2], growth[:, 2:]) + self._noise
        critical = (growth > self._noise) | (peak & (growth > -NEARLY * self.rate))
        largest = (critical * k).max(axis=1) * RATIO**0.5 * ~critical[:, -1]
        largest = largest.reshape(-1, len(self._samples)).max(axis=0)
        count = len(self.space.weights)
        if not self._varying:
            return np.full(count, largest.max())
        features = np.array([row / np.ptp(row) for row in self._varying])
        near = features[:, self._samples]
        return largest[((near * near).sum(axis=0) - 2 * features.T @ near).argmin(axis=1)]

    @property
    def is_even(self) -> bool:
        """Whether the coefficients are the same everywhere, to the accuracy of a located point."""
        sizes = np.abs(self._factors).max(axis=(2, 4), keepdims=True)
        return bool((np.ptp(self._factors, axis=2, keepdims=True) <= 1e-3 * sizes).all())

    @property
    def piles_up(self) -> bool:
        """Whether a drift towards a wall makes the modes grow exponentially in space."""
        drifts = self._factors[0, 1:] - self._factors[1:, 0]
        return bool(drifts.any()) and not self.space.domain.periods

    @property
    def unbounded(self) -> bool:
        """Whether waves grow however short they are, as where an activator does not diffuse."""
        return bool((self._growth[:, -1] > self._noise).any())

    def ill_posed(self) -> str | None:
        """Why, if ever shorter waves grow ever faster."""
        k = self._spectra[0][-1] * np.array([0.1 * SHORT, SHORT])
        for axis in self._axes:
            rates = self.rates(k, axis)
            before, after = rates.real.max(axis=2, initial=-np.inf).T
            bad = (after > 1e-12 * np.abs(rates[:, 1]).max(axis=1, initial=0.0)) & (before > 0)
            # A diffusion that vanishes somewhere may dip below zero there by the mesh's error.
            if (bad := bad & (after > 5 * before) & (after > DIP * np.abs(after).max())).any():
                own = -self._factors[axis + 1, axis + 1, bad.argmax()].diagonal() * self._masses
                names = [name for name, d in zip(self.system.fields, own, strict=True) if d < 0]
                cause = "the matrix of diffusion has an eigenvalue of the wrong sign"
                if names:
                    cause = f"the diffusion of {' and '.join(names)} has the wrong sign"
                return f"the equations are ill-posed: {cause}, so the shortest waves grow fastest"
        return None

    @cached_property
    def _axes(self) -> range:
        factors = self._factors
        same = len(factors) == 2 or (
            np.array_equal(factors[1, 1], factors[2, 2])
            and np.array_equal(factors[0, 1] - factors[1, 0], factors[0, 2] - factors[2, 0])
        )
        return range(1 if same else 2)

    @cached_property
    def _spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Wavenumbers, and the rates at them for each axis and place in turn."""
        top = BEYOND * max(float(self.space.reach.max()), 10 * self._longest)
        k = self._longest * RATIO ** np.arange(
            -LONGER, np.log(top / self._longest) // np.log(RATIO)
        )
        return k, np.concatenate([self.rates(k, axis) for axis in self._axes])

    @cached_property
    def _growth(self) -> np.ndarray:
        return np.asarray(self._spectra[1].real.max(axis=2, initial=-1.0 - 1e300))

    @property
    def _noise(self) -> float:
        return 1e-7 * self.rate


def _eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """By formula for two fields, where it is quicker and keeps a small root beside a large one."""
    if matrices.shape[-1] > 2:
        return np.linalg.eigvals(matrices).astype(complex)
    if matrices.shape[-1] < 2:
        return matrices.diagonal(axis1=-2, axis2=-1).astype(complex)
    a, b, c, d = np.moveaxis(matrices.reshape(*matrices.shape[:-2], 4), -1, 0)
    mean, root = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
    large = mean + np.where((mean * root.conj()).real < 0, -root, root)
    return np.stack([large, (a * d - b * c) / np.where(large == 0, 1.0, large)], axis=-1)
