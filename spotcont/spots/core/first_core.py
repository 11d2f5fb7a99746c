"""A first core for any kinetics, from the scalar ground state.

A weak spot barely changes U. With U held at a level u, V solves Lap V + F(u, V) = 0, which has a
localised solution if F_V(u, 0) < 0 and the integral of F from 0 is positive somewhere. That state
is continued as G is switched on, with U at the centre held at u.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from spotcont.continuation.errors import OutOfRange, Unresolved
from spotcont.continuation.linalg.lu import DenseLU
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.spots.core.equations import CoreEquations, Lineage, unpack
from spotcont.spots.core.grid import radial_grid
from spotcont.spots.core.kinetics import Kinetics
from spotcont.spots.core.solver import CONVERGED, overflow, relative_size

# |S| / U(0) and V(0) of Schnakenberg's core at S = 1, by which the units are defined.
UNIT_COUPLING, UNIT_HEIGHT = 0.2, 0.44
LEVELS = np.geomspace(1e-9, 1e9, 217)  # of |u| and of v, where a spot is looked for
# The ground state of -v + v^2 is about 1.6 sech^2(0.6 rho) times the height of the one on a line.
HEIGHTS, SHARPNESSES = (1.6, 1.35, 1.15, 1.0, 2.2), (0.6, 0.35, 0.9, 0.2, 1.6)
MOST_LEVELS_TRIED, SHORTEST_STRIDE = 6, 0.02  # they bound the time that a refusal takes

Guess = tuple[float, float]  # U and V at the centre


def find_lineage(
    kinetics: Callable[[tuple[float, ...]], Kinetics],
    values: tuple[float, ...],
    guess: Guess | None = None,
    fitted: bool = False,
) -> Lineage:
    """Raises OutOfRange, with the cause, if the kinetics have no spot.

    A `fitted` grid has the spot's own width, and not the nearest power of sqrt(2).
    """
    own = kinetics(values)
    with np.errstate(all="ignore"):
        for level, height in _near(own, guess) if guess else _candidates(own):
            rate = -float(own.slopes(np.array([level]), np.zeros(1))[1][0])
            if not (rate > 0 and height > 0):
                continue
            grid = radial_grid(rate**-0.5 if fitted else 2 ** (round(-np.log2(rate)) / 2))
            blank = Lineage(kinetics, values, grid, 0.0, np.empty(0), 1.0, 1.0)
            equations = CoreEquations(blank, values)
            if (state := _core_at_level(equations, level, height, rate)) is not None:
                return _with_first_core(equations, state)
        unstable = (own.slopes(LEVELS, 0 * LEVELS)[1] >= 0).any()
    cause = ", whose background is unstable at some levels of u (df/dv >= 0)" * bool(unstable)
    advice = "try another guess" if guess else "give guess=(u, v), the values at a spot's centre"
    raise OutOfRange(f"no localised spot was found for these kinetics{cause}; {advice}")


def _with_first_core(equations: CoreEquations, state: np.ndarray) -> Lineage:
    (v, u, _), strength = unpack(state), float(equations.residual(state, 0.0)[-1])
    if not equations.slopes(state, strength)[0].any():
        raise OutOfRange("these kinetics have no spot theory: f does not depend on u")
    # As for Schnakenberg's small spots, take the coupling to go with the square of S.
    shrink = np.clip(np.sqrt(UNIT_COUPLING * abs(u[-1] / strength)), 0.25, 4)
    unit, height = (float(f"{size:.2g}") for size in (strength * shrink, v.max() / UNIT_HEIGHT))
    return replace(equations.lineage, strength=strength, state=state, unit=unit, height=height)


def _near(kinetics: Kinetics, guess: Guess) -> Iterator[Guess]:
    """The guess, and then levels on either side of it."""
    yield guess
    levels = guess[0] * np.array([1, 1.5, 1 / 1.5, 3, 1 / 3])
    yield from zip(levels, _heights_on_a_line(kinetics, levels) * HEIGHTS[0], strict=True)


def _candidates(kinetics: Kinetics) -> Iterator[Guess]:
    """Levels of u that have a ground state, best coupled first, each with its rough height."""
    stable = peaked = False
    for levels in (LEVELS, -LEVELS):
        rates = -kinetics.slopes(levels, 0 * levels)[1]
        if levels[0] < 0 and (peaked or not stable):
            break  # only kinetics that have nothing at positive u are tried at negative u
        stable = stable or bool((rates > 0).any())
        levels, rates = levels[rates > 0], rates[rates > 0]
        heights = _heights_on_a_line(kinetics, levels) * HEIGHTS[0]
        grid = radial_grid()
        bumps = heights[:, None] / np.cosh(SHARPNESSES[0] * grid.rho) ** 2
        strengths = kinetics.rates(levels[:, None] + 0 * bumps, bumps)[1] @ grid.weights / rates
        misfits = abs(np.log(abs(strengths / levels) / UNIT_COUPLING))
        peaked = peaked or bool(np.isfinite(heights).any())
        usable = [k for k in np.argsort(misfits) if np.isfinite(misfits[k])]
        if usable:
            spread = usable[:1] + usable[3 :: max(3, len(usable) // 20)]
            yield from ((levels[k], heights[k]) for k in spread[:MOST_LEVELS_TRIED])
            return
    if not stable:
        raise OutOfRange(
            "the background is unstable itself: df/dv must be negative at v = 0, so that v decays "
            "away from a spot"
        )
    if not peaked:
        raise OutOfRange(
            "these kinetics have no localised spot: at no u does the growth of v outweigh its "
            "decay (the integral of f over v is never positive)"
        )
    raise OutOfRange("these kinetics have no spot theory: g vanishes, so a spot does not act on u")


def _heights_on_a_line(kinetics: Kinetics, levels: np.ndarray) -> np.ndarray:
    """For each level the first v > 0 at which the integral of F vanishes; NaN if there is none."""
    f = kinetics.rates(*np.meshgrid(levels, LEVELS, indexing="ij"))[0]
    potential = np.cumsum((f[:, 1:] + f[:, :-1]) / 2 * np.diff(LEVELS), axis=1)
    above, rows = (potential > 0).argmax(axis=1), np.arange(len(levels))
    low, high = potential[rows, above - 1], potential[rows, above]
    heights = LEVELS[above] + np.diff(LEVELS)[above] * low / (low - high)
    return np.where(above > 0, heights, np.nan)


def _core_at_level(
    equations: CoreEquations, level: float, height: float, rate: float
) -> np.ndarray | None:
    grid = equations.grid
    for factor, sharpness in product(HEIGHTS, SHARPNESSES):
        bump = height * factor / HEIGHTS[0] / np.cosh(sharpness * np.sqrt(rate) * grid.rho) ** 2
        state = _held(equations, np.append(bump, np.full(grid.size + 1, level)), 0.0)
        if state is not None:
            return _coupled(equations, state)
    return None


def _coupled(equations: CoreEquations, state: np.ndarray) -> np.ndarray | None:
    done, stride = 0.0, 1.0
    while done < 1 and stride > SHORTEST_STRIDE:
        if (moved := _held(equations, state, min(done + stride, 1.0))) is None:
            stride /= 2
        else:
            state, done = moved, done + stride
    return state if done >= 1 else None


def _held(equations: CoreEquations, start: np.ndarray, coupling: float) -> np.ndarray | None:
    """Newton's method with G scaled by `coupling`, and U held at the innermost point."""
    n = equations.grid.size
    uniform = np.eye(n, 2 * n + 1, n) - np.eye(2 * n + 1)[-1]  # U less its value at the edge
    strength = -0.1 * start[-2]  # it only places the floor under U

    def linearise(at: np.ndarray) -> Correction:
        if not unpack(at)[0].max() > 0.05 * unpack(start)[0].max():
            raise Unresolved("the spot dies away")
        residual, matrix = equations.residual(at, strength), equations.jacobian(at, strength)
        residual[n:-1] = coupling * residual[n:-1] + (1 - coupling) * uniform @ at
        matrix[n:-1] = coupling * matrix[n:-1] + (1 - coupling) * uniform
        residual[-1], matrix[-1], matrix[-1, -2] = 0, 0, 1
        return lambda _: -DenseLU(matrix).solve(residual)

    try:
        state = Newton(linearise, relative_size, CONVERGED, 20, longest=1 / 3).solve(start)
    except Unresolved:
        return None
    return state if overflow(equations, state, strength) < 1 else None
