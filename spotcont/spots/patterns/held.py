"""Spots held at any positions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.problem import Params
from spotcont.spots.matching.footing import CORNER
from spotcont.spots.models.model import Model
from spotcont.spots.patterns.matching_problem import placed_arguments
from spotcont.spots.patterns.problem import SpotProblem
from spotcont.support.arguments import plane_points
from spotcont.support.registry import register

if TYPE_CHECKING:
    from spotcont.fields.problem import ReactionDiffusion


@register(arguments=placed_arguments)
class Pattern(SpotProblem):
    """A quasi-equilibrium: spots held at given positions, with their strengths as the unknowns.

    The coordinates "x1", "y1", ... are parameters, and the strengths "S1", ... are quantities.

    Parameters
    ----------
    model : Schnakenberg or another model, or a ReactionDiffusion of two fields
        The kinetics, domain and defects.
    positions : array_like, shape (n, 2)
        Of the free spots. An empty list leaves only the model's pinned spots. A position on a
        wall with no flux is half a spot, and one in a corner is the part that fits there.
    strengths : float or array_like of shape (n,), optional
        A guess that picks the branch. Without one, `solve` finds the stable solution where there
        is one.

    See Also
    --------
    SteadyPattern : The positions are unknowns too.
    Ring : Spots spaced evenly on a circle.

    Examples
    --------
    >>> import spotcont as sc
    >>> pair = sc.Pattern(sc.Schnakenberg(eps=0.02, a=6), [(0.5, 0), (-0.6, 0)])
    >>> [(point.kind, round(point["a"], 4)) for point in sc.trace(pair, "a", (4, 6)).special]
    [('fold', 4.6909)]
    """

    def __init__(
        self,
        model: Model | ReactionDiffusion,
        positions: ArrayLike,
        strengths: ArrayLike | None = None,
    ) -> None:
        self.initial_positions = plane_points("positions", positions)
        super().__init__(model, len(self.initial_positions), strengths)
        self._coordinates = self._names[self._size :]
        values = self._place(self.initial_positions).ravel().tolist()
        self.params |= dict(zip(self._coordinates, values, strict=True))

    def positions(self, x: np.ndarray, p: Params) -> np.ndarray:
        given = np.array([p[name] for name in self._coordinates], float).reshape(-1, 2)
        return self._carried(given, p)

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        super().check_range(name, bounds)
        if name in self._coordinates:
            spot, axis = divmod(self._coordinates.index(name), 2)
            if self._footing[spot]:
                wall = self.model.domain.nearest_wall(self.initial_positions[spot])
                if (
                    self._footing[spot] == CORNER
                    or wall.curvature[0]
                    or abs(wall.normal[0, axis]) > 1e-9
                ):
                    raise ValueError(f"varying {name} would take spot {spot + 1} off the wall")

    def starts(self) -> Iterator[np.ndarray]:
        positions = self.positions(np.empty(0), self.params)
        yield from self._strength_starts(positions)
        yield self._rough_strengths(positions)
