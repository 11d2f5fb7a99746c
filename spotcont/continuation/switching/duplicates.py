"""Whether a solution lies on a branch that has been traced already."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Arc, node_of
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.detection.locate import zero_on
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.problem import Params, Problem, System
from spotcont.continuation.problem.atlas import Atlas, atlas_of
from spotcont.continuation.problem.system import beside
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.ends import Reason
from spotcont.continuation.results.pieces import extent_of, piece_of

SAME = 1e-6  # solutions this near are one, in the scale of their branch
ACROSS_MESHES = 1e3  # times as far, if the mesh may differ
CUBIC = 1e-3  # a generous bound on the relative error of the cubic between two rows; empirical
BULGE = 1.05  # the way through a point of an arc is at most this much longer than its chord
EQUAL = 1e-2  # of the tolerance: values this near need no closer look


class Solutions:
    """States of one problem at the same parameters, to be looked for on several branches."""

    def __init__(
        self,
        problem: Problem,
        states: Sequence[np.ndarray],
        params: Params,
        tolerance: float = SAME,
    ) -> None:
        self.problem, self.states, self.params = problem, np.array(states), params
        self.tolerance, self._equivalents = tolerance, System(problem).equivalents

    def meet(self, branch: Branch) -> bool:
        """Whether any of them is on the branch."""
        rows = self.rows_before(branch)
        if not rows:
            return False
        if (atlas := atlas_of(self.problem)) and atlas_of(branch.problem):
            return any(self._near(atlas, branch, row) for row in rows)
        if self.problem is not branch.problem:
            return any(self._shares_quantities(branch, row) for row in rows)
        curve = self._curve_of(branch)
        return any(self._on_arc(curve, branch, row) for row in rows)

    def equivalents(self, branch: Branch) -> Solutions | None:
        """The problem's further forms of the first state that could be on the branch."""
        rows = self.rows_before(branch)
        if not (rows and self.problem is branch.problem and self._equivalents):
            return None
        near = [branch.states[row + side] for row in rows for side in (0, 1)]
        forms = self._equivalents(self.states[0], self.params, near)
        size = np.abs(self.states).max()
        new = [x for x in forms if np.abs(self.states - x).max(axis=1).min() > SAME * size]
        return Solutions(self.problem, new, self.params, self.tolerance) if new else None

    def rows_before(self, branch: Branch) -> list[int]:
        """Where the branch passes these parameters. Folds are rows, so each arc is monotonic."""
        (name,) = branch.free
        offsets = branch[name] - self.params[name]
        width = branch.setup.width(name, self.params[name])
        offsets[np.abs(offsets) < EQUAL * self.tolerance * width] = 0.0
        return np.flatnonzero(offsets[:-1] * offsets[1:] <= 0).tolist()

    def _curve_of(self, branch: Branch) -> SolutionCurve:
        extent = np.abs(self.states).max(axis=0)
        if Reason.DIVERGED not in branch.ends and not branch.setup.logarithmic(*branch.free):
            extent = np.maximum(extent, np.abs(branch.states).max(axis=0))
        known = np.array(branch.setup.sizes or 1.0)
        extent = np.maximum(extent, 1e-3 * known * (extent / known).max())
        return SolutionCurve(self.problem, extent, self.params, branch.setup)

    def _on_arc(self, curve: SolutionCurve, branch: Branch, row: int) -> bool:
        (name,), weights = branch.free, curve.scale.weights
        ends = (
            np.column_stack([branch.states[row : row + 2], branch[name][row : row + 2]]) * weights
        )
        states = beside(self.problem, self.states, branch.states[row])
        ys = np.column_stack([states, np.full(len(self.states), self.params[name])])
        distances = np.linalg.norm(ys[:, None] * weights - ends, axis=2)
        if distances.min() < EQUAL * self.tolerance:
            return True
        for y in ys[distances.sum(axis=1) < BULGE * np.linalg.norm(ends[1] - ends[0])]:
            with suppress(*NUMERICAL):
                arc = Arc(node_of(curve, branch, row), node_of(curve, branch, row + 1))
                if _distance(curve, arc, y) < self.tolerance:
                    return True
        return False

    def _near(self, atlas: Atlas, branch: Branch, row: int) -> bool:
        """On another mesh no solution is quite the same, and the cubic between two rows will do."""
        (name,), point = branch.free, branch[row]
        state = point.state
        if row + 1 in (rows := piece_of(branch, row)):
            curve = SolutionCurve(
                point.problem, extent_of(branch, rows), point.params, branch.setup
            )
            arc = Arc(node_of(curve, branch, row), node_of(curve, branch, row + 1))
            gaps = branch[name][row : row + 2] - self.params[name]
            u = float(np.abs(gaps).argmin())
            if gaps[0] * gaps[1] < 0:
                u = zero_on(arc, lambda node: node.y[-1] - self.params[name], 1e-9)[0]
            state = arc.probe(u).x
        apart = (atlas.distance(x, self.params, point.problem, state) for x in self.states)
        return min(apart) < ACROSS_MESHES * self.tolerance

    def _on_cubic(self, branch: Branch, row: int, names: list[str]) -> np.ndarray:
        """Named values at these parameters, on the cubic between two rows."""
        curve = SolutionCurve(branch.problem, branch.states[row], branch.params, branch.setup)
        arc = Arc(node_of(curve, branch, row), node_of(curve, branch, row + 1))
        (name,) = branch.free
        u, _ = zero_on(arc, lambda node: node.y[-1] - self.params[name], 1e-9)
        p = branch.params | {name: self.params[name]}
        values = {**p, **branch.problem.quantities(arc.probe(u).x, p)}
        return np.array([values.get(each, np.nan) for each in names])

    @cached_property
    def _quantities(self) -> list[dict[str, float]]:
        return [{**self.params, **self.problem.quantities(x, self.params)} for x in self.states]

    def _shares_quantities(self, branch: Branch, row: int) -> bool:
        """Across `hand_over` the states differ in form, so compare what both problems name."""
        names = [name for name in branch.names if name in self._quantities[0]]
        if not set(names) & set(branch.columns) - set(branch.free):
            return False
        ours = np.array([[values[name] for name in names] for values in self._quantities])
        near = np.array([branch[name][max(row - 1, 0) : row + 3] for name in names])
        # The rows around tell nearly every time, and solving again is what costs.
        low, high = near.min(axis=1), near.max(axis=1)
        margin = high - low + 10 * SAME * (1 + np.abs(high))
        ours = ours[~((ours < low - margin) | (ours > high + margin)).any(axis=1)]
        with suppress(*NUMERICAL):
            if len(ours):
                rough = self._on_cubic(branch, row, names)
                ours = ours[~(np.abs(ours - rough) > CUBIC * (margin + np.abs(rough))).any(axis=1)]
            if len(ours):
                for point in branch.at(**{name: self.params[name] for name in branch.free}):
                    theirs = np.array([point[name] for name in names])
                    differ = np.abs(ours - theirs) > SAME * (1 + 10 * np.abs(ours))
                    if not differ.any(axis=1).all():
                        return True
        return False


def on_any(solutions: Solutions, branches: Sequence[Branch], relabelled: Sequence[Branch]) -> bool:
    """Whether a solution is on one of `branches`, or an equivalent one on one of `relabelled`."""
    return any(map(solutions.meet, branches)) or any(
        (others := solutions.equivalents(branch)) and others.meet(branch) for branch in relabelled
    )


def _distance(curve: SolutionCurve, arc: Arc, y: np.ndarray) -> float:
    u = arc.fraction(y)
    distance = curve.norm(arc.position(u) - y)
    if not 1e-10 < distance < 1e-2 * arc.length:
        return distance
    return curve.norm(correct(curve, arc.position(u), arc.chord, 0.1 * arc.length).y - y)
