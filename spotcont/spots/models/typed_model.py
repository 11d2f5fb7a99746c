"""What the models that take their reactions from formulas have in common."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.spots.core.equations import Lineage, unpack
from spotcont.spots.core.kinetics import Kinetics
from spotcont.spots.models.background import Background, first_order
from spotcont.spots.models.defects import require
from spotcont.spots.models.model import Model
from spotcont.spots.models.typed_kinetics import FormulaKinetics, Reactions, typed_lineage

TYPICAL_HEIGHT = 0.6  # of a spot, in the natural size of v
LARGEST_BACKGROUND = 0.25  # of a typical spot's height; the theory expands in it


class TypedModel(Model):
    _own: dict[str, Any]  # the formulas' parameters

    @cached_property
    def _reactions(self) -> Reactions:
        raise NotImplementedError

    @cached_property
    def _core_values(self) -> tuple[float, ...]:
        return self._values_at(
            (self._origin or self).domain.symmetries.centre if self._graded else None
        )

    def _values_at(self, point: Any) -> tuple[Any, ...]:
        return self.D, *self._reactions.values(self._scalar, point)

    @property
    def _graded(self) -> bool:
        return bool(self._reactions.used_coordinates)

    def _kinetics_at(self, points: np.ndarray) -> Kinetics:
        return FormulaKinetics(self._reactions, self._values_at(points.T)[1:])

    @cached_property
    def kinetics(self) -> Kinetics:
        """f and g with their derivatives."""
        return FormulaKinetics(self._reactions, self._core_values[1:])

    @property
    def _lineage(self) -> Lineage:
        return typed_lineage(
            self._reactions,
            self._core_values,
            getattr(self, "guess", None),
            self._radius * self._graded,
        )

    @property
    def background_is_inert(self) -> bool:
        """Whether v is zero between the spots, and decays there at a rate that ignores u."""
        return self._reactions.decays_uniformly and not self.between_spots.level

    @cached_property
    def _first_order_background(self) -> Background:
        if not self._reactions.acts_without_v:
            return Background()
        typical_u = unpack(self._first.state)[1][-1] * self.scales[0]
        return first_order(self.kinetics, self.eps, typical_u)

    def _check_own(self) -> None:
        require(self.b >= 0, "the background is unstable itself: b must not be negative", self.b)
        height = TYPICAL_HEIGHT * self._first.height * self.scales[1]
        level = self._first_order_background.level
        if not abs(level) < LARGEST_BACKGROUND * height:
            raise OutOfRange(
                f"v must be small between the spots, but f = 0 puts it near {level:.3g} and a spot "
                f"is only {height:.3g} high; measure v from its background"
            )

    def _check_feed(self) -> None:
        sealed = not (self.decay or self.holes or (self.wall and self.wall.kappa))
        if self._first.unit > 0:
            super()._check_feed()
        elif sealed and self.a + self.between_spots.feed >= 0:
            raise OutOfRange(
                "these spots give off u and nothing removes it; give b > 0, or a Robin wall"
            )
