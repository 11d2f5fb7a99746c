"""Checks a point, a branch or a diagram, one point at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.connections.results import ConnectingOrbit
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.flow import Undecidable
from spotcont.continuation.orbits.results import AT_REST, Orbit
from spotcont.continuation.problem import Problem
from spotcont.continuation.results.branch import NOT_COUNTED, Branch
from spotcont.continuation.results.diagram import Diagram
from spotcont.continuation.results.point import Point
from spotcont.continuation.solve import solve
from spotcont.continuation.verification.connections import check_connection
from spotcont.continuation.verification.equilibria import check_equilibrium
from spotcont.continuation.verification.orbits import check_orbit
from spotcont.continuation.verification.report import (
    Findings,
    Verification,
    VerificationRow,
)
from spotcont.support.deadline import poll, time_limit
from spotcont.support.progress import progress
from spotcont.support.validity import warn

TOLERANCE = 1e-5


class Task(NamedTuple):
    rank: int  # special points have 0, the middles of the stretches between them 1, and so on
    point: Point
    where: str


def has_dynamics(result: Any) -> bool:
    """Whether the result's equations are rates of change, which an integrator can follow."""
    if isinstance(result, Diagram):
        return all(map(has_dynamics, result))
    problem = result.problem if isinstance(result, Point | Branch) else result
    while isinstance(inner := getattr(problem, "problem", None), Problem):
        problem = inner
    own = ("characteristic", "unstable_count", "unstable_modes")
    return isinstance(problem, Problem) and not any(map(problem.supplies, own))


def verify(
    result: Problem | Point | Branch | Diagram,
    tolerance: float | None = None,
    seconds: float | None = None,
    sample: int | None = None,
) -> Verification:
    """Implements `check` for such results. `sample` limits the regular points of each branch."""
    if sample is not None and not (isinstance(sample, Integral) and sample >= 0):
        raise ValueError(f"sample must be a number of points, not {sample!r}")
    result = solve(result) if isinstance(result, Problem) else result
    tolerance = tolerance or TOLERANCE
    report = Verification(_subject(result), [], result, tolerance)
    tasks, total = [Task(0, result, "")] if isinstance(result, Point) else [], 0
    if not isinstance(result, Point):
        for number, branch in enumerate(result if isinstance(result, Diagram) else [result]):
            prefix = f"branch {number}, " * isinstance(result, Diagram)
            report.rows += _inconsistencies(branch, prefix)
            own, total = _tasks(branch, prefix), total + len(branch)
            tasks += own if sample is None else own[: len(branch.special) + sample]
    doubts: dict[str, list[str]] = defaultdict(list)
    done = 0
    with np.errstate(all="ignore"), progress("checking") as line, time_limit(seconds) as limit:
        for task in sorted(tasks, key=lambda task: task.rank):
            line.detail = f"point {done + 1} of {len(tasks)}"
            found = Findings(tolerance)
            try:
                _check_point(task, found)
            finally:
                report.rows += [replace(row, where=task.where) for row in found.rows]
            for doubt in found.doubts:
                doubts[doubt].append(task.where)
            done += 1
    report.finished = not limit.reached
    report.notes += [f"Checked {done} of {total} points."] * bool(total)
    for doubt, places in doubts.items():
        others = f" and {len(places) - 1} more" * (len(places) > 1)
        report.notes.append(f"Not judged: {doubt}" + f" ({places[0]}{others})" * bool(places[0]))
    if not report.finished:
        report.notes.append(note := f"stopped at the time limit of {seconds:g} s")
        warn(f"check {note}; raise time_limit, or give sample=", RuntimeWarning)
    return report


def _check_point(task: Task, found: Findings) -> None:
    point = task.point
    poll()
    if point.criticality and task.rank == 0:
        found.doubts.append("whether a bifurcation is subcritical or supercritical")
    try:
        if isinstance(point, ConnectingOrbit):
            check_connection(point, found)
        elif not isinstance(point, Orbit):
            check_equilibrium(point, found, integrate=task.rank <= 2)
        elif point.kind in AT_REST:
            rest = point.at_rest()  # its count is that of the small orbits, and not its own
            rest.setup = replace(
                rest.setup, options=rest.setup.options.updated({"stability": False})
            )
            check_equilibrium(rest, found, integrate=False)
        else:
            check_orbit(point, found)
    except Undecidable as doubt:
        found.doubts.append(str(doubt))
    except NUMERICAL as error:
        found.doubts.append(f"the dynamics, since the equations fail nearby: {error}")


def _subject(result: Point | Branch | Diagram) -> str:
    if isinstance(result, ConnectingOrbit):
        return "connection"
    if isinstance(result, Point):
        return (
            "special point"
            if result.kind
            else "orbit"
            if isinstance(result, Orbit)
            else "stability"
        )
    return "diagram" if isinstance(result, Diagram) else "locus" if result.follows else "branch"


def _place(branch: Branch, row: int, prefix: str) -> str:
    values = ", ".join(f"{name} = {branch[name][row]:.8g}" for name in branch.free)
    kind = f"{branch[row].kind} " if row in branch.special_rows else ""
    return f"{prefix}row {row}, {kind}at {values}"


def _tasks(branch: Branch, prefix: str) -> list[Task]:
    """Every row, in an order whose every beginning covers the branch evenly."""
    last = len(branch) - 1
    ranks = {0: 2, last: 2} | dict.fromkeys(branch.special_rows, 0)
    spans, rank = list(pairwise(sorted(ranks))), 1
    while spans := [(a, b) for a, b in spans if b - a > 1]:
        ranks |= {(a + b) // 2: rank for a, b in spans}
        spans = [half for a, b in spans for half in ((a, (a + b) // 2), ((a + b) // 2, b))]
        rank += 1
    order = sorted(ranks, key=ranks.__getitem__)
    return [Task(ranks[row], branch[row], _place(branch, row, prefix)) for row in order]


def _inconsistencies(branch: Branch, prefix: str) -> Iterator[VerificationRow]:
    """Stability changes only at special points, and the arrays say what the points say."""
    counts, special = branch.unstable.tolist(), set(branch.special_rows)
    for row, point in enumerate(branch):
        claims: dict[str, tuple[Any, Any]] = {}
        if counts[row] != NOT_COUNTED:
            claims["unstable, in the array"] = counts[row], point.unstable
            claims["stable"] = (
                bool(branch.stable[row]),
                bool(branch.stable[row] and not counts[row]),
            )
            if row and not special & {row - 1, row}:
                claims["unstable, with no special point between"] = counts[row], counts[row - 1]
        for name, column in branch.columns.items():
            if name in point and not np.isclose(column[row], point[name], 1e-9, equal_nan=True):
                claims[f"{name}, in the array"] = float(column[row]), point[name]
        for quantity, (claimed, found) in claims.items():
            if claimed != found:
                where = _place(branch, row, prefix)
                yield VerificationRow(quantity, claimed, found, None, False, where)
