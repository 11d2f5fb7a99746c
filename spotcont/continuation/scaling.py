"""The size of each unknown, so that no setting depends on the problem's units."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from spotcont.continuation.differences import typical_sizes
from spotcont.continuation.errors import OUT_OF_DOMAIN
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Problem

if TYPE_CHECKING:
    from spotcont.continuation.curve import Curve
    from spotcont.continuation.point import Point

FIELD_SIZE = 20  # more unknowns than this are taken for a discretised field, with one scale
HEADROOM = 1.5
MAX_ZOOM = 1e6


class Scale:
    """`sizes` are typical magnitudes of the entries of y, and `weights` define its norm.

    A parameter's size is the width of its bounds. The others grow with the largest value met.
    """

    def __init__(self, problem: Problem, x: np.ndarray, setup: Setup, extras: int) -> None:
        self.n, self.given = len(x), problem.scales()
        self.shared = self.given is None and (self.n > FIELD_SIZE or problem.supplies("symmetries"))
        self._widths = np.array([high - low for low, high in setup.bounds.values()])
        self.growing = False  # whether the last vector included was the largest so far
        self._zoom = (1.0, 1.0)  # of the state and the parameters, at a needle-sharp turn
        self.reset(x, np.ones(extras))

    def reset(self, state: np.ndarray, extras: np.ndarray) -> None:
        """Forget the past, and take these magnitudes for the state and the extra unknowns."""
        sizes = np.abs(state)
        if not (self.shared and sizes.max() > 1e-14):
            sizes = typical_sizes(state, self.given)
        self._extent = np.concatenate([sizes, extras])
        self._update()

    def include(self, y: np.ndarray) -> None:
        wanted = HEADROOM * np.abs(y[: len(self._extent)])
        self.growing = bool(np.count_nonzero(wanted > self._extent))
        if self.growing:
            self._extent = np.maximum(self._extent, wanted)
            self._update()

    def balance(self, tangent: np.ndarray, at_tip: bool = False) -> bool:
        """Blunt a needle-sharp turn by magnifying the state or the parameters.

        Such turns come from a state that varies little beside its size, or a parameter that varies
        little beside its bounds. On the way in that is the one that moves less, and on the very
        tip the one that moves more. Returns whether anything changed.
        """
        weighted = np.abs(tangent * self.weights)
        state, parameters = (part.max() for part in np.split(weighted, [len(self._extent)]))
        factors = (3.0 if state < 2 * parameters else 1.0, 3.0 if parameters < 2 * state else 1.0)
        return self._rezoom(factors[::-1] if at_tip else factors)

    def relax(self) -> bool:
        """Undo some of what `balance` did. Returns whether anything changed."""
        return self._zoom != (1.0, 1.0) and self._rezoom((0.75, 0.75))

    def _rezoom(self, factors: tuple[float, float]) -> bool:
        old = self._zoom
        state, parameters = np.clip(np.multiply(old, factors), 1.0, MAX_ZOOM).tolist()
        self._zoom = state, parameters
        self._update()
        return self._zoom != old

    def _update(self) -> None:
        self.sizes = np.concatenate([self._extent, self._widths])
        self.weights = 1 / self.sizes
        state = self._extent[: self.n]
        if self.shared:
            self.sizes[: self.n], self.weights[: self.n] = state.max(), 1 / np.linalg.norm(state)
        else:
            self.weights[: self.n] /= self.n**0.5
        if self._zoom != (1.0, 1.0):
            self.weights[: len(self._extent)] *= self._zoom[0]
            self.weights[len(self._extent) :] *= self._zoom[1]
        self.metric = self.weights * self.weights


def extent_near(point: Point) -> np.ndarray:
    """Magnitudes of the state around a point of a curve, shape (n,); 0 where nothing tells."""
    assert point.tangent is not None
    # The tangent had unit length on its curve, so it remembers that curve's scale.
    extent = np.maximum(np.abs(point.state), np.abs(point.tangent[: len(point.state)]))
    return np.where(extent > 1e-9 * extent.max(), extent, 0.0)  # smaller entries may be noise


def calibrate(curve: Curve, y: np.ndarray, direction: np.ndarray) -> None:
    """Set the scale from how far the state moves along the curve, which y alone cannot tell."""
    n, first, scale = curve.n, curve.first_parameter, curve.scale
    linear = curve.linearise(y, direction)
    tangent = linear.tangent / curve.norm(linear.tangent)
    if abs(curve.covector(tangent) @ direction) < 1e-3 * curve.norm(direction):  # at a fold
        linear = curve.linearise(y, tangent)
    middle = np.array([sum(pair) / 2 for pair in curve.setup.bounds.values()])
    if curve.covector(tangent)[first:] @ (middle - y[first:]) < 0:
        tangent = -tangent
    at_origin = np.abs(y[:n]).max() < 1e-14
    reach, distance = np.zeros(len(y)), 1e-12 if at_origin else 1e-3
    while distance < 1e14:
        straight = distance * tangent
        if np.abs(straight * scale.weights)[first:].max() > 0.5:
            break
        try:
            bend = linear.step(y + straight)
        except OUT_OF_DOMAIN:
            break
        moved, bent = np.abs(straight * scale.weights), np.abs(bend * scale.weights)
        if not (bent[first:].max() < 0.5 and bent[:first].max() < moved[:first].max() + 1e-13):
            break
        flat = max(bent[:first].max() / (moved[:first].max() or 1.0), (moved + bent)[first:].max())
        reach, distance = np.abs(straight) + np.abs(bend), (100 if flat < 1e-5 else 3) * distance
    else:
        reach[:] = 0.0  # a straight line has no scale
    # Below these levels a movement is the noise of a differenced derivative.
    reach[:n] *= reach[:n] > (1e-10 if at_origin else 1e-8 * np.abs(y[:n]).max())
    reach[:n] *= reach[:n] > 1e-8 * reach[:n].max()
    sizes = np.maximum(HEADROOM * np.abs(y), 2 * reach)  # the probe stops short by up to 3
    if not scale.shared and isinstance(linear.jacobian, np.ndarray):
        sizes[:n] = np.maximum(sizes[:n], _rounding_floor(linear.jacobian, sizes[:n]))
    scale.reset(sizes[:n], scale.sizes[n:first])
    with suppress(*OUT_OF_DOMAIN):
        for _ in range(25):  # the start may be on the tip of a sharp turn
            straight = 1e-5 * tangent / curve.norm(tangent)
            if not (
                curve.norm(linear.step(y + straight)) > 1e-7 > curve.norm(linear.step(y)) * 100
            ):
                break
            if not scale.balance(tangent, at_tip=True):
                break
    curve.last_error = None


def _rounding_floor(jacobian: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """An unknown that is small beside every term it is added to is known only to their rounding."""
    entries = np.abs(jacobian)
    visible = np.where(entries > 0, (entries @ sizes)[:, None] / entries, np.inf).min(axis=0)
    return np.where(sizes > 1e-13 * sizes.max(), 1e-3 * np.minimum(visible, sizes.max()), 0.0)
