"""One converged solution."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.connections import following as connections
from spotcont.continuation.options import Interval
from spotcont.continuation.orbits import families
from spotcont.continuation.problem import Problem
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding.conservation import with_totals
from spotcont.continuation.rootfinding.search import converge
from spotcont.support.arguments import finite_parameters, known_parameter
from spotcont.support.progress import progress


def solve(
    source: Problem | Point,
    /,
    *,
    limits: Mapping[str, Interval] | float | None = None,
    **parameters: float,
) -> Point:
    """Solve a problem, or solve again from a point, with some parameters changed.

    Newton's method comes first, then pseudo-transient continuation and a homotopy. Where the flow
    cannot take an unknown through zero, a solution on the start's side is preferred. Linear
    conservation laws keep their values in the start, as the parameters "total", "total_2", ...

    Parameters
    ----------
    source : Problem or Point
        From a point the solution stays on that point's branch as far as the branch reaches.
    limits : dict, optional
        Ranges of quantities that the solution must lie in, such as ``{"x": (0, np.inf)}``.
    **parameters : float
        New values.

    Returns
    -------
    Point

    Raises
    ------
    NoSolutionError
        If nothing converges: an unconverged point is never returned.
    ValueError
        If the solution is one of a continuous family.

    Examples
    --------
    >>> import spotcont as sc
    >>> exchange = sc.Symbolic({"A": "B - k*A", "B": "k*A - B"}, {"k": 3}, {"A": 1, "B": 0})
    >>> point = sc.solve(exchange)
    >>> point.state, point["total"]
    (array([0.25, 0.75]), 1.0)
    >>> sc.solve(point, k=1, total=4).state
    array([2., 2.])
    """
    if isinstance(limits, int | float):  # the problem has a parameter of that name
        parameters["limits"], limits = limits, None
    checks.problem_and_parameters(source := checks.as_source(source))
    changes = finite_parameters(parameters)
    if isinstance(source, Problem):
        source = with_totals(source, changes)
    problem, params = checks.problem_and_parameters(source)
    for name, value in changes.items():
        known_parameter(name, params)
        if value != params[name]:
            problem.check_range(name, (min(value, params[name]), max(value, params[name])))
        params[name] = value
    limits = checks.checked_limits(limits)
    if (
        isinstance(source, Point)
        and params == source.params
        and not (limits and checks.beyond_limits(problem, source.state, params, limits))
    ):
        return source  # at a fold, Newton's method could leave it for another branch
    with np.errstate(all="ignore"), progress("solve"):
        if limits and isinstance(source, families.SOURCES + connections.SOURCES):
            raise ValueError("limits cannot steer the search for an orbit; change the start")
        if isinstance(source, families.SOURCES):
            point: Point = families.orbit_at(source, params)
        elif isinstance(source, connections.SOURCES):
            point = connections.connection_at(source, params)
        else:
            point = converge(source, params, limits, isolated=True)
    checks.warn_cautions([point])
    return point
