"""The pattern and the fields that an orbit of spots stands for."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.orbits.results import Orbit
from spotcont.spots.matching import outer
from spotcont.spots.matching.system import Matching
from spotcont.spots.oscillations.balance import Balance
from spotcont.spots.oscillations.scheme import HarmonicBalance

NEAREST = 1e-6  # rho at a site's very centre, where the logarithms that cancel are infinite


def _scheme(orbit: Orbit) -> HarmonicBalance:
    if not isinstance(orbit.scheme, HarmonicBalance):
        raise ValueError("expected an orbit of spots, from switch at the Hopf point of a pattern")
    return orbit.scheme


def _balance(orbit: Orbit) -> Balance:
    return _scheme(orbit).balance(orbit.unknowns[:-1], orbit.period, orbit.params)


def mean_pattern(orbit: Orbit) -> tuple[Matching, np.ndarray]:
    """The held spots, and the means of their strengths over a period."""
    cores = _balance(orbit).cores
    return cores.matching, cores.z


def onset(orbit: Orbit) -> dict[str, float]:
    """The parameters at the Hopf point that the orbit's family left."""
    return dict(zip(orbit.problem.params, _scheme(orbit).family.onset.tolist(), strict=True))


def orbit_fields(
    orbit: Orbit, points: ArrayLike, t: ArrayLike = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """u and v at points of shape (m, 2), each of shape (*t.shape, m)."""
    balance, targets = _balance(orbit), np.asarray(points, float).reshape(-1, 2)
    cores = balance.cores
    turns = 2 * np.exp(np.multiply.outer(np.asarray(t, float), balance.eigenvalues))
    turns[..., 0] = 1
    u, v = ((turns @ harmonics).real for harmonics in _harmonics(balance, targets))
    mean_u, mean_v = outer.fields(cores.matching, cores.z, targets)
    (u_scale, v_scale), solid = cores.matching.model.scales, mean_u != 0  # holes stay empty
    return mean_u + solid * u_scale * u, mean_v + solid * v_scale * v


def _harmonics(balance: Balance, targets: np.ndarray) -> np.ndarray:
    """Of the departures in U and V: the outer field, with each core's own set in."""
    from scipy.special import iv, kv

    cores, element, z = balance.cores, balance.cores.element, balance.z[1:]
    sites, model = cores.matching.sites, cores.matching.model
    k2 = model.tau / model.D * balance.eigenvalues[1:]
    reflections = model.outer.helmholtz_field(targets, sites.points[: sites.n_active], k2)
    u, v = fields = np.zeros((2, balance.harmonics + 1, len(targets)), complex)
    u[1:] = (
        z[:, -1:] / cores.matching.nu
        - 2 * np.pi * (reflections @ (sites.shares * z[:, :-1])[..., None])[..., 0]
    )
    outside = model.eps * np.sqrt(k2 + model.outer.decay)[:, None]
    inside = np.sqrt(cores.kappa2(balance.eigenvalues[1:]))[:, None]
    for j in range(sites.n_active):
        rho = np.maximum(
            np.hypot(*model.domain.offsets(targets, sites.points[j])[:, 0].T) / model.eps, NEAREST
        )
        u[1:] -= z[:, j, None] * kv(0, outside * rho)
        if j >= cores.count:
            continue
        near, core = rho < element.radius, balance.coefficients(j)
        inner = core @ element.interpolation(rho[near]).T
        # Less the core's own far field, which the outer field holds already.
        edge = core[1:, 1, -1:] + z[:, j, None] * kv(0, inside * element.radius)
        regular = iv(0, inside * rho[near]) / iv(0, inside * element.radius)
        inner[1:, 1] -= edge * regular - z[:, j, None] * kv(0, inside * rho[near])
        inner[0, 1] -= core[0, 1, -1]
        u[:, near] += inner[:, 1]
        v[:, near] += inner[:, 0]
    return fields
