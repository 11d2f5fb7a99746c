"""The orbit, stable or not, that a user's guess of it leads to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from spotcont.continuation.errors import NUMERICAL, NoSolutionError
from spotcont.continuation.orbits.collocation.simulation import Flow
from spotcont.continuation.orbits.correction import approached, primitive
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.orbits.scheme import Seed

ABOUT = 1.4  # the factor by which a period may differ from its guess
LAPS = (1, 2, 4, 8)  # those of the solution from the start that are tried
MOST_STEPS = 2000  # of the integrator, for one of them
MESHES = (16, 64, 256)  # intervals that are tried for given states


def guessed(flow: Flow, guess: float | tuple[np.ndarray, np.ndarray]) -> Orbit:
    """The first orbit with about the right period, or else any that was found."""
    if isinstance(guess, tuple):
        period, seeds = float(np.ptp(guess[0])), _from_states(flow, *guess)
    else:
        period, seeds = guess, _from_start(flow, guess)
    others, failures = [], []
    for seed in seeds:
        try:
            orbit = primitive(approached(seed, flow.p))
        except NUMERICAL as error:
            failures.append(error)
            continue
        if 1 / ABOUT < orbit.period / period < ABOUT:
            return orbit
        others.append(orbit)
    if others:
        return others[0]
    cause = failures[0] if failures else "the solution from the start does not last that long"
    raise NoSolutionError(f"the guess of period {period:.6g} leads to none: {cause}")


def _from_start(flow: Flow, period: float) -> Iterator[Seed]:
    """Laps of the solution, also backwards in time, where an orbit that repels attracts."""
    if flow.forcing:
        period = flow.forcing * max(round(period / flow.forcing), 1)
    flows = [flow] if flow.forcing else [flow, Flow(flow.problem, flow.p, sense=-1)]
    for lap in LAPS:
        for each in list(flows):
            start = (lap - 1) * period
            with suppress(NoSolutionError):
                each.advance(MOST_STEPS, until=start + (1.0 if each.forcing else ABOUT) * period)
            if each.times[-1] < start + period / (1.0 if each.forcing else ABOUT):
                flows.remove(each)
            else:
                yield each.seed(start, start + _lap_time(each, start, period))
        if flow.forcing and lap == 1:  # a response may be small and repel strongly
            scheme = flow.scheme(np.linspace(0, 1, MESHES[0] + 1), period, flow.start[None])
            yield Seed(scheme, np.tile(flow.start, len(scheme.phases)), period)


def _lap_time(flow: Flow, start: float, period: float) -> float:
    """When the solution comes nearest to its state at `start`, after about this period."""
    if flow.forcing:
        return period
    spans = np.linspace(0.0, min(ABOUT * period, flow.times[-1] - start), 1000)
    states = flow.at(start + spans)
    gaps = np.linalg.norm(flow.field.wrapped(states - states[0]) / flow.swing(states), axis=1)
    dips = np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:])) + 1
    dips = dips[spans[dips] > period / ABOUT]
    return spans[min(dips, key=gaps.__getitem__)] if len(dips) else min(period, spans[-1])


def _from_states(flow: Flow, times: np.ndarray, states: np.ndarray) -> Iterator[Seed]:
    """On ever finer meshes, which crowd where the samples do and where the states move fast."""
    from scipy.interpolate import PchipInterpolator

    angles, period = flow.field.angles, times[-1] - times[0]
    states = states.copy()
    states[:, angles] = np.unwrap(states[:, angles], axis=0)
    origin = times[0]
    if flow.forcing:  # the orbit begins where the forcing does
        period = flow.forcing * max(round(period / flow.forcing), 1)
        origin = flow.forcing * math.ceil(times[0] / flow.forcing - 1e-9)
        gain = states[-1] - states[0]
        once = times < times[0] + period * (1 - 1e-9)
        times = np.append(times[once], times[once] + period)
        states = np.vstack([states[once], states[once] + gain - flow.field.wrapped(gain)])
    path = np.linalg.norm(np.diff(states, axis=0) / flow.swing(states), axis=1)
    effort = np.append(0.0, np.cumsum(path / (path.mean() or 1.0) + 1))
    low, high = np.interp((origin, origin + period), times, effort)
    for count in MESHES:
        points = (np.interp(np.linspace(low, high, count + 1), effort, times) - origin) / period
        scheme = flow.scheme(points, period, states)
        yield Seed(
            scheme,
            PchipInterpolator(times, states)(origin + period * scheme.phases).ravel(),
            period,
        )
