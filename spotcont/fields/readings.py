"""The greatest, least and mean value of each field, and its root mean square."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from spotcont.fields.spaces.space import Space
from spotcont.support.arguments import finite_array

RIVAL = 0.1  # of a field's range: a sampled peak this far below the highest may yet be higher
MOST_RIVALS = 4
SIDE = 7  # points along each side of the stencil that closes in on a peak
ROUNDS = 3


def readings(space: Space, coefficients: np.ndarray, names: Sequence[str]) -> dict[str, float]:
    """The values max_u, min_u, mean_u and rms_u, for each name u and row of coefficients."""
    return Reader(space)(space, coefficients, names)


class Reader:
    """Keeps what does not change as long as the space is only stretched."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._points, cells = space.drawing()
        self._corners = np.ascontiguousarray(cells.T)
        extents = np.ptp(self._points[self._corners], axis=0)
        self._spacing = np.zeros(self._points.shape)
        for corner in self._corners:
            np.maximum.at(self._spacing, corner, extents)
        line = np.linspace(-1, 1, SIDE)
        self._stencil = np.array(list(product(line, repeat=space.dimension)))

    def __call__(self, space: Space, c: np.ndarray, names: Sequence[str]) -> dict[str, float]:
        values, shares = space.values(c), space.weights / space.weights.sum()
        highest = self.highest(np.concatenate([c, -c])).reshape(2, -1)
        found = highest[0], 0.0 - highest[1], values @ shares, np.sqrt(values**2 @ shares)
        return {
            f"{label}_{name}": float(column[i])
            for i, name in enumerate(names)
            for label, column in zip(("max", "min", "mean", "rms"), found, strict=True)
        }

    def highest(self, c: np.ndarray) -> np.ndarray:
        """The greatest value of each row's field."""
        space, drawn = self._space, self._space.drawn(c)
        best = drawn.max(axis=1)
        if not np.isfinite(best).all():
            return best
        found = [(i, peak) for i, row in enumerate(drawn) for peak in self._peaks(row)]
        if not found:
            return best
        (fields, peaks), index = np.array(found).T, np.arange(len(found))
        centres, reach = self._points[peaks], self._spacing[peaks]
        for _ in range(ROUNDS):
            wanted = centres[:, None] + reach[:, None] * self._stencil
            points = space.clipped(wanted.reshape(-1, space.dimension)).reshape(wanted.shape)
            points = np.where(np.isnan(points), centres[:, None], points)
            values = space.evaluate(c, points.reshape(-1, space.dimension))
            values = values.reshape(len(c), len(found), -1)[fields, index]
            top = values.argmax(axis=1)
            centres, reach = points[index, top], reach * 1.5 / (SIDE - 1)
        heights = values[index, top]
        values = np.where((points == wanted).all(axis=2), values, np.nan)
        np.maximum.at(best, fields, heights + _above(values, top, space.dimension))
        return best

    def _peaks(self, values: np.ndarray) -> np.ndarray:
        """The highest local maxima, with only one of those that are alike."""
        high, span = values.max(), np.ptp(values)
        if not span > 1e-13 * abs(high):
            return np.zeros(0, int)
        peak, corners = values > high - RIVAL * span, values[self._corners]
        peak[self._corners[corners < corners.max(axis=0) - 1e-12 * span]] = False
        index = np.flatnonzero(peak)
        levels = np.round((high - values[index]) / span, 9)
        return index[np.unique(levels, return_index=True)[1][:MOST_RIVALS]]


def _above(values: np.ndarray, top: np.ndarray, dimension: int) -> np.ndarray:
    """How far a parabola along each axis rises above the best point of each stencil."""
    index, gain = np.arange(len(top)), np.zeros(len(top))
    for stride in (SIDE**axis for axis in range(dimension)):
        inner = stride * (top // stride % SIDE % (SIDE - 1) > 0)
        before, here, after = (values[index, top + k * inner] for k in (-1, 0, 1))
        bend = 2 * here - before - after
        gain += np.divide((after - before) ** 2, 8 * bend, out=np.zeros(len(top)), where=bend > 0)
    return gain


def sampled(
    space: Space, coefficients: np.ndarray, names: Sequence[str], points: Any, origin: Any = None
) -> dict[str, np.ndarray]:
    """The fields at a user's points, with NaN outside the domain.

    `origin` maps each point to the place that its value has come from.
    """
    form = "numbers x" if space.dimension == 1 else "pairs (x, y)"
    places = finite_array("points", points, form)
    if space.dimension == 1:
        places = places if places.ndim > 1 and places.shape[-1] == 1 else places[..., None]
    if places.shape[-1:] != (space.dimension,):
        raise ValueError(f"points must be {form}, got the shape {places.shape}")
    flat, domain = places.reshape(-1, space.dimension), space.domain
    if domain.periods:
        depths = np.zeros(len(flat))
    elif space.dimension == 1:
        depths = np.minimum(flat[:, 0], domain.length - flat[:, 0])
    else:
        depths = domain.wall_distance(flat)
    inside = depths >= -1e-9 * np.ptp(space.points)
    values = np.full((len(names), len(flat)), np.nan)
    if inside.any():
        values[:, inside] = space.evaluate(coefficients, (origin(flat) if origin else flat)[inside])
    return dict(zip(names, values.reshape(len(names), *places.shape[:-1]), strict=True))
