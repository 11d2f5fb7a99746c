"""Unknowns that live on a circle."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.problem import Problem

_ROUNDING = 1e-9  # of a rate's size around the circle


def angle_indices(problem: Problem, names: Sequence[str], angles: Any) -> tuple[int, ...]:
    """The places in the state of `angles`, in which the rates must have the period 2 pi."""
    start, indices = problem.start(), set()
    listed = isinstance(angles, Iterable) and not isinstance(angles, str)
    for angle in angles if listed else [angles]:
        if str(angle) in names:  # a name, or a symbol of sympy
            index = names.index(str(angle))
        elif isinstance(angle, Integral) and angle in range(len(start)):
            index = int(angle)
        else:
            raise ValueError(f"angles lists unknowns by name or by index, and {angle!r} is not one")
        if not _repeats(problem, start, index):
            raise ValueError(
                f"{angle!r} cannot be an angle, since the rates change when it gains 2 pi; "
                "an angle with another period must be rescaled"
            )
        indices.add(index)
    return tuple(sorted(indices))


def _repeats(problem: Problem, start: np.ndarray, index: int) -> bool:
    """Tried beside the start, at which a term such as x * y may happen to vanish."""
    state = start + 0.01 * (1.5 + generic(len(start))) * np.where(start, start, 1)
    rates, p = [], {"t": 0.0, **problem.params}
    for turn in np.add.outer([0, 2 * np.pi], [0.3, 1.9, 4.1]).ravel():
        state[index] = start[index] + turn
        rates.append(problem.residual(state.copy(), p))
    before, after = np.split(np.array(rates), 2)
    return not (abs(after - before) > _ROUNDING * abs(before).max(axis=0)).any()
