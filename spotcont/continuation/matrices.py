"""The few operations that differ between dense and sparse matrices."""

from __future__ import annotations

from typing import Any

import numpy as np


def is_sparse(matrix: Any) -> bool:
    """True for a scipy.sparse matrix, without importing that package."""
    return hasattr(matrix, "tocsc")


def dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if is_sparse(matrix) else np.asarray(matrix)


def shifted(jacobian: Any, mass: Any, shift: complex) -> Any:
    """J - shift M, sparse if J is; a mass of None is the identity."""
    size = jacobian.shape[0]
    if not is_sparse(jacobian):
        return jacobian - shift * (np.eye(size) if mass is None else dense(mass))
    from scipy import sparse

    return jacobian - shift * (sparse.eye_array(size) if mass is None else sparse.csc_array(mass))
