"""Solutions that no known branch leads to, by deflation.

    m(x) f(x) = 0,        m = product over known solutions of 1 + 1 / |x - known|^2,

whose Newton step is f's own, times 1 / (1 - grad log m . step) (Farrell, Birkisson and Funke, SIAM
J. Sci. Comput. 37, 2015). The effort that each guess gets is empirical.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.rootfinding.newton import DampedNewton
from spotcont.continuation.rootfinding.search import guesses

MAX_GUESSES = 12  # of the problem's own; empirical
SHRINKINGS = (1e-1, 1e-2, 1e-4, 1e-7)  # empirical
RADIUS = 3.0  # of the search, in units of the first branch's size
KNOWN = 1e-6  # a solution this near a known one is that one


def from_starts(problem: Problem, p: Params) -> Iterator[np.ndarray]:
    """What each of the problem's own guesses converges to."""
    with suppress(*NUMERICAL):
        for guess in islice(guesses(problem, p), MAX_GUESSES):
            newton = DampedNewton(problem, guess, p)
            if newton.run(iterations=25, least_damping=1e-2):
                yield newton.x


def from_smaller(problem: Problem, p: Params, state: np.ndarray) -> Iterator[np.ndarray]:
    """What a state converges to when it is shrunk by decades, which deflation would step over."""
    for factor in SHRINKINGS:
        newton = DampedNewton(problem, factor * state, p)
        if newton.run(iterations=25, least_damping=1e-2):
            yield newton.x


def deflated(
    problem: Problem, p: Params, known: list[np.ndarray], fallback: np.ndarray, sizes: np.ndarray
) -> Iterator[np.ndarray]:
    """New solutions, from guesses beside the known ones; `known` grows as they are found.

    `sizes` are the typical magnitudes of the unknowns.
    """

    def stretch(x: np.ndarray, step: np.ndarray) -> float:
        if np.abs(x / sizes).max() > 4 * RADIUS:
            raise OverflowError("the search has run away")
        offsets = (x - np.reshape(known, (-1, len(x)))) / sizes
        squares = (offsets * offsets).mean(axis=1)
        growth = -2 * (offsets * step / sizes).mean(axis=1) / (squares * (1 + squares))
        factor = 1 / (1 - growth.sum())
        return float(factor / max(1.0, 2 * abs(factor) * np.abs(step / sizes).max()))

    aside = 0.1 * sizes * generic(len(sizes))
    for centre in known[:2] or [fallback]:
        for guess in (centre + aside, centre - aside):
            for _ in range(3):
                newton = DampedNewton(problem, guess, p)
                if not newton.run(iterations=20, least_damping=0.05, stretch=stretch):
                    break
                distances = [np.abs((newton.x - other) / sizes).max() for other in known]
                if min(distances, default=1.0) < KNOWN:
                    break
                known.append(newton.x)
                if np.abs(newton.x / sizes).max() <= RADIUS:
                    yield newton.x
