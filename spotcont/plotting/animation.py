"""A run, or one period of oscillating spots, as a GIF."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from spotcont.continuation.results.point import Point
from spotcont.plotting import scene
from spotcont.plotting.quantities import oscillating_names
from spotcont.plotting.sheet import Sheet
from spotcont.plotting.sketches import has_spots
from spotcont.spots.dynamics.trajectory import Trajectory
from spotcont.support.atomic import replacing

_PIXELS = 200
_PROBES = 8  # times at which u is drawn beforehand, to find one colour scale for all frames


def animate(
    result: Trajectory | Point,
    path: str | PathLike[str],
    field: str = "v",
    frames: int = 60,
    fps: float = 12,
) -> None:
    """Implements `animate` of a run and of an orbit."""
    from matplotlib.animation import PillowWriter

    if Path(path).suffix.lower() != ".gif":
        raise ValueError(f"an animation's name must end in .gif, not {str(path)!r}")
    if field not in ("u", "v") or not isinstance(frames, Integral) or frames < 1 or not fps > 0:
        raise ValueError("field must be 'u' or 'v', and frames and fps must be positive")
    if isinstance(result, Point) and not has_spots(result.problem):
        raise ValueError('only spots can be animated; see this orbit with plot("t", name)')
    times = _times(result, frames)
    figure, writer = Figure(figsize=(4.8, 4)), PillowWriter(fps=fps)  # type: ignore[arg-type]
    ax, bar = figure.add_axes((0.14, 0.12, 0.64, 0.79)), figure.add_axes((0.81, 0.15, 0.03, 0.72))
    scenes = _scenes(result, times)
    low, high = _colour_limits(result, field, list(filter(None, scenes)))
    with replacing(path) as draft:
        writer.setup(figure, draft, dpi=90)
        for t, view in zip(times, scenes, strict=True):
            ax.clear()
            if view:
                image = scene.draw_field(Sheet.of(ax), view, field, _PIXELS, vmin=low, vmax=high)
                if t == times[0]:
                    figure.colorbar(image, cax=bar, label=f"${field}$")
            elif isinstance(result, Trajectory):
                scene.draw_wall(ax, result.model.domain)
            ax.set_title(f"$t = {t:.5g}$")
            writer.grab_frame()
        writer.finish()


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
