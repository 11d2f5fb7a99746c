"""Setting the predictions of a study beside the full PDE, or beside SciPy."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import spotcont as sc
from spotcont.continuation.orbits.results import Orbit
from spotcont.spots.patterns.problem import SpotProblem
from spotcont.studies.analyses import of_own_equations
from spotcont.studies.errors import StudyError, within
from spotcont.studies.names import resolve
from spotcont.studies.study import Study, interrupted

_PREDICTING = ("solve", "trace", "explore", "switch", "drift", "rest_states")


def comparisons(
    study: Study, only: list[str] | None, options: dict[str, Any]
) -> Iterator[tuple[str, Any]]:
    """The study's own checks if it has any, and otherwise a check of each prediction."""
    types = {name: analysis.type for name, analysis in study.analyses.items()}
    own = [name for name in types if types[name] == "check"]
    names = [resolve(name, types, "analysis") for name in only or own]
    names = names or [name for name in types if types[name] in _PREDICTING]
    if options and set(names) & set(own):
        raise StudyError(f"this study has its own check; set {' and '.join(options)} there")
    count = 0
    for name, result in study.results(names):
        if name in own:
            count += 1
            yield name, result
        elif interrupted(result):
            raise KeyboardInterrupt
        elif name in names:
            for label, prediction in _predictions(name, result):
                with within(f"check of {label!r}"):
                    comparison = sc.check(prediction, **options)
                count += 1
                yield label, comparison
                if interrupted(comparison):
                    return
    if not count:
        raise StudyError(
            "there is nothing to check: no result of Symbolic equations, solved pattern of spots, "
            "special point of one, or run of drift"
        )


def _predictions(name: str, result: Any) -> Iterator[tuple[str, Any]]:
    """What `check` takes, each under a name. Of a branch of spots, that is its special points."""
    if of_own_equations(result):
        yield name, result
    elif isinstance(result, sc.Trajectory):
        if result.method == "drift":
            yield name, result
    elif isinstance(result, sc.Point):
        if isinstance(result.problem, SpotProblem):
            yield name, result
    elif isinstance(result, list):
        yield from ((f"{name}-{number}", point) for number, point in enumerate(result, 1))
    else:
        seen: set[tuple[Any, ...]] = set()
        for point in getattr(result, "special", ()):
            place = (point.kind, *(f"{point[free]:.6g}" for free in point.setup.free))
            # Mirror images of a point lie at the same parameter, and agree or disagree alike.
            checkable = isinstance(point.problem, SpotProblem) and not isinstance(point, Orbit)
            if checkable and not point.follows and place not in seen:
                seen.add(place)
                yield f"{name}-{len(seen)}-{point.kind}", point
