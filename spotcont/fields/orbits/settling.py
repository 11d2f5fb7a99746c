"""The cycle that a run settles on, as a guess of an orbit; or what it does instead."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from spotcont.continuation.errors import NoSolutionError
from spotcont.continuation.orbits.periodic import Periodic
from spotcont.continuation.problem import Params
from spotcont.fields.dispersion import Dispersion
from spotcont.fields.steady import phases, waves
from spotcont.fields.steady.equations import Chart
from spotcont.fields.stepping.results import FieldSnapshot
from spotcont.fields.stepping.running import advance
from spotcont.fields.stepping.settings import Settings
from spotcont.fields.stepping.simulation import FieldSimulation

NO_MIRROR = -1
ROUNDS, GROWTH = 9, 1.7  # of runs, each this much longer than the last
FIRST_PERIODS = 6  # of the kinetics, the forcing or the guess, in the first run
SNAPSHOTS, IN_PERIOD = 360, 96
PLACES = 150  # at which the fields are watched
RETURN = 0.02  # a return this close, as a share of the swing, is worth Newton's method
AT_REST = 1e-4  # of a field's size: a smaller swing is none
MOST_TRIES = 3
MIRRORED = 0.03  # of the swing: a run that is this near its mirror image has that symmetry


class Cycle(NamedTuple):
    chart: Any
    states: np.ndarray  # at even times over one period
    period: float
    laps: int  # of the forcing
    mirror: int


def cycles(problem: Periodic, params: Params) -> Iterator[Cycle]:
    """Ever better ones. Raises NoSolutionError, which says what was seen, if there is none."""
    if isinstance(problem.guess, tuple):
        raise ValueError("the guess for a ReactionDiffusion is a period, and not a list of states")
    start: Any = problem.dynamics._spotcont_atlas.posed(params, ())  # type: ignore[attr-defined]
    forcing = None if problem.period is None else problem.forcing_period(params)
    unit = forcing or problem.guess or 2 * np.pi / start._chart.rate
    elapsed, tries = 0.0, 0
    for index in range(ROUNDS):
        duration = unit * round(FIRST_PERIODS * GROWTH**index)
        shots = _run(start, duration * np.arange(1, SNAPSHOTS + 1) / SNAPSHOTS)
        start, elapsed = shots[-1], elapsed + duration
        watch = _Watch(shots[SNAPSHOTS // 3 :], forcing)
        if not forcing:
            watch.check_moving()
        if period := watch.period(watch.values):
            once = [start, *_run(start, period * np.arange(1, IN_PERIOD) / IN_PERIOD)]
            yield _charted(once, period, round(period / forcing) if forcing else 0, params)
            if (tries := tries + 1) == MOST_TRIES:
                return
    if not tries:
        raise NoSolutionError(f"no periodic orbit was found by t = {elapsed:.4g}: {watch.seen()}")


def mirror_of(problem: Any, states: np.ndarray, p: Params) -> int:
    """The index of a symmetry that keeps these states, and reverses every free motion of them."""
    moves = waves.free_moves(problem._steady, states, p, spatial=True)
    swing = np.abs(states - states.mean(axis=0)).max()
    for index, element in enumerate(problem.symmetries() if moves else ()):
        even = (states + (element.matrix @ states.T).T) / 2
        if np.abs(even - states).max() < MIRRORED * swing and all(
            np.abs((element.matrix @ move.T).T + move).max() < 1e-3 * np.abs(move).max()
            for move in waves.free_moves(problem._steady, even, p, spatial=True)
        ):
            return index
    return NO_MIRROR


def _run(start: Any, times: np.ndarray) -> list[FieldSnapshot]:
    problem = getattr(start, "problem", start)
    run = FieldSimulation(
        start,
        Settings(problem.resolution, 0.0, 0, None, problem.max_unknowns),
        float(times[-1]),
        times,
    )
    if (end := advance(run, None, False)) != "finished":
        if end == "interrupted":
            raise KeyboardInterrupt
        raise NoSolutionError(f"no periodic orbit was found: the run stopped, {end}")
    return run.snapshots


class _Watch:
    """`values` are those at some places. `integrals` do not change as the pattern moves rigidly."""

    def __init__(self, shots: list[FieldSnapshot], forcing: float | None) -> None:
        self.shots, self.forcing, self.times = shots, forcing, np.array([shot.t for shot in shots])
        points = shots[-1].space.points
        places = points[np.random.default_rng(0).integers(len(points), size=PLACES)]
        values = np.array([shot.space.evaluate(shot.coefficients, places) for shot in shots])
        self.sizes = np.abs(values).max(axis=(0, 2))
        units = np.maximum(self.sizes, 1e-5 * shots[-1].problem._chart.units)
        self.values = (values / units[:, None]).reshape(len(shots), -1)
        squares = np.array([shot.coefficients**2 @ shot.space.mass for shot in shots])
        self.integrals = np.sqrt(squares / shots[-1].space.weights.sum()) / units

    def check_moving(self) -> None:
        late = slice(len(self.times) // 2, None)
        swing = np.ptp(self.values[late], axis=0).max()
        if swing < AT_REST:
            raise NoSolutionError(
                "no periodic orbit was found: the start settles on a steady state. If that state is"
                " unstable, move the start a little"
            )
        problem = self.shots[-1].problem
        slides = any(motion.exact and motion.kind != "phase" for motion in problem._setting.motions)
        uniform = np.ptp(self.values[-1].reshape(len(self.sizes), -1), axis=1).max() < AT_REST
        if slides and not uniform and np.ptp(self.integrals[late], axis=0).max() < 1e-3 * swing:
            raise NoSolutionError(
                "no periodic orbit was found: the start settles on a pattern that travels or turns"
                " without changing. Simulate it, and give the last snapshot to solve or trace"
            )

    def period(self, signal: np.ndarray) -> float | None:
        """The least time after which the signal's end repeats."""
        spline, end = CubicSpline(self.times, signal), self.times[-1]
        span = end - self.times[0]
        swing = np.linalg.norm(signal - signal[-1], axis=1).max()
        if self.forcing:
            lags = self.forcing * np.arange(1, span // self.forcing + 1)
            close = (
                np.linalg.norm(spline(end - lags) - signal[-1], axis=1) < RETURN * swing + AT_REST
            )
            return float(lags[close][0]) if close.any() else None
        lags = np.linspace(0, span / 2, 20 * len(self.times))
        gaps = np.linalg.norm(spline(end - lags) - signal[-1], axis=1)
        dips = 1 + np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:]))
        for dip in dips[gaps[dips] < RETURN * swing]:
            earlier = end - lags[dip] * np.linspace(0, 1, 9)
            apart = np.linalg.norm(spline(earlier - lags[dip]) - spline(earlier), axis=1)
            if apart.max() < 3 * RETURN * swing < gaps[:dip].max():
                return float(lags[dip])
        return None

    def seen(self) -> str:
        name, levels = self.shots[-1].problem.variables[0], self.integrals[:, 0] * self.sizes[0]
        if not self.forcing and (period := self.period(self.integrals)):
            return (
                f"the pattern's shape repeats after {period:.4g}, but in another place, as in a"
                " meandering spiral or a modulated wave. Such an orbit is reached by switch,"
                " from the Hopf point of the travelling or rotating state"
            )
        return (
            f"the fields are neither steady nor periodic, and rms_{name} wanders between"
            f" {levels.min():.4g} and {levels.max():.4g}"
        )


def _charted(shots: list[FieldSnapshot], period: float, laps: int, params: Params) -> Cycle:
    """In a chart that resolves every phase, and holds the orbit by a mirror or its mean's phase."""
    first = shots[0].as_problem()
    setting, space, p = first._setting, first._chart.space, {**params, "t": 0.0} if laps else params
    for _ in range(8):
        c = np.array([shot.space.transfer(shot.coefficients, space) for shot in shots])
        units = np.maximum(np.abs(space.values(c)).max(axis=(0, 2)), first._chart.units)
        problem = first._in_chart(Chart(space, units, first._chart.rate))
        steady, resolver = problem._steady, problem._spotcont_atlas.resolver
        wavenumbers = Dispersion(steady.base, c[0], p).wavenumbers
        # The run has its own error, which no mesh would resolve.
        finer = resolver.refined(space, 0.03 * resolver.scaled(space, c[::8]), wavenumbers)
        if finer is space:
            break
        space = finer
    states = np.array([steady.state(each) for each in c])
    if (mirror := mirror_of(problem, states[::8], p)) == NO_MIRROR:
        problem = first._in_chart(phases.pinned(steady, states.mean(axis=0), p, still=0.01))
        states = np.array([setting.steady(problem._chart).state(each) for each in c])
    return Cycle(problem, states, period, laps, mirror)
