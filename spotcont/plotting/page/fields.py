"""The fields of one point, small enough that a page can hold those of every point."""

from __future__ import annotations

import base64
import io
from typing import Any

import numpy as np
from matplotlib import colormaps
from PIL import Image

from spotcont.plotting.fields import Raster, history, limits
from spotcont.plotting.style import FIELD_COLOURS
from spotcont.reports.fields import Film

_MOST_FIELDS = 4
_SAMPLES, _PIXELS = 240, 128
_FRAMES, _ROWS = 6, 40  # times at which what moves is shown: in a plane, and on a line
_SHADES = 64


def colour_scale() -> list[list[int]]:
    return colormaps[FIELD_COLOURS](np.linspace(0, 1, _SHADES), bytes=True)[:, :3].tolist()


def shown_fields(point: Any) -> list[dict[str, Any]]:
    """For each field, its range and either a curve or images: maps, or one of space and time."""
    film, shown = Film(point), []
    names = film.names[:_MOST_FIELDS]
    if film.coordinates == ("x",) and not film.span:
        values = film.fields(np.linspace(0, film.domain.length, _SAMPLES)[:, None], 0.0)
        for name in names:
            low, high = limits(values[name])
            shares = np.nan_to_num((values[name] - low) / (high - low))
            curve = (9999 * shares).round().astype(int).tolist()
            shown.append({"name": name, "range": [low, high], "curve": curve})
        return [each | {"box": [0, film.domain.length]} for each in shown]
    if film.coordinates == ("x",):
        stacks = {name: [history(film, "x", name, _PIXELS, _ROWS)[2]] for name in names}
        place = {"box": [0, film.domain.length, 0, film.span], "up": "t", "times": []}
    else:
        raster, times = Raster(film.domain, _PIXELS), film.times(_FRAMES)
        frames = [film.fields(raster.points, t) for t in times]
        stacks = {name: [frame[name] for frame in frames] for name in names}
        place = {"box": list(raster.extent), "up": "y", "times": times.tolist()}
    for name, stack in stacks.items():
        scale = limits(*stack)
        images = [_image(values, *scale) for values in stack]
        shown.append({"name": name, "range": scale, "images": images, **place})
    return shown


def _image(values: np.ndarray, low: float, high: float) -> str:
    shades = ((values[::-1] - low) / (high - low) * (_SHADES - 1)).round()
    image = Image.fromarray(np.where(np.isfinite(shades), shades, _SHADES).astype(np.uint8))
    image.putpalette(np.ravel([*colour_scale(), [255] * 3]).tolist())
    image.save(file := io.BytesIO(), "png", transparency=_SHADES)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
