"""The geometry of a plane shape and of its wall."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.layers.rule import WallQuadrature
from spotcont.domains.outline import side_distances
from spotcont.domains.panels.rule import Panels
from spotcont.domains.points import (
    as_complex,
    as_finite_complex,
    as_real,
    nearest_copy,
)
from spotcont.domains.shape import Shape
from spotcont.domains.symmetry import PointGroup
from spotcont.domains.trapezoid.fitting import wall_of_function
from spotcont.domains.trapezoid.rule import Trapezoids
from spotcont.domains.trapezoid.wall import Wall
from spotcont.domains.wall_points import ON_WALL, WallPoints
from spotcont.support.arguments import finite_array

_PROBES = np.arange(110) / 110  # where sides are tested for straightness
_STRAIGHT = 1e-9  # the most that a side may bulge, over the shape's size


class Geometry(Shape, ABC):
    """The part of `Domain` that knows nothing of Green's functions."""

    area: float
    corners: tuple[float, ...] = ()  # values of `boundary`'s argument
    centre: tuple[float, float] | None = None  # set only if every rotation about it is a symmetry

    @property
    def perimeter(self) -> float:
        """The length of the wall."""
        return self._quadrature.perimeter

    @cached_property
    def symmetries(self) -> PointGroup:
        """The rotations and reflections that map the shape onto itself."""
        return self._quadrature.symmetries()

    @abstractmethod
    def boundary(self, s: ArrayLike) -> np.ndarray:
        """Points on the wall.

        Parameters
        ----------
        s : array_like
            The wall runs anticlockwise with period 1 in s, and is smooth between `corners`.

        Returns
        -------
        ndarray, shape (*s.shape, 2)

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Rectangle(2, 1).boundary([0.125, 0.5]).tolist()
        [[1.0, 0.0], [2.0, 1.0]]
        """

    def wall_distance(self, points: ArrayLike) -> np.ndarray:
        """The distance to the wall, negative outside.

        Parameters
        ----------
        points : array_like, shape (n, 2)

        Returns
        -------
        ndarray, shape (n,)

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Disk().wall_distance([(0.25, 0), (3, 0)]).tolist()
        [0.75, -2.0]
        """
        return self._wall_distance(as_finite_complex(points))

    def angles(self, points: ArrayLike) -> np.ndarray:
        """The angle that the domain fills around each point: 2 pi inside, and pi on a smooth wall.

        Parameters
        ----------
        points : array_like, shape (n, 2)
            Those within 1e-9 of the shape's size from the wall, or from a corner, are on it.

        Returns
        -------
        ndarray, shape (n,)

        Examples
        --------
        >>> import numpy as np
        >>> import spotcont as sc
        >>> np.degrees(sc.Rectangle(2, 1).angles([(1, 0.5), (1, 0), (2, 1)])).tolist()
        [360.0, 180.0, 90.0]
        """
        z = as_finite_complex(points)
        angles = np.full(len(z), 2 * np.pi)
        if (on_wall := self._depth(z) == 0).any():
            angles[on_wall] = self._nearest_wall(z[on_wall]).angle
        return angles

    def nearest_wall(self, points: ArrayLike) -> WallPoints:
        """The nearest points of the wall, with its geometry there.

        Parameters
        ----------
        points : array_like, shape (n, 2)
            Inside or outside.

        Returns
        -------
        WallPoints
            It has arrays of `points`, `arclength`, `angle`, `tangent`, `normal`, `curvature` and
            `curvature_slope`. The wall runs anticlockwise, and the normal points out.

        Examples
        --------
        >>> import spotcont as sc
        >>> wall = sc.Ellipse(2, 1).nearest_wall([(0, 0.9)])
        >>> print(wall.curvature.round(6), wall.arclength.round(6))
        [0.25] [2.422112]
        """
        return self._nearest_wall(as_finite_complex(points))

    def along_wall(self, arclength: ArrayLike) -> WallPoints:
        """The points at given distances along the wall, as `nearest_wall` returns them.

        Parameters
        ----------
        arclength : array_like, shape (n,)
            Anticlockwise from `boundary(0)`, or from the first corner. It wraps at `perimeter`.

        Returns
        -------
        WallPoints

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Rectangle(2, 1).along_wall([2.5, -0.25]).points.tolist()
        [[2.0, 0.5], [0.0, 0.25]]
        """
        lengths = finite_array("arclength", arclength, "numbers").reshape(-1)
        return self._along_wall(lengths % (self.perimeter or np.inf))

    @property
    def corner_points(self) -> np.ndarray:
        """Where the wall has corners, shape (n, 2)."""
        return (
            self.boundary(self.corners) if self.corners and not self.periods else np.zeros((0, 2))
        )

    @property
    def corner_angles(self) -> np.ndarray:
        """Their angles inside the domain."""
        return self.angles(self.corner_points)

    def offsets(self, targets: ArrayLike, sources: ArrayLike) -> np.ndarray:
        """The vectors from sources to targets. In a periodic box they start at the nearest copy.

        Parameters
        ----------
        targets : array_like, shape (m, 2)
        sources : array_like, shape (n, 2)

        Returns
        -------
        ndarray, shape (m, n, 2)

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.PeriodicBox(2, 1).offsets([(1.75, 0)], [(0, 0.25)]).tolist()
        [[[-0.25, -0.25]]]
        """
        gaps = as_complex(targets)[:, None] - as_complex(sources)
        return as_real(nearest_copy(gaps, self.periods))

    def wrap(self, points: ArrayLike) -> np.ndarray:
        """The points, moved by whole periods into the box if the domain is periodic.

        Parameters
        ----------
        points : array_like, shape (..., 2)

        Returns
        -------
        ndarray, of the same shape

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.PeriodicBox(2, 1).wrap([(3, -0.25)]).tolist()
        [[1.0, 0.75]]
        """
        points = np.array(points, dtype=float)
        # The first remainder of a tiny negative number rounds to the period itself.
        return points % self.periods % self.periods if self.periods else points

    @cached_property
    def _quadrature(self) -> WallQuadrature:
        """The rules on the wall, which is smooth or else straight between its corners."""
        if self.corners:
            vertices = as_complex(self.boundary(self.corners))
            bulge = side_distances(as_complex(self.boundary(_PROBES)), vertices).min(axis=1)
            if bulge.max() < _STRAIGHT * np.abs(vertices - vertices[0]).max():
                return Panels(vertices)
        elif isinstance(wall := wall_of_function(self._on_wall), Wall):
            return Trapezoids(wall)
        raise ValueError(
            f"the wall of {type(self).__name__} must be smooth, or straight between its corners"
        )

    def _on_wall(self, t: np.ndarray) -> np.ndarray:
        return as_complex(self.boundary(t / (2 * np.pi)))

    @abstractmethod
    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        """`wall_distance` of complex points."""

    def _clearance(self, z: np.ndarray) -> np.ndarray:
        """`_wall_distance` with the right sign, but only to a few per cent if that is cheaper."""
        return self._wall_distance(z)

    def _depth(self, z: np.ndarray) -> np.ndarray:
        """`_clearance`, which is exactly 0 for points on the wall."""
        return self._snapped(self._clearance(z))

    def _snapped(self, clearance: np.ndarray) -> np.ndarray:
        return clearance * (np.abs(clearance) > ON_WALL * self.area**0.5)

    def _nearest_wall(self, z: np.ndarray) -> WallPoints:
        return self._quadrature.nearest(z)

    def _along_wall(self, arclength: np.ndarray) -> WallPoints:
        return self._quadrature.along(arclength)
