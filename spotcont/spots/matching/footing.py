"""Whether each free spot is inside the domain, on its wall or in a corner, and keeping it so."""

from __future__ import annotations

import numpy as np

from spotcont.domains.domain import Domain
from spotcont.spots.models.model import Model

INSIDE, WALL, CORNER = range(3)
NEAR = 0.05  # in spot widths: a position that is typed so close to the wall means the wall


def footing_of(model: Model, positions: np.ndarray) -> np.ndarray:
    """For positions that a user gave, shape (n,)."""
    domain, reach = model.domain, NEAR * model.spot_width
    footing = np.where(abs(domain.wall_distance(positions)) < reach, WALL, INSIDE)
    if footing.any():
        if model.wall:
            raise ValueError(
                f"spot {footing.argmax() + 1} is on the wall, where the theory needs a wall with "
                f"no flux, but this one is {model.wall}"
            )
        footing[corner_gaps(domain, positions).min(axis=1, initial=np.inf) < reach] = CORNER
    return footing


def corner_gaps(domain: Domain, points: np.ndarray) -> np.ndarray:
    """Shape (points, corners)."""
    return np.linalg.norm(points[:, None] - domain.corner_points, axis=2)


def placed(domain: Domain, positions: np.ndarray, footing: np.ndarray) -> np.ndarray:
    """The nearest positions that have this footing."""
    if not (footing.any() and np.isfinite(positions).all()):
        return positions
    positions = positions.copy()
    if (on := footing == WALL).any():
        positions[on] = domain.nearest_wall(positions[on]).points
    if (on := footing == CORNER).any():
        positions[on] = domain.corner_points[corner_gaps(domain, positions[on]).argmin(axis=1)]
    return positions


def carried(old: Domain, new: Domain, positions: np.ndarray, footing: np.ndarray) -> np.ndarray:
    """Spots on the wall go with it as it changes shape. They keep their share of a side."""
    if not footing.any() or new == old:
        return positions
    positions, on = positions.copy(), footing != INSIDE
    before, after = (
        np.append(each.nearest_wall(each.boundary(each.corners or [0])).arclength, each.perimeter)
        for each in (old, new)
    )
    before[0] = after[0] = 0
    along = np.interp(old.nearest_wall(positions[on]).arclength, before, after)
    positions[on] = new.along_wall(along).points
    return positions
