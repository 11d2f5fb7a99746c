"""Where spots start to move, the theory hands `switch` over to the PDE."""

from __future__ import annotations

from dataclasses import replace

from spotcont.continuation.errors import NoSolutionError
from spotcont.continuation.results.point import Point
from spotcont.pde.checks.special_points import check_special
from spotcont.support.validity import warn


def in_the_pde(point: Point) -> Point:
    """The PDE's own special point for one of the theory, with the same bounds and limits."""
    name = point.setup.free[0]
    comparison, found = check_special(point, 1.0, {})
    if found is None:
        raise NoSolutionError(
            f"the theory does not follow spots that move, and {'; '.join(comparison.notes)}"
        )
    warn(
        "the theory does not follow spots that move, so these branches are those of FullPDE, "
        f"whose {found.kind} point is at {name} = {found[name]:.6g}",
        UserWarning,
    )
    return replace(
        found, setup=replace(found.setup, bounds=point.setup.bounds, limits=point.setup.limits)
    )
