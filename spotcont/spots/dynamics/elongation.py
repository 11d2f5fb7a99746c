"""How a free spot stretches into a peanut, which changes its speed and ends in its division.

With the complex amplitude A of the peanut mode, whose long axis is at the angle arg(A) / 2,

    dA/dt = sigma A + cubic |A|^2 A + by_strain E + by_force (eps F)^2,

and the spot moves as if the force F were F + on_force A conj(F). F is the gradient of U, written as
a complex number, and E its strain. sigma, cubic and E are as in `core.peanut`; the rest are in
`coefficients`. The term in F^2 is why a moving spot divides across its path.
"""

from __future__ import annotations

import numpy as np

from spotcont.spots.core.peanut import peanut_equation
from spotcont.spots.dynamics.coefficients import Coefficients
from spotcont.spots.matching.system import Matching

# Both are empirical, in units of the core's rate.
DIVIDING = 0.1  # cubic |A|^2 at which a spot divides; A is then about to blow up
NOISE = 1e-5  # a forcing that lets a spot divide where symmetry gives it none


def dividing_amplitude(matching: Matching) -> float:
    """|A| at which a spot divides; infinite if its kind never does."""
    family = matching.sites.typical
    peanut = peanut_equation(family)
    if peanut is None:
        return np.inf
    return float(np.sqrt(DIVIDING * family.rate / abs(peanut.cubic)))


def stretched(
    matching: Matching, z: np.ndarray, terms: Coefficients, forces: np.ndarray, shapes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The forces as spots of these amplitudes feel them, shape (n, 2), and dA/dt."""
    sites, eps, family = matching.sites, matching.model.eps, matching.sites.typical
    peanut = peanut_equation(family)
    if peanut is None:
        return forces, np.zeros_like(shapes)
    # A spot on the wall has only the mode along it, whose amplitude is measured from the tangent.
    force, frames, on = (
        forces @ np.array([1, 1j]),
        np.ones(len(shapes), complex),
        sites.layout.on_wall,
    )
    if len(on):
        frames[on] = (sites.layout.wall.tangent @ np.array([1, 1j])) ** 2
    modes = enumerate(map(sites.first_mode, range(sites.n_free)))
    excesses = [sites.family(j).splitting_excess(float(z[j]), m)[m] for j, m in modes]
    sigma = family.rate * np.array(excesses)  # at order 2 an excess is a growth rate
    # Past the amplitude of division the equation means nothing, so it is only kept from blowing up.
    square = np.minimum(abs(shapes), dividing_amplitude(matching)) ** 2
    rates = (sigma + abs(peanut.cubic) * square) * shapes
    rates += (terms.by_strain * matching.strains(z) + terms.by_force * (eps * force) ** 2) / frames
    rates[on] = rates[on].real
    rates += NOISE * family.rate * dividing_amplitude(matching)
    felt = force + terms.on_force * shapes * frames * force.conj()
    return np.column_stack([felt.real, felt.imag]), rates
