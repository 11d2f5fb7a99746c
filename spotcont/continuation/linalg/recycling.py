"""Solves with a large symmetric matrix in the span of earlier solutions, without factorising it.

    [[V^T J V, V^T c], [r^T V, d]] (a, t) = (V^T f, g),        x = V a.

Where that leaves too large a residual, the factors of an earlier J applied to it give the next
column of V. The solutions along a smooth branch span few dimensions, so V stays small.
"""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.bordered import BlockElimination
from spotcont.continuation.linalg.lu import DenseLU

CAPACITY = 48  # vectors; with more, projecting costs as much as a solve
GAINS = 12  # so many ratios of error to residual bound the next; empirical
MOST_ADDED = 8  # for one solve; more show that the old factors no longer help


class Subspace:
    """`exact` holds the last true factors, and the rows of `basis` are orthonormal."""

    def __init__(self, exact: BlockElimination, n: int) -> None:
        self.exact, self._rows, self.size = exact, np.empty((CAPACITY, n)), 0
        self.gains = deque([np.inf], maxlen=GAINS)  # of the latest errors over their residuals

    @property
    def basis(self) -> np.ndarray:
        return self._rows[: self.size]

    def outside(self, vector: np.ndarray) -> np.ndarray:
        """Its part at right angles to the basis."""
        return vector - (self.basis @ vector) @ self.basis

    def add(self, new: np.ndarray) -> None:
        if self.size == CAPACITY:
            raise Unresolved("the recycled basis is full")
        new = self.outside(new)  # a second time, for the digits that the first has lost
        self._rows[self.size] = new / np.linalg.norm(new)
        self.size += 1


class RecycledFactors:
    """For [[J, c], [row]]. The inertia and the sign are not its own, but the last exact ones."""

    def __init__(self, space: Subspace, jacobian: Any, column: np.ndarray, row: np.ndarray) -> None:
        self._space, self._column, self._row = space, column, row
        self._jacobian = jacobian.T if jacobian.format == "csc" else jacobian  # rows are faster
        self.core, self.sign = space.exact.core, space.exact.sign
        self._small = np.array([[row[-1]]])  # with the border first

    def solve(self, rhs: np.ndarray, share: float = 1e-3, least: float = 0.0) -> np.ndarray:
        """To an error below its `share` of the solution, or below `least`."""
        space, top = self._space, rhs[:-1]
        for _ in range(MOST_ADDED):
            weights = self._projected().solve(np.append(rhs[-1], space.basis @ top))
            state, driven = weights[1:] @ space.basis, top - weights[0] * self._column
            residual = driven - self._jacobian @ state
            size, allowed = np.linalg.norm(residual), max(share * np.linalg.norm(state), least)
            if not max(space.gains) * size > allowed:
                break
            error = space.outside(space.exact.core.solve(residual))
            space.gains.append(float(np.linalg.norm(error) / size))
            if not np.linalg.norm(error) > allowed:
                break
            space.add(error)
        else:
            raise Unresolved("the recycled factors are too old")
        return np.append(state, weights[0])

    def _projected(self) -> DenseLU:
        """The small matrix, with the vectors that the basis has gained since it was last used."""
        basis, known = self._space.basis, len(self._small) - 1
        if known < len(basis):
            small, new = np.pad(self._small, (0, len(basis) - known)), basis[known:]
            images = (self._jacobian @ new.T).T
            small[known + 1 :, 1:] = images @ basis.T
            small[1:, known + 1 :] = small[known + 1 :, 1:].T.copy()
            small[0, known + 1 :], small[known + 1 :, 0] = new @ self._row[:-1], new @ self._column
            self._small = small
        return DenseLU(self._small, np.ones(len(self._small)))
