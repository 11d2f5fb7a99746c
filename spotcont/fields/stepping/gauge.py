"""What the errors of a run are measured against."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spotcont.fields.resolving import FLATTEST
from spotcont.fields.spaces.space import Space

_UNBORN = 1e-6  # of the other fields: the size of one that is still zero everywhere
_FADING = 0.9  # of a memory, at each step
_STEPS = 3.0  # a uniform field's swing is about its change in this many steps


@dataclass
class Gauge:
    """A field's scale is its variation in space or in time, so a small pattern grows rightly.

    It is never far below the field's size, nor its greatest variation: a fading field is let go.
    Every attribute has one entry for each field.
    """

    greatest: np.ndarray
    swing: np.ndarray
    unborn: np.ndarray

    @classmethod
    def of(cls, space: Space, c: np.ndarray) -> Gauge:
        deviations, sizes = spreads(space, c)
        return cls(deviations, 0 * sizes, _UNBORN * (sizes.max() or 1.0) * (sizes == 0))

    @property
    def floors(self) -> np.ndarray:
        return np.maximum(FLATTEST * self.greatest, self.unborn)

    def scales(self, space: Space, c: np.ndarray) -> np.ndarray:
        deviations, sizes = spreads(space, c)
        return np.max([deviations, self.swing, FLATTEST * sizes, self.floors], axis=0) + 1e-300

    def record(self, space: Space, before: np.ndarray, after: np.ndarray) -> None:
        (deviations, sizes), one = spreads(space, after), space.constant
        change = np.abs((after - before) @ one) / (one @ one)
        self.swing = _FADING * self.swing + (1 - _FADING) * _STEPS * change
        self.greatest = np.max([self.greatest, deviations, self.swing], axis=0)
        self.unborn = self.unborn * np.where(sizes > 0, _FADING, 1.0)


def spreads(space: Space, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each field's standard deviation and root mean square, with nodes weighted equally."""
    one = space.constant / (norm := np.linalg.norm(space.constant))
    deviations = np.linalg.norm(c - np.outer(c @ one, one), axis=1)
    return deviations / norm, np.linalg.norm(c, axis=1) / norm
