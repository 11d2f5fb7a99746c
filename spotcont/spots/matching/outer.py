"""The fields that a solution of the matching system stands for."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from spotcont.spots.matching.system import Matching


def fields(matching: Matching, z: np.ndarray, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """u and v at points of shape (m, 2): the outer solution with each site's inner one set in."""
    from scipy.special import exp1

    targets = np.asarray(points, float).reshape(-1, 2)
    sites, model, strengths = matching.sites, matching.model, matching.strengths(z)
    u = z[-1] / matching.nu - 2 * np.pi * model.outer.regular_part(targets, sites.points) @ (
        sites.layout.shares * strengths
    )
    for weight, potential in matching.potentials:
        u += weight * potential.value(targets)
    v, solid = np.zeros(len(targets)), np.ones(len(targets))
    for j, strength in enumerate(strengths.tolist()):
        rho = np.maximum(
            np.hypot(*model.domain.offsets(targets, sites.points[j])[:, 0].T) / model.eps, 1e-6
        )
        u += strength * np.log(model.eps * rho)
        if j < sites.n_spots:
            core = sites.profile(j, z)
            near = rho < core.grid.radius
            inner_u, inner_v = core.fields(rho[near])
            u[near] += inner_u - core.outer_form(rho[near])
            v[near] += inner_v
        elif j < sites.n_active:
            solid[rho <= sites.holes[j - sites.n_spots]._radius(1 + 1e-9)] = 0
        else:
            u += strength * exp1(rho**2 / 2) / 2  # the rest of the Gaussian's own potential
    u_scale, v_scale = model.scales
    return solid * u_scale * u, solid * (v_scale * v + model._between_at(targets)[0])
