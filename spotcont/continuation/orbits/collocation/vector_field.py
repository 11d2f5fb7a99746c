"""A problem's dynamics M(x) v = f(x), v = dx/dt, at many states at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.matrices import dense, generic, is_implicit, is_sparse
from spotcont.continuation.orbits.periodic import Periodic
from spotcont.continuation.problem import Params, Problem, StabilityTest, System
from spotcont.continuation.problem.hooks import hook

DENSE_SIZE = 12  # up to this many unknowns, zeros in the Jacobian are not worth finding
DENSE_SHARE = 0.25  # nor are they if more than this share of its entries is filled


class Entries(NamedTuple):
    """K sparse matrices of one pattern: `values` has shape (K, len(rows))."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class VectorField:
    """States are the rows of an array (K, n). For a forced system p["t"] holds their K times.

    A problem written as formulas evaluates them all together; any other is called in a loop.
    """

    def __init__(self, problem: Problem) -> None:
        self.forcing = None
        if isinstance(problem, Periodic):
            self.forcing = None if problem.period is None else problem.forcing_period
            problem = problem.dynamics
        self.problem: Any = problem
        self.system = System(problem)

    @cached_property
    def exact(self) -> bool:
        return self.system.exact

    @cached_property
    def batched(self) -> bool:
        """Whether the problem evaluates many states, and no subclass has changed its equations."""
        owner = next((c for c in type(self.problem).__mro__ if "residuals" in vars(c)), None)
        return owner is not None and all(
            getattr(type(self.problem), name) is getattr(owner, name)
            for name in ("residual", "jacobian", "quantities")
        )

    def check_dynamics(self) -> None:
        """Raise ValueError unless the residual is a rate of change."""
        name = type(self.problem).__name__
        if not StabilityTest(self.problem).of_jacobian:
            raise ValueError(
                f"{name} has its own stability test, so its residual is not its rate of change:"
                " it has no dynamics whose orbits could be followed"
            )

    def rates(self, states: np.ndarray, p: Params) -> np.ndarray:
        """f, shape (K, n)."""
        if self.batched:
            return self.problem.residuals(states.T, p).T
        return np.array([self.system.residual(*each) for each in self._each(states, p)], float)

    def drives(self, states: np.ndarray, p: Params, name: str) -> np.ndarray:
        """df/dp, shape (K, n)."""
        if self.batched:
            return self.problem.parameter_derivatives(states.T, p, name).T
        derivative = hook(self.problem, "parameter_derivative")
        return np.array([derivative(*each, name) for each in self._each(states, p)], float)

    def quantities(self, states: np.ndarray, p: Params) -> dict[str, np.ndarray]:
        if self.batched:
            return self.problem.quantity_values(states.T, p)
        rows = [self.problem.quantities(*each) for each in self._each(states, p)]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def switches_crossed(self, states: np.ndarray, p: Params) -> list[str]:
        """The problem's switches that take both signs on a sample of these states."""
        if not self.system.switches:
            return []
        some = islice(self._each(states, p), 0, None, len(states) // 30 + 1)
        rows = [self.system.switches(*each) for each in some]
        return [key for key in rows[0] if len({row[key] > 0 for row in rows}) > 1]

    def mass(self, states: np.ndarray, p: Params) -> Any:
        """None for the identity, one matrix, or an array (K, n, n) if it varies along the orbit."""
        x, at = next(self._each(states, p))
        first = self.system.mass(x, at)
        if first is None:
            return None
        moved = x + 1e-3 * differences.typical_sizes(x) * (1.5 + generic(len(x)))
        later = {**at, "t": at["t"] + 0.137 * self.forcing(at)} if self.forcing else at
        if not abs(self.system.mass(moved, later) - first).max():
            return first if is_sparse(first) and len(x) > DENSE_SIZE else dense(first)
        return np.array([dense(self.system.mass(*each)) for each in self._each(states, p)])

    def momenta(self, states: np.ndarray, velocities: np.ndarray, p: Params) -> np.ndarray:
        """M v, shape (K, n)."""
        mass = self.mass(states, p)
        if mass is None:
            return velocities
        return (mass @ velocities.T).T if mass.ndim == 2 else (mass @ velocities[..., None])[..., 0]

    def linearised(self, states: np.ndarray, velocities: np.ndarray, p: Params) -> tuple[Any, Any]:
        """d(f - M v)/dx as an array (K, n, n) or as Entries, and the mass."""
        mass, n = self.mass(states, p), states.shape[1]
        if mass is not None and mass.ndim == 3:
            inertia = _differenced(lambda moved: self.momenta(moved, velocities, p), states)
            return as_array(self._jacobians(states, p), n) - inertia, mass
        jacobians = self._jacobians(states, p)
        if n <= DENSE_SIZE:
            return as_array(jacobians, n), mass
        if not isinstance(jacobians, Entries):
            rows, columns = np.nonzero(jacobians.any(axis=0))
            jacobians = Entries(rows, columns, jacobians[:, rows, columns])
        if len(jacobians.rows) > DENSE_SHARE * n * n:
            return as_array(jacobians, n), None if mass is None else dense(mass)
        return jacobians, mass

    def eigenvalues(
        self, states: np.ndarray, velocities: np.ndarray, p: Params, rate: float
    ) -> np.ndarray:
        """The finite ones of each J - lambda M, shape (K, r). `rate` is a typical size of them."""
        jacobians, mass = self.linearised(states, velocities, p)
        jacobians = as_array(jacobians, states.shape[1])
        if mass is None:
            return np.linalg.eigvals(jacobians)
        shift, mass = 1.37 * rate, dense(mass)  # any shift that is no eigenvalue
        inverses = np.linalg.eigvals(np.linalg.solve(jacobians - shift * mass, mass))
        finite = np.argsort(np.abs(inverses), axis=1)[:, self.constraints(states, p) :]
        return shift + 1 / np.take_along_axis(inverses, finite, axis=1)

    def constraints(self, states: np.ndarray, p: Params) -> int:
        """How many equations are algebraic."""
        if (mass := self.system.mass(*next(self._each(states, p)))) is None:
            return 0
        for axis in (1, 0):  # a small mass is no constraint, whatever the units
            sizes = np.abs(mass := dense(mass)).max(axis=axis, keepdims=True)
            mass = mass / np.where(sizes > 0, sizes, 1.0)
        return len(mass) - int(np.linalg.matrix_rank(mass))

    def _jacobians(self, states: np.ndarray, p: Params) -> Any:
        if not self.exact:
            return _differenced(lambda moved: self.rates(moved, p), states, self.problem.scales())
        if self.batched and states.shape[1] <= DENSE_SIZE:
            return self.problem.jacobians(states.T, p)
        if self.batched:
            rows, columns, values = self.problem.jacobian_entries(states.T, p)
            return Entries(rows, columns, values.T)
        matrices = [self.system.jacobian(*each) for each in self._each(states, p)]
        if is_sparse(matrices[0]):
            return _entries(matrices)
        if is_implicit(matrices[0]):
            matrices = list(map(dense, matrices))
        return np.array(matrices, dtype=float)

    def _each(self, states: np.ndarray, p: Params) -> Iterator[tuple[np.ndarray, Params]]:
        if self.forcing is None:
            return ((x, p) for x in states)
        return ((x, {**p, "t": t}) for x, t in zip(states, np.ravel(p["t"]).tolist(), strict=True))


def as_array(jacobians: Any, n: int) -> np.ndarray:
    """Shape (K, n, n)."""
    if not isinstance(jacobians, Entries):
        return jacobians
    full = np.zeros((len(jacobians.values), n, n))
    full[:, jacobians.rows, jacobians.columns] = jacobians.values
    return full


def _entries(matrices: list[Any]) -> Entries:
    """Sparse matrices on the union of their patterns."""
    n, triplets = matrices[0].shape[0], [matrix.tocoo() for matrix in matrices]
    keys = [each.row.astype(np.int64) * n + each.col for each in triplets]
    same = all(np.array_equal(key, keys[0]) for key in keys)
    pattern = np.unique(keys[0] if same else np.concatenate(keys))
    values = [
        np.bincount(np.searchsorted(pattern, key), each.data, len(pattern))
        for key, each in zip(keys, triplets, strict=True)
    ]
    return Entries(*np.divmod(pattern, n), np.array(values))


def _differenced(
    f: Callable[[np.ndarray], np.ndarray], states: np.ndarray, given: Any = None
) -> np.ndarray:
    """The Jacobian of f at every state, with steps that suit the whole orbit."""
    sizes = differences.typical_sizes(np.abs(states).max(axis=0), given)
    columns = [
        differences.derivative(lambda h, e=unit: f(states + h * e).ravel(), step)  # type: ignore[misc]
        for unit, step in zip(np.eye(len(sizes)), differences.STEP * sizes, strict=True)
    ]
    return np.array(columns).T.reshape(*states.shape, -1)
