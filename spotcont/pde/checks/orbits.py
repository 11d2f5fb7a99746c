"""An orbit of oscillating spots, found again in the PDE with the spots held."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from spotcont.continuation.errors import NoSolutionError
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding.search import converge
from spotcont.continuation.solve import solve
from spotcont.continuation.trace import trace
from spotcont.pde.checks.comparison import Comparison, ComparisonRow
from spotcont.pde.checks.special_points import check_special
from spotcont.pde.orbits.scheme import SpotOrbits
from spotcont.pde.steady.problem import FullPDE
from spotcont.pde.tracking.readings import spot_labels
from spotcont.spots.dynamics.trajectory import Track, Trajectory
from spotcont.spots.oscillations.fields import mean_pattern, onset, orbit_fields
from spotcont.spots.patterns.configuration import configuration
from spotcont.spots.patterns.held import Pattern
from spotcont.support.kinds import Kind
from spotcont.support.validity import held_warnings

_SAMPLES = 96  # in a period; an extreme between two is missed by 0.03% of the amplitude at most
_SNAPSHOTS, _GUESSES = 12, 14
_AROUND_ONSET = 0.02  # the share of the parameter within which the Hopf point is found again


def check_orbit(orbit: Orbit, tolerance: float, options: dict[str, Any]) -> Comparison:
    with held_warnings():  # the orbit has given its own
        steady = _held_steady_state(orbit)
        hopf = _hopf_point(orbit, steady)
    if hopf and orbit.kind == Kind.HOPF:
        return check_special(hopf, tolerance, options)[0]
    notes = ["the spots are held, and the PDE's orbit may be unstable"]
    run = None
    try:
        base = _pde_steady_state(steady, hopf, options, notes)
        run = _pde_orbit(orbit, steady, base)
    except NoSolutionError as error:
        notes.append(f"in the PDE, {error}")
    period = orbit.period
    rows = [ComparisonRow.within("period", period, run and run.t_end, tolerance * period)]
    if run:
        rows += _height_rows(orbit, run, tolerance)
    return Comparison("orbit", rows, orbit, run, tolerance, notes)


def _held_steady_state(orbit: Orbit) -> Point:
    """The pattern about which the spots oscillate."""
    (matching, z), problem = mean_pattern(orbit), configuration(orbit).problem
    if not problem.at_rest:
        return converge(Point(problem, orbit.params, z), dict(orbit.params))
    n = matching.sites.n_free
    return solve(Pattern(problem.model.updated(orbit.params), matching.sites.points[:n], z[:n]))


def _hopf_point(orbit: Orbit, steady: Point) -> Point | None:
    """Where the family began, if that differs from the orbit in one parameter at most."""
    name, start = orbit.setup.free[0], onset(orbit)
    if any(value != orbit.params[other] for other, value in start.items() if other != name):
        return None
    reach = _AROUND_ONSET * (abs(start[name]) or np.ptp(orbit.setup.bounds[name]))
    branch = trace(steady, name, (start[name] - reach, start[name] + 1.1 * reach))
    points = [point for point in branch.special if point.kind == Kind.HOPF]
    return min(points, key=lambda point: abs(point[name] - start[name]), default=None)


def _pde_steady_state(
    steady: Point, hopf: Point | None, options: dict[str, Any], notes: list[str]
) -> Point:
    """As far from the PDE's threshold as the orbit is from the theory's.

    The amplitude grows as the root of that distance, so near the threshold a small error in it
    would hide all else.
    """
    found = hopf and check_special(hopf, 1.0, options)[1]
    if not (hopf and found):
        notes.append("both are at the same parameters")
        return solve(FullPDE(steady, **options))
    name = hopf.setup.free[0]
    value = steady[name] + found[name] - hopf[name]
    notes.append(
        f"the Hopf point is at {name} = {hopf[name]:.6g}, and in the PDE at {found[name]:.6g}; "
        f"so the PDE's orbit is taken at {name} = {value:.6g}"
    )
    return solve(found, **{name: value})


def _pde_orbit(orbit: Orbit, steady: Point, base: Point) -> Trajectory:
    problem, p = base.problem, base.params
    assert isinstance(problem, FullPDE)

    def guess(phases: np.ndarray) -> np.ndarray:
        """The theory gives the oscillation alone: its error in the mean would swamp a small one."""
        equations = problem._discretised(base.state, steady.params)[1]
        nodes = equations.space.points
        swings = np.stack(orbit_fields(orbit, nodes, phases * orbit.period), axis=1)
        states = np.array(
            [equations.state(y) for y in swings - configuration(steady).fields(nodes)]
        )
        return base.state + np.pad(states, ((0, 0), (0, len(base.state) - states.shape[1])))

    first = guess(np.arange(_GUESSES) / _GUESSES)
    scheme, u, period, _ = SpotOrbits.through(problem, first, orbit.period, p)
    states = scheme.profile(u, np.arange(_SAMPLES + 1) % _SAMPLES / _SAMPLES)
    times, values = np.linspace(0, period, _SAMPLES + 1), [problem.quantities(x, p) for x in states]

    def series(name: str) -> np.ndarray:
        return np.array([(p | row)[name] for row in values])

    tracks, free = [], len(problem.positions(base.state, p))
    for identity, label in enumerate(spot_labels(problem.model, free), 1):
        x, y, strengths, heights = (series(name + label) for name in ("x", "y", "S", "height"))
        pinned = identity > free
        tracks.append(Track(identity, times, np.column_stack([x, y]), strengths, heights, pinned))
    snapshots = [
        replace(problem.snapshot(states[k], p), t=float(times[k]))
        for k in range(0, _SAMPLES + 1, _SAMPLES // _SNAPSHOTS)
    ]
    end, work = End(Reason.CLOSED, "one period"), {"harmonics": int(scheme.grid[0])}
    model = problem.model.updated(p)
    return Trajectory(model, "harmonic balance", period, end, tracks, [], snapshots, {}, work)


def _height_rows(orbit: Orbit, run: Trajectory, tolerance: float) -> list[ComparisonRow]:
    """An amplitude is the greatest height less the least. All are judged against the largest."""
    labels = spot_labels(run.model, sum(not track.pinned for track in run.tracks))
    extremes = np.array([[orbit[f"{end}_height{k}"] for end in ("min", "max")] for k in labels])
    swing, rows = np.ptp(extremes, axis=1).max(), []
    for label, (low, high), track in zip(labels, extremes, run.tracks, strict=True):
        for name, predicted, found, scale in (
            ("amplitude", high - low, np.ptp(track.heights), swing),
            ("min_height", low, track.heights.min(), high),
            ("max_height", high, track.heights.max(), high),
        ):
            rows.append(ComparisonRow.within(f"{name}{label}", predicted, found, tolerance * scale))
    return rows
