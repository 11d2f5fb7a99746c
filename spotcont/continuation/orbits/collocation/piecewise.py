"""Closed curves as continuous piecewise polynomials of the phase s, given at Radau points.

An angle may gain whole turns in a period. Then x(1) = x(0) + winding, which is read from u itself,
so that a change of an orbit, which has no winding, is a vector of the same kind.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.orbits.collocation import mesh
from spotcont.continuation.orbits.collocation.radau import radau
from spotcont.continuation.orbits.collocation.vector_field import VectorField
from spotcont.continuation.orbits.scheme import Scheme, Seed
from spotcont.continuation.problem import Params, Problem

DEGREE = 7  # the quickest at the mesh's tolerance (empirical)
BEFORE = 1e-12  # of the period: an interval that ends at a jump of the forcing must not feel it


class Piecewise(Scheme):
    """`grid` is the degree, the number of forcing periods (0 if unforced), and the mesh.

    A standing wave adds its `mirror`: a delay d and a permutation P, with x(s) = P x(s + d). After
    an infinity may follow the number of first integrals, and the `knots`. These are the mesh points
    in one period of the forcing that stand for its breaks, wherever the parameters move those.
    """

    def __init__(
        self, problem: Problem, grid: np.ndarray, field: VectorField | None = None
    ) -> None:
        super().__init__(problem, grid)
        grid, end = self.grid, 3 + int(np.argmax(self.grid[2:] >= 1))
        extras = int(np.argmax(grid == np.inf)) or len(grid)
        self.rule, self.laps = radau(int(grid[0])), int(grid[1])
        self.mesh, self.mirror, self._extras = grid[2:end], grid[end:extras], grid[extras:]
        self.integrals, self.knots = int(self._extras[1:2].sum()), self._extras[2:]
        if field is not None:
            self.field = field
        self.widths = self.mesh[1:] - self.mesh[:-1]
        self.phases = (self.mesh[:-1, None] + self.widths[:, None] * self.rule.points).ravel()
        self._shares = self.widths.repeat(self.rule.degree)[:, None]
        self._quadrature = (self.widths[:, None] * self.rule.weights).ravel()
        self._before = np.arange(-1, len(self.widths) - 1)
        self._breaks = np.zeros(0, int)  # the knots' places in the mesh
        if len(self.knots):
            self._breaks = np.abs(self.mesh - repeated(self.knots, self.laps)[:, None]).argmin(1)

    @cached_property
    def field(self) -> VectorField:
        return VectorField(self.problem, self.integrals)

    @classmethod
    def on(
        cls,
        problem: Problem,
        points: np.ndarray,
        laps: int = 0,
        integrals: int = 0,
        knots: Sequence[float] | np.ndarray = (),
    ) -> Self:
        extras = [np.inf, integrals, *knots] if integrals or len(knots) else []
        return cls(problem, np.concatenate([(DEGREE, laps), points, extras]))

    def remeshed(self, points: np.ndarray, laps: int | None = None) -> Self:
        """The same family on another mesh; with `laps` another family, which has no mirror."""
        head = self.rule.degree, self.laps if laps is None else laps
        grid = np.concatenate([head, points, self.mirror if laps is None else [], self._extras])
        other = type(self)(self.problem, grid, self.field)
        other.label = self.label if laps is None else ""
        return other

    def states(self, u: np.ndarray) -> np.ndarray:
        """u as an array (points, n)."""
        return u.reshape(len(self.phases), -1)

    def winding(self, u: np.ndarray) -> np.ndarray:
        """What each unknown gains in a period."""
        states = self.states(u)
        gain = states[-1] - states[0]
        return gain - self.wrapped(gain)

    def wrapped(self, changes: np.ndarray) -> np.ndarray:
        return self.field.wrapped(changes)

    def state(self, u: np.ndarray) -> np.ndarray:
        last = self.states(u)[-1]
        return last - self.winding(u) if self.field.angles else last

    def profile(self, u: np.ndarray, phases: np.ndarray) -> np.ndarray:
        if phases is self.phases:
            return self.states(u)
        (starts, rises), (whole, phases) = self._pieces(u), np.divmod(phases, 1.0)
        index = self.mesh[1:-1].searchsorted(phases)
        basis = self.rule.basis((phases - self.mesh[index]) / self.widths[index])
        states = starts[index] + (basis[:, None] @ rises[index])[:, 0]
        return states + np.outer(whole, self.winding(u)) if self.field.angles else states

    def transfer(self, u: np.ndarray, onto: Scheme) -> np.ndarray:
        return self.profile(u, onto.phases).ravel()

    def velocity(self, u: np.ndarray) -> np.ndarray:
        return (self._slopes(u) / self._shares).ravel()

    def oscillation(self, u: np.ndarray) -> np.ndarray:
        states = self.states(u)
        mean = self._quadrature @ states
        if self.field.angles:  # the mean of one that turns would depend on the phase
            mean[self.winding(u) != 0] = 0.0
        return (states - mean).ravel()

    def weights(self, sizes: np.ndarray) -> np.ndarray:
        return (np.sqrt(self._quadrature / len(sizes))[:, None] / sizes).ravel()

    def symmetrised(self, u: np.ndarray) -> np.ndarray:
        if not len(self.mirror):
            return u
        later = np.roll(self.states(u), round(self.mirror[0] * len(self.phases)), axis=0)
        return (u + later[:, self.mirror[1:].astype(int)].ravel()) / 2

    def imposed_period(self, p: Params) -> float | None:
        return self.laps * self.field.forcing(p) if self.field.forcing else None

    def timed(self, p: Params, phases: np.ndarray) -> Any:
        """The parameters, with the times of these phases if there is a forcing."""
        if (period := self.imposed_period(p)) is None:
            return p
        if len(self.knots):
            phases = np.interp(phases % 1.0 + (phases == 1), *self._clock(p)) - BEFORE
        return {**p, "t": period * phases}

    def durations(self, period: float, p: Params) -> np.ndarray:
        """Of the intervals."""
        if len(self.knots):
            return period * np.diff(np.interp(self.mesh, *self._clock(p)))
        return period * self.widths

    def phases_at(self, periods: np.ndarray, p: Params) -> np.ndarray:
        if not len(self.knots):
            return periods
        return periods // 1 + np.interp(periods % 1.0, *self._clock(p)[::-1])

    def departures(self, u: np.ndarray, period: float, p: Params, multiplier: int) -> list[Seed]:
        if multiplier > 0:
            return [Seed(self.remeshed(self.mesh, self.laps) if self.label else self, u, period)]
        twice = self.remeshed(np.append(self.mesh, 1 + self.mesh[1:]) / 2, 2 * self.laps)
        return [Seed(twice, np.append(self.states(u) - self.winding(u), u), 2 * period)]

    def halved(self, u: np.ndarray, period: float) -> Seed | None:
        return self.first_lap(u, period, 2)

    def first_lap(self, u: np.ndarray, period: float, count: int) -> Seed | None:
        """The first of `count` equal parts; None if the forcing or a winding cannot be so split."""
        if self.laps % count or (np.round(self.winding(u) / math.tau) % count).any():
            return None
        points = count * self.mesh
        points = np.append(points[points < 1 - 0.3 * count * self.widths.min()], 1.0)
        if len(points) <= mesh.FEWEST:
            points = mesh.subdivided(points, np.full(len(points) - 1, mesh.FEWEST))
        lap = self.remeshed(points, self.laps // count)
        return Seed(lap, self.profile(u, lap.phases / count).ravel(), period / count)

    def _clock(self, p: Params) -> tuple[np.ndarray, np.ndarray]:
        """Phases, and the shares of the period that have passed at them. Between, it is linear."""
        knots, breaks = (
            self.mesh[self._breaks],
            repeated(self.field.breaks(p, self.knots), self.laps),
        )
        if len(breaks) not in (0, len(knots)):
            raise OutOfRange("the jumps of the forcing meet each other, or pass t = 0")
        return np.append(0.0, knots), np.append(0.0, breaks if len(breaks) else knots)

    def _pieces(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each interval's start (N, n), and the rises from it (N, m, n)."""
        values = self._by_interval(u)
        starts = values[:, -1].take(self._before, axis=0)
        if self.field.angles:
            starts[0] = self.state(u)
        return starts, values - starts[:, None]

    def _slopes(self, u: np.ndarray) -> np.ndarray:
        """dx/ds times the interval's width, shape (points, n)."""
        return self.states(self.rule.derivative @ self._pieces(u)[1])

    def _by_interval(self, u: np.ndarray) -> np.ndarray:
        return u.reshape(len(self.widths), self.rule.degree, -1)


def repeated(phases: np.ndarray, laps: int) -> np.ndarray:
    """Phases of one period of the forcing, in each of an orbit's `laps`."""
    return (np.arange(laps)[:, None] + phases).ravel() / laps
