"""The equilibria at the ends of a connection: their eigenvalues, and what those imply."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy  # which loads its parts on first use

from spotcont.continuation.errors import NoSolutionError, original
from spotcont.continuation.linalg.matrices import dense
from spotcont.continuation.orbits.collocation.vector_field import VectorField, as_array
from spotcont.continuation.problem import Params, Problem, System
from spotcont.continuation.rootfinding.newton import DampedNewton

NEUTRAL = 1e-8  # a smaller saddle quantity, beside the eigenvalue, is zero but for rounding


class HeldField(VectorField):
    """Conserved totals stay the constraints of the problem, so that saddles are isolated."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem, self.system, self.totals, self.holds = problem, System(problem), None, 0


class Pencil:
    """The pencil J - lambda M at an equilibrium x, whose unknowns are measured in `units`.

    `values` are its finite eigenvalues, by falling real part.
    """

    def __init__(self, field: VectorField, x: np.ndarray, p: Params, units: np.ndarray) -> None:
        self.x, self.units, n = x, units, len(x)
        # A second state gives differences the right step, where x itself is zero.
        states = np.array([x] if field.system.exact else [x, x + units])
        jacobians, mass = field.linearised(states, 0 * states, p)
        self.plain = mass is None
        mass = np.eye(n) if mass is None else mass[0] if mass.ndim == 3 else dense(mass)
        jacobian, mass = as_array(jacobians, n)[0] * units, mass * units
        if not np.isfinite(jacobian).all():
            raise FloatingPointError("the Jacobian at the equilibrium is not finite")
        rows = np.abs(mass).max(axis=1)
        rows = np.where(rows > 0, rows, np.abs(jacobian).max(axis=1))[:, None]
        self.jacobian, self.mass, self.rows = jacobian / rows, mass / rows, rows[:, 0]
        self.finite = n if self.plain else n - field.constraints(states, p)
        if self.plain:
            values = np.linalg.eigvals(self.jacobian).astype(complex)
        else:
            values = scipy.linalg.eigvals(self.jacobian, self.mass)
        self.values = values[self._order(values)[: self.finite]]

    @classmethod
    def near(cls, field: VectorField, guess: np.ndarray, p: Params, units: np.ndarray) -> Pencil:
        newton = DampedNewton(field.problem, guess, p)
        if not newton.run():
            raise NoSolutionError(f"no equilibrium was found: {original(newton.failure)}")
        return cls(field, newton.x, p, units)

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.values.real > 0))

    def beside(self, count: int, leading: bool) -> np.ndarray:
        """Rows that vanish on the modes of the first `count` eigenvalues, or on all the others.

        They come from an ordered Schur form, which stays sound where eigenvalues coincide.
        """

        def chosen(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
            return (np.argsort(self._order(alpha / beta)) < count) == leading

        vectors = scipy.linalg.ordqz(self.jacobian, self.mass, chosen, check_finite=False)[-1]
        return vectors[:, count if leading else len(vectors) - count :].T / self.units

    def mode(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """An eigenvalue's vector, and the row that takes a state's share of that vector."""
        order, left, right = self._vectors
        row, vector = left[:, order[index]].conj() @ self.mass, right[:, order[index]]
        return vector * self.units, row / (row @ vector) / self.units

    @cached_property
    def _vectors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values, left, right = scipy.linalg.eig(self.jacobian, self.mass, left=True)
        return self._order(values), left, right

    def _order(self, values: np.ndarray) -> np.ndarray:
        """Indices by falling real part, with the infinite eigenvalues of constraints last."""
        real = np.array(values.real)
        real[np.argsort(np.nan_to_num(np.abs(values), nan=np.inf))[self.finite :]] = -np.inf
        return np.lexsort((-values.imag, -real))


def collision(values: np.ndarray) -> float:
    """Changes sign where the first two of these eigenvalues meet and turn complex.

    It is continuous, and so vanishes too where a third one takes the lead.
    """
    first, second = values[:2]
    square = abs(first - second) ** 2 / (abs(first) + abs(second)) ** 2
    if len(values) > 2:
        square *= abs(first.real - values[2].real) / (abs(first) + abs(values[2]))
    return -square if first.imag else square


def born(values: np.ndarray, unstable: int) -> tuple[int, bool]:
    """How many unstable multipliers the orbit born from a loop has, and Shilnikov's condition.

    That holds if the eigenvalue nearest the imaginary axis is complex. See Yu. A. Kuznetsov,
    Elements of Applied Bifurcation Theory, chapter 6.
    """
    leaving, arriving = values[unstable - 1], values[unstable]
    expands = bool(leaving.real + arriving.real > NEUTRAL * abs(leaving))
    return unstable - 1 + expands, bool((arriving if expands else leaving).imag)
