"""What the spot theory and the mesher need from a shape."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.points import Sites, as_complex, as_finite_complex, as_matrix, as_real

Feed = Callable[[np.ndarray, np.ndarray], np.ndarray]


class FeedPotential(Protocol):
    """u2 with Laplacian mean - a(x, y), no flux through the wall and zero mean."""

    @property
    def mean(self) -> float:
        """Of the feed over the domain."""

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
    for G on the diagonal. The matrices raise ValueError for points that are not finite,
    distinct and inside.

    A subclass supplies the wall and the regular parts. It sees points, and returns gradients,
    as complex numbers.
    """

    area: float
    params: dict[str, float]  # the shape's continuation parameters
    corners: tuple[float, ...] = ()  # values of `boundary`'s argument
    centre: tuple[float, float] | None = None  # set only if every rotation about it is a symmetry

    _latest_sites: tuple[bytes, Sites] | None = None

    def with_params(self, values: Mapping[str, float]) -> Domain:
        """The shape at other parameters; keys that are not its own are ignored."""
        params = {name: values.get(name, value) for name, value in self.params.items()}
        return self if params == self.params else self._rebuilt(params)

    @abstractmethod
    def boundary(self, s: ArrayLike) -> np.ndarray:
        """The wall, anticlockwise, with period 1 in s and smooth between `corners`."""

    def wall_distance(self, points: ArrayLike) -> np.ndarray:
        """Distance to the wall, negative outside, shape (n,)."""
        return self._wall_distance(as_finite_complex(points))

    def green(self, points: ArrayLike) -> np.ndarray:
        """The Neumann Green's matrix, shape (n, n)."""
        sites = self._sites(points)
        return self._regular_matrix(sites) - np.log(np.abs(sites.separation)) / (2 * np.pi)

    def green_gradient(self, points: ArrayLike) -> np.ndarray:
        """Gradients in x, shape (n, n, 2)."""
        sites = self._sites(points)
        return as_real(self._regular_gradient(sites) - sites.reciprocal / (2 * np.pi))

    def green_hessian(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """d2/dx_a dx_b and d2/dx_a dz_b, each of shape (n, n, 2, 2)."""
        sites = self._sites(points)
        shear, by_z, by_conjugate_z = self._regular_hessian(sites)
        singular = sites.reciprocal**2 / (2 * np.pi)
        shear, by_conjugate_z = shear + singular, by_conjugate_z - singular
        half_laplacian = 0.5 / self.area
        return (
            as_matrix(half_laplacian + shear, 1j * (half_laplacian - shear)),
            as_matrix(by_z + by_conjugate_z, 1j * (by_z - by_conjugate_z)),
        )

    def regular_part(self, targets: ArrayLike, sources: ArrayLike) -> np.ndarray:
        """R(target; source), shape (m, n). Targets may be many, and may lie on the wall."""
        return self._regular_field(as_finite_complex(targets), self._sites(sources))

    def helmholtz_green(
        self, points: ArrayLike, k2: ArrayLike, rows: int | None = None
    ) -> np.ndarray:
        """Q = G_k - 1 / (area k2), where (Laplacian - k2) G_k = -delta; complex, (m, rows, n).

        k2 = tau lambda / D has shape (m,), and lies in the right half-plane or a little to
        its left. Q is smooth through k2 = 0, where it equals `green`. `rows` keeps only the
        leading rows, which is all that a ring needs.
        """
        sites = self._sites(points)
        n = len(sites.z)
        rows = n if rows is None else rows
        k2 = np.array(k2, dtype=complex).reshape(-1)
        if not np.isfinite(k2).all():
            raise ValueError("k2 must be finite, but it holds NaN or infinity")
        if not 0 <= rows <= n:
            raise ValueError(f"rows must be between 0 and the number of points, {n}, not {rows}")
        if not (rows and len(k2)):
            return np.zeros((len(k2), rows, n), complex)
        return self._helmholtz(sites, k2, rows)

    @abstractmethod
    def feed_potential(self, feed: Feed) -> FeedPotential:
        """The response to a smooth feed(x, y), which takes and returns arrays."""

    @abstractmethod
    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        """`wall_distance` of complex points."""

    def _clearance(self, z: np.ndarray) -> np.ndarray:
        """`_wall_distance` with the right sign, but only to a few per cent if that is cheaper."""
        return self._wall_distance(z)

    @abstractmethod
    def _regular_field(self, x: np.ndarray, sites: Sites) -> np.ndarray:
        """R(x; site), shape (m, n)."""

    def _regular_matrix(self, sites: Sites) -> np.ndarray:
        """R between the sites, shape (n, n)."""
        return self._regular_field(sites.z, sites)

    @abstractmethod
    def _regular_gradient(self, sites: Sites) -> np.ndarray:
        """g = dR/dx_1 + i dR/dx_2, shape (n, n)."""

    @abstractmethod
    def _regular_hessian(self, sites: Sites) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Wirtinger derivatives of g by conj(x), z and conj(z); the one by x is 1 / (2 area)."""

    @abstractmethod
    def _helmholtz(self, sites: Sites, k2: np.ndarray, rows: int) -> np.ndarray:
        """`helmholtz_green` of checked arguments."""

    def _sites(self, points: ArrayLike) -> Sites:
        """The checked points. Callers ask for several matrices in a row, so the last are kept."""
        z = as_complex(points)
        key, latest = z.tobytes(), self._latest_sites
        if latest is None or latest[0] != key:
            self._latest_sites = latest = key, Sites(z, self._clearance(as_finite_complex(points)))
        return latest[1]

    def _rebuilt(self, params: dict[str, float]) -> Domain:
        return type(self)(**params)

    def _identity(self) -> tuple[Any, ...]:
        """Hashable constructor arguments."""
        return tuple(self.params.values())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((type(self), self._identity()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._identity()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.params.items())
        return f"{type(self).__name__}({arguments})"


def checked_length(name: str, value: float) -> float:
    """The value as a float, if it can be the size of a shape."""
    try:
        length = float(value)
    except (TypeError, ValueError):
        length = math.nan
    if not 0 < length < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")
    return length
