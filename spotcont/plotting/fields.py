"""Pictures of the fields of a `ReactionDiffusion`: in space, in space and time, and small."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D
from matplotlib.offsetbox import DrawingArea, OffsetImage
from matplotlib.patches import Polygon, Rectangle

from spotcont.plotting.quantities import evaluate
from spotcont.plotting.sheet import Sheet
from spotcont.plotting.sketches import outline
from spotcont.plotting.style import FIELD_COLOURS, GREY, axis_label, typeset
from spotcont.reports.fields import Film

PIXELS = 320  # along the longer side of a domain
_SAMPLES = 600  # along a line, at the least
_TIMES = 200  # at which what moves is shown; a run shows all its snapshots
_FLAT = 1e-7  # relative: a field that varies less is uniform, and its rounding is not shown
_LEAST_ASPECT = 0.15  # a thinner domain is drawn wider than it is


def line(film: Film, t: float, samples: int = _SAMPLES) -> np.ndarray:
    """Points (q, 1) of an interval: evenly spread, and those at which the mesh shows each peak."""
    own = film.space(t).drawing()[0][:, 0]
    return np.union1d(own, np.linspace(0, film.domain.length, samples))[:, None]


def limits(*arrays: np.ndarray) -> tuple[float, float]:
    """The range of one scale for them all."""
    finite = np.concatenate([values[np.isfinite(values)] for values in arrays])
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    margin = 0.0 if high - low > _FLAT * size else 0.05 * size or 1.0
    return float(low - margin), float(high + margin)


class Raster:
    """A grid of pixels over a plane domain."""

    def __init__(self, domain: Any, pixels: int = PIXELS) -> None:
        self.wall = outline(domain)
        low, high = self.wall.min(axis=0), self.wall.max(axis=0)
        self.extent = (low[0], high[0], low[1], high[1])
        self.shares = (high - low) / (high - low).max()
        counts = np.ceil(pixels * np.maximum(self.shares, _LEAST_ASPECT)).astype(int)
        sides = [
            a + (b - a) * (np.arange(n) + 0.5) / n
            for a, b, n in zip(low, high, counts, strict=True)
        ]
        self.points = np.stack(np.meshgrid(*sides), axis=-1)

    @staticmethod
    def filled(values: np.ndarray) -> np.ndarray:
        """With the pixels just outside like their neighbours, so that colour reaches the wall."""
        from scipy.ndimage import distance_transform_edt

        outside = np.isnan(values)
        if not outside.any() or outside.all():
            return values
        far, nearest = distance_transform_edt(outside, return_indices=True)
        return np.where(far < 2.5, values[tuple(nearest)], np.nan)

    def draw(self, ax: Any, values: np.ndarray, scale: tuple[float, float]) -> Any:
        """Returns the image."""
        look = {"cmap": FIELD_COLOURS, "vmin": scale[0], "vmax": scale[1], "origin": "lower"}
        image = ax.imshow(values, extent=self.extent, interpolation="bilinear", **look)
        wall = Polygon(self.wall, fill=False, color="black", lw=1, zorder=3, clip_on=False)
        image.set_clip_path(ax.add_patch(wall))
        ax.set(xlabel="$x$", ylabel="$y$")
        if (thin := self.shares.min() / _LEAST_ASPECT) < 1:
            ax.set_aspect(1 / thin if self.shares[0] == 1 else thin)
        return image


def colour_bar(ax: Any, image: Any, quantity: str) -> None:
    bar = ax.inset_axes((1.04, 0, 0.04, 1))
    ax.figure.colorbar(image, cax=bar, label=axis_label(quantity))


def draw_film(
    sheet: Sheet, film: Film, quantities: Sequence[str], t: float | None, label: Any, colour: Any
) -> None:
    """A profile, a map, or a picture of space and time, as the names ask."""
    *axes, quantity = quantities or film.names[:1]
    if quantity == "t" and axes in (["x"], ["y"]):
        axes, quantity = [*axes, "t"], film.names[0]
    if not axes and t is None and film.span and film.coordinates == ("x",):
        axes = ["x", "t"]
    if len(axes) == 2 and axes[0] in film.coordinates and axes[1] == "t":
        _draw_history(sheet, film, axes[0], quantity)
        return
    t = film.time(t)
    if film.coordinates == ("x",) and len(axes) < 2:
        x, look = axes[0] if axes else "x", {"color": colour or sheet.next_colour(), "lw": 1.6}
        draw_profile(sheet, film, x, quantity, t, **look)
        if label or film.span:
            sheet.explain(typeset(label) if label else f"$t = {t:.5g}$", **look)
    elif axes in ([], ["x", "y"]) and len(film.coordinates) == 2:
        raster = Raster(film.domain)
        values = raster.filled(film.values(quantity, raster.points, t))
        colour_bar(sheet.ax, raster.draw(sheet.ax, values, limits(values)), quantity)
        if film.span or t:
            sheet.ax.set_title(f"$t = {t:.5g}$")
    else:
        raise ValueError(
            f'draw a field with plot("{film.names[0]}"), or in space and time with '
            f'plot("x", "t", "{film.names[0]}"); got {", ".join(quantities)}'
        )


def draw_profile(sheet: Sheet, film: Film, x: str, y: str, t: float, **look: Any) -> None:
    points = line(film, t)
    xs, ys = (film.values(name, points, t) for name in (x, y))
    sheet.ax.plot(xs, np.full_like(ys, ys.mean()) if _is_flat(ys) else ys, **look)
    sheet.label_axes(x, y)


def draw_readings(sheet: Sheet, film: Film, x: str, y: str, label: Any, colour: Any) -> None:
    """Numbers such as max_u, through time."""
    if not film.span:
        raise ValueError(f"{y} is one number here; name a field, or two numbers to mark a point at")
    rows = [film.readings(t) for t in film.all_times(_TIMES)]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    look = {"color": colour or sheet.next_colour(), "lw": 1.6}
    sheet.ax.plot(evaluate(columns, x), evaluate(columns, y), **look)
    if label:
        sheet.explain(typeset(label), **look)
    sheet.label_axes(x, y)


def _is_flat(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= _FLAT * abs(values).max())


def history(
    film: Film, axis: str, quantity: str, samples: int = _SAMPLES, rows: int = _TIMES
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points along an axis, times, and the values (times, points).

    In a plane the line runs through the place where the quantity is greatest at the default time.
    """
    if not film.span:
        raise ValueError("these fields do not change in time")
    if film.coordinates == ("x",):
        points = np.linspace(0, film.domain.length, samples)[:, None]
    else:
        raster, along = Raster(film.domain, 101), "xy".index(axis)
        values = film.values(quantity, raster.points, film.time(None))
        points = np.tile(raster.points.reshape(-1, 2)[np.nanargmax(values)], (samples, 1))
        points[:, along] = np.linspace(
            raster.extent[2 * along], raster.extent[2 * along + 1], samples
        )
    times = film.all_times(rows)
    return points, times, np.array([film.values(quantity, points, t) for t in times])


def _draw_history(sheet: Sheet, film: Film, axis: str, quantity: str) -> None:
    ax, along = sheet.ax, "xy".index(axis)
    points, times, values = history(film, axis, quantity)
    low, high = limits(values)
    look = {"cmap": FIELD_COLOURS, "vmin": low, "vmax": high, "rasterized": True}
    image = ax.pcolormesh(points[:, along], times, values, shading="nearest", **look)
    ax.set(xlabel=f"${axis}$", ylabel="$t$", xlim=points[[0, -1], along], ylim=times[[0, -1]])
    if points.shape[1] == 2:
        ax.set_title(f"along ${'yx'[along]} = {round(points[0, 1 - along], 12):.3g}$")
    colour_bar(ax, image, quantity)


class Thumbnail(NamedTuple):
    """The first field of a point, small: values along a line (q,), or on pixels (rows, columns)."""

    values: np.ndarray

    @classmethod
    def of(cls, film: Film) -> Thumbnail:
        if film.coordinates == ("x",):
            points = np.linspace(0, film.domain.length, 200)[:, None]
        else:
            points = Raster(film.domain, 120).points
        return cls(film.values(film.names[0], points, 0.0))

    def as_box(self, size: float, colour: Any) -> Any:
        low, high = limits(self.values)
        shares = (self.values - low) / (high - low)
        if shares.ndim == 2:
            return OffsetImage(
                colormaps[FIELD_COLOURS](shares[::-1]), zoom=size / max(shares.shape)
            )
        box, height = DrawingArea(size, 0.7 * size), 0.7 * size
        box.add_artist(Rectangle((0, 0), size, height, fc="white", ec=GREY, lw=0.7))
        xs = np.linspace(0, size, len(shares))
        box.add_artist(Line2D(xs, height * (0.1 + 0.8 * shares), color=colour, lw=0.9))
        return box
