"""Damped Newton's method at fixed parameters.

    x <- x + t d,   d = -J^-1 f(x),   with t halved until |J^-1 f(x + t d)| <= (1 - t / 4) |d|.

That is the natural monotonicity test, which the units of the equations do not affect (Deuflhard,
Newton Methods for Nonlinear Problems, 2004).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.errors import NUMERICAL, Unresolved, original
from spotcont.continuation.linalg import backward_error
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.newton import Correction, Iteration
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Params, Problem

TOLERANCE = 1e-12  # on the correction, relative to the largest values met
LEAST_DAMPING = 1e-6  # empirical
MOVE = 1e-7  # the relative move that the residual of a solution is compared with
ROUNDED = 1e-11  # the same, for a solution whose corrections do not shrink
LAST_DIGITS = 1e-14  # a move that only rounding error would not outweigh
VANISHED = 100 * TOLERANCE  # an entry this far below its size may be converging to zero
OVERSHOOT = 1e3  # steps this much too long show the slope through the rounding error
RESCALINGS = 3  # how often the iteration goes on with the sizes that it has found


class DampedNewton(Iteration):
    """Finds a zero of the residual. After a failure `x` and `failure` say where and why."""

    failure: BaseException
    rough = False  # whether it stopped on a solution whose corrections are large by rounding
    factors: Any = None  # of the last Jacobian

    def __init__(self, problem: Problem, guess: np.ndarray, p: Params) -> None:
        self.curve, self.x, self.p = SolutionCurve(problem, guess, p, Setup()), guess, p
        self.guess = guess

    def run(
        self,
        iterations: int = 100,
        least_damping: float = LEAST_DAMPING,
        stretch: Callable[[np.ndarray, np.ndarray], float] | None = None,
    ) -> bool:
        """Iterate from the guess; `stretch(x, step)` multiplies each step, for deflation."""
        self.iterations, self._least_damping, self._stretch = iterations, least_damping, stretch
        curve = self.curve
        try:
            for _ in range(RESCALINGS):
                self._rounding: np.ndarray | float = 0.0
                self._residual = curve.residual(self.x, self.p)
                if not np.isfinite(self._residual).all():
                    cause = f" ({curve.last_error})" if curve.last_error else ""
                    raise Unresolved(f"the residual is not finite at the guess{cause}")
                self._settled = not self._residual.any()
                self.x = self.solve(self.x)
                if self._solved():
                    return True
                curve.scale.reset(self.x, np.zeros(0))
            if not (curve.scale.shared and self._solves(self.x, np.abs(self.x).max())):
                raise Unresolved(backward_error.COMPLAINT)
        except NUMERICAL as error:
            self.failure = original(error).with_traceback(None)
            return False
        return True

    def linearise(self, x: np.ndarray) -> Correction:
        if self._settled:
            return np.zeros_like
        curve = self.curve
        curve.scale.include(x)
        self.factors = factorise(curve.jacobian(x, self.p), curve.lu_options, curve.scale.sizes)
        step = -self.factors.solve(self._residual)
        return lambda _: step

    def norm(self, step: np.ndarray, x: np.ndarray) -> float:
        return self.curve.norm(step)

    def converged(self) -> bool:
        # Beside a pole corrections are tiny too, but they keep growing.
        return self._settled or self.size <= min(self.previous, TOLERANCE) <= self.previous < np.inf

    def moved(self) -> np.ndarray:
        curve, damping = self.curve, 1.0
        factor = self._stretch(self.x, self.step) if self._stretch else 1.0
        while damping >= self._least_damping:
            trial = self.x + damping * factor * self.step
            after = curve.residual(trial, self.p)
            if np.isfinite(after).all():
                ratio = curve.norm(self.factors.solve(after)) / (self.size or 1.0)
                if self._stretch or ratio <= 1 - damping / 4:
                    self._residual, self._settled = after, not after.any()
                    return trial
                if damping == 1 and self._at_rounding_level(self.step, self._residual):
                    self._settled = True
                    return self.x
                if damping == 1 and self.nearly_solves(self.x, ROUNDED):
                    self._settled, self.rough = True, self.size > MOVE
                    return self.x
            damping /= 2
        raise Unresolved("Newton's method stalled away from any solution")

    def nearly_solves(self, x: np.ndarray, move: float) -> bool:
        """Whether a move of this relative size would outweigh the residual at x."""
        return self._solves(x, np.abs(x).max() * self.curve.scale.shared, move=move)

    def _at_rounding_level(self, step: np.ndarray, residual: np.ndarray) -> bool:
        """Whether a step that gained nothing failed by rounding: f is linear far beyond it."""
        norm = self.curve.norm
        if self.curve.system.newton_matrix and norm(step) < VANISHED:
            return True  # the slope is not the matrix's, by design
        if norm(step) * OVERSHOOT > 1:
            return False
        change = self.curve.residual(self.x + OVERSHOOT * step, self.p) - residual
        if not norm(self.factors.solve(change) / OVERSHOOT - step) < 0.1 * norm(step):
            return False
        self._rounding = backward_error.SHARE * np.abs(change)
        return True

    def _solved(self) -> bool:
        """Whether x is a solution. Entries that only tend to zero are set to it, if that solves."""
        x, given = self.x, self.curve.scale.given
        vanished = (np.abs(x) < VANISHED * self.curve.scale.sizes) & (x != 0)
        if vanished.any() and given is None:
            zeroed, before = np.where(vanished, 0.0, x), np.abs(self.curve.residual(x, self.p))
            if self._solves(zeroed, slack=before, move=LAST_DIGITS) and self._solves(zeroed):
                self.x = zeroed
                return True
        return self._solves(x, 0.0 if given is None else given, self._rounding)

    def _solves(
        self, x: np.ndarray, least: Any = 0.0, slack: Any = 0.0, move: float = MOVE
    ) -> bool:
        def f(state: np.ndarray) -> np.ndarray:
            return self.curve.residual(state, self.p)

        residual = f(x)
        if (np.abs(residual) <= slack).all():
            return True
        allowed = backward_error.allowed_residual(f, x, residual, move * np.maximum(abs(x), least))
        return bool((np.abs(residual) <= np.maximum(allowed, slack)).all())
