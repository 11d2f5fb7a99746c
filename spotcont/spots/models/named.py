"""The Brusselator, Gray-Scott and Gierer-Meinhardt models, each in its literature's variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spotcont.domains.disk import Disk
from spotcont.domains.domain import Domain
from spotcont.fields.equations.walls import Robin
from spotcont.spots.core.equations import Lineage
from spotcont.spots.core.family import cubic_lineage
from spotcont.spots.core.first_core import find_lineage
from spotcont.spots.core.kinetics import Kinetics, PowerLaw
from spotcont.spots.models.background import Background
from spotcont.spots.models.defects import Defect, require
from spotcont.spots.models.model import Model, saved_arguments
from spotcont.spots.models.parameters import Shapes
from spotcont.support.registry import register


@register(arguments=saved_arguments)
@dataclass(frozen=True)
class Brusselator(Model):
    """v_t = eps^2 Lap v + eps^2 E - v + f u v^2 and tau u_t = D Lap u + (v - u v^2) / eps^2.

    Between the spots v is about eps^2 E, which feeds u at the rate E. A spot's strength S is
    defined by u ~ (S / sqrt(D)) log r. Use `order=2` for Hopf points: that background makes
    those of order 1 wrong by a quarter at eps = 0.02.

    Parameters
    ----------
    eps : float
        The width of a spot, which must be less than the domain's radius.
    f : float, str or callable
        The strength of the autocatalysis, in (0, 1). It may depend on t, as E, D and tau may.
    E : float, str or callable
        The feed. Both f and E may also be smooth in space, as `a` of `Schnakenberg` may.
    D, tau, domain, defects, gcep, wall, order
        As for `Schnakenberg`.

    Examples
    --------
    >>> import spotcont as sc
    >>> ring = sc.Ring(sc.Brusselator(eps=0.02, f=0.5, E=8), 2, r0=0.5)
    >>> round(sc.trace(ring, "E", (5, 10)).special[0]["E"], 4)
    5.9599
    """

    eps: float
    f: Any
    E: Any
    D: Any = 1.0
    tau: Any = 1.0
    domain: Domain = field(default_factory=Disk)
    defects: Sequence[Defect] = ()
    gcep: str = "leading-order"
    wall: Robin | None = None
    order: int = 1

    _smooth: Shapes = field(default=(), init=False, repr=False)

    a, feed_name, _spatial = 0.0, "E", ("f", "E")
    _scalars = ("f", "E", "D", "tau")
    _positive = _scalars

    @cached_property
    def kinetics(self) -> Kinetics:
        """f and g with their derivatives."""
        return self._with(self.f, self.E)

    def _with(self, f: Any, feed: Any) -> Kinetics:
        return PowerLaw(_brusselator_core((f,)).terms | {(0, 0): (self.eps**2 * feed, 0)})

    @property
    def _graded(self) -> bool:
        return bool(self._smooth or self._varying)

    def _kinetics_at(self, points: np.ndarray) -> Kinetics:
        return self._with(self._local("f", points), self._local("E", points))

    def _values_at(self, point: np.ndarray) -> tuple[float, ...]:
        return (self._local("f", point[None]).item(),)

    @property
    def _core_values(self) -> tuple[float, ...]:
        return (self.f,)

    @property
    def _lineage(self) -> Lineage:
        return _brusselator_lineage(self.f)

    @property
    def _first_order_background(self) -> Background:
        return Background(self.eps**2 * self.E, self.E)

    def _check_own(self) -> None:
        require(self.f < 1, "f must lie in (0, 1), or the spots would not consume u", self.f)


def _brusselator_core(values: tuple[float, ...]) -> PowerLaw:
    return PowerLaw({(1, 2): (values[0], -1), (0, 1): (-1, 1)})


@lru_cache(maxsize=16)
def _brusselator_lineage(f: float) -> Lineage:
    return find_lineage(_brusselator_core, (f,))


@register(arguments=saved_arguments)
@dataclass(frozen=True)
class GrayScott(Model):
    """v_t = eps^2 Lap v - v + A u v^2 and tau u_t = D Lap u + 1 - u - u v^2.

    A spot's strength S is defined by u ~ (eps S / (A sqrt(D))) log r. Its core is then
    Schnakenberg's, with v = sqrt(D) V / eps, and it splits at S = 4.30.

    Parameters
    ----------
    eps : float
        The width of a spot, which must be less than the domain's radius.
    A : float, str or callable
        The feed rate. It may depend on t, as D and tau may. It may also be smooth in space, as `a`
        of `Schnakenberg` may; the A in S is then its mean.
    D, tau, domain, defects, gcep, wall, order
        As for `Schnakenberg`.

    Examples
    --------
    >>> import spotcont as sc
    >>> ring = sc.Ring(sc.GrayScott(eps=0.02, A=0.25), 2, r0=0.5)
    >>> round(sc.solve(ring)["height1"], 2)
    25.97
    """

    eps: float
    A: Any
    D: Any = 1.0
    tau: Any = 1.0
    domain: Domain = field(default_factory=Disk)
    defects: Sequence[Defect] = ()
    gcep: str = "leading-order"
    wall: Robin | None = None
    order: int = 1

    _smooth: Shapes = field(default=(), init=False, repr=False)

    a, b, feed_name, _spatial = 1.0, 1.0, "A", ("A",)
    _scalars = ("A", "D", "tau")
    _positive = _scalars

    @cached_property
    def kinetics(self) -> Kinetics:
        """f and g with their derivatives."""
        return self._with(self.A)

    def _with(self, rate: Any) -> Kinetics:
        return PowerLaw({(1, 2): (rate, -(self.eps**2)), (0, 1): (-1, 0)})

    @property
    def _graded(self) -> bool:
        return bool(self._smooth or self._varying)

    def _kinetics_at(self, points: np.ndarray) -> Kinetics:
        return self._with(self._local("A", points))

    @property
    def _core_values(self) -> tuple[float, ...]:
        return (1.0,) * self._graded

    def _values_at(self, point: np.ndarray) -> tuple[float, ...]:
        return (self._local("A", point[None]).item() / self.A,) * self._graded

    @property
    def scales(self) -> tuple[float, float]:
        """The core units of u and v."""
        return self.eps / (self.A * self.D**0.5), self.D**0.5 / self.eps

    @property
    def _lineage(self) -> Lineage:
        return _graded_cubic_lineage() if self._graded else cubic_lineage()


def _graded_cubic_core(values: tuple[float, ...]) -> PowerLaw:
    return PowerLaw({(1, 2): (values[0], -1), (0, 1): (-1, 0)})


@lru_cache(maxsize=1)
def _graded_cubic_lineage() -> Lineage:
    """Its parameter, A at the spot over the mean of A, only divides U."""
    return replace(cubic_lineage(), kinetics=_graded_cubic_core, values=(1.0,), powers=((-1, 0),))


@register(arguments=saved_arguments)
@dataclass(frozen=True)
class GiererMeinhardt(Model):
    """v_t = eps^2 Lap v - v + v^2 / u and tau u_t = D Lap u - u + v^2 / eps^2.

    A spot gives off the inhibitor u, so its strength S, defined by u ~ D S log r, is negative.
    It does not split, and a source repels it, so it cannot be pinned.

    Parameters
    ----------
    eps : float
        The width of a spot, which must be less than the domain's radius.
    D, tau, domain, defects, gcep, wall, order
        As for `Schnakenberg`.

    Examples
    --------
    >>> import spotcont as sc
    >>> ring = sc.Ring(sc.GiererMeinhardt(eps=0.02, D=0.6), 2, r0=0.5)
    >>> round(sc.trace(ring, "D", (0.5, 2)).special[0]["D"], 4)
    1.2381
    """

    eps: float
    D: Any = 1.0
    tau: Any = 1.0
    domain: Domain = field(default_factory=Disk)
    defects: Sequence[Defect] = ()
    gcep: str = "leading-order"
    wall: Robin | None = None
    order: int = 1

    a, b, feed_name = 0.0, 1.0, "D"
    _scalars = ("D", "tau")

    @property
    def kinetics(self) -> Kinetics:
        """f and g with their derivatives."""
        return _ACTIVATOR_INHIBITOR

    @property
    def scales(self) -> tuple[float, float]:
        """The core units of u and v."""
        return self.D, self.D

    @property
    def _lineage(self) -> Lineage:
        return _gierer_meinhardt_lineage()

    def _check_feed(self) -> None:
        """The spots make u themselves."""


_ACTIVATOR_INHIBITOR = PowerLaw({(-1, 2): (1, 0), (0, 1): (-1, 0), (0, 2): (0, 1)})


@lru_cache(maxsize=1)
def _gierer_meinhardt_lineage() -> Lineage:
    return find_lineage(_ACTIVATOR_INHIBITOR.at, ())
