"""A connection on a finite interval of time, as a piecewise polynomial."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spotcont.continuation.orbits.collocation.radau import radau

RULE = radau(7)  # saved connections depend on the degree
RIVAL = 0.02  # a sampled peak within this share of the range from the top may be the highest
CLOSER = 41  # samples about each such peak


class TimeMesh:
    """`points` are times. A function on the mesh is an array with a row for each of `times`.

    Those are the start, and then the Radau points of each interval.
    """

    def __init__(self, points: np.ndarray) -> None:
        self.points, self.widths = points, np.diff(points)
        inner = points[:-1, None] + self.widths[:, None] * RULE.points
        self.times = np.append(points[0], inner)
        self.durations = np.repeat(self.widths, RULE.degree)[:, None]

    def __len__(self) -> int:
        return len(self.widths)

    def rises(self, values: np.ndarray) -> np.ndarray:
        """From each interval's start, shape (N, m, n)."""
        return values[1:].reshape(len(self), RULE.degree, -1) - values[: -1 : RULE.degree, None]

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """The derivative times the interval's width, at the Radau points."""
        return (RULE.derivative @ self.rises(values)).reshape(len(values) - 1, -1)

    def sampled(
        self, values: np.ndarray, t: np.ndarray, end: np.ndarray, rates: tuple[float, float]
    ) -> np.ndarray:
        """The function at the times t. Outside, it tends to 0 and to `end` at these rates."""
        inside = np.clip(t, self.points[0], self.points[-1])
        index = np.searchsorted(self.points[1:-1], inside)
        basis = RULE.basis((inside - self.points[index]) / self.widths[index])
        found = values[index * RULE.degree] + (basis[:, None] @ self.rises(values)[index])[:, 0]
        least = 1 / (self.points[-1] - self.points[0])  # at a saddle-node the decay is algebraic
        for beyond, limit, rate in ((t < inside, 0.0, rates[0]), (t > inside, end, rates[1])):
            if beyond.any():
                decay = np.exp(-max(rate, least) * np.abs(t - inside)[beyond])
                found[beyond] = limit + (found[beyond] - limit) * decay[:, None]
        return found


def peaks(
    times: np.ndarray, rows: np.ndarray, sample: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The greatest value of each row, which `sample` evaluates between the `times` too."""
    tops, inner = rows.max(axis=1), rows[:, 1:-1]
    high = inner >= (tops - RIVAL * np.ptp(rows, axis=1))[:, None]
    which, where = np.nonzero(high & (inner > rows[:, :-2]) & (inner >= rows[:, 2:]))
    if len(which):
        closer = np.linspace(times[where], times[where + 2], CLOSER, axis=1)
        each = np.arange(len(which))
        near = sample(closer.ravel()).reshape(len(rows), -1, CLOSER)[which, each]
        best = np.clip(near.argmax(axis=1), 1, CLOSER - 2)
        before, here, after = (near[each, best + side] for side in (-1, 0, 1))
        bend = np.maximum(2 * here - before - after, np.abs(after - before) + 1e-300)
        np.fmax.at(tops, which, here + (after - before) ** 2 / (8 * bend))
    return tops


def from_samples(
    times: np.ndarray, states: np.ndarray, ends: np.ndarray, cut: float
) -> tuple[TimeMesh, Callable[[np.ndarray], np.ndarray]]:
    """A first mesh for a sampled trajectory, without what lies within `cut` of its two `ends`."""
    from scipy.interpolate import PchipInterpolator

    rising = np.append(True, np.diff(times) > 0)
    times, states = times[rising], states[rising]
    units = np.ptp(np.vstack([states, ends]), axis=0)
    units = np.where(units > 1e-10 * units.max(), units, units.max())
    head, tail = (np.abs((states - end) / units).max(axis=1) > cut for end in ends)
    span = slice(max(int(head.argmax()) - 1, 0), len(times) + 1 - int(tail[::-1].argmax()))
    times, states = times[span], states[span]
    lengths = np.abs(np.diff(states / units, axis=0)).max(axis=1)
    totals = np.append(0.0, np.cumsum(6 * lengths + 8 * np.diff(times) / np.ptp(times)))
    shares = np.linspace(0.0, totals[-1], int(min(totals[-1], 300)) + 2)
    return TimeMesh(np.interp(shares, totals, times)), PchipInterpolator(times, states)
