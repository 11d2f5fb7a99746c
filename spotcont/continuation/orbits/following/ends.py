"""How a family of orbits ends of itself: at zero amplitude, or at an infinite period."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from spotcont.continuation.arclength.corrector import correct, on_arc
from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg import spectrum
from spotcont.continuation.orbits.collocation.vector_field import DENSE_SIZE
from spotcont.continuation.orbits.following.curve import PERIOD_SIZE, OrbitCurve
from spotcont.continuation.orbits.periodic import dynamics
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.rootfinding.newton import DampedNewton

# Distances in the parameters are shares of their bounds, and in the state, of the orbit's size.
CONVERGED = 1e-9  # the change of the parameters as the period grows by a factor of e
NOISY = 1e-6  # the same, where rounding would soon show
AT_SADDLE, ROUNDING = 5e-3, 1e-9
SNAKING = 1e-2  # a family whose parameters move less steeply than this hides its folds
TURN_PER_STEP = 0.8  # radians
LENGTHENING = 0.02 * PERIOD_SIZE  # the least growth of log period along the unit tangent
NEAR_FOLD = 3e-5  # a saddle-node is accepted only from this near, as the family may yet pass it

Limit = tuple[str, np.ndarray]  # its name, and the free parameters there


def zero_amplitude(first: Node, last: Node) -> np.ndarray | None:
    """The y at which a shrinking family reaches an equilibrium, once that is near.

    The mean, the period and the parameters are smooth functions of z = amplitude^2, so a cubic in z
    through four orbits of the last step extrapolates with an error of the order of amplitude^8.
    """
    curve = last.curve
    assert isinstance(curve, OrbitCurve)
    swing = curve.swing(last.y)
    square, fall = swing @ swing, -2 * swing @ curve.swing(last.tangent)
    if (
        curve.remoteness(last.tangent) * square >= fall
        or curve.amplitude(first.y) ** 2 < 2 * square
    ):
        return None
    try:
        ys = [first.y, *(on_arc(Arc(first, last), u, 0.1).y for u in (0.4, 0.75)), last.y]
    except NUMERICAL:
        return None
    squares = np.array([curve.amplitude(y) ** 2 for y in ys]) / square
    means = np.array([_mean(curve, y) for y in ys])
    powers = np.linalg.solve(np.vander(squares, increasing=True), means - means[-1])
    end, bend = means[-1] + powers[0], powers[2] + powers[3]
    inside = all(low <= end[i] <= high for i, (low, high) in curve.bounds.items())
    # A larger bend may hide a fold, as it does beside a Bautin point.
    straight = abs(bend[-1]) < 0.3 * abs(powers[1, -1]) + 1e-11 * curve.scale.sizes[-1]
    return end if inside and (straight or curve.follows) and curve.remoteness(bend) < 0.01 else None


def infinite_period(first: Node, last: Node, stuck: bool = False) -> End | None:
    """The end of a family whose period grows while its parameters converge, if that has come.

    A family that is `stuck` can get no nearer to its limit, so less is asked of it.
    """
    curve = last.curve
    assert isinstance(curve, OrbitCurve)
    size, weights = curve.n - 1, curve.scale.weights
    if curve.forced or min(first.tangent[size], last.tangent[size]) < LENGTHENING:
        return None
    slopes = np.array([node.tangent[curve.n :] / node.tangent[size] for node in (first, last)])
    rate = np.abs(slopes * weights[curve.n :]).max()
    if rate > 2 * NEAR_FOLD:
        return None
    found = _saddle_loop(first, last, slopes, 0.0 if stuck else rate) if rate < 10 * NOISY else None
    if found is None and len(curve.free) == 1:
        found = _saddle_node(first, last, slopes[:, 0])
    if found is None:
        return None
    limit = ", ".join(
        f"{name} = {value:.10g}" for name, value in zip(curve.free, found[1], strict=True)
    )
    period = curve.orbit(last.y)[1]
    return End(
        Reason.INFINITE_PERIOD, f"{found[0]} at {limit}; the period has reached {period:.5g}"
    )


def longest_beside_saddle(node: Node) -> float:
    """The longest safe step, where the orbit may be winding round a saddle-focus.

    The family then snakes, with two folds and two doublings for each new turn of the spiral, though
    it looks straight. So a step may add only a fraction of a turn to the period.
    """
    curve = node.curve
    assert isinstance(curve, OrbitCurve)
    growth, slopes = node.tangent[curve.n - 1], (node.tangent * curve.scale.weights)[curve.n :]
    small = 2 < len(curve.scale.extent) <= DENSE_SIZE
    if not (small and abs(growth) > LENGTHENING and np.abs(slopes).max() < SNAKING):
        return math.inf
    problem, turning = dynamics(curve.scheme.problem), 0.0
    for x in curve.scheme.slow_states(node.x[:-1])[:1]:
        values = spectrum.eigenvalues(
            problem.jacobian(x, node.p), problem.mass(x, node.p), curve.exact
        )
        turning = max(abs(value.imag) for value in values)
    return TURN_PER_STEP / (turning * curve.orbit(node.y)[1] * abs(growth)) if turning else math.inf


def _saddle_loop(first: Node, last: Node, slopes: np.ndarray, rate: float) -> Limit | None:
    """Beside saddles the parameters converge exponentially in the period, as does the distance."""
    size, saddles = last.curve.n - 1, _saddles(last)
    if not saddles:
        return None
    # The share of the period that each of several saddles takes is soon lost in rounding.
    sensitive = len(saddles) > 1 or min(saddles) < ROUNDING
    if rate > (NOISY if sensitive else CONVERGED):
        return None
    # A canard passes an equilibrium closely too, but comes no closer as its period grows.
    nearest, before = (min(each, default=np.inf) for each in (saddles, _saddles(first)))
    if rate and nearest > max(before * np.exp(2 * (first.y[size] - last.y[size])), ROUNDING):
        return None
    periods = np.exp([first.y[size], last.y[size]])
    drifts = slopes / periods[:, None]
    decay = np.log(drifts[0] / drifts[1]) / (periods[1] - periods[0])
    rest = np.where(decay * periods[1] > 3, drifts[1] / decay, 0.0)  # none about a saddle-focus
    return "homoclinic orbit" if len(saddles) == 1 else "heteroclinic cycle", last.y[
        size + 1 :
    ] + rest


def _saddle_node(first: Node, last: Node, slopes: np.ndarray) -> Limit | None:
    """The period grows as the inverse square root of the distance from a fold on the orbit."""
    curve = last.curve
    assert isinstance(curve, OrbitCurve)
    limits = np.array([first.y[-1], last.y[-1]]) + slopes / 2
    slack = 0.1 * abs(limits[1] - last.y[-1])
    if abs(limits[1] - limits[0]) > 3 * slack * (last.y[-2] - first.y[-2]):
        return None
    for state in curve.scheme.slow_states(last.x[:-1])[:1]:
        fold = _fold_near(curve, state, last)
        if fold is not None and abs(fold - limits[1]) < slack:
            return "saddle-node on the orbit", np.array([fold])
    return None


def _mean(curve: OrbitCurve, vector: np.ndarray) -> np.ndarray:
    mean = vector.copy()
    mean[: curve.n - 1] -= curve.scheme.oscillation(vector[: curve.n - 1])
    return mean


def _saddles(node: Node) -> list[float]:
    """For each saddle that the orbit almost touches, its least distance."""
    curve = node.curve
    assert isinstance(curve, OrbitCurve)
    problem, sizes = dynamics(curve.scheme.problem), curve.scale.extent
    found: list[tuple[np.ndarray, float]] = []
    for state in curve.scheme.slow_states(node.x[:-1])[:20]:
        newton = DampedNewton(problem, state, node.p)
        if not newton.run(iterations=8, least_damping=1.0):
            continue
        distance = float(np.abs((newton.x - state) / sizes).max())
        new = all(np.abs((newton.x - x) / sizes).max() > AT_SADDLE for x, _ in found)
        near = new and distance < AT_SADDLE
        if near and 0 < problem.unstable_count(newton.x, node.p) < len(state):
            found.append((newton.x, distance))
    return [near for _, near in found]


def _fold_near(orbits: OrbitCurve, state: np.ndarray, node: Node) -> float | None:
    """The parameter at the fold of equilibria beside a slow state, by the secant method."""
    curve = SolutionCurve(
        dynamics(orbits.scheme.problem), orbits.scale.extent, node.p, orbits.setup
    )
    y = curve.join(state, node.p)
    with suppress(*NUMERICAL):
        along = curve.linearise(y, curve.nudged(y, 1.0) - y).tangent
        along = along / curve.norm(along)
        places, slopes = [0.0, 1e-4], list[float]()
        while len(places) < 10 and abs(places[-1]) < 0.1:
            rest = correct(curve, y + places[len(slopes)] * along, along, 0.05)
            slopes.append(rest.tangent[-1])
            if len(slopes) > 1:
                shift = slopes[-1] * (places[-2] - places[-1]) / (slopes[-1] - slopes[-2])
                if abs(shift) < 1e-7:
                    return float(rest.y[-1])
                places.append(places[-1] + shift)
    return None
