"""Green's matrices of a set of sites, remembered while the sites stay where they are."""

from __future__ import annotations

from copy import copy
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spotcont.domains.outer import OuterOperator
from spotcont.spots.memo import Memo

_REMEMBERED_ENTRIES = 2_000_000  # of Q, for each layout


class Layout:
    """Every matrix is Q = G - 1 / absorption, which has no pole where the outer field has one."""

    def __init__(self, operator: OuterOperator, points: np.ndarray) -> None:
        self.operator, self.domain, self.points = operator, operator.domain, points
        self.memo = Memo(min(_REMEMBERED_ENTRIES // (9 * len(points) ** 2 + 1), 24))
        self._lattice: dict[tuple[complex, int, int], np.ndarray] = {}

    @cached_property
    def wall_distances(self) -> np.ndarray:
        return self.domain.wall_distance(self.points)

    @cached_property
    def gaps(self) -> np.ndarray:
        """Distances between the sites, with infinity on the diagonal."""
        z = self.points @ np.array([1, 1j])
        gaps = np.abs(z[:, None] - z)
        np.fill_diagonal(gaps, np.inf)
        return gaps

    @cached_property
    def clearances(self) -> tuple[float, float]:
        """The least distance of a site from the wall, and from another site."""
        return float(self.wall_distances.min()), float(self.gaps.min())

    @cached_property
    def green(self) -> np.ndarray:
        return self.operator.green(self.points)

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.operator.green_gradient(self.points)

    @cached_property
    def hessians(self) -> tuple[np.ndarray, np.ndarray]:
        return self.operator.green_hessian(self.points)

    def forget(self) -> None:
        """Free the matrices; they are computed again if they are needed."""
        self.memo, self._lattice = copy(self.memo), {}
        for name in ("gaps", "green", "gradient", "hessians"):
            vars(self).pop(name, None)

    def absorption(self, k2: Any) -> Any:
        """What a uniform outer field of height 1 loses, at k2 = tau lambda / D."""
        return self.operator.leak + self.domain.area * k2

    def helmholtz(self, k2: np.ndarray, rows: int, columns: int) -> np.ndarray:
        """Q between the leading sites, shape (len(k2), rows, columns)."""
        key, points = (k2.tobytes(), k2.dtype, rows, columns), self.points[:columns]
        return self.memo(key, self.operator.helmholtz_green, points, k2, rows)

    def jets(self, k2: np.ndarray, count: int) -> np.ndarray:
        """Q with its derivatives between the leading sites, shape (len(k2), count, count, 3, 3)."""
        key, points = (k2.tobytes(), k2.dtype, count), self.points[:count]
        return self.memo(key, self.operator.helmholtz_jet, points, k2).array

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
        return np.array([known[key] for key in keys])


def layout(operator: OuterOperator, points: np.ndarray) -> Layout:
    return _remembered(operator, points.tobytes())


@lru_cache(maxsize=4)
def _remembered(operator: OuterOperator, points: bytes) -> Layout:
    return Layout(operator, np.frombuffer(points).reshape(-1, 2))
