"""Finds where a forcing jumps in time, so that no step has to cross it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_LOPSIDED = 0.9  # of the change in an interval: a smooth one soon has less than this in each half
_NARROW = 1e-13  # of the time


def jump_within(
    rates: Callable[[float], np.ndarray], early: float, late: float
) -> tuple[float, float] | None:
    """The times just before and after a jump, by bisection."""
    before, after, width = rates(early), rates(late), _NARROW * late
    while late - early > width:
        middle = (early + late) / 2
        between = rates(middle)
        first, second = np.linalg.norm(between - before), np.linalg.norm(after - between)
        if not max(first, second) > _LOPSIDED * (first + second):
            return None
        if first > second:
            late, after = middle, between
        else:
            early, before = middle, between
    return early, late
