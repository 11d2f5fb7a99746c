"""The unstable roots of the GCEP and their modes, once their number is known."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from spotcont.continuation.linalg.regula_falsi import bracketed
from spotcont.spots.gcep.matrix import Gcep
from spotcont.support.deadline import poll
from spotcont.support.validity import warn

Root = tuple[complex, np.ndarray]

# In natural rates. The activator's own growth rate stays below 2, and no true root outruns it.
LARGEST_ROOT = 2.0
_SEEDS = [
    real + 1j * imaginary
    for real in (0.02, 0.15, 0.4, 0.8)
    for imaginary in (0.35, 0.15, 0.7, 0.06, 1.2, 0.02)
]


class MatrixFunction(Protocol):
    rate: float  # the natural growth rate

    def matrices(self, eigenvalues: np.ndarray) -> np.ndarray: ...


def complex_roots(
    gcep: MatrixFunction, seeds: list[complex], count: int, found: list[Root]
) -> list[Root]:
    """`found`, with unstable conjugate pairs from near the seeds added until there are `count`."""
    for seed in seeds:
        if len(found) >= count:
            break
        for guess in _linearised_roots(gcep, seed):
            root = _polished(gcep, *guess) if len(found) < count else None
            if root and root[0].real > 0 and root[0].imag > 1e-7 and _is_new(root, found):
                found = [*found, root, (root[0].conjugate(), root[1].conj())]
    return found


def unstable_roots(gcep: Gcep, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The roots, shape (k,), and T's null vectors, shape (n_active + 1, k)."""
    # A root can lie too close to a pole for any other seed to find it.
    seeds = [pole * (1 + gap) for pole in gcep.unstable_poles() for gap in (1e-5, 1e-3, 0.03)]
    seeds += [gcep.rate * seed for seed in _SEEDS]
    found = complex_roots(gcep, seeds, count, _real_roots(gcep) if count else [])
    if len(found) < count:
        warn(f"only {len(found)} of the GCEP's {count} unstable roots could be located")
    found = sorted(found, key=lambda root: abs(root[0]))[:count]
    modes = np.array([_normalised(mode) for _, mode in found], complex)
    return np.array([value for value, _ in found], complex), modes.reshape(-1, len(gcep.z)).T


def _real_roots(gcep: Gcep) -> list[Root]:
    """T is real and symmetric on the real axis, so its ordered eigenvalues bracket every root."""

    def at(value: float) -> np.ndarray:
        return gcep.matrices(np.array([value], complex))[0].real

    top = min(LARGEST_ROOT, 0.9 / gcep.lag) if gcep.finite_eps else LARGEST_ROOT
    grid = gcep.rate * np.append(0, np.geomspace(1e-3, top, 30))
    spectra = np.linalg.eigvalsh(gcep.matrices(grid.astype(complex)).real)
    found: list[Root] = []
    for k, curve in enumerate(spectra.T):
        crossings = np.flatnonzero((curve[:-1] < 0) != (curve[1:] < 0))
        if curve[-1] < 0:
            crossings = crossings[:-1]  # the last fall is the spurious root
        for i in crossings:
            low, width = grid[i], grid[i + 1] - grid[i]

            def ordered(u: float, k: int = k, low: float = low, width: float = width) -> float:
                return float(np.linalg.eigvalsh(at(low + u * width))[k])

            value = low + width * bracketed(ordered, curve[i], curve[i + 1], 1e-12)[0]
            found.append((complex(value), np.linalg.eigh(at(value))[1][:, k]))
    return found


def _with_slope(gcep: MatrixFunction, value: complex) -> tuple[np.ndarray, np.ndarray]:
    step = 1e-6 * abs(value)
    here, ahead = gcep.matrices(np.array([value, value + step]))
    return here, (ahead - here) / step


def _linearised_roots(gcep: MatrixFunction, seed: complex) -> list[Root]:
    """Roots of T's tangent at the seed that lie within its reach, nearest first."""
    here, slope = _with_slope(gcep, seed)
    reciprocals, vectors = np.linalg.eig(np.linalg.solve(here, slope))
    return [
        (seed - 1 / reciprocals[k], vectors[:, k])
        for k in np.argsort(-abs(reciprocals))
        if abs(reciprocals[k] * seed) > 0.8 and (seed - 1 / reciprocals[k]).real > -0.3 * abs(seed)
    ]


def _polished(gcep: MatrixFunction, value: complex, mode: np.ndarray) -> Root | None:
    """Rayleigh quotient iteration, which also converges at a ring's double roots."""
    for _ in range(25):
        poll()
        if abs(value) > LARGEST_ROOT * gcep.rate or value.real < -0.4 * abs(value):
            return None
        here, slope = _with_slope(gcep, value)
        mode = np.linalg.solve(here + 1e-14 * slope, slope @ mode)
        mode /= np.linalg.norm(mode)
        # Any left vector that sees the mode will do; its transpose can vanish at a double root.
        left = mode if abs(mode @ mode) > 0.1 else mode.conj()
        step = (left @ here @ mode) / (left @ slope @ mode)
        value = complex(value - step)
        if abs(step) < 1e-11 * gcep.rate:
            return value, mode
    return None


def _is_new(root: Root, found: list[Root]) -> bool:
    """A repeated value is a further root only if it brings an independent mode."""
    modes = [mode for value, mode in found if abs(value - root[0]) < 1e-7]
    return bool(np.linalg.matrix_rank(np.array([*modes, root[1]]), tol=1e-4) > len(modes))


def _normalised(mode: np.ndarray) -> np.ndarray:
    """Scaled so that the first of the largest amplitudes is 1."""
    sizes = abs(mode[:-1])
    return mode / mode[np.argmax(sizes > sizes.max() * (1 - 1e-6))]
