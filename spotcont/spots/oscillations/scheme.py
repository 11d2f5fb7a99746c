"""Oscillating spots as a discretisation that the orbit engine can follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.orbits.scheme import Floquet, Scheme, Seed
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.results.point import Point
from spotcont.spots.gcep.verdict import Verdict
from spotcont.spots.matching.system import Matching
from spotcont.spots.memo import Memo
from spotcont.spots.models.defects import suffix
from spotcont.spots.oscillations import fourier
from spotcont.spots.oscillations.balance import Balance, EdgeSolver
from spotcont.spots.oscillations.elements import NODES
from spotcont.spots.oscillations.family import Family, Motion
from spotcont.spots.oscillations.floquet import Monodromy, splits
from spotcont.spots.oscillations.start import onsets
from spotcont.spots.oscillations.waves import broken_waves

# Of the last two harmonics, relative to the fields. Empirical: the multipliers, which are the
# most sensitive result, then have errors of about 1e-4.
TAIL = 3e-6
MOST_HARMONICS = 48  # a core's block then takes a tenth of a gigabyte
PHASES_PER_HARMONIC = 8
SAME_LAPS = 1e-2  # odd harmonics over even ones, on an orbit that runs twice round one loop
FAR_WEIGHT = 1e-3  # of U beyond the spot, where high harmonics grow with I0(kappa rho)


class HarmonicBalance(Scheme):
    """u holds rows of Fourier coefficients, each of z and then of the leading cores' V and U."""

    problem: Any  # a pattern; those build on this package
    # At a repeated root more multipliers start from 1. By here they are clear of their errors.
    near_rest = 2e-4

    def __init__(self, problem: Problem, grid: np.ndarray) -> None:
        super().__init__(problem, grid)
        self.family = Family.unpacked(self.grid)
        self.harmonics, self.label = self.family.harmonics, self.family.label
        self.phases = np.linspace(0, 1, PHASES_PER_HARMONIC * self.harmonics, endpoint=False)
        self._size = self.family.wave.permutations.shape[1]
        self._memo = Memo(1)

    @classmethod
    def at_hopf(cls, point: Point) -> list[Seed]:
        assert point.frequency is not None
        seeds = []
        for family, mean, mode in onsets(point, point.frequency):
            u, direction = np.zeros((2, family.harmonics + 1, len(mean)), complex)
            u[0], direction[1] = mean, mode
            scheme, period = cls(point.problem, family.packed()), 2 * np.pi / point.frequency
            seeds.append(Seed(scheme, _flat(u), period, _flat(direction)))
        return seeds

    def _with(self, **changes: Any) -> HarmonicBalance:
        return HarmonicBalance(self.problem, replace(self.family, **changes).packed())

    def _rows(self, u: np.ndarray) -> np.ndarray:
        return u.reshape(2 * self.harmonics + 1, -1)

    def _state_at(self, z: np.ndarray) -> np.ndarray:
        return np.append(z, self.family.held)

    def balance(self, u: np.ndarray, period: float, p: Params) -> Balance:
        """The equations at u. The engine asks several questions in a row about one orbit."""

        def system(z: np.ndarray) -> Matching:
            return self.problem.system(self._state_at(z), p)[0]  # type: ignore[no-any-return]

        key = u.tobytes(), period, *p.items()
        return self._memo(key, Balance, system, self.family, self._rows(u.copy()), period)

    def residual(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        return self.balance(u, period, p).residual().ravel()

    def factorise(
        self, u: np.ndarray, period: float, p: Params, columns: np.ndarray, rows: np.ndarray
    ) -> EdgeSolver:
        return self.balance(u, period, p).factorise(columns, rows)

    def velocity(self, u: np.ndarray) -> np.ndarray:
        rates = 2j * np.pi * np.arange(self.harmonics + 1)
        return _flat(rates[:, None] * fourier.to_complex(self._rows(u)))

    def oscillation(self, u: np.ndarray) -> np.ndarray:
        return np.where(np.arange(len(u)) < self._rows(u).shape[1], 0.0, u)

    def sizes(self, u: np.ndarray) -> np.ndarray:
        """Of the strengths, and of the departures in V and U."""
        coefficients = abs(fourier.to_complex(self._rows(u)))
        bounds = 2 * coefficients.sum(axis=0) - coefficients[0]
        cores = bounds[self._size :].reshape(-1, 2, NODES)[:, :, : NODES // 2]
        return np.append(bounds[: self._size - 1].max(), cores.max(axis=(0, 2)))

    def weights(self, sizes: np.ndarray) -> np.ndarray:
        shares = np.full((2, NODES), NODES**-0.5)
        shares[1, NODES // 2 :] *= FAR_WEIGHT
        cores = np.tile((shares / sizes[1:, None]).ravel(), self._leaders)
        row = np.append(np.full(self._size, 1 / sizes[0]), cores) / np.sqrt(3 * self._leaders)
        return np.append(row, np.tile(np.sqrt(2) * row, 2 * self.harmonics))

    @property
    def _leaders(self) -> int:
        return len(np.unique(self.family.wave.leaders[: len(self.family.shortfalls)]))

    def profile(self, u: np.ndarray, phases: np.ndarray) -> np.ndarray:
        z = fourier.synthesis(self.harmonics, phases) @ self._rows(u)[:, : self._size]
        return np.hstack([z, np.tile(self.family.held, (len(z), 1))])

    def sampled(
        self, u: np.ndarray, period: float, p: Params, phases: np.ndarray
    ) -> dict[str, np.ndarray]:
        balance, free = self.balance(u, period, p), self.problem.n
        tags = [str(j + 1) if j < free else "0" + suffix(j - free) for j in range(self._size - 1)]
        names = [*(f"S{tag}" for tag in tags), "mu"]
        values = dict(zip(names, self.profile(u, phases).T, strict=False))
        for j in range(balance.cores.count):
            values[f"height{tags[j]}"] = balance.cores.heights(j, balance.departures(j, phases))
        return values

    def multipliers(self, u: np.ndarray, period: float, p: Params, solver: Any = None) -> Floquet:
        return Monodromy(self.balance(u, period, p)).spectrum

    def instabilities(self, u: np.ndarray, period: float, p: Params) -> tuple[str, ...]:
        """Splitting on the orbit itself; for the slow mechanisms, the mean pattern's verdict."""
        balance = self.balance(u, period, p)
        matching, z = balance.cores.matching, balance.cores.z
        swinging = Verdict(matching, z, self.problem.at_rest, ring=False).position_count
        slow = self.problem.instabilities(self._state_at(z), p, swinging)
        splitting = any(splits(balance, spot) for spot in balance.leaders)
        return tuple(dict.fromkeys(("splitting",) * splitting + slow))

    def cautions(self, u: np.ndarray, period: float, p: Params) -> Sequence[str]:
        return list(self.problem.outside_theory(self._state_at(u[: self._size]), p))

    def _tails(self, u: np.ndarray) -> np.ndarray:
        """For each harmonic n > 0, the larger of it and the one before; a symmetry can kill one."""
        weighted = fourier.to_complex(self._rows(u * self.weights(self.family.magnitudes)))[1:]
        lengths = np.linalg.norm(weighted, axis=1)
        return np.maximum(lengths, np.append(0, lengths[:-1]))  # type: ignore[no-any-return]

    def error(self, u: np.ndarray, sizes: np.ndarray) -> float:
        return float(self._tails(u)[-1] / TAIL)

    def adapted(
        self,
        u: np.ndarray,
        period: float,
        p: Params,
        sizes: np.ndarray,
        ahead: np.ndarray | None = None,
    ) -> Scheme:
        tails = np.max([self._tails(each) for each in (u, ahead) if each is not None], 0)
        if tails[-1] > TAIL:
            # The harmonics fall geometrically, at a rate that the whole series shows.
            rate = max(np.log(tails.max() / tails[-1]) / self.harmonics, 0.2)
            more = int(np.log(tails[-1] / TAIL) / rate) + 2
            harmonics = min(self.harmonics + more, 2 * self.harmonics, MOST_HARMONICS)
        else:
            harmonics = int(np.flatnonzero(tails > TAIL).max(initial=0)) + 4
            if harmonics > 0.7 * self.harmonics:
                return self
        return self if harmonics == self.harmonics else self._with(harmonics=harmonics)

    def exhausted(self, u: np.ndarray, period: float, p: Params) -> str | None:
        advice = "; simulate(orbit) shows what the spots do beyond here"
        if self.harmonics == MOST_HARMONICS and self._tails(u)[-1] > TAIL:
            return f"the oscillation is too sharp for {MOST_HARMONICS} harmonics{advice}"
        balance = self.balance(u, period, p)
        if any(
            balance.cores.starves(j, balance.departures(j, self.phases)) for j in balance.leaders
        ):
            return f"u falls nearly to zero in a spot, where the kinetics are singular{advice}"
        return None

    def transfer(self, u: np.ndarray, onto: Any) -> np.ndarray:
        rows = np.pad(self._rows(u), ((0, 2 * max(onto.harmonics - self.harmonics, 0)), (0, 0)))
        return rows[: 2 * onto.harmonics + 1].ravel()

    def departures(self, u: np.ndarray, period: float, p: Params, multiplier: int) -> list[Seed]:
        balance, laps = self.balance(u, period, p), 1 if multiplier > 0 else 2
        if laps * self.harmonics > MOST_HARMONICS:
            raise OutOfRange(
                f"the doubled oscillation needs more than {MOST_HARMONICS} harmonics; "
                "use simulate(orbit) beyond the doubling to see it"
            )
        # Over two laps the mode's harmonic n is the odd harmonic 2 n + 1.
        exponent, factor = Monodromy(balance).mode(multiplier)
        mode = np.zeros((laps * (self.harmonics + 1), balance.cores.count), complex)
        shift = int(exponent.imag < 0 < laps - 1)
        mode[laps - 1 :: laps] = factor[shift : self.harmonics + 1 + shift]
        wave = self.family.wave if laps == 1 else self.family.wave.doubled()
        seeds = []
        for left in broken_waves(wave, mode):
            motion = Motion.BROKEN_SYMMETRY if laps == 1 else Motion.DOUBLED_PERIOD
            if len(left.delays) == len(wave.delays):
                motion = self.family.motion
            scheme = self._with(harmonics=laps * self.harmonics, wave=left, motion=motion)
            leaders = np.unique(left.leaders[: balance.cores.count]).tolist()
            cores = [balance.coefficients(j).reshape(len(balance.z), -1) for j in leaders]
            one_lap = np.hstack([balance.z, *cores])
            coefficients = np.zeros((scheme.harmonics + 1, one_lap.shape[1]), complex)
            coefficients[::laps] = one_lap
            seeds.append(Seed(scheme, _flat(coefficients), laps * period))
        return seeds

    def halved(self, u: np.ndarray, period: float) -> Seed | None:
        coefficients = fourier.to_complex(self._rows(u))
        sizes = np.linalg.norm(coefficients[:, : self._size], axis=1)
        if sizes[1::2].max() > SAME_LAPS * sizes[2::2].max():
            return None
        wave = replace(self.family.wave, delays=2 * self.family.wave.delays % 1)
        scheme = self._with(harmonics=self.harmonics // 2, wave=wave, motion=Motion.UNNAMED)
        return Seed(scheme, _flat(coefficients[::2]), period / 2)

    def describe(self, u: np.ndarray, period: float, p: Params, multiplier: complex) -> str:
        """The pattern among the spots of the mode's strongest frequency."""
        balance = self.balance(u, period, p)
        factor = Monodromy(balance).mode(multiplier)[1]
        mode = np.zeros(self._size, complex)
        mode[: balance.cores.count] = factor[np.argmax(np.linalg.norm(factor, axis=1))]
        words = self.problem.describe_mode(self._state_at(balance.cores.z), p, mode)
        return f"mode {words}" if words else ""


def _flat(coefficients: np.ndarray) -> np.ndarray:
    return fourier.to_rows(coefficients).ravel()
