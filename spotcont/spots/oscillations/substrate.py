"""The substrate of the whole domain as a few decaying modes, as the cores see it.

Sources G in the cores give U = L(s) W G there, where s = lag lambda. L is the resolvent of a
symmetric operator, s M + K, so a Galerkin projection onto its replies phi_k = L(s_k) psi_k to a few
sources at a few real s (a rational Krylov space) keeps it stable. The projected matrices need only
L itself, because phi_k . psi_l = s_l M_kl + K_kl (the Loewner matrices of Mayo and
Antoulas, Linear Algebra Appl. 425, 2007). In their eigenvectors

    lag mass y' = -stiffness y + shapes^T W G,     U = shapes y.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotcont.spots.oscillations.cores import Cores
from spotcont.spots.oscillations.elements import NODES

# All empirical: with them L has about six digits, and the multipliers near the circle five.
DECAY = 24.0  # the sources fall as exp(-DECAY rho / R), a little faster than V
FASTEST_SHIFT = 30.0  # s R^2; much faster, and I0(kappa rho) outgrows the sources
SHIFT_RATIO = 2.0
NEGLIGIBLE = 1e-12  # of the largest energy
UNFELT = 1e-5
STEP = 1e-3  # of s, in the complex-step derivative of L, which is extrapolated to fourth order


class SubstrateModes(NamedTuple):
    mass: np.ndarray  # (m,)
    stiffness: np.ndarray  # (m,)
    shapes: np.ndarray  # (spots, NODES, m)


def substrate_modes(cores: Cores) -> SubstrateModes:
    """They change with neither tau nor the strengths, so most branches need them only once."""
    model = cores.matching.model
    key = "substrate", model.eps, cores.element.radius, cores.count, *model.holes
    return cores.matching.sites.layout.memo(key, _projected, cores)


def resolvents(cores: Cores, shifts: np.ndarray) -> np.ndarray:
    """L at each s, shape (k, spots * NODES, spots * NODES)."""
    n, kappa2, sites = cores.count, shifts + cores.decay, cores.matching.sites
    # The GCEP's holes feel the decay only at speed, which no resolvent can; here they always do.
    replies = np.zeros((len(shifts), sites.n_active), complex)
    for j, hole in enumerate(sites.holes, n):
        replies[:, j] = hole._response(np.sqrt(kappa2))
    outer = cores.gcep.with_responses(shifts / sites.model.eps**2, replies)
    spots, rest = slice(n), slice(n, None)
    hidden = np.linalg.solve(outer[:, rest, rest], outer[:, rest, spots])
    coupling = (outer[:, spots, spots] - outer[:, spots, rest] @ hidden) / cores.matching.nu
    (growth, own), (inverse, regular, _) = cores.far_field(kappa2), cores.element.dirichlet(kappa2)
    alone = np.diag(1 / cores.shares)  # sources are weighted by their cores' shares
    coupling = alone @ coupling @ alone + own[:, None, None] * alone
    regular = regular * growth[:, None]
    matrices = np.einsum("kab,ki,kj->kaibj", coupling, regular, regular)
    matrices += np.einsum("ab,kij->kaibj", alone, inverse)
    return matrices.reshape(len(shifts), n * NODES, n * NODES)


def _projected(cores: Cores) -> SubstrateModes:
    element, model = cores.element, cores.matching.model
    slowest, fastest = np.pi * model.eps**2 / model.domain.area, FASTEST_SHIFT / element.radius**2
    count = max(int(np.log(fastest / slowest) / np.log(SHIFT_RATIO)), 2) + 2
    shifts = fastest * SHIFT_RATIO ** -np.arange(count)
    envelope = np.exp(-DECAY * element.rho / element.radius)
    # Every shape of source at the fastest shift; at the others, what is left is its total.
    shapes = [np.diag(envelope * np.sqrt(element.weights))]
    shapes += [(envelope**2 * element.weights)[:, None]] * (len(shifts) - 1)
    sources = [np.kron(np.eye(cores.count), shape) for shape in shapes]
    near, far = (resolvents(cores, shifts * (1 + 1j * k * STEP)) for k in (1, 2))
    values = (4 * near.real - far.real) / 3
    slopes = (8 * near.imag - far.imag) / (6 * STEP * shifts[:, None, None])

    replies, changes = (
        np.hstack([matrix @ psi for matrix, psi in zip(each, sources, strict=True)])
        for each in (values, slopes)
    )
    psi, s = np.hstack(sources), np.repeat(shifts, [each.shape[1] for each in sources])
    pairings, gaps = psi.T @ replies, s[:, None] - s
    mass = np.where(gaps == 0, -psi.T @ changes, (pairings - pairings.T) / (gaps + (gaps == 0)))
    middle = float(np.median(shifts))
    energy = pairings + (middle - s[:, None]) * mass

    sizes, vectors = np.linalg.eigh(energy + energy.T)
    # Where cores overlap, L is not quite a resolvent; the negative energies show by how much.
    kept = sizes > max(NEGLIGIBLE * sizes[-1], -10 * sizes[0])
    basis = vectors[:, kept] * np.sqrt(2 / sizes[kept])
    masses, modes = np.linalg.eigh(basis.T @ (mass + mass.T) @ basis / 2)
    masses = np.clip(masses, 0, 1 / middle)
    fields = (replies @ basis @ modes).reshape(cores.count, NODES, -1)
    # Rounding errors can pass for slow modes, which no core feels. A true one has about this share.
    share = (fields[:, 0] ** 2).sum(axis=0) / (2 * np.pi * model.eps**2 / model.domain.area)
    felt = (share > UNFELT * masses) | (middle * masses < 0.1)
    return SubstrateModes(masses[felt], 1 - middle * masses[felt], fields[:, :, felt])
