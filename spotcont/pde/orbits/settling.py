"""One cycle of a run of spots, as states of the steady PDE."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from spotcont.continuation.errors import NoSolutionError
from spotcont.continuation.problem import Params
from spotcont.pde.stepping.initial import interpolated
from spotcont.pde.stepping.simulate import simulate
from spotcont.spots.dynamics.trajectory import Snapshot, Trajectory

_FIRST_RUN, _RUNS = 50.0, 7  # in the kinetics' time; each further run is twice as long
_RETURN = 0.1  # of the swing: a run that comes back this close is worth Newton's method
_STILL = 1e-4  # of a spot's height or the domain's radius
_STATES = 12


def last_cycle(problem: Any, p: Params) -> tuple[np.ndarray, float]:
    """States at evenly spaced times, and the period. Raises NoSolutionError."""
    model, options = (
        problem.model.with_params(p),
        {"resolution": problem.resolution, "progress": False},
    )
    start = (
        problem.point
        if isinstance(problem.point, Snapshot)
        else problem.snapshot(problem.start(), p)
    )
    for count in range(_RUNS):
        run = simulate(
            model, _FIRST_RUN * 2**count / problem._rate, initial=start, snapshots=1, **options
        )
        start = run.snapshots[-1]
        if run.events or run.end != "finished":
            seen = f"has a {run.events[0].kind}" if run.events else f"stops ({run.end})"
            raise NoSolutionError(f"the run from the start {seen}; simulate until the spots settle")
        if period := _period(run):
            times = list(period * np.arange(_STATES) / _STATES)
            run = simulate(model, period, initial=start, snapshots=times, **options)
            return np.array([_state(problem, p, run, shot) for shot in run.snapshots]), period
    raise NoSolutionError("the spots neither rest nor repeat themselves; they may drift or wander")


def _period(run: Trajectory) -> float | None:
    """The time since the heights and positions were last as they are at the end."""
    times = np.linspace(0, run.t_end, 1001)[:0:-1]
    columns = [
        np.interp(times, track.t, row)
        for track in run.tracks
        for row in (np.log(track.heights), *(track.positions.T / run.model._radius))
    ]
    signals = np.transpose(columns)
    if np.ptp(signals[: len(times) // 2], axis=0).max() < _STILL:
        raise NoSolutionError("the spots come to rest; use solve on the problem itself")
    for last in range(4, len(times) * 2 // 3):
        lag = max(last // 4, 1)  # a second sample tells a return from a crossing the other way
        gaps = np.linalg.norm(signals[[last - 1, last, last + 1]] - signals[0], axis=1)
        miss = gaps[1] + np.linalg.norm(signals[last + lag] - signals[lag])
        if gaps.argmin() == 1 and miss < _RETURN * np.linalg.norm(np.ptp(signals[:last], axis=0)):
            return float(times[0] - times[last])
    return None


def _state(problem: Any, p: Params, run: Trajectory, shot: Snapshot) -> np.ndarray:
    x, rest = np.zeros(len(problem.scales())), problem._pattern.positions
    if problem.at_rest and len(rest):
        offsets = run.model.domain.offsets(run.positions(shot.t), rest).swapaxes(0, 1)
        shifts = offsets[linear_sum_assignment(np.linalg.norm(offsets, axis=-1))].ravel()
        x[problem._fields :][: rest.size] = shifts
    equations = problem._discretised(x, p)[1]
    x[: problem._fields] = equations.state(interpolated(shot)(equations.space.points))
    return x
