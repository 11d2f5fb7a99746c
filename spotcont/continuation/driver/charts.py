"""Follows a curve whose unknowns change, moving to another chart between two steps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.arclength.scaling import HEADROOM
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.detection import locate
from spotcont.continuation.detection.monitor import BranchRow
from spotcont.continuation.driver.one_way import Driver
from spotcont.continuation.errors import NUMERICAL, Exhausted, Unresolved
from spotcont.continuation.problem import Problem
from spotcont.continuation.problem.atlas import Atlas, atlas_of
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.pieces import carried
from spotcont.support.kinds import Kind
from spotcont.support.validity import warn

MOST_REFINEMENTS = 12  # for one step
JOINT = 2e-2  # how far a point may move as its chart changes
UPRIGHT = 0.05  # with a smaller slope in the parameter, the two rows of a joint cannot share it
SAME, LEAST_LOOP = 2e-3, 6  # how nearly a closed curve meets its start, and after how many rows
ROOTS = (Kind.PITCHFORK, Kind.TRANSCRITICAL, Kind.MULTIPLE, Kind.ZERO_ROOT)


class _TooCoarse(Unresolved):
    def __init__(self, finer: Problem) -> None:
        super().__init__("the mesh does not resolve the next point")
        self.finer = finer


class _Stopped(Unresolved):
    """No chart holds the next point."""


class ChartDriver(Driver):
    """A step that ends on an unresolved point is taken again, from the same start on a finer mesh.

    So every row meets the estimate of error, and each step lies within one chart.
    """

    curve: SolutionCurve
    monitor: Any
    _refinements = 0
    _behind: Node | None = None  # where the last step began

    @property
    def _atlas(self) -> Atlas:
        atlas = atlas_of(self.curve.problem)
        assert atlas is not None
        return atlas

    def _towards_corner(self) -> End | None:
        self._corners = None  # a field has a kink at every node of the mesh, or none
        return None

    def _closing(self, first: Node, last: Node) -> tuple[Node, bool]:
        try:
            finer = self._atlas.refined(last.x, last.p)
        except Exhausted as error:
            raise _Stopped(str(error)) from None
        if finer is not self.curve.problem:
            raise _TooCoarse(finer)
        if self.home.curve is self.curve:
            return super()._closing(first, last)
        return self._back_home(first, last) if len(self.rows) > LEAST_LOOP else (last, False)

    def _stuck(self, error: BaseException) -> End | None:
        if isinstance(error, _TooCoarse) and self._refinements < MOST_REFINEMENTS:
            self._refinements += 1
            try:
                return self._rechart(error.finer)
            except NUMERICAL as failure:
                error = _Stopped(f"the solution was lost as the mesh was refined: {failure}")
        if isinstance(error, _TooCoarse | _Stopped):
            warn(f"the curve stops early: {error} (just beyond {self._place()})")
            return End(Reason.LIMIT, f"{error}, at {self._place()}")
        return super()._stuck(error)

    def _onward(self, first: Node, last: Node) -> End | None:
        self._refinements, self._behind = 0, first
        better = self._atlas.renewed(last.x, last.p)
        try:
            return None if better is self.curve.problem else self._rechart(better)
        except NUMERICAL as failure:
            if len(better.start()) < self.curve.n - 2:  # it was only coarser
                return None
            return End(Reason.STEP_FAILED, f"no step is possible from {self._place()}: {failure}")

    def _record(self, rows: list[BranchRow]) -> End | None:
        for row in rows:
            root = row.special and row.point.kind in ROOTS and not self.curve.follows
            if root and self._atlas.name_root(row.point):
                end = End(Reason.SPECIAL_POINT, f"joins another branch at a {row.point.kind}")
                known = self.stop(row.point) if self.stop else None
                row.end = row.end or known or end
        return super()._record(rows)

    def _rechart(self, problem: Problem) -> End | None:
        old, node, n = self.curve, self.stepper.node, self.curve.n
        point = carried(self.monitor.point(node), problem)
        monitor = self.monitor.moved(point, self._extent(point.state, node, problem))
        curve = monitor.curve
        curve.work = old.work

        def carry(vector: np.ndarray) -> np.ndarray:
            return np.append(self._atlas.transfer(vector[:n], node.p, problem), vector[n:])

        heading = carry(node.tangent)
        group = SymmetryGroup.of(problem, point.state, point.params, curve.setup)
        y = curve.keep_symmetry(group, carry(node.y), heading)
        level = abs(heading[-1] * curve.scale.weights[-1]) > UPRIGHT * curve.norm(heading)
        joint = correct(curve, y, heading, JOINT, bound=len(y) - 1 if level else None)
        joint.on_bound = None
        monitor.calibrate(joint)
        row = BranchRow(monitor.point(joint))
        if None not in (counts := (point.count, row.point.count)) and counts[0] != counts[1]:
            note = (
                f"the unstable count changes between {counts[0]} and {counts[1]} with no crossing:"
                " an eigenvalue is too near zero to tell, and a shift is held or let go, or the"
                " mesh changes"
            )
            warn(f"{note} (at {self._place()})")
            row = BranchRow(replace(row.point, kind=Kind.EVENT, note=note), special=True)
        behind = None
        if self._behind is not None:  # the last step still foretells the next
            direction = carry(self._behind.tangent)
            self._behind = Node(curve, carry(self._behind.y) + joint.y - y, direction)
            self._behind.tangent = direction / curve.norm(direction)
            behind = Arc(self._behind, joint)
        self.curve, self.monitor, self._mark = curve, monitor, (0.0, joint.y)
        self.stepper.move(joint, behind)
        self.rows.append(row)
        return None

    def _extent(self, state: np.ndarray, node: Node, problem: Problem) -> np.ndarray:
        """Magnitudes in the new chart that leave the length of the present state as it is."""
        extent, length = HEADROOM * np.abs(state), 1 / self.curve.scale.weights[0]
        if (before := np.linalg.norm(node.x)) > 1e-6 * length:
            length *= np.linalg.norm(state) / before
        return np.sqrt(extent**2 + max(length**2 - extent @ extent, 0.0) / len(extent))

    def _back_home(self, first: Node, last: Node) -> tuple[Node, bool]:
        """Cut the step short where it passes the start, which lies in another chart."""
        home, curve = self.home, self.curve
        count = len(curve.free)
        slopes = home.tangent[-count:] * curve.scale.weights[-count:]
        index = int(np.abs(slopes).argmax()) - count

        def level(node: Node) -> float:
            return float((node.y[index] - home.y[index]) * slopes[index])

        if not level(first) < 0 <= level(last):
            return last, False
        arc = Arc(first, last)
        near = arc.probe(locate.zero_on(arc, level, 1e-10)[0])
        apart = np.abs((near.y[-count:] - home.y[-count:]) * curve.scale.weights[-count:]).max()
        start = getattr(home.curve, "problem", None)
        if apart > SAME or self._atlas.distance(near.x, near.p, start, home.x) > SAME:
            return last, False
        return correct(curve, near.y, near.direction, arc.length), True
