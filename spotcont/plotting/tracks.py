"""Paths of spots, and their values against time."""

from __future__ import annotations

from typing import Any

import numpy as np

from spotcont.plotting.scene import draw_defects, draw_wall
from spotcont.plotting.sheet import Mark, Sheet
from spotcont.plotting.style import GREY, PALETTE, marker_look, typeset
from spotcont.spots.dynamics.trajectory import Track, Trajectory
from spotcont.spots.models.model import Model

SERIES = ("t", "x", "y", "r", "S", "height")
_EVENT_MARKERS = {"split": "o", "annihilation": "X", "pinning": "s", "release": "D", "birth": "^"}
_EVENT_MARKERS |= {"landing": "v"}
_DOTS = {"ls": "", "marker": ".", "ms": 3.5, "markevery": 0.02}


def _series(track: Track, name: str) -> np.ndarray:
    if name not in SERIES:
        raise ValueError(f"a run has no {name!r}; plot {', '.join(SERIES)}, or the field u or v")
    x, y = track.positions.T
    return (track.t, x, y, np.hypot(x, y), track.strengths, track.heights)[SERIES.index(name)]


def _series_pair(run: Trajectory, track: Track, x: str, y: str) -> np.ndarray:
    """Shape (2, times). In a periodic box the line has a gap where it leaves through a side."""
    periods = dict(zip("xy", run.model.domain.periods, strict=False))
    rows = np.array([_series(track, x), _series(track, y)])
    shifts = np.zeros_like(rows)
    for row, name in enumerate((x, y)):
        if name in periods:
            shifts[row] = periods[name] * np.floor(rows[row] / periods[name] + 1e-9)
    return np.insert(rows - shifts, np.flatnonzero(np.diff(shifts).any(axis=0)) + 1, np.nan, axis=1)


def draw_tracks(
    sheet: Sheet,
    run: Trajectory,
    x: str,
    y: str,
    label: str | None,
    colour: Any,
    dots: bool = False,
) -> None:
    """With `dots`, only the tracks, as dots to set on top of another run."""
    colour = colour or (sheet.next_colour() if label else None)
    look = _DOTS if dots else {"lw": 1.5}
    for track in run.tracks:
        shade = colour or PALETTE[(track.identity - 1) % len(PALETTE)]
        xs, ys = _series_pair(run, track, x, y)
        moves = (xs != xs[0]).any() or (ys != ys[0]).any()
        if moves:
            sheet.ax.plot(xs, ys, color=shade, **look)
        if (x, y) == ("x", "y") and track.identity in {s.identity for s in run.alive(run.t_end)}:
            sheet.ax.plot(xs[-1], ys[-1], "o", color=shade, ms=3.5 if dots else 6, zorder=3.5)
            sheet.explain("final position", marker="o", color=GREY, ls="")
    if label:
        sheet.explain(typeset(label), color=colour, **look)
    sheet.label_axes(x, y)
    if not dots:
        _draw_events(sheet, run, x, y)
    if (x, y) == ("x", "y"):
        draw_wall(sheet.ax, run.model.domain)
        _draw_sources(sheet, run)


def _draw_events(sheet: Sheet, run: Trajectory, x: str, y: str) -> None:
    tracks = {track.identity: track for track in run.tracks}
    for event in run.events:
        for parent in (tracks[j] for j in event.parents[:1] if j in tracks):
            place = _series_pair(run, parent, x, y)[:, -1:].T
            look = marker_look(event.kind) | {"marker": _EVENT_MARKERS[event.kind]}
            sheet.mark(Mark(place, look, event.kind))


def _draw_sources(sheet: Sheet, run: Trajectory) -> None:
    model = run.model
    if not isinstance(model, Model):  # loaded without its functions
        draw_defects(sheet, model)
        return
    draw_defects(sheet, model.at(run.t_end))
    for source in (source for source in model.sources if source.moves):
        path = [source.position_at(t, model.eps) for t in np.linspace(0, run.t_end, 500)]
        sheet.ax.plot(*np.transpose(path), color=GREY, lw=0.7, ls=":", zorder=1)
