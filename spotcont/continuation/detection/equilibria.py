"""What the monitors of branches and of loci share: the rows of both are equilibria."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.detection.monitor import Events, Monitor
from spotcont.continuation.detection.stability import EquilibriumStability
from spotcont.continuation.results.point import Point


class EquilibriumMonitor(Monitor):
    curve: SolutionCurve
    stability: EquilibriumStability

    def __init__(self, stability: EquilibriumStability, events: Events) -> None:
        curve, self.events = stability.curve, events
        super().__init__(curve, stability, events, curve.diagnostics.thresholds)

    def point(self, node: Node, sides: Sequence[Node] = ()) -> Point:
        curve, problem = self.curve, self.curve.problem
        tangent = node.direction / curve.norm(node.direction) if sides else node.tangent
        if curve.first_parameter > curve.n:
            tangent = np.delete(tangent, slice(curve.n, curve.first_parameter))
        point = Point(
            problem,
            node.p,
            node.x,
            dict(self.values(node)),
            kind=curve.follows,
            threshold=curve.threshold,
            tangent=tangent,
            setup=curve.setup,
            follows=curve.follows,
        )
        if self.stability.enabled:
            point.count = min(map(self.stability.reported, sides or (node,)))
            self.undecided += bool(not sides and self.stability.undecided(node))
            point.mechanisms = min(map(self.mechanisms, sides or (node,)), key=len)
        return point

    def mechanisms(self, node: Node) -> tuple[str, ...]:
        return tuple(self.curve.test.mechanisms(node.x, node.p, self.stability.count(node)))

    def values(self, node: Node) -> dict[str, float]:
        if "quantities" not in node.cache:
            node.cache["quantities"] = self.curve.diagnostics.quantities(node.x, node.p)
        return node.cache["quantities"]
