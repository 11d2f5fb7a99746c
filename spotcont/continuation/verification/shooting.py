"""Multiple shooting along a computed trajectory.

An unstable orbit leaves any single integration, however right it is. So the trajectory is cut into
pieces that magnify errors only mildly, and each is integrated from its claimed start.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.flow import ExplicitFlow, Undecidable

PIECES, MOST_PIECES = 8, 3000
GROWTH = 30.0  # the most that a piece may magnify an error, unless it is as short as can be
SUSPECT = 1e-7  # a piece with a larger gap is tried again in parts
TROUGH = 1e-3  # of its largest size: below this, a population is measured by its own size
LINEARISED = 40  # unknowns; for more, whole transition matrices cost too much


class Piece(NamedTuple):
    """The integration from sample `first` to sample `last`."""

    first: int
    last: int
    path: np.ndarray  # z at each sample
    gap: float  # from the claimed end, in units of the unknowns and of the piece's growth
    transition: np.ndarray  # in the units at its two ends
    divergence: float  # the integral of the Jacobian's trace


class Shooting:
    """`states` are the claimed ones at `times`, which must be dense enough to draw them."""

    def __init__(
        self, flow: ExplicitFlow, times: np.ndarray, states: np.ndarray, troughs: bool
    ) -> None:
        self.flow, self.times, self.states = flow, times, states
        self.angles = list(flow.problem.angle_indices)
        self.swing = np.ptp(states, axis=0) + 1e-3 * flow.sizes
        self._units = self._local_units() if troughs else np.broadcast_to(self.swing, states.shape)
        self.units = flow.units(self._units)
        self.linearised = len(flow.kept) <= LINEARISED
        cuts = np.linspace(0, len(times) - 1, PIECES + 1).astype(int).tolist()
        self.pieces: list[Piece] = []
        self._cover(list(pairwise(cuts)), self._magnifies)
        self.pieces = [part for piece in self.pieces for part in self._retried(piece)]

    @property
    def gap(self) -> float:
        return sum(piece.gap for piece in self.pieces)

    def start(self, sample: int) -> np.ndarray:
        return self.flow.entered(self.states[sample])

    def refine(self, coarse: Callable[[Piece], bool]) -> None:
        """Halve pieces until none is `coarse`."""
        spans = [(piece.first, piece.last) for piece in self.pieces if coarse(piece)]
        self.pieces = [piece for piece in self.pieces if not coarse(piece)]
        self._cover(spans, lambda piece: coarse(piece) or self._magnifies(piece))

    def integrated(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and states that the integrator found."""
        states: list[np.ndarray] = []
        for piece in self.pieces:
            self.start(piece.first)
            times = self.times[piece.first : piece.last]
            states += map(self.flow.state, times, piece.path)
        return self.times[:-1], np.array(states)

    def _cover(self, spans: list[tuple[int, int]], coarse: Callable[[Piece], bool]) -> None:
        while spans:
            first, last = spans.pop()
            if len(self.pieces) > MOST_PIECES:
                raise Undecidable(f"the dynamics, which need over {MOST_PIECES} pieces to follow")
            try:
                piece = self._shot(first, last)
            except NUMERICAL:  # it may have left and blown up
                if last - first < 2:
                    raise
                piece = None
            if piece is None or (last - first > 1 and coarse(piece)):
                spans += [(first, (first + last) // 2), ((first + last) // 2, last)]
            else:
                self.pieces.append(piece)
        self.pieces.sort(key=lambda piece: piece.first)

    def _retried(self, piece: Piece) -> list[Piece]:
        """Where errors first shrink and then grow, as on a canard, the integrator's own are
        magnified unseen. That gap vanishes in shorter pieces, and a wrong orbit's does not.
        """
        cuts = np.unique(np.linspace(piece.first, piece.last, PIECES + 1).astype(int)).tolist()
        if piece.gap < SUSPECT or len(cuts) < 3:
            return [piece]
        parts = [self._shot(*span) for span in pairwise(cuts)]
        gaps = sorted(part.gap for part in parts)
        if sum(gaps[:-1]) > piece.gap / 3:
            return [piece]
        return [each for part in parts for each in self._retried(part)]

    def _shot(self, first: int, last: int) -> Piece:
        span, units = slice(first, last + 1), self.units
        z, times = self.start(first), self.times[span]
        # One generic change finds the growth, where all of them would cost too much.
        changes = (
            np.diag(units[first]) if self.linearised else units[[first]] * np.cos(range(len(z)))
        )
        path, images, divergence = self.flow.advance(z, times, units[span].min(axis=0), changes)
        transition = (images / units[last]).T
        gaps = self.flow.state(times[-1], path[-1]) - self.states[last]
        gaps[self.angles] = (gaps[self.angles] + np.pi) % (2 * np.pi) - np.pi
        gap = np.abs(gaps / self._units[last]).max() / max(1.0, np.abs(transition).max())
        return Piece(first, last, path, float(gap), transition, divergence)

    def _magnifies(self, piece: Piece) -> bool:
        """A fast unknown that only follows the others passes errors on, however short the piece."""
        largest = np.abs(piece.transition).max()
        if self.linearised and GROWTH < largest < GROWTH**2:
            return bool(np.abs(np.linalg.eigvals(piece.transition)).max() > GROWTH**0.5)
        return bool(largest > GROWTH)

    def _local_units(self) -> np.ndarray:
        """The swing, or in a trough less: when a population recovers depends on how far it fell.

        That holds for unknowns that would stay at zero, if they were all there together.
        """
        states, sizes = self.states, np.abs(self.states)
        one_sign = (states > 0).all(axis=0) | (states < 0).all(axis=0)
        low = one_sign & (sizes < TROUGH * self.swing) & (sizes.max(axis=0) > self.swing / 2)
        patterns, samples, which = np.unique(low, axis=0, return_index=True, return_inverse=True)
        for pattern, sample in zip(patterns, samples, strict=True):
            while pattern.any():
                try:
                    rates = self.flow.residual(self.times[sample], states[sample] * ~pattern)
                except NUMERICAL:
                    rates = np.ones(len(pattern))
                if not rates[pattern].any():
                    break
                pattern &= rates == 0
        return np.where(patterns[which.ravel()], np.maximum(sizes / TROUGH, 1e-280), self.swing)
