"""How large the cells should be, from place to place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spotcont.domains.domain import Domain

# Empirical, at resolution 1.
GROWTH = 0.5  # increase for each unit of distance
TURN = 0.5  # the largest angle through which a boundary edge turns
CORNER_ERROR = 2e-4  # what a re-entrant corner may add to the error; see `corner_foci`

MAX_UNKNOWNS = 300_000  # the default size limit; its LU factors take about 1 GB
NODES_PER_VERTEX = 13
_STRAIGHT = 1e-3  # a corner that turns through a smaller angle is none
WIDEST_RANGE = 1e5  # of cell sizes; past it, rounding spoils the triangulation


@dataclass(frozen=True, eq=False)
class Sizes:
    """Edge lengths: `fine` within `reach` of `cores`, `spacings` at `foci`, growing between."""

    fine: float
    coarse: float
    growth: float
    turn: float
    cores: KDTree
    reach: float
    foci: np.ndarray  # (k, 2)
    spacings: np.ndarray  # (k,)
    admit: Callable[[float], None] = lambda vertices: None  # raises ValueError for too many
    distances: Callable[[np.ndarray, np.ndarray], np.ndarray] = cdist

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Shape (n,)."""
        beyond = np.maximum(self.cores.query(points)[0] - self.reach, 0)
        near_foci = self.spacings + self.growth * self.distances(points, self.foci)
        return np.minimum(self.fine + self.growth * beyond, near_foci.min(1, initial=self.coarse))

    def with_foci(self, foci: np.ndarray, spacings: np.ndarray) -> Sizes:
        return replace(
            self,
            foci=np.vstack([self.foci, foci]),
            spacings=np.concatenate([self.spacings, spacings]),
        )


def corner_foci(domain: Domain, resolution: float) -> tuple[np.ndarray, np.ndarray]:
    """The re-entrant corners (k, 2), and the size of the cells at each.

    In a corner of angle pi / p a field goes as r^p, and cells of size h there leave an error of
    about (1 - p)^2 h^(2 p). Grading towards the corner restores the order of the elements
    (Babuska, Kellogg and Pitkaranta, Numer. Math. 33, 1979).
    """
    corners, powers = corner_powers(domain)
    inward = powers < 1 - _STRAIGHT / np.pi
    corners, powers = corners[inward], powers[inward]
    shares = (CORNER_ERROR / resolution**4 / (1 - powers) ** 2) ** (1 / (2 * powers))
    return corners, np.sqrt(domain.area) * np.maximum(shares, 10 / WIDEST_RANGE)


def corner_powers(domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """The corners (k, 2), and pi over the angle of each."""
    if not domain.corners:
        return np.zeros((0, 2)), np.zeros(0)
    s, step = np.array(domain.corners), 1e-7
    before, at, after = (domain.boundary((s + k * step) % 1) @ [1, 1j] for k in (-1, 0, 1))
    turns = np.angle((after - at) / (at - before))
    return domain.boundary(s), np.pi / (np.pi - turns)
