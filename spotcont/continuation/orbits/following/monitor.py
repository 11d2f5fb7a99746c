"""Folds, period doublings, torus points and branch points on a family of orbits.

Folds are found by a multiplier passing 1, and never by the parameter turning alone: on a canard or
near a homoclinic orbit the parameter is constant to rounding, and its turns mean nothing.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection.crossing import roots_of
from spotcont.continuation.detection.functions import SINGULAR, Test
from spotcont.continuation.detection.monitor import Events, Monitor
from spotcont.continuation.errors import Unresolved
from spotcont.continuation.orbits.following.curve import OrbitCurve
from spotcont.continuation.orbits.following.ends import longest_beside_saddle
from spotcont.continuation.orbits.following.stability import NEUTRAL, FloquetStability
from spotcont.continuation.orbits.following.starts import branch_point_kind
from spotcont.continuation.orbits.results import LAPS, Orbit
from spotcont.continuation.problem import Params
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind

FOLD, DOUBLING = Test(), Test()
FLAT = 1e-6  # a smaller slope in the parameter may be the discretisation's error
TOUCHING = 10.0  # a multiplier that touches 1 within a step ends it with a smaller |log modulus|
MOST_COUNTS = 2000  # sets of multipliers in one step; noise would keep the detector busy for ever
WORST_ERROR = 100  # tolerances; a step that ends on an orbit resolved less well is refused
APPROACH = 0.6  # a step covers at most this share of the way to zero amplitude
ASYMMETRY = 1e-7  # by how much a mesh may unfold a branch point, whose symmetry it lacks


class TooCoarse(Unresolved):
    """The scheme does not resolve the orbit that a step has reached."""

    def __init__(self, node: Node) -> None:
        super().__init__("no mesh resolves the orbit; are the equations smooth along it?")
        self.node = node


def runs_twice(point: Point) -> bool:
    """Whether this is a period doubling as the doubled family has it."""
    return point.kind == Kind.PERIOD_DOUBLING and LAPS in point.values


class OrbitMonitor(Monitor):
    """`curve` is the present chart. Indices count from the end of y, whose length changes."""

    curve: OrbitCurve
    stability: FloquetStability

    def __init__(
        self, curve: OrbitCurve, events: Events | None, stability: FloquetStability | None = None
    ) -> None:
        wrapped = {name: partial(self._event, event) for name, event in (events or {}).items()}
        super().__init__(curve, stability or FloquetStability(curve), wrapped)
        self.floors = dict.fromkeys(self.turns, 1e-3 * FLAT)

    def changed(self, first: Node, last: Node, however_small: Test | None = None) -> list[Test]:
        turn, stability = self.turns[0], self.stability
        found = super().changed(first, last, however_small)
        turned, slopes = turn in found, [self.read(node)[turn] for node in (first, last)]
        found = [test for test in found if test != turn]
        flat = FLAT
        if stability.enabled:
            found += [DOUBLING] * self._passes(first, last, -1)
            flat = max(FLAT, 30 * min(stability.floquet(first).error, 1e-4))
        clearly = turned and abs(slopes[0] - slopes[1]) > flat
        if turned and self._halves(first, last):
            found = [SINGULAR, turn, *found]
        elif not stability.enabled:
            return found + [turn] * clearly
        elif self._passes(first, last, 1):
            crossing = slopes[0] * slopes[1] > 0 and min(map(abs, slopes)) > flat
            found.insert(0, SINGULAR if crossing else FOLD)
        elif clearly and any(abs(v.real) < TOUCHING for v in stability.eigenvalues(last)):
            found = [SINGULAR, turn, *found]  # an arm turns where a multiplier only touches 1
        if SINGULAR in found:
            last.noise = max(last.noise, ASYMMETRY)
        return found

    def function(self, test: Test, first: Node, last: Node) -> Callable[[Node], float]:
        if test == SINGULAR and self._halves(first, last):
            return lambda node: float(self._lap_gap(node) @ self._lap_gap(first))
        if test == SINGULAR and not self._passes(first, last, 1):
            # The tangent is ill-conditioned there, unlike the direction of the arc.
            return lambda node: self._slope(
                node.tangent if node in (first, last) else node.direction
            )
        if test in (SINGULAR, FOLD, DOUBLING):
            return partial(self.stability.gap, side=-1 if test == DOUBLING else 1)
        return super().function(test, first, last)

    def explains(self, tests: Sequence[Test], first: Node, last: Node) -> int:
        return sum(test in tests for test in (SINGULAR, FOLD, DOUBLING))

    def vet(self, first: Node, last: Node) -> None:
        curve = self.curve
        self.stability.allowed = curve.work["counts"] + MOST_COUNTS
        if not curve.scheme.error(last.y[: curve.n - 1], curve.scale.extent) <= WORST_ERROR:
            raise TooCoarse(last)
        if not curve.forced and curve.swing(first.y) @ curve.swing(last.y) <= 0:
            raise Unresolved("the step passed through zero amplitude")
        super().vet(first, last)

    def safe_step(self, first: Node, last: Node, length: float) -> float:
        longest, swing = super().safe_step(first, last, length), self.curve.swing(last.y)
        longest = min(longest, longest_beside_saddle(last))
        fall = -swing @ self.curve.swing(last.tangent)
        if fall > 0 and not self.curve.forced:
            return min(longest, APPROACH * (swing @ swing) / fall)
        return longest

    def passed(self, node: Node, length: float) -> None:
        """Take note of a node that the curve has reached, by a step of this length."""
        self.stability.passed(node, length)

    def ends_at(self, point: Point) -> End | None:
        """Beyond the point at which it halves its period, a family only runs back along itself."""
        if runs_twice(point):
            return End(Reason.SPECIAL_POINT, "joins the family of half the period")
        return None

    def joins(self, point: Point) -> End | None:
        """Beyond a pitchfork at which it turns, a family is the other arm."""
        assert point.tangent is not None
        if point.kind == Kind.PITCHFORK and abs(self._slope(point.tangent)) < 100 * FLAT:
            return End(Reason.SPECIAL_POINT, "joins another family at a pitchfork")
        return None

    def values(self, node: Node) -> dict[str, float]:
        if "quantities" not in node.cache:
            assert isinstance(node.curve, OrbitCurve)
            node.cache["quantities"] = node.curve.scheme.values(*node.curve.orbit(node.y))
        return node.cache["quantities"]

    def mechanisms(self, node: Node) -> tuple[str, ...]:
        assert isinstance(node.curve, OrbitCurve)
        others = node.curve.scheme.instabilities(*node.curve.orbit(node.y))
        return ("multiplier",) * bool(self.stability.count(node)) + others

    def point(self, node: Node, sides: Sequence[Node] = ()) -> Orbit:
        curve = node.curve
        assert isinstance(curve, OrbitCurve)
        orbit = Orbit(
            curve.scheme.problem,
            node.p,
            curve.scheme.state(node.x[:-1]),
            dict(self.values(node)),
            kind=curve.follows,
            tangent=node.direction / curve.norm(node.direction) if sides else node.tangent,
            setup=curve.setup,
            follows=curve.follows,
            scheme=curve.scheme,
            unknowns=node.x,
            extent=curve.scale.extent,
        )
        if self.stability.enabled:
            orbit.count = min(map(self.stability.count, sides or (node,)))
            orbit.mechanisms = min(map(self.mechanisms, sides or (node,)), key=len)
            orbit.rough_multipliers = self.stability.floquet(node).values
        return orbit

    def name(self, node: Node, tests: Sequence[Test], left: Node, right: Node) -> list[Point]:
        if SINGULAR in tests and self._halves(left, right):
            point = replace(self.point(node, (left, right)), kind=Kind.PERIOD_DOUBLING)
            return [replace(point, values=point.values | {LAPS: 2.0})]
        if not self.stability.enabled:
            turns = self.turns[0] in tests
            return [replace(self.point(node, (left, right)), kind=Kind.CYCLE_FOLD)] * turns
        points: list[Point] = []
        for angle, multiplicity in self._critical(node, tests, left, right).items():
            point = self.point(node, (left, right))
            if angle == 0:
                point.kind = self._at_one(node, tests, multiplicity, left, right)
            elif angle == math.pi:
                point.kind = Kind.PERIOD_DOUBLING
            else:
                point.kind, point.values["angle"] = Kind.TORUS, angle
            notes = [self.curve.scheme.describe(*self.curve.orbit(node.y), cmath.exp(1j * angle))]
            notes += [f"multiplicity {multiplicity}"] * (multiplicity > 1)
            point.note = ", ".join(filter(None, notes))
            points += [point] * (point.kind is not None)
        return points

    def _critical(
        self, node: Node, tests: Sequence[Test], left: Node, right: Node
    ) -> dict[float, int]:
        """The angle of each multiplier on the upper half of the circle, and its multiplicity."""
        angles = {0.0: 1} if SINGULAR in tests or FOLD in tests else {}
        angles |= {math.pi: 1} if DOUBLING in tests else {}
        for root in roots_of(tests, node, left, right):
            angles[math.pi if root.omega > math.pi - FLAT else root.omega] = root.multiplicity
        return angles

    def _at_one(
        self, node: Node, tests: Sequence[Test], multiplicity: int, left: Node, right: Node
    ) -> str | None:
        """The kind of a point with a multiplier of 1; None if it only came near."""
        if multiplicity > 1:
            return Kind.MULTIPLE
        if FOLD in tests or (
            SINGULAR not in tests and abs(self._slope(node.direction)) < 100 * FLAT
        ):
            return Kind.CYCLE_FOLD
        if self.turns[0] not in tests or self._passes(left, right, 1):
            return branch_point_kind(node)
        gaps = [abs(self.stability.gap(each, 1)) for each in (node, left, right)]
        return Kind.PITCHFORK if gaps[0] < 0.5 * min(gaps[1:]) + ASYMMETRY else None

    def _halves(self, first: Node, last: Node) -> bool:
        """Whether the two halves of the orbit become the same between these nodes."""
        before, after = self._lap_gap(first), self._lap_gap(last)
        if not before @ after < -0.5 * np.linalg.norm(before) * np.linalg.norm(after):
            return False
        return self.curve.scheme.halved(*self.curve.orbit(first.y)[:2]) is not None

    def _lap_gap(self, node: Node) -> np.ndarray:
        scheme, u, extent = self.curve.scheme, node.x[:-1], self.curve.scale.extent
        first, second = (scheme.profile(u, (scheme.phases + shift) % 1.0) for shift in (0.0, 0.5))
        return ((first - second) / (extent if len(extent) == len(first.T) else 1.0)).ravel()

    def _passes(self, first: Node, last: Node, side: int) -> bool:
        old, new = self.stability.gap(first, side), self.stability.gap(last, side)
        if not (old > 0 >= new or old < 0 <= new):
            return False
        return max(abs(old), abs(new)) > NEUTRAL * bool(self.stability.neutral)

    def _slope(self, direction: np.ndarray) -> float:
        return direction[-1] * self.curve.scale.weights[-1] / self.curve.norm(direction)

    def _nearest(self, distances: dict[Test, float], length: float) -> float:
        # On an arm a multiplier only touches 1, at the turn. Creeping up on that would never end.
        turn, nearest = distances.get(self.turns[0], math.inf), min(distances.values())
        return turn if turn < min(3 * length, 4 * nearest) else nearest

    def _only_touches(self, first: Node, last: Node) -> bool:
        return self.turns[0] in self.changed(first, last)

    def _event(
        self, event: Callable[[np.ndarray, Params], float], x: np.ndarray, p: Params
    ) -> float:
        """An event sees the mean state, and the orbit's values beside the parameters."""
        scheme, u = self.curve.scheme, x[:-1]
        values = scheme.values(u, math.exp(x[-1]), p)
        return event(scheme.state(u - scheme.oscillation(u)), {**values, **p})
