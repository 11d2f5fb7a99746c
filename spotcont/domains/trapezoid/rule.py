"""The trapezoidal rule on a smooth wall, corrected for the kernels' logarithms.

The coefficient of the logarithm grows exponentially with k r, so the rule is corrected near the
diagonal only. These are the zeta corrections of B. Wu and P. G. Martinsson, "Zeta correction: a
new approach to constructing corrected trapezoidal rules for singular integral operators" (2020).
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from spotcont.domains.kernels import bessel
from spotcont.domains.layers.rule import Corrections, WallQuadrature, WallRule
from spotcont.domains.points import PointSet
from spotcont.domains.symmetry import PointGroup, group_of_series
from spotcont.domains.trapezoid.fourier import nyquist_level, resample, rounded_size
from spotcont.domains.trapezoid.grid import (
    LARGEST_MATRIX,
    NYQUIST_TOLERANCE,
    WORTH_A_WARNING,
    WallGrid,
    grid_on,
    lifted,
    report,
    size_for_points,
    size_for_wall,
)
from spotcont.domains.trapezoid.sources import SmoothSources, wall_sizes
from spotcont.domains.trapezoid.wall import Wall
from spotcont.domains.wall_points import WallPoints
from spotcont.support.validity import warn

_STENCIL_REACH = 20
_LARGEST_FOR_POINTS = 768  # beyond this a point close to the wall is served by `lifted`
_STEPS_PER_DECAY_LENGTH = 0.8  # empirical, for an error of 1e-9
_CLOSE_STEPS = 4  # the plain rule is good to exp(-2 pi n) at n steps from the wall
_CLOSE_SIZE = 1024  # the least number of nodes for closer targets, which are then good to 1e-6
_CLOSE_PHASE = 0.12  # |k| times their step; the error goes as its cube, and is about 1e-5


class Trapezoids(WallQuadrature):
    """The trapezoidal rules of one wall."""

    def __init__(self, wall: Wall) -> None:
        self.wall = wall
        self.origin, self.area, self.reach = wall.origin, wall.area, wall.reach
        self.perimeter = float(2 * np.pi * np.abs(wall.velocities).mean())

    def symmetries(self) -> PointGroup:
        return group_of_series(self.origin, self.wall.by_arclength())

    def nearest(self, z: np.ndarray) -> WallPoints:
        return self.wall.points(self.wall.foot(z - self.origin)[0])

    def along(self, arclength: np.ndarray) -> WallPoints:
        return self.wall.points(self.wall.parameters(arclength))

    def sizes(self, points: PointSet) -> tuple[int, int]:
        """The numbers of nodes that resolve the wall itself, and the points too."""

        def find() -> tuple[int, int]:
            least, inside = size_for_wall(self.wall), points.z[points.clearance > 0]
            return least, size_for_points(self.wall, inside - self.origin, least)

        return points.remember("sizes", find)

    def rules(
        self, points: PointSet, k: np.ndarray, robin: float, one_way: bool = False
    ) -> list[WallRule]:
        least, fine = self.sizes(points)
        least = max(least, min(fine, _LARGEST_FOR_POINTS))
        if robin and fine > least:
            # What is left to `lifted`, times the Robin term's share in it. The factor is empirical.
            missed = NYQUIST_TOLERANCE ** (2 * least / fine)
            error = 1e-3 * missed / (1 + least / (2 * robin * self.wall.top_speed))
            if error > WORTH_A_WARNING and fine <= LARGEST_MATRIX:
                least = fine
            else:
                report(error, "a point is too close to a Robin wall to resolve")
        needed = 2 * np.pi * self.wall.top_speed * np.abs(k) * _STEPS_PER_DECAY_LENGTH
        if needed.max() > LARGEST_MATRIX:
            warn(
                f"|k2| = {abs(k).max() ** 2:.3g} is too large to resolve this close to the wall: "
                "the Green's function may be in error"
            )
        sizes = [min(max(least, rounded_size(each)), LARGEST_MATRIX) for each in needed.tolist()]
        pairs = [(max(size, fine), size) for size in sizes]
        if points.wall is not None:
            waves = (
                np.minimum(needed, LARGEST_MATRIX) / (2 * np.pi * _STEPS_PER_DECAY_LENGTH)
            ).tolist()
            pairs = [
                wall_sizes(points.wall, fine, *each) for each in zip(sizes, waves, strict=True)
            ]
        rules = {pair: TrapezoidRule(grid_on(self.wall, pair[0]), pair[1]) for pair in set(pairs)}
        return [rules[pair] for pair in pairs]


class TrapezoidRule(WallRule):
    """The nodes of `grid`. The equation is solved on `matrix_size` nodes, at most those."""

    def __init__(self, grid: WallGrid, matrix_size: int) -> None:
        super().__init__((grid.wall.key, grid.size, matrix_size), grid.z, grid.step * grid.velocity)
        self.grid = grid
        if matrix_size < grid.size:
            self.coarse = TrapezoidRule(grid_on(grid.wall, matrix_size), matrix_size)

    def coarsened(self, data: np.ndarray) -> np.ndarray:
        return resample(data, self.coarse.size) * (self.size / self.coarse.size)

    def refined(
        self,
        charges: np.ndarray,
        coarse_data: np.ndarray,
        data: np.ndarray,
        alpha: float,
        beta: float,
    ) -> np.ndarray:
        share, speed = self.coarse.size / self.size, self.coarse.lengths.sum() / (2 * np.pi)
        return lifted(share * charges, share * coarse_data, data, alpha, beta * speed)

    def sources(self, points: WallPoints) -> SmoothSources:
        return SmoothSources(self.grid, logarithm_stencil(_STENCIL_REACH), points)

    def roughness(self, values: np.ndarray) -> float:
        return nyquist_level(values)

    def corrections(self, gaps: np.ndarray, plain_flux: np.ndarray) -> Corrections:
        grid, weights = self.grid, logarithm_stencil(_STENCIL_REACH)
        j = np.repeat(np.arange(self.size), _STENCIL_REACH)
        apart = np.tile(np.arange(1, _STENCIL_REACH + 1), self.size)
        diagonal = np.log(self.lengths / (2 * np.pi)) + weights[0]
        flux = grid.step * grid.flux_kernel(gaps)
        return Corrections(flux, j, (j + apart) % self.size, weights[apart], diagonal)

    def single_layer(self, x: np.ndarray, k: np.ndarray, charges: np.ndarray) -> np.ndarray:
        wall = self.grid.wall
        close = wall.clearance(x) < _CLOSE_STEPS * self.grid.step * wall.top_speed
        values = np.empty((len(x), len(charges)), np.result_type(k, charges))
        values[~close] = super().single_layer(x[~close], k, charges)
        if close.any():
            phase = 2 * np.pi * wall.top_speed * abs(k[0])
            size = rounded_size(max(2 * self.size, _CLOSE_SIZE, phase / _CLOSE_PHASE))
            fine = TrapezoidRule(grid_on(wall, size), size)
            finer_charges = resample(charges, size) * (self.size / size)
            values[close] = fine._close_layer(x[close], k, finer_charges)
        return values

    def _close_layer(self, x: np.ndarray, k: np.ndarray, charges: np.ndarray) -> np.ndarray:
        """The plain sum less its leading errors.

        For x = z(t) with complex t, and w = exp(i size t), the rule overstates the sum of
        q log|x - z| by the real part of q(t) log(1 - w) - i q'(t) Li2(w) / size.
        """
        from scipy.special import spence

        wall = self.grid.wall
        vertex = wall.nearest_vertex(x)
        t = 2 * np.pi * vertex / len(wall.vertices)
        t = t + ((x - wall.vertices[vertex]) / wall.velocities[vertex]).real
        node = np.rint(t / self.grid.step).astype(np.intp) % self.size
        # On a node both logarithms are infinite, and only their difference is wanted.
        x = np.where(abs(x - self.z[node]) < 1e-9 * self.lengths[node], x + 1e-8 * self.dz[node], x)
        velocity = self.grid.velocity[node]
        shift = (x - self.z[node]) / velocity
        bend = wall.sample(self.size, 2)[node] / velocity
        shift /= 1 + bend * shift / 2
        shift = shift.real + 1j * np.abs(shift.imag)
        gap = -np.expm1(1j * self.size * shift)
        logarithm = np.log(gap)
        by_slope = (shift * logarithm - 1j * spence(gap) / self.size).real / (2 * self.grid.step)
        rise = charges[:, (node + 1) % self.size] - charges[:, node - 1]
        felt = self.size * shift.imag < bessel.NEGLIGIBLE_DECAY
        growth = bessel.i0(k * np.abs(x - self.z[node]) * felt)
        excess = (logarithm.real * charges[:, node] + by_slope * rise) * growth
        return super().single_layer(x, k, charges) + excess.T / (2 * np.pi)


@cache
def logarithm_stencil(reach: int) -> np.ndarray:
    """Weights w_0 .. w_reach of a rule of order 2 reach + 3 for a logarithmic singularity.

    With unit steps, the integral of f(x) log|x| is the sum of f(j) log|j| over j != 0, less
    f(0) log(2 pi), plus the sum of w_|j| f(j). By Poisson summation the last term has the symbol
    sum of zeta(2 l + 1) (theta / 2 pi)^(2 l), which is expanded here in central differences.
    """
    from scipy.special import comb, zeta

    p = np.arange(1, reach + 1)
    # (theta / 2 pi)^2 in powers of the second difference's symbol, 4 sin^2(theta / 2).
    angle2 = np.append(0, 2 / (p**2 * comb(2 * p, p))) / (4 * np.pi**2)
    symbol: np.ndarray = np.zeros(1)
    for order in p[::-1]:
        symbol = polynomial.polymul(polynomial.polyadd(symbol, zeta(2 * order + 1)), angle2)
        symbol = symbol[: reach + 1]
    j = np.arange(reach + 1)[:, None]
    return ((-1.0) ** j * comb(2 * p, p + j)) @ symbol[1:]
