"""A particular solution of Lap p = -feed, from a Fourier series on a box around the domain."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spotcont.continuation.errors import ValidityWarning
from spotcont.domains.domain import Feed
from spotcont.domains.points import describe, in_blocks
from spotcont.domains.smooth.fourier import frequencies

_RESOLVED, _WORTH_A_WARNING = 1e-10, 1e-6


@dataclass(frozen=True)
class Series:
    """The real part of the sum of c[j, k] exp(i kx[j] x + i ky[k] y)."""

    kx: np.ndarray
    ky: np.ndarray
    c: np.ndarray

    def __call__(self, z: np.ndarray, by_x: int = 0, by_y: int = 0) -> np.ndarray:
        """A partial derivative at complex points."""

        def evaluate(block: np.ndarray) -> np.ndarray:
            across = _waves(block.real, self.kx) * (1j * self.kx) ** by_x
            up = _waves(block.imag, self.ky) * (1j * self.ky) ** by_y
            return ((across @ self.c) * up).sum(axis=1).real

        return in_blocks(evaluate, z, len(self.kx))

    def gradient(self, z: np.ndarray) -> np.ndarray:
        return self(z, 1, 0) + 1j * self(z, 0, 1)

    def inverse_laplacian(self) -> Series:
        """Of the series less its constant term."""
        squares = self.kx[:, None] ** 2 + self.ky**2
        return replace(self, c=-self.c / np.where(squares == 0, np.inf, squares))


def _waves(s: np.ndarray, k: np.ndarray) -> np.ndarray:
    """exp(i k s) for wavenumbers in the FFT's order, by products, which cost far less."""
    half = len(k) // 2
    powers = np.cumprod(np.broadcast_to(np.exp(1j * k[1] * s)[:, None], (len(s), half)), axis=1)
    return np.hstack([np.ones((len(s), 1)), powers[:, : len(k) - half - 1], powers[:, ::-1].conj()])


def particular_solution(feed: Feed, inside: np.ndarray) -> tuple[Series, float]:
    """p and the constant c with Lap p = c - feed, given points that fill the domain to its wall."""
    with np.errstate(all="ignore"):
        values = np.broadcast_to(feed(inside.real, inside.imag), inside.shape)
    if not np.isfinite(values).all():
        raise ValueError(
            f"the feed is NaN or infinite at {describe(inside[~np.isfinite(values)][0])}"
        )
    low, high = (complex(end(inside.real), end(inside.imag)) for end in (np.min, np.max))
    centre, half, scale = (low + high) / 2, (high - low) / 2, abs(values).max() or 1.0

    def attempts() -> Iterator[Series | None]:
        yield from (_windowed(feed, centre, half, size) for size in (192, 384))
        yield from (_fitted(inside[::2], values[::2], half, degree) for degree in (8, 13, 18))

    best, least = None, np.inf
    for series in filter(None, attempts()):
        error = abs(series(inside[1::2]) - values[1::2]).max() / scale
        if error < least:
            best, least = series, error
        if error < _RESOLVED:
            break
    assert best is not None
    if least > _WORTH_A_WARNING:
        message = f"the feed is not smooth enough to resolve: its fit is off by up to {least:.0e}"
        warnings.warn(f"{message} of its size", ValidityWarning, stacklevel=2)
    inverse = best.inverse_laplacian()
    constant = best.c[best.kx == 0][0, best.ky == 0][0].real
    return replace(inverse, c=-inverse.c), float(constant)


def _wavenumbers(size: int, half: complex) -> tuple[np.ndarray, np.ndarray]:
    """On a box twice the domain's size."""
    return np.pi / 2 * frequencies(size) / half.real, np.pi / 2 * frequencies(size) / half.imag


def _windowed(feed: Feed, centre: complex, half: complex, size: int) -> Series | None:
    """Fade the feed out beyond the domain, if it is defined there, and take its FFT."""
    from scipy.special import erfc

    s = np.linspace(-2, 2, size, endpoint=False)
    x, y = centre.real + half.real * s, centre.imag + half.imag * s
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(feed(*np.meshgrid(x, y, indexing="ij")), (size, size))
    except (ArithmeticError, ValueError):
        return None
    if not np.isfinite(values).all():
        return None
    window, (kx, ky) = erfc((abs(s) - 1.5) / 0.1) / 2, _wavenumbers(size, half)
    shift = np.exp(-1j * (kx[:, None] * x[0] + ky * y[0]))
    return Series(kx, ky, shift * np.fft.fft2(values * np.outer(window, window), norm="forward"))


def _fitted(z: np.ndarray, values: np.ndarray, half: complex, degree: int) -> Series:
    """Least squares inside the domain alone. Slower, but it never looks beyond the wall."""
    from scipy.linalg import lstsq

    kx, ky = _wavenumbers(2 * degree + 1, half)
    phases = z.real[:, None, None] * kx[:, None] + z.imag[:, None, None] * ky
    # cos + sin over all frequencies spans the real series, so the fit needs no complex matrix.
    basis = np.sqrt(2) * np.cos(phases.reshape(len(z), -1) - np.pi / 4)
    weights = lstsq(basis, values, cond=1e-13, lapack_driver="gelsy")[0]
    return Series(kx, ky, (1 - 1j) * weights.reshape(len(kx), -1))
