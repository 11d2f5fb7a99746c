"""The unstable eigenvalues of the discretised PDE, from two real shifts.

One shift serves the spots' amplitudes and shapes, at the rate of the kinetics, and one the slow
modes of their positions.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from spotcont.continuation.linalg.arnoldi import unstable_in_band
from spotcont.fields.elements.ordering import LU_OPTIONS

# Each shift, with the range of |eigenvalue| that it answers for, in units of the kinetics' rate.
# Empirical, and not round, so that no eigenvalue of a round example falls on one.
BANDS = ((0.0031, (0.0, 0.0437)), (0.53, (0.0437, 20.0)))


def unstable_modes(jacobian: Any, mass: Any, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The k eigenvalues with a positive real part, largest first, and their vectors (n, k)."""
    found = [
        unstable_in_band(jacobian, mass, rate * shift, (rate * low, rate * high), LU_OPTIONS)
        for shift, (low, high) in BANDS
    ]
    values, vectors = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    order = np.argsort(-values.real, kind="stable")
    return values[order], vectors[:, order]
