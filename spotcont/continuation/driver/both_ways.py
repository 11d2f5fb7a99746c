"""From one solution to a whole curve: a regular start, a run each way, and the Branch."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.detection.monitor import BranchRow, Monitor
from spotcont.continuation.driver.charts import ChartDriver
from spotcont.continuation.driver.one_way import Callback, Driver, Stop
from spotcont.continuation.driver.recycling import RecyclingDriver, can_recycle
from spotcont.continuation.errors import NUMERICAL, UNDECIDED
from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.results.branch import NOT_COUNTED, Branch
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.pieces import PiecedBranch
from spotcont.support.validity import warn

ASIDE = 0.61  # how far a special start is left behind, as a fraction of the first step
FINAL = (Reason.INTERRUPTED, Reason.CLOSED)
ON_SPECIAL = 1e-7  # a start this near a test's zero is the special point itself


class CurveKind(NamedTuple):
    """How one kind of curve is driven, and made into a result."""

    driver: Callable[..., Driver]
    assemble: Callable[[Any, Sequence[BranchRow], tuple[End, End]], Branch]


def _driver(monitor: Any, node: Node, callback: Any = None, *others: Any, **options: Any) -> Driver:
    kind: type[Driver] = Driver
    if atlas_of(monitor.curve.problem):
        kind = ChartDriver
    elif callback is None and can_recycle(monitor, node):  # a callback could not forget a row
        kind = RecyclingDriver
    return kind(monitor, node, callback, *others, **options)


EQUILIBRIA = CurveKind(_driver, lambda *parts: assemble(*parts))


def both_ways(
    monitor: Monitor,
    y: np.ndarray,
    direction: np.ndarray,
    special: bool,
    callback: Callback | None = None,
    kind: CurveKind = EQUILIBRIA,
) -> Branch:
    """The curve through y. A `special` start is stepped away from, and found again in passing."""
    node, opening = _regular_start(monitor, y, direction, special)
    if node is None:
        alone = Node(monitor.curve, y, direction)
        alone.tangent = direction / monitor.curve.norm(direction)
        obstacle = monitor.curve.obstacle(alone.x, alone.p)
        message = "no curve leads from the start into the bounds and limits"
        end = End(Reason.STEP_FAILED, message + (f"; {obstacle}" if obstacle else ""))
        return kind.assemble(monitor.curve, [BranchRow(monitor.point(alone))], (end, end))
    monitor.check_isolated(node)
    start = BranchRow(monitor.point(node))
    if callback is not None and callback(start.point):
        end = End(Reason.CALLBACK, "the callback asked to stop")
        return kind.assemble(monitor.curve, [start], (end, end))
    return outwards(monitor, node.reversed(), [start], node, callback, None, opening, kind)


def outwards(
    monitor: Monitor,
    back: Node | End,
    middle: list[BranchRow],
    forth: Node | End,
    callback: Callback | None = None,
    stop: Stop | None = None,
    opening: float = math.inf,
    kind: CurveKind = EQUILIBRIA,
) -> Branch:
    """Run away from both ends of the rows `middle`; an End stands for a side that is finished."""
    curve, rows, ends = monitor.curve, middle, [back, forth]
    if isinstance(forth, Node):
        home = None
        if isinstance(back, Node) and back.y is not forth.y:
            home = back.reversed()
        run = kind.driver(monitor, forth, callback, stop, home, opening)
        ends[1], rows = run.go(), rows + run.rows
        if ends[1] in FINAL and isinstance(back, Node):
            back = ends[0] = ends[1]
    if isinstance(back, Node):
        curve.adapt(back.y)
        run = kind.driver(
            monitor, Node(curve, back.y, back.direction), callback, stop, opening=opening
        )
        run.stepper.node.count = back.count
        ends[0], rows = run.go(), [turned(row) for row in reversed(run.rows)] + rows
    if monitor.undecided > 2:  # one or two may merely lie on special points
        warn(UNDECIDED)
    assert isinstance(ends[0], End) and isinstance(ends[1], End)
    return kind.assemble(curve, rows, (ends[0], ends[1]))


def turned(row: BranchRow) -> BranchRow:
    """The row as met from the other direction."""
    assert row.point.tangent is not None
    row.point.tangent = -row.point.tangent
    return row


def assemble(curve: SolutionCurve, rows: Sequence[BranchRow], ends: tuple[End, End]) -> Branch:
    points = [row.point for row in rows]
    regular = next((row.point for row in rows if not row.special), None)
    first = points[0]
    names = regular.values if regular else first.problem.quantities(first.state, first.params)
    columns = {name: np.array([point.params[name] for point in points]) for name in curve.free}
    for name in names:
        if name not in first.params:
            columns[name] = np.array([point.values.get(name, np.nan) for point in points], float)
    starts = [
        i for i in range(len(rows)) if not i or points[i].problem is not points[i - 1].problem
    ]
    make: Any = Branch
    stack: Any = np.array
    if pieced := len(starts) > 1 and atlas_of(curve.problem):
        problems = [points[row].problem for row in starts]
        make, stack = partial(PiecedBranch, problems=problems, starts=starts), list
    return make(  # type: ignore[no-any-return]
        problem=first.problem if pieced else curve.problem,
        params=dict(first.params),
        setup=curve.setup,
        states=stack([point.state for point in points]),
        columns=columns,
        unstable=np.array([NOT_COUNTED if p.count is None else p.count for p in points]),
        stable=np.array([p.count is not None and p.stable for p in points]),
        tangents=stack([point.tangent for point in points]),
        special=[replace(row.point, setup=curve.setup) for row in rows if row.special],
        special_rows=[index for index, row in enumerate(rows) if row.special],
        ends=ends,
        symmetry=curve.symmetry.label,
        follows=curve.follows,
        threshold=curve.threshold,
        work=dict(curve.work),
    )


def inside(monitor: Monitor, node: Node) -> bool:
    """Whether the node is within the bounds and the limits."""
    bounds = monitor.curve.bounds.items()
    return all(low <= node.y[i] <= high for i, (low, high) in bounds) and not (
        monitor.outside_limits(node)
    )


def _regular_start(
    monitor: Monitor, y: np.ndarray, direction: np.ndarray, special: bool
) -> tuple[Node | None, float]:
    """A regular node at or beside y, and a first step from it that passes over nothing."""
    curve = monitor.curve
    node, first_step = Node(curve, y, direction), curve.setup.options.first_step
    monitor.calibrate(node)
    for test in monitor.outside_limits(node):
        raise ValueError(f"the start lies beyond the limit {test.limit:g} of {test.name}")
    try:
        headings = [direction, node.tangent] if special else [node.tangent, direction]
    except NUMERICAL:
        headings, special = [direction], True
    node = Node(curve, y, headings[0])
    if not special and (opening := _opening(monitor, node, first_step)):
        return node, opening
    for share in (1.0, 1e-2, 1e-4):
        for heading in headings:
            if aside := _aside(monitor, y, heading, share * ASIDE * first_step):
                return aside, _opening(monitor, aside, share * first_step) or share * first_step
    with suppress(*NUMERICAL):  # there is no room on either side
        monitor.read(node)
        return node, first_step
    return None, first_step


def _opening(monitor: Monitor, node: Node, distance: float) -> float | None:
    """How far the tests stay steady from the node; None if it is on one of their zeros."""
    while distance > ON_SPECIAL / 2:
        with suppress(*NUMERICAL):
            aside = _aside(monitor, node.y, node.tangent, distance)
            if aside and monitor.steady(node, aside):
                return distance
            if aside and monitor.vanishing(node, aside, ON_SPECIAL):
                return None
        distance /= 10
    return None


def _aside(monitor: Monitor, y: np.ndarray, heading: np.ndarray, distance: float) -> Node | None:
    """A node of the curve a short way from y, inside the bounds, that faces along `heading`."""
    curve = monitor.curve
    step = distance * heading / curve.norm(heading)
    for guess in (y + step, y - step):
        if all(low <= guess[i] <= high for i, (low, high) in curve.bounds.items()):
            try:
                node = correct(curve, guess, heading, 3 * distance)
                if inside(monitor, node):
                    monitor.read(node)
                    return node
            except NUMERICAL:
                continue
    return None
