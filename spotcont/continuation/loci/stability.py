"""Unstable counts on a locus, where some eigenvalues stay on the axis and must be left out."""

from __future__ import annotations

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection.stability import EquilibriumStability
from spotcont.continuation.linalg.null_space import complement
from spotcont.continuation.loci.conditions import AtBranchPoint
from spotcont.continuation.loci.curve import LocusCurve, SurfaceLinearisation
from spotcont.continuation.problem import Params
from spotcont.support.kinds import Kind

ASIDE = 2e-4  # how far off the locus a count is sure of the critical roots' side; empirical


class LocusStability(EquilibriumStability):
    """Where only a count is to be had, it is the smaller of those on the two sides of the locus."""

    curve: LocusCurve

    def __init__(self, curve: LocusCurve, y: np.ndarray) -> None:
        super().__init__(curve, y)
        self.blurred = self.enabled and not self.transparent and curve.condition.multiplicity > 0

    def counted_at(self, node: Node) -> tuple[np.ndarray, Params]:
        if not self.blurred:
            return node.x, node.p
        y = self._sides(node)[0][1]
        return y[: self.curve.n], self.curve.parameters(y)

    def jump_across(self, node: Node) -> int:
        """How much the two sides differ. It is constant, but for very near a second crossing."""
        (lower, _), (higher, _) = self._sides(node)
        return higher - lower

    def count_closer(self, node: Node) -> None:
        """Count again from much nearer, where a second crossing may lie between the sides."""
        del node.cache["sides"]
        node.count = self._sides(node, ASIDE / 100)[0][0]

    def _critical(self, node: Node) -> list[complex]:
        critical = [0j]
        if self.curve.follows == Kind.HOPF:
            omega = max(node.y.item(self.curve.n), 0.0) ** 0.5
            critical = [1j * omega, -1j * omega]
        return critical * self.curve.condition.multiplicity

    def _ask(self, node: Node) -> int:
        if self.blurred:
            return self._sides(node)[0][0]
        return self._count_at(node.y)

    def _count_at(self, y: np.ndarray) -> int:
        self.curve.work["counts"] += 1
        return int(self.test.count(y[: self.curve.n], self.curve.parameters(y)))

    def _sides(self, node: Node, distance: float = ASIDE) -> list[tuple[int, np.ndarray]]:
        if "sides" not in node.cache:
            step = self._across(node)
            step *= distance / self.curve.norm(step)
            sides = [(self._count_at(y), y) for y in (node.y + step, node.y - step)]
            node.cache["sides"] = sorted(sides, key=lambda side: side[0])
        return node.cache["sides"]

    def _across(self, node: Node) -> np.ndarray:
        """A direction along the surface of equilibria that leaves the locus."""
        curve, n, linear = self.curve, self.curve.n, node.linear
        assert isinstance(linear, SurfaceLinearisation)
        if isinstance(curve.condition, AtBranchPoint):
            step = np.zeros(len(node.y))
            kernel = curve.condition.crossing_direction(node.y)
            step[:n], step[-2] = kernel[:-1], kernel[-1]
            return curve.symmetrised(step)
        surface = linear.surface
        if curve.follows == Kind.HOPF:
            surface = surface @ complement(surface[n])
        along = curve.covector(node.tangent) @ surface
        return surface @ np.array([-along[1], along[0]])
