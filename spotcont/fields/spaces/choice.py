"""The axes that suit some fields: waves while they are few, and graded elements beyond.

Waves keep every symmetry exactly, but couple with one another. Elements keep the matrices sparse,
and are laid out with the pattern's mirrors and period, so that its pitchforks stay pitchforks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spotcont.fields.spaces.axes import Elements, Waves

ELEMENTS = {1: (8, 1e-7), 2: (6, 1e-4)}  # their degree and least width, by dimension; empirical
ALONE = 0.25  # of `most`: the waves along a single axis
BESIDE_ELEMENTS = 0.04  # of `most`: the waves that couple at each node of the other axis
UNCOUPLED = 3  # times `most`: the waves in all, if the fields vary along one axis at most
RETURN = 0.6  # elements give way to waves only well within these limits
SPARING = 3.0  # in the plane, a margin on the error costs more than laying out elements again
HARMONIC = 1e-3  # of the largest: a smaller one does not count towards the pattern's period


def even_elements(count: int, dimension: int, **options: Any) -> Elements:
    degree, narrowest = ELEMENTS[dimension]
    return Elements(tuple(np.linspace(0, 1, count + 1)), degree, narrowest=narrowest, **options)


def alike(first: Any, second: Any) -> bool:
    """Whether two axes differ at most in their origin."""
    return bool(replace(first, origin=0.0) == replace(second, origin=0.0))


def adapted(
    axes: Sequence[Any],
    lines: Sequence[np.ndarray],
    error: float,
    wavenumbers: Sequence[np.ndarray],
    modal: Sequence[bool],
    most: int,
    square: bool,
    wanted: Sequence[Waves] = (),
) -> list[Any]:
    """`lines` are the fields' coefficients along each axis, and `wavenumbers` are at its points.

    `wanted` are the waves that each axis needs, if the caller knows better.
    """
    count = range(len(lines))
    mirrors = [_mirrors(axes[a], lines[a], modal[a]) for a in count]
    if square and modal[0] == modal[1]:
        folds = math.lcm(mirrors[0]["folds"], mirrors[1]["folds"])
        mirrors = [each | {"folds": folds} for each in mirrors]
    waves = {
        a: replace(
            wanted[a] if wanted else _as_waves(axes[a], lines[a], error, wavenumbers[a]),
            **mirrors[a],
        )
        for a in count
        if modal[a]
    }
    if square and len(waves) == 2:
        waves = {a: replace(waves[a], modes=max(w.modes for w in waves.values())) for a in count}
    varies = [_varies(axes[a], lines[a], error) for a in count]
    limit = most * (1.0 if all(isinstance(axes[a], Waves) for a in waves) else RETURN)
    sizes = [waves[a].size if a in waves else math.inf for a in count]
    coupled = [size if varied else 1 for size, varied in zip(sizes, varies, strict=True)]
    if (
        math.prod(sizes) <= UNCOUPLED * limit
        and math.prod(coupled) <= limit
        and max(sizes) <= ALONE * limit
    ):
        return list(waves.values())
    kept = [
        a
        for a in waves
        if len(lines) == 2 and sizes[a] <= (1 if varies[a] else UNCOUPLED) * BESIDE_ELEMENTS * limit
    ]
    wishes = {
        a: _wish(axes[a], lines[a], error, wavenumbers[a], len(lines))
        for a in count
        if a not in kept
    }
    shared = square and len(wishes) == 2
    chosen: dict[int, Any] = dict(waves)
    for a, (old, _) in wishes.items():
        others = [
            (replace(axis, origin=axis.origin - mirrors[b]["origin"]), widths)
            for b, (axis, widths) in wishes.items()
            if shared or b == a
        ]
        layout = replace(old, origin=0.0, folds=mirrors[a]["folds"]).graded(*others)
        chosen[a] = replace(layout, **mirrors[a])
    return [chosen[a] for a in count]


def _moved(old: Any, lines: np.ndarray, new: Any) -> np.ndarray:
    return new.loads[0] @ (old.basis(new.points) @ lines) / new.mass[:, None]


def _as_waves(axis: Any, lines: np.ndarray, error: float, wavenumbers: np.ndarray) -> Waves:
    if isinstance(axis, Elements):
        waves = Waves(min(2 * axis.size, 600) // (1 + axis.periodic), axis.periodic, axis.origin)
        # What lies below the elements' own error is the kinks between them.
        axis, lines, error = waves, _moved(axis, lines, waves), max(error, 3 * axis.error(lines))
    return Waves.adapted(axis, lines, error, wavenumbers)


def _wish(
    axis: Any, lines: np.ndarray, error: float, wavenumbers: np.ndarray, dimension: int
) -> tuple[Elements, np.ndarray]:
    if isinstance(axis, Waves):
        count = 2 * math.ceil(axis.size / ELEMENTS[dimension][0])
        even = even_elements(count, dimension, periodic=axis.periodic, origin=axis.origin)
        wavenumbers = np.interp(even.points, axis.points, wavenumbers, period=2 - axis.periodic)
        axis, lines = even, _moved(axis, lines, even)
    return axis, axis.widths_for(lines, error * (SPARING if dimension == 2 else 1.0), wavenumbers)


def _varies(axis: Any, lines: np.ndarray, error: float) -> bool:
    return bool(np.ptp(axis.tables[0] @ lines, axis=0).max() > 1e-3 * error)


def _mirrors(axis: Any, lines: np.ndarray, modal: bool) -> dict[str, Any]:
    """The `origin` and `folds` of the pattern, from the harmonics of a mean across the axis."""
    kept = {"origin": axis.origin, "folds": axis.folds and 2}
    if not modal:
        return kept
    count = axis.folds * math.ceil(min(4 * axis.size, 4096) / axis.folds)
    places = axis.origin + (np.arange(count) + 0.5) / count
    values = axis.basis(places) @ lines
    values = values - values.mean(axis=0)
    if not np.abs(values).max() > 1e-9:
        return kept
    values = values / np.abs(values).max()
    profile = (values * (values + 0.7)).mean(axis=1)
    spectrum = np.fft.rfft(profile if axis.periodic else np.append(profile, profile[::-1]))[1:]
    sizes = np.abs(spectrum)
    if not sizes.max() > 1e-9 * count:
        return kept
    present = 1 + np.flatnonzero(sizes > HARMONIC * sizes.max())
    period = math.gcd(*present.tolist())
    if not axis.periodic:
        return {"origin": 0.0, "folds": math.lcm(period, 2)}
    # On a mirror every harmonic is real. The largest leaves a few places to choose from.
    spectrum = spectrum[present - 1] * np.exp(-1j * np.pi * present / count)
    main = np.abs(spectrum).argmax()
    shifts = (np.pi * np.arange(present[main] // period) - np.angle(spectrum[main])) / present[main]
    odd = np.abs((spectrum * np.exp(1j * np.outer(shifts, present))).imag).sum(axis=1)
    cell = 0.5 / period
    shift = (shifts[odd.argmin()] / (2 * np.pi) + cell / 2) % cell - cell / 2
    origin = axis.origin if abs(shift) < 1e-7 * cell else (axis.origin + shift) % 1.0
    return {"origin": float(origin), "folds": 2 * period}
