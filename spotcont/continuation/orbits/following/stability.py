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
from spotcont.continuation.orbits.following.curve import OrbitCurve, OrbitFactors, chart_of
from spotcont.continuation.orbits.scheme import UNTRUSTED, Floquet

NEGLIGIBLE = 1e-8  # a smaller multiplier is known only to be small
# A conserved quantity or a symmetry holds some multipliers on the circle, where their errors must
# not count. Those are within NEUTRAL of it, and have been within their error of it for LASTING.
NEUTRAL = 1e-6
LASTING = 0.01
LEAST_ERROR = 3e-10, 1e-8  # the second with a differenced Jacobian, or from a multiple root
VERTICAL = 1e-8  # of its bounds: a parameter that moves less stands still
APART = 1e-3  # a multiplier this much nearer to 1 than the next is not disturbed by it


class FloquetStability(Stability):
    """Where the multipliers cannot be trusted, those of the last trusted node stand in.

    The orbits of a conservative system form a family at one value of the parameter, its `level`.
    They keep a multiplier at 1, and their complex ones stay on the circle until two of them meet.
    The latter holds too where the flow keeps volumes, as under forcing with no damping.
    """

    curve: OrbitCurve

    def __init__(self, curve: OrbitCurve) -> None:
        self.curve = curve
        super().__init__(curve.setup.options.stability, transparent=True)
        self.neutral: int | None = None  # how many multipliers are held on the circle
        self.level: float | None = None
        self._keeps_volume, self._lasted = False, 0.0
        self.allowed = math.inf  # how many sets of multipliers the curve may have asked for
        self.trusted: Floquet | None = None
        self.doubts: list[dict[str, float]] = []  # the parameters at the untrusted nodes

    def floquet(self, node: Node) -> Floquet:
        """As computed, trusted or not."""
        if "floquet" not in node.cache:
            curve = chart_of(node)
            if curve.work["counts"] > self.allowed:
                self.allowed = math.inf
                raise RuntimeError("the multipliers are too noisy for special points to be placed")
            found = None
            if isinstance(linear := vars(node).get("linear"), OrbitFactors):
                found = linear.floquet
                # That Jacobian is one tiny step old, which matters right beside the circle.
                margin = _margins(self._free(node, found.values)).min(initial=1.0)
                found = found if self.neutral or margin >= 100 * node.lag else None
            found = found or curve.multipliers(node.y)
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
        self._keeps_volume &= expansion(self.trusted.values) < 10 * NEUTRAL
        self.neutral = min(held, int((_margins(self.multipliers(node)) < NEUTRAL).sum()))

    def multipliers(self, node: Node) -> np.ndarray:
        """Those that can still cross the circle."""
        if "multipliers" not in node.cache:
            found = self.floquet(node)
            if not found.error <= UNTRUSTED:
                found = self.trusted or found
            values = np.asarray(found.values, dtype=complex)
            if self.neutral is None:
                self._begin(node, values)
            node.cache["multipliers"] = self._free(node, values)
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
            held = None if self._keeps_volume or self.conservative(node) else self.neutral
            for index, each in enumerate(values[:held]):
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

    @property
    def holds_some(self) -> bool:
        """Whether any multipliers are held on the circle."""
        return bool(self.neutral or self._keeps_volume or self.level is not None)

    def conservative(self, node: Node) -> bool:
        if self.level is None:
            return False
        return bool(abs(node.y[-1] - self.level) * node.curve.scale.weights[-1] < VERTICAL)

    def _begin(self, node: Node, multipliers: np.ndarray) -> None:
        """Learn from the first orbit whether the system is conservative."""
        slope = abs(node.tangent[-1] * node.curve.scale.weights[-1])
        flat = slope < (VERTICAL if self.curve.exact else 30 * VERTICAL)
        if flat and np.abs(multipliers - 1).min(initial=1.0) < APART and not self.curve.follows:
            self.level = node.y[-1]
        self._keeps_volume = len(multipliers) > 1 and expansion(multipliers) < self._error(node)

    def _error(self, node: Node) -> float:
        noisy = not self.curve.exact or bool(self.curve.scheme.label)
        return min(max(30 * self.floquet(node).error, LEAST_ERROR[noisy]), NEUTRAL)

    def _within_error(self, node: Node) -> int:
        return int(np.count_nonzero(_margins(self.multipliers(node)) < self._error(node)))

    def _free(self, node: Node, multipliers: np.ndarray) -> np.ndarray:
        return deflated(multipliers, 1) if self.conservative(node) else multipliers


def deflated(multipliers: np.ndarray, side: int) -> np.ndarray:
    """The others, given that one equals `side`.

    Where k of them meet, each has the k-th root of their polynomial's error. So that polynomial is
    divided by the known factor.
    """
    values = multipliers[np.argsort(np.abs(multipliers - side))]
    gaps = values - side
    count = np.count_nonzero(np.abs(gaps) <= min(abs(gaps[0]) / APART, 0.1))
    if count < 2:
        return values[1:]
    return np.append(side + np.roots(np.poly(gaps[:count]).real[:-1]), values[count:])


def expansion(multipliers: np.ndarray) -> float:
    """The |logarithm| of the factor by which one period changes volumes."""
    return abs(np.log(np.abs(multipliers) + 1e-300).sum())


def _margins(multipliers: np.ndarray) -> np.ndarray:
    return np.abs(np.abs(multipliers) - 1)


def signed_gap(multipliers: np.ndarray, side: int) -> float:
    """The distance to `side` of the nearest multiplier, with the sign of det(I - side M)."""
    values = (side * multipliers).tolist()
    beyond = sum([each.imag == 0 and each.real > 1 for each in values])
    nearest = min([abs(each - 1) / math.sqrt(max(abs(each), 1.0)) for each in values], default=1.0)
    return math.log1p(nearest) * (-1 if beyond % 2 else 1)
