"""What the core contributes to the eps^2 terms of a spot's motion.

In a gradient U = ... + alpha rho cos(theta) a core moves at gamma alpha, and deforms by alpha w
cos(theta), where L_1 w = -gamma (V', 0). Let (P, Q) be the adjoint of translation, with Q ~ 1/rho,
q the peanut mode with its adjoint p, and B the reactions' second derivative. Solvability gives

    inner_lag = (integral of Q U' rho, less its logarithm) / S,
    by_strain = <p, rho^2 d(F, G)/dU>,
    by_force  = <p, B(w, w) / 4 + gamma (w_V' - w_V / rho, 0) / 2>,
    on_force  = <(P, Q), B(w, q) / 2 + gamma (q_V' / 2 + q_V / rho, 0)> / 2.

`lag` and `elongation` use them.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spotcont.spots.core.family import CoreFamily
from spotcont.spots.core.peanut import reaction_form

NODE_RATIO = 1.1  # between the uptakes at which they are solved for; they change slowly


class Coefficients(NamedTuple):
    """One entry for each spot."""

    inner_lag: np.ndarray
    by_strain: np.ndarray
    by_force: np.ndarray
    on_force: np.ndarray
    secant: np.ndarray  # the peanut mode's growth rate, over the uptake's distance from Sigma_2


def coefficients(family: CoreFamily, uptakes: np.ndarray) -> Coefficients:
    nodes, shares = np.divmod(np.log(uptakes) / np.log(NODE_RATIO), 1)
    rows = [
        (1 - share) * _solved(family, node) + share * _solved(family, node + 1)
        for node, share in zip(nodes.tolist(), shares.tolist(), strict=True)
    ]
    return Coefficients(*np.reshape(rows, (-1, len(Coefficients._fields))).T)


@lru_cache(maxsize=256)
def _solved(family: CoreFamily, node: float) -> np.ndarray:
    core = family.profile(family.strength(NODE_RATIO**node))
    if core is None:
        raise FloatingPointError("a spot is at the end of its family of cores")
    grid, gamma, (f_u, _, g_u, _) = core.grid, core.gamma, core.slopes
    rho, moving = grid.rho, np.array(core.translation_adjoint)
    far = np.prod(core.far_slopes, axis=0) / core.strength  # 1 / rho^2, but for the eps^2 terms
    integrand = moving[1] * core.u_slope / core.strength - far * rho**2 / (grid.width**2 + rho**2)
    inner_lag = grid.weights @ integrand - np.log(grid.width)

    by_u, shift = np.array([f_u, g_u]), np.append(core.v_slope, core.u_slope)
    forcing = family.regular(1) * by_u + np.outer([gamma, 0], core.v_slope)
    # L_1 is singular; the border picks the w whose V has no share of a translation.
    gauge = np.append(grid.weights * core.v_slope, np.zeros(grid.size + 1))
    system = np.vstack([np.column_stack([core.operator(1), shift]), gauge])
    w = np.linalg.solve(system, np.append(-forcing, 0))[:-1].reshape(2, -1)
    w[1] += family.regular(1)

    rate, mode, adjoint = core.mode(2)
    lengthens = np.sign(grid.weights @ (rho**2 * mode[0]))
    q, p = lengthens * np.array(mode), lengthens * grid.weights * np.array(adjoint)
    squared, mixed = reaction_form(core, w, w) / 4, reaction_form(core, w, q) / 2
    squared[0] += gamma * rho * (grid.slope @ (w[0] / rho)) / 2
    mixed[0] += gamma * (grid.slope @ q[0] / 2 + q[0] / rho)
    on_force = np.vdot(grid.weights * moving, mixed) / 2
    secant = rate * family.unit / (core.strength - family.threshold(2))
    return np.array(
        [inner_lag, np.vdot(p, family.regular(2) * by_u), np.vdot(p, squared), on_force, secant]
    )
