"""Finding the strengths of held spots, with or without a guess."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.lu import DenseLU
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.spots.matching.system import Matching

# Uptakes to start from. All are empirical.
FAINT, WEAK, STRONG, STRONGEST = 0.02, 0.4, 4.0, 5.0
LARGE = 6.0 * 1.6 ** np.arange(10)
MOST_RETREATS = 3
MOST_SPOTS_TO_SEARCH = 8  # for solutions in which one spot is weak


class _Strengths(Newton):
    """No spot's uptake changes by more than half at once, or leaves its family of cores."""

    def __init__(self, matching: Matching, z: np.ndarray, iterations: int, equal: bool) -> None:
        super().__init__(self._linearised, self._change, 1e-7, iterations)
        self._matching, self._residual, self._retreats = matching, matching.residual(z), 0
        self._equal = slice(matching.sites.n_free) if equal else None

    def _linearised(self, z: np.ndarray) -> Correction:
        step = -DenseLU(self._matching.jacobian(z)).solve(self._residual)
        if self._equal:  # beside a branch point, rounding error would grow into unequal spots
            step[self._equal] = step[self._equal].mean()
        return lambda _: step

    def _change(self, step: np.ndarray, z: np.ndarray) -> float:
        sites = self._matching.sites
        return abs(step[: sites.n_spots] / sites.uptakes(z)).max() / abs(sites.model.cores.unit)

    def moved(self) -> np.ndarray | None:
        step = self.step / max(1.0, 2 * self.size)
        while self._retreats <= MOST_RETREATS:
            self._residual = self._matching.residual(z := self.x + step)
            if math.isfinite(self._residual.sum()):
                return z
            step, self._retreats = step / 2, self._retreats + 1
        return None


def converge(
    matching: Matching, z: np.ndarray, iterations: int = 40, equal: bool = False
) -> np.ndarray | None:
    """The solution near z, if there is one. With `equal`, the free spots change alike."""
    try:
        return _Strengths(matching, z, iterations, equal).solve(z)
    except Unresolved:
        return None


def completed(matching: Matching, guess: np.ndarray) -> np.ndarray:
    """A state whose leading strengths are the guess; the other sites share what is left."""
    others = matching.sites.n_active - len(guess)
    rest = np.full(
        others, (matching.total - guess @ matching.sites.shares[: len(guess)]) / max(others, 1)
    )
    z = np.concatenate([guess, rest, [0.0]])
    return _with_spots_alive(matching, z)


def equal_shares(matching: Matching) -> np.ndarray:
    """A guess in which the free spots are alike."""
    share = _share(matching, matching.total, matching.sites.shares.sum(), STRONG)
    return completed(matching, np.full(matching.sites.n_free, share))


def _share(matching: Matching, total: float, count: float, most: float) -> float:
    unit = matching.model.cores.unit
    return min(total / count / unit, most) * unit


def _with_spots_alive(matching: Matching, z: np.ndarray) -> np.ndarray:
    sites = matching.sites
    z[: sites.n_spots] -= np.minimum(sites.uptakes(z) - FAINT, 0) * matching.model.cores.unit
    return z


def linear_estimate(matching: Matching) -> np.ndarray:
    return matching.linear_estimate.copy()


def _guesses(matching: Matching, equal: bool) -> Iterator[np.ndarray]:
    sites = matching.sites
    n, total, weak = sites.n_spots, matching.total, sites.strengths_at(WEAK)
    count = sites.shares[:n].sum()
    yield _with_spots_alive(matching, linear_estimate(matching))
    yield completed(matching, np.full(n, _share(matching, total, count, STRONG)))
    if sites.n_active > sites.n_free > 0 or not matching.conserves:
        yield completed(matching, weak[: sites.n_free or n])
    if not matching.model.cores.lineage.limits:  # a short family may hold none of those
        yield completed(matching, sites.strengths_at(1.0))
    if not matching.conserves:  # a feed inside the core can carry far larger spots
        for uptake in LARGE:
            core = sites.model.cores.profile(sites.model.cores.strength(uptake))
            if core is None or core.growth_rate(2) > 0:
                break
            yield completed(matching, sites.strengths_at(uptake))
    if 1 < n <= MOST_SPOTS_TO_SEARCH:
        for j in range(sites.n_free if equal else 0, n):
            guess = np.full(
                n,
                _share(
                    matching, total - sites.shares[j] * weak[j], count - sites.shares[j], STRONGEST
                ),
            )
            guess[j] = weak[j]
            yield completed(matching, guess)


def solutions(matching: Matching, equal: bool = False) -> Iterator[np.ndarray]:
    """Distinct solutions, those without an unstable real root first.

    With `equal`, only those in which the free spots are alike. The search is lazy, so a caller
    that takes the first pays for little more than one solve.
    """
    seen: list[np.ndarray] = []
    unstable, free, unit = [], slice(matching.sites.n_free), abs(matching.model.cores.unit)
    for guess in _guesses(matching, equal):
        if equal:
            guess[free] = guess[free].mean()
        z = converge(matching, guess, equal=equal)
        if z is None or any(np.allclose(z, other, atol=1e-6 * unit) for other in seen):
            continue
        seen.append(z)
        if matching.is_stable(z):
            yield z
        else:
            unstable.append(z)
    yield from unstable
