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
_PATIENCE = 20  # Newton steps that bring the spots no nearer to rest
_SOURCE_WIDTH = 8  # in eps: a stride of this spacing resolves a Gaussian's force
_AGROUND = 1.0  # in spot widths from the wall, where a spot merges with its mirror image
_COLLIDED = 0.01  # in eps: a spot this near a point source is falling into it


@dataclass(frozen=True)
class RestSearch:
    system_at: Callable[[np.ndarray], Matching]  # it raises OutOfRange where there is none
    phases: np.ndarray | None = None  # rows of directions in which the pattern must not move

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
            yield from self.relaxed(z, guess, newton=True)
        for z in held[:1]:
            yield from self.relaxed(z, guess, newton=False)
        if spread and (start := self._spread(guess)):
            yield from self.relaxed(*start, newton=False)

    def relaxed(self, z: np.ndarray, positions: np.ndarray, newton: bool) -> list[Candidate]:
        """Move towards rest in short steps, with the strengths kept on their branch.

        Newton steps find the nearest rest state. Implicit drift steps find a stable one. There is
        no candidate if a spot runs into the wall, or if Newton's steps only wander.
        """
        matching = self.system_at(positions)
        model, speeds = matching.model, []
        for _ in range(_MOST_STEPS):
            matrix, velocity = matching.drift_jacobian(z), matching.velocities(z).ravel()
            speeds.append(np.abs(velocity).max())
            if newton and len(speeds) - np.argmin(speeds) > _PATIENCE:
                return []
            room = _STRIDE * _spacing(matching)
            # Damping in proportion to the speed also tames the nearly neutral rotation.
            damping = speeds[-1] / room * (0.3 if newton else 1.0)
            if not np.isfinite(matrix).all():
                break
            if not newton:
                damping += max(np.linalg.eigvals(matrix).real.max(), 0)
            step = np.linalg.lstsq(damping * np.eye(len(matrix)) - matrix, velocity)[0]
            step = self._in_phase(step * min(1.0, room / (np.abs(step).max() + 1e-300)))
            try:
                moved = self.system_at(positions + step)
            except OutOfRange:
                break
            before, after = (each.sites.layout.clearances[0] for each in (matching, moved))
            if after < min(before, _AGROUND * model.spot_width):
                return []
            if (strengths := converge(moved, z)) is None:
                break
            matching, z, positions = moved, strengths, moved.sites.points[: len(step)]
            if np.abs(step).max() < 1e-6 * model._radius or _spacing(moved) < _COLLIDED * model.eps:
                break
        return [(z, positions)]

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
            equal, positions = equal_shares(matching), matching.sites.points[: len(positions)]
            z = converge(matching, equal, iterations=10)
            if z is not None and matching.is_stable(z):
                return z, positions
            heading = self._in_phase(matching.velocities(equal).ravel())
            if not (speed := np.abs(heading).max()) > 0:
                break
            positions = positions + heading * (_STRIDE * _spacing(matching) / speed)
        return None

    def _attracts(self, z: np.ndarray, positions: np.ndarray) -> bool:
        matching = self.system_at(positions)
        return matching.is_stable(z) and rotation.drift_rate(matching, z) < 0

    def _in_phase(self, step: np.ndarray) -> np.ndarray:
        if self.phases is not None:
            step = step - self.phases @ step @ self.phases
        return step.reshape(-1, 2)


def _spacing(matching: Matching) -> float:
    layout = matching.sites.layout
    gap, spots = layout.gaps.min(), matching.sites.n_active
    if isinstance(matching, GaussianMatching):  # spots may pass over its sources
        gap = min(layout.gaps[:spots, :spots].min(), max(gap, _SOURCE_WIDTH * matching.model.eps))
    return float(min(gap, 2 * layout.wall_distances.min(), 2 * matching.model._radius))
