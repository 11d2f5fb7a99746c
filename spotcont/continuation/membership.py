"""Whether a solution lies on a branch that has been traced already."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from spotcont.continuation.branch import Branch
from spotcont.continuation.corrector import correct
from spotcont.continuation.curve import Curve
from spotcont.continuation.ends import Reason
from spotcont.continuation.errors import OUT_OF_DOMAIN
from spotcont.continuation.node import Arc
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.resume import node_of, rebuilt

SAME = 1e-6


def passes_through(
    branch: Branch,
    problem: Problem,
    states: Sequence[np.ndarray],
    params: Params,
    tolerance: float = SAME,
) -> bool:
    """Whether any of these solutions of `problem`, all at `params`, is on the branch."""
    (name,) = branch.free
    if problem is not branch.problem:
        return _shares_quantities(branch, problem, states, params)
    curve = rebuilt(branch, 0)
    extent = np.abs(states).max(axis=0)
    if Reason.DIVERGED not in branch.ends:
        extent = np.maximum(extent, np.abs(branch.states).max(axis=0))
    curve.scale.reset(np.maximum(extent, 1e-3 * extent.max()), np.zeros(0))
    rows = np.column_stack([branch.states, branch[name]]) * curve.scale.weights
    chords = np.diff(rows, axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    for state in states:
        y = np.append(state, params[name])
        distances = np.linalg.norm(rows - y * curve.scale.weights, axis=1)
        if distances.min() < 1e-2 * tolerance:
            return True
        detours = distances[:-1] + distances[1:] - lengths
        for row in np.flatnonzero(detours < 0.05 * lengths).tolist():
            with suppress(*OUT_OF_DOMAIN):
                arc = Arc(node_of(curve, branch, row), node_of(curve, branch, row + 1))
                if _distance(curve, arc, y) < tolerance:
                    return True
    return False


def _distance(curve: Curve, arc: Arc, y: np.ndarray) -> float:
    u = arc.fraction(y)
    if curve.norm(arc.position(u) - y) > 1e-2 * arc.length:
        return np.inf
    node = correct(curve, arc.position(u), arc.chord, 0.1 * arc.length)
    return curve.norm(node.y - y)


def _shares_quantities(
    branch: Branch, problem: Problem, states: Sequence[np.ndarray], params: Params
) -> bool:
    """Across `hand_over` the states differ in form, so compare what both problems name."""
    (name,) = branch.free
    try:
        points = branch.at(**{name: params[name]})
    except OUT_OF_DOMAIN:
        return False
    for state in states:
        values = {**params, **problem.quantities(state, params)}
        for point in points:
            pairs = np.array([(point[key], values[key]) for key in point.names if key in values])
            pairs = pairs[np.isfinite(pairs).all(axis=1)]
            shares_state = any(key in values for key in point.values)
            if shares_state and np.allclose(pairs[:, 0], pairs[:, 1], rtol=10 * SAME, atol=SAME):
                return True
    return False
