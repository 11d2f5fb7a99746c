"""Follows a large symmetric branch with few factorisations.

Between two of them the steps are solved in a recycled subspace, and take the last exact count. A
real eigenvalue cannot cross zero without a fold or a branch point, whose tests are read at every
step. So the count is taken anew on both sides of their zeros, at the end, and at intervals. If it
has changed unseen, the steps since the last exact count are taken again, each with its own.
"""

from __future__ import annotations

from typing import Any

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.detection.branch_monitor import BranchMonitor
from spotcont.continuation.detection.monitor import BranchRow
from spotcont.continuation.driver.one_way import Driver
from spotcont.continuation.linalg.matrices import is_sparse
from spotcont.continuation.linalg.recycling import CAPACITY, MOST_ADDED, RecycledFactors, Subspace
from spotcont.continuation.linalg.spectrum import diagonal_mass
from spotcont.continuation.results.ends import End

UNCOUNTED = 12  # the most steps between two exact counts


class _Miscounted(Exception):
    """The count has changed since it was last exact, and no test has shown where."""


def can_recycle(monitor: Any, node: Node) -> bool:
    """Whether the count is the inertia of a Jacobian that is costly to factorise."""
    curve = monitor.curve
    if not (isinstance(monitor, BranchMonitor) and curve.huge and curve.test.of_jacobian):
        return False
    if curve.symmetry.elements or curve.system.switches or curve.system.newton_matrix:
        return False
    if not diagonal_mass(curve.system.mass(node.x, node.p)) or _inertia(node) is None:
        return False
    return bool(node.linear.factors.core.fill > CAPACITY / 2)  # banded factors cost less than V


def _inertia(node: Node) -> int | None:
    linear = node.linear
    return linear.factors.core.positive_eigenvalues if is_sparse(linear.jacobian) else None


class RecyclingDriver(Driver):
    curve: SolutionCurve
    _space: Subspace | None = None
    _latest: Node  # the last node that was reached with no exact count
    _uncounted = 0  # steps since the last exact count
    _exact_steps = 0  # that are still to be taken with factors of their own

    def _steps(self) -> End:
        self._counted(self.stepper.node, 0)
        try:
            while True:
                try:
                    end = super()._steps()
                    if self._uncounted:
                        self._confirm(self._latest)
                    return end
                except _Miscounted:
                    node, rows, length = self._known
                    del self.rows[rows:]
                    self.stepper.restart(node, length)
                    self._exact_steps = UNCOUNTED + 1
                    self._counted(node, rows)
        finally:
            self.curve.subspace = None

    def _rows(self, first: Node, last: Node) -> list[BranchRow]:
        recycled = self.curve.subspace is not None
        roots = [test for test in self.monitor.changed(first, last) if test.zero_root]
        if recycled and not roots and last.on_bound is None and self._uncounted < UNCOUNTED:
            rows = super()._rows(first, last)
            self._uncounted, self._latest = self._uncounted + 1, last
            return rows
        if recycled and roots:
            self._refactorise(last)
            count = self.monitor.stability.count
            if abs(count(last) - count(first)) != self.monitor.explains(roots, first, last):
                self._confirm(first)
        elif recycled:
            self._confirm(last if last.on_bound is None else first)
            self._refactorise(last)
        rows = super()._rows(first, last)
        self._exact_steps = max(self._exact_steps - 1, 0)
        self._counted(last, len(self.rows) + len(rows))
        return rows

    def _stuck(self, error: BaseException) -> End | None:
        """A step that failed in the subspace gets factors of its own before it is shortened."""
        if self.curve.subspace is None:
            return super()._stuck(error)
        self._confirm(self.stepper.node)
        self._space = None
        return None

    def _counted(self, node: Node, rows: int) -> None:
        """Go on from a node that has exact factors."""
        self._known, self._uncounted = (node, rows, self.stepper.length), 0
        space = self._space
        if space is None or space.size > CAPACITY - MOST_ADDED:
            space = self._space = Subspace(node.linear.factors, self.curve.n)
        space.exact = node.linear.factors
        self.curve.subspace = None if self._exact_steps or _inertia(node) is None else space

    def _confirm(self, node: Node) -> None:
        assumed = _inertia(node)
        self._refactorise(node)
        if _inertia(node) != assumed:
            raise _Miscounted

    def _refactorise(self, node: Node) -> None:
        self.curve.subspace = None
        if isinstance(node.linear.factors, RecycledFactors):
            node.linear = self.curve.linearise(node.y, node.direction)
            node.count, node.lag = None, 0.0
            vars(node).pop("tangent", None)
            node.cache.clear()
