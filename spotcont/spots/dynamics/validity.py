"""When the slow dynamics cannot be trusted."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spotcont.spots.dynamics import lag
from spotcont.spots.dynamics.instant import Instant
from spotcont.spots.gcep.splitting import misjudged

NOTICEABLE = 0.05  # an error of speed or of strength that order 1 must own up to
# Of the friction. Empirical: paths at order 2 then miss the PDE's by more than 0.015.
LARGE_LAG = 0.8
ENOUGH_SAMPLES = 10  # for an estimate


def drift_cautions(samples: Sequence[Instant]) -> list[str]:
    """For one leg of drift, over which the spots stay the same."""
    first, last = samples[0], samples[-1]
    if len(samples) < 2:
        return first.sites.outer_cautions(first.z) + misjudged(first.matching, first.z, False)
    some = samples[:: 1 + len(samples) // ENOUGH_SAMPLES]
    speedups = np.median([lag.speedups(now.matching, now.z) for now in some], axis=0)
    found = [caution for now in (*some, last) for caution in now.sites.outer_cautions(now.z)]
    if (speedups > LARGE_LAG).any():
        found.append(
            "tau is so large that spots can overshoot, swing or circle, which drift gives only "
            "roughly at order 2 and not at all at order 1; check with simulate"
        )
    if first.model.order == 2:
        return found
    moved = np.hypot(*(last.positions - first.positions).T) > first.model.spot_width
    levels, times = np.array([(now.z[-1], now.t) for now in samples]).T
    # The median, because the level races towards a fold whatever tau is.
    rise = np.median(abs(np.diff(levels)) / np.maximum(np.diff(times), np.finfo(float).eps))
    stored = rise * lag.capacity(last.matching) / abs(last.matching.scales[0] * last.uptakes.sum())
    if (speedups[moved] > NOTICEABLE).any() or stored > NOTICEABLE:
        found.append(
            "at this tau the substrate lags behind the spots, so their speeds or strengths are "
            "more than 5% off at order 1; set order=2 on the model"
        )
    return found + last.matching.order_cautions(last.z)
