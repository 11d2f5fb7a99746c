"""The symmetries of a steady mesh, as maps of the state."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from spotcont.continuation.problem import Symmetry
from spotcont.pde.steady.frame import Frame

_EQUIVARIANT = 1e-8  # the relative error up to which the equations share a symmetry of the mesh


def shared_symmetries(
    frame: Frame,
    positions: np.ndarray,
    neutral: np.ndarray,
    residual: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
) -> list[Symmetry]:
    """Those g with residual(g x) = g residual(x) at a state x that has no symmetry itself.

    The rows of `neutral` are the spots' free motions, whose speeds end the state.
    """
    value, found = residual(x), []
    for index, matrix in list(enumerate(frame.group.matrices))[1:]:
        nodes = frame.permutation(index, frame.reference.points)
        spots = frame.permutation(index, positions)
        if nodes is None or spots is None:
            continue
        moves = np.kron(np.eye(len(spots))[spots], matrix)
        fields = sparse.kron(sparse.eye_array(len(nodes), format="csr")[nodes], np.eye(2))
        action = sparse.csr_array(
            sparse.block_diag([fields, moves, (neutral @ moves @ neutral.T).round()])
        )
        if np.abs(residual(action @ x) - action @ value).max() < _EQUIVARIANT * np.abs(value).max():
            found.append(Symmetry(action, bool(np.linalg.det(matrix) < 0)))
    return found
