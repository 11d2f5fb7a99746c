"""A problem's equilibria as a curve F(y) = 0 in y = (state, free parameters)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.arclength.curve import ImplicitCurve, Linearisation
from spotcont.continuation.arclength.scaling import StateScale
from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.errors import NUMERICAL, Unresolved, original
from spotcont.continuation.linalg import backward_error, differences
from spotcont.continuation.linalg.bordered import bordered
from spotcont.continuation.linalg.lu import DenseLU
from spotcont.continuation.linalg.matrices import (
    generic,
    is_implicit,
    is_sparse,
    last_axes,
    last_column,
)
from spotcont.continuation.linalg.recycling import RecycledFactors, Subspace
from spotcont.continuation.linalg.sizes import HUGE, SMALL
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import (
    Derivatives,
    Diagnostics,
    Params,
    Problem,
    StabilityTest,
    System,
)
from spotcont.continuation.problem.system import beside
from spotcont.continuation.results.point import Point

REMEASURED = 16  # steps for which one measure of the allowed residual serves
ALIKE = 1e3  # rows within this factor of 1 lose no digits that matter to partial pivoting
FIXED_STATE, FIXED_TANGENT = 1e-8, 1e-4  # their errors at a located branch point
TANGENT_ERROR = 1e-6  # of a recycled tangent; special points are located from exact ones
VERIFIED_MOVE = 1e-5  # far above the corrector's noise, and far below any step that is plotted


class SolutionCurve(ImplicitCurve):
    """The equilibria of a problem. A locus adds its extra unknowns and conditions to them."""

    scale: StateScale
    difference_step = differences.STEP  # shortened beside a corner
    subspace: Subspace | None = None  # while a driver lets steps do without factorisations
    first_factors: tuple[np.ndarray, Any] | None = None  # a start is linearised several times

    def __init__(
        self, problem: Problem, x: np.ndarray, params: Params, setup: Setup, extras: int = 0
    ) -> None:
        super().__init__(params, setup, len(x), extras)
        self.problem, self.system = problem, (system := System(problem))
        self.scale = StateScale(problem, system, x, self.params, setup, extras)
        self.symmetry = SymmetryGroup()  # corrections stay in the subspace that this group fixes
        self.costly, self.huge = self.n > SMALL, self.n > HUGE and len(self.free) == 1
        self.exact, self.lu_options = system.exact, system.lu_options
        self._matrix = system.newton_matrix or system.jacobian
        self._rows_alike = False
        self._verified, self._allowed = -1, np.zeros(0)

    @cached_property
    def test(self) -> StabilityTest:
        return StabilityTest(self.problem)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics(self.problem)

    def beside(self, y: np.ndarray, near: np.ndarray) -> np.ndarray:
        return beside(self.problem, y, near)

    def obstacle(self, x: np.ndarray, p: Params) -> str | None:
        return self.diagnostics.obstacle(x, p)

    def range_margin(self, x: np.ndarray, p: Params) -> float:
        return self.diagnostics.range_margin(x, p)

    def vector_of(self, point: Point) -> np.ndarray:
        """The vector y of one of the curve's points."""
        return self.join(point.state, point.params)

    def keep_symmetry(
        self, group: SymmetryGroup, y: np.ndarray, direction: np.ndarray
    ) -> np.ndarray:
        """Stay in the fixed-point subspace of y's symmetries; returns y, exactly in it."""
        n, size = self.n, self.scale.sizes[: self.n].max()
        heading = direction[:n] / self.norm(direction)
        fixing = group.fixing(y[:n], FIXED_STATE * size)
        self.symmetry = fixing.fixing(heading, FIXED_TANGENT * size)
        return self.symmetrised(y)

    def symmetrised(self, vector: np.ndarray) -> np.ndarray:
        if not self.symmetry.elements:
            return vector
        return np.concatenate([self.symmetry.project(vector[: self.n]), vector[self.n :]])

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        self.work["residuals"] += 1
        try:
            return np.asarray(self.system.residual(x, p), dtype=float)
        except NUMERICAL as error:
            self.last_error = original(error)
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
        if self.system.parameter_derivative:
            return np.asarray(self.system.parameter_derivative(x, p, name), dtype=float)
        low, high = self.setup.bounds[name]
        size = (high - low) / 4 if low <= 0 <= high else min(abs(p[name]), 100 * (high - low))
        return differences.derivative(
            lambda step: self.residual(x, {**p, name: p[name] + step}), self.difference_step * size
        )

    def linearise(self, y: np.ndarray, direction: np.ndarray) -> Linearisation:
        if self.subspace:
            return RecycledLinearisation(self, self.subspace, y, direction)
        if self.first_order is None or self.symmetry.elements:
            return BorderedLinearisation(self, y, direction)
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
        if self.system.switches:  # on a corner, a term like x |x| would go unseen
            return None
        return self._table(range(self.n), range(self.n), [*range(self.n), None])

    def _table(self, *axes: Sequence[int | str | None]) -> Derivatives | None:
        return None if self.system.newton_matrix else self.system.derivatives(*axes)

    def remember_scale(self) -> None:
        """Have the curve's points keep the present sizes, for whatever is computed from them."""
        self.setup = replace(self.setup, sizes=self.scale.remembered)

    def verify(self, linear: Linearisation) -> None:
        """Small corrections prove nothing if the Jacobian is wrong, so this does without it."""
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
            except NUMERICAL:
                continue
            if np.isfinite(rows).all():
                self._rows_alike = bool(rows.min() > 1 / ALIKE and rows.max() < ALIKE)
                return np.where(rows > 0, rows, 1.0)
        return np.ones(self.n)


class BorderedLinearisation(Linearisation):
    """The Jacobian of a branch, bordered by its derivative in the parameter and the direction."""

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
        self.tangent = self.factors.solve(last)
        if curve.symmetry.elements:
            whole, self.tangent = self.tangent, curve.symmetrised(self.tangent)
            # Modes that break the symmetry can be neutral to rounding, as on a large ring's arms.
            if not curve.norm(whole - self.tangent) < curve.norm(self.tangent):
                regular = curve.symmetry.regularised(self.jacobian)
                self._solver = bordered(regular, self.columns, row, curve.lu_options)
                self.tangent = curve.symmetrised(self._solver.solve(last))

    def step(self, y: np.ndarray) -> np.ndarray:
        curve = self.curve
        rhs = np.zeros(len(y))
        self.evaluated = y, curve.residual(y[:-1], curve.parameters(y))
        np.negative(self.evaluated[1], out=rhs[:-1])
        return curve.symmetrised(self._solver.solve(rhs))


class SmallLinearisation(BorderedLinearisation):
    """The same from one call of the problem, where calls cost more than arithmetic."""

    def __init__(self, curve: SolutionCurve, y: np.ndarray, direction: np.ndarray) -> None:
        assert curve.first_order is not None
        self.curve, n, work = curve, curve.n, curve.work
        block = last_column(n + 1, n + 3).copy("F")  # [A, F, the last axis], as LAPACK wants it
        block[:n, :-1] = curve.first_order(y[:n], curve.parameters(y))
        block[n, :-2] = direction * curve.scale.metric
        self.jacobian, self.columns = block[:n, :n], block[:n, n:-2]
        self.factors = self._solver = DenseLU(block[:, :-2], curve.pivot_sizes)
        solved = self.factors.solve(block[:, -2:])
        self._at, self._residual, self._newton = y, block[:n, -2], solved[:, 0]
        self.tangent = solved[:, 1]
        work["jacobians"] += 1
        work["factorisations"] += 1

    def step(self, y: np.ndarray) -> np.ndarray:
        if y is not self._at:
            return super().step(y)
        self.curve.work["residuals"] += 1
        self.evaluated = y, self._residual
        return -self._newton


class RecycledLinearisation(Linearisation):
    """The same with no factorisation. Its steps are inexact, until they are below the tolerance."""

    def __init__(
        self, curve: SolutionCurve, subspace: Subspace, y: np.ndarray, direction: np.ndarray
    ) -> None:
        self.curve, x, p = curve, y[:-1], curve.parameters(y)
        self.jacobian = curve.jacobian(x, p)
        self.columns = curve.parameter_derivative(x, p, curve.free[0])[:, None]
        row = curve.covector(direction)
        self.factors = RecycledFactors(subspace, self.jacobian, self.columns[:, 0], row)
        self.tangent = self.factors.solve(last_axes(len(y))[-1], TANGENT_ERROR)

    def step(self, y: np.ndarray) -> np.ndarray:
        curve = self.curve
        self.evaluated = y, curve.residual(y[:-1], curve.parameters(y))
        least = 0.1 * curve.setup.options.tolerance / curve.scale.weights[:-1].max()
        return self.factors.solve(np.append(-self.evaluated[1], 0.0), least=least)
