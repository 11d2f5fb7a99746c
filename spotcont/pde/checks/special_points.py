"""A special point of the spot theory, sought again on the PDE's own branch."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from spotcont.continuation.errors import NoSolutionError
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.point import Point
from spotcont.continuation.solve import solve
from spotcont.continuation.trace import trace
from spotcont.pde.checks.comparison import Comparison, ComparisonRow
from spotcont.pde.checks.mechanisms import STEADY, Mechanism
from spotcont.pde.steady.problem import FullPDE
from spotcont.spots.patterns.configuration import configuration
from spotcont.spots.patterns.held import Pattern
from spotcont.support.deadline import poll
from spotcont.support.kinds import Kind
from spotcont.support.validity import held_warnings

_CHECKED = (*STEADY, Kind.ZERO_ROOT, Kind.HOPF, Kind.SPLITTING, Kind.DEPINNING)
_WINDOW = 0.3  # the search covers this fraction of the predicted value, each way
_LEAST_SCALE = 0.02  # of the bounds; it takes the place of a predicted value near zero
_APPROACHES = (0.25, 0.6, 1.0)  # where in the window to start, tried in turn
_SINGULAR = 1e6  # the matching system's condition number at a zero root; empirical
_PDE_STEPS: dict[str, Any] = {
    "first_step": 0.08,
    "max_step": 0.2,
    "min_step": 1e-4,
    "max_steps": 40,
}


def check_special(
    point: Point, tolerance: float, options: dict[str, Any]
) -> tuple[Comparison, Point | None]:
    """The comparison, and the PDE's own special point if it has one."""
    if point.kind not in _CHECKED or not point.setup.free:
        raise ValueError(
            f"check takes a special point of one branch in one parameter, not a {point.kind}; "
            "for a point of codimension two, call locus on a branch of FullPDE"
        )
    name, notes = point.setup.free[0], []
    scale = max(abs(point[name]), _LEAST_SCALE * np.ptp(point.setup.bounds[name]))
    window = (point[name] - _WINDOW * scale, point[name] + _WINDOW * scale)
    if min(point.setup.bounds[name]) >= 0:
        window = (max(window[0], point[name] / 2), window[1])
    if held := _held_at_zero_root(point):
        point = held
        notes.append("the spots are held, as a zero root of the GCEP acts before they can move")

    branch = found = None
    with held_warnings():  # they would be about other points
        theory = trace(point, name, window)
        poll()  # `trace` returns a part of its branch when time is up
        if start := _pde_start(theory, point, _WINDOW * scale, options):
            branch, found = _search(start, point, window, notes)
        else:
            notes.append("the PDE has no steady state near the predicted branch")

    rows = [ComparisonRow.within(name, point[name], found and found[name], tolerance * scale)]
    if found and point.kind == Kind.HOPF and (omega := point.frequency):
        rows.append(ComparisonRow.within("omega", omega, found.frequency, tolerance * omega))
    if found and found.kind != point.kind:
        notes.append(f"in the PDE this {point.kind} point is a {found.kind} point")
    return Comparison("special point", rows, theory, branch, tolerance, notes), found


def _search(
    start: Point, point: Point, window: tuple[float, float], notes: list[str]
) -> tuple[Branch | None, Point | None]:
    """From the start towards the prediction, or first away from it if the mode grows already."""
    name, mechanism = point.setup.free[0], Mechanism(point)
    ends = window[:: 1 if start[name] > point[name] else -1]
    if mechanism.grows_at(start):
        ends = ends[::-1]
    searched: list[Branch] = []
    for end in [end for end in ends if end != start[name]]:
        branch = trace(start, name, (start[name], end), callback=mechanism.sets_in_at, **_PDE_STEPS)
        if found := next(filter(mechanism.sets_in_at, branch.special), None):
            return branch, found
        searched.append(branch)
        poll()
    values = np.concatenate([branch[name] for branch in searched])
    notes.append(
        f"the PDE has no such {point.kind} for {name} from {values.min():.6g} to {values.max():.6g}"
    )
    notes += [f"it has a {p.kind} at {p[name]:.6g}" for branch in searched for p in branch.special]
    return searched[0], None


def _held_at_zero_root(point: Point) -> Point | None:
    """If spots at rest have a zero root of the GCEP here, the same point with the spots held."""
    pattern = configuration(point)
    if not pattern.at_rest or np.linalg.cond(pattern.matching.jacobian(pattern.z)) < _SINGULAR:
        return None
    problem = Pattern(pattern.model, pattern.positions, pattern.strengths)
    tangent = (
        None
        if point.tangent is None
        else np.append(point.tangent[: len(pattern.z)], point.tangent[-1])
    )
    kind = point.kind
    if kind == Kind.ZERO_ROOT:  # all strengths move together, which for held spots is a fold
        kind, tangent = Kind.FOLD, None
    return Point(problem, problem.params, pattern.z, kind=kind, tangent=tangent, setup=point.setup)


def _pde_start(theory: Branch, point: Point, reach: float, options: dict[str, Any]) -> Point | None:
    """A steady state on the more stable side, and not so near that a fold could cut it off."""
    name = point.setup.free[0]
    distance = np.abs(theory[name] - point[name]) / reach
    here = int((np.linalg.norm(theory.states - point.state, axis=1) + distance).argmin())
    sides = [rows for rows in (np.arange(here), np.arange(len(theory) - 1, here, -1)) if len(rows)]
    beside = [theory[int(rows[-1])] for rows in sides]
    rows = sides[np.argmin([each.unstable + len(each.instabilities) for each in beside])]
    # Stay on this side of any other turning point.
    rows = rows[::-1][np.minimum.accumulate(np.diff(distance[rows[::-1]], prepend=0) >= 0)]
    for approach in _APPROACHES:
        near = theory[int(rows[np.abs(distance[rows] - approach).argmin()])]
        try:
            return solve(FullPDE(replace(near, kind=None), **options))
        except NoSolutionError:
            continue
    return None
