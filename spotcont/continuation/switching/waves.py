"""The travelling and rotating states that leave a Hopf point, where a problem has such motions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spotcont.continuation.arclength.calibration import calibrate
from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.detection.branch_monitor import BranchMonitor
from spotcont.continuation.detection.monitor import BranchRow, Events
from spotcont.continuation.driver.both_ways import inside, outwards
from spotcont.continuation.driver.one_way import Callback
from spotcont.continuation.errors import NUMERICAL, NoSolutionError
from spotcont.continuation.options import Setup
from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.continuation.switching.duplicates import Solutions
from spotcont.support.kinds import Kind

AMPLITUDES = (1e-2, 2e-3, 4e-4)  # of the first wave, over the state's size, in the order tried


def waves_from(
    point: Point,
    setup: Setup,
    known: Sequence[Branch],
    events: Events | None,
    callback: Callback | None,
) -> Iterator[Branch]:
    """One branch for each kind of wave that is not among those `known`, or their mirror images."""
    atlas = atlas_of(point.problem)
    if atlas is None or type(point) is not Point or point.kind != Kind.HOPF:
        return
    traced = list(known)
    for problem, state, mode in atlas.waves(point.state, point.params, point.frequency or 0.0):
        extent = np.hypot(state, len(state) ** -0.5)
        curve = SolutionCurve(problem, extent, point.params, setup)
        centre, direction = curve.join(state, point.params), np.append(mode, 0.0)
        direction /= curve.norm(direction)
        group = SymmetryGroup.of(problem, state, point.params, setup)
        curve.keep_symmetry(group, centre + AMPLITUDES[0] * direction, direction)
        first = _first_wave(curve, centre, direction)
        if any(map(Solutions(problem, [first.x], first.p).meet, traced)):
            continue
        with suppress(*NUMERICAL):
            calibrate(curve, first.y, first.tangent)
            curve.scale.include(0.3 * extent)
        curve.remember_scale()
        first = Node(curve, first.y, first.tangent)
        monitor = BranchMonitor(curve, first.y, events or {})
        monitor.calibrate(first)
        if not inside(monitor, first):
            continue
        origin = replace(
            point,
            problem=problem,
            state=state,
            values=point.values | problem.quantities(state, point.params),
            mode=None,
            note="rotating wave" if "angular_speed" in point.values else "travelling wave",
            tangent=direction / curve.norm(direction),
            setup=curve.setup,
        )
        rows = [BranchRow(origin, special=True), BranchRow(monitor.point(first))]
        start = End(Reason.KNOWN_POINT, f"starts at the {point.kind}")
        traced.append(outwards(monitor, start, rows, first, callback))
        yield traced[-1]


def _first_wave(curve: SolutionCurve, centre: np.ndarray, direction: np.ndarray) -> Node:
    for amplitude in AMPLITUDES:
        with suppress(*NUMERICAL):
            return correct(curve, centre + amplitude * direction, direction, amplitude)
    raise NoSolutionError("no travelling wave could be started from this Hopf point")
