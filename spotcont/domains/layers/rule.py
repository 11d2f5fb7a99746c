"""What the integral equation needs from a quadrature rule on the wall."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from spotcont.domains.kernels import bessel
from spotcont.domains.kernels.free_space import FreeKernel
from spotcont.domains.points import PointSet, in_blocks
from spotcont.domains.symmetry import PointGroup
from spotcont.domains.wall_points import WallPoints


class Corrections(NamedTuple):
    """How a rule departs from plain sums over its nodes where a kernel is singular."""

    laplace_flux: np.ndarray  # [i, j]: through node i's share of the wall, from a charge at j
    i: np.ndarray  # the pairs of nodes that are near each other, each pair once
    j: np.ndarray
    logarithms: np.ndarray  # what is added to log r for those pairs
    diagonal: np.ndarray  # what stands for log r between a node and itself


class WallSources(ABC):
    """What stands for the kernel K0(k r) / (2 pi) between a rule's nodes and points on the wall."""

    @abstractmethod
    def at(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its jet, shape (len(k), 6, n, nodes), and the fluxes of the first three of those.

        Sums of the jet times charges give a layer's trace on the wall. Only derivatives along the
        wall are meaningful, and the fluxes leave out the source's own delta function.
        """

    @abstractmethod
    def integrals(self, k: np.ndarray) -> np.ndarray:
        """Of the kernel over the domain, for long waves; shape (len(k), n)."""


def along_tangent(tangent: np.ndarray, value: np.ndarray, *by_s: np.ndarray) -> np.ndarray:
    """A jet, along a new second axis, with these derivatives along the wall and none across it."""
    x, y = tangent.T[..., None]
    factors = (x, y), (x * x, x * y, y * y)
    parts = [f * each for each, row in zip(by_s, factors, strict=False) for f in row]
    return np.stack([value, *parts], axis=1)


class WallRule(ABC):
    """Nodes z and complex weights dz for integrals along the wall, anticlockwise.

    A density is held as charges, its values times |dz|. Fluxes are held likewise.
    """

    def __init__(self, key: Hashable, z: np.ndarray, dz: np.ndarray) -> None:
        self.key = key  # what cached work is filed under
        self.z, self.dz = z, dz
        self.size = len(z)
        self.lengths = np.abs(dz)
        self.coarse: WallRule = self  # the rule of the matrix

    def flux(self, by_x: np.ndarray, by_y: np.ndarray) -> np.ndarray:
        """The outward flux of a vector field, with the nodes along the last axis."""
        return by_x * self.dz.imag - by_y * self.dz.real

    def gaps(self) -> np.ndarray:
        """z_i - z_j."""
        return self.z[:, None] - self.z

    @abstractmethod
    def corrections(self, gaps: np.ndarray, plain_flux: np.ndarray) -> Corrections:
        """Given z_i - z_j, and the Laplace kernel's flux as the plain rule has it."""

    @abstractmethod
    def roughness(self, values: np.ndarray) -> float:
        """The size of the highest modes in real values at the nodes: what the rule may miss."""

    @abstractmethod
    def sources(self, points: WallPoints) -> WallSources:
        """For points on the wall, which the rule was chosen for."""

    def volume_integrals(self, kernel: FreeKernel, k: np.ndarray, seen: Any = True) -> np.ndarray:
        """Of the kernel over the domain, for long waves, by the divergence theorem."""
        remainder, gaps = kernel.distances.evaluate(bessel.k1_remainder, k), kernel.offsets
        return (remainder * (seen * self.flux(gaps.real, gaps.imag))).sum(axis=-1) / (2 * np.pi)

    def coarsened(self, data: np.ndarray) -> np.ndarray:
        """The data on the nodes of `coarse`."""
        return data

    def refined(
        self,
        charges: np.ndarray,
        coarse_data: np.ndarray,
        data: np.ndarray,
        alpha: float,
        beta: float,
    ) -> np.ndarray:
        """The charges that answer `data`, from those on `coarse` that answer `coarse_data`."""
        return charges

    def single_layer(self, x: np.ndarray, k: np.ndarray, charges: np.ndarray) -> np.ndarray:
        """The potentials at x, shape (len(x), n), of charges of shape (n, size), for one k.

        This plain sum holds away from the wall. Subclasses correct it right up to the wall.
        """

        def potentials(block: np.ndarray) -> np.ndarray:
            return FreeKernel(block[:, None] - self.z).jet(k, 0)[0, 0] @ charges.T

        return in_blocks(potentials, x, self.size)


class WallQuadrature(ABC):
    """A wall that can choose its rules. Its rules measure every point from `origin`."""

    origin: complex
    area: float
    perimeter: float
    reach: float  # the wall's greatest distance from the origin

    @abstractmethod
    def symmetries(self) -> PointGroup:
        """Those of the wall."""

    @abstractmethod
    def nearest(self, z: np.ndarray) -> WallPoints:
        """The points of the wall that are nearest to complex points."""

    @abstractmethod
    def along(self, arclength: np.ndarray) -> WallPoints:
        """The points at distances from 0 to the perimeter along the wall."""

    @abstractmethod
    def rules(
        self, points: PointSet, k: np.ndarray, robin: float, one_way: bool = False
    ) -> list[WallRule]:
        """For each k, a rule that resolves it and the points; equal rules are one object.

        A rule may leave out wall that their waves cannot reach and return from, or, if `one_way`,
        wall that they cannot reach. With no points it is a rule for the whole wall.
        """
