"""Newton's method, for every system in the package.

    x <- x + t d,        d = -J^-1 f(x).

Progress is judged by the size of the correction d and never by that of f, whose units mean nothing
(Deuflhard, Newton Methods for Nonlinear Problems, 2004).
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spotcont.continuation.errors import Unresolved
from spotcont.support.deadline import poll

Correction = Callable[[np.ndarray], np.ndarray]  # x -> -J^-1 f(x), for one factorised J


class Iteration:
    """The loop. A subclass says what it solves, and by which rules it moves and stops."""

    iterations = 25
    x: np.ndarray
    step: np.ndarray  # the correction at x
    size = previous = math.inf  # of that correction, and of the last one that led to a move
    correction: Correction
    fresh: bool  # whether the factors were made at x

    def solve(self, x: np.ndarray, correction: Correction | None = None) -> np.ndarray:
        """The zero near x, or raise Unresolved. Factors from nearby may come as `correction`."""
        self.x, self.previous = x, math.inf
        for _ in range(self.iterations):
            poll()
            self.fresh = correction is None
            self.correction = correction = correction or self.linearise(self.x)
            self.step = correction(self.x)
            self.size = self.norm(self.step, self.x)
            if self.converged():
                return self.x + self.step
            if not math.isfinite(self.size):
                raise Unresolved("the equations or their Jacobian are not finite")
            moved = self.moved()
            if moved is None and self.fresh:
                raise Unresolved("Newton's method does not converge")
            if moved is None or self.stale():
                correction = None
            if moved is not None:
                self.x, self.previous = moved, self.size
        raise Unresolved(f"Newton's method did not converge in {self.iterations} iterations")

    def linearise(self, x: np.ndarray) -> Correction:
        raise NotImplementedError

    def norm(self, step: np.ndarray, x: np.ndarray) -> float:
        raise NotImplementedError

    def converged(self) -> bool:
        raise NotImplementedError

    def moved(self) -> np.ndarray | None:
        """The next iterate. None refuses the correction."""
        raise NotImplementedError

    def stale(self) -> bool:
        """Whether the next iterate needs factors of its own."""
        return True


class Newton(Iteration):
    """`linearise(x)` factorises the Jacobian at x, and `norm(d, x)` measures a correction there.

    No move is longer than `longest`. Factors are kept while each correction is below `keep` times
    the last. A correction above `growth` times the last fails, unless its factors were old.
    """

    def __init__(
        self,
        linearise: Callable[[np.ndarray], Correction],
        norm: Callable[[np.ndarray, np.ndarray], float],
        tolerance: float,
        iterations: int = 25,
        longest: float = math.inf,
        keep: float = 0.0,
        growth: float = math.inf,
    ) -> None:
        self._linearise, self._norm, self.tolerance = linearise, norm, tolerance
        self.iterations, self.longest, self.keep, self.growth = iterations, longest, keep, growth

    def linearise(self, x: np.ndarray) -> Correction:
        return self._linearise(x)

    def norm(self, step: np.ndarray, x: np.ndarray) -> float:
        return self._norm(step, x)

    def converged(self) -> bool:
        return self.size <= self.tolerance

    def moved(self) -> np.ndarray | None:
        if self.size > self.previous * (self.growth if self.fresh else 1.0):
            return None
        return self.x + self.step / max(1.0, self.size / self.longest)

    def stale(self) -> bool:
        return not self.size < self.keep * self.previous
