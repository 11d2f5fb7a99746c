"""Special orbits as curves on the surface of orbits in two parameters.

One scalar function of the multipliers vanishes on the locus. As for equilibria it is differenced
only along the surface, so no scheme has to supply second derivatives or adjoint solves.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.curve import Linearisation
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.detection.functions import Test
from spotcont.continuation.detection.monitor import Events, Monitor
from spotcont.continuation.errors import NUMERICAL, NoSolutionError, Unresolved
from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.lu import DenseLU
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.orbits.following.curve import OrbitCurve
from spotcont.continuation.orbits.following.monitor import FLAT, OrbitMonitor
from spotcont.continuation.orbits.following.stability import FloquetStability
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.orbits.scheme import Scheme
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind

RESONANCE = Test()
SLOPE_STEP = 5e-5  # balances rounding in the multipliers against the error of a difference
REPEATED = 1e-6  # multipliers that agree this well are one that a symmetry repeats


class CycleLocusCurve(OrbitCurve):
    """y = (u, log period, first parameter, second parameter)."""

    coarsest = 1.0

    @classmethod
    def near_rest(cls, scheme: Scheme) -> float:
        return 2e-3  # the condition is a small difference at small amplitudes

    def condition(self, y: np.ndarray) -> float:
        """Zero on the locus."""
        self.work["counts"] += 1
        return self.test(_distinct(self.scheme.multipliers(*self.orbit(y)).values), y)

    def test(self, multipliers: np.ndarray, y: np.ndarray) -> float:
        raise NotImplementedError

    def critical(self, multipliers: np.ndarray) -> list[int]:
        """Which multipliers the locus holds on the circle."""
        raise NotImplementedError

    def linearise(self, y: np.ndarray, direction: np.ndarray) -> Linearisation:
        return CycleSurface(self, y, direction)

    def started(self, y: np.ndarray) -> Node:
        """The node at a special orbit, facing the way that the second parameter rises."""
        direction = np.zeros(len(y))
        direction[-2:] = self.scale.sizes[-2:] * (1e-3, 1.0)
        try:
            direction = Node(self, y, direction).tangent
            steep = abs(direction[-1] * self.scale.weights[-1]) > 1e-3
            return correct(self, y, direction, 1e-3, bound=len(y) - 1 if steep else None)
        except NUMERICAL as error:
            raise NoSolutionError(f"no {self.follows} curve starts here: {error}") from error


class CycleFoldCurve(CycleLocusCurve):
    """det(I - M) = 0, divided by the amplitude squared, of whose order it is near a Hopf curve."""

    follows, side = Kind.CYCLE_FOLD, 1

    def test(self, multipliers: np.ndarray, y: np.ndarray) -> float:
        # Positive factors keep it of order one, and have no corner where two multipliers meet.
        gaps = (1 - self.side * multipliers) / np.hypot(1.0, np.abs(multipliers))
        small = self.side > 0 and not self.forced
        return float(gaps.prod().real) / (self.amplitude(y) ** 2 if small else 1.0)

    def critical(self, multipliers: np.ndarray) -> list[int]:
        return _copies(multipliers, multipliers[np.argmin(np.abs(multipliers - self.side))])


class DoublingCurve(CycleFoldCurve):
    """det(I + M) = 0."""

    follows, side = Kind.PERIOD_DOUBLING, -1


class SymmetryBreakingCurve(CycleFoldCurve):
    """A multiplier is 1 in a mode that the scheme leaves out, so the equations stay regular."""

    follows = Kind.PITCHFORK


class TorusCurve(CycleLocusCurve):
    """The product of two multipliers is 1. `cosine` is half their sum at the last node."""

    follows, cosine = Kind.TORUS, 0.0

    def pair(self, multipliers: np.ndarray) -> np.ndarray:
        """Those two. Beyond a strong resonance they are real."""
        first, second = np.triu_indices(len(multipliers), 1)
        sums, products = (
            multipliers[first] + multipliers[second],
            multipliers[first] * multipliers[second],
        )
        misfit = np.abs(products - 1) + np.abs(sums / 2 - self.cosine) + 1e3 * np.abs(sums.imag)
        if not len(misfit):
            raise Unresolved("the orbit has no pair of multipliers")
        return multipliers[[first[misfit.argmin()], second[misfit.argmin()]]]

    def test(self, multipliers: np.ndarray, y: np.ndarray) -> float:
        return float(self.pair(multipliers).prod().real - 1)

    def critical(self, multipliers: np.ndarray) -> list[int]:
        return [i for each in self.pair(_distinct(multipliers)) for i in _copies(multipliers, each)]


def locus_curve(follows: str, angle: float | None) -> type[CycleLocusCurve]:
    """The kind of chart for a locus; a torus curve needs the angle of its multipliers."""
    if follows == Kind.TORUS:
        return type("TorusCurve", (TorusCurve,), {"cosine": math.cos(angle or 0.0)})
    for kind in (CycleFoldCurve, DoublingCurve, SymmetryBreakingCurve):
        if kind.follows == follows:
            return kind
    raise ValueError(f"locus follows folds, doublings and torus points of orbits, not a {follows}")


class CycleSurface(Linearisation):
    """`surface` is an orthonormal basis of the two directions that the orbits can move in."""

    curve: CycleLocusCurve

    def __init__(self, curve: CycleLocusCurve, y: np.ndarray, direction: np.ndarray) -> None:
        self.curve, weights = curve, curve.scale.weights
        self._normal = curve.covector(direction)
        across = np.append(generic(len(y) - 3), (0.9, 1.3, -0.7))  # any second row will do
        self.factors = curve.factorised(y, np.array([self._normal, across * weights]))
        units = np.eye(2, len(y), len(y) - 2)
        basis = np.array([curve.symmetrised(self.factors.solve(unit)) for unit in units])
        self.surface = np.linalg.qr((basis * weights).T)[0] / weights[:, None]
        step = min(
            SLOPE_STEP if curve.exact else 5 * SLOPE_STEP, 0.002 * (curve.amplitude(y) or 1.0)
        )
        slopes = [
            differences.derivative(partial(self._along, y, v), step)[0] for v in self.surface.T
        ]
        self._reduced = DenseLU(np.array([slopes, self._normal @ self.surface]))
        self.tangent = self.surface @ self._reduced.solve(np.array([0.0, 1.0]))

    def step(self, y: np.ndarray) -> np.ndarray:
        """First back to the surface, then along it to where the condition holds."""
        back = self._back(y)
        gaps = np.append(self._condition(y + back), self._normal @ back)
        return back - self.surface @ self._reduced.solve(gaps)

    def _back(self, y: np.ndarray) -> np.ndarray:
        curve = self.curve
        back = -self.factors.solve(np.append(curve.residual(y[:-2], curve.parameters(y)), [0, 0]))
        back = curve.symmetrised(back)
        return back - self.surface @ (curve.covector(back) @ self.surface)

    def _along(self, y: np.ndarray, direction: np.ndarray, distance: float) -> np.ndarray:
        y = y + distance * direction
        return self._condition(y + self._back(y))  # off the surface, small orbits mislead

    def _condition(self, y: np.ndarray) -> np.ndarray:
        try:
            return np.array([self.curve.condition(y)])
        except NUMERICAL:
            return np.full(1, np.nan)


class CycleLocusStability(FloquetStability):
    """Counts the multipliers that the locus does not hold on the circle."""

    def _free(self, node: Node, multipliers: np.ndarray) -> np.ndarray:
        assert isinstance(node.curve, CycleLocusCurve)
        return np.delete(multipliers, node.curve.critical(multipliers))


class CycleLocusMonitor(OrbitMonitor):
    """Turning points, cusps, strong resonances, and further multipliers on the circle."""

    curve: CycleLocusCurve

    def __init__(self, curve: CycleLocusCurve, events: Events | None) -> None:
        super().__init__(curve, events, CycleLocusStability(curve))
        self.floors.update(dict.fromkeys(self.turns, FLAT if curve.exact else 100 * FLAT))

    def changed(self, first: Node, last: Node, however_small: Test | None = None) -> list[Test]:
        return Monitor.changed(self, first, last, however_small)

    def values(self, node: Node) -> dict[str, float]:
        values = super().values(node)
        if isinstance(node.curve, TorusCurve):
            return values | {"angle": math.acos(min(max(self._cosine(node), -1.0), 1.0))}
        return values

    def passed(self, node: Node, length: float) -> None:
        super().passed(node, length)
        if isinstance(self.curve, TorusCurve):
            self.curve.cosine = self._cosine(node)

    def ends_at(self, point: Point) -> End | None:
        if self.curve.follows == Kind.TORUS and abs(math.sin(point.values["angle"])) < 1e-3:
            return End(Reason.SPECIAL_POINT, f"the torus curve ends at a {point.note}")
        return None

    def name(self, node: Node, tests: Sequence[Test], left: Node, right: Node) -> list[Point]:
        def made(kind: str, note: str) -> Orbit:
            return replace(self.point(node, (left, right)), kind=kind, note=note)

        angles = list(self._critical(node, tests, left, right))
        if RESONANCE in tests:
            angles.append(0.0 if self._cosine(node) > 0 else math.pi)
        points: list[Point] = []
        for angle in angles:
            kind = {0.0: Kind.CYCLE_FOLD, math.pi: Kind.PERIOD_DOUBLING}.get(angle, Kind.TORUS)
            note = f"a further multiplier {'pair at ' * (kind == Kind.TORUS)}{_shown(angle)}"
            if kind != Kind.TORUS and (kind == self.curve.follows or RESONANCE in tests):
                note = "1:1 resonance" if angle == 0 else "1:2 resonance"
            points.append(made(kind, note))
            if kind == Kind.TORUS:
                points[-1].values.setdefault("angle", angle)
        turning = [name for name, t in zip(self.curve.free, self.turns, strict=True) if t in tests]
        slopes = (node.direction * self.curve.scale.weights)[-2:] / self.curve.norm(node.direction)
        if turning and np.abs(slopes).max() < 100 * FLAT and self.curve.follows == Kind.CYCLE_FOLD:
            points.append(made(Kind.CUSP, "of cycles"))
        elif turning and not points:
            points.append(made(Kind.FOLD, f"turning point in {' and '.join(turning)}"))
        return points

    def _cosine(self, node: Node) -> float:
        assert isinstance(node.curve, TorusCurve)
        return float(node.curve.pair(_distinct(self.stability.floquet(node).values)).sum().real / 2)

    def _own_tests(self, node: Node) -> dict[Test, float]:
        return (
            {RESONANCE: 1 - self._cosine(node) ** 2} if isinstance(node.curve, TorusCurve) else {}
        )

    def _nearest(self, distances: dict[Test, float], length: float) -> float:
        return min(distances.values())

    def _only_touches(self, first: Node, last: Node) -> bool:
        return Monitor._only_touches(self, first, last)


def _distinct(multipliers: np.ndarray) -> np.ndarray:
    """With each that a symmetry repeats taken once, or no function of them would change sign."""
    close = np.abs(multipliers[:, None] - multipliers) < REPEATED * np.abs(multipliers)
    return multipliers[~np.tril(close, -1).any(axis=1)]


def _copies(multipliers: np.ndarray, value: complex) -> list[int]:
    return np.flatnonzero(np.abs(multipliers - value) <= REPEATED * abs(value)).tolist()


def _shown(angle: float) -> str:
    return f"angle {angle:.6g}" if 0 < angle < math.pi else f"at {cmath.exp(1j * angle).real:.0f}"
