"""The linear operator of the outer field: a domain with a decay rate and a wall condition."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.errors import OutOfRange
from spotcont.domains.domain import Domain, Feed, FeedPotential, checked_k2
from spotcont.domains.feed.response import NoResponse
from spotcont.domains.kernels.free_space import wavenumbers
from spotcont.domains.kernels.jets import GreenJet, static_gradient, static_hessians
from spotcont.domains.layers.condition import NO_FLUX, WallCondition
from spotcont.domains.points import as_finite_complex
from spotcont.support.validity import held_warnings


@dataclass(frozen=True)
class OuterOperator:
    """decay - Lap in a domain, with du/dn + robin u = 0 on its wall.

    The Green's function solves (k2 + decay - Lap) G = delta. Everything is returned less its
    constant pole, as Q = G - 1 / (leak + area k2), which stays O(1) however small the decay and
    the Robin coefficient are. With a null space and k2 = 0, Q is the Neumann Green's function of
    zero mean. In a matrix, entry [j, i] has the field point j and the source i. The diagonal holds
    the derivatives of Q + I0(k r) log(r) / (2 pi), where k^2 = decay + k2 and r is the distance
    from the source; these are analytic in k2. A source on a no-flux wall, or in one of its corners,
    has the angle that the domain fills there in place of 2 pi.

    Parameters
    ----------
    domain : Domain
    decay : float
        b / D, at least 0.
    robin : float
        kappa / D, from 0 (no flux) to infinity (Dirichlet).
    """

    domain: Domain
    decay: float = 0.0
    robin: float = 0.0

    def __post_init__(self) -> None:
        vars(self).update(decay=float(self.decay), robin=float(self.robin))
        if not 0 <= self.decay < math.inf:
            raise OutOfRange(f"the decay rate must be finite and not negative, not {self.decay}")
        if not self.robin >= 0:
            raise OutOfRange(f"the Robin coefficient must not be negative, not {self.robin}")
        if self.robin and self.domain.periods:
            raise ValueError(
                f"a {type(self.domain).__name__} has no wall, so it takes no Robin condition"
            )

    @property
    def has_null_space(self) -> bool:
        """Whether constants solve the homogeneous problem, which is when `leak` is 0."""
        return not (self.decay or self.robin)

    @cached_property
    def leak(self) -> float:
        """area decay + 1 / (1 / (perimeter robin) + 1 / (8 pi)), which is always finite."""
        return self.domain.area * self.decay + self._condition.leak

    def green(self, points: ArrayLike) -> np.ndarray:
        """Q at k2 = 0, shape (n, n)."""
        if self.has_null_space:
            return self.domain.green(points)
        return self._static(points)[..., 0].copy()

    def green_gradient(self, points: ArrayLike) -> np.ndarray:
        """Its gradient in the field point, shape (n, n, 2)."""
        if self.has_null_space:
            return self.domain.green_gradient(points)
        return static_gradient(self._static(points))

    def green_hessian(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """d2/dx_a dx_b and d2/dx_a dz_b, each of shape (n, n, 2, 2)."""
        if self.has_null_space:
            return self.domain.green_hessian(points)
        return static_hessians(self._static(points))

    def regular_part(self, targets: ArrayLike, sources: ArrayLike) -> np.ndarray:
        """Q + log|x - z| / (2 pi) at k2 = 0, shape (m, n). Targets may lie on the wall."""
        if self.has_null_space:
            return self.domain.regular_part(targets, sources)
        return self.domain._screened_field(targets, sources, self.decay, self._condition)

    def helmholtz_green(
        self, points: ArrayLike, k2: ArrayLike, rows: int | None = None
    ) -> np.ndarray:
        """Q for each complex k2, shape (len(k2), rows, n); `rows` keeps only the leading rows."""
        return self.domain._checked_jet(points, k2, rows, self.decay, self._condition, 0)[..., 0]

    def helmholtz_jet(self, points: ArrayLike, k2: ArrayLike, rows: int | None = None) -> GreenJet:
        """`helmholtz_green` with its gradients and mixed second derivatives."""
        components = self.domain._checked_jet(points, k2, rows, self.decay, self._condition, 1)
        return GreenJet(components.reshape(*components.shape[:3], 3, 3))

    def helmholtz_field(self, targets: ArrayLike, sources: ArrayLike, k2: ArrayLike) -> np.ndarray:
        """Q - K0(k |x - z|) / (2 pi), shape (len(k2), m, n). Targets may lie on the wall."""
        k = wavenumbers(checked_k2(k2) + self.decay, self.domain.area)
        x, points = as_finite_complex(targets), self.domain._point_set(sources)
        return self.domain._reflection_field(x, points, k, self._condition)

    def response(self, feed: Feed | None = None) -> FeedPotential:
        """The integral of Q(x; z) feed(z) over z, for a smooth feed(x, y) or else the feed 1.

        Adding area mean / leak gives the solution of (decay - Lap) w = feed. The response to
        the wall value 1 is 1 - decay w, where w is that solution for the feed 1.
        """
        if feed is None and not self.robin:
            return NoResponse()
        if feed is not None and self.has_null_space:
            return self.domain.feed_potential(feed)
        return self.domain._response(feed, self.decay, self._condition)

    def influx_response(self, influx: Feed | None = None) -> FeedPotential:
        """The integral of Q(x; z) influx(z) along the wall, for a smooth influx(x, y) or else 1.

        Its `mean` is the whole influx over the area. Adding area mean / leak gives the solution of
        (decay - Lap) w = 0 with dw/dn + robin w = influx.
        """
        return self.domain._influx_response(influx or _one, self.decay, self._condition)

    def cautions(self, points: ArrayLike) -> list[str]:
        """The warnings that `green` gives for these points, as text."""
        with held_warnings() as held:
            self.green(points)
        return list(map(str, held))

    @cached_property
    def _condition(self) -> WallCondition:
        return WallCondition(self.robin, self.domain.perimeter) if self.robin else NO_FLUX

    def _static(self, points: ArrayLike) -> np.ndarray:
        return self.domain._static(points, self.decay, self._condition)


def _one(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.ones_like(x)
