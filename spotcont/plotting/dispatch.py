"""Which picture each kind of result gets."""

from __future__ import annotations

import io
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spotcont.continuation.equations.expression import Expression
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import Diagram
from spotcont.continuation.results.point import Point
from spotcont.continuation.verification.report import Verification
from spotcont.plotting import diagrams, orbits, scene, sketches, tracks
from spotcont.plotting.dispersion import draw_dispersion
from spotcont.plotting.fields import draw_film, draw_readings
from spotcont.plotting.page import write_page
from spotcont.plotting.quantities import (
    along,
    default_axes,
    is_along_orbit,
    is_connection,
    is_periodic,
    oscillating_names,
)
from spotcont.plotting.sheet import MOST_SKETCHES_INSIDE, Sheet
from spotcont.plotting.stretches import families
from spotcont.plotting.style import PALETTE, typeset, write
from spotcont.reports.fields import Film, equations_of, field_names, film_of
from spotcont.spots.core.problem import Core
from spotcont.spots.dynamics.trajectory import Trajectory
from spotcont.support.atomic import replacing

_INCHES, _INCHES_WITH_KEY = (5.6, 4.2), (8.6, 5.2)
_DPI = 200


def plot(
    result: Any,
    *quantities: str,
    ax: Any = None,
    t: float | None = None,
    title: str | None = None,
    label: str | None = None,
    color: Any = None,
    legend: bool = True,
    patterns: bool | None = None,
    path: str | PathLike[str] | None = None,
) -> Any:
    """Implements `Result.plot`. A list of patterns gets a figure of small pictures."""
    if isinstance(result, Verification):
        result = result.prediction
    suffix = None if path is None else Path(path).suffix.lower()
    if suffix not in (None, ".png", ".pdf", ".svg", ".html"):
        raise ValueError(
            f"a picture's name must end in .png, .pdf or .svg, and a page's in .html; "
            f"got {str(path)!r}"
        )
    if wrong := [each for each in quantities if not isinstance(each, str)]:
        raise ValueError(f"name what to plot with text, such as 'a'; got {wrong[0]!r}")
    if path is not None and suffix == ".html":
        variable = "diagram" if isinstance(result, Diagram) else "branch"
        write_page({variable: result}, path, *quantities, title=title)
    if isinstance(result, list):
        figure = _new_figure(path is None, _INCHES)
        sketches.draw_catalogue(figure, result)
        return _finished(figure, figure.suptitle, title, (), path)
    branches = [result] if isinstance(result, Branch) else getattr(result, "branches", [])
    patterns = _shows_patterns(branches, patterns)
    if fresh := ax is None:
        ax = new_axes(path is None, patterns and len(families(branches)) > MOST_SKETCHES_INSIDE)
    sheet = Sheet.of(ax)
    if fresh:
        sheet.figure_height = ax.figure.get_figheight()
    if isinstance(result, Branch | Diagram):
        _draw_branches(sheet, list(branches), quantities, label, color, patterns)
    elif equations_of(result):
        _draw_fields(sheet, result, quantities, t, label, color)
    elif isinstance(result, Point):
        _draw_point(sheet, result, quantities, t, label, color)
    elif isinstance(result, Trajectory):
        _draw_run(sheet, result, quantities, t, label, color)
    else:
        _draw_comparison(sheet, result, quantities)
    sheet.finish(legend)
    names = getattr(branches[0] if branches else result, "names", ())
    _finished(ax.figure, ax.set_title, title, names, None if suffix == ".html" else path)
    return ax


def _finished(figure: Any, set_title: Any, title: str | None, names: Any, path: Any) -> Any:
    if title is not None:
        write(set_title, title, names)
    if path is not None:
        save_figure(figure, path)
    return figure


def save_figure(figure: Any, path: str | PathLike[str]) -> None:
    """Drawn in memory first, since matplotlib's PDF writer does not survive a full disk."""
    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix[1:] or None, dpi=_DPI)
    with replacing(path) as draft:
        draft.write_bytes(image.getvalue())


def _new_figure(shown: bool, inches: tuple[float, float]) -> Any:
    """A figure that is only saved needs no pyplot, which is slow to import and never forgets."""
    if not shown:
        return Figure(figsize=inches, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=inches, layout="constrained")


def new_axes(shown: bool, with_key: bool = False) -> Any:
    return _new_figure(shown, _INCHES_WITH_KEY if with_key else _INCHES).add_subplot()


def _shows_patterns(branches: Sequence[Branch], asked: bool | None) -> bool:
    fields = any(map(equations_of, branches))
    possible = fields or any(sketches.has_spots(branch.problem) for branch in branches)
    if asked and not possible:
        raise ValueError("patterns=True needs a branch or a diagram of spots, or of fields")
    many = diagrams.MANY_OF_FIELDS if fields else diagrams.MANY_OF_SPOTS
    return possible and len(branches) >= many if asked is None else asked


def _draw_branches(
    sheet: Sheet,
    branches: list[Branch],
    quantities: Sequence[str],
    label: str | None,
    colour: Any,
    patterns: bool,
) -> None:
    if not branches:
        raise ValueError("this diagram has no branches to draw")
    cycles = [branch for branch in branches if is_periodic(branch)]
    if cycles and tuple(quantities) == ("multipliers",):
        orbits.draw_multiplier_paths(sheet, cycles)
        return
    x, y = default_axes(branches[0], quantities)
    if x == "x" and x not in branches[0] and equations_of(branches[0]):
        if Film(branches[0][0]).coordinates != ("x",):
            raise ValueError("only a branch on an interval has profiles; plot one of its points")
        orbits.draw_families(sheet, branches, x, y, label, colour)
        return
    cycles = cycles or [branch for branch in branches if is_connection(branch)]
    if cycles and is_along_orbit(cycles[0], x, y):
        orbits.draw_families(sheet, cycles, x, y, label, colour)
        branches = [each for each in branches if each not in cycles and "t" not in (x, y)]
        label, colour = None, colour or "black"
    if branches:
        diagrams.draw_branches(sheet, branches, (x, y), label, colour, patterns)


def _draw_point(
    sheet: Sheet,
    point: Point,
    quantities: Sequence[str],
    t: float | None,
    label: str | None,
    colour: Any,
) -> None:
    periodic, spots = is_periodic(point), sketches.has_spots(point.problem)
    names = field_names(sketches.model_of(point))
    timed = periodic or is_connection(point)
    if not (quantities or timed or spots or isinstance(point.problem, Core)):
        quantities = ["eigenvalues"]
    if tuple(quantities) == ("multipliers" if periodic else "eigenvalues",):
        (orbits.draw_multipliers if periodic else orbits.draw_eigenvalues)(
            sheet, point, label, colour
        )
    elif spots and set(quantities[-1:]) & set(names) and (film := film_of(point)):
        draw_film(sheet, film, quantities, t, label, colour)
    elif timed and not (spots and len(quantities) == 1 and quantities[0] in names):
        x, y = _time_axes(quantities, ("t", next(iter(oscillating_names(point)), "t")))
        if x == "t" or is_along_orbit(point, x, y):
            orbits.draw_orbit(sheet, point, x, y, label, colour)
        else:
            _mark(sheet, point, x, y)
    elif len(quantities) == 2:
        _mark(sheet, point, *quantities)
    elif isinstance(point.problem, Core):
        _draw_core(sheet, point, quantities, label, colour)
    elif len(quantities) < 2 and (field := (*quantities, names[1])[0]) in names:
        scene.draw_scene(sheet, scene.of_point(point, t or 0.0), field, names)
        if periodic:
            sheet.ax.set_title(f"$t = {t or 0:.5g}$")
    else:
        raise ValueError(
            f'a point draws the field "{names[0]}" or "{names[1]}" or its "eigenvalues", or marks '
            "itself at two quantities"
        )


def _draw_fields(
    sheet: Sheet, result: Any, quantities: Sequence[str], t: float | None, label: Any, colour: Any
) -> None:
    """A point, an orbit, a run or a snapshot of a ReactionDiffusion."""
    film, is_point = Film(result), isinstance(result, Point)
    if is_point and tuple(quantities) == ("dispersion",):
        draw_dispersion(sheet, result, label, colour)
    elif is_point and tuple(quantities) in (("eigenvalues",), ("multipliers",)):
        _draw_point(sheet, result, quantities, t, label, colour)
    elif not quantities or tuple(quantities)[1:] == ("t",) or _is_in_space(film, quantities):
        draw_film(sheet, film, quantities, t, label, colour)
    elif is_point and len(quantities) == 2 and quantities[0] != "t":
        _mark(sheet, result, *quantities)
    else:
        draw_readings(sheet, film, *_time_axes(quantities, ("t", "t")), label, colour)


def _is_in_space(film: Film, quantities: Sequence[str]) -> bool:
    """Whether the names are of fields and coordinates, and not of numbers such as max_u."""
    local = [*film.names, *film.coordinates]
    known = dict.fromkeys([*local, *film.readings(film.time(None))])
    names = {name for each in quantities for name in Expression(each, known).names}
    return not names.isdisjoint(local)


def _mark(sheet: Sheet, point: Point, x: str, y: str) -> None:
    diagrams.draw_point(sheet, point, x, y)
    sheet.label_axes(x, y)


def _draw_core(
    sheet: Sheet, point: Point, quantities: Sequence[str], label: str | None, colour: Any
) -> None:
    (name,) = quantities or ("V",)
    if name.upper() not in ("U", "V"):
        raise ValueError(f"a core has the profiles U and V, not {name!r}")
    rho, colour = np.linspace(0, 10, 300), colour or sheet.next_colour()
    profiles = Core(point["S"], point["a1"]).profile(rho)
    sheet.ax.plot(rho, profiles["UV".index(name.upper())], color=colour)
    default = f"$S = {point['S']:g}$" + f", $a_1 = {point['a1']:g}$" * bool(point["a1"])
    sheet.explain(typeset(label) if label else default, color=colour)
    sheet.label_axes("rho", name.upper())


def _draw_run(
    sheet: Sheet,
    run: Trajectory,
    quantities: Sequence[str],
    t: float | None,
    label: str | None,
    colour: Any,
) -> None:
    names = field_names(run.model)
    if len(quantities) == 1 and quantities[0] in names:
        t = run.t_end if t is None else t
        view = scene.of_run(run, t)
        scene.draw_scene(sheet, view, quantities[0], names)
        sheet.ax.set_title(f"$t = {view.snapshot.t if view.snapshot else t:.5g}$")
    else:
        tracks.draw_tracks(sheet, run, *_time_axes(quantities, ("x", "y")), label, colour)


def _time_axes(quantities: Sequence[str], default: tuple[str, str]) -> tuple[str, str]:
    """One name given is y, against time."""
    if len(quantities) > 2:
        raise ValueError(f"a plot has two axes, but {len(quantities)} quantities were given")
    x, y = ("t", *quantities)[-2:] if quantities else default
    return x, y


def _draw_comparison(sheet: Sheet, comparison: Any, quantities: Sequence[str]) -> None:
    theory, pde = comparison.prediction, comparison.pde
    both = [(theory, "theory", PALETTE[0]), *[(pde, "PDE", PALETTE[1])] * (pde is not None)]
    for result, name, colour in both:
        if is_periodic(result):
            x, y = _time_axes(quantities, ("t", "height"))
            spots = [n[6:] for n in oscillating_names(result) if n.startswith("height")]
            for spot in spots:
                names = (each + spot * (each != "t") for each in (x, y))
                sheet.ax.plot(*along(result, *names), color=colour, lw=1.5)
            sheet.explain(name, color=colour)
            sheet.label_axes(x, y)
        elif isinstance(result, Trajectory):
            x, y = _time_axes(quantities, ("t", "height" if is_periodic(theory) else "x"))
            tracks.draw_tracks(sheet, result, x, y, name, colour, dots=result is pde)
        elif isinstance(result, Branch):
            axes = default_axes(theory, quantities or ["S1"] * ("S1" in theory))
            diagrams.draw_branches(sheet, [result], axes, name, colour)
        else:
            orbits.draw_eigenvalues(sheet, result, name, colour, "x" if result is pde else "o")
