"""Folds, branch points and Hopf points on a one-parameter branch.

    fold            the tangent's entry in the parameter is zero
    branch point    A = [[F_x, F_p], [tangent]] is singular
    Hopf point      the unstable count changes, by a pair of eigenvalues at +-i omega
    zero-Hopf       a fold with such a pair

See Kuznetsov, Elements of Applied Bifurcation Theory (2004).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from spotcont.continuation.arclength.node import FINEST, Arc, Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.detection import normal_forms
from spotcont.continuation.detection.crossing import Root, roots_of
from spotcont.continuation.detection.equilibria import EquilibriumMonitor
from spotcont.continuation.detection.functions import DOUBLE_ZERO, SINGULAR, Test, zero_thresholds
from spotcont.continuation.detection.lyapunov_schmidt import Reduction, reduction_at
from spotcont.continuation.detection.monitor import Events
from spotcont.continuation.detection.stability import EquilibriumStability
from spotcont.continuation.errors import NUMERICAL, Crowded, NotIsolated, Unresolved
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.problem import Threshold
from spotcont.continuation.results.point import Point, hopf_criticality
from spotcont.continuation.rootfinding.isolation import FAMILY, in_family
from spotcont.support.kinds import Kind

IMAGINARY = 1e-7  # Re / Im of a pair that is on the axis as exactly as a fold is located
EXACT_FLOOR, DIFFERENCED_FLOOR = 1e-13, 1e-10  # of SINGULAR, by the Jacobian's error; empirical
ISOLATED = 1e-9  # a start with a larger SINGULAR is on no continuous family
SAME_ZERO = 0.05  # how well two forecasts of the distance to one zero agree; empirical
REVERSED = -0.5  # the cosine between two responses that have a singular point between them


class BranchMonitor(EquilibriumMonitor):
    """Adds the test for branch points, where the bordered Jacobian A is singular.

    Its size is 1 / |u| with A u = b for a fixed b. The determinant changes sign only at a kernel
    of odd dimension, but u reverses at any.
    """

    def __init__(self, curve: SolutionCurve, y: np.ndarray, events: Events) -> None:
        super().__init__(EquilibriumStability(curve, y), events)
        noise = generic(curve.n)
        self._forcing = np.append(curve.row_sizes(y) * (noise + 0.3 * np.sign(noise)), 0.0)
        self.floors[SINGULAR] = EXACT_FLOOR if curve.exact else DIFFERENCED_FLOOR

    def moved(self, point: Point, extent: np.ndarray) -> BranchMonitor:
        """The same watch over the curve in another chart, which `point` belongs to."""
        curve = SolutionCurve(point.problem, extent, point.params, self.curve.setup)
        return BranchMonitor(curve, curve.vector_of(point), self.events)

    def check_isolated(self, node: Node) -> None:
        if self.curve.symmetry.elements or self.read(node)[SINGULAR] > ISOLATED:
            return
        degenerate = Reduction(self.curve, node.y, node.tangent).dimension
        if degenerate and in_family(self.curve.problem, node.x, node.p):
            raise NotIsolated(FAMILY)

    def changed(self, first: Node, last: Node, however_small: Test | None = None) -> list[Test]:
        found = super().changed(first, last, however_small)
        old, new = self.read(first)[SINGULAR], self.read(last)[SINGULAR]
        floor = 0.1 * self.floors[SINGULAR]
        if self.curve.symmetry.elements:  # where a mode may stay neutral all along the branch
            floor += first.lag + last.lag
        if min(old, new) > floor and (
            self._is_odd(first, last) or self._alignment(first, last) * old * new < REVERSED
        ):
            found.insert(0, SINGULAR)
        return found

    def function(self, test: Test, first: Node, last: Node) -> Callable[[Node], float]:
        if test != SINGULAR:
            return super().function(test, first, last)
        odd = self._is_odd(first, last)

        def signed(node: Node) -> float:
            size = self._own_tests(node)[SINGULAR]
            side = node.cache["sign"] * first.cache["sign"] if odd else self._alignment(first, node)
            return math.copysign(size, side)

        return signed

    def explains(self, tests: Sequence[Test], first: Node, last: Node) -> int:
        own = int(self.turns[0] in tests)
        if SINGULAR in tests:
            own = 1 if self._is_odd(first, last) else 2
        return max(own, super().explains(tests, first, last))

    def must_turn(self, first: Node, last: Node) -> bool:
        """det F_x = det A times the tangent's parameter entry, so one of those two changed sign."""
        odd = (self.stability.count(first) - self.stability.count(last)) % 2
        plain = self.stability.transparent and self.curve.system.mass(first.x, first.p) is None
        resolved = not (self.stability.undecided(first) or self.stability.undecided(last))
        return bool(odd and plain and resolved and first.cache["sign"] * last.cache["sign"] > 0)

    def name(self, node: Node, tests: Sequence[Test], left: Node, right: Node) -> list[Point]:
        roots = roots_of(tests, node, left, right)
        points = [self._hopf(node, root, left, right) for root in roots if root.omega]
        real = next((root for root in roots if not root.omega), None)
        if real or any(test.zero_root for test in tests):
            zeros = self._zero_root(node, tests, real, left, right)
            if (
                zeros
                and zeros[0].kind == Kind.FOLD
                and self._name_zero_hopf(zeros[0], node, points)
            ):
                points = points[1:]
            points += zeros
        return points

    def _name_zero_hopf(self, fold: Point, node: Node, hopfs: list[Point]) -> bool:
        """Rename a fold that has an imaginary pair, whether that crosses or only touches."""
        frequencies = [hopf.frequency or 0.0 for hopf in hopfs]
        if self.stability.transparent and self.curve.n > 2:
            values = self.stability.eigenvalues(node)
            values = sorted(values, key=abs)[1:]
            frequencies += [v.imag for v in values if abs(v.real) < IMAGINARY * v.imag]
        if frequencies:
            fold.kind, fold.mode = Kind.ZERO_HOPF, hopfs[0].mode if hopfs else None
            fold.set_hopf_value("omega", frequencies[0])
        return bool(frequencies)

    def _own_tests(self, node: Node) -> dict[Test, float]:
        if "response" not in node.cache:
            factors = node.linear.factors
            node.cache["response"], node.cache["sign"] = factors.solve(self._forcing), factors.sign
        return {SINGULAR: 1 / self.curve.norm(node.cache["response"])}

    def _nearest(self, distances: dict[Test, float], length: float) -> float:
        # An arm of a pitchfork only touches other tests' zeros. Creeping up on them would put
        # nodes where neither Newton's method nor the count can be trusted.
        singular, turn = (distances.get(test, math.inf) for test in (SINGULAR, self.turns[0]))
        if not max(singular, turn) < 3 * length:
            return min(distances.values())
        # At a multiple point SINGULAR goes as s^2, so its square root foretells the turn.
        kept = math.sqrt(singular / (length + singular))
        double = abs(length * kept / (1 - kept) - turn) < SAME_ZERO * turn
        return turn if double else min(singular, turn)

    def _is_odd(self, first: Node, last: Node) -> bool:
        return bool(first.cache.get("sign", 0) * last.cache.get("sign", 0) < 0)

    def _alignment(self, first: Node, last: Node) -> float:
        return float(self.curve.covector(first.cache["response"]).dot(last.cache["response"]))

    def _hopf(self, node: Node, root: Root, left: Node, right: Node) -> Point:
        point = self.point(node, (left, right))
        point.kind, point.mode = Kind.HOPF, self.curve.test.reported_mode(root.mode)
        point.set_hopf_value("omega", root.omega)
        notes = [self.curve.test.describe_mode(node.x, node.p, root.mode)]
        if root.multiplicity > 1:
            notes.append(f"multiplicity {root.multiplicity}")
        if normal_forms.has_lyapunov(self.curve, node.y, root.multiplicity):
            with suppress(*NUMERICAL):
                value, error = normal_forms.lyapunov(self.curve, node.y, root.omega, root.mode)
                if not math.isnan(value):
                    point.set_hopf_value("lyapunov", normal_forms.significant(value, error))
                point.criticality = hopf_criticality(point.lyapunov or 0.0)
        point.note = ", ".join(filter(None, notes))
        return point

    def _zero_root(
        self, node: Node, tests: Sequence[Test], real: Root | None, left: Node, right: Node
    ) -> list[Point]:
        thresholds = zero_thresholds(tests)
        named = [threshold for threshold in thresholds if threshold.kind != Kind.ZERO_ROOT]
        threshold: Threshold | None = next(iter(named or thresholds), None)
        # At a very flat fold the slope is too small to be trusted alone.
        turns = self.turns[0] in tests or bool(real and left.tangent[-1] * right.tangent[-1] < 0)
        reduction = None
        if SINGULAR in tests or (real and not turns):
            reduction = Reduction(self.curve, node.y, node.direction)
            odd, divisible = self._is_odd(left, right), Arc(left, right).length > FINEST
            if divisible and odd and not reduction.dimension:
                raise Unresolved("the step jumped to another branch")
            # On an arm that turns, det A goes as s^(2 k - 1) for a kernel of any dimension k.
            expected = (odd and turns) or odd == reduction.dimension % 2
            if divisible and left.cache["sign"] and not expected:
                raise Crowded
            if divisible and DOUBLE_ZERO in tests and reduction.dimension < 2:
                raise Crowded  # a pitchfork with another close by on each arm
            reduction = reduction if reduction.dimension else None
        if reduction is not None and not (named and reduction.dimension == 1):
            kind = self._kind(reduction, turns)
        elif named:
            kind = named[0].kind
        elif turns or thresholds or real:
            kind = Kind.FOLD if turns else Kind.ZERO_ROOT
        else:
            return []
        point = self.point(node, (left, right))
        point.kind, point.threshold = kind, threshold
        point.note = ", ".join(dict.fromkeys(filter(None, (each.note for each in thresholds))))
        point.values.update(threshold.values if threshold else ())
        if kind == Kind.PITCHFORK and self.stability.enabled:
            sides = [(self.stability.count(n), len(self.mechanisms(n))) for n in (left, right)]
            with suppress(*NUMERICAL):  # a degenerate pitchfork has no criticality
                reduction = reduction or reduction_at(self.curve, node.y, node.direction, threshold)
                if reduction.dimension == 1:
                    point.criticality = normal_forms.of_pitchfork(reduction, *sides)
        return [point]

    def _kind(self, reduction: Reduction, turns: bool) -> str:
        if turns and reduction.dimension == 1:
            return Kind.PITCHFORK
        try:
            return reduction.kind
        except NUMERICAL:
            return Kind.ZERO_ROOT  # too degenerate to name, though the kernel is there
