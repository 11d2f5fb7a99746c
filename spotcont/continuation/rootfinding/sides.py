"""The side of zero that each unknown starts on, where the flow cannot leave it.

An amount stays positive because its rate is not negative where it vanishes: f_j >= 0 at x_j = 0.
Newton's method knows nothing of that, and may jump to a root that means nothing.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.problem import Params, Problem, StabilityTest, System
from spotcont.continuation.problem.wrapper import Wrapper

ROUNDING = 1e-11  # of an unknown's start: no further beyond zero than this is still zero


class Sides:
    """Those of `start`. An unknown that starts at zero takes the side that it moves to."""

    def __init__(self, problem: Problem, start: np.ndarray, p: Params) -> None:
        if isinstance(problem, Wrapper):  # whose constraints stand in place of some rates
            p, problem = problem.own(p), problem.problem
        self._problem, self._start, self._p = problem, start, p

    def overshot(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Which unknowns have left their side between two states, though the flow cannot."""
        if self._problem.self_contained or ((old * new > 0) | (new == 0)).all():
            return np.zeros(len(old), bool)
        signs, sizes = self._signs, np.abs(self._start)
        crossed = (signs * old >= 0) & (signs * new < 0)
        clearly = signs * new < -ROUNDING * np.where(sizes > 0, sizes, np.abs(new).max())
        while (crossed & clearly).any():  # one that may cross can take others with it
            rates = [signs * self._rates(np.where(crossed, 0.0, x)) for x in (old, new)]
            if not (free := crossed & ((rates[0] < 0) | (rates[1] < 0))).any():
                break
            crossed &= ~free
        return crossed & clearly

    @cached_property
    def _signs(self) -> np.ndarray:
        """0 where the residual is not the unknown's own rate."""
        start = self._start
        signs = np.where((start < 0) | ((start == 0) & (self._rates(start) < 0)), -1.0, 1.0)
        return signs * np.abs(self._inertia)

    @cached_property
    def _inertia(self) -> np.ndarray:
        """The sign of each unknown's mass, where its row of the mass matrix holds nothing else."""
        if not StabilityTest(self._problem).of_jacobian:
            return np.zeros(len(self._start))
        if (mass := self._system.mass(self._start, self._p)) is None:
            return np.ones(len(self._start))
        alone = np.asarray(abs(mass).sum(axis=1)).ravel() == np.abs(mass.diagonal())
        return np.sign(mass.diagonal()) * alone

    @cached_property
    def _system(self) -> System:
        return System(self._problem)

    def _rates(self, x: np.ndarray) -> np.ndarray:
        """NaN where the equations end at zero, which no flow passes either."""
        try:
            return self._inertia * self._system.residual(x, self._p)
        except NUMERICAL:
            return np.full(len(x), np.nan)
