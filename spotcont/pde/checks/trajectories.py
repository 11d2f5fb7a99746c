"""A trajectory of the reduced dynamics, run again with the full PDE."""

from __future__ import annotations

from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from spotcont.pde.checks.comparison import Comparison, ComparisonRow
from spotcont.pde.stepping.simulate import simulate
from spotcont.spots.dynamics.trajectory import Trajectory
from spotcont.spots.patterns.held import Pattern

_TIMES = 200  # at which positions are compared


def check_trajectory(run: Trajectory, tolerance: float, options: dict[str, Any]) -> Comparison:
    if run.method != "drift":
        raise ValueError(f"check takes a trajectory from drift, not one from {run.method}")
    if not run.t_end > 0:
        raise ValueError(f"the drift stopped at once ({run.end}); check its starting point instead")
    born = {spot for event in run.events for spot in event.children}
    first = [track for track in run.tracks if track.identity not in born and not track.pinned]
    positions = np.reshape([track.positions[0] for track in first], (-1, 2))
    start = Pattern(run.model, positions, strengths=[track.strengths[0] for track in first])
    full = simulate(start, run.t_end, **options)
    return compare_runs(run, full, tolerance)


def compare_runs(reduced: Trajectory, full: Trajectory, tolerance: float) -> Comparison:
    """Rows for the largest gap between matched spots, the spots at the end, and each event."""
    reach, end = tolerance * np.sqrt(reduced.model.domain.area / np.pi), full.t_end
    rows, notes = [], []
    if end < reduced.t_end:
        rows.append(ComparisonRow.within("t_end", reduced.t_end, end, 0))
        notes.append(f"the PDE run stopped early ({full.end})")

    pairs = {t: _matched(reduced, full, t) for t in np.linspace(0, end, _TIMES + 1)}
    gaps = {t: np.hypot(*(a - b).T).max() for t, (a, b) in pairs.items() if len(a)}
    if gaps:
        worst = max(gaps, key=gaps.__getitem__)
        rows.append(ComparisonRow.within("largest distance", 0.0, gaps[worst], reach))
        notes.append(f"matching spots are farthest apart at t = {worst:.6g}")
    rows.append(ComparisonRow.within("spots", len(reduced.alive(end)), len(full.alive(end)), 0))
    for track, predicted, found in zip(reduced.alive(end), *pairs[end], strict=False):
        for axis, a, b in zip("xy", predicted, found, strict=True):
            rows.append(ComparisonRow.within(f"{axis}{track.identity}", a, b, reach))

    for kind in dict.fromkeys(event.kind for event in (*reduced.events, *full.events)):
        times = (
            [e.t for e in run.events if e.kind == kind and e.t <= end] for run in (reduced, full)
        )
        for count, (a, b) in enumerate(zip_longest(*times), 1):
            rows.append(ComparisonRow.within(f"{kind} {count}", a, b, tolerance * reduced.t_end))
    return Comparison("trajectory", rows, reduced, full, tolerance, notes)


def _matched(reduced: Trajectory, full: Trajectory, t: float) -> tuple[np.ndarray, np.ndarray]:
    """Both runs' positions, paired row by row; none while they differ in their number of spots."""
    predicted, found = reduced.positions(t), full.positions(t)
    if len(predicted) != len(found):
        return predicted[:0], found[:0]
    offsets = reduced.model.domain.offsets(found, predicted).swapaxes(0, 1)
    return predicted, predicted + offsets[linear_sum_assignment(np.linalg.norm(offsets, axis=-1))]
