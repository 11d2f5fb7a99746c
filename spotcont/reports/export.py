"""Results for other programs: CSV tables and JSON summaries."""

from __future__ import annotations

import csv
from collections.abc import Container, Iterable, Iterator
from dataclasses import asdict
from os import PathLike
from typing import Any

import numpy as np

from spotcont.continuation.connections.results import ConnectingOrbit
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import Diagram
from spotcont.continuation.results.point import Point
from spotcont.reports.fields import Film, equations_of
from spotcont.reports.vtk import write_vtk as write_vtk
from spotcont.spots.dynamics.trajectory import Trajectory
from spotcont.support.atomic import replacing


def write_csv(result: Any, path: str | PathLike[str]) -> None:
    write_rows(_rows(result), path)


def write_rows(rows: Iterable[dict[str, Any]], path: str | PathLike[str]) -> None:
    """One table with every key as a column. Numbers keep all their digits."""
    rows = list(rows)
    names = list(dict.fromkeys(name for row in rows for name in row))
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, names))
        writer.writerows([_inert(row.get(name)) for name in names] for row in rows)


def free_name(name: str, taken: Container[str]) -> str:
    """For a column of ours. A user's own name, such as "stable", keeps its column."""
    while name in taken:
        name += "_"
    return name


def quantities(point: Point) -> dict[str, float]:
    """Its values, with an orbit's period under another name if a parameter has that one."""
    return {free_name(name, point.params): value for name, value in point.values.items()}


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(cell, str):
        return "'" + cell if cell.lstrip()[:1] in tuple("=+-@") else cell
    return cell.item() if isinstance(cell, np.generic) else cell


def _rows(result: Any) -> Iterator[dict[str, Any]]:
    if isinstance(result, Orbit | ConnectingOrbit):
        yield from _transposed(result.series())
    elif isinstance(result, Point):
        yield _point_row(result, result.unstable, result.stable)
    elif isinstance(result, Branch):
        for point, count, stable in zip(result, result.unstable, result.stable, strict=True):
            yield _point_row(point, count, stable)
    elif isinstance(result, Diagram):
        column = free_name("branch", {name for branch in result for name in branch.names})
        for number, branch in enumerate(result.branches):
            yield from ({column: number, **row} for row in _rows(branch))
    elif isinstance(result, list):
        for number, point in enumerate(result):
            yield {free_name("pattern", point): number, **next(_rows(point))}
    elif isinstance(result, Trajectory):
        for track in result.tracks:
            for row in np.column_stack([track.t, track.positions, track.strengths, track.heights]):
                values = zip(("t", "x", "y", "S", "height"), row, strict=True)
                yield {"spot": track.identity, **dict(values), "pinned": int(track.pinned)}
    elif equations_of(result) and hasattr(result, "snapshots"):
        yield from ({"t": each.t} | each.values for each in result.snapshots)
    elif equations_of(result):
        film, points = Film(result), result.space.drawing()[0]
        table = dict(zip(film.coordinates, points.T, strict=True)) | result.fields(points)
        yield from _transposed(table)
    else:
        yield from map(asdict, result.rows)


def _transposed(columns: dict[str, np.ndarray]) -> Iterator[dict[str, Any]]:
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _point_row(point: Point, count: int, stable: bool) -> dict[str, Any]:
    verdict: dict[str, Any] = {
        "unstable": count,
        "stable": int(stable),
        "kind": point.kind,
        "note": point.note,
    }
    if isinstance(point, ConnectingOrbit) and point.count is None:
        verdict |= {"unstable": None, "stable": None}
    verdict = {free_name(name, point): value for name, value in verdict.items()}
    free = {name: point[name] for name in point.setup.free}
    return free | point.params | quantities(point) | verdict


def summary(result: Any) -> Any:
    """The main facts as plain data that JSON can hold; what is not finite becomes None."""
    return _plain(_facts(result))


def _facts(result: Any) -> dict[str, Any]:
    kind = {"type": type(result).__name__}
    if isinstance(result, Point):
        names = ("kind", "note", "criticality", "unstable", "stable", "params", "values")
        facts = {name: getattr(result, name) for name in (*names, "instabilities", "frequency")}
        if isinstance(result, Orbit):
            facts["multipliers"] = result.rough_multipliers
        if isinstance(result, ConnectingOrbit):
            ends = ("source", "target", "source_eigenvalues", "target_eigenvalues", "shilnikov")
            facts |= {name: getattr(result, name) for name in ends}
            if result.count is None:  # no orbit is born, so there is nothing to judge
                facts |= dict.fromkeys(["stable", "unstable", "instabilities"])
        return kind | facts
    if isinstance(result, list):
        return kind | {
            "starts": getattr(result, "starts", None),
            "patterns": list(map(_facts, result)),
        }
    if isinstance(result, Branch):
        return kind | {
            "follows": result.follows,
            "symmetry": result.symmetry,
            "points": len(result),
            "ranges": {name: [result[name].min(), result[name].max()] for name in result.free},
            "ends": [_end(end) for end in result.ends],
            "special": list(map(_facts, result.special)),
        }
    if isinstance(result, Diagram):
        parts: dict[str, Any] = {"special": result.special, "branches": result.branches}
        return kind | {name: list(map(_facts, items)) for name, items in parts.items()}
    if isinstance(result, Trajectory):
        return kind | {
            "method": result.method,
            "t_end": result.t_end,
            "end": _end(result.end),
            "events": list(map(asdict, result.events)),
            "positions": result.positions(result.t_end),
            "strengths": result.strengths(result.t_end),
        }
    if equations_of(result) and hasattr(result, "snapshots"):
        last = {"last": _facts(result.snapshots[-1])} if result.snapshots else {}
        return kind | {"t_end": result.t_end, "end": _end(result.end)} | last
    if equations_of(result):
        return kind | {"t": result.t, "params": result.params, "values": result.values}
    facts = {
        name: getattr(result, name)
        for name in ("subject", "agrees", "finished", "tolerance", "notes")
    }
    return kind | facts | {"rows": list(map(asdict, result.rows))}


def _end(end: Any) -> dict[str, str]:
    return {"reason": end.reason.value, "message": end.message}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not np.isfinite(value) else value
