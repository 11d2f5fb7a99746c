"""The test functions that are watched along a curve.

Each is a continuous function whose zero is a special point: the tangent's entry in a parameter at a
turning point, a threshold or an event of the problem's or the user's, the distance to a limit. A
change of sign shows one zero. Two within a step show none, so the steps shrink as a test nears zero
(Allgower and Georg, Numerical Continuation Methods, 1990).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from spotcont.continuation.arclength.curve import ImplicitCurve
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.checks import known_value
from spotcont.continuation.detection.crossing import Crossing
from spotcont.continuation.detection.functions import (
    SINGULAR,
    EventTest,
    LimitTest,
    Margin,
    Test,
    ThresholdTest,
    Turn,
)
from spotcont.continuation.detection.stability import Stability
from spotcont.continuation.errors import NUMERICAL, Unresolved, guarded
from spotcont.continuation.problem import Params, Threshold
from spotcont.continuation.results.ends import End
from spotcont.continuation.results.point import Point

Events = Mapping[str, Callable[[np.ndarray, Params], float]]
STEEPEST = 0.1  # the least that a test may keep of its value over one step, unless it crosses
OVERSHOOT = 1.5  # a step may go this far, in units of the predicted distance to a test's zero
CLEAR = 1e3  # a test this far above its floor can be trusted in size, and not only in sign
EXACT_NOISE, DIFFERENCED_NOISE = 1e-11, 1e-8  # in a unit tangent, by its Jacobian; empirical
# A test that falls by this factor over the last step vanishes on the bound. A branch point is
# corrected only to the square root of the tolerance.
ON_BOUND, SINGULAR_ON_BOUND = 1e-9, 1e-5
SHORTEST_APPROACH = 1e-6  # steps towards a zero shrink no further; closer zeros count as one
FORETOLD = 0.25  # of a test's value: how well the last step must predict a steep fall; empirical
ON_ZERO = 1e-4  # a node where a test keeps less of its value is too near its zero to be regular


@dataclass
class BranchRow:
    """A point on its way into a branch. With `end` set the curve stops there."""

    point: Point
    special: bool = False
    end: End | None = None
    unexplained: bool = False  # the count changes here, with no eigenvalue on the axis


class Monitor:
    """Watches what every curve has: turning points, thresholds, user events and limits."""

    def __init__(
        self,
        curve: ImplicitCurve,
        stability: Stability,
        events: Events,
        thresholds: Callable[[np.ndarray, Params], Mapping[Threshold, float]] | None = None,
    ) -> None:
        self.curve, self.stability, self._thresholds = curve, stability, thresholds
        self.turns = [Turn(index) for index in range(-len(curve.free), 0)]
        self._events = {EventTest(name): guarded(event) for name, event in events.items()}
        self._limits = [
            LimitTest(name, limit, side)
            for name, pair in curve.setup.limits.items()
            for limit, side in zip(pair, (1, -1), strict=True)
            if math.isfinite(limit)
        ]
        self._threshold_test, self._margin = cache(ThresholdTest), cache(Margin)
        self.undecided = 0  # regular points with an eigenvalue whose sign is not known
        self.watches = bool(thresholds or events or self._limits)
        # A test that stays below its floor is zero but for noise, and its sign means nothing.
        self.floors: dict[Test, float] = dict.fromkeys(
            self.turns, EXACT_NOISE if curve.exact else DIFFERENCED_NOISE
        )

    def calibrate(self, node: Node, noise: float = 1e-10) -> None:
        """Set the floors of the problem's and the user's functions from their gradients."""
        if not self.watches:
            return
        here = self._watched(node)
        try:
            there = self._watched(Node(self.curve, self.curve.nudged(node.y, 1e-5), node.direction))
        except NUMERICAL:
            return
        for test, value in here.items():
            slope = abs(there.get(test, value) - value) / 1e-5
            self.floors[test] = noise * slope if math.isfinite(slope) else 0.0

    def check_isolated(self, node: Node) -> None:
        """Raise ValueError if the equations are singular at what should be a regular start."""

    def read(self, node: Node) -> dict[Test, float]:
        """Every test at a node of the curve."""
        if "tests" not in node.cache:
            tests = self._own_tests(node)
            for test in self.turns:
                tests[test] = self._turn(test, node)
            if self.watches:
                tests.update(self._watched(node))
            node.cache["tests"] = tests
        return node.cache["tests"]

    def function(self, test: Test, first: Node, last: Node) -> Callable[[Node], float]:
        """One test, as a continuous function of nodes between these two."""
        if isinstance(test, Crossing):
            return test.value
        if isinstance(test, Turn):
            return lambda node: self._turn(test, node)
        if isinstance(test, ThresholdTest | EventTest | LimitTest):
            return lambda node: self._watched(node).get(test, math.nan)
        return lambda node: self._own_tests(node)[test]

    def changed(self, first: Node, last: Node, however_small: Test | None = None) -> list[Test]:
        """The tests that have a zero after `first`, up to and including `last`."""
        before = self.read(first)
        found: list[Test] = []
        for test, new in self.read(last).items():
            old = before.get(test, math.nan)
            if test in self._limits:
                if new < -self.floors.get(test, 0.0) <= old:
                    found.append(test)
            elif (old > 0 >= new or old < 0 <= new) and math.isfinite(old - new):
                floor = 0.0 if test == however_small else self.floors.get(test, 0.0)
                if abs(old - new) > floor:
                    found.append(test)
        return found

    def vanishing(self, node: Node, neighbour: Node, ratio: float) -> list[Test]:
        """The tests and margins that are zero at `node`, by comparison with a node nearby."""
        there = self.read(neighbour) | self._margins(neighbour, neighbour)
        return [
            test
            for test, value in (self.read(node) | self._margins(node, neighbour)).items()
            if test not in self._limits
            and math.inf > abs(there.get(test, 0.0)) > CLEAR * self.floors.get(test, 0.0)
            and abs(value) < ratio * abs(there[test])
        ]

    def ending(self, node: Node, neighbour: Node) -> list[Test]:
        """The tests that make a node on a bound a special point."""
        tests = [SINGULAR] * (SINGULAR in self.vanishing(node, neighbour, SINGULAR_ON_BOUND))
        return tests + [t for t in self.vanishing(node, neighbour, ON_BOUND) if t not in tests]

    def outside_limits(self, node: Node, floors: float = -1.0) -> list[LimitTest]:
        """Those that the node has passed; or is nearer to than so many `floors` of their tests."""
        return [
            t for t in self._limits if self._watched(node)[t] < floors * self.floors.get(t, 0.0)
        ]

    def safe_step(self, first: Node, last: Node, length: float) -> float:
        """The longest next step that cannot pass over two zeros of one test.

        Steps shrink geometrically towards a dip, and pass a simple zero by only a little.
        """
        (before, after), distances = self._with_margins(first, last), {}
        for test, new in after.items():
            old = before.get(test, 0.0)
            if (0 < new < old or old < new < 0) and abs(new) > CLEAR * self.floors.get(test, 0.0):
                distances[test] = length * new / (old - new)
        if not distances:
            return math.inf
        return max(OVERSHOOT * self._nearest(distances, length), 0.1 * length, SHORTEST_APPROACH)

    def vet(self, first: Node, last: Node) -> None:
        """Prepare a new node for examination, or raise Unresolved if it will not do."""
        before, after = self._with_margins(first, last)
        earlier, behind = first.cache.get("behind", ({}, 0.0))
        length = self.curve.norm(last.y - first.y)
        last.cache["behind"] = before, length
        for test, new in after.items():
            old = before.get(test, 0.0)
            if not abs(old) > CLEAR * self.floors.get(test, 0.0):
                continue
            past, kept = earlier.get(test, 0.0) / old, new / old
            # A steep fall that the last step did not foretell may have passed two zeros.
            foretold = past > 1 and abs(1 - (past - 1) * length / behind - kept) < FORETOLD
            fell = last.on_bound is None and (
                abs(kept) < ON_ZERO or (0 < kept < STEEPEST and not foretold)
            )
            if fell and length > 10 * SHORTEST_APPROACH and not self._only_touches(first, last):
                raise Unresolved("a test function may have touched zero")

    def steady(self, node: Node, neighbour: Node) -> bool:
        """Whether no test comes near zero, or grows out of it, between two close nodes."""
        there = self.read(neighbour) | self._margins(neighbour, node)
        return not any(
            abs(there[test] - value) > max(0.5 * abs(value), CLEAR * self.floors.get(test, 0.0))
            for test, value in (self.read(node) | self._margins(node, node)).items()
            if test in there
            and test not in self._limits
            and (value or not isinstance(test, Margin))
        )

    def explains(self, tests: Sequence[Test], first: Node, last: Node) -> int:
        """The largest change in the unstable count that these coincident zeros account for."""
        return sum(test.roots for test in tests if isinstance(test, ThresholdTest))

    def must_turn(self, first: Node, last: Node) -> bool:
        """Whether the counts prove a fold between two nodes, which noise hides from the tests."""
        return False

    def point(self, node: Node, sides: Sequence[Node] = ()) -> Point:
        """The node as a Point. With `sides` it takes the stability of the calmer of those."""
        raise NotImplementedError

    def values(self, node: Node) -> dict[str, float]:
        """The named quantities of a node."""
        raise NotImplementedError

    def name(self, node: Node, tests: Sequence[Test], left: Node, right: Node) -> list[Point]:
        """The special points that the curve's own tests, and zero roots, make at `node`."""
        raise NotImplementedError

    def _own_tests(self, node: Node) -> dict[Test, float]:
        """The tests that this kind of curve adds."""
        return {}

    def _nearest(self, distances: dict[Test, float], length: float) -> float:
        """Of the forecast distances to zeros, the one that the next step must respect."""
        return min(distances.values())

    def _turn(self, test: Turn, node: Node) -> float:
        return node.tangent.item(test.index) * self.curve.scale.weights.item(test.index)

    def _only_touches(self, first: Node, last: Node) -> bool:
        """At a cusp, or where a pitchfork's arm turns, other tests touch zero without crossing."""
        return sum(test.zero_root for test in self.changed(first, last)) > 1

    def _with_margins(self, first: Node, last: Node) -> list[dict[Test, float]]:
        """The tests at two nodes, with the eigenvalues' margins if the counts agree."""
        stability = self.stability
        if not stability.transparent or stability.count(first) != stability.count(last):
            return [self.read(first), self.read(last)]
        for node in (first, last):
            if "with margins" not in node.cache:
                node.cache["with margins"] = self.read(node) | self._margins(node, node)
        return [first.cache["with margins"], last.cache["with margins"]]

    def _margins(self, node: Node, reference: Node) -> dict[Test, float]:
        """The real parts nearest the axis, one from each side of it as `reference` has them."""
        if not self.stability.transparent:
            return {}
        values, count = self.stability.eigenvalues(node), self.stability.count(reference)
        noise = EXACT_NOISE if self.curve.exact else 10 * DIFFERENCED_NOISE
        return {
            self._margin(rank): value.real if abs(value.real) > noise * abs(value) else 0.0
            for rank, value in enumerate(values[max(count - 1, 0) : count + 1], max(count - 1, 0))
        }

    def _watched(self, node: Node) -> dict[Test, float]:
        if "watched" in node.cache:
            return node.cache["watched"]
        tests: dict[Test, float] = {}
        if self._thresholds:
            for threshold, value in self._thresholds(node.x, node.p).items():
                tests[self._threshold_test(threshold)] = float(value)
        for test, event in self._events.items():
            tests[test] = float(event(node.x, node.p))
        for limit in self._limits:
            values = node.p if limit.name in node.p else node.p | self.values(node)
            known_value(limit.name, values)
            tests[limit] = limit.side * (values[limit.name] - limit.limit)
        node.cache["watched"] = tests
        return tests
