"""The core as a function of strength, for many spots at once."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spotcont.continuation.linalg.regula_falsi import bracketed
from spotcont.spots.core.equations import CoreEquations, Lineage
from spotcont.spots.core.first_core import find_lineage
from spotcont.spots.core.kinetics import CUBIC_AUTOCATALYSIS
from spotcont.spots.core.profile import SPLITTING_MODES, Profile
from spotcont.spots.core.solver import overflow, solve_core, solve_cores
from spotcont.spots.core.table import USUAL, CoreTable, Place

# In uptakes. All are empirical.
VANISHED = 1e-2
FIRST_SPLIT_SEARCH, LAST_SPLIT_SEARCH = 3.0, 200.0
SAMPLED = 0.1, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.5  # where mode 2's sign is checked
LOOK_AHEAD = 1.03  # a family that ends within this factor is at its end
NEAR_LIMIT = 0.02  # so near the greatest strength that is computed, a branch ends

RESHAPED, DECAY_WEIGHT = 0.06, 4.0  # a feed of that size raises the splitting threshold by a tenth
AT_FOLD = 60.0  # a core this sensitive to its strength is within about 1e-4 of a fold
NEARLY_FULL = 0.4  # of the tail that the solver allows; a branch ends before the solver fails
ROUGH = 3e-5  # errors in chi and gamma are 10 to 50 times the last Chebyshev coefficients of V
RING = 0.04  # V(0) / max V, below which the core is ill-conditioned


@dataclass(frozen=True)
class CoreFamily(CoreEquations):
    """The cores of all strengths. Values are NaN where none exists.

    A table repays its cost only while the family recurs; without one, each strength is solved.
    """

    tabulated: bool = True
    pinned: bool = False  # whether the spot sits on a source, of whatever intensity

    def profile(self, strength: float) -> Profile | None:
        """The solved core, or None where there is none."""
        # Strengths that differ by rounding alone share one solve.
        return _profile(self, float(f"{strength:.14g}"))

    @cached_property
    def plain(self) -> CoreFamily:
        """The family of order 1 without a source, for the same kinetics."""
        return core_family(self.lineage, self.values)

    @cached_property
    def typical(self) -> CoreFamily:
        """The free spots that lend their coefficients of splitting and of motion to these.

        That is `plain`, which has tables, unless the terms of order eps^2 reshape the core.
        """
        if abs(self.feed / self.unit) + DECAY_WEIGHT * self.decay < RESHAPED * self.rate:
            return self.plain
        terms = self.feed, self.decay, self.background
        return core_family(self.lineage, self.values, 0.0, *terms, tabulated=False)

    def admits(self, strength: float) -> bool:
        """False where it is known without a solve that no core is computed."""
        return self.uptake(strength) > 0 and strength < self._limits[1]

    @cached_property
    def _limits(self) -> tuple[float, float]:
        """The lineage's `limits` for this family; infinite if it has none."""
        limits, gain = self.lineage.limits, self.similarity[1]
        accurate, last = limits(self.a1 / gain) if limits else (math.inf, math.inf)
        return gain * accurate, gain * last

    @cached_property
    def _base(self) -> CoreFamily:
        """The family of which this one is a scaled copy, with the same uptakes; often itself."""
        values, u_gain, v_gain = self.similarity
        if values == self.values:
            return self
        terms = self.a1 / u_gain, self.feed / u_gain, self.decay, self.background / v_gain
        return core_family(self.lineage, values, *terms, self.tabulated, self.pinned, self.bend)

    @cached_property
    def _equations(self) -> CoreEquations:
        return CoreEquations(*(getattr(self, each.name) for each in fields(CoreEquations)))

    @cached_property
    def _table(self) -> CoreTable | None:
        if self._base is not self:
            return self._base._table
        return CoreTable(self._profiles) if self.tabulated else None

    def _profiles(self, uptakes: list[float]) -> list[Profile]:
        found = (
            solve_cores(self._equations, uptakes) if self.admits(self.strength(uptakes[-1])) else ()
        )
        return [Profile(self, self.strength(core.uptake), core.state) for core in found]

    def _place(self, strength: float) -> Place | None:
        return self._table.place(self.uptake(strength)) if self._table else None

    def value(self, name: str, strengths: np.ndarray) -> np.ndarray:
        """One of "chi", "chi_slope", "gamma" and "height" at each strength."""
        values, each = {}, strengths.tolist()
        for strength in dict.fromkeys(each):
            place = self._place(strength)
            if place and (found := place[0].value(name, place[1])) is not None:
                values[strength] = self._gains[name] * found
            else:
                values[strength] = getattr(self.profile(strength), name, np.nan)
        return np.array([values[strength] for strength in each])

    @cached_property
    def _gains(self) -> dict[str, float]:
        _, u_gain, v_gain = self.similarity
        return {"chi": u_gain, "chi_slope": 1.0, "gamma": 1 / u_gain, "height": v_gain}

    def response(
        self, strengths: np.ndarray, eigenvalues: np.ndarray, kappa2: np.ndarray | None = None
    ) -> np.ndarray:
        """B, shape (eigenvalues, strengths); see `Profile.response`."""
        values = np.empty((len(strengths), len(eigenvalues)), complex)
        known: dict[Any, np.ndarray] = {None: np.full(len(eigenvalues), np.nan)}
        for j, strength in enumerate(strengths.tolist()):
            place = self._place(strength) if kappa2 is None else None
            if place and place[0].poles_are_remote:
                if place[0] not in known:
                    known[place[0]] = place[0].responses(eigenvalues)
                values[j] = known[place[0]].dot(place[1])
                continue
            if (core := self.profile(strength)) and core not in known:
                known[core] = core.response(eigenvalues, kappa2)
            values[j] = known[core]
        return values.T

    def unstable_poles(self, strengths: np.ndarray) -> list[complex]:
        """The poles of B in the right half-plane, of all these spots."""
        return [
            pole
            for strength in strengths.tolist()
            if not ((place := self._place(strength)) and place[0].poles_are_remote)
            for pole in getattr(self.profile(strength), "unstable_poles", ())
        ]

    def _growth_rate(self, m: float, strength: float) -> float:
        core = self.profile(strength)
        return core.growth_rate(m) if core else np.nan

    def splitting_excess(self, strength: float, first: float = 2) -> dict[float, float]:
        """For each angular mode that can split a spot first, a number that is positive past it."""
        modes = SPLITTING_MODES if self.pinned else (first,)
        if not (self.tabulated and self._base._splits_once):
            return {m: self._growth_rate(m, strength) / self.rate for m in modes}
        excesses = {m: (strength - self.threshold(m)) / self.unit for m in modes}
        return {m: excess if excess != -np.inf else -1.0 for m, excess in excesses.items()}

    @cached_property
    def _splits_once(self) -> bool:
        """Whether mode 2 grows past its threshold and nowhere else, as far as samples show."""
        if self.lineage.limits:
            return True
        last = self.uptake(self.threshold())
        rates = ((x, self._growth_rate(2, self.strength(x))) for x in SAMPLED)
        return not any(rate * (x - min(last, 2 * x)) < 0 for x, rate in rates)

    @cached_property
    def _splitting_uptakes(self) -> dict[float, float]:
        return {}

    def threshold(self, m: float = 2) -> float:
        """Sigma_m: the strength at which angular mode m starts to grow; infinite if none does."""
        known = self._base._splitting_uptakes
        if m not in known:
            known[m] = float(self._base._splitting_uptake(m))
        return self.strength(known[m])

    def _splitting_uptake(self, m: float) -> float:
        def growth(uptake: float) -> float:
            return self._growth_rate(m, self.strength(uptake))

        low, ratio = self.uptake(FIRST_SPLIT_SEARCH * self.unit), 1.25
        while not growth(low) < 0:
            if (low := low / ratio) < VANISHED:
                return 0.0
        while not growth(high := low * ratio) > 0:
            if growth(high) <= 0:
                low = high
            else:  # the family ends, but perhaps only after the threshold
                ratio = np.sqrt(ratio)
            if ratio < 1.001 or low > LAST_SPLIT_SEARCH:
                return np.inf
        width = high - low
        share = bracketed(lambda x: growth(low + x * width), growth(low), growth(high), 1e-10)[0]
        return low + share * width

    def cautions(self, strength: float) -> list[str]:
        """Reasons to distrust the core."""
        if self.lineage.limits:
            ring, rough = strength > self._limits[0], False
        else:
            if place := self._place(strength):
                v = place[1] @ place[0].activators
            elif core := self.profile(strength):
                v = core.v
            else:
                return []
            ring, rough = v[-1] < RING * v.max(), self.grid.roughness(v) > ROUGH
        if ring:
            return [
                "a core far past its splitting threshold is ring-shaped, and has few correct digits"
            ]
        return ["a core is too sharp for its grid, and has few correct digits"] * rough

    def room(self, strength: float) -> float:
        """Negative just before the greatest strength that is computed at all."""
        return min(self._limits[1] - strength - NEAR_LIMIT, 1.0)

    def margin(self, strength: float) -> float:
        """Negative just before the family ends, there, at a fold, or by outgrowing the grid."""
        room = self.room(strength)
        if (self.lineage.limits or self.uptake(strength) < USUAL[1]) and self._place(strength):
            return room
        if (core := self.profile(strength)) is None:
            return -1.0
        filled = overflow(self, core.state, core.strength) / NEARLY_FULL
        return min(room, 1 - core.sensitivity / AT_FOLD, 1 - filled)

    def obstacle(self, strength: float) -> str | None:
        """Why a spot of about this strength is at the end of its range, if it is."""
        uptake = self.uptake(strength)
        if uptake < VANISHED:
            sign = "positive" if self.unit > 0 else "negative"
            return f"the spot has vanished: S + a1 / (2 pi) must be {sign}"
        for factor, side in ((LOOK_AHEAD, "beyond"), (1 / LOOK_AHEAD, "short of")):
            if self.profile(self.strength(uptake * factor)) is None:
                return f"the core has no spot-like solution much {side} S = {strength:.3g}"
        if self.margin(strength) < 0:
            return f"the core is near a fold, or outgrows its grid, at S = {strength:.3g}"
        return None


def core_family(
    lineage: Lineage,
    values: tuple[float, ...],
    a1: float = 0.0,
    feed: float = 0.0,
    decay: float = 0.0,
    background: float = 0.0,
    tabulated: bool = True,
    pinned: bool = False,
    bend: float = 0.0,
) -> CoreFamily:
    """The one object that stands for this family.

    It has tables if `tabulated`, and if its kinetics are those of the first core, up to a scaling.
    """
    if tabulated and values != lineage.values:
        tabulated = CoreEquations(lineage, values).similarity[0] == lineage.values
    made = _with_tables if tabulated else _without_tables  # these come and go far more often
    return made(lineage, values, a1, feed, decay, background, bend, tabulated, pinned)


_with_tables = lru_cache(maxsize=64)(CoreFamily)
_without_tables = lru_cache(maxsize=128)(CoreFamily)


@lru_cache(maxsize=1)
def cubic_lineage() -> Lineage:
    """That of the Schnakenberg and Gray-Scott models."""
    lineage = find_lineage(CUBIC_AUTOCATALYSIS.at, (), guess=(5.0, 0.44))
    return replace(lineage, unit=1.0, height=1.0, limits=_cubic_limits)


def _cubic_limits(a1: float) -> tuple[float, float]:
    """Where the core becomes a ring, and where that ring outgrows the grid. Empirical."""
    delay = 0.15 * min(a1, 40)
    return 7 + delay, 10 + delay


@lru_cache(maxsize=256)
def _profile(family: CoreFamily, strength: float) -> Profile | None:
    uptake = family.uptake(strength)
    found = solve_core(family._base._equations, uptake) if family.admits(strength) else None
    if found is None or found.uptake != uptake:
        return None
    _, u_gain, v_gain = family.similarity
    gains = np.repeat([v_gain, u_gain], [family.grid.size, family.grid.size + 1])
    return Profile(family, strength, gains * found.state)
