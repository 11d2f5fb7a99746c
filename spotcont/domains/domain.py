"""What the spot theory and the mesher need from a shape."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike


class FeedPotential(Protocol):
    """u2 with Laplacian mean - a(x, y), no flux through the wall and zero mean."""

    mean: float

    def value(self, points: np.ndarray) -> np.ndarray:
        """Shape (n,)."""

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """Shape (n, 2)."""

    def hessian(self, points: np.ndarray) -> np.ndarray:
        """Shape (n, 2, 2)."""


class Domain(ABC):
    """An immutable, picklable, bounded region of the plane. Points are arrays of shape (n, 2).

    The Neumann Green's function is G(x; z) = -log|x - z| / (2 pi) + R(x; z), with zero mean.
    In every matrix below, entry [j, i] has x = points[j] and z = points[i], and R stands in
    for G on the diagonal.
    """

    area: float
    params: dict[str, float]  # the shape's continuation parameters
    corners: tuple[float, ...] = ()  # values of `boundary`'s argument
    centre: tuple[float, float] | None = None  # set only if every rotation about it is a symmetry

    @abstractmethod
    def with_params(self, values: Mapping[str, float]) -> Domain:
        """The shape at other parameters; keys that are not its own are ignored."""

    @abstractmethod
    def boundary(self, s: ArrayLike) -> np.ndarray:
        """The wall, anticlockwise, with period 1 in s and smooth between `corners`."""

    @abstractmethod
    def wall_distance(self, points: ArrayLike) -> np.ndarray:
        """Distance to the wall, negative outside, shape (n,)."""

    @abstractmethod
    def green(self, points: ArrayLike) -> np.ndarray:
        """The Neumann Green's matrix, shape (n, n)."""

    @abstractmethod
    def green_gradient(self, points: ArrayLike) -> np.ndarray:
        """Gradients in x, shape (n, n, 2)."""

    @abstractmethod
    def green_hessian(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """d2/dx_a dx_b and d2/dx_a dz_b, each of shape (n, n, 2, 2)."""

    @abstractmethod
    def regular_part(self, targets: ArrayLike, sources: ArrayLike) -> np.ndarray:
        """R(target; source), shape (m, n). Targets may be many, and may lie on the wall."""

    @abstractmethod
    def helmholtz_green(
        self, points: ArrayLike, k2: ArrayLike, rows: int | None = None
    ) -> np.ndarray:
        """Q = G_k - 1 / (area k2), where (Laplacian - k2) G_k = -delta; complex, (m, rows, n).

        k2 = tau lambda / D has shape (m,), and lies in the right half-plane or a little to
        its left. Q is smooth through k2 = 0, where it equals `green`. `rows` keeps only the
        leading rows, which is all that a ring needs.
        """

    @abstractmethod
    def feed_potential(
        self, feed: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> FeedPotential:
        """The response to a smooth feed(x, y), which takes and returns arrays."""
