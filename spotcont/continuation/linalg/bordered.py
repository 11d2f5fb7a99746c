"""Solves with a matrix that has a few dense rows and columns added to it.

    [[A, B], [C, D]] (x, y) = (f, g):      (D - C A^-1 B) y = g - C A^-1 f,      x = A^-1 (f - B y).

Where A is nearly singular those terms cancel, and its null vectors are deflated first (Chan,
Deflation techniques and block-elimination algorithms for solving bordered singular systems).
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.linalg.lu import DenseLU, factorise
from spotcont.continuation.linalg.matrices import is_implicit

CANCELLATION = 1e3  # plain block elimination may lose this factor of accuracy


def bordered(
    core: Any,
    columns: np.ndarray,
    rows: np.ndarray,
    options: Mapping[str, Any],
    sizes: np.ndarray | None = None,
) -> Any:
    """Factorise [[core, columns], [rows]], of shapes (n, n), (n, m) and (m, n + m).

    The result has `solve(rhs, transposed=False)` and `sign`. The core may be singular.
    `sizes` are those of the n + m unknowns, which make pivoting independent of the rows' units.
    """
    if not isinstance(core, np.ndarray):
        return BlockElimination(core, factorise(core, options), columns, rows)
    n, size = len(core), rows.shape[1]
    matrix = np.empty((size, size), complex if core.dtype.kind == "c" else float)
    matrix[:n, :n] = core
    matrix[:n, n:] = columns
    matrix[n:] = rows
    return DenseLU(matrix, sizes)


class BlockElimination:
    """`core` holds the factors of `matrix` alone, which keeps its sparsity and its symmetry."""

    def __init__(self, matrix: Any, core: Any, columns: np.ndarray, rows: np.ndarray) -> None:
        self.core, self._matrix, self._n = core, matrix, len(columns)
        self._columns, self._rows, self._corner = columns, rows[:, : self._n], rows[:, self._n :]
        self._deflations: dict[bool, tuple[np.ndarray, np.ndarray, DenseLU]] = {}

    def with_rows(self, rows: np.ndarray) -> BlockElimination:
        """The same matrix with other last rows, which needs no new factorisation."""
        return BlockElimination(self._matrix, self.core, self._columns, rows)

    @property
    def sign(self) -> int:
        return int(self.core.sign * self._elimination[1].sign)

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        if transposed or len(self._corner) > 1:
            return self._deflated(rhs, transposed)
        solution, cancelled = self._plain(rhs)
        if not cancelled:
            return solution
        if not is_implicit(self._matrix):
            return self._deflated(rhs, transposed)
        # With no transposed solves, one round of refinement is enough for a single border.
        top, bottom = solution[: self._n], solution[self._n :]
        image = (
            self._matrix @ top + self._columns @ bottom,
            self._rows @ top + self._corner @ bottom,
        )
        return solution + self._plain(rhs - np.concatenate(image))[0]

    @cached_property
    def _elimination(self) -> tuple[np.ndarray, DenseLU]:
        reduced = self.core.solve(self._columns)
        return reduced, DenseLU(self._corner - self._rows @ reduced)

    def _plain(self, rhs: np.ndarray) -> tuple[np.ndarray, bool]:
        """The solution, and whether large terms cancelled in it, as they do near a fold."""
        (reduced, complement), top = self._elimination, rhs[: self._n]
        if top.any():
            top = self.core.solve(top)
        bottom = complement.solve(rhs[self._n :] - self._rows @ top)
        state = top - reduced @ bottom
        cancelled = np.abs(top).max() > CANCELLATION * np.abs(state).max()
        return np.concatenate([state, bottom]), bool(cancelled)

    def _deflated(self, rhs: np.ndarray, transposed: bool) -> np.ndarray:
        """Chan's method: the core solves only for what lies in its range, so nothing cancels."""
        if transposed not in self._deflations:
            self._deflations[transposed] = self._deflation(transposed)
        missing, basis, small = self._deflations[transposed]
        rows = self._columns.T if transposed else self._rows
        top, outside = rhs[: self._n], missing.conj().T @ rhs[: self._n]
        if top.any():
            top = self.core.solve(top - missing @ outside, transposed)
        weights = small.solve(np.concatenate([outside, rhs[self._n :] - rows @ top]))
        return np.concatenate([top + basis @ weights, weights[len(outside) :]])

    def _deflation(self, transposed: bool) -> tuple[np.ndarray, np.ndarray, DenseLU]:
        columns, rows, corner = self._columns, self._rows, self._corner
        if transposed:
            columns, rows, corner = rows.T, columns.T, corner.T
        # Any null vector of the core dominates these solves, since the borders make up for it.
        seen = self.core.solve(rows.T, not transposed)
        missing = np.linalg.svd(seen, full_matrices=False)[0].conj()
        null, outside = self.core.solve(missing, transposed), missing.conj().T @ columns
        lengths = np.linalg.norm(null, axis=0)
        basis = np.hstack(
            [null / lengths, -self.core.solve(columns - missing @ outside, transposed)]
        )
        lower = rows @ basis + np.hstack([np.zeros((len(corner), len(lengths))), corner])
        return (
            missing,
            basis,
            DenseLU(np.vstack([np.hstack([np.diag(1 / lengths), outside]), lower])),
        )
