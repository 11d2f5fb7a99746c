"""The conditions under which a pattern may go on drifting."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from spotcont.spots.core.family import splitting_threshold
from spotcont.spots.dynamics.instant import Instant

CAPTURE_RADIUS = 0.5  # in units of eps: the spot is then well inside the source's Gaussian


class Trigger(Enum):
    FOLD = auto()
    ZERO_ROOT = auto()
    HOPF = auto()
    SPLIT = auto()
    PINNED_SPLIT = auto()
    SOURCE = auto()


def source_gaps(now: Instant) -> np.ndarray:
    """From each free spot to each site, shape (n_free, sites); infinite except at sources."""
    sites = now.sites
    gaps = sites.layout.gaps[: sites.n_free].copy()
    gaps[:, : sites.n_free] = gaps[:, sites.n_spots : sites.n_active] = np.inf
    return gaps


def margin(trigger: Trigger, now: Instant, threshold: float | None) -> float:
    """A continuous function of the pattern that is positive until the trigger fires.

    `threshold` is the strength at which a free spot splits; None means Sigma_2.
    """
    sites = now.sites
    if trigger is Trigger.ZERO_ROOT:
        return now.stiffness
    if trigger is Trigger.SPLIT:
        limit = threshold or splitting_threshold(2, 0.0)
        return limit - float(now.z[: sites.n_free].max(initial=-np.inf))
    if trigger is Trigger.PINNED_SPLIT:
        excesses = [
            max(family.splitting_excess(float(now.z[at.start])).values())
            for at, family in sites.cores[1:]
        ]
        return -max(excesses, default=-np.inf)
    return float(source_gaps(now).min(initial=np.inf)) - CAPTURE_RADIUS * sites.model.eps


# In order of precedence when several hold at once.
CONTINUOUS = (Trigger.SOURCE, Trigger.ZERO_ROOT, Trigger.SPLIT, Trigger.PINNED_SPLIT)


def fired(now: Instant, threshold: float | None) -> list[Trigger]:
    return [trigger for trigger in CONTINUOUS if margin(trigger, now, threshold) <= 0]
