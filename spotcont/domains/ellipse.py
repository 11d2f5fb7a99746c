"""The ellipse."""

from __future__ import annotations

import numpy as np

from spotcont.domains.shape import checked_length
from spotcont.domains.smooth.domain import SmoothDomain
from spotcont.domains.trapezoid.wall import Wall
from spotcont.support.registry import register


@register
class Ellipse(SmoothDomain):
    """The ellipse about the origin, with its axes along x and y.

    Its Green's functions come from boundary integrals, with spectral accuracy.

    Parameters
    ----------
    semi_x, semi_y : float
        The semi-axes. Also continuation parameters, by those names.

    Examples
    --------
    >>> import spotcont as sc
    >>> print(sc.Ellipse(1.25, 0.8).green([(0.5, 0.2), (-0.6, -0.1)]).round(6))
    [[-0.015896 -0.155295]
     [-0.155295  0.007116]]
    """

    def __init__(self, semi_x: float, semi_y: float) -> None:
        a = self.semi_x = checked_length("semi_x", semi_x)
        b = self.semi_y = checked_length("semi_y", semi_y)
        super().__init__(Wall(np.array([a - b, 0, a + b]) / 2))
        self.params = {"semi_x": a, "semi_y": b}
        self.centre = (0.0, 0.0) if a == b else None
