"""Pseudo-arclength steps (Keller, 1977). The stepper only steps: the driver says what they mean.

From a node y0, a guess g and a direction d come from extrapolating the last cubic arc by the step's
length. The new node solves

    F(y) = 0,        <d, y - g> = 0.

The next length is the last one times AIM / (the angle by which the tangent turned), as in Allgower
and Georg, Numerical Continuation Methods (1990).
"""

from __future__ import annotations

import math

import numpy as np

from spotcont.continuation.arclength.corrector import NOISE, correct
from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.linalg.regula_falsi import bracketed

AIM = 0.16  # radians that the tangent should turn in one step
SHARPEST = 0.45  # a step that turns more may have left its branch; empirical
FREER = 1 / 3  # a state that runs straight or outgrows its scale may step three times `max_step`
NEEDLE = 3e-4  # a turn that needs shorter steps than this is blunted by rescaling
CORNER = 1e-10  # a turn that is still sharp at this length is a corner of a non-smooth problem
UNROUND = 0.9731  # round steps from round starts would land exactly on special points
REJECTED = 0.47  # about a half; not round, so that a retry avoids round parameter values
MOST_GROWTH, MOST_SHRINKING = 3.0, 0.3  # from one accepted step to the next; empirical
STRETCH = 1.05  # reaching a little further saves a sliver of a last step before a bound
REACH = 0.25  # of the step: a corrector that goes further may be heading for another branch
EXTRAPOLATED = 3.5  # lengths of the last arc for which its cubic beats the tangent; empirical
SHORTEST_ARC = 1e-6  # the cubic through a shorter one is mostly rounding error
NEAR_SINGULAR = 1e5  # solves that grow this much over one step show a branch point; empirical
NEEDLE_RADIUS = 0.05  # such a turn also has a smaller radius than this; empirical
TOUCHING = 0.01  # of a step's turn: a curve that meets a bound at a smaller slope only touches it


class ArclengthStepper:
    """`attempt` proposes the next node; the driver then calls `accept` or `shorten`."""

    def __init__(self, node: Node, longest: float = math.inf) -> None:
        self.curve, self.node, self.options = node.curve, node, node.curve.setup.options
        self.length = UNROUND * min(self.options.first_step, self.options.max_step, longest)
        self._behind: Arc | None = None
        self._reusable = True
        self._parameters = range(self.curve.first_parameter, len(node.y))
        self._turned = 0.0
        self._straight = 0  # steps in a row over which the slope hardly changed
        self._growth = MOST_GROWTH
        self.boldness = 1.0  # multiplies the angles that a step aims at and may turn by

    def attempt(self) -> Node:
        """A converged node ahead, on a bound if the step would cross one; or raise Unresolved."""
        guess, direction = self._predict(self.length)
        crossed = self._crossed(guess, STRETCH)
        if crossed is not None:
            # At a shallow angle the curve may only touch the bound, which a free step will show.
            shallow = self._slope(self.node, crossed[0]) < 2 * AIM
            try:
                node = self._land(*crossed)
                if not (shallow and self._slope(node, crossed[0]) < TOUCHING * self._turned):
                    return node
            except NUMERICAL:
                if not shallow:
                    raise
        nearby = self.node.linear if self.curve.costly and self._reusable else None
        node = self._checked(
            correct(
                self.curve, guess, direction, self._reach, nearby, None, self._noise, self.curve.lag
            )
        )
        crossed = self._crossed(node.y)
        return node if crossed is None else self._land(*crossed, Arc(self.node, node))

    def accept(self, node: Node, longest: float) -> None:
        """Move to `node`, and choose the next length, no more than `longest`."""
        curve = self.curve
        self._behind, self.node = Arc(self.node, node), node
        self._reusable = not curve.adapt(node.y)
        factor = min(
            self._growth, max(MOST_SHRINKING, AIM * self.boldness / (self._turned + 1e-12))
        )
        slope = max([self._slope(node, index) for index in self._parameters])
        self._straight = self._straight + 1 if self._turned < 1.5 * slope * self.length else 0
        # The share of the step that `max_step` binds.
        share = max(FREER, slope) if curve.scale.growing or self._straight > 2 else 1.0
        self.length = min(self.length * factor, longest, self.options.max_step / share)
        self._growth = min(MOST_GROWTH, 1.5 * self._growth)
        sharp = CORNER < self._behind.length < min(NEEDLE, NEEDLE_RADIUS * self._turned)
        if curve.scale.balance(node.tangent) if sharp else factor > 2 and curve.scale.relax():
            node.remeasure()
            self._behind = None
        low, high = curve.bounds[len(node.y) - 1]
        if low > 0 and node.tangent[-1]:  # a positive parameter may matter on a logarithmic scale
            change = max(0.5 * node.y[-1], 1e-3 * (high - low))
            self.length = min(self.length, change / abs(node.tangent[-1]))

    def move(self, node: Node, behind: Arc | None) -> None:
        """Go on from the same node and last step, as they are written in other unknowns."""
        self.curve, self.node, self._behind = node.curve, node, behind
        self._parameters = range(self.curve.first_parameter, len(self.node.y))

    def restart(self, node: Node, length: float) -> None:
        """Go on from a node that the last arc does not lead to."""
        self.node, self.length, self._behind, self._straight = node, length, None, 0

    def shorten(self) -> bool:
        """Halve the step; False once it is below the least allowed."""
        self.length *= REJECTED
        self._growth = 1.0
        return self.length >= self.options.min_step

    @property
    def _reach(self) -> float:
        return self.length * (3.0 if self.length < CORNER else REACH)

    @property
    def _noise(self) -> float:
        """A stalled correction is rounding error only if it is small beside the step."""
        return min(NOISE, max(1e-3 * self.length, 3 * self.node.noise))

    def _slope(self, node: Node, index: int) -> float:
        return abs(node.tangent.item(index) * self.curve.scale.weights.item(index))

    def _predict(self, length: float) -> tuple[np.ndarray, np.ndarray]:
        behind, node = self._behind, self.node
        if behind is not None and length < EXTRAPOLATED * behind.length > SHORTEST_ARC:
            u = 1 + length / behind.length
            return behind.position(u), behind.velocity(u)
        return node.y + length / self.curve.norm(node.tangent) * node.tangent, node.tangent

    def _crossed(self, y: np.ndarray, stretch: float = 1.0) -> tuple[int, float] | None:
        """The entry and value of the first bound on the way to y, or `stretch` times as far."""
        first = None
        for index, (low, high) in self.curve.bounds.items():
            start, end = self.node.y.item(index), y.item(index)
            if not low <= (end := end + (stretch - 1) * (end - start)) <= high:
                bound = low if end < low else high
                share = (bound - start) / (end - start) if end != start else 0.0
                if first is None or share < first[0]:
                    first = share, index, bound
        return None if first is None else first[1:]

    def _land(self, index: int, bound: float, arc: Arc | None = None) -> Node:
        def path(u: float) -> tuple[np.ndarray, np.ndarray]:
            if arc is None:
                return self._predict(STRETCH * u * self.length)
            return arc.position(u), arc.velocity(u)

        def gap(u: float) -> float:
            return float(path(u)[0][index] - bound)

        guess, direction = path(bracketed(gap, self.node.y[index] - bound, gap(1.0), 1e-9)[0])
        guess[index] = bound
        node = correct(self.curve, guess, direction, self._reach, None, index, self._noise)
        if self._crossed(node.y) is not None or np.array_equal(node.y, self.node.y):
            raise Unresolved("the curve meets a corner of its bounds")
        product = self.curve.covector(direction).dot(node.tangent)
        if _angle(product, self.curve.norm(direction) ** 2) > SHARPEST / 4:
            # A branch point on the bound has no tangent of its own, so it keeps the predicted one.
            probe = np.cos(np.arange(len(guess)))
            growth = [np.abs(n.linear.factors.solve(probe)).max() for n in (node, self.node)]
            if not growth[0] < NEAR_SINGULAR * growth[1]:
                node.tangent = direction / self.curve.norm(direction)
        return self._checked(node)

    def _checked(self, node: Node) -> Node:
        self.curve.verify(node.linear)
        vectors = np.array((node.y - self.node.y, self.node.tangent, node.tangent))
        products = (vectors * self.curve.scale.metric).dot(vectors.T)
        (chord, *along), (_, before, _), (_, _, after) = products.tolist()
        angles = _angle(along[0], chord * before), _angle(along[1], chord * after)
        self._turned = sum(angles)
        if not (
            self._turned <= SHARPEST * self.boldness or (self.length < CORNER and max(angles) < 1.5)
        ):
            raise Unresolved("the curve turns too sharply")
        return node


def _angle(product: float, squares: float) -> float:
    """Between two vectors, from their inner product and the product of their squared lengths."""
    return (
        math.acos(max(-1.0, min(product / squares**0.5, 1.0)))
        if 0 < squares < math.inf
        else math.nan
    )
