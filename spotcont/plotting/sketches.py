"""Small pictures of spot patterns: the wall, the defects, and a dot for each spot."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.offsetbox import DrawingArea
from matplotlib.patches import Circle, Patch, Polygon

from spotcont.continuation.orbits.periodic import dynamics
from spotcont.continuation.results.point import Point
from spotcont.plotting.quantities import is_periodic
from spotcont.plotting.style import FONT_SIZE, GREY, PALETTE
from spotcont.spots.models.model import Model

# Radii, as shares of the domain's greater extent.
_STRONGEST_SPOT = 0.075
_SMALLEST_HOLE = 0.025
_WALL_POINTS = 240


class Sketch(NamedTuple):
    wall: np.ndarray  # (m, 2)
    spots: np.ndarray  # (n, 3): x, y and a radius; the area is in proportion to the strength
    holes: np.ndarray  # (k, 3)
    sources: np.ndarray  # (l, 2)

    def as_box(self, size: float, colour: Any) -> DrawingArea:
        """In a square of `size` points, to set anywhere in a figure."""
        low, high = self.wall.min(axis=0), self.wall.max(axis=0)
        scale = size / (high - low).max()
        shift = np.append(size / 2 - scale * (low + high) / 2, 0)
        box = DrawingArea(size, size)
        scaled = Sketch(*(scale * part + shift[: part.shape[1]] for part in self))
        for artist in _artists(scaled, colour):
            box.add_artist(artist)
        return box


def outline(domain: Any) -> np.ndarray:
    """Points on the wall, corners included."""
    evenly = np.linspace(0, 1, _WALL_POINTS, endpoint=False)
    return domain.boundary(np.union1d(evenly, getattr(domain, "corners", ())))


def has_spots(problem: Any) -> bool:
    return isinstance(getattr(dynamics(problem), "model", None), Model)


def model_of(result: Any) -> Any:
    """Of a point or a run; None if it is not one of spots."""
    return getattr(
        dynamics(result.problem) if hasattr(result, "problem") else result, "model", None
    )


def _free_spots(point: Any) -> np.ndarray:
    """Rows of x, y and the strength; along an orbit, at t = 0."""
    values = {name: point[name] for name in point.names}
    if is_periodic(point):
        values |= dynamics(point.problem).quantities(point.state, point.params)
    numbers = takewhile(lambda j: f"x{j}" in values, count(1))
    rows = [[values[f"x{j}"], values[f"y{j}"], values.get(f"S{j}", 1)] for j in numbers]
    return np.array(rows, float).reshape(-1, 3)


def sketch_of(point: Point) -> Sketch | None:
    """None if the point is no pattern of spots."""
    if not has_spots(point.problem):
        return None
    model = model_of(point).with_params(point.params)
    spots = _free_spots(point)
    if periods := model.domain.periods:
        spots[:, :2] %= periods
    strengths = np.nan_to_num(abs(spots[:, 2]), nan=1)
    spots[:, 2] = np.sqrt(strengths / (strengths.max(initial=0) or 1))
    spots = np.vstack([spots, *([*each.position, 1] for each in model.sources if each.pinned)])
    wall = outline(model.domain)
    extent = np.ptp(wall, axis=0).max()
    spots[:, 2] *= extent * _STRONGEST_SPOT * min(1, 3 / np.sqrt(len(spots) or 1))
    holes = [[*h.position, max(h.C * model.eps, _SMALLEST_HOLE * extent)] for h in model.holes]
    sources = [source.position for source in model.sources]
    return Sketch(wall, spots, np.reshape(holes, (-1, 3)), np.reshape(sources, (-1, 2)))


def _artists(sketch: Sketch, colour: Any) -> list[Any]:
    return [
        Polygon(sketch.wall, fc="white", ec=GREY, lw=0.7),
        *(Circle((x, y), radius, fc=colour, lw=0) for x, y, radius in sketch.spots),
        *(Circle((x, y), radius, fc="white", ec="black", lw=0.6) for x, y, radius in sketch.holes),
        Line2D(*sketch.sources.T, marker="+", color="black", ls="", ms=5, mew=0.8),
    ]


def draw_catalogue(figure: Any, points: Sequence[Point]) -> None:
    """One small picture for each pattern, with its index and its verdict. It sizes the figure."""
    sketches = [sketch_of(point) for point in points]
    if not points or None in sketches:
        raise ValueError("there is no pattern of spots to draw")
    columns = min(len(points), max(5, int(np.ceil(np.sqrt(1.5 * len(points))))))
    rows = -(-len(points) // columns)
    figure.set_size_inches(1.6 * max(columns, 2), 1.8 * rows + 0.2)
    for index, (point, sketch) in enumerate(zip(points, sketches, strict=True)):
        assert sketch is not None
        ax = figure.add_subplot(rows, columns, index + 1, aspect="equal")
        for artist in _artists(sketch, PALETTE[0] if point.stable else PALETTE[1]):
            (ax.add_patch if isinstance(artist, Patch) else ax.add_line)(artist)
        verdict = "stable" if point.stable else f"unstable\n({', '.join(point.instabilities)})"
        ax.set_title(f"{index}: {verdict}", fontsize=FONT_SIZE)
        ax.autoscale_view()
        ax.set_axis_off()
