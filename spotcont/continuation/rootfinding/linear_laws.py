"""The rows w with w^T f(x) = 0 at every state: the null space of many values of f."""

from __future__ import annotations

from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

import numpy as np

from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg.lu import EPSILON
from spotcont.continuation.linalg.matrices import generic, is_implicit, scaled
from spotcont.continuation.linalg.null_space import smallest_singular
from spotcont.continuation.linalg.sizes import DENSE, FEW
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Params, Problem, System

EXACT = 1e-14  # of its terms: a sum this small is rounding error, and not a slow leak
SPARSE_EXACT = 1e-11  # the same, for a law that inverse iteration has found
SAME = 1e-9  # coefficients closer than this are equal
MOST_SPARSE = 8  # laws that are sought in a large problem
INDEPENDENT = 1e-6  # a singular value of the samples that no rounding error could make
FAIR_PIVOT = 1e-3  # of the largest coefficient; a smaller pivot would lose digits


class Samples(NamedTuple):
    """Values of f as rows, each column divided by its `units`, and their rounding error."""

    values: np.ndarray
    units: np.ndarray
    noise: float


def plainly_independent(problem: Problem, guess: np.ndarray, p: Params) -> bool:
    """A quick proof that there is no law, for most small problems: n values of f span the space."""
    if (n := len(guess)) > FEW:
        return False
    states = guess + 0.3 * np.where(guess == 0, 1.0, guess) * np.abs(generic(n + 1, n))
    with suppress(*NUMERICAL):
        residual = System(problem).residual
        samples = np.array([residual(state, p) for state in states], dtype=float)
        singular = np.linalg.svd(samples / np.abs(samples).max(axis=0), compute_uv=False)
        return bool(singular[-1] > INDEPENDENT)
    return False


def linear_laws(problem: Problem, guess: np.ndarray, p: Params) -> np.ndarray:
    """Rows w with w^T f = 0 at every state, and w^T M not zero; shape (k, n)."""
    curve, n = SolutionCurve(problem, guess, p, Setup()), len(guess)
    none, sizes = np.zeros((0, n)), curve.scale.sizes
    if not curve.test.of_jacobian or curve.residual(guess, p).shape != (n,):
        return none
    # What starts at zero may come to hold the whole total, which no equation tells.
    choices = [sizes]
    if guess.any() and not guess.all() and n <= DENSE:
        choices.append(np.where(guess == 0, np.abs(guess).max(), sizes))
    sets = [each for sizes in choices if (each := _sampled(curve, guess, p, sizes))]
    if not sets:
        return none
    best = min(sets, key=lambda each: each.noise)
    laws = _null_rows(best) if n <= DENSE else _null_rows_of_jacobian(curve, guess, p, best)
    if not len(laws):
        return none
    laws = np.linalg.solve(laws[:, pivots(laws, np.ones(n))], laws)
    laws = np.where(np.abs(laws) > SAME, laws, 0.0) / best.units
    for other in sets:
        weights = laws * other.units
        sums = np.abs(other.values @ weights.T).max(axis=0) / np.abs(weights).sum(axis=1)
        if (sums > SAME + 10 * other.noise).any():
            return none
    mass, moved = curve.system.mass(guess, p), curve.system.mass(guess + 0.01 * sizes, p)
    if mass is not None and (abs(mass - moved).max() or not np.abs(laws @ mass).any(axis=1).all()):
        return none
    return laws


def _sampled(
    curve: SolutionCurve, guess: np.ndarray, p: Params, sizes: np.ndarray
) -> Samples | None:
    """Away from zero, where rates vanish by accident, and on both sides of the guess."""
    n = len(guess)
    spreads = np.random.default_rng(0).uniform(-0.9, 2.0, (2 * n + 4 if n <= DENSE else 4, n))
    moves = np.where(guess == 0, sizes * np.abs(spreads), np.copysign(sizes, guess) * spreads)
    for states in (guess + moves, guess + 0.02 * moves):  # the second suits a narrow domain
        values = np.array([curve.residual(state, p) for state in states])
        finite = np.isfinite(values).all(axis=1)
        if finite.sum() >= (n + 2 if n <= DENSE else 2):
            values, states = values[finite], states[finite]
            units = np.abs(values).max(axis=0)
            units[units == 0] = 1.0
            again = [curve.residual(x * (1 + 2 * EPSILON * generic(n)), p) for x in states[:4]]
            noise = np.nanmax(np.abs(again - values[:4]) / units)
            return Samples(values / units, units, float(noise))
    return None


def _null_rows(samples: Samples) -> np.ndarray:
    _, singular, basis = np.linalg.svd(samples.values)
    return basis[singular <= np.clip(samples.noise, EXACT, SAME) * singular[0]]


def _null_rows_of_jacobian(
    curve: SolutionCurve, guess: np.ndarray, p: Params, samples: Samples
) -> np.ndarray:
    sizes, values = curve.scale.sizes, samples.values
    jacobian = curve.jacobian(guess + 0.01 * sizes * np.abs(generic(len(guess))), p)
    if is_implicit(jacobian):
        return np.zeros((0, len(guess)))
    even = scaled(jacobian, 1 / samples.units, sizes)
    for block in (1, MOST_SPARSE):
        left = smallest_singular(even, block, curve.lu_options)[2]
        holds = np.abs(values @ left) <= SPARSE_EXACT * (np.abs(values) @ np.abs(left))
        if not holds.all(axis=0).any():
            break
    return left.T[holds.all(axis=0)]


def pivots(laws: np.ndarray, sizes: np.ndarray) -> list[int]:
    """For each law the first unknown that has a fair part in it, after elimination."""
    rest, chosen = laws * sizes, []
    rest = rest / np.abs(rest).max(axis=1, keepdims=True)
    while len(rest):
        weights = np.abs(rest).max(axis=0)
        column = int(np.argmax(weights > FAIR_PIVOT * weights.max()))
        row = int(np.argmax(np.abs(rest[:, column])))
        rest = np.delete(rest - np.outer(rest[:, column] / rest[row, column], rest[row]), row, 0)
        chosen.append(column)
    return chosen


def readable(laws: np.ndarray, rescale: bool) -> np.ndarray:
    """The combinations that a chemist would write: few negative terms, the least coefficient 1."""
    mixing, improved = np.eye(len(laws)), True

    def negatives(row: np.ndarray) -> int:
        law = row @ laws
        return int(np.count_nonzero(law < -SAME * (np.abs(row) @ np.abs(laws))))

    while improved:
        improved = False
        for i, j in permutations(range(len(laws)), 2):
            ours, theirs = mixing[i] @ laws, mixing[j] @ laws
            if (cancelled := (ours < 0) & (theirs > 0)).any():
                trial = mixing[i] + (-ours[cancelled] / theirs[cancelled]).max() * mixing[j]
                if negatives(trial) < negatives(mixing[i]):
                    mixing[i], improved = trial, True
    mixed = np.abs(mixing @ laws)
    least = np.where(mixed > SAME * (np.abs(mixing) @ np.abs(laws)), mixed, np.inf).min(axis=1)
    return mixing / least[:, None] if rescale else mixing
