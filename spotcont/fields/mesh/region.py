"""What is meshed: a shape, less any round holes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spotcont.domains.domain import Domain

BoundaryCurve = Callable[[np.ndarray], np.ndarray]
_ASIDE = 1.2345e-6  # of a period; no point of a mesh has reason to lie there
Circle = tuple[tuple[float, float], float]  # the centre and the radius


@dataclass(frozen=True)
class Region:
    domain: Domain
    holes: tuple[Circle, ...] = ()

    @property
    def curves(self) -> list[BoundaryCurve]:
        """The wall, then each hole's rim. Each has period 1 and keeps the region on its left."""
        return [self.domain.boundary, *(partial(_rim, *hole) for hole in self.holes)]

    def contains(self, points: np.ndarray) -> np.ndarray:
        found = self.domain.wall_distance(points) > 0 if len(points) else np.zeros(0, bool)
        for centre, radius in self.holes:
            found &= distances(self.domain, points, [centre])[:, 0] > radius
        return found


def distances(domain: Domain, first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """Between two sets of points, shape (m, n). In a periodic box, to the nearest copy."""
    if domain.periods:
        return np.linalg.norm(domain.offsets(first, second), axis=-1)
    return cdist(first, second)


def point_tree(domain: Domain, points: np.ndarray) -> KDTree:
    """It measures as `distances` does."""
    return KDTree(domain.wrap(points), boxsize=domain.periods or None)


def tiled(domain: Domain, points: np.ndarray) -> np.ndarray:
    """The points, and in a periodic box then their copies in the eight boxes around."""
    if not domain.periods:
        return points
    shifts = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)]) * domain.periods
    return (shifts[:, None] + points).reshape(-1, 2)


def in_box(domain: Domain, points: np.ndarray) -> np.ndarray:
    """True for just one copy of each point, even of one on a side of a periodic box."""
    if not domain.periods:
        return np.ones(len(points), bool)
    return (np.floor(points / domain.periods + _ASIDE) == 0).all(1)


def _rim(centre: tuple[float, float], radius: float, s: np.ndarray) -> np.ndarray:
    return centre + radius * np.column_stack([np.cos(2 * np.pi * s), -np.sin(2 * np.pi * s)])
