"""Localised heterogeneities: holes that leak, and sources that feed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.domains.domain import Domain
from spotcont.spots.core.far_field import absorbing_response, far_field
from spotcont.spots.models import schedules
from spotcont.support.arguments import plane_point, positive_number
from spotcont.support.registry import register


class Defect:
    """What a model asks of a defect. A subclass is a dataclass with a position and a size.

    The theory knows two roles: a `Hole` has an unknown strength and a linear law, and a `Source`
    has a given strength. A new kind of site subclasses the one whose role it has.
    """

    kind: ClassVar[str]  # its name in messages, and in the parameters kind_x and kind_y
    size_name: ClassVar[str]  # the field that holds its size, and that parameter's name
    position: Any

    @property
    def _time_dependent(self) -> bool:
        return False

    def _values_at(self, t: float, eps: float) -> tuple[float, float, float]:
        """Its size and its two coordinates."""
        return getattr(self, self.size_name), *self.position

    def _with_values(self, size: Any, position: Any) -> Self:
        """A copy, unchecked: that is too slow for every residual, and trial points may stray."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), position=position, **{self.size_name: size})
        return copy

    def _radius(self, eps: float) -> float:
        """Of the part of the domain that it removes."""
        return 0.0

    def _check_size(self) -> None:
        """Raise OutOfRange if its size, which is a plain number by now, makes no sense."""
        raise NotImplementedError


@register
@dataclass(frozen=True)
class Hole(Defect):
    """A circular hole of radius C eps, with u = v = 0 on its rim.

    Its parameters are "C", "hole_x" and "hole_y"; a second hole's end in "_2".

    Parameters
    ----------
    position : (float, float)
        Its centre.
    C : float, default 1
        Its radius, in units of eps.

    Examples
    --------
    >>> import spotcont as sc
    >>> model = sc.Schnakenberg(eps=0.02, a=10, defects=[sc.Hole((0, 0))])
    >>> round(sc.solve(sc.Pattern(model, [(0.4, 0)]))["S1"], 4)
    2.0576
    """

    kind, size_name = "hole", "C"

    position: tuple[float, float]
    C: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "position", plane_point("a hole's position", self.position))
        object.__setattr__(self, "C", positive_number("a hole's C", self.C))

    def _radius(self, eps: float) -> float:
        return self.C * eps

    def _law(self, decay: float, feed: float) -> tuple[float, float]:
        """chi's slope in S, and its value at S = 0, under the core's terms of order eps^2."""
        regular, singular, fed = far_field(decay, self.C)
        return -singular / regular, feed * fed / regular

    def _response(self, kappa: np.ndarray) -> np.ndarray:
        """B in the finite-eps GCEP. At leading order it is chi's slope."""
        return absorbing_response(kappa, self.C)

    def _check_size(self) -> None:
        require(self.C > 0, "a hole's C must be positive", self.C)


@register
@dataclass(frozen=True)
class Source(Defect):
    """A Gaussian feed of u, a1 exp(-r^2 / (2 eps^2)) / (2 pi eps^2).

    Its parameters are "a1", "source_x" and "source_y"; a second source's end in "_2".

    Parameters
    ----------
    position : pair, or function of t that returns a pair
        Its centre. Each coordinate may be a number, a formula in t and eps, or a function of t.
    a1 : float, str or function of t
        Its total rate, which must not be negative.
    pinned : bool, default False
        Whether a spot sits on it.

    Examples
    --------
    >>> import spotcont as sc
    >>> model = sc.Schnakenberg(eps=0.02, a=6, defects=[sc.Source((0.7, 0), a1=4)])
    >>> round(sc.solve(sc.SteadyPattern(model, [(0.3, 0)]))["x1"], 4)
    0.3178
    """

    kind, size_name = "source", "a1"

    position: Any
    a1: Any
    pinned: bool = False

    def __post_init__(self) -> None:
        name, position = "a source's position", self.position
        if not callable(position):
            if isinstance(position, str) or not hasattr(position, "__len__") or len(position) != 2:
                raise ValueError(f"{name} must be a pair (x, y), got {position!r}")
            position = tuple(schedules.checked(name, coordinate) for coordinate in position)
        object.__setattr__(self, "position", position)
        object.__setattr__(self, "a1", schedules.checked("a1", self.a1))
        if self.pinned not in (True, False):
            raise ValueError(f"pinned must be True or False, got {self.pinned!r}")

    @property
    def moves(self) -> bool:
        """Whether the position depends on time."""
        return callable(self.position) or any("t" in schedules.arguments(c) for c in self.position)

    def position_at(self, t: float, eps: float) -> tuple[float, float]:
        """Where the source is at one time.

        Parameters
        ----------
        t : float
            The time.
        eps : float
            The model's eps, which formulas may use.

        Returns
        -------
        (float, float)
            The coordinates.

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Source(("eps * t", 0), a1=4).position_at(10, eps=0.02)
        (0.2, 0.0)
        """
        name = "a source's position"
        if callable(self.position):
            return plane_point(f"{name} at t = {t:g}", self.position(t))
        x, y = (schedules.value_at(name, coordinate, t, eps) for coordinate in self.position)
        return x, y

    @property
    def _time_dependent(self) -> bool:
        return self.moves or "t" in schedules.arguments(self.a1)

    def _values_at(self, t: float, eps: float) -> tuple[float, float, float]:
        return schedules.value_at("a1", self.a1, t, eps), *self.position_at(t, eps)

    def _check_size(self) -> None:
        require(self.a1 >= 0, "a source's a1 must not be negative", self.a1)


def require(holds: Any, rule: str, value: float) -> None:
    if not holds:
        raise OutOfRange(f"{rule}, got {value}")


def check_place(defect: Defect, others: Sequence[Defect], domain: Domain, eps: float) -> None:
    """Raise OutOfRange if a defect with plain numbers cannot be where it is."""
    radius, name = defect._radius(eps), f"the {defect.kind} at {defect.position}"
    if not domain.wall_distance([defect.position])[0] > radius:
        raise OutOfRange(f"{name} lies outside the domain or on its wall")
    for other in others:
        gap = np.hypot(*domain.offsets([other.position], [defect.position])[0, 0])
        if other is not defect and gap <= radius + other._radius(eps) + 1e-7 * eps:
            raise OutOfRange(f"{name} is on top of another defect")


def suffix(index: int) -> str:
    """What tells the parameters of a second or later defect from the first's: C, C_2, C_3."""
    return f"_{index + 1}" if index else ""


def parameter_names(defects: Sequence[Defect]) -> list[tuple[str, str, str]]:
    """For each defect, the names of its size and of its two coordinates."""
    names = []
    for index, defect in enumerate(defects):
        tail = suffix(sum(earlier.kind == defect.kind for earlier in defects[:index]))
        names.append((defect.size_name + tail, f"{defect.kind}_x{tail}", f"{defect.kind}_y{tail}"))
    return names
