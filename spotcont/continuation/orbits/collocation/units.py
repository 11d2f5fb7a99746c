"""What to measure each unknown of an orbit by, so that nothing depends on the problem's units."""

from __future__ import annotations

from typing import Any

import numpy as np

from spotcont.continuation.linalg.matrices import dense
from spotcont.continuation.linalg.sizes import FEW
from spotcont.continuation.orbits.collocation.vector_field import as_array

STILL = 1e-3  # an unknown counts as swinging by at least this share of its size, or of its drive
LOST = 1e-12  # of the largest size: a smaller one may be rounding error
FELT = 1e-6  # of an equation's terms; far above what rounding error contributes
LEAST_SHARE = 1e-150  # so that the ratio of two units cannot overflow


def spans(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each unknown."""
    rows = states.T.copy() if states.shape[1] <= FEW else states.T  # NumPy is slow on short rows
    return np.minimum.reduce(rows, 1), np.maximum.reduce(rows, 1)


def swing(states: np.ndarray, shared: bool, jacobians: Any = None) -> np.ndarray:
    """A positive unit for each unknown: its range, unless that is lost in rounding."""
    low, high = spans(states)
    ranges = high - low + 1e-6 * np.abs(high)
    if not shared and ranges.min() > LOST * ranges.max():
        return ranges
    return np.where(significant(ranges, jacobians) & (not shared), ranges, ranges.max() or 1.0)


def significant(sizes: np.ndarray, jacobians: Any = None) -> np.ndarray:
    """Which sizes are more than rounding error beside the largest.

    A smaller one may only be in other units. If so, a significant unknown's equation feels it.
    """
    found = sizes > LOST * sizes.max()
    if found.all() or jacobians is None or len(sizes) > FEW:
        return found
    terms = np.abs(as_array(jacobians, len(sizes))).mean(axis=0) * sizes
    felt = terms > FELT * terms.sum(axis=1, keepdims=True)
    while (more := felt[found].any(axis=0) & ~found).any():
        found |= more
    return found


def coupled(sizes: np.ndarray, jacobians: Any, mass: Any, period: float) -> np.ndarray:
    """The sizes, raised where an unknown is small only because what drives it cancels."""
    n = len(sizes)
    if n > FEW:
        return sizes
    entries = np.abs(as_array(jacobians, n)[::5])
    entries = np.add.reduce(entries) / len(entries)
    inertia = 1.0 if mass is None else np.abs(dense(mass)).reshape(-1, n, n)[0].max(axis=1)
    driven = entries @ sizes / (entries.diagonal() + 2 * np.pi / period * inertia + 1e-300)
    return np.maximum(sizes, np.minimum(STILL * driven, sizes.max()))


def local_shares(values: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The share of its unit that measures each unknown in each interval; `values` is (N, m, n).

    A population may fall by many orders of magnitude, and when it recovers depends on how far. So
    an unknown that keeps one sign is measured by its present size, once that is small.
    """
    low, high = spans(values.reshape(-1, len(units)))
    least, most = np.minimum(np.abs(low), np.abs(high)), np.maximum(high, -low)
    falls = (least < STILL * units) & (most > 0.5 * units)
    if len(units) > FEW or not np.count_nonzero(falls):
        return np.ones((len(values), 1))
    shares = np.abs(values).max(axis=1) / units
    return np.where(falls, np.minimum(np.maximum(shares / STILL, LEAST_SHARE), 1.0), 1.0)
