"""The orbits of a `ReactionDiffusion`, whose mesh follows them as it does steady states."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from spotcont.continuation.errors import NUMERICAL, NoSolutionError, OutOfRange
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.linalg.sizes import DENSE
from spotcont.continuation.orbits.collocation.waves import hopf_modes
from spotcont.continuation.orbits.correction import converged
from spotcont.continuation.orbits.periodic import Periodic
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.orbits.scheme import Seed
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.results.pieces import carried
from spotcont.continuation.results.point import Point
from spotcont.fields.dispersion import Dispersion
from spotcont.fields.orbits import settling
from spotcont.fields.orbits.balance import FEWEST, STRICT, FourierBalance
from spotcont.fields.orbits.settling import NO_MIRROR
from spotcont.fields.steady import waves

IN_TIME = 0.2  # of the tolerance in space, as the multipliers feel the error of the velocity
SLOW = 60.0  # a period, in units of the kinetics' time
WATCHED = 8  # phases at which the mesh is judged


class FieldOrbits(FourierBalance):
    """`grid` goes on with the index of a mirror that the orbit keeps, and a mark of the mesh.

    A standing wave could slide, and has no lasting slope for a phase condition to hold on to. It
    is held by its mirror instead.
    """

    def __init__(self, problem: Problem, grid: np.ndarray) -> None:
        super().__init__(problem, grid)
        self.mirror, self.tolerance = int(self.grid[2]), IN_TIME * self._atlas.resolver.tolerance

    @classmethod
    def on(cls, problem: Any, harmonics: int, laps: int = 0, mirror: int = NO_MIRROR) -> Self:
        space = getattr(problem, "dynamics", problem)._chart.space
        mark = space.size + generic(len(space.weights)) @ space.weights / space.weights.sum() / 2
        return cls(problem, np.array([harmonics, laps, mirror, mark]))

    @classmethod
    def at_hopf(cls, point: Point) -> list[Seed]:
        atlas: Any = point.problem._spotcont_atlas  # type: ignore[attr-defined]
        point = carried(point, atlas.at_located(point.state, point.params))
        problem: Any = point.problem
        x, p, omega = point.state, point.params, point.frequency or 0.0
        found = [(mode, label, NO_MIRROR) for mode, label in _simple(point)]
        if standing := waves.standing(problem._steady, x, p, omega, problem.symmetries()):
            found = [(standing[0], "standing wave", standing[1])]
        seeds = []
        for mode, label, mirror in found:
            scheme = cls.on(problem, FEWEST, mirror=mirror)
            scheme.label = label
            seeds.append(scheme.seed(x, mode, omega))
        return seeds

    @classmethod
    def from_start(cls, problem: Periodic, params: Params) -> Orbit:
        """The orbit that the problem's start settles on. Raises NoSolutionError."""
        for chart, states, period, laps, mirror in settling.cycles(problem, params):
            holder = _wrapped(problem, chart) if laps else chart
            scheme = cls.on(holder, len(states) // 3, laps, mirror)
            samples = np.arange(len(states)) / len(states)
            u = (scheme.waves.basis(samples).T @ states / len(states)).ravel()
            amplitudes = scheme._amplitudes(u, scheme.sizes(u))
            wanted = scheme.waves.enough(amplitudes, 100 * scheme.tolerance, 0.0).modes
            fewer = scheme.remade(min(wanted, scheme.waves.modes))
            with suppress(*NUMERICAL):
                seed = Seed(fewer, fewer.symmetrised(scheme.transfer(u, fewer)), period)
                orbit = converged(seed, params)
                found, u = cast(FieldOrbits, orbit.scheme), orbit.unknowns[:-1]
                if (count := found.loops(u)) > 1:
                    return converged(found.first_lap(u, orbit.period, count), params)
                return orbit
        raise NoSolutionError("the run repeats, but Newton's method finds no orbit beside it")

    @cached_property
    def units(self) -> np.ndarray:  # type: ignore[override]
        return np.ones(self._atlas.steady.size)

    def rates(self, states: np.ndarray, p: Params, times: np.ndarray) -> np.ndarray:
        steady = self._atlas.steady
        if self.laps or steady.size > 10 * DENSE:
            return super().rates(states, p, times)
        return np.asarray(steady.residuals(states, p))

    def jacobians(self, states: np.ndarray, p: Params, times: np.ndarray) -> Any:
        steady = self._atlas.steady
        if self.laps or steady.size > DENSE or steady.k or steady.system.inflows:
            return super().jacobians(states, p, times)
        return steady.jacobians(states, p)

    def neutral_modes(self, states: np.ndarray, p: Params) -> list[np.ndarray]:
        steady = self._atlas.steady
        return waves.free_moves(steady, states, p)

    def fastest(self, u: np.ndarray, period: float, p: Params) -> float:
        """So fast a mode sees the orbit as frozen."""
        if self.laps or period * self._atlas.chart.rate < SLOW:
            return 0.0
        frozen = (self.dynamics.unstable_modes(x, p)[0] for x in self.profile(u, np.arange(3) / 4))
        return max(float(np.abs(values).max(initial=0.0)) for values in frozen)

    def symmetrised(self, u: np.ndarray) -> np.ndarray:
        if self.mirror == NO_MIRROR:
            return u
        matrix = self.dynamics.symmetries()[self.mirror].matrix
        return np.asarray(u + (matrix @ self.harmonics(u).T).T.ravel()) / 2

    def departures(self, u: np.ndarray, period: float, p: Params, multiplier: int) -> list[Seed]:
        if self.mirror != NO_MIRROR:
            raise OutOfRange("the families that leave a standing wave are not followed")
        return super().departures(u, period, p, multiplier)

    def error(self, u: np.ndarray, sizes: np.ndarray) -> float:
        space = self._atlas.chart.space
        return max(
            super().error(u, sizes),
            STRICT * space.error(self._watched(u)) / self._atlas.resolver.tolerance,
        )

    def adapted(
        self,
        u: np.ndarray,
        period: float,
        p: Params,
        sizes: np.ndarray,
        ahead: np.ndarray | None = None,
    ) -> Self:
        scheme, atlas = super().adapted(u, period, p, sizes, ahead), self._atlas
        equations, times = atlas.steady.at(p), np.arange(4) / 4
        local = [
            Dispersion(equations, atlas.chart.coefficients(x), p, period * time)
            for x, time in zip(self.profile(u, times), times, strict=True)
        ]
        wavenumbers = np.max([each.wavenumbers for each in local], axis=0)
        scaled = np.concatenate([self._watched(each) for each in (u, ahead) if each is not None])
        space = atlas.resolver.refined(equations.space, 2 * scaled, wavenumbers)
        if space is equations.space:
            return scheme
        problem = atlas.on_space(space, self.harmonics(u)[0], p)
        mirror = NO_MIRROR
        if self.mirror != NO_MIRROR:
            states = [atlas.transfer(x, p, problem) for x in self.profile(u, times + 0.1)]
            mirror = settling.mirror_of(problem, np.array(states), p)
        finer = self.on(_wrapped(self.problem, problem), scheme.waves.modes, self.laps, mirror)
        finer.label = self.label
        return finer

    def transfer(self, u: np.ndarray, onto: Any) -> np.ndarray:
        rows = onto.harmonics(super().transfer(u, onto))
        return np.concatenate([self._atlas.transfer(x, {}, onto.dynamics) for x in rows])

    def values(self, u: np.ndarray, period: float, p: Params) -> dict[str, float]:
        """Over the domain and the period together."""
        atlas, rows = self._atlas, self.harmonics(u)
        space, names = atlas.steady.at(p).space, self.dynamics.variables
        c = np.array([atlas.chart.coefficients(x) for x in rows])
        values = atlas.quantities(rows[0], p)
        squares = (space.values(c) ** 2).sum(axis=0) @ space.weights / space.weights.sum()
        highest = self._highest(np.concatenate([c, -c], axis=1)).reshape(2, -1)
        for name, most, least, square in zip(names, *highest, squares, strict=True):
            found = {"max": most, "min": 0.0 - least, "rms": square**0.5}
            values |= {f"{label}_{name}": float(value) for label, value in found.items()}
        return {"period": period} | {name: values[name] for name in values if name not in p}

    def fields(self, u: np.ndarray, period: float, p: Params, points: Any, t: float) -> Any:
        """At the time t, by which the frame has moved at its mean speed so far."""
        x, n, phase = self.profile(u, np.array([t / period]))[0], self._atlas.steady.n, t / period
        if t:
            waves_before = self.waves.basis(np.array([0.0, phase]), -np.pi / 2)[:, 1:]
            means = np.diff(waves_before, axis=0)[0] / (self.waves.wavenumbers[1:] * phase)
            x[n:] = np.append(1.0, means) @ self.harmonics(u)[:, n:]
        return self.dynamics.fields_at(x, p, points, t)

    def cautions(self, u: np.ndarray, period: float, p: Params) -> Sequence[str]:
        return list(self.dynamics.cautions(self.harmonics(u)[0], p))

    @property
    def _atlas(self) -> Any:
        return self.dynamics._spotcont_atlas

    def _watched(self, u: np.ndarray) -> np.ndarray:
        atlas, times = self._atlas, (np.arange(WATCHED) + 0.37) / WATCHED
        if self.waves.modes > WATCHED:  # a sharp oscillation is sharp in space for a short while
            times = self.phases[::2]
        stack = np.array([atlas.chart.coefficients(x) for x in self.profile(u, times)])
        return np.asarray(atlas.resolver.scaled(atlas.chart.space, stack))

    def _highest(self, c: np.ndarray) -> np.ndarray:
        """Of each field, from its harmonics (2 N + 1, m, size): by parabolas in time."""
        reader, outline = self._atlas.reader, self.waves.outline[:-1]
        drawn = self._atlas.chart.space.drawn(c)
        basis = self.waves.basis(outline)
        tops = np.array([(basis @ drawn[:, i]).max(axis=1) for i in range(c.shape[1])])
        best, width = outline[tops.argmax(axis=1)], outline[1]
        for _ in range(2):
            times = best[:, None] + width * np.array([-1.0, 0.0, 1.0])
            shares = self.waves.basis(times.ravel()).reshape(*times.shape, -1)
            rows = np.einsum("mtk,kms->mts", shares, c).reshape(times.size, -1)
            before, here, after = reader.highest(rows).reshape(times.shape).T
            bend = np.maximum(2 * here - before - after, 1e-300)
            shift = np.clip((after - before) / (2 * bend), -1.0, 1.0)
            best, width = best + width * shift, width / 6
        return np.asarray(here + shift * (after - before) / 2 - shift**2 * bend / 2)


def _simple(point: Point) -> list[tuple[np.ndarray, str]]:
    """The modes of the orbits at a Hopf point that no continuous symmetry moves."""
    steady = point.problem._steady  # type: ignore[attr-defined]
    if waves.seeds(steady, point.state, point.params, point.frequency or 0.0):
        return []
    return [(wave.mode, wave.label) for wave in hopf_modes(point)]


def _wrapped(like: Problem, chart: Problem) -> Problem:
    """The chart, with the forcing's period if `like` has one."""
    if not isinstance(like, Periodic):
        return chart
    twin = copy.copy(like)
    twin.problem = twin.dynamics = chart
    return twin
