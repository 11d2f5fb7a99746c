"""Solves one bordered system for several right-hand sides, by generalised conjugate residuals.

The directions found for one are kept for the next, which then needs few new ones.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spotcont.continuation.errors import Unresolved
from spotcont.support.deadline import poll

Operator = Callable[[np.ndarray], np.ndarray]

TOLERANCE, ENOUGH = 1e-9, 1e-4  # of the preconditioned residual: aimed at, and put up with
NEGLIGIBLE = 1e-13  # an error of the scaled solution that no corrector can feel
MOST_DIRECTIONS, MOST_ENTRIES = 900, 6e7
STALLS = 0.9  # a residual that falls less is no good as the next direction


class Recycled:
    """[[A, columns], [rows]], where `inverse` is near that of A and `units` scale its unknowns."""

    def __init__(
        self,
        operator: Operator,
        inverse: Operator,
        units: np.ndarray,
        columns: np.ndarray,
        rows: np.ndarray,
    ) -> None:
        self._operator, self._inverse, self._n = operator, inverse, len(units)
        responses = np.array([inverse(column) / units for column in columns.T])
        lengths = np.linalg.norm(responses, axis=1)
        self._units = np.append(units, 1 / np.where(lengths > 0, lengths, 1.0))
        self._responses, rows = responses * self._units[self._n :, None], rows * self._units
        self._row_sizes = np.linalg.norm(rows, axis=1)
        self._rows = rows / self._row_sizes[:, None]
        size = len(self._units)
        self._room = int(min(size, MOST_DIRECTIONS, MOST_ENTRIES / size))
        self._directions, self._images = np.empty((2, self._room, size))
        self._count = 0

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        n = self._n
        target = np.append(self._inverse(rhs[:n]) / self._units[:n], rhs[n:] / self._row_sizes)
        if not np.isfinite(whole := np.linalg.norm(target)):
            return np.full(len(rhs), np.nan)
        images = self._images[: self._count]
        rest = target - (images @ target) @ images
        before, goal = np.inf, max(TOLERANCE * whole, min(NEGLIGIBLE, 0.1 * whole))
        while (size := float(np.linalg.norm(rest))) > goal and self._count < self._room:
            poll()
            if not self._extend(rest if size < STALLS * before else self._images[self._count - 1]):
                break
            image, before = self._images[self._count - 1], size
            rest = rest - (image @ rest) * image
        if size > max(ENOUGH * whole, goal):
            raise Unresolved("the linear equations of the orbit do not converge")
        shares = self._images[: self._count] @ target
        return np.asarray(shares @ self._directions[: self._count] * self._units)

    def _extend(self, direction: np.ndarray) -> bool:
        """False if the direction adds nothing."""
        n, units, count = self._n, self._units[: self._n], self._count
        top = self._inverse(self._operator(direction[:n] * units)) / units
        image = np.append(top + direction[n:] @ self._responses, self._rows @ direction)
        images, whole = self._images[:count], np.linalg.norm(image)
        shares = images @ image
        image = image - shares @ images
        if np.linalg.norm(image) < 0.7 * whole:  # Gram-Schmidt again, for the digits that it lost
            shares = shares + (again := images @ image)
            image = image - again @ images
        if not (size := np.linalg.norm(image)) > 1e-13 * whole:
            return False
        self._images[count] = image / size
        self._directions[count] = (direction - shares @ self._directions[:count]) / size
        self._count += 1
        return True
