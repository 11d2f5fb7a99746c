"""The image of a branch under one of its problem's symmetries, which needs no tracing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spotcont.continuation.detection.locate import joined_notes
from spotcont.continuation.problem import Diagnostics, Matrix
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point

FINISHED = (Reason.BOUND, Reason.CLOSED, Reason.KNOWN_POINT, Reason.SPECIAL_POINT)
ROUNDING = 1e-7  # how well the values at a point and at its image agree, relative to the largest
VANISHES = 1e-4  # of its value on the next row: a threshold this small is at its zero


def image_of(branch: Branch, matrix: Matrix) -> Branch | None:
    """None where the symmetry of the equations may not extend to all that the branch reports."""
    problem, n = branch.problem, len(branch.states[0])
    own_limits = Reason.LIMIT in branch.ends and branch.setup.limits
    if (
        own_limits
        or any(end not in (*FINISHED, Reason.LIMIT) for end in branch.ends)
        or problem.mass(branch.states[0], branch.params) is not None
        or any(point.mode is not None for point in branch.special)
    ):
        return None
    points = list(branch)
    states = np.asarray(matrix @ branch.states.T).T
    if not all(_alike(points[row], states[row]) for row in (len(points) // 2, -1)):
        return None
    values = [problem.quantities(x, point.params) for x, point in zip(states, points, strict=True)]
    columns = branch.columns | {
        name: np.array([each[name] for each in values], float)
        for name in branch.columns.keys() & values[0].keys() - set(branch.free)
    }
    tangents = branch.tangents.copy()
    tangents[:, :n] = np.asarray(matrix @ tangents[:, :n].T).T
    image = replace(branch, states=states, columns=columns, tangents=tangents, special=[], work={})
    if any(
        ((image[k] < low) | (image[k] > high)).any()
        for k, (low, high) in branch.setup.limits.items()
    ):
        return None
    for row, point in zip(branch.special_rows, branch.special, strict=True):
        moved = replace(
            point, state=states[row], values=point.values | values[row], tangent=tangents[row]
        )
        if row and point.threshold and Diagnostics(problem).thresholds:
            _rename(moved, states[row - 1], points[row - 1].params)
        image.special.append(moved)
    image.ends = (
        _end(branch.ends[0], points[0], states[0]),
        _end(branch.ends[1], points[-1], states[-1]),
    )
    return image


def _alike(point: Point, image: np.ndarray) -> bool:
    """Whether the thresholds at the image are the point's, in some order, and so is its count."""
    problem, p = point.problem, point.params
    ours, theirs = (sorted(problem.thresholds(x, p).values()) for x in (point.state, image))
    if not np.allclose(ours, theirs, rtol=ROUNDING, atol=ROUNDING):
        return False
    return (
        point.count is None or bool(point.kind) or Point(problem, p, image).unstable == point.count
    )


def _rename(point: Point, beside: np.ndarray, p: dict[str, float]) -> None:
    """A symmetry permutes the thresholds, so others than the original's may vanish here."""
    old, here = point.threshold, point.problem.thresholds(point.state, point.params)
    there = point.problem.thresholds(beside, p)
    zeros = [
        new
        for new, value in here.items()
        if old
        and (new.kind, new.values) == (old.kind, old.values)
        and abs(value) <= VANISHES * abs(there[new])
    ]
    if zeros:
        point.threshold, point.note = zeros[0], joined_notes([new.note for new in zeros])


def _end(end: End, point: Point, image: np.ndarray) -> End:
    """The problem's own words for a limit name the parts of the image."""
    if end != Reason.LIMIT:
        return end
    old, new = (point.problem.obstacle(x, point.params) or "" for x in (point.state, image))
    return End(end.reason, end.message.removesuffix(old) + new)
