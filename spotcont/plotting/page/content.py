"""Everything that the page can show, as plain data for its script."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from spotcont.continuation.equations.expression import UnknownName
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import Diagram
from spotcont.plotting import stretches
from spotcont.plotting.orbits import has_full_spectrum, spectrum
from spotcont.plotting.page.fields import colour_scale, shown_fields
from spotcont.plotting.quantities import (
    default_axes,
    is_along_orbit,
    is_connection,
    is_periodic,
    oscillating_names,
    sides,
)
from spotcont.plotting.sketches import Sketch, sketch_of
from spotcont.plotting.style import FADED, FILLED, MARKERS, PALETTE, kind_name
from spotcont.reports.fields import equations_of
from spotcont.support.deadline import poll, time_limit
from spotcont.support.progress import progress
from spotcont.support.validity import held_warnings

# These keep the page of a large problem to a few megabytes.
_MOST_SERIES = 12
_SAMPLES_OF_ORBIT = 160
_MOST_MULTIPLIERS = 20
# Eigenvalues of a large problem cost seconds a point. After this long, the rest are left out.
_SECONDS_FOR_SPECTRA = 60.0
_SYMBOLS = {
    "o": "circle",
    "s": "square",
    "D": "diamond",
    "d": "diamond-tall",
    "h": "hexagon",
    "p": "pentagon",
    "P": "cross",
    "X": "x",
    "*": "star",
    "^": "triangle-up",
    "v": "triangle-down",
    "<": "triangle-left",
    ">": "triangle-right",
}


def _numbers(values: Any, digits: int = 10) -> Any:
    """Nested lists of rounded floats, with None for what JSON cannot hold."""
    if np.ndim(values):
        return [_numbers(value, digits) for value in np.asarray(values, float).tolist()]
    return float(f"{values:.{digits}g}") if math.isfinite(values) else None


def _complex(values: np.ndarray) -> Any:
    return _numbers(np.column_stack([np.real(values), np.imag(values)]), 7)


def content(results: Mapping[str, Any], quantities: Sequence[str]) -> dict[str, Any]:
    found: dict[str, Branch] = {}
    for fetch, result in results.items():
        if isinstance(result, Diagram):
            found |= {f"{fetch}.branches[{i}]": each for i, each in enumerate(result.branches)}
        elif isinstance(result, Branch):
            found[fetch] = result
    if not found:
        raise ValueError("an .html page needs a branch or a diagram; use .png, .pdf or .svg")
    branches = list(found.values())
    axes = default_axes(branches[0], quantities)
    walls: dict[bytes, Any] = {}
    # An equilibrium may compute on demand what orbits tabulate, such as a spot's height.
    shared = [
        *axes,
        *(name for each in branches for name in oscillating_names(each)[:_MOST_SERIES]),
    ]
    entries = [_branch(fetch, branch, shared, walls) for fetch, branch in found.items()]
    if not any(all(name in entry["columns"] for name in axes) for entry in entries):
        for name in axes:
            sides(branches[0], name)  # raises, and lists the names
    for number, family in enumerate(stretches.families(branches)):
        for index in family:
            entries[index]["colour"] = PALETTE[number % len(PALETTE)]
    _add_spectra(branches, entries)
    if any(is_periodic(each) and is_along_orbit(each, *axes) for each in branches):
        axes = (branches[0].free[-1], axes[1])  # the orbits themselves are a click away
    return {
        "axes": axes,
        "faded": FADED,
        "branches": entries,
        "walls": list(walls.values()),
        "shades": colour_scale(),
    }


def _branch(
    fetch: str, branch: Branch, axes: Sequence[str], walls: dict[bytes, Any]
) -> dict[str, Any]:
    columns = {}
    for name in dict.fromkeys([*branch.free, *oscillating_names(branch), *branch.columns, *axes]):
        with suppress(UnknownName):  # an axis that only other branches have
            columns[name] = _numbers(sides(branch, name))
    valid = stretches.validity(branch)
    words = [
        f"{kind_name(branch.follows)} locus" if branch.follows else "",
        "orbits" if is_periodic(branch) else stretches.placement(branch),
        "no symmetry" if branch.symmetry == "trivial" else branch.symmetry,
    ]
    points = []
    for row, (point, verdict) in enumerate(zip(branch, stretches.verdicts(branch), strict=True)):
        entry: dict[str, Any] = {"verdict": verdict.value}
        if not valid[row]:
            entry["doubts"] = list(stretches.doubts(point))
        if row in branch.special_rows:
            kind = point.kind or ""
            entry["special"] = {
                "kind": kind_name(kind),
                "name": ", ".join(filter(None, [kind_name(kind), point.note, point.criticality])),
                "symbol": _SYMBOLS.get(MARKERS.get(kind, ""), "circle-dot"),
                "filled": kind in FILLED,
                "values": [[n, _numbers(v)] for n, v in point.values.items() if n not in columns],
            }
        if sketch := sketch_of(point):
            entry["pattern"] = _pattern(sketch, walls)
        if equations_of(point):
            entry["fields"] = shown_fields(point)
        elif is_periodic(branch) or is_connection(branch):
            with suppress(NotImplementedError):  # a problem that was loaded without its code
                entry["orbit"] = _orbit(point, axes)
        points.append(entry)
    return {
        "fetch": fetch,
        "about": ", ".join(filter(None, words)),
        "atRest": stretches.placement(branch) == "at rest",
        "periodic": is_periodic(branch),
        "ends": [str(end) for end in branch.ends],
        "fixed": [[n, _numbers(v)] for n, v in branch.params.items() if n not in branch.free],
        "names": list(columns),  # a JSON object would put a name like "1" first
        "columns": columns,
        "stretches": [
            {"first": rows.start, "last": rows.stop - 1, "verdict": verdict.value, "valid": sound}
            for rows, verdict, sound in stretches.stretches(branch, valid)
        ],
        "points": points,
    }


def _pattern(sketch: Sketch, walls: dict[bytes, Any]) -> dict[str, Any]:
    if (key := sketch.wall.tobytes()) not in walls:
        walls[key] = _numbers(sketch.wall, 5)
    parts = {name: _numbers(getattr(sketch, name), 5) for name in ("spots", "holes", "sources")}
    return {"wall": list(walls).index(key), **parts}


def _orbit(orbit: Any, axes: Sequence[str]) -> list[Any]:
    """Pairs of a name and its samples, time first."""
    names = oscillating_names(orbit)
    names = [*names[:_MOST_SERIES], *(name for name in names[_MOST_SERIES:] if name in axes)]
    times = orbit.times
    kept = np.linspace(0, len(times) - 1, min(len(times), _SAMPLES_OF_ORBIT)).round().astype(int)
    series = orbit.series(times[kept])
    return [[name, _numbers(series[name], 7)] for name in dict.fromkeys(["t", *names])]


def _add_spectra(branches: Sequence[Branch], entries: Sequence[dict[str, Any]]) -> None:
    """In case time runs out: stable points, special ones, and then rows from coarse to fine."""
    queue = sorted(
        (_is_costly(point), row not in each.special_rows, -(row & -row), number, row)
        for number, each in enumerate(branches)
        for row, point in enumerate(each)
        if point.problem.has_stability
    )
    with progress("computing eigenvalues for the page") as state, time_limit(_SECONDS_FOR_SPECTRA):
        for done, (*_, number, row) in enumerate(queue):
            poll()
            state.fraction = done / len(queue)
            with suppress(NotImplementedError, *NUMERICAL):  # the page says that it lacks them
                _add_spectrum(branches[number][row], entries[number]["points"][row])


def _is_costly(point: Any) -> bool:
    return point.count != 0 or is_periodic(point)


def _add_spectrum(point: Any, entry: dict[str, Any]) -> None:
    with held_warnings() as held:
        if is_periodic(point):
            what, values = "Floquet multipliers", point.multipliers[:_MOST_MULTIPLIERS]
        else:
            what = "Eigenvalues" if has_full_spectrum(point) else "Unstable eigenvalues"
            values = spectrum(point)
    remarks = list(map(str, held))
    entry["spectrum"] = {"what": what, "values": _complex(values), "remarks": remarks}
    if entry["verdict"]:
        entry["mechanisms"] = list(point.instabilities)
