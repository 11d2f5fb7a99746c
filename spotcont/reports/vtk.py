"""Fields for ParaView."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from spotcont.continuation.orbits.periodic import dynamics
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.point import Point
from spotcont.reports.fields import Film, equations_of, field_names
from spotcont.support.atomic import replacing, replacing_all

_FRAMES = 41  # of an orbit, or of a wave that goes round


def write_vtk(result: Any, path: str | PathLike[str]) -> None:
    """NAME.vtu for one state. For several, NAME.pvd lists NAME-0000.vtu and so on beside it."""
    frames, path = _frames(result), Path(path)
    stem = path.with_suffix("") if path.suffix in (".vtk", ".vtu", ".pvd") else path
    if len(frames) == 1 and path.suffix != ".pvd" and not hasattr(result, "snapshots"):
        with replacing(path if path.suffix == ".vtk" else f"{stem}.vtu") as draft:
            frames[0][1]().write(draft)
        return
    parts = [Path(f"{stem}-{n:04d}.vtu") for n in range(len(frames))]
    document = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(document, "Collection")
    with replacing_all([*parts, f"{stem}.pvd"]) as (*drafts, index):
        for (t, mesh), part, draft in zip(frames, parts, drafts, strict=True):
            mesh().write(draft)
            ElementTree.SubElement(collection, "DataSet", timestep=str(float(t)), file=part.name)
        ElementTree.ElementTree(document).write(index, xml_declaration=True)


def _frames(result: Any) -> list[tuple[float, Callable[[], Any]]]:
    """Each time, and what makes its mesh. A branch's times are the numbers of its rows."""
    if isinstance(result, Branch):
        return [(row, _frames(point)[0][1]) for row, point in enumerate(result)]
    if equations_of(result):
        film = Film(result)
        return [(t, partial(_of_film, film, t)) for t in film.all_times(_FRAMES)]
    if isinstance(result, Point) and hasattr(pde := dynamics(result.problem), "snapshot"):
        times, states = np.zeros(1), result.state[None]
        if isinstance(result, Orbit):
            states = result.profile(times := np.linspace(0, result.period, _FRAMES))
        meshes = (partial(_of_state, pde, state, result.params) for state in states)
        return list(zip(times, meshes, strict=True))
    snapshots = getattr(result, "snapshots", [])
    if not snapshots:
        raise ValueError(
            "this result has no snapshots of its fields; those of `simulate`, FullPDE and "
            "ReactionDiffusion do"
        )
    return [(s.t, partial(_of_spots, s, result.model)) for s in snapshots]


def _of_state(pde: Any, state: np.ndarray, params: dict[str, float]) -> Any:
    return _of_spots(pde.snapshot(state, params), pde.model)


def _of_spots(snapshot: Any, model: Any) -> Any:
    fields = dict(zip(field_names(model), (snapshot.u, snapshot.v), strict=True))
    return _mesh(snapshot.points, snapshot.triangles, fields)


def _of_film(film: Film, t: float) -> Any:
    points, cells = film.space(t).drawing()
    return _mesh(points, cells, film.fields(points, t))


def _mesh(points: np.ndarray, cells: np.ndarray, fields: dict[str, Any]) -> Any:
    import meshio

    in_space = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    return meshio.Mesh(in_space, [("line" if cells.shape[1] == 2 else "triangle", cells)], fields)
