"""Integrates in time until the motion repeats, by the Radau method that the orbits use.

SciPy's integrators take no mass matrix. The steps also make a good first mesh.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spotcont.continuation.errors import NUMERICAL, NoSolutionError
from spotcont.continuation.linalg.differences import typical_sizes
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.orbits.collocation import mesh
from spotcont.continuation.orbits.collocation.intervals import factorised
from spotcont.continuation.orbits.collocation.radau import radau
from spotcont.continuation.orbits.collocation.scheme import DEGREE, Collocation
from spotcont.continuation.orbits.collocation.vector_field import VectorField
from spotcont.continuation.orbits.scheme import Seed
from spotcont.continuation.problem import Params, Problem

TOLERANCE = 2e-4  # beside each step's own movement, so that a weak instability is not damped away
RETURN = 0.03  # a return this close, as a share of the recent swing, is worth Newton's method
SIZED = 10  # steps, by which an unknown that starts at zero has shown its units; empirical
UNBOUNDED = 1e15  # a state that has grown by this factor is taken to grow for ever


class Flow:
    """The solution from a start. `values[j]` holds the states at the Radau points of step j."""

    def __init__(self, problem: Problem, x: np.ndarray, p: Params) -> None:
        self.problem, self.field, self.rule, self.p = (
            problem,
            VectorField(problem),
            radau(DEGREE),
            p,
        )
        self.x, self.velocity = x, np.zeros(len(x))
        self.times, self.values = [0.0], []  # type: list[float], list[np.ndarray]
        self.given = self.field.problem.scales()
        self.extent, self.closest = np.abs(x), np.inf  # the gap of the best recent return
        self.forcing = self.field.forcing(p) if self.field.forcing else None
        jacobian, _ = self.field.linearised(x[None], self.velocity[None], self._at(np.zeros(1)))
        entries = np.abs(getattr(jacobian, "values", jacobian))
        self.length = 1e-3 / (entries.max(initial=0.0) or 1.0)
        self._largest = UNBOUNDED * typical_sizes(x).max()

    def advance(self, steps: int) -> None:
        """Raises NoSolutionError where the solution ends."""
        for _ in range(steps):
            for _ in range(60):
                self.length = min(self.length, (self.forcing or np.inf) / 4)
                if self._step(self.length):
                    break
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

    def returns(self) -> Iterator[Seed]:
        """The latest stretches that almost close, shortest first, each closer than the last."""
        if (half := len(self.values) // 2) < 2:
            return
        times, states = np.array(self.times[half:]), np.concatenate(self.values[half:])
        swing = np.ptp(states, axis=0) + 1e-6 * np.ptp(states, axis=0).max() + 1e-300
        if self.forcing:  # the response may be no motion at all
            swing += 1e-3 * self.extent
        span = times[-1] - times[0]
        record = Collocation.on(self.problem, (times - times[0]) / span)
        best, end, self.closest = 2 * RETURN, times[-1], np.inf
        if self.forcing:  # the orbit starts at a whole number of periods
            end -= end % self.forcing
            starts = np.arange(end - self.forcing, times[1], -self.forcing)
        else:
            height = (states - self.x) @ (self.velocity / swing**2)
            rising = np.flatnonzero((height[:-2] < 0) & (height[1:-1] >= 0))[::-1]
            share = height[rising] / (height[rising] - height[rising + 1])
            starts = times[0] + span * (
                record.phases[rising] + share * np.diff(record.phases)[rising]
            )
            starts = starts[starts > times[1]]
        seen = record.profile(states.ravel(), (np.append(end, starts[:64]) - times[0]) / span)
        for start, gap in zip(
            starts, np.abs((seen[1:] - seen[0]) / swing).max(axis=1), strict=False
        ):
            if gap < best / 2:
                best, period = gap, end - start
                self.closest = gap
                inner = (times[(times > start) & (times < end)] - start) / period
                points = np.concatenate([[0.0], inner[(inner > 1e-6) & (inner < 1 - 1e-6)], [1.0]])
                pieces = np.full(len(points) - 1, 2 if len(points) > 3 else mesh.FEWEST)
                laps = round(period / self.forcing) if self.forcing else 0
                scheme = Collocation.on(self.problem, mesh.subdivided(points, pieces), laps)
                phases = (start - times[0] + period * scheme.phases) / span
                yield Seed(scheme, record.profile(states.ravel(), phases).ravel(), period)

    def _at(self, times: np.ndarray) -> Params:
        return {**self.p, "t": times} if self.forcing else self.p  # type: ignore[dict-item]

    def _step(self, length: float) -> bool:
        """Try a step, and choose the next length."""
        rule, sizes = self.rule, typical_sizes(self.extent, self.given)
        try:
            rises = self._collocate(length, sizes)
        except NUMERICAL:
            self.length /= 3
            return False
        sizes = np.maximum(sizes, np.abs(rises).max(axis=0))
        error = (np.abs(rule.last_term @ rises) / sizes).max()
        ratio = error / (TOLERANCE * np.abs(rises / sizes).max() + 1e-13)
        if not self.values:  # the start may break a constraint
            ratio = 0.0
        self.length *= min(max(0.8 * (ratio + 1e-30) ** (1 / (1 - rule.degree)), 0.2), 3.0)
        if ratio > 1:
            return False
        self.values.append(self.x + rises)
        self.times.append(self.times[-1] + length)
        self.x, self.velocity = self.values[-1][-1], rule.derivative[-1] @ rises / length
        self.extent = np.maximum(self.extent, np.abs(self.x))
        return True

    def _collocate(self, length: float, sizes: np.ndarray) -> np.ndarray:
        rule, field, p = self.rule, self.field, self._at(self.times[-1] + length * self.rule.points)

        def defects(rises: np.ndarray) -> np.ndarray:
            states = self.x + rises
            return length * field.rates(states, p) - field.momenta(
                states, rule.derivative @ rises, p
            )

        def linearise(rises: np.ndarray) -> Correction:
            pencil = field.linearised(self.x + rises, rule.derivative @ rises / length, p)
            solve = factorised(rule, np.array([length]), *pencil, sizes[None]).solve
            return lambda z: solve(defects(z).reshape(1, -1, 1)).reshape(z.shape)

        def norm(step: np.ndarray, rises: np.ndarray) -> float:
            return np.abs(step / sizes).max() / (np.abs((rises + step) / sizes).max() + 1e-9)

        guess = np.outer(length * rule.points, self.velocity * (len(self.values) > 1))
        return Newton(linearise, norm, 0.1 * TOLERANCE, 12, keep=0.1, growth=2.0).solve(guess)
