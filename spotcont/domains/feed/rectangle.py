"""The feed potential in a rectangle, with a cosine series for the flux through each side."""

from __future__ import annotations

from functools import cache

import numpy as np

from spotcont.domains.domain import Feed
from spotcont.domains.feed.particular import Series, particular_solution
from spotcont.domains.feed.potential import Potential
from spotcont.domains.points import in_blocks

_TERMS = 400


def rectangle_potential(feed: Feed, width: float, height: float) -> Potential:
    across, up = ((1 - np.cos(np.linspace(0, np.pi, count))) / 2 for count in (71, 73))
    particular, constant = particular_solution(
        feed, np.add.outer(width * across, 1j * height * up).ravel()
    )
    corners = [0j, complex(width), complex(width, height), 1j * height]
    sides = [
        _Side(particular, corners[j], 1j**j, *((height, width) if j % 2 else (width, height)))
        for j in range(4)
    ]
    means = [
        np.exp(0.5j * k * length) * np.sinc(k * length / (2 * np.pi))
        for k, length in ((particular.kx, width), (particular.ky, height))
    ]
    offset = (means[0] @ particular.c @ means[1]).real

    def analytic(z: np.ndarray, order: int) -> np.ndarray:
        def block(part: np.ndarray) -> np.ndarray:
            return np.sum([side.analytic(part, order) for side in sides], axis=0)

        return in_blocks(block, z, _TERMS) - offset * (order == 0)

    curvature = sum(side.curvature for side in sides)
    return Potential(constant + curvature, particular, curvature, analytic)


@cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import roots_legendre

    return roots_legendre(_TERMS + 200)


def _powers(base: np.ndarray) -> np.ndarray:
    """base^1 to base^_TERMS, as columns; products cost far less than exponentials."""
    return np.cumprod(np.broadcast_to(base[:, None], (len(base), _TERMS)), axis=1)


class _Side:
    """The function of zero mean that cancels p's flux through one side, and adds none elsewhere."""

    def __init__(
        self, p: Series, corner: complex, direction: complex, length: float, depth: float
    ) -> None:
        self.corner, self.direction, self.depth = corner, direction, depth
        nodes, weights = _quadrature()
        s = length * (nodes + 1) / 2
        flux = (p.gradient(corner + direction * s) / (1j * direction)).real
        self.k = np.pi / length * np.arange(1, _TERMS + 1)
        cosines = np.cos(np.outer(self.k, s)) @ (weights * flux)
        self.amplitudes = cosines / (-self.k * np.expm1(-2 * self.k * depth))
        self.curvature = float(weights @ flux / (2 * depth))

    def analytic(self, z: np.ndarray, order: int) -> np.ndarray:
        k, local = self.k, (z - self.corner) / self.direction
        near, mirrored = np.exp(1j * k[0] * np.array([local, 2j * self.depth - local]))
        waves = _powers(near) + (-1) ** order * _powers(mirrored)
        series = waves @ (self.amplitudes * (1j * k / self.direction) ** order)
        # The mean flux gives a parabola in the depth; this is it less curvature |z|^2 / 4.
        far = self.corner + 1j * self.depth * self.direction
        square = np.polynomial.Polynomial([-far, 1]) ** 2 / self.direction**2
        rest = np.polynomial.Polynomial([abs(far) ** 2 - 2 * self.depth**2 / 3, -2 * np.conj(far)])
        return series + self.curvature / 4 * (rest - square).deriv(order)(z)
