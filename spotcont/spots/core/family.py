"""The core as a function of strength, for many spots at once."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from spotcont.spots.core import table
from spotcont.spots.core.profile import SPLITTING_MODES, Profile, profile


@dataclass(frozen=True)
class CoreFamily:
    """Cores that share the scaled source a1 / sqrt(D). Values are NaN where none exists.

    A table repays its cost only while a1 stays fixed; without one, each strength is solved.
    """

    a1: float = 0.0
    tabulated: bool = True

    def _evaluator(self, strength: float) -> table.Panel | Profile | None:
        panel = table.panel(strength, self.a1) if self.tabulated else None
        return panel or profile(strength, self.a1)

    def value(self, name: str, strengths: np.ndarray) -> list[float]:
        """One of "chi", "chi_slope", "gamma" and "height" at each strength."""
        return [
            piece.value(name, strength)
            if isinstance(piece := self._evaluator(strength), table.Panel)
            else getattr(piece, name, np.nan)
            for strength in strengths.tolist()
        ]

    def response(self, strengths: np.ndarray, eigenvalues: np.ndarray, lag: float) -> np.ndarray:
        """B, shape (eigenvalues, strengths). A lag tau eps^2 / D of 0 gives the leading order."""
        groups: dict[table.Panel | Profile | None, list[int]] = defaultdict(list)
        for j, strength in enumerate(strengths.tolist()):
            # Strengths that differ by rounding alone share one solve.
            groups[profile(round(strength, 13), self.a1) if lag else self._evaluator(strength)] += [
                j
            ]
        values = np.full((len(eigenvalues), len(strengths)), np.nan, complex)
        for piece, which in groups.items():
            if isinstance(piece, table.Panel):
                values[:, which] = piece.response(strengths[which], eigenvalues)
            elif piece is not None and lag:
                values[:, which] = piece.screened_response(eigenvalues, lag)[:, None]
            elif piece is not None:
                values[:, which] = piece.response(eigenvalues)[:, None]
        return values

    def unstable_poles(self, strengths: np.ndarray) -> int:
        """How many poles B has in the right half-plane, summed over the spots."""
        total = 0
        for strength in strengths.tolist():
            piece = self._evaluator(strength)
            if isinstance(piece, table.Panel) and piece.free_of_unstable_poles:
                continue
            if (core := profile(strength, self.a1)) is not None:
                total += int((core.rational_form[0].real > 0).sum())
        return total

    def splitting_excess(self, strength: float) -> dict[int, float]:
        """For each angular mode that can split a spot first, a number that is positive past it."""
        if self.tabulated:
            modes = SPLITTING_MODES if self.a1 else SPLITTING_MODES[:1]
            return {m: strength - splitting_threshold(m, self.a1) for m in modes}
        core = profile(strength, self.a1)
        return {m: core.growth_rate(m) if core else np.nan for m in SPLITTING_MODES}


PLAIN = CoreFamily()


@cache
def splitting_threshold(m: int, a1: float) -> float:
    """Sigma_m(a1): the strength at which angular mode m starts to grow."""

    def growth(strength: float) -> float:
        core = profile(strength, a1)
        return core.growth_rate(m) if core else np.nan

    # The growth rate is close to linear in S, so secants converge from a rough bracket.
    low, high = 4.0, 4.5
    while growth(high) < 0:
        low, high = high, high + 0.5
    for _ in range(20):
        slope = (growth(high) - growth(low)) / (high - low)
        low, high = high, high - growth(high) / slope
        if abs(high - low) < 1e-9:
            return high
    return np.inf  # the family of profiles folds first
