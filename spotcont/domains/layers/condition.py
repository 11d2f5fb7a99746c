"""The wall condition du/dn + robin u = 0, in a form that stays finite at the Dirichlet limit."""

from __future__ import annotations

import math
from dataclasses import dataclass

from spotcont.continuation.errors import OutOfRange
from spotcont.domains.points import PointSet, describe

# The area of a disk over the mean of its response to a unit feed, with a Dirichlet wall. Any
# positive number would do; with this one the pole is the mean of G in a disk.
_DIRICHLET_LEAK = 8 * math.pi


@dataclass(frozen=True)
class WallCondition:
    """alpha du/dn + beta u = 0, with beta / alpha = robin and alpha = 1 - leak / (8 pi)."""

    robin: float
    perimeter: float

    @property
    def alpha(self) -> float:
        return 1 / (1 + self.robin * self.perimeter / _DIRICHLET_LEAK)

    @property
    def beta(self) -> float:
        return 1 / (1 / self.robin + self.perimeter / _DIRICHLET_LEAK) if self.robin else 0.0

    @property
    def leak(self) -> float:
        """The wall's share of the pole 1 / (area k^2 + leak) that is taken out of G."""
        return self.beta * self.perimeter

    @property
    def complement(self) -> float:
        """1 - alpha, without cancellation."""
        return self.leak / _DIRICHLET_LEAK

    def admit(self, points: PointSet) -> None:
        """Raise OutOfRange if a point is on a wall that has flux."""
        if self.robin and points.wall is not None:
            raise OutOfRange(
                f"the point {describe(points.z[points.on_wall[0]])} is on a Robin wall; only a "
                "wall with no flux can carry one"
            )


NO_FLUX = WallCondition(0.0, 1.0)
