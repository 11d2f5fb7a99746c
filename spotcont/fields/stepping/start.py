"""The fields that a run starts from, and the kind of space that suits them."""

from __future__ import annotations

from typing import Any

import numpy as np

from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.problem import Params
from spotcont.continuation.results.point import Point
from spotcont.fields.discretised import Discretised
from spotcont.fields.dispersion import Dispersion
from spotcont.fields.resolving import Expansion
from spotcont.fields.spaces.space import Sampler
from spotcont.fields.stepping.results import FieldSnapshot

_AT_REST = 1e-7  # of a field's range, or of the largest source
_REGION = 0.05  # the least share of the domain that counts
_HARMLESS = 3.0  # e-foldings of an error during the run


def sampler_of(start: Any) -> Sampler:
    """Of a `ReactionDiffusion`, or of a point, an orbit or a snapshot of one."""
    if isinstance(start, Orbit):
        return lambda points: np.array([*start.fields(points).values()])
    if isinstance(start, Point):
        problem: Any = start.problem
        return Expansion(*problem.expansion(start.state, start.params))
    if isinstance(start, FieldSnapshot):
        return Expansion(start.space, start.coefficients)
    return start.sampler(start.params)


def invades(equations: Discretised, sampler: Sampler, p: Params, t_end: float) -> bool:
    """Whether a part of the domain rests in an unstable uniform state, as ahead of Fisher's front.

    The error of waves is spread over the whole domain, and there it would grow.
    """
    space, values = equations.space, sampler(equations.space.points)
    ranges = np.ptp(values, axis=1, keepdims=True)
    if not (ranges > _AT_REST * np.abs(values).max(1, keepdims=True)).any():
        return False
    flat = np.zeros((space.dimension, *values.shape))
    sources = equations.system.sources(values, flat, space.points, p).values()
    resting = np.ones(len(space.points), bool)
    for source in map(np.abs, sources):
        resting &= source <= _AT_REST * np.max(source)
    wavenumbers = np.append(0.0, np.geomspace(1e-3, 10, 80) * space.reach.max())
    while resting.mean() > _REGION:
        state = values[:, np.flatnonzero(resting)[resting.sum() // 2], None]
        region = resting & (np.abs(values - state) <= 1e3 * _AT_REST * ranges).all(0)
        if region.mean() > _REGION:
            rates = Dispersion(equations, state * space.constant, p).rates(wavenumbers)
            if rates.real.max(initial=0.0) * t_end > _HARMLESS:
                return True
        elif region.sum() < 0.1 * _REGION * len(region):
            break  # the sources vanish on a continuum of states
        resting &= ~region
    return False
