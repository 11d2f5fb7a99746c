"""How long the interval must be, and how fine the mesh.

An end at the distance d from its equilibrium is put on the tangent space of the manifold. That
moves the parameters by less than d psi, where psi = exp(-mu T) is what is left of the adjoint
solution after the time T that the orbit spends near that end, and mu is the slowest rate of the
opposite sign (W.-J. Beyn, IMA J. Numer. Anal. 10 (1990) 379-405). So each end has its own length.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spotcont.continuation.connections.path import RULE, TimeMesh

TOLERANCE = 1e-7  # between mesh points, of the amplitude; the parameters are far better
TRUNCATION = 1e-9  # on d psi
CLOSE = 1e-5  # an end is this near its equilibrium, so that the profile is whole
# Near a saddle-node that would take for ever. There it is enough that mu T is large.
FAIRLY_CLOSE, LONG = 1e-2, 100.0
SPIRALLING, LONGEST = 0.1, 400.0  # the same near a Hopf point, where the approach is slower still
MARGIN, WASTE = 2.0, 5.0  # logarithms: how far a moved end is inside its demand, and may get
RESOLVED = 7.0  # rate times width up to which the rule lets a growing mode grow
FEWEST, MOST = 10, 3000  # intervals


class Tail(NamedTuple):
    """One end. `distances` from its equilibrium are at the mesh points, from that end inwards."""

    distances: np.ndarray
    own: complex  # the eigenvalue that sets the approach
    opposite: float  # mu

    def excess(self, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For an end at each mesh point: the logarithm of its error over the allowed one, and T."""
        reach = np.maximum.accumulate(np.maximum(self.distances, 1e-300))
        count = min(max(int(np.searchsorted(reach, 0.3)), 1), len(widths))
        spans, logs = np.cumsum(widths[:count][::-1])[::-1], np.log(reach[:count])
        folds = self.opposite * spans
        slow = np.maximum(logs - math.log(FAIRLY_CLOSE), 3 * np.log(LONG / folds))
        if self.own.imag:
            spiral = np.maximum(logs - math.log(SPIRALLING), 3 * np.log(LONGEST / folds))
            slow = np.minimum(slow, spiral)
        whole = np.minimum(logs - math.log(CLOSE), slow)
        return np.maximum(logs - folds - math.log(TRUNCATION), whole), spans

    def change(self, widths: np.ndarray) -> float:
        """By how much time the end should move outwards."""
        excess, spans = self.excess(widths)
        if excess[0] > 0:
            return min((excess[0] + MARGIN) / (abs(self.own.real) + 1e-300), spans[0])
        if excess[0] > -WASTE:
            return 0.0
        return float(np.interp(-MARGIN, np.maximum.accumulate(excess), spans - spans[0]))


def error_ratios(mesh: TimeMesh, values: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Each interval's error over its tolerance. `values` are in units of the amplitude.

    The slope is right at an interval's end, so its jump there measures the next one's error. The
    first has only its highest coefficient to go by.
    """
    rises, widths = mesh.rises(values), mesh.widths[:, None]
    arriving = RULE.derivative[-1] @ rises / widths
    errors = RULE.error_per_jump * (RULE.first_slope @ rises - widths * np.roll(arriving, 1, 0))
    errors[0] = 0.01 * RULE.last_term @ rises[0]
    nearness = np.clip(1e4 * np.maximum(distances[1:], distances[:-1]), 1e-4, 1.0)
    allowed = TOLERANCE * nearness
    allowed[:3] += distances[0] ** 2  # the start is this far off its manifold, and relaxes onto it
    return np.abs(errors).max(axis=1) / allowed


def remeshed(mesh: TimeMesh, ratios: np.ndarray, growth: np.ndarray, tails: list[Tail]) -> TimeMesh:
    """A mesh that meets the demands, or the same one. `growth` is a rate for each interval."""
    demands = np.clip(1.2 * ratios ** (1 / (RULE.degree + 1)), 0.4, 4.0)
    demands = np.maximum(demands, growth * mesh.widths / RESOLVED)
    before, after = tails[0].change(mesh.widths), tails[1].change(mesh.widths[::-1])
    fits = demands.max() < 1.35 and (demands.mean() > 0.7 or len(mesh) <= FEWEST)
    if fits and not before and not after:
        return mesh
    density = demands / mesh.widths
    # An error term that happens to vanish in one interval says little about its surroundings.
    beside = np.minimum(density[:-2], density[2:])
    density[1:-1] = np.maximum(density[1:-1], np.minimum(beside, 1 / mesh.widths[1:-1]))
    first, last = mesh.points[0] - before, mesh.points[-1] + after
    outer = [
        max(abs(tail.own) / 4, growth[end] / RESOLVED, 1.5 / abs(added or math.inf))
        for tail, end, added in zip(tails, (0, -1), (before, after), strict=True)
    ]
    points = np.concatenate(
        [[min(first, mesh.points[0])], mesh.points, [max(last, mesh.points[-1])]]
    )
    totals = np.append(0.0, np.cumsum(np.diff(points) * [outer[0], *density, outer[1]]))
    low, high = np.interp([first, last], points, totals)
    count = max(math.ceil(high - low), FEWEST)
    if count > MOST:
        raise FloatingPointError(f"the connection needs more than {MOST} intervals")
    return TimeMesh(np.interp(np.linspace(low, high, count + 1), totals, points))
