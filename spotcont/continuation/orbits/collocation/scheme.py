"""An orbit as a continuous piecewise polynomial of the phase s = t / T.

    M dx/ds = T f(x, p)  at the m Radau points of each of N intervals,      x(1) = x(0).

The unknowns are the states at those points. See E. Doedel, H. B. Keller and J. P. Kernevez,
Numerical analysis and control of bifurcation problems (II), Int. J. Bifurcation and Chaos 1 (1991)
745-772, who use Gauss points.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.linalg.sizes import FEW
from spotcont.continuation.orbits.collocation import floquet, mesh
from spotcont.continuation.orbits.collocation.condensation import BandedClosure, KrylovClosure
from spotcont.continuation.orbits.collocation.intervals import (
    Intervals,
    SparseIntervals,
    factorised,
)
from spotcont.continuation.orbits.collocation.radau import radau
from spotcont.continuation.orbits.collocation.units import (
    STILL,
    coupled,
    local_shares,
    significant,
    swing,
)
from spotcont.continuation.orbits.collocation.vector_field import DENSE_SIZE, VectorField
from spotcont.continuation.orbits.collocation.waves import hopf_modes
from spotcont.continuation.orbits.scheme import Floquet, Scheme, Seed
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.results.point import Point

DEGREE = 7  # the quickest at the mesh's tolerance (empirical)
LARGE = 120  # above this many sparse unknowns, dense transition matrices cost more than sweeps
REFINED_UNKNOWNS = 3000  # intervals times unknowns that may be spent on the smallest multipliers
SAME_LAP = 1e-4  # two laps that differ by less than this share of the swing are one loop


class Collocation(Scheme):
    """`grid` is the degree, the number of forcing periods (0 if unforced), and the mesh.

    A standing wave may add its `mirror`: a delay d and a permutation P, with x(s) = P x(s + d).
    """

    def __init__(self, problem: Problem, grid: np.ndarray) -> None:
        super().__init__(problem, grid)
        self.rule, self.laps = radau(int(grid[0])), int(grid[1])
        end = 3 + int(np.argmax(self.grid[2:] >= 1))
        self.mesh, self.mirror = self.grid[2:end], self.grid[end:]
        self.widths = np.diff(self.mesh)
        self.phases = (self.mesh[:-1, None] + self.widths[:, None] * self.rule.points).ravel()
        self._shares = np.repeat(self.widths, self.rule.degree)[:, None]
        self._quadrature = np.outer(self.widths, self.rule.weights).ravel()
        self._before = np.arange(len(self.widths)) - 1

    @cached_property
    def field(self) -> VectorField:
        return VectorField(self.problem)

    @property
    def exact(self) -> bool:  # type: ignore[override]
        return self.field.exact

    @classmethod
    def on(cls, problem: Problem, points: np.ndarray, laps: int = 0) -> Collocation:
        return cls(problem, np.append((DEGREE, laps), points))

    @classmethod
    def at_hopf(cls, point: Point) -> list[Seed]:
        seeds = []
        VectorField(point.problem).check_dynamics()
        for mode, label, mirror in hopf_modes(point):
            scheme = cls.on(
                point.problem, np.append(np.linspace(0.0, 1.0, mesh.FEWEST + 1), mirror)
            )
            scheme.label = label
            wave = np.outer(np.exp(2j * np.pi * scheme.phases), mode).real
            rest = np.tile(point.state, len(wave))
            seeds.append(Seed(scheme, rest, 2 * np.pi / (point.frequency or 0.0), wave.ravel()))
        return seeds

    def remeshed(self, points: np.ndarray, laps: int | None = None) -> Collocation:
        """The same family on another mesh; with `laps` another family, which has no mirror."""
        head = self.rule.degree, self.laps if laps is None else laps
        other = Collocation(
            self.problem, np.concatenate([head, points, self.mirror if laps is None else []])
        )
        other.field, other.label = self.field, self.label if laps is None else ""
        return other

    def states(self, u: np.ndarray) -> np.ndarray:
        """u as an array (points, n)."""
        return u.reshape(len(self.phases), -1)

    def symmetrised(self, u: np.ndarray) -> np.ndarray:
        if not len(self.mirror):
            return u
        later = np.roll(self.states(u), round(self.mirror[0] * len(self.phases)), axis=0)
        return (u + later[:, self.mirror[1:].astype(int)].ravel()) / 2

    def imposed_period(self, p: Params) -> float | None:
        return self.laps * self.field.forcing(p) if self.field.forcing else None

    def residual(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        states, p = self.states(u), self._timed(p, self.phases)
        momenta = self.field.momenta(states, self._slopes(u), p)
        return (momenta - (period * self._shares) * self.field.rates(states, p)).ravel()

    def slopes(self, u: np.ndarray, period: float, p: Params, names: Sequence[str]) -> np.ndarray:
        states = self.states(u)
        if self.laps or self.field.mass(states, p) is not None:  # the parameters enter those too
            return super().slopes(u, period, p, names)
        drives = [self.field.rates(states, p), *(self.field.drives(states, p, n) for n in names)]
        return (np.array(drives) * (-period * self._shares)).reshape(len(drives), -1).T

    def factorise(
        self, u: np.ndarray, period: float, p: Params, columns: np.ndarray, rows: np.ndarray
    ) -> Any:
        intervals, units = self._intervals(u, period, p)
        if isinstance(intervals, SparseIntervals) and intervals.shape[2] > LARGE:
            return KrylovClosure(intervals, columns, rows, units)
        return BandedClosure(intervals, columns, rows, units)

    def velocity(self, u: np.ndarray) -> np.ndarray:
        return (self._slopes(u) / self._shares).ravel()

    def oscillation(self, u: np.ndarray) -> np.ndarray:
        states = self.states(u)
        return (states - self._quadrature @ states).ravel()

    def sizes(self, u: np.ndarray) -> np.ndarray:
        sizes, given = np.abs(self.states(u)).max(axis=0), self.field.problem.scales()
        if given is not None:
            return np.maximum(sizes, given)
        return np.full(len(sizes), sizes.max()) if len(sizes) > FEW else sizes

    def scales(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        sizes = self.sizes(u)
        if len(sizes) > FEW:
            return sizes
        return coupled(sizes, *self._pencil(u, period, p), period)

    def positive(self, extent: np.ndarray, u: np.ndarray, p: Params) -> np.ndarray:
        usual = super().positive(extent, u, p)
        if len(extent) > FEW or significant(extent).all():
            return usual
        return np.where(significant(extent, self._pencil(u, math.inf, p)[0]), extent, usual)

    def weights(self, sizes: np.ndarray) -> np.ndarray:
        return (np.sqrt(self._quadrature / len(sizes))[:, None] / sizes).ravel()

    def profile(self, u: np.ndarray, phases: np.ndarray) -> np.ndarray:
        if phases is self.phases:
            return self.states(u)
        starts, rises = self._pieces(u)
        index = np.searchsorted(self.mesh[1:-1], phases)
        basis = self.rule.basis((phases - self.mesh[index]) / self.widths[index])
        return starts[index] + (basis[:, None] @ rises[index])[:, 0]

    def state(self, u: np.ndarray) -> np.ndarray:
        return self.states(u)[-1]

    def sampled(
        self, u: np.ndarray, period: float, p: Params, phases: np.ndarray
    ) -> dict[str, np.ndarray]:
        return self.field.quantities(self.profile(u, phases), self._timed(p, phases))

    def transfer(self, u: np.ndarray, onto: Scheme) -> np.ndarray:
        return self.profile(u, onto.phases).ravel()

    def error(self, u: np.ndarray, sizes: np.ndarray) -> float:
        return float(self._error_ratios(u, sizes).max())

    def adapted(
        self,
        u: np.ndarray,
        period: float,
        p: Params,
        sizes: np.ndarray,
        ahead: np.ndarray | None = None,
    ) -> Collocation:
        ratios = self._error_ratios(u, sizes)
        if ahead is not None:
            ratios = np.maximum(ratios, self._error_ratios(ahead, sizes))
        demands = ratios ** (1 / (self.rule.degree + 1))
        if len(sizes) <= DENSE_SIZE:
            rates = mesh.rate_demands(self._local_rates(u, period, p), period * self.widths)
            demands = np.maximum(demands, rates)
        points = mesh.equidistributed(self.mesh, demands, bool(self.mirror[:1].any()))
        return self if points is None else self.remeshed(points)

    def refined(self, u: np.ndarray, period: float, p: Params, sizes: np.ndarray) -> Collocation:
        demands = self._error_ratios(u, sizes) ** (1 / (self.rule.degree + 1))
        if mesh.halves_alike(self.widths):
            demands = np.tile(np.maximum(*np.split(demands, 2)), 2)
        pieces = np.where(demands > mesh.CROWDED, np.minimum(np.ceil(1.5 * demands), 6), 1)
        if pieces.sum() > mesh.MOST:
            return self
        return self.remeshed(mesh.subdivided(self.mesh, pieces.astype(int)))

    def exhausted(self, u: np.ndarray, period: float, p: Params) -> str | None:
        if len(self.widths) < mesh.MOST:
            return None
        return f"orbits of period {period:.5g} need more than {mesh.MOST} intervals"

    def cautions(self, u: np.ndarray, period: float, p: Params) -> Sequence[str]:
        crossed = self.field.switches_crossed(self.states(u), self._timed(p, self.phases))
        return [
            f"orbits cross {name} = 0, where the equations may not be smooth. If so, multipliers"
            " and special points have only two or three digits; round the corner off for more"
            for name in crossed
        ]

    def multipliers(self, u: np.ndarray, period: float, p: Params, solver: Any = None) -> Floquet:
        intervals, units = (
            (solver.intervals, solver.units) if solver else self._intervals(u, period, p)
        )
        return self._floquet(u, p, intervals, units, self._end_velocities(u), relative=False)

    def refined_multipliers(self, u: np.ndarray, period: float, p: Params) -> Floquet:
        """On a mesh that resolves the fastest decay too, which the orbit itself need not."""
        n, velocities = len(self.state(u)), self._end_velocities(u)
        if n > LARGE:
            return self._floquet(u, p, *self._intervals(u, period, p), velocities, relative=True)
        demands = np.abs(self._local_rates(u, period, p)).max(axis=1)
        demands = np.maximum(demands, demands[self._before]) * period * self.widths / 2
        demands *= min(1.0, REFINED_UNKNOWNS / n / (demands.sum() + 1))
        pieces = np.maximum(np.ceil(demands), 1).astype(int)
        fine = self.remeshed(mesh.subdivided(self.mesh, pieces))
        u = self.transfer(u, fine)
        intervals, units = fine._intervals(u, period, p)
        if velocities is not None:  # inside the old intervals, the polynomials' slopes are poorer
            velocities, old = np.repeat(velocities, pieces, axis=0), set(np.cumsum(pieces) - 1)
            for j in (j for j in range(len(velocities)) if j not in old):
                velocities[j] = intervals.responses[j, -n:] @ velocities[j - 1]
        return fine._floquet(u, p, intervals, units, velocities, relative=True)

    def departures(self, u: np.ndarray, period: float, p: Params, multiplier: int) -> list[Seed]:
        if multiplier > 0:
            return [Seed(self.remeshed(self.mesh, self.laps) if self.label else self, u, period)]
        twice = self.remeshed(np.append(self.mesh, 1 + self.mesh[1:]) / 2, 2 * self.laps)
        return [Seed(twice, np.tile(u, 2), 2 * period)]

    def halved(self, u: np.ndarray, period: float) -> Seed | None:
        return self.first_lap(u, period, 2)

    def repeats(self, u: np.ndarray, count: int) -> bool:
        """Whether the orbit runs this many times round one loop."""
        gaps = self.profile(u, (self.phases + 1 / count) % 1.0) - self.states(u)
        ranges = self._swing(u)
        return bool((np.abs(gaps) <= SAME_LAP * ranges + 1e-9 * ranges.max()).all())

    def first_lap(self, u: np.ndarray, period: float, count: int) -> Seed | None:
        """The first of `count` equal parts; None if the forcing does not repeat so soon."""
        if self.laps % count:
            return None
        points = count * self.mesh
        points = np.append(points[points < 1 - 0.3 * count * self.widths.min()], 1.0)
        if len(points) <= mesh.FEWEST:
            points = mesh.subdivided(points, np.full(len(points) - 1, mesh.FEWEST))
        lap = self.remeshed(points, self.laps // count)
        return Seed(lap, self.profile(u, lap.phases / count).ravel(), period / count)

    def slow_states(self, u: np.ndarray) -> list[np.ndarray]:
        speeds = np.abs(self.states(self.velocity(u)) / self._swing(u)).max(axis=1)
        dips = (speeds <= np.roll(speeds, 1)) & (speeds < np.roll(speeds, -1))
        found = np.flatnonzero(dips & (speeds < 0.02 * speeds.max()))
        return [] if self.laps else list(self.states(u)[found[np.argsort(speeds[found])]])

    def _timed(self, p: Params, phases: np.ndarray) -> Any:
        period = self.imposed_period(p)
        return p if period is None else {**p, "t": period * phases}

    def _pieces(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each interval's start (N, n), and the rises from it (N, m, n)."""
        values = self._by_interval(u)
        starts = values[self._before, -1]
        return starts, values - starts[:, None]

    def _slopes(self, u: np.ndarray) -> np.ndarray:
        """dx/ds times the interval's width, shape (points, n)."""
        return self.states(self.rule.derivative @ self._pieces(u)[1])

    def _by_interval(self, u: np.ndarray) -> np.ndarray:
        return u.reshape(len(self.widths), self.rule.degree, -1)

    def _is_field(self, n: int) -> bool:
        """Whether all the unknowns share one scale."""
        return n > FEW and self.field.problem.scales() is None

    def _swing(self, u: np.ndarray, jacobians: Any = None) -> np.ndarray:
        return swing(self.states(u), self._is_field(len(u) // len(self.phases)), jacobians)

    def _error_ratios(self, u: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        ranges = np.ptp(self.states(u), axis=0)
        units = (ranges.max() if self._is_field(len(sizes)) else ranges) + STILL * sizes
        shares, rises = local_shares(self._by_interval(u), units), self._pieces(u)[1]
        noise = mesh.ROUNDING * sizes * shares
        return mesh.error_ratios(self.rule, self.widths, rises, units * shares, noise)

    def _pencil(self, u: np.ndarray, period: float, p: Params) -> tuple[Any, Any]:
        velocities = self._slopes(u) / (period * self._shares)
        return self.field.linearised(self.states(u), velocities, self._timed(p, self.phases))

    def _intervals(self, u: np.ndarray, period: float, p: Params) -> tuple[Intervals, np.ndarray]:
        """The factorised intervals, and units in which their matrices are balanced."""
        pencil = self._pencil(u, period, p)
        units = coupled(self._swing(u, pencil[0]), *pencil, period)
        units = units * local_shares(self._by_interval(u), units)
        return factorised(self.rule, period * self.widths, *pencil, units), units

    def _local_rates(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        ends = slice(self.rule.degree - 1, None, self.rule.degree)
        states, velocities = self.states(u)[ends], self.states(self.velocity(u))[ends] / period
        return self.field.eigenvalues(states, velocities, self._timed(p, self.mesh[1:]), 1 / period)

    def _end_velocities(self, u: np.ndarray) -> np.ndarray | None:
        """None where no multiplier can be split off: with forcing, or at zero amplitude."""
        starts, rises = self._pieces(u)
        if self.laps or np.abs(rises).max() <= mesh.ROUNDING * np.abs(starts).max():
            return None
        return self.rule.derivative[-1] @ rises / self.widths[:, None]

    def _floquet(
        self,
        u: np.ndarray,
        p: Params,
        intervals: Intervals,
        units: np.ndarray,
        velocities: np.ndarray | None,
        relative: bool,
    ) -> Floquet:
        n = intervals.shape[2]
        if isinstance(intervals, SparseIntervals) and n > LARGE:
            start = None if velocities is None else velocities[-1]
            values, error = floquet.leading_multipliers(intervals, start, 12 if relative else 6)
        else:
            if n > 2:  # in local units a large multiplier would come from cancelling terms
                units = np.broadcast_to(units.max(axis=0), units.shape)
            ratios = units[self._before, None] / units[..., None]
            transitions = intervals.responses[:, -n:] * ratios
            scaled = None if velocities is None else velocities / units
            values, error = floquet.multipliers(transitions, scaled, relative)
            # Each constraint gives a zero, which is no multiplier.
            constraints = self.field.constraints(self.states(u), self._timed(p, self.phases))
            values = values[: len(values) - constraints]
        if velocities is None and not self.laps:
            values = np.delete(values, np.argmin(np.abs(values - 1)))
        return Floquet(values, error)
