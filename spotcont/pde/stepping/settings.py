"""The accuracy and the time steps that spots need."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from spotcont.fields.stepping.settings import Settings
from spotcont.spots.models.model import Model
from spotcont.support.arguments import positive_number

_LONG_STEP, _SHORT_STEP = 5.0, 0.5  # for drift alone, and where amplitudes can oscillate; empirical
_TOLERANCE = 1e-4  # on the error of one step, at resolution 1
_LEAST_RESOLUTION = 0.7  # a coarser mesh holds spots back
# Amplitudes can oscillate only if tau area / D is above the first, or a strength below the second.
_SLOW_INHIBITOR, _WEAK_SPOT = 10.0, 1.3


def checked_resolution(resolution: Any) -> float:
    if positive_number("resolution", resolution) < _LEAST_RESOLUTION:
        raise ValueError(
            f"resolution must be at least {_LEAST_RESOLUTION} to resolve a spot, got {resolution}"
        )
    return float(resolution)


@dataclass(frozen=True)
class SpotSettings(Settings):
    def __post_init__(self) -> None:
        checked_resolution(self.resolution)
        super().__post_init__()

    @property
    def tolerance(self) -> float:
        """Falls as the error of the elements does."""
        return _TOLERANCE / self.resolution**4

    def longest_step(self, model: Model, strengths: list[float]) -> float:
        """An implicit step much longer than an instability's time scale would damp it."""
        if self.max_step is not None:
            return self.max_step
        rate, unit = model._plain_cores.rate, model._plain_cores.unit
        slow = rate * model.tau * model.domain.area / model.D > _SLOW_INHIBITOR
        weak = any(strength / unit < _WEAK_SPOT for strength in strengths)
        return (_SHORT_STEP if slow or weak else _LONG_STEP) / (rate * self.resolution)
