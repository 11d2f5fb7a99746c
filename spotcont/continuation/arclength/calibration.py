"""The first scale of a curve, found by probing along it.

The probe goes out along the tangent until Newton's correction is as large as the move itself, or a
parameter has crossed half its bounds. How far each unknown has moved by then is its size. The
probe's distances and its levels of noise are empirical.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from spotcont.continuation.arclength.scaling import HEADROOM, NEGLIGIBLE
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg.units import SUSPECT, above_rounding
from spotcont.continuation.results.point import Point

AT_FOLD = 1e-3  # the cosine between the tangent and the given direction, where the curve turns
STRAIGHT = 1e14  # a curve that has not bent by this distance has no scale


def extent_near(point: Point) -> np.ndarray:
    """Magnitudes of the state around a point of a curve, shape (n,); 0 where nothing tells."""
    assert point.tangent is not None
    # The tangent had unit length on its curve, so it remembers that curve's scale.
    extent = np.maximum(np.abs(point.state), np.abs(point.tangent[: len(point.state)]))
    known = np.array(point.setup.sizes) if len(point.setup.sizes) in (1, len(extent)) else 1.0
    relative = extent / known
    return np.where(relative > NEGLIGIBLE * relative.max(), extent, 0.0)


def calibrate(curve: SolutionCurve, y: np.ndarray, direction: np.ndarray) -> None:
    """Set the scale from how far the state moves along the curve, which y alone cannot tell."""
    n, first, scale = curve.n, curve.first_parameter, curve.scale
    linear = curve.linearise(y, direction)
    tangent = linear.tangent / curve.norm(linear.tangent)
    if abs(curve.covector(tangent) @ direction) < AT_FOLD * curve.norm(direction):
        linear = curve.linearise(y, tangent)
    middle = np.array([sum(pair) / 2 for pair in curve.setup.bounds.values()])
    if curve.covector(tangent)[first:] @ (middle - y[first:]) < 0:
        tangent = -tangent
    units = scale.sizes[:n].copy()
    at_origin = np.abs(y[:n] / units).max() < SUSPECT
    reach, distance = np.zeros(len(y)), 1e-12 if at_origin else 1e-3
    while distance < STRAIGHT:
        straight = distance * tangent
        if np.abs(straight * scale.weights)[first:].max() > 0.5:
            break
        try:
            bend = linear.step(y + straight)
        except NUMERICAL:
            break
        moved, bent = np.abs(straight * scale.weights), np.abs(bend * scale.weights)
        if not (bent[first:].max() < 0.5 and bent[:first].max() < moved[:first].max() + 1e-13):
            break
        flat = max(bent[:first].max() / (moved[:first].max() or 1.0), (moved + bent)[first:].max())
        reach, distance = np.abs(straight) + np.abs(bend), (100 if flat < 1e-5 else 3) * distance
    else:
        reach[:] = 0.0  # a straight line has no scale
    # Below these levels a movement is the noise of a differenced derivative.
    relative = reach[:n] / units
    reach[:n] *= relative > max(1e-10 if at_origin else NEGLIGIBLE, NEGLIGIBLE * relative.max())
    sizes = np.maximum(HEADROOM * np.abs(y), 2 * reach)  # the probe stops short by up to 3
    if not scale.shared and isinstance(linear.jacobian, np.ndarray):
        typical, p = curve.problem.typical_sizes, curve.parameters(y)
        sizes[:n] = above_rounding(
            sizes[:n], linear.jacobian, lambda hidden: typical(y[:n] * ~hidden, p, False)
        )
    if not scale.shared and scale.given is None:
        sizes[:n] = np.where(sizes[:n] > NEGLIGIBLE * units, sizes[:n], units)
    scale.reset(sizes[:n], scale.sizes[n:first])
    with suppress(*NUMERICAL):
        for _ in range(25):  # the start may be on the tip of a sharp turn
            straight = 1e-5 * tangent / curve.norm(tangent)
            if not (
                curve.norm(linear.step(y + straight)) > 1e-7 > curve.norm(linear.step(y)) * 100
            ):
                break
            if not scale.balance(tangent, at_tip=True):
                break
    curve.last_error = None
