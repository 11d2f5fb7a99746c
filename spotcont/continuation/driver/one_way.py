"""Follows a curve one way from a regular node, and says why it stopped."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.arclength.stepper import STRETCH, ArclengthStepper
from spotcont.continuation.detection import locate
from spotcont.continuation.detection.monitor import BranchRow, Monitor
from spotcont.continuation.driver.corners import APPROACH, REACHED, Corners, Crossed, Jump
from spotcont.continuation.errors import NUMERICAL, Unresolved, original
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding.isolation import NEARLY_FAMILY, nearly_neutral
from spotcont.support.deadline import OutOfTime
from spotcont.support.progress import progress
from spotcont.support.validity import warn

Callback = Callable[[Point], bool | None]
Stop = Callable[[Point], End | None]  # may end the curve at a special point
CREPT = 1e-3  # rows this near a corner are dropped, and the steps beyond it begin this long
SINGULAR_MARGIN = 1e-4  # how near a curve comes to a bound on which its equations break down
OUTSIDE = 1e-11  # of the bounds: a special point further beyond them is not merely rounded
CLOSES, SIDEWAYS = 1e-7, 1e-4  # how nearly a closed curve meets its start: distance, and angle
LEVEL = 1e-9  # a smaller slope at a bound is a fold's, and leads both ways
STANDSTILL = 1e-5  # a parameter that moves less, while the state grows fourfold, has an asymptote
AT_LIMIT = 1e4  # floors of its test: a curve that is stuck this near a limit has reached it


class Driver:
    """After `go`, `rows` holds what lies beyond the first node. Nothing computed is ever lost."""

    def __init__(
        self,
        monitor: Monitor,
        node: Node,
        callback: Callback | None = None,
        stop: Stop | None = None,
        home: Node | None = None,
        opening: float = math.inf,
    ) -> None:
        self.monitor, self.curve = monitor, monitor.curve
        self.callback, self.stop = callback, stop
        self.home = home or node  # the curve is closed when it arrives here
        self.stepper = ArclengthStepper(node, opening)
        self.rows: list[BranchRow] = []
        self._mark = (self.curve.scale.sizes[: self.curve.n].max(), node.y)

    def go(self) -> End:
        try:
            with progress("tracing") as self._progress:
                self._corners = Corners.of(self.monitor, self.stepper.node)
                return self._leaving(self.stepper.node) or self._steps()
        except KeyboardInterrupt:
            return End(Reason.INTERRUPTED, f"interrupted at {self._place()}")
        except OutOfTime:
            return End(Reason.INTERRUPTED, f"the time limit was reached at {self._place()}")
        except Exception as error:
            return self._error(original(error))

    def _steps(self) -> End:
        """Step, locate what lies within the step, record it; shorten any step that is in doubt."""
        curve, stepper = self.curve, self.stepper
        steps, most = 0, curve.setup.options.max_steps
        while steps < most:
            if end := self._towards_corner():
                return end
            curve = self.curve
            first, curve.last_error = stepper.node, None
            try:
                last, closed = self._closing(first, stepper.attempt())
                if self._corners:
                    self._corners.vet(first, last)
                self.monitor.vet(first, last)
                rows = self._rows(first, last)
            except NUMERICAL as error:
                curve.work["rejected steps"] += 1
                if end := self._stuck(error):
                    return end
                continue
            steps += 1
            curve.work["steps"] += 1
            self._progress.detail = f"step {steps}, {curve.free[-1]} = {last.y.item(-1):.5g}"
            if end := self._record(rows):
                return end
            if closed:
                return End(Reason.CLOSED, "the curve returned to its start")
            if last.on_bound is not None:
                return curve.end_at(last.on_bound, last.y)
            length = curve.norm(last.y - first.y)
            stepper.accept(last, self.monitor.safe_step(first, last, length))
            if end := self._diverging(last) or self._at_singular_bound(last):
                return end
            margin = curve.range_margin
            if (left := margin(last.x, last.p)) < 0 and left < margin(first.x, first.p):
                return self._end(Reason.LIMIT, f"the problem's range ends near {self._place()}")
            if end := self._onward(first, last):
                return end
        return End(Reason.MAX_STEPS, f"stopped after {most} steps at {self._place()}")

    def _onward(self, first: Node, last: Node) -> End | None:
        """What another kind of curve does between steps. It may end the curve, or replace it."""
        return None

    def _towards_corner(self) -> End | None:
        """Keep the next step short of a switch, and cross one that has been reached."""
        stepper, corners = self.stepper, self._corners
        if corners is None:
            return None
        distance, name = corners.ahead(node := stepper.node, stepper.length)
        if distance > REACHED:
            stepper.length = min(stepper.length, APPROACH * distance)
            if node.cache.get("no corner") or not corners.stuck(node, stepper.length):
                return None
            distance, name, node.cache["no corner"] = 0.0, "", True
        try:
            crossed = corners.cross(node, distance, name)
        except Jump:
            where = f", where {name} = 0" if name else ""
            return End(Reason.JUMP, f"the equations jump at {self._place()}{where}")
        return self._past_corner(corners.curve, crossed) if crossed else None

    def _past_corner(self, curve: SolutionCurve, crossed: Crossed) -> End | None:
        monitor, after = self.monitor, crossed.after
        while self.rows:  # those that crept up on the corner say nothing
            gap = curve.norm(curve.vector_of(self.rows[-1].point) - after.y)
            if gap > (3 * crossed.stride if self.rows[-1].special else CREPT):
                break
            self.rows.pop()
        rows = [BranchRow(monitor.point(crossed.before))]
        if crossed.corner:
            rows.append(BranchRow(crossed.corner, special=True))
        for index, (low, high) in curve.bounds.items():
            if not low <= after.y[index] <= high:
                edge = np.clip(after.y, low, high)
                rows[-1].point.params[curve.free[0]] = edge.item(index)
                rows[-1].end = curve.end_at(index, edge)
        for limit in monitor.outside_limits(after):
            rows[-1].end = limit.end
        self.stepper.restart(after, CREPT)
        return self._record([*rows, BranchRow(monitor.point(after))])

    def _rows(self, first: Node, last: Node) -> list[BranchRow]:
        if last.on_bound is not None:
            rows = locate.up_to_end(self.monitor, first, last)
        else:
            rows = [*locate.between(self.monitor, first, last), BranchRow(self.monitor.point(last))]
        for row in rows[:-1]:
            for name, (low, high) in self.curve.setup.bounds.items():
                value = row.point.params[name]
                row.point.params[name] = min(max(value, low), high)
                if abs(row.point.params[name] - value) > OUTSIDE * (high - low):
                    raise Unresolved("the curve leaves its bounds and returns")
        return rows

    def _record(self, rows: list[BranchRow]) -> End | None:
        for row in rows:
            self.rows.append(row)
            if self.callback is not None and self.callback(row.point):
                return End(Reason.CALLBACK, "the callback asked to stop")
            if end := row.end or (self.stop(row.point) if self.stop and row.special else None):
                return end
        return None

    def _closing(self, first: Node, last: Node) -> tuple[Node, bool]:
        """Cut the step short if it passes through `home`."""
        curve, home = self.curve, self.home
        target = curve.beside(home.y, last.y)
        if first is home or curve.norm(target - last.y) > 2 * self.stepper.length:
            return last, False
        arc = Arc(first, last)
        u = arc.fraction(target)
        if not (0 < u <= STRETCH and arc.normal.dot(home.tangent) > 0):
            return last, False
        node = correct(curve, arc.position(u), arc.chord, arc.length)
        gap = target - node.y
        gap -= node.tangent * curve.covector(node.tangent).dot(gap)
        if curve.norm(gap) > CLOSES + SIDEWAYS * curve.norm(target - node.y) + 10 * home.noise:
            return last, False
        return Node(curve, target, home.tangent), True

    def _leaving(self, node: Node) -> End | None:
        for index, (low, high) in self.curve.bounds.items():
            slope = node.tangent[index] * self.curve.scale.weights[index]
            if (node.y[index] <= low and slope < -LEVEL) or (
                node.y[index] >= high and slope > LEVEL
            ):
                return self.curve.end_at(index, node.y)
        return None

    def _stuck(self, error: BaseException) -> End | None:
        """Shorten the step, or say why that is no use."""
        curve, node = self.curve, self.stepper.node
        cause = curve.last_error or original(error)
        if self.stepper.shorten():
            return None
        for limit in self.monitor.outside_limits(node, AT_LIMIT):
            return limit.end
        if not (isinstance(cause, Unresolved) or curve.obstacle(node.x, node.p)):
            return self._error(cause)
        message = f"no step is possible from {self._place()}: {cause}"
        if self._corners and nearly_neutral(self._corners.curve, node.x, node.p):
            message += f"; {NEARLY_FAMILY}"
        return self._end(Reason.STEP_FAILED, message)

    def _bound_ahead(self, node: Node, distance: float) -> tuple[str, float] | None:
        """The bound that the curve is heading for, if it is this close."""
        for index, name in enumerate(self.curve.free, self.curve.first_parameter):
            low, high = self.curve.bounds[index]
            bound = high if node.tangent[index] > 0 else low
            if abs(node.y[index] - bound) <= distance * self.curve.setup.width(name, bound):
                return name, bound
        return None

    def _at_singular_bound(self, node: Node) -> End | None:
        """An end just short of a bound on which the residual is not finite."""
        if (ahead := self._bound_ahead(node, SINGULAR_MARGIN)) is None:
            return None
        name, bound = ahead
        if np.isfinite(self.curve.residual(node.x, node.p | {name: bound})).all():
            return None
        message = f"stopped at {self._place()}: the equations are not finite at {name} = {bound:g}"
        return self._end(Reason.STEP_FAILED, message)

    def _diverging(self, node: Node) -> End | None:
        """An end if the state keeps growing while the parameters stand still."""
        curve, first = self.curve, self.curve.first_parameter
        if abs(node.tangent[-1] * curve.scale.weights[-1]) > STANDSTILL:
            self._mark = (0.0, node.y)
            return None
        size, weights = curve.scale.sizes[: curve.n].max(), curve.scale.weights[first:]
        marked_size, marked = self._mark
        if not marked_size or np.abs((node.y - marked)[first:] * weights).max() > STANDSTILL:
            self._mark = (size, node.y)
            return None
        if size < 4 * marked_size and not (size > marked_size and self._bound_ahead(node, 1e-8)):
            return None
        return self._end(Reason.DIVERGED, f"the state grows without bound at {self._place()}")

    def _end(self, reason: Reason, message: str) -> End:
        """An end that the problem may explain in its own terms."""
        obstacle = self.curve.obstacle(self.stepper.node.x, self.stepper.node.p)
        return End(reason, f"{message}; {obstacle}" if obstacle else message)

    def _error(self, error: BaseException) -> End:
        message = f"{type(error).__name__}: {error} (just beyond {self._place()})"
        warn(f"the curve stops early: {message}")
        return End(Reason.ERROR, message)

    def _place(self) -> str:
        return ", ".join(f"{name} = {self.stepper.node.p[name]:.8g}" for name in self.curve.free)
