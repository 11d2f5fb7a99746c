"""What all problems on the matching system share: the system, its starts and its quantities."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.problem import Params, Problem
from spotcont.spots.gcep import pinning
from spotcont.spots.matching import strengths as strength_solver
from spotcont.spots.matching.footing import carried, footing_of, placed
from spotcont.spots.matching.gaussian import matching_system
from spotcont.spots.matching.sites import Sites
from spotcont.spots.matching.system import Matching
from spotcont.spots.memo import Memo
from spotcont.spots.models.defects import suffix
from spotcont.spots.models.model import Model
from spotcont.spots.models.schnakenberg import Schnakenberg
from spotcont.support.arguments import finite_array
from spotcont.support.validity import warn

if TYPE_CHECKING:
    from spotcont.fields.problem import ReactionDiffusion

# In spot widths. Nearer the wall the theory says nothing, and the cost of Q grows without bound.
_TOUCHING = 0.25
SOLVED = 1e-6  # in natural units: a larger residual is no solution


class MatchingProblem(Problem):
    """The state begins with the matching system's unknowns; subclasses say where the spots are."""

    self_contained = True
    at_rest = False  # whether the positions are unknowns
    _is_ring = False
    _beside: Sites | None = None  # set on the copy that takes a difference quotient

    def __init__(self, model: Model | ReactionDiffusion, n: int, strengths: Any) -> None:
        model = as_model(model)
        self._pinned = sum(source.pinned for source in model.sources)
        if n + self._pinned == 0:
            raise ValueError("a pattern needs at least one spot, free or pinned")
        self.model, self.n, self.params = model, n, model.params
        self._unit = model.cores.unit
        self.strengths = None if strengths is None else _checked_guess(strengths, n, self._unit)
        self._size = n + self._pinned + len(model.holes) + 1
        self._footing = np.zeros(n, int)
        self._memo = Memo(16)  # the engine asks several questions in a row about a few points

    def positions(self, x: np.ndarray, p: Params) -> np.ndarray:
        """Of the free spots, shape (n, 2)."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.n} free spots on {self.model}>"

    def _model_at(self, p: Params) -> Model:
        model = self.model.with_params(p)
        model._check_theory()
        return model

    def _system_at(self, positions: np.ndarray, p: Params) -> Matching:
        """Raises OutOfRange where there is none."""
        values = tuple(p.items())

        def build() -> Matching:
            model = self._memo(values, self._model_at, p)
            matching = system_at(model, positions, self.at_rest, self._footing)
            matching.sites.beside = self._beside
            return matching

        return self._memo((positions.tobytes(), values), build)

    def system(self, x: np.ndarray, p: Params) -> tuple[Matching, np.ndarray]:
        """The matching system at a valid point, and its share of the state."""
        return self._system_at(self.positions(x, p), p), x[: self._size]

    def _place(self, positions: np.ndarray) -> np.ndarray:
        """Decide which spots are on the wall, and put those exactly there."""
        self._footing = footing_of(self.model.frozen, positions)
        positions = placed(self.model.domain, positions, self._footing)
        self._check_start(positions)
        return positions

    def _carried(self, positions: np.ndarray, p: Params) -> np.ndarray:
        """Positions in the domain as given, moved with its wall to the shape at p."""
        if not self._footing.any():
            return positions
        domain = self._memo(tuple(p.items()), self._model_at, p).domain
        return carried(self.model.domain, domain, positions, self._footing)

    def _check_start(self, positions: np.ndarray) -> None:
        for caution in self._system_at(positions, self.params).sites.crowding():
            warn(caution)

    def _strength_starts(self, positions: np.ndarray) -> Iterator[np.ndarray]:
        """Converged strengths for spots held there: the guess's, or else all that can be found."""
        with suppress(OutOfRange):
            matching = self._system_at(positions, self.params)
            if self.strengths is None:
                yield from strength_solver.solutions(matching, equal=self._is_ring)
                return
            guess = strength_solver.completed(matching, self.strengths)
            if (z := strength_solver.converge(matching, guess)) is not None:
                yield z

    def _rough_strengths(self, positions: np.ndarray) -> np.ndarray:
        """A last resort, from which `solve` fails with the right explanation."""
        try:
            matching = self._system_at(positions, self.params)
        except OutOfRange:
            return np.full(self._size, self._unit)
        guess = matching.linear_estimate[:-1] if self.strengths is None else self.strengths
        return strength_solver.completed(matching, guess)

    def start(self) -> np.ndarray:
        return next(iter(self.starts()))

    def scales(self) -> np.ndarray | float:
        return abs(self._unit)

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        try:
            return self._residual(x, p)
        except OutOfRange:
            return np.full(len(x), np.nan)

    def _residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        matching, z = self.system(x, p)
        return matching.residual(z)

    def jacobian(self, x: np.ndarray, p: Params) -> np.ndarray:
        matching, z = self.system(x, p)
        return matching.jacobian(z)

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str) -> np.ndarray:
        if name in self.model._inert:
            return np.zeros(len(x))
        if name != "a" or not self._feed_only_adds_up:
            sites, twin = self.system(x, p)[0].sites, self
            if not all(family.tabulated for _, family in sites.cores):  # spare two solves of each
                twin = copy(self)
                twin._memo, twin._beside = Memo(4), sites
            return Problem.parameter_derivative(twin, x, p, name)
        model = self.system(x, p)[0].model
        supply = model.domain.area / (2 * np.pi * model.feed_unit)
        return supply * (np.arange(len(x)) == self._size - 1)

    @cached_property
    def _feed_only_adds_up(self) -> bool:
        """Whether the feed a enters nothing but the sum of the strengths."""
        model = self.model.frozen
        uniform = model._is_uniform and not model.wall
        return isinstance(model, Schnakenberg) and model.order == 1 and uniform

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        self.model.check_range(name, bounds)

    @cached_property
    def _labels(self) -> list[str]:
        """Of the free spots, the pinned spots and the holes."""
        defects = range(self._size - 1 - self.n)
        return [*(str(j + 1) for j in range(self.n)), *(f"0{suffix(j)}" for j in defects)]

    @cached_property
    def _names(self) -> list[str]:
        """Of the matching system's unknowns, then of the free spots' coordinates."""
        coordinates = (axis + label for label in self._labels[: self.n] for axis in "xy")
        return [*(f"S{label}" for label in self._labels), "mu", *coordinates]

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        values = np.append(x[: self._size], self.positions(x, p)).tolist()
        found = {name: v for name, v in zip(self._names, values, strict=True) if name not in p}
        if self.model.order == 1:
            # The Schnakenberg model's tables and saved files keep the columns of its first release.
            released = isinstance(self.model, Schnakenberg) and not self.model.wall
            return found if released else found | self.further_quantities(x, p)
        matching, z = self.system(x, p)
        sites = matching.sites
        found |= self.further_quantities(x, p)
        pinned = sites.points[self.n : sites.n_spots] + pinning.offsets(matching, z)
        for label, place in zip(self._labels[self.n :], pinned.tolist(), strict=False):
            found[f"x{label}"], found[f"y{label}"] = place
        return found

    def further_quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        matching, z = self.system(x, p)
        heights = zip(self._labels, matching.sites.heights(z).tolist(), strict=False)
        return {f"height{label}": height for label, height in heights}

    def range_margin(self, x: np.ndarray, p: Params) -> float:
        matching = self.system(x, p)[0]
        room = matching.sites.layout.wall_distances.min() / matching.model.spot_width - _TOUCHING
        return min(room, matching.sites.margin(x))

    def obstacle(self, x: np.ndarray, p: Params) -> str | None:
        try:
            matching, z = self.system(x, p)
        except OutOfRange as error:
            return str(error)
        sites, name = matching.sites, self.model.feed_name
        if crowding := sites.crowding():
            return crowding[0]
        if reason := sites.obstacle(z):
            return reason
        if not np.abs(matching.residual(z)).max() < SOLVED * abs(self._unit):
            drained = bool(sites.holes) and self._unit > 0
            hint = f"; a hole drains the feed, so try a larger {name}" * drained
            guess = " near the guess" * (self.strengths is not None)
            return f"no pattern of these spots exists{guess}{self.model._at_feed(p)}{hint}"
        return None


def as_model(given: Any) -> Model:
    if isinstance(given, Model):
        return given
    from spotcont.spots.models.system import spot_system  # slow to import

    return spot_system(given)


def system_at(model: Model, positions: np.ndarray, at_rest: bool, footing: np.ndarray) -> Matching:
    """The matching system of a frozen model with free spots there. Raises OutOfRange."""
    sites = Sites(model, placed(model.domain, positions, footing))
    sites.check(footing)
    if at_rest and sites.holes and sites.rim_gap() < model.spot_width:
        # The equations have rest states there, but the spot would drain away.
        raise OutOfRange("a spot overlaps a hole")
    return matching_system(sites)


def placed_arguments(problem: Any) -> dict[str, Any]:
    """What a problem that was made from positions is saved as."""
    positions = problem.initial_positions
    return {"model": problem.model, "strengths": problem.strengths, "positions": positions}


def _checked_guess(strengths: Any, n: int, unit: float) -> np.ndarray:
    guess = finite_array("strengths", strengths, "a number for each free spot")
    if guess.shape not in ((), (n,)):
        raise ValueError(f"strengths must hold one number for each of the {n} free spots")
    if (guess * unit <= 0).any():
        sign = "positive" if unit > 0 else "negative, as this model's spots give off u"
        raise ValueError(f"strengths must be {sign}, got {strengths}")
    return np.broadcast_to(guess, n).copy()
