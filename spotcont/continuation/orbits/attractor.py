"""The orbit that a problem's start settles on, or the reason that there is none."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.arclength.scaling import HEADROOM
from spotcont.continuation.errors import NUMERICAL, NoSolutionError, Unresolved
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.collocation.scheme import Collocation
from spotcont.continuation.orbits.collocation.simulation import Flow
from spotcont.continuation.orbits.collocation.vector_field import VectorField
from spotcont.continuation.orbits.following.curve import OrbitCurve
from spotcont.continuation.orbits.periodic import dynamics
from spotcont.continuation.orbits.results import ON_CIRCLE, Orbit
from spotcont.continuation.orbits.scheme import Seed
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.rootfinding.newton import DampedNewton
from spotcont.continuation.rootfinding.search import guesses

MAX_STEPS = 3000  # of the integrator, which takes about ten for each oscillation
AT_REST = 1e-4  # a state this near a stable equilibrium, beside its own size, has come to rest
CLOSED = 1e-4  # a return this close that Newton's method cannot refine is not isolated
DIED_OUT = 0.01  # an unknown that has fallen to this share of its size is measured by that size
RESHUFFLES, MESHES = 4, 20  # a kink in the equations needs many rounds of refinement
CAPTURED = 0.1  # Newton's method may move a guess by this share of its amplitude


def settled(problem: Problem, params: Params, max_steps: int = MAX_STEPS) -> Orbit:
    """Integrate, and try Newton's method on each close return until it gives a stable orbit."""
    VectorField(problem).check_dynamics()
    start = next(guesses(dynamics(problem), params))
    forced = VectorField(problem).forcing is not None
    checks.check_shapes(dynamics(problem), start, {**params, "t": 0.0} if forced else params)
    if forced:
        _check_period(problem, start, params)
    place = ", ".join(f"{name} = {value:g}" for name, value in params.items())
    lead = f"no periodic orbit was found at {place}" if place else "no periodic orbit was found"
    flow = Flow(problem, start, params)
    try:
        while len(flow.values) < max_steps:
            flow.advance(15 + len(flow.values) // 4)
            if not forced:
                _check_moving(flow, params, AT_REST)
            for guess in flow.returns():
                with suppress(*NUMERICAL):
                    orbit = _primitive(converged(guess, params, flow.extent))
                    if np.abs(orbit.rough_multipliers).max(initial=0.0) < 1 + ON_CIRCLE:
                        return orbit
        raise _unsettled(flow, params)
    except NoSolutionError as error:
        raise NoSolutionError(f"{lead}: {error}") from None


def converged(guess: Seed, params: Params, extent: np.ndarray | float = 0.0) -> Orbit:
    """The orbit near a guess at fixed parameters, on a scheme that resolves it."""
    scheme, u, period = guess[:3]
    y = np.append(u, math.log(period))
    own = scheme.scales(u, period, params)
    extent = np.where(own > DIED_OUT * extent, HEADROOM * own, extent)
    curve = OrbitCurve(scheme, u, params, Setup(), extent)
    room = CAPTURED * (curve.amplitude(y) + 0.01 * curve.forced)
    for attempt in range(MESHES):
        y = _Captured(curve, params, room).solve(y)
        u, period, p = curve.orbit(y)
        scheme = curve.scheme.adapted(u, period, p, curve.scale.extent)
        if attempt >= RESHUFFLES:  # moving the points has not settled, so only add more
            resolved = curve.scheme.error(u, curve.scale.extent) < 3
            scheme = (
                curve.scheme if resolved else curve.scheme.refined(u, period, p, curve.scale.extent)
            )
        if scheme is curve.scheme:
            break
        y, curve = curve.carried(y, scheme), curve.moved(scheme, y)
    else:
        raise Unresolved("the discretisation cannot resolve the orbit")
    return Orbit(
        scheme.problem,
        p,
        scheme.state(u),
        scheme.values(u, period, p),
        scheme=scheme,
        unknowns=y,
        extent=curve.scale.extent,
        rough_multipliers=scheme.multipliers(u, period, p).values,
    )


class _Captured(Newton):
    """At fixed parameters, with `room` for all its moves together."""

    def __init__(self, curve: OrbitCurve, params: Params, room: float) -> None:
        def linearise(y: np.ndarray) -> Correction:
            solver = curve.factorised(y, np.zeros((0, len(y))))
            return lambda z: solver.solve(-curve.residual(z, params))

        super().__init__(linearise, lambda step, _: curve.norm(step), 1e-9, iterations=8)
        self.room = room

    def moved(self) -> np.ndarray | None:
        self.room -= self.size
        return super().moved() if self.room >= 0 else None


def _check_period(problem: Problem, start: np.ndarray, params: Params) -> None:
    field = VectorField(problem)
    assert field.forcing is not None
    period, states = field.forcing(params), np.tile(start + 0.1 * (start + (start == 0)), (3, 1))
    times: Any = period * np.array([0.137, 0.519, 0.941])
    now, later = (field.rates(states, {**params, "t": times + lag}) for lag in (0.0, period))
    if (np.abs(later - now) > 1e-6 * np.abs(now).max(axis=0)).any():
        raise ValueError(f"the equations do not repeat after the given period, {period:.8g}")


def _primitive(orbit: Orbit) -> Orbit:
    """The orbit run once, if a late return has run round it several times."""
    assert isinstance(orbit.scheme, Collocation)
    for count in (2, 3, 5, 7, 11, 13):
        lap = orbit.scheme.first_lap(orbit.unknowns[:-1], orbit.period, count)
        if lap and orbit.scheme.repeats(orbit.unknowns[:-1], count):
            return _primitive(converged(lap, orbit.params, orbit.extent))
    return orbit


def _unsettled(flow: Flow, params: Params) -> NoSolutionError:
    """What a long run does instead, judged by its last five eighths."""
    parts = np.array_split(np.concatenate(flow.values), 8)[3:]
    swings = np.array([np.ptp(part, axis=0) for part in parts])
    if not flow.forcing and (swings[1:].max(axis=1) < 0.99 * swings[:-1].max(axis=1)).all():
        _check_moving(flow, params, math.inf)
    rises = np.diff([part.mean(axis=0) for part in parts], axis=0) / (swings[1:] + 1e-300)
    if (np.abs(rises.sum(axis=0)) > 2).any():
        return NoSolutionError(
            "an unknown drifts on for ever; if it is an angle, use its cosine and sine"
        )
    if flow.closest < CLOSED:
        return NoSolutionError(
            "the solution closes, but it is one of a continuous family of orbits, as in a"
            " conservative system; add a damping term with a parameter"
        )
    return NoSolutionError(
        f"the solution has not settled by t = {flow.times[-1]:.4g}, and looks chaotic or"
        " quasi-periodic; start from other values of the parameters"
    )


def _check_moving(flow: Flow, params: Params, distance: float) -> None:
    """Raise NoSolutionError if the flow has come within `distance` of rest."""
    sizes = flow.extent + 1e-6 * flow.extent.max() + 1e-300
    moved = (np.ptp(np.concatenate(flow.values[-10:]), axis=0) / sizes).max()
    if moved > 10 * distance:
        return
    problem = dynamics(flow.problem)
    newton = DampedNewton(problem, flow.x, params)
    found = newton.run() and np.abs((newton.x - flow.x) / sizes).max() < distance
    stable = found and not problem.unstable_count(newton.x, params)
    if stable or (moved < 1e-13 and len(flow.values) > 30):
        x = newton.x if found else flow.x
        values = list(problem.quantities(x, params).items())[:6]
        where = ", ".join(f"{name} = {value:.6g}" for name, value in values) or str(x)
        hint = "" if stable or not found else ", which is unstable; move the start a little"
        raise NoSolutionError(f"the start settles on the rest state {where}{hint}")
