"""Where a family of orbits shrinks to an equilibrium."""

from __future__ import annotations

import numpy as np

from spotcont.continuation.arclength.corrector import on_arc
from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.orbits.following.curve import OrbitCurve, chart_of


def zero_amplitude(first: Node, last: Node) -> np.ndarray | None:
    """The y at which a shrinking family reaches an equilibrium, once that is near.

    The mean, the period and the parameters are smooth functions of z = amplitude^2, so a cubic in z
    through four orbits of the last step extrapolates with an error of the order of amplitude^8.
    """
    curve = chart_of(last)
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


def _mean(curve: OrbitCurve, vector: np.ndarray) -> np.ndarray:
    mean = vector.copy()
    mean[: curve.size] -= curve.scheme.oscillation(vector[: curve.size])
    return mean
