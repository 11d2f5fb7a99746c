"""The spots of a steady pattern that sit on the wall or in its corners."""

from __future__ import annotations

import numpy as np

from spotcont.domains.domain import Domain
from spotcont.fields.mesh.shapes import slid

_SAMPLES = np.arange(4096) / 4096
_STEP = 1e-6  # in the wall's parameter, for its slope


class Footholds:
    """A spot on the wall slides along it, and one in a corner goes with the corner."""

    def __init__(self, domain: Domain, positions: np.ndarray) -> None:
        self._domain = domain
        self.shares = domain.angles(positions) / (2 * np.pi)  # of each spot, inside the domain
        self.spots = np.flatnonzero(self.shares < 1)
        self.sliding = self.shares[self.spots] == 0.5
        self.s, self._slopes = np.zeros(0), np.zeros((0, 2))
        # The projection on the ways in which each spot can move, shape (n, 2, 2).
        self.ways = np.tile(np.eye(2), (len(positions), 1, 1))
        if len(self.spots):
            points, samples = positions[self.spots], np.append(domain.corners, _SAMPLES)
            gaps = np.linalg.norm(points[:, None] - domain.boundary(samples), axis=2)
            gaps[np.ix_(self.sliding, np.isin(samples, domain.corners))] = np.inf
            self.s = self._nearest(domain, points, samples[gaps.argmin(1)])
            self._slopes = _slopes(domain, self.s)
            self.ways[self.spots] = domain.nearest_wall(points).along

    def moved(self, domain: Domain, positions: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """The spots, shifted as far as the wall of a deformed domain lets them."""
        positions = positions + shifts
        if len(self.spots):
            s = slid(self.s, self._domain, domain) + self._along(shifts[self.spots], self._slopes)
            positions[self.spots] = domain.boundary(s % 1)
        return positions

    def slides(self, domain: Domain, positions: np.ndarray) -> np.ndarray:
        """How far these spots have slid to reach their positions, in the wall's parameter."""
        s = slid(self.s, self._domain, domain)
        return self._nearest(domain, positions[self.spots], s) - s if len(s) else s

    def _nearest(self, domain: Domain, points: np.ndarray, s: np.ndarray) -> np.ndarray:
        for _ in range(8):
            s = s + self._along(points - domain.boundary(s % 1), _slopes(domain, s))
        return s

    def _along(self, shifts: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        return self.sliding * (shifts * slopes).sum(1) / (slopes**2).sum(1)


def _slopes(domain: Domain, s: np.ndarray) -> np.ndarray:
    return (domain.boundary((s + _STEP) % 1) - domain.boundary((s - _STEP) % 1)) / (2 * _STEP)
