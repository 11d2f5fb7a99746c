"""Which motions a state needs phase conditions for, and the slices in which branches are sought."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import generic, shifted
from spotcont.continuation.linalg.null_space import smallest_singular
from spotcont.continuation.problem import Params
from spotcont.domains.rectangle import Rectangle
from spotcont.fields.steady.equations import Chart, Steady

STILL = 1e-7  # a motion across the domain that changes the state less leaves it as it is
LOCATED = 1e-4  # the same at a branch point, which is known less well
PARALLEL = {True: 1e-6, False: 2e-3}  # radians between two motions that are one: waves, elements
TURNED = 0.9  # the cosine between a motion and its reference at which that is renewed
AT_WALL = 0.03  # of its largest: a steeper slope near the wall shows that a pattern feels it
NEUTRAL, FELT = 1e-7, 1e-6  # of the kinetics' rate: a shift's eigenvalue that is held, and let go
NULL = 1e-4  # of that rate: the singular values of a kernel
MOST_NULL = 24


def pinned(
    steady: Steady, x: np.ndarray, p: Params, guess: bool = False, still: float = STILL
) -> Chart:
    """The chart with phase conditions about x; itself if its own will do.

    A `guess` is held wherever it is far from the wall, since it has no eigenvalues to go by.
    """
    chart, motions = steady.chart, steady.motions
    if not motions:
        return chart
    equations, c, root = steady.at(p), steady.coefficients(x), _root_weights(steady)
    size, span = (
        np.maximum(np.linalg.norm(root * x[: steady.n]), 1.0),
        np.ptp(equations.space.points),
    )
    moves = np.zeros((len(motions), steady.n))
    for index, motion in enumerate(motions):
        if motion.exact or _unfelt(steady, x, p, index, guess):
            move = root * (equations.moved(index, c) / steady.gauge).ravel()
            if np.linalg.norm(move) * (span if motion.kind in "xy" else 1) > still * size:
                moves[index] = move
    directions = _independent(steady, moves, PARALLEL[equations.space.eigenvalues is not None])
    if len(directions) == steady.k and not len(chart.slices):
        if not steady.k:
            return chart
        rows, old = _unit(directions @ moves * root), _unit(chart.velocities)
        if (
            np.abs((old * directions).sum(axis=1)).min() > 1 - 1e-9
            and np.abs((rows * chart.phases[:, :-1]).sum(axis=1)).min() > TURNED
        ):
            return chart
    return referred(steady, Chart(chart.space, chart.units, chart.rate, directions), c, p)


def holds_loosely(steady: Steady) -> bool:
    """Whether a shift is held that is not an exact symmetry."""
    loose = [not motion.exact for motion in steady.motions]
    return bool(steady.k and steady.chart.velocities[:, loose].any())


def referred(steady: Steady, chart: Chart, c: np.ndarray, p: Params) -> Chart:
    """`chart` has the space of `steady`, and directions as its velocities. c is the reference."""
    if not len(chart.velocities):
        return chart
    equations, root, directions = steady.at(p), _root_weights(steady), _unit(chart.velocities)
    space = equations.space
    moves = directions @ np.array(
        [root * (equations.moved(i, c) / steady.gauge).ravel() for i in range(len(steady.motions))]
    )
    # A unit of speed carries the pattern over its own width in the time of the kinetics.
    means = space.values(c) @ space.weights / space.weights.sum()
    spread = np.linalg.norm(root * ((c - np.outer(means, space.constant)) / steady.gauge).ravel())
    sliding = directions[:, [motion.kind in "xy" for motion in steady.motions]].any(axis=1)
    widths = np.ones(len(moves))
    widths[sliding] = spread / np.linalg.norm(moves[sliding], axis=1).max(initial=1e-300)
    rows = _unit(moves * root)
    return replace(
        chart,
        velocities=chart.rate * widths[:, None] * directions,
        phases=np.column_stack([rows, rows @ (c / steady.gauge).ravel()]),
    )


def _root_weights(steady: Steady) -> np.ndarray:
    """The factors that make the length of a state an integral's."""
    mass = steady.chart.space.mass
    return np.tile(np.sqrt(mass / mass.mean()), len(steady.gauge))


def _unit(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _independent(steady: Steady, moves: np.ndarray, parallel: float) -> np.ndarray:
    """Unit combinations of the motions that do different things. Those in space come first."""
    lengths, axes = np.linalg.norm(moves, axis=1), np.eye(len(moves))
    candidates = list(axes[lengths > 0])
    slides = [i for i, motion in enumerate(steady.motions) if motion.kind in "xy" and lengths[i]]
    if len(slides) == 2:  # oblique stripes move along their normal
        candidates.insert(
            0, np.linalg.eigh(moves[slides] @ moves[slides].T)[1][:, 1] @ axes[slides]
        )
        if _apart(moves[slides], parallel):
            candidates.pop(0)
    kept: list[np.ndarray] = []
    for candidate in candidates:
        if _apart(np.array([*kept, candidate]) @ moves, parallel):
            kept.append(candidate)
    return np.reshape(kept, (len(kept), len(moves)))


def _apart(vectors: np.ndarray, angle: float) -> bool:
    return len(vectors) == 1 or bool(np.linalg.svd(_unit(vectors), compute_uv=False)[-1] > angle)


def _unfelt(steady: Steady, x: np.ndarray, p: Params, index: int, guess: bool) -> bool:
    """Whether the walls are so far from the pattern that its shift is neutral to rounding."""
    equations, c, chart = steady.at(p), steady.coefficients(x), steady.chart
    space, axis = equations.space, "xy".index(steady.motions[index].kind)
    slopes = np.abs(space.gradient(c / chart.units[:, None])[axis])
    if space.dimension == 1 or isinstance(space.domain, Rectangle):
        place = space.points[:, axis] - space.points[:, axis].min()
        outer = np.abs(place / place.max() - 0.5) > 0.42
    else:
        depths = space.domain.wall_distance(space.points)
        outer = depths < 0.16 * depths.max()
    at_wall, steepest = slopes[:, outer].max(axis=1), slopes.max(axis=1)
    if not at_wall.max() < AT_WALL * steepest.max() > STILL / np.ptp(space.points):
        return False
    if guess:
        return True
    # One field that reaches the wall gives the shift an eigenvalue that matters, however small.
    if (at_wall > np.maximum(AT_WALL * steepest, STILL * steepest.max())).any():
        return False
    held = bool(steady.k and chart.velocities[:, index].any())
    if np.abs(x[steady.n : steady.n + steady.k]).max(initial=0.0) > FELT:
        return False
    free = Steady(
        steady.system,
        steady.motions,
        steady.laws,
        steady.totals,
        Chart(chart.space, chart.units, chart.rate),
    )
    move, capacity = free.state(equations.moved(index, c)), free.capacity(p)
    matrix = shifted(free.jacobian(free.state(c), p), None, 1e-3 * NEUTRAL * chart.rate)
    response = factorise(matrix, equations.ordered).solve(capacity * move)
    eigenvalue = np.linalg.norm(move) / np.linalg.norm(response)
    return bool(eigenvalue < (FELT if held else NEUTRAL) * chart.rate)


def sliced(steady: Steady, x: np.ndarray, p: Params) -> Chart:
    """The chart in which each branch through x appears once, and not as a circle of copies.

    A motion that leaves x as it is turns the kernel. Where a mirror reverses those motions, the
    branches are sought among the even functions. Otherwise the slice is normal to one orbit.
    """
    equations, n = steady.at(p), steady.n
    exact = [i for i, motion in enumerate(steady.motions) if motion.exact]
    if len(exact) <= steady.k:
        return steady.chart
    c = steady.coefficients(x)
    moves = np.array([steady.state(equations.moved(i, c))[:n] for i in exact])
    idle = np.linalg.svd(moves, full_matrices=False)[0][:, steady.k :].T
    sizes, right, left = smallest_singular(steady.jacobian(x, p), MOST_NULL, equations.ordered)
    null = sizes < NULL * steady.chart.rate
    right, left = right[:n, null], left[:n, null]
    if not null.any():
        return steady.chart

    def acting(combination: np.ndarray) -> np.ndarray:
        moved = [
            sum(
                share * equations.moved(i, steady.coefficients(vector))
                for share, i in zip(combination, exact, strict=True)
            )
            for vector in right.T
        ]
        return right.T @ np.array([steady.state(np.asarray(each))[:n] for each in moved]).T

    scale = 1 / np.ptp(equations.space.points) if equations.space.domain.periods else 1.0
    actions = [each for each in map(acting, idle) if np.abs(each).max() > 1e-3 * min(scale, 1.0)]
    if not actions:
        return steady.chart
    turned = _span(np.hstack([each / np.abs(each).max() for each in actions]))
    for element in steady.symmetries(p):
        mirror = right.T @ (element.matrix[:n, :n] @ right)
        reverses = all(
            np.abs(mirror @ a + a @ mirror).max() < 1e-3 * np.abs(a).max() for a in actions
        )
        if reverses and np.abs(element.matrix @ x - x).max() < 1e-6 * max(np.abs(x).max(), 1e-3):
            normals = _span(turned - mirror @ turned)
            break
    else:
        vector = turned @ generic(turned.shape[1])
        normals = _span(np.array([each @ vector / np.abs(each).max() for each in actions]).T)
    # The force that holds each direction pushes along that same mode, as a rate does.
    rows, capacity = (right @ normals).T, steady.capacity(p)[:n]
    u, _, vt = np.linalg.svd(left.T @ (capacity * rows).T, full_matrices=False)
    return replace(
        steady.chart,
        slices=np.column_stack([rows, rows @ x[:n]]),
        forces=steady.chart.rate * (left @ u @ vt).T,
    )


def _span(columns: np.ndarray) -> np.ndarray:
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-3 * sizes[0]])
