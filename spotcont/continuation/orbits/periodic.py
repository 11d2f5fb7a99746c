"""A problem whose solutions are periodic orbits."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from spotcont.continuation.equations.expression import Expression
from spotcont.continuation.errors import OutOfRange, guarded
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.rootfinding.conservation import with_totals
from spotcont.support.registry import register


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

    Examples
    --------
    >>> import spotcont as sc
    >>> ode = sc.Symbolic({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": 1}, {"x": 1, "y": 0})
    >>> round(sc.solve(sc.Periodic(ode))["period"], 6)
    6.663287
    >>> driven = sc.Symbolic({"x": "cos(w*t) - x"}, {"w": 1}, {"x": 0})
    >>> round(sc.solve(sc.Periodic(driven, period="2*pi/w"))["max_x"], 6)
    0.707107
    """

    self_contained = True

    def __init__(
        self, problem: Problem, period: float | str | Callable[[Params], float] | None = None
    ) -> None:
        if not isinstance(problem, Problem) or isinstance(problem, Periodic):
            raise ValueError(f"Periodic needs a problem, not {type(problem).__name__}")
        if period is None and not problem.autonomous:
            raise ValueError("the formulas use t, so give the forcing's period, as period=")
        # A conserved total would make every orbit one of a continuous family.
        self.dynamics = with_totals(problem, {}) if period is None else problem
        self.problem, self.period, self.params = problem, period, dict(self.dynamics.params)
        if period is None:
            return
        if not (isinstance(period, str | Real) or callable(period)):
            raise ValueError(f"period must be a number, a formula or a function, not {period!r}")
        if "t" in self.params:
            raise ValueError("a forced system needs the name t for time; rename the parameter t")
        self._formula = Expression(period, self.params) if isinstance(period, str) else None
        self.forcing_period(self.params)

    def forcing_period(self, p: Params) -> float:
        """The period of the forcing at the parameters p."""
        if self._formula is not None:
            value = float(self._formula(**p))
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
