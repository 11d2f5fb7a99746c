"""What is watched along any curve of orbits: its resolution, its multipliers, and events."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection.crossing import roots_of
from spotcont.continuation.detection.functions import Test
from spotcont.continuation.detection.monitor import BranchRow, Events, Monitor
from spotcont.continuation.errors import Unresolved
from spotcont.continuation.orbits.following.curve import OrbitCurve, chart_of
from spotcont.continuation.orbits.following.infinite_period import longest_beside_saddle
from spotcont.continuation.orbits.following.stability import FloquetStability
from spotcont.continuation.orbits.results import LAPS, Orbit
from spotcont.continuation.orbits.scheme import UNTRUSTED
from spotcont.continuation.problem import Params
from spotcont.continuation.results.ends import End
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind

FLAT = 1e-6  # a smaller slope in the parameter may be the discretisation's error
MOST_COUNTS = 2000  # sets of multipliers in one step; noise would keep the detector busy for ever
WORST_ERROR = 100  # tolerances; a step that ends on an orbit resolved less well is refused
APPROACH = 0.6  # a step covers at most this share of the way to zero amplitude
SECOND_TRIES = 2  # shorter steps, before untrusted multipliers are put up with


class TooCoarse(Unresolved):
    """The scheme does not resolve the orbit that a step has reached."""

    def __init__(self, node: Node) -> None:
        super().__init__("no mesh resolves the orbit; are the equations smooth along it?")
        self.node = node


class Unplaced(Unresolved):
    """A multiplier crosses the circle so fast that rounding hides the orbit which has it there."""


def runs_twice(point: Point) -> bool:
    """Whether this is a period doubling as the doubled family has it."""
    return point.kind == Kind.PERIOD_DOUBLING and LAPS in point.values


class OrbitMonitor(Monitor):
    """`curve` is the present chart. Indices count from the end of y, whose length changes."""

    curve: OrbitCurve
    stability: FloquetStability
    must_place = True  # or else a crossing that is Unplaced becomes an event

    def __init__(
        self, curve: OrbitCurve, events: Events | None, stability: FloquetStability | None = None
    ) -> None:
        wrapped = {name: partial(self._event, event) for name, event in (events or {}).items()}
        super().__init__(curve, stability or FloquetStability(curve), wrapped)
        self.floors = dict.fromkeys(self.turns, 1e-3 * FLAT)

    def vet(self, first: Node, last: Node) -> None:
        curve = self.curve
        self.stability.allowed = curve.work["counts"] + MOST_COUNTS
        if (
            not curve.scheme_at(last.y).error(last.y[: curve.size], curve.scale.extent)
            <= WORST_ERROR
        ):
            raise TooCoarse(last)
        if not curve.forced and curve.swing(first.y) @ curve.swing(last.y) <= 0:
            raise Unresolved("the step passed through zero amplitude")
        if self.stability.enabled and not self.stability.floquet(last).error <= UNTRUSTED:
            # The mesh suits the last orbit, and may resolve the modes of a nearer one.
            tries = first.cache["tries"] = first.cache.get("tries", 0) + 1
            if tries <= SECOND_TRIES and self.stability.floquet(first).error <= UNTRUSTED:
                raise Unresolved("the multipliers cannot be trusted")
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
        """The end that a special point makes, if any."""
        return None

    def joins(self, point: Point) -> End | None:
        """The same, for a curve that was switched to."""
        return None

    def separated(self, rows: list[BranchRow]) -> list[BranchRow]:
        """The rows of a step, with a regular one between special points where that is missing."""
        return rows

    def values(self, node: Node) -> dict[str, float]:
        if "quantities" not in node.cache:
            curve = chart_of(node)
            node.cache["quantities"] = curve.scheme_at(node.y).values(*curve.orbit(node.y))
        return node.cache["quantities"]

    def mechanisms(self, node: Node) -> tuple[str, ...]:
        curve = chart_of(node)
        others = curve.scheme_at(node.y).instabilities(*curve.orbit(node.y))
        return ("multiplier",) * bool(self.stability.count(node)) + others

    def point(self, node: Node, sides: Sequence[Node] = ()) -> Orbit:
        curve = chart_of(node)
        scheme, u = curve.scheme_at(node.y), node.y[: curve.size]
        tangent = node.direction / curve.norm(node.direction) if sides else node.tangent
        orbit = Orbit(
            scheme.problem,
            node.p,
            scheme.state(u),
            dict(self.values(node)),
            kind=curve.follows,
            tangent=tangent,
            setup=curve.setup,
            follows=curve.follows,
            scheme=scheme,
            unknowns=np.append(u, node.x[-1]),
            extent=curve.scale.extent,
        )
        if mesh := curve.sliding:
            orbit.tangent, orbit.slid_from = mesh.held(node.y, tangent), mesh.scheme.mesh
        if self.stability.enabled:
            orbit.count = min(map(self.stability.count, sides or (node,)))
            orbit.mechanisms = min(map(self.mechanisms, sides or (node,)), key=len)
            orbit.rough_multipliers = self.stability.floquet(node).values
        return orbit

    def _critical(
        self, node: Node, tests: Sequence[Test], left: Node, right: Node
    ) -> dict[float, int]:
        """The angle of each multiplier on the upper half of the circle, and its multiplicity."""
        return {
            math.pi if root.omega > math.pi - FLAT else root.omega: root.multiplicity
            for root in roots_of(tests, node, left, right)
        }

    def _event(
        self, event: Callable[[np.ndarray, Params], float], x: np.ndarray, p: Params
    ) -> float:
        """An event sees the mean state, and the orbit's values beside the parameters."""
        scheme, u = self.curve.scheme_at(x), x[: self.curve.size]
        values = scheme.values(u, math.exp(x[-1]), p)
        return event(scheme.state(u - scheme.oscillation(u)), {**values, **p})
