"""The rectangle whose opposite sides are joined."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.domains.domain import Domain
from spotcont.domains.layers.rule import WallQuadrature
from spotcont.domains.rectangle import Rectangle
from spotcont.domains.symmetry import PointGroup
from spotcont.support.registry import register


@register
class PeriodicBox(Domain):
    """The box [0, width] x [0, height] with periodic sides.

    It has no wall, so every point of the plane is inside. Its `boundary` is the outline of the box.

    Parameters
    ----------
    width, height : float
        Also continuation parameters, by those names.

    Examples
    --------
    >>> import spotcont as sc
    >>> sc.PeriodicBox(2, 1).periods
    (2.0, 1.0)
    """

    corners = Rectangle.corners
    perimeter = 0.0

    def __init__(self, width: float, height: float) -> None:
        self._cell = cell = Rectangle(width, height)
        self.width, self.height = self.periods = cell.width, cell.height
        self.params, self.area = cell.params, cell.area

    @cached_property
    def symmetries(self) -> PointGroup:
        """Those about the middle of the box. Every shift is a symmetry too."""
        return self._cell.symmetries

    def boundary(self, s: ArrayLike) -> np.ndarray:
        return self._cell.boundary(s)

    @cached_property
    def _quadrature(self) -> WallQuadrature:
        raise ValueError("a PeriodicBox has no wall")

    def _wall_distance(self, z: np.ndarray) -> np.ndarray:
        return np.full(len(z), np.inf)
