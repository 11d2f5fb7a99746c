"""What is meshed: a shape, less any round holes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from spotcont.domains.domain import Domain

BoundaryCurve = Callable[[np.ndarray], np.ndarray]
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
            found &= np.hypot(*(points - centre).T) > radius
        return found


def _rim(centre: tuple[float, float], radius: float, s: np.ndarray) -> np.ndarray:
    return centre + radius * np.column_stack([np.cos(2 * np.pi * s), -np.sin(2 * np.pi * s)])
