"""A problem whose solution is a homoclinic or heteroclinic orbit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from spotcont.continuation.problem import Problem
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding.conservation import with_totals
from spotcont.support.arguments import known_parameter, state_vector
from spotcont.support.registry import register
from spotcont.support.text import brief, listed


@register
class Connection(Problem):
    """An orbit that leaves one equilibrium and reaches another, or returns to the same one.

    Such an orbit exists only at special values of a parameter, which `solve` finds. In a frame that
    moves with a front or a pulse, that is its speed. `trace` follows it in a second parameter.

    Parameters
    ----------
    problem : Problem
        The dynamics M dx/dt = f(x, p).
    source, target : dict, array or Point
        Guesses of the two equilibria. For an orbit that goes round, add 2 pi to the target's angle.
    free : str
        The parameter to solve for. Its value in the problem is the first guess.
    guess : (array, array), optional
        Times, and a row of states for each: a rough shape of the orbit. Without it the orbit is
        sought by integration, at values of `free` ever further from the first.

    Examples
    --------
    >>> import spotcont as sc
    >>> nagumo = sc.Symbolic(
    ...     {"u": "v", "v": "c*v - u*(1 - u)*(u - a)"}, {"a": 0.25, "c": 0.3}, {"u": 0, "v": 0}
    ... )
    >>> link = sc.Connection(nagumo, {"u": 0, "v": 0}, {"u": 1, "v": 0}, free="c")
    >>> round(sc.solve(link)["c"], 9)
    0.353553391
    """

    self_contained = True

    def __init__(
        self, problem: Problem, source: Any, target: Any, free: str, guess: Any = None
    ) -> None:
        if not isinstance(problem, Problem) or isinstance(problem, Connection):
            raise ValueError(f"Connection needs a problem, not {type(problem).__name__}")
        if not problem.autonomous:
            raise ValueError("the formulas use t, so the system has no equilibria to connect")
        try:
            count = len(problem.start())
        except NotImplementedError:
            count = 0
        self.problem, self.free = problem, free
        self.source, self.target = (
            _state(problem, count, *each) for each in (("source", source), ("target", target))
        )
        if not isinstance(free, str):
            raise ValueError(f"free must be the name of one parameter, not {brief(free)}")
        self.dynamics = with_totals(problem, {}, [free] * (free in problem.params))
        self.params = dict(self.dynamics.params)
        known_parameter(free, self.params)
        self.guess = None if guess is None else _shape(guess, len(self.source))

    def start(self) -> np.ndarray:
        return self.source.copy()

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        self.dynamics.check_range(name, bounds)


def _state(problem: Problem, count: int, label: str, given: Any) -> np.ndarray:
    if isinstance(given, Point):
        given = given.state
    elif isinstance(given, Mapping):
        names = getattr(problem, "variables", ())
        if set(map(str, given)) != set(names):
            raise ValueError(
                f"{label} must give exactly the unknowns {listed(names) or '(they have no names)'};"
                f" it gives {listed(list(map(str, given))) or 'none'}"
            )
        given = [{str(key): value for key, value in given.items()}[name] for name in names]
    state = state_vector(given)
    if (count and len(state) != count) or not np.isfinite(state).all():
        raise ValueError(f"{label} must be {count} finite numbers, not {brief(given)}")
    return state


def _shape(guess: Any, n: int) -> tuple[np.ndarray, np.ndarray]:
    try:
        times, states = (np.array(each, dtype=float) for each in guess)
    except (TypeError, ValueError):
        raise ValueError(f"guess must be a pair (times, states), not {brief(guess)}") from None
    if times.ndim != 1 or len(times) < 3 or not (np.diff(times) > 0).all():
        raise ValueError("the guess needs at least three times, in rising order")
    if states.shape != (len(times), n) and states.T.shape == (len(times), n):
        states = states.T  # as solve_ivp returns them
    if states.shape != (len(times), n) or not np.isfinite(np.append(times, states)).all():
        raise ValueError(
            f"the guess must hold {n} finite numbers for each of its {len(times)} times"
        )
    if not np.ptp(states, axis=0).any():
        raise ValueError("the guess does not move")
    return times, states
