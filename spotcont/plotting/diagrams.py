"""Bifurcation diagrams: branches, loci, envelopes of orbits, and their special points."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.equations.expression import UnknownName
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import same_point
from spotcont.continuation.results.point import Point
from spotcont.plotting import stretches
from spotcont.plotting.fields import Thumbnail
from spotcont.plotting.quantities import is_connection, is_periodic, places
from spotcont.plotting.sheet import Mark, Sheet
from spotcont.plotting.sketches import sketch_of
from spotcont.plotting.stretches import LineKind
from spotcont.plotting.style import FADED, GREY, axis_label, kind_name, marker_look, plain, typeset
from spotcont.reports.fields import Film, equations_of
from spotcont.spots.patterns.problem import SpotProblem
from spotcont.support.kinds import Kind

LINES: dict[LineKind, dict[str, Any]] = {
    LineKind.STABLE: {"ls": "-", "lw": 1.8},
    LineKind.UNJUDGED: {"ls": "-", "lw": 1.8},
    LineKind.UNSTABLE: {"ls": (0, (4, 2)), "lw": 1.3},
    LineKind.DRIFTS: {"ls": (0, (7, 1.5, 1, 1.5)), "lw": 1.6},
}
# From so many branches on, a diagram shows its patterns unless told not to.
MANY_OF_SPOTS, MANY_OF_FIELDS = 5, 2
_ENVELOPE_OPACITY = 0.1
_CLEAR_OF_LINES, _WEIGHT_OF_MARKS = 0.04, 0.3  # empirical; distances are shares of the axes
_LONGEST_LINE = 20  # characters in a line of a name
_ROUNDING = 1e-10  # of a parameter's range; a smaller value is shown as 0
_ON_THRESHOLD = 1e-6  # in a spot's strength; special points are located far more closely
# Their names come with the parameter's value.
_VALUED = (
    *(Kind.FOLD, Kind.PITCHFORK, Kind.TRANSCRITICAL, Kind.MULTIPLE, Kind.HOPF, Kind.CORNER),
    *(Kind.CYCLE_FOLD, Kind.PERIOD_DOUBLING, Kind.TORUS, Kind.DEPINNING),
)
# Their notes say which mode it is.
_WITH_MODE = (Kind.HOPF, Kind.PITCHFORK, Kind.MULTIPLE)


class _Drawn(NamedTuple):
    branch: Branch
    places: np.ndarray  # (sides, rows, 2)
    valid: np.ndarray  # (rows,)


def draw_branches(
    sheet: Sheet,
    branches: Sequence[Branch],
    axes: tuple[str, str],
    label: str | None = None,
    colour: Any = None,
    patterns: bool = False,
) -> None:
    drawn = _with_axes(branches, *axes)
    colour = colour or (sheet.next_colour() if label else None)
    for family in stretches.families(branches):
        if not (members := [drawn[index] for index in family if index in drawn]):
            continue
        first = members[0].branch
        name = typeset(label or _legend_name(first))
        shade = colour or (sheet.colour_of(name) if first.follows else sheet.next_colour())
        for member in members:
            _draw_line(sheet, member, shade)
        if name:
            sheet.explain(name, color=shade)
        if patterns:
            tag = ", ".join(map(str, family)) if len(branches) > 1 else ""
            _show_pattern(sheet, members[0], list(drawn.values()), tag, shade)
    _draw_special_points(sheet, list(drawn.values()), *axes)
    sheet.label_axes(*axes)


def _with_axes(branches: Sequence[Branch], x: str, y: str) -> dict[int, _Drawn]:
    """The branches that have both quantities, by index: equilibria have no period, for one."""
    drawn, errors = {}, []
    for index, branch in enumerate(branches):
        try:
            xy = places(branch, x, y)
        except UnknownName as error:
            errors.append(error)
        else:
            drawn[index] = _Drawn(branch, xy, stretches.validity(branch))
    if not drawn:
        raise errors[-1]
    return drawn


def _legend_name(branch: Branch) -> str:
    if not branch.follows:
        return branch.symmetry if is_periodic(branch) else ""
    if is_connection(branch) and branch.follows == Kind.FOLD:
        return "saddle-node on a circle"
    name = kind_name(branch.follows)
    values = dict(branch.threshold.values) if branch.threshold else {}
    return f"{name}, m = {values['m']:g}" if "m" in values else name


def _draw_line(sheet: Sheet, drawn: _Drawn, colour: Any) -> None:
    branch, xy, valid = drawn
    if len(branch) == 1:
        sheet.ax.plot(*xy[:, 0].T, ".", color=colour)
    for rows, verdict, sound in stretches.stretches(branch, valid):
        for side in xy[:, rows]:
            look = LINES[verdict] | {"zorder": 2.1 if verdict == LineKind.STABLE else 2}
            sheet.ax.plot(*side.T, color=colour, alpha=None if sound else FADED, **look)
            if sound and (placement := stretches.placement(branch)):
                sheet.note_placement(placement, side, colour)
        if not sound:
            sheet.explain("outside the theory's range", color=GREY, alpha=FADED)
        elif verdict != LineKind.UNJUDGED:
            sheet.explain(verdict.value, color=GREY, **LINES[verdict])
        if len(xy) == 2 and verdict == LineKind.STABLE and is_periodic(branch):
            outline = np.vstack([xy[0, rows], xy[1, rows][::-1]])
            sheet.ax.fill(*outline.T, color=colour, alpha=_ENVELOPE_OPACITY, lw=0, zorder=1)
            sheet.explain("range of a stable orbit", color=GREY, alpha=2 * _ENVELOPE_OPACITY, lw=7)


def _draw_special_points(sheet: Sheet, drawn: Sequence[_Drawn], x: str, y: str) -> None:
    marked: list[Point] = []
    for branch, xy, valid in drawn:
        for row, point in zip(branch.special_rows, branch.special, strict=True):
            if not valid[row]:
                sheet.mark_faintly(xy[:, row], marker_look(point.kind or ""))
            elif not any(same_point(point, other) for other in marked):
                marked.append(point)
                near = slice(max(row - 1, 0), row + 2)
                xs = xy[0, near, 0]
                turns_in_x = (xs[0] - xy[0, row, 0]) * (xs[-1] - xy[0, row, 0]) > 0
                minor = not (branch.follows or branch.stable[near].any())
                draw_point(sheet, point, x, y, valued=turns_in_x or not point.follows, minor=minor)


def draw_point(
    sheet: Sheet, point: Point, x: str, y: str, valued: bool = True, minor: bool = False
) -> None:
    """A marker and its name. A `minor` point, far from any stable one, gives way in a crowd."""
    xy, kind = places(point, x, y)[:, 0], point.kind or "solution"
    name = title = plain(kind_name(kind))
    if kind == Kind.EVENT:
        name = plain(point.note)
    elif kind == Kind.SPLITTING and "m" in point:
        if y.startswith("growth") and y != f"growth{point['m']:g}":
            return
        name += f", $m = {point['m']:g}$"
        if _is_at_threshold(point, y):
            sheet.guide(xy[0, 1], rf"threshold $\Sigma_{point['m']:g}$")
    elif kind == Kind.FOLD and point.follows:
        name = title = "turning point"
    elif point.note.startswith("Turing") and "wavenumber" in point:
        name = f"Turing, $k = {point['wavenumber']:.3g}$"
    elif kind == Kind.HOPF and (wave := re.fullmatch(r"wavenumber (\S+)", point.note)):
        name += f", $k = {float(wave[1]):.3g}$"
    elif kind in _WITH_MODE and point.note and not is_periodic(point):
        name = "\n".join(map(plain, textwrap.wrap(f"{name}, {point.note}", _LONGEST_LINE)))
    value = ""
    if valued and kind in _VALUED:
        free = point.setup.free
        on_axis = not free or point.follows or not set(re.findall(r"\w+", x)).isdisjoint(free)
        quantity, number = (x, xy[0, 0]) if on_axis else (free[-1], point[free[-1]])
        if abs(number) < _ROUNDING * np.ptp(point.setup.bounds.get(quantity, (0, 0))):
            number = 0
        value = f"{axis_label(quantity)} = {number:.5g}"
    sheet.mark(Mark(xy, marker_look(kind), title, name, value, minor))


def _is_at_threshold(point: Point, y: str) -> bool:
    """Whether y is the strength of a spot that splits at this point."""
    problem = point.problem
    spot = re.fullmatch(r"S([1-9]\d*)", y)
    if not (spot and isinstance(problem, SpotProblem)):
        return False
    matching, z = problem.system(point.state, point.params)
    excess = matching.sites.splitting_excess(z).get((int(spot[1]) - 1, int(point["m"])), np.inf)
    return bool(abs(excess) < _ON_THRESHOLD)


def _show_pattern(
    sheet: Sheet, drawn: _Drawn, everything: Sequence[_Drawn], tag: str, colour: Any
) -> None:
    """Sketch the pattern at a row, stable if any is, that is clear of other curves and marks."""
    branch, xy, valid = drawn
    stable = valid & branch.stable & ~np.isin(np.arange(len(branch)), branch.special_rows)
    rows = next(np.flatnonzero(mask) for mask in (stable, valid, ~valid) if mask.any())
    span = np.ptp(np.vstack([each.places[0] for each in everything]), axis=0)

    def clearance(obstacles: list[np.ndarray]) -> np.ndarray:
        steps = xy[0, rows, None] - np.vstack([np.full(2, np.inf), *obstacles])
        return np.linalg.norm(steps / np.where(span > 0, span, 1), axis=-1).min(axis=1)

    lines = [each.places[0] for each in everything if each is not drawn]
    marks = [each.places[0, each.branch.special_rows] for each in everything]
    from_lines = clearance([*lines, *((line[1:] + line[:-1]) / 2 for line in lines)])
    from_marks = clearance([*marks, xy[0, rows[[0, -1]]], *sheet.sketch_places()])
    score = np.minimum(from_lines, _CLEAR_OF_LINES) + _WEIGHT_OF_MARKS * from_marks
    row = int(rows[np.argmax(score)])
    point = branch[row]
    if sketch := Thumbnail.of(Film(point)) if equations_of(point) else sketch_of(point):
        sheet.add_sketch(sketch, xy[0, row], tag, stretches.placement(branch), colour)
