"""A locus as a curve on the surface of equilibria in two parameters.

The conditions are differenced only along that surface. A step then costs a handful of evaluations
of them however many unknowns there are, and no problem has to supply second derivatives.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spotcont.continuation.arclength.curve import Linearisation
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.detection.lyapunov_schmidt import Reduction
from spotcont.continuation.linalg.bordered import bordered
from spotcont.continuation.linalg.lu import DenseLU
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.linalg.null_space import orthonormal
from spotcont.continuation.loci.conditions import (
    AtBranchPoint,
    AtFold,
    AtThreshold,
    Condition,
    OnAxis,
)
from spotcont.continuation.loci.exact import exact_linearisation
from spotcont.continuation.options import Setup
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind

EXACT_STEP, DIFFERENCED_STEP = 1e-5, 2e-4  # near the cube root of the conditions' own error


class LocusCurve(SolutionCurve):
    """y = (state, extras, first parameter, second parameter); `extent` is the state's size."""

    def __init__(
        self, point: Point, follows: str, setup: Setup, extent: np.ndarray, least: int = 0
    ) -> None:
        """`least` is the multiplicity, where the point is too rough to show it."""
        threshold = None if follows in (Kind.FOLD, Kind.HOPF) else point.threshold
        reduction = None
        if follows in (Kind.PITCHFORK, Kind.TRANSCRITICAL, Kind.MULTIPLE, Kind.ZERO_ROOT):
            reduction = _reduction(point, setup, extent, least)
        extras = reduction.dimension if reduction else int(follows == Kind.HOPF)
        super().__init__(point.problem, extent, point.params, setup, extras)
        self.follows, self.threshold = follows, threshold
        self.costly = self.costly or self.test.own_matrix
        self.start = y = self.vector_of(point)
        self.condition: Condition
        if follows == Kind.HOPF:
            self.bounds = {self.n: (0.0, np.inf)} | self.bounds
            self.scale.reset(extent, 1.5 * y[self.n : self.n + 1] + (y[self.n] == 0))
            self.condition = OnAxis(self, y, y[self.n] ** 0.5, least or 1, least or None)
        elif follows == Kind.FOLD:
            self.condition = AtFold(self, y)
        elif reduction:
            self.condition = AtBranchPoint(self, reduction)
        elif threshold is not None:
            self.condition = AtThreshold(self, threshold)
        else:
            raise ValueError(f"this {follows} has no equation that a locus could follow")
        # Whether the locus is a statement about the Jacobian's own eigenvalues.
        plain = self.test.of_jacobian and not self.system.has_mass
        self.explicit = plain and follows in (Kind.FOLD, Kind.HOPF)
        self.last_columns = np.eye(len(y), extras + 2, -self.n)
        self.frame = generic(extras + 2, len(y)) * self.scale.weights  # transverse to the surface

    def vector_of(self, point: Point) -> np.ndarray:
        y = self.join(point.state, point.params)
        if self.follows == Kind.HOPF:
            y[self.n] = (point.frequency or 0.0) ** 2
        return y

    def linearise(self, y: np.ndarray, direction: np.ndarray) -> Linearisation:
        exact = self.explicit and exact_linearisation(self, self.condition, y, direction)
        return exact or SurfaceLinearisation(self, y, direction)

    def adapt(self, y: np.ndarray) -> bool:
        super().adapt(y)
        return self.condition.follow(y)

    def end_at(self, index: int, y: np.ndarray) -> End:
        if index < self.first_parameter:
            return End(Reason.SPECIAL_POINT, "the frequency vanishes at a Bogdanov-Takens point")
        return super().end_at(index, y)


class SurfaceLinearisation(Linearisation):
    """`surface` is an orthonormal basis of the tangent space, and `slopes` are taken along it."""

    curve: LocusCurve

    def __init__(self, curve: LocusCurve, y: np.ndarray, direction: np.ndarray) -> None:
        self.curve, n = curve, curve.n
        x, p = y[:n], curve.parameters(y)
        self.jacobian = curve.jacobian(x, p)
        drives = [curve.parameter_derivative(x, p, name) for name in curve.free]
        self.columns = np.array([*curve.condition.unfolding().T, *drives]).T
        self.factors = bordered(
            self.jacobian, self.columns, curve.frame, curve.lu_options, curve.scale.sizes
        )
        curve.work["factorisations"] += 1
        weights = curve.scale.weights[:, None]
        basis = self.factors.solve(curve.last_columns)
        self.surface = orthonormal(basis * weights) / weights
        if math.isfinite(self.surface.sum()):
            curve.frame = (self.surface * weights * weights).T
        step = EXACT_STEP if curve.exact else DIFFERENCED_STEP
        self.slopes = curve.condition.slopes(y, self.surface, step)
        self._normal = curve.covector(direction)
        self._reduced = DenseLU(np.array([*self.slopes, self._normal.dot(self.surface)]))
        self.tangent = curve.symmetrised(self.surface @ self._reduced.solve(curve.last_columns[-1]))

    def step(self, y: np.ndarray) -> np.ndarray:
        """First back to the surface, then along it to where the conditions hold."""
        curve, n = self.curve, self.curve.n
        rhs = np.zeros(len(y))
        rhs[:n] = curve.residual(y[:n], curve.parameters(y))
        if isinstance(curve.condition, AtBranchPoint):
            rhs[:n] += self.columns[:, :-2] @ y[n:-2]
        else:
            self.evaluated = y, rhs[:n]
        back = -self.factors.solve(rhs)
        if not math.isfinite(back.dot(back)):
            return back
        gaps = np.array([*curve.condition(y + back).tolist(), self._normal.dot(back)])
        return curve.symmetrised(back - self.surface @ self._reduced.solve(gaps))

    def steepness(self, along: np.ndarray) -> float:
        """The cosine between a vector of the surface and the fold condition's gradient on it."""
        slope = self.slopes[0] @ (self.curve.covector(along) @ self.surface)
        return float(slope / (np.linalg.norm(self.slopes[0]) * self.curve.norm(along)))


def _reduction(point: Point, setup: Setup, extent: np.ndarray, least: int) -> Reduction | None:
    """The point's reduction in the first parameter, if its own equations have one there."""
    name = setup.free[0]
    curve = SolutionCurve(
        point.problem, extent, point.params, replace(setup, bounds={name: setup.bounds[name]})
    )
    y = curve.join(point.state, point.params)
    tangent = np.eye(1, len(y), len(y) - 1)[0]
    if point.tangent is not None and point.setup.free == (name,):
        tangent = point.tangent
    else:  # the parameter may reach the Jacobian only through the state, so find the trunk first
        rough = Reduction(curve, y, tangent, max(least, 1))
        tangent = rough.axis * rough.units if rough.dimension else tangent
    reduction = Reduction(curve, y, tangent, least)
    return reduction if reduction.dimension else None
