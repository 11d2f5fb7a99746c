"""The null space of a matrix that is singular to within the accuracy of a located point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spotcont.continuation.linalg.lu import factorise, lapack
from spotcont.continuation.linalg.matrices import dense, generic, is_implicit, is_sparse
from spotcont.continuation.linalg.sizes import SMALL

NEARBY = 1e-6  # a mode is null if a move this short would make it so


def null_space(
    matrix: Any, changes: Sequence[Any], lu_options: Mapping[str, Any], least: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal V and W, each (m, k), with A V = 0 and W^T A = 0; k is at least `least`.

    `changes` are derivatives of A along natural unit moves. Comparing with them, and not with the
    norm of A, tells a null vector from the slow modes of a stiff operator.
    """
    block = 4
    while True:
        sizes, right, left = smallest_singular(matrix, block, lu_options)
        rates = np.max([np.linalg.norm(change @ right, axis=0) for change in changes], axis=0)
        null = sizes <= NEARBY * rates + 1e-15
        null[:least] = True
        if not null.all() or len(sizes) == matrix.shape[0] or block > 32:
            return right[:, null], left[:, null]
        block *= 2


def complement(vector: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the vectors at right angles to this one, shape (k, k - 1).

    They are columns of the Householder reflection that takes the vector to the first axis.
    """
    mirror = vector / np.linalg.norm(vector)
    mirror[0] += np.copysign(1, mirror[0])
    return (np.eye(len(mirror)) - np.outer(mirror, mirror) / abs(mirror[0]))[:, 1:]


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """The Q of a thin QR factorisation of real columns."""
    reflectors, factors, *_ = lapack().dgeqrf(columns)
    return np.asarray(lapack().dorgqr(reflectors, factors)[0])


def smallest_singular(
    matrix: Any, block: int, lu_options: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The smallest singular values, rising, with their right and (unconjugated) left vectors."""
    if matrix.shape[0] <= (SMALL if is_sparse(matrix) else 2 * SMALL) or is_implicit(matrix):
        left, sizes, right = np.linalg.svd(dense(matrix))
        return sizes[::-1][:block], right[::-1][:block].conj().T, left[:, ::-1][:, :block].conj()
    factors = factorise(matrix, lu_options)
    right = generic(matrix.shape[0], block).astype(matrix.dtype)
    for _ in range(3):
        left = np.linalg.qr(factors.solve(right.conj(), True))[0]
        right = np.linalg.qr(factors.solve(left.conj()))[0]
    turn_left, sizes, turn_right = np.linalg.svd(left.T @ (matrix @ right))
    return sizes[::-1], right @ turn_right[::-1].conj().T, left @ turn_left[:, ::-1].conj()
