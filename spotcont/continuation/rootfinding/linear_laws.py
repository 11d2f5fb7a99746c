"""The rows w with w^T f(x) = 0 at every state: the null space of many values of f.

Each value has a rounding error of its own, and a law must hold to within that at every sample:

    |sum of w_i f_i(x)| <= SLACK sum of |w_i| error_i(x).

So a huge term at some states cannot hide what the other states show.
"""

from __future__ import annotations

from collections.abc import Sequence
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

SLACK = 10.0  # a larger sum is a slow leak, and not rounding error
SPARSE_EXACT = 1e-11  # the same, for a law that inverse iteration has found
SAME = 1e-9  # coefficients closer than this are equal
MOST_SPARSE = 8  # laws that are sought in a large problem
INDEPENDENT = 1e-6  # a singular value of the samples that no rounding error could make
FAINT = 1e-6  # of a sample's largest error: no sum is taken to be more exact than this
NUDGE = 1e-6  # a relative move whose third differences are rounding error alone
FAIR_PIVOT = 1e-3  # of the largest coefficient; a smaller pivot would lose digits


class Samples(NamedTuple):
    """Values of f as rows, and their rounding errors."""

    values: np.ndarray
    errors: np.ndarray
    noise: float = 0.0  # the largest, over the size of the terms


def plainly_independent(problem: Problem, guess: np.ndarray, p: Params) -> bool:
    """A quick proof that there is no law, for most small problems: n values of f span the space."""
    if (n := len(guess)) > FEW:
        return False
    states = guess + 0.3 * np.where(guess == 0, 1.0, guess) * np.abs(generic(n + 1, n))
    with suppress(*NUMERICAL):
        residual = System(problem).residual
        samples = np.array([residual(state, p) for state in states], dtype=float)
        return samples.shape == states.shape and _full_rank(samples)
    return False


class LawFinder:
    """Samples f at the same states for any parameters: about the guess, and on other scales."""

    def __init__(self, problem: Problem, guess: np.ndarray, p: Params) -> None:
        self.curve, self.guess = SolutionCurve(problem, guess, p, Setup()), guess
        self.sizes = sizes = np.where(guess == 0, self.curve.scale.sizes, np.abs(guess))
        if self.curve.scale.shared:
            self.sizes = sizes = self.curve.scale.sizes
        self._centres = [sizes]
        if len(guess) <= DENSE and guess.any():
            # What starts at zero may come to hold the whole total, which no equation tells.
            filled = np.where(guess == 0, np.abs(guess).max(), sizes)
            self._centres += [filled] * (not guess.all()) + [0.1 * filled]

    def laws(self, p: Params) -> np.ndarray:
        """Rows w with w^T f = 0 at every state, and w^T M not zero; shape (k, n)."""
        curve, guess, n = self.curve, self.guess, len(self.guess)
        none = np.zeros((0, n))
        if not curve.test.of_jacobian or curve.residual(guess, p).shape != (n,):
            return none
        if (samples := self._samples(p)) is None:
            return none
        laws = _null_rows(samples) if n <= DENSE else self._null_rows_of_jacobian(samples, p)
        if not len(laws) or (mass := curve.system.mass(guess, p)) is None:
            return laws
        varies = abs(mass - curve.system.mass(guess + 0.01 * self.sizes, p)).max()
        return none if varies or not np.abs(laws @ mass).any(axis=1).all() else laws

    def hold(self, laws: np.ndarray, p: Params) -> bool:
        """Whether laws that were found at other parameters hold at p, to their own accuracy."""
        if (samples := self._samples(p)) is None:
            return False
        slack = (SLACK * samples.errors + SPARSE_EXACT * np.abs(samples.values)) @ np.abs(laws.T)
        return bool((np.abs(samples.values @ laws.T) <= slack).all())

    def _samples(self, p: Params) -> Samples | None:
        """Away from zero, where rates vanish by accident."""
        guess, n = self.guess, len(self.guess)
        signs, count = np.where(guess < 0, -1.0, 1.0), n + 4 if n <= DENSE else 4
        random, found = np.random.default_rng(0), []
        for centre in self._centres:
            states = signs * centre * random.uniform(0.1, 3.0, (count, n))
            for share in (1.0, 0.02):  # the second suits a narrow domain
                samples = self._at(guess + share * (states - guess), p)
                if len(samples.values) > count / 2:
                    found.append(samples)
                    break
            if found and found[-1].noise <= SAME and _full_rank(found[-1].values):
                break
        # Sizes that are far apart may leave a rate with nothing but the rounding of its terms.
        found = [each for each in found if each.noise <= SAME] or found
        if sum(len(each.values) for each in found) < count - 2:
            return None
        values, errors, _ = zip(*found, strict=True)
        return Samples(np.vstack(values), np.vstack(errors))

    def _at(self, states: np.ndarray, p: Params) -> Samples:
        """The terms' sizes come from a slope, and terms that cancel show in third differences."""
        nudge = NUDGE * (0.5 * generic(states.shape[1]) + 0.5 * np.sign(generic(states.shape[1])))

        def f(states: np.ndarray, nudges: int) -> np.ndarray:
            rows = [self.curve.residual(x, p) for x in states * (1 + nudges * nudge)]
            return np.reshape(rows, states.shape)

        values, nudged = f(states, 0), f(states, 1)
        finite = np.isfinite(values + nudged).all(axis=1)
        states, values, nudged = states[finite], values[finite], nudged[finite]
        terms = np.abs(values) + np.abs(nudged - values) / NUDGE
        terms = np.maximum(terms, np.median(terms, axis=0) if len(terms) else 0.0)
        third = 3 * (nudged[:6] - f(states[:6], 2)) + f(states[:6], 3) - values[:6]
        noise = np.fmax.reduce(np.abs(third) / terms[:6], axis=0, initial=2 * EPSILON)
        return Samples(values, terms * np.minimum(noise, SAME), noise.max())

    def _null_rows_of_jacobian(self, samples: Samples, p: Params) -> np.ndarray:
        curve, n = self.curve, len(self.guess)
        jacobian = curve.jacobian(self.guess + 0.01 * self.sizes * np.abs(generic(n)), p)
        if is_implicit(jacobian):
            return np.zeros((0, n))
        units = _positive(np.abs(samples.values).max(axis=0))
        even, values = scaled(jacobian, 1 / units, self.sizes), samples.values / units
        for block in (1, MOST_SPARSE):
            left = smallest_singular(even, block, curve.lu_options)[2]
            holds = np.abs(values @ left) <= SPARSE_EXACT * (np.abs(values) @ np.abs(left))
            if not holds.all(axis=0).any():
                return np.zeros((0, n))
        laws = echelon(left.T[holds.all(axis=0)], np.ones(n))[0]
        return np.where(np.abs(laws) > SAME, laws, 0.0) / units


def _positive(sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes > 0, sizes, 1.0)


def _full_rank(values: np.ndarray) -> bool:
    if len(values) < values.shape[1] or not np.isfinite(values).all():
        return False
    even = values / _positive(np.abs(values).max(axis=0))
    return bool(np.linalg.svd(even, compute_uv=False)[-1] > INDEPENDENT)


def _null_rows(samples: Samples) -> np.ndarray:
    """Rows and columns are scaled to errors of 1, so that the singular values are in errors."""
    (values, errors, _), n = samples, samples.values.shape[1]
    units = _positive(np.median(errors, axis=0))
    rows = _positive((errors / units).max(axis=1))[:, None]
    units = _positive((errors / rows).max(axis=0))
    values, errors = values / rows / units, errors / rows / units
    _, singular, basis = np.linalg.svd(values, full_matrices=False)
    null = basis[singular <= SLACK * len(values) ** 0.5]
    if not len(null):
        return null
    rough, pivots = echelon(null, np.ones(n), fair=0.5)
    free = np.setdiff1d(np.arange(n), pivots)
    laws = [_fitted(values, errors, *each, free) for each in zip(rough, pivots, strict=True)]
    return np.reshape([law for law in laws if law is not None], (-1, n)) / units


def _fitted(
    values: np.ndarray, errors: np.ndarray, rough: np.ndarray, pivot: int, free: np.ndarray
) -> np.ndarray | None:
    """One law by weighted least squares, without the terms that are within their own errors."""
    weighted = values / np.maximum(errors @ np.abs(rough), FAINT)[:, None]
    lengths = _positive(np.linalg.norm(weighted, axis=0))
    law = np.eye(1, len(rough), pivot)[0]
    for _ in range(2):
        inverse = np.linalg.pinv(weighted[:, free] / lengths[free], 0.0) / lengths[free, None]
        law[free] = -inverse @ weighted[:, pivot]
        law[free] -= inverse @ (weighted @ law)
        real = np.abs(law[free]) > SLACK * np.linalg.norm(inverse, axis=1)
        law[free[~real]], free = 0.0, free[real]
    return law if np.abs(weighted @ law).max() <= SLACK else None


def echelon(
    laws: np.ndarray, sizes: np.ndarray, fair: float = FAIR_PIVOT, pivots: Sequence[int] = ()
) -> tuple[np.ndarray, list[int]]:
    """Gauss-Jordan elimination, and its pivots: the first unknowns that have a fair part in a law.

    What cancels to within SAME is zero, so that it cannot pass for a small coefficient.
    """
    laws, pivots = laws.copy(), list(pivots)
    for done in range(len(laws)):
        parts = np.abs(laws[done:]) * sizes
        parts /= _positive(parts.max(axis=1, keepdims=True))
        if done == len(pivots):
            pivots.append(int(np.argmax(parts.max(axis=0) > fair)))
        column = pivots[done]
        row = done + int(np.argmax(parts[:, column]))
        law, laws[row] = laws[row] / laws[row, column], laws[done]
        multiples = np.outer(laws[:, column], law)
        laws = np.where(np.abs(laws - multiples) > SAME * np.abs(multiples), laws - multiples, 0.0)
        laws[done] = law
    return laws, pivots


def combined(mixing: np.ndarray, laws: np.ndarray) -> np.ndarray:
    """Their product, with zeros where it cancels."""
    product = mixing @ laws
    return np.where(np.abs(product) > SAME * (np.abs(mixing) @ np.abs(laws)), product, 0.0)


def readable(laws: np.ndarray, rescale: bool) -> np.ndarray:
    """The combinations that a chemist would write: few negative terms, the least coefficient 1."""
    mixing, improved = np.eye(len(laws)), True

    def negatives(row: np.ndarray) -> int:
        return int(np.count_nonzero(combined(row, laws) < 0))

    while improved:
        improved = False
        for i, j in permutations(range(len(laws)), 2):
            ours, theirs = combined(mixing[[i, j]], laws)
            if (cancelled := (ours < 0) & (theirs > 0)).any():
                factor = (-ours[cancelled] / theirs[cancelled]).max()
                trial = combined(np.array([1.0, factor]), mixing[[i, j]])
                if negatives(trial) < negatives(mixing[i]):
                    mixing[i], improved = trial, True
    mixed = np.abs(combined(mixing, laws))
    least = np.where(mixed > 0, mixed, np.inf).min(axis=1)
    return mixing / least[:, None] if rescale else mixing
