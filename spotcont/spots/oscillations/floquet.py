"""Floquet multipliers of oscillating spots, in every mode of the pattern.

Hill's matrix of the harmonic balance, with i n omega + mu in place of i n omega, is singular at the
exponents mu. It holds Green's functions, so it is not linear in mu. With the modes of `substrate`
in their place the linearisation becomes M x' = A(t) x, for x = (V of every core, y). Its monodromy
matrix comes from the three-stage Radau IIA method (Hairer and Wanner, Solving Ordinary Differential
Equations II), and the orbit's own velocity is projected out.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np

from spotcont.continuation.linalg.lu import DenseLU
from spotcont.continuation.linalg.null_space import complement
from spotcont.continuation.orbits.scheme import Floquet
from spotcont.spots.oscillations.balance import Balance
from spotcont.spots.oscillations.cores import pointwise
from spotcont.spots.oscillations.elements import NODES
from spotcont.spots.oscillations.substrate import substrate_modes

SMALLEST = 0.05  # below this modulus, the substrate's modes are too few to give a multiplier
BESIDE_ONE = 0.03  # nearer multipliers are parted from the trivial one with the orbit's velocity
REPEATED = 1e-5  # empirical: the substrate's modes keep a symmetry to a tenth of this
STILL = 1e-12  # a smaller velocity is rounding error
_STAGES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_POWERS = np.arange(1, 4)
# The inverse of the collocation method's matrix: it takes stage values to their derivatives.
_DIFFERENTIATION = (_POWERS * _STAGES[:, None] ** (_POWERS - 1)) @ np.linalg.inv(
    _STAGES[:, None] ** _POWERS
)


def time_steps(harmonics: int) -> int:
    """Empirical: with these the method's error stays below that of the substrate's modes."""
    return 12 + 2 * harmonics


def propagators(
    balance: Balance, mass: np.ndarray, rates: Callable[[np.ndarray], np.ndarray]
) -> list[np.ndarray]:
    """The maps of diag(mass) x' = A x over each step of one period; `rates(phases)` gives A."""
    steps, size = time_steps(balance.harmonics), len(mass)
    scaled = np.diag(mass * steps / balance.period)
    inertia = np.kron(_DIFFERENTIATION, scaled)
    start = np.kron(_DIFFERENTIATION.sum(axis=1)[:, None], scaled)
    maps = []
    for stages in rates(np.add.outer(np.arange(steps), _STAGES).ravel() / steps).reshape(
        steps, len(_STAGES), size, size
    ):
        matrix = inertia.copy()
        for stage, rate in enumerate(stages):
            block = slice(stage * size, (stage + 1) * size)
            matrix[block, block] -= rate
        maps.append(DenseLU(matrix).solve(start)[-size:])
    return maps


def splits(balance: Balance, spot: int) -> bool:
    """Whether the peanut-shaped mode, cos 2 theta, of this core grows from period to period."""
    cores, element = balance.cores, balance.cores.element
    # The mode vanishes at the centre, and its U falls as rho^-m.
    m = cores.matching.sites.first_mode(spot)
    laplacian = element.laplacian[1:, 1:] - np.diag((m / element.rho[1:]) ** 2)
    laplacian[-1, -1] -= m / element.weights[-1]
    identity = np.eye(NODES - 1)
    diffusion = np.kron(np.eye(2), laplacian) - np.kron(np.diag([0, cores.decay]), identity)

    def rates(phases: np.ndarray) -> np.ndarray:
        return diffusion + pointwise(cores.slopes(spot, balance.departures(spot, phases))[..., 1:])

    maps = propagators(balance, np.repeat([1, cores.lag], NODES - 1), rates)
    return bool(abs(np.linalg.eigvals(reduce(np.matmul, maps[::-1]))).max() > 1)


class Monodromy:
    """Of the radial perturbations of every core."""

    def __init__(self, balance: Balance) -> None:
        self._balance, cores = balance, balance.cores
        self._modes = substrate_modes(cores)
        self._activators = cores.count * NODES
        mass = np.append(np.ones(self._activators), cores.lag * self._modes.mass)
        self._steps = propagators(balance, mass, self._rates)
        self.matrix = reduce(np.matmul, self._steps[::-1])

    def _rates(self, phases: np.ndarray) -> np.ndarray:
        """A at each phase."""
        cores, modes, first = self._balance.cores, self._modes, self._activators
        rates = np.zeros((len(phases), first + len(modes.mass), first + len(modes.mass)))
        rates[:, first:, first:] = -np.diag(modes.stiffness)
        for j, shapes in enumerate(modes.shapes):
            slopes = cores.slopes(j, self._balance.departures(j, phases))
            (f_v, f_u), (g_v, g_u) = slopes.transpose(1, 2, 0, 3)[:, :, :, None, :]
            own, tests = (
                slice(j * NODES, (j + 1) * NODES),
                shapes.T * (cores.shares[j] * cores.element.weights),
            )
            rates[:, own, own] = cores.element.laplacian + f_v * np.eye(NODES)
            rates[:, own, first:] = f_u.transpose(0, 2, 1) * shapes
            rates[:, first:, own] = tests * g_v
            rates[:, first:, first:] += tests * g_u @ shapes
        return rates

    @cached_property
    def _velocity(self) -> np.ndarray:
        """x' of the orbit at phase 0, of unit length."""
        balance, modes, cores = self._balance, self._modes, self._balance.cores
        spots, rates = range(cores.count), balance.eigenvalues[1:, None]
        sources = np.array([balance.reactions(j)[1:, 1] for j in spots]) * cores.element.weights
        y = np.einsum("j,jni,jim->nm", cores.shares, sources, modes.shapes)
        y /= modes.stiffness + cores.lag * rates * modes.mass
        harmonics = np.hstack([*(balance.coefficients(j)[1:, 0] for j in spots), y])
        velocity = (rates * harmonics).real.sum(axis=0)
        if (speed := np.linalg.norm(velocity)) > STILL:
            return velocity / speed
        values, vectors = np.linalg.eig(self.matrix)  # on the Hopf point, any critical mode will do
        velocity = vectors[:, np.argmin(abs(values - 1))].real
        return velocity / np.linalg.norm(velocity)

    @cached_property
    def spectrum(self) -> Floquet:
        """The multipliers by falling modulus, and the error in mapping the velocity to itself."""
        from scipy.linalg import schur, solve_sylvester

        reach = max(BESIDE_ONE, 1.5 * abs(np.linalg.eigvals(self.matrix) - 1).min())
        form, vectors, k = schur(self.matrix, sort=lambda x, y: np.hypot(x - 1, y) < reach)
        near, far = form[:k, :k], form[k:, k:]
        left = vectors[:, :k].T + solve_sylvester(near, -far, form[:k, k:]) @ vectors[:, k:].T
        velocity = left @ self._velocity
        velocity /= np.linalg.norm(velocity)
        defect = velocity - near @ velocity
        # Close to a Hopf point, the errors in the critical mode's growth and frequency would swamp
        # the multipliers beside 1. The defect shows both, and one step's map gives the rotation.
        terms = near, near @ left @ self._steps[0] @ vectors[:, :k]
        shares = np.linalg.lstsq((terms @ velocity).T, defect, rcond=1e-2)[0]
        across = complement(velocity)
        near = across.T @ (near + np.tensordot(shares, terms, 1)) @ across
        values = np.append(np.linalg.eigvals(near), np.linalg.eigvals(far)).astype(complex)
        # Multipliers that a symmetry repeats are made equal, so that they cross as one.
        reach = REPEATED * np.minimum(abs(values), 1e3 * abs(values - 1))
        twins = abs(values[:, None] - values) <= reach * (self._balance.cores.count > 2)
        values = values @ twins / twins.sum(axis=0)
        values = values[np.lexsort((-values.imag, -abs(values)))]
        return Floquet(values[abs(values) > SMALLEST], float(np.linalg.norm(defect)))

    def mode(self, multiplier: complex) -> tuple[complex, np.ndarray]:
        """The nearest multiplier's exponent mu T, and the periodic factor of V at each centre.

        The factor comes as a discrete Fourier transform, shape (steps, spots).
        """
        across = complement(self._velocity)
        values, vectors = np.linalg.eig(across.T @ self.matrix @ across)
        nearest = np.argmin(abs(values - multiplier))
        value, x = complex(values[nearest]), across @ vectors[:, nearest]
        if abs(value - 1) > BESIDE_ONE:  # otherwise the share along the orbit is free
            x = x + self._velocity * (self._velocity @ self.matrix @ x) / (value - 1)
        exponent, centres = complex(np.log(value)), []
        for matrix in self._steps:
            centres.append(x[: self._activators : NODES])
            x = matrix @ x * np.exp(-exponent / len(self._steps))
        return exponent, np.fft.fft(centres, axis=0) / len(centres)
