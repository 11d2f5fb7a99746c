"""Green's matrices of a set of sites, remembered while the sites stay where they are."""

from __future__ import annotations

from copy import copy
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.domains.outer import OuterOperator
from spotcont.domains.points import nearest_copy
from spotcont.spots.matching.footing import CORNER, WALL, corner_gaps
from spotcont.spots.memo import Memo
from spotcont.support.validity import held_warnings

_REMEMBERED_ENTRIES = 2_000_000  # of Q, for each layout


class Layout:
    """Every matrix is Q = G - 1 / absorption, which has no pole where the outer field has one.

    A site on the wall is only a share of a spot, and a matrix is weighted by those shares: `green`,
    `helmholtz` and `jets` on both sides, which keeps them symmetric, and the others by the
    source's. `gradient` and `jets` keep only the directions in which a site can move.
    """

    def __init__(self, operator: OuterOperator, points: np.ndarray) -> None:
        self.operator, self.domain, self.points = operator, operator.domain, points
        self.memo = Memo(min(_REMEMBERED_ENTRIES // (9 * len(points) ** 2 + 1), 24))
        self._lattice: dict[tuple[complex, int, int], np.ndarray] = {}
        if not np.isfinite(points).all():
            raise OutOfRange("a position is NaN or infinite")
        self._depths = self.domain.wall_distance(points)
        # The indices of the sites on the wall or in a corner, and the wall there.
        self.on_wall = near = (abs(self._depths) < 1e-7 * self.domain.area**0.5).nonzero()[0]
        self.footing, self.shares = np.zeros(len(points), int), np.ones(len(points))
        if len(near):
            self.on_wall = near[self.domain.angles(points[near]) < 2 * np.pi]
        if len(self.on_wall):
            self.wall = self.domain.nearest_wall(points[self.on_wall])
            self.footing[self.on_wall] = np.where(self.wall.in_corner, CORNER, WALL)
            self.shares[self.on_wall] = self.wall.angle / (2 * np.pi)

    @cached_property
    def freedoms(self) -> np.ndarray:
        """The projections on the directions in which the sites can move, shape (n, 2, 2)."""
        freedoms = np.tile(np.eye(2), (len(self.points), 1, 1))
        if len(self.on_wall):
            freedoms[self.on_wall] = self.wall.along
        return freedoms

    @cached_property
    def wall_distances(self) -> np.ndarray:
        """From each site to the wall, or from one on it to the wall beyond the next corner."""
        if not len(self.on_wall):
            return self._depths
        slants = np.sin(np.minimum(self.domain.corner_angles, np.pi / 2))
        gaps = corner_gaps(self.domain, self.wall.points) * slants
        own = self.wall.in_corner[:, None] & (gaps == gaps.min(axis=1, initial=np.inf)[:, None])
        distances = self._depths.copy()
        distances[self.on_wall] = np.where(own, np.inf, gaps).min(axis=1, initial=np.inf)
        return distances

    @cached_property
    def gaps(self) -> np.ndarray:
        """Distances between the sites, with infinity on the diagonal."""
        z = self.points @ np.array([1, 1j])
        gaps = np.abs(nearest_copy(z[:, None] - z, self.domain.periods))
        np.fill_diagonal(gaps, np.inf)
        return gaps

    @cached_property
    def clearances(self) -> tuple[float, float]:
        """The least distance of a site from the wall, and from another site."""
        return float(self.wall_distances.min()), float(self.gaps.min())

    @cached_property
    def _static(self) -> tuple[np.ndarray, list[Warning]]:
        with held_warnings() as held:  # most points are only tried
            return self._weighted(self.operator.green(self.points)), held

    @property
    def green(self) -> np.ndarray:
        return self._static[0]

    def cautions(self) -> list[str]:
        """About the accuracy of the matrices."""
        return list(map(str, self._static[1]))

    @cached_property
    def gradient(self) -> np.ndarray:
        with held_warnings():
            gradient = self.operator.green_gradient(self.points)
        return gradient @ self.freedoms * self.shares[:, None] if len(self.on_wall) else gradient

    @cached_property
    def hessians(self) -> tuple[np.ndarray, np.ndarray]:
        with held_warnings():
            by_field, mixed = self.operator.green_hessian(self.points)
        if not len(self.on_wall):
            return by_field, mixed
        return by_field * self.shares[:, None, None], mixed * self.shares[:, None, None]

    def _weighted(self, matrices: np.ndarray) -> np.ndarray:
        if not len(self.on_wall):
            return matrices
        rows, columns = matrices.shape[-2:]
        return matrices * (self.shares[:rows, None] * self.shares[:columns])

    def forget(self) -> None:
        """Free the matrices; they are computed again if they are needed."""
        self.memo, self._lattice = copy(self.memo), {}
        for name in ("gaps", "_static", "gradient", "hessians"):
            vars(self).pop(name, None)

    def absorption(self, k2: Any) -> Any:
        """What a uniform outer field of height 1 loses, at k2 = tau lambda / D."""
        return self.operator.leak + self.domain.area * k2

    def helmholtz(self, k2: np.ndarray, rows: int, columns: int) -> np.ndarray:
        """Q between the leading sites, shape (len(k2), rows, columns)."""
        key, points = (k2.tobytes(), k2.dtype, rows, columns), self.points[:columns]
        return self._weighted(self.memo(key, self.operator.helmholtz_green, points, k2, rows))

    def jets(self, k2: np.ndarray, count: int) -> np.ndarray:
        """Q with its derivatives between the leading sites, shape (len(k2), count, count, 3, 3)."""
        key, points = (k2.tobytes(), k2.dtype, count), self.points[:count]
        jets = self.memo(key, self.operator.helmholtz_jet, points, k2).array
        if not len(self.on_wall):
            return jets
        kept = np.pad(self.freedoms[:count], ((0, 0), (1, 0), (1, 0)))
        kept[:, 0, 0] = 1
        kept *= self.shares[:count, None, None]
        return kept[:, None] @ jets @ kept

    def on_lattice(self, k2: np.ndarray, rows: int, columns: int) -> np.ndarray:
        """`helmholtz`, remembered for each k2 alone.

        Its last bit can depend on the values that were computed with it, so it serves only counts.
        """
        if len(self._lattice) * (rows * columns + 50) > _REMEMBERED_ENTRIES:
            self._lattice = {}
        known = self._lattice
        keys = [(value, rows, columns) for value in k2.tolist()]
        if missing := [key for key in keys if key not in known]:
            values = [key[0] for key in missing]
            matrices = self.operator.helmholtz_green(self.points[:columns], values, rows)
            known.update(zip(missing, matrices, strict=True))
        return self._weighted(np.array([known[key] for key in keys]))


def layout(operator: OuterOperator, points: np.ndarray) -> Layout:
    return _remembered(operator, points.tobytes())


@lru_cache(maxsize=4)
def _remembered(operator: OuterOperator, points: bytes) -> Layout:
    return Layout(operator, np.frombuffer(points).reshape(-1, 2))
