"""The waves that leave a Hopf point of the spots' amplitudes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.results.point import Point
from spotcont.spots.matching.system import Matching
from spotcont.spots.oscillations.cores import Cores, Linearised
from spotcont.spots.oscillations.family import Family, named_motion
from spotcont.spots.oscillations.waves import hopf_waves, permutations_keeping

FIRST_HARMONICS = 4
NUDGE = 1e-2  # of a free parameter's range, to see which symmetries last along the family
ON_AXIS = 1e-4  # T's least singular value, as a share of its greatest, at a root of the GCEP


class Onset(NamedTuple):
    """A family, and the mean and first harmonic of its unknowns at zero amplitude."""

    family: Family
    mean: np.ndarray
    mode: np.ndarray


def onsets(point: Point, omega: float) -> list[Onset]:
    problem: Any = point.problem
    matching, z = problem.system(point.state, point.params)
    if point.mode is not None and problem.moves_spots(point.mode):
        raise OutOfRange(_POSITIONS)
    if not matching.model.finite_eps:
        raise OutOfRange(
            "the leading-order GCEP drops a term that every harmonic of an oscillation needs; "
            'set gcep="finite-eps" (or order=2) on the model, and trace it to its Hopf point again'
        )
    cores = Cores(matching, z)
    if cores.bend:
        raise OutOfRange(
            "oscillations of a spot on a curved wall are not followed at order 2; use order=1 with "
            'gcep="finite-eps", or simulate'
        )
    linear = Linearised(cores, np.array([1j * omega]))
    _, sizes, right = np.linalg.svd(linear.gcep[0])
    if sizes[-1] > ON_AXIS * sizes[0]:
        raise OutOfRange(_POSITIONS)
    mode = right[-1].conj() if point.mode is None else point.mode[: len(z)]
    kept = [linear.gcep[0], matching.jacobian(z), np.diag(z)]
    for nudged in _nudged(point):
        # The added identity keeps rounding errors from being scaled up.
        kept += [nudged.jacobian(z), np.diag(1 + nudged.residual(z) / matching.scales)]
    waves = hopf_waves(permutations_keeping(matching.sites, kept), mode)

    steady = abs(np.array([cores.steady(j) for j in range(cores.count)]))
    magnitudes = np.array([abs(z[:-1]).max(), steady[:, 0].max(), steady[:, 1, 0].max()])
    exact = cores.gcep.matrices(np.array([1j * omega]))
    shortfalls = np.diag((exact - linear.gcep)[0])[: cores.count].copy()
    parameters = np.array([point.params[name] for name in problem.params])
    places = matching.sites.points[: cores.count] @ np.array([1, 1j])
    found = []
    for wave, q in waves:
        motion = named_motion(wave, q[: cores.count], places, len(waves) > 1)
        held = point.state[len(z) :]
        family = Family(FIRST_HARMONICS, *motion, wave, held, parameters, magnitudes, shortfalls)
        q = q / q[np.argmax(abs(q[: cores.count]))]  # the widest swing peaks at t = 0
        departures = linear.departures(0, q)[np.unique(wave.leaders[: cores.count])].ravel()
        found.append(Onset(family, np.pad(z, (0, len(departures))), np.append(q, departures)))
    return found


def _nudged(point: Point) -> Iterator[Matching]:
    problem: Any = point.problem
    for name, (low, high) in point.setup.bounds.items():
        step = NUDGE * (high - low) * (1 if point[name] < (low + high) / 2 else -1)
        try:
            yield problem.system(point.state, point.params | {name: point[name] + step})[0]
        except OutOfRange:
            continue  # `Balance` still stops a family whose symmetry this parameter breaks


_POSITIONS = (
    "at this Hopf point the spots' positions oscillate, and branches are followed only where their "
    "amplitudes do; use simulate just beyond it to see the spots swing or circle"
)
