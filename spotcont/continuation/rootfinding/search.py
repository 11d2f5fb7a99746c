"""A solution from a guess or from a nearby point, by every route in turn."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice, product

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.errors import NUMERICAL, NoSolutionError
from spotcont.continuation.options import Interval
from spotcont.continuation.problem import Params, Problem, System
from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding.charts import resolved
from spotcont.continuation.rootfinding.globalisation import far_solutions
from spotcont.continuation.rootfinding.newton import DampedNewton
from spotcont.support.arguments import state_vector

WALK_STRIDE = 0.125  # the longest share of the way between two sets of parameters; empirical
LEAST_STRIDE = 1e-3  # a walk that needs shorter ones has met a fold
SHOWN = 6  # parameters that an error names
FAR_GUESSES = 3  # how many of a problem's guesses the slower routes start from


class OutsideLimits(NoSolutionError):
    """Solutions were found, but none within the limits."""


def converge(
    source: Problem | Point,
    params: dict[str, float],
    limits: Mapping[str, Interval] | None = None,
    thorough: bool = True,
) -> Point:
    """The first solution at `params` within `limits`. `thorough` adds the slower routes."""
    if atlas_of(source.problem if isinstance(source, Point) else source):
        return resolved(source, params, lambda start: _search(start, params, limits, thorough))
    return _search(source, params, limits, thorough)


def _search(
    source: Problem | Point,
    params: dict[str, float],
    limits: Mapping[str, Interval] | None,
    thorough: bool,
) -> Point:
    problem = source.problem if isinstance(source, Point) else source
    failures: list[DampedNewton] = []
    refused: list[str] = []

    def admissible(state: np.ndarray) -> bool:
        return not (limits and checks.beyond_limits(problem, state, params, limits))

    def candidates() -> Iterator[np.ndarray | None]:
        if isinstance(source, Point):
            yield _walk(problem, source.state, source.params, params)
        yield from _from_guesses(problem, params, failures)
        if not isinstance(source, Point) and params != problem.params:
            yield _from_own_parameters(problem, params)
        if thorough and not problem.self_contained:
            near = [source.state] if isinstance(source, Point) else []
            for guess in [*near, *islice(guesses(problem, params), FAR_GUESSES)]:
                yield from far_solutions(problem, guess, params, admissible)

    for state in candidates():
        if state is not None:
            if not (fault := limits and checks.beyond_limits(problem, state, params, limits)):
                return Point(problem, params, state, dict(problem.quantities(state, params)))
            refused.append(fault)
    message = f"no solution found{_place(params, problem.params)}"
    if refused:
        raise OutsideLimits(f"{message} within the limits: the first lies beyond {refused[0]}")
    if failures:
        tried = f" from any of {len(failures)} guesses" if len(failures) > 1 else ""
        obstacle = problem.obstacle(failures[0].x, params)
        message += f"{tried}: {failures[0].failure}" + (f"; {obstacle}" if obstacle else "")
    if thorough and not problem.self_contained:
        message += "; pseudo-transient continuation and a homotopy failed too"
    raise NoSolutionError(message)


def _place(params: Params, own: Params) -> str:
    """Of many parameters only the changed ones, so that they do not bury the cause."""
    names = [name for name in params if len(params) <= SHOWN or params[name] != own.get(name)]
    values = ", ".join(f"{name} = {params[name]:g}" for name in names[:SHOWN])
    return f" at {values}" if values else ""


def guesses(problem: Problem, params: Params) -> Iterator[np.ndarray]:
    """The problem's starts, made for `params` if it makes them from its own."""
    if params != problem.params:
        problem = copy.copy(problem)
        object.__setattr__(problem, "params", dict(params))  # it may be a frozen dataclass
    return map(state_vector, problem.starts())


def _from_guesses(
    problem: Problem, params: Params, failures: list[DampedNewton]
) -> Iterator[np.ndarray]:
    for index, guess in enumerate(guesses(problem, params)):
        if not index:
            _check_shapes(problem, guess, params)
        if _solves_exactly(problem, guess, params):  # as a zero start often does
            yield guess
            continue
        newton = DampedNewton(problem, guess, params)
        if newton.run():
            yield newton.x
        else:
            failures.append(newton)


def _solves_exactly(problem: Problem, guess: np.ndarray, params: Params) -> bool:
    with suppress(*NUMERICAL):
        return not guess.all() and not np.any(System(problem).residual(guess, params))
    return False


def _check_shapes(problem: Problem, guess: np.ndarray, params: Params) -> None:
    """Let a mistake in the problem's code surface, but not a guess outside a function's domain."""
    try:
        checks.check_shapes(problem, guess, params)
    except NUMERICAL:
        pass  # Newton's method meets it again, and reports it
    except ValueError:
        # Both are plain ValueErrors. Only the second goes away elsewhere.
        sizes = np.where(guess == 0, 1.0, np.abs(guess))
        for factor, shift in product((0.5, 2.0, -0.5, -2.0, 1e-3, 1e3), (0.0, 0.9, -0.9, 9.0)):
            moved = {name: value + shift * (abs(value) or 1.0) for name, value in params.items()}
            with suppress(ValueError, *NUMERICAL):
                checks.check_shapes(problem, factor * sizes, moved)
                return
        raise


def _from_own_parameters(problem: Problem, params: Params) -> np.ndarray | None:
    try:
        state = next(_from_guesses(problem, problem.params, []), None)
    except NUMERICAL:
        return None
    return None if state is None else _walk(problem, state, problem.params, params)


def _walk(problem: Problem, x: np.ndarray, origin: Params, target: Params) -> np.ndarray | None:
    """Carry a solution along the straight line between two sets of parameters."""
    done, stride = 0.0, 1.0 if origin == target else WALK_STRIDE
    while stride > LEAST_STRIDE:
        share = min(1.0, done + stride)
        p = {name: value + (1 - share) * (origin[name] - value) for name, value in target.items()}
        newton = DampedNewton(problem, x, p)
        # Quick undamped convergence is the sign that it has not left its branch.
        if not newton.run(iterations=8, least_damping=1.0):
            stride /= 4
        elif share == 1:
            return newton.x
        else:
            x, done, stride = newton.x, share, min(2 * stride, WALK_STRIDE)
    newton = DampedNewton(problem, x, target)
    return newton.x if newton.run() else None
