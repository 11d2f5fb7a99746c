"""From a guess to an orbit, at fixed parameters."""

from __future__ import annotations

import copy
import math

import numpy as np

from spotcont.continuation.arclength.scaling import HEADROOM
from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.collocation.scheme import Collocation
from spotcont.continuation.orbits.following.curve import OrbitCurve
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.orbits.scheme import Seed
from spotcont.continuation.problem import Params

DIED_OUT = 0.01  # an unknown that has fallen to this share of its size is measured by that size
RESHUFFLES, MESHES = 4, 20  # a kink in the equations needs many rounds of refinement
CAPTURED = 0.1  # Newton's method may move a close guess by this share of its amplitude
STRIDE = 0.3  # and a rough one by this share in each iteration
COLLAPSED = 1e-3  # a guess that has shrunk to this share of its amplitude is heading for rest
STILL = 1e-10  # of its size: a smaller amplitude is rounding error

Sizes = np.ndarray | float


def converged(guess: Seed, params: Params, extent: Sizes = 0.0) -> Orbit:
    """The orbit beside a close guess, on a scheme that resolves it."""
    curve, y = _chart(guess, params, extent), np.append(guess.u, math.log(guess.period))
    room = CAPTURED * (curve.amplitude(y) + 0.01 * curve.forced)
    for attempt in range(MESHES):
        y = _Captured(curve, room).solve(y)
        u, period, p = curve.orbit(y)
        scheme = curve.scheme.adapted(u, period, p, curve.scale.extent)
        if attempt >= RESHUFFLES:  # moving the points has not settled, so only add more
            resolved = curve.scheme.error(u, curve.scale.extent) < 3
            scheme = (
                curve.scheme if resolved else curve.scheme.refined(u, period, p, curve.scale.extent)
            )
        if scheme is curve.scheme:
            break
        y, curve = curve.carried(y, scheme), curve.moved(scheme, y)
    else:
        raise Unresolved("the discretisation cannot resolve the orbit")
    return Orbit(
        scheme.problem,
        p,
        scheme.state(u),
        scheme.values(u, period, p),
        scheme=scheme,
        unknowns=y,
        extent=curve.scale.extent,
        rough_multipliers=scheme.multipliers(u, period, p).values,
    )


def approached(guess: Seed, params: Params, extent: Sizes = 0.0, drag: float = 0.0) -> Orbit:
    """The orbit that a rough guess leads to.

    With a `drag`, each iteration is a step of 1 / drag periods, by the backward Euler method, along
    the envelope of a slow transient. The steps lengthen until they are those of Newton's method.
    """
    y = _Rough(guess, params, extent, drag).solve(np.append(guess.u, math.log(guess.period)))
    return converged(Seed(guess.scheme, y[:-1], math.exp(y[-1])), params, extent)


def primitive(orbit: Orbit) -> Orbit:
    """The orbit run once, if it runs round one loop several times."""
    assert isinstance(orbit.scheme, Collocation)
    count = orbit.scheme.loops(u := orbit.unknowns[:-1])
    lap = orbit.scheme.first_lap(u, orbit.period, count) if count > 1 else None
    return converged(lap, orbit.params, orbit.extent) if lap else orbit


def _chart(guess: Seed, params: Params, extent: Sizes) -> OrbitCurve:
    own = guess.scheme.scales(guess.u, guess.period, params)
    extent = np.where(own > DIED_OUT * extent, HEADROOM * own, extent)
    return OrbitCurve(guess.scheme, guess.u, params, Setup(), extent)


def _correction(curve: OrbitCurve, y: np.ndarray) -> Correction:
    solver = curve.factorised(y, np.zeros((0, len(y))))
    return lambda z: solver.solve(-curve.residual(z, curve.params))


class _Captured(Newton):
    """With `room` for all its moves together."""

    def __init__(self, curve: OrbitCurve, room: float) -> None:
        super().__init__(
            lambda y: _correction(curve, y), lambda step, _: curve.norm(step), 1e-9, 12, keep=0.01
        )
        self.room = room

    def moved(self) -> np.ndarray | None:
        self.room -= self.size
        return super().moved() if self.room >= 0 else None


class _Rough(Newton):
    """Each iterate is the reference of its own phase, and the unit of its own correction."""

    def __init__(self, guess: Seed, params: Params, extent: Sizes, drag: float) -> None:
        super().__init__(self._linearise, self._norm, 1e-4, iterations=60, longest=STRIDE)
        assert isinstance(guess.scheme, Collocation)
        self.scheme, self.params, self.extent = copy.copy(guess.scheme), params, extent
        self.scheme.drag, self.curve = drag, _chart(guess, params, extent)
        self.first, self.least = self.curve, COLLAPSED * self.curve.amplitude(guess.u)
        if not (self.curve.forced or self.curve.amplitude(guess.u) > STILL):
            raise Unresolved("it stays at one state; start on the orbit, and not at its centre")

    def converged(self) -> bool:
        return super().converged() and self.scheme.drag < 1e-9

    def moved(self) -> np.ndarray | None:
        if not self.curve.forced and self.first.amplitude(self.x) < self.least:
            raise Unresolved("the guess shrinks to an equilibrium")
        if self.scheme.drag and self.size > STRIDE:
            self.scheme.drag *= 3
            return self.x
        self.scheme.drag *= max(2 * self.size / STRIDE, 0.1) if self.size > 1e-3 else 0.01
        return super().moved()

    def _linearise(self, y: np.ndarray) -> Correction:
        self.curve = _chart(Seed(self.scheme, y[:-1], math.exp(y[-1])), self.params, self.extent)
        return _correction(self.curve, y)

    def _norm(self, step: np.ndarray, y: np.ndarray) -> float:
        """The period counts by its logarithm, and the states beside their amplitude."""
        amplitude = self.curve.amplitude(y) + 0.3 * self.curve.forced
        return max(self.curve.norm(np.append(step[:-1], 0.0)) / (amplitude + 1e-300), abs(step[-1]))
