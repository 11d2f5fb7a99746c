"""Reaction terms typed as formulas: their core units, and the parameters that only scale them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spotcont.continuation.equations.formulas import Formulas
from spotcont.spots.core.equations import Lineage, unpack
from spotcont.spots.core.first_core import find_lineage
from spotcont.spots.core.kinetics import AboveBackground, Kinetics, Orders, Pair
from spotcont.spots.models.background import PROBES

EXACT = 1e-9  # a scaling that holds to this share of the terms' size holds exactly


class Reactions(ABC):
    """f and g in u, v and other `names`. The values of those in use come as one tuple."""

    names: tuple[str, ...]  # they end with the coordinates
    coordinates: tuple[str, ...]  # those of x and y that no parameter hides
    fitted = False  # see `find_lineage`

    @abstractmethod
    def uses(self, name: str) -> bool: ...

    @abstractmethod
    def evaluate(
        self, orders: Orders, arguments: list[np.ndarray], shape: tuple[int, ...]
    ) -> np.ndarray:
        """f and g in turn for each of the orders, from u, v and the value of every name."""

    @cached_property
    def used_coordinates(self) -> tuple[str, ...]:
        return tuple(name for name in self.coordinates if name in self.used)

    def values(self, parameter: Callable[[str], float], point: Any) -> tuple[Any, ...]:
        """Of the names in use. `point` holds x and y, as numbers or arrays."""
        place = self.used_coordinates
        return tuple(point["xy".index(n)] if n in place else parameter(n) for n in self.used)

    @cached_property
    def used(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if self.uses(name))

    @cached_property
    def _generic(self) -> FormulaKinetics:
        """At values with no special relation, to learn what holds for all values."""
        return FormulaKinetics(
            self, tuple(0.3 + 0.6 * np.sin(k + 1) ** 2 for k in range(len(self.used)))
        )

    @cached_property
    def singular(self) -> bool:
        """Whether the formulas fail at u = 0 or below."""
        return not np.isfinite(self._generic.as_typed(((0, 0),), np.array([0, -0.7]), 0.7)).all()

    @cached_property
    def one_sided(self) -> bool:
        """Whether they fail at negative v, as a fractional power does."""
        return not np.isfinite(self._generic.as_typed(((0, 0),), PROBES, -1e-9)).all()

    @cached_property
    def acts_without_v(self) -> bool:
        """Whether f or g is anything but zero at v = 0."""
        return bool(np.any(self._generic.rates(PROBES, 0 * PROBES)))

    @cached_property
    def decays_uniformly(self) -> bool:
        """Whether df/dv at v = 0 is the same at every u."""
        slopes = self._generic.slopes(PROBES, 0 * PROBES)[1]
        return bool((slopes == slopes[0]).all())

    def in_core_units(self, values: tuple[float, ...]) -> Kinetics:
        """`values` are D and then those of the names in use."""
        kinetics = FormulaKinetics(self, values[1:], values[0] ** 0.5)
        return AboveBackground(kinetics, 0.0) if self.acts_without_v else kinetics


class TypedReactions(Reactions):
    """From two formulas."""

    def __init__(self, f: str, g: str, parameters: tuple[str, ...]) -> None:
        self.coordinates = tuple(name for name in "xy" if name not in parameters)
        self.names = *parameters, *self.coordinates
        self._formulas = Formulas({"f": f, "g": g}, ("u", "v", *self.names), leading=2)

    def uses(self, name: str) -> bool:
        return self._formulas.any_uses(name)

    def evaluate(
        self, orders: Orders, arguments: list[np.ndarray], shape: tuple[int, ...]
    ) -> np.ndarray:
        return self._formulas.compiled(_terms(orders)).at_arrays(arguments, shape)


@dataclass(frozen=True)
class FormulaKinetics(Kinetics):
    """f(U / scale, scale V) / scale, and g alike. A scale of sqrt(D) gives core units."""

    reactions: Reactions
    values: tuple[float, ...]  # of the names in use
    scale: float = 1.0

    @property
    def singular(self) -> bool:  # type: ignore[override]
        return self.reactions.singular

    @cached_property
    def _arguments(self) -> list[np.ndarray]:
        given = dict(zip(self.reactions.used, self.values, strict=True))
        return [np.array(given.get(name, 0.0), float) for name in self.reactions.names]

    def derivatives(self, orders: Orders, u: Any, v: Any) -> Sequence[Pair]:
        if not self.reactions.one_sided:
            return self.as_typed(orders, u, v)
        # Rounding takes the tail of v below zero, so the reactions are continued by their tangent.
        found, below = list(self.as_typed(orders, u, np.maximum(v, 0))), np.minimum(v, 0)
        for k, (by_u, by_v) in enumerate(orders):
            f, g = found[k]
            if by_v > 1:
                found[k] = np.where(v > 0, f, 0), np.where(v > 0, g, 0)
            elif not by_v and below.any():
                f_v, g_v = self.as_typed(((by_u, 1),), u, 0 * below)[0]
                found[k] = f + f_v * below, g + g_v * below
        return found

    def as_typed(self, orders: Orders, u: Any, v: Any) -> Sequence[Pair]:
        u, v, scale = np.asarray(u, float), np.asarray(v, float), self.scale
        shape = u.shape if u.shape == v.shape else np.broadcast_shapes(u.shape, v.shape)
        if scale != 1:
            u, v = u / scale, v * scale
        found = self.reactions.evaluate(orders, [u, v, *self._arguments], shape)
        if scale != 1:
            for k, (by_u, by_v) in enumerate(orders):
                found[2 * k : 2 * k + 2] *= scale ** (by_v - by_u - 1)
        return list(zip(found[0::2], found[1::2], strict=True))


@lru_cache(maxsize=32)
def _terms(orders: Orders) -> tuple[tuple[str, ...], ...]:
    return tuple((key, *"u" * by_u, *"v" * by_v) for by_u, by_v in orders for key in "fg")


shared_reactions = lru_cache(maxsize=32)(TypedReactions)


@lru_cache(maxsize=32)
def typed_lineage(
    reactions: Reactions,
    values: tuple[float, ...],
    guess: tuple[float, float] | None,
    radius: float,
) -> Lineage:
    scale = values[0] ** 0.5
    guess = guess and (guess[0] * scale, guess[1] / scale)
    lineage = find_lineage(reactions.in_core_units, values, guess, reactions.fitted)
    v, u, _ = unpack(lineage.state)
    samples = np.repeat(u[-1] * PROBES, 4), np.tile(v.max() * PROBES, 4)
    spans = (radius / 2,) * len(reactions.used_coordinates)
    powers = (_scaling_powers(lineage, k, *samples) for k in range(len(values) - len(spans)))
    return replace(lineage, powers=tuple(powers), spans=spans)


def _scaling_powers(
    lineage: Lineage, k: int, u: np.ndarray, v: np.ndarray
) -> tuple[float, float] | None:
    """p and q if multiplying parameter k by c only multiplies a core's U by c^p and its V by c^q.

    That needs F(c^p U, c^q V) = c^q F and G(c^p U, c^q V) = c^p G, whose derivatives by c are
    linear in p and q. It is tested at samples u and v, with the other parameters moved off any
    special values.
    """
    generic = np.array(lineage.values) * (1 + 0.1 * np.sin(1.0 + np.arange(len(lineage.values))))
    generic[generic == 0] = 0.137

    def at(factor: float) -> Kinetics:
        return lineage.kinetics(tuple(np.where(np.arange(len(generic)) == k, factor, 1) * generic))

    with np.errstate(all="ignore"):
        (f, g), (f_u, f_v, g_u, g_v) = at(1).rates(u, v), at(1).slopes(u, v)
        sizes = np.array([[abs(f).max()], [abs(g).max()]])
        by_c = (np.array(at(1.0001).rates(u, v)) - at(0.9999).rates(u, v)) / 0.0002
        columns = np.array([[u * f_u, u * g_u - g], [v * f_v - f, v * g_v], -by_c]) / sizes
        if not np.isfinite(columns).all():
            return None
        system = columns.reshape(3, -1).T
        p, q = (np.round(12 * np.linalg.lstsq(system[:, :2], system[:, 2])[0]) / 12).tolist()
        for c in (0.013, 71.0):
            scaled = np.array(at(c).rates(c**p * u, c**q * v)) / [[c**q], [c**p]]
            if not (abs(scaled - [f, g]) < EXACT * sizes).all():
                return None
    return p, q
