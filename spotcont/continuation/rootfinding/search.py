"""A solution from a guess or from a nearby point, by every route in turn."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice, product

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.errors import NUMERICAL, NoSolutionError, NotIsolated
from spotcont.continuation.options import Interval
from spotcont.continuation.problem import Params, Problem, System
from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding.charts import resolved
from spotcont.continuation.rootfinding.globalisation import far_solutions
from spotcont.continuation.rootfinding.isolation import FAMILY, NEARLY_FAMILY, in_family
from spotcont.continuation.rootfinding.newton import DampedNewton
from spotcont.continuation.rootfinding.sides import Sides
from spotcont.support.arguments import state_vector
from spotcont.support.validity import warn

WALK_STRIDE = 0.125  # the longest share of the way between two sets of parameters; empirical
LEAST_STRIDE = 1e-3  # a walk that needs shorter ones has met a fold
SOLVED = 1e-9  # a start solves the equations if a relative move this small outweighs its residual
LEFT = 1e-2  # a solution further from its start is another one
SHOWN = 6  # parameters that an error names
FAR_GUESSES = 3  # how many of a problem's guesses the slower routes start from


class OutsideLimits(NoSolutionError):
    """Solutions were found, but none within the limits."""


def converge(
    source: Problem | Point,
    params: dict[str, float],
    limits: Mapping[str, Interval] | None = None,
    thorough: bool = True,
    isolated: bool = False,
) -> Point:
    """The first solution at `params` within `limits`. `thorough` adds the slower routes.

    One that the flow could not reach, or that is not isolated, is returned only if the flow leads
    to no better. With `isolated`, one of a family raises NotIsolated instead.
    """
    search = partial(_search, params=params, limits=limits, thorough=thorough, isolated=isolated)
    if atlas_of(source.problem if isinstance(source, Point) else source):
        return resolved(source, params, search)
    return search(source)


def _search(
    source: Problem | Point,
    params: dict[str, float],
    limits: Mapping[str, Interval] | None,
    thorough: bool,
    isolated: bool,
) -> Point:
    problem = source.problem if isinstance(source, Point) else source
    failures: list[DampedNewton] = []
    refused: list[str] = []
    unreachable: list[np.ndarray] = []
    of_family: list[np.ndarray] = []

    def admissible(state: np.ndarray) -> bool:
        return not (limits and checks.beyond_limits(problem, state, params, limits))

    def candidates() -> Iterator[tuple[np.ndarray | None, np.ndarray | None]]:
        """Each with the guess whose sides it should keep."""
        if isinstance(source, Point):
            yield (walked := _walk(problem, source.state, source.params, params)), walked
        yield from _from_guesses(problem, params, failures)
        if not isinstance(source, Point) and params != problem.params:
            yield _from_own_parameters(problem, params)
        if thorough and not problem.self_contained:
            near = [source.state] if isinstance(source, Point) else []
            for guess in [*near, *islice(guesses(problem, params), FAR_GUESSES)]:
                any_route = not (unreachable or of_family)
                for state in far_solutions(problem, guess, params, admissible, any_route):
                    yield state, guess

    def found(state: np.ndarray) -> Point:
        left = [each for each in failures if each.nearly_solves(each.guess, SOLVED)]
        if left and left[0].curve.norm(state - left[0].guess) > LEFT:
            warn(f"this solution is far from the start, which nearly solves too: {left[0].failure}")
        return Point(problem, params, state, dict(problem.quantities(state, params)))

    for state, guess in candidates():
        if state is None or guess is None:
            continue
        if fault := limits and checks.beyond_limits(problem, state, params, limits):
            refused.append(fault)
        elif (isolated or state is not guess) and _of_family(problem, state, params):
            of_family.append(state)
            if np.allclose(state, guess, rtol=LEFT, atol=0.0):
                break
        elif Sides(problem, guess, params).overshot(guess, state).any():
            unreachable.append(state)
        else:
            return found(state)
    if of_family and isolated and not unreachable:
        raise NotIsolated(FAMILY)
    if unreachable or of_family:
        return found([*unreachable, *of_family][0])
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


def _of_family(problem: Problem, state: np.ndarray, params: Params) -> bool:
    return not problem.self_contained and in_family(problem, state, params)


def _from_guesses(
    problem: Problem, params: Params, failures: list[DampedNewton]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Solutions, each with its guess."""
    for index, guess in enumerate(guesses(problem, params)):
        if not index:
            _check_shapes(problem, guess, params)
        if _solves_exactly(problem, guess, params):  # as a zero start often does
            yield guess, guess
        elif (newton := DampedNewton(problem, guess, params)).run():
            if newton.rough:
                warn(f"the solution is not determined to the usual accuracy: {NEARLY_FAMILY}")
            yield newton.x, guess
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


def _from_own_parameters(
    problem: Problem, params: Params
) -> tuple[np.ndarray | None, np.ndarray | None]:
    with suppress(*NUMERICAL):
        for state, guess in _from_guesses(problem, problem.params, []):
            return _walk(problem, state, problem.params, params), guess
    return None, None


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
