"""Checks of a closed polygon, held as complex vertices."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.points import as_complex, as_finite_complex, as_real, describe

_MOST_VERTICES = 1024  # in the search for crossings
_SAME = 1e-10  # of the outline's size: points this close are one
_FLAT = 1e-7  # the least ratio of width to length

# Empirical marks of a corner among samples, in radians: any turn above the first, or one above
# the second that is _SHARPER_TURN times its neighbours', with _SHARPER_BEND times their curvature.
_CERTAIN_CORNER, _LEAST_CORNER = 1.0, 0.15
_SHARPER_TURN, _SHARPER_BEND = 4, 8
_JUMP = 5  # a step this many times longer than all but one other leads to another loop


def single_loop(points: ArrayLike, noun: str) -> np.ndarray:
    """The points as distinct complex vertices, unless they form several loops."""
    if (count := _nested_loops(points)) > 1:
        raise _several_loops(noun, count)
    points = points[0] if count else points  # type: ignore[index, assignment]
    z = as_complex(points, f"the {noun}'s points")
    breaks = np.flatnonzero(np.isnan(z.real) & np.isnan(z.imag))
    if (count := sum(len(part) > 2 for part in np.split(z, breaks))) > 1:
        raise _several_loops(noun, count)
    z = distinct(as_finite_complex(points, f"the {noun}'s points"), noun)
    # A return to the start closes a loop, unless the next step carries on from there.
    same = _SAME * abs(z - z.mean()).max()
    reach = 1.5 * max(abs(z[1] - z[0]), abs(np.diff(z[1:3])[0]))
    returns = np.flatnonzero(abs(z - z[0]) <= same)
    if len(returns) > 1 and 2 < returns[1] < len(z) - 2 and abs(z[returns[1] + 1] - z[0]) > reach:
        raise _several_loops(noun, 2)
    return z


def check_unbroken(z: np.ndarray) -> None:
    """Raise ValueError if samples run round one loop, jump, and run round another."""
    steps = abs(np.roll(z, -1) - z)
    *_, usual, second, longest = np.argsort(steps)
    if steps[second] > _JUMP * steps[usual]:
        loops = np.split(np.roll(z, -1 - longest), [(second - longest) % len(z)])
        if all(len(loop) > 4 and abs(loop[0] - loop[-1]) < 1.5 * steps[usual] for loop in loops):
            raise _several_loops("curve", 2)


def _nested_loops(points: object) -> int:
    """How many lists of points this is a list of, or 0 if it is anything else."""
    try:
        shapes = [np.shape(loop) for loop in points]  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        return 0
    return len(shapes) * all(len(shape) == 2 and shape[1] == 2 for shape in shapes)


def _several_loops(noun: str, count: int) -> ValueError:
    return ValueError(
        f"the points form {count} separate loops, but a {noun} is one closed loop. Separate "
        "regions are separate problems, and a small hole is a Hole among the model's defects"
    )


def distinct(z: np.ndarray, noun: str = "curve") -> np.ndarray:
    """Without repeated neighbours, the closing point among them."""
    if len(z):
        z = z[abs(np.roll(z, -1) - z) > _SAME * abs(z - z.mean()).max()]
    if len(z) < 3:
        raise ValueError(f"the {noun} is degenerate: it needs at least three distinct points")
    return z


def turning_angles(z: np.ndarray) -> np.ndarray:
    """At each vertex."""
    edges = np.roll(z, -1) - z
    return np.angle(edges * np.roll(edges, 1).conj())


def has_corners(z: np.ndarray) -> bool:
    """Whether some vertex turns far more sharply than the curve does on either side of it."""
    turns = abs(turning_angles(z))
    around = np.maximum(np.roll(turns, 2), np.roll(turns, -2))
    edges = abs(np.roll(z, -1) - z)
    spans = edges + np.roll(edges, 1)
    curvature = turns / spans
    sharp = curvature > _SHARPER_BEND * np.maximum(np.roll(curvature, 2), np.roll(curvature, -2))
    sharp &= turns > np.maximum(_LEAST_CORNER, _SHARPER_TURN * around)
    return bool(turns.max() > _CERTAIN_CORNER or sharp.any())


def side_distances(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """From each point x to each side of the polygon z, shape (len(x), len(z))."""
    sides = np.roll(z, -1) - z
    along = (x[:, None] - z) / sides
    return np.abs(sides * (along - np.clip(along.real, 0, 1)))


def check_untouched(z: np.ndarray) -> None:
    """Raise ValueError if a vertex lies on a side other than its own two."""
    distances, own = side_distances(z, z), np.arange(len(z))
    distances[own, own] = distances[own, own - 1] = np.inf
    if distances.min() <= _SAME * abs(z - z.mean()).max():
        where = describe(z[distances.min(axis=1).argmin()])
        raise ValueError(f"the polygon touches itself at {where}")


def check_simple(z: np.ndarray, noun: str = "curve") -> None:
    """Raise ValueError unless the polygon encloses a region and goes round it once."""
    spread = np.linalg.svd(
        np.column_stack([z.real, z.imag]) - [z.real.mean(), z.imag.mean()], compute_uv=False
    )
    if len(z) < 3 or not spread[-1] > _FLAT * spread[0]:
        raise ValueError(
            f"the {noun} is degenerate: its points lie on one line and enclose no area"
        )
    z = z[:: -(-len(z) // _MOST_VERTICES)]
    edges = np.roll(z, -1) - z
    normals, centred = 1j * edges, z - z.mean()
    left = as_real(centred) @ as_real(normals).T > (normals.conj() * centred).real  # [vertex, edge]
    parts = left != np.roll(left, -1, axis=0)  # [edge, edge]: the first's ends lie on either side
    crossing = np.triu(parts & parts.T, 2)
    crossing[0, -1] = False
    for j, i in np.argwhere(crossing):
        # Edges along one straight line straddle each other by rounding alone.
        if abs(z[j] + edges[j] / 2 - z[i] - edges[i] / 2) <= (abs(edges[j]) + abs(edges[i])) / 2:
            raise ValueError(f"the {noun} crosses itself near {describe(z[j])}")
    turns = turning_angles(z)
    if abs(turns).max() > np.pi - 1e-6:
        where = describe(z[abs(turns).argmax()])
        raise ValueError(f"the {noun} is degenerate: it doubles back on itself at {where}")
    if round(abs(turns.sum()) / (2 * np.pi)) != 1:
        raise ValueError(f"the {noun} crosses itself, or goes round more than once")
