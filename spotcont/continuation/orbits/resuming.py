"""The rows of a finished family as nodes again, for points between them or beyond its ends."""

from __future__ import annotations

import numpy as np

from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.detection.monitor import Events
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.collocation.scheme import Collocation
from spotcont.continuation.orbits.following.curve import OrbitCurve, chart_of
from spotcont.continuation.orbits.following.family_monitor import FamilyMonitor
from spotcont.continuation.orbits.following.loci import (
    CycleLocusCurve,
    CycleLocusMonitor,
    locus_curve,
)
from spotcont.continuation.orbits.following.monitor import OrbitMonitor
from spotcont.continuation.orbits.results import AT_REST, Orbit, OrbitBranch


def resumed(branch: OrbitBranch, row: int, setup: Setup) -> tuple[OrbitMonitor, Node]:
    """One row of a finished branch as a node, and a monitor to go on from it with."""
    orbit = branch.orbits[row]
    curve = _chart(branch, orbit, setup)
    monitor = monitor_for(curve, None)
    node = _node(curve, orbit)
    monitor.calibrate(node)
    return monitor, node


def arc_after(branch: OrbitBranch, row: int) -> tuple[OrbitMonitor, Arc]:
    """The step from a row to the next, on one chart that resolves both."""
    pair = branch.orbits[row : row + 2]
    curves = [_chart(branch, orbit, branch.setup) for orbit in pair]
    nodes = [_node(curve, orbit) for curve, orbit in zip(curves, pair, strict=True)]
    # The reference must have an amplitude, and the finer scheme is the better start.
    main, other = sorted((0, 1), key=lambda i: (pair[i].kind in AT_REST, -curves[i].n))
    if any(len(orbit.slid_from) for orbit in pair):
        # The step ran in the direction in which the meshes have moved less.
        arcs = [_slid(nodes[i], pair[i], pair[1 - i]) for i in (0, 1)]
        start = int(arcs[1].length < arcs[0].length)
        if len(pair[1 - start].slid_from):
            ends = arcs[start].first, arcs[start].last
            return monitor_for(chart_of(ends[0]), None), Arc(*(ends[::-1] if start else ends))
    curve, y = curves[main], nodes[main].y
    ahead = curves[other].carried(nodes[other].y, curve.scheme)[: curve.size]
    chart = curve.moved(curve.scheme.adapted(*curve.orbit(y), curve.scale.extent, ahead), y)
    nodes[main], nodes[other] = chart.adopted(nodes[main], nodes[other])
    return monitor_for(chart, None), Arc(*nodes)


def _slid(node: Node, start: Orbit, end: Orbit) -> Arc:
    """The arc between two orbits, on the sliding chart that would have led from the first."""
    assert isinstance(start.scheme, Collocation) and isinstance(end.scheme, Collocation)
    curve = chart_of(node).moved(start.scheme, node.y, slides=True)
    node = _node(curve, start)
    if not (len(end.slid_from) and np.array_equal(start.slid_from, end.slid_from)):
        mesh = end.slid_from if len(end.slid_from) else end.scheme.mesh
        curve = curve.moved(end.scheme.remeshed(mesh), node.y, slides=True)
        (node,) = curve.adopted(node)
    curve.hold_phase(_node(curve, end).y)
    return Arc(curve.node(node.y, node.tangent), _node(curve, end))


def _chart(branch: OrbitBranch, orbit: Orbit, setup: Setup) -> OrbitCurve:
    kind = locus_curve(branch.follows, orbit) if branch.follows else OrbitCurve
    return kind(
        orbit.scheme,
        orbit.unknowns[:-1],
        orbit.params,
        setup,
        np.maximum(orbit.sizes(), orbit.extent),
    )


def _node(curve: OrbitCurve, orbit: Orbit) -> Node:
    y, tangent = curve.join(orbit.unknowns, orbit.params), np.asarray(orbit.tangent)
    if curve.sliding:
        assert isinstance(orbit.scheme, Collocation)
        y, tangent = np.insert(y, curve.size, orbit.scheme.widths), curve.sliding.padded(tangent)
    return curve.node(y, tangent)


def monitor_for(curve: OrbitCurve, events: Events | None) -> OrbitMonitor:
    if isinstance(curve, CycleLocusCurve):
        return CycleLocusMonitor(curve, events)
    return FamilyMonitor(curve, events)
