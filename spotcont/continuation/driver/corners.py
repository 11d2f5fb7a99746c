"""Corners and jumps of a piecewise-smooth problem, such as abs, min, max and heav make.

At a corner f is continuous and its Jacobian is not. The branch goes on along the null vector of the
Jacobian beyond it, in whichever sense stays on that side, so it may turn back. A problem that names
its `switches` has every corner announced. Otherwise one shows when the steps shrink to nothing.
"""

from __future__ import annotations

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection.branch_monitor import BranchMonitor
from spotcont.continuation.detection.monitor import Monitor
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.linalg import differences
from spotcont.continuation.problem import Threshold
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind

REACHED = 2e-7  # a switch this near is crossed in one move
APPROACH = 0.98  # of the distance to a switch: the longest step towards it
STUCK = 1e-9  # steps this short have met a corner or a jump, if anything
EXACT_STRIDES = (2e-6, 2e-5)  # how far to each side the branch is sought
DIFFERENCED_STRIDES = (1e-4, 1e-3)  # clear of the steps that a differenced Jacobian takes
FINE_STEP = 1e-8  # of differences, which would otherwise reach across the corner
CLEAR = 0.03  # this far past it they take their usual step again
SPACING = 1e-5  # nodes from which the steps are shorter are not remembered
CREEPING = 1e-5  # steps this short are as short as a differenced Jacobian's own
BLURRED = 1e-3  # of a row: differences that disagree this much straddle a corner
STRAIGHT = 0.05  # of a corner's angle: how little its sides bend, where a parabola's bend by 0.15
BEND = 10  # a smooth branch turns by less than this times the distance; empirical
ZERO = 1e-11  # of its gradient: a smaller switch is zero but for rounding
TRAIL = 30  # nodes that are remembered, to find one from well before an unannounced corner


class Jump(Exception):
    """The equations are discontinuous just ahead."""


@dataclass
class Crossed:
    """The nodes on the two sides, and the corner; None if the branch is smooth after all."""

    before: Node
    corner: Point | None
    after: Node
    stride: float


class Corners:
    """Watches one run of steps."""

    @classmethod
    def of(cls, monitor: Monitor, start: Node) -> Corners | None:
        """None unless the curve is a branch of equilibria that may have corners."""
        if isinstance(monitor, BranchMonitor) and not monitor.curve.problem.self_contained:
            return cls(monitor, start)
        return None

    def __init__(self, monitor: BranchMonitor, start: Node) -> None:
        self.monitor, self.curve = monitor, (curve := monitor.curve)
        self._named = curve.system.switches is not None
        self._trail: deque[np.ndarray] = deque([start.y], maxlen=TRAIL)
        self._crossed_at: np.ndarray | None = None
        self._floors: dict[str, float] = {}
        if self._named:
            here, near = self._switches(start.y), self._switches(curve.nudged(start.y, 1e-3))
            self._floors = {name: 1e3 * ZERO * abs(near[name] - here[name]) for name in here}

    def on_switch(self, node: Node) -> bool:
        return self._named and 0 in self._signs(node).values()

    def vet(self, first: Node, last: Node) -> None:
        """Raise Unresolved if a step has reached a switch, so that it is approached from before."""
        if self._named:
            after = self._signs(last)
            if any(sign and sign != after[name] for name, sign in self._signs(first).items()):
                raise Unresolved("the equations change their piece just ahead")

    def ahead(self, node: Node, length: float) -> tuple[float, str]:
        """The distance along the tangent to the nearest switch, and its name."""
        if length > SPACING:
            self._trail.append(node.y)
        if self._crossed_at is not None and self.curve.norm(node.y - self._crossed_at) > CLEAR:
            self.curve.difference_step, self._crossed_at = differences.STEP, None
        found = [(math.inf, "")]
        if self._named:
            here = self._switches(node.y)
            behind = self._switches(node.y - 1e-6 * node.tangent / self.curve.norm(node.tangent))
            found += [
                (1e-6 * here[name] / (behind[name] - here[name]), name)
                for name, sign in self._signs(node).items()
                if sign * (behind[name] - here[name]) > 0
            ]
        return min(found)

    def stuck(self, node: Node, length: float) -> bool:
        """Whether the steps have met something that the problem did not announce.

        If differences are blurred by it, they are shortened until it has been passed.
        """
        curve = self.curve
        if curve.exact or length > CREEPING or self._crossed_at is not None:
            return length <= STUCK
        # Differences that reach across a corner depend on their step, and the branch only creeps.
        sizes = curve.scale.sizes[: curve.n]
        usual, fine = (
            differences.jacobian(lambda x: curve.residual(x, node.p), node.x, sizes, step) * sizes
            for step in (differences.STEP, FINE_STEP)
        )
        terms = (
            np.abs(usual).sum(axis=1) + np.abs(node.linear.columns[:, 0]) * curve.scale.sizes[-1]
        )
        if not (np.abs(usual - fine).sum(axis=1) > BLURRED * terms).any():
            return length <= STUCK
        curve.scale.unzoom()
        curve.difference_step, self._crossed_at = FINE_STEP, node.y
        return True

    def cross(self, node: Node, distance: float = 0.0, name: str = "") -> Crossed | None:
        """Go round the corner that lies `distance` ahead of the node, or raise Jump."""
        curve = self.curve
        for stride in EXACT_STRIDES if curve.exact else DIFFERENCED_STRIDES:
            stride = max(stride, 100 * curve.setup.options.tolerance)
            with suppress(*NUMERICAL):
                heading = self._heading(node, stride)
                tip = node.y + distance * heading
                before = correct(curve, tip - stride * heading, heading, stride)
                self._check_continuous(before, tip, stride)
                after = self._beyond(before, tip, stride)
                if not (name or self._is_corner(before, after, stride)):
                    return None
                return Crossed(
                    before, self._corner(before, tip, after, stride, name), after, stride
                )
        return None

    def _switches(self, y: np.ndarray) -> dict[str, float]:
        return dict(self.curve.system.switches(y[: self.curve.n], self.curve.parameters(y)))

    def _signs(self, node: Node) -> dict[str, int]:
        if "signs" not in node.cache:
            node.cache["signs"] = {
                name: int(value > self._floors[name]) - int(value < -self._floors[name])
                for name, value in self._switches(node.y).items()
            }
        return node.cache["signs"]

    def _heading(self, node: Node, stride: float) -> np.ndarray:
        """The unit direction of the approach. On the corner, a tangent may be either side's."""
        norm = self.curve.norm
        chords = (node.y - y for y in reversed(self._trail) if norm(node.y - y) > stride)
        heading = node.tangent if self._named else next(chords, node.tangent)
        return heading / norm(heading)

    def _check_continuous(self, before: Node, tip: np.ndarray, stride: float) -> None:
        """Past a corner the residual grows with the distance. Past a jump it is there at once."""
        near, far = (
            self.curve.norm(before.linear.step(tip + share * stride * before.tangent))
            for share in (0.25, 1.0)
        )
        if near > max(0.7 * far, 0.1 * stride):
            raise Jump

    def _beyond(self, before: Node, tip: np.ndarray, stride: float) -> Node:
        curve, incoming = self.curve, before.tangent
        outgoing = Node(curve, tip + stride * incoming, incoming).tangent
        for heading in (outgoing, -outgoing):
            with suppress(*NUMERICAL):
                node = correct(curve, tip + stride * heading, heading, stride)
                curve.verify(node.linear)
                # The wrong sense leads back onto the incoming branch.
                if curve.norm(node.tangent - heading) < curve.norm(node.tangent + incoming):
                    return node
        raise Unresolved("no branch leaves the corner")

    def _is_corner(self, before: Node, after: Node, stride: float) -> bool:
        """Unannounced, it might also be a pole on a bound, or a smooth but needle-sharp turn."""
        curve = self.curve
        if any(not low <= after.y[i] <= high for i, (low, high) in curve.bounds.items()):
            return False
        further = self._further(after, stride)
        opening = min(curve.norm(after.tangent + sign * before.tangent) for sign in (1, -1))
        return curve.norm(further.tangent - after.tangent) < STRAIGHT * opening

    def _further(self, node: Node, stride: float) -> Node:
        return correct(self.curve, node.y + stride * node.tangent, node.tangent, stride)

    def _corner(
        self, before: Node, tip: np.ndarray, after: Node, stride: float, name: str
    ) -> Point | None:
        curve, count = self.curve, self.monitor.stability.count
        smooth = curve.norm(after.tangent - before.tangent) < 10 * BEND * stride
        if smooth and count(before) == count(after):
            return None
        if not curve.exact:  # where the two tangents meet
            # `after` may be so near that its differences reach across; a chord is then better.
            chord = (self._further(after, stride).y - after.y) / stride
            outgoing = chord if curve.norm(chord - after.tangent) > BEND * stride else after.tangent
            weights = curve.scale.weights
            lines = np.column_stack([before.tangent, outgoing]) * weights[:, None]
            lengths = np.linalg.lstsq(lines, (after.y - before.y) * weights)[0]
            tip = before.y + np.clip(lengths[0], 0, 2 * stride) * before.tangent
        turns = before.tangent[-1] * after.tangent[-1] < 0
        return replace(
            self.monitor.point(Node(curve, tip, before.tangent), (before, after)),
            kind=Kind.FOLD if turns else Kind.CORNER,
            note=", ".join(["at a corner"] * bool(turns) + [f"{name} = 0"] * bool(name)),
            threshold=Threshold(Kind.CORNER, name),
            tangent=np.zeros(len(tip)),  # it has none
        )
