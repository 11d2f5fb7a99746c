"""A curve F(y) = 0 in y = (state, free parameters), as the stepper and the detector see it."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from spotcont.continuation.arclength.scaling import Scale
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.linalg.sizes import FEW
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Params, Threshold
from spotcont.continuation.results.ends import End, Reason


class Linearisation:
    """One factorisation, which serves the corrector, the tangent and the test functions.

        A = [[F_y], [direction^T W]],   A tangent = (0, 1),   A step = (-F, 0),

    where W is the curve's metric. A stays regular at a fold, where F_x is singular.
    """

    factors: Any
    tangent: np.ndarray  # not of unit length
    jacobian: Any  # F_x, where the curve has it as one matrix
    columns: np.ndarray  # and the rest of F_y
    evaluated: tuple[np.ndarray, np.ndarray] | None = None  # the y of the last `step`, and its F

    def step(self, y: np.ndarray) -> np.ndarray:
        """Newton's correction to y, at right angles to the given direction."""
        raise NotImplementedError


class ImplicitCurve:
    """Evaluates the equations, counts that work, and measures distances in y.

    There may be `extras` more unknowns between the n of the state and the free parameters.
    """

    scale: Scale
    exact = True  # whether the Jacobian is, and not differenced
    costly = huge = False  # whether a factorisation is worth a few more Newton steps, or many
    lag = 0.0  # a step's node may keep factors that were made this near it
    follows: str | None = None  # on a locus, the kind of point that it is made of
    threshold: Threshold | None = None

    def __init__(self, params: Params, setup: Setup, n: int, extras: int = 0) -> None:
        self.params, self.setup, self.free = dict(params), setup, setup.free
        self.n, self.first_parameter = n, n + extras
        self.bounds = dict(enumerate(setup.bounds.values(), self.first_parameter))
        self.work: Counter[str] = Counter()
        self.last_error: BaseException | None = None

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        """NaN outside the range of the equations, with the cause in `last_error`."""
        raise NotImplementedError

    def linearise(self, y: np.ndarray, direction: np.ndarray) -> Linearisation:
        """Factorise the equations at y, given roughly which way the curve runs there."""
        raise NotImplementedError

    def symmetrised(self, vector: np.ndarray) -> np.ndarray:
        """Its part in the subspace that the curve is confined to."""
        return vector

    def beside(self, y: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Of the vectors that stand for the same point as y, the nearest to `near`."""
        return y

    def verify(self, linear: Linearisation) -> None:
        """Raise Unresolved unless the corrector's last point solves the equations."""

    def obstacle(self, x: np.ndarray, p: Params) -> str | None:
        """Why the curve cannot go on from near here, in its problem's own terms."""
        return None

    def range_margin(self, x: np.ndarray, p: Params) -> float:
        """Negative at the very edge of the problem's range."""
        return 1.0

    def join(self, x: np.ndarray, p: Params) -> np.ndarray:
        """The vector y of a state and its parameters, with any extra unknowns at zero."""
        extras = np.zeros(self.first_parameter - self.n)
        return np.concatenate([x, extras, [p[name] for name in self.free]])

    def parameters(self, y: np.ndarray) -> dict[str, float]:
        p = self.params.copy()
        for index, name in enumerate(self.free, self.first_parameter):
            p[name] = y.item(index)
        return p

    def norm(self, vector: np.ndarray) -> float:
        weighted = vector * self.scale.weights
        if len(weighted) <= FEW:
            return math.hypot(*weighted.tolist())
        return math.sqrt(weighted.dot(weighted))

    def covector(self, vector: np.ndarray) -> np.ndarray:
        """The row that takes the weighted inner product with `vector`."""
        return vector * self.scale.metric

    def adapt(self, y: np.ndarray) -> bool:
        """Prepare to go on from y. True if that changed the equations."""
        self.scale.include(y)
        return False

    def end_at(self, index: int, y: np.ndarray) -> End:
        """The end of a curve whose entry `index` has reached one of its bounds."""
        return End(Reason.BOUND, f"{self.free[index - self.first_parameter]} = {y[index]:g}")

    def nudged(self, y: np.ndarray, distance: float) -> np.ndarray:
        """A vector near y in no particular direction, with its parameters inside their bounds."""
        move = distance * self.scale.sizes * (0.3 + 0.7 * np.abs(generic(len(y))))
        for index, (low, high) in self.bounds.items():
            move[index] *= 1 if y[index] - low < high - y[index] else -1
        return y + move
