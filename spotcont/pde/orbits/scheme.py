"""The orbits of a `FullPDE`, by harmonic balance on the mesh that rides with its spots."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.continuation.errors import NUMERICAL, NoSolutionError, OutOfRange
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.orbits.correction import converged
from spotcont.continuation.orbits.extremes import extremes
from spotcont.continuation.orbits.periodic import dynamics
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.orbits.scheme import Floquet, Seed
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.results.point import Point
from spotcont.fields.orbits import floquet
from spotcont.fields.orbits.balance import FEWEST, FourierBalance
from spotcont.fields.spaces.axes import Waves
from spotcont.pde.orbits.riding import Riding
from spotcont.pde.orbits.settling import last_cycle
from spotcont.pde.orbits.waves import NO_SYMMETRY, waves_at
from spotcont.spots.matching.motions import RigidMotion, free_motions

_LONGEST_STEP = 0.5  # of the oscillation; a longer correction could fall to the steady state
_COLLAPSED = 0.1  # of the guess's oscillation
_STEPS, _STRIDE = 56, 1.25  # of a sweep: the fewest steps, and the longest in the kinetics' time
_PROBES = np.array([0.0, 0.13, 0.29])  # phases at which a symmetry is tested
_LAST_STEP = 1e-2  # of the oscillation; the error after it is about its square


class SpotOrbits(FourierBalance):
    """`grid` goes on with the index of a symmetry that the orbit keeps, and that one's lag."""

    near_rest = 5e-3
    tolerance = 2e-3  # that of the elements

    def __init__(self, problem: Problem, grid: np.ndarray) -> None:
        super().__init__(problem, grid)
        pde: Any = dynamics(problem)
        self.pde, self.dynamics = pde, Riding(pde)
        self.units, self._symmetry, self._lag = self.dynamics.units, int(grid[2]), float(grid[3])

    @classmethod
    def at_hopf(cls, point: Point) -> list[Seed]:
        problem: Any = point.problem
        omega, seeds = point.frequency or 0.0, []
        for wave in waves_at(point, _turns_unheld(problem, point.params)):
            scheme = cls(problem, np.array([FEWEST, 0, wave.symmetry, wave.lag]))
            scheme.label, riding = wave.label, scheme.dynamics
            speeds = (
                1j
                * omega
                * problem._shifts(wave.mode).ravel()
                / problem.model.with_params(point.params).eps ** 2
            )
            mode = np.append(wave.mode, speeds[: riding.count])
            seeds.append(scheme.seed(riding.padded(point.state), mode, omega))
        return seeds

    @classmethod
    def from_start(cls, problem: Problem, params: Params) -> Orbit:
        """The orbit beside the oscillation of a run from the start. Raises NoSolutionError."""
        pde: Any = dynamics(problem)
        seed = cls.through(pde, *last_cycle(pde, params), params)
        try:
            return converged(seed, params)
        except NUMERICAL as error:
            raise NoSolutionError(f"the orbit beside the run cannot be refined: {error}") from None

    @classmethod
    def through(cls, problem: Any, states: np.ndarray, period: float, p: Params) -> Seed:
        """The orbit near these states at evenly spaced times. Raises NoSolutionError."""
        scheme = cls(problem, np.array([len(states) // 2 - 1, 0, NO_SYMMETRY, 0]))
        basis, riding = scheme.waves.basis(np.arange(len(states)) / len(states)), scheme.dynamics
        rows = basis.T @ riding.padded(states) / len(states)
        shifts = scheme.harmonics(scheme.velocity(rows.ravel()))[:, problem._fields :]
        rows[:, riding.size :] = shifts[:, : riding.count] / (
            period * problem.model.with_params(p).eps ** 2
        )
        u = rows.ravel()
        while True:
            u, period = scheme._corrected(u, period, p)
            if scheme.error(u, sizes := scheme.sizes(u)) < 30:
                return Seed(scheme, u, period)
            if (finer := scheme.adapted(u, period, p, sizes)).waves.modes <= scheme.waves.modes:
                raise NoSolutionError(f"the orbit needs more than {scheme.waves.modes} harmonics")
            u, scheme = scheme.transfer(u, finer), finer

    def state(self, u: np.ndarray) -> np.ndarray:
        return super().state(u)[: self.dynamics.size]

    def rates(self, states: np.ndarray, p: Params, times: np.ndarray) -> np.ndarray:
        def image(g: Any, rates: np.ndarray) -> np.ndarray:
            return np.asarray(g @ rates)

        return np.array(list(self._by_symmetry(self.dynamics.residual, image, states, p)))

    def jacobians(self, states: np.ndarray, p: Params, times: np.ndarray) -> Any:
        def image(g: Any, matrix: Any) -> Any:
            return (g @ matrix @ g.T).tocsc()

        return self._by_symmetry(self.dynamics.jacobian, image, states, p)

    def multipliers(self, u: np.ndarray, period: float, p: Params, solver: Any = None) -> Floquet:
        """Long steps can make a fast, weakly damped oscillation of the heights seem to grow."""
        duration = period * self.pde._rate
        steps = math.ceil(max(_STEPS, 6 * self.waves.modes, duration / _STRIDE))
        while True:
            values, error = self._swept(u, period, p, steps)
            doubted = ((np.abs(values) > 1) & (values.imag != 0)).any() and 1.5 * duration > steps
            if not doubted:
                break
            steps *= 2
        if np.abs(self.oscillation(u) / np.resize(self.units, len(u))).max() < 1e-12:
            values = np.delete(values, np.abs(values - 1).argmin())  # the trivial one is among them
        return Floquet(values, error)

    def _swept(self, u: np.ndarray, period: float, p: Params, steps: int) -> Floquet:
        """A wave is swept only as far as its first turned image, and then turned back."""
        parts, back = self._repeats(u)
        steps = math.ceil(steps / parts) * parts
        phases, slopes = np.arange(1, steps // parts + 1) / steps, self.velocity(u)
        last = np.arange(1 - floquet.ORDER, 1) / steps
        known = [self.profile(slopes, last), *self.neutral_modes(self.profile(u, last), p)]
        known = [
            mode for mode in known if np.abs(self.profile(slopes, last) / self.units).max() > 1e-11
        ]
        jacobians = (self.dynamics.jacobian(z, p) for z in self.profile(u, phases))
        sweep = _Turned(back, jacobians, self._mass(u, p), period / steps, self.pde.lu_options())
        values, error = floquet.leading(sweep, known, self.units)
        return Floquet(values**parts, parts * error)

    def symmetrised(self, u: np.ndarray) -> np.ndarray:
        """The mean over the powers of the symmetry, each taken back by its lag."""
        if self._symmetry == NO_SYMMETRY:
            return u
        rows, total = self.harmonics(u), np.zeros_like(self.harmonics(u))
        synthesis, analysis = self.waves.basis, self.waves.loads[0]
        for count, power in enumerate(self._powers):
            total += analysis @ synthesis(self.phases - count * self._lag) @ (power @ rows.T).T
        return total.ravel() / len(self._powers)

    def neutral_modes(self, states: np.ndarray, p: Params) -> list[np.ndarray]:
        """A spot that swings through the centre of a disk could do so in any direction."""
        if self._symmetry == NO_SYMMETRY or self._lag % 0.5 or not _turns_unheld(self.pde, p):
            return []
        return [np.array([self._turned(z, p) for z in states])]

    def departures(self, u: np.ndarray, period: float, p: Params, multiplier: int) -> list[Seed]:
        if self._symmetry != NO_SYMMETRY:
            raise OutOfRange("the families that leave a symmetric wave are not followed")
        return super().departures(u, period, p, multiplier)

    def sampled(
        self, u: np.ndarray, period: float, p: Params, phases: np.ndarray
    ) -> dict[str, np.ndarray]:
        return self._series(u, period, p)(phases)

    def values(self, u: np.ndarray, period: float, p: Params) -> dict[str, float]:
        found = {"period": period} | extremes(self._series(u, period, p), self.waves.outline[:-1])
        if self._lag % 0.5 and _turns_unheld(self.pde, p):
            cosine, sine = self.harmonics(u)[1:3, self.pde._fields :][:, :2] @ [1, 1j]
            found["angular_speed"] = math.copysign(2 * np.pi / period, (sine * cosine.conj()).imag)
        return found

    def fields(self, u: np.ndarray, period: float, p: Params, points: Any, t: float) -> Any:
        x = self.profile(u, np.array([t / period]))[0]
        places = self._carried(u, period, p, t / period, np.asarray(points, float), sign=-1)
        return self.pde.fields_at(x, p, places)

    def _series(
        self, u: np.ndarray, period: float, p: Params
    ) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
        """The quantities at any phases, from a few samples: each costs a mesh."""
        waves = Waves(self.waves.modes + 1, True)
        rows = [self.pde.quantities(z, p) for z in self.profile(u, waves.points)]
        series = waves.loads[0] @ np.array([list(row.values()) for row in rows])

        def at(phases: np.ndarray) -> dict[str, np.ndarray]:
            found = dict(zip(rows[0], (waves.basis(phases) @ series).T, strict=True))
            for j in range(1, 1 + bool(self.pde._motions) * len(self.pde._pattern.positions)):
                places = np.column_stack([found[f"x{j}"], found[f"y{j}"]])
                found[f"x{j}"], found[f"y{j}"] = self._carried(u, period, p, phases, places).T
            return found

        return at

    def _carried(
        self,
        u: np.ndarray,
        period: float,
        p: Params,
        phases: Any,
        points: np.ndarray,
        sign: int = 1,
    ) -> np.ndarray:
        """Points of the turning or shifting frame, as they lie in the domain at these phases."""
        if not self.pde._motions:
            return points
        phases, size = np.atleast_1d(phases), self.dynamics.size
        integrals = (
            self.waves.basis(np.append(0.0, phases), -np.pi / 2)[:, 1:] / self.waves.wavenumbers[1:]
        )
        speeds = self.harmonics(u)[:, size - len(self.pde._motions) : size]
        travel = period * np.column_stack([phases, integrals[1:] - integrals[0]]) @ speeds
        return self.pde._advection.moved(points, sign * travel, self.pde.model.with_params(p))

    def _turned(self, z: np.ndarray, p: Params) -> np.ndarray:
        """The change of a state as the whole solution turns about the centre."""
        n, (model, equations) = self.pde._fields, self.pde._discretised(z, p)
        moves = (z[n:].reshape(-1, 2)[:, ::-1] * [-1, 1]).ravel()
        flow = (equations.points - model.domain.centre)[:, ::-1] * [-1, 1]
        flow -= self.pde._velocities(z, p) @ moves[: self.dynamics.count]
        return np.append(-equations.gradients(z[:n]) @ flow[..., None], moves)

    def _corrected(self, guess: np.ndarray, period: float, p: Params) -> tuple[np.ndarray, float]:
        """Newton's method for u and log T, with the phase of the guess."""
        weights = self.weights(self.sizes(self.oscillation(guess)))
        phase = np.append(self.velocity(guess) * weights**2, 0.0)

        def linearise(y: np.ndarray) -> Correction:
            u, period = y[:-1], math.exp(y[-1])
            if np.linalg.norm(self.oscillation(u) * weights) < _COLLAPSED:
                raise NoSolutionError("the oscillation collapses to the steady state")
            solver = self.factorise(u, period, p, self.slopes(u, period, p, []), phase[None])
            return lambda y: solver.solve(-np.append(self.residual(u, period, p), 0.0))

        def length(step: np.ndarray, _: np.ndarray) -> float:
            return float(np.linalg.norm(self.oscillation(step[:-1]) * weights))

        try:
            y = Newton(linearise, length, _LAST_STEP, 15, _LONGEST_STEP).solve(
                np.append(guess, math.log(period))
            )
        except (ArithmeticError, OutOfRange):
            raise NoSolutionError("no periodic orbit was found near the guess") from None
        return y[:-1], math.exp(y[-1])

    def _by_symmetry(
        self, function: Any, image: Any, states: np.ndarray, p: Params
    ) -> Iterator[Any]:
        """At states evenly spaced in time. Those that are images of others cost no mesh."""
        steps = np.arange(len(self._powers)) * self._lag * len(states)
        whole = np.flatnonzero(
            (np.abs(steps - steps.round()) < 1e-6) & (steps.round() % len(states) > 0)
        )
        shift, found = len(states), list[Any]()
        if len(whole):
            best = whole[np.argmin(steps[whole].round() % len(states))]
            shift, g = round(steps[best]) % len(states), self._powers[best]
        for k, z in enumerate(states):
            copy = k >= shift and np.abs((g @ states[k - shift] - z) / self.units).max() < 1e-11
            found.append(image(g, found[k - shift]) if copy else function(z, p))
            yield found[-1]

    def _repeats(self, u: np.ndarray) -> tuple[int, Any]:
        """How often in a period the orbit is a turned copy of itself, and the turn back."""
        found = [(1, self._powers[0])]
        for index, symmetry in enumerate(self.pde.symmetries()):
            if not symmetry.reflection and len(powers := self._generated(index)) > found[-1][0]:
                now, later = (self.profile(u, _PROBES + lag) for lag in (0, 1 / len(powers)))
                if np.abs((now @ powers[1].T - later) / self.units).max() < 1e-7:
                    found.append((len(powers), powers[-1]))
        return found[-1]

    @cached_property
    def _powers(self) -> list[Any]:
        return self._generated(self._symmetry)

    def _generated(self, index: int) -> list[Any]:
        """The powers of a symmetry, as maps of the state and the speeds."""
        powers = [sparse.eye_array(len(self.units), format="csr")]
        if index != NO_SYMMETRY:
            matrix = self.pde.symmetries()[index].matrix
            moves = slice(self.pde._fields, self.pde._fields + self.dynamics.count)
            g = sparse.csr_array(sparse.block_diag([matrix, matrix[moves, moves]]))
            while abs((power := g @ powers[-1]) - powers[0]).max() > 1e-6:
                powers.append(power)
        return powers


class _Turned(floquet.PeriodSweep):
    def __init__(self, back: Any, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._back = back

    def __call__(self, history: np.ndarray, part: int = 0, parts: int = 1) -> np.ndarray:
        history = super().__call__(history, part, parts)
        return np.array([self._back @ each for each in history]) if part == parts - 1 else history


def _turns_unheld(problem: Any, p: Params) -> bool:
    """Whether the model is round, and the pattern is a lone spot in its centre."""
    return bool(
        problem.at_rest
        and not problem._motions
        and RigidMotion.TURN in free_motions(problem.model.with_params(p))
    )
