"""A problem's dynamics M(x) v = f(x), v = dx/dt, at many states at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.errors import NUMERICAL, OutOfRange
from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.matrices import dense, generic, is_implicit, is_sparse
from spotcont.continuation.linalg.sizes import FEW
from spotcont.continuation.orbits.breaks import SAME, are_breaks, breaks
from spotcont.continuation.orbits.collocation.integrals import Levels, first_integrals
from spotcont.continuation.orbits.periodic import Periodic
from spotcont.continuation.problem import Params, Problem, StabilityTest, System
from spotcont.continuation.problem.hooks import hook
from spotcont.continuation.rootfinding.conservation import Conserved
from spotcont.continuation.rootfinding.search import guesses

DENSE_SHARE = 0.25  # a Jacobian with more of its entries filled is not worth treating as sparse


class Entries(NamedTuple):
    """K sparse matrices of one pattern: `values` has shape (K, len(rows))."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class VectorField:
    """States are the rows of an array (K, n). For a forced system p["t"] holds their K times.

    A problem written as formulas evaluates them all together; any other is called in a loop.
    `holds` counts the conserved quantities: the problem's totals, or all its first `integrals`.
    """

    def __init__(self, problem: Problem, integrals: int = 0) -> None:
        self.forcing = None
        if isinstance(problem, Periodic):
            self.forcing = None if problem.period is None else problem.forcing_period
            problem = problem.dynamics
        self.totals = problem if isinstance(problem, Conserved) else None
        self.problem: Any = self.totals.problem if self.totals else problem
        self.system, self.integrals = System(self.problem), integrals
        self.holds = integrals or (len(self.totals.laws) if self.totals else 0)
        self.angles = list(problem.angle_indices)
        self.names: tuple[str, ...] = getattr(self.problem, "variables", ())
        self._breaks: dict[tuple[Any, ...], np.ndarray] = {}  # at the latest few parameters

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

    def own(self, p: Params) -> Params:
        """The parameters without the totals."""
        return self.totals.own(p) if self.totals else p

    def start(self, p: Params) -> np.ndarray:
        """The problem's, moved to the totals in p."""
        x = next(guesses(self.problem, self.own(p)))
        if self.totals is None:
            return x
        laws, totals = self.totals.levels(x, {**p, "t": 0.0} if self.forcing else p)
        if np.allclose(laws @ x, totals, rtol=1e-13, atol=0.0):
            return x
        sizes = np.abs(x) + 1e-9 * np.abs(x).max()
        return x - Levels((laws @ x - totals)[None], laws[None]).moves(sizes[None])[0]

    def wrapped(self, changes: np.ndarray) -> np.ndarray:
        """Differences of states, less the whole turns of the angles."""
        if self.angles:
            changes = changes.copy()
            changes[..., self.angles] -= math.tau * np.round(changes[..., self.angles] / math.tau)
        return changes

    def levels(self, states: np.ndarray, p: Params) -> Levels:
        """Of what it holds."""
        if self.integrals:
            levels = self._first_integrals(states, p)
            if levels.count(np.abs(states)) < self.integrals:
                raise OutOfRange("a quantity that the first orbit conserves is not conserved here")
            return levels
        assert self.totals is not None
        laws, totals = self.totals.levels(states[0], {**p, "t": 0.0} if self.forcing else p)
        return Levels(states @ laws.T - totals, np.broadcast_to(laws, (len(states), *laws.shape)))

    def count_integrals(self, states: np.ndarray, p: Params) -> int:
        """How many quantities are conserved near these states; 0 if only the totals are."""
        at = self._at_some_times(p, len(states))
        if states.shape[1] > FEW // 2 or self.constraints(states, at):
            return 0
        count = self._first_integrals(states, p).count(np.abs(states))
        return count if count > self.holds else 0

    def breaks(self, p: Params, knots: np.ndarray | None = None) -> np.ndarray:
        """The phases in (0, 1] at which the forcing is not smooth, and 1 if there are any.

        `knots` are those at other parameters, and most parameters do not move them.
        """
        assert self.forcing is not None
        if (found := self._breaks.get(key := tuple(p.items()))) is not None:
            return found
        period, x = self.forcing(p), self.start(p)

        def rates(state: np.ndarray, phases: np.ndarray) -> np.ndarray:
            return self.rates(np.tile(state, (len(phases), 1)), {**p, "t": period * phases})

        states = x + 0.1 * (x + (x == 0)) * (1.5 + generic(2, len(x)))
        first, second = (partial(rates, state) for state in states)
        if knots is not None and are_breaks(first, knots[:-1] if len(knots) > 1 else knots):
            found = knots
        elif len(found := breaks(first)):
            if knots is None or len(np.union1d(found, 1.0)) != len(knots):
                # One that moves with the state is no break in time.
                found = found[(np.abs(found[:, None] - breaks(second)) < SAME).any(axis=1)]
            found = np.union1d(found, 1.0) if len(found) else found
        self._breaks = dict([*self._breaks.items(), (key, found)][-8:])
        return found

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
        some = list(self._each(states, p))[:: len(states) // 30 + 1]
        rows = [self.system.switches(*each) for each in some]
        crossed = [key for key in rows[0] if len({row[key] > 0 for row in rows}) > 1]
        if self.forcing:  # a switch of the time alone is a break, which the mesh holds
            rows = [self.system.switches(x, some[0][1]) for x, _ in some]
            crossed = [key for key in crossed if len({row[key] for row in rows}) > 1]
        return crossed

    def mass(self, states: np.ndarray, p: Params) -> Any:
        """None for the identity, one matrix, or an array (K, n, n) if it varies along the orbit."""
        x, at = next(self._each(states, p))
        first = self.system.mass(x, at)
        if first is None:
            return None
        moved = x + 1e-3 * (np.abs(x) + (x == 0)) * (1.5 + generic(len(x)))
        later = {**at, "t": at["t"] + 0.137 * self.forcing(at)} if self.forcing else at
        if not abs(self.system.mass(moved, later) - first).max():
            return first if is_sparse(first) and len(x) > FEW else dense(first)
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
            inertia = self._differenced(lambda moved: self.momenta(moved, velocities, p), states, p)
            return as_array(self._jacobians(states, p), n) - inertia, mass
        jacobians = self._jacobians(states, p)
        if n <= FEW:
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
        """The finite ones of each J - lambda M, without the totals' zeros, shape (K, r).

        `rate` is a typical size of them.
        """
        jacobians, mass = self.linearised(states, velocities, p)
        jacobians = as_array(jacobians, states.shape[1])
        if mass is None:
            values = np.linalg.eigvals(jacobians)
        else:
            shift, mass = 1.37 * rate, dense(mass)  # any shift that is no eigenvalue
            inverses = np.linalg.eigvals(np.linalg.solve(jacobians - shift * mass, mass))
            values = shift + 1 / _largest(inverses, self.constraints(states, p))
        return _largest(values, len(self.totals.laws)) if self.totals else values

    def constraints(self, states: np.ndarray, p: Params) -> int:
        """How many equations are algebraic."""
        if (mass := self.system.mass(*next(self._each(states, p)))) is None:
            return 0
        for axis in (1, 0):  # a small mass is no constraint, whatever the units
            sizes = np.abs(mass := dense(mass)).max(axis=axis, keepdims=True)
            mass = mass / np.where(sizes > 0, sizes, 1.0)
        return len(mass) - int(np.linalg.matrix_rank(mass))

    def _jacobians(self, states: np.ndarray, p: Params) -> Any:
        if not self.system.exact:
            return self._differenced(lambda moved: self.rates(moved, p), states, p)
        if self.batched and states.shape[1] <= FEW:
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

    def _differenced(
        self, f: Callable[[np.ndarray], np.ndarray], states: np.ndarray, p: Params
    ) -> np.ndarray:
        """The Jacobian of f at every state, with steps that suit the whole orbit."""
        largest, at = np.abs(states).max(axis=0), next(self._each(states, p))[1]
        steps = differences.STEP * self.problem.typical_sizes(largest, at, field=True)
        columns = [
            differences.derivative(lambda h, e=unit: f(states + h * e).ravel(), step)  # type: ignore[misc]
            for unit, step in zip(np.eye(len(steps)), steps, strict=True)
        ]
        return np.array(columns).T.reshape(*states.shape, -1)

    def _first_integrals(self, states: np.ndarray, p: Params) -> Levels:
        def velocity(near: np.ndarray) -> np.ndarray:
            at = self._at_some_times(p, len(near))
            try:
                rates, mass = self.rates(near, at), self.mass(near, at)
                return rates if mass is None else np.linalg.solve(mass, rates[..., None])[..., 0]
            except NUMERICAL:
                return np.full_like(near, np.nan)

        return first_integrals(velocity, states, self.start(p), self.angles)

    def _at_some_times(self, p: Params, count: int) -> Any:
        return {**p, "t": self.forcing(p) * np.abs(generic(count))} if self.forcing else p

    def _each(self, states: np.ndarray, p: Params) -> Iterator[tuple[np.ndarray, Params]]:
        p = self.own(p)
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


def _largest(values: np.ndarray, but: int) -> np.ndarray:
    """Each row without this many of its smallest."""
    return np.take_along_axis(values, np.argsort(np.abs(values), axis=1)[:, but:], axis=1)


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
