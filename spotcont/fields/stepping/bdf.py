"""Backward differentiation for M y' = f(t, y), where M may be singular.

A step of size h and order k predicts y_p from the backward differences of y, and solves for the
correction d = y - y_p in

    f(t, y) = M (sum(gamma_j del^j y_old, j = 1..k) + alpha_k d) / h,    gamma_j = 1 + ... + 1 / j,

with alpha_k = (1 - kappa_k) gamma_k (Shampine and Reichelt, SIAM J. Sci. Comput. 18, 1997). The
cost of a PDE is in factorising M - c J, with c = h / alpha_k, so factors serve as long as they can.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import comb

from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.newton import Correction, Newton

Solver = Callable[[np.ndarray], np.ndarray]

MAX_ORDER = 5
_LEAST_ORDER = 3  # lower orders damp oscillations
_ORDERS = np.arange(MAX_ORDER + 1)
_KAPPA = np.array([0, -0.185, -1 / 9, -0.0823, -0.0415, 0])
_GAMMA = np.append(0, np.cumsum(1 / _ORDERS[1:]))
_ALPHA = (1 - _KAPPA) * _GAMMA
_ERROR = _KAPPA * _GAMMA + 1 / (_ORDERS + 1)  # the error of a step, over its correction
_DIFFERENCING = (-1.0) ** _ORDERS * comb(_ORDERS[:, None], _ORDERS)

# As fractions of the error allowed in a step:
_NEWTON_TOLERANCE = 0.1
_NEGLIGIBLE = 1e-3  # after a correction this small, the next would be rounding error

_ITERATIONS = 4
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.81, 0.2, 10.0  # factors on the step
_LEAD = 2.0  # the Jacobian is taken this many steps ahead, in the middle of its working life
_REUSE = 1.3  # the factors survive a change of c by this ratio


class StepFailed(ArithmeticError):
    """No step is short enough to meet the tolerance."""

    def __init__(self, cause: str = "the time step has fallen to the rounding error of t") -> None:
        super().__init__(cause)


class ImplicitSystem(Protocol):
    def defect(self, t: float, y: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """f(t, y) - M slope."""

    def factorised(self, t: float, y: np.ndarray, c: float) -> Solver:
        """What divides by M - c J."""


@dataclass(frozen=True, eq=False)
class History:
    """All that the method remembers: with it, a run goes on at full order and step size."""

    differences: np.ndarray  # backward differences of the state, shape (8, n); the first is y
    order: int
    step: float

    @classmethod
    def starting(cls, system: ImplicitSystem, t: float, y: np.ndarray, step: float) -> History:
        """From a state alone. Its slope is that of a linearly implicit Euler step."""
        differences = np.zeros((MAX_ORDER + 3, len(y)))
        differences[:2] = y, system.factorised(t, y, step)(step * system.defect(t, y, 0 * y))
        return cls(differences, 1, step)


class Bdf:
    """Steps on from time t. The error of a step is below `absolute + relative |y|` in the mean."""

    def __init__(
        self,
        system: ImplicitSystem,
        t: float,
        history: History,
        absolute: np.ndarray,
        relative: float,
        work: Counter[str],
    ) -> None:
        self.system, self.t, self.absolute, self.relative = system, t, absolute, relative
        self._differences = history.differences.copy()
        self._order, self.next_step = history.order, history.step
        self._equal_steps = 0
        self._factors: tuple[float, Solver] | None = None  # with their c
        self._work = work

    @property
    def y(self) -> np.ndarray:
        return self._differences[0]

    @property
    def history(self) -> History:
        return History(self._differences.copy(), self._order, self.next_step)

    def at(self, t: float) -> np.ndarray:
        """The state at a time within the last step."""
        weights = _newton_weights(np.array([(t - self.t) / self.next_step]), self._order)[0]
        return weights @ self._differences[: self._order + 1]

    def step(self, t_end: float, longest: float = np.inf) -> None:
        """Take one step, which ends at `t_end` at the latest. Raises StepFailed."""
        self._resize(min(self.next_step, longest, t_end - self.t))
        if self._order < _LEAST_ORDER and self._equal_steps and self.next_step == longest:
            # The error test is content with any order for an oscillation below the tolerance.
            self._order, self._equal_steps = self._order + 1, 0
        least = 10 * np.spacing(max(self.t, self.next_step))
        while True:
            t = t_end if self.next_step >= t_end - self.t else self.t + self.next_step
            correction = self._correction(t)
            if correction is None:
                factor = 0.5
            elif (error := self._size(_ERROR[self._order] * correction)) > 1:
                factor = max(_MOST_SHRINKING, _SAFETY * error ** (-1 / (self._order + 1)))
            else:
                return self._accept(t, correction, longest)
            if factor * self.next_step < least:
                raise StepFailed
            self._resize(factor * self.next_step)

    def settle(self) -> None:
        """Remove the fast transient that interpolation from another mesh leaves in the state.

        The error test would take it for a sudden change and cut the step. Slow parts stay.
        """
        c, order, y = self.next_step / _ALPHA[self._order], self._order, self.y
        solve, defect = self._factorise(self.t, y, c), self.system.defect
        slope = 1 / _ORDERS[1 : order + 1] @ self._differences[1 : order + 1] / self.next_step
        miss = defect(self.t, y, slope)
        shift = solve(c * miss)
        y += shift - solve(miss - defect(self.t, y, slope + shift))  # the last term is M shift

    def _correction(self, t: float) -> np.ndarray | None:
        """With the old factors if they still converge, else with new ones; None if neither do."""
        c, past = self.next_step / _ALPHA[self._order], self._differences[: self._order + 1]
        predicted, slope = past.sum(0), _GAMMA[: len(past)] @ past / self.next_step

        def dividing(solve: Solver) -> Correction:
            def change(d: np.ndarray) -> np.ndarray:
                self._work["residuals"] += 1
                return solve(c * self.system.defect(t, predicted + d, slope + d / c))

            return change

        if self._factors and 1 / _REUSE < self._factors[0] / c < _REUSE:
            with suppress(Unresolved):
                return _Chord(dividing(self._factors[1]), self._size).solve(0 * predicted)
        with suppress(Unresolved):
            solve = self._factorise(t, self.y + _LEAD * past[1], c)
            return _Chord(dividing(solve), self._size).solve(0 * predicted)
        return None

    def _factorise(self, t: float, y: np.ndarray, c: float) -> Solver:
        self._factors = None  # two sets at once would double the memory
        self._factors = c, self.system.factorised(t, y, c)
        self._work["factorisations"] += 1
        return self._factors[1]

    def _accept(self, t: float, correction: np.ndarray, longest: float) -> None:
        """The correction is the new difference of order k + 1, from which the others follow."""
        order, differences = self._order, self._differences
        differences[order + 2], differences[order + 1] = (
            correction - differences[order + 1],
            correction,
        )
        for j in range(order, -1, -1):
            differences[j] += differences[j + 1]
        self.t, self._equal_steps = t, self._equal_steps + 1
        self._work["steps"] += 1
        if self._equal_steps <= order:
            return
        lowest = order - (order not in (1, _LEAST_ORDER))
        gains = {
            k: max(self._size(_ERROR[k] * differences[k + 1]), 1e-300) ** (-1 / (k + 1))
            for k in range(lowest, min(order + 1, MAX_ORDER) + 1)
        }
        self._order, self._equal_steps = max(gains, key=gains.__getitem__), 0
        self._resize(min(longest, self.next_step * min(_MOST_GROWTH, _SAFETY * gains[self._order])))

    def _resize(self, step: float) -> None:
        """Sample the polynomial through the past at the new spacing, and take differences again."""
        if step != self.next_step:
            count = self._order + 1
            samples = _newton_weights(-step / self.next_step * _ORDERS[:count], self._order)
            matrix = _DIFFERENCING[1:count, :count] @ samples[:, 1:]
            self._differences[1:count] = matrix @ self._differences[1:count]
            self.next_step, self._equal_steps = float(step), 0

    def _size(self, change: np.ndarray) -> float:
        scaled = change / (self.absolute + self.relative * np.abs(self.y))
        return float(np.sqrt(scaled @ scaled / len(scaled)))


class _Chord(Newton):
    """With one set of factors. What is left of the error follows from the rate of convergence."""

    def __init__(self, change: Correction, size: Callable[[np.ndarray], float]) -> None:
        super().__init__(
            lambda _: change, lambda d, _: size(d), _NEWTON_TOLERANCE, _ITERATIONS, keep=1
        )

    def converged(self) -> bool:
        rate = self.size / self.previous
        return self.size < _NEGLIGIBLE or 0 < rate * self.size < self.tolerance * (1 - rate)

    def moved(self) -> np.ndarray:
        rate = self.size / self.previous
        if rate**3 * self.size > self.tolerance * (1 - rate):
            raise Unresolved("the corrections shrink too slowly")
        return self.x + self.step


def _newton_weights(steps: np.ndarray, order: int) -> np.ndarray:
    """Rows that take backward differences to the values this many steps ahead."""
    factors = (steps[:, None] + _ORDERS[:order]) / _ORDERS[1 : order + 1]
    return np.cumprod(np.column_stack([np.ones(len(steps)), factors]), axis=1)
