"""The equations of an orbit that is a piecewise polynomial of the phase s = t / T.

    M dx/ds = T f(x, p)  at the m Radau points of each of N intervals,      x(1) = x(0).

The unknowns are the states at those points. See E. Doedel, H. B. Keller and J. P. Kernevez,
Numerical analysis and control of bifurcation problems (II), Int. J. Bifurcation and Chaos 1 (1991)
745-772, who use Gauss points.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from spotcont.continuation.linalg.sizes import FEW, SMALL
from spotcont.continuation.orbits.collocation import floquet, mesh
from spotcont.continuation.orbits.collocation.condensation import DirectClosure, KrylovClosure
from spotcont.continuation.orbits.collocation.intervals import Intervals
from spotcont.continuation.orbits.collocation.piecewise import Piecewise
from spotcont.continuation.orbits.collocation.units import (
    STILL,
    coupled,
    local_shares,
    significant,
    spans,
    swing,
)
from spotcont.continuation.orbits.collocation.vector_field import VectorField
from spotcont.continuation.orbits.collocation.waves import hopf_modes
from spotcont.continuation.orbits.scheme import Floquet, Seed
from spotcont.continuation.problem import Params
from spotcont.continuation.results.point import Point

LARGE = 2 * SMALL  # above this many sparse unknowns, transition matrices cost more than sweeps
REFINED_UNKNOWNS = 12000  # intervals times unknowns that may be spent on the smallest multipliers
MOST_LAPS = 64  # round one loop, that a guess may make
SAME_LAP = 1e-4  # two laps that differ by less than this share of the swing are one loop
LEAKED = 1e-6  # of the swing: a move back onto a level that is more than the mesh's error


class Collocation(Piecewise):
    drag = 0.0  # per period, on a change of the orbit: a Newton step is then a step of its envelope

    @property
    def exact(self) -> bool:  # type: ignore[override]
        return self.field.system.exact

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

    def residual(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        states, rises, at = self.states(u), self._pieces(u)[1], self.timed(p, self.phases)
        if self.field.holds:
            rises = rises + self._moves(u, p)[:, None]
        momenta = self.field.momenta(states, self.states(self.rule.derivative @ rises), at)
        return (momenta - self._lengths(period, p) * self.field.rates(states, at)).ravel()

    def slopes(self, u: np.ndarray, period: float, p: Params, names: Sequence[str]) -> np.ndarray:
        states, field = self.states(u), self.field
        lengths, at = -self._lengths(period, p), self.timed(p, self.phases)
        columns = [(lengths * field.rates(states, at)).ravel()]
        if self.laps or field.holds or field.mass(states, p) is not None:  # p enters those too
            columns += [self.differenced_slope(u, period, p, name) for name in names]
        else:
            columns += [(lengths * field.drives(states, p, name)).ravel() for name in names]
        return np.array(columns).T

    def factorise(
        self, u: np.ndarray, period: float, p: Params, columns: np.ndarray, rows: np.ndarray
    ) -> Any:
        intervals = self.intervals(u, period, p)
        return (KrylovClosure if _swept(intervals) else DirectClosure)(intervals, columns, rows)

    def intervals(self, u: np.ndarray, period: float, p: Params) -> Intervals:
        """The linearised equations, factorised in units that balance them."""
        jacobians, mass = self._pencil(u, period, p)
        units = coupled(self._swing(u, jacobians), jacobians, mass, period)
        units, held = units * local_shares(self._by_interval(u), units), None
        if self.drag:
            jacobians = jacobians - self.drag / period * (
                np.eye(units.shape[1]) if mass is None else mass
            )
        if self.field.holds:
            levels = self.field.levels(self._pieces(u)[0], p)
            held = levels.directions(self._local_sizes(u)), levels.normals
        return Intervals(self.rule, self.durations(period, p), (jacobians, mass), units, held)

    def sizes(self, u: np.ndarray) -> np.ndarray:
        (low, high), given = spans(self.states(u)), self.field.problem.scales()
        sizes = np.maximum(high, -low)
        if given is not None:
            return np.maximum(sizes, given)
        return np.full(len(sizes), sizes.max()) if len(sizes) > FEW else sizes

    def scales(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        sizes = self.sizes(u)
        return sizes if len(sizes) > FEW else coupled(sizes, *self._pencil(u, period, p), period)

    def positive(self, extent: np.ndarray, u: np.ndarray, p: Params) -> np.ndarray:
        usual = super().positive(extent, u, p)
        if len(extent) > FEW or significant(extent).all():
            return usual
        return np.where(significant(extent, self._pencil(u, math.inf, p)[0]), extent, usual)

    def sampled(
        self, u: np.ndarray, period: float, p: Params, phases: np.ndarray
    ) -> dict[str, np.ndarray]:
        return self.field.quantities(self.profile(u, phases), self.timed(p, phases))

    def values(self, u: np.ndarray, period: float, p: Params) -> dict[str, float]:
        """An angle that turns takes every value from -pi to pi."""
        values = super().values(u, period, p)
        if self.field.angles:
            for name, turns in zip(self.field.names, self.winding(u), strict=False):
                if turns:
                    values |= {f"max_{name}": math.pi, f"min_{name}": -math.pi}
        return values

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
        if len(sizes) <= FEW:
            rates = self._local_rates(u, period, p)
            demands = np.maximum(demands, mesh.rate_demands(rates, self.durations(period, p)))
        halves = bool(self.mirror[:1].any())
        points = mesh.equidistributed(self.mesh, demands, halves, self.mesh[self._breaks])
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
        crossed = self.field.switches_crossed(self.states(u), self.timed(p, self.phases))
        found = [
            f"orbits cross {name} = 0, where the equations may not be smooth. If so, multipliers"
            " and special points have only two or three digits; round the corner off for more"
            for name in crossed
        ]
        if self.field.holds and (np.abs(self._moves(u, p)) > LEAKED * self._swing(u)).any():
            found.append(
                "what is conserved near the start is not so everywhere: some orbits are false"
            )
        return found

    def multipliers(self, u: np.ndarray, period: float, p: Params, solver: Any = None) -> Floquet:
        intervals = solver.intervals if solver else self.intervals(u, period, p)
        return self._floquet(u, p, intervals, self._end_velocities(u), relative=False)

    def refined_multipliers(self, u: np.ndarray, period: float, p: Params) -> Floquet:
        """On a mesh that resolves fast decay too, and checked by Liouville's formula.

        A multiplier too small for a float, or for any mesh that can be afforded, is given as 0.
        """
        n, velocities = len(self.state(u)), self._end_velocities(u)
        if n > LARGE:
            return self._floquet(u, p, self.intervals(u, period, p), velocities, relative=True)
        rates, durations = self._local_rates(u, period, p), self.durations(period, p)
        demands, lost = mesh.decay_demands(rates, durations, REFINED_UNKNOWNS / n)
        for factor in (1, 3):
            pieces = np.maximum(np.ceil(factor * demands), factor).astype(int)
            fine = self.remeshed(mesh.subdivided(self.mesh, pieces))
            intervals = fine.intervals(on_fine := self.transfer(u, fine), period, p)
            carried = None if velocities is None else floquet.carried(velocities, pieces, intervals)
            values, error = fine._floquet(on_fine, p, intervals, carried, relative=True)
            values[max(len(values) - lost, 0) :] = 0.0
            constraints = self.field.constraints(self.states(u), self.timed(p, self.phases))
            misfit = floquet.misfit(values, floquet.log_determinant(intervals, constraints))
            if misfit < floquet.OBEYED:
                break
        if len(values) == 1 and carried is not None:  # Liouville's own, and as good as the orbit
            changes = intervals.solve(
                fine.residual(on_fine, period, p).reshape(pieces.sum(), -1, 1)
            )
            error = float(np.abs(fine.states(changes) / intervals.units.max(axis=0)).max())
        return Floquet(values, max(error, misfit))

    def loops(self, u: np.ndarray) -> int:
        """How many times the orbit runs round one loop."""
        ranges, counts = self._swing(u), np.arange(1, MOST_LAPS + 1)

        def alike(states: np.ndarray, others: np.ndarray) -> np.ndarray:
            gaps = np.abs(self.wrapped(states - others))
            return (gaps <= SAME_LAP * ranges + 1e-9 * ranges.max()).all(axis=1)

        for count in counts[alike(self.profile(u, 1 / counts), self.state(u))][:0:-1].tolist():
            divides = self.laps % count == 0
            if divides and alike(self.profile(u, self.phases + 1 / count), self.states(u)).all():
                return count
        return 1

    def slow_states(self, u: np.ndarray) -> list[np.ndarray]:
        speeds = np.abs(self.states(self.velocity(u)) / self._swing(u)).max(axis=1)
        dips = (speeds <= np.roll(speeds, 1)) & (speeds < np.roll(speeds, -1))
        found = np.flatnonzero(dips & (speeds < 0.02 * speeds.max()))
        return [] if self.laps else list(self.states(u)[found[np.argsort(speeds[found])]])

    def _lengths(self, period: float, p: Params) -> np.ndarray:
        """The duration of each point's interval, as a column."""
        return self.durations(period, p).repeat(self.rule.degree)[:, None]

    def _local_sizes(self, u: np.ndarray) -> np.ndarray:
        return np.abs(self._by_interval(u)).max(axis=1)

    def _moves(self, u: np.ndarray, p: Params) -> np.ndarray:
        """How far each interval's start lies from the levels that are held."""
        return self.field.levels(self._pieces(u)[0], p).moves(self._local_sizes(u))

    def _is_field(self, n: int) -> bool:
        """Whether all the unknowns share one scale."""
        return n > FEW and self.field.problem.scales() is None

    def _swing(self, u: np.ndarray, jacobians: Any = None) -> np.ndarray:
        return swing(self.states(u), self._is_field(len(u) // len(self.phases)), jacobians)

    def _error_ratios(self, u: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        ranges = np.subtract(*spans(self.states(u))[::-1])
        units = (ranges.max() if self._is_field(len(sizes)) else ranges) + STILL * sizes
        shares, rises = local_shares(self._by_interval(u), units), self._pieces(u)[1]
        noise = mesh.ROUNDING * sizes * shares
        return mesh.error_ratios(self.rule, self.widths, rises, units * shares, noise, self._breaks)

    def _pencil(self, u: np.ndarray, period: float, p: Params) -> tuple[Any, Any]:
        velocities = self._slopes(u) / self._lengths(period, p)
        return self.field.linearised(self.states(u), velocities, self.timed(p, self.phases))

    def _local_rates(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        ends = slice(self.rule.degree - 1, None, self.rule.degree)
        states, velocities = (
            self.states(u)[ends],
            (self._slopes(u) / self._lengths(period, p))[ends],
        )
        return self.field.eigenvalues(states, velocities, self.timed(p, self.mesh[1:]), 1 / period)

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
        velocities: np.ndarray | None,
        relative: bool,
    ) -> Floquet:
        if _swept(intervals):
            start = None if velocities is None else velocities[-1]
            values, error = floquet.leading_multipliers(intervals, start, 12 if relative else 6)
        else:
            constraints = self.field.constraints(self.states(u), self.timed(p, self.phases))
            zeros = constraints + self.field.holds  # which are no multipliers
            values, error = floquet.multipliers(intervals, velocities, constraints, zeros, relative)
        if velocities is None and not self.laps:
            values = np.delete(values, np.argmin(np.abs(values - 1)))
        return Floquet(values, error)


def _swept(intervals: Intervals) -> bool:
    return intervals.sparse and intervals.shape[2] > LARGE
