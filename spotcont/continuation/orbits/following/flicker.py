"""Pairs of special points that only the error of the multipliers has made.

At a corner of the equations the Jacobian jumps, and so do the multipliers whenever the corner
passes a collocation point. One that crosses the circle slowly may then cross it several times.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spotcont.continuation.detection.monitor import BranchRow
from spotcont.continuation.orbits.collocation.mesh import subdivided
from spotcont.continuation.orbits.collocation.scheme import Collocation
from spotcont.continuation.orbits.following.stability import expansion
from spotcont.continuation.orbits.results import Orbit
from spotcont.support.kinds import Kind

CROSSINGS = (Kind.CYCLE_FOLD, Kind.PERIOD_DOUBLING, Kind.TORUS, Kind.PITCHFORK, Kind.TRANSCRITICAL)
NEAR = 0.02  # of the multipliers to the circle, and of the two orbits to each other
SMOOTH = 1e-6  # multipliers that another mesh changes by less do not jump


def without_flicker(rows: Sequence[BranchRow]) -> list[BranchRow]:
    """The rows, less each pair of crossings that undo each other within the error."""
    kept: list[BranchRow] = []
    for row in rows:
        kept.append(row)
        if row.special and row.point.kind in CROSSINGS and row is not rows[-1]:
            start = max((i for i, each in enumerate(kept[:-1]) if each.special), default=0)
            if start and _flickers([each.point for each in kept[start:]]):
                del kept[start:]
    return kept


def _flickers(orbits: list) -> bool:
    first, *between, last = orbits
    if first.kind != last.kind or first.follows or first.count is None or not between:
        return False
    if expansion(first.rough_multipliers) < SMOOTH:  # some stay on the circle, and prove nothing
        return False
    ours, theirs = first.fingerprint(), last.fingerprint()
    margin = max(np.abs(np.abs(orbit.rough_multipliers) - 1).min() for orbit in between)
    if margin > NEAR or np.abs(ours - theirs).max() > NEAR * np.abs(ours).max():
        return False
    return max(margin, SMOOTH) < 3 * max(map(_error, orbits))


def _error(orbit: Orbit) -> float:
    """By how much the multiplier nearest to the circle changes on a finer mesh."""
    scheme, values = orbit.scheme, orbit.rough_multipliers
    if not isinstance(scheme, Collocation):
        return 0.0
    finer = scheme.remeshed(subdivided(scheme.mesh, np.full(len(scheme.widths), 2)))
    u, nearest = scheme.transfer(orbit.unknowns[:-1], finer), np.abs(np.abs(values) - 1).argmin()
    return np.abs(finer.multipliers(u, orbit.period, orbit.params).values - values[nearest]).min()
