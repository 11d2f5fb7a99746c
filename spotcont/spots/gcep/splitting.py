"""When a spot splits, and along which line, as its surroundings deform it.

Near a free spot the substrate holds the term E rho^2 cos(2 (theta - angle)), where 4 E / eps^2 is
the difference of its two curvatures. That forces the peanut mode; see `core.peanut`.

A pinned spot is deformed far more by the gradient g = eps |grad U| against which its source holds
it. That forces the peanut mode as g^2, so the fold comes early by a multiple of g^(4/3). The
deformation is too large for an expansion to give the multiple, which is taken from the PDE.
"""

from __future__ import annotations

import numpy as np

from spotcont.spots.core.peanut import peanut_equation
from spotcont.spots.gcep import pinning
from spotcont.spots.matching.first_order_error import negligible
from spotcont.spots.matching.footing import CORNER
from spotcont.spots.matching.gaussian import matching_system
from spotcont.spots.matching.strengths import converge
from spotcont.spots.matching.system import Matching

_ISOTROPIC = 1e-9  # a smaller difference of curvatures, in natural units, is rounding error
# Empirical, from folds of the Schnakenberg PDE for a1 = 1 to 8: the multiple, and its scatter.
_LEANING, _SCATTER = 14.3, 0.25
_STRONGEST_FITTED = 10  # on a stronger source, the whole lead is in doubt
# Shares of a spot's uptake by which a threshold may be off without a warning.
_FAR_OFF, _IN_DOUBT, _BLUNT = 0.05, 0.02, 0.3
_WEAKEST_TO_SPLIT = 2.6  # an uptake; below it the search for the threshold can be spared
_DECAYING = 0.12  # in natural rates
_FEED_LEVER = 15.0  # twice the uptake by which a unit feed in the core moves the threshold
_ON_SOURCE = 4  # in eps: so near a source, a free spot's own threshold no longer holds

EARLY = "order 1 ignores the forces that deform a spot, which here split it early; set order=2"
LEANS = (
    "a pinned spot that leans this hard against its source splits at a strength that is known to "
    "a few per cent only; check with FullPDE"
)
MISJUDGED = (
    "order 1 drops terms of order eps^2 that change whether a spot splits here. Set order=2 on the "
    "model"
)
BLUNT = "a spot in a blunt corner can leave it well before this threshold; check with FullPDE"
UNPINNED = "splitting is judged as if there were no source under the spot; set pinned=True on it"


def _strains(matching: Matching, z: np.ndarray) -> np.ndarray:
    """E exp(2 i angle) at each free spot."""
    strains, model = matching.strains(z), matching.model
    natural = abs(model.cores.unit) * (model.eps / model._radius) ** 2
    return strains * (abs(strains) > _ISOTROPIC * natural)


def _leads(matching: Matching, z: np.ndarray) -> np.ndarray:
    """By how much uptake the splitting of each spot comes early."""
    model, free = matching.model, np.zeros(matching.sites.n_free)
    if (peanut := peanut_equation(model.cores.typical)) is None:
        return np.zeros(matching.sites.n_spots)
    if len(free):
        free = peanut.lead(abs(_strains(matching, z))) / peanut.slope
    gradients = model.spot_width * np.array([grip.load() for grip in pinning.grips(matching, z)])
    return np.append(free, _LEANING * gradients ** (4 / 3))


def _growth(matching: Matching, z: np.ndarray, j: int, lead: float) -> float:
    """Positive if spot j would split with so much more uptake; untabulated, it is a rate."""
    family = matching.sites.family(j)
    mode = matching.sites.first_mode(j)
    if family.tabulated:
        return family.splitting_excess(z[j] + lead * family.unit, mode)[mode]
    core = family.profile(z[j] + lead * family.unit)
    return core.growth_rate(mode) / family.rate if core else 1.0


def excess(matching: Matching, z: np.ndarray) -> dict[tuple[int, float], float]:
    """Keyed by (spot, angular mode); positive past that threshold. Order 2 feels the forcing."""
    found, family = matching.sites.splitting_excess(z), matching.model.cores
    # Without tables the threshold is dear to find, and no forcing makes up for so fast a decay.
    remote = (
        not (family.typical.tabulated or matching.sites.pinned) and max(found.values()) < -_DECAYING
    )
    if matching.model.order == 1 or remote or (peanut := peanut_equation(family.typical)) is None:
        return found
    # The cores of order 2 are solved one by one, so their excess is a growth rate.
    for j, lead in enumerate(_leads(matching, z).tolist()):
        if j < matching.sites.n_free:
            found[j, matching.sites.first_mode(j)] += lead * peanut.slope / family.rate
        else:
            found[j, 2] = max(found[j, 2], _growth(matching, z, j, lead))
    return found


def _far_from_splitting(matching: Matching, z: np.ndarray) -> bool:
    sites = matching.sites
    usual = not (sites.model._graded or (sites.footing == CORNER).any())
    return usual and sites.uptakes(z).max() < _WEAKEST_TO_SPLIT


def cautions(matching: Matching, z: np.ndarray, located: bool) -> list[str]:
    """Doubts about a threshold that has been `located`, or else about the verdict."""
    sites, uptakes = matching.sites, matching.sites.uptakes(z)
    if _far_from_splitting(matching, z):
        return []
    found, leads = [], _leads(matching, z)

    def threshold_within(j: int, low: float, high: float) -> bool:
        return bool(_growth(matching, z, j, low) < 0 < _growth(matching, z, j, high))

    for j, (uptake, lead) in enumerate(zip(uptakes.tolist(), leads.tolist(), strict=True)):
        if sites.first_mode(j) < 2:
            found += [BLUNT] * threshold_within(j, -_FAR_OFF * uptake, _BLUNT * uptake)
        elif matching.model.order == 1:
            if not located or lead > _FAR_OFF * uptake:
                found += [EARLY] * threshold_within(j, -1e-6 * located, lead)
        elif j >= sites.n_free:
            fitted = sites.intensities[j] < _STRONGEST_FITTED * matching.model.cores.unit
            if (doubt := lead * (_SCATTER if fitted else 1.0)) > _IN_DOUBT * uptake:
                found += [LEANS] * threshold_within(j, lead - doubt, lead + doubt)
        elif (sites.layout.gaps[j, sites.n_active :] < _ON_SOURCE * matching.model.eps).any():
            found += [UNPINNED] * bool(_growth(matching, z, j, lead + _FAR_OFF * uptake) > 0)
    return found


def misjudged(matching: Matching, z: np.ndarray, located: bool) -> list[str]:
    """For order 1: whether the feed inside the cores changes the verdict or moves the threshold."""
    if negligible(matching.sites) or _far_from_splitting(matching, z):
        return []
    sites = matching.sites
    families = [family for _, family in sites.other_order.cores]
    if sites.typical.tabulated and not any(each.background or each.decay for each in families):
        feed = max(abs(each.feed / each.unit) / each.rate for each in families)
        if abs(max(sites.splitting_excess(z).values())) > _FEED_LEVER * feed:
            return []
    second = matching_system(sites.other_order)
    if (finer := converge(second, z)) is None:
        return []

    def splits(system: Matching, state: np.ndarray) -> bool:
        return max(excess(system, state).values()) > 0

    if located:
        agrees = splits(second, finer * (1 + _FAR_OFF)) > splits(second, finer * (1 - _FAR_OFF))
    else:
        agrees = splits(second, finer) == splits(matching, z)
    return [] if agrees else [MISJUDGED]


def direction(matching: Matching, z: np.ndarray, j: int) -> np.ndarray | None:
    """A unit vector along which free spot j lengthens; None if nothing chooses one."""
    strain, peanut = _strains(matching, z)[j], peanut_equation(matching.model.cores.typical)
    if not (strain and peanut):
        return None
    angle = np.angle(strain * peanut.forcing) / 2
    return np.array([np.cos(angle), np.sin(angle)])
