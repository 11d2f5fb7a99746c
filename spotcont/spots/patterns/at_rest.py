"""Patterns at rest: the positions are unknowns too."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.problem import Params, Symmetry, Threshold
from spotcont.spots.matching.motions import RigidMotion, free_motions, modes_by_motion
from spotcont.spots.models.model import Model
from spotcont.spots.patterns import rotation
from spotcont.spots.patterns.congruence import Congruence
from spotcont.spots.patterns.matching_problem import SOLVED, placed_arguments
from spotcont.spots.patterns.problem import SpotProblem
from spotcont.spots.patterns.rest_search import RestSearch
from spotcont.support.arguments import plane_points
from spotcont.support.kinds import Kind
from spotcont.support.registry import register

if TYPE_CHECKING:
    from spotcont.fields.problem import ReactionDiffusion

_RESEMBLES = 0.35  # of the spots' typical spacing: farther than this, labels cannot be matched


@register(arguments=placed_arguments)
class SteadyPattern(SpotProblem):
    """Spots at rest: their strengths and their positions are the unknowns.

    "S1", "x1", "y1", ... are quantities, and so is "drift_rate", the largest eigenvalue of the
    slow drift, rotation aside. In a model with rotational symmetry, a phase condition keeps the
    orientation of the guess, and in a `PeriodicBox` two keep its mean position. Each comes with one
    more unknown, a rate of turning or shifting, which is zero at every solution.

    Parameters
    ----------
    model : Schnakenberg or another model, or a ReactionDiffusion of two fields
        The kinetics, domain and defects.
    positions : array_like, shape (n, 2)
        A guess. `solve` gives the rest state next to it, stable or not. If none is near, it
        prefers a stable one farther off. A spot that starts on a wall with no flux stays on it,
        and one in a corner stays there.
    strengths : float or array_like of shape (n,), optional
        A guess that picks the branch.

    See Also
    --------
    rest_states : All the patterns of n spots at rest that a search finds.

    Examples
    --------
    >>> import spotcont as sc
    >>> model = sc.Schnakenberg(eps=0.02, a=12, domain=sc.Rectangle(2, 1))
    >>> point = sc.solve(sc.SteadyPattern(model, [(0.4, 0.3), (1.4, 0.6)]))
    >>> round(point["x1"], 4), round(point["y1"], 4), point.stable
    (0.5, 0.5, True)
    """

    at_rest = True

    def __init__(
        self,
        model: Model | ReactionDiffusion,
        positions: ArrayLike,
        strengths: ArrayLike | None = None,
    ) -> None:
        self.initial_positions = plane_points("positions", positions)
        if not len(self.initial_positions):
            raise ValueError("a SteadyPattern needs a free spot; use Pattern for pinned ones alone")
        super().__init__(model, len(self.initial_positions), strengths)
        self._guess = self._place(self.initial_positions)
        self._coordinates = slice(self._size, self._size + 2 * self.n)
        # A lone spot with no defect to avoid rests at the centre, where turning does nothing.
        frozen = self.model.frozen
        lone = self.n == 1 and self._size == 2 and frozen._is_uniform and not self._footing.any()
        modes = {} if lone and frozen.domain.centre else modes_by_motion(frozen, self._guess)
        self._motions = list(modes)
        self._phases = np.reshape(list(modes.values()), (len(modes), 2 * self.n))
        self._pivot = np.array(frozen.domain.centre or (0.0, 0.0))

    def positions(self, x: np.ndarray, p: Params) -> np.ndarray:
        return x[self._coordinates].reshape(-1, 2)

    def state_of(self, z: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return np.concatenate([z, positions.ravel(), np.zeros(len(self._phases))])

    def scales(self) -> np.ndarray:
        unit, counts = abs(self._unit), [self._size, 2 * self.n, len(self._phases)]
        return np.repeat([unit, self.model._radius, unit], counts)

    def starts(self) -> Iterator[np.ndarray]:
        try:
            guess = self._carried(self._guess, self.params)
        except OutOfRange:
            guess = self._guess
        search = RestSearch(lambda positions: self._system_at(positions, self.params), self._phases)
        held = list(self._strength_starts(guess))
        for z, positions in search.candidates(held, guess, self.strengths is None):
            if not self._motions:
                z, positions = rotation.oriented(search.system_at, z, positions, self._pivot)
            yield self.state_of(z, positions)
        yield self.state_of(self._rough_strengths(guess), guess)

    def _still_free(self, p: Params) -> np.ndarray:
        """For each phase condition, False once a parameter has broken its symmetry."""

        def compute() -> np.ndarray:
            free = free_motions(self.model.with_params(p)) if self._motions else []
            return np.array([motion in free for motion in self._motions], bool)

        return self._memo(("free", *p.items()), compute)

    def _residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        matching, z = self.system(x, p)
        residual, own = matching.rest_residual(z, self.positions(x, p)), self._coordinates
        if not self._motions:
            return residual
        residual[own] += (rates := x[own.stop :]) @ self._phases
        moved = self._phase_rows @ (x[own] - self._guess.ravel())
        return np.append(residual, np.where(self._still_free(p), moved, rates))

    @cached_property
    def _phase_rows(self) -> np.ndarray:
        return self._phases * (abs(self._unit) / self.model._radius)

    def jacobian(self, x: np.ndarray, p: Params) -> np.ndarray:
        matching, z = self.system(x, p)
        if not self._motions:
            return matching.rest_jacobian(z)
        matrix, own, free = np.zeros((len(x), len(x))), self._coordinates, self._still_free(p)
        matrix[: own.stop, : own.stop] = matching.rest_jacobian(z)
        matrix[own, own.stop :] = self._phases.T
        matrix[own.stop :, own] = self._phase_rows * free[:, None]
        matrix[own.stop :, own.stop :] = np.diag(~free)
        return matrix

    def newton_matrix(self, x: np.ndarray, p: Params) -> np.ndarray:
        matrix = self.jacobian(x, p)
        if not self._still_free(p).any():
            own = slice(self._coordinates.stop)
            offsets = (self.positions(x, p) - self._pivot) / self.model._radius
            sizes = self.scales()[own] / abs(self._unit)
            matrix[own, own] = rotation.stiffened(matrix[own, own] * sizes, offsets) / sizes
        return matrix

    def thresholds(self, x: np.ndarray, p: Params) -> Mapping[Threshold, float]:
        matching, z = self.system(x, p)
        zero_roots = {
            Threshold(Kind.ZERO_ROOT, f"GCEP root {k}"): stiffness
            for k, stiffness in enumerate(matching.stiffnesses(z).tolist(), 1)
        }
        return {**super().thresholds(x, p), **zero_roots}

    @cached_property
    def _symmetries(self) -> list[Symmetry]:
        """Those of the guess. The engine keeps the ones that the equations share."""
        found, own = [], self._coordinates
        for matrix, order in () if self.model.domain.periods else rotation.isometries(self._guess):
            exchange, sense = np.eye(self.n)[order], round(np.linalg.det(matrix))
            action = np.eye(own.stop + len(self._phases))
            action[: self.n, : self.n], action[own, own] = exchange, np.kron(exchange, matrix)
            action[own.stop :] *= sense
            found.append(Symmetry(rotation.compact(action), sense < 0))
        return found

    def equivalents(
        self, x: np.ndarray, p: Params, near: Sequence[np.ndarray]
    ) -> Sequence[np.ndarray]:
        """The relabelled and reflected or turned copies of x that resemble one of `near`."""
        model = self.system(x, p)[0].model
        congruence = self._memo(("congruence", *p.items()), Congruence, model)
        offsets, found = congruence.offsets(self.positions(x, p)), {}
        tolerance = _RESEMBLES * np.sqrt(model.domain.area / self.n)
        for other in near:
            target = congruence.offsets(self.positions(other, p))
            for image, order in congruence.copies(offsets, target, tolerance):
                if RigidMotion.TURN in self._motions and congruence.continuous:
                    # The small turn that meets the phase condition.
                    overlap = np.vdot(self._phases[0].view(complex), image)
                    image = image * np.exp(-1j * np.arctan(overlap.real / -overlap.imag))
                z = np.append(x[order], x[self.n : self._size])
                state = self.state_of(z, congruence.positions(image))
                found[((state / self.scales()).round(9) + 0.0).tobytes()] = state
        return list(found.values())

    def obstacle(self, x: np.ndarray, p: Params) -> str | None:
        if reason := super().obstacle(x, p):
            return reason
        if not np.abs(self.residual(x, p)).max() < SOLVED * abs(self._unit):
            return "the spots find no rest near these positions; `drift` shows where they go"
        if RigidMotion.TURN in self._motions and self._still_free(p).any():
            return (
                "if this parameter breaks the rotational symmetry, only some orientations of the "
                "pattern survive; start from one that keeps a mirror line"
            )
        return None
