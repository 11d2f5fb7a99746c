"""The response to a smooth feed, as a particular solution plus a harmonic correction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spotcont.domains.feed.particular import Series
from spotcont.domains.points import as_finite_complex, as_matrix, as_real


class FeedPotential(Protocol):
    """The integral of a Green's function times a feed a(x, y).

    For the Neumann Green's function it has Laplacian mean - a, no flux and zero mean.
    """

    @property
    def mean(self) -> float:
        """Of the feed over the domain."""

    def value(self, points: np.ndarray) -> np.ndarray:
        """Shape (n,)."""

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """Shape (n, 2)."""

    def hessian(self, points: np.ndarray) -> np.ndarray:
        """Shape (n, 2, 2)."""


@dataclass(frozen=True)
class Potential:
    """u2 = p + curvature |z|^2 / 4 + Re F(z), with z measured from `origin`."""

    mean: float
    particular: Series
    curvature: float
    analytic: Callable[[np.ndarray, int], np.ndarray]  # F and its derivatives, by order
    origin: complex = 0j

    def value(self, points: np.ndarray) -> np.ndarray:
        z = as_finite_complex(points) - self.origin
        return (
            self.particular.jet(z, 0)[0]
            + self.curvature * abs(z) ** 2 / 4
            + self.analytic(z, 0).real
        )

    def gradient(self, points: np.ndarray) -> np.ndarray:
        z = as_finite_complex(points) - self.origin
        harmonic = self.analytic(z, 1).conj()
        return as_real(self.particular.gradient(z) + self.curvature * z / 2 + harmonic)

    def hessian(self, points: np.ndarray) -> np.ndarray:
        z = as_finite_complex(points) - self.origin
        xx, xy, yy = self.particular.jet(z, 2)[3:]
        shear, even = self.analytic(z, 2).conj(), self.curvature / 2
        return as_matrix(xx + 1j * xy + even + shear, xy + 1j * (yy + even - shear))
