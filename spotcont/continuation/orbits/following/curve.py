"""A family of orbits as a curve in y = (u, log period, free parameters).

    R(u, period, p) = 0,        integral of (u - r) . dr/ds over the period = 0.

The second equation fixes the phase, by the orbit's distance from a reference orbit r. With forcing
the period is imposed in its place. An OrbitCurve is one chart of the family, with one scheme and
one reference, so between two nodes the stepper and the detector see a fixed set of equations. After
each step the nodes are carried to a new chart. Where the orbit has sharp fronts the chart's mesh
slides, and its widths follow u in y.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.arclength.curve import ImplicitCurve, Linearisation
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.scaling import HEADROOM, Scale
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg import differences
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.following.sliding import SlidingFactors, SlidingMesh, counterpart
from spotcont.continuation.orbits.scheme import Floquet, Scheme
from spotcont.continuation.problem import Params

PERIOD_SIZE = 3.0  # a change of this much in log period counts as a step of 1
SAME_PHASE = 0.2  # of a step: a longer shift of the mesh cannot be made along a straight line
NARROWEST = 1e-3  # bounds count as at least this share of the parameter, or rounding would show


class OrbitScale(Scale):
    """`extent` holds the magnitude of each of the scheme's groups of unknowns."""

    def __init__(self, curve: OrbitCurve, extent: np.ndarray) -> None:
        self._scheme, self._size, self._mesh = curve.scheme, curve.size, curve.sliding
        self.extent, self.growing = extent, False
        widths = [max(b - a, NARROWEST * abs(a)) for a, b in curve.bounds.values()]
        self._others = 1 / np.array([PERIOD_SIZE, *widths])
        self._update()

    def include(self, y: np.ndarray) -> None:
        wanted = HEADROOM * self._scheme.sizes(y[: self._size])
        self.growing = bool(np.count_nonzero(wanted > self.extent))
        if self.growing:
            self.extent = np.maximum(self.extent, wanted)
            self._update()

    def _update(self) -> None:
        self.weights = np.append((self._mesh or self._scheme).weights(self.extent), self._others)
        self.metric = self.weights * self.weights
        self.sizes = 1 / self.weights


class OrbitCurve(ImplicitCurve):
    """The engine's `x` is all of y but the parameters, and u is its first `size` entries."""

    scale: OrbitScale
    phase_row: np.ndarray
    sliding: SlidingMesh | None
    zoom = 1.0  # of a sliding mesh
    coarsest = 0.01  # beside a Hopf point, bounds count as at least this share of the parameter

    def __init__(
        self,
        scheme: Scheme,
        reference: np.ndarray,
        params: Params,
        setup: Setup,
        extent: np.ndarray,
    ) -> None:
        super().__init__(params, replace(setup, sizes=()), len(reference) + 1)
        self.exact, self.forced = scheme.exact, scheme.imposed_period(params) is not None
        self._chart(scheme, reference, extent)

    @property
    def near_rest(self) -> float:
        """How far the row beside a Hopf point lies from it."""
        return self.scheme.near_rest

    def scheme_at(self, y: np.ndarray) -> Scheme:
        return self.sliding.scheme_at(y) if self.sliding else self.scheme

    def orbit(self, y: np.ndarray) -> tuple[np.ndarray, float, dict[str, float]]:
        """(u, period, p), as the methods of its scheme take them."""
        return y[: self.size], math.exp(y[self.n - 1]), self.parameters(y)

    def multipliers(self, y: np.ndarray, factors: Any = None) -> Floquet:
        """`factors` may be those of the Jacobian at y."""
        self.work["counts"] += 1
        solver = factors.fixed if factors and self.sliding else factors
        return self.scheme_at(y).multipliers(*self.orbit(y), solver)

    def moved(self, scheme: Scheme, y: np.ndarray, slides: bool = False) -> OrbitCurve:
        """The chart on `scheme` whose reference is y."""
        other, old, u = copy.copy(self), self.scheme_at(y), y[: self.size]
        same = np.array_equal(scheme.grid, old.grid)
        reference = u if same else old.transfer(u, scheme)
        other._chart(scheme, reference, self.scale.extent, old if slides else None)
        return other

    def carried(self, vector: np.ndarray, scheme: Scheme) -> np.ndarray:
        """An orbit of this chart, or any vector if its mesh is fixed, on another scheme."""
        if scheme is self.scheme and not self.sliding:
            return vector
        u = self.scheme_at(vector).transfer(vector[: self.size], scheme)
        return np.append(u, vector[self.n - 1 :])

    def adopted(self, *nodes: Node) -> list[Node]:
        """Nodes of the chart that this one was moved from, with what is known of them.

        The first is the reference. A second is brought to this chart's phase, or else left out.
        """
        vectors = [self._received(node) for node in nodes]
        for y, tangent in vectors[1:]:
            if not self.sliding:
                self.hold_phase(y)
                continue
            # A tilt would keep every mesh moving as the first one did.
            gaps = self.sliding.conditions(y[: self.n - 1] - self.reference)
            shift = self.sliding.projector(y)(0 * y, -gaps)
            near = self.norm(shift) < SAME_PHASE * self.norm(y - vectors[0][0])
            vectors[1:] = [(y + shift, tangent)] * near
        new = [self.node(*pair) for pair in vectors]
        for node, old in zip(new, nodes, strict=False):
            node.cache, node.count, node.noise = old.cache, old.count, old.noise
        return new

    def hold_phase(self, y: np.ndarray) -> None:
        """Tilt the conditions on the phase a little, so that they hold at the orbit y too."""
        chord = y[: self.n - 1] - self.reference
        normal = chord * self.scale.metric[: self.n - 1]
        if self.sliding:
            self.sliding.hold(chord, normal)
        elif (tilt := self.phase_row @ chord) ** 2 < 0.1 * (square := normal @ chord):
            self.phase_row = self.phase_row - normal * (tilt / square)

    def node(self, y: np.ndarray, tangent: np.ndarray) -> Node:
        """A node with a tangent from another chart, less the shift in phase that this forbids."""
        size, tangent = self.size, tangent.copy()
        if self.sliding:
            tangent = self.sliding.projector(y)(tangent)
        elif not self.forced and self.amplitude(y) > 1e-12:
            velocity = self.scheme.velocity(y[:size])
            tangent[:size] -= velocity * (
                self.phase_row @ tangent[:size] / (self.phase_row @ velocity)
            )
        node = Node(self, y, tangent)
        node.tangent = tangent / self.norm(tangent)
        return node

    def swing(self, vector: np.ndarray) -> np.ndarray:
        """The oscillating part of a vector, weighted so that its length is the amplitude."""
        return self.scheme.oscillation(vector[: self.size]) * self._weights

    def amplitude(self, y: np.ndarray) -> float:
        return float(np.linalg.norm(self.swing(y)))

    def remoteness(self, change: np.ndarray) -> float:
        """A change of the log period and the parameters, in units of `near_rest`."""
        widths = [max(b - a, self.coarsest * abs(a)) for a, b in self.bounds.values()]
        return np.abs(change[self.n - 1 :] / (PERIOD_SIZE, *widths)).max() / self.near_rest

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        self.work["residuals"] += 1
        try:
            if self.sliding:
                change = x[:-1] - self.reference
                gaps = np.append(self.sliding.conditions(change), x[self.size : -1].sum() - 1)
            elif self.forced:
                gaps = x[-1] - self._log_period(p)
            else:
                gaps = self.phase_row @ (x[:-1] - self.reference)
            return np.append(self.scheme_at(x).residual(x[: self.size], math.exp(x[-1]), p), gaps)
        except NUMERICAL as error:
            self.last_error = error
            return np.full(self.n, np.nan)

    def factorised(self, y: np.ndarray, rows: np.ndarray) -> Any:
        """The Jacobian at y, with one more row for each free parameter."""
        scheme, (u, period, p) = self.scheme_at(y), self.orbit(y)
        phase = np.zeros(self.size + 1 + len(self.free))
        if self.forced:
            phase[self.size] = 1.0
            for index, name in enumerate(self.free, self.n):
                step = differences.STEP * (abs(p[name]) or self.scale.sizes[index])
                ahead, back = (self._log_period(p | {name: p[name] + h}) for h in (step, -step))
                phase[index] = (back - ahead) / (2 * step)
        else:
            phase[: self.size] = self.phase_row
        self.work["factorisations"] += 1
        columns = scheme.slopes(u, period, p, self.free)
        rows = np.atleast_2d(rows)
        borders = np.delete(rows, slice(self.size, self.n - 1), axis=1) if self.sliding else rows
        fixed = scheme.factorise(u, period, p, columns, np.vstack([phase, borders]))
        if not self.sliding:
            return fixed

        def residual(near: np.ndarray) -> np.ndarray:
            return self.scheme_at(near).residual(*self.orbit(near))

        return SlidingFactors(self.sliding, y, fixed, rows, residual, self.norm)

    def symmetrised(self, vector: np.ndarray) -> np.ndarray:
        u = vector[: self.size]
        kept = self.scheme.symmetrised(u)
        return vector if kept is u else np.append(kept, vector[self.size :])

    def linearise(self, y: np.ndarray, direction: np.ndarray) -> Linearisation:
        return OrbitFactors(self, y, self.covector(direction))

    def _log_period(self, p: Params) -> float:
        return math.log(self.scheme.imposed_period(p) or 0.0)

    def _received(self, node: Node) -> tuple[np.ndarray, np.ndarray]:
        """The node's y and tangent, in this chart's unknowns."""
        old, mesh = chart_of(node), self.sliding
        if not mesh:
            tangent = old.sliding.held(node.y, node.tangent) if old.sliding else node.tangent
            if (scheme := old.scheme_at(node.y)) is not self.scheme:
                tangent = np.append(
                    scheme.transfer(tangent[: old.size], self.scheme), tangent[old.size :]
                )
            return old.carried(node.y, self.scheme), tangent
        if np.array_equal(self.scheme.grid, mesh.earlier.grid) and old.sliding:
            return node.y, node.tangent

        def carried(distance: float) -> np.ndarray:
            y = node.y + distance * node.tangent
            scheme = counterpart(self.scheme, mesh.earlier, old.scheme_at(y))
            return np.insert(old.carried(y, scheme), self.size, scheme.widths)

        return carried(0.0), differences.derivative(carried, 1e-3)

    def _chart(
        self, scheme: Scheme, u: np.ndarray, extent: np.ndarray, slid: Scheme | None = None
    ) -> None:
        """With `slid`, the scheme that u came from, the mesh slides."""
        self.scheme, self.size, extent = scheme, len(u), scheme.positive(extent, u, self.params)
        self.sliding = SlidingMesh(scheme, u, extent, slid, self.zoom) if slid else None
        self.reference = self.sliding.reference if self.sliding else u
        self.n = self.first_parameter = len(self.reference) + 1
        self.bounds = dict(enumerate(self.setup.bounds.values(), self.n))
        self.scale = OrbitScale(self, extent)
        self._weights = weights = scheme.weights(extent)
        row = scheme.velocity(u) * weights
        self.phase_row = row * weights / (math.sqrt(row @ row) or 1.0)


def chart_of(node: Node) -> OrbitCurve:
    assert isinstance(node.curve, OrbitCurve)
    return node.curve


class OrbitFactors(Linearisation):
    """The Jacobian at y, factorised with these rows below it."""

    def __init__(self, curve: OrbitCurve, y: np.ndarray, rows: np.ndarray) -> None:
        self.curve, self.y, self.factors = curve, y, curve.factorised(y, rows)

    @cached_property
    def floquet(self) -> Floquet:
        return self.curve.multipliers(self.y, self.factors)

    def step(self, y: np.ndarray) -> np.ndarray:
        curve, rhs = self.curve, np.zeros(len(y))
        np.negative(curve.residual(y[: curve.n], curve.parameters(y)), out=rhs[: curve.n])
        return curve.symmetrised(self.factors.solve(rhs))

    def free_direction(self, row: int) -> np.ndarray:
        """A change that keeps the equations, and every added row but this one."""
        unit = np.zeros(len(self.y))
        unit[row] = 1.0
        return self.curve.symmetrised(self.factors.solve(unit))

    @cached_property
    def tangent(self) -> np.ndarray:  # type: ignore[override]
        return self.free_direction(-1)
