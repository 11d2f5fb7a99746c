"""Going back to a finished branch: points between its rows, and more beyond its ends."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.arclength.corrector import on_arc
from spotcont.continuation.arclength.node import Arc, Node, node_of
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.connections import following as connections
from spotcont.continuation.connections.driver import CONNECTIONS
from spotcont.continuation.connections.results import ConnectionBranch
from spotcont.continuation.detection import locate
from spotcont.continuation.detection.branch_monitor import BranchMonitor
from spotcont.continuation.detection.monitor import BranchRow, Monitor
from spotcont.continuation.driver.both_ways import EQUILIBRIA, FINAL, turned
from spotcont.continuation.errors import NUMERICAL, NoSolutionError, Unresolved
from spotcont.continuation.loci.curve import LocusCurve
from spotcont.continuation.loci.monitor import LocusMonitor
from spotcont.continuation.options import Interval, Setup
from spotcont.continuation.orbits import families, resuming
from spotcont.continuation.orbits.results import OrbitBranch
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.ends import Reason
from spotcont.continuation.results.pieces import extent_of, piece_of
from spotcont.continuation.results.point import Point
from spotcont.support.arguments import finite_parameters
from spotcont.support.text import listed

NEIGHBOURS = 4  # rows on each side that give the scale, where the branch has no single one
UNFINISHED = (Reason.BOUND, Reason.MAX_STEPS, Reason.CALLBACK, Reason.INTERRUPTED, Reason.ERROR)
ROUNDING = 1e-13  # values this near are the same
EXACT_ARC = 1e-4  # the cubic on a shorter arc is the curve, to rounding error


def rebuilt(branch: Branch, row: int, setup: Setup | None = None) -> SolutionCurve:
    """The equations that the branch solves, ready for use near one of its rows."""
    setup, rows = setup or branch.setup, piece_of(branch, row)
    if Reason.DIVERGED in branch.ends or any(map(setup.logarithmic, setup.free)):
        rows = range(max(row - NEIGHBOURS, rows.start), min(row + NEIGHBOURS, rows.stop))
    point, extent = branch[_regular_row(branch, row)], extent_of(branch, rows)
    if branch.follows:
        curve: SolutionCurve = LocusCurve(point, branch.follows, setup, extent)
    else:
        curve = SolutionCurve(point.problem, extent, point.params, setup)
    if branch.symmetry not in ("", "trivial"):
        group = SymmetryGroup.of(point.problem, point.state, point.params, setup)
        y = node_of(curve, branch, _regular_row(branch, row)).y
        curve.keep_symmetry(group, y, np.eye(1, len(y), len(y) - 1)[0])
    return curve


def points_at(branch: Branch, value: Mapping[str, float]) -> list[Point]:
    """Implements `Branch.at`."""
    if len(value) != 1:
        raise ValueError("at takes exactly one name and value, as in at(a=6)")
    ((name, target),) = finite_parameters(value).items()
    if name not in branch:
        raise ValueError(f"no value named {name!r}; the names are {listed(branch.names)}")
    column = branch[name]
    gaps = column - target
    size = abs(target) or np.nanmax(np.abs(column), initial=0.0)
    gaps[np.abs(gaps) <= ROUNDING * size] = 0.0
    count = len(branch) - (branch.ends[1] == Reason.CLOSED)  # the last row repeats the first
    points: list[Point] = []
    with np.errstate(all="ignore"):
        for row in range(len(branch)):
            piece = piece_of(branch, row)
            repeated = row and (
                row == piece.start or np.array_equal(branch.states[row], branch.states[row - 1])
            )
            if gaps[row] == 0 and row < count and not (repeated and gaps[row - 1] == 0):
                points.append(branch[row])
            if row + 1 == piece.stop < len(branch) and gaps[row] * gaps[row + 1] < 0:
                points.append(branch[row + 1])  # within the error of the mesh, which changes here
            if row + 1 < piece.stop and _may_cross(branch, name, gaps, row):
                try:
                    points += _points_after(branch, row, name, target)
                except Unresolved as error:
                    raise NoSolutionError(f"no point at {name} = {target:g}: {error}") from error
    return points


def extended(
    branch: Branch, bounds: Interval | Mapping[str, Interval], options: Mapping[str, Any]
) -> Branch:
    """Implements `Branch.extend`."""
    wider = dict(branch.setup.bounds)
    for name, pair in (
        bounds if isinstance(bounds, Mapping) else {branch.free[-1]: bounds}
    ).items():
        if name not in wider:
            raise ValueError(f"{name!r} does not vary on this branch; {', '.join(wider)} does")
        low, high = wider[name] = checks.checked_bounds(branch.problem, branch.params, name, pair)
        if branch[name].min() < low or branch[name].max() > high:
            raise ValueError(f"the new bounds {pair} of {name} must hold the whole branch")
    setup = Setup(
        wider, branch.setup.limits, branch.setup.options.updated(options), branch.setup.sizes
    )
    rows = [
        BranchRow(replace(branch[row]), row in branch.special_rows) for row in range(len(branch))
    ]
    kind = families.ORBITS if isinstance(branch, OrbitBranch) else EQUILIBRIA
    kind = CONNECTIONS if isinstance(branch, ConnectionBranch) else kind
    ends, work = list(branch.ends), dict(branch.work)
    with np.errstate(all="ignore"):
        for side in (1, 0):
            edge = _regular_row(branch, side * (len(branch) - 1))
            monitor, node = _resumed(branch, edge, setup)
            curve = monitor.curve
            if ends[side] not in UNFINISHED:
                continue
            node = node if side else node.reversed()
            run = kind.driver(monitor, node)
            # A special point on the old bound is met again, now with both of its sides.
            end = run.go()
            if side:
                rows = rows[: edge + 1] + run.rows
            else:
                rows = [turned(row) for row in reversed(run.rows)] + rows[edge:]
            ends[side] = end
            work = {key: work.get(key, 0) + curve.work[key] for key in {*work, *curve.work}}
            if end == Reason.CLOSED:
                rows, ends = [BranchRow(replace(branch[edge])), *run.rows], [end, end]
            if end in FINAL:
                break
    longer = replace(
        kind.assemble(curve, rows, (ends[0], ends[1])), work=work, symmetry=branch.symmetry
    )
    checks.warn_cautions([longer])
    return longer


def _resumed(branch: Branch, row: int, setup: Setup) -> tuple[Monitor, Node]:
    if isinstance(branch, ConnectionBranch):
        return connections.resumed(branch, row, setup)
    if isinstance(branch, OrbitBranch):
        return resuming.resumed(branch, row, setup)
    curve = rebuilt(branch, row, setup)
    node = node_of(curve, branch, row)
    return _monitor(curve, node), node


def _regular_row(branch: Branch, row: int) -> int:
    """The nearest row that is not a special point."""
    regular = set(piece_of(branch, row)) - set(branch.special_rows)
    return min(regular, key=lambda other: abs(other - row), default=row)


def _monitor(curve: SolutionCurve, node: Node) -> Monitor:
    monitor: Monitor
    if isinstance(curve, LocusCurve):
        monitor = LocusMonitor(curve, node.y, {})
    else:
        monitor = BranchMonitor(curve, node.y, {})
    monitor.calibrate(node)
    return monitor


def _may_cross(branch: Branch, name: str, gaps: np.ndarray, row: int) -> bool:
    if gaps[row] * gaps[row + 1] < 0:
        return True
    if name in branch.params:  # a parameter's turning points are rows
        return False
    # A quantity may reach the value and come back within one step, beside an extreme row.
    near = gaps[max(row - 1, 0) : row + 3]
    closest = min(abs(gaps[row]), abs(gaps[row + 1]))
    return bool(0 < closest <= np.abs(near).min() and closest < np.ptp(near))


def _points_after(branch: Branch, row: int, name: str, target: float) -> Iterator[Point]:
    if isinstance(branch, ConnectionBranch):
        yield from connections.points_after(branch, row, name, target)
        return
    if isinstance(branch, OrbitBranch):
        yield from _orbits_after(branch, row, name, target)
        return
    curve = rebuilt(branch, row)
    first, last = node_of(curve, branch, row), node_of(curve, branch, row + 1)
    if curve.norm(last.y - first.y) < ROUNDING:
        return
    monitor = _monitor(curve, first) if branch.follows else None

    def gap(node: Node) -> float:
        if name in node.p:
            return node.p[name] - target
        values = monitor.values(node) if monitor else curve.problem.quantities(node.x, node.p)
        return values.get(name, np.nan) - target

    for arc in _brackets(Arc(first, last), gap):
        node = _zero(arc, gap)
        if name in node.p:
            node.p[name] = target
        values = monitor.values(node) if monitor else curve.problem.quantities(node.x, node.p)
        # Counts change only at special rows, which hold the smaller one.
        beside = branch[max((row, row + 1), key=lambda index: branch.unstable[index])]
        tangent = np.delete(node.direction, slice(curve.n, curve.first_parameter))
        point = Point(
            curve.problem, node.p, node.x, dict(values), branch.follows, count=beside.count
        )
        point.threshold, point.follows = branch.threshold, branch.follows
        point.tangent, point.setup = tangent / curve.norm(node.direction), branch.setup
        if isinstance(monitor, LocusMonitor):
            monitor.annotate(point, node)
        yield point


def _orbits_after(branch: OrbitBranch, row: int, name: str, target: float) -> Iterator[Point]:
    monitor, step = resuming.arc_after(branch, row)

    def gap(node: Node) -> float:
        return (node.p if name in node.p else monitor.values(node))[name] - target

    for arc in _brackets(step, gap):
        node = _zero(arc, gap)
        node.tangent = node.direction / node.curve.norm(node.direction)
        if name in node.p:
            node.p[name] = target
        node.count = int(branch.unstable[row : row + 2].max())
        yield monitor.point(node)


def _brackets(arc: Arc, gap: Callable[[Node], float]) -> list[Arc]:
    """Parts of the arc on which `gap` changes sign."""
    start = gap(arc.first)
    if start * gap(arc.last) < 0:
        return [arc]
    from scipy.optimize import minimize_scalar

    nearest = minimize_scalar(lambda u: gap(arc.probe(u)) / start, bounds=(0, 1), method="bounded")
    if nearest.fun >= 0:
        return []
    middle = on_arc(arc, float(nearest.x), 0.1)
    return [Arc(arc.first, middle), Arc(middle, arc.last)] if gap(middle) * start < 0 else []


def _zero(arc: Arc, gap: Callable[[Node], float]) -> Node:
    """Narrow the arc about the zero until its cubic is as good as the curve."""
    rounds = 0
    smooth = arc.first.direction.any() and arc.last.direction.any()  # a corner has no tangent
    while smooth and rounds < 2 and arc.length > EXACT_ARC:
        try:
            left, right = locate.flanks(arc, locate.zero_on(arc, gap, 1e-4)[0])
        except NUMERICAL:
            if rounds:
                break
            raise
        nodes = [arc.first, left, right, arc.last]
        signs = [gap(node) * gap(arc.first) > 0 for node in nodes]
        index = signs.index(False) if False in signs else 3
        arc, rounds = Arc(nodes[index - 1], nodes[index]), rounds + (index == 2)
    return arc.probe(locate.zero_on(arc, gap, 1e-12)[0])
