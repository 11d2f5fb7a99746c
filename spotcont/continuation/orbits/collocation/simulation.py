"""Integrates in time, by the Radau method that the orbits use, and cuts guesses from the result.

SciPy's integrators take no mass matrix. The steps also make a good first mesh.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.errors import NUMERICAL, NoSolutionError
from spotcont.continuation.linalg.matrices import dense
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.linalg.sizes import SMALL
from spotcont.continuation.orbits.collocation import mesh
from spotcont.continuation.orbits.collocation.intervals import Intervals
from spotcont.continuation.orbits.collocation.piecewise import BEFORE, DEGREE, repeated
from spotcont.continuation.orbits.collocation.radau import radau
from spotcont.continuation.orbits.collocation.scheme import MOST_LAPS, Collocation
from spotcont.continuation.orbits.collocation.units import LEAST_SHARE, STILL
from spotcont.continuation.orbits.collocation.vector_field import VectorField, as_array
from spotcont.continuation.orbits.scheme import Seed
from spotcont.continuation.problem import Params, Problem

TOLERANCE = 2e-4  # beside each step's own movement, so that a weak instability is not damped away
UNBOUNDED = 1e15  # a state that has grown by this factor is taken to grow for ever
LOST = 1e-100  # of its largest size: so small a population neither changes sign nor underflows
SIZED = 10  # steps, by which an unknown that starts at zero has shown its units; empirical
LENIENT, FADING = 1e6, 0.03  # see `advance`; empirical


class Flow:
    """The solution from a start. `values[j]` holds the states at the Radau points of step j.

    A population may fall by many orders of magnitude, and must not be pushed through zero. So the
    error of each unknown is measured by its present size. With `sense` = -1 time runs backwards.
    """

    def __init__(self, problem: Problem, p: Params, sense: int = 1) -> None:
        self.problem, self.p, self.sense = problem, p, sense
        self.field, self.rule = VectorField(problem), radau(DEGREE)
        self.forcing = self.field.forcing(p) if self.field.forcing else None
        self.x = self.start = x = self.field.start(p)
        self.times, self.values = [0.0], []  # type: list[float], list[np.ndarray]
        self.velocity, self.extent, self._signed = np.zeros(len(x)), np.abs(x), x != 0
        at = self.field.own({**p, "t": 0.0} if self.forcing else p)
        self._typical = self.field.problem.typical_sizes(x, at)
        self._floor, self._largest = self._typical, UNBOUNDED * self._typical.max()
        self._pencil = self.field.linearised(x[None], self.velocity[None], self._at(np.zeros(1)))
        entries = np.abs(getattr(self._pencil[0], "values", self._pencil[0]))
        self.length = 1e-3 / (np.nan_to_num(entries, posinf=0.0).max(initial=0.0) or 1.0)

    def advance(self, steps: int, until: float = math.inf) -> None:
        """Raises NoSolutionError where the solution ends."""
        for _ in range(steps):
            if self.times[-1] >= until:
                return
            for failures in range(1, 60):
                if self._step():
                    break
                if failures % 3 == 0:  # what is small may be rounding error, or leave 0 at a corner
                    self._floor = np.minimum(LENIENT * self._sizes(0.0), self._widest())
            else:
                raise NoSolutionError(
                    f"the equations cannot be integrated past t = {self.times[-1]:g}"
                )
            if len(self.values) == SIZED:
                self._largest = max(self._largest, UNBOUNDED * self.extent.max())
            if self.extent.max() > self._largest or self.length < 1e-15 * self.times[-1]:
                raise NoSolutionError(
                    f"the solution grows without bound near t = {self.times[-1]:g}"
                )

    def at(self, times: np.ndarray) -> np.ndarray:
        """The states at times that have passed."""
        ends = np.array(self.times)
        index = ends[1:-1].searchsorted(times)
        first, last = index.min(), index.max()
        values = np.array(self.values[first : last + 1])
        starts = np.vstack([self.values[first - 1][-1] if first else self.start, values[:-1, -1]])
        basis = self.rule.basis((times - ends[index]) / (ends[index + 1] - ends[index]))
        rises = (values - starts[:, None])[index - first]
        return starts[index - first] + (basis[:, None] @ rises)[:, 0]

    def returns(self) -> Iterator[tuple[float, float, float]]:
        """Stretches that end about now and may close, shortest first: their ends and their gaps."""
        if (half := len(self.values) // 2) < 2:
            return
        times, states = np.array(self.times[half:]), np.concatenate(self.values[half:])
        swing, end = self.swing(states), times[-1]
        if self.forcing:  # the orbit starts at a whole number of periods
            swing += 1e-3 * self.extent  # the response may be no motion at all
            end -= end % self.forcing
            starts = np.arange(end - self.forcing, times[1], -self.forcing)
        else:
            times = (times[:-1, None] + np.diff(times)[:, None] * self.rule.points).ravel()
            height = self.field.wrapped(states - self.x) @ (self.velocity / swing**2)
            rising = np.flatnonzero((height[:-2] < 0) & (height[1:-1] >= 0))[::-1]
            share = height[rising] / (height[rising] - height[rising + 1])
            starts = times[rising] + share * np.diff(times)[rising]
        seen = self.at(np.append(end, starts[:MOST_LAPS]))
        gaps = np.abs(self.field.wrapped(seen[1:] - seen[0]) / swing).max(axis=1)
        yield from ((start, end, gap) for start, gap in zip(starts, gaps, strict=False))

    def swing(self, states: np.ndarray) -> np.ndarray:
        """A positive range for each unknown."""
        ranges = np.ptp(states, axis=0)
        ranges[self.field.angles] = np.minimum(ranges[self.field.angles], math.tau)
        return ranges + 1e-6 * ranges.max() + 1e-300

    def seed(self, start: float, end: float) -> Seed:
        """The stretch between two times, as a guess of an orbit."""
        times, period = np.array(self.times), end - start
        inner = (times[(times > start) & (times < end)] - start)[:: self.sense] / period
        points = np.concatenate([[0.0], inner if self.sense > 0 else 1 - inner, [1.0]])
        points = mesh.subdivided(
            points, np.full(len(points) - 1, 2 if len(inner) > 1 else mesh.FEWEST)
        )
        scheme = self.scheme(points, period, self.at(start + period * points))
        phases = scheme.phases if self.sense > 0 else 1 - scheme.phases
        states = self.at(start + period * phases)
        turned = states[0] - self.start
        states -= turned - self.field.wrapped(turned)
        return Seed(scheme, states.ravel(), period)

    def scheme(self, points: np.ndarray, period: float, states: np.ndarray) -> Collocation:
        """For an orbit near these states, on these mesh points and the forcing's breaks."""
        laps = max(round(period / self.forcing), 1) if self.forcing else 0
        fixed = np.union1d(repeated(self._knots, laps or 1), (0.0, 1.0))
        points = np.union1d(points[np.abs(points[:, None] - fixed).min(axis=1) > 1e-6], fixed)
        integrals = self.field.count_integrals(states, self.p)
        return Collocation.on(self.problem, points, laps, integrals, self._knots)

    @cached_property
    def _knots(self) -> np.ndarray:
        """The forcing's breaks, or those that it gains with any parameter that is zero."""
        if not self.forcing:
            return np.zeros(0)
        found = self.field.breaks(self.p)
        if not len(found) and not all(self.p.values()):
            return self.field.breaks({name: value or 1e-3 for name, value in self.p.items()})
        return found

    def _at(self, times: np.ndarray) -> Any:
        return {**self.p, "t": times} if self.forcing else self.p

    def _widest(self) -> np.ndarray:
        return np.maximum(self.extent, self._typical)

    def _sizes(self, length: float) -> np.ndarray:
        """An unknown may be small only because what drives it cancels, so that counts too."""
        sizes, widest, (jacobians, mass) = np.abs(self.x), self._widest(), self._pencil
        if len(sizes) > SMALL:
            return widest
        entries = length * np.abs(as_array(jacobians, len(sizes))[-1])
        inertia = 1.0 if mass is None else np.abs(dense(mass)).reshape(-1, *entries.shape)[0].max(1)
        driven = STILL * np.fmin(entries @ sizes / (inertia + entries.diagonal() + 1e-300), widest)
        sizes[self.field.angles] = np.minimum(sizes[self.field.angles], math.pi)
        return np.maximum(np.maximum(sizes, driven), self._floor + LEAST_SHARE * widest)

    def _step(self) -> bool:
        """Try a step, and choose the next length."""
        rule, now, ahead = self.rule, self.times[-1], math.inf
        if self.forcing:
            self.length = min(self.length, self.forcing / 4)
            if len(self._knots):
                laps = now / self.forcing + BEFORE
                ahead = self.forcing * (laps // 1 + self._knots[self._knots > laps % 1][0]) - now
        if turning := np.abs(self.velocity[self.field.angles]).max(initial=0.0):
            self.length = min(self.length, math.pi / turning)  # a steady one would skip its returns
        length = min(self.length, ahead)
        sizes = self._sizes(length)
        try:
            rises = self._collocate(length, sizes)
        except NUMERICAL:
            self.length = length / 3
            return False
        relative = rises / np.maximum(sizes, np.abs(rises).max(axis=0))
        ratio = np.abs(rule.last_term @ relative).max() / (
            TOLERANCE * np.abs(relative).max() + 1e-12
        )
        if not self.values:  # the start may break a constraint
            ratio = 0.0
        if ratio > 1 or length == self.length:
            self.length = length * min(
                max(0.8 * (ratio + 1e-30) ** (1 / (1 - rule.degree)), 0.2), 3.0
            )
        if ratio > 1:
            return False
        states = self.x + rises
        lost = self._signed & (np.abs(states) < LOST * self.extent)
        kept = np.copysign(np.maximum(np.abs(states), LEAST_SHARE * self.extent), self.start)
        self.values.append(np.where(lost, kept, states))
        self.times.append(now + length)
        self.x, self.velocity = self.values[-1][-1], rule.derivative[-1] @ rises / length
        self.extent, self._floor = np.maximum(self.extent, np.abs(self.x)), FADING * self._floor
        self.extent[self.field.angles] = np.minimum(self.extent[self.field.angles], math.pi)
        self._signed &= np.sign(self.x) == np.sign(self.start)
        return True

    def _collocate(self, length: float, sizes: np.ndarray) -> np.ndarray:
        rule, field, span = self.rule, self.field, self.sense * length
        p = self._at((self.times[-1] + length * rule.points) * (1 - 0.01 * BEFORE))

        def defects(rises: np.ndarray) -> np.ndarray:
            states = self.x + rises
            return span * field.rates(states, p) - field.momenta(states, rule.derivative @ rises, p)

        def linearise(rises: np.ndarray) -> Correction:
            self._pencil = field.linearised(self.x + rises, rule.derivative @ rises / span, p)
            solve = Intervals(rule, np.array([span]), self._pencil, sizes[None]).solve
            return lambda z: solve(defects(z).reshape(1, -1, 1)).reshape(z.shape)

        def norm(step: np.ndarray, rises: np.ndarray) -> float:
            moved = np.abs(rises + step).max(axis=0)
            units = np.maximum(sizes, moved)
            return np.abs(step / units).max() / ((moved / units).max() + 1e-8)

        guess = np.outer(length * rule.points, self.velocity * (len(self.values) > 1))
        if (falls := self._signed & (guess[-1] * np.sign(self.x) < -0.5 * np.abs(self.x))).any():
            guess[:, falls] = self.x[falls] * np.expm1(guess[:, falls] / self.x[falls])
        return Newton(linearise, norm, 0.1 * TOLERANCE, 12, keep=0.1, growth=2.0).solve(guess)
