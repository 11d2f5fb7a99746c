"""From rough positions to guesses at a pattern at rest, good enough for Newton's method."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.spots.matching.gaussian import GaussianMatching
from spotcont.spots.matching.strengths import converge, equal_shares, solutions
from spotcont.spots.matching.system import Matching
from spotcont.spots.patterns import rotation

Candidate = tuple[np.ndarray, np.ndarray]  # the matching system's state, and the free positions

# As shares of the least distance between sites, mirror images included.
_STRIDE, _NEAR = 0.15, 0.25
_MOST_STEPS = 200
_SOURCE_WIDTH = 8  # in eps: a stride of this spacing resolves a Gaussian's force
_COLLIDED = 0.01  # in eps: a spot this near a point source is falling into it


@dataclass(frozen=True)
class RestSearch:
    system_at: Callable[[np.ndarray], Matching]  # it raises OutOfRange where there is none
    phase: np.ndarray | None  # the direction in which the pattern must not turn

    def candidates(
        self, held: list[np.ndarray], guess: np.ndarray, prefer_stable: bool
    ) -> Iterator[Candidate]:
        """In order of preference. `held` are the states of spots held at `guess`.

        With `prefer_stable`, an unstable state that is not even near the guess comes last.
        """
        try:
            reach, postponed = _NEAR * _spacing(self.system_at(guess)), []
        except OutOfRange:
            return
        for z, positions in self._found(held, guess, prefer_stable):
            near = np.abs(positions - guess).max() < reach
            if not prefer_stable or near or self._attracts(z, positions):
                yield z, positions
            else:
                postponed.append((z, positions))
        yield from postponed

    def _found(
        self, held: list[np.ndarray], guess: np.ndarray, spread: bool
    ) -> Iterator[Candidate]:
        for z in held:
            yield self.relaxed(z, guess, newton=True)
        for z in held[:1]:
            yield self.relaxed(z, guess, newton=False)
        if spread and (start := self._spread(guess)):
            yield self.relaxed(*start, newton=False)

    def relaxed(self, z: np.ndarray, positions: np.ndarray, newton: bool) -> Candidate:
        """Move towards rest in short steps, with the strengths kept on their branch.

        Newton steps find the nearest rest state. Implicit drift steps find a stable one.
        """
        matching = self.system_at(positions)
        for _ in range(_MOST_STEPS):
            matrix, velocity = matching.drift_jacobian(z), matching.velocities(z).ravel()
            room = _STRIDE * _spacing(matching)
            # Damping in proportion to the speed also tames the nearly neutral rotation.
            damping = np.abs(velocity).max() / room * (0.3 if newton else 1.0)
            if not newton:
                damping += max(np.linalg.eigvals(matrix).real.max(), 0)
            step = np.linalg.lstsq(damping * np.eye(len(matrix)) - matrix, velocity)[0]
            step = self._without_turning(step * min(1.0, room / (np.abs(step).max() + 1e-300)))
            try:
                moved = self.system_at(positions + step)
            except OutOfRange:
                break
            if (strengths := converge(moved, z)) is None:
                break
            matching, z, positions = moved, strengths, positions + step
            if np.abs(step).max() < 1e-6 or _spacing(moved) < _COLLIDED * moved.model.eps:
                break
        return z, positions

    def coexisting(self, positions: np.ndarray) -> Candidate | None:
        """Spots of like strength at these positions, or as near to them as they can coexist."""
        if start := self._spread(positions):
            return start
        z = next(solutions(self.system_at(positions)), None)
        return None if z is None else (z, positions)

    def _spread(self, positions: np.ndarray) -> Candidate | None:
        """Let equal spots push each other apart, until they are far enough to coexist."""
        for _ in range(_MOST_STEPS):
            try:
                matching = self.system_at(positions)
            except OutOfRange:
                break
            equal = equal_shares(matching)
            z = converge(matching, equal, iterations=10)
            if z is not None and matching.is_stable(z):
                return z, positions
            heading = self._without_turning(matching.velocities(equal).ravel())
            if not (speed := np.abs(heading).max()) > 0:
                break
            positions = positions + heading * (_STRIDE * _spacing(matching) / speed)
        return None

    def _attracts(self, z: np.ndarray, positions: np.ndarray) -> bool:
        matching = self.system_at(positions)
        return matching.is_stable(z) and rotation.drift_rate(matching, z) < 0

    def _without_turning(self, step: np.ndarray) -> np.ndarray:
        if self.phase is not None:
            step = step - self.phase * (self.phase @ step)
        return step.reshape(-1, 2)


def _spacing(matching: Matching) -> float:
    layout = matching.sites.layout
    gap, spots = layout.gaps.min(), matching.sites.n_active
    if isinstance(matching, GaussianMatching):  # spots may pass over its sources
        gap = min(layout.gaps[:spots, :spots].min(), max(gap, _SOURCE_WIDTH * matching.model.eps))
    return float(min(gap, 2 * layout.wall_distances.min()))
