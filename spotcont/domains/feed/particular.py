"""A smooth feed as a Fourier series on a box around the domain, which is easy to invert."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spotcont.continuation.errors import NUMERICAL, OutOfRange, guarded
from spotcont.domains.kernels.jets import DERIVATIVES, JET_SIZE
from spotcont.domains.points import describe, in_blocks
from spotcont.support.deadline import poll
from spotcont.support.validity import warn

Feed = Callable[[np.ndarray, np.ndarray], np.ndarray]

RESOLVED, _WORTH_A_WARNING = 1e-10, 1e-6  # errors of the fit, relative to the feed
_BOX_SIZES = (128, 192, 384)  # the first is the least that resolves the window
_FITTED_DEGREES = (8, 13, 18)
_FILLING_SIZE = 5000


@dataclass(frozen=True)
class Series:
    """The real part of the sum of c[j, k] exp(i kx[j] x + i ky[k] y), with kx[0] = ky[0] = 0."""

    kx: np.ndarray
    ky: np.ndarray
    c: np.ndarray

    @property
    def constant(self) -> float:
        return float(self.c[0, 0].real)

    def jet(self, z: np.ndarray, order: int) -> np.ndarray:
        """Its derivatives up to an order at complex points, shape (JET_SIZE[order], len(z))."""

        def evaluate(block: np.ndarray) -> np.ndarray:
            across, up = _waves(block.real, self.kx), _waves(block.imag, self.ky)
            rows = [across @ self._by_x[by_x] * up for by_x in range(order + 1)]
            parts = DERIVATIVES[: JET_SIZE[order]]
            return np.array([rows[by_x] @ (1j * self.ky) ** by_y for by_x, by_y in parts]).real.T

        return in_blocks(evaluate, z, len(self.kx)).T

    @cached_property
    def _by_x(self) -> list[np.ndarray]:
        """The coefficients, and those of two derivatives by x."""
        return [self.c, 1j * self.kx[:, None] * self.c, -(self.kx[:, None] ** 2) * self.c]

    def gradient(self, z: np.ndarray) -> np.ndarray:
        """As complex numbers."""
        _, by_x, by_y = self.jet(z, 1)
        return by_x + 1j * by_y

    def screened(self, decay: float) -> Series:
        """The solution of (decay - Lap) p = the series less its constant term."""
        symbol = decay + self.kx[:, None] ** 2 + self.ky**2
        symbol[0, 0] = np.inf
        return replace(self, c=self.c * (1 / symbol))


def _waves(s: np.ndarray, k: np.ndarray) -> np.ndarray:
    """exp(i k s) for wavenumbers in the FFT's order, by products, which cost far less."""
    negative = int((k < 0).sum())
    powers = np.empty((max(len(k) - negative, negative + 1), len(s)), complex)
    powers[0], powers[1], done = 1, np.exp(1j * k[1] * s), 2
    while done < len(powers):
        count = min(done - 1, len(powers) - done)
        np.multiply(powers[1 : count + 1], powers[done - 1], out=powers[done : done + count])
        done += count
    return np.vstack([powers[: len(k) - negative], powers[negative:0:-1].conj()]).T


def feed_series(
    feed: Feed, origin: complex, outline: np.ndarray, clearance: Callable[[np.ndarray], np.ndarray]
) -> Series:
    """The feed as a series in z - origin, inside the anticlockwise `outline` of complex points.

    `clearance` is positive inside. The series' box is twice the outline's bounding box.
    """
    x, y = outline.real, outline.imag
    low, high = complex(x.min(), y.min()), complex(x.max(), y.max())
    centre, half = (low + high) / 2, (high - low) / 2

    windowed = []
    for size in _BOX_SIZES:
        series, tail = _windowed(feed, centre, half, size, origin)
        if series is None:
            break
        if tail < RESOLVED:
            return series
        windowed.append(series)

    # The feed is rough or undefined somewhere in the box, so only a test inside the wall can tell.
    inside = _filling(low, high, outline, clearance)
    values = sampled(feed, inside)
    inside, scale = inside - origin, abs(values).max() or 1.0

    def attempts() -> Iterator[Series]:
        yield from windowed[1:]
        yield from (_fitted(inside[::2], values[::2], half, degree) for degree in _FITTED_DEGREES)

    best, least = None, np.inf
    for series in attempts():
        poll()
        error = abs(series.jet(inside[1::2], 0)[0] - values[1::2]).max() / scale
        if error < least:
            best, least = series, error
        if error < RESOLVED:
            break
    assert best is not None
    report_fit(least)
    return best


def sampled(function: Feed, z: np.ndarray, name: str = "feed") -> np.ndarray:
    """Its values at complex points, if they are finite."""
    with np.errstate(all="ignore"):
        values = np.broadcast_to(guarded(function)(z.real, z.imag), z.shape)
    if not np.isfinite(values).all():
        raise OutOfRange(f"the {name} is NaN or infinite at {describe(z[~np.isfinite(values)][0])}")
    return values


def report_fit(error: float, name: str = "feed") -> None:
    if error > _WORTH_A_WARNING:
        warn(
            f"the {name} is not smooth enough to resolve: its fit is off by up to {error:.0e} "
            "of its size"
        )


def _filling(
    low: complex, high: complex, outline: np.ndarray, clearance: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Scattered points inside the wall, and a row of them along it."""
    # The additive recurrence of the plastic number spreads points evenly.
    u, v = np.outer([0.7548776662466927, 0.5698402909980532], np.arange(1, _FILLING_SIZE)) % 1
    z = low + (high - low).real * u + 1j * (high - low).imag * v
    inwards = 1j * (np.roll(outline, -1) - np.roll(outline, 1))
    return np.append(z[clearance(z) > 0], outline + 1e-10 * inwards)


def _wavenumbers(size: int, half: complex) -> tuple[np.ndarray, np.ndarray]:
    """On a box twice the domain's size."""
    phases = np.pi / 2 * np.fft.fftfreq(size, 1 / size)
    return phases / half.real, phases / half.imag


def _windowed(
    feed: Feed, centre: complex, half: complex, size: int, origin: complex
) -> tuple[Series | None, float]:
    """Fade the feed out beyond the domain, if it is defined there, and take its FFT.

    Also returns the size of the highest modes, relative to the feed in the domain's own box.
    """
    from scipy.fft import rfft2
    from scipy.special import erfc

    s = np.linspace(-2, 2, size, endpoint=False)
    x, y = centre.real + half.real * s, centre.imag + half.imag * s
    try:
        values = sampled(feed, x[:, None] + 1j * y)
    except NUMERICAL:
        return None, np.inf
    window, (kx, ky) = erfc((abs(s) - 1.5) / 0.1) / 2, _wavenumbers(size, half)
    c = rfft2(values * np.outer(window, window), norm="forward")[:, :-1]
    middle, own = size // 2, slice(size // 4, 3 * size // 4 + 1)
    tail = np.abs(c[middle - 2 : middle + 3]).max() + np.abs(c[:, -2:]).max()
    ky = ky[:middle]
    c *= np.exp(-1j * kx * (x[0] - origin.real))[:, None]
    c *= np.where(ky > 0, 2, 1) * np.exp(-1j * ky * (y[0] - origin.imag))
    return Series(kx, ky, c), float(tail / (np.abs(values[own, own]).max() or 1.0))


def _fitted(z: np.ndarray, values: np.ndarray, half: complex, degree: int) -> Series:
    """Least squares inside the domain alone. Slower, but it never looks beyond the wall."""
    from scipy.linalg import lstsq

    kx, ky = _wavenumbers(2 * degree + 1, half)
    phases = z.real[:, None, None] * kx[:, None] + z.imag[:, None, None] * ky
    # cos + sin over all frequencies spans the real series, so the fit needs no complex matrix.
    basis = np.sqrt(2) * np.cos(phases.reshape(len(z), -1) - np.pi / 4)
    weights = lstsq(basis, values, cond=1e-13, lapack_driver="gelsy")[0]
    return Series(kx, ky, (1 - 1j) * weights.reshape(len(kx), -1))
