"""What to set beside the full PDE in a study that does not say so itself."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import spotcont as sc
from spotcont.spots.problem import SpotProblem


def predictions(name: str, result: Any) -> Iterator[tuple[str, Any]]:
    """A run of `drift`, a point, or the special points of a branch, each under a name."""
    if isinstance(result, sc.Trajectory):
        if result.method == "drift":
            yield name, result
    elif isinstance(result, sc.Point):
        if isinstance(result.problem, SpotProblem):
            yield name, result
    else:
        seen: set[tuple[Any, ...]] = set()
        for point in getattr(result, "special", ()):
            place = (point.kind, *(f"{point[free]:.6g}" for free in point.setup.free))
            # Mirror images of a point lie at the same parameter, and agree or disagree alike.
            if isinstance(point.problem, SpotProblem) and not point.follows and place not in seen:
                seen.add(place)
                yield f"{name}-{len(seen)}-{point.kind}", point
