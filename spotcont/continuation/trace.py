"""One branch in one parameter."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.arclength.calibration import calibrate
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.connections import following as connections
from spotcont.continuation.connections.results import ConnectingOrbit
from spotcont.continuation.detection.branch_monitor import BranchMonitor
from spotcont.continuation.detection.monitor import Events
from spotcont.continuation.driver.both_ways import both_ways
from spotcont.continuation.driver.corners import Corners
from spotcont.continuation.driver.one_way import Callback
from spotcont.continuation.errors import NUMERICAL, NoSolutionError
from spotcont.continuation.options import Interval, OptionKeywords, Options, Setup
from spotcont.continuation.orbits import families
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.problem import Problem
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding.conservation import with_totals
from spotcont.continuation.rootfinding.search import OutsideLimits, converge
from spotcont.support.progress import progress

SEARCH = (0.5, 0.75, 0.25, 0.9, 0.1, 0.99, 0.01)  # where in the bounds to look for a start


def trace(
    source: Problem | Point,
    name: str,
    bounds: Interval,
    *,
    limits: Mapping[str, Interval] | None = None,
    events: Events | None = None,
    callback: Callback | None = None,
    **options: Unpack[OptionKeywords],
) -> Branch:
    """Follow a solution in both directions as one parameter varies.

    Parameters
    ----------
    source : Problem or Point
        Where to start. With no solution at its own value of the parameter, one is sought elsewhere
        within the bounds.
    name : str
        The parameter.
    bounds : (float, float)
        Its range. One that spans three decades or more is followed on a logarithmic scale.
    limits : dict, optional
        Ranges of quantities, such as ``{"x": (0, np.inf)}``. A curve ends exactly on them.
    events : dict, optional
        Names, and functions of ``(x, p)`` whose zeros become special points.
    callback : callable, optional
        Sees each new point, and ends that direction by returning True.
    **options
        ``tolerance`` (1e-10), ``first_step`` (0.001), ``max_step`` (0.04), ``min_step`` (1e-11),
        ``max_steps`` (2000) and ``stability`` (True). A step of 1 crosses the bounds.

    Returns
    -------
    Branch
        With its special points, and the reason for each of its two ends.

    Examples
    --------
    >>> import spotcont as sc
    >>> circle = sc.Function(lambda x, p: x**2 + p["p"] ** 2 - 1, {"p": 0}, [1.0])
    >>> branch = sc.trace(circle, "p", (-2, 2))
    >>> [(point.kind, round(point["p"], 6)) for point in branch.special]
    [('fold', 1.0), ('fold', -1.0)]
    >>> branch.ends[1] == "closed"
    True
    """
    if isinstance(source := checks.as_source(source), Problem):
        source = with_totals(source, {}, [name])
    setup = make_setup(source, name, bounds, limits, options)
    checks.check_hooks(events, callback)
    with np.errstate(all="ignore"), progress("trace"):
        branch = trace_from(first_point(source, setup), setup, events, callback)
    checks.warn_cautions([branch])
    return branch


def make_setup(
    source: Problem | Point,
    name: str,
    bounds: Interval,
    limits: Mapping[str, Interval] | None,
    options: Mapping[str, Any],
) -> Setup:
    problem, params = checks.problem_and_parameters(source)
    pair = checks.checked_bounds(problem, params, name, bounds)
    return Setup({name: pair}, checks.checked_limits(limits), Options().updated(options))


def first_point(source: Problem | Point, setup: Setup) -> Point:
    """A solution within the bounds: at the source's own value if possible, else nearest to it."""
    ((name, (low, high)),) = setup.bounds.items()
    problem, params = checks.problem_and_parameters(source)
    if isinstance(source, Point) and low <= params[name] <= high:
        return source
    own = min(max(params[name], low), high)
    if isinstance(source, families.SOURCES):
        return families.orbit_at(source, params | {name: own})
    if isinstance(source, connections.SOURCES):
        return connections.start_of(source, name, own)
    others = [low + share * (high - low) for share in SEARCH]
    if setup.logarithmic(name):
        others += [low * (high / low) ** share for share in SEARCH]
    attempts = [(own, True), *((value, False) for value in others)]
    if not problem.self_contained:
        attempts += [(value, True) for value in others[:1]]
    failures: list[NoSolutionError] = []
    for value, thorough in attempts:
        try:
            return converge(source, params | {name: value}, setup.limits, thorough)
        except NoSolutionError as error:
            failures.append(error)
    message = f"{failures[0]}; nor at {len(others)} other values of {name} from {low:g} to {high:g}"
    raise (ValueError if isinstance(failures[0], OutsideLimits) else NoSolutionError)(message)


def trace_from(
    point: Point, setup: Setup, events: Events | None = None, callback: Callback | None = None
) -> Branch:
    if isinstance(point, ConnectingOrbit):
        return connections.traced(point, setup, events, callback)
    if isinstance(point, Orbit):
        return families.through(point, setup, events, callback)
    curve = SolutionCurve(
        point.problem, point.state, point.params, replace(setup, sizes=point.setup.sizes)
    )
    y = curve.join(point.state, point.params)
    direction = np.zeros(len(y))
    direction[-1] = curve.scale.sizes[-1]
    if point.tangent is not None and point.tangent.any() and point.setup.free == setup.free:
        direction = point.tangent
    y = curve.keep_symmetry(
        SymmetryGroup.of(point.problem, point.state, point.params, setup), y, direction
    )
    with suppress(*NUMERICAL):  # the first step meets the same trouble, and reports it
        calibrate(curve, y, direction)
    curve.remember_scale()
    monitor = BranchMonitor(curve, y, events or {})
    start = Node(curve, y, direction)
    corners = Corners.of(monitor, start)
    special = point.kind is not None or bool(corners and corners.on_switch(start))
    return both_ways(monitor, y, direction, special, callback)
