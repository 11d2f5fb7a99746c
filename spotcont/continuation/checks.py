"""Checks of what the user passed, each with a message that names the cause."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from spotcont.continuation.options import Interval, interval
from spotcont.continuation.problem import Diagnostics, Params, Problem, System
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.point import Point
from spotcont.support.arguments import finite_parameters, known_parameter
from spotcont.support.text import listed
from spotcont.support.validity import warn


def as_source(source: Any) -> Any:
    """A snapshot of a run is the problem that starts from it."""
    stands_in = hasattr(source, "as_problem") and not isinstance(source, Problem | Point)
    return source.as_problem() if stands_in else source


def problem_and_parameters(source: Any) -> tuple[Problem, dict[str, float]]:
    """Of a problem or a point."""
    if not isinstance(source, Problem | Point):
        raise ValueError(f"expected a problem or a point, not {type(source).__name__}")
    problem = source.problem if isinstance(source, Point) else source
    return problem, finite_parameters(source.params)


def checked_bounds(problem: Problem, params: Params, name: str, bounds: Any) -> Interval:
    known_parameter(name, params)
    pair = interval(name, bounds, finite=True)
    problem.check_range(name, pair)
    return pair


def within(name: str, value: float, bounds: Interval) -> None:
    if not bounds[0] <= value <= bounds[1]:
        raise ValueError(f"the point has {name} = {value:g}, outside the bounds {bounds}")


def checked_limits(limits: Mapping[str, Any] | None) -> dict[str, Interval]:
    return {name: interval(name, pair, finite=False) for name, pair in (limits or {}).items()}


def check_hooks(events: Any, callback: Any) -> None:
    if events is not None and not (
        isinstance(events, Mapping) and all(map(callable, events.values()))
    ):
        raise ValueError("events must be a dict from names to functions of (x, p)")
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of a point, not {callback!r}")


def known_value(name: str, values: Mapping[str, float]) -> None:
    if name not in values:
        raise ValueError(f"limits: no value named {name!r}; the names are {listed(values)}")


def beyond_limits(
    problem: Problem, x: np.ndarray, p: Params, limits: Mapping[str, Interval]
) -> str | None:
    """The first limit that a state passes by more than rounding error, in words."""
    values = {**problem.quantities(x, p), **p}
    for name, (low, high) in limits.items():
        known_value(name, values)
        for limit, side in ((low, 1), (high, -1)):
            if side * (values[name] - limit) < -1e-10 * abs(limit):
                return f"the limit {limit:g} of {name}"
    return None


def check_shapes(problem: Problem, x: np.ndarray, p: Params) -> None:
    """Raise ValueError unless the residual, Jacobian and mass matrix fit the state."""
    n, residual = len(x), problem.residual(x, p)
    if np.iscomplexobj(residual):
        raise ValueError("the residual must be real; write a complex equation as two real ones")
    if np.shape(residual) != (n,):
        raise ValueError(f"the residual has shape {np.shape(residual)} for {n} unknowns")
    if not np.isfinite(residual).all():
        return
    jacobian = problem.jacobian(x, p) if System(problem).exact else None
    for name, matrix in (("jacobian", jacobian), ("mass", problem.mass(x, p))):
        if matrix is not None and np.shape(matrix) != (n, n):
            raise ValueError(f"the {name} has shape {np.shape(matrix)} for {n} unknowns")


def warn_cautions(results: Iterable[Point | Branch]) -> None:
    """Warn once of each distinct caution, at the line that called the public function."""
    texts: dict[str, None] = {}
    for result in results:
        if hasattr(result, "cautions"):  # orbits, which the problem's cautions do not speak of
            texts.update(dict.fromkeys(result.cautions()))
            continue
        diagnostics = Diagnostics(result.problem)
        if diagnostics.cautions:
            for point in [result] if isinstance(result, Point) else result:
                texts.update(dict.fromkeys(point.problem.cautions(point.state, point.params)))
        if diagnostics.special_cautions:
            for point in (
                [result] if isinstance(result, Point) else [result[0], *result.special, result[-1]]
            ):
                texts.update(dict.fromkeys(diagnostics.special_cautions(point)))
    for text in texts:
        warn(text)
