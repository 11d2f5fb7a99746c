"""The unit of each unknown, found from the equations where its own value cannot tell it.

An unknown's size is how far it must move before some equation feels it as much as it feels
everything else. Where no equation feels anything else, as on a trivial branch, it is how far it
must move before the Jacobian's determinant changes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from spotcont.continuation.linalg.matrices import generic

Residual = Callable[[np.ndarray], np.ndarray]

FAINT = 1e-5  # an unknown's share in all the rows together; empirical
SUSPECT = 1e-13  # of the largest entry, or of 1: an entry this small may be rounding error
ORDINARY = 1e6  # a stiff operator makes a field of order 1 seem this much smaller; empirical
PROBE = 0.2  # the share of its size by which an unknown is moved
STEEP = 6e-3  # a slope of six times the secant, over a thousandth of the probe; empirical
LIKE = 12.0  # the estimates are rough: within this factor, unknowns are taken to share a unit
DECADES = range(-30, 31, 3)  # where sizes are sought
FARTHEST = 100  # decades below 1 that a product of small sizes may reach
NONLINEAR = 0.05  # a change of log |det J| that shows curvature
VISIBLE = 1e-3  # an unknown's least size, as a share of the terms that it is added to; empirical
ROUNDING_GAP = range(11, 20)  # decades below a true length at which its terms round to nothing


def mixes_units(jacobian: Any) -> bool:
    """Whether some unknown is faint in every equation, which no entry of a field is."""
    rows = np.asarray(abs(jacobian).sum(axis=1)).ravel()
    prominence = (1 / np.where(rows > 0, rows, 1.0)) @ abs(jacobian)
    return bool(((prominence > 0) & (prominence < FAINT)).any())


def magnitudes(f: Residual, x: np.ndarray, field: bool) -> np.ndarray:
    """A positive size for each entry of x: its own, unless that is zero or rounding error."""
    sizes = np.abs(x)
    suspect = sizes <= SUSPECT * max(sizes.max(), 1.0)
    if not suspect.any():
        return sizes
    origin = np.where(suspect, 0.0, x)
    with np.errstate(all="ignore"):
        if field:
            common = _of_zero_field(f, origin) if suspect.all() else min(sizes.max(), 1.0)
            return np.where(suspect, common, sizes)
        found = _spread(f, origin, np.abs(origin))
        while not found.all():
            found = _with_seed(f, origin, found)
    common = min(np.abs(origin).max(), 1.0) or 1.0
    alike = (found < LIKE * common) & (common < LIKE * found)
    if alike[suspect].all() and found[alike].max() < LIKE * found[alike].min():
        found[alike] = common
    return np.where(sizes > SUSPECT * found, sizes, found)


def above_rounding(
    sizes: np.ndarray, jacobian: np.ndarray, felt: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """An unknown that is small beside every term it is added to is known only to their rounding.

    `felt(hidden)` gives the magnitudes with the unknowns of that mask set to zero.
    """
    entries = np.abs(jacobian)
    visible = np.where(entries > 0, (entries @ sizes)[:, None] / entries, np.inf).min(axis=0)
    hidden = (VISIBLE * visible > sizes) & (sizes > 0) & (visible < np.inf)
    if not hidden.any():
        return sizes
    # At a fold a column vanishes too, so the equations themselves must confirm the larger size.
    return np.maximum(sizes, hidden * VISIBLE * np.minimum(visible, felt(hidden)))


def _of_zero_field(f: Residual, x: np.ndarray) -> float:
    """The uniform field that the equations feel, if that is far from 1; else 1."""
    at_x = f(x)
    felt = np.array([PROBE * np.abs(at_x).sum()])

    def change(level: np.ndarray) -> np.ndarray:
        return np.abs(f(x + level) - at_x).sum(keepdims=True)

    size = _felt_at(change, np.zeros(1), 0, felt, np.arange(1)) / PROBE if felt[0] > 0 else 0.0
    return size if size and not 1 / ORDINARY < size < ORDINARY else 1.0


def _beside(x: np.ndarray, sizes: np.ndarray, share: float) -> np.ndarray:
    return x + share * sizes * (0.6 + 0.4 * np.abs(generic(len(x))))


def _spread(f: Residual, x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Fill in the zeros of `sizes`, as far as the known ones reach through the equations."""
    sizes, at_x = sizes.copy(), f(x)
    while (unknown := np.flatnonzero(sizes == 0)).size:
        base, felt = _probed(f, x, at_x, sizes)
        for j in unknown[felt[unknown] > 0]:  # its own equation knows best
            sizes[j] = _felt_at(f, base, int(j), felt, np.array([j])) / PROBE
        if not sizes[unknown].any() and (rows := np.flatnonzero(felt > 0)).size:
            sizes[unknown] = [_felt_at(f, base, int(j), felt, rows) / PROBE for j in unknown]
        if not sizes[unknown].any():
            break
    return sizes


def _probed(
    f: Residual, x: np.ndarray, at_x: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A state beside x, and how much each equation feels the unknowns whose sizes are known.

    Beside a pole, or far up an exponential, the slope far exceeds the secant: another is tried.
    """
    probes = []
    for share in (PROBE, -PROBE, 0.1 * PROBE, 0.01 * PROBE):
        at_base = f(base := _beside(x, sizes, share))
        change = np.abs(at_base - at_x)
        further = np.abs(f(_beside(x, sizes, 1.001 * share)) - at_base)
        smooth = (further > 0) & (further < 0.1 * change)  # and not the rounding of cancelled terms
        felt = PROBE * np.fmax(np.abs(at_x), np.where(smooth, change / abs(share), 0.0))
        faults = np.count_nonzero(~np.isfinite(at_base)), np.count_nonzero(further > STEEP * change)
        probes.append((faults, base, felt))
        if not any(faults):
            break
    return min(probes, key=lambda probe: probe[0])[1:]


def _felt_at(f: Residual, x: np.ndarray, j: int, felt: np.ndarray, rows: np.ndarray) -> float:
    """The least move of entry j that changes one of the rows by `felt`; 0 if none does."""

    @cache
    def value(decade: float) -> np.ndarray:
        moved = x.copy()
        moved[j] += 10.0**decade
        return f(moved)[rows]

    def change(decade: float) -> float:
        # From just beside x, since a jump there has no length.
        return float((np.abs(value(decade) - value(-FARTHEST)) / felt[rows]).max())

    high: float
    if not change(0) < 1:
        high = next((decade + 3 for decade in range(-3, -FARTHEST, -3) if change(decade) < 1), 0)
    else:
        high = next((decade for decade in DECADES if decade > 0 and not change(decade) < 1), 0)
    for width in (1.5, 0.75, 0.375):
        high -= width * (not change(high - width) < 1)
    # The equations may end, or overflow in a term that is switched off, with nothing felt.
    return float(10.0**high) if change(high) >= 1 or change(high - 0.375) > PROBE else 0.0


def _with_seed(f: Residual, x: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`known`, with its first zero filled in: from its own bend, from another entry's, or by 1."""
    j = int(np.argmin(known))
    sizes, bent = _seeded(f, x, known, j)
    if bent or sizes.all():
        return sizes
    other, bent = _seeded(f, x, known, int(np.argmin(sizes)))
    return other if bent and other[j] else sizes


def _seeded(f: Residual, x: np.ndarray, known: np.ndarray, j: int) -> tuple[np.ndarray, bool]:
    """Give entry j the size at which the equations bend, or 1, and spread it; and if they do."""
    tried: dict[int, tuple[np.ndarray, float]] = {}

    def trial(decade: int) -> tuple[np.ndarray, float]:
        if decade not in tried:
            sizes = _spread(f, x, np.where(np.arange(len(x)) == j, 10.0**decade, known))
            base, moving = _beside(x, sizes, 0.3), np.flatnonzero(sizes)
            steps = 0.3 * np.diag(sizes)[moving]
            secants = (np.array([f(base + step) for step in steps]) - f(base))[:, moving]
            tried[decade] = sizes, np.linalg.slogdet(secants)[1] - np.log(sizes[moving]).sum()
        return tried[decade]

    def bends(decade: int, below: int = 3, by: float = NONLINEAR) -> bool:
        (smaller, before), (sizes, after) = trial(decade - below), trial(decade)
        comparable = np.isnan(after) or np.array_equal(smaller > 0, sizes > 0)
        return bool(comparable and np.isfinite(before)) and not abs(after - before) < by

    def fully_bent(straight: int) -> np.ndarray:
        for by in (10 * NONLINEAR, NONLINEAR):
            for above in range(1, 7):
                if bends(straight + above, above, by):
                    return trial(straight + above)[0]
        return trial(straight + 3)[0]

    if not bends(-3) and bends(3, below=6):  # ordinary units, which spare the long search
        return fully_bent(-3), True
    # At the largest size another unknown's may be out of reach, so smaller ones are tried too.
    if not (bends(0, below=30) or any(bends(decade, below=decade) for decade in (30, 18, 9))):
        return trial(0)[0], False
    onsets = [decade for decade in DECADES[2:] if bends(decade) and not bends(decade - 3)]
    real = [low for low in onsets if not any(high - low in ROUNDING_GAP for high in onsets)]
    return (fully_bent(real[0] - 3), True) if real else (trial(0)[0], False)
