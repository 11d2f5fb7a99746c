"""`save` and `load`."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import Diagram
from spotcont.continuation.results.point import Point
from spotcont.storage import container
from spotcont.storage.absent import AbsentProblem
from spotcont.storage.decoding import Decoder
from spotcont.storage.encoding import Encoder
from spotcont.support.hdf5 import DamagedFile
from spotcont.support.registry import NotRegistered, NotSaveable
from spotcont.support.text import brief, one_line
from spotcont.support.validity import held_warnings, warn
from spotcont.sweeps import Sweep
from spotcont.sweeps import file as sweep_file

_SLIGHT = 1e-6  # relative; well above the solvers' tolerance


def save(result: Any, path: str | PathLike[str]) -> None:
    """Implements `Result.save`."""
    if isinstance(result, Point):
        _ = result.unstable  # counted now, so that the verdict needs no problem after loading
    encoder = Encoder()
    try:
        description = {"result": encoder.encode(result, "result")}
    except NotSaveable as error:
        raise ValueError(f"this {type(result).__name__} cannot be saved, since {error}") from None
    description |= {"problems": encoder.problems, "spaces": encoder.spaces}
    container.write(path, description, encoder.arrays)
    for loss in encoder.losses:
        warn(f"{path} {loss}", UserWarning)


def load(path: str | PathLike[str], problem: Problem | None = None) -> Any:
    """The result that `save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : str or path-like
        A file of this or any earlier version of spotcont.
    problem : Problem, optional
        The problem, if the file could not hold it because it is made of Python functions or of a
        class that is not registered. Without it such a result can be read and plotted, but nothing
        more can be computed from it.

    Returns
    -------
    Point, Branch, Diagram, Trajectory, Evolution, Comparison or Sweep

    Examples
    --------
    >>> import spotcont as sc
    >>> fold = sc.Symbolic({"x": "r - x^2"}, {"r": 1}, {"x": 1})
    >>> sc.trace(fold, "r", (0.5, 2)).save("fold.h5")
    >>> round(sc.load("fold.h5").extend((0.5, 4))[-1]["x"], 6)
    2.0
    """
    if problem is not None and not isinstance(problem, Problem):
        raise ValueError(f"problem must be a problem, not {type(problem).__name__}")
    if sweep_file.holds_sweep(Path(path)):
        return sweep_file.read(Path(path), Sweep)
    description, arrays = container.read(path)
    try:
        with held_warnings():  # they were given when it was computed
            decoder = Decoder(description, arrays, problem)
            result = decoder.decode(description["result"])
    except NotRegistered as error:
        raise ValueError(
            f"{path} is damaged, or needs a class of yours: {one_line(error)}"
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise DamagedFile(path, brief(error, 300)) from error
    if decoder.used_given and not all(map(_solves_its_problem, _samples(result))):
        raise ValueError(f"the points in {path} are not solutions of the problem that was passed")
    for cause in decoder.missing:
        warn(f"the problem in {path} is left out: {cause}", UserWarning)
    rebuilt = (
        [point for point in _samples(result) if not isinstance(point.problem, AbsentProblem)]
        if decoder.users_classes
        else []
    )
    if not all(map(_solves_its_problem, rebuilt)):
        message = (
            f"the points in {path} do not solve their problem: {', '.join(decoder.users_classes)} "
            "has changed since, or its attributes are not its constructor's arguments"
        )
        warn(message, UserWarning)
    return result


def _samples(result: Any) -> list[Point]:
    if isinstance(result, Diagram | list):
        return [point for part in result for point in _samples(part)]
    if isinstance(result, Branch):
        return [result[row] for row in (0, len(result) // 2, -1)]
    return [result] if isinstance(result, Point) else []


def _solves_its_problem(point: Point) -> bool:
    """Whether the residual is smaller than a slight change of the point would make it."""
    x, p = point.unknowns[:-1] if isinstance(point, Orbit) else point.state, point.params

    def residual(x: np.ndarray, p: Params) -> np.ndarray:
        if isinstance(point, Orbit):
            return point.scheme.residual(x, point.period, p)
        return np.asarray(point.problem.residual(x, p))

    nudge = _SLIGHT * np.cos(np.arange(len(x))) * (abs(x) + (abs(x).max() or 1.0))
    try:
        here = residual(x, p)
        moved = [residual(x + nudge, p)]
        moved += [residual(x, {**p, name: value * (1 + _SLIGHT)}) for name, value in p.items()]
        change = np.nanmax(abs(np.array(moved) - here))
    except (KeyError, IndexError, ValueError):
        return False
    same_names = set(point.problem.params) == set(p)
    return bool(same_names and here.shape == x.shape and abs(here).max() <= change + 1e-14)
