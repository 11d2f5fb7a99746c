"""Special orbits as curves on the surface of orbits in two parameters.

One scalar function of the multipliers vanishes on the locus. As for equilibria it is differenced
only along the surface, so no scheme has to supply second derivatives or adjoint solves. Newton's
method needs its slope across the locus alone, and the tangent needs one more difference.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.curve import Linearisation
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection.functions import Test
from spotcont.continuation.detection.monitor import Events
from spotcont.continuation.errors import NUMERICAL, NoSolutionError, Unresolved
from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.orbits.collocation.scheme import Collocation
from spotcont.continuation.orbits.following.curve import OrbitCurve, OrbitFactors
from spotcont.continuation.orbits.following.monitor import FLAT, OrbitMonitor
from spotcont.continuation.orbits.following.stability import FloquetStability, deflated
from spotcont.continuation.orbits.results import ORDER, Orbit
from spotcont.continuation.orbits.scheme import Floquet
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind

# On a torus curve, the test for each resonance 1:q.
RESONANCES = {Test(): q for q in (1, 2, 3, 4)}
# Each balances rounding in the multipliers against the error of its difference.
CENTRAL_STEP, FORWARD_STEP = 5e-5, 3e-7
TURNING = (
    0.02  # beside a turning point, where a parameter's slope is less, the tangent needs digits
)
SMALL_ORBIT = 0.03  # the condition of a smaller amplitude is too noisy for a forward difference
SAME_SLOPE = 1e-3  # of the amplitude: the slope across the locus is kept over a shorter correction
REPEATED = 1e-6  # multipliers that agree this well are one that a symmetry repeats


class CycleLocusCurve(OrbitCurve):
    """y = (u, log period, first parameter, second parameter)."""

    coarsest = 1.0
    _last: CycleSurface | None = None
    near_rest = 2e-3  # the condition is a small difference at small amplitudes

    def __init__(self, point: Point, *chart: Any) -> None:
        """`point` is on the locus, and tells whether a symmetry repeats its multipliers."""
        super().__init__(*chart)
        self.cosine = math.cos(point.values.get("angle", 0.0))  # of a torus curve's last node
        self.repeated = False
        if isinstance(point, Orbit) and ORDER not in point.values:
            values = point.rough_multipliers
            values = values[np.abs(np.abs(values) - 1) < 0.1]
            self.repeated = len(_distinct(values)) < len(values)

    def condition(self, y: np.ndarray, floquet: Floquet | None = None) -> np.ndarray:
        """One entry, which is zero on the locus; NaN where the multipliers cannot be had."""
        try:
            values = (floquet or self.multipliers(y)).values
            return np.array([self.test(_distinct(values) if self.repeated else values, y)])
        except NUMERICAL:
            return np.full(1, np.nan)

    def test(self, multipliers: np.ndarray, y: np.ndarray) -> float:
        raise NotImplementedError

    def others(self, multipliers: np.ndarray) -> np.ndarray:
        """Those that the locus does not hold on the circle."""
        raise NotImplementedError

    def linearise(self, y: np.ndarray, direction: np.ndarray) -> Linearisation:
        self._last = CycleSurface(self, y, direction, self._last)
        return self._last

    def started(self, y: np.ndarray) -> Node:
        """The node at a special orbit, facing the way that the second parameter rises."""
        direction = np.zeros(len(y))
        direction[-2:] = self.scale.sizes[-2:] * (1e-3, 1.0)
        try:
            direction = Node(self, y, direction).tangent
            steep = abs(direction[-1] * self.scale.weights[-1]) > 1e-3
            return correct(self, y, direction, 1e-3, bound=len(y) - 1 if steep else None)
        except NUMERICAL as error:
            raise NoSolutionError(f"no {self.follows} curve starts here: {error}") from error


class CycleFoldCurve(CycleLocusCurve):
    """det(I - M) = 0, divided by the amplitude squared, of whose order it is near a Hopf curve."""

    follows, side = Kind.CYCLE_FOLD, 1

    def test(self, multipliers: np.ndarray, y: np.ndarray) -> float:
        # Positive factors keep it of order one, and have no corner where two multipliers meet.
        gaps = (1 - self.side * multipliers) / np.hypot(1.0, np.abs(multipliers))
        small = self.side > 0 and not self.forced
        return float(gaps.prod().real) / (self.amplitude(y) ** 2 if small else 1.0)

    def others(self, multipliers: np.ndarray) -> np.ndarray:
        if not self.repeated:
            return deflated(multipliers, self.side)
        return _without(multipliers, multipliers[[np.argmin(np.abs(multipliers - self.side))]])


class DoublingCurve(CycleFoldCurve):
    """det(I + M) = 0."""

    follows, side = Kind.PERIOD_DOUBLING, -1


class SymmetryBreakingCurve(CycleFoldCurve):
    """A multiplier is 1 in a mode that the scheme leaves out, so the equations stay regular."""

    follows = Kind.PITCHFORK


class TorusCurve(CycleLocusCurve):
    """The product of two multipliers is 1. Half their sum is the cosine of their angle."""

    follows = Kind.TORUS

    def pair(self, multipliers: np.ndarray) -> np.ndarray:
        """Those two. Beyond a strong resonance they are real."""
        first, second = np.triu_indices(len(multipliers), 1)
        sums, products = (
            multipliers[first] + multipliers[second],
            multipliers[first] * multipliers[second],
        )
        misfit = np.abs(products - 1) + np.abs(sums / 2 - self.cosine) + 1e3 * np.abs(sums.imag)
        if not len(misfit):
            raise Unresolved("the orbit has no pair of multipliers")
        return multipliers[[first[misfit.argmin()], second[misfit.argmin()]]]

    def test(self, multipliers: np.ndarray, y: np.ndarray) -> float:
        return float(self.pair(multipliers).prod().real - 1)

    def others(self, multipliers: np.ndarray) -> np.ndarray:
        return _without(multipliers, self.pair(multipliers))


def locus_curve(follows: str, point: Point) -> Callable[..., CycleLocusCurve]:
    """What makes a chart of the locus through a point, from the arguments of OrbitCurve."""
    for kind in (CycleFoldCurve, DoublingCurve, SymmetryBreakingCurve, TorusCurve):
        if kind.follows == follows:
            return partial(kind, point)
    raise ValueError(f"locus follows folds, doublings and torus points of orbits, not a {follows}")


class CycleSurface(OrbitFactors):
    """The orbits can move in two directions: `along` the given one, and `across` it."""

    curve: CycleLocusCurve

    def __init__(
        self,
        curve: CycleLocusCurve,
        y: np.ndarray,
        direction: np.ndarray,
        last: CycleSurface | None,
    ) -> None:
        other = np.append(generic(len(y) - 3), (0.9, 1.3, -0.7))  # any second row will do
        rows = np.array([curve.covector(direction), other * curve.scale.weights])
        super().__init__(curve, y, rows)
        self.direction, self._amplitude = direction, curve.amplitude(y) or 1.0
        along, across = self.free_direction(-2), self.free_direction(-1)
        self.across = across / curve.norm(across)
        along = along - self.across * (curve.covector(self.across) @ along)
        self.along = along / curve.norm(along)
        self._smooth = curve.exact and isinstance(curve.scheme, Collocation)
        self._smooth &= self._amplitude > SMALL_ORBIT
        self._slope: float | None = None  # of the condition, across
        same = last and last.direction is direction and last.curve is curve
        if last and same and curve.norm(y - last.y) < SAME_SLOPE * self._amplitude:
            self._slope = last._slope

    def step(self, y: np.ndarray) -> np.ndarray:
        """First back to the surface, then across it to where the condition holds."""
        back = self._back(y)
        there = self.curve.norm(back) < self.curve.setup.options.tolerance * self._amplitude
        y, gap = (
            (y, self._gap) if y is self.y and there else (y + back, self.curve.condition(y + back))
        )
        self._slope = self._slope or self._difference(y, gap, self.across, self._smooth)
        return back - self.across * (gap / self._slope)

    @cached_property
    def tangent(self) -> np.ndarray:  # type: ignore[override]
        slopes = np.abs(self.along * self.curve.scale.weights)[-2:]
        forward = self._smooth and slopes.min() > TURNING
        along = self._difference(self.y, self._gap, self.along, forward)
        if not (self._slope and abs(along) < 0.1 * abs(self._slope)):
            self._slope = self._difference(self.y, self._gap, self.across, forward=False)
        return self._slope * self.along - along * self.across

    @cached_property
    def _gap(self) -> np.ndarray:
        return self.curve.condition(self.y, self.floquet)

    def _back(self, y: np.ndarray) -> np.ndarray:
        back = super().step(y)
        return back - self.across * (self.curve.covector(self.across) @ back)

    def _difference(self, y: np.ndarray, gap: np.ndarray, way: np.ndarray, forward: bool) -> float:
        """The slope of the condition, whose value at y is `gap`."""
        curve = self.curve
        if forward:
            slope = (curve.condition(y + FORWARD_STEP * way) - gap)[0] / FORWARD_STEP
            if math.isfinite(slope):
                return slope

        def condition(distance: float) -> np.ndarray:
            near = y + distance * way
            return curve.condition(near + self._back(near))  # off the surface, small orbits mislead

        step = min(CENTRAL_STEP * (1 if curve.exact else 5), 0.002 * self._amplitude)
        return differences.derivative(condition, step)[0]


class CycleLocusStability(FloquetStability):
    """Counts the multipliers that the locus does not hold on the circle."""

    def _free(self, node: Node, multipliers: np.ndarray) -> np.ndarray:
        assert isinstance(node.curve, CycleLocusCurve)
        return node.curve.others(multipliers)


class CycleLocusMonitor(OrbitMonitor):
    """Turning points, cusps, strong resonances, and further multipliers on the circle."""

    curve: CycleLocusCurve

    def __init__(self, curve: CycleLocusCurve, events: Events | None) -> None:
        super().__init__(curve, events, CycleLocusStability(curve))
        self.floors.update(dict.fromkeys(self.turns, FLAT if curve.exact else 100 * FLAT))

    def values(self, node: Node) -> dict[str, float]:
        values = super().values(node)
        if isinstance(node.curve, TorusCurve):
            return values | {"angle": math.acos(min(max(self._cosine(node), -1.0), 1.0))}
        return values

    def passed(self, node: Node, length: float) -> None:
        super().passed(node, length)
        if isinstance(self.curve, TorusCurve):
            self.curve.cosine = self._cosine(node)

    def ends_at(self, point: Point) -> End | None:
        if self.curve.follows == Kind.TORUS and point.values.get(ORDER) in (1, 2):
            return End(Reason.SPECIAL_POINT, f"the torus curve ends at a {point.note}")
        return None

    def name(self, node: Node, tests: Sequence[Test], left: Node, right: Node) -> list[Point]:
        def made(kind: str, note: str) -> Orbit:
            return replace(self.point(node, (left, right)), kind=kind, note=note)

        def resonance(order: int) -> Orbit:
            kind = {1: Kind.CYCLE_FOLD, 2: Kind.PERIOD_DOUBLING}.get(order, Kind.TORUS)
            point = made(kind, f"1:{order} resonance")
            point.values[ORDER] = order
            return point

        points: list[Point] = [resonance(RESONANCES[t]) for t in tests if t in RESONANCES]
        for angle in self._critical(node, tests, left, right):
            kind = {0.0: Kind.CYCLE_FOLD, math.pi: Kind.PERIOD_DOUBLING}.get(angle, Kind.TORUS)
            if kind == Kind.TORUS:
                points.append(made(kind, f"a further multiplier pair at angle {angle:.6g}"))
                points[-1].values.setdefault("angle", angle)
            elif kind == self.curve.follows:
                points.append(resonance(2 if angle else 1))
            else:
                points.append(made(kind, f"a further multiplier at {math.cos(angle):.0f}"))
        turning = [name for name, t in zip(self.curve.free, self.turns, strict=True) if t in tests]
        slopes = (node.direction * self.curve.scale.weights)[-2:] / self.curve.norm(node.direction)
        if turning and np.abs(slopes).max() < 100 * FLAT and self.curve.follows == Kind.CYCLE_FOLD:
            points.append(made(Kind.CUSP, "of cycles"))
        elif turning and not points:
            points.append(made(Kind.FOLD, f"turning point in {' and '.join(turning)}"))
        return points

    def _cosine(self, node: Node) -> float:
        assert isinstance(node.curve, TorusCurve)
        return float(node.curve.pair(self.stability.floquet(node).values).sum().real / 2)

    def _own_tests(self, node: Node) -> dict[Test, float]:
        if not isinstance(node.curve, TorusCurve):
            return {}
        cosine = self._cosine(node)
        return {test: cosine - math.cos(2 * math.pi / q) for test, q in RESONANCES.items()}


def _distinct(multipliers: np.ndarray) -> np.ndarray:
    """With each that a symmetry repeats taken once, or no function of them would change sign."""
    close = np.abs(multipliers[:, None] - multipliers) < REPEATED * np.abs(multipliers)
    return multipliers[~np.tril(close, -1).any(axis=1)]


def _without(multipliers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Without these values, however often a symmetry repeats them."""
    return multipliers[(np.abs(multipliers[:, None] - values) > REPEATED * np.abs(values)).all(1)]
