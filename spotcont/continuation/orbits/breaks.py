"""The phases at which a forcing jumps or has a corner, as a cycle of light and dark does.

As the spacing h of samples shrinks, their second difference falls as h^2 where the forcing is
smooth, as h at a corner, and not at all at a jump. So each peak is followed down to rounding.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

SAMPLES = 1024  # a pulse that is shorter than their spacing may be missed
ZOOM = 8  # by which the spacing shrinks at each level
JUDGED, LEVELS = 3, 15  # the levels after which smooth peaks are dropped, and in all
NOISE = 1e-11  # of the rates
SAME = 1e-9  # breaks this close are one


def breaks(rates: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Rising, in (0, 1], for a function of period 1 that maps K phases to shape (K, n)."""
    spacing = 1 / SAMPLES
    places = (np.arange(SAMPLES) + 0.318) * spacing  # off the round phases, where values may be odd
    values = np.nan_to_num(rates(places))
    units = np.abs(values).max(axis=0) + 1e-300
    bends = np.abs(np.diff(np.vstack([values[-1:], values, values[:1]]) / units, 2, axis=0)).max(1)
    peaks = (bends > NOISE) & (bends > np.roll(bends, 1)) & (bends >= np.roll(bends, -1))
    places, before = places[peaks], bends[peaks]
    for level in range(1, LEVELS + 1):
        if not len(places):
            break
        spacing /= ZOOM
        around = places[:, None] + spacing * np.arange(-ZOOM - 1, ZOOM + 2)
        values = np.nan_to_num(rates(around.ravel() % 1.0)).reshape(*around.shape, -1)
        bends = np.abs(np.diff(values / units, 2, axis=1)).max(axis=2)
        places = around[np.arange(len(places)), 1 + bends.argmax(axis=1)]
        if level == JUDGED:
            places = places[bends.max(axis=1) > np.maximum(0.05 * before / ZOOM**JUDGED, 1e-14)]
    places = np.sort(np.where(np.abs(places - np.round(places)) < SAME, 1.0, places % 1.0))
    return places[np.diff(places, append=np.inf) > SAME]


def are_breaks(rates: Callable[[np.ndarray], np.ndarray], places: np.ndarray) -> bool:
    """A quick test that each of these phases is still a break, to within rounding."""
    around = places[:, None] + 3e-13 * np.arange(-5, 6, 2)
    values = rates(around.ravel() % 1.0).reshape(*around.shape, -1)
    bends = np.abs(np.diff(values / (np.abs(values).max(axis=(0, 1)) + 1e-300), 2, axis=1))
    return bool((bends[:, 1:3].max(axis=1) > 30 * bends[:, ::3].max(axis=1) + 1e-14).any(1).all())
