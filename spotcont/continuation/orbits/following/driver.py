"""Follows a family of orbits one way, moving to a new chart after each step."""

from __future__ import annotations

import cmath
import math

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.arclength.stepper import AIM
from spotcont.continuation.detection import locate
from spotcont.continuation.detection.monitor import BranchRow
from spotcont.continuation.driver.one_way import Driver
from spotcont.continuation.orbits.following import infinite_period
from spotcont.continuation.orbits.following.curve import OrbitCurve, chart_of
from spotcont.continuation.orbits.following.monitor import (
    OrbitMonitor,
    TooCoarse,
    Unplaced,
    runs_twice,
)
from spotcont.continuation.orbits.following.sliding import FAINT, can_slide, counterpart
from spotcont.continuation.orbits.following.zero_amplitude import zero_amplitude
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.orbits.scheme import Scheme
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point, hopf_criticality, hopf_key
from spotcont.support.kinds import Kind
from spotcont.support.validity import warn

UNBOUNDED = 1e3  # orbits that grow by this factor while the parameters stand still have diverged
# A sharp front that moves along the orbit turns the tangent fast, while nothing else happens. Where
# that keeps steps shorter than CRAWLING the mesh slides with it. If it cannot, they may turn
# further, by up to a factor of BOLDEST. A family may also turn sharply in all but some tiny feature
# of its orbits, which is then magnified by ZOOM at each step. All are empirical.
CRAWLING, BOLDEST, ZOOM = 0.012, 3.0, 3.0
FADING, STRAINED = 0.85, 2.0  # so three failures within seven steps make the mesh slide
FIXED_REACH = 0.5  # of its size: a value that a full step changes by less needs no sliding
LAG = 3e-6  # a prediction this good needs no second factorisation
REFINEMENTS = 6  # a step that ends on an unresolved orbit is retried this often on finer schemes
SAME_ORBIT = 1e-5  # relative difference of the period and the extremes


class OrbitDriver(Driver):
    curve: OrbitCurve
    monitor: OrbitMonitor
    _step: tuple[Node, Node] | None = None  # the last one, as it was made
    _behind: Node | None = None  # its first node, in the present chart
    _refinements = 0  # of the scheme, since that step
    _strain = 0.0  # a fading count of the steps that failed or crawled
    _still = 0.0  # the orbits' size when the parameters last moved

    def go(self) -> End:
        self.curve = self.monitor.curve = chart_of(self.stepper.node)
        doubts = self.monitor.stability.doubts = []
        end = super().go()
        if doubts:
            name = self.curve.free[0]
            warn(
                f"the multipliers cannot be trusted on {len(doubts)} orbits from {name} ="
                f" {doubts[0][name]:.10g} to {doubts[-1][name]:.10g}, where their checks fail."
                " These keep the last trusted count, and special points may be missing"
            )
        return end

    def _record(self, rows: list[BranchRow]) -> End | None:
        halving = next((row.point for row in rows if runs_twice(row.point)), None)
        for row in rows:
            if row.unexplained and halving and self._level(row.point, halving):
                # The multiplier that touches 1 there is blurred by its error.
                rows = [other for other in rows if other is not row]
            elif row.unexplained and self.monitor.stability.holds_some:
                row.point.note = "a multiplier that stayed on the circle, to within 1e-6, leaves it"
            row.end = row.end or (self.monitor.ends_at(row.point) if row.special else None)
        return super()._record(self.monitor.separated(rows))

    def _level(self, first: Point, second: Point) -> bool:
        name = self.curve.free[-1]
        return abs(first[name] - second[name]) < 1e-9 * self.curve.scale.sizes[-1]

    def _onward(self, first: Node, last: Node) -> End | None:
        self._step = first, last
        self.monitor.passed(last, self.curve.norm(last.y - first.y))
        if end := self._at_rest(first, last) or infinite_period.end_after(first, last):
            return end
        curve, scheme = self.curve, self.curve.scheme_at(last.y)
        if reason := scheme.exhausted(*curve.orbit(last.y)):
            return End(Reason.LIMIT, f"{reason}, at {self._place()}")
        length = self.stepper.length
        # Multipliers on the circle, and a torus curve's angle, need the node's own factors.
        curve.lag = 0.0 if self.monitor.stability.holds_some or curve.follows == Kind.TORUS else LAG
        ahead = None if curve.sliding else (last.y + length * last.tangent)[: curve.size]
        scheme = scheme.adapted(*curve.orbit(last.y), curve.scale.extent, ahead)
        crawled = length < CRAWLING and curve.norm(last.tangent - first.tangent) > AIM / 2
        self._pace(0.5 if crawled and (curve.sliding or self._outruns(last)) else 0.0)
        self.stepper.boldness = 1.0 if curve.sliding else min(max(CRAWLING / length, 1.0), BOLDEST)
        self._rechart(first, scheme)
        self._refinements, self.monitor.must_place = 0, True
        return None

    def _pace(self, strain: float) -> None:
        """Take note of a step: `strain` is 1 if it failed, and 0 if it went well."""
        self._strain = FADING * self._strain + strain
        if self.curve.sliding and strain:
            self.curve.zoom = min(self.curve.zoom * ZOOM, 1 / FAINT)
        elif self.stepper.length > 2 * CRAWLING:
            self.curve.zoom = max(self.curve.zoom / ZOOM**0.25, 1.0)

    def _rechart(self, behind: Node | None, scheme: Scheme) -> None:
        node, slid = self.stepper.node, bool(self.curve.sliding)
        strained = self._strain > (STRAINED / 2 if slid else STRAINED)
        slides = can_slide(scheme) and (strained or (slid and self._outruns(node)))
        self.curve = self.monitor.curve = chart = self.curve.moved(scheme, node.y, slides)
        # The last step says little about a mesh that has only now begun or ceased to slide.
        node, *before = chart.adopted(node, *[behind] if behind and slid == slides else [])
        if slid or slides:
            for key in ("tests", "with margins"):  # which depend on the norm
                node.cache.pop(key, None)
        self._behind = before[0] if before else None
        self.stepper.move(node, Arc(before[0], node) if before else None)

    def _outruns(self, node: Node) -> bool:
        """Whether on a fixed mesh a full step would change some value by too much."""
        curve, change = self.curve, node.tangent[: self.curve.size]
        if mesh := curve.sliding:
            change = mesh.held(node.y, node.tangent)[: curve.size]
            velocity = curve.scheme_at(node.y).velocity(node.y[: curve.size])
            change = change - velocity * (curve.phase_row @ change) / (curve.phase_row @ velocity)
        most = (
            mesh.largest(change)
            if mesh
            else (curve.scheme.sizes(change) / curve.scale.extent).max()
        )
        return bool(most * curve.setup.options.max_step > FIXED_REACH)

    def _stuck(self, error: BaseException) -> End | None:
        curve = self.curve
        if isinstance(error, Unplaced):
            # On the way to a saddle-focus they come ever faster, and without end.
            self.monitor.must_place = False
            return self._at_infinite_period()
        self._pace(1.0)
        if isinstance(error, TooCoarse) and self._refinements < REFINEMENTS:
            self._refinements += 1
            coarse = curve.scheme_at(error.node.y)
            finer = coarse.refined(*curve.orbit(error.node.y), curve.scale.extent)
            if finer is not coarse:
                if curve.sliding:
                    here = curve.scheme_at(self.stepper.node.y)
                    finer = counterpart(finer, coarse, here)
                self._rechart(self._behind, finer)
                return None
        scheme = curve.scheme_at(self.stepper.node.y)
        if curve.sliding or (self._strain > STRAINED and can_slide(scheme)):
            self._rechart(self._behind, scheme)
        end = super()._stuck(error)
        return (end == Reason.STEP_FAILED and self._at_infinite_period()) or end

    def _at_infinite_period(self) -> End | None:
        return infinite_period.end_after(*self._step, stuck=True) if self._step else None

    def _at_rest(self, first: Node, last: Node) -> End | None:
        curve = self.curve
        y = None if curve.forced else zero_amplitude(first, last)
        if y is None:
            return None
        arriving = np.zeros(len(y))
        arriving[: curve.size] = -curve.scheme.oscillation(last.y[: curve.size])
        point = resting(self.monitor, Node(curve, y, arriving), last)
        self._record([BranchRow(point, special=True)])
        return End(Reason.SPECIAL_POINT, f"the orbits shrink to a {point.kind} point")

    def _closing(self, first: Node, last: Node) -> tuple[Node, bool]:
        """A family may come home with another phase and mesh, so its values are compared."""
        home, curve = self.home, self.curve
        if len(self.rows) < 8:
            return last, False
        count = 1 + len(curve.free)
        weights, target = curve.scale.weights[-count:], home.y[-count:]
        heading = home.tangent[-count:] * weights * weights

        def level(node: Node) -> float:
            return float(heading @ (node.y[-count:] - target))

        apart = np.linalg.norm((last.y[-count:] - target) * weights)
        if not (level(first) < 0 <= level(last) and apart < 2 * self.stepper.length):
            return last, False
        arc, node = Arc(first, last), last
        for _ in range(2):
            u = locate.zero_on(arc, level, 1e-10)[0]
            node = correct(curve, arc.position(u), arc.velocity(u), arc.length)
            if not 0.01 < u < 0.99:
                break
            arc = Arc(first, node) if level(node) > 0 else Arc(node, last)
        same = same_orbit(self.monitor.point(node), self.monitor.point(home))
        return (node, True) if same else (last, False)

    def _diverging(self, node: Node) -> End | None:
        size, n = self.curve.scale.extent.max(), self.curve.n
        if not self._still or np.abs(node.tangent * self.curve.scale.weights)[n:].max() > 1e-4:
            self._still = size
        if size < UNBOUNDED * self._still:
            return None
        return self._end(Reason.DIVERGED, f"the orbits grow without bound at {self._place()}")


def resting(monitor: OrbitMonitor, node: Node, beside: Node) -> Orbit:
    """The row of zero amplitude, whose stability is that of the small orbit `beside` it."""
    small = monitor.point(beside)
    values = small.rough_multipliers.copy()
    radial = 0.0  # the growth of a change in amplitude
    if len(values):
        index = np.argmin(np.abs(values - 1))
        exponent, values[index] = cmath.log(values[index]), 1.0
        if any(abs(each - exponent) < 1e-14 for each in monitor.stability.eigenvalues(beside)):
            radial = exponent.real
        node.cache["floquet"] = monitor.stability.floquet(beside)._replace(values=values)
    point = monitor.point(node, (beside,))
    point.kind = Kind.HOPF
    point.values[hopf_key("omega", point.params)] = 2 * math.pi / point.period
    if point.follows == Kind.CYCLE_FOLD:
        point.kind = Kind.BAUTIN
    elif point.follows:
        point.kind = Kind.ZERO_HOPF if small.values.get("angle", 0.0) < 0.1 else Kind.DOUBLE_HOPF
    elif point.count is not None:
        point.criticality = None if point.scheme.label else hopf_criticality(radial)
        point.count = max(point.count - (radial > 0), 0)
        if not point.count and point.mechanisms:
            point.mechanisms = tuple(each for each in point.mechanisms if each != "multiplier")
    return point


def same_orbit(first: Orbit, second: Orbit) -> bool:
    """Whether two orbits at the same parameters are one."""
    ours, theirs = first.fingerprint(), second.fingerprint()
    return (
        ours.shape == theirs.shape
        and abs(first.period / second.period - 1) < SAME_ORBIT
        and bool(np.abs(ours - theirs).max() <= SAME_ORBIT * np.abs(ours).max())
    )
