"""The settings of a simulation, checked once."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from spotcont.support.arguments import finite_number, positive_number


@dataclass(frozen=True)
class Settings:
    """Those that shape the solution."""

    resolution: float
    perturbation: float
    seed: int
    max_step: float | None
    max_unknowns: int

    def __post_init__(self) -> None:
        positive_number("resolution", self.resolution)
        positive_number("max_unknowns", self.max_unknowns)
        if self.max_step is not None:
            positive_number("max_step", self.max_step)
        if not 0 <= finite_number("perturbation", self.perturbation) <= 0.25:
            raise ValueError(f"perturbation must lie in [0, 0.25], got {self.perturbation}")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise ValueError(f"seed must be a whole number, 0 or more, got {self.seed!r}")


def checked_time_limit(seconds: Any) -> float:
    return np.inf if seconds in (None, np.inf) else positive_number("time_limit", seconds)


def snapshot_times(snapshots: Any, t_end: float) -> np.ndarray:
    """Ascending times from a count, spread evenly and ending at t_end, or from a list."""
    if isinstance(snapshots, int | np.integer) and snapshots >= 0:
        return np.linspace(0, t_end, snapshots) if snapshots != 1 else np.array([t_end])
    try:
        times = np.asarray(snapshots, float)
    except (TypeError, ValueError):
        times = np.array(np.nan)
    if times.ndim != 1 or not ((times >= 0) & (times <= t_end)).all():
        raise ValueError(
            f"snapshots must be a count, or a list of times from 0 to {t_end:g}; got {snapshots!r}"
        )
    return np.unique(times)
