"""Solves with a matrix that has a few dense rows and columns added to it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from spotcont.continuation.lu import DenseLU, factorise

CANCELLATION = 1e3  # beyond this loss in block elimination, refine the solution


def bordered(core: Any, columns: np.ndarray, rows: np.ndarray, options: Mapping[str, Any]) -> Any:
    """Factorise [[core, columns], [rows]], of shapes (n, n), (n, m) and (m, n + m).

    The result has `solve(rhs, transposed=False)` and `sign`. The core may be singular.
    """
    if not isinstance(core, np.ndarray):
        return BlockElimination(core, columns, rows, options)
    n, size = len(core), rows.shape[1]
    matrix = np.empty((size, size), complex if core.dtype.kind == "c" else float)
    matrix[:n, :n] = core
    matrix[:n, n:] = columns
    matrix[n:] = rows
    return DenseLU(matrix)


class BlockElimination:
    """Factorises the core alone, which keeps its sparsity and its symmetry."""

    def __init__(
        self, core: Any, columns: np.ndarray, rows: np.ndarray, options: Mapping[str, Any]
    ) -> None:
        self.core = factorise(core, options)
        self._matrix, self._n = core, len(columns)
        self._columns, self._rows, self._corner = columns, rows[:, : self._n], rows[:, self._n :]
        self._eliminated: dict[bool, tuple[np.ndarray, DenseLU]] = {}

    @property
    def sign(self) -> int:
        return int(self.core.sign * self._elimination(False)[1].sign)

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        solution, suspect = self._solve_once(rhs, transposed)
        # Near a fold the core is singular though the whole is not, and large terms cancel.
        for _ in range(4 if suspect else 0):
            change, _ = self._solve_once(rhs - self._times(solution, transposed), transposed)
            solution = solution + change
            if np.abs(change).max() <= 1e-7 * np.abs(solution).max():
                break
        return solution

    def _blocks(self, transposed: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if transposed:
            return self._rows.T, self._columns.T, self._corner.T
        return self._columns, self._rows, self._corner

    def _elimination(self, transposed: bool) -> tuple[np.ndarray, DenseLU]:
        if transposed not in self._eliminated:
            columns, rows, corner = self._blocks(transposed)
            reduced = self.core.solve(columns, transposed)
            self._eliminated[transposed] = reduced, DenseLU(corner - rows @ reduced)
        return self._eliminated[transposed]

    def _solve_once(self, rhs: np.ndarray, transposed: bool) -> tuple[np.ndarray, bool]:
        reduced, complement = self._elimination(transposed)
        top = rhs[: self._n]
        if top.any():
            top = self.core.solve(top, transposed)
        bottom = complement.solve(rhs[self._n :] - self._blocks(transposed)[1] @ top)
        state = top - reduced @ bottom
        cancelled = np.abs(top).max() > CANCELLATION * np.abs(state).max()
        return np.concatenate([state, bottom]), bool(cancelled or len(bottom) > 1)

    def _times(self, vector: np.ndarray, transposed: bool) -> np.ndarray:
        columns, rows, corner = self._blocks(transposed)
        top, bottom = vector[: self._n], vector[self._n :]
        matrix = self._matrix.T if transposed else self._matrix
        return np.concatenate([matrix @ top + columns @ bottom, rows @ top + corner @ bottom])
