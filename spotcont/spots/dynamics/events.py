"""The conditions under which a pattern may go on drifting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from spotcont.spots.dynamics.elongation import dividing_amplitude
from spotcont.spots.dynamics.instant import Instant
from spotcont.spots.matching.footing import CORNER, placed

# Distances from a source, in units of eps.
ON_SOURCE = 0.5  # a spot is then well inside the Gaussian
CAUGHT, RELEASED = 2.0, 3.0  # either side of the greatest pull, and as `simulate` names them
SETTLED = 0.05  # from its place of rest on the source
LANDED = 2.0  # in spot widths from the wall; the theory does not hold any nearer
# At order 1, the e-foldings of the peanut mode after which a spot divides. Empirical, from the PDE.
LINGERING = 3.0


class Trigger(Enum):
    FOLD = auto()
    ZERO_ROOT = auto()
    HOPF = auto()
    SPLIT = auto()
    PINNED_SPLIT = auto()
    SOURCE = auto()  # a spot reaches a point source, or a source that has a spot
    LAND = auto()  # a spot is pushed onto a wall with no flux, or along it into a corner
    SLIP = auto()  # a source can no longer hold its spot
    # At order 2 a spot crosses a bare source's Gaussian with the core of a free one:
    CATCH = auto()
    SETTLE = auto()
    ESCAPE = auto()


# In order of precedence when several hold at once.
CONTINUOUS = (
    Trigger.LAND,
    Trigger.SOURCE,
    Trigger.SLIP,
    Trigger.ESCAPE,
    Trigger.CATCH,
    Trigger.ZERO_ROOT,
    Trigger.SPLIT,
    Trigger.PINNED_SPLIT,
    Trigger.SETTLE,
)


@dataclass(frozen=True)
class Rules:
    """When a leg of drift ends.

    `threshold` is the uptake at which surgery splits a free spot; without surgery it is None.
    `sliding` maps each free spot that a bare source has caught to that source's site.
    `least_slip` is by how much a source's hold must fail before its spot is released.
    """

    threshold: float | None
    sliding: Mapping[int, int] = field(default_factory=dict)
    least_slip: float = 0.0

    def fired(self, now: Instant, growth: np.ndarray) -> list[Trigger]:
        return [trigger for trigger in CONTINUOUS if self.margin(trigger, now, growth) <= 0]

    def margin(self, trigger: Trigger, now: Instant, growth: np.ndarray) -> float:
        """A continuous function of the pattern that is positive until the trigger fires."""
        return float(np.min(self.margins(trigger, now, growth), initial=np.inf))

    def margins(self, trigger: Trigger, now: Instant, growth: np.ndarray) -> np.ndarray:
        """One for each spot, or pair of a spot and a site, that could fire it.

        `growth` is how far each free spot's peanut mode has grown, in e-foldings.
        """
        sites, eps, n = now.sites, now.model.eps, now.sites.n_free
        if trigger is Trigger.ZERO_ROOT:
            return np.array([now.stiffness])
        if trigger is Trigger.LAND:
            return _landings(now)
        if trigger is Trigger.PINNED_SPLIT:
            return -now.splitting[n:]
        if trigger is Trigger.SPLIT:
            return self._divisions(now, growth)
        if trigger is Trigger.SLIP:
            return self.least_slip - np.array([grip.margin for grip in now.grips])
        if trigger in (Trigger.SOURCE, Trigger.CATCH):
            return self._approaches(trigger, now) if now.model.sources else np.zeros(0)
        margins = np.full(n, np.inf)
        for spot, site in self.sliding.items():
            gap = sites.layout.gaps[spot, site] / eps
            if trigger is Trigger.ESCAPE:
                margins[spot] = RELEASED - gap
            else:
                margins[spot] = max(gap - CAUGHT, _way_left(now, spot, site) / eps - SETTLED)
        return margins

    def _divisions(self, now: Instant, growth: np.ndarray) -> np.ndarray:
        """A spot splits when it is too strong, or when its peanut mode has grown."""
        n = now.sites.n_free
        if self.threshold is None:
            room = -now.splitting[:n]
            room[list(self.sliding)] = np.inf  # its source steadies it
        else:
            room = self.threshold - now.sizes
        if now.model.order == 1:
            return np.minimum(room, LINGERING - growth)
        return np.minimum(room, 1 - abs(now.shapes) / dividing_amplitude(now.matching))

    def _approaches(self, trigger: Trigger, now: Instant) -> np.ndarray:
        """Shape (n_free, sites); infinite except at the sources that would take the spot."""
        sites, order = now.sites, now.model.order
        takes = np.zeros((sites.n_free, len(sites.points)), bool)
        # A source that feeds nothing, or a spot that gives off u, feels no pull.
        pulls = sites.bare_strengths * now.matching.model.cores.unit < 0
        if trigger is Trigger.SOURCE:
            takes[:, sites.n_free : sites.n_spots] = True
            takes[:, sites.n_active :] = pulls & (order == 1)
        elif order == 2:
            takes[:, sites.n_active :] = pulls
            takes[list(self.sliding)] = takes[:, list(self.sliding.values())] = False
        reach = ON_SOURCE if trigger is Trigger.SOURCE else CAUGHT
        return np.where(takes, sites.layout.gaps[: sites.n_free] / now.model.eps - reach, np.inf)


def grown(growth: np.ndarray, before: Instant, now: Instant) -> np.ndarray:
    """The peanut modes' growth at `now`, from that at `before`. It never falls below zero."""
    first, last = before.splitting_rates, now.splitting_rates
    # The rates are linear in between, so they may turn positive only for a share of the time.
    rising = (first < 0) & (last > 0)
    share = np.divide(last, last - first, out=np.ones_like(last), where=rising)
    span = now.t - before.t
    return np.maximum(growth + (first + last) * span / 2, rising * share * last * span / 2)


def _landings(now: Instant) -> np.ndarray:
    """Negative for each free spot that is close to its mirror image, and still nearing it."""
    sites, model = now.sites, now.sites.model
    margins = sites.layout.wall_distances[: sites.n_free] / sites.width - LANDED
    margins = np.where((sites.footing == CORNER) | bool(model.wall), np.inf, margins)
    for j in np.flatnonzero(margins < 1):
        here = now.positions[j : j + 1]
        way = (placed(model.domain, here, sites.footing[j : j + 1] + 1) - here)[0]
        margins[j] = max(margins[j], -(way @ now.rates[0][j]) / model.eps**2)
    return margins


def _way_left(now: Instant, spot: int, site: int) -> float:
    """How far a sliding spot still has to go, by one step of Newton's method."""
    own = slice(2 * spot, 2 * spot + 2)
    slope = now.matching.drift_jacobian(now.z)[own, own]
    source = now.source_velocities(pinned=False)[site - now.sites.n_active]
    return float(np.hypot(*np.linalg.lstsq(slope, now.rates[0][spot] - source)[0]))
