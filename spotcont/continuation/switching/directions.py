"""The directions, across a reduction's axis, in which branches leave it.

They are the unit vectors xi at which the reduced equations g(r xi) are parallel to xi, as sliding
along the axis then removes them. The equivariant branching lemma gives those that a symmetry fixes
(Golubitsky, Schaeffer and Stewart). The effort spent on the search for others is empirical.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise

import numpy as np

from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.detection.lyapunov_schmidt import Reduction
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.linalg.null_space import complement
from spotcont.continuation.linalg.regula_falsi import bracketed

ANGLES = 96  # samples of a circle, which tell branches 4 degrees apart
ZOOMS = 3  # closer looks at each dip of the imbalance
SAME_HEADING = 1e-3  # radians
ISOTROPIC = 1e-13  # an imbalance this small in every direction is rounding error
FIXED = 1e-5  # a direction of the kernel that a symmetry moves less is fixed by it


def branch_directions(reduction: Reduction, group: SymmetryGroup) -> list[np.ndarray]:
    """Unit vectors of shape (k,), one for each half-branch; `group` must fix the reduction."""
    if reduction.dimension == 1:
        return [np.array([1.0]), np.array([-1.0])]
    found = _symmetry_axes(reduction, group)
    # A dihedral group on a plane has branches on its mirror lines only, and for a large group the
    # terms that pick those lines out are far too small for a search to see.
    if reduction.dimension == 2 and len(found) >= 6:
        return found
    on_circle = reduction.dimension == 2
    for heading in _on_circle(reduction) if on_circle else _on_sphere(reduction):
        _add(found, heading, (1 if on_circle else 30) * SAME_HEADING)
    return found


def _add(found: list[np.ndarray], heading: np.ndarray, apart: float = SAME_HEADING) -> bool:
    new = not found or np.linalg.norm(np.array(found) - heading, axis=1).min() > apart
    if new:
        found.append(heading)
    return bool(new)


def _symmetry_axes(reduction: Reduction, group: SymmetryGroup) -> list[np.ndarray]:
    """The lines that one symmetry fixes. By the equivariant branching lemma each has a branch."""
    found: list[np.ndarray] = []
    for element in group.elements:
        moved = reduction.across.copy()
        moved[:-1] = element.matrix @ moved[:-1]
        action = reduction.across.T @ moved
        _, sizes, axes = np.linalg.svd(action - np.eye(reduction.dimension))
        if sizes[-1] < FIXED < sizes[-2]:
            _add(found, axes[-1])
            _add(found, -axes[-1])
    return found


def _on_circle(reduction: Reduction) -> list[np.ndarray]:
    """Every zero of the sideways imbalance, which on a circle is one number."""

    def heading(angle: float) -> np.ndarray:
        return np.array([np.cos(angle), np.sin(angle)])

    def imbalance(angle: float) -> float:
        return float(
            reduction.reach(heading(angle), reduction.radius)[1] @ heading(angle + np.pi / 2)
        )

    width = 2 * np.pi / ANGLES
    angles = 0.0123 + width * np.arange(ANGLES)
    values = np.array([imbalance(angle) for angle in angles])
    if np.abs(values).max() < ISOTROPIC:
        raise Unresolved(
            "every direction at it looks alike. Give the problem its `symmetries` if their group"
            " is finite, or a phase condition if it is continuous"
        )

    # Where the unknowns' sizes are ill matched, branches crowd around one direction.
    samples, levels = dict(zip(angles.tolist(), values.tolist(), strict=True)), np.abs(values)
    for index in np.flatnonzero((levels < np.roll(levels, 1)) & (levels <= np.roll(levels, -1))):
        centre, reach = float(angles[index]), width
        for _ in range(ZOOMS):
            near = (centre + reach * np.linspace(-0.95, 0.95, 8)).tolist()
            samples |= {angle: imbalance(angle) for angle in near}
            centre, reach = min(near, key=lambda angle: abs(samples[angle])), reach / 2.5
    noise = max(ISOTROPIC, 1e-7 * levels.max())
    kept = sorted((a % (2 * np.pi), v) for a, v in samples.items() if abs(v) > noise)
    kept.append((kept[0][0] + 2 * np.pi, kept[0][1]))

    def zero_between(start: float, before: float, end: float, after: float) -> np.ndarray:
        u, _ = bracketed(lambda u: imbalance(start + u * (end - start)), before, after, 1e-8)
        return heading(start + u * (end - start))

    return [zero_between(*a, *b) for a, b in pairwise(kept) if (a[1] > 0) != (b[1] > 0)]


def _on_sphere(reduction: Reduction) -> list[np.ndarray]:
    """Newton's method from random directions, until it has long found nothing new."""
    random, k = np.random.default_rng(0), reduction.dimension
    found: list[np.ndarray] = []
    fruitless = 0
    while fruitless < 30 + 3 * len(found) and len(found) < 1000:
        # Guesses with zeros and equal entries reach the symmetric branches, whose basins are small.
        guess = random.standard_normal(k)
        if found and fruitless % 2:
            first, second = random.integers(len(found), size=2)
            guess = 0.02 * guess + found[first] + random.choice([-1, 1]) * found[second]
        heading = _balanced(reduction, np.asarray(guess / np.linalg.norm(guess)))
        fruitless += 1
        if heading is not None and _add(found, heading, 30 * SAME_HEADING):
            fruitless = 0
            if (opposite := _balanced(reduction, -heading)) is not None:
                _add(found, opposite, 30 * SAME_HEADING)
    return found


def _balanced(reduction: Reduction, heading: np.ndarray) -> np.ndarray | None:
    def imbalance(direction: np.ndarray) -> np.ndarray:
        return reduction.reach(direction / np.linalg.norm(direction), reduction.radius)[1]

    def linearise(direction: np.ndarray) -> Correction:
        sideways, value = complement(direction), imbalance(direction)
        slopes = np.array([imbalance(direction + 1e-3 * side) - value for side in sideways.T]).T
        step = -1e-3 * sideways @ np.linalg.solve(sideways.T @ slopes, sideways.T @ value)
        return lambda _: step

    newton = Newton(linearise, lambda step, _: float(np.linalg.norm(step)), 1e-6, 15, longest=1 / 3)
    with suppress(*NUMERICAL):
        heading = newton.solve(heading)
        return heading / np.linalg.norm(heading)
    return None
