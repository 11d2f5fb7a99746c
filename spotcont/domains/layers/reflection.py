"""The wall's share of the Green's function, Q - K0(k |x - z|) / angle, for point sources."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from spotcont.domains.kernels import bessel
from spotcont.domains.kernels.free_space import FreeKernel, rise_jet
from spotcont.domains.kernels.jets import COMPONENTS, COMPOSED, JET_SIZE
from spotcont.domains.layers.condition import WallCondition
from spotcont.domains.layers.rule import WallQuadrature, WallRule
from spotcont.domains.layers.solver import Incident, Reflected, is_long_wave, layer_solver
from spotcont.domains.points import PointSet
from spotcont.support.deadline import poll

_BATCH_ENTRIES = 40_000  # of points by nodes by wavenumbers, so that the jets stay in cache


def reflection_matrix(
    wall: WallQuadrature,
    points: PointSet,
    k: np.ndarray,
    condition: WallCondition,
    rows: int,
    order: int,
) -> np.ndarray:
    """Its components between the points, shape (len(k), rows, n, c)."""
    z, (field, source) = points.z - wall.origin, COMPONENTS[order]
    matrices = np.zeros((len(k), rows, len(z), len(field)), k.dtype)
    matrices[..., 0] = (-1 / (wall.area * k**2 + condition.leak))[:, None, None]
    felt = np.flatnonzero(2 * k.real * points.clearance.min() < bessel.NEGLIGIBLE_DECAY)
    if not len(felt):
        return matrices
    sharing = defaultdict(list)
    for index, rule in zip(felt, wall.rules(points, k[felt], condition.robin), strict=True):
        sharing[rule].append(index)
    for rule, indices in sharing.items():
        view = view_from(wall, rule, points)
        batch = max(1, _BATCH_ENTRIES // (len(z) * rule.size))
        for start in range(0, len(indices), batch):
            poll()
            chosen = indices[start : start + batch]
            jet, answers = view.reflect(k[chosen], condition, min(order, 1))
            values = reflected_jet(wall, z[:rows], k[chosen], jet[:, :, :rows], answers, order)
            values = values.reshape(*values.shape[:3], -1, len(z)).transpose(0, 2, 4, 1, 3)
            matrices[chosen] = values[..., field, source]
    return matrices


def reflection_field(
    wall: WallQuadrature, x: np.ndarray, points: PointSet, k: np.ndarray, condition: WallCondition
) -> np.ndarray:
    """Its values at any x in the domain or on the wall, shape (len(k), len(x), n)."""
    x = x - wall.origin
    values = np.empty((len(k), len(x), len(points.z)), k.dtype)
    for index, one in enumerate(k[:, None]):
        if one[0].real * points.clearance.min() > bessel.NEGLIGIBLE_DECAY:
            values[index] = -1 / (wall.area * one**2 + condition.leak)
            continue
        (rule,) = wall.rules(points, one, condition.robin, one_way=True)
        _, (answer,) = view_from(wall, rule, points).reflect(one, condition, 0)
        values[index] = reflected_field(wall, rule, x, one, answer)
    return values


def reflected_jet(
    wall: WallQuadrature,
    x: np.ndarray,
    k: np.ndarray,
    kernel_jet: np.ndarray,
    answers: list[Reflected],
    order: int,
) -> np.ndarray:
    """The jets of the answers at x, shape (len(k), size, len(x), incident fields)."""
    charges, constant, rise = (np.array(part) for part in zip(*answers, strict=True))
    size = JET_SIZE[order]
    values = kernel_jet[:, :size].reshape(len(k), size * len(x), -1) @ charges.transpose(0, 2, 1)
    values = values.reshape(len(k), size, len(x), -1)
    values[:, 0] += constant[:, None]
    if (long := is_long_wave(wall, k)).any():
        values[long] += rise_jet(x, k[long], order)[..., None] * rise[long, None, None]
    return values


def reflected_field(
    wall: WallQuadrature, rule: WallRule, x: np.ndarray, k: np.ndarray, answer: Reflected
) -> np.ndarray:
    """The values of the answers for one k, at x up to the wall; shape (len(x), incident fields)."""
    values = rule.single_layer(x, k, answer.charges) + answer.constant
    if is_long_wave(wall, k)[0]:
        values += rise_jet(x, k, 0)[0].T * answer.rise
    return values


def view_from(wall: WallQuadrature, rule: WallRule, points: PointSet) -> WallView:
    """It is kept with the points."""
    kind = WallView if points.wall is None else _ViewWithWallPoints
    return points.remember(("view", rule.key), lambda: kind(wall, rule, points))


class WallView:
    """The wall as seen from each of some points inside it."""

    def __init__(self, wall: WallQuadrature, rule: WallRule, points: PointSet) -> None:
        self.wall, self.rule, self.weights = wall, rule, points.weights
        self.inside = points.clearance > 0
        self.kernel = FreeKernel((points.z[self.inside] - wall.origin)[:, None] - rule.z)
        self._static: tuple[float, Any] = 0.0, None

    def jet(self, k: np.ndarray, order: int) -> np.ndarray:
        """The kernel's, at least up to this order."""
        return self._kept(k, order)[0]

    def _kept(self, k: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        """That for a real k is kept, as Green's functions and responses share it."""
        if np.iscomplexobj(k):
            return self._incident(k, order)
        if (latest := self._static)[0] != k.item():
            self._static = latest = k.item(), self._incident(k, 2)
        return latest[1]

    def _incident(self, k: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The kernel's jet, and the fluxes of its jet of one order less."""
        jet, size = self.kernel.jet(k, order), JET_SIZE[order - 1]
        return jet, -self.rule.flux(jet[:, COMPOSED[1, :size]], jet[:, COMPOSED[2, :size]])

    def _volume_integrals(self, k: np.ndarray) -> np.ndarray:
        return self.rule.volume_integrals(self.kernel, k)

    def reflect(
        self, k: np.ndarray, condition: WallCondition, order: int
    ) -> tuple[np.ndarray, list[Reflected]]:
        """The kernel's jets, and each k's answer to monopoles, followed by dipoles at order 1."""
        rule, size = self.rule, JET_SIZE[order]
        jet, fluxes = self._kept(k, order + 1)
        n = jet.shape[2]
        masses = np.repeat([1.0, 0, 0][:size], n)
        integrals = np.zeros((len(k), size, n), k.dtype)
        if (long := is_long_wave(self.wall, k)).any():
            integrals[long] = self._integrals(k[long], jet[long, 0])[:, :size] * self.weights
        answers = [
            layer_solver(self.wall, rule, each, condition).reflect(
                rule,
                Incident(
                    jet[index, :size].reshape(size * n, -1),
                    fluxes[index, :size].reshape(size * n, -1),
                    masses,
                    integrals[index].reshape(-1),
                ),
            )
            for index, each in enumerate(k.tolist())
        ]
        return jet, answers

    def _integrals(self, k: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Of the kernel over the domain, with its gradient in the source; shape (len(k), 3, n)."""
        whole, dz = self._volume_integrals(k), self.rule.dz
        return np.stack([whole, -values @ dz.imag, values @ dz.real], axis=1)


class _ViewWithWallPoints(WallView):
    """Some of the points lie on the wall, where a unit source is the kernel times 2 pi / angle."""

    def __init__(self, wall: WallQuadrature, rule: WallRule, points: PointSet) -> None:
        assert points.wall is not None
        super().__init__(wall, rule, points)
        self.sources = rule.sources(points.wall)
        self._order = np.argsort(np.append(np.flatnonzero(self.inside), points.on_wall))

    def _incident(self, k: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        jet, fluxes = (
            np.concatenate([inside, on_wall[:, : inside.shape[1]]], axis=2)[:, :, self._order]
            for inside, on_wall in zip(super()._incident(k, order), self.sources.at(k), strict=True)
        )
        return jet, fluxes * self.weights[:, None]

    def _volume_integrals(self, k: np.ndarray) -> np.ndarray:
        return np.hstack([super()._volume_integrals(k), self.sources.integrals(k)])[:, self._order]
