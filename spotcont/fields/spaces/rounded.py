"""Waves in a box whose wave vectors fill a disk, and not a rectangle.

That set is the same in every direction. So it keeps symmetries that the box hides, such as the
turn by 60 degrees that holds hexagons apart from the mixed modes that cross them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.problem import Matrix, Symmetry
from spotcont.fields.spaces.space import Form, Space
from spotcont.support.registry import register

ROUND = 2.0  # the disk may hold this many times the modes of an ellipse that would do
FEW = 150  # or this many, however narrow that ellipse is
SECTOR = 0.2  # the least squared cosine between a wave vector and an axis whose tail it is in


@register
class Rounded(Space):
    """The functions of `whole` whose harmonics (i, j) lie in the ellipse with these `radii`."""

    def __init__(self, whole: Any, radii: Sequence[float]) -> None:
        self.whole, self.radii = whole, tuple(radii)
        self.domain, self.dimension, self.dense = whole.domain, 2, whole.dense
        self.points, self.weights, self.sides = whole.points, whole.weights, {}
        i, j = (axis.harmonics / radius for axis, radius in zip(whole.axes, radii, strict=True))
        squares = np.add.outer(i * i, j * j).ravel()
        self.kept = np.flatnonzero(squares <= 1)
        self._squares = squares[self.kept]
        self._along_x = np.repeat(i * i, len(j))[self.kept]
        self.size, self.mass = len(self.kept), whole.mass[self.kept]
        self.eigenvalues = whole.eigenvalues[self.kept]

    @classmethod
    def around(cls, box: Any) -> Rounded:
        """With at least the modes of the product space `box` along each axis."""
        modes, lengths = np.array([axis.modes for axis in box.axes]), np.array(box.lengths)
        # A little more, so that no wave vector lies on the rim, where rounding would decide.
        radii = 1.000137 * (modes / lengths).max() * lengths
        growth = (radii / modes).prod()
        if growth > max(ROUND, FEW / box.size) or growth * box.size > max(box.size, 1.5 * box.most):
            radii = 1.000137 * modes
        axes = [replace(axis, modes=int(r)) for axis, r in zip(box.axes, radii, strict=True)]
        return cls(type(box)(box.domain, axes, box.modal, box.most), radii.tolist())

    def __reduce__(self) -> tuple[Any, ...]:
        return Rounded, (self.whole, self.radii)

    def __repr__(self) -> str:
        return f"{self.size} of {self.whole!r}"

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        return np.asarray(self.whole.values(self._filled(coefficients)))

    def gradient(self, coefficients: np.ndarray) -> np.ndarray:
        return np.asarray(self.whole.gradient(self._filled(coefficients)))

    def load(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.whole.load(values)[..., self.kept])

    def load_gradient(self, vectors: np.ndarray) -> np.ndarray:
        return np.asarray(self.whole.load_gradient(vectors)[..., self.kept])

    def matrix(self, form: Form) -> Matrix:
        return self._cut(self.whole.matrix(form))

    def evaluate(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        return np.asarray(self.whole.evaluate(self._filled(coefficients), points))

    def drawing(self) -> tuple[np.ndarray, np.ndarray]:
        points, cells = self.whole.drawing()
        return points, cells

    def drawn(self, coefficients: np.ndarray) -> np.ndarray:
        return np.asarray(self.whole.drawn(self._filled(coefficients)))

    def clipped(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(self.whole.clipped(points))

    def on(self, domain: Any) -> Rounded:
        return self if domain == self.domain else Rounded(self.whole.on(domain), self.radii)

    def transfer(self, coefficients: np.ndarray, onto: Space) -> np.ndarray:
        return np.asarray(self.whole.transfer(self._filled(coefficients), onto))

    def error(self, coefficients: np.ndarray) -> float:
        shells = zip(self.whole.axes, self._shells(coefficients), strict=True)
        return float(max(axis.tail(amplitudes) for axis, amplitudes in shells))

    def adapted(self, coefficients: np.ndarray, error: float, wavenumbers: np.ndarray) -> Space:
        parts = zip(self.whole.axes, self._shells(coefficients), self.whole.lengths, strict=True)
        wanted = [
            axis.enough(shell, error, wavenumbers.max() * size) for axis, shell, size in parts
        ]
        found: Space = self.whole.adapted(self._filled(coefficients), error, wavenumbers, wanted)
        return found

    def symmetries(self) -> Sequence[Symmetry]:
        cut = [Symmetry(self._cut(g.matrix), g.reflection) for g in self.whole.symmetries()]
        return [element for element in cut if element.matrix.count_nonzero() == self.size]

    @cached_property
    def reach(self) -> np.ndarray:  # type: ignore[override]
        return np.asarray(self.whole.reach)

    def _filled(self, coefficients: np.ndarray) -> np.ndarray:
        filled = np.zeros((*coefficients.shape[:-1], self.whole.size), coefficients.dtype)
        filled[..., self.kept] = coefficients
        return filled

    def _cut(self, matrix: Matrix) -> Matrix:
        if isinstance(matrix, np.ndarray):
            return matrix.take(self.kept, 0).take(self.kept, 1)
        return matrix.tocsr()[self.kept][:, self.kept]

    def _shells(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """For each axis, the sum of the amplitudes around it at each distance from the origin."""
        both = (self._along_x > 0) & (self._along_x < self._squares)
        amplitudes = np.abs(coefficients) * np.where(both, 2.0, math.sqrt(2))
        found = []
        for axis, along in zip(
            self.whole.axes, (self._along_x, self._squares - self._along_x), strict=True
        ):
            shells = np.ceil(np.sqrt(self._squares) * axis.modes - 1e-2).astype(int)
            near = along >= SECTOR * self._squares
            sums = [np.bincount(shells, row * near, axis.modes + 1) for row in amplitudes]
            found.append(np.max(sums, axis=0))
        return found
