"""A problem's equations M dx/dt = f(x) as an explicit system dz/dt = F(z) for SciPy.

With a singular M, write x = E z + N w, where M N = 0 and E picks the other unknowns. The
constraints W f = 0, where W M = 0, give w by Newton's method, and the remaining rows give dz/dt.
Conserved totals are not imposed: the user's own equations are integrated, and must keep them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # which loads its parts on first use

from spotcont.continuation.linalg.sizes import DENSE
from spotcont.continuation.problem import Params, Problem, System
from spotcont.continuation.rootfinding.conservation import Conserved
from spotcont.support.deadline import poll

PRECISION, LINEAR_PRECISION = 1e-11, 1e-9  # of the states, and of the linearised equations
SPARSE_PRECISION = 1e-9
MOST_CALLS = 60_000  # of the equations in one integration
STEP = 1e-5  # of central differences


class Undecidable(ArithmeticError):
    """The integrators cannot follow or judge something. The message says what, and why."""


def full(matrix: Any) -> np.ndarray:
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=float)


def differenced(f: Callable[[np.ndarray], Any], x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    steps = STEP * sizes
    return np.array([f(x + move) - f(x - move) for move in np.diag(steps)]).T / (2 * steps)


class ExplicitFlow:
    """The dynamics near the state x, whose unknowns have these `sizes`.

    `totals` holds the gradients in z of what is conserved, and `held` its rows in the problem.
    """

    def __init__(
        self,
        problem: Problem,
        p: Params,
        x: np.ndarray,
        sizes: np.ndarray,
        forced: bool = False,
    ) -> None:
        self.problem, self.p, self.forced = problem, dict(p), forced
        self.sizes, self.held = sizes, np.zeros(0, int)
        totals = np.zeros((0, len(x)))
        if isinstance(problem, Conserved):
            held = scipy.sparse.csr_array(problem.jacobian(x, self.at(0.0)))
            self.problem, self.p = problem.problem, problem.own(p)
            own = scipy.sparse.csr_array(self.problem.jacobian(x, self.at(0.0)))
            self.held = np.flatnonzero(abs(held - own).sum(axis=1))
            totals = full(held[self.held])
        self.exact = System(self.problem).exact
        self.kept = self._rows = np.arange(len(x))
        self._free = self._constraints = np.zeros((0, len(x)))  # the rows of N^T and of W
        self._inverse: Any = None
        self._varies = False
        if (mass := self.problem.mass(x, self.at(0.0))) is not None:
            self._split(mass, x)
        self._rest = np.setdiff1d(np.arange(len(x)), self.kept)
        self._w = x[self._rest]
        self.totals = totals[:, self.kept]

    def at(self, t: float) -> Params:
        return {**self.p, "t": t} if self.forced else self.p

    def residual(self, t: float, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.problem.residual(x, self.at(t)), dtype=float)

    def jacobian(self, t: float, x: np.ndarray) -> Any:
        if not self.exact:
            return differenced(lambda near: self.residual(t, near), x, self.sizes)
        matrix = self.problem.jacobian(x, self.at(t))
        return matrix if len(x) > DENSE and scipy.sparse.issparse(matrix) else full(matrix)

    def entered(self, x: np.ndarray) -> np.ndarray:
        """z at the state x, which also picks the sheet of the constraints."""
        self._w = x[self._rest]
        return self.reduced(x)

    def reduced(self, x: np.ndarray) -> np.ndarray:
        return x[self.kept] - x[self._rest] @ self._free[:, self.kept]

    def units(self, sizes: np.ndarray) -> np.ndarray:
        """Sizes of z from those of x, along the last axis."""
        return sizes[..., self.kept] + sizes[..., self._rest] @ np.abs(self._free[:, self.kept])

    def state(self, t: float, z: np.ndarray) -> np.ndarray:
        if not len(self._rest):
            return z
        x = self._w @ self._free
        x[self.kept] += z
        for _ in range(12):
            slopes = self._constraints @ self.jacobian(t, x) @ self._free.T
            step = self._solved(slopes, self._constraints @ self.residual(t, x))
            x -= step @ self._free
            if (np.abs(step) <= 1e-7 * self.sizes[self._rest]).all():  # its square is what is left
                self._w = x[self._rest]
                return x
        raise Undecidable("the dynamics, since the constraints cannot be solved along the way")

    def rate(self, t: float, z: np.ndarray) -> np.ndarray:
        return self._rate(t, self.state(t, z))

    def linearised(self, t: float, z: np.ndarray) -> tuple[np.ndarray, Any]:
        """F and its Jacobian."""
        x = self.state(t, z)
        if self._varies:
            return self._rate(t, x), differenced(
                lambda near: self.rate(t, near), z, self.units(self.sizes)
            )
        matrix = self.jacobian(t, x)
        if len(self._rest):
            bound, moved = self._constraints @ matrix, matrix[self._rows]
            follows = self._solved(bound @ self._free.T, bound[:, self.kept])
            matrix = moved[:, self.kept] - moved @ self._free.T @ follows
        return self._rate(t, x), matrix if self._inverse is None else self._inverse @ matrix

    def advance(
        self, z: np.ndarray, times: np.ndarray, units: np.ndarray, changes: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """z at `times`; the rows of `changes` at the last; and the integral of F's divergence.

        Absolute errors are measured in `units`, which the rows of `changes` should be the size of.
        """
        n, calls = len(z), 0
        rows = [z] if changes is None else [z, *changes, np.zeros(n)]

        def rates(t: float, y: np.ndarray) -> np.ndarray:
            nonlocal calls
            calls += 1
            poll()
            if calls > MOST_CALLS or not np.isfinite(y[:n]).all():
                raise Undecidable("the dynamics, since SciPy's integrator fails on them")
            if changes is None:
                return self.rate(t, y.copy())
            slopes = np.zeros((len(rows), n))
            slopes[0], matrix = self.linearised(t, y[:n].copy())
            slopes[1:-1] = (matrix @ y.reshape(-1, n)[1:-1].T).T
            slopes[-1, 0] = matrix.trace()
            return slopes.ravel()

        def blocks(t: float, y: np.ndarray) -> Any:
            """Every row has F's Jacobian, and their coupling can be left out of the iteration."""
            matrix = self.linearised(t, y[:n].copy())[1]
            if n > DENSE:
                own = [matrix] * max(len(rows) - 1, 1) + [0 * matrix] * (len(rows) > 1)
                return scipy.sparse.block_diag(own, format="csc")
            band, (i, j) = np.zeros((2 * n - 1, len(rows), n)), np.indices((n, n))
            band[i - j + n - 1, : max(len(rows) - 1, 1), j] = matrix[..., None]
            return band.reshape(2 * n - 1, -1)

        rtol = np.repeat([PRECISION] + [LINEAR_PRECISION] * (len(rows) - 1), n)
        atol = rtol * np.concatenate(
            [units] * max(len(rows) - 1, 1) + [np.ones(n)] * (len(rows) > 1)
        )
        start = np.concatenate(rows)
        longest = (times[-1] - times[0]) / 8 if self.forced else np.inf  # a pulse may be short
        if n > DENSE:
            looser = SPARSE_PRECISION / PRECISION
            run = scipy.integrate.solve_ivp(
                rates,
                times[[0, -1]],
                start,
                "BDF",
                times,
                jac=blocks,
                rtol=SPARSE_PRECISION,
                atol=looser * atol,
                max_step=longest,
            )
            path, done = np.transpose(run.y), run.success
        else:
            path, info = scipy.integrate.odeint(
                rates,
                start,
                times,
                Dfun=blocks,
                ml=n - 1,
                mu=n - 1,
                rtol=rtol,
                atol=atol,
                hmax=longest if self.forced else 0.0,
                mxstep=MOST_CALLS,
                tfirst=True,
                full_output=True,
            )
            done = info["message"] == "Integration successful."
        if not (done and np.isfinite(path).all()):
            raise Undecidable("the dynamics, since SciPy's integrator fails on them")
        last = path[-1].reshape(-1, n)
        return path[:, :n], last[1:-1], float(last[-1, 0])

    def _rate(self, t: float, x: np.ndarray) -> np.ndarray:
        if self._inverse is None:
            return self.residual(t, x)
        if not self._varies:
            return self._inverse @ self.residual(t, x)[self._rows]
        mass = full(self.problem.mass(x, self.at(t)))[np.ix_(self._rows, self.kept)]
        return np.linalg.solve(mass, self.residual(t, x)[self._rows])

    def _split(self, mass: Any, x: np.ndarray) -> None:
        n = len(x)
        other = self.problem.mass(x + 1e-3 * self.sizes * np.cos(np.arange(n)), self.at(0.137))
        self._varies = bool(abs(other - mass).max())
        if n > DENSE:
            mass = scipy.sparse.csr_array(mass)
            if self._varies or mass.count_nonzero() != n or not mass.diagonal().all():
                raise Undecidable(f"the dynamics of over {DENSE} unknowns with such a mass matrix")
            self._inverse = scipy.sparse.diags_array(1 / mass.diagonal())
            return
        mass = full(mass)
        self.kept, self._free = _null_rows(mass)
        self._rows, self._constraints = _null_rows(mass.T)
        self._inverse = np.linalg.inv(mass[np.ix_(self._rows, self.kept)])
        leaks = np.append(self._constraints @ full(other), full(other) @ self._free.T)
        if np.abs(leaks).max(initial=0.0) > 1e-10 * np.abs(mass).max():
            raise Undecidable("the dynamics, since the mass matrix's null space moves")

    @staticmethod
    def _solved(matrix: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        try:
            return np.linalg.solve(matrix, rhs)
        except np.linalg.LinAlgError:
            raise Undecidable("the dynamics, since the constraints' index is above 1") from None


def _null_rows(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Independent columns, and null vectors as rows, with the identity in the other columns."""
    scaled = matrix
    for axis in (1, 0):  # a small mass is no constraint
        sizes = np.abs(scaled).max(axis=axis, keepdims=True)
        scaled = scaled / np.where(sizes > 0, sizes, 1.0)
    triangle, order = scipy.linalg.qr(scaled, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > 1e-12)
    kept, rest = np.sort(order[:rank]), np.sort(order[rank:])
    vectors = np.eye(len(matrix))[rest]
    vectors[:, kept] = -np.linalg.lstsq(matrix[:, kept], matrix[:, rest])[0].T
    return kept, vectors


def jacobian_error(flow: ExplicitFlow, t: float, x: np.ndarray) -> float:
    """By what share of its terms the problem's Jacobian misses the residual's own slope."""
    move = STEP * flow.sizes * np.cos(1.0 + np.arange(len(x)))
    matrix = flow.jacobian(t, x)
    back, near_back, here, near, ahead = (
        flow.residual(t, x + share * move) for share in (-1, -0.5, 0, 0.5, 1)
    )
    slope, coarse = near - near_back, (ahead - back) / 2
    # A corner within the step shows in the second difference, and rounding in the third.
    doubt = np.abs(ahead + back - 2 * here) + 10 * np.abs(slope - coarse) + 1e-14 * np.abs(here)
    excess = np.abs(matrix @ move - slope) - doubt
    shares = excess / (abs(matrix) @ np.abs(move) + np.abs(slope))
    return float(shares.max(initial=0.0, where=excess > 0))
