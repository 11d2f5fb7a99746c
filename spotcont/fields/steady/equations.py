"""A state that is steady in a moving frame, as a square system of equations.

    F(u) + sum of s_j M G_j u + sum of mu_k e_k = 0,
    <G_j u_ref, u - u_ref> = 0,        total_k = integral of w_k . M u.

Each generator G_j of a continuous symmetry that moves the pattern brings a speed s_j and a phase
condition (Beyn and Thuemmler, SIAM J. Appl. Dyn. Syst. 3, 2004). Each conserved integral brings a
uniform source mu_k, which is zero at a solution. Both remove one zero eigenvalue and keep the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.matrices import dense
from spotcont.continuation.problem import Matrix, Params, Symmetry
from spotcont.fields.discretised import Discretised
from spotcont.fields.equations.system import FieldSystem
from spotcont.fields.spaces.product import Product
from spotcont.fields.spaces.space import Space
from spotcont.fields.steady.invariance import Generator, Laws, smooth_states
from spotcont.support.registry import register

EQUIVARIANT = 1e-11  # of an equation's terms: the error of F(g x) = g F(x) that is only rounding
STRETCHED = 3  # spaces at other sizes of the domain that are kept, as differences take that many


def _none() -> np.ndarray:
    return np.zeros((0, 0))


@register
@dataclass(frozen=True, eq=False)
class Chart:
    """What gives a state vector its meaning.

    The state holds the coefficients over their fields' `units`, scaled so that its length is about
    a root mean square, and then one unknown for each border: k speeds, the totals' sources, and the
    forces of the `slices`. A unit of speed j moves by `velocities[j]` along the system's motions.
    """

    space: Space
    units: np.ndarray  # (f,)
    rate: float  # of the kinetics
    velocities: np.ndarray = field(default_factory=_none)  # (k, motions)
    phases: np.ndarray = field(default_factory=_none)  # (k, n + 1): rows, and their levels
    slices: np.ndarray = field(default_factory=_none)  # (r, n + 1): further rows, for switching
    forces: np.ndarray = field(default_factory=_none)  # (r, n): the columns that go with them

    @cached_property
    def gauge(self) -> np.ndarray:
        """The coefficient that an entry of 1 stands for, shape (f, 1)."""
        return np.asarray(self.units[:, None] * np.linalg.norm(self.space.constant))

    def coefficients(self, x: np.ndarray) -> np.ndarray:
        count, size = len(self.units), self.space.size
        return np.asarray(x[: count * size].reshape(count, size) * self.gauge)


class Stretched(Discretised):
    """The equations on the domain at one size, with the generators as matrices."""

    def __init__(
        self,
        system: FieldSystem,
        space: Space,
        motions: Sequence[Generator],
        base: Stretched | None = None,
    ) -> None:
        """`base` is the same space at another size, whose generators need only be scaled."""
        super().__init__(system, space)
        self._base = base if isinstance(space, Product) else None
        self._motions, self._matrices = motions, dict[int, Any]()

    def moved(self, index: int, c: np.ndarray) -> np.ndarray:
        """G c, for one of the motions."""
        motion = self._motions[index]
        return -motion.matrix @ c if motion.kind == "phase" else (self._slope(index) @ c.T).T

    def generator(self, index: int) -> Any:
        """G, as a sparse matrix on all the fields."""
        motion, (count, size) = self._motions[index], self.shape
        if (key := -1 - index) not in self._matrices:
            self._matrices[key] = (
                sparse.kron(-motion.matrix, sparse.eye_array(size), "csr")
                if motion.kind == "phase"
                else sparse.kron(sparse.eye_array(count), self._slope(index), "csr")
            )
        return self._matrices[key]

    def _slope(self, index: int) -> Any:
        if index in self._matrices:
            return self._matrices[index]
        space, kind = self.space, self._motions[index].kind
        if self._base:
            axis = int(kind == "y")
            ratio = np.ptp(self._base.space.points[:, axis]) / np.ptp(space.points[:, axis])
            self._matrices[index] = self._base._slope(index) * (1.0 if kind == "angle" else ratio)
        else:
            x, y = space.points[:, 0], space.points[:, -1]
            forms: Any = {"x": {(0, 1): 1.0}, "y": {(0, 2): 1.0}, "angle": {(0, 1): -y, (0, 2): x}}
            weak = sparse.csr_array(space.matrix(forms[kind]))
            self._matrices[index] = sparse.diags_array(1 / space.mass) @ weak
        return self._matrices[index]


class Steady:
    """The equations in one chart. The first n entries of a state are the fields'."""

    def __init__(
        self,
        system: FieldSystem,
        motions: Sequence[Generator],
        laws: Laws,
        totals: Sequence[str],
        chart: Chart,
    ) -> None:
        self.system, self.motions, self.laws, self.totals = system, motions, laws, totals
        self.chart, space = chart, chart.space
        self.gauge, self.coefficients = chart.gauge, chart.coefficients
        self.n, self.k = len(chart.units) * space.size, len(chart.velocities)
        self.size = self.n + self.k + len(totals) + len(chart.slices)
        self.base = Stretched(system, space, motions)
        self._recent: tuple[Stretched, ...] = ()
        self._fixed = np.concatenate([np.zeros((0, self.n)), chart.forces.reshape(-1, self.n)])
        self._slices = chart.slices.reshape(-1, self.n + 1)
        self._phases = chart.phases.reshape(-1, self.n + 1)

    def at(self, p: Params) -> Stretched:
        """Raises OutOfRange if a size of the domain is not positive."""
        space = self.chart.space
        if all(p[name] == value for name, value in space.domain.params.items()):
            return self.base
        try:
            domain = space.domain.with_params(p)
        except ValueError as error:
            raise OutOfRange(str(error)) from None
        for known in (recent := self._recent):
            if known.space.domain == domain:
                return known
        new = Stretched(self.system, space.on(domain), self.motions, self.base)
        self._recent = (new, *recent)[:STRETCHED]
        return new

    def state(self, c: np.ndarray, velocity: np.ndarray | None = None) -> np.ndarray:
        """`velocity` has an entry for each motion."""
        x = np.zeros(self.size)
        x[: self.n] = (c / self.gauge).ravel()
        if self.k and velocity is not None:
            rows = self.chart.velocities
            x[self.n : self.n + self.k] = rows @ velocity / (rows * rows).sum(axis=1)
        return x

    def velocity(self, x: np.ndarray) -> np.ndarray:
        speeds = x[self.n : self.n + self.k]
        return speeds @ self.chart.velocities if self.k else np.zeros(len(self.motions))

    def flow(
        self, x: np.ndarray, t: float
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """After the time t: the matrix that mixes the fields, and where a point's value was."""
        count, dimension = len(self.gauge), self.chart.space.dimension
        phase, moved = np.zeros((count, count)), dict.fromkeys(["x", "y", "angle"], 0.0)
        for motion, speed in zip(self.motions, self.velocity(x), strict=True):
            if motion.kind == "phase":
                phase += t * speed * motion.matrix
            elif motion.exact:
                moved[motion.kind] = t * speed
        cos, sin = np.cos(moved["angle"]), np.sin(moved["angle"])
        turn = np.array([[cos, -sin], [sin, cos]])[:dimension, :dimension]
        return expm(phase), lambda points: points @ turn - [moved["x"], moved["y"]][:dimension]

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        equations, c, n = self.at(p), self.coefficients(x), self.n
        rates = (equations.rates(c, p, p.get("t", 0.0)) / self.gauge).ravel()
        if self.size == n:
            return np.asarray(rates)
        rows, levels = self._rows(equations, p)
        rates += x[n:] @ self.columns(equations, c, p)
        return np.concatenate([rates, rows @ x[:n] - levels])

    def residuals(self, states: np.ndarray, p: Params) -> np.ndarray:
        """At each row of `states`."""
        if self.size > self.n:
            return np.array([self.residual(x, p) for x in states])
        rates = self.at(p).rates(self._stacked(states), p, p.get("t", 0.0)) / self.gauge[..., None]
        return np.asarray(rates.swapaxes(0, 1).reshape(states.shape))

    def jacobians(self, states: np.ndarray, p: Params) -> np.ndarray:
        """At each row of `states`, as arrays; for no speeds, and no Robin condition."""
        found = np.repeat(dense(self.jacobian(states[0], p))[None], len(states), axis=0)
        changes = self.at(p).changes(self._stacked(states), p)
        found[:, : self.n, : self.n] += changes * (self._units / self._units[:, None])
        return found

    def jacobian(self, x: np.ndarray, p: Params) -> Matrix:
        equations, c, n = self.at(p), self.coefficients(x), self.n
        matrix, units = equations.jacobian(c, p, p.get("t", 0.0)), self._units
        for index in np.flatnonzero(velocity := self.velocity(x)).tolist():
            weights = velocity[index] * equations.capacity(p).reshape(-1, 1)
            matrix = matrix + equations.generator(index).multiply(weights)
        if not sparse.issparse(matrix):
            matrix *= units
            matrix /= units[:, None]
        else:
            matrix = matrix.tocsc()
            matrix.data *= np.repeat(units, np.diff(matrix.indptr)) / units[matrix.indices]
        if self.size == n:
            return matrix
        columns, rows = self.columns(equations, c, p).T, self._rows(equations, p)[0]
        corner = np.zeros((self.size - n,) * 2)
        if not sparse.issparse(matrix):
            return np.block([[matrix, columns], [rows, corner]])
        blocks = [[matrix, _thinned(columns)], [_thinned(rows), sparse.csc_array(corner)]]
        return sparse.block_array(blocks, format="csc")

    def capacity(self, p: Params) -> np.ndarray:
        """The diagonal of the mass matrix."""
        return np.append(self.base.capacity(p), np.zeros(self.size - self.n))

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str, size: float) -> np.ndarray:
        """Exact if it appears in the fluxes and sources alone. `size` is typical of its values."""
        system = self.system
        if name in self.totals:  # in which the equations are linear
            step = abs(p[name]) or self.chart.space.weights.sum() * self.chart.units.max()
            return (self.residual(x, {**p, name: p[name] + step}) - self.residual(x, p)) / step
        elsewhere = (*self.chart.space.domain.params, *self.laws.moved_by)
        if name in elsewhere or not system.only_in_terms(name):
            step = differences.STEP * (max(abs(p[name]), 0.01 * abs(size)) or 1.0)
            return differences.derivative(
                lambda h: self.residual(x, {**p, name: p[name] + h}), step
            )
        equations, terms = self.at(p), system.terms.by_parameter(name)
        loads = equations.loads(terms, self.coefficients(x), p, p.get("t", 0.0))
        slope = loads * equations.free / (equations.space.mass * self.gauge)
        return np.append(slope, np.zeros(self.size - self.n))

    def columns(self, equations: Stretched, c: np.ndarray, p: Params) -> np.ndarray:
        """What a unit of each border's unknown adds to the rates, shape (borders, n)."""
        columns = np.zeros((self.size - self.n - len(self._fixed), *c.shape))
        capacity = equations.capacity(p)
        for index, shares in enumerate(self.chart.velocities.T):
            if shares.any():
                columns[: self.k] += shares[:, None, None] * (capacity * equations.moved(index, c))
        for row, pivot in enumerate(self.laws.pivots, self.k):
            columns[row, pivot] = self.chart.rate * self.chart.units[pivot] * self._constant
        return np.concatenate([(columns / self.gauge).reshape(-1, self.n), self._fixed])

    def integrals(self, equations: Discretised, p: Params) -> np.ndarray:
        """The rows that take the totals of the coefficients, shape (totals, f, size)."""
        weights = self.laws.weights(p) * self.system.masses(p)
        return np.asarray(weights[:, :, None] * (equations.space.mass * self._constant))

    def symmetries(self, p: Params) -> list[Symmetry]:
        """Those of the space that the equations and the borders share."""
        space, found = self.chart.space, []
        x = self.state(smooth_states(space, self.chart.units, 1)[0])
        x[self.n :] = 0.1 + 0.03 * np.arange(self.size - self.n)
        residual = self.residual(x, p)
        if not np.isfinite(residual).all():
            return []
        allowed = EQUIVARIANT * (abs(self.jacobian(x, p)) @ np.abs(x) + np.abs(residual).max())
        rows = self._rows(self.at(p), p)[0]
        for element in space.symmetries():
            action = sparse.kron(sparse.eye_array(len(self.gauge)), element.matrix, "csr")
            if len(rows):
                turn = np.linalg.lstsq(rows.T, (rows @ action).T)[0].T
                if not np.allclose(turn @ turn.T, np.eye(len(turn)), rtol=0, atol=1e-9):
                    continue
                action = sparse.csr_array(sparse.block_diag([action, turn]))
            if (np.abs(self.residual(action @ x, p) - action @ residual) <= allowed).all():
                found.append(Symmetry(action, element.reflection))
        return found

    @cached_property
    def _units(self) -> np.ndarray:
        return np.repeat(self.chart.units, self.chart.space.size)

    @cached_property
    def _constant(self) -> np.ndarray:
        constant = self.chart.space.constant
        return np.where(np.abs(constant) > 1e-12 * np.abs(constant).max(), constant, 0.0)

    def _stacked(self, states: np.ndarray) -> np.ndarray:
        return (states[:, : self.n].reshape(-1, *self.base.shape) * self.gauge).swapaxes(0, 1)

    def _rows(self, equations: Stretched, p: Params) -> tuple[np.ndarray, np.ndarray]:
        """The borders' equations are rows @ x = levels."""
        totals = np.zeros((len(self.totals), self.n + 1))
        if self.totals:
            totals[:, :-1] = (self.integrals(equations, p) * self.gauge).reshape(-1, self.n)
            totals[:, -1] = [p[name] for name in self.totals]
            totals /= np.linalg.norm(totals[:, :-1], axis=1, keepdims=True)
        stack = self.chart.rate * np.concatenate([self._phases, totals, self._slices])
        return stack[:, :-1], stack[:, -1]


def _thinned(border: np.ndarray) -> Any:
    """Without the rounding error that would fill the factors."""
    return sparse.csc_array(np.where(np.abs(border) > 1e-15 * np.abs(border).max(), border, 0.0))
