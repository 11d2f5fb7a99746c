"""A branch along which the unknowns change."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field, replace

import numpy as np

from spotcont.continuation.problem import Problem
from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.point import Point
from spotcont.support.registry import register


@register
@dataclass(eq=False, repr=False)
class PiecedBranch(Branch):
    """`states` and `tangents` are lists. From row `starts[k]` on they belong to `problems[k]`.

    Where the problem changes, two rows hold the same point, once in each.
    """

    problems: list[Problem] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)

    def _problem_at(self, row: int) -> Problem:
        return self.problems[bisect_right(self.starts, row) - 1]


def piece_of(branch: Branch, row: int) -> range:
    """The rows that have the same unknowns as this one."""
    starts = [*getattr(branch, "starts", [0]), len(branch)]
    index = bisect_right(starts, row)
    return range(starts[index - 1], starts[index])


def extent_of(branch: Branch, rows: range) -> np.ndarray:
    """The largest magnitude of each unknown in some rows of one piece."""
    return np.asarray(np.abs(branch.states[rows.start : rows.stop]).max(axis=0))


def carried(point: Point, onto: Problem) -> Point:
    """The point in another chart, where it solves the equations only to the error of the first."""
    atlas, n = atlas_of(point.problem), len(point.state)
    if atlas is None or onto is point.problem:
        return point
    tangent = point.tangent
    if tangent is not None:
        tangent = np.append(atlas.transfer(tangent[:n], point.params, onto), tangent[n:])
    state = atlas.transfer(point.state, point.params, onto)
    return replace(point, problem=onto, state=state, tangent=tangent, mode=None)
