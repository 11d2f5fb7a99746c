"""What every two-component model offers the spot theory and the PDE solver.

    v_t = eps^2 Lap v + f(u, v),        tau u_t = D Lap u + a - b u + g(u, v) / eps^2.

The theory works in core units: u = u_scale U and v = background + v_scale V, in which both
diffusivities of the core problem are 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.domains.domain import Domain, FeedPotential
from spotcont.domains.outer import OuterOperator
from spotcont.fields.equations.walls import Robin
from spotcont.spots.core.equations import Lineage
from spotcont.spots.core.family import CoreFamily, core_family
from spotcont.spots.core.kinetics import Kinetics
from spotcont.spots.models import schedules
from spotcont.spots.models.background import (
    Background,
    background_level,
    local,
    marginal_level,
    second_order,
)
from spotcont.spots.models.defects import Hole, Source, check_place, require
from spotcont.spots.models.parameters import (
    Parameterised,
    feed_response,
    influx_response,
    unchecked,
)
from spotcont.support.registry import NotSaveable

GCEPS = ("leading-order", "finite-eps")
SAME = 1e-9  # what varies in space by less than this share of its size is uniform
GOLDEN_ANGLE = 2.399963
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
    _inert: tuple[str, ...] = ("tau",)  # those that no steady state depends on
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
        if self.wall:
            _check_wall(self.wall, self.domain)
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
    def _graded(self) -> bool:
        """Whether f or g varies in space. `kinetics` and `_core_values` are then typical ones."""
        return False

    def _kinetics_at(self, points: np.ndarray) -> Kinetics:
        """A frozen model's f and g, for arrays u and v whose last axis runs over these points."""
        return self.kinetics

    def _values_at(self, point: np.ndarray) -> tuple[float, ...]:
        """`_core_values` for a spot at this point."""
        return self._core_values

    @property
    def _first_order_background(self) -> Background:
        return Background()

    @cached_property
    def _second_order_background(self) -> Background:
        if not self._first_order_background.level:
            return self._first_order_background
        level = marginal_level(self._plain_cores, self._radius / self.eps)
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
    def _radius(self) -> float:
        """That of a disk of the same area. Every length but a spot's own is measured against it."""
        return math.sqrt(self.domain.area / math.pi)

    @cached_property
    def _nu(self) -> float:
        """The paper's -1 / log eps, kept finite past eps = 0.9. It only sets the unit of mu."""
        logarithm = -math.log(self.eps)
        return 1 / math.hypot(logarithm, max(0.1 - logarithm, 0))

    @cached_property
    def _other_order(self) -> Self:
        """This frozen model at order 2 if it has order 1, and the reverse."""
        return unchecked(type(self), self.__getstate__() | {"order": 3 - self.order})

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
        robin = max(self.wall.kappa / self.D, ALMOST_SEALED / self._radius) if self.wall else 0.0
        return _outer_operator(self.domain, self.decay / self.D, robin)

    @property
    def feed_potential(self) -> FeedPotential | None:
        """The outer field's response to the unscaled smooth feed; None for a uniform one."""
        shapes = (shape for name, shape, _ in self._smooth if name == "a")
        return next((feed_response(self.outer, shape) for shape in shapes), None)

    @cached_property
    def _supplies(self) -> list[tuple[float, FeedPotential]]:
        """Each feed of u that is not uniform, as a weight and the outer field's response."""
        found = [
            (self.feed_scale, smooth) for smooth in [self.feed_potential] if smooth is not None
        ]
        if self.wall and (influx := self.wall.influx):
            shape = schedules.FeedShape(influx, 0.0, self.eps) if isinstance(influx, str) else None
            found.append((1.0 if shape else influx, influx_response(self.outer, shape)))
        if self._graded and self._added_feed(*self._probes.T).any():
            found.append((1.0, self.outer.response(self._added_feed)))
        return found

    def _added_feed(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """How the feed that the background gives departs from that of `between_spots`."""
        feed = self._between_at(np.column_stack([np.ravel(x), np.ravel(y)]))[1]
        return (feed - self.between_spots.feed).reshape(np.shape(x))

    def _between_at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The level and the feed of `between_spots` at each point."""
        level, feed, decay, u = self.between_spots
        if not (self._graded and (level or feed or decay)):
            return np.full(len(points), level), np.full(len(points), feed)
        us = np.full(len(points), u)
        levels, sources = local(self._kinetics_at(points), self.eps, us, self.order == 2)
        return levels, sources + decay * u

    @cached_property
    def _probes(self) -> np.ndarray:
        """Points spread over the domain in no pattern, at which to compare what varies."""
        k = np.arange(60)
        z = 1.3 * self._radius * np.sqrt((k + 0.5) / len(k)) * np.exp(1j * GOLDEN_ANGLE * k)
        points = self.domain.symmetries.centre + np.column_stack([z.real, z.imag])
        return points[self.domain.wall_distance(points) > 0]

    @property
    def _is_uniform(self) -> bool:
        """Whether a frozen model is the same everywhere, but for its wall's shape and defects."""
        return not (
            self._smooth or self._graded or (self.wall and isinstance(self.wall.influx, str))
        )

    def _is_kept_by(self, move: Callable[[np.ndarray], np.ndarray]) -> bool:
        """Whether all that varies smoothly is the same at points and at their images."""
        if self._is_uniform:
            return True
        here, there = (self._landscape(points) for points in (self._probes, move(self._probes)))
        return bool((abs(here - there).max(axis=1) <= SAME * abs(here).max(axis=1)).all())

    def _landscape(self, points: np.ndarray) -> np.ndarray:
        rows = [self.background_feed(points)]
        if self._graded:
            u, v = (np.full(len(points), 0.73 * size) for size in self.field_sizes)
            rows += self._kinetics_at(points).rates(4 * u, v)
        if self.wall and isinstance(self.wall.influx, str):
            rows.append(schedules.FeedShape(self.wall.influx, 0.0, self.eps)(*points.T))
        return np.array(rows)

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
        return self._background_at(u, None)

    def _background_at(self, u: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        if not self._first_order_background.level:
            return np.zeros(u.shape)
        level = background_level(self.kinetics if points is None else self._kinetics_at(points), u)
        return np.where(np.isnan(level), self._first_order_background.level, level)

    @cached_property
    def _first(self) -> Lineage:
        """The lineage at the parameters as given, whose cores are worth a table."""
        return self.frozen._lineage if self._origin is None else self._origin._first

    def _family(
        self,
        point: np.ndarray | None = None,
        a1: float | None = None,
        tabulated: bool = True,
        bend: float = 0.0,
    ) -> CoreFamily:
        """The cores at a point or else typical ones; on a source if a1 is given."""
        values, terms = self._core_values if point is None else self._values_at(point), (0.0,) * 3
        if self.order == 2:
            feed, (level, more_feed, _, _) = self.a, self.between_spots
            if point is not None and not self._is_uniform:
                feed = self.background_feed(point[None]).item()
                level, more_feed = (each.item() for each in self._between_at(point[None]))
            terms = (
                self.eps**2 * (feed + more_feed) / self.feed_unit,
                self.eps**2 * self.decay / self.D,
                level / self.scales[1],
            )
            tabulated = False
        intensity = (a1 or 0.0) / self.feed_unit
        return core_family(self._first, values, intensity, *terms, tabulated, a1 is not None, bend)

    @cached_property
    def cores(self) -> CoreFamily:
        """The cores of a free spot, under the mean feed."""
        return self._family() if self._origin else self.frozen.cores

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

    @property
    def _eps_rule(self) -> str:
        largest = self._radius / self._first.grid.width
        return f"eps must lie in (0, {largest:.3g}), for a spot to fit into the domain"

    def _at_feed(self, p: Mapping[str, float]) -> str:
        """For messages: " at a = 6", or nothing if no parameter is known to be the feed."""
        return f" at {self.feed_name} = {p[self.feed_name]:.6g}" if self.feed_name else ""

    def _check_signs(self) -> None:
        require(self.eps > 0, "eps must be positive", self.eps)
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
        if not self.spot_width < self._radius:
            raise OutOfRange(
                f"{self._eps_rule}, got {self.eps}" if self.feed_name else self._eps_rule
            )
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
        if self._graded:
            self._check_grading()
        self._check_feed()
        if any(source.pinned for source in self.sources):
            self._check_pinning()

    def _check_grading(self) -> None:
        if self.sources:
            raise OutOfRange("the theory has no Source in kinetics that vary in space")
        kinetics, u = self._kinetics_at(self._probes), self._first_order_background.u
        ones = np.ones(len(self._probes))
        low, high = (local(kinetics, self.eps, k * u * ones, False)[1] for k in (1, 2))
        if not np.ptp(high - low) <= SAME * abs(np.append(low, high)).max():
            raise OutOfRange(
                "between the spots u must decay at the same rate everywhere, but here that rate "
                "varies in space; only the PDE can treat that"
            )

    def _check_feed(self) -> None:
        """Spots that consume u need a supply of it."""
        through_wall = self.wall and self.wall.kappa > 0 and self.wall.u0 > 0
        supply = self.a + self.between_spots.feed + sum(source.a1 for source in self.sources)
        if self._graded or self.wall:
            supply += sum(
                w * each.mean for w, each in self._supplies if each is not self.feed_potential
            )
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
        if (
            name == "eps"
            and not 0 < min(bounds) <= max(bounds) < self.eps * self._radius / self.spot_width
        ):
            raise ValueError(f"{self._eps_rule}, got the range {bounds}")
        if name == "tau" and min(bounds) == 0:
            raise ValueError(f"tau must be positive, got the range {bounds}")


def _check_wall(wall: Robin, domain: Domain) -> None:
    if domain.periods:
        raise ValueError("a PeriodicBox has no wall, so wall must be None")
    if isinstance(wall.kappa, str) or isinstance(wall.u0, str):
        raise ValueError(f"in a model of spots kappa and u0 must be numbers, got {wall}")
    if wall.influx and wall.kappa == math.inf:
        raise ValueError("a wall that holds u at u0 can have no influx")
    if "t" in schedules.arguments(wall.influx):
        raise ValueError("the influx may depend on x and y, but not on t")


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
