"""Follows a curve of connections one way, moving to a new chart after each step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.curve import ImplicitCurve
from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.connections.curve import ConnectionCurve
from spotcont.continuation.connections.monitor import (
    ConnectionMonitor,
    as_point,
    named_values,
    saddles_of,
)
from spotcont.continuation.connections.results import ConnectingOrbit, ConnectionBranch
from spotcont.continuation.connections.takens import Unfolding
from spotcont.continuation.detection import locate
from spotcont.continuation.detection.monitor import BranchRow
from spotcont.continuation.driver.both_ways import CurveKind
from spotcont.continuation.driver.one_way import Driver
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.ends import End, Reason
from spotcont.support.kinds import Kind

ADRIFT = 1e-3  # an end further than this from its equilibrium feels a change of chart
DRIFT = 0.15  # of its amplitude: a profile that has changed less keeps its chart
APART = 1e-5  # an orbit that comes this near its equilibrium between two humps has split
WEAK_FOCUS = 1e-2  # an eigenvalue's real part over its imaginary one
RECHARTS = 12  # the most that one point may take to find its interval and its mesh
SMALL, SMALLEST = 3e-3, 1e-5  # amplitudes at which a loop may have shrunk, and surely has
AT_TAKENS = (
    3e-3  # of the bounds: from this near, the curve is joined to the point by a straight line
)
STANDING = 1e-6  # a smaller slope in the parameters means that they have converged
DWELLING = 1e-3  # of its greatest speed: an orbit that is slower on its way is at an equilibrium
CRAWLING, BOLDEST = 0.04, 3.0  # short steps may turn further, since a sliding front turns fast


def settled(node: Node, ahead: np.ndarray | None = None, held: int | None = None) -> Node:
    """The node on a chart whose interval and mesh suit it. `held` counts from the end of y."""
    for attempt in range(RECHARTS):
        curve = node.curve
        assert isinstance(curve, ConnectionCurve)
        if attempt and curve.resolves(node.y, saddles_of(node)):
            return node
        mesh = curve.suited(node.y, saddles_of(node), None if attempt else ahead)
        chart = curve.moved(node.y, mesh, saddles_of(node))
        direction = curve.carried(node.tangent, mesh, tangent=True)
        bound = None if held is None else len(direction) + held
        node = correct(chart, chart.start, direction, 0.05, bound=bound)
        node.on_bound = None
    raise Unresolved("no interval and mesh resolve the connection")


def shrunk(curve: ConnectionCurve, z: np.ndarray, beside: ConnectingOrbit) -> ConnectingOrbit:
    """The Bogdanov-Takens point z as a loop of no size, with the verdict of the loop `beside`."""
    y = np.append(0 * curve.link.u, z)
    saddles = curve.saddles_at(y)
    values = named_values(curve, y, saddles)
    point = as_point(curve, y, saddles, values, [beside.source_eigenvalues])
    assert beside.tangent is not None
    point.tangent = np.append(0 * y[:-2], beside.tangent[-2:])
    return replace(point, kind=Kind.BOGDANOV_TAKENS, note="")


class ConnectionDriver(Driver):
    curve: ConnectionCurve
    monitor: ConnectionMonitor

    def go(self) -> End:
        assert isinstance(self.stepper.curve, ConnectionCurve)
        self.curve = self.monitor.curve = self.stepper.curve
        return super().go()

    def _record(self, rows: list[BranchRow]) -> End | None:
        for row in rows:
            row.end = row.end or self.monitor.ends.get((row.point.kind, row.point.note))
        return super()._record(rows)

    def _onward(self, first: Node, last: Node) -> End | None:
        curve, stepper = self.curve, self.stepper
        if (
            end := self._shrinking(first, last)
            or self._splitting(first, last)
            or self._parting(last)
        ):
            return end
        stepper.boldness = min(max(CRAWLING / stepper.length, 1.0), BOLDEST)
        try:
            node = self._recharted(last)
        except NUMERICAL as error:
            for value in (tail.own for tail in curve.tails(last.y, saddles_of(last))):
                if abs(value.real) < WEAK_FOCUS * abs(value.imag):
                    return End(
                        Reason.LIMIT,
                        f"the saddle is near a Hopf point at {self._place()}: with the eigenvalue"
                        f" {value:.3g}, the orbit spirals for too long to be resolved",
                    )
            return End(Reason.STEP_FAILED, f"no step is possible from {self._place()}: {error}")
        if node is last:
            return None
        assert isinstance(node.curve, ConnectionCurve)
        chart = self.curve = self.monitor.curve = node.curve
        # The tests keep their old signs, or a zero within the change of chart would be lost.
        node.cache.update({key: last.cache[key] for key in ("behind", "tests")})
        mesh = chart.link.mesh
        y = node.y + chart.in_phase(curve.carried(first.y - last.y, mesh, tangent=True))
        behind = Node(chart, y, chart.in_phase(curve.carried(first.tangent, mesh, tangent=True)))
        behind.tangent = behind.direction
        stepper.move(node, Arc(behind, node))
        return None

    def _recharted(self, node: Node) -> Node:
        """Ends that are close, on a mesh that serves, hardly move and need no correction."""
        curve, saddles = self.curve, saddles_of(node)
        ahead = node.y + self.stepper.length * node.tangent
        head, tail = curve.distances(curve.link_at(node.y))
        if curve.centre or max(head[0], tail[-1]) > ADRIFT:
            return settled(node, ahead)
        mesh = curve.suited(node.y, saddles, ahead)
        if mesh is curve.link.mesh and curve.drift(node.y) < DRIFT:
            return node
        chart = curve.moved(node.y, mesh, saddles)
        moved = Node(chart, chart.start, chart.in_phase(curve.carried(node.tangent, mesh, True)))
        moved.tangent, moved.cache["saddles"] = (
            moved.direction / chart.norm(moved.direction),
            saddles,
        )
        return moved

    def _stuck(self, error: BaseException) -> End | None:
        end = super()._stuck(error)
        if end == Reason.STEP_FAILED and self.curve.scale.amplitude < SMALL:
            return self._at_takens(self.stepper.node, 10 * AT_TAKENS) or end
        return end

    def _shrinking(self, first: Node, last: Node) -> End | None:
        curve = self.curve
        before, after = (
            np.abs(curve.link_at(n.y).u / curve.scale.extent).max() for n in (first, last)
        )
        if not after < min(before, SMALL):
            return None
        end = self._at_takens(last, AT_TAKENS)
        if end is None and after < SMALLEST:
            return End(Reason.LIMIT, f"the connection shrinks to a point near {self._place()}")
        return end

    def _at_takens(self, node: Node, reach: float) -> End | None:
        curve = self.curve
        if curve.follows != Kind.HOMOCLINIC:
            return None
        count = len(curve.scale.extent) + 2
        start, sizes = node.y[-count:], curve.scale.sizes[-count:]
        try:
            z = Unfolding(curve.field, node.p, curve.setup, sizes).solved(start)
        except NUMERICAL:
            return None
        gaps, bounds = np.abs((z - start) / sizes), curve.setup.bounds.values()
        inside = all(low <= each <= high for each, (low, high) in zip(z[-2:], bounds, strict=True))
        if not (inside and gaps[-2:].max() < reach and gaps[:-2].max() < 10 * SMALL):
            return None
        self._record([BranchRow(shrunk(curve, z, self.monitor.point(node)), special=True)])
        return End(Reason.SPECIAL_POINT, "the loop shrinks to a Bogdanov-Takens point")

    def _parting(self, node: Node) -> End | None:
        """Humps that no longer feel each other would be placed by the discretisation's error."""
        distances = np.minimum(*self.curve.distances(self.curve.link_at(node.y)))
        away = np.flatnonzero(distances > 0.1)
        if not len(away) or distances[away[0] : away[-1] + 1].min() > APART:
            return None
        return End(
            Reason.INFINITE_PERIOD,
            f"the connection splits in two near {self._place()}: its humps have drifted apart",
        )

    def _splitting(self, first: Node, last: Node) -> End | None:
        """The parameters converge while the orbit stays ever longer at another equilibrium."""
        curve = self.curve
        slopes = [np.abs(n.tangent * curve.scale.weights)[-2:].max() for n in (first, last)]
        if max(slopes) > STANDING:
            return None
        link = curve.link_at(last.y)
        speeds = np.abs(link.mesh.slopes(link.u) / link.mesh.durations / curve.scale.units).max(1)
        fast = np.flatnonzero(speeds > 30 * DWELLING * speeds.max())
        index = fast[0] + int(speeds[fast[0] : fast[-1] + 1].argmin())
        if speeds[index] > DWELLING * speeds.max():
            return None
        where = ", ".join(f"{each:.4g}" for each in (link.rests[0] + link.u[1 + index])[:6])
        return End(
            Reason.INFINITE_PERIOD,
            f"the connection splits in two at {self._place()}, by the equilibrium near ({where})",
        )

    def _closing(self, first: Node, last: Node) -> tuple[Node, bool]:
        """A curve comes home on another mesh, so its parameters and values are compared."""
        home, curve = self.home, self.curve
        weights, target = curve.scale.weights[-2:], home.y[-2:]
        heading = home.tangent[-2:] * weights * weights

        def level(node: Node) -> float:
            return float(heading @ (node.y[-2:] - target))

        apart = np.linalg.norm((last.y[-2:] - target) * weights)
        if (
            len(self.rows) < 8
            or apart > 2 * self.stepper.length
            or not level(first) < 0 <= level(last)
        ):
            return last, False
        arc = Arc(first, last)
        u = locate.zero_on(arc, level, 1e-10)[0]
        node = correct(curve, arc.position(u), arc.velocity(u), arc.length)
        ours, theirs = (
            np.append(self.monitor.point(each).fingerprint(), each.y[-2:]) for each in (node, home)
        )
        same = np.abs(ours - theirs).max() < 1e-4 * np.abs(ours).max()
        return (node, True) if same else (last, False)

    def _diverging(self, node: Node) -> End | None:
        assert isinstance(self.home.curve, ConnectionCurve)
        now, then = self.curve.scale, self.home.curve.scale
        if max((now.widths / then.widths)[0], now.extent.max() / then.extent.max()) < 1e4:
            return None
        return End(Reason.DIVERGED, f"the connection grows without bound at {self._place()}")

    def _at_singular_bound(self, node: Node) -> End | None:
        bounded = np.isfinite(list(self.curve.bounds.values())).all()
        return super()._at_singular_bound(node) if bounded else None


def _assembled(curve: ImplicitCurve, rows: Sequence[BranchRow], ends: tuple[End, End]) -> Branch:
    orbits = [replace(row.point, setup=curve.setup) for row in rows]
    special = [index for index, row in enumerate(rows) if row.special]
    return ConnectionBranch.of(orbits, special, ends, curve.work)  # type: ignore[arg-type]


CONNECTIONS = CurveKind(ConnectionDriver, _assembled)
