"""What its own place does to a spot, where the kinetics, the feed or the wall's curvature vary.

The spot has the core of its place. A change across it acts on the core as a term s(rho) cos(theta),
and so like a further gradient of U. With the adjoint (P, Q) of translation, that force is

    integral of (P, Q) . s rho / (2 eps),

where s = eps rho grad(F, G) for the kinetics, and s = -4 eps^2 k' rho (V', U') / (3 pi) on a wall
whose curvature has the slope k'. The outer field holds the far part of the latter already.
"""

from __future__ import annotations

import numpy as np

from spotcont.spots.core.family import CoreFamily
from spotcont.spots.models.model import Model

STEP = 0.01  # in spot widths, over which all that varies is linear


def family_at(model: Model, point: np.ndarray, on_wall: bool) -> CoreFamily:
    """The cores of a free spot. Order 1 takes the wall to be straight."""
    bent = on_wall and model.order == 2
    curvature = model.domain.nearest_wall([point]).curvature[0] if bent else 0.0
    return model._family(point, bend=float(model.eps * curvature / np.pi))


def own_force(model: Model, point: np.ndarray, on_wall: bool, strength: float) -> np.ndarray:
    """Shape (2,); NaN where there is no core."""
    if (core := family_at(model, point, on_wall).profile(strength)) is None:
        return np.full(2, np.nan)
    force, weights = np.zeros(2), core.grid.weights * core.grid.rho
    adjoint, step = np.array(core.translation_adjoint), STEP * model.spot_width
    u = core.family.floored(core.u, strength)
    for axis, shift in enumerate(step * np.eye(2) if model._graded else ()):
        ahead, behind = (
            model._family(point + s).kinetics.rates(u, core.v) for s in (shift, -shift)
        )
        force[axis] = np.vdot(adjoint * weights, np.subtract(ahead, behind)) / (4 * step)
    if not on_wall:
        return force
    wall = model.domain.nearest_wall([point])
    if model.order == 2:
        near = (adjoint * [core.v_slope, core.u_slope]).sum(axis=0) - np.prod(core.far_slopes, 0)
        force -= (
            2 / (3 * np.pi) * model.eps * wall.curvature_slope * (weights @ near) * wall.tangent[0]
        )
    return wall.along[0] @ force


def change_across_wall(model: Model, point: np.ndarray, strength: float) -> float:
    """The share by which F or G changes over one width, in a direction that the spot cannot take.

    No motion absorbs that change, so it alters the core at order eps.
    """
    if (core := model._family(point).profile(strength)) is None:
        return 0.0
    u, held = (
        core.family.floored(core.u, strength),
        np.eye(2) - model.domain.nearest_wall([point]).along[0],
    )
    sizes, changes = abs(np.array(core.family.kinetics.rates(u, core.v))).max(axis=1), []
    for shift in STEP * model.spot_width * held:
        ahead, behind = (
            model._family(point + s).kinetics.rates(u, core.v) for s in (shift, -shift)
        )
        changes.append(abs(np.subtract(ahead, behind)).max(axis=1) / sizes / (2 * STEP))
    return float(np.max(changes))


def slopes(
    model: Model, point: np.ndarray, on_wall: bool, strength: float, pushed: bool
) -> np.ndarray:
    """Of chi and, if the spot is `pushed`, of `own_force`; in the strength and the position.

    The shape is (3, 3). chi's slope in the strength is left at zero.
    """

    def values(x: np.ndarray) -> np.ndarray:
        chi = family_at(model, x, on_wall).value("chi", np.array([strength]))
        return np.append(chi, own_force(model, x, on_wall, strength) if pushed else (0, 0))

    matrix, step, directions = np.zeros((3, 3)), STEP * model.spot_width, np.eye(2)
    if on_wall:
        wall = model.domain.nearest_wall([point])
        directions = wall.tangent[~wall.in_corner]
    for direction in directions:
        change = values(point + step * direction) - values(point - step * direction)
        matrix[:, 1:] += np.outer(change / (2 * step), direction)
    if pushed:
        more, less = (own_force(model, point, on_wall, strength * k) for k in (1.0001, 0.9999))
        matrix[1:, 0] = (more - less) / (0.0002 * strength)
    return matrix
