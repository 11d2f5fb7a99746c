"""The lag of the substrate behind spots that move or change, which matters at large tau.

The matching system takes the outer field to be steady. With k2 = (tau / D) d/dt, sites of strength
S that have moved by dx really cause -2 pi J(k2) (S, S dx), where J is the jet of the Green's
function Q: its value and its gradients. J(k2) - J(0) is matched at two real k2 by

    sum over m of C_m k2 / (k2 + p_m),

and k2 / (k2 + p) q is q less a copy that trails it: (tau / D) copy' = p (q - copy). This gives a
correction w to U and to its gradient at each site. The level mu trails too, as the domain fills:

    A dS - dmu = nu w,     area tau / (2 pi nu D) mu' = -sum dS - leak dmu / (2 pi nu),

where A is the matching system's Jacobian in the strengths. Inside a moving spot the lag is
immediate. With `inner_lag` of `coefficients`, it changes the spot's friction:

    (1 / (eps^2 gamma) + tau S (1 + log(eps / R) - inner_lag) / (2 D)) dx/dt = gradient of U,

where R is the domain's radius.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotcont.spots.matching.green_matrices import Layout
from spotcont.spots.matching.system import Matching

# Both are in units of pi / area, beyond the decay. A disk's slowest mode has k2 = -3.4.
POLES = np.array([3.5, 25.0])
MATCHED = np.array([0.3, 3.0])
# The rest are empirical.
LEAST_STIFFNESS = 0.05  # of A; at a fold the correction would otherwise be infinite
LARGEST_CORRECTION = 0.3  # of an uptake
LEAST_FRICTION = 0.05  # as a share of that without lag; less, and the model is meaningless


class Lagged(NamedTuple):
    """The pattern as the lag leaves it."""

    z: np.ndarray
    forces: np.ndarray  # on the free spots
    rates: np.ndarray  # of the memory


def settled_memory(matching: Matching, z: np.ndarray) -> np.ndarray:
    """mu, then for each pole the trailing copy of every site's (S, x, y); all without lag."""
    sites = np.column_stack([matching.strengths(z), matching.sites.points])
    return np.append(z[-1], [sites] * len(POLES))


def lagged(matching: Matching, z: np.ndarray, memory: np.ndarray) -> Lagged:
    """z solves the matching system."""
    sites, model, nu = matching.sites, matching.model, matching.nu
    n, free, slowness = sites.n_active, sites.n_free, model.tau / model.D
    poles, residues = sites.layout.memo("lag", _residues, sites.layout)
    leads = (settled_memory(matching, z) - memory)[1:].reshape(len(poles), -1, 3)
    rates = poles[:, None, None] / slowness * leads
    leads[:, :, 1:] *= matching.strengths(z)[:, None]
    w = -2 * np.pi * np.einsum("mjiab,mib->ja", residues, leads)

    jacobian, level = matching.jacobian(z), memory[0] - z[-1]
    least = LEAST_STIFFNESS * nu * max(np.log(model._radius / model.spot_width), 1)
    shares, roots = sites.shares, np.sqrt(sites.shares)
    stiffnesses, modes = np.linalg.eigh(jacobian[:n, :n] / np.outer(roots, roots))
    modes /= roots[:, None]
    change = modes / np.maximum(stiffnesses, least) @ modes.T @ (shares * level + nu * w[:n, 0])
    filling = (jacobian[-1, -1] * level - change @ shares) / capacity(matching)
    room = LARGEST_CORRECTION * abs(model.cores.unit) * sites.uptakes(z)
    change[: sites.n_spots] = room * np.tanh(change[: sites.n_spots] / room)

    corrected = z + np.append(change, level)
    forces = matching.forces(z) + w[:free, 1:] / shares[:free, None]
    forces -= 2 * np.pi * change @ sites.layout.gradient[:free, :n]
    return Lagged(corrected, forces, np.append(filling, rates))


def mobilities(matching: Matching, z: np.ndarray, inner_lag: np.ndarray) -> np.ndarray:
    """One over each free spot's friction. Raises FloatingPointError if a spot has lost it."""
    model, steady = matching.model, matching.mobilities(z)
    lags = (
        model.tau
        / model.D
        * z[: len(steady)]
        * (1 + np.log(model.eps / model._radius) - inner_lag)
        / 2
    )
    friction = 1 + steady * lags
    if not (friction > LEAST_FRICTION).all():
        raise FloatingPointError("tau is too large for the slow dynamics; use simulate")
    return steady / friction


def capacity(matching: Matching) -> float:
    """The total strength that fills the domain while mu rises at the rate 1."""
    model = matching.model
    return float(model.domain.area * model.tau / (2 * np.pi * matching.nu * model.D))


def speedups(matching: Matching, z: np.ndarray) -> np.ndarray:
    """Roughly, the share of each free spot's friction that the lag takes away."""
    model, strengths = matching.model, z[: matching.sites.n_free]
    reach = model._radius / model.spot_width
    # The factor is empirical: it allows for the change in the strengths.
    return 0.65 * matching.mobilities(z) * strengths * model.tau / model.D * np.log(reach)


def _residues(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The poles p, and C, shape (poles, sites, sites, 3, 3)."""
    unit = np.pi / layout.domain.area
    poles = POLES * unit + layout.operator.decay
    k2 = MATCHED * poles[0] / POLES[0]
    jets = layout.jets(np.append(0.0, k2), len(layout.points)).real
    # A site's own k2 log r is measured in radii, as in `mobilities`, or the fit would feel units.
    own, jets = np.arange(len(layout.points)), jets.copy()
    logarithms = np.log(layout.domain.area / np.pi) / (8 * np.pi) * layout.shares[:, None, None]
    jets[1:, own, own, 1:, 1:] += np.multiply.outer(k2, logarithms * layout.freedoms)
    shares = k2[:, None] / (k2[:, None] + poles)
    return poles, np.tensordot(np.linalg.inv(shares), jets[1:] - jets[0], 1)
