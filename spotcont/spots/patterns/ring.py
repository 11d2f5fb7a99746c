"""Spots spaced evenly on a circle."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.problem import Params, Symmetry, Threshold
from spotcont.spots.matching.footing import NEAR
from spotcont.spots.matching.motions import asymmetry
from spotcont.spots.models.model import Model
from spotcont.spots.patterns import rotation
from spotcont.spots.patterns.at_rest import SteadyPattern
from spotcont.spots.patterns.matching_problem import SOLVED
from spotcont.spots.patterns.problem import ROTATION, SpotProblem
from spotcont.support.arguments import finite_number
from spotcont.support.kinds import Kind
from spotcont.support.registry import register

if TYPE_CHECKING:
    from spotcont.fields.problem import ReactionDiffusion

_ZERO_ROOT = Threshold(Kind.ZERO_ROOT, "in phase")


@register
class Ring(SpotProblem):
    """n equal spots on a circle about the centre of a disk, the first on the x axis.

    Every spot keeps its own strength in the state, so branches that break the symmetry belong to
    the same problem.

    Parameters
    ----------
    model : Schnakenberg or another model, or a ReactionDiffusion of two fields
        It must have rotational symmetry. The centre may hold a hole, a source or a pinned spot.
    n : int
        The number of spots on the circle.
    r0 : float, optional
        The radius at which they are held, which is then a parameter. Without it the radius is an
        unknown, and the ring is at rest.
    strengths : float or array_like of shape (n,), optional
        A guess that picks the branch.

    Examples
    --------
    >>> import spotcont as sc
    >>> model = sc.Schnakenberg(eps=0.02, a=6, gcep="finite-eps")
    >>> round(sc.solve(sc.Ring(model, 2))["r0"], 4)
    0.4536
    >>> branch = sc.trace(sc.Ring(model, 2, r0=0.4536315), "tau", (1, 60))
    >>> [(point.note, round(point["tau"], 2)) for point in branch.special]
    [('in phase', 44.96), ('out of phase', 56.14)]
    """

    _is_ring = True
    _angles: np.ndarray
    _outward: np.ndarray
    _along: np.ndarray
    _centre: np.ndarray

    def __init__(
        self,
        model: Model | ReactionDiffusion,
        n: int,
        r0: float | None = None,
        strengths: ArrayLike | None = None,
    ) -> None:
        if isinstance(n, bool) or not isinstance(n, Integral) or n < 1:
            raise ValueError(f"n must be a whole number of spots, at least 1; got {n!r}")
        super().__init__(model, int(n), strengths)
        model = self.model
        if reason := asymmetry(model.frozen):
            raise ValueError(
                f"a Ring needs rotational symmetry, but {reason}; use Pattern or SteadyPattern"
            )
        self.r0 = None if r0 is None else finite_number("r0", r0)
        self.at_rest = r0 is None
        self._angles = 2 * np.pi * np.arange(n) / n
        self._outward = np.column_stack([np.cos(self._angles), np.sin(self._angles)]).round(15)
        self._along = self._outward @ np.array([[0, 1], [-1, 0]])
        self._centre = np.array(model.domain.centre)
        for name in [name for name in self.params if name.startswith(("hole_", "source_"))]:
            del self.params[name]  # moving a defect would break the symmetry
        if self.r0 is None:
            if self.strengths is not None and np.ptp(self.strengths):
                raise ValueError("a ring at rest has equal strengths; use SteadyPattern for others")
            return
        if self.r0 < 0:
            raise ValueError(f"r0 must not be negative, got {r0}")
        self.params["r0"] = self.r0
        if abs(self.r0 - model._radius) < NEAR * model.frozen.spot_width:
            raise ValueError("a Ring cannot be on or outside the wall; use Pattern for spots on it")
        self._check_start(self._on_circle(self.r0))

    def _on_circle(self, radius: float) -> np.ndarray:
        return self._centre + radius * self._outward

    def positions(self, x: np.ndarray, p: Params) -> np.ndarray:
        return self._on_circle(x[-1] if self.at_rest else p["r0"])

    def scales(self) -> np.ndarray:
        return np.array([abs(self._unit)] * self._size + [self.model._radius] * self.at_rest)

    def starts(self) -> Iterator[np.ndarray]:
        if self.at_rest:
            yield from self._resting_starts()
            return
        positions = self._on_circle(self.params["r0"])
        yield from self._strength_starts(positions)
        yield self._rough_strengths(positions)

    def _resting_starts(self) -> Iterator[np.ndarray]:
        """Scan the radius: first where the force turns from outward to inward, then its minima."""
        wall = self.model.with_params(self.params)._radius
        states = [
            np.append(z, radius)
            for radius in wall * np.append([0.01, 0.03], np.linspace(0.06, 0.96, 19))
            if (z := next(self._strength_starts(self._on_circle(radius)), None)) is not None
        ]
        forces = np.array([self.residual(state, self.params)[-1] for state in states]) / self._unit
        for i in np.flatnonzero((forces[:-1] > 0) & (forces[1:] <= 0)):
            yield states[i] + forces[i] / (forces[i] - forces[i + 1]) * (states[i + 1] - states[i])
        yield from (states[i] for i in np.argsort(abs(forces))[:2])
        yield np.append(self._rough_strengths(self._on_circle(0.7 * wall)), 0.7 * wall)

    def _residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        if self.at_rest and x[-1] < -1e-9 * self.model._radius:
            raise OutOfRange("a negative radius gives the same ring again, half a turn on")
        matching, z = self.system(x, p)
        residual = matching.residual(z)
        if np.ptp(z[: self.n]) < 1e-13 * abs(self._unit):
            # Near a branch point Newton's method would blow rounding up into unequal spots.
            residual[: self.n] = residual[: self.n].mean()
        if not self.at_rest:
            return residual
        force = np.vdot(self._outward, matching.forces(z)) / self.n
        return np.append(residual, matching.model._radius * force)

    def jacobian(self, x: np.ndarray, p: Params) -> np.ndarray:
        matching, z = self.system(x, p)
        if not self.at_rest:
            return matching.jacobian(z)
        basis = np.zeros((self._size + 2 * self.n, len(x)))
        basis[: self._size, :-1] = np.eye(self._size)
        basis[self._size :, -1] = self._outward.ravel()
        matrix = basis.T @ matching.rest_jacobian(z) @ basis
        matrix[-1] /= self.n
        return matrix

    def admits(self, x: np.ndarray, p: Params) -> bool:
        """On unequal spots only the mean radial force would vanish, so they are not at rest."""
        return not self.at_rest or bool(np.ptp(x[: self.n]) < SOLVED * abs(self._unit))

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        super().check_range(name, bounds)
        if name == "r0" and min(bounds) < 0:
            raise ValueError(f"r0 must not be negative, got the range {bounds}")
        middle = float(np.dot(bounds, [0.382, 0.618]))
        if (
            self.model._graded
            and name in self.model.params
            and asymmetry(self.model.with_params({name: middle}))
        ):
            raise ValueError(f"{name} breaks the ring's symmetry; use Pattern or SteadyPattern")
        if name in self.model.domain.params:
            reshaped = self.model.domain.with_params({name: middle})
            if reshaped.centre is None or not np.allclose(reshaped.centre, self._centre):
                raise ValueError(f"{name} breaks the ring's symmetry; use Pattern or SteadyPattern")

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        found = super().quantities(x, p)
        return {"r0": float(x[-1]), **found} if self.at_rest else found

    def describe_mode(self, x: np.ndarray, p: Params, mode: np.ndarray) -> str:
        words, values = super().describe_mode(x, p, mode), mode[None, : self.n]
        if self.moves_spots(mode):
            if not self.at_rest or self.n == 1:
                return words
            moved = self.displacements(x, p, mode)[: self.n]
            values = np.array([(moved * way).sum(axis=1) for way in (self._outward, self._along)])
        wavenumber = int(np.argmax(abs(np.fft.fft(values)).sum(axis=0)))
        wavenumber = min(wavenumber, self.n - wavenumber)
        if self.moves_spots(mode) or (wavenumber and self.n > 3):
            return f"{words}, wavenumber {wavenumber}"
        return words

    def thresholds(self, x: np.ndarray, p: Params) -> Mapping[Threshold, float]:
        """At rest, also the crossings that the radius and the strengths alone cannot show."""
        found = dict(super().thresholds(x, p))
        if not self.at_rest:
            return found
        matching, z = self.system(x, p)
        full = matching.rest_jacobian(z)
        full[:, self._size :] *= matching.model._radius / abs(self._unit)
        if self._size > self.n + 1 or self.model.wall or matching.model.decay or "b" in p:
            together = np.eye(self._size)[:, self.n - 1 :]
            together[: self.n, 0] = 1
            block = together.T @ full[: self._size, : self._size] @ together
            found[_ZERO_ROOT] = -float(np.linalg.det(block))
        waves = self._waves
        determinants = np.linalg.det(waves.conj().transpose(0, 2, 1) @ full @ waves).real
        for k, determinant in enumerate(determinants.tolist(), 1):
            kind = Kind.PITCHFORK if 2 * k == self.n else Kind.MULTIPLE
            found[Threshold(kind, f"drift, wavenumber {k}")] = determinant
        return found

    @cached_property
    def _waves(self) -> np.ndarray:
        """For each wavenumber from 1: a wave of strength, of radius and of angle, as columns."""
        wavenumbers = np.arange(1, self.n // 2 + 1)
        waves = np.exp(1j * np.outer(wavenumbers, self._angles)) / np.sqrt(self.n)
        basis = np.zeros((len(waves), self._size + 2 * self.n, 3), complex)
        basis[:, : self.n, 0] = waves
        for column, way in enumerate((self._outward, self._along), 1):
            basis[:, self._size :, column] = np.repeat(waves, 2, axis=1) * way.ravel()
        return basis

    @cached_property
    def _symmetries(self) -> list[Symmetry]:
        identity = rotation.compact(np.eye(self._size + self.at_rest))
        spots, others = np.arange(self.n), np.arange(self.n, identity.shape[0])
        # Turning two spots by half a turn and mirroring them are the same exchange.
        return [
            Symmetry(identity[np.append((shift + sense * spots) % self.n, others)], sense < 0)
            for sense in ((1, -1) if self.n > 2 else (1,))
            for shift in range(sense > 0, self.n)
        ]

    def hand_over(
        self, x: np.ndarray, p: Params, threshold: Threshold | None
    ) -> tuple[SpotProblem, np.ndarray]:
        """Unequal spots do not rest on a ring.

        From a drift threshold they move to a rest state of their own. From a zero root of the
        GCEP, which acts before they can move, they stay held at this radius.
        """
        if not self.at_rest or threshold == ROTATION:
            return super().hand_over(x, p, threshold)
        model, z, positions = self.model.updated(p), x[:-1], self.positions(x, p)
        if threshold is None:
            return Ring(model, self.n, x[-1], z[: self.n]), z
        steady = SteadyPattern(model, positions, z[: self.n])
        return steady, steady.state_of(z, positions)
