"""A closed curve as a Fourier series."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.linalg.newton import Newton
from spotcont.domains.points import as_real, in_blocks
from spotcont.domains.trapezoid.fourier import frequencies, rounded_size, synthesis
from spotcont.domains.wall_points import WallPoints

_TAYLOR_ORDERS = np.arange(12)
_LEAST_COMPARED = 16  # modes of `by_arclength`


class Wall:
    """z(t) = origin + sum of c_n exp(i n t), turned anticlockwise.

    Every point that goes in or comes out is measured from `origin`, so that no digits are lost
    on a shape far from (0, 0).
    """

    def __init__(self, coefficients: np.ndarray) -> None:
        """`coefficients` run from n = -degree to degree."""
        self.degree = len(coefficients) // 2
        self.modes = np.arange(-self.degree, self.degree + 1)
        signed_area = float(np.pi * self.modes @ np.abs(coefficients) ** 2)
        self.area = abs(signed_area)
        self.coefficients = np.array(coefficients[:: -1 if signed_area < 0 else 1], dtype=complex)
        self.origin = complex(self.coefficients[self.degree])
        self.coefficients[self.degree] = 0
        self.key = self.coefficients.tobytes()  # what cached work is filed under

    def sample(self, size: int, order: int = 0) -> np.ndarray:
        """A derivative in t at `size` even steps."""
        return synthesis(self.coefficients * (1j * self.modes) ** order, size)

    @cached_property
    def vertices(self) -> np.ndarray:
        """Enough even samples to stand in for the curve as a polygon."""
        return self.sample(rounded_size(max(512, 16 * self.degree)))

    @cached_property
    def velocities(self) -> np.ndarray:
        """dz/dt at the vertices."""
        return self.sample(len(self.vertices), 1)

    @cached_property
    def top_speed(self) -> float:
        return float(np.abs(self.velocities).max())

    @cached_property
    def reach(self) -> float:
        """The greatest distance from the origin."""
        return float(np.abs(self.vertices).max())

    def at(self, t: np.ndarray) -> np.ndarray:
        """z(t), for t of any shape."""
        return self._jet(t.reshape(-1))[0].reshape(t.shape)

    def by_arclength(self) -> np.ndarray:
        """Fourier coefficients of z in its arclength, scaled to 2 pi, for n = -degree to degree.

        Only the leading ones are given; with the change of variable the integrals stay in t.
        """
        speed = np.abs(self.velocities)
        speed /= speed.mean()
        n = frequencies(len(speed))
        n[0] = np.inf
        t = 2 * np.pi * np.arange(len(speed)) / len(speed)
        arclength = t + np.fft.ifft(np.fft.fft(speed) * (-1j * (1 / n))).real
        degree = max(_LEAST_COMPARED, self.degree)
        waves = np.exp(-1j * np.outer(np.arange(-degree, degree + 1), arclength))
        return waves @ (speed * self.vertices) / len(speed)

    def distance(self, z: np.ndarray) -> np.ndarray:
        """Distance to the wall, negative outside."""
        return self.foot(z)[1]

    def foot(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest point's t, and `distance`."""
        step = 2 * np.pi / len(self.vertices)
        t = step * self.nearest_vertex(z)
        for _ in range(12):
            position, velocity, acceleration = self._jet(t)
            gap = (z - position).conj()
            speed2 = np.abs(velocity) ** 2
            # At a centre of curvature Newton's denominator vanishes, and any t is as near.
            stiffness = np.maximum(speed2 - (gap * acceleration).real, 1e-3 * speed2)
            change = np.clip((gap * velocity).real / stiffness, -step, step)
            if np.abs(change).max(initial=0) < 1e-13:
                break
            t += change
        return t, np.copysign(np.abs(gap), -(gap * velocity).imag)

    def points(self, t: np.ndarray) -> WallPoints:
        """The geometry at each t. Unlike all else here, its points include the origin."""
        t = t % (2 * np.pi)
        derivatives = self.coefficients * (1j * self.modes) ** np.arange(4)[:, None]
        z, velocity, second, third = derivatives @ np.exp(1j * np.outer(self.modes, t))
        speed, turn = np.abs(velocity), second / velocity
        return WallPoints(
            as_real(self.origin + z),
            self._arclength(t),
            np.full(len(t), np.pi),
            as_real(velocity / speed),
            turn.imag / speed,
            ((third / velocity).imag - 3 * turn.real * turn.imag) / speed**2,
            t,
        )

    def parameters(self, arclength: np.ndarray) -> np.ndarray:
        """The t at distances along the wall, of at most one lap."""
        speeds = np.abs(self.velocities)
        lengths = (
            2 * np.pi * np.append(0, np.cumsum(speeds + np.roll(speeds, -1))) / (2 * len(speeds))
        )
        guess = np.interp(arclength, lengths, np.linspace(0, 2 * np.pi, len(lengths)))

        def correction(t: np.ndarray) -> np.ndarray:
            return (arclength - self._arclength(t)) / np.abs(self._jet(t)[1])

        return Newton(lambda _: correction, lambda d, _: np.abs(d).max(initial=0), 1e-9).solve(
            guess
        )

    def _arclength(self, t: np.ndarray) -> np.ndarray:
        mean, n, integrals = self._speed_series
        return mean * t + (np.expm1(1j * np.outer(t, n)) @ integrals).real

    @cached_property
    def _speed_series(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The mean speed, and the frequencies and coefficients of the rest's integral."""
        c = np.fft.rfft(np.abs(self.velocities), norm="forward")[:-1]
        n = 1 + np.flatnonzero(np.abs(c[1:]) > 1e-15 * c[0].real)
        return c[0].real, n, 2 * c[n] / (1j * n)

    def clearance(self, z: np.ndarray) -> np.ndarray:
        """`distance` to about 1%, from the vertices alone where they are fine enough."""
        nearest = self.nearest_vertex(z)
        gap = (z - self.vertices[nearest]).conj()
        clearance = np.copysign(np.abs(gap), -(gap * self.velocities[nearest]).imag)
        close = np.abs(gap) < 8 * np.pi * self.top_speed / len(self.vertices)
        if close.any():
            clearance[close] = self.distance(z[close])
        return clearance

    def nearest_vertex(self, z: np.ndarray) -> np.ndarray:
        """For each point, an index into `vertices`."""
        directions, half_squares = self._bisectors

        def nearest(block: np.ndarray) -> np.ndarray:
            return (block.view(float).reshape(-1, 2) @ directions - half_squares).argmax(axis=1)

        return in_blocks(nearest, np.ascontiguousarray(z), len(self.vertices))

    @cached_property
    def _bisectors(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([self.vertices.real, self.vertices.imag]), np.abs(self.vertices) ** 2 / 2

    def _jet(self, t: np.ndarray) -> tuple[Any, Any, Any]:
        """z and two derivatives, by Taylor series from a vertex: a cost free of the degree."""
        step = 2 * np.pi / len(self.vertices)
        vertex = np.rint(t / step).astype(np.intp)
        derivatives = self._derivatives[vertex % len(self.vertices)]
        terms = np.ones((len(t), len(_TAYLOR_ORDERS) - 2))
        terms[:, 1:] = np.cumprod((t - step * vertex)[:, None] / _TAYLOR_ORDERS[1:-2], axis=1)
        position, velocity, acceleration = (
            np.einsum("ij,ij->i", derivatives[:, order : order + terms.shape[1]], terms)
            for order in range(3)
        )
        return position, velocity, acceleration

    @cached_property
    def _derivatives(self) -> np.ndarray:
        coefficients = self.coefficients * (1j * self.modes) ** _TAYLOR_ORDERS[:, None]
        return synthesis(coefficients, len(self.vertices)).T.copy()
