"""Damped Newton's method at fixed parameters.

    x <- x + t d,   d = -J^-1 f(x),   with t halved until |J^-1 f(x + t d)| <= (1 - t / 4) |d|.

That is the natural monotonicity test, which the units of the equations do not affect (Deuflhard,
Newton Methods for Nonlinear Problems, 2004).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.errors import OUT_OF_DOMAIN
from spotcont.continuation.linalg import backward_error
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Params, Problem

TOLERANCE = 1e-12  # on the correction, relative to the largest values met
LEAST_DAMPING = 1e-6  # empirical
MOVE = 1e-7  # the relative move that the residual of a solution is compared with
LAST_DIGITS = 1e-14  # a move that only rounding error would not outweigh
VANISHED = 100 * TOLERANCE  # an entry this far below its size may be converging to zero
OVERSHOOT = 1e3  # steps this much too long show the slope through the rounding error
RESCALINGS = 3  # how often the iteration goes on with the sizes that it has found


class DampedNewton:
    """Finds a zero of the residual. After a failure `x` and `failure` say where and why."""

    def __init__(self, problem: Problem, guess: np.ndarray, p: Params) -> None:
        self.curve, self.x, self.p = SolutionCurve(problem, guess, p, Setup()), guess, p
        self.failure = ""
        self.factors: Any = None  # of the last Jacobian

    def run(
        self,
        iterations: int = 100,
        least_damping: float = LEAST_DAMPING,
        stretch: Callable[[np.ndarray, np.ndarray], float] | None = None,
    ) -> bool:
        """Iterate from the guess; `stretch(x, step)` multiplies each step, for deflation."""
        try:
            for _ in range(RESCALINGS):
                self._rounding: np.ndarray | float = 0.0
                self.failure = self._iterate(iterations, least_damping, stretch)
                if self.failure or self._solved():
                    return not self.failure
                self.curve.scale.reset(self.x, np.zeros(0))
            if not (self.curve.scale.shared and self._solves(self.x, np.abs(self.x).max())):
                self.failure = backward_error.COMPLAINT
        except OUT_OF_DOMAIN as error:
            self.failure = f"the equations raised {error!r}"
        return not self.failure

    def _iterate(
        self,
        iterations: int,
        least_damping: float,
        stretch: Callable[[np.ndarray, np.ndarray], float] | None,
    ) -> str:
        curve, p = self.curve, self.p
        residual, previous = curve.residual(self.x, p), math.inf
        if not np.isfinite(residual).all():
            cause = f" ({curve.last_error!r})" if curve.last_error else ""
            return f"the residual is not finite at the guess{cause}"
        for _ in range(iterations):
            if not residual.any():
                return ""
            curve.scale.include(self.x)
            factors = self.factors = factorise(
                curve.jacobian(self.x, p), curve.lu_options, curve.scale.sizes
            )
            step = -factors.solve(residual)
            size = curve.norm(step)
            if not math.isfinite(size):
                return "the Jacobian is not finite"
            # Beside a pole corrections are tiny too, but they keep growing.
            if size <= min(previous, TOLERANCE) and previous < math.inf:
                self.x = self.x + step
                return ""
            damping, previous = 1.0, size
            factor = stretch(self.x, step) if stretch else 1.0
            while True:
                trial = self.x + damping * factor * step
                after = curve.residual(trial, p)
                if np.isfinite(after).all():
                    ratio = curve.norm(factors.solve(after)) / (size or 1.0)
                    if stretch or ratio <= 1 - damping / 4:
                        break
                    if damping == 1 and self._at_rounding_level(step, residual):
                        return ""
                damping /= 2
                if damping < least_damping:
                    return "Newton's method stalled away from any solution"
            self.x, residual = trial, after
        return f"Newton's method did not converge in {iterations} iterations"

    def _at_rounding_level(self, step: np.ndarray, residual: np.ndarray) -> bool:
        """Whether a step that gained nothing failed by rounding: f is linear far beyond it."""
        norm = self.curve.norm
        if self.curve.problem.supplies("newton_matrix") and norm(step) < VANISHED:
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
