"""Quantities H(x) that the flow conserves, such as c^2 + s^2 for an angle's cosine and sine.

Each makes every orbit one of a continuous family, until its level is chosen. So each interval of an
orbit starts from the last one's end, moved back onto that level:

    x <- x - G (H(x) - H_0),        G = W H'^T (H' W H'^T)^-1.

On a true orbit nothing moves. The multiplier 1 of each such quantity becomes 0, and is left out.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spotcont.continuation.linalg.matrices import generic

EXACT = 1e-12  # of its terms: a rate of change this small is rounding error, and not a slow leak
EXTINCT = 1e-8  # of its start: an unknown that stays below this has died out
DEPENDENT = 1e-12  # regularises H' W H'^T, since some of the H may be functions of the others


class Levels(NamedTuple):
    """At K states: H - H_0, shape (K, k), and H', shape (K, k, n)."""

    gaps: np.ndarray
    normals: np.ndarray

    def directions(self, sizes: np.ndarray) -> np.ndarray:
        """G, shape (K, n, k). With W = |x|, an unknown that has almost died out is left alone."""
        weighted = self.normals * (sizes[:, None] + 1e-150)
        gram = weighted @ self.normals.mT
        gram += np.eye(gram.shape[1]) * (DEPENDENT * gram + 1e-300)
        return np.linalg.solve(gram, weighted).mT

    def moves(self, sizes: np.ndarray) -> np.ndarray:
        """G (H - H_0), shape (K, n)."""
        return (self.directions(sizes) @ self.gaps[..., None])[..., 0]

    def count(self, sizes: np.ndarray) -> int:
        """How many of the H are independent at every state: the trace of the projection G H'."""
        return round(np.einsum("jak,jka->j", self.directions(sizes), self.normals).min())


def first_integrals(
    velocity: Callable[[np.ndarray], np.ndarray],
    states: np.ndarray,
    origin: np.ndarray,
    angles: Sequence[int],
) -> Levels:
    """The conserved sums of the terms below, at an orbit's `states`, with H_0 = H(origin).

    Their coefficients are the null space of the terms' rates of change at scattered states.
    """
    visited, n = np.vstack([origin, states]), len(origin)
    sizes = np.abs(visited).max(axis=0)
    alive = np.abs(states).max(axis=0) > EXTINCT * sizes
    signed = alive & (visited * np.sign(origin) > 0).all(axis=0)
    room = np.where(_noise(velocity, visited), sizes.max() or 1.0, sizes)
    scatter = generic(2, n * (n + 5) + 12, n)
    near = np.take_along_axis(visited, (np.abs(scatter[0]) * len(states)).astype(int), axis=0)
    near = near + 0.4 * scatter[1] * np.where(signed, near, room)
    # Two unknowns that die out may keep a ratio, which says nothing about the orbit at zero.
    steps = np.diff(states, axis=0)
    logged = signed & (steps > 0).any(axis=0) & (steps < 0).any(axis=0)
    products = _terms(near, logged, angles)[1] * velocity(near)[:, None]
    products = products[np.isfinite(products).all(axis=(1, 2))]
    values, slopes = _terms(visited, logged, angles)
    sums = np.zeros((0, values.shape[1]))
    if len(products) > values.shape[1] + 2:
        units = np.abs(products).max(axis=(0, 2)) + 1e-300
        _, singular, rows = np.linalg.svd(products.sum(axis=2) / units, full_matrices=False)
        sums = rows[singular < EXACT] / units
    return Levels((values[1:] - values[0]) @ sums.T, sums @ slopes[1:])


def _noise(velocity: Callable[[np.ndarray], np.ndarray], states: np.ndarray) -> np.ndarray:
    """Which unknowns are rounding error. One that is tiny by its unit moves the others' rates."""
    sizes = np.abs(states).max(axis=0)
    noise = sizes <= EXACT * sizes.max()
    moves = np.zeros((len(sizes), len(sizes)), dtype=bool)  # [j, i]: unknown j moves the rate of i
    for j in np.flatnonzero(noise & (sizes > 0)):
        rates = velocity(states)
        moved = velocity(states * np.where(np.arange(len(sizes)) == j, 0.5, 1.0))
        moves[j] = (np.abs(moved - rates) > EXTINCT * np.abs(rates).max(axis=0)).any(axis=0)
    while (felt := noise & moves[:, ~noise].any(axis=1)).any():
        noise &= ~felt
    return noise


def _terms(x: np.ndarray, logs: np.ndarray, angles: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """x_i, x_i x_j and log |x_i|, or an angle's cosine and sine, and their gradients."""
    axes = np.eye(x.shape[1])
    plain = np.delete(np.arange(len(axes)), angles)
    first, second = (plain[each] for each in np.triu_indices(len(plain)))
    logged, turning = plain[logs[plain]], list(angles)
    a, b, c, d = (x[:, each, None] for each in (first, second, logged, turning))
    values = x[:, plain, None], a * b, np.log(np.abs(c)), np.cos(d), np.sin(d)
    slopes = (
        np.broadcast_to(axes[plain], (len(x), *axes[plain].shape)),
        a * axes[second] + b * axes[first],
        axes[logged] / c,
        -np.sin(d) * axes[turning],
        np.cos(d) * axes[turning],
    )
    return np.concatenate(values, axis=1)[..., 0], np.concatenate(slopes, axis=1)
