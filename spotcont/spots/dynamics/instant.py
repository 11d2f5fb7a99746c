"""The pattern at one time of a run."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spotcont.continuation.errors import NUMERICAL, OutOfRange
from spotcont.spots.core.peanut import peanut_equation
from spotcont.spots.dynamics import lag
from spotcont.spots.dynamics.coefficients import coefficients
from spotcont.spots.dynamics.elongation import stretched
from spotcont.spots.dynamics.tables import TabulatedSites
from spotcont.spots.gcep import pinning
from spotcont.spots.matching.footing import CORNER, placed
from spotcont.spots.matching.gaussian import matching_system
from spotcont.spots.matching.sites import Sites
from spotcont.spots.matching.system import Matching
from spotcont.spots.models.defects import require
from spotcont.spots.models.model import Model

SOURCE_STEP = 1e-6  # of slow time, in the difference for a source's velocity


class PatternLost(Exception):
    """No pattern continues the present one at the time `t`."""

    def __init__(self, t: float, reason: str) -> None:
        super().__init__(reason)
        self.t = t


@dataclass(frozen=True, eq=False)
class Instant:
    """z solves the matching system. At order 2, `memory` holds `shapes`, then `lag`'s variables."""

    model: Model  # with its schedules
    t: float
    matching: Matching
    z: np.ndarray
    memory: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def sites(self) -> Sites:
        return self.matching.sites

    @property
    def positions(self) -> np.ndarray:
        """Of the free spots."""
        return self.sites.points[: self.sites.n_free]

    @property
    def shapes(self) -> np.ndarray:
        """At order 2, the complex amplitude of each free spot's peanut mode.

        On the wall it is real, and positive along the wall.
        """
        n = self.sites.n_free
        return self.memory[: 2 * n].view(complex) if len(self.memory) else np.zeros(n, complex)

    def remembering(self, shapes: np.ndarray) -> Instant:
        """The same pattern, with spots of these shapes in a substrate that does not yet lag."""
        memory = np.append(shapes.view(float), lag.settled_memory(self.matching, self.z))
        return replace(self, memory=memory)

    @cached_property
    def _lagged(self) -> lag.Lagged:
        return lag.lagged(self.matching, self.z, self.memory[2 * self.sites.n_free :])

    @property
    def strengths(self) -> np.ndarray:
        """z as the lag leaves it."""
        return self._lagged.z if len(self.memory) else self.z

    @cached_property
    def rates(self) -> tuple[np.ndarray, np.ndarray]:
        """The free spots' velocities, shape (n, 2), and the memory's rate of change."""
        matching, z = self.matching, self.strengths
        if not (len(self.memory) and self.sites.n_free):
            velocities = matching.velocities(z)
            return velocities, self._lagged.rates if len(self.memory) else self.memory
        try:
            uptakes = self.sites.uptakes(z)[: self.sites.n_free]
            terms = coefficients(self.sites.typical, uptakes)
            mobilities = lag.mobilities(matching, z, terms.inner_lag)
            forces, growth = stretched(matching, z, terms, self._lagged.forces, self.shapes)
        except NUMERICAL as error:
            raise PatternLost(self.t, str(error)) from error
        return mobilities[:, None] * forces, np.append(growth.view(float), self._lagged.rates)

    @cached_property
    def stiffness(self) -> float:
        """Positive until a real root of the GCEP crosses zero."""
        return float(self.matching.stiffnesses(self.z).min(initial=np.inf))

    @cached_property
    def uptakes(self) -> np.ndarray:
        return self.sites.uptakes(self.z)

    @cached_property
    def splitting(self) -> np.ndarray:
        """For each spot, a number that is positive past its first splitting threshold."""
        excesses = np.full(self.sites.n_spots, -np.inf)
        for (spot, _), excess in self.sites.splitting_excess(self.strengths).items():
            excesses[spot] = max(excesses[spot], excess)
        return excesses

    @cached_property
    def splitting_rates(self) -> np.ndarray:
        """The growth rate of each free spot's peanut mode, to first order about its threshold."""
        sites, peanut = self.sites, peanut_equation(self.sites.typical)
        factors = np.empty(sites.n_spots)
        for at, family in sites.cores:
            factors[at] = (peanut.slope if peanut else 1.0) if family.tabulated else family.rate
        return (self.splitting * factors)[: sites.n_free]

    @cached_property
    def sizes(self) -> np.ndarray:
        """The free spots' uptakes, or those of typical spots that are as near to splitting."""
        sites = self.sites
        usual = not (sites.cores_feel_position or (sites.footing == CORNER).any())
        if usual or (peanut := peanut_equation(typical := sites.typical)) is None:
            return sites.uptakes(self.strengths)[: sites.n_free]
        return typical.uptake(typical.threshold(2)) + self.splitting_rates / peanut.slope

    def source_velocities(self, pinned: bool) -> np.ndarray:
        """Of the sources that hold a spot, or of the bare ones; shape (n, 2)."""
        step, eps = SOURCE_STEP * (self.model._radius / self.model.eps) ** 2, self.model.eps
        moves = [
            np.subtract(source.position_at(self.t + step, eps), source.position_at(self.t, eps))
            for source in self.model.sources
            if source.pinned == pinned
        ]
        return np.reshape(moves, (-1, 2)) / step

    @cached_property
    def grips(self) -> list[pinning.Grip]:
        """How firmly each pinned spot is held."""
        return pinning.grips(self.matching, self.z, self.source_velocities(pinned=True))

    @cached_property
    def spot_positions(self) -> np.ndarray:
        """Of the free spots, then the pinned ones, which at order 2 sit beside their sources."""
        points = self.sites.points[: self.sites.n_spots].copy()
        for j, grip in enumerate(self.grips if self.model.order == 2 else [], self.sites.n_free):
            points[j] += self.model.eps * grip.offset() * grip.direction
        return points


def matching_at(
    model: Model, t: float, positions: np.ndarray, footing: np.ndarray | None = None
) -> Matching:
    """Without a `footing`, spots are on the wall if their positions are exactly so."""
    frozen = model.at(t) if model.time_dependent else model.frozen
    try:
        frozen._check_theory()
        require(frozen.tau > 0, "tau must be positive", frozen.tau)
        if footing is not None:
            positions = placed(frozen.domain, positions, footing)
        sites = _sites(model, frozen, positions)
        sites.check(footing)
    except OutOfRange as error:
        raise PatternLost(t, str(error)) from error
    return matching_system(sites)


def _sites(model: Model, frozen: Model, positions: np.ndarray) -> Sites:
    steady_cores = frozen.feed_unit == model.frozen.feed_unit and all(
        now.a1 == first.a1 for now, first in zip(frozen.sources, model.frozen.sources, strict=True)
    )
    blendable = steady_cores or not any(each.pinned for each in frozen.sources)
    if frozen.order == 2 and blendable and not frozen._graded:
        return TabulatedSites(frozen, positions, model.frozen)
    return Sites(frozen, positions, tabulated=steady_cores)
