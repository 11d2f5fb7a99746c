"""Cores of order 2 from tables, for runs in which their eps^2 terms stay fixed or creep.

At order 2 the feed, the decay and the background enter the core, so a schedule or a smooth feed
makes a new family of cores at every evaluation. Those terms are small, and their effect is nearly
linear. So the values that drift needs are blended from tabulated families on a lattice of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from spotcont.spots.core.family import CoreFamily, core_family
from spotcont.spots.dynamics.coefficients import coefficients
from spotcont.spots.matching.sites import Sites
from spotcont.spots.models.model import Model

TERMS = ("feed", "decay", "background")
SPACING = 0.25  # of each term at t = 0; the blend's error is then far below the terms in eps^4


@dataclass(frozen=True)
class BlendedFamily(CoreFamily):
    """Its `parts` are weights and tabulated families. Only whole profiles are still solved for."""

    parts: tuple[tuple[float, CoreFamily], ...] = ()
    lender: Any = None  # of coefficients; see `typical`

    def value(self, name: str, strengths: np.ndarray) -> np.ndarray:
        return np.sum([weight * part.value(name, strengths) for weight, part in self.parts], axis=0)

    def threshold(self, m: float = 2) -> float:
        return sum(weight * part.threshold(m) for weight, part in self.parts)

    def splitting_excess(self, strength: float, first: float = 2) -> dict[float, float]:
        """As growth rates, like every family without tables of its own."""
        uptake = np.array([self.uptake(strength)])
        if self.pinned or first != 2 or not np.isfinite(self.threshold(2)):
            return super().splitting_excess(strength, first)
        slope = coefficients(self.lender, uptake).secant[0]
        return {2: slope * (strength - self.threshold(2)) / self.unit / self.rate}


class TabulatedSites(Sites):
    """Sites of order 2 whose cores are blended about those of the model `first`."""

    def __init__(self, model: Model, positions: np.ndarray, first: Model) -> None:
        super().__init__(model, positions)
        self._first = first

    @property
    def typical(self) -> CoreFamily:
        """Reshaped cores keep the coefficients of t = 0, which would be dear to follow."""
        own, first = self.model.cores, self._first.cores
        return own.plain if own.typical is own.plain else first.typical

    @cached_property
    def cores(self) -> list[tuple[slice, CoreFamily]]:
        return [
            (at, _blended(family, self._first.cores, self.typical)) for at, family in super().cores
        ]


def _blended(family: CoreFamily, first: CoreFamily, lender: CoreFamily) -> CoreFamily:
    if family.bend:
        return family
    nodes = []
    for name in TERMS:
        value, step = getattr(family, name), SPACING * getattr(first, name)
        if value == getattr(first, name):
            nodes.append([(1.0, value)])
        elif step:
            below, share = divmod(value / step, 1)
            nodes.append([(1 - share, below * step), (share, (below + 1) * step)])
        else:
            return family
    parts = []
    for corner in product(*nodes):
        weights, (feed, decay, level) = zip(*corner, strict=True)
        part = core_family(
            family.lineage, family.values, family.a1, feed, decay, level, True, family.pinned
        )
        parts.append((float(np.prod(weights)), part))
    given = {name: getattr(family, name) for name in ("a1", *TERMS, "tabulated", "pinned")}
    return BlendedFamily(family.lineage, family.values, **given, parts=tuple(parts), lender=lender)
