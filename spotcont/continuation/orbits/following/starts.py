"""The first orbit of a family: beside a Hopf point, or beside a point where families meet."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.following.curve import OrbitCurve, chart_of
from spotcont.continuation.orbits.scheme import Seed
from spotcont.continuation.problem import Params
from spotcont.support.kinds import Kind

NEAR = 1e-6  # how far the parameter moves from a branch point to the first orbit
GROWN = 0.3  # the first scale is the amplitude that would move the parameter by its square
ASIDE, FARTHEST = 2e-3, 0.03  # from a branch point to the first orbit: the first try, and the most
LARGEST_START = 0.02  # the first amplitude, beside an equilibrium's size


def from_rest(
    kind: Callable[..., OrbitCurve], seed: Seed, params: Params, setup: Setup
) -> tuple[Node, Node]:
    """The equilibrium as an orbit, and the first orbit beside it, on a chart of this `kind`.

    Nothing tells the scale of the amplitude but its effect: the parameters and the period change
    by its square. So the amplitude is adjusted until they have changed by `near`.
    """
    scheme, rest, period, mode = seed
    assert mode is not None
    others = np.array([math.log(period), *(params[name] for name in setup.free)])
    centre, sizes, shape = np.append(rest, others), scheme.sizes(rest), scheme.sizes(mode)
    near = kind(scheme, rest, params, setup, np.ones_like(sizes)).near_rest
    # The equilibrium gives a first guess of the scale, unless it is zero wherever the mode moves.
    seen = (sizes > 1e-9 * sizes.max()) & (shape > 1e-6 * shape.max()) & (sizes.max() > 1e-12)
    unit = (sizes[seen] / shape[seen]).max() if seen.any() else 1 / shape.max()
    amplitude, growth, bend = 0.1 * near**0.5 * unit, GROWN / near**0.5, 0 * rest
    largest, found, cause = LARGEST_START * unit * (1.0 if seen.any() else 1e12), None, None
    for _ in range(12):
        extent = scheme.sizes(rest + growth * amplitude * mode + growth**2 * bend)
        small = scheme.scales(rest + amplitude * mode, period, params) - scheme.sizes(rest)
        extent = np.maximum(extent, growth * small)
        wave = np.append(amplitude * mode, 0 * others)
        curve = kind(scheme, rest + amplitude * mode, params, setup, extent)
        try:
            # The part of Newton's step that is even in the amplitude is the second-order term. The
            # odd part means nothing until that has been added, if the root is multiple.
            guesses = centre + wave, centre - wave
            even = np.mean([curve.linearise(y, wave).step(y) for y in guesses], axis=0)
            node = correct(curve, centre + wave + curve.symmetrised(even), wave, 0.1)
        except NUMERICAL as error:
            if found is not None:
                break
            amplitude, cause = amplitude / 30, curve.last_error or error
            continue
        found = Node(curve, centre, wave), node
        change = curve.remoteness(node.y - centre)
        if change < 1e-4:  # as on a linear mode, about which other modes may yet be excited
            inner = centre + 0.01 * (node.y - centre)  # at rest, no flow marks the multiplier 1
            before, after = (curve.multipliers(y).values for y in (inner, node.y))
            moves = [np.abs(before - each).min() / max(abs(each), 1.0) for each in after]
            change = max([change, *(0.1 * move / near for move in moves)])
        factor = min((change + 1e-300) ** -0.5, 100.0, largest / amplitude)
        if 0.5 < factor < 2 and bend.any():
            break
        bend = (node.y - centre - wave)[: len(rest)] * factor**2 + 1e-300
        amplitude *= factor
    if found is None:
        raise Unresolved(f"no small orbit was found ({cause})")
    return found


def charted(
    seed: Seed, params: Params, setup: Setup, extent: np.ndarray, tangent: np.ndarray
) -> Node:
    """The seed's orbit as a node of a new chart, facing along `tangent`."""
    curve = OrbitCurve(seed.scheme, seed.u, params, setup, extent)
    # Where forcing leaves the state at zero, what is left of it would pass for its scale.
    u = seed.u * (np.abs(seed.u * curve.scale.weights[: len(seed.u)]).max() > 1e-14)
    return curve.node(curve.join(np.append(u, math.log(seed.period)), params), tangent)


def across(centre: Node, direction: np.ndarray | None = None) -> list[Node]:
    """An orbit on each side of a branch point, off the family that `centre` faces along.

    The bordered Jacobian is singular there, and its null vector leads across. It is found by
    inverse iteration, unless the scheme knows its `direction`.
    """
    curve, along = centre.curve, centre.direction / centre.curve.norm(centre.direction)
    if direction is None:
        solver = curve.linearise(centre.y, along).factors
        vector = generic(len(along)) / curve.scale.weights
        for _ in range(2):
            vector[curve.n - 1 :] = 0.0
            vector = solver.solve(vector / curve.norm(vector))
    else:
        vector = np.append(direction, np.zeros(len(along) - len(direction)))
    vector = vector - along * (curve.covector(along) @ vector)
    vector /= curve.norm(vector)
    if (vector * curve.scale.weights)[: curve.n - 1].sum() < 0:  # first, the side that rises
        vector = -vector
    return [_beside(centre, side * vector) for side in (1, -1)]


def branch_point_kind(node: Node) -> str:
    """Transcritical if the other family passes through the parameter's value, else a pitchfork."""
    curve = chart_of(node)
    with suppress(*NUMERICAL):
        scheme = curve.scheme_at(node.y)
        seed, *others = scheme.departures(*curve.orbit(node.y), 1)
        if not others and np.array_equal(seed.scheme.grid, scheme.grid):
            return (
                Kind.PITCHFORK if turns(node, across(node, seed.direction)) else Kind.TRANSCRITICAL
            )
    return Kind.PITCHFORK


def turns(centre: Node, sides: list[Node]) -> bool:
    """Whether the family through these nodes turns at the centre, rather than crossing."""
    ahead, back = ((side.y - centre.y) * centre.curve.scale.weights for side in sides)
    # In a conservative system the parameter stands still, and the period takes its place.
    index = -1 if max(abs(ahead[-1]), abs(back[-1])) > 1e-10 else -2
    return bool(ahead[index] * back[index] > 0 or abs(ahead[index] - back[index]) < 1e-10)


def _beside(centre: Node, heading: np.ndarray) -> Node:
    """Near enough to skip nothing, and far enough for its multiplier to have left the circle."""
    curve, distance, node = chart_of(centre), ASIDE, None
    farthest = FARTHEST if centre.y[: curve.size].any() else math.inf  # zero has no scale
    for _ in range(6):
        try:
            # A family that crosses at a shallow angle lies many times as far along the first.
            reach = 30 * max(distance, math.sqrt(distance * ASIDE))
            node = correct(curve, centre.y + distance * heading, heading, reach)
        except NUMERICAL:
            farthest = distance = distance / 5
            continue
        moved = np.abs((node.y - centre.y) * curve.scale.weights)[-2:]
        factor = math.sqrt(3 * NEAR / ((moved[1] if moved[1] > 1e-12 else moved.max()) + 1e-300))
        factor = min(max(factor, 0.1, curve.scheme.aside / distance), 30.0, farthest / distance)
        if 0.55 < factor < 5 or (distance < 1e-4 and factor < 1):
            break
        distance *= factor
    if node is None:
        raise Unresolved("no orbit was found beside the branch point")
    return node
