"""Patterns at rest: the positions are unknowns too."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.problem import Params, Symmetry, Threshold
from spotcont.spots.models.model import Model
from spotcont.spots.patterns import rotation
from spotcont.spots.patterns.congruence import Congruence
from spotcont.spots.patterns.matching_problem import SOLVED, placed_arguments
from spotcont.spots.patterns.problem import SpotProblem
from spotcont.spots.patterns.rest_search import RestSearch
from spotcont.support.arguments import plane_points
from spotcont.support.kinds import Kind
from spotcont.support.registry import register

_RESEMBLES = 0.35  # of the spots' typical spacing: farther than this, labels cannot be matched


@register(arguments=placed_arguments)
class SteadyPattern(SpotProblem):
    """Spots at rest: their strengths and their positions are the unknowns.

    "S1", "x1", "y1", ... are quantities, and so is "drift_rate", the largest eigenvalue of the
    slow drift, rotation aside. In a model with rotational symmetry, a phase condition keeps the
    orientation of the guess. It comes with one more unknown, a rate of turning, which is zero at
    every solution.

    Parameters
    ----------
    model : Schnakenberg or another model
        The kinetics, domain and defects.
    positions : array_like, shape (n, 2)
        A guess. `solve` gives the rest state next to it, stable or not. If none is near, it
        prefers a stable one farther off.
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
        self, model: Model, positions: ArrayLike, strengths: ArrayLike | None = None
    ) -> None:
        self.initial_positions = plane_points("positions", positions)
        if not len(self.initial_positions):
            raise ValueError("a SteadyPattern needs a free spot; use Pattern for pinned ones alone")
        super().__init__(model, len(self.initial_positions), strengths)
        self._check_start(self.initial_positions)
        self._coordinates = slice(self._size, self._size + 2 * self.n)
        # A lone spot with no defect to avoid rests at the centre, where turning does nothing.
        frozen = model.frozen
        lone = self.n == 1 and self._size == 2 and frozen.feed_potential is None
        self._phase = None if lone else rotation.rotation_mode(frozen, self.initial_positions)
        self._pivot = np.array(model.domain.centre or (0.0, 0.0))

    def positions(self, x: np.ndarray, p: Params) -> np.ndarray:
        return x[self._coordinates].reshape(-1, 2)

    def state_of(self, z: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return np.concatenate([z, positions.ravel(), [0.0] * (self._phase is not None)])

    def scales(self) -> np.ndarray:
        unit = abs(self._unit)
        sizes = [unit] * self._size + [1.0] * 2 * self.n + [unit] * (self._phase is not None)
        return np.array(sizes)

    def starts(self) -> Iterator[np.ndarray]:
        held, guess = list(self._strength_starts(self.initial_positions)), self.initial_positions
        search = RestSearch(lambda positions: self._system_at(positions, self.params), self._phase)
        for z, positions in search.candidates(held, guess, self.strengths is None):
            if self._phase is None:
                z, positions = rotation.oriented(search.system_at, z, positions, self._pivot)
            yield self.state_of(z, positions)
        yield self.state_of(self._rough_strengths(guess), guess)

    def _turns_freely(self, p: Params) -> bool:
        """False once the parameter being varied has broken the rotational symmetry."""
        key = "round", *p.items()
        return self._memo(key, lambda: not rotation.asymmetry(self.model.with_params(p)))

    def _residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        matching, z = self.system(x, p)
        forces = matching.forces(z).ravel()
        if self._phase is None:
            return np.append(matching.residual(z), forces)
        turned = self._phase @ (x[self._coordinates] - self.initial_positions.ravel())
        last = turned if self._turns_freely(p) else x[-1]
        return np.concatenate([matching.residual(z), forces + x[-1] * self._phase, [last]])

    def jacobian(self, x: np.ndarray, p: Params) -> np.ndarray:
        matching, z = self.system(x, p)
        return self._with_phase(matching.full_jacobian(z), p)

    def newton_matrix(self, x: np.ndarray, p: Params) -> np.ndarray:
        matrix = self.jacobian(x, p)
        if self._phase is None or not self._turns_freely(p):
            own = slice(self._coordinates.stop)
            offsets = self.positions(x, p) - self._pivot
            sizes = self.scales()[own] / abs(self._unit)
            matrix[own, own] = rotation.stiffened(matrix[own, own] * sizes, offsets) / sizes
        return matrix

    def _with_phase(self, matrix: np.ndarray, p: Params) -> np.ndarray:
        if self._phase is None:
            return matrix
        matrix = np.pad(matrix, (0, 1))
        matrix[self._coordinates, -1] = self._phase
        if self._turns_freely(p):
            matrix[-1, self._coordinates] = self._phase
        else:
            matrix[-1, -1] = 1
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
        for matrix, order in rotation.isometries(self.initial_positions):
            exchange, sense = np.eye(self.n)[order], round(np.linalg.det(matrix))
            action = np.eye(own.stop + (self._phase is not None))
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
                if self._phase is not None and congruence.continuous:
                    # The small turn that meets the phase condition.
                    overlap = np.vdot(self._phase.view(complex), image)
                    image = image * np.exp(-1j * np.arctan(overlap.real / -overlap.imag))
                z = np.append(x[order], x[self.n : self._size])
                state = self.state_of(z, congruence.positions(image))
                found[(state.round(9) + 0.0).tobytes()] = state
        return list(found.values())

    def obstacle(self, x: np.ndarray, p: Params) -> str | None:
        if reason := super().obstacle(x, p):
            return reason
        if not np.abs(self.residual(x, p)).max() < SOLVED * abs(self._unit):
            return "the spots find no rest near these positions; `drift` shows where they go"
        if self._phase is not None and self._turns_freely(p):
            return (
                "if this parameter breaks the rotational symmetry, only some orientations of the "
                "pattern survive; start from one that keeps a mirror line"
            )
        return None
