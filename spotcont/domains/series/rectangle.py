"""The rectangle's Helmholtz Green's function, as the Laplace transform of its heat kernel H.

    G = integral from 0 to T of exp(-k2 t) H(t) dt
        + sum over the modes of phi(x) phi(z) exp(-(k2 + mu) T) / (k2 + mu).

This is Ewald's splitting; see Palsson and Tornberg, "Spectrally accurate Ewald summation for the
Yukawa potential in two dimensions" (arXiv:1911.04875). H is the product of two intervals' kernels.
Before T a few images give it, and after T a few modes do. T is complex, so that exp(-k2 t) decays
along the path even for imaginary k2. Only the weights depend on k2.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from spotcont.domains.kernels.bessel import NEGLIGIBLE_DECAY
from spotcont.domains.kernels.jets import COMPONENTS, DERIVATIVES, JET_SIZE, free_diagonal
from spotcont.domains.layers.condition import WallCondition
from spotcont.domains.points import PointSet, in_blocks
from spotcont.domains.series.interval import Modes, image_sums
from spotcont.support.deadline import poll

_DIRECTION = np.exp(-1j * np.radians(50))  # of T, for k2 in the upper half-plane
# |T| over the square of the short side. Images that are left out have then decayed by exp(-27):
# those beyond the fourth at a no-flux wall, and beyond the first at a Robin wall.
_NO_FLUX_DURATION, _ROBIN_DURATION = 1 / 20, 1 / 168
_STEP = 0.15  # of the trapezoidal rule in s, where t = T (1 - exp(-exp(s)))
_NODES = np.exp(np.arange(3.6, -36, -_STEP))
_FRACTIONS = -np.expm1(-_NODES)
_WEIGHTS = _STEP * _NODES * np.exp(-_NODES)
_STEEPEST = 0.18  # -Re k2 / Im k2, beyond which exp(-k2 t) hardly decays along the path
_SLIGHT_LEAK = 1e-2  # below it the lowest mode and the pole cancel, and are expanded together


def rectangle_jet(
    sides: tuple[float, float],
    points: PointSet,
    k2: np.ndarray,
    condition: WallCondition,
    rows: int,
    order: int,
    periodic: bool = False,
) -> np.ndarray:
    """The components of Q, shape (m, rows, n, c)."""
    upper = k2.real + 1j * np.abs(k2.imag)
    duration = min(sides) ** 2 * (_ROBIN_DURATION if condition.robin else _NO_FLUX_DURATION)
    # Far to the left exp(-k2 t) grows or oscillates, and only a shorter path resolves it.
    steep = -upper.real > _STEEPEST * upper.imag
    quarterings = np.ceil(np.log(np.maximum(steep * np.abs(k2) * duration / 2, 1)) / np.log(4))
    values = np.empty((len(k2), rows, len(points.z), len(COMPONENTS[order][0])), complex)
    for level in set(quarterings.tolist()):
        poll()
        build = partial(
            _HeatKernel, sides, points, condition, rows, order, duration / 4**level, periodic
        )
        kernel = points.remember(("heat", condition.robin, rows, order, level), build)
        values[quarterings == level] = kernel.transform(upper[quarterings == level])
    values.imag[k2.imag < 0] *= -1
    return values if np.iscomplexobj(k2) else values.real


class _HeatKernel:
    """H between pairs of points at the quadrature times, and the modes that outlast them."""

    def __init__(
        self,
        sides: tuple[float, float],
        points: PointSet,
        condition: WallCondition,
        rows: int,
        order: int,
        duration: float,
        periodic: bool,
    ) -> None:
        self.area, self.condition = sides[0] * sides[1], condition
        self.ends = None if periodic else condition.robin
        self.multiples = np.full(len(points.z), points.weights)  # of the free kernel
        self.rows, self.order, self.n = rows, order, len(points.z)
        self.end = duration * _DIRECTION
        self.times = self.end * _FRACTIONS
        self.weights = self.end * _WEIGHTS
        # Values are symmetric, so half of them do. Derivatives are found for every entry.
        self.pairs = points.pairs(rows) if order == 0 else None
        self.heat = self._early(sides, points)

        highest = math.sqrt((NEGLIGIBLE_DECAY + 2) / self.end.real)
        across, up = (Modes(side, self.ends, highest) for side in sides)
        a, b = np.nonzero(np.hypot(across.p[:, None], up.p) < highest)
        self.eigenvalues = across.p[a] ** 2 + up.p[b] ** 2
        x, y = points.z.real, points.z.imag
        by_x, by_y = np.array(DERIVATIVES[: JET_SIZE[order]]).T
        modes = across.jet(x, order)[by_x][..., a] * up.jet(y, order)[by_y][..., b]
        self.fields = np.moveaxis(modes[:, :rows], 0, 1)
        self.sources = np.moveaxis(modes[: JET_SIZE[min(order, 1)]], 0, 1)
        self.survival = np.exp(-self.eigenvalues * self.end)

        # The lowest mode's phi(x) phi(z) area - 1, and its mu less the wall's leak / area.
        self.excess, self.mismatch = np.zeros((rows, self.n)), 0.0
        if condition.leak > _SLIGHT_LEAK:
            self.excess = self.area * np.outer(modes[0, :rows, 0], modes[0, :, 0]) - 1
            self.mismatch = self.eigenvalues[0] - condition.leak / self.area
        elif condition.robin:
            (first, lower_x), (second, lower_y) = across.lowest(x), up.lowest(y)
            self.excess = np.expm1((first + second)[:rows, None] + first + second)
            share = condition.complement
            self.mismatch = (
                2 * condition.robin * ((lower_x + share) / sides[0] + (lower_y + share) / sides[1])
            )

    def _early(self, sides: tuple[float, float], points: PointSet) -> np.ndarray:
        """The weighted H, shape (entries times components, times), while it is not negligible."""
        clearance = points.clearance
        if points.wall is not None:  # to the nearest side that a point is not on
            x, y = points.z.real, points.z.imag
            walls = np.sort([x, sides[0] - x, y, sides[1] - y], axis=0)
            clearance = walls[np.rint(self.multiples).astype(np.intp) // 2, np.arange(self.n)]
        nearest = min(np.abs(points.separation).min(), 2 * clearance.min(), *sides)
        cut = NEGLIGIBLE_DECAY + (9 if self.order else 3)
        times = self.times[(nearest**2 / (4 * self.times)).real < cut]
        if self.pairs is None:
            rows, columns = np.divmod(np.arange(self.rows * self.n), self.n)
        else:
            rows, columns = self.pairs.j, self.pairs.i
        field, source = (np.array(DERIVATIVES)[index].T for index in COMPONENTS[self.order])
        # The free-space kernel of a point at itself is transformed exactly instead.
        free = free_diagonal(np.ones(len(times), complex), -0.5 / times, self.order).T

        def heat(block: np.ndarray) -> np.ndarray:
            x, z = points.z[rows[block]], points.z[columns[block]]
            across, up = (
                image_sums(part(x), part(z), side, self.ends, times, self.order)
                for part, side in zip((np.real, np.imag), sides, strict=True)
            )
            product = np.moveaxis(across[field[0], source[0]] * up[field[1], source[1]], 0, 1)
            product[x == z] -= self.multiples[rows[block][x == z], None, None] * free
            return product

        early = in_blocks(heat, np.arange(len(rows)), 10 * len(times) * JET_SIZE[self.order])
        early *= self.weights[: len(times)] / (4 * np.pi * times)
        return early.reshape(len(rows) * len(free), len(times))

    def transform(self, k2: np.ndarray) -> np.ndarray:
        """The components of Q for each k2."""
        decay, m, own = np.exp(-k2[:, None] * self.times), len(k2), np.arange(self.rows)
        values = decay[:, : self.heat.shape[1]] @ self.heat.T
        if self.pairs is not None:
            values = self.pairs.matrices(values)
        values = values.reshape(m, self.rows, self.n, -1)

        # The regular part of the transform of exp(-r^2 / 4 t) / (4 pi t) over the path.
        entire, last = ((decay - 1) / self.times) @ self.weights, np.exp(-k2 * self.end)
        free = (entire + np.log(4 * self.end) - np.euler_gamma) / (4 * np.pi)
        curvature = k2 * (free / 2 + 1 / (4 * np.pi)) + last / (8 * np.pi * self.end)
        values[:, own, own] += (
            free_diagonal(free, curvature, self.order)[:, None] * self.multiples[own, None]
        )

        shifted = k2[:, None] + self.eigenvalues
        lowest = shifted[:, 0].copy()
        shifted[:, 0] = lowest if self.condition.robin else np.inf
        late = last[:, None] * self.survival * (1 / shifted)
        weighted = late[:, None, None] * self.fields
        # The lowest mode's value holds the pole, so it is taken apart below.
        weighted[:, :, 0, 0] = 0
        sums = weighted.reshape(-1, late.shape[1]) @ self.sources.reshape(-1, late.shape[1]).T
        sums = sums.reshape(m, self.rows, -1, *self.sources.shape[:2]).transpose(0, 1, 3, 2, 4)
        first = late[:, :1] * self.fields[:, 0, 0]
        sums[:, :, :, 0, 1:] += first[:, :, None, None] * self.sources[:, 1:, 0]
        values += sums[(..., *COMPONENTS[self.order])]

        # exp(-lowest T) / lowest is 1 / lowest less the integral of exp(-lowest t) up to T.
        constant = -decay @ (self.weights * np.exp(-self.eigenvalues[0] * self.times))
        if self.condition.robin:
            constant -= self.mismatch / (lowest * (k2 + self.condition.leak / self.area))
        values[..., 0] += (constant[:, None, None] + late[:, :1, None] * self.excess) / self.area
        return values
