"""A point of a locus as a special point in one parameter, so that orbits can be started there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.following.curve import OrbitCurve
from spotcont.continuation.orbits.results import ORDER, Orbit
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind


def bears_orbits(point: Point) -> bool:
    """Whether it is on a locus, and has a frequency or a simple multiplier of -1."""
    doubling = point.follows == Kind.PERIOD_DOUBLING and ORDER not in point.values
    return doubling or bool(point.follows and point.frequency)


def off_locus(point: Point, setup: Setup) -> list[Point]:
    """The Hopf point or the doubling that it is; a double Hopf point is two."""
    if isinstance(point, Orbit) and not point.frequency:
        curve = OrbitCurve(point.scheme, point.unknowns[:-1], point.params, setup, point.sizes())
        y = curve.join(point.unknowns, point.params)
        tangent = Node(curve, y, np.eye(1, len(y), len(y) - 1)[0]).tangent
        return [replace(point, kind=point.follows, follows=None, setup=setup, tangent=tangent)]
    rest = point.at_rest() if isinstance(point, Orbit) else point
    setup = replace(setup, sizes=point.setup.sizes)
    found: list[Point] = []
    for omega in filter(None, (point.frequency, point.hopf_value("omega2"))):
        hopf = Point(rest.problem, rest.params, rest.state, kind=Kind.HOPF, setup=setup)
        hopf.values = dict(rest.problem.quantities(rest.state, rest.params))
        hopf.tangent = np.zeros(len(rest.state) + 1)
        hopf.set_hopf_value("omega", omega)
        if not found:  # the locus knows these of its own pair only
            hopf.mode, hopf.criticality = rest.mode, rest.criticality
            if rest.lyapunov is not None:
                hopf.set_hopf_value("lyapunov", rest.lyapunov)
        found.append(hopf)
    return found
