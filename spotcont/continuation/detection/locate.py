"""Finds everything that happens between two nodes.

A zero is first estimated on the cubic arc. Two flanking nodes are corrected onto the curve close
by, and the zero is found again on the far more accurate arc between them. So Newton's method never
runs at a singular point, and the count is never taken at a special one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import attrgetter

from spotcont.continuation.arclength.corrector import NOISE, on_arc
from spotcont.continuation.arclength.node import FINEST, Arc, Node
from spotcont.continuation.detection.crossing import (
    Crossing,
    RankedCrossing,
    find_crossing,
    roots_of,
)
from spotcont.continuation.detection.functions import (
    DOUBLE_ZERO,
    SINGULAR,
    EventTest,
    LimitTest,
    Margin,
    Rank,
    Test,
    ThresholdTest,
    Turn,
)
from spotcont.continuation.detection.monitor import CLEAR, BranchRow, Monitor
from spotcont.continuation.errors import Crowded, Unresolved
from spotcont.continuation.linalg.regula_falsi import bracketed
from spotcont.continuation.problem import Threshold
from spotcont.support.kinds import Kind

FLANK = 0.02  # distance of the flanking nodes, as a fraction of the arc
WIDE_FLANK = 0.1  # at a multiple point, where the Jacobian is singular to second order
BLUR = 2e-3  # takes the place of FINEST where counts are taken beside the curve
COINCIDENT = 1e-7  # zeros this near each other make one point
SAME_ROOT = 1e-5  # different tests of one zero eigenvalue agree less closely

_RANK = attrgetter("rank")
Found = list[BranchRow | Node]
MIDDLE = 0.4871  # off centre, because special points favour round numbers
SLOPE_DIP = 0.4  # a slope that falls this far below both ends of an arc may pass zero; empirical
LOPSIDED = 5.0  # slopes at the ends in this ratio make the cubic a poor judge of that; empirical
BRIDGED = 1e-3  # of the tolerance: the squared gap between two branches that are taken to cross


def between(monitor: Monitor, first: Node, last: Node) -> list[BranchRow]:
    """The special points after `first` up to `last`, with a regular point between each two."""
    rows: list[BranchRow] = []
    passed: list[Node] = []
    for item in _examine(monitor, first, last):
        if isinstance(item, Node):
            passed.append(item)
            continue
        if rows and passed:
            rows.append(BranchRow(monitor.point(passed[len(passed) // 2])))
        rows.append(item)
        passed = []
    return rows


def up_to_end(monitor: Monitor, first: Node, last: Node) -> list[BranchRow]:
    """The same where `last` is on a bound, and is itself the last row. It may be special."""
    tests = monitor.ending(last, first)
    if not tests:
        return [*between(monitor, first, last), BranchRow(monitor.point(last))]
    near = on_arc(Arc(first, last), 1 - FLANK, FLANK)
    rows = between(monitor, first, near)
    if rows:
        rows.append(BranchRow(monitor.point(near)))
    if any(test.zero_root for test in tests):
        tests = [test for test in tests if not isinstance(test, Margin)]
    elif margins := [test.index for test in tests if isinstance(test, Margin)]:
        crossing = RankedCrossing(monitor.stability, near, near)
        crossing.lower, crossing.ranks = margins[0], slice(None)
        tests.append(crossing)
    end = Node(last.curve, last.y, last.tangent)
    return rows + (
        _rows(monitor, end, tests, near, near) or [BranchRow(monitor.point(end, (near,)))]
    )


def flanks(arc: Arc, u: float, share: float = FLANK) -> tuple[Node, Node]:
    """Nodes of the curve just before and after u."""
    left = arc.first if u < 1.5 * share else on_arc(arc, u - share, share / 2)
    right = arc.last if u > 1 - 1.5 * share else on_arc(arc, u + share, share / 2)
    return left, right


def zero_on(arc: Arc, function: Callable[[Node], float], tolerance: float) -> tuple[float, bool]:
    """The u where a function of nodes changes sign, and whether that is a zero and not a pole."""
    ends = function(arc.first), function(arc.last)
    return bracketed(lambda u: function(arc.probe(u)), *ends, tolerance)


def _examine(monitor: Monitor, first: Node, last: Node, wary: bool = False) -> Found:
    """Everything between two nodes, in order: special rows, and the nodes made on the way.

    One test that changed sign, or one eigenvalue that crossed, is flanked and settled. What lies on
    either side of the flanks is then examined in turn. Where nothing changed sign but something may
    be hidden, or where a change of the count has no cause yet, the arc is halved. `wary` says that
    this arc is such a half.
    """
    stability = monitor.stability
    tests, jump = monitor.changed(first, last), _jump(monitor, first, last)
    if not tests and not jump:
        hidden = stability.crossings(first, last) or _doubles_back(monitor, first, last, wary)
        if hidden and (arc := Arc(first, last)).length > FINEST:
            return _halves(monitor, arc, wary=True)
        return []
    arc = Arc(first, last)
    if arc.length <= FINEST:
        return _settle(monitor, arc, None)
    tests.sort(key=_RANK)
    if not tests or (stability.blurred and jump > monitor.explains(tests, first, last)):
        crossing = find_crossing(stability, first, last)
        if stability.blurred and arc.length <= BLUR:
            return _settle(monitor, arc, crossing, forced=True)
        if crossing is None or (stability.blurred and crossing.size != jump):
            return _halves(monitor, arc)
        tests = [crossing]
    elif stability.blurred and jump:
        tests.sort(key=lambda test: -monitor.explains([test], first, last))
    on_arm = not jump and tests[0] is SINGULAR and monitor.turns[0] in tests
    if on_arm and (u := _multiple_turn(monitor, arc, tests[0])):
        left, right = flanks(arc, u, WIDE_FLANK)
    else:
        left, right = flanks(arc, _place(monitor, arc, tests[0], FLANK / 10, rough=True)[0])
    alone = on_arm and not (monitor.changed(first, left) or monitor.changed(right, last))
    if stability.blurred or alone:  # an eigenvalue is too near zero at the flanks to count
        left.count, right.count = first.count, last.count
    found = [] if left is first else [*_examine(monitor, first, left), left]
    found += _settle(monitor, Arc(left, right), tests[0])
    return found if right is last else [*found, right, *_examine(monitor, right, last)]


def _halves(monitor: Monitor, arc: Arc, wary: bool = False) -> Found:
    middle = on_arc(arc, MIDDLE, 0.1)
    before = _examine(monitor, arc.first, middle, wary)
    return [*before, middle, *_examine(monitor, middle, arc.last, wary)]


def _settle(monitor: Monitor, arc: Arc, expected: Test | None, forced: bool = False) -> Found:
    """Locate what lies on a short arc if it is all in one place; otherwise look closer."""
    left, right, forced = arc.first, arc.last, forced or arc.length <= FINEST
    tests, jump = monitor.changed(left, right, expected), _jump(monitor, left, right)
    explained = monitor.explains(tests, left, right)
    crossing = expected if isinstance(expected, Crossing) else None
    if crossing is None and forced and jump and not explained:
        crossing = find_crossing(monitor.stability, left, right)
    if crossing is not None and not (jump and explained >= jump):
        if isinstance(crossing, RankedCrossing):
            crossing = RankedCrossing(monitor.stability, left, right) if jump else None
        elif crossing.value(left) * crossing.value(right) > 0:
            crossing = None
        tests += [crossing] if crossing else []
    if not tests and not forced:
        return _examine(monitor, left, right)
    groups = _groups(monitor, arc, tests)
    if len(groups) > 1 and not forced and not monitor.stability.blurred:
        return _examine(monitor, left, right)
    rows: Found = []
    for u, group in groups:
        node = arc.probe(u)
        roots = roots_of(group, node, left, right)
        explained += sum(root.multiplicity * (2 if root.omega else 1) for root in roots)
        if not forced and monitor.stability.crossings(left, right) > explained:
            return _examine(monitor, left, right)
        converged = node if forced else _converged(arc, node, group)
        if converged is None:
            return _examine(monitor, left, right)
        try:
            rows += _rows(monitor, converged, group, left, right)
        except Crowded:
            return _examine(monitor, left, right)
    if jump and not (explained and rows):
        return [*rows, _unexplained(monitor, arc)] if forced else _examine(monitor, left, right)
    return rows


def _groups(monitor: Monitor, arc: Arc, tests: list[Test]) -> list[tuple[float, list[Test]]]:
    """The zeros of these tests, in order, with those that coincide gathered together."""
    singular = SINGULAR in tests
    groups: list[tuple[float, list[Test]]] = []
    tests = sorted(tests, key=_RANK)
    if singular and monitor.turns[0] in tests and (u := _multiple_turn(monitor, arc, tests[0])):
        groups.append((u, [tests[0], monitor.turns[0], DOUBLE_ZERO]))
        tests = [test for test in tests if test not in groups[0][1]]
    for test in tests:
        u, is_zero = _place(monitor, arc, test, 1e-13 / arc.length, rough=singular)
        if not is_zero:
            continue
        for place, group in groups:
            same_root = test.zero_root and group[0].zero_root and test.rank != group[0].rank
            loose = same_root or test.rank == group[0].rank == Rank.TURN
            if abs(u - place) * arc.length <= (SAME_ROOT if loose else COINCIDENT):
                group.append(test)
                break
        else:
            groups.append((u, [test]))
    return sorted(groups, key=lambda group: group[0])


def _multiple_turn(monitor: Monitor, arc: Arc, singular: Test) -> float | None:
    """The u of the arc's turn, if the test `singular` has a double zero there; otherwise None.

    So it is where an arm meets a multiple point. That test then places the point only to the square
    root of the arc's error.
    """
    u = _place(monitor, arc, monitor.turns[0], 1e-13 / arc.length, rough=True)[0]
    function, far = monitor.function(singular, arc.first, arc.last), float(u < 0.5)
    end, halfway = (abs(function(arc.probe(v))) for v in (far, (u + far) / 2))
    quadratic = abs(halfway - end / 4) < end / 10
    return u if quadratic and abs(function(arc.probe(u))) < end / 100 else None


def _place(
    monitor: Monitor, arc: Arc, test: Test, tolerance: float, rough: bool
) -> tuple[float, bool]:
    # The arc's own slope is free, and sound at a branch point. Its error is below length^3.
    accurate = arc.curve.huge and arc.length**3 < COINCIDENT
    if isinstance(test, Turn) and (rough or accurate):
        return zero_on(arc, lambda node: _slope(arc, node, test.index), tolerance)
    return zero_on(arc, monitor.function(test, arc.first, arc.last), max(tolerance, 1e-9))


def _slope(arc: Arc, node: Node, index: int) -> float:
    if node is arc.first or node is arc.last:
        return arc.velocity(float(node is arc.last))[index]
    return node.direction[index]


def _converged(arc: Arc, node: Node, tests: list[Test]) -> Node | None:
    """The point of the curve at a node of the arc, or None if the arc is too far from the curve.

    At a supposed branch point the arc may bridge two branches that pass close by each
    other; the error times the length is then the square of their gap.
    """
    curve, noise = arc.curve, 10 * max(arc.first.noise, arc.last.noise)
    step = arc.first.linear.step(node.y)
    error = curve.norm(step) - noise
    tolerance, singular = curve.setup.options.tolerance, tests[0] is SINGULAR
    if DOUBLE_ZERO in tests and error <= NOISE:  # the flanks' Jacobians magnify any gap by 1 / s^2
        return node
    if singular and not error * arc.length <= BRIDGED * tolerance:
        raise Unresolved("the step jumped to another branch")
    if not error <= (10 if singular else 1) * tolerance:
        return None
    return node if singular else Node(curve, node.y + step, node.direction)


def _rows(
    monitor: Monitor, node: Node, tests: Sequence[Test], left: Node, right: Node
) -> list[BranchRow]:
    """One row for each distinct thing that happens at the node."""
    points = monitor.name(node, tests, left, right)
    merged: dict[tuple, list[Threshold]] = {}
    for test in tests:
        if isinstance(test, ThresholdTest) and not test.zero_root:
            key = test.threshold.kind, test.threshold.values
            merged.setdefault(key, []).append(test.threshold)
    for group in merged.values():
        point, note = monitor.point(node, (left, right)), joined_notes([t.note for t in group])
        point.values.update(group[0].values)
        points.append(replace(point, kind=group[0].kind, note=note, threshold=group[0]))
    for name in (test.name for test in tests if isinstance(test, EventTest)):
        points.append(replace(monitor.point(node, (left, right)), kind=Kind.EVENT, note=name))
    rows = [BranchRow(point, special=True) for point in points]
    for limit in (test for test in tests if isinstance(test, LimitTest)):
        rows = rows or [BranchRow(monitor.point(node, (left,)))]
        rows[-1].end = limit.end
        for row in rows:  # equal but for rounding, which must not put it outside
            (row.point.params if limit.name in node.p else row.point.values)[limit.name] = (
                limit.limit
            )
    return rows


def joined_notes(notes: list[str]) -> str:
    notes = list(dict.fromkeys(filter(None, notes)))
    return ", ".join(notes if len(notes) <= 4 else [*notes[:2], f"and {len(notes) - 2} more"])


def _unexplained(monitor: Monitor, arc: Arc) -> BranchRow:
    """A count that changes with no eigenvalue on the axis, as when one passes through infinity."""
    left, right, u = arc.first, arc.last, 0.5
    if not monitor.stability.blurred:
        u, _ = zero_on(arc, Crossing(monitor.stability, left, right).value, 1e-9 / arc.length)
    point = monitor.point(arc.probe(u), (left, right))
    if monitor.must_turn(left, right):
        return BranchRow(replace(point, kind=Kind.FOLD), special=True)
    low, high = sorted((left.count or 0, right.count or 0))
    note = f"the unstable count changes between {low} and {high}"
    point = replace(point, kind=Kind.EVENT, note=f"{note} with no eigenvalue found on the axis")
    return BranchRow(point, special=True, unexplained=True)


def _doubles_back(monitor: Monitor, first: Node, last: Node, wary: bool) -> bool:
    """Whether the arc's slope in the parameter nears zero inside, as it does past two folds."""
    turn = monitor.turns[-1]
    start, end = monitor.read(first)[turn], monitor.read(last)[turn]
    if min(abs(start), abs(end)) <= CLEAR * monitor.floors[turn]:
        return False
    moved = (last.y.item(-1) - first.y.item(-1)) * monitor.curve.scale.weights.item(-1)
    mean = moved / monitor.curve.norm(last.y - first.y) / start
    end /= start
    if (
        wary and not 1 / LOPSIDED < end < LOPSIDED
    ):  # a dip was suspected, and may lie beside the lower end
        return True
    curvature, slope = 3 * (1 + end - 2 * mean), 6 * mean - 4 - 2 * end
    return 0 < -slope < 2 * curvature and 1 - slope * slope / (4 * curvature) < SLOPE_DIP * min(
        1, end
    )


def _jump(monitor: Monitor, first: Node, last: Node) -> int:
    return abs(monitor.stability.count(last) - monitor.stability.count(first))
