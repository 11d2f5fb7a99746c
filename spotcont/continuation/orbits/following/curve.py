"""A family of orbits as a curve in y = (u, log period, free parameters).

    R(u, period, p) = 0,        integral of (u - r) . dr/ds over the period = 0.

The second equation fixes the phase, by the orbit's distance from a reference orbit r. With forcing
the period is imposed in its place. An OrbitCurve is one chart of the family, with one scheme and
one reference, so between two nodes the stepper and the detector see a fixed set of equations. After
each step the nodes are carried to a new chart.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from spotcont.continuation.arclength.curve import ImplicitCurve, Linearisation
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.scaling import HEADROOM, Scale
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg import differences
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.scheme import Scheme
from spotcont.continuation.problem import Params

PERIOD_SIZE = 3.0  # a change of this much in log period counts as a step of 1
NARROWEST = 1e-3  # bounds count as at least this share of the parameter, or rounding would show


class OrbitScale(Scale):
    """`extent` holds the magnitude of each of the scheme's groups of unknowns."""

    def __init__(self, scheme: Scheme, extent: np.ndarray, setup: Setup) -> None:
        self.scheme, self.growing = scheme, False
        self.extent = extent
        widths = [max(b - a, NARROWEST * abs(a)) for a, b in setup.bounds.values()]
        self._others = 1 / np.array([PERIOD_SIZE, *widths])
        self._update()

    def include(self, y: np.ndarray) -> None:
        wanted = HEADROOM * self.scheme.sizes(y[: -len(self._others)])
        self.growing = bool(np.count_nonzero(wanted > self.extent))
        if self.growing:
            self.extent = np.maximum(self.extent, wanted)
            self._update()

    def _update(self) -> None:
        self.weights = np.concatenate([self.scheme.weights(self.extent), self._others])
        self.metric = self.weights * self.weights
        self.sizes = 1 / self.weights


class OrbitCurve(ImplicitCurve):
    """The engine's `x` is (u, log period)."""

    scale: OrbitScale
    phase_row: np.ndarray
    coarsest = 0.01  # beside a Hopf point, bounds count as at least this share of the parameter

    @classmethod
    def near_rest(cls, scheme: Scheme) -> float:
        """How far the row beside a Hopf point lies from it."""
        return scheme.near_rest

    def __init__(
        self,
        scheme: Scheme,
        reference: np.ndarray,
        params: Params,
        setup: Setup,
        extent: np.ndarray,
    ) -> None:
        super().__init__(params, replace(setup, sizes=()), len(reference) + 1)
        self.exact = scheme.exact
        self._chart(scheme, reference, extent)

    def moved(self, scheme: Scheme, y: np.ndarray, behind: np.ndarray | None = None) -> OrbitCurve:
        """The chart on `scheme` whose reference is y; the vector `behind` lies in it too."""
        other = copy.copy(self)
        other._chart(scheme, self.carried(y, scheme)[: -1 - len(self.free)], self.scale.extent)
        if behind is not None:
            other.hold_phase(self.carried(behind, scheme))
        return other

    def hold_phase(self, y: np.ndarray) -> None:
        """Tilt the phase condition a little, so that it holds at the nearby orbit y as well."""
        chord = y[: self.n - 1] - self.reference
        normal = chord * self.scale.metric[: self.n - 1]
        tilt, square = self.phase_row @ chord, normal @ chord
        if tilt * tilt < 0.1 * square:
            self.phase_row = self.phase_row - normal * (tilt / square)

    def carried(self, vector: np.ndarray, scheme: Scheme) -> np.ndarray:
        """A vector of this chart, on another scheme."""
        if scheme is self.scheme:
            return vector
        return np.concatenate(
            [self.scheme.transfer(vector[: self.n - 1], scheme), vector[self.n - 1 :]]
        )

    def node(self, y: np.ndarray, tangent: np.ndarray) -> Node:
        """A node with a tangent from another chart, less the shift in phase that this forbids."""
        size, tangent = self.n - 1, tangent.copy()
        if not self.forced and self.amplitude(y) > 1e-12:
            velocity = self.scheme.velocity(y[:size])
            tangent[:size] -= velocity * (
                self.phase_row @ tangent[:size] / (self.phase_row @ velocity)
            )
        node = Node(self, y, tangent)
        node.tangent = tangent / self.norm(tangent)
        return node

    def adopted(self, old: Node) -> Node:
        """A node of another chart in this one, with what is known of it."""
        assert isinstance(old.curve, OrbitCurve)
        node = self.node(*(old.curve.carried(each, self.scheme) for each in (old.y, old.tangent)))
        node.cache, node.count, node.noise = old.cache, old.count, old.noise
        return node

    def orbit(self, y: np.ndarray) -> tuple[np.ndarray, float, dict[str, float]]:
        """(u, period, p), as the scheme's methods take them."""
        return y[: self.n - 1], math.exp(y[self.n - 1]), self.parameters(y)

    def swing(self, vector: np.ndarray) -> np.ndarray:
        """The oscillating part of a vector, weighted so that its length is the amplitude."""
        return self.scheme.oscillation(vector[: self.n - 1]) * self.scale.weights[: self.n - 1]

    def amplitude(self, y: np.ndarray) -> float:
        return float(np.linalg.norm(self.swing(y)))

    def remoteness(self, change: np.ndarray) -> float:
        """A change of the log period and the parameters, in units of `near_rest`."""
        widths = [max(b - a, self.coarsest * abs(a)) for a, b in self.bounds.values()]
        return np.abs(change[self.n - 1 :] / (PERIOD_SIZE, *widths)).max() / self.near_rest(
            self.scheme
        )

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        self.work["residuals"] += 1
        try:
            u, period = x[:-1], math.exp(x[-1])
            if self.forced:
                gap = x[-1] - self._log_period(p)
            else:
                gap = self.phase_row @ (u - self.reference)
            return np.concatenate([self.scheme.residual(u, period, p), [gap]])
        except NUMERICAL as error:
            self.last_error = error
            return np.full(self.n, np.nan)

    def factorised(self, y: np.ndarray, rows: np.ndarray) -> Any:
        """The Jacobian at y, with one more row for each free parameter."""
        u, period, p = self.orbit(y)
        phase = np.zeros(len(y))
        if self.forced:
            phase[self.n - 1] = 1.0
            for index, name in enumerate(self.free, self.n):
                step = differences.STEP * (abs(p[name]) or self.scale.sizes[index])
                ahead, back = (self._log_period(p | {name: p[name] + h}) for h in (step, -step))
                phase[index] = (back - ahead) / (2 * step)
        else:
            phase[: self.n - 1] = self.phase_row
        self.work["factorisations"] += 1
        columns = self.scheme.slopes(u, period, p, self.free)
        try:
            return self.scheme.factorise(u, period, p, columns, np.vstack([phase, rows]))
        except np.linalg.LinAlgError as error:
            raise FloatingPointError("the equations of the orbit are singular") from error

    def symmetrised(self, vector: np.ndarray) -> np.ndarray:
        u = vector[: self.n - 1]
        kept = self.scheme.symmetrised(u)
        return vector if kept is u else np.concatenate([kept, vector[self.n - 1 :]])

    def linearise(self, y: np.ndarray, direction: np.ndarray) -> Linearisation:
        return OrbitLinearisation(self, y, direction)

    def _log_period(self, p: Params) -> float:
        return math.log(self.scheme.imposed_period(p) or 0.0)

    def _chart(self, scheme: Scheme, reference: np.ndarray, extent: np.ndarray) -> None:
        self.scheme, self.reference = scheme, reference
        self.n = self.first_parameter = len(reference) + 1
        self.bounds = dict(enumerate(self.setup.bounds.values(), self.n))
        self.scale = OrbitScale(scheme, scheme.positive(extent, reference, self.params), self.setup)
        self.forced = scheme.imposed_period(self.params) is not None
        weights = self.scale.weights[: self.n - 1]
        row = scheme.velocity(reference) * weights
        self.phase_row = row * weights / (math.sqrt(row @ row) or 1.0)


class OrbitLinearisation(Linearisation):
    curve: OrbitCurve

    def __init__(self, curve: OrbitCurve, y: np.ndarray, direction: np.ndarray) -> None:
        self.curve = curve
        self.factors = curve.factorised(y, curve.covector(direction))
        last = np.zeros(len(y))
        last[-1] = 1.0
        self.tangent = curve.symmetrised(self.factors.solve(last))

    def step(self, y: np.ndarray) -> np.ndarray:
        rhs = np.zeros(len(y))
        np.negative(self.curve.residual(y[:-1], self.curve.parameters(y)), out=rhs[:-1])
        return self.curve.symmetrised(self.factors.solve(rhs))
