"""The amplitude equation of a spot that deforms into a peanut, near its splitting threshold.

With (V, U) = core + A (Phi, N) cos(2 theta), in a substrate U = ... + E rho^2 cos(2 theta),

    dA/dt = sigma A + cubic A^3 + forcing E,

where sigma is the growth rate of mode 2. For the adjoint mode p, the second and third derivatives
B and C of the reaction, and the second-order corrections w_m = -L_m^-1 B(q, q) / 4 at fixed S,

    cubic = <p, B(q, w_0) + B(q, w_4) / 2 + C(q, q, q) / 8>,    forcing = <p, rho^2 d(F, G)/dU>.

If cubic > 0 the pitchfork is subcritical. Strain then makes it imperfect, and the nearly round
spot is lost at a fold where sigma = -(27 cubic (forcing E)^2 / 4)^(1/3).

A curved wall forces the same mode in a half spot, by <p, -2 bend (V', U')>.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from spotcont.spots.core.family import CoreFamily
from spotcont.spots.core.profile import Profile


class PeanutEquation(NamedTuple):
    cubic: float
    forcing: float  # positive if the spot lengthens along the line where U is greatest
    slope: float  # of sigma in the uptake
    by_bend: float  # the strain along a wall that does as much as a unit of its bend

    def lead(self, strain: np.ndarray) -> np.ndarray:
        """-sigma at the fold, for each |E|."""
        return np.cbrt(6.75 * max(self.cubic, 0.0) * (self.forcing * strain) ** 2)


@lru_cache(maxsize=16)
def peanut_equation(family: CoreFamily) -> PeanutEquation | None:
    """The coefficients at the family's threshold; None if its spots never split."""
    threshold = family.threshold(2)
    core = family.profile(threshold) if np.isfinite(threshold) else None
    if core is None or (weaker := family.profile(threshold * (1 - 1e-4))) is None:
        return None
    (f_u, f_v, g_u, g_v), grid, n = core.slopes, core.grid, core.grid.size
    rate, mode, adjoint = core.mode(2)
    q, p = np.array(mode), grid.weights * np.array(adjoint)
    square = reaction_form(core, q, q).ravel() / 4
    fourfold = -np.linalg.solve(core.operator(4), square).reshape(2, n)
    # The radial correction: V, U less its edge value, and that value, with no change of flux.
    system = np.block(
        [
            [grid.laplacian + np.diag(f_v), np.diag(f_u), f_u[:, None]],
            [np.diag(g_v), grid.laplacian + np.diag(g_u), g_u[:, None]],
            [grid.weights * g_v, grid.weights * g_u, grid.weights @ g_u],
        ]
    )
    *inner, edge = -np.linalg.solve(system, np.append(square, grid.weights @ square[n:]))
    radial = np.reshape(inner, (2, n)) + np.array([[0.0], [edge]])
    terms = reaction_form(core, q, radial + fourfold / 2) + reaction_form(core, q, q, q) / 8
    lengthens = np.sign(grid.weights @ (grid.rho**2 * q[0]))
    forcing = lengthens * np.vdot(p, family.regular(2) * np.array([f_u, g_u]))
    slope = (rate - weaker.growth_rate(2)) / (1e-4 * family.uptake(threshold))
    by_bend = -2 * lengthens * np.vdot(p, [core.v_slope, core.u_slope]) / forcing
    return PeanutEquation(*map(float, (np.vdot(p, terms), forcing, slope, by_bend)))


def reaction_form(core: Profile, *vectors: np.ndarray) -> np.ndarray:
    """The reaction's derivative along each of these pairs (V, U) in turn, shape (2, points)."""
    total = np.zeros_like(vectors[0])
    for parts in product((0, 1), repeat=len(vectors)):
        weight = np.prod([vector[k] for vector, k in zip(vectors, parts, strict=True)], axis=0)
        derivative = core.derivative(sum(parts), len(parts) - sum(parts))
        total += weight * np.array(np.broadcast_arrays(*derivative, weight)[:2])
    return total
