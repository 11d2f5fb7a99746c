"""Smooth random noise on a start, which is the same on every mesh."""

from __future__ import annotations

from typing import Any

import numpy as np

from spotcont.fields.spaces.space import Space

_FEWEST, _MOST = 4, 256  # half waves along an axis


def perturbed(
    space: Space, c: np.ndarray, size: float, seed: int, wavenumber: float, conserving: bool
) -> np.ndarray:
    """Each field times 1 + size * noise, of unit variance. `conserving` keeps each integral.

    If every field is zero, the noise is added instead. It holds all waves up to `wavenumber`.
    """
    generator, values = np.random.default_rng(seed), space.values(c)
    noise = np.array([_noise(space.domain, space.points, wavenumber, generator) for _ in c])
    weights = np.abs(values) if values.any() else np.ones(values.shape)
    means = (weights * noise) @ space.weights / np.maximum(weights @ space.weights, 1e-300)
    return c + size * space.load(weights * (noise - conserving * means[:, None])) / space.mass


def _noise(
    domain: Any, points: np.ndarray, wavenumber: float, generator: np.random.Generator
) -> np.ndarray:
    """A sum of the waves that fit the box around the domain."""
    if domain.dimension == 1:
        outline = np.array([[0.0], [domain.length]])
    else:
        outline = domain.boundary(np.arange(256) / 256)
    tables = [np.ones((len(points), 1))] * 2
    for axis, (low, length) in enumerate(zip(outline.min(0), np.ptp(outline, axis=0), strict=True)):
        halves = np.arange(np.clip(np.ceil(wavenumber * length / np.pi), _FEWEST, _MOST) + 1)
        phases = np.pi * (points[:, axis, None] - low) / length
        if domain.periods:
            tables[axis] = np.hstack([np.cos(phases * halves[::2]), np.sin(phases * halves[2::2])])
        else:
            tables[axis] = np.cos(phases * halves)
        tables[axis][:, 1:] *= np.sqrt(2)
    amplitudes = generator.standard_normal((tables[0].shape[1], tables[1].shape[1]))
    return np.asarray((tables[0] @ amplitudes * tables[1]).sum(1) / np.linalg.norm(amplitudes))
