"""The eigenvalue behind a change in the unstable count, as a continuous test function."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.detection.functions import Rank, Test
from spotcont.continuation.detection.stability import EquilibriumStability, Stability
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.problem import Params

MAX_CANDIDATES = 6  # unstable roots that are tried as the one that crossed; empirical
ON_AXIS = 1e-3  # of its swing between the flanks: a smaller real part has been located
BLURRED = 1e-6  # of that swing: how far a double real eigenvalue splits at a located point
SAME_ROOT = 1e-6  # eigenvalues with a smaller relative gap are one multiple root
CONVERGED = 1e-8  # a Rayleigh step this small leaves its square as the error
SAME_MODE = 0.5  # a smaller cosine between two modes means that the iteration changed its root
SLOPE_KEPT = 1e-4  # after a smaller step the matrix's derivative is not taken again


NO_MODE = np.zeros(0)  # results show none for a real root


class Root(NamedTuple):
    """An eigenvalue on the imaginary axis. `omega` is 0 for a real one."""

    omega: float
    mode: np.ndarray
    multiplicity: int


class Crossing(Test):
    """The count itself as a test function, for a change that no eigenvalue accounts for."""

    def __init__(self, stability: Stability, first: Node, last: Node) -> None:
        super().__init__(Rank.CROSSING)
        self.stability = stability
        counts = stability.count(first), stability.count(last)
        self.lower, self.size = min(counts), abs(counts[1] - counts[0])  # how many roots cross

    def value(self, node: Node) -> float:
        return self.stability.count(node) - self.lower - 0.5

    def roots(self, node: Node, left: Node, right: Node) -> list[Root]:
        """What is on the axis at `node`, which lies between `left` and `right`."""
        return []


class RankedCrossing(Crossing):
    """With every eigenvalue at hand, the k-th largest real part is continuous and changes sign."""

    def __init__(self, stability: Stability, first: Node, last: Node) -> None:
        super().__init__(stability, first, last)
        # Eigenvalues that stay neutral rank between the two sides, and are passed over.
        self.neutral = min(stability.undecided(first), stability.undecided(last))
        self.ranks = slice(self.lower, self.lower + self.size + self.neutral)

    def value(self, node: Node) -> float:
        values = self.stability.eigenvalues(node)[self.lower : self.lower + self.neutral + 1]
        return sum([value.real for value in values]) if values else np.nan

    def roots(self, node: Node, left: Node, right: Node) -> list[Root]:
        swing = max(abs(self.value(left)), abs(self.value(right)))
        calm = min(left, right, key=self.stability.count)
        if not self.value(calm):
            return []  # it has not crossed, but only grown out of rounding error
        ranked = self.stability.eigenvalues(node)[self.ranks]
        for neutral in (value for value in self.stability.eigenvalues(calm) if not value.real):
            if ranked:
                ranked.pop(int(np.argmin(np.abs(np.array(ranked) - neutral))))
        frequencies = []
        for value in ranked:
            # Beside a fast crossing even a true frequency can be far below the swing.
            real = abs(value.imag) <= min(ON_AXIS * swing, 10 * abs(value.real) + BLURRED * swing)
            if abs(value.real) <= ON_AXIS * swing and (real or value.imag > 0):
                frequencies.append(0.0 if real else value.imag)
        frequencies.sort()
        roots: list[Root] = []
        for omega in frequencies:
            if roots and omega - roots[-1].omega <= SAME_ROOT * omega:
                roots[-1] = roots[-1]._replace(multiplicity=roots[-1].multiplicity + 1)
            else:
                roots.append(Root(omega, self.stability.mode(node, omega) if omega else NO_MODE, 1))
        return roots


class Mode(NamedTuple):
    eigenvalue: complex
    right: np.ndarray
    left: np.ndarray


class TrackedCrossing(Crossing):
    """Follows one root of the characteristic matrix by its mode, which tells close roots apart."""

    def __init__(
        self,
        stability: EquilibriumStability,
        first: Node,
        last: Node,
        seeds: np.ndarray,
        seed: complex,
    ) -> None:
        super().__init__(stability, first, last)
        self.curve = stability.curve
        near = SAME_ROOT * abs(seed)
        self.multiplicity = int(np.count_nonzero(np.abs(seeds - seed) <= near))
        self.size = self.multiplicity * (2 if abs(seed.imag) > near else 1)
        self.known: list[tuple[np.ndarray, Mode]] = []

    def value(self, node: Node) -> float:
        return self._mode(node).eigenvalue.real

    def roots(self, node: Node, left: Node, right: Node) -> list[Root]:
        mode, swing = self._mode(node), max(abs(self.value(left)), abs(self.value(right)))
        if abs(mode.eigenvalue.real) > ON_AXIS * swing + 1e-9 * abs(mode.eigenvalue):
            return []  # the tracking jumped from one root to another
        omega = mode.eigenvalue.imag if abs(mode.eigenvalue.imag) > ON_AXIS * swing else 0.0
        return [Root(abs(omega), mode.right.conj() if omega < 0 else mode.right, self.multiplicity)]

    def _mode(self, node: Node) -> Mode:
        y, mode = min(self.known, key=lambda known: node.curve.norm(known[0] - node.y))
        if y is not node.y:
            mode = refine(self.curve, node.x, node.p, mode)
            self.known.append((node.y, mode))
        return mode


def roots_of(tests: Iterable[Test], node: Node, left: Node, right: Node) -> list[Root]:
    """What the crossings among the tests put on the axis at `node`."""
    crossings = [test for test in tests if isinstance(test, Crossing)]
    return [root for crossing in crossings for root in crossing.roots(node, left, right)]


def find_crossing(stability: Stability, first: Node, last: Node) -> Crossing | None:
    """An eigenvalue whose real part has opposite signs at two nodes with different counts."""
    if stability.transparent or not isinstance(stability, EquilibriumStability):
        return RankedCrossing(stability, first, last)
    calm, unstable = sorted((first, last), key=stability.count)
    curve, (x, p) = stability.curve, stability.counted_at(unstable)
    values, vectors = curve.test.modes(x, p)
    values, vectors = np.asarray(values, dtype=complex), np.asarray(vectors, dtype=complex)
    tried: list[complex] = []
    for index in np.argsort(values.real):
        seed = complex(values[index])
        near = SAME_ROOT * abs(seed)
        if seed.imag < -near or any(abs(seed - other) <= near for other in tried):
            continue
        tried.append(seed)
        crossing = TrackedCrossing(stability, first, last, values, seed)
        try:
            factors = factorise(curve.test.matrix(x, p, seed * (1 + 1e-7)), curve.lu_options)
            mode = Mode(seed, vectors[:, index], factors.solve(vectors[:, index].conj(), True))
            crossing.known.append((unstable.y.copy(), mode))
            if crossing.value(unstable) > 0 > crossing.value(calm):
                return crossing
        except NUMERICAL:
            pass  # too far to follow in one go; the caller halves the step
        if len(tried) == MAX_CANDIDATES:
            break
    return None


def refine(curve: SolutionCurve, x: np.ndarray, p: Params, start: Mode) -> Mode:
    """Two-sided Rayleigh iteration, which converges as fast at a semisimple root as at a simple.

    v <- T^-1 T' v,   w <- T^-T T'^T w,   lambda <- lambda - w^T T v / w^T T' v.
    """
    eigenvalue, right, left = start
    previous, size = np.inf, abs(start.eigenvalue)
    for iteration in range(15):
        matrix = curve.test.matrix(x, p, eigenvalue)
        if previous > SLOPE_KEPT * size:
            slope = curve.test.slope(x, p, eigenvalue, matrix)
        # The first step keeps the vectors: it goes to this mode's root, not to the nearest one.
        if iteration:
            factors = factorise(matrix, curve.lu_options)
            right, left = factors.solve(slope @ right), factors.solve(left @ slope, True)
            right, left = right / np.linalg.norm(right), left / np.linalg.norm(left)
        step = -(left @ (matrix @ right)) / (left @ (slope @ right))
        if not np.isfinite(step):
            break
        eigenvalue = complex(eigenvalue + step)
        size = max(size, abs(eigenvalue))
        if iteration and (abs(step) <= CONVERGED * size or 0.5 * previous < abs(step) < 1e-9):
            if abs(np.vdot(start.right, right)) < SAME_MODE * np.linalg.norm(start.right):
                break
            return Mode(eigenvalue, right, left)
        previous = abs(step)
    raise Unresolved("an eigenvalue could not be followed")
