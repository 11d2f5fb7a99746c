"""The stability of orbits, in the form that the detector knows from equilibria.

By Floquet's theorem the linearised equation is dz/ds = B z in a moving frame, where B has the
eigenvalues log(multiplier). So a multiplier leaves the unit circle when an eigenvalue of B crosses
the imaginary axis: at 0 for a multiplier of 1, and at i pi for one of -1.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection.stability import Stability
from spotcont.continuation.orbits.following.curve import OrbitCurve
from spotcont.continuation.orbits.scheme import UNTRUSTED, Floquet

NEGLIGIBLE = 1e-8  # a smaller multiplier is known only to be small
# A conserved quantity or a symmetry holds some multipliers on the circle, where their errors must
# not count. Those are within NEUTRAL of it, and have been within their error of it for LASTING.
NEUTRAL = 1e-6
LASTING = 0.01
LEAST_ERROR = 3e-10, 1e-8  # the second with a differenced Jacobian, or from a multiple root


class FloquetStability(Stability):
    """Where the multipliers cannot be trusted, those of the last trusted node stand in."""

    curve: OrbitCurve

    def __init__(self, curve: OrbitCurve) -> None:
        self.curve = curve
        super().__init__(curve.setup.options.stability, transparent=True)
        self.neutral: int | None = None  # how many multipliers are held on the circle
        self._lasted = 0.0
        self.allowed = math.inf  # how many sets of multipliers the curve may have asked for
        self.trusted: Floquet | None = None
        self.doubts: list[dict[str, float]] = []  # the parameters at the untrusted nodes

    def floquet(self, node: Node) -> Floquet:
        """As computed, trusted or not."""
        if "floquet" not in node.cache:
            curve = node.curve
            assert isinstance(curve, OrbitCurve)
            solver = node.linear.factors if "linear" in vars(node) else None
            curve.work["counts"] += 1
            if curve.work["counts"] > self.allowed:
                self.allowed = math.inf
                raise RuntimeError("the multipliers are too noisy for special points to be placed")
            found = curve.scheme.multipliers(*curve.orbit(node.y), solver)
            # The corrector's Jacobian is one tiny step old, which matters right beside the circle.
            if (
                solver
                and not self.neutral
                and _margins(found.values).min(initial=1.0) < 100 * node.lag
            ):
                found = curve.scheme.multipliers(*curve.orbit(node.y))
            node.cache["floquet"] = found
        return node.cache["floquet"]

    def passed(self, node: Node, length: float) -> None:
        """Take note of a node that the curve has reached, by a step of this length."""
        if not self.enabled:
            return
        if not self.floquet(node).error <= UNTRUSTED:
            self.doubts.append({name: node.p[name] for name in node.curve.free})
            return
        self.trusted, held = self.floquet(node), self.neutral or 0
        self._lasted = self._lasted + length if self._within_error(node) > held else 0.0
        if self._lasted > LASTING:
            held = self._within_error(node)
        self.neutral = min(held, int((_margins(self.multipliers(node)) < NEUTRAL).sum()))

    def multipliers(self, node: Node) -> np.ndarray:
        """Those that can still cross the circle."""
        if "multipliers" not in node.cache:
            found = self.floquet(node)
            if not found.error <= UNTRUSTED:
                found = self.trusted or found
            node.cache["multipliers"] = self._free(node, np.asarray(found.values, dtype=complex))
            if self.neutral is None:
                self.neutral = self._within_error(node)
        return node.cache["multipliers"]

    def eigenvalues(self, node: Node) -> list[complex]:
        if "eigenvalues" not in node.cache:
            values = [
                cmath.log(each + 0j if abs(each) > NEGLIGIBLE else NEGLIGIBLE)
                for each in self.multipliers(node).tolist()
            ]
            values.sort(key=lambda each: abs(each.real))
            for index, each in enumerate(values[: self.neutral]):
                values[index] = 1j * each.imag if abs(each.real) < NEUTRAL else each
            node.cache["eigenvalues"] = sorted(values, key=lambda each: -each.real)
        return node.cache["eigenvalues"]

    def count(self, node: Node) -> int:
        if node.count is None:
            if not self.enabled:
                return 0
            node.count = sum([each.real > 0 for each in self.eigenvalues(node)])
        return node.count

    def gap(self, node: Node, side: int) -> float:
        """A continuous function that changes sign as a multiplier passes `side`, 1 or -1."""
        key = "gap to 1" if side > 0 else "gap to -1"
        if key not in node.cache:
            node.cache[key] = signed_gap(self.multipliers(node), side)
        return node.cache[key]

    def _within_error(self, node: Node) -> int:
        noisy = not self.curve.exact or bool(self.curve.scheme.label)
        error = max(30 * self.floquet(node).error, LEAST_ERROR[noisy])
        return int(np.count_nonzero(_margins(self.multipliers(node)) < min(error, NEUTRAL)))

    def _free(self, node: Node, multipliers: np.ndarray) -> np.ndarray:
        return multipliers


def _margins(multipliers: np.ndarray) -> np.ndarray:
    return np.abs(np.abs(multipliers) - 1)


def signed_gap(multipliers: np.ndarray, side: int) -> float:
    """The distance to `side` of the nearest multiplier, with the sign of det(I - side M)."""
    values = (side * multipliers).tolist()
    beyond = sum([each.imag == 0 and each.real > 1 for each in values])
    nearest = min([abs(each - 1) / math.sqrt(max(abs(each), 1.0)) for each in values], default=1.0)
    return math.log1p(nearest) * (-1 if beyond % 2 else 1)
