"""Whole families of orbits: through an orbit, or from a special point."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace

import numpy as np

from spotcont.continuation.arclength.curve import ImplicitCurve
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection.monitor import BranchRow, Events
from spotcont.continuation.driver.both_ways import CurveKind, both_ways, inside, outwards
from spotcont.continuation.driver.one_way import Callback
from spotcont.continuation.errors import NoSolutionError, Unresolved
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.attractor import settled
from spotcont.continuation.orbits.correction import converged
from spotcont.continuation.orbits.following import starts
from spotcont.continuation.orbits.following.curve import OrbitCurve, chart_of
from spotcont.continuation.orbits.following.driver import OrbitDriver, resting
from spotcont.continuation.orbits.following.flicker import without_flicker
from spotcont.continuation.orbits.following.loci import CycleLocusMonitor, locus_curve
from spotcont.continuation.orbits.following.monitor import OrbitMonitor, runs_twice
from spotcont.continuation.orbits.following.stability import expansion
from spotcont.continuation.orbits.periodic import Periodic
from spotcont.continuation.orbits.results import AT_REST, LAPS, Orbit, OrbitBranch, scheme_of
from spotcont.continuation.orbits.resuming import monitor_for
from spotcont.continuation.orbits.scheme import Seed
from spotcont.continuation.problem import Problem, System
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import same_point
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point, hopf_key
from spotcont.support.kinds import Kind
from spotcont.support.validity import warn

SOURCES = (Periodic, Orbit)  # what `solve`, `trace` and `explore` find orbits from
ORBITS_LEAVE = (Kind.HOPF, Kind.PERIOD_DOUBLING, Kind.PITCHFORK, Kind.TRANSCRITICAL, Kind.MULTIPLE)


def assembled(curve: ImplicitCurve, rows: Sequence[BranchRow], ends: tuple[End, End]) -> Branch:
    rows = without_flicker(rows)
    orbits = [copy.copy(row.point) for row in rows]
    for orbit in orbits:
        orbit.setup = curve.setup
    special = [index for index, row in enumerate(rows) if row.special]
    return OrbitBranch.of(orbits, special, ends, curve.work)  # type: ignore[arg-type]


ORBITS = CurveKind(OrbitDriver, assembled)


def orbit_at(source: Problem | Point, params: dict[str, float]) -> Orbit:
    """The orbit that the problem settles on, or the one that a given orbit leads to."""
    if isinstance(source, Problem):
        return settled(source, params)
    assert isinstance(source, Orbit)
    orbit = source
    for name in [name for name, value in params.items() if value != source.params[name]]:
        low, high = sorted((orbit[name], params[name]))
        branch = through(orbit, Setup({name: (low, high)}))
        reached = [each for each in (branch[0], branch[-1]) if each[name] == params[name]]
        if not reached:
            raise NoSolutionError(
                f"the orbit's family does not reach {name} = {params[name]:g}; it spans"
                f" {branch[name].min():.8g} to {branch[name].max():.8g}"
            )
        orbit = reached[0]
    return converged(Seed(orbit.scheme, orbit.unknowns[:-1], orbit.period), params, orbit.extent)


def through(
    orbit: Orbit, setup: Setup, events: Events | None = None, callback: Callback | None = None
) -> Branch:
    """The family that an orbit lies on, in both directions."""
    if orbit.kind in AT_REST:
        raise ValueError(f"this {orbit.kind} point has no amplitude; `switch` starts its orbits")
    tangent = np.eye(1, len(orbit.unknowns) + 1, len(orbit.unknowns))[0]
    if orbit.tangent is not None and orbit.setup.free == setup.free:
        tangent = orbit.tangent
    elif orbit.kind == Kind.CYCLE_FOLD and orbit.tangent is not None:  # it turns in any parameter
        tangent = np.append(orbit.tangent[: len(orbit.unknowns)], 0.0)
    seed = Seed(orbit.scheme, orbit.unknowns[:-1], orbit.period)
    node = starts.charted(seed, orbit.params, on_extremes(setup, orbit), orbit.sizes(), tangent)
    monitor = monitor_for(chart_of(node), events)
    return both_ways(monitor, node.y, node.tangent, orbit.kind is not None, callback, ORBITS)


def leaving(
    point: Point,
    setup: Setup,
    events: Events | None = None,
    callback: Callback | None = None,
    known: Sequence[str] = (),
) -> Iterator[Branch]:
    """Each family that leaves a special point, but for the waves whose labels are `known`."""
    if point.kind == Kind.HOPF:
        rest = point.at_rest() if isinstance(point, Orbit) else point
        seeds = [s for s in scheme_of(point.problem).at_hopf(rest) if s.scheme.label not in known]
        follow: Callable[..., Iterator[Branch]] = _from_hopf
    else:
        assert isinstance(point, Orbit)
        seeds, follow = _departures(point), _from_branch_point
    for seed in seeds:
        try:
            yield from follow(point, seed, setup, events, callback)
        except Unresolved as error:
            if len(seeds) == 1:
                raise
            warn(f"the {seed.scheme.label or 'orbits'} could not be started: {error}")


def leave(point: Point) -> bool:
    """Whether families of orbits leave the point."""
    return point.kind in ORBITS_LEAVE and (isinstance(point, Orbit) or point.kind == Kind.HOPF)


def switched(
    point: Point, setup: Setup, events: Events | None, callback: Callback | None
) -> list[Branch]:
    """Implements `switch` for those points."""
    found: list[Branch] = []
    try:
        for family in leaving(point, setup, events, callback):
            found.append(family)
            if Reason.INTERRUPTED in family.ends:
                break
    except Unresolved as error:
        raise NoSolutionError(f"cannot switch at this {point.kind}: {error}") from error
    return found


def locus_of(
    point: Point, follows: str, setup: Setup, events: Events | None, callback: Callback | None
) -> Branch:
    """The curve of a special orbit, or of the folds of cycles that leave a Bautin point."""
    kind = locus_curve(follows, point)
    if follows == Kind.PITCHFORK and isinstance(point, Orbit) and not _is_unseen(point):
        raise ValueError("locus follows folds, doublings and torus points of orbits, not this one")
    if point.kind == Kind.BAUTIN:
        rest = point.at_rest() if isinstance(point, Orbit) else point
        seed, *others = scheme_of(point.problem).at_hopf(rest)
        if others:
            raise ValueError("at a double root each wave has its own fold; start from that fold")
        try:
            return next(_from_hopf(point, seed, setup, events, callback, kind))
        except (Unresolved, StopIteration) as error:
            why = str(error) or "it leaves the bounds at once"
            raise NoSolutionError(f"no {follows} curve starts at this point: {why}") from error
    assert isinstance(point, Orbit) and point.tangent is not None
    u, setup = point.unknowns[:-1], on_extremes(setup, point)
    curve = kind(point.scheme, u, point.params, setup, point.sizes())
    y = curve.join(point.unknowns, point.params)
    node = curve.started(y)
    special = point.kind != follows or bool(point.follows and point.note)
    return both_ways(
        CycleLocusMonitor(curve, events), node.y, node.tangent, special, callback, ORBITS
    )


def on_extremes(setup: Setup, names: Container[str]) -> Setup:
    """The setup with each limit on a quantity x put on the orbit's min_x and max_x."""
    limits = {}
    for name, (low, high) in setup.limits.items():
        if name in names or f"max_{name}" not in names:
            limits[name] = low, high
        else:
            limits |= {f"min_{name}": (low, math.inf), f"max_{name}": (-math.inf, high)}
    return replace(setup, limits=limits)


def _watching(node: Node, events: Events | None) -> OrbitMonitor:
    """A monitor for the chart of a family's first node."""
    curve = chart_of(node)
    if curve.setup.limits:
        curve.setup = on_extremes(
            curve.setup, {*node.p, *curve.scheme.values(*curve.orbit(node.y))}
        )
    monitor = monitor_for(curve, events)
    monitor.calibrate(node)
    return monitor


def _from_hopf(
    point: Point,
    seed: Seed,
    setup: Setup,
    events: Events | None,
    callback: Callback | None,
    kind: Callable[..., OrbitCurve] = OrbitCurve,
) -> Iterator[Branch]:
    origin, node = starts.from_rest(kind, seed, point.params, setup)
    monitor = _watching(node, events)
    if inside(monitor, node):
        first = resting(monitor, origin, node)
        first.note, first.criticality = seed.scheme.label or point.note, point.criticality
        if point.lyapunov is not None:
            first.values[hopf_key("lyapunov", point.params)] = point.lyapunov
        rows = [BranchRow(first, special=True), BranchRow(monitor.point(node))]
        back = End(Reason.KNOWN_POINT, f"starts at the {point.kind} point")
        family = _outwards(monitor, back, rows, node, callback)
        yield family if seed.scheme.label else _one_way(family)


def _one_way(family: Branch) -> Branch:
    """Only one family leaves a simple Hopf point. If it comes back, it has run over itself."""
    if len(family.special) < 2 or not same_point(family[0], family[-1]):
        return family
    assert isinstance(family, OrbitBranch)
    marks = np.array([orbit.fingerprint() for orbit in family.orbits[1:-1]])
    steps = np.linalg.norm(np.diff(marks, axis=0) / (np.abs(marks).max(axis=0) + 1e-300), axis=1)
    turn = 1 + int(np.searchsorted(np.append(0.0, steps.cumsum()), 0.4999 * steps.sum()))
    place = ", ".join(f"{name} = {family[name][turn]:.8g}" for name in family.free)
    end = End(Reason.STEP_FAILED, f"the steps ran back along the family from {place}")
    special = [row for row in family.special_rows if row <= turn]
    return OrbitBranch.of(family.orbits[: turn + 1], special, (family.ends[0], end), family.work)


def _is_unseen(orbit: Orbit) -> bool:
    """Whether a branch point breaks a symmetry that the scheme imposes."""
    seeds = orbit.scheme.departures(orbit.unknowns[:-1], orbit.period, orbit.params, 1)
    return not any(np.array_equal(seed.scheme.grid, orbit.scheme.grid) for seed in seeds)


def _departures(orbit: Orbit) -> list[Seed]:
    """The orbit on the scheme of each family that leaves it."""
    scheme, u = orbit.scheme, orbit.unknowns[:-1]
    if runs_twice(orbit) and (lap := scheme.halved(u, orbit.period)):
        return [lap]
    side = -1 if orbit.kind == Kind.PERIOD_DOUBLING else 1
    seeds = scheme.departures(u, orbit.period, orbit.params, side)
    # A scheme that knows the problem's symmetry gives each mode a seed of its own.
    modes = np.count_nonzero(np.abs(orbit.rough_multipliers - side) < 1e-5)
    if expansion(orbit.rough_multipliers) < 1e-5:  # in a conservative system they come in pairs
        modes //= 2
    if modes > 1 and not System(orbit.problem).orbit_scheme:
        raise ValueError(f"switch cannot follow the families at a multiple multiplier of {side}")
    return seeds


def _from_branch_point(
    point: Orbit, seed: Seed, setup: Setup, events: Events | None, callback: Callback | None
) -> Iterator[Branch]:
    if seed.period < 0.75 * point.period:  # from the doubled family to the one that it left
        lap = replace(point, scheme=seed.scheme, unknowns=np.append(seed.u, math.log(seed.period)))
        lap.values, lap.tangent = seed.scheme.values(*seed[1:3], point.params), None
        yield through(lap, setup, events, callback)
        return
    extent = point.sizes()
    if extent.shape != seed.scheme.sizes(seed.u).shape:  # the scheme has less symmetry
        extent = seed.scheme.scales(seed.u, seed.period, point.params)
    centre = starts.charted(seed, point.params, setup, extent, _tangent_on(point, seed))
    sides = starts.across(centre, seed.direction)
    if point.kind == Kind.PERIOD_DOUBLING:  # the other side is the same family, half a period on
        routes = [sides[:1]]
    elif starts.turns(centre, sides):
        routes = [sides[:1], sides[1:]]
    else:
        routes = [sorted(sides, key=lambda side: side.y[-1])]
    for route in routes:
        monitor = _watching(route[-1], events)
        if not (nodes := [node for node in route if inside(monitor, node)]):
            continue
        heading = nodes[-1].y - (nodes[0].y if len(nodes) > 1 else centre.y)
        heading[-1] *= len(route) > 1
        first = monitor.point(Node(centre.curve, centre.y, heading), nodes)
        first.kind, first.note = point.kind, point.note
        if point.kind == Kind.PERIOD_DOUBLING:
            first.values[LAPS] = 2.0
        first.count, first.mechanisms = point.count, point.mechanisms
        rows = [BranchRow(first, special=True), BranchRow(monitor.point(nodes[-1]))]
        back: Node | End = End(Reason.KNOWN_POINT, f"starts at the {point.kind}")
        if len(nodes) > 1:
            back = nodes[0]
            rows.insert(0, BranchRow(monitor.point(back.reversed())))
        branch = _outwards(monitor, back, rows, nodes[-1], callback)
        yield branch
        centre.curve.work.clear()
        if len(branch.special) > 1 and same_point(branch[-1], first):
            return  # the arm came back as the other one


def _tangent_on(point: Orbit, seed: Seed) -> np.ndarray:
    """The tangent of the point's own family, as a vector of the seed's scheme."""
    assert point.tangent is not None
    size = len(point.unknowns) - 1
    if np.array_equal(seed.u, point.unknowns[:-1]):
        return point.tangent
    if len(seed.u) == 2 * size and np.array_equal(seed.u[size:], point.unknowns[:-1]):
        return np.append(point.tangent[:size], point.tangent)
    return np.append(0 * seed.u, point.tangent[size:])  # the scheme has broken a symmetry


def _outwards(
    monitor: OrbitMonitor,
    back: Node | End,
    rows: list[BranchRow],
    node: Node,
    callback: Callback | None,
) -> Branch:
    origin = rows[-2].point
    assert isinstance(origin, Orbit)
    opening = node.curve.norm(node.y - node.curve.join(origin.unknowns, origin.params))
    return outwards(monitor, back, rows, node, callback, monitor.joins, opening, ORBITS)
