"""A problem on the matching system with its stability: roots, mechanisms and thresholds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.problem import Params, Symmetry, Threshold
from spotcont.continuation.results.point import Point
from spotcont.continuation.results.result import operation
from spotcont.spots.gcep import pinning, splitting
from spotcont.spots.gcep.validity import beyond_any_gcep, leading_order_cautions
from spotcont.spots.gcep.verdict import Verdict, watched_size
from spotcont.spots.models.defects import require, suffix
from spotcont.spots.patterns import rotation
from spotcont.spots.patterns.matching_problem import MatchingProblem
from spotcont.support.kinds import Kind

ROTATION = Threshold(Kind.ZERO_ROOT, "drift, rotation")
TRAVEL = Threshold(Kind.ZERO_ROOT, "drift, travel")
_OSCILLATORY = (Kind.HOPF, Kind.DOUBLE_HOPF, Kind.ZERO_HOPF, Kind.BAUTIN)
_NEUTRAL = 1e-11  # a drift rate below this times (eps / radius)^2 is rounding error


class SpotProblem(MatchingProblem):
    """The engine watches the roots of amplitudes and positions; results count the first alone.

    An amplitude mode holds the change of each active site's strength, then that of mu. A drift
    mode goes on with the displacement of each spot that can move.
    """

    def _verdict(self, x: np.ndarray, p: Params) -> Verdict:
        return self._memo(
            ("verdict", x.tobytes(), *p.items()),
            lambda: Verdict(*self.system(x.copy(), p), self.at_rest, self._is_ring),
        )

    @property
    def _moving(self) -> int:
        return self._pinned + self.n * self.at_rest

    def unstable_count(self, x: np.ndarray, p: Params) -> int:
        verdict = self._verdict(x, p)
        return verdict.amplitude_count + verdict.position_count

    def unstable_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        return self._verdict(x, p).modes()

    def reported_count(self, x: np.ndarray, p: Params, count: int) -> int:
        return max(count - self._verdict(x, p).position_count, 0) if count else 0

    def reported_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        return self._verdict(x, p).amplitude_modes()

    def _in_time(self, x: np.ndarray, p: Params) -> Verdict:
        """The steady equations allow any tau, but their roots do not."""
        verdict = self._verdict(x, p)
        require(verdict.matching.model.tau > 0, "tau must be positive", verdict.matching.model.tau)
        return verdict

    def characteristic(self, x: np.ndarray, p: Params, eigenvalue: complex) -> np.ndarray:
        return self._in_time(x, p).amplitudes.matrices(np.array([eigenvalue], complex))[0]

    def watched_characteristic(self, x: np.ndarray, p: Params, eigenvalue: complex) -> np.ndarray:
        return self._in_time(x, p).characteristic(eigenvalue)

    def reported_mode(self, mode: np.ndarray) -> np.ndarray:
        if not self._moving or len(mode) < watched_size(self._size, self._moving):
            return mode
        return max(mode[: self._size], mode[self._size :], key=lambda part: abs(part).max())

    def moves_spots(self, mode: np.ndarray) -> bool:
        """Whether a mode is one of the positions, and not of the amplitudes."""
        return len(self.reported_mode(mode)) > self._size

    def displacements(self, x: np.ndarray, p: Params, mode: np.ndarray) -> np.ndarray:
        """How a mode moves the free spots and then the pinned ones; complex, shape (spots, 2)."""
        moved = self.reported_mode(mode)[self._size :]
        return np.pad(moved, (2 * (self.n + self._pinned) - len(moved), 0)).reshape(-1, 2)

    def describe_mode(self, x: np.ndarray, p: Params, mode: np.ndarray) -> str:
        if self.moves_spots(mode):
            return "drift"
        spots = mode[: self.n + self._pinned]
        if len(spots) < 2:
            return ""
        leader = spots[np.argmax(abs(spots))]
        return "in phase" if (spots / leader).real.min() > -1e-6 else "out of phase"

    def _drift_rate(self, x: np.ndarray, p: Params) -> float:
        """The growth rate of the least stable displacement in the slow drift."""
        if not self.at_rest:
            return -np.inf
        key = "drift", x.tobytes(), *p.items()
        return self._memo(key, lambda: rotation.drift_rate(*self.system(x, p)))

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        found = super().quantities(x, p)
        return found | {"drift_rate": self._drift_rate(x, p)} if self.at_rest else found

    def instabilities(self, x: np.ndarray, p: Params, unstable: int) -> tuple[str, ...]:
        verdict, amplitudes = self._verdict(x, p), self.reported_count(x, p, unstable)
        slow = (verdict.matching.model.eps / verdict.matching.model._radius) ** 2
        fails = {
            "gcep": amplitudes > 0,
            "splitting": max(verdict.splitting_excess.values()) > 0,
            "drift": unstable > amplitudes or self._drift_rate(x, p) > _NEUTRAL * slow,
            "depinning": any(grip.margin > 0 for grip in verdict.grips),
        }
        return tuple(name for name, failed in fails.items() if failed)

    @cached_property
    def _onset_of_motion(self) -> Threshold | None:
        """Where the whole pattern could start to turn or to travel."""
        domain = self.model.domain
        return (TRAVEL if domain.periods else domain.centre and ROTATION) if self.at_rest else None

    def thresholds(self, x: np.ndarray, p: Params) -> Mapping[Threshold, float]:
        verdict = self._verdict(x, p)
        sites = verdict.matching.sites
        names = [sites.name(j) + suffix(max(j - self.n, 0)) for j in range(sites.n_spots)]
        found = {
            Threshold(Kind.SPLITTING, names[j], (("m", m),)): excess
            for (j, m), excess in verdict.splitting_excess.items()
        }
        for name, grip in zip(names[self.n :], verdict.grips, strict=True):
            found[Threshold(Kind.DEPINNING, name)] = grip.margin
        if self._onset_of_motion:
            found[self._onset_of_motion] = verdict.positions.turning_friction()
        return found

    def hand_over(
        self, x: np.ndarray, p: Params, threshold: Threshold | None
    ) -> tuple[SpotProblem, np.ndarray]:
        if threshold in (ROTATION, TRAVEL):
            way = "rotate" if threshold == ROTATION else "travel"
            raise OutOfRange(
                f"the pattern starts to {way} here, and the theory does not follow patterns that "
                "move; `simulate` shows them"
            )
        return self, x

    def _switched_as(self, point: Point) -> Point:
        """Spots that start to swing, rotate or travel are followed in the PDE."""
        swings = point.kind == Kind.HOPF and point.mode is not None and self.moves_spots(point.mode)
        if self.at_rest and (swings or point.threshold in (ROTATION, TRAVEL)):
            return operation("moving")(point)  # type: ignore[no-any-return]
        return point

    def orbit_scheme(self) -> Any:
        from spotcont.spots.oscillations.scheme import HarmonicBalance  # slow to import

        return HarmonicBalance

    def first_lyapunov(
        self, x: np.ndarray, p: Params, omega: float, mode: np.ndarray
    ) -> tuple[float, float] | None:
        if self.moves_spots(mode):
            return None
        from spotcont.spots.oscillations.lyapunov import first_lyapunov

        return first_lyapunov(*self.system(x, p), omega, mode[: self._size])

    def symmetries(self) -> Sequence[Symmetry]:
        return self._symmetries

    @cached_property
    def _symmetries(self) -> list[Symmetry]:
        return []

    def outside_theory(self, x: np.ndarray, p: Params) -> list[str]:
        """Those cautions that void the solution, and not only its last digits."""
        verdict = self._verdict(x, p)
        sites = verdict.matching.sites
        return sites.crowding() + sites.cautions(verdict.z) + beyond_any_gcep(verdict.amplitudes)

    def cautions(self, x: np.ndarray, p: Params) -> Sequence[str]:
        verdict = self._verdict(x, p)
        found = verdict.matching.sites.crowding() + verdict.matching.sites.cautions(verdict.z)
        return found + beyond_any_gcep(verdict.amplitudes) * verdict.amplitudes.finite_eps

    def special_cautions(self, point: Point) -> Sequence[str]:
        """Those that compare with a finer theory, and so are too dear for every row."""
        x, p = point.state, point.params
        verdict, located = self._verdict(x, p), point.kind == Kind.SPLITTING
        matching, z = verdict.matching, verdict.z
        oscillates = point.kind in _OSCILLATORY
        moves = oscillates and point.mode is not None and self.moves_spots(point.mode)
        splits = not located and max(verdict.splitting_excess.values()) > 0
        found = []
        if oscillates or not point.kind:
            hopf = oscillates and not moves
            found += leading_order_cautions(verdict.amplitudes, lambda: point.unstable, hopf)
            found += pinning.hopf_cautions(matching, z) if hopf else []
        if splits and (moves or point.threshold in (ROTATION, TRAVEL)):
            found.append(
                "a spot is past its splitting threshold, where the onset of motion can be 20% off"
            )
        # Where the pattern is unstable in any case, a threshold's last digits matter little.
        if not splits and not (point.kind and point.unstable):
            found += matching.order_cautions(z)
        if located or not point.kind:
            doubts = splitting.cautions(matching, z, located)
            found += doubts or splitting.misjudged(matching, z, located)
        return found
