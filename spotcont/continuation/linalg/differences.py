"""Finite differences that respect the scale of each variable and the edge of its range."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

STEP = 6e-6  # the cube root of rounding error balances it against a central difference's own
SMALL = 1e-3  # of the largest entry, or of 1: a step in proportion may be lost in rounding
SMOOTH = 1e-8  # slopes over two steps that agree this well show no curvature between them


def derivative(f: Callable[[float], np.ndarray], step: float) -> np.ndarray:
    """f'(0) to second order, one-sided where f is not finite on the other side."""
    ahead, behind = f(step), f(-step)
    slope = (ahead - behind) / (2 * step)
    if math.isfinite(slope.dot(slope)):  # the quickest test that all are finite
        return slope
    if not np.isfinite(ahead).all():
        step, ahead = -step, behind
    return (4 * f(step / 2) - 3 * f(0.0) - ahead) / step


def jacobian(
    f: Callable[[np.ndarray], np.ndarray], x: np.ndarray, sizes: np.ndarray, step: float = STEP
) -> np.ndarray:
    """The dense Jacobian of f at x, shape (m, n), with steps in proportion to `sizes`."""
    sizes = np.maximum(sizes, np.abs(x))
    ordinary = max(sizes.max(), 1.0)

    def column(index: int) -> np.ndarray:
        def moved(distance: float) -> np.ndarray:
            state = np.array(x, dtype=float)
            state[index] += distance
            return np.asarray(f(state), dtype=float)

        slope = derivative(moved, step * sizes[index])
        if sizes[index] > SMALL * ordinary:
            return slope
        # A small entry may be small by chance, and its short step lost in the rounding of larger
        # terms. Prefer a step of ordinary length wherever f is visibly smooth on that scale.
        try:
            long, shorter = (derivative(moved, step * ordinary * part) for part in (1.0, 0.37))
        except (ArithmeticError, ValueError):  # the long step may leave a user's domain
            return slope
        rounding = np.abs(slope - derivative(moved, 0.37 * step * sizes[index]))
        # The long step may pass over a term that saturates, so it must agree with the short one.
        agrees = np.abs(long - slope) <= 100 * rounding
        if (lost := (slope == 0) & ~agrees).any():  # unless f bends, and its slope is truly zero
            agrees |= lost & (moved(step * sizes[index]) == moved(0.0))
        return np.where(agrees & (np.abs(long - shorter) < SMOOTH * np.abs(long)), shorter, slope)

    return np.array([column(index) for index in range(len(x))]).T
