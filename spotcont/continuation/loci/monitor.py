"""Turning points and points of codimension two on a locus."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection import normal_forms
from spotcont.continuation.detection.crossing import Root, roots_of
from spotcont.continuation.detection.equilibria import EquilibriumMonitor
from spotcont.continuation.detection.functions import Rank, Test, zero_thresholds
from spotcont.continuation.detection.monitor import Events
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.loci.conditions import AtFold, OnAxis
from spotcont.continuation.loci.curve import LocusCurve, SurfaceLinearisation
from spotcont.continuation.loci.exact import ExactLinearisation
from spotcont.continuation.loci.stability import LocusStability
from spotcont.continuation.results.point import Point, hopf_criticality, hopf_key
from spotcont.support.kinds import Kind

CUSP, TAKENS = Test(Rank.CUSP, zero_root=True), Test(Rank.TAKENS, zero_root=True)
BAUTIN = Test(Rank.BAUTIN)
KINDS = {CUSP: Kind.CUSP, TAKENS: Kind.BOGDANOV_TAKENS, BAUTIN: Kind.BAUTIN}
PERSISTS = 1e-5  # a larger defect shows that the second parameter unfolds the point
EXACT_FLOOR, DIFFERENCED_FLOOR = 1e-7, 1e-5  # the noise in a locus's tangent; empirical


class LocusMonitor(EquilibriumMonitor):
    curve: LocusCurve
    stability: LocusStability

    def __init__(self, curve: LocusCurve, y: np.ndarray, events: Events) -> None:
        super().__init__(LocusStability(curve, y), events)
        self.floors.update(
            dict.fromkeys([*self.turns, CUSP], EXACT_FLOOR if curve.exact else DIFFERENCED_FLOOR)
        )
        self._is_hopf = curve.follows == Kind.HOPF
        self._has_lyapunov = self._is_hopf and normal_forms.has_lyapunov(
            curve, y, curve.condition.multiplicity
        )
        self._zero: OnAxis | None = None  # the characteristic matrix's null space at zero
        if not self._is_hopf and curve.condition.multiplicity:
            # At zero no frequency tells what a small rate is, so the locus's own count is taken.
            count = curve.condition.multiplicity
            own = curve.test.own_matrix
            zero = OnAxis(curve, y, 0.0, 0) if own else OnAxis(curve, y, 0.0, count, count)
            self._zero = zero if zero.multiplicity else None

    def moved(self, point: Point, extent: np.ndarray) -> LocusMonitor:
        """The same watch over the locus in another chart, which `point` belongs to."""
        old = self.curve
        assert old.follows is not None
        curve = LocusCurve(point, old.follows, old.setup, extent, old.condition.multiplicity)
        curve.scale.reset(extent, old.scale.sizes[old.n : old.first_parameter])
        return LocusMonitor(curve, curve.start, self.events)

    def calibrate(self, node: Node, noise: float = 1e-8) -> None:
        super().calibrate(node, noise)

    def vet(self, first: Node, last: Node) -> None:
        if self.curve.condition.defect(last.y) > PERSISTS:
            kind, name = self.curve.follows, self.curve.free[1]
            raise Unresolved(f"the {kind} does not persist as {name} changes")
        if self._is_hopf and last.on_bound == self.curve.n:
            return
        super().vet(first, last)
        stability = self.stability
        if stability.blurred and (
            stability.count(first) != stability.count(last)
            or stability.jump_across(first) != stability.jump_across(last)
            or self.explains(self.changed(first, last), first, last)
        ):
            stability.count_closer(last)

    def ending(self, node: Node, neighbour: Node) -> list[Test]:
        if node.on_bound == self.curve.n and self._is_hopf:
            return [TAKENS]
        return super().ending(node, neighbour)

    def explains(self, tests: Sequence[Test], first: Node, last: Node) -> int:
        own = self._zero.multiplicity if self._zero and TAKENS in tests else 0
        return own + super().explains(tests, first, last)

    def values(self, node: Node) -> dict[str, float]:
        values = dict(super().values(node))
        taken = {*node.p, *values}
        values.update(self.curve.threshold.values if self.curve.threshold else ())
        if self._is_hopf:
            values[hopf_key("omega", taken)] = max(float(node.y[self.curve.n]), 0.0) ** 0.5
        if self._has_lyapunov:
            values[hopf_key("lyapunov", taken)] = normal_forms.significant(*self._lyapunov(node))
        return values

    def point(self, node: Node, sides: Sequence[Node] = ()) -> Point:
        point = super().point(node, sides)
        if sides:
            self.annotate(point, node)
        return point

    def annotate(self, point: Point, node: Node) -> None:
        """Give a point of a Hopf curve its mode and criticality."""
        if isinstance(self.curve.condition, OnAxis):
            mode, test = self.curve.condition.mode(node.y), self.curve.test
            point.mode = test.reported_mode(mode)
            point.note = test.describe_mode(node.x, node.p, mode)
            if self._has_lyapunov:
                point.criticality = hopf_criticality(point.lyapunov or 0.0)

    def name(self, node: Node, tests: Sequence[Test], left: Node, right: Node) -> list[Point]:
        def made(kind: str, note: str = "") -> Point:
            point = self.point(node, (left, right))
            if kind in (Kind.BAUTIN, Kind.BOGDANOV_TAKENS):
                point.criticality = None
            return replace(point, kind=kind, note=note)

        points = [made(kind) for test, kind in KINDS.items() if test in tests]
        thresholds = zero_thresholds(tests)
        for root in roots_of(tests, node, left, right):
            if root.omega or not (thresholds or TAKENS in tests):
                points.append(self._with_root(made(""), root))
        if thresholds and TAKENS not in tests:
            counts = self.stability.count(left), self.stability.count(right)
            kind = (
                Kind.ZERO_HOPF if self._is_hopf and counts[0] != counts[1] else thresholds[0].kind
            )
            point = made(kind, thresholds[0].note)
            point.values.update(thresholds[0].values)
            points.append(replace(point, threshold=thresholds[0]))
        turning = [self.curve.free[self.turns.index(t)] for t in self.turns if t in tests]
        if turning and not points:
            points.append(made(Kind.FOLD, f"turning point in {' and '.join(turning)}"))
        return points

    def _with_root(self, point: Point, root: Root) -> Point:
        """Name a point at which one more eigenvalue, or pair, is on the axis."""
        on_zero_root = not self._is_hopf and self.curve.condition.multiplicity > 0
        if not root.omega:
            point.kind = (
                Kind.ZERO_HOPF
                if self._is_hopf
                else Kind.MULTIPLE
                if on_zero_root
                else Kind.ZERO_ROOT
            )
            return point
        point.kind = (
            Kind.DOUBLE_HOPF if self._is_hopf else Kind.ZERO_HOPF if on_zero_root else Kind.HOPF
        )
        point.set_hopf_value("omega2" if self._is_hopf else "omega", root.omega)
        modes = [point.mode, root.mode] if self._is_hopf else [root.mode]
        words = [
            self.curve.test.describe_mode(point.state, point.params, m)
            for m in modes
            if m is not None
        ]
        if not self._is_hopf:
            point.mode = self.curve.test.reported_mode(root.mode)
        point.note = " and ".join(filter(None, words))
        return point

    def _own_tests(self, node: Node) -> dict[Test, float]:
        tests, curve = {}, self.curve
        if isinstance(curve.condition, AtFold):
            # The null vector lies along the surface, and the fold condition is flat along it.
            linear = node.linear
            assert isinstance(linear, SurfaceLinearisation | ExactLinearisation)
            along = np.zeros(len(node.y))
            right, left = curve.condition.null_vectors(node.y)
            along[: curve.n] = right[:, 0]
            tests[CUSP] = linear.steepness(along)
            if curve.explicit:  # a second zero eigenvalue makes them orthogonal
                tests[TAKENS] = float(left[:, 0].dot(right[:, 0]))
        if self._zero is not None and TAKENS not in tests:
            matrix = self._zero.matrix(node.y, 0.0)
            right, left, _ = self._zero.borders.expand(matrix)
            tests[TAKENS] = float(np.trace(left.T @ (self._zero.slope(node.y, 0.0) @ right)))
            self._zero.borders.follow(right, left)
        if self._has_lyapunov:
            tests[BAUTIN], error = self._lyapunov(node)
            if error < self.floors.get(BAUTIN, np.inf) or abs(tests[BAUTIN]) < error:
                self.floors[BAUTIN] = 2 * error
        return tests

    def _lyapunov(self, node: Node) -> tuple[float, float]:
        if "lyapunov" not in node.cache:
            assert isinstance(self.curve.condition, OnAxis)
            node.cache["lyapunov"], kappa = (np.nan, np.nan), node.y[self.curve.n]
            if kappa > 0:
                with suppress(*NUMERICAL):
                    mode = self.curve.condition.mode(node.y)
                    node.cache["lyapunov"] = normal_forms.lyapunov(
                        self.curve, node.y, kappa**0.5, mode
                    )
        return node.cache["lyapunov"]
