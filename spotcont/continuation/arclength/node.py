"""Points of a curve while it is being traced, and the cubic arcs between them."""

from __future__ import annotations

from typing import Any

import numpy as np

from spotcont.continuation.arclength.curve import ImplicitCurve, Linearisation
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.results.branch import Branch
from spotcont.support.lazy import lazy

FINEST = 4e-6  # arcs shorter than this are not divided


class Node:
    """A vector y on or near the curve. Whatever is costly is computed on first use."""

    def __init__(self, curve: ImplicitCurve, y: np.ndarray, direction: np.ndarray) -> None:
        self.curve, self.y, self.direction = curve, y, direction
        self.x, self.p = y[: curve.n], curve.parameters(y)
        self.noise = 0.0  # the last correction, if Newton's method stalled above the tolerance
        self.lag = 0.0  # how far from y the factorisation was made
        self.on_bound: int | None = None  # the entry of y that sits on a bound
        self.count: int | None = None
        self.cache: dict[str, Any] = {}  # for the monitor

    @lazy
    def linear(self) -> Linearisation:
        return self.curve.linearise(self.y, self.direction)

    @lazy
    def tangent(self) -> np.ndarray:
        """Of unit length, on the side of `direction`."""
        tangent = self.linear.tangent
        length = self.curve.norm(tangent)
        return tangent / (
            length if self.curve.covector(self.direction).dot(tangent) > 0 else -length
        )

    def remeasure(self) -> None:
        """Forget what depends on the curve's norm, after that has changed abruptly."""
        self.tangent = self.tangent / self.curve.norm(self.tangent)
        for key in ("tests", "with margins", "behind"):
            self.cache.pop(key, None)

    def reversed(self) -> Node:
        """The same point, facing the other way."""
        node = Node(self.curve, self.y, -self.tangent)
        node.noise, node.count = self.noise, self.count
        return node


class Arc:
    """The cubic through two nodes with their tangents: u = 0 at `first` and 1 at `last`."""

    def __init__(self, first: Node, last: Node) -> None:
        self.curve, self.first, self.last = first.curve, first, last
        self.chord = chord = last.y - first.y
        self.normal = self.curve.covector(chord)
        square = float(self.normal.dot(chord))
        self.length = square**0.5
        start, end = first.tangent, last.tangent
        a, b = float(self.normal.dot(start)), float(self.normal.dot(end))
        if not abs(a) > 0:  # a corner has no tangent, and the chord takes its place
            start, a = chord, square
        if not abs(b) > 0:
            end, b = chord, square
        self._vectors = np.array((first.y, chord, start, end))
        self._stretches = (square / a, square / b) if square else (1.0, 1.0)

    def position(self, u: float) -> np.ndarray:
        (a, b), v = self._stretches, 1 - u
        weights = 1.0, u * u * (3 - 2 * u), a * u * v * v, -b * u * u * v
        return np.array(weights).dot(self._vectors)

    def velocity(self, u: float) -> np.ndarray:
        (a, b), v = self._stretches, 1 - u
        weights = 0.0, 6 * u * v, a * v * (1 - 3 * u), b * u * (3 * u - 2)
        return np.array(weights).dot(self._vectors)

    def probe(self, u: float) -> Node:
        """A node on the cubic, which is not corrected onto the curve."""
        if u in (0.0, 1.0):
            return self.last if u else self.first
        return Node(self.curve, self.position(u), self.velocity(u))

    def fraction(self, y: np.ndarray) -> float:
        """The u at which the arc is level with y."""
        return float(self.normal.dot(y - self.first.y)) / self.length**2


def node_of(curve: SolutionCurve, branch: Branch, row: int) -> Node:
    """One row of a finished branch, back on its curve."""
    extras = np.zeros(curve.first_parameter - curve.n)
    direction = np.insert(branch.tangents[row], curve.n, extras)
    node = Node(curve, curve.vector_of(branch[row]), direction)
    if curve.follows is None:  # at a branch point the tangent cannot be recomputed
        node.tangent = direction / curve.norm(direction)
    return node
