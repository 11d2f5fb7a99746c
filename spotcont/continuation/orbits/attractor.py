"""The orbit that a problem's start settles on, or the reason that there is none."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.errors import NUMERICAL, NoSolutionError
from spotcont.continuation.linalg.sizes import FEW
from spotcont.continuation.orbits.collocation.simulation import Flow
from spotcont.continuation.orbits.collocation.vector_field import VectorField
from spotcont.continuation.orbits.correction import approached, primitive
from spotcont.continuation.orbits.correction import converged as converged
from spotcont.continuation.orbits.guesses import guessed
from spotcont.continuation.orbits.periodic import Periodic, dynamics
from spotcont.continuation.orbits.results import ON_CIRCLE, Orbit, scheme_of
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.rootfinding.newton import DampedNewton
from spotcont.continuation.rootfinding.search import guesses
from spotcont.support.text import listed

MAX_STEPS = 3000  # of the integrator, which takes about ten for each oscillation
PATIENCE = 300  # steps, after which a transient may be slow enough to follow by its envelope
OUTLASTS = 0.01  # a transient of which this share would be left at the end cannot be waited for
RETURN = 0.03  # a return this close, as a share of the recent swing, is worth Newton's method
AT_REST = 1e-4  # a state this near a stable equilibrium, beside its own size, has come to rest
CLOSED = 1e-4  # a return this close that Newton's method cannot refine is not isolated


def settled(problem: Problem, params: Params, max_steps: int = MAX_STEPS) -> Orbit:
    """The orbit that the start settles on, or else the one that the problem's guess leads to."""
    if from_start := getattr(scheme_of(problem), "from_start", None):  # fields have own steppers
        return from_start(problem, params)  # type: ignore[no-any-return]
    VectorField(problem).check_dynamics()
    start = next(guesses(dynamics(problem), params))
    forced = VectorField(problem).forcing is not None
    checks.check_shapes(dynamics(problem), start, {**params, "t": 0.0} if forced else params)
    if forced:
        _check_period(problem, start, params)
    try:
        if isinstance(problem, Periodic) and problem.guess is not None:
            return guessed(Flow(problem, params), problem.guess)
        return _attractor(Flow(problem, params), max_steps)
    except NoSolutionError as error:
        place = listed([f"{name} = {value:g}" for name, value in params.items()])
        at = f" (at {place})" if params else ""
        raise NoSolutionError(f"no periodic orbit was found: {error}{at}") from None


def _attractor(flow: Flow, max_steps: int) -> Orbit:
    """Integrate, and try Newton's method on each close return until it gives a stable orbit."""
    patience = PATIENCE
    while (steps := len(flow.values)) < max_steps:
        flow.advance(15 + steps // 4)
        if not flow.forcing:
            _check_moving(flow, AT_REST)
        best = 2 * RETURN
        for start, end, gap in flow.returns():
            if gap < best / 2:
                best = gap
                with suppress(*NUMERICAL):
                    orbit = primitive(converged(flow.seed(start, end), flow.p, flow.extent))
                    if _largest(orbit) < 1 + ON_CIRCLE:
                        return orbit
        if len(flow.values) >= min(patience, max_steps):
            patience *= 3
            if slow := _after_slow_transient(flow):
                return slow
    raise _unsettled(flow)


def _after_slow_transient(flow: Flow) -> Orbit | None:
    """A stable orbit that attracts so weakly that the integration could not have reached it."""
    returns = list(flow.returns())
    if not returns or len(flow.x) > FEW:
        return None
    start, end, _ = returns[0]
    with suppress(*NUMERICAL):
        orbit = primitive(approached(flow.seed(start, end), flow.p, flow.extent, drag=1.0))
        cycles = MAX_STEPS / len(flow.values) * flow.times[-1] / orbit.period
        if OUTLASTS ** (1 / cycles) < _largest(orbit) < 1 - 0.01 * ON_CIRCLE:
            return orbit
    return None


def _largest(orbit: Orbit) -> float:
    return np.abs(orbit.rough_multipliers).max(initial=0.0)


def _check_period(problem: Problem, start: np.ndarray, params: Params) -> None:
    field = VectorField(problem)
    assert field.forcing is not None
    period, states = field.forcing(params), np.tile(start + 0.1 * (start + (start == 0)), (3, 1))
    times: Any = period * np.array([0.137, 0.519, 0.941])
    now, later = (field.rates(states, {**params, "t": times + lag}) for lag in (0.0, period))
    if (np.abs(later - now) > 1e-6 * np.abs(now).max(axis=0)).any():
        raise ValueError(f"the equations do not repeat after the given period, {period:.8g}")


def _unsettled(flow: Flow) -> NoSolutionError:
    """What a long run does instead, judged by its last five eighths."""
    parts = np.array_split(np.concatenate(flow.values), 8)[3:]
    swings = np.array([np.ptp(part, axis=0) for part in parts])
    if not flow.forcing and (swings[1:].max(axis=1) < 0.99 * swings[:-1].max(axis=1)).all():
        _check_moving(flow, math.inf)
    rises = np.diff([part.mean(axis=0) for part in parts], axis=0) / (swings[1:] + 1e-300)
    if np.delete(np.abs(rises.sum(axis=0)) > 2, flow.field.angles).any():
        return NoSolutionError(
            "an unknown drifts on for ever; if it is an angle, list it in angles="
        )
    if any(gap < CLOSED for _, _, gap in flow.returns()):
        return NoSolutionError(
            "the solution closes, but it is one of a continuous family of orbits, as in a"
            " conservative system; add a damping term with a parameter"
        )
    return NoSolutionError(
        f"the solution has not settled by t = {flow.times[-1]:.4g}, and looks chaotic or"
        " quasi-periodic; start from other values of the parameters"
    )


def _check_moving(flow: Flow, distance: float) -> None:
    """Raise NoSolutionError if the flow has come within `distance` of rest."""
    sizes = flow.extent + 1e-6 * flow.extent.max() + 1e-300
    recent, params = np.concatenate(flow.values[-10:]), flow.p
    moved = (np.ptp(recent, axis=0) / sizes).max()
    if moved > 10 * distance:
        return
    problem = dynamics(flow.problem)
    newton = DampedNewton(problem, flow.x, params)
    found = newton.run() and np.abs((newton.x - flow.x) / sizes).max() < distance
    stable = found and not problem.unstable_count(newton.x, params)
    recovers = (np.diff(np.abs(recent), axis=0) > 0).all(axis=0).any()  # from however little
    if stable or (moved < 1e-13 and len(flow.values) > 30 and not recovers):
        x = newton.x if found else flow.x
        values = list(problem.quantities(x, params).items())[:6]
        where = ", ".join(f"{name} = {value:.6g}" for name, value in values) or str(x)
        hint = "" if stable or not found else ", which is unstable; move the start a little"
        raise NoSolutionError(f"the start settles on the rest state {where}{hint}")
