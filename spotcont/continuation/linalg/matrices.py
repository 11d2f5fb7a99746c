"""The few operations that differ between dense and sparse matrices."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

SWEEPS = 30  # of `equilibration`, which need not be exact


def is_sparse(matrix: Any) -> bool:
    """True for a scipy.sparse matrix, without importing that package."""
    return hasattr(matrix, "tocsc")


def dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def shifted(jacobian: Any, mass: Any, shift: complex) -> Any:
    """J - shift M, sparse if J is; a mass of None is the identity."""
    size = jacobian.shape[0]
    if not is_sparse(jacobian):
        return dense(jacobian) - shift * (_identity(size) if mass is None else dense(mass))
    from scipy import sparse

    return jacobian - shift * (sparse.eye_array(size) if mass is None else sparse.csc_array(mass))


@lru_cache(maxsize=4)
def _identity(size: int) -> np.ndarray:
    return _frozen(np.eye(size))


@lru_cache(maxsize=8)
def last_axes(size: int) -> np.ndarray:
    """The last two rows of the identity."""
    return _frozen(np.eye(2, size, size - 2))


@lru_cache(maxsize=8)
def last_column(rows: int, columns: int) -> np.ndarray:
    """Zeros, but for a 1 in the last corner."""
    return _frozen(np.outer(last_axes(rows)[-1], last_axes(columns)[-1]))


def is_implicit(matrix: Any) -> bool:
    """True for a matrix known only by its action, which brings its own `solve`."""
    return hasattr(matrix, "solve")


def scaled(matrix: Any, rows: np.ndarray, columns: np.ndarray) -> Any:
    """diag(rows) A diag(columns), sparse if A is."""
    if not is_sparse(matrix):
        return rows[:, None] * dense(matrix) * columns
    from scipy.sparse import diags_array

    return (diags_array(rows) @ matrix @ diags_array(columns)).tocsc()


@lru_cache(maxsize=32)
def generic(*shape: int) -> np.ndarray:
    """Numbers of order one with no symmetry, the same at every call."""
    index = np.arange(1.0, math.prod(shape) + 1)
    return _frozen((2 * ((index * index * 0.7548776662466927 + 0.1) % 1.0) - 1).reshape(shape))


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def equilibration(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """Factors r and c that bring the entries of diag(r) A diag(c) near 1, where they are not zero.

    They minimise the sum of log^2 |r_i a_ij c_j| by a few sweeps, so the result hardly depends on
    the units of A. Rows are then scaled to a sum of 1.
    """
    n = matrix.shape[0]
    if is_sparse(matrix):
        entries = matrix.tocoo()
        i, j, values = (each[entries.data != 0] for each in (*entries.coords, entries.data))
    else:
        i, j = np.nonzero(matrix)
        values = matrix[i, j]
    logs, columns = np.log(np.abs(values)), np.zeros(n)
    in_row, in_column = (np.maximum(np.bincount(k, minlength=n), 1) for k in (i, j))
    for _ in range(SWEEPS):
        rows = np.bincount(i, logs - columns[j], n) / in_row
        previous, columns = columns, np.bincount(j, logs - rows[i], n) / in_column
        if np.abs(columns - previous).max(initial=0.0) < 0.1:
            break
    sums = np.bincount(i, np.exp(logs - columns[j]), n)
    return 1 / np.where(sums > 0, sums, 1.0), np.exp(-columns)
