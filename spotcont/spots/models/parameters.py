"""How a model's numbers, schedules, defects, wall and domain become continuation parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any, Self, TypeVar

import numpy as np

from spotcont.continuation.errors import guarded
from spotcont.domains.domain import Domain
from spotcont.domains.outer import OuterOperator
from spotcont.fields.equations.walls import Robin
from spotcont.spots.memo import Memo
from spotcont.spots.models import schedules
from spotcont.spots.models.defects import Defect, parameter_names
from spotcont.support.arguments import finite_number

_Frozen = TypeVar("_Frozen")
# For each scalar that varies in space: its name, its shape, and the mean at which that is unscaled.
Shapes = tuple[tuple[str, schedules.FeedShape, float], ...]


class Parameterised:
    """The part of a model that knows nothing of its equations. Subclasses are dataclasses."""

    eps: float
    a: Any
    domain: Domain
    defects: Sequence[Defect]
    wall: Robin | None

    _scalars: tuple[str, ...]  # the model's own parameters, each a number or a schedule
    _spatial: tuple[str, ...] = ("a",)  # those of them that may vary in space
    _smooth: Shapes = ()  # set on a frozen model in which some do
    _origin: Any = None  # on a frozen model, the model that it was made from

    def _scalar(self, name: str) -> Any:
        return getattr(self, name)

    def _as_fields(self, scalars: Mapping[str, Any]) -> dict[str, Any]:
        """The attributes that give the scalars these values."""
        return dict(scalars)

    def _as_arguments(self, scalars: Mapping[str, Any]) -> dict[str, Any]:
        """The constructor's arguments that do."""
        return dict(scalars)

    def _copy_of(self, params: dict[str, float]) -> dict[str, float]:
        return dict(params)

    def _check_scalars(self) -> None:
        checked = {
            name: schedules.checked(name, self._scalar(name))
            for name in self._scalars
            if name not in self._varying
        }
        vars(self).update(self._as_fields(checked), eps=finite_number("eps", self.eps))
        names = [
            *self._scalars,
            *self._wall_params,
            *self.domain.params,
            *chain(*self._defect_names),
        ]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(
                f"{twice[0]!r} is a parameter of the model and also of its domain or a defect; "
                "rename one of them"
            )

    def arguments(self) -> dict[str, Any]:
        """The arguments with which the constructor makes this model again.

        Returns
        -------
        dict
            Keyed by the arguments' names.

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Schnakenberg(eps=0.02, a=6).arguments()["a"]
        6.0
        """
        own: Any = self
        given = {field.name: getattr(self, field.name) for field in fields(own) if field.init}
        return given | self._as_arguments({name: self._scalar(name) for name in self._scalars})

    def __getstate__(self) -> dict[str, Any]:
        """Without what has been worked out since the model was made."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    @cached_property
    def time_dependent(self) -> bool:
        """Whether any parameter changes with time."""
        ramped = any("t" in schedules.arguments(self._scalar(name)) for name in self._scalars)
        return ramped or any(defect._time_dependent for defect in self.defects)

    @property
    def params(self) -> dict[str, float]:
        """Every scalar that continuation can vary, at t = 0."""
        return self._copy_of(self._initial_params)

    def at(self, t: float) -> Self:
        """The model frozen at one time, in which every parameter is a plain number.

        Parameters
        ----------
        t : float
            The time.

        Returns
        -------
        Model
            Of the same class.

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Schnakenberg(eps=0.02, a="10 - t").at(4).a
        6.0
        """
        return self._recent_times(t, lambda: self._frozen(self._params_at(t), t))

    @cached_property
    def _recent_times(self) -> Memo:
        """Implicit integrators ask for the same few times repeatedly."""
        return Memo(6)

    @cached_property
    def frozen(self) -> Self:
        """The model at t = 0."""
        return self.at(0.0)

    def with_params(self, values: Mapping[str, float]) -> Self:
        """The model frozen at other parameters. Nothing is checked: ask its `fault`.

        Parameters
        ----------
        values : mapping
            New values; names that are not the model's are ignored.

        Returns
        -------
        Model
            Of the same class, without dependence on time.

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Schnakenberg(eps=0.02, a=6).with_params({"D": 2}).D
        2.0
        """
        return self._frozen({**self._initial_params, **values}, 0.0)

    def updated(self, values: Mapping[str, float]) -> Self:
        """The model at other parameters; those that keep their value keep their schedule.

        Parameters
        ----------
        values : mapping
            New values, such as a point's `params`; names that are not the model's are ignored.

        Returns
        -------
        Model
            Of the same class, and checked.

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Schnakenberg(eps=0.02, a="10 - t").updated({"D": 2}).a
        '10 - t'
        """
        changed = {n for n, value in self._initial_params.items() if values.get(n, value) != value}
        frozen = self.with_params(values)
        scalars = {n: (frozen if n in changed else self)._scalar(n) for n in self._scalars}
        for name, shape, mean in frozen._smooth:
            if self._smooth or changed & {name, *self.domain.params}:
                scalars[name] = schedules.scaled(shape, frozen._scalar(name) / mean)
        defects = [
            old._with_values(
                getattr(new if size in changed else old, old.size_name),
                (new if changed & {x, y} else old).position,
            )
            for old, new, (size, x, y) in zip(
                self.defects, frozen.defects, self._defect_names, strict=True
            )
        ]
        changes = {"eps": frozen.eps, "domain": frozen.domain, "defects": defects}
        changes["wall"] = frozen.wall and Robin(**vars(frozen.wall))
        return type(self)(**self.arguments() | self._as_arguments(scalars) | changes)

    def background_feed(self, points: np.ndarray) -> np.ndarray:
        """A frozen model's feed a(x, y), without its sources.

        Parameters
        ----------
        points : ndarray, shape (n, 2)
            Where it is wanted.

        Returns
        -------
        ndarray, shape (n,)
            The term a of the equation for u.

        Examples
        --------
        >>> import numpy as np
        >>> import spotcont as sc
        >>> model = sc.Schnakenberg(eps=0.02, a="6 + x").frozen
        >>> model.background_feed(np.array([[0.5, 0]])).tolist()
        [6.5]
        """
        return self._local("a", points) if self._smooth else np.full(len(points), self.a)

    @property
    def feed_scale(self) -> float:
        """The factor by which the parameter "a" has scaled a smooth feed; 0 for a uniform one."""
        return next((self.a / mean for name, _, mean in self._smooth if name == "a"), 0.0)

    def _local(self, scalar: str, points: np.ndarray) -> np.ndarray:
        """A frozen model's scalar at each point."""
        for name, shape, mean in self._smooth:
            if name == scalar:
                return self._scalar(name) / mean * shape(points[:, 0], points[:, 1])
        return np.full(len(points), self._scalar(scalar))

    @cached_property
    def _initial_params(self) -> dict[str, float]:
        return self._params_at(0.0)

    @cached_property
    def _varying(self) -> list[str]:
        return [name for name in self._spatial if schedules.varies_in_space(self._scalar(name))]

    @cached_property
    def _defect_names(self) -> list[tuple[str, str, str]]:
        return parameter_names(self.defects)

    @cached_property
    def _wall_params(self) -> dict[str, float]:
        if not self.wall:
            return {}
        influx = self.wall.influx
        return self.wall.params | (
            {"influx": influx} if influx and isinstance(influx, float) else {}
        )

    def _smooth_at(self, t: float) -> Shapes:
        found = []
        for name in self._varying:
            given = self._scalar(name)
            shape = schedules.FeedShape(given, t * ("t" in schedules.arguments(given)), self.eps)
            found.append(
                (name, shape, float(feed_response(OuterOperator(self.domain), shape).mean))
            )
        return tuple(found) or self._smooth

    def _params_at(self, t: float) -> dict[str, float]:
        means = {name: mean for name, _, mean in self._smooth_at(t) if name in self._varying}
        values = {"eps": self.eps} | {
            name: means[name]
            if name in means
            else schedules.value_at(name, self._scalar(name), t, self.eps)
            for name in self._scalars
        }
        for defect, names in zip(self.defects, self._defect_names, strict=True):
            values.update(zip(names, defect._values_at(t, self.eps), strict=True))
        return values | self._wall_params | self.domain.params

    def _frozen(self, p: Mapping[str, float], t: float) -> Self:
        changes = self._as_fields({name: float(p[name]) for name in self._scalars})
        changes["defects"] = tuple(
            defect._with_values(float(p[size]), (float(p[x]), float(p[y])))
            for defect, (size, x, y) in zip(self.defects, self._defect_names, strict=True)
        )
        if self.wall:
            moved = {name: float(p[name]) for name in self._wall_params}
            changes["wall"] = unchecked(Robin, vars(self.wall) | moved)
        changes.update(
            eps=float(p["eps"]),
            domain=reshaped(self.domain, p),
            _smooth=self._smooth_at(t),
            _origin=self._origin or self,
        )
        return unchecked(type(self), self._state | changes)

    @cached_property
    def _state(self) -> dict[str, Any]:
        return self.__getstate__()


def unchecked(kind: type[_Frozen], attributes: dict[str, Any]) -> _Frozen:
    """Skip validation: it is too slow for every residual, and trial points may be out of range."""
    made = object.__new__(kind)
    vars(made).update(attributes)
    return made


def reshaped(domain: Domain, p: Mapping[str, float]) -> Domain:
    return _reshaped(domain, tuple(p[name] for name in domain.params))


@lru_cache(maxsize=16)
def _reshaped(domain: Domain, values: tuple[float, ...]) -> Domain:
    return guarded(domain.with_params)(dict(zip(domain.params, values, strict=True)))


@lru_cache(maxsize=16)
def feed_response(operator: OuterOperator, shape: schedules.FeedShape | None) -> Any:
    """The outer field's response to a smooth feed, or to the feed 1."""
    return operator.response(shape)


@lru_cache(maxsize=16)
def influx_response(operator: OuterOperator, shape: schedules.FeedShape | None) -> Any:
    """Its response to an influx through the wall."""
    return operator.influx_response(shape)
