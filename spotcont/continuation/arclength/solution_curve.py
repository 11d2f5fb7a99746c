"""A problem's equilibria as a curve F(y) = 0 in y = (state, free parameters)."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.arclength.scaling import Scale
from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.errors import OUT_OF_DOMAIN, Unresolved
from spotcont.continuation.linalg import backward_error, differences
from spotcont.continuation.linalg.bordered import bordered
from spotcont.continuation.linalg.lu import DenseLU, LUOptions
from spotcont.continuation.linalg.matrices import generic, is_implicit, is_sparse, last_axes
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Derivatives, Params, Problem, Threshold
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point

REMEASURED = 16  # steps for which one measure of the allowed residual serves
ALIKE = 1e3  # rows within this factor of 1 lose no digits that matter to partial pivoting
COSTLY_SIZE = 50  # above it a factorisation costs more than a few extra Newton steps
FEW = 12  # entries, for which Python's arithmetic beats a call of BLAS; empirical
HUGE_SIZE = 5000  # above it a factorisation costs more than twenty; empirical
VERIFIED_MOVE = 1e-5  # far above the corrector's noise, and far below any step that is plotted


class SolutionCurve:
    """Evaluates the equations, counts that work, and measures distances in y.

    A locus puts `extras` more unknowns between the state and the free parameters.
    """

    difference_step = differences.STEP  # shortened beside a corner
    follows: str | None = None
    first_factors: tuple[np.ndarray, Any] | None = None  # a start is linearised several times
    threshold: Threshold | None = None

    def __init__(
        self, problem: Problem, x: np.ndarray, params: Params, setup: Setup, extras: int = 0
    ) -> None:
        self.problem, self.params, self.setup = problem, dict(params), setup
        self.n, self.free = len(x), setup.free
        self.first_parameter = self.n + extras
        self.bounds = {
            self.first_parameter + i: pair for i, pair in enumerate(setup.bounds.values())
        }
        self.scale = Scale(problem, x, self.params, setup, extras)
        self.symmetry = SymmetryGroup()  # corrections stay in the subspace that this group fixes
        self.costly = self.n > COSTLY_SIZE
        self.huge = self.n > HUGE_SIZE and type(self) is SolutionCurve
        self.exact = problem.supplies("jacobian")
        own = problem.supplies("newton_matrix")
        self._matrix = problem.newton_matrix if own else problem.jacobian
        self.lu_options = LUOptions(problem.lu_options())
        self.work: Counter[str] = Counter()
        self.last_error: BaseException | None = None
        self._rows_alike = False
        self._verified, self._allowed = -1, np.zeros(0)
        self._exact_in_parameters = problem.supplies("parameter_derivative")

    def join(self, x: np.ndarray, p: Params) -> np.ndarray:
        """The vector y of a state and its parameters, with any extra unknowns at zero."""
        extras = np.zeros(self.first_parameter - self.n)
        return np.concatenate([x, extras, [p[name] for name in self.free]])

    def vector_of(self, point: Point) -> np.ndarray:
        """The vector y of one of the curve's points."""
        return self.join(point.state, point.params)

    def parameters(self, y: np.ndarray) -> dict[str, float]:
        p = self.params.copy()
        for index, name in enumerate(self.free, self.first_parameter):
            p[name] = y.item(index)
        return p

    def norm(self, vector: np.ndarray) -> float:
        weighted = vector * self.scale.weights
        if len(weighted) < FEW:
            return math.hypot(*weighted.tolist())
        return math.sqrt(weighted.dot(weighted))

    def covector(self, vector: np.ndarray) -> np.ndarray:
        """The row that takes the weighted inner product with `vector`."""
        return vector * self.scale.metric

    def symmetrised(self, vector: np.ndarray) -> np.ndarray:
        if not self.symmetry.elements:
            return vector
        return np.concatenate([self.symmetry.project(vector[: self.n]), vector[self.n :]])

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        """The problem's residual; NaN where it raises for being outside its domain."""
        self.work["residuals"] += 1
        try:
            return np.asarray(self.problem.residual(x, p), dtype=float)
        except OUT_OF_DOMAIN as error:
            self.last_error = error
            return np.full(self.n, np.nan)

    def jacobian(self, x: np.ndarray, p: Params) -> Any:
        self.work["jacobians"] += 1
        if not self.exact:
            sizes, step = self.scale.sizes[: self.n], self.difference_step
            return differences.jacobian(lambda state: self.residual(state, p), x, sizes, step)
        matrix = self._matrix(x, p)
        if type(matrix) is np.ndarray or is_sparse(matrix) or is_implicit(matrix):
            return matrix
        return np.asarray(matrix, dtype=float)

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str) -> np.ndarray:
        if self._exact_in_parameters:
            return np.asarray(self.problem.parameter_derivative(x, p, name), dtype=float)
        low, high = self.setup.bounds[name]
        size = (high - low) / 4 if low <= 0 <= high else min(abs(p[name]), 100 * (high - low))
        return differences.derivative(
            lambda step: self.residual(x, {**p, name: p[name] + step}), self.difference_step * size
        )

    def linearise(self, y: np.ndarray, direction: np.ndarray) -> Linearisation:
        """Factorise the equations at y, given roughly which way the curve runs there."""
        if self.first_order is None or self.symmetry.elements:
            return Linearisation(self, y, direction)
        return SmallLinearisation(self, y, direction)

    @cached_property
    def first_order(self) -> Derivatives | None:
        """[F_x, F_p, F], where the problem gives them in one call."""
        return self._table([*range(self.n), *self.free, None])

    @cached_property
    def second_order(self) -> Derivatives | None:
        """[:, j] is the derivative of [F_x, F_p, F] in unknown j, and [:, n] is that itself."""
        return self._table([*range(self.n), None], [*range(self.n), *self.free, None])

    @cached_property
    def third_order(self) -> Derivatives | None:
        """[..., j] is the derivative of F_xx in unknown j, and [..., n] is that itself."""
        if self.problem.supplies("switches"):  # on a corner, a term like x |x| would go unseen
            return None
        return self._table(range(self.n), range(self.n), [*range(self.n), None])

    def _table(self, *axes: Sequence[int | str | None]) -> Derivatives | None:
        return None if self.problem.supplies("newton_matrix") else self.problem.derivatives(*axes)

    def adapt(self, y: np.ndarray) -> bool:
        """Prepare to go on from y. True if that changed the equations."""
        self.scale.include(y)
        return False

    def remember_scale(self) -> None:
        """Have the curve's points keep the present sizes, for whatever is computed from them."""
        self.setup = replace(self.setup, sizes=self.scale.remembered)

    def verify(self, linear: Linearisation) -> None:
        """Raise Unresolved unless the corrector's last point solves the equations.

        Small corrections prove nothing if the Jacobian is wrong, so this test does without it.
        """
        if linear.evaluated is None:
            return
        y, residual = linear.evaluated
        self._verified += 1
        if self._verified % REMEASURED and not np.count_nonzero(np.abs(residual) > self._allowed):
            return
        move = max(VERIFIED_MOVE, 100 * self.setup.options.tolerance) * self.scale.sizes
        self._allowed = backward_error.allowed_residual(
            lambda near: self.residual(near[: self.n], self.parameters(near)), y, residual, move
        )
        if np.count_nonzero(np.abs(residual) > self._allowed):
            raise Unresolved(backward_error.COMPLAINT)

    def end_at(self, index: int, y: np.ndarray) -> End:
        """The end of a curve whose entry `index` has reached one of its bounds."""
        return End(Reason.BOUND, f"{self.free[index - self.first_parameter]} = {y[index]:g}")

    def nudged(self, y: np.ndarray, distance: float) -> np.ndarray:
        """A vector near y in no particular direction, with its parameters inside their bounds."""
        move = distance * self.scale.sizes * (0.3 + 0.7 * np.abs(generic(len(y))))
        for index, (low, high) in self.bounds.items():
            move[index] *= 1 if y[index] - low < high - y[index] else -1
        return y + move

    @property
    def pivot_sizes(self) -> np.ndarray | None:
        """For `bordered`: the unknowns' sizes, unless the rows are known to need no scaling."""
        return None if self._rows_alike else self.scale.sizes

    def row_sizes(self, y: np.ndarray) -> np.ndarray:
        """How much each equation changes over the unknowns' sizes, shape (n,).

        They are taken beside y, because at a branch point a whole row may vanish.
        """
        sizes = self.scale.sizes
        for near in (self.nudged(y, 1e-2), y):
            x, p = near[: self.n], self.parameters(near)
            try:
                matrix = self.jacobian(x, p)
                if is_implicit(matrix):
                    rows = np.full(
                        self.n, np.abs(matrix @ (sizes[: self.n] * generic(self.n))).max()
                    )
                else:
                    rows = abs(matrix) @ sizes[: self.n]
                for index, name in enumerate(self.free, self.first_parameter):
                    rows = rows + np.abs(self.parameter_derivative(x, p, name)) * sizes[index]
            except OUT_OF_DOMAIN:
                continue
            if np.isfinite(rows).all():
                self._rows_alike = bool(rows.min() > 1 / ALIKE and rows.max() < ALIKE)
                return np.where(rows > 0, rows, 1.0)
        return np.ones(self.n)


class Linearisation:
    """One factorisation, which serves the corrector, the tangent and the test functions.

        A = [[F_x, F_p], [direction^T W]],   A tangent = (0, 1),   A step = (-F, 0),

    where W is the curve's metric. A stays regular at a fold, where F_x is singular.
    """

    evaluated: tuple[np.ndarray, np.ndarray] | None = None  # the y of the last `step`, and its F

    def __init__(self, curve: SolutionCurve, y: np.ndarray, direction: np.ndarray) -> None:
        self.curve = curve
        x, p = y[:-1], curve.parameters(y)
        self.jacobian = curve.jacobian(x, p)
        self.columns = curve.parameter_derivative(x, p, curve.free[0])[:, None]
        row = curve.covector(direction)[None]
        if curve.first_factors and np.array_equal(curve.first_factors[0], y):
            self.factors = curve.first_factors[1].with_rows(row)
        else:
            self.factors = bordered(
                self.jacobian, self.columns, row, curve.lu_options, curve.pivot_sizes
            )
            curve.work["factorisations"] += 1
        if curve.huge and not curve.first_factors and is_sparse(self.jacobian):
            curve.first_factors = y.copy(), self.factors
        last = last_axes(len(y))[-1]
        self._solver = self.factors
        self.tangent = self.factors.solve(last)  # not of unit length
        if curve.symmetry.elements:
            whole, self.tangent = self.tangent, curve.symmetrised(self.tangent)
            # Modes that break the symmetry can be neutral to rounding, as on a large ring's arms.
            if not curve.norm(whole - self.tangent) < curve.norm(self.tangent):
                regular = curve.symmetry.regularised(self.jacobian)
                self._solver = bordered(regular, self.columns, row, curve.lu_options)
                self.tangent = curve.symmetrised(self._solver.solve(last))

    def step(self, y: np.ndarray) -> np.ndarray:
        """Newton's correction to y, at right angles to the given direction."""
        curve = self.curve
        rhs = np.zeros(len(y))
        self.evaluated = y, curve.residual(y[:-1], curve.parameters(y))
        np.negative(self.evaluated[1], out=rhs[:-1])
        return curve.symmetrised(self._solver.solve(rhs))


class SmallLinearisation(Linearisation):
    """The same from one call of the problem, where calls cost more than arithmetic."""

    def __init__(self, curve: SolutionCurve, y: np.ndarray, direction: np.ndarray) -> None:
        assert curve.first_order is not None
        self.curve, n, work = curve, curve.n, curve.work
        block = np.zeros((n + 1, n + 2), order="F")  # as LAPACK wants it
        block[:n] = curve.first_order(y[:n], curve.parameters(y))
        block[n, :-1] = direction * curve.scale.metric
        self.jacobian, self.columns = block[:n, :n], block[:n, n:-1]
        self.factors = self._solver = DenseLU(block[:, :-1], curve.pivot_sizes)
        self.tangent = self.factors.solve(last_axes(n + 1)[-1])
        self._at, self._residual = y, block[:, -1]
        work["jacobians"] += 1
        work["factorisations"] += 1

    def step(self, y: np.ndarray) -> np.ndarray:
        if y is not self._at:
            return super().step(y)
        self.curve.work["residuals"] += 1
        self.evaluated = y, self._residual[:-1]
        return self.factors.solve(-self._residual)
