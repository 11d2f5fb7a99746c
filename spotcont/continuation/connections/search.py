"""Guesses of a connection, from nothing but its two equilibria and a rough value of the parameter.

Where one of the two manifolds is a curve, it is followed by an integrator, and passes the other
equilibrium on one side or the other. Bisection between two sides closes in on the connection. When
rounding can no longer hold two such trajectories together, it goes on from the last states at which
they were close (the edge tracking of J. D. Skufca, J. A. Yorke and B. Eckhardt, Phys. Rev. Lett. 96
(2006) 174101). So a pulse is followed along slow manifolds that repel.

Where both are surfaces, all the growing modes but the slowest are first made to decay, by turning
their rates round. Newton's method then has to undo that change.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import scipy  # which loads its parts on first use

from spotcont.continuation.connections.curve import Link
from spotcont.continuation.connections.refinement import guessed
from spotcont.continuation.connections.saddles import Pencil
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.flow import ExplicitFlow
from spotcont.continuation.orbits.collocation.vector_field import VectorField
from spotcont.continuation.problem import Params
from spotcont.support.deadline import poll

Guess = tuple[Link, dict[str, float]]
# Offsets of the parameter that are tried on each side, in units of its own size.
SCAN = (0.01, 0.03, 0.07, 0.13, 0.21, 0.31, 0.43, 0.57, 0.75, 0.96, 1.3, 1.9, 3.0, 5.0)
# Distances are shares of how far each unknown has been from the equilibrium that is aimed at.
VISIT, PROMISING, HIT, PARTED = 0.7, 0.3, 0.02, 0.02
LEAD_IN, ESCAPE = 1e-5, 1e3  # in sizes of the unknowns
MOST_STEPS = 1500  # of one shot
BISECTIONS, RESTARTS = 8, 100


class Ends(NamedTuple):
    """The equilibria at one value of the parameter, in the order in which a shot meets them."""

    p: dict[str, float]
    start: Pencil
    aim: Pencil


class Shot(NamedTuple):
    ends: Ends
    times: np.ndarray
    states: np.ndarray
    nearest: int  # the sample at which its first visit to the aim is closest
    distance: float
    side: float


class LinkSearch:
    """`saddles` are the source and the target, or the one saddle of a loop.

    `turns` of the angles are added to the target; None allows any.
    """

    def __init__(
        self,
        field: VectorField,
        saddles: list[Pencil],
        turns: np.ndarray | None,
        p: Params,
        free: str,
    ) -> None:
        self.field, self.free, self.turns = field, free, turns
        self.unstable, self.sizes = saddles[0].unstable, saddles[0].units
        stable = len(saddles[0].values) - self.unstable
        self.sense = 1 if self.unstable <= stable else -1  # of time
        self.dimension, self.loop = min(self.unstable, stable), len(saddles) == 1
        self.first = Ends(dict(p), *[saddles[0], saddles[-1]][:: self.sense])
        self.angles = list(field.problem.angle_indices) if turns is None else []
        self._index = self.unstable - (self.sense > 0)  # of the slowest mode that grows
        self.span = [p[free], p[free]]  # of the values tried
        self.hits = 0  # how many of those had a connection of themselves

    def guesses(self) -> Iterator[Guess]:
        if self.dimension > 1:
            yield from self._front()
        if not any(each.values[self._index].imag for each in self.first[1:]):
            yield from self._by_bisection()
        yield from self._front() if self.dimension == 1 else self._by_descent()

    def _front(self) -> Iterator[Guess]:
        """A straight path, at the pace of the leading eigenvalues."""
        if self.loop and not np.any(self.turns):
            return
        source, target = self.first[1:][:: self.sense]
        turns = 0 * source.x if self.turns is None else self.turns
        leaves, arrives = source.values[self.unstable - 1].real, -target.values[self.unstable].real
        for slowing in (1.0, 3.0):
            times = np.linspace(-8 / leaves, 8 / arrives, 400) * slowing
            shares = 1 / (1 + np.exp(-times * np.where(times < 0, leaves, arrives) / slowing))
            states = source.x + np.outer(shares, target.x + turns - source.x)
            yield self._link(times, self._with_velocities(times, states), self.first, turns)

    def _with_velocities(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Give unknowns that are the same at both ends, such as slopes, what the rest need."""
        idle = np.ptp(states, axis=0) < 1e-8 * self.sizes
        source = self.first[1:][:: self.sense][0]
        needs = (np.gradient(states, times, axis=0) / source.units) @ source.mass[~idle].T
        with suppress(*NUMERICAL):
            shifts = np.linalg.lstsq(source.jacobian[np.ix_(~idle, idle)], needs.T)[0]
            states[:, idle] += shifts.T * source.units[idle]
        return states

    def _by_bisection(self) -> Iterator[Guess]:
        self._ray = self.first.start.mode(self._index)[0].real
        self._row = self.first.aim.mode(self._index)[1].real
        at_first = [self._launched(self.first, ray) for ray in (1, -1)]
        yield from self._hits(at_first)
        previous = {1: at_first, -1: at_first}
        for pair in zip_longest(self._outwards(1), self._outwards(-1)):
            for side, ends in zip((1, -1), pair, strict=True):
                if ends is None:
                    continue
                shots = [self._launched(ends, ray) for ray in (1, -1)]
                yield from self._hits(shots)
                for ray, old, new in zip((1, -1), previous[side], shots, strict=True):
                    with suppress(*NUMERICAL):
                        if old.side * new.side < 0:
                            yield from map(self._guess, self._edge(old, new, ray))
                previous[side] = shots

    def _hits(self, shots: list[Shot]) -> Iterator[Guess]:
        for shot in sorted(shots, key=lambda shot: shot.distance)[:1]:
            if shot.distance < HIT:
                self.hits += 1
                yield self._guess(shot)

    def _outwards(self, side: int) -> Iterator[Ends]:
        """The equilibria at ever further values, and ever nearer to where they are lost."""
        ends, own = self.first, self.first.p[self.free]
        for offset in SCAN:
            wanted, lost = own + side * offset * (abs(own) or 1.0), 0
            value = wanted
            while lost < 8:
                try:
                    ends = self._ends(value, ends)
                except NUMERICAL:
                    wanted, lost = value, lost + 1
                else:
                    self.span[side > 0] = value
                    yield ends
                    if not lost:
                        break
                    lost += 1
                value = (wanted + ends.p[self.free]) / 2
            if lost:
                return

    def _ends(self, value: float, near: Ends) -> Ends:
        p = near.p | {self.free: value}
        start = Pencil.near(self.field, near.start.x, p, self.sizes)
        aim = start if self.loop else Pencil.near(self.field, near.aim.x, p, self.sizes)
        if start.unstable != self.unstable or aim.unstable != self.unstable:
            raise Unresolved("an equilibrium has changed its kind")
        return Ends(p, start, aim)

    def _launched(self, ends: Ends, ray: int) -> Shot:
        vector = ends.start.mode(self._index)[0].real
        vector *= ray * np.sign(vector @ (self._ray / self.sizes**2))
        return self._shot(ends, np.zeros(1), (ends.start.x + LEAD_IN * vector)[None])

    def _shot(self, ends: Ends, times: np.ndarray, states: np.ndarray, tamed: bool = True) -> Shot:
        """Go on from the last of these samples, until the first visit to the aim is over."""
        flow = ExplicitFlow(self.field.problem, ends.p, states[-1], self.sizes)
        rates = np.abs(np.append(ends.start.values, ends.aim.values).real)
        mirror = self.sense * np.eye(len(flow.kept))
        for step in range(1, self.dimension if tamed else 0):
            vector, row = ends.start.mode(self._index - self.sense * step)
            mirror -= 2 * self.sense * np.outer(flow.reduced(vector), row[flow.kept]).real
        solver = scipy.integrate.LSODA(
            lambda t, z: mirror @ flow.rate(t, z),
            times[-1],
            flow.entered(states[-1]),
            times[-1] + 200 / rates.min(),
            rtol=1e-6,
            atol=1e-11 * flow.units(self.sizes),
        )
        gaps = np.abs(self._gaps(ends, states))
        reach = np.maximum.accumulate(np.maximum(gaps, 0.1 * LEAD_IN * self.sizes), axis=0)
        distances = (gaps / reach).max(axis=1)
        nearest, furthest = int(distances.argmin()), reach[-1]
        least, clock, path = distances[nearest], list(times), list(states)
        with suppress(*NUMERICAL):
            while solver.status == "running" and len(path) < len(states) + MOST_STEPS:
                poll()
                solver.step()
                x = flow.state(solver.t, solver.y)
                gap = np.abs(self._gaps(ends, x))
                if not (gap / self.sizes).max() < ESCAPE:
                    break
                clock.append(solver.t)
                path.append(x)
                furthest = np.maximum(furthest, gap)
                distance = (gap / furthest).max()
                if distance < least:
                    least, nearest = distance, len(path) - 1
                if least < HIT / 4 or (least < VISIT and distance > 0.6 + least / 2):
                    break
        side = 0.0
        if tamed:
            row = ends.aim.mode(self._index)[1].real
            side = np.sign(row @ self._gaps(ends, path[-1]) * (row @ (self._row * self.sizes**2)))
        return Shot(ends, np.array(clock), np.array(path), nearest, float(least), float(side))

    def _gaps(self, ends: Ends, states: np.ndarray) -> np.ndarray:
        gaps = states - ends.aim.x
        if self.turns is not None:
            return gaps - self.sense * self.turns
        if self.angles:
            gaps[..., self.angles] = (gaps[..., self.angles] + np.pi) % (2 * np.pi) - np.pi
        return gaps

    def _edge(self, first: Shot, second: Shot, ray: int) -> Iterator[Shot]:
        """Shots that come ever nearer, between two that pass on opposite sides."""
        pair, origins, wanted = [first, second], [0, 0], PROMISING
        for _ in range(RESTARTS):
            for _ in range(BISECTIONS):
                ends = self._ends(sum(each.ends.p[self.free] for each in pair) / 2, pair[0].ends)
                if origins[0]:
                    states = pair[0].states[: origins[0] + 1].copy()
                    states[-1] = (states[-1] + pair[1].states[origins[1]]) / 2
                    shot = self._shot(ends, pair[0].times[: origins[0] + 1], states)
                else:
                    shot = self._launched(ends, ray)
                if shot.distance < wanted:
                    yield shot
                    if (wanted := shot.distance / 3) < HIT / 3:
                        return
                index = int(shot.side != pair[0].side)
                pair[index], origins[index] = shot, origins[0]
            later = self._parting(pair, origins)
            if later is None:  # the two only seemed to differ
                return
            origins = later

    def _parting(self, pair: list[Shot], origins: list[int]) -> list[int] | None:
        """The last samples at which the two shots are still together."""
        ours, theirs = (shot.states[origin:] for shot, origin in zip(pair, origins, strict=True))
        clocks = [shot.times[i:] - shot.times[i] for shot, i in zip(pair, origins, strict=True)]
        beside = np.transpose([np.interp(clocks[0], clocks[1], each) for each in theirs.T])
        gaps = np.abs(self._gaps(pair[0].ends, pair[0].states))
        reach = np.maximum.accumulate(gaps, axis=0)[origins[0] :] + 10 * LEAD_IN * self.sizes
        apart = np.abs((ours - beside) / reach).max(axis=1) > PARTED
        if not apart.any():
            return None
        if (last := int(apart.argmax()) - 1) < 1:
            return origins
        return [origins[0] + last, origins[1] + int(np.abs(clocks[1] - clocks[0][last]).argmin())]

    def _by_descent(self) -> Iterator[Guess]:
        """Both manifolds are surfaces, so the closest approach is minimised over the direction."""
        from scipy.optimize import minimize

        start, own = self.first.start, self.first.p[self.free]
        rows = start.beside(self.unstable, self.sense > 0) * start.units
        basis = np.linalg.svd(rows)[2][len(rows) :][: self.dimension]

        def shot(v: np.ndarray) -> Shot:
            ends = self._ends(own + v[-1] * (abs(own) or 1.0), self.first)
            offset = 1e-2 * start.units * (v[:-1] @ basis) / np.linalg.norm(v[:-1])
            return self._shot(ends, np.zeros(1), (ends.start.x + offset)[None], tamed=False)

        def miss(v: np.ndarray) -> float:
            try:
                return max(shot(v).distance, HIT)
            except NUMERICAL:
                return 2.0

        trials = np.random.default_rng(0).normal(size=(40 * self.dimension, self.dimension + 1))
        trials[:, -1] *= 0.1
        for v in sorted(trials, key=miss)[:4]:
            simplex = np.vstack([v, v + 0.1 * np.eye(len(v))])
            options = {"maxfev": 150, "initial_simplex": simplex, "fatol": 1e-3, "xatol": 1.0}
            best = minimize(miss, v, method="Nelder-Mead", options=options)
            if best.fun < VISIT:
                yield self._guess(shot(best.x))

    def _guess(self, shot: Shot) -> Guess:
        times, states = shot.times[: shot.nearest + 1], shot.states[: shot.nearest + 1]
        gap = self._gaps(shot.ends, states[-1])
        turns = (
            2 * np.pi * np.round(self.sense * (states[-1] - shot.ends.aim.x - gap) / (2 * np.pi))
        )
        if self.sense < 0:
            times, states = -times[::-1], states[::-1] + turns
        return self._link(times, states, shot.ends, turns)

    def _link(self, times: np.ndarray, states: np.ndarray, ends: Ends, turns: np.ndarray) -> Guess:
        saddles = [ends.start, ends.aim][:: self.sense][: 2 - self.loop]
        return guessed(times, states, saddles, turns, self.unstable), ends.p
