"""Points on a wall: its geometry there, and what the wall condition says of their derivatives."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

ON_WALL = 1e-9  # of the root of the area: a point this close to the wall is on it


class WallPoints(NamedTuple):
    """Points on the wall, which runs anticlockwise. A corner counts to the side that leaves it."""

    points: np.ndarray  # shape (n, 2)
    arclength: np.ndarray  # from the start of the wall
    angle: np.ndarray  # inside the domain, which is pi except in a corner
    tangent: np.ndarray  # shape (n, 2)
    curvature: np.ndarray  # positive where the domain is convex
    curvature_slope: np.ndarray  # by arclength
    parameter: np.ndarray  # t on a smooth wall; in a polygon, the side plus the fraction of it

    @property
    def normal(self) -> np.ndarray:
        """Outward, shape (n, 2)."""
        return self.tangent[:, ::-1] * [1, -1]

    @property
    def in_corner(self) -> np.ndarray:
        return self.angle != np.pi

    @property
    def in_right_angle(self) -> np.ndarray:
        return np.abs(self.angle - np.pi / 2) < ON_WALL

    @property
    def along(self) -> np.ndarray:
        """The projections on the direction in which each point can move, shape (n, 2, 2)."""
        return _outer(self.tangent, self.tangent) * ~self.in_corner[:, None, None]

    def take(self, index: Any) -> WallPoints:
        return WallPoints(*(part[index] for part in self))

    def completed(
        self,
        gradient: np.ndarray,
        hessian: np.ndarray,
        laplacian: np.ndarray,
        flux: np.ndarray,
        flux_slope: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """A field's gradient and Hessian, from those of any field that equals it on the wall.

        The points are along the last of the leading axes. With the outward derivative `flux`,
        u_ss = u_tt - curvature u_n and (u_n)_s = u_tn + curvature u_s. A corner keeps no gradient,
        and shear only if it is a right angle: in sharper ones it is 0, in others infinite.
        """
        t, n, free = self.tangent, self.normal, ~self.in_corner
        u_s = (gradient * t).sum(axis=-1) * free
        u_tt = (hessian * _outer(t, t)).sum(axis=(-2, -1))
        u_tt = u_tt + self.curvature * (flux - (gradient * n).sum(axis=-1))
        u_tt = np.where(free | self.in_right_angle, u_tt, laplacian / 2)
        u_tn = (flux_slope - self.curvature * u_s) * free
        return (
            u_s[..., None] * t + (flux * free)[..., None] * n,
            u_tt[..., None, None] * _outer(t, t)
            + u_tn[..., None, None] * (_outer(t, n) + _outer(n, t))
            + (laplacian - u_tt)[..., None, None] * _outer(n, n),
        )


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, :, None] * b[:, None]
