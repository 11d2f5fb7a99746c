"""When the GCEP that was asked for cannot be trusted."""

from collections.abc import Callable
from copy import copy

import numpy as np

from spotcont.spots.gcep.matrix import Gcep, unbordered
from spotcont.spots.gcep.roots import LARGEST_ROOT
from spotcont.spots.gcep.winding import unstable_count

# In the lag tau eps^2 / D. The leading order puts a Hopf threshold low by about twice the lag,
# so its first error is to report an instability too early.
_NOTICEABLE, _LARGE, _TOO_LARGE = 0.005, 0.025, 0.25
_EARLY, _PREDICTABLE = 5.0, 0.12  # over twice that factor, and the lag up to which it is trusted
_LARGEST = 0.6  # at order 2; a Pearson spot, which has 0.5, still has the Hopf point of the PDE


def beyond_any_gcep(gcep: Gcep) -> list[str]:
    if gcep.lag < (_TOO_LARGE if gcep.sites.model.order == 1 else _LARGEST):
        return []
    return ["tau eps^2 / D is of order one, where no GCEP is accurate; check with FullPDE"]


def gcep_cautions(gcep: Gcep, count: Callable[[], int]) -> list[str]:
    """By the size of the lag alone, for callers that pass many points."""
    if gcep.finite_eps:
        return beyond_any_gcep(gcep)
    harmless = gcep.lag < _NOTICEABLE or (gcep.lag < _LARGE and not count())
    return [] if harmless else _dropped_term(gcep)


def leading_order_cautions(gcep: Gcep, count: Callable[[], int], hopf: bool) -> list[str]:
    """At a Hopf point, or where the finite-eps GCEP has another number of unstable roots."""
    if gcep.finite_eps or gcep.lag < _NOTICEABLE:
        return []
    if not hopf and gcep.lag < _TOO_LARGE:
        if (gcep.lag < _LARGE and not count()) or _same_nearby(gcep, count()):
            return []
        corrected = copy(gcep)
        corrected.finite_eps = True
        if unstable_count(corrected) == count():
            return []
    return _dropped_term(gcep)


def _same_nearby(gcep: Gcep, count: int) -> bool:
    """Whether the count holds at every tau that the dropped term could make this one stand for."""
    if gcep.lag > _PREDICTABLE:
        return False
    for factor in (1 + _EARLY * gcep.lag / 4, 1 / (1 + _EARLY * gcep.lag))[: 1 + bool(count)]:
        moved = copy(gcep)
        moved.time_ratio *= factor
        if unstable_count(moved) != count:
            return False
    return True


def _dropped_term(gcep: Gcep) -> list[str]:
    found = [
        "the leading-order GCEP drops the term tau lambda eps^2 / D, which matters here: Hopf "
        'thresholds come out low by 1% to 15% or more. Set gcep="finite-eps" on the model'
    ]
    matrix = unbordered(gcep.matrices(np.array([LARGEST_ROOT * gcep.rate], complex))[0]).real
    if np.linalg.eigvalsh(matrix)[0] < 0:
        found.append(
            "the leading-order GCEP's spurious root cannot be kept apart from its true ones here, "
            'so the unstable count may be wrong. Set gcep="finite-eps" on the model'
        )
    return found
