"""The true greatest and least values of periodic functions, which lie between their samples."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

RIVAL = 0.02  # a sampled peak within this share of the range from the top may be the highest
ZOOM = 0.03  # the second parabola spans this share of the first one's width
CORNER = 3.0  # two parabolas whose curvatures differ by more than this factor have met a corner
ROUNDS = 9  # each narrows the bracket of a corner fourfold


Sample = Callable[[np.ndarray], dict[str, np.ndarray]]


def extremes(sample: Sample, phases: np.ndarray) -> dict[str, float]:
    """{"max_x": ..., "min_x": ...} for each function of period 1 that `sample` evaluates.

    A parabola through three samples places each peak, and a much narrower one gives its height.
    A peak at a corner, as of -|x|, is closed in on instead.
    """
    sampled = sample(phases)
    if not sampled:
        return {}
    table = _with_negatives(sampled)
    top = table.max(axis=1)
    spread = top + np.concatenate([top[len(sampled) :], top[: len(sampled)]])
    wrapped = np.concatenate([table[:, -1:], table, table[:, :1]], axis=1)
    varies = spread > 1e-13 * np.abs(top)
    high = table >= np.where(varies, top - RIVAL * spread, np.inf)[:, None]
    which, where = np.nonzero(high & (table > wrapped[:, :-2]) & (table >= wrapped[:, 2:]))
    if len(which):
        around = where[:, None] + np.arange(3)
        stencil = np.concatenate([phases[-1:] - 1, phases, phases[:1] + 1])[around]
        place, _, bend = _vertex(stencil, wrapped[which[:, None], around])
        narrow = place[:, None] + ZOOM * (stencil[:, 2:] - stencil[:, :1]) * (-0.5, 0.0, 0.5)
        _, height, again = _vertex(narrow, _heights(sample, which, narrow))
        if (corner := ~((again < bend / CORNER) & (again > bend * CORNER))).any():
            height[corner] = _closed_in(sample, which[corner], stencil[corner][:, ::2])
        np.fmax.at(top, which, height)
    found = {}
    for name, most, least in zip(sampled, top.tolist(), top[len(sampled) :].tolist(), strict=False):
        found[f"max_{name}"], found[f"min_{name}"] = most, 0.0 - least
    return found


def _heights(sample: Sample, which: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Of one row of the table at each row of places."""
    table = _with_negatives(sample(places.ravel() % 1.0)).reshape(-1, *places.shape)
    return table[which, np.arange(len(which))]


def _closed_in(sample: Sample, which: np.ndarray, brackets: np.ndarray) -> np.ndarray:
    middle, half = brackets.mean(axis=1), np.ptp(brackets, axis=1) / 2
    for level in range(1, ROUNDS + 1):
        places = middle[:, None] + np.outer(half / 4**level, np.arange(-3, 4))
        heights = _heights(sample, which, places)
        middle = places[np.arange(len(which)), heights.argmax(axis=1)]
    return heights.max(axis=1)


def _with_negatives(sampled: dict[str, np.ndarray]) -> np.ndarray:
    table = np.array(list(sampled.values()), dtype=float)
    return np.concatenate([table, -table])


def _vertex(places: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, ...]:
    """The top of the parabola through each row of three points, near them, and its curvature."""
    (left, middle, right), (before, height, after) = places.T, heights.T
    rise, width = (height - before) / (middle - left), right - left
    curvature = ((after - height) / (right - middle) - rise) / width
    slope = rise + curvature * (middle - left)
    shift = np.divide(slope, -2 * curvature, out=np.zeros(len(slope)), where=curvature < 0)
    shift = np.minimum(np.maximum(shift, -width), width)
    return middle + shift, height + shift * (slope + curvature * shift), curvature
