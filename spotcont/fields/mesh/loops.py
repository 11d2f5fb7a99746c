"""The boundary as closed loops of edges: the wall first, then each hole's rim."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spotcont.fields.mesh.region import BoundaryCurve
from spotcont.fields.mesh.sizes import Sizes

_MAX_BISECTIONS = 40
# Empirical. An edge is cut in two if it is longer, or turns more, than this times what is wanted.
_TOO_LONG, _TOO_BENT = 1.3, 1.1
_BESIDE_EDGE = 1.4  # cells beside a boundary edge may be this many times as long; over _TOO_LONG


@dataclass(frozen=True, eq=False)
class Loop:
    """A curve cut into edges at the ascending parameters `s`, which span less than a period."""

    curve: BoundaryCurve
    s: np.ndarray

    @classmethod
    def through(cls, curve: BoundaryCurve, breaks: Sequence[float] | np.ndarray) -> Loop:
        """A coarse loop with a vertex at each break."""
        loop = cls(curve, np.unique(np.round(np.mod(breaks, 1), 13) % 1 if len(breaks) else [0.0]))
        while len(loop.s) < 6:
            loop = loop.bisected(np.ones(len(loop.s), bool))
        return loop

    @property
    def spans(self) -> np.ndarray:
        """Each edge's extent in s."""
        return np.diff(self.s, append=self.s[0] + 1)

    @cached_property
    def points(self) -> np.ndarray:
        return self.curve(self.s % 1)

    @property
    def middles(self) -> np.ndarray:
        return (self.points + np.roll(self.points, -1, axis=0)) / 2

    @property
    def lengths(self) -> np.ndarray:
        return np.hypot(*(self.points - np.roll(self.points, -1, axis=0)).T)

    def bisected(self, edges: np.ndarray) -> Loop:
        """With the edges of a boolean mask cut in two."""
        return Loop(self.curve, np.sort(np.append(self.s, (self.s + self.spans / 2)[edges])))

    def turning(self) -> np.ndarray:
        """The total angle through which the curve turns along each edge."""
        pieces = 8
        s = self.s[:, None] + self.spans[:, None] * np.linspace(0, 1, pieces + 1)
        chords = np.diff((self.curve(s.ravel() % 1) @ [1, 1j]).reshape(s.shape))
        return np.abs(np.angle(chords[:, 1:] / chords[:, :-1])).sum(1) * pieces / (pieces - 1)


def fitted(loops: list[Loop], sizes: Sizes) -> tuple[list[Loop], Sizes]:
    """Loops that follow the sizes and their own curvature, and sizes graded from those loops.

    Bisection keeps a curve's symmetry, and keeps most vertices when the sizes change a little.
    """
    if not loops:
        return loops, sizes
    for _ in range(_MAX_BISECTIONS):
        graded = sizes.with_foci(
            np.vstack([loop.middles for loop in loops]),
            np.concatenate([_BESIDE_EDGE * loop.lengths for loop in loops]),
        )
        long = [
            (loop.lengths > _TOO_LONG * graded(loop.middles))
            | (loop.turning() > _TOO_BENT * sizes.turn)
            for loop in loops
        ]
        if not any(edges.any() for edges in long):
            return loops, graded
        loops = [loop.bisected(edges) for loop, edges in zip(loops, long, strict=True)]
    raise ValueError("the wall cannot be meshed: it has a kink that is not among its corners")
