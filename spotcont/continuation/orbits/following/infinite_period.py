"""Orbits whose period grows without bound, and the equilibria that they dwell at.

As the period T grows, the parameters p converge on their limit

    as exp(-c T)    beside saddles, on a homoclinic orbit or a heteroclinic cycle,
    as T^-2         where a fold of equilibria appears on the orbit,
    as T^-1         where the whole orbit slows down.

On a canard they stand as still while T grows, so every such end is checked against the equilibria.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg import spectrum
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.linalg.sizes import FEW
from spotcont.continuation.orbits.following.curve import PERIOD_SIZE, OrbitCurve, chart_of
from spotcont.continuation.orbits.periodic import dynamics
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding.newton import DampedNewton
from spotcont.support.kinds import Kind

# Distances in the parameters are shares of their bounds, and in the state, of the orbit's size.
CONVERGED = 1e-9  # the change of the parameters as the period grows by a factor of e
NOISY = 1e-6  # the same, where rounding would soon show
NEAR_FOLD = 3e-5  # a saddle-node is accepted only from this near, as the family may yet pass it
BESIDE_SADDLE, AT_SADDLE, ROUNDING = 0.2, 5e-3, 1e-9
LINEAR = 0.1  # the share by which the flow may differ from its linearisation at the saddle
SETTLED = 0.02  # how far the loop may move sideways as the period grows by a factor of e
LENGTHENING = 0.02 * PERIOD_SIZE  # the least growth of log period along the unit tangent
EXTRAPOLATED = 0.05  # the error of an extrapolation to the limit, as a share of its length
LASTING = 2.0  # the growth of log period over which a power law must have held
SNAKING = 1e-2  # a family whose parameters move less steeply than this hides its folds
TURN_PER_STEP = 0.8  # radians
OUTLASTED = 10.0  # a mode that decays by this many more factors of e than another leaves no trace


class Saddle(NamedTuple):
    state: np.ndarray
    passed: np.ndarray  # the orbit's slowest state beside it
    distance: float
    linear: bool  # whether the orbit comes so near that the flow is linear


class ParameterLimit(NamedTuple):
    name: str
    values: np.ndarray  # of the free parameters
    errors: np.ndarray


def end_after(first: Node, last: Node, stuck: bool = False) -> End | None:
    """The end of a family whose period grows while its parameters converge, if that has come.

    A family that is `stuck` can get no nearer to its limit, so less is asked of it.
    """
    curve = chart_of(last)
    size = curve.n - 1
    if curve.forced or min(first.tangent[size], last.tangent[size]) < LENGTHENING:
        return None
    slopes = np.array([node.tangent[curve.n :] / node.tangent[size] for node in (first, last)])
    rate = np.abs(slopes * curve.scale.weights[curve.n :]).max()
    found = _power_law(first, last, slopes, 0.0 if stuck else rate)
    if rate < (SNAKING if stuck else 10 * NOISY):
        found = _saddle_loop(first, last, slopes, stuck) or found
    if found is None:
        return None
    places = []
    for name, value, error in zip(curve.free, found.values, found.errors, strict=True):
        (low, high), slack = curve.setup.bounds[name], 1e-3 * abs(value - last.p[name])
        if not (stuck or low - slack <= value <= high + slack):
            return None  # the bound comes first
        decimals = math.floor(-math.log10(2 * error + 1e-12 * (high - low)))
        places.append(f"{name} = {round(value, decimals) + 0.0:.10g}")
    reached = f"the period has reached {curve.orbit(last.y)[1]:.5g}"
    return End(Reason.INFINITE_PERIOD, f"{found.name} at {', '.join(places)}; {reached}")


def approached(orbit: Orbit) -> list[Point]:
    """The equilibria that an orbit of long period dwells at: its saddles, or else one fold."""
    scheme, u = orbit.scheme, orbit.unknowns[:-1]
    curve = OrbitCurve(
        scheme, u, orbit.params, orbit.setup, np.maximum(orbit.sizes(), orbit.extent)
    )
    y, problem = curve.join(orbit.unknowns, orbit.params), dynamics(orbit.problem)
    node = Node(curve, y, y)
    points = [Point(problem, node.p, saddle.state) for saddle in _saddles(node, AT_SADDLE)]
    if not points and (fold := _fold(node)):
        points = [Point(problem, fold.p, fold.x, kind=Kind.FOLD, tangent=fold.tangent)]
    for point in points:
        point.values = dict(problem.quantities(point.state, point.params))
        point.setup = orbit.setup
    return points


def longest_beside_saddle(node: Node) -> float:
    """The longest safe step, where the orbit may be winding round a saddle-focus.

    The family then snakes, with two folds and two doublings for each new turn of the spiral, though
    it looks straight. So a step may add only a fraction of a turn to the period.
    """
    curve = chart_of(node)
    growth, slopes = node.tangent[curve.n - 1], (node.tangent * curve.scale.weights)[curve.n :]
    small = 2 < len(curve.scale.extent) <= FEW
    if not (small and abs(growth) > LENGTHENING and np.abs(slopes).max() < SNAKING):
        return math.inf
    period, turning = curve.orbit(node.y)[1], 0.0
    for saddle in _saddles(node, BESIDE_SADDLE, tries=1):
        exponents = period * _eigenvalues(node, saddle.passed)
        turning = np.abs(exponents.imag[exponents.real > exponents[0].real - OUTLASTED]).max()
    return TURN_PER_STEP / (turning * abs(growth)) if turning else math.inf


def _eigenvalues(node: Node, x: np.ndarray) -> np.ndarray:
    """Each as one that decays, the slowest first."""
    curve = chart_of(node)
    problem = dynamics(curve.scheme.problem)
    pencil = problem.jacobian(x, node.p), problem.mass(x, node.p)
    values = np.array(spectrum.eigenvalues(*pencil, curve.exact))
    return np.sort(-np.abs(values.real) + 1j * values.imag)[::-1]


def _saddle_loop(first: Node, last: Node, slopes: np.ndarray, stuck: bool) -> ParameterLimit | None:
    """The loop must have its final shape, and only spend ever longer right beside its saddles."""
    curve, saddles = chart_of(last), _saddles(last, AT_SADDLE)
    if not (saddles and all(saddle.linear for saddle in saddles)) or _reshaping(last) > SETTLED:
        return None
    periods = np.exp([first.y[curve.n - 1], last.y[curve.n - 1]])
    drifts, span = slopes / periods[:, None], periods[1] - periods[0]  # dp/dT
    decay = np.log(drifts[0] / drifts[1]) / span
    steady = decay * periods[1] > 3
    rest, drift = np.where(steady, drifts[1] / decay, 0.0), np.abs(drifts).max(axis=0)
    errors = np.where(steady, EXTRAPOLATED * np.abs(rest), drift * periods[1])
    root = (
        _eigenvalues(last, saddles[0].state)[0] / len(saddles)
        if len(curve.scale.extent) <= FEW
        else 0j
    )
    if root.imag:
        # About a saddle-focus dp/dT = Re(c exp(root T)), which also vanishes at every fold.
        back = np.exp(-root * span)
        c = drifts[1] + 1j * (drifts[1] * back.real - drifts[0]) / back.imag
        rest, drift, errors = -(c / root).real, np.abs(c), np.abs(c / root)
        errors *= EXTRAPOLATED if len(saddles) == 1 else 1.0
    nearest = min(saddle.distance for saddle in saddles)
    if not stuck:
        # The share of the period that each of several saddles takes is soon lost in rounding.
        sensitive = len(saddles) > 1 or nearest < ROUNDING
        rate = (drift * periods[1] * curve.scale.weights[curve.n :]).max()
        before = min((saddle.distance for saddle in _saddles(first, AT_SADDLE)), default=math.inf)
        closing = nearest <= max(before * (periods[0] / periods[1]) ** 2, ROUNDING)
        if rate > (NOISY if sensitive else CONVERGED) or not closing:
            return None
    name = "homoclinic orbit" if len(saddles) == 1 else "heteroclinic cycle"
    return ParameterLimit(name, last.y[curve.n :] + rest, errors)


def _power_law(first: Node, last: Node, slopes: np.ndarray, rate: float) -> ParameterLimit | None:
    """If p = limit + c T^-k, the slopes in log T give k, and so does their change with p."""
    curve = chart_of(last)
    index = int(np.argmax(np.abs(slopes[1] * curve.scale.weights[curve.n :])))
    (before, after), change = slopes[:, index], (last.y - first.y)[curve.n - 1 :]
    power = np.log(before / after) / change[0]
    at_fold = rate < 2 * NEAR_FOLD and abs(power - 2) < 0.3 and len(curve.free) == 1
    fold = _fold(last) if at_fold else None
    if fold and abs(fold.y[-1] - last.y[-1] - after / 2) < 0.05 * abs(after):
        return ParameterLimit("saddle-node on the orbit", fold.y[-1:], np.zeros(1))
    known, since = first.cache.get("power law", (power, first.y[curve.n - 1]))
    agree = np.array([known, (before - after) / change[1 + index]]) / power
    if not (0.5 < power < 2.3 and np.abs(agree - 1).max() < 0.03):
        return None
    last.cache["power law"] = known, since
    if rate > NOISY or last.y[curve.n - 1] - since < LASTING:
        return None
    rest = slopes[1] / power
    return ParameterLimit(
        "the motion comes to a halt", last.y[curve.n :] + rest, EXTRAPOLATED * abs(rest)
    )


def _reshaping(node: Node) -> float:
    """How far the orbit moves across itself in the state space, per unit of log period."""
    curve = chart_of(node)
    size, sizes, growth = curve.size, curve.scale.extent, node.tangent[curve.n - 1]
    moves, along = (
        each.reshape(-1, len(sizes)) / sizes
        for each in (node.tangent[:size] / growth, curve.scheme_at(node.y).velocity(node.y[:size]))
    )
    along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-300
    return float(np.abs(moves - along * np.vecdot(moves, along)[:, None]).max())


def _saddles(node: Node, within: float, tries: int = 20) -> list[Saddle]:
    """Those that lie `within` this distance of the places where the orbit is slowest."""
    curve = chart_of(node)
    problem, sizes = dynamics(curve.scheme.problem), curve.scale.extent
    found: list[Saddle] = []
    for state in curve.scheme_at(node.y).slow_states(node.y[: curve.size])[:tries]:
        newton = DampedNewton(problem, state, node.p)
        if not newton.run(iterations=8, least_damping=1.0):
            continue
        x, distance = newton.x, float(np.abs((state - newton.x) / sizes).max())
        new = all(
            np.abs(curve.scheme.wrapped(x - other.state) / sizes).max() > AT_SADDLE
            for other in found
        )
        if new and distance < within and 0 < problem.unstable_count(x, node.p) < len(x):
            here, there = (problem.jacobian(each, node.p) for each in (x, state))
            bend = factorise(here, {}, sizes).solve((there - here) @ (state - x))
            linear = np.abs(bend / sizes).max() <= LINEAR * distance
            found.append(Saddle(x, state, distance, bool(linear)))
    return found


def _fold(node: Node) -> Node | None:
    """The fold of equilibria beside the orbit's slowest state, as its last parameter varies."""
    orbits = chart_of(node)
    bounds = {name: orbits.setup.bounds[name] for name in orbits.free[-1:]}
    setup = replace(orbits.setup, bounds=bounds)
    curve = SolutionCurve(dynamics(orbits.scheme.problem), orbits.scale.extent, node.p, setup)
    for state in orbits.scheme_at(node.y).slow_states(node.y[: orbits.size])[:1]:
        with suppress(*NUMERICAL):
            return _turning_point(curve, curve.join(state, node.p))
    return None


def _turning_point(curve: SolutionCurve, y: np.ndarray) -> Node:
    along = Node(curve, y, curve.nudged(y, 1.0) - y).tangent
    rest = cache(lambda distance: correct(curve, y + distance * along, along, 0.05))

    def linearise(place: np.ndarray) -> Correction:
        bend = (rest(place[0] + 1e-5).tangent[-1] - rest(place[0]).tangent[-1]) / 1e-5
        return lambda other: -rest(other[0]).tangent[-1:] / bend

    newton = Newton(linearise, lambda step, _: abs(step[0]), 1e-7, iterations=8, longest=0.03)
    return rest(newton.solve(np.zeros(1))[0])
