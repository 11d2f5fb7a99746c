"""A branch cut where its stability or its validity changes, for figures and pages alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import StrEnum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from spotcont.continuation.problem import Diagnostics
from spotcont.continuation.results.branch import NOT_COUNTED, Branch
from spotcont.continuation.results.diagram import same_point
from spotcont.continuation.results.point import Point
from spotcont.plotting.quantities import is_periodic
from spotcont.support.kinds import Kind


class LineKind(StrEnum):
    STABLE = "stable"
    UNSTABLE = "unstable"
    DRIFTS = "unstable to slow drift"
    UNJUDGED = ""  # on a locus, or where stability was switched off


class Stretch(NamedTuple):
    rows: slice  # it shares its last row with the next stretch
    verdict: LineKind
    valid: bool


def doubts(point: Point) -> Sequence[str]:
    """Why the solution is outside its problem's range of validity, if it is."""
    if is_periodic(point):
        return ()
    # A spot problem also cautions about a few per cent of accuracy, which is no cause to fade.
    reasons = getattr(point.problem, "outside_theory", point.problem.cautions)
    return reasons(point.state, point.params)


def validity(branch: Branch) -> np.ndarray:
    """True at each row that is within the problem's range of validity."""
    if not Diagnostics(branch.problem).cautions:
        return np.ones(len(branch), bool)
    return np.array([not doubts(point) for point in branch])


def verdicts(branch: Branch) -> list[LineKind]:
    if branch.follows or (branch.unstable == NOT_COUNTED).all():
        return [LineKind.UNJUDGED] * len(branch)
    drifts = (branch.unstable == 0) & (
        branch["drift_rate"] > 0 if "drift_rate" in branch else False
    )
    return [
        LineKind.STABLE if stable else LineKind.DRIFTS if slowly else LineKind.UNSTABLE
        for stable, slowly in zip(branch.stable, drifts, strict=True)
    ]


def stretches(branch: Branch, valid: np.ndarray) -> Iterator[Stretch]:
    rows, special = verdicts(branch), set(branch.special_rows)

    def step(row: int) -> tuple[LineKind, bool]:
        # A special point is on the edge of stability, so a step takes the verdict of its other end.
        ends = [rows[end] for end in (row, row + 1) if end not in special] or rows[row : row + 2]
        worst = next((verdict for verdict in ends if verdict != LineKind.STABLE), ends[0])
        return worst, bool(valid[row] and valid[row + 1])

    first = 0
    for (verdict, sound), run in groupby(range(len(branch) - 1), step):
        last = first + len(list(run))
        yield Stretch(slice(first, last + 1), verdict, sound)
        first = last


def are_arms(first: Branch, second: Branch) -> bool:
    """Whether the two are mirror images that leave one pitchfork."""
    starts = [b.special[0] for b in (first, second) if b.special_rows[:1] == [0]]
    return len(starts) == 2 and starts[0].kind == Kind.PITCHFORK and same_point(*starts)


def families(branches: Sequence[Branch]) -> list[list[int]]:
    """The branches' indices, with the arms of a pitchfork together. Each family has one colour."""
    groups: list[list[int]] = []
    for index, branch in enumerate(branches):
        if groups and len(groups[-1]) == 1 and are_arms(branches[index - 1], branch):
            groups[-1].append(index)
        else:
            groups.append([index])
    return groups


def placement(branch: Branch) -> str:
    """How a branch's spots are placed: "at rest" or "held". Empty for other problems."""
    at_rest = getattr(branch.problem, "at_rest", None)
    return "" if at_rest is None or is_periodic(branch) else "at rest" if at_rest else "held"
