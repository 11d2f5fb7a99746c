"""What all the charts of one problem share: the start, the symmetries and the conservation laws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from spotcont.continuation.equations.function import Function
from spotcont.continuation.problem import Params
from spotcont.fields.discretised import Discretised
from spotcont.fields.dispersion import Dispersion
from spotcont.fields.equations.system import FieldSystem
from spotcont.fields.resolving import Expansion, fitted
from spotcont.fields.spaces.space import Sampler
from spotcont.fields.steady import phases
from spotcont.fields.steady.equations import Chart, Steady
from spotcont.fields.steady.invariance import Generator, Laws, motions, nudged
from spotcont.support.text import brief


class Setting:
    """At the parameters of the start. What is found here also holds as the `varied` ones change."""

    def __init__(
        self,
        system: FieldSystem,
        domain: Any,
        start: Mapping[str, Any] | Expansion,
        params: Params,
        varied: tuple[str, ...],
        resolution: float,
        max_unknowns: int,
    ) -> None:
        self.system, self.domain, self.start = system, domain.with_params(params), start
        self.params, self.varied = dict(params), varied
        self.resolution, self.max_unknowns = resolution, max_unknowns
        if not isinstance(start, Expansion):
            written = {name: each for name, each in start.items() if not callable(each)}
            self._formulas = system.formulas(written, "the start")

    def sampler(self, p: Params) -> Sampler:
        """The start at these parameters. It raises ValueError where that is not finite."""
        if isinstance(start := self.start, Expansion):
            return Expansion(start.space.on(self.domain.with_params(p)), start.coefficients)

        def sampled(points: np.ndarray) -> np.ndarray:
            found, values = self._formulas(None, None, points, p), []
            for name in self.system.fields:
                given = start[name]
                row = _called(given, name, points) if callable(given) else found.get(name, 0.0)
                values.append(row := np.broadcast_to(row, len(points)))
                if not np.isfinite(row).all():
                    place = points[np.isfinite(row).argmin()]
                    where = ", ".join(f"{a} = {b:.3g}" for a, b in zip("xy", place, strict=False))
                    raise ValueError(f"the start of {name} is not finite at {where}")
            return np.array(values)

        return sampled

    @cached_property
    def expansion(self) -> Expansion:
        p, limits = self.params, (self.resolution, self.max_unknowns)
        with np.errstate(all="ignore"):
            return Expansion(*fitted(self.system, self.domain, self.sampler(p), p, *limits))

    @cached_property
    def units(self) -> np.ndarray:
        """The size of each field: that of the start, or else the one that the kinetics feel."""
        space, c = self.expansion.space, self.expansion.coefficients
        sizes = np.abs(space.values(c)).max(axis=1)
        if sizes.all():
            return np.asarray(sizes)
        system, place = self.system, space.points[[len(space.points) // 3]]
        levels = np.abs(space.values(self._equations.levels(self.params))).max(axis=1)
        sizes = np.where(sizes > 0, sizes, levels)
        slowest = (np.pi / np.ptp(space.points)) ** 2

        def kinetics(values: np.ndarray, p: Params) -> np.ndarray:
            """With the loss by diffusion, which is what a source alone is balanced by."""
            rates, flat = np.zeros(len(values)), np.zeros((space.dimension, len(values), 1))
            for (_, i), value in system.sources(values[:, None], flat, place, p).items():
                rates[i] = np.sum(value)
            for (a, i, b, j), slope in system.terms.slopes(values[:, None], flat, place, p).items():
                rates[i] += slowest * np.sum(slope) * values[j] * (a == b == 1)
            return rates

        with np.errstate(all="ignore"):
            return Function(kinetics, self._cases[-1], sizes).typical_sizes(sizes, self._cases[-1])

    @cached_property
    def motions(self) -> list[Generator]:
        return self.motions_at(self._cases)

    def motions_at(self, cases: list[Any]) -> list[Generator]:
        with np.errstate(all="ignore"):
            return motions(self._equations, self.units, cases)

    @cached_property
    def laws(self) -> Laws:
        with np.errstate(all="ignore"):
            return Laws(self._equations, self.units, self._cases)

    @cached_property
    def totals(self) -> dict[str, float]:
        """The conserved integrals of the start, by their names as parameters."""
        space, c = self.expansion.space, self.expansion.coefficients
        integrals = self.system.masses(self.params) * (c @ (space.mass * space.constant))
        names = (f"total_{index}" if index > 1 else "total" for index in count(1))
        free = (name for name in names if name not in self.params)
        return dict(zip(free, (self.laws.weights(self.params) @ integrals).tolist(), strict=False))

    @cached_property
    def chart(self) -> Chart:
        """The one for the start."""
        c, p = self.expansion.coefficients, self.params | self.totals
        with np.errstate(all="ignore"):
            rate = Dispersion(self._equations, c, p).rate
            free = self.steady(Chart(self.expansion.space, self.units, rate))
            return phases.pinned(free, free.state(c), p, guess=True)

    def steady(self, chart: Chart) -> Steady:
        return Steady(self.system, self.motions, self.laws, tuple(self.totals), chart)

    @cached_property
    def _equations(self) -> Discretised:
        return Discretised(self.system, self.expansion.space)

    @cached_property
    def _cases(self) -> list[dict[str, float]]:
        varied = [name for name in self.varied if name not in self.domain.params]
        return [self.params, *([nudged(self.params, varied)] if varied else [])]


def _called(function: Callable[..., Any], name: str, points: np.ndarray) -> np.ndarray:
    """On an interval the function takes the values of x, and otherwise points of shape (q, 2)."""
    values = function(points[:, 0].copy() if points.shape[1] == 1 else points.copy())
    if np.iscomplexobj(values) or np.shape(values) not in ((), (len(points),)):
        raise ValueError(
            f"the start of {name} must give one real number for each of its {len(points)} points,"
            f" not {brief(values)}"
        )
    return np.asarray(values, dtype=float)
