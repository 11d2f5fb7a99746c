"""The ellipse."""

from __future__ import annotations

import numpy as np

from spotcont.domains.domain import checked_length
from spotcont.domains.smooth.domain import SmoothDomain
from spotcont.domains.smooth.wall import Wall


class Ellipse(SmoothDomain):
    """The ellipse about the origin. Its continuation parameters are "semi_x" and "semi_y"."""

    def __init__(self, semi_x: float, semi_y: float) -> None:
        a = self.semi_x = checked_length("semi_x", semi_x)
        b = self.semi_y = checked_length("semi_y", semi_y)
        super().__init__(Wall(np.array([a - b, 0, a + b]) / 2))
        self.params = {"semi_x": a, "semi_y": b}
        self.centre = (0.0, 0.0) if a == b else None
