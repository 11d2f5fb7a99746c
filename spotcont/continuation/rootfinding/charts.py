"""A solution of a problem whose unknowns must be found along with it."""

from __future__ import annotations

from collections.abc import Callable

from spotcont.continuation.errors import NoSolutionError
from spotcont.continuation.problem import Problem
from spotcont.continuation.problem.atlas import Atlas, atlas_of
from spotcont.continuation.results.pieces import carried
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding.newton import DampedNewton

Search = Callable[[Problem | Point], Point]  # within one chart, at the parameters that are wanted

MOST_CHARTS = 30
MOST_RENEWED = 3  # a chart that only suits the solution better is not worth more solves
STRIDE, LEAST_STRIDE = 0.125, 1e-3  # shares of the way between two sets of parameters


def resolved(source: Problem | Point, params: dict[str, float], search: Search) -> Point:
    """Solve, and solve again in a better chart, until the chart suits its own solution."""
    if isinstance(source, Point):
        source = _walked(source, params)
    try:
        point = search(source)
    except NoSolutionError:
        problem = source.problem if isinstance(source, Point) else source
        if (free := _atlas(problem).unheld()) is problem:
            raise
        point = search(carried(source, free) if isinstance(source, Point) else free)
    renewed = 0
    for _ in range(MOST_CHARTS):
        atlas = _atlas(point.problem)
        better = atlas.refined(point.state, params)
        if better is point.problem and renewed < MOST_RENEWED:
            better, renewed = atlas.renewed(point.state, params), renewed + 1
        if better is point.problem:
            return point
        point = search(carried(point, better))
    raise NoSolutionError("the solution keeps changing as its mesh is refined")


def _atlas(problem: Problem) -> Atlas:
    atlas = atlas_of(problem)
    assert atlas is not None
    return atlas


def _walked(point: Point, target: dict[str, float]) -> Point:
    """As far towards the target as the point's branch leads, with the mesh keeping up."""
    origin, done, stride = point.params, 0.0, STRIDE
    while stride > LEAST_STRIDE and point.params != target:
        share = min(1.0, done + stride)
        p = {name: value + (1 - share) * (origin[name] - value) for name, value in target.items()}
        newton = DampedNewton(point.problem, point.state, p)
        if not newton.run(iterations=8, least_damping=1.0):
            stride /= 4
            continue
        point, done, stride = Point(point.problem, p, newton.x), share, min(2 * stride, STRIDE)
        if share < 1:
            point = carried(point, _atlas(point.problem).refined(point.state, p))
    return point
