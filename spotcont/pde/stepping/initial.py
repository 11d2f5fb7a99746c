"""Where a simulation starts: a pattern of the spot theory, or the user's own fields."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.results.point import Point
from spotcont.pde.discretisation import kinetics
from spotcont.pde.mesh.grading import region
from spotcont.pde.tracking.census import DEAD, Spot
from spotcont.spots.dynamics.trajectory import Snapshot
from spotcont.spots.models.model import Model
from spotcont.spots.oscillations.fields import orbit_fields
from spotcont.spots.patterns.configuration import configuration

Fields = Callable[[np.ndarray], Any]  # points (m, 2) -> u and v

_MAX_SEARCH_POINTS = 4_000_000
_WAVES = 32


@dataclass(frozen=True, eq=False)
class Initial:
    model: Model
    fields: Fields
    cores: np.ndarray  # (m, 2), places where v is large
    spots: list[Spot] = field(default_factory=list)  # those known beforehand, in order

    def sample(self, points: np.ndarray) -> np.ndarray:
        """u and v, shape (2, m)."""
        return _sampled(self.fields, points)

    def perturbed(self, size: float, seed: int) -> Initial:
        """With v times 1 + size * noise: smooth on the scale eps, of unit variance, mesh-free."""
        generator = np.random.default_rng(seed)
        waves = generator.normal(0, 0.5 / self.model.frozen.spot_width, (2, _WAVES))
        if periods := self.model.domain.periods:
            fundamental = 2 * np.pi / np.array(periods)[:, None]
            waves = np.round(waves / fundamental) * fundamental
        phases = generator.uniform(0, 2 * np.pi, _WAVES)

        def fields(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            u, v = self.sample(points)
            return u, v * (1 + size * np.sqrt(2 / _WAVES) * np.cos(points @ waves + phases).sum(1))

        return replace(self, fields=fields)


def initial_condition(start: Any, given: Any) -> Initial:
    """From `simulate`'s first argument and its `initial`."""
    if isinstance(start, Model):
        if given is None:
            raise ValueError("a bare model needs initial=; or pass a pattern, such as a Pattern")
        fields = given if callable(given) else interpolated(given)
        return Initial(start, fields, _search(start.at(0), fields))
    if given is not None:
        raise ValueError("initial= goes with a bare model, not with a problem or a point")
    problem = start.problem if isinstance(start, Point) else start
    if hasattr(problem, "initial_condition"):  # the steady PDE, which knows its own fields
        return problem.initial_condition(start)
    pattern = configuration(start)
    if isinstance(start, Orbit):
        return of_pattern(pattern.model, partial(orbit_fields, start), pattern.positions)
    return of_pattern(pattern.model, pattern.fields, pattern.positions)


def of_pattern(model: Model, fields: Fields, free: np.ndarray) -> Initial:
    """For fields with free spots at positions of shape (n, 2), and the model's pinned spots."""
    spots = [Spot(position, position) for position in free]
    for index, source in enumerate(model.at(0).sources):
        if source.pinned:
            spots.append(Spot(np.array(source.position), np.array(source.position), source=index))
    return Initial(model, fields, np.array([spot.position for spot in spots]), spots)


def _sampled(fields: Fields, points: np.ndarray) -> np.ndarray:
    found = fields(points)
    try:
        u, v = (np.broadcast_to(np.asarray(values, float), len(points)) for values in found)
    except (TypeError, ValueError) as error:
        raise ValueError("initial(points) must return u and v, one value a point") from error
    if not np.isfinite([u, v]).all():
        raise ValueError("the initial fields are not finite everywhere in the domain")
    return np.array([u, v])


def interpolated(given: Any) -> Fields:
    arrays = (given.points, given.u, given.v) if isinstance(given, Snapshot) else given
    try:
        known, u, v = (np.asarray(array, float) for array in arrays)
        valid = u.ndim == 1 and known.shape == (len(u), 2) and v.shape == u.shape and len(u) > 2
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            "initial must be a function of points, a Snapshot, "
            "or arrays (points, u, v) of shapes (m, 2), (m,) and (m,)"
        )
    values = np.column_stack([u, v])
    if not np.isfinite([known, values]).all():
        raise ValueError("the initial arrays are not finite everywhere")
    if np.linalg.matrix_rank(known - known[0]) < 2:
        raise ValueError("the initial points all lie on one line")
    linear, nearest = LinearNDInterpolator(known, values), NearestNDInterpolator(known, values)

    def fields(points: np.ndarray) -> np.ndarray:
        found = linear(points)
        return np.where(np.isnan(found), nearest(points), found).T

    return fields


def _search(model: Model, fields: Fields) -> np.ndarray:
    """Where v is large, on a grid fine enough to miss no spot."""
    outline = model.domain.boundary(np.arange(512) / 512)
    low, high, step = outline.min(0), outline.max(0), model.spot_width
    if np.prod((high - low) / step) > _MAX_SEARCH_POINTS:
        raise ValueError(f"eps = {model.eps:g} is too small to search the initial fields for spots")
    grid = np.mgrid[low[0] : high[0] : step, low[1] : high[1] : step].reshape(2, -1).T
    grid = grid[region(model).contains(grid)]
    return grid[kinetics.excess(model, grid, _sampled(fields, grid)) > DEAD * model.field_sizes[1]]
