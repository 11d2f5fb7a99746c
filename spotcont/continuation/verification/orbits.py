"""The claims of a periodic orbit: that it closes, its extremes, and its multipliers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spotcont.continuation.flow import ExplicitFlow, jacobian_error
from spotcont.continuation.orbits.periodic import Periodic, dynamics
from spotcont.continuation.orbits.results import LAPS, Orbit
from spotcont.continuation.verification.monodromy import Exponents, exponents
from spotcont.continuation.verification.report import Findings
from spotcont.continuation.verification.shooting import Shooting
from spotcont.support.kinds import Kind

AT_ONE = (Kind.CYCLE_FOLD, Kind.CUSP, Kind.PITCHFORK, Kind.TRANSCRITICAL, Kind.MULTIPLE)
MULTIPLIER_SLACK = 100  # tolerances: multipliers are derivatives, and less sharp than the orbit
BLURRED = 0.1  # an exponent with a larger error confirms no special point
FINER = 3  # samples for each of the times that draw the orbit


def check_orbit(orbit: Orbit, found: Findings) -> None:
    forced = isinstance(orbit.problem, Periodic) and orbit.problem.period is not None
    if isinstance(orbit.problem, Periodic) and forced:
        forcing = orbit.problem.forcing_period(orbit.params)
        whole = forcing * max(round(orbit.period / forcing), 1)
        found.compare("period", orbit.period, whole, found.tolerance * whole)
    shooting = shot_along(orbit, orbit.times, found, forced)
    if shooting and (orbit.count is not None or orbit.setup.options.stability):
        _check_multipliers(orbit, exponents(shooting), found)


def shot_along(result: Any, drawn: np.ndarray, found: Findings, forced: bool) -> Shooting | None:
    """Judge whether a profile solves the equations, and its extremes. None if it does not."""
    problem, p = dynamics(result.problem), result.params
    times = np.interp(np.arange(FINER * (len(drawn) - 1) + 1) / FINER, range(len(drawn)), drawn)
    states = result.profile(times)
    at_start = {**p, "t": 0.0} if forced else p
    largest = states[np.abs(states).argmax(axis=0), np.arange(states.shape[1])]
    sizes = np.maximum(np.abs(largest), problem.typical_sizes(largest, at_start))
    if np.shape(result.extent) == sizes.shape:  # an unknown may all but vanish on this one orbit
        sizes = np.maximum(sizes, 1e-2 * result.extent)
    flow = ExplicitFlow(problem, p, states[0], sizes, forced)
    shooting = Shooting(flow, times, states, troughs=isinstance(result, Orbit))
    if not found.small("closure", shooting.gap):
        return None
    if len(flow.totals):
        misses = np.abs(problem.residual(states[0], at_start))
        terms = abs(problem.jacobian(states[0], at_start)) @ sizes
        found.small("totals", (misses / terms)[flow.held].max())
    if flow.exact:
        some = range(len(times) // 7, len(times), len(times) // 3)
        error = max(jacobian_error(flow, times[i], states[i]) for i in some)
        found.compare("Jacobian", 0.0, error, max(found.tolerance, 1e-4))
    _check_extremes(result, shooting, found)
    return shooting


def _check_extremes(result: Any, shooting: Shooting, found: Findings) -> None:
    flow, (times, states) = shooting.flow, shooting.integrated()
    times, states = np.append(times, shooting.times[-1]), np.vstack([states, shooting.states[-1]])
    rows = [flow.problem.quantities(x, flow.at(t)) for t, x in zip(times, states, strict=True)]
    # What changes by a whole turn of an angle has no extremes on an orbit that goes round.
    turns = np.zeros(len(flow.sizes))
    turns[shooting.angles] = np.abs(states[-1] - states[0])[shooting.angles] > np.pi
    turned = flow.problem.quantities(states[0] + 2 * np.pi * turns, flow.at(times[0]))
    for name in rows[0]:
        series = np.array([row[name] for row in rows])
        noise = 1e-8 * (np.abs(series).max() + flow.sizes.max())
        if not (np.isfinite(series).all() and abs(turned[name] - series[0]) <= noise):
            continue
        slack = 30 * found.tolerance * np.ptp(series) + noise
        for key, side in ((f"max_{name}", 1), (f"min_{name}", -1)):
            index = int((side * series).argmax())
            only_a_limit = not isinstance(result, Orbit) and index in (0, len(series) - 1)
            if key in result.values and not only_a_limit:
                beyond = side * (result.values[key] - series[index]) > 0
                room = _room_above(times, side * series) if beyond else 0.0
                found.compare(key, result.values[key], series[index], slack + room)


def _room_above(times: np.ndarray, series: np.ndarray) -> float:
    """How far a peak between samples may pass them all, given the slopes beside each gap."""
    gaps = np.diff(times)
    slopes = np.abs(np.diff(series)) / gaps
    steepest = np.max([np.roll(slopes, shift) for shift in (-1, 0, 1)], axis=0)
    return float(np.nanmax(np.maximum(series[1:], series[:-1]) + steepest * gaps) - series.max())


def _check_multipliers(orbit: Orbit, found_exponents: Exponents, found: Findings) -> None:
    values, errors = found_exponents
    allowed = errors + MULTIPLIER_SLACK * found.tolerance
    targets = _critical(orbit)
    for target in targets:
        if not len(values):
            found.compare("critical multipliers", len(targets), 0, 0)
            break
        misses = np.abs(values.real + 1j * np.abs(values.imag) - target)
        index = np.argmin(misses - allowed)
        if misses[index] <= allowed[index] and errors[index] > BLURRED:
            found.doubts.append(f"the {orbit.kind}, since the multipliers are too sensitive there")
        else:
            found.compare("critical multiplier", 0.0, misses[index], allowed[index])
    margins = allowed if targets else errors + 1e-7
    least, most = (int((values.real > side * margins).sum()) for side in (1, -1))
    critical = sum(2 if 0 < target.imag < math.pi else 1 for target in targets)
    found.count(orbit.unstable, least, most, max(critical, 2 * bool(orbit.kind)))
    for size in np.abs(orbit.rough_multipliers):
        # Far from the circle, a multiplier is promised only to be far from it.
        if abs(np.log(size)) < (3 if len(values) >= len(orbit.rough_multipliers) else 1):
            misses = np.append(np.abs(values.real - np.log(size)) - allowed, np.inf)
            if (index := misses.argmin()) == len(values):
                found.compare("multiplier", size, 0.0, 0.0)
            elif allowed[index] < BLURRED:
                modulus = math.exp(min(values[index].real, 700.0))
                found.compare("multiplier", size, modulus, 3 * allowed[index] * max(size, 1.0))


def _critical(orbit: Orbit) -> list[complex]:
    """The logarithms of the multipliers that the orbit's kind puts on the upper half circle."""
    targets = []
    for kind in dict.fromkeys([orbit.follows, orbit.kind]):
        if kind in AT_ONE:
            targets.append(0j)
        elif kind == Kind.PERIOD_DOUBLING:  # twice round, -1 becomes 1
            targets.append(0j if LAPS in orbit.values else 1j * math.pi)
        elif kind == Kind.TORUS and "angle" in orbit.values:
            targets.append(1j * orbit.values["angle"])
    return list(dict.fromkeys(targets))
