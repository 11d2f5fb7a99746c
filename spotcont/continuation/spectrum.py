"""Eigenvalues of the pencil J - lambda M."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spotcont.continuation.matrices import dense

if TYPE_CHECKING:
    from spotcont.continuation.problem import Params, Problem


def unstable_modes(problem: Problem, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
    """The k eigenvalues with a positive real part, largest first, and their vectors (n, k)."""
    from scipy.linalg import eig

    mass = problem.mass(x, p)
    values, vectors = eig(dense(problem.jacobian(x, p)), None if mass is None else dense(mass))
    keep = np.flatnonzero(np.isfinite(values) & (values.real > 0))
    keep = keep[np.argsort(-values[keep].real)]
    return values[keep], vectors[:, keep]
