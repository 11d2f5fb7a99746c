"""A run, one period of an orbit, or one lap of a wave, as a GIF."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spotcont.continuation.results.point import Point
from spotcont.plotting import fields, scene
from spotcont.plotting.quantities import is_periodic, oscillating_names
from spotcont.plotting.sheet import Sheet
from spotcont.plotting.sketches import has_spots, model_of
from spotcont.plotting.style import PALETTE, axis_label
from spotcont.reports.fields import Film, field_names, film_of
from spotcont.spots.dynamics.trajectory import Trajectory
from spotcont.support.atomic import replacing

_PIXELS = 200
_MAP = (0.14, 0.12, 0.64, 0.79)  # the axes, as shares of the figure
_PROBES = 8  # times at which u is drawn beforehand, to find one colour scale for all frames


def animate(
    result: Any,
    path: str | PathLike[str],
    field: str | None = None,
    frames: int = 60,
    fps: float = 12,
) -> None:
    """Implements `animate` of a run, an orbit and a wave."""
    from matplotlib.animation import PillowWriter

    if Path(path).suffix.lower() != ".gif":
        raise ValueError(f"an animation's name must end in .gif, not {str(path)!r}")
    if not isinstance(frames, Integral) or frames < 1 or not fps > 0:
        raise ValueError("frames and fps must be positive")
    figure, writer = Figure(figsize=(4.8, 4)), PillowWriter(fps=fps)  # type: ignore[arg-type]
    if film := film_of(result):
        drawn = _frames_of_fields(figure, film, field, frames)
    else:
        drawn = _frames_of_spots(figure, result, field, frames)
    with replacing(path) as draft:
        writer.setup(figure, draft, dpi=90)
        for t in drawn:
            figure.axes[0].set_title(f"$t = {t:.5g}$")
            writer.grab_frame()
        writer.finish()


def _frames_of_fields(
    figure: Figure, film: Film, field: str | None, frames: int
) -> Iterator[float]:
    """Draws each frame, and yields its time."""
    if not film.span:
        raise ValueError("these fields do not change in time; plot them")
    field, times = field or film.names[0], film.times(frames)
    if film.coordinates == ("x",):
        ax = figure.add_axes((0.16, 0.12, 0.8, 0.79), xlabel="$x$", ylabel=axis_label(field))
        lines = [fields.line(film, t) for t in times]
        values = [film.values(field, *each) for each in zip(lines, times, strict=True)]
        ax.update_datalim(np.column_stack([(0, film.domain.length), fields.limits(*values)]))
        (curve,) = ax.plot(lines[0], values[0], color=PALETTE[0])
        for t, points, now in zip(times, lines, values, strict=True):
            curve.set_data(points[:, 0], now)
            yield t
        return
    ax, raster = figure.add_axes(_MAP), fields.Raster(film.domain, _PIXELS)
    values = [raster.filled(film.values(field, raster.points, t)) for t in times]
    image = raster.draw(ax, values[0], fields.limits(*values))
    fields.colour_bar(ax, image, field)
    for t, now in zip(times, values, strict=True):
        image.set_data(now)
        yield t


def _frames_of_spots(
    figure: Figure, result: Trajectory | Point, name: str | None, frames: int
) -> Iterator[float]:
    names = field_names(model_of(result))
    if (name := name or names[1]) not in names:
        raise ValueError(f"field must be {names[0]!r} or {names[1]!r}")
    field = "uv"[names.index(name)]
    if isinstance(result, Point) and not (has_spots(result.problem) and is_periodic(result)):
        raise ValueError(
            'only spots can be animated, and moving fields; see an orbit with plot("t", name)'
        )
    times = _times(result, frames)
    ax, bar = figure.add_axes(_MAP), figure.add_axes((0.81, 0.15, 0.03, 0.72))
    scenes = _scenes(result, times)
    low, high = _colour_limits(result, field, list(filter(None, scenes)))
    for t, view in zip(times, scenes, strict=True):
        ax.clear()
        if view:
            image = scene.draw_field(Sheet.of(ax), view, field, _PIXELS, vmin=low, vmax=high)
            if t == times[0]:
                figure.colorbar(image, cax=bar, label=axis_label(name))
        elif isinstance(result, Trajectory):
            scene.draw_wall(ax, result.model.domain)
        yield t


def _times(result: Trajectory | Point, frames: int) -> list[float]:
    if isinstance(result, Point):
        return np.linspace(0, result["period"], frames, endpoint=False).tolist()
    times = np.linspace(0, result.t_end, frames)
    if result.snapshots:
        kept = np.array([snapshot.t for snapshot in result.snapshots])
        times = np.unique(kept[abs(kept - times[:, None]).argmin(axis=1)])
    return times.tolist()


def _scenes(result: Trajectory | Point, times: list[float]) -> Sequence[scene.Scene | None]:
    """None where no spot is left."""
    if isinstance(result, Point):
        return scene.of_orbit(result, times)
    return [scene.of_run(result, t) if result.snapshots or result.alive(t) else None for t in times]


def _colour_limits(
    result: Trajectory | Point, field: str, scenes: list[scene.Scene]
) -> tuple[float, float]:
    """One scale for all frames."""
    if isinstance(result, Trajectory) and result.snapshots:
        return 0, max(getattr(each, field).max() for each in result.snapshots)
    if field == "v" and isinstance(result, Trajectory):
        return 0, max(track.heights.max() for track in result.tracks)
    if field == "v" and isinstance(result, Point):
        heights = [name for name in oscillating_names(result) if name.startswith("height")]
        return 0, max(result[f"max_{name}"] for name in heights)
    sheet, probes = Sheet(Figure().add_subplot()), scenes[:: -(-len(scenes) // _PROBES)]
    limits = [scene.draw_field(sheet, view, field, _PIXELS // 2).get_clim() for view in probes]
    return np.min(limits), np.max(limits)
