"""The fields of any result of a `ReactionDiffusion`, through time, for pictures and exports."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from spotcont.continuation.equations.expression import Expression
from spotcont.continuation.orbits.periodic import dynamics
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.results.point import Point
from spotcont.support.arguments import finite_number

if TYPE_CHECKING:  # a diagram of anything else should not wait for these to load
    from spotcont.fields.problem import ReactionDiffusion
    from spotcont.fields.spaces.space import Space
    from spotcont.fields.stepping.results import FieldSnapshot


def equations_of(result: Any) -> ReactionDiffusion | None:
    """The system behind a point, a branch or a run, if it is one of fields."""
    while hasattr(result, "problem"):  # Periodic wraps another
        result = result.problem
    return result if hasattr(result, "fields_at") and hasattr(result, "expansion") else None


def field_names(model: Any) -> tuple[str, str]:
    """What a model of spots calls its substrate u and its activator v."""
    if activator := getattr(model, "activator", None):
        return next(name for name in model.system.variables if name != activator), activator
    return "u", "v"


def film_of(result: Any) -> Film | None:
    """Of any result of a ReactionDiffusion, and of the spots of a FullPDE if they move."""
    if equations_of(result):
        return Film(result)
    if isinstance(result, Point) and hasattr(dynamics(result.problem), "snapshot"):
        film = _FilmOfSpots(result)
        return film if film.span else None
    return None


class Film:
    """Of a point, an orbit, a snapshot or a run.

    `span` is the time that shows all of it: the run's length, an orbit's period, or the time in
    which a wave goes round once. It is 0 for what does not move.
    """

    def __init__(self, result: Any) -> None:
        self._result, self.params = result, result.params
        self._snapshots: list[FieldSnapshot] = []
        if not isinstance(result, Point):
            self._snapshots = getattr(result, "snapshots", [result])
            if not self._snapshots:
                raise ValueError("this run kept no snapshots of its fields")
        self.names, self.domain = self._names_and_domain()
        self.coordinates = ("x", "y")[: self.domain.dimension]
        self.span = self._span()

    def times(self, count: int, closed: bool = False) -> np.ndarray:
        """At most so many, evenly. A cycle's last time repeats its first only if it is `closed`."""
        if not self._snapshots:
            return np.linspace(0, self.span, count if self.span else 1, endpoint=closed)
        kept = np.array([snapshot.t for snapshot in self._snapshots])
        wanted = np.linspace(kept[-1], kept[0], count)
        return kept if count >= len(kept) else np.unique([self.time(t) for t in wanted])

    def all_times(self, count: int) -> np.ndarray:
        """Every snapshot's, or else so many through a whole cycle."""
        return self.times(len(self._snapshots) or count, closed=True)

    def time(self, t: float | None) -> float:
        """The nearest at which the fields are known. By default a run's end, or else 0."""
        if not self._snapshots:
            return 0.0 if t is None else finite_number("t", t)
        return self._snapshot(self._snapshots[-1].t if t is None else finite_number("t", t)).t

    def space(self, t: float) -> Space:
        if self._snapshots:
            return self._snapshot(t).space
        return self._equations.expansion(self._result.state, self.params)[0]

    def fields(self, points: np.ndarray, t: float) -> dict[str, np.ndarray]:
        """At points of shape (..., dimension), with NaN outside the domain."""
        if self._snapshots:
            return self._snapshot(t).fields(points)
        return dict(self._result.fields(points, t))

    def values(self, quantity: str, points: np.ndarray, t: float) -> np.ndarray:
        """A field, or a formula in the fields, the coordinates, t and the parameters."""
        known = {"t": t} | dict(zip(self.coordinates, np.moveaxis(points, -1, 0), strict=True))
        known |= self.params | (fields := self.fields(points, t))
        if quantity in fields:
            return fields[quantity]
        formula = Expression(quantity, dict.fromkeys([*fields, *known]))
        return formula(**{name: known[name] for name in formula.names}) + 0 * fields[self.names[0]]

    def readings(self, t: float) -> dict[str, float]:
        """The time, the parameters, and numbers such as max_u at that time."""
        values = self._snapshot(t).values if self._snapshots else self._result.values
        if isinstance(self._result, Orbit):
            values = values | self._equations.quantities(self._result.profile(t)[0], self.params)
        return {"t": t} | self.params | dict(values)

    @property
    def _equations(self) -> Any:
        return dynamics(self._result.problem)

    def _names_and_domain(self) -> tuple[tuple[str, ...], Any]:
        return self._equations.variables, self.space(0.0).domain

    def _snapshot(self, t: float) -> FieldSnapshot:
        return min(self._snapshots, key=lambda snapshot: abs(snapshot.t - t))

    def _span(self) -> float:
        if self._snapshots:
            return self._snapshots[-1].t - self._snapshots[0].t
        if isinstance(self._result, Orbit):
            return self._result.period
        laps = dict(zip(("velocity_x", "velocity_y"), self.domain.periods, strict=False))
        for group in (laps, {"angular_speed": 2 * np.pi}, {"phase_speed": 2 * np.pi}):
            speeds = [abs(self._result.values.get(name, 0)) / lap for name, lap in group.items()]
            if any(speeds):
                return 1 / max(speeds)
        return 0.0


class _FilmOfSpots(Film):
    def fields(self, points: np.ndarray, t: float) -> dict[str, np.ndarray]:
        found = self._result.fields(points.reshape(-1, 2), t)
        roles = zip(self.names, "vu", strict=True)
        return {name: found[role].reshape(points.shape[:-1]) for name, role in roles}

    def _names_and_domain(self) -> tuple[tuple[str, ...], Any]:
        model = self._equations.model
        return field_names(model)[::-1], model.with_params(self.params).domain

    def _span(self) -> float:
        speed = self._result.values.get("speed")
        return super()._span() or (max(self.domain.periods) / speed if speed else 0.0)
