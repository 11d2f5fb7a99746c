"""Folds, period doublings, torus points and branch points on a family of orbits.

Folds are found by a multiplier passing 1, and never by the parameter turning alone: on a canard or
near a homoclinic orbit the parameter is constant to rounding, and its turns mean nothing.

The determinant of the bordered Jacobian keeps its sign through a fold, and changes it at a branch
point. A change with no multiplier near 1 shows a step that has landed on another part of the
family, facing backwards (Allgower and Georg, Numerical Continuation Methods, 1990).
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection.functions import SINGULAR, Test
from spotcont.continuation.detection.monitor import BranchRow, Events
from spotcont.continuation.errors import Unresolved
from spotcont.continuation.orbits.following.curve import OrbitCurve
from spotcont.continuation.orbits.following.monitor import FLAT, OrbitMonitor, Unplaced, runs_twice
from spotcont.continuation.orbits.following.stability import NEUTRAL
from spotcont.continuation.orbits.following.starts import branch_point_kind
from spotcont.continuation.orbits.results import LAPS, Orbit
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind

FOLD, DOUBLING = Test(), Test()
# A complex pair has one modulus until it reaches the real axis, where it may split and cross the
# circle in a narrow window. These tests have no zeros, but shorten the steps as a pair nears +-1.
WINDOWS = {Test(): 1, Test(): -1}
TOUCHING = 10.0  # a multiplier that touches 1 within a step ends it with a smaller |log modulus|
NEAR_ONE = 0.3  # a step over a branch point has a multiplier this near 1 at one of its ends
MEETING = 0.4  # a pair this near the circle may cross it within one step of meeting
ASYMMETRY = 1e-7  # by how much a mesh may unfold a branch point, whose symmetry it lacks
JUMPED = 1e-4  # a multiplier that stays this far from 1 at a branch point has jumped over it
LOCATED = 1e-2  # at a special point, the most by which its multiplier may miss its place


class FamilyMonitor(OrbitMonitor):
    def __init__(self, curve: OrbitCurve, events: Events | None) -> None:
        super().__init__(curve, events)
        self.floors.update(dict.fromkeys(WINDOWS, NEUTRAL**2))
        self._named: dict[Point, tuple[Node, bool]] = {}  # of this step; True where an arm ends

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
            crossing = self._reverses(first, last)
            if min(map(abs, slopes)) > flat:  # a scheme may hide a mode from its determinant
                crossing = slopes[0] * slopes[1] > 0
            found.insert(0, SINGULAR if crossing else FOLD)
        elif stability.conservative(last):
            if self._slope(first.tangent) * self._slope(last.tangent) < 0:
                found = [SINGULAR] * self._reverses(first, last) + found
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
            side, stability = -1 if test == DOUBLING else 1, self.stability
            if not (self._passes(first, last, -side) or stability.holds_some):
                return partial(stability.gap, side=side)
            # Where a pair meets, or one passes zero, only their polynomial is near to linear.
            size = max(_growth(stability.multipliers(node)) for node in (first, last))
            return lambda node: _determinant(side * stability.multipliers(node), size)
        return super().function(test, first, last)

    def explains(self, tests: Sequence[Test], first: Node, last: Node) -> int:
        return sum(test in tests for test in (SINGULAR, FOLD, DOUBLING))

    def vet(self, first: Node, last: Node) -> None:
        self._named.clear()
        super().vet(first, last)
        if self._reverses(first, last) and not self._passes(first, last, 1):
            gaps = [abs(self.stability.gap(node, 1)) for node in (first, last)]
            if min(gaps) > NEAR_ONE:
                raise Unresolved("the step lands where the family runs back beside itself")

    def ends_at(self, point: Point) -> End | None:
        """Beyond the point at which it halves its period, a family only runs back along itself."""
        if runs_twice(point):
            return End(Reason.SPECIAL_POINT, "joins the family of half the period")
        return None

    def joins(self, point: Point) -> End | None:
        """Beyond a pitchfork at which it turns, a family is the other arm."""
        if point.kind == Kind.PITCHFORK and point in self._named and self._named[point][1]:
            return End(Reason.SPECIAL_POINT, "joins another family at a pitchfork")
        return None

    def name(self, node: Node, tests: Sequence[Test], left: Node, right: Node) -> list[Point]:
        if SINGULAR in tests and self._halves(left, right):
            point = replace(self.point(node, (left, right)), kind=Kind.PERIOD_DOUBLING)
            return [replace(point, values=point.values | {LAPS: 2.0})]
        if not self.stability.enabled:
            turns = self.turns[0] in tests
            return [replace(self.point(node, (left, right)), kind=Kind.CYCLE_FOLD)] * turns
        if SINGULAR in tests and self._passes(left, right, 1):
            here, *sides = (abs(self.stability.gap(each, 1)) for each in (node, left, right))
            if LOCATED > here > 0.5 * min(sides) + JUMPED:
                raise Unresolved("the step jumped to the family that crosses this one")
        points: list[Point] = []
        angles = {0.0: 1} if SINGULAR in tests or FOLD in tests else {}
        angles |= {math.pi: 1} if DOUBLING in tests else {}
        for angle, multiplicity in (angles | self._critical(node, tests, left, right)).items():
            point = self.point(node, (left, right))
            if angle == 0:
                point.kind = self._at_one(node, tests, multiplicity, left, right)
            elif angle == math.pi:
                point.kind = Kind.PERIOD_DOUBLING
            else:
                point.kind, point.values["angle"] = Kind.TORUS, angle
            notes = [point.scheme.describe(*self.curve.orbit(node.y), cmath.exp(1j * angle))]
            notes += [f"multiplicity {multiplicity}"] * (multiplicity > 1)
            point.note = ", ".join(filter(None, notes))
            if point.kind is None:
                continue
            if np.abs(point.rough_multipliers - cmath.exp(1j * angle)).min() < LOCATED:
                self._recount(point, node, angle, multiplicity)
                self._named[point] = node, SINGULAR in tests and not self._passes(left, right, 1)
            else:
                self._demote(point, left, right)
            points.append(point)
        return points

    def separated(self, rows: list[BranchRow]) -> list[BranchRow]:
        """Special points may lie too close for a corrected node, but the count between matters."""
        found = rows[:1]
        for before, row in pairwise(rows):
            if before.point in self._named and row.point in self._named:
                left, right = (self._named[each.point][0] for each in (before, row))
                if left is not right:
                    middle = self.curve.node((left.y + right.y) / 2, left.direction)
                    found.append(BranchRow(self.point(middle)))
            found.append(row)
        return found

    def _demote(self, point: Orbit, left: Node, right: Node) -> None:
        """Refuse its name to a point that lacks the multiplier which defines it."""
        here, *sides = map(
            _growth, (point.rough_multipliers, *map(self.stability.multipliers, (left, right)))
        )
        if not here < max(sides) - 2:  # it passed through infinity, on a mesh too coarse for it
            raise Unresolved(f"the multipliers jump, and none of them shows a {point.kind} point")
        note = f"a {point.kind} point is too sharp to be placed more exactly"
        if self.must_place:
            raise Unplaced(note)
        point.kind, point.note = Kind.EVENT, note

    def _recount(self, point: Orbit, node: Node, angle: float, multiplicity: int) -> None:
        """Both neighbours may lie beyond further special points, and count too many."""
        critical = multiplicity * (2 if 0 < angle < math.pi else 1)
        exponents = self.stability.eigenvalues(node)
        others = sorted(exponents, key=lambda each: abs(complex(each.real, abs(each.imag) - angle)))
        point.count = min(point.unstable, sum(each.real > 0 for each in others[critical:]))
        if not point.count:
            point.mechanisms = tuple(each for each in point.instabilities if each != "multiplier")

    def _own_tests(self, node: Node) -> dict[Test, float]:
        values = self.stability.multipliers(node) if self.stability.enabled else np.zeros(0)
        pairs = values[(values.imag > 0) & (np.abs(np.abs(values) - 1) < MEETING)]
        if not len(pairs):
            return {}
        return {test: np.abs(pairs - side).min() ** 2 for test, side in WINDOWS.items()}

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
        arm = self.turns[0] in tests or self.stability.conservative(node)
        if not arm or self._passes(left, right, 1):
            return branch_point_kind(node)
        gaps = [abs(self.stability.gap(each, 1)) for each in (node, left, right)]
        return Kind.PITCHFORK if gaps[0] < 0.5 * min(gaps[1:]) + ASYMMETRY else None

    def _halves(self, first: Node, last: Node) -> bool:
        """Whether the two halves of the orbit become the same between these nodes."""
        before, after = self._lap_gap(first), self._lap_gap(last)
        if not before @ after < -0.5 * np.linalg.norm(before) * np.linalg.norm(after):
            return False
        return self.curve.scheme_at(first.y).halved(*self.curve.orbit(first.y)[:2]) is not None

    def _lap_gap(self, node: Node) -> np.ndarray:
        curve = self.curve
        scheme, u, extent = curve.scheme_at(node.y), node.y[: curve.size], curve.scale.extent
        first, second = (scheme.profile(u, (scheme.phases + shift) % 1.0) for shift in (0.0, 0.5))
        return (
            scheme.wrapped(first - second) / (extent if len(extent) == len(first.T) else 1.0)
        ).ravel()

    def _passes(self, first: Node, last: Node, side: int) -> bool:
        old, new = self.stability.gap(first, side), self.stability.gap(last, side)
        if self.stability.conservative(first) != self.stability.conservative(last):
            return False
        if not (old > 0 >= new or old < 0 <= new):
            return False
        return max(abs(old), abs(new)) > NEUTRAL * bool(self.stability.neutral)

    def _slope(self, direction: np.ndarray) -> float:
        """In the parameter; or in the period, where a conservative system holds that still."""
        slopes = (direction * self.curve.scale.weights)[-2:] / self.curve.norm(direction)
        return slopes[0 if self.stability.level is not None and abs(slopes[1]) < FLAT else 1]

    def _reverses(self, first: Node, last: Node) -> bool:
        """Whether the determinant changes sign. A scheme need not know it."""
        for node in (last, first):
            if "orientation" not in node.cache:
                node.cache["orientation"] = getattr(node.linear.factors, "sign", 0)
        after = last.cache["orientation"]
        # The first may be from another mesh, and is asked again on this one.
        return after * first.cache["orientation"] < 0 and after * first.linear.factors.sign < 0

    def _nearest(self, distances: dict[Test, float], length: float) -> float:
        # On an arm a multiplier only touches 1, at the turn. Creeping up on that would never end.
        turn, nearest = distances.get(self.turns[0], math.inf), min(distances.values())
        return turn if turn < min(3 * length, 4 * nearest) else nearest

    def _only_touches(self, first: Node, last: Node) -> bool:
        return self.turns[0] in self.changed(first, last)


def _growth(multipliers: np.ndarray) -> float:
    """The logarithm of the product of those outside the circle."""
    return np.log(np.maximum(np.abs(multipliers), 1.0)).sum()


def _determinant(multipliers: np.ndarray, size: float) -> float:
    """det(I - M), divided by exp(size)."""
    logarithm = np.log(1 - multipliers + 1e-300).sum() - size
    return math.exp(min(logarithm.real, 600.0)) * math.cos(logarithm.imag)
