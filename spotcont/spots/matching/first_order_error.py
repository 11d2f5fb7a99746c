"""How far the terms of order eps^2 would move the thresholds of order 1.

Those terms change chi and B a little, as a core of order 2 shows, and the background of v adds
to the decay of u. The linearised matching system turns that into a change of the strengths, and so
into a whole change dB. A Hopf point is a zero of an eigenvalue m of M = I / nu + 2 pi G + B at
lambda = i omega. If dB changes m by dm, the zero moves by the real solution of

    (dm / dlog omega) dlog omega + (dm / dlog tau) dlog tau = -dm.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.spots.core.family import CoreFamily, core_family
from spotcont.spots.core.profile import Profile
from spotcont.spots.matching.sites import Sites

TOLERATED = 0.05
# Empirical. Below these a core's feed (in units of strength) and decay move nothing by 3%,
NEGLIGIBLE_FEED, NEGLIGIBLE_DECAY = 0.008, 0.002
# and nor does a change in B below this.
NEGLIGIBLE_RESPONSE = 0.006
FREQUENCIES = 0.06, 1.5  # in natural rates; amplitude Hopf points lie between them
SPACING = math.log(2) / 2  # of log k2, as in the count of roots, whose Green's matrices are kept
ROUNDING = 1.12  # the ratio between the cores for which the terms are worked out

BothOrders = tuple[Profile, Profile]


def first_order_cautions(sites: Sites, z: np.ndarray, jacobian: np.ndarray) -> list[str]:
    """Warnings for a solution of order 1 whose results are known to be over 5% off."""
    steady, hopf = relative_errors(sites, z, jacobian)
    moved = {"steady thresholds": steady, "a nearby Hopf point in tau": hopf}
    return [
        f"order 1 drops terms of order eps^2 that move {what} by over 5% here. "
        "Set order=2 on the model"
        for what, error in moved.items()
        if error > TOLERATED
    ]


def negligible(sites: Sites) -> bool:
    """Whether there is nothing to estimate."""
    if sites.model.order == 2:
        return True
    try:
        families = [
            sites.model._other_order.cores,
            *(cores for _, cores in sites.other_order.cores),
        ]
    except OutOfRange:  # these kinetics have no order 2
        return True
    return all(
        abs(second.feed / second.unit) < NEGLIGIBLE_FEED * second.rate
        and second.decay < NEGLIGIBLE_DECAY * second.rate
        and not second.background
        for second in families
    )


def relative_errors(sites: Sites, z: np.ndarray, jacobian: np.ndarray) -> tuple[float, float]:
    """Of thresholds in the feed, and of the tau of any Hopf point that is as near as its error."""
    model, nu, second = sites.model, sites.model._nu, sites.model._other_order.cores
    each = enumerate(sites.uptakes(z).tolist())
    pairs = [pair for j, u in each if (pair := _both_orders(sites.other_order.family(j), u))]
    if len(pairs) < sites.n_spots:
        return 0.0, 0.0
    more_decay = second.decay / model.eps**2 - model.decay / model.D
    more_feed = second.feed / model.eps**2 - (model.a + model.between_spots.feed) / model.feed_unit
    lost = (more_decay * z[-1] / nu - more_feed) * model.domain.area / (2 * np.pi)
    residual, gain = np.zeros(len(z)), nu * second.similarity[1]
    shares = sites.shares
    residual[: len(pairs)], residual[-1] = [gain * (two.chi - one.chi) for one, two in pairs], -lost
    residual[:-1] *= shares
    # Folds and pitchforks go with the square root of chi', since chi' ~ S^-2 for small spots.
    shift = math.log(second.grid.width)
    steady = max(
        abs((two.chi_slope + shift) / (one.chi_slope + shift) - 1) / 2 for one, two in pairs
    )
    steady = max(steady, abs(lost) / (abs(z[:-1]) @ shares))
    shifts = _hopf_shifts(sites, z, np.linalg.lstsq(jacobian, -residual)[0], pairs)
    return steady, max((abs(s) for d, s in shifts if abs(d) < 1.5 * abs(s) + 0.1), default=0.0)


def _rounded(x: float) -> float:
    return x and math.copysign(ROUNDING ** round(math.log(abs(x), ROUNDING)), x)


def _both_orders(second: CoreFamily, uptake: float) -> BothOrders | None:
    """The cores of order 1 and 2 at about this uptake, rounded so that a branch needs few."""
    second = second._base
    feed, decay, level = map(_rounded, (second.feed, second.decay, second.background))
    values = second.values
    if values != second.lineage.values:
        values = tuple(float(f"{value:.2g}") for value in values)
    family = core_family(second.lineage, values, 0.0, feed, decay, level, tabulated=False)
    return _solved(family, _rounded(uptake))


@lru_cache(maxsize=128)
def _solved(second: CoreFamily, uptake: float) -> BothOrders | None:
    one, two = (family.profile(family.strength(uptake)) for family in (second.plain, second))
    return (one, two) if one and two else None


def _hopf_shifts(
    sites: Sites, z: np.ndarray, change: np.ndarray, pairs: list[BothOrders]
) -> list[tuple[float, float]]:
    """For each root near the imaginary axis, the way to its Hopf point and that point's shift.

    Both are in log tau. `change` is that of the state.
    """
    model, n, layout = sites.model, sites.n_active, sites.layout
    ratio = model.tau / model.D
    low, high = (math.log(omega * model.cores.rate * ratio) / SPACING for omega in FREQUENCIES)
    k2 = 1j * 2 ** (np.arange(math.floor(low), math.ceil(high) + 1) / 2)
    eigenvalues = k2 / ratio
    inner = sites.responses(z, eigenvalues, 0.0)
    changes = np.zeros_like(inner)
    for pair in set(pairs):
        which = [j for j, own in enumerate(pairs) if own == pair]
        changes[:, which] = (pair[1].response(eigenvalues) - pair[0].response(eigenvalues))[:, None]
    share = min(1.0, 0.01 / (abs(sites.uptakes(z + change) / sites.uptakes(z) - 1).max() + 1e-300))
    changes += (sites.responses(z + share * change, eigenvalues, 0.0) - inner) / share
    if not abs(changes).max() > NEGLIGIBLE_RESPONSE:
        return []
    coupling = layout.on_lattice(k2, n, n) / sites.shares[:, None]
    outer = 2 * np.pi * (coupling + sites.shares / layout.absorption(k2)[:, None, None])
    diagonal = (inner - math.log(model.eps))[:, :, None] * np.eye(n)
    values, vectors = np.linalg.eig((outer + diagonal)[1:-1])
    left = np.linalg.pinv(vectors)

    def along_modes(matrices: np.ndarray) -> np.ndarray:
        return np.einsum("kij,kji->ki", left @ matrices, vectors)

    by_tau = along_modes(outer[2:] - outer[:-2]) / (2 * SPACING)
    by_omega = by_tau + along_modes(diagonal[2:] - diagonal[:-2]) / (2 * SPACING)
    determinant = (by_omega.conj() * by_tau).imag
    with np.errstate(all="ignore"):
        near = abs((values.conj() * by_tau).imag / determinant) < 0.7 * SPACING
        distances, shifts = (
            ((term.conj() * by_omega).imag / determinant)[near].tolist()
            for term in (values, along_modes(changes[1:-1, :, None] * np.eye(n)))
        )
    return list(zip(distances, shifts, strict=True))
