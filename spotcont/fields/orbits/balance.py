"""Orbits of M x' = F(x) as Fourier series in time, for many unknowns and a constant M.

With x(t) the sum of u_k b_k(t / T) over the real waves b_k up to harmonic N,

    (F(x), b_k) - M (dx/dt, b_k) = 0,

where the means are taken over samples in time. Newton's equations are solved by a Krylov method,
preconditioned with the mean Jacobian, under which the harmonics decouple.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import dense, shifted
from spotcont.continuation.linalg.sizes import DENSE
from spotcont.continuation.orbits.periodic import Periodic, dynamics
from spotcont.continuation.orbits.scheme import Floquet, Scheme, Seed
from spotcont.continuation.problem import Params, Problem
from spotcont.fields.orbits import floquet
from spotcont.fields.orbits.krylov import Recycled
from spotcont.fields.spaces.axes import Waves

FEWEST, MOST = 4, 240  # harmonics
STRICT = 30  # the engine allows a step a hundred tolerances, which is too lax for these
DETUNING = 0.01  # of the preconditioner, over the frequency: harmonic 1 is singular at a Hopf point


class FourierBalance(Scheme):
    """u has shape (2 N + 1, n), flattened. `grid` is N, the forcing's laps, and a subclass's own.

    All unknowns share one scale, after division by the `units` that a subclass gives.
    """

    near_rest, aside = 1e-4, 0.025
    tolerance = 1e-4  # of the last harmonics, over the oscillation
    units: np.ndarray  # (n,)

    def __init__(self, problem: Problem, grid: np.ndarray) -> None:
        super().__init__(problem, grid)
        self.dynamics: Any = dynamics(problem)
        self.waves, self.laps = Waves(int(self.grid[0]), True), int(self.grid[1])
        self.phases = self.waves.points

    def remade(self, harmonics: int, laps: int | None = None) -> Self:
        head = harmonics, self.laps if laps is None else laps
        other = type(self)(self.problem, np.append(head, self.grid[2:]))
        other.label = self.label
        return other

    def seed(self, rest: np.ndarray, mode: np.ndarray, omega: float) -> Seed:
        """The equilibrium as an orbit, with the direction Re(mode exp(i omega t))."""
        u, wave = np.zeros((2, self.waves.size, len(rest)))
        u[0], wave[1], wave[2] = rest, mode.real, -mode.imag
        return Seed(self, u.ravel(), 2 * np.pi / omega, wave.ravel())

    def harmonics(self, u: np.ndarray) -> np.ndarray:
        return u.reshape(self.waves.size, -1)

    def rates(self, states: np.ndarray, p: Params, times: np.ndarray) -> np.ndarray:
        """F at each row of `states`."""
        return np.array([self.dynamics.residual(*at) for at in self._each(states, p, times)])

    def jacobians(self, states: np.ndarray, p: Params, times: np.ndarray) -> Any:
        """One array if they are small, and otherwise an iterator."""
        matrices = (self.dynamics.jacobian(*at) for at in self._each(states, p, times))
        return (
            np.array([dense(each) for each in matrices]) if states.shape[1] <= DENSE else matrices
        )

    def neutral_modes(self, states: np.ndarray, p: Params) -> list[np.ndarray]:
        """Solutions of the linearised equation, at these states, that a symmetry makes periodic."""
        return []

    def fastest(self, u: np.ndarray, period: float, p: Params) -> float:
        """The rate of a mode that could be unstable, where it is far above the orbit's own."""
        return 0.0

    def residual(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        states = self.waves.tables[0] @ self.harmonics(u)
        rates = self.waves.loads[0] @ self.rates(states, p, period * self.phases)
        return np.asarray(rates.ravel() - self._momenta(u, self._mass(u, p)) / period)

    def slopes(self, u: np.ndarray, period: float, p: Params, names: Sequence[str]) -> np.ndarray:
        if self.laps:  # the samples' times move with the period
            return super().slopes(u, period, p, names)
        by_period = self._momenta(u, self._mass(u, p)) / period
        return np.column_stack(
            [by_period, *(self.differenced_slope(u, period, p, n) for n in names)]
        )

    def factorise(
        self, u: np.ndarray, period: float, p: Params, columns: np.ndarray, rows: np.ndarray
    ) -> Any:
        synthesis, analysis, mass = self.waves.tables[0], self.waves.loads[0], self._mass(u, p)
        found = self.jacobians(synthesis @ self.harmonics(u), p, period * self.phases)
        jacobians = found if isinstance(found, np.ndarray) else list(found)
        small = isinstance(jacobians, np.ndarray)

        def operator(v: np.ndarray) -> np.ndarray:
            changes = synthesis @ self.harmonics(v)
            if small:
                images = (jacobians @ changes[..., None])[..., 0]
            else:
                images = np.array([each @ x for each, x in zip(jacobians, changes, strict=True)])
            return np.asarray((analysis @ images).ravel() - self._momenta(v, mass) / period)

        inverse = self._preconditioner(sum(jacobians) / len(jacobians), mass, 2 * np.pi / period)
        units = np.resize(self.units, len(u))
        return Recycled(operator, lambda r: self.symmetrised(inverse(r)), units, columns, rows)

    def velocity(self, u: np.ndarray) -> np.ndarray:
        harmonics, slopes = self.harmonics(u), np.zeros_like(self.harmonics(u))
        numbers = self.waves.wavenumbers[1::2, None]
        slopes[1::2], slopes[2::2] = numbers * harmonics[2::2], -numbers * harmonics[1::2]
        return slopes.ravel()

    def oscillation(self, u: np.ndarray) -> np.ndarray:
        return np.append(0 * self.harmonics(u)[0], self.harmonics(u)[1:])

    def sizes(self, u: np.ndarray) -> np.ndarray:
        return np.array([np.linalg.norm(self.harmonics(u) / self.units)])

    def weights(self, sizes: np.ndarray) -> np.ndarray:
        return np.tile(1 / (sizes[0] * self.units), self.waves.size)

    def profile(self, u: np.ndarray, phases: np.ndarray) -> np.ndarray:
        return np.asarray(self.waves.basis(np.asarray(phases, dtype=float)) @ self.harmonics(u))

    def multipliers(self, u: np.ndarray, period: float, p: Params, solver: Any = None) -> Floquet:
        mass, slopes = self._mass(u, p), self.velocity(u)
        moves = not self.laps and bool(np.abs(slopes).max() > 1e-12 * np.abs(u).max())

        def periodic(phases: np.ndarray) -> list[np.ndarray]:
            neutral = self.neutral_modes(self.profile(u, phases), p)
            return [self.profile(slopes, phases)] * moves + neutral

        linearised = floquet.LinearisedOrbit(
            lambda phases: self.jacobians(self.profile(u, phases), p, period * phases),
            periodic,
            mass,
            period,
            self.units,
            self.dynamics.lu_options(),
            self.fastest(u, period, p),
        )
        found = floquet.multipliers(linearised, self.waves.modes, min(20 * self.tolerance, 3e-4))
        if not (moves or self.laps):  # an equilibrium has the trivial multiplier among the others
            return found._replace(values=np.delete(found.values, np.abs(found.values - 1).argmin()))
        return found

    def error(self, u: np.ndarray, sizes: np.ndarray) -> float:
        return STRICT * self.waves.tail(self._amplitudes(u, sizes)) / self.tolerance

    def adapted(
        self,
        u: np.ndarray,
        period: float,
        p: Params,
        sizes: np.ndarray,
        ahead: np.ndarray | None = None,
    ) -> Self:
        amplitudes = self._amplitudes(u, sizes)
        if ahead is not None:
            amplitudes = np.maximum(amplitudes, self._amplitudes(ahead, sizes))
        wanted = min(self.waves.enough(amplitudes, 0.1 * self.tolerance, 0.0).modes, MOST)
        resolved = self.waves.tail(amplitudes) <= 0.5 * self.tolerance
        if wanted == self.waves.modes or (resolved and wanted > 0.6 * self.waves.modes):
            return self
        return self.remade(wanted)

    def exhausted(self, u: np.ndarray, period: float, p: Params) -> str | None:
        return f"the orbits need more than {MOST} harmonics" if self.waves.modes >= MOST else None

    def transfer(self, u: np.ndarray, onto: Any) -> np.ndarray:
        kept = self.harmonics(u)[: onto.waves.size]
        return np.pad(kept, ((0, onto.waves.size - len(kept)), (0, 0))).ravel()

    def imposed_period(self, p: Params) -> float | None:
        forced = self.laps and isinstance(self.problem, Periodic)
        return self.laps * self.problem.forcing_period(p) if forced else None  # type: ignore[attr-defined]

    def departures(self, u: np.ndarray, period: float, p: Params, multiplier: int) -> list[Seed]:
        if multiplier > 0:
            return [Seed(self, u, period)]
        twice = self.remade(2 * self.waves.modes, 2 * self.laps)
        spread = np.zeros((twice.waves.size, self.harmonics(u).shape[1]))
        spread[twice.waves.harmonics % 2 == 0] = self.harmonics(u)
        return [Seed(twice, spread.ravel(), 2 * period)]

    def halved(self, u: np.ndarray, period: float) -> Seed | None:
        return None if self.laps % 2 else self.first_lap(u, period, 2)

    def loops(self, u: np.ndarray) -> int:
        """How many times the orbit runs round one loop."""
        present = np.flatnonzero(self._amplitudes(u, self.sizes(u))[1:] > 10 * self.tolerance)
        return math.gcd(self.laps, *(1 + present).tolist()) or 1

    def first_lap(self, u: np.ndarray, period: float, count: int) -> Seed:
        once = self.remade(self.waves.modes // count, self.laps // count)
        kept = self.harmonics(u)[self.waves.harmonics % count == 0]
        return Seed(once, kept.ravel(), period / count)

    def _each(self, states: np.ndarray, p: Params, times: np.ndarray) -> Any:
        return ((x, {**p, "t": t} if self.laps else p) for x, t in zip(states, times, strict=True))

    def _mass(self, u: np.ndarray, p: Params) -> Any:
        return self.dynamics.mass(self.harmonics(u)[0], p)

    def _momenta(self, u: np.ndarray, mass: Any) -> np.ndarray:
        return np.asarray((mass @ self.harmonics(self.velocity(u)).T).T.ravel())

    def _amplitudes(self, u: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Of each harmonic, over that of the whole oscillation."""
        squares = ((self.harmonics(u) / self.units) ** 2).sum(axis=1)
        found = np.sqrt(2 * np.bincount(self.waves.harmonics, squares))
        return np.asarray(found / max(np.linalg.norm(found[1:]), 1e-6 * sizes[0]))

    def _preconditioner(self, mean: Any, mass: Any, omega: float) -> Callable[[Any], np.ndarray]:
        """For a cosine part c and a sine part s, (J - i k omega M) acts on c - i s."""
        shifts = omega * (1j * np.arange(self.waves.modes + 1) + DETUNING)
        matrices = (shifted(mean, mass, shift) for shift in shifts)
        if small := mean.shape[0] <= DENSE:
            inverses = np.linalg.inv(np.array([dense(each) for each in matrices]))
        else:
            options = self.dynamics.lu_options()
            factors = [factorise(each, options) for each in matrices]

        def solve(rhs: np.ndarray) -> np.ndarray:
            parts = self.harmonics(rhs)
            waves = np.concatenate([parts[:1], parts[1::2] - 1j * parts[2::2]])
            if small:
                waves = (inverses @ waves[..., None])[..., 0]
            else:
                waves = np.array([f.solve(wave) for f, wave in zip(factors, waves, strict=True)])
            solved = np.empty(parts.shape)
            solved[0], solved[1::2], solved[2::2] = waves[0].real, waves[1:].real, -waves[1:].imag
            return solved.ravel()

        return solve
