"""From a guess to one converged connection, with one free parameter."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spotcont.continuation.connections.curve import CircleCurve, ConnectionCurve, Link
from spotcont.continuation.connections.monitor import as_point, named_values
from spotcont.continuation.connections.path import from_samples
from spotcont.continuation.connections.results import ConnectingOrbit
from spotcont.continuation.connections.saddles import Pencil
from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.collocation.vector_field import VectorField
from spotcont.continuation.problem import Params

ANYWHERE = (-math.inf, math.inf)  # the bounds of a parameter that is an answer
ROUNDS = 30  # of Newton's method, each on a longer interval or a better mesh
ROUGH, TOLERANCE, NOISE = 1e-6, 1e-10, 1e-7
CUT = 3e-3  # a guess is trusted only outside this distance from its equilibria
UNFELT = 1e7  # a parameter that must move so many of its sizes to mend a gap does not mend it


class Unbroken(Unresolved):
    """The free parameter neither makes nor breaks the connection."""


def guessed(
    times: np.ndarray, states: np.ndarray, saddles: list[Pencil], turns: np.ndarray, unstable: int
) -> Link:
    """A sampled trajectory, continued to its equilibria by their leading exponentials."""
    rests = np.array([each.x for each in saddles])
    ends = np.array([rests[0], rests[-1] + turns])
    rates = saddles[0].values[unstable - 1].real, -saddles[-1].values[unstable].real
    if unstable and min(rates) * np.ptp(times) > 0.1:  # not so at a saddle-node
        folds = np.linspace(0.0, 4.0, 17)[1:]
        times = np.concatenate(
            [times[0] - folds[::-1] / rates[0], times, times[-1] + folds / rates[1]]
        )
        head, tail = (ends[i] + np.outer(np.exp(-folds), states[i] - ends[i]) for i in (0, -1))
        states = np.vstack([head[::-1], states, tail])
    mesh, profile = from_samples(times, states, ends, CUT)
    return Link(mesh, profile(mesh.times) - rests[0], rests, turns, unstable)


def converged(
    field: VectorField, link: Link, p: Params, free: str, sizes: np.ndarray, circle: bool = False
) -> ConnectingOrbit:
    """Or raise one of NUMERICAL. `sizes` stand in for those of unknowns that stay near zero."""
    reach = np.abs(link.rests[0] + link.u).max(axis=0)
    extent = np.where(reach > 1e-6 * sizes, reach, sizes)
    kind = CircleCurve if circle else ConnectionCurve
    curve = kind(field, link, p, Setup({free: ANYWHERE}), extent)
    tolerance, amplitude = ROUGH, curve.scale.amplitude
    for _ in range(ROUNDS):
        y = _Damped(curve, tolerance).solve(curve.start)
        saddles = curve.saddles_at(y)
        if not circle and any(each.unstable != link.unstable for each in saddles):
            raise Unresolved("Newton's method leads to an equilibrium of another kind")
        mesh = curve.suited(y, saddles)
        if tolerance == TOLERANCE and curve.resolves(y, saddles):
            _check_broken(curve, y)
            values = named_values(curve, y, saddles)
            return as_point(curve, y, saddles, values, [saddles[0].values])
        tolerance = TOLERANCE if curve.resolves(y, saddles) else ROUGH
        curve = curve.moved(y, mesh, saddles)
        if curve.scale.amplitude < 1e-3 * amplitude:
            raise Unresolved("Newton's method shrinks the connection to a point")
    raise Unresolved("no interval and mesh resolve the connection")


class _Damped(Newton):
    """A move is halved until the next correction, by the same factors, is smaller."""

    def __init__(self, curve: ConnectionCurve, tolerance: float) -> None:
        def linearise(y: np.ndarray) -> Correction:
            solve = curve.factorised(y).solve
            return lambda at: solve(-curve.residual(at[:-1], curve.parameters(at)))

        norm: Callable[[np.ndarray, np.ndarray], float] = lambda step, y: curve.norm(step)  # noqa: E731
        super().__init__(linearise, norm, tolerance, iterations=40)

    def converged(self) -> bool:
        return self.size <= self.tolerance or NOISE > self.size > 0.3 * self.previous

    def moved(self) -> np.ndarray | None:
        share = min(1.0, 0.3 / self.size)
        while share > 1e-3:
            trial = self.x + share * self.step
            if self.norm(self.correction(trial), trial) < max((1 - share / 4) * self.size, NOISE):
                return trial
            share /= 2
        return None


def _check_broken(curve: ConnectionCurve, y: np.ndarray) -> None:
    if not abs(curve.factorised(y).solve(curve.push(y))[-1]) < UNFELT * curve.scale.widths[0]:
        raise Unbroken
