"""Sets of points in the plane, held as complex numbers, and the work shared between calls."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.errors import OutOfRange
from spotcont.domains.wall_points import WallPoints
from spotcont.support.deadline import poll
from spotcont.support.validity import held_warnings, warn

T = TypeVar("T")

_MOST_REMEMBERED = 24  # a branch in the Robin coefficient leaves something behind at every step


def as_complex(points: ArrayLike, name: str = "points") -> np.ndarray:
    """x + iy, shape (n,), from points of shape (n, 2) or one point of shape (2,)."""
    try:
        array = np.array(points, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers in an array of shape (n, 2)") from None
    if array.size and (array.ndim not in (1, 2) or array.shape[-1] != 2):
        raise ValueError(f"{name} must have shape (n, 2), not {array.shape}")
    return array.reshape(-1).view(complex)


def as_finite_complex(points: ArrayLike, name: str = "points") -> np.ndarray:
    """`as_complex`, refusing NaN and infinity."""
    return finite(as_complex(points, name), name)


def finite(z: np.ndarray, name: str = "points") -> np.ndarray:
    if not np.isfinite(z).all():
        raise OutOfRange(f"{name} must be finite, but they hold NaN or infinity")
    return z


def as_real(z: np.ndarray) -> np.ndarray:
    """Real and imaginary parts along a new last axis."""
    return np.ascontiguousarray(z, dtype=complex).view(float).reshape(*np.shape(z), 2)


def as_matrix(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
    """The Jacobian, shape (..., 2, 2), of a complex-valued gradient from its two derivatives."""
    matrix = np.empty((*along_x.shape, 2, 2))
    matrix[..., 0, 0], matrix[..., 1, 0] = along_x.real, along_x.imag
    matrix[..., 0, 1], matrix[..., 1, 1] = along_y.real, along_y.imag
    return matrix


def nearest_copy(offsets: np.ndarray, periods: tuple[float, ...]) -> np.ndarray:
    """Complex offsets, each shortened by whole periods if there are any."""
    if not periods:
        return offsets
    width, height = periods
    laps = width * np.rint(offsets.real / width) + 1j * height * np.rint(offsets.imag / height)
    return offsets - laps


def describe(z: complex) -> str:
    return f"({z.real:.6g}, {z.imag:.6g})"


class Pairs:
    """The entries [j, i] with j <= i in the leading rows of a symmetric n by n matrix."""

    def __init__(self, rows: int, n: int) -> None:
        self.j, self.i = np.nonzero(np.arange(rows)[:, None] <= np.arange(n))
        self.diagonal = np.flatnonzero(self.j == self.i)
        self.entry = np.zeros((rows, n), np.intp)
        self.entry[self.j, self.i] = np.arange(len(self.j))
        self.entry[:, :rows] = np.maximum(self.entry[:, :rows], self.entry[:, :rows].T)

    def matrices(self, values: np.ndarray) -> np.ndarray:
        """Shape (..., rows, n), from one value for each pair along the last axis."""
        return values.take(self.entry, axis=-1)


_pairs = lru_cache(maxsize=8)(Pairs)


class PointSet:
    """Distinct points in a domain or on its wall, and whatever has been worked out about them."""

    def __init__(
        self,
        z: np.ndarray,
        clearance: np.ndarray,
        separation: np.ndarray | None = None,
        wall: WallPoints | None = None,
    ) -> None:
        """`clearance` is each point's distance to the wall, and `wall` has those where it is 0."""
        self.z, self.clearance, self.wall = z, clearance, wall
        self.separation = z[:, None] - z if separation is None else separation
        # 2 pi / angle: how much a source's singularity exceeds that of free space.
        self.weights: Any = 1.0
        if wall is not None:
            self.on_wall = np.flatnonzero(clearance == 0)
            self.weights = np.ones(len(z))
            self.weights[self.on_wall] = 2 * np.pi / wall.angle
        # A diagonal of ones has a logarithm of zero, which leaves the regular part alone.
        self.separation.flat[:: len(z) + 1] = 1
        self._remembered: dict[Hashable, Any] = {}
        if not self.separation.all():
            j, i = np.argwhere(self.separation == 0)[0]
            raise OutOfRange(f"points {j + 1} and {i + 1} coincide, at {describe(z[j])}")

    @cached_property
    def reciprocal(self) -> np.ndarray:
        """1 / conj(z_j - z_i), the gradient of log|x - z_i| at z_j, with a zero diagonal."""
        reciprocal = 1 / self.separation.conj()
        reciprocal.flat[:: len(self.z) + 1] = 0
        return reciprocal

    def pairs(self, rows: int) -> Pairs:
        return _pairs(rows, len(self.z))

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute` and its warnings, which are kept for the keys used last."""
        known = self._remembered
        if (entry := known.pop(key, None)) is None:
            with held_warnings() as held:
                entry = compute(), held
            for stale in list(known)[:-_MOST_REMEMBERED]:
                known.pop(stale, None)
        known[key] = entry
        for warning in entry[1]:
            warn(warning)
        return entry[0]


def in_blocks(
    function: Callable[[np.ndarray], np.ndarray], z: np.ndarray, entries_each: int
) -> np.ndarray:
    """function(z), a block of rows at a time so that its work arrays stay in cache."""
    size = max(16, 100_000 // max(entries_each, 1))
    if len(z) <= size:
        return function(z)
    parts = []
    for start in range(0, len(z), size):
        poll()
        parts.append(function(z[start : start + size]))
    return np.concatenate(parts)
