"""A problem whose solutions are periodic orbits."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from spotcont.continuation.equations.expression import Expression
from spotcont.continuation.errors import NUMERICAL, OutOfRange, guarded
from spotcont.continuation.linalg.matrices import dense, generic
from spotcont.continuation.orbits.breaks import SAMPLES
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.rootfinding.conservation import Conserved, with_totals
from spotcont.support.registry import register
from spotcont.support.text import brief


@register
class Periodic(Problem):
    """The periodic orbits of a problem, beginning with the one that its start settles on.

    `solve`, `trace` and `explore` take it in place of the problem. They integrate in time from the
    problem's start, and raise `NoSolutionError` if that comes to rest or never repeats.

    Parameters
    ----------
    problem : Problem
        The dynamics M dx/dt = f(x, p).
    period : float, str or callable, optional
        The period of the forcing, for a system that depends on time: a number, a formula in the
        parameters, or a function of them. Formulas of the system then use `t`, and functions read
        `p["t"]`. The orbit's own period may be a whole multiple of it.
    guess : float or (t, states), optional
        Finds an orbit by Newton's method instead, whether it is stable or not. A number is about
        its period, and the problem's start should then lie near it. Otherwise `states` has one row
        for each of the times `t`, which span about one period.

    Examples
    --------
    >>> import spotcont as sc
    >>> ode = sc.Symbolic({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": 1}, {"x": 1, "y": 0})
    >>> round(sc.solve(sc.Periodic(ode))["period"], 6)
    6.663287
    >>> driven = sc.Symbolic({"x": "cos(w*t) - x"}, {"w": 1}, {"x": 0})
    >>> round(sc.solve(sc.Periodic(driven, period="2*pi/w"))["max_x"], 6)
    0.707107
    >>> repels = sc.Symbolic({"x": "y", "y": "(x^2 - 1)*y - x"}, {}, {"x": 2, "y": 0})
    >>> orbit = sc.solve(sc.Periodic(repels, guess=6))
    >>> round(orbit["period"], 6), orbit.stable
    (6.663287, False)
    """

    self_contained = True

    def __init__(
        self,
        problem: Problem,
        period: float | str | Callable[[Params], float] | None = None,
        *,
        guess: Any = None,
    ) -> None:
        problem = problem.as_problem() if hasattr(problem, "as_problem") else problem
        if not isinstance(problem, Problem) or isinstance(problem, Periodic):
            raise ValueError(f"Periodic needs a problem, not {type(problem).__name__}")
        if period is None and not problem.autonomous:
            raise ValueError("the formulas use t, so give the forcing's period, as period=")
        self.problem, self.period = problem, period
        self.guess = None if guess is None else _checked_guess(guess, len(problem.start()))
        # A conserved total would make every orbit one of a continuous family.
        if period is None:
            self.dynamics = with_totals(problem, {})
            self.params = dict(self.dynamics.params)
            return
        if not (isinstance(period, str | Real) or callable(period)):
            raise ValueError(f"period must be a number, a formula or a function, not {period!r}")
        if "t" in problem.params:
            raise ValueError("a forced system needs the name t for time; rename the parameter t")
        self._formula = Expression(period, problem.params) if isinstance(period, str) else None
        self.dynamics = _with_lasting_totals(problem, self.forcing_period(problem.params))
        self.params = {name: value for name, value in self.dynamics.params.items() if name != "t"}

    def forcing_period(self, p: Params) -> float:
        """The period of the forcing at the parameters p."""
        if self._formula is not None:
            value = float(self._formula(**{name: p[name] for name in self.problem.params}))
        else:
            value = float(guarded(self.period)(p) if callable(self.period) else self.period or 0.0)
        if not 0 < value < math.inf:
            raise OutOfRange(f"the period must be positive and finite, not {value:g}")
        return value

    def start(self) -> np.ndarray:
        return self.problem.start()

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        self.dynamics.check_range(name, bounds)


def dynamics(problem: Problem) -> Problem:
    """The problem itself, out of any `Periodic` that wraps it."""
    return problem.dynamics if isinstance(problem, Periodic) else problem


def _with_lasting_totals(problem: Problem, period: float) -> Problem:
    """A forced problem with the totals that it conserves at all times, which a dose would not."""
    frozen = copy.copy(problem)
    object.__setattr__(frozen, "params", {**problem.params, "t": 0.137 * period})
    if not isinstance(held := with_totals(frozen, {}, ["t"]), Conserved):
        return problem
    x, times = held.start(), period * (np.arange(SAMPLES) + 0.318) / SAMPLES
    x, laws = x + 0.1 * (x + (x == 0)) * (1.5 + generic(len(x))), held.laws
    if (mass := problem.mass(x, frozen.params)) is not None:
        laws = laws @ np.linalg.pinv(dense(mass))
    with suppress(*NUMERICAL):
        rates = np.array([problem.residual(x, {**problem.params, "t": t}) for t in times]).T
        if (np.abs(laws @ rates) <= 1e-9 * np.abs(laws) @ np.abs(rates)).all():
            return held
    return problem


def _checked_guess(guess: Any, n: int) -> float | tuple[np.ndarray, np.ndarray]:
    if isinstance(guess, Real) and not isinstance(guess, bool):
        if not 0 < float(guess) < math.inf:
            raise ValueError(f"a guess of the period must be positive and finite, not {guess}")
        return float(guess)
    try:
        times, states = (np.array(each, dtype=float) for each in guess)
    except (TypeError, ValueError):
        raise ValueError(f"guess must be a period, or (t, states), not {brief(guess)}") from None
    if times.ndim != 1 or len(times) < 4 or not (np.diff(times) > 0).all():
        raise ValueError("the times of a guess must be a list of at least 4 that rise")
    if states.shape != (len(times), n) and np.atleast_2d(states).shape == (n, len(times)):
        states = np.atleast_2d(states).T  # as SciPy's integrators give them
    if states.shape != (len(times), n):
        raise ValueError(
            f"the states of a guess need a row for each time and a column for each unknown, so"
            f" shape {(len(times), n)}, not {states.shape}"
        )
    if not (np.isfinite(times).all() and np.isfinite(states).all()):
        raise ValueError("the times and states of a guess must be finite")
    return times, states
