"""The claims of a connection: that it solves the equations, and joins two saddles as it says."""

from __future__ import annotations

import numpy as np

from spotcont.continuation.connections.results import ConnectingOrbit
from spotcont.continuation.results.point import Point
from spotcont.continuation.verification.equilibria import Neighbourhood
from spotcont.continuation.verification.orbits import shot_along
from spotcont.continuation.verification.report import Findings
from spotcont.support.kinds import Kind

REACHED, CREEPING = 1e-3, 0.2  # how near the ends must come; the second where one creeps up
WEAK = 0.3  # an approach creeps if its rate is below this share of the slowest opposite one
ON_AXIS = (Kind.SADDLE_NODE_LOOP, Kind.BOGDANOV_TAKENS, Kind.ZERO_ROOT, Kind.HOPF, Kind.ZERO_HOPF)


def check_connection(link: ConnectingOrbit, found: Findings) -> None:
    spectra = []
    for x in link.rests:
        near = Neighbourhood(Point(link.problem, link.params, x, setup=link.setup), found.tolerance)
        if not found.small("equilibrium", near.distance()):
            return
        order = np.argsort(-near.values.real)
        values, errors = near.values[order], near.errors[order].sum(axis=1)
        least, most = (int((values.real > side * errors).sum()) for side in (1, -1))
        nearest = min(max(link.dimension, least), most)
        found.compare("unstable manifold", link.dimension, nearest, 0)
        spectra.append((values, errors))
    _check_kind(link, spectra, found)
    if link.shrunk:
        return
    # An end at the distance d lies d^2 off its manifold, and takes a moment to relax onto it.
    times, size = link.times, np.ptp(link.offsets, axis=0) + 1e-3 * link.extent
    if np.abs(link.offsets[0] / size).max() ** 2 > found.tolerance / 100:
        times = times[times - times[0] >= link.mesh[3] - link.mesh[0]]
    if not (shooting := shot_along(link, times, found, forced=False)):
        return
    # Every piece continues the one before, so it remains to see where they begin and end.
    k, circle = link.dimension, link.follows == Kind.FOLD
    for end, rest in ((0, link.source), (-1, link.target)):
        rates = np.abs(spectra[end][0].real)
        creeps = circle or rates[k - 1 - end] < WEAK * rates[k + end]
        gap = np.abs((link.source + link.offsets[end] - rest) / shooting.swing).max()
        found.compare("distance of the ends", 0.0, gap, CREEPING if creeps else REACHED)
    if link.follows == Kind.HOMOCLINIC and link.kind == link.follows:
        values, errors = (each[k - 1 : k + 1] for each in spectra[0])
        total = values.real.sum()
        found.compare("saddle_quantity", link.values["saddle_quantity"], total, errors.sum())
        least, most = (k - 1 + int(total > side * errors.sum()) for side in (1, -1))
        found.count(link.unstable, least, most, 0)


def _check_kind(
    link: ConnectingOrbit, spectra: list[tuple[np.ndarray, np.ndarray]], found: Findings
) -> None:
    """Each candidate is a miss, and what the errors of the eigenvalues allow of it."""
    k, candidates = link.dimension, list[tuple[float, float]]()
    for values, errors in spectra:
        if link.kind == Kind.NEUTRAL_SADDLE:
            candidates.append((abs(values[k - 1 : k + 1].real.sum()), errors[k - 1 : k + 1].sum()))
        elif link.kind == Kind.BELYAKOV:
            candidates += zip(np.abs(np.diff(values)), errors[1:] + errors[:-1], strict=True)
        elif link.kind in ON_AXIS or link.follows == Kind.FOLD:
            candidates += zip(np.abs(values.real), errors, strict=True)
    if candidates:
        miss, allowed = min(candidates, key=lambda pair: pair[0] - pair[1])
        found.compare("critical eigenvalue", 0.0, miss, allowed)
