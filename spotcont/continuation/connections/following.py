"""Whole curves of connections, and points on them: what the verbs do with connections."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.connections import finding
from spotcont.continuation.connections.curve import CircleCurve, ConnectionCurve
from spotcont.continuation.connections.driver import CONNECTIONS, settled, shrunk
from spotcont.continuation.connections.monitor import ConnectionMonitor
from spotcont.continuation.connections.problem import Connection
from spotcont.continuation.connections.refinement import ANYWHERE
from spotcont.continuation.connections.results import ConnectingOrbit, ConnectionBranch
from spotcont.continuation.connections.saddles import HeldField
from spotcont.continuation.connections.takens import Unfolding
from spotcont.continuation.detection.monitor import BranchRow, Events
from spotcont.continuation.driver.both_ways import both_ways, inside, outwards
from spotcont.continuation.driver.one_way import Callback
from spotcont.continuation.errors import NUMERICAL, NoSolutionError, Unresolved, original
from spotcont.continuation.linalg.regula_falsi import bracketed
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.results import Orbit, OrbitBranch
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind

SOURCES = (Connection, ConnectingOrbit)  # what `solve` and `trace` find connections from
REACH = 5.0  # of its own size: the bounds that a parameter without any gets on another locus
KINDS = (Kind.HOMOCLINIC, Kind.HETEROCLINIC)
# The curves that pass through the equilibrium at the end of a curve of connections.
AT_ENDS: dict[str | None, tuple[str, ...]] = {
    Kind.BOGDANOV_TAKENS: (Kind.HOPF, Kind.FOLD, Kind.HOMOCLINIC),
    Kind.SADDLE_NODE_LOOP: (Kind.FOLD,),
}
PASSABLE = (Kind.NEUTRAL_SADDLE, Kind.BELYAKOV, Kind.FOLD, Kind.EVENT)  # the others end a curve


def connection_at(source: Problem | Point, params: Params) -> ConnectingOrbit:
    """The connection that a problem leads to, or that a given one does along its curve."""
    if isinstance(source, Connection):
        return finding.sought(source, params)
    assert isinstance(source, ConnectingOrbit)
    point, free = source, source.setup.free[0]
    changed = [name for name, value in params.items() if value != source.params[name]]
    if free in changed:
        raise ValueError(f"{free} is what the connection fixes, so it cannot be given")
    for name in changed:
        low, high = sorted((point[name], params[name]))
        curve = through(point, Setup({free: ANYWHERE, name: (low, high)}))
        reached = [each for each in (curve[0], curve[-1]) if each[name] == params[name]]
        if not reached:
            far = max((0, -1), key=lambda end: abs(curve[name][end] - point[name]))
            raise NoSolutionError(
                f"the connection does not reach {name} = {params[name]:g}: {curve.ends[far]}"
            )
        point = replace(reached[0], setup=Setup({free: ANYWHERE}), tangent=None)
    return point


def start_of(source: Problem | Point, name: str, value: float) -> ConnectingOrbit:
    """Where `trace` begins, with the parameter that it varies at this value."""
    if isinstance(source, Connection) and name == source.free:
        raise ValueError(f"{name} is what the connection fixes; trace it in another parameter")
    return connection_at(source, source.params | {name: value})


def traced(
    point: ConnectingOrbit, setup: Setup, events: Events | None, callback: Callback | None
) -> Branch:
    """Implements `trace`, whose setup has only the parameter that is varied."""
    (name,) = setup.free
    free = next((each for each in point.setup.free if each != name), None)
    if free is None:
        raise ValueError(f"{name} is what the connection fixes; trace it in another parameter")
    return through(point, replace(setup, bounds={free: ANYWHERE, **setup.bounds}), events, callback)


def leading_to(source: Point | Branch, kind: str | None) -> tuple[Point, str] | None:
    """The point from which `locus` follows connections, if that is what it is asked for."""
    if isinstance(source, OrbitBranch):
        ends = [end for end in (-1, 0) if source.ends[end] == Reason.INFINITE_PERIOD]
        if not ends or source.follows:
            raise ValueError(
                'locus needs a special point, or a family of orbits that ends in "infinite-period";'
                f" this one's ends are {source.ends[0].reason} and {source.ends[1].reason}"
            )
        source = source[ends[0]]
    elif isinstance(source, ConnectingOrbit):
        if source.kind in AT_ENDS:
            choices = AT_ENDS[source.kind]
            if kind not in (None, *choices):
                raise ValueError(
                    f"from a {source.kind}, locus follows a {' or '.join(choices)} curve"
                )
            return at_rest(source), kind or choices[0]
        if source.kind not in (source.follows, Kind.FOLD, Kind.EVENT):
            raise ValueError(f"this {source.kind} point has no locus in two parameters")
    elif not (isinstance(source, Orbit) and source.kind is None and finding.dwells(source)):
        return None
    if kind not in (None, *KINDS):
        raise ValueError(f"this lies on a curve of connections, not on {kind!r}")
    assert isinstance(source, Point)
    return source, Kind.HOMOCLINIC


def at_rest(point: ConnectingOrbit) -> Point:
    """The equilibrium whose bifurcation ends a curve of connections."""
    assert point.tangent is not None
    p, n, bounds = dict(point.params), len(point.state), dict(point.setup.bounds)
    for name in (name for name, pair in point.setup.bounds.items() if pair == ANYWHERE):
        reach = REACH * (abs(p[name]) or 1.0)
        bounds[name] = p[name] - reach, p[name] + reach
    spectra = point.source_eigenvalues, point.target_eigenvalues
    end = int(len(point.rests) > 1 and np.abs(spectra[1]).min() < np.abs(spectra[0]).min())
    x, kind = point.rests[end], Kind.FOLD if point.kind == Kind.SADDLE_NODE_LOOP else point.kind
    rest = Point(point.problem, p, x, dict(point.problem.quantities(x, p)), kind)
    rest.setup = replace(point.setup, bounds=bounds, sizes=tuple(point.extent.tolist()))
    rest.tangent = np.append(point.tangent[point.offsets.size + end * n :][:n], point.tangent[-2:])
    return rest


def locus_of(
    point: Point, setup: Setup, events: Events | None, callback: Callback | None
) -> Branch:
    """From a Bogdanov-Takens point, an orbit of long period, or a connection."""
    if point.kind == Kind.BOGDANOV_TAKENS:
        return _from_takens(point, setup, events, callback)
    if isinstance(point, Orbit):
        point = finding.at_end(point, setup.free[0])
        name, (low, high) = next(iter(setup.bounds.items()))
        if not low <= point[name] <= high:
            raise ValueError(f"the connection has {name} = {point[name]:.8g}, outside its bounds")
        setup = replace(setup, limits={k: v for k, v in setup.limits.items() if k != "period"})
    assert isinstance(point, ConnectingOrbit)
    return through(point, setup, events, callback)


def through(
    point: ConnectingOrbit,
    setup: Setup,
    events: Events | None = None,
    callback: Callback | None = None,
) -> Branch:
    if point.kind not in (point.follows, *PASSABLE):
        raise ValueError(
            f"a curve of connections ends at this {point.kind}; start from another row"
        )
    special = point.kind != point.follows or point.note.startswith("turning")
    try:
        node = _node(point, setup)
    except NUMERICAL as error:
        raise NoSolutionError(f"no curve starts at this connection: {original(error)}") from error
    monitor = ConnectionMonitor(_chart(node), events)
    return both_ways(monitor, node.y, node.tangent, special, callback, CONNECTIONS)


def resumed(branch: ConnectionBranch, row: int, setup: Setup) -> tuple[ConnectionMonitor, Node]:
    """One row of a finished curve as a node, and a monitor to go on from it with."""
    node = _node(branch.orbits[row], setup)
    monitor = ConnectionMonitor(_chart(node), None)
    monitor.calibrate(node)
    return monitor, node


def points_after(branch: ConnectionBranch, row: int, name: str, target: float) -> Iterator[Point]:
    """The point between a row and the next at which a named value is `target`, if there is one."""
    pair = branch.orbits[row : row + 2]
    if (pair[0][name] - target) * (pair[1][name] - target) >= 0:
        return
    near, far = sorted(pair, key=lambda each: (each.shrunk, abs(each[name] - target)))
    node = _node(near, branch.setup)
    if far.shrunk:
        yield _towards_takens(node, 1 if far is pair[1] else -1, name, target)
        return
    assert far.tangent is not None
    chart, other = _chart(node), _curve(far, branch.setup)
    monitor, mesh = ConnectionMonitor(chart, None), chart.link.mesh
    end = Node(chart, other.carried(other.start, mesh), other.carried(far.tangent, mesh, True))
    end.tangent = end.direction
    arc, found = Arc(node, end), [node]

    def gap(u: float) -> float:
        found.append(correct(chart, arc.position(u), arc.velocity(u), arc.length))
        return (found[-1].p | monitor.values(found[-1]))[name] - target

    gap(bracketed(gap, near[name] - target, far[name] - target, 1e-9)[0])
    held = branch.free.index(name) - 2 if name in branch.free else None
    node = found[-1]
    if held is not None and abs(node.tangent[held] * chart.scale.weights[held]) > 1e-4:
        node.y[held] = target
        node = settled(node, held=held)
    point = monitor.point(node)
    point.tangent = node.tangent * (1 if near is pair[0] else -1)
    point.params |= {name: target} if name in point.params else {}
    yield point


def _towards_takens(node: Node, sense: int, name: str, target: float) -> Point:
    """Between the last loop and the point, the loop is shrunk by steps of its own."""
    for _ in range(100):
        chart = _chart(node)
        monitor = ConnectionMonitor(chart, None)
        ahead = correct(chart, node.y + 0.02 * sense * node.tangent, node.tangent, 0.02)
        arc, found = Arc(node, ahead), [node]

        def gap(each: Node, monitor: ConnectionMonitor = monitor) -> float:
            return (each.p | monitor.values(each))[name] - target

        def gap_at(u: float, arc: Arc = arc, found: list[Node] = found) -> float:
            found.append(correct(arc.curve, arc.position(u), arc.first.tangent, arc.length))
            return gap(found[-1])

        if gap(node) * gap(ahead) <= 0:
            gap_at(bracketed(gap_at, gap(node), gap(ahead), 1e-9)[0])
            point = monitor.point(found[-1])
            point.params |= {name: target} if name in point.params else {}
            return point
        node = settled(ahead)
    raise Unresolved("the loop there is too small")


def _from_takens(
    point: Point, setup: Setup, events: Events | None, callback: Callback | None
) -> Branch:
    field, x, p = HeldField(point.problem), point.state, point.params
    field.check_dynamics()
    known = np.array(setup.sizes) if len(setup.sizes) in (1, len(x)) else None
    extent = np.maximum(np.abs(x), point.problem.typical_sizes(x, p) if known is None else known)
    sizes = np.append(extent, [setup.width(name, p[name]) for name in setup.free])
    unfolding, failure = Unfolding(field, p, setup, sizes), None
    for share in (1.0, 0.1, 10.0):
        try:
            z = unfolding.solved(np.append(x, [p[name] for name in setup.free]))
            link, near = unfolding.loop(z, share)
            curve = ConnectionCurve(field, link, near, setup, extent)
            growing = np.append(link.u, 0 * z)
            node = settled(correct(curve, curve.start, growing, 0.1))
            break
        except NUMERICAL as error:
            failure = original(error)
    else:
        raise NoSolutionError(f"no homoclinic curve starts at this point: {failure}")
    monitor = ConnectionMonitor(_chart(node), events)
    monitor.calibrate(node)
    if not inside(monitor, node):
        raise NoSolutionError("the homoclinic curve leaves the bounds or the limits at once")
    first = monitor.point(node)
    rows = [BranchRow(shrunk(_chart(node), z, first), special=True), BranchRow(first)]
    back = End(Reason.KNOWN_POINT, "starts at the Bogdanov-Takens point")
    return outwards(monitor, back, rows, node, callback, kind=CONNECTIONS)


def _curve(point: ConnectingOrbit, setup: Setup) -> ConnectionCurve:
    kind = CircleCurve if point.follows == Kind.FOLD else ConnectionCurve
    return kind(HeldField(point.problem), point.link, point.params, setup, point.extent)


def _node(point: ConnectingOrbit, setup: Setup) -> Node:
    """On a chart of its own, with the second parameter as it was unless the curve turns in that."""
    curve = _curve(point, setup)
    direction = np.append(np.zeros(curve.n), curve.scale.widths * (1e-3, 1.0))
    if point.tangent is not None and point.setup.free == setup.free:
        direction = point.tangent
    node = Node(curve, curve.start, direction)
    slopes = np.abs(node.tangent * curve.scale.weights)[-2:]
    on_bound = point[setup.free[0]] in setup.bounds[setup.free[0]]
    return settled(node, held=-2 if on_bound else -1 if slopes[1] > 1e-5 else None)


def _chart(node: Node) -> ConnectionCurve:
    assert isinstance(node.curve, ConnectionCurve)
    return node.curve
