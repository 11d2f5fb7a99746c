"""Pairs of reaction terms f(u, v) and g(u, v), with their derivatives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

Orders = tuple[tuple[int, int], ...]  # for each derivative, how often in u and how often in v
Pair = tuple[np.ndarray, np.ndarray]


class Kinetics(ABC):
    """f and g on arrays u and v of one shape. A subclass supplies `derivatives`."""

    singular = False  # whether f or g is infinite or undefined where u <= 0

    @abstractmethod
    def derivatives(self, orders: Orders, u: Any, v: Any) -> Sequence[Pair]:
        """(f, g) for each of the orders, in the shape of the arguments."""

    def at(self, values: tuple[float, ...]) -> Kinetics:
        """These same kinetics, for a lineage that has no parameters."""
        return self

    def derivative(self, by_u: int, by_v: int, u: Any, v: Any) -> Pair:
        """f and g, differentiated so many times in u and in v."""
        return self.derivatives(((by_u, by_v),), u, v)[0]

    def rates(self, u: Any, v: Any) -> Pair:
        """f and g."""
        return self.derivatives(((0, 0),), u, v)[0]

    def slopes(self, u: Any, v: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """f_u, f_v, g_u and g_v."""
        (f_u, g_u), (f_v, g_v) = self.derivatives(((1, 0), (0, 1)), u, v)
        return f_u, f_v, g_u, g_v


class PowerLaw(Kinetics):
    """Sums of terms u^i v^j. `terms` maps (i, j) to its coefficients in f and in g."""

    def __init__(self, terms: Mapping[tuple[int, int], tuple[Any, Any]]) -> None:
        self.terms = dict(terms)
        self.singular = any(i < 0 for i, _ in terms)

    def derivatives(self, orders: Orders, u: Any, v: Any) -> Sequence[Pair]:
        if np.shape(u) != np.shape(v):
            u, v = np.broadcast_arrays(u, v)
        return [self._derivative(by_u, by_v, u, v) for by_u, by_v in orders]

    def _derivative(self, by_u: int, by_v: int, u: Any, v: Any) -> Pair:
        f: Any = None
        g: Any = None
        for (i, j), (in_f, in_g) in self.terms.items():
            if factor := _falling(i, by_u) * _falling(j, by_v):
                term = _monomial(u, i - by_u, v, j - by_v)
                f, g = _plus(f, factor * in_f, term), _plus(g, factor * in_g, term)
        return (0.0 * v if f is None else f), (0.0 * v if g is None else g)


@lru_cache(maxsize=256)
def _falling(power: int, times: int) -> int:
    return prod(range(power, power - times, -1))


def _monomial(u: Any, i: int, v: Any, j: int) -> Any:
    if i == 0:
        return v if j == 1 else v**j
    in_u = u if i == 1 else u ** float(i)
    return in_u if j == 0 else in_u * _monomial(u, 0, v, j)


def _plus(total: Any, coefficient: Any, term: Any) -> Any:
    if isinstance(coefficient, int | float) and not coefficient:
        return total
    return (1.0 * coefficient) * term if total is None else total + coefficient * term


@dataclass(frozen=True)
class AboveBackground(Kinetics):
    """The reactions at v = background + w, less those at w = 0, as functions of u and w."""

    whole: Kinetics
    background: float

    def __post_init__(self) -> None:
        vars(self)["singular"] = self.whole.singular

    def derivatives(self, orders: Orders, u: Any, v: Any) -> Sequence[Pair]:
        found = list(self.whole.derivatives(orders, u, v + self.background))
        for k, (by_u, by_v) in enumerate(orders):
            if not by_v:
                f, g = self.whole.derivative(by_u, 0, u, 0.0 * v + self.background)
                found[k] = found[k][0] - f, found[k][1] - g
        return found


# The core of the Schnakenberg and Gray-Scott models: F = -V + U V^2, G = -U V^2.
CUBIC_AUTOCATALYSIS = PowerLaw({(1, 2): (1, -1), (0, 1): (-1, 0)})
