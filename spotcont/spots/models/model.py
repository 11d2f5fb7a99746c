"""What every two-component model offers the spot theory and the PDE solver.

    v_t = eps^2 Lap v + f(u, v),        tau u_t = D Lap u + a - b u + g(u, v) / eps^2.

The theory works in core units: u = u_scale U and v = background + v_scale V, in which both
diffusivities of the core problem are 1.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.domains.domain import Domain, FeedPotential
from spotcont.domains.outer import OuterOperator
from spotcont.fields.equations.walls import Robin
from spotcont.spots.core.equations import Lineage
from spotcont.spots.core.family import CoreFamily, core_family
from spotcont.spots.core.kinetics import Kinetics
from spotcont.spots.models.background import (
    Background,
    background_level,
    marginal_level,
    second_order,
)
from spotcont.spots.models.defects import Hole, Source, check_place, require
from spotcont.spots.models.parameters import Parameterised, feed_response
from spotcont.support.registry import NotSaveable

GCEPS = ("leading-order", "finite-eps")
# In place of kappa / D = 0. It changes no result, but keeps mu continuous in kappa.
ALMOST_SEALED = 1e-12
# Of a spot's decay length to a source's width. Beyond these the core's grid misses the Gaussian.
PINNABLE_WIDTHS = 0.35, 2.9

_outer_operator = lru_cache(maxsize=16)(OuterOperator)


class Model(Parameterised):
    """A subclass is a dataclass that supplies `_scalars`, `kinetics`, `scales` and `_lineage`.

    Numbers that describe the equations are those of a frozen model; see `at`.
    """

    D: Any
    tau: Any
    gcep: str
    order: int
    b: Any = 0.0

    feed_name = "a"  # the parameter that hints tell the user to change
    _positive: tuple[str, ...] = ("D", "tau")

    def __post_init__(self) -> None:
        if not isinstance(self.domain, Domain):
            raise ValueError(f"domain must be a shape such as Disk(), got {self.domain!r}")
        if not isinstance(self.defects, Sequence) or not all(
            isinstance(defect, Hole | Source) for defect in self.defects
        ):
            raise ValueError(f"defects must be a list of Hole and Source, got {self.defects!r}")
        if self.gcep not in GCEPS:
            raise ValueError(f"gcep must be one of {GCEPS}, got {self.gcep!r}")
        if not (self.wall is None or isinstance(self.wall, Robin)):
            raise ValueError(f"wall must be None, for no flux, or a Robin; got {self.wall!r}")
        if self.wall and (self.wall.influx or str in map(type, vars(self.wall).values())):
            raise ValueError(f"the wall must have numbers and no influx, got {self.wall}")
        if isinstance(self.order, bool) or self.order not in (1, 2):
            raise ValueError(f"order must be 1 or 2, got {self.order!r}")
        vars(self).update(defects=tuple(self.defects), order=int(self.order))
        self._check_scalars()
        self.frozen._check_all()

    @property
    def kinetics(self) -> Kinetics:
        """f and g with their derivatives, in the model's own variables."""
        raise NotImplementedError

    @property
    def scales(self) -> tuple[float, float]:
        """u_scale and v_scale, the core units of u and v."""
        return self.D**-0.5, self.D**0.5

    @property
    def _core_values(self) -> tuple[float, ...]:
        """The parameters on which the kinetics depend in core units."""
        return ()

    @property
    def _lineage(self) -> Lineage:
        """The kinetics in core units, with a first core at `_core_values`."""
        raise NotImplementedError

    @property
    def _first_order_background(self) -> Background:
        return Background()

    @cached_property
    def _second_order_background(self) -> Background:
        if not self._first_order_background.level:
            return self._first_order_background
        level = marginal_level(self._plain_cores, self.eps)
        return second_order(self.kinetics, self.eps, level * self.scales[0])

    def _check_own(self) -> None:
        """Raise OutOfRange where the theory fails for parameters that only this model has."""

    @cached_property
    def holes(self) -> list[Hole]:
        """Its defects that are holes."""
        return [defect for defect in self.defects if isinstance(defect, Hole)]

    @cached_property
    def sources(self) -> list[Source]:
        """Its defects that are sources."""
        return [defect for defect in self.defects if isinstance(defect, Source)]

    @property
    def finite_eps(self) -> bool:
        """Whether the GCEP keeps the term tau lambda eps^2 / D."""
        return self.gcep == "finite-eps" or self.order == 2

    @cached_property
    def feed_unit(self) -> float:
        """A feed, or a source's a1, divided by this is in core units."""
        return self.D * self.scales[0]

    @cached_property
    def between_spots(self) -> Background:
        """The background as the theory has it at the model's order."""
        return self._first_order_background if self.order == 1 else self._second_order_background

    @property
    def background_is_inert(self) -> bool:
        """Whether v is zero between the spots, and decays there at a rate that ignores u."""
        return not self.between_spots.level

    @cached_property
    def decay(self) -> float:
        """The b of the outer field, with what the background adds."""
        return self.b + self.between_spots.decay

    @cached_property
    def outer(self) -> OuterOperator:
        """The linear operator that governs u between the spots."""
        robin = max(self.wall.kappa / self.D, ALMOST_SEALED) if self.wall else 0.0
        return _outer_operator(self.domain, self.decay / self.D, robin)

    @property
    def feed_potential(self) -> FeedPotential | None:
        """The outer field's response to the unscaled smooth feed; None for a uniform one."""
        return feed_response(self.outer, self._smooth[0]) if self._smooth else None

    def background(self, u: Any) -> np.ndarray:
        """The v of a frozen model far from every spot.

        Parameters
        ----------
        u : array_like
            The level of u there.

        Returns
        -------
        ndarray
            The small root v of f(u, v) = 0, in the shape of `u`.

        Examples
        --------
        >>> import spotcont as sc
        >>> float(sc.Brusselator(eps=0.02, f=0.5, E=8).background(0).round(6))
        0.0032
        """
        u = np.asarray(u, float)
        if not self._first_order_background.level:
            return np.zeros(u.shape)
        level = background_level(self.kinetics, u)
        return np.where(np.isnan(level), self._first_order_background.level, level)

    @cached_property
    def _first(self) -> Lineage:
        """The lineage at the parameters as given, whose cores are worth a table."""
        return self.frozen._lineage if self._origin is None else self._origin._first

    def _family(
        self, feed: float, a1: float | None = None, tabulated: bool = True, order: int = 0
    ) -> CoreFamily:
        """The cores under this background feed, and on a source if a1 is given."""
        lineage, values, terms = self._first, self._core_values, (0.0, 0.0, 0.0)
        if (order or self.order) == 2:
            level, more_feed, more_decay = self._second_order_background
            terms = (
                self.eps**2 * (feed + more_feed) / self.feed_unit,
                self.eps**2 * (self.b + more_decay) / self.D,
                level / self.scales[1],
            )
            tabulated = False
        intensity = (a1 or 0.0) / self.feed_unit
        return core_family(lineage, values, intensity, *terms, tabulated, a1 is not None)

    @cached_property
    def cores(self) -> CoreFamily:
        """The cores of a free spot, under the mean feed."""
        return self._family(self.a) if self._origin else self.frozen.cores

    @cached_property
    def _plain_cores(self) -> CoreFamily:
        """Those of order 1. Their `rate` and `unit` are known even where the theory fails."""
        return core_family(self._first, (self if self._origin else self.frozen)._core_values)

    @property
    def spot_width(self) -> float:
        """The decay length of v, to within a fifth."""
        return self.eps * self._first.grid.width

    @property
    def field_sizes(self) -> tuple[float, float]:
        """Natural sizes of u and v. A typical spot is 0.6 of this v high."""
        cores, (u_scale, v_scale) = self._plain_cores, self.scales
        return abs(cores.unit) * u_scale, self._first.height * cores.similarity[2] * v_scale

    def range_fault(self) -> str | None:
        """Why the theory makes no sense at a frozen model's parameters, if so.

        Returns
        -------
        str or None
            The reason. Unlike `fault`, it does not look at the feed or at the defects' places.

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Schnakenberg(eps=0.02, a=6).with_params({"D": -1}).range_fault()
        'D must be positive, got -1.0'
        """
        return _complaint(self._check_theory)

    def fault(self) -> str | None:
        """What, if anything, is wrong with a frozen model.

        Returns
        -------
        str or None
            The reason, as the constructor would give it.

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Schnakenberg(eps=0.02, a=6).with_params({"tau": 0}).fault()
        'tau must be positive, got 0.0'
        """
        return _complaint(self._check_all)

    def _check_signs(self) -> None:
        require(0 < self.eps < 1, "eps must lie in (0, 1)", self.eps)
        for name in self._positive:
            if name != "tau" and not (value := self._scalar(name)) > 0:
                raise OutOfRange(f"{name} must be positive, got {value}")
        if self.wall:
            require(self.wall.kappa >= 0, "kappa must not be negative", self.wall.kappa)
        for hole in self.holes:
            hole._check_size()

    def _check_theory(self) -> None:
        """Raise OutOfRange where there is no matching system. Every residual asks."""
        self._check_signs()
        self._check_own()
        if self.decay < 0:
            raise OutOfRange(
                "the background is unstable itself: through g it makes u grow between the spots"
            )

    def _check_equations(self) -> None:
        """Raise OutOfRange where the PDE itself makes no sense, whatever the theory can do."""
        self._check_signs()
        require(self.tau > 0, "tau must be positive", self.tau)
        for defect in self.defects:
            defect._check_size()
            check_place(defect, self.defects, self.domain, self.eps)

    def _check_all(self) -> None:
        self._check_equations()
        self._check_theory()
        self._check_feed()
        if any(source.pinned for source in self.sources):
            self._check_pinning()

    def _check_feed(self) -> None:
        """Spots that consume u need a supply of it."""
        through_wall = self.wall and self.wall.kappa > 0 and self.wall.u0 > 0
        supply = self.a + self.between_spots.feed + sum(source.a1 for source in self.sources)
        require(self.a >= 0 and (supply > 0 or through_wall), "the feed a must be positive", self.a)

    def _check_pinning(self) -> None:
        lineage, name = self._first, type(self).__name__
        if lineage.unit < 0:
            raise OutOfRange(
                f"a source cannot pin a spot of this {name}: its spots give off u and move away "
                "from it, so use pinned=False"
            )
        if not PINNABLE_WIDTHS[0] < lineage.grid.width < PINNABLE_WIDTHS[1]:
            raise OutOfRange(
                f"pinned spots need a spot about as wide as the source, but this {name}'s is "
                f"{lineage.grid.width:.2g} times as wide; rescale time so that df/dv is near -1"
            )

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        """Raise ValueError if a parameter cannot be varied between two bounds.

        Parameters
        ----------
        name : str
            The parameter. One that is not the model's passes.
        bounds : (float, float)
            The range.

        Returns
        -------
        None

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Schnakenberg(eps=0.02, a=6).check_range("D", (-1, 2))
        Traceback (most recent call last):
        ValueError: D must not be negative, got the range (-1, 2)
        """
        sizes = (size for size, _, _ in self._defect_names)
        feeds = ("a", "b") if self._first.unit > 0 else ("b",)
        walls = ("kappa",) if self.wall else ()
        if name in ("eps", *self._positive, *feeds, *walls, *sizes) and min(bounds) < 0:
            raise ValueError(f"{name} must not be negative, got the range {bounds}")
        if name == "eps" and not (min(bounds) > 0 and max(bounds) < 1):
            raise ValueError(f"eps must lie in (0, 1), got the range {bounds}")
        if name == "tau" and min(bounds) == 0:
            raise ValueError(f"tau must be positive, got the range {bounds}")


def _complaint(check: Callable[[], None]) -> str | None:
    try:
        check()
    except OutOfRange as error:
        return str(error)
    return None


def saved_arguments(model: Model) -> dict[str, Any]:
    """For `register`."""
    if model._smooth:
        raise NotSaveable("it is a model frozen with a smooth feed")
    return model.arguments()
