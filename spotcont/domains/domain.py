"""A shape's Green's functions, and its responses to feeds."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.errors import OutOfRange
from spotcont.domains.feed.particular import Feed, Series, feed_series
from spotcont.domains.feed.potential import FeedPotential as FeedPotential
from spotcont.domains.feed.response import WallResponse
from spotcont.domains.geometry import Geometry
from spotcont.domains.kernels.free_space import (
    free_space_field,
    free_space_matrix,
    wavenumbers,
)
from spotcont.domains.kernels.jets import COMPONENTS, static_gradient, static_hessians
from spotcont.domains.kernels.on_wall import complete_jet
from spotcont.domains.layers.condition import NO_FLUX, WallCondition
from spotcont.domains.layers.reflection import reflection_field, reflection_matrix
from spotcont.domains.points import (
    PointSet,
    as_complex,
    as_finite_complex,
    describe,
    finite,
    nearest_copy,
)
from spotcont.domains.wall_points import ON_WALL

_OUTLINE = np.arange(768) / 768  # where a feed is fitted along the wall


class Domain(Geometry):
    """An immutable, picklable, bounded region of the plane. Points are arrays of shape (n, 2).

    The Neumann Green's function is G(x; z) = -log|x - z| / (2 pi) + R(x; z), with zero mean.
    In every matrix below, entry [j, i] has x = points[j] and z = points[i], and R stands in
    for G on the diagonal. The matrices raise ValueError for points that are not finite, distinct
    and in the domain. A source may lie on the wall or in a corner. It then has its angle in place
    of 2 pi, and is differentiated along the wall only.

    A subclass sets `area` and `params`, and gives `boundary` and `_wall_distance`. Every Green's
    function then follows from a boundary integral equation.

    Attributes
    ----------
    area, perimeter : float
    params : dict
        The shape's continuation parameters.
    corners : tuple of float
        The values of `boundary`'s argument at which the wall has corners.
    periods : tuple of float
        The width and height of a periodic box, and otherwise empty.

    Examples
    --------
    >>> import spotcont as sc
    >>> isinstance(sc.Ellipse(2, 1), sc.Domain)
    True
    """

    _latest_points: tuple[bytes, PointSet] | None = None

    def green(self, points: ArrayLike) -> np.ndarray:
        """The Neumann Green's matrix.

        Parameters
        ----------
        points : array_like, shape (n, 2)
            Distinct points in the domain.

        Returns
        -------
        ndarray, shape (n, n)
            G(points[j]; points[i]) at [j, i], with the regular part on the diagonal.

        Examples
        --------
        >>> import spotcont as sc
        >>> print(sc.Disk().green([(0, 0)]).round(6))  # -3 / (8 pi)
        [[-0.119366]]
        """
        return self._static(points, 0.0, NO_FLUX)[..., 0].copy()

    def green_gradient(self, points: ArrayLike) -> np.ndarray:
        """The gradient of `green` in the field point.

        Parameters
        ----------
        points : array_like, shape (n, 2)
            Distinct points in the domain.

        Returns
        -------
        ndarray, shape (n, n, 2)

        Examples
        --------
        >>> import spotcont as sc
        >>> print(sc.Disk().green_gradient([(0.3, 0.4)]).round(6))
        [[[0.111408 0.148545]]]
        """
        return static_gradient(self._static(points, 0.0, NO_FLUX))

    def green_hessian(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The second derivatives of `green`.

        Parameters
        ----------
        points : array_like, shape (n, 2)
            Distinct points in the domain.

        Returns
        -------
        by_field, mixed : ndarray, shape (n, n, 2, 2)
            d2/dx_a dx_b and d2/dx_a dz_b, for the field point x and the source z.

        Examples
        --------
        >>> import spotcont as sc
        >>> by_field, mixed = sc.Disk().green_hessian([(0, 0)])
        >>> print(by_field[0, 0].trace().round(6))  # 1 / area
        0.31831
        """
        return static_hessians(self._static(points, 0.0, NO_FLUX))

    def regular_part(self, targets: ArrayLike, sources: ArrayLike) -> np.ndarray:
        """The regular part R(x; z) of the Neumann Green's function, as a field.

        Parameters
        ----------
        targets : array_like, shape (m, 2)
            The points x. They may be many, and may lie on the wall.
        sources : array_like, shape (n, 2)
            The points z, distinct and in the domain.

        Returns
        -------
        ndarray, shape (m, n)

        Examples
        --------
        >>> import spotcont as sc
        >>> print(sc.Disk().regular_part([(1, 0)], [(0, 0)]).round(6))
        [[-0.039789]]
        """
        return self._screened_field(targets, sources, 0.0, NO_FLUX)

    def helmholtz_green(
        self, points: ArrayLike, k2: ArrayLike, rows: int | None = None
    ) -> np.ndarray:
        """The eigenvalue-dependent Green's matrix less its pole, Q = G_k - 1 / (area k2).

        Here (Laplacian - k2) G_k = -delta. Q is smooth through k2 = 0, where it equals `green`.

        Parameters
        ----------
        points : array_like, shape (n, 2)
            Distinct points in the domain.
        k2 : array_like, shape (m,)
            tau lambda / D, in the right half-plane or a little to its left.
        rows : int, optional
            Keep only this many leading rows, which is all that a ring needs.

        Returns
        -------
        ndarray, complex, shape (m, rows, n)

        Examples
        --------
        >>> import spotcont as sc
        >>> print(sc.Disk().helmholtz_green([(0, 0)], [0]).real.round(6))
        [[[-0.119366]]]
        """
        return self._checked_jet(points, k2, rows, 0.0, NO_FLUX, 0)[..., 0]

    def feed_potential(self, feed: Feed) -> FeedPotential:
        """The field u with Laplacian mean(feed) - feed, no flux through the wall and zero mean.

        Parameters
        ----------
        feed : callable
            A smooth function of (x, y), which takes and returns arrays.

        Returns
        -------
        FeedPotential
            It has the feed's `mean`, and `value`, `gradient` and `hessian` of points.

        Examples
        --------
        >>> import spotcont as sc
        >>> round(sc.Rectangle(2, 1).feed_potential(lambda x, y: x**2).mean, 6)
        1.333333
        """
        return self._response(feed, 0.0, NO_FLUX)

    def _whole_jet(
        self, points: PointSet, k2: np.ndarray, condition: WallCondition, rows: int, order: int
    ) -> np.ndarray:
        """`_jet`, which at points on the wall need only be right along it."""
        condition.admit(points)
        components = self._jet(points, k2, condition, rows, order)
        if order and points.wall is not None:
            complete_jet(components, points, k2, self.area)
        return components

    def _jet(
        self, points: PointSet, k2: np.ndarray, condition: WallCondition, rows: int, order: int
    ) -> np.ndarray:
        """The components of Q up to an order, shape (m, rows, n, c); real if k2 is."""
        k = wavenumbers(k2, self.area)
        reflection = reflection_matrix(self._quadrature, points, k, condition, rows, order)
        return reflection + free_space_matrix(points, k, rows, order)

    def _static(self, points: ArrayLike, decay: float, condition: WallCondition) -> np.ndarray:
        """The components of order 2 at k2 = decay, shape (n, n, c)."""
        sites = self._point_set(points)
        if not (n := len(sites.z)):
            return np.zeros((0, 0, len(COMPONENTS[2][0])))
        return sites.remember(
            ("static", decay, condition.robin),
            lambda: self._whole_jet(sites, np.array([decay]), condition, n, 2)[0],
        )

    def _checked_jet(
        self,
        points: ArrayLike,
        k2: ArrayLike,
        rows: int | None,
        decay: float,
        condition: WallCondition,
        order: int,
    ) -> np.ndarray:
        """`_jet` of arguments that are yet to be checked."""
        sites, k2 = self._point_set(points), checked_k2(k2)
        n = len(sites.z)
        rows = n if rows is None else rows
        if not 0 <= rows <= n:
            raise ValueError(f"rows must be between 0 and the number of points, {n}, not {rows}")
        if not (rows and len(k2)):
            return np.zeros((len(k2), rows, n, len(COMPONENTS[order][0])), complex)
        return self._whole_jet(sites, k2 + decay, condition, rows, order)

    def _reflection_field(
        self, x: np.ndarray, points: PointSet, k: np.ndarray, condition: WallCondition
    ) -> np.ndarray:
        """Q - K0(k |x - z|) / angle, shape (len(k), len(x), n)."""
        condition.admit(points)
        if not (len(x) and len(points.z)):
            return np.zeros((len(k), len(x), len(points.z)), k.dtype)
        return reflection_field(self._quadrature, x, points, k, condition)

    def _screened_field(
        self, targets: ArrayLike, sources: ArrayLike, decay: float, condition: WallCondition
    ) -> np.ndarray:
        """Q + log|x - z| / angle at k2 = decay, shape (m, n)."""
        x, points = as_finite_complex(targets), self._point_set(sources)
        k = wavenumbers(np.array([decay]), self.area)
        r = np.abs(nearest_copy(x[:, None] - points.z, self.periods))
        free = points.weights * free_space_field(r, k)
        return free + self._reflection_field(x, points, k, condition)[0]

    def _response(self, feed: Feed | None, decay: float, condition: WallCondition) -> FeedPotential:
        """The integral of Q times a feed, which is 1 if None."""
        series = None if feed is None else self._feed_series(feed)
        return WallResponse(
            self._quadrature, self._depth, self._point_set, decay, condition, series
        )

    def _influx_response(
        self, influx: Feed, decay: float, condition: WallCondition
    ) -> FeedPotential:
        """The integral of Q times an influx along the wall."""
        wall = self._quadrature
        return WallResponse(wall, self._depth, self._point_set, decay, condition, influx=influx)

    def _feed_series(self, feed: Feed) -> Series:
        """The feed, measured from the quadrature's origin."""
        outline = as_complex(self.boundary(np.union1d(_OUTLINE, self.corners)))
        return feed_series(feed, self._quadrature.origin, outline, self._clearance)

    def _depth(self, z: np.ndarray) -> np.ndarray:
        latest = self._latest_points
        return latest[1].clearance if latest and latest[0] == z.tobytes() else super()._depth(z)

    def _point_set(self, points: ArrayLike) -> PointSet:
        """The checked points. Callers ask for several matrices in a row, so the last are kept."""
        z = as_complex(points)
        key, latest = z.tobytes(), self._latest_points
        if latest is None or latest[0] != key:
            depth, wall = self._clearance(finite(z)), None
            if depth.min(initial=np.inf) <= ON_WALL * self.area**0.5:
                depth = self._snapped(depth)
                if (depth < 0).any():
                    raise OutOfRange(
                        f"the point {describe(z[depth.argmin()])} is outside the domain"
                    )
                wall = self._nearest_wall(z[depth == 0])
            separation = nearest_copy(z[:, None] - z, self.periods)
            self._latest_points = latest = key, PointSet(z, depth, separation, wall)
        return latest[1]


def checked_k2(k2: ArrayLike) -> np.ndarray:
    """The values as a flat complex array, if they are finite."""
    values = np.array(k2, dtype=complex).reshape(-1)
    if not np.isfinite(values).all():
        raise OutOfRange("k2 must be finite, but it holds NaN or infinity")
    return values
