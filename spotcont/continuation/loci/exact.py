"""Newton's matrix of a small locus in one piece, where the problem has exact second derivatives.

    A = [[F_x, 0, F_p], [the conditions' gradient], [direction^T W]],        dG = -W^T (dF_x) V.

One evaluation and one factorisation then replace the differences along the surface of equilibria.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spotcont.continuation.arclength.curve import Linearisation
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.linalg.lu import DenseLU
from spotcont.continuation.linalg.matrices import last_axes
from spotcont.continuation.loci.conditions import Condition


class ExactLinearisation(Linearisation):
    def __init__(
        self, curve: SolutionCurve, conditions: Callable, y: np.ndarray, system: np.ndarray
    ) -> None:
        """`system` is [A, the equations' values at y]."""
        self.curve, self._conditions, self._at, self._system = curve, conditions, y, system
        self.jacobian = system[: curve.n, : curve.n]
        self.factors = DenseLU(system[:, :-1], curve.scale.sizes)
        self.tangent = self.factors.solve(last_axes(len(y))[-1])
        curve.work["jacobians"] += 1
        curve.work["factorisations"] += 1

    def step(self, y: np.ndarray) -> np.ndarray:
        curve, n = self.curve, self.curve.n
        if y is self._at:
            values = self._system[:, -1]
        else:
            values = np.zeros(len(y))
            values[:n] = curve.residual(y[:n], curve.parameters(y))
            if math.isfinite(values.dot(values)):
                values[n:-1] = self._conditions(y)
        self.evaluated = y, values[:n]
        return self.factors.solve(-values)

    def steepness(self, along: np.ndarray) -> float:
        """The cosine between a vector of the surface and the fold condition's gradient on it."""
        steepest = self.factors.solve(last_axes(len(along))[-2])
        slope = self._system[-2, :-1].dot(along)
        return float(slope * self.curve.norm(steepest) / self.curve.norm(along))


def exact_linearisation(
    curve: SolutionCurve, condition: Condition, y: np.ndarray, direction: np.ndarray
) -> ExactLinearisation | None:
    """None where the derivatives are not to be had, or are not finite."""
    if curve.second_order is None or curve.symmetry.elements:
        return None
    n, size = curve.n, len(y)
    table = curve.second_order(y[:n], curve.parameters(y))
    if not math.isfinite(table.sum()):
        return None
    system = np.zeros((size, size + 1))
    system[:n, :n], system[:n, -3:] = table[:, n, :n], table[:, n, n:]
    if not condition.linearise(y, table[:, n, :n], table[:, :n], system[n:-1]):
        return None
    np.multiply(direction, curve.scale.metric, out=system[-1, :-1])
    return ExactLinearisation(curve, condition, y, system)
