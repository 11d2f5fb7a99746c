"""The wall's answer to a source, as a single layer of K0(k r) / (2 pi).

Let p solve (k^2 - Lap) p = f with no regard for the wall. Then u = p + S q meets the condition
alpha du/dn + beta u = 0 if the density q solves

    alpha (q / 2 + K q) + beta S q = -(alpha dp/dn + beta p),

where S is the single layer and K its normal derivative (Colton and Kress, "Integral equation
methods in scattering theory"). K's kernel is Laplace's times x K1(x), with x = k r. What is
returned is u less the pole, mass / (area k^2 + leak), where mass is the integral of f.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spotcont.continuation.linalg.lu import DenseLU
from spotcont.domains.kernels import bessel
from spotcont.domains.kernels.cache import MATRICES
from spotcont.domains.kernels.free_space import regular_value, rise_jet
from spotcont.domains.layers.condition import WallCondition
from spotcont.domains.layers.rule import WallQuadrature, WallRule
from spotcont.domains.points import Pairs


class Incident(NamedTuple):
    """Free fields p, one to a row."""

    values: np.ndarray  # at the nodes
    fluxes: np.ndarray
    masses: np.ndarray  # the integrals of f over the domain
    integrals: np.ndarray  # those of p, which only long waves need


class Reflected(NamedTuple):
    """u - p - pole = S charges + constant + rise (I0(k |x|) - 1) / k^2, for each incident field."""

    charges: np.ndarray
    constant: np.ndarray
    rise: np.ndarray


def is_long_wave(wall: WallQuadrature, k: np.ndarray) -> np.ndarray:
    """Where the pole is large enough to cost digits, and I0(k |x|) small enough to carry it."""
    return np.abs(k) * wall.reach < 1


def layer_solver(
    wall: WallQuadrature, rule: WallRule, k: complex, condition: WallCondition
) -> LayerSolver:
    """The solver for a real or complex k, which is kept for later calls."""
    coarse = rule.coarse

    def build() -> LayerSolver:
        kind = _LongWaveSolver if is_long_wave(wall, np.array(k)) else LayerSolver
        return kind(coarse, np.array([k]), condition, wall.area)

    key = coarse.key, k, np.iscomplexobj(k), condition.robin
    return MATRICES.get(key, 16 * coarse.size**2, build)


def layer_matrices(rule: WallRule, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From charges to their layer's fluxes, and to its values times the nodes' lengths."""
    layers = _kept_layers(rule, k)
    return layers.nystrom.laplace + layers.excess, layers.single


def _kept_layers(rule: WallRule, k: np.ndarray) -> _Layers:
    key = rule.key, "matrices", k.tobytes()
    return MATRICES.get(key, 2 * k.itemsize * rule.size**2, lambda: _Layers(rule, k))


class _Nystrom:
    """The parts of the matrices that k does not change."""

    def __init__(self, rule: WallRule) -> None:
        gaps = rule.gaps()
        gaps.flat[:: rule.size + 1] = gaps[0, 1]  # any distance in range; it is never used
        self.plain_flux = (rule.dz[:, None] / gaps).imag / (-2 * np.pi)
        self.plain_flux.flat[:: rule.size + 1] = 0
        self.near = near = rule.corrections(gaps, self.plain_flux)
        self.laplace = near.laplace_flux + np.eye(rule.size) / 2
        self.pairs = pairs = Pairs(rule.size, rule.size)
        self.distances = bessel.Distances(np.abs(gaps[pairs.j, pairs.i]))
        self.band = pairs.entry[near.i, near.j]
        self.band_r = self.distances.r[self.band]
        self.diameter = float(self.distances.r.max())


class _Layers:
    """What one k gives on one rule, whatever the wall condition."""

    def __init__(self, rule: WallRule, k: np.ndarray) -> None:
        self.rule, self.k = rule, k
        self.key = rule.key, "nystrom"

    @property
    def nystrom(self) -> _Nystrom:
        return MATRICES.get(self.key, 90 * self.rule.size**2, lambda: _Nystrom(self.rule))

    @cached_property
    def excess(self) -> np.ndarray:
        """K less Laplace's. For long waves it keeps its relative accuracy."""
        k, nystrom = self.k, self.nystrom
        distances, r = nystrom.distances, nystrom.band_r
        if abs(k[0]) * nystrom.diameter < 2:
            factor = (k * distances.r) ** 2 * distances.evaluate(bessel.k1_remainder, k)[0]
        else:
            factor = distances.evaluate(bessel.x_k1, k)[0] - 1
        factor[nystrom.band] += nystrom.near.logarithms * (k * r) ** 2 * bessel.i1_over_x(k * r)
        matrix = nystrom.pairs.matrices(factor)
        matrix *= nystrom.plain_flux
        return matrix

    @cached_property
    def single(self) -> np.ndarray:
        """S, with each row times its node's length."""
        k, nystrom = self.k, self.nystrom
        values = nystrom.distances.evaluate(bessel.k0, k)[0]
        values[nystrom.band] -= nystrom.near.logarithms * bessel.i0(k * nystrom.band_r)
        values[nystrom.pairs.diagonal] = regular_value(k) - nystrom.near.diagonal
        matrix = nystrom.pairs.matrices(values)
        matrix *= self.rule.lengths[:, None] / (2 * np.pi)
        return matrix

    @cached_property
    def carrier(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For (I0(k |x|) - 1) / k^2: its values times the lengths, its fluxes and its integral."""
        rule = self.rule
        value, by_x, by_y = rise_jet(rule.z, self.k, 1)[0]
        return value * rule.lengths, rule.flux(by_x, by_y), rise_integral(rule, self.k)


class LayerSolver:
    """The factorised equation for one k, which is held as an array of length 1."""

    def __init__(
        self, rule: WallRule, k: np.ndarray, condition: WallCondition, area: float
    ) -> None:
        self.k2, self.area = k[0] ** 2, area
        self.alpha, self.beta = condition.alpha, condition.beta
        self.leak = area * self.k2 + condition.leak
        # A branch in the Robin coefficient asks for this k again and again.
        layers = _kept_layers(rule, k) if condition.robin else _Layers(rule, k)
        matrix = self._matrix(layers, condition)
        # Dirichlet rows are as small as their nodes' lengths, which vanish at a corner.
        self._scales = np.ones(len(matrix))
        if self.beta:
            self._scales[: rule.size] = 1 / (self.alpha + self.beta * rule.lengths)
            matrix *= self._scales[:, None]
        self._factors = DenseLU(matrix.T)

    def reflect(self, rule: WallRule, incident: Incident) -> Reflected:
        """The answer to fields on the nodes of `rule`, whose coarse rule is this solver's."""
        data = self._data(rule, incident)
        coarse = rule.coarsened(data)
        charges = rule.refined(self._solve(coarse), coarse, data, self.alpha, self.beta)
        return Reflected(charges, -incident.masses / self.leak, np.zeros(len(data)))

    def _data(self, rule: WallRule, incident: Incident) -> np.ndarray:
        if not self.beta:
            return -incident.fluxes
        return -self.alpha * incident.fluxes - self.beta * rule.lengths * incident.values

    def _matrix(self, layers: _Layers, condition: WallCondition) -> np.ndarray:
        matrix = self._departure(layers)
        matrix += self.alpha * layers.nystrom.laplace
        return matrix

    def _departure(self, layers: _Layers) -> np.ndarray:
        """From alpha times the matrix of Laplace's equation."""
        if not self.alpha:
            return self.beta * layers.single
        matrix = self.alpha * layers.excess
        if self.beta:
            matrix += self.beta * layers.single
        return matrix

    def _solve(self, rows: np.ndarray) -> np.ndarray:
        return self._factors.solve((rows * self._scales).T, transposed=True).T


class _LongWaveSolver(LayerSolver):
    """For small k, where a wall with little leak leaves the plain equation nearly singular.

    The pole is carried by (mass / leak + b) I0(k |x|), and the charges have zero total. The extra
    unknown b follows from the sum of all equations. The Laplace kernel's share of that sum is
    known to vanish, so what remains is O(leak) and can be divided by it without loss.
    """

    def reflect(self, rule: WallRule, incident: Incident) -> Reflected:
        data = self._data(rule, incident)
        coarse = rule.coarsened(data)
        total = self.alpha * self.k2 * incident.integrals
        total = total + self.beta * incident.values @ rule.lengths + self._surplus * incident.masses
        carried = np.outer(incident.masses / self.leak, self._carrier)
        solution = self._solve(np.column_stack([coarse - carried, -total / self.leak]))
        b = solution[:, -1]
        charges = rule.refined(solution[:, :-1], coarse, data, self.alpha, self.beta)
        return Reflected(charges, b, self.k2 * (b + incident.masses / self.leak))

    def _matrix(self, layers: _Layers, condition: WallCondition) -> np.ndarray:
        alpha, beta, k2, rule = self.alpha, self.beta, self.k2, layers.rule
        rise, flux, integral = layers.carrier
        self._carrier = alpha * k2 * flux + beta * (rule.lengths + k2 * rise)
        # The carrier's total over the leak, less alpha.
        small = k2 * (alpha * k2 * integral + beta * rise.sum())
        self._surplus = (condition.complement * condition.leak + small) / self.leak

        departure = self._departure(layers)
        matrix = np.empty((rule.size + 1, rule.size + 1), departure.dtype)
        matrix[-1, :-1] = departure.sum(axis=0) / self.leak
        matrix[-1, -1] = alpha + self._surplus
        matrix[:-1, -1] = self._carrier
        shares = rule.lengths[:, None] / rule.lengths.sum()  # these impose the zero total
        np.add(departure, alpha * layers.nystrom.laplace + shares, out=matrix[:-1, :-1])
        return matrix


def rise_integral(rule: WallRule, k: np.ndarray) -> np.ndarray:
    """The integral of (I0(k |x|) - 1) / k^2 over the domain, by the divergence theorem."""
    radii = np.abs(rule.z)
    return rule.flux(rule.z.real, rule.z.imag) @ (radii**2 * bessel.i1_remainder(k * radii))
