"""beta(lambda): how a core answers a substrate gradient that varies as e^(lambda t).

The perturbation (Phi, N) cos(theta) solves, with kappa^2 = decay + lag lambda,

    Lap_1 Phi + F_V Phi + F_U N = lambda Phi,    Lap_1 N + G_V Phi + G_U N = kappa^2 N.

Beyond the spot N = kappa K1(kappa rho) + q 2 I1(kappa rho) / kappa. Where kappa rho is small,
that is N = 1 / rho + (kappa^2 / 2) rho log rho + beta rho, with

    beta = q + (kappa^2 / 2) (log(kappa / 2) + Euler's constant - 1 / 2).

A free spot has beta = -lambda / (S gamma) + ..., which is the law of its slow drift. A source
under the spot adds the restoring force beta(0). Compare Xie and Kolokolnikov, "Moving and jumping
spot in a two-dimensional reaction-diffusion model", who treat one spot in the disk.

A strain E rho^2 cos(2 theta) in the substrate deforms the core by E w cos(2 theta). Through the
reaction's second derivative B, that adds +-E B(w, (Phi, N)) / 2 to the equations above: plus for
a dipole along theta = 0, and minus across it. Near the splitting threshold w is large.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from spotcont.spots.core.family import CoreFamily
from spotcont.spots.core.gaussian import CATMULL_ROM
from spotcont.spots.core.peanut import reaction_form
from spotcont.spots.core.profile import Profile

# Where beta is solved for, as shares of the rate on which it varies. Positions oscillate at a
# few hundredths of that rate, and at a few tenths on a source.
_SAMPLES = np.array([0.06j, 0.45j])
_RATE = 0.5  # in natural rates
_UPTAKE_STEP, _LAG_STEP = 0.25, 0.1  # interpolation over these errs by about 1e-4
# Minus the peanut mode's growth rate, in natural rates, at which a typically strained core folds.
# Nearer to the threshold the deformation is taken to grow no further.
_SATURATED = 0.03


def dipole_response(core: Profile, eigenvalues: np.ndarray, lag: float) -> np.ndarray:
    """beta at each eigenvalue, and its derivative in E; shape (2, eigenvalues)."""
    from scipy.linalg import lu_factor, lu_solve
    from scipy.special import iv, kv

    (f_u, f_v, g_u, g_v), grid, n = core.slopes, core.grid, core.grid.size
    kappa2 = core.family.decay + lag * eigenvalues.astype(complex)
    kappa = np.sqrt(np.where(kappa2 == 0, 1e-24, kappa2))
    regular = 2 * iv(1, kappa[:, None] * np.append(grid.rho, grid.radius)) / kappa[:, None]
    regular, at_edge = regular[:, :-1], regular[:, -1]
    # N = c 2 I1 / kappa + n, with n = 0 at the edge. The unknowns are Phi, n and c.
    first, second = np.arange(n), n + np.arange(n)
    system = np.zeros((len(kappa), 2 * n + 1, 2 * n + 1), complex)
    system[:, :n, :n] = system[:, n:-1, n:-1] = grid.mode_laplacians(1)[0]
    system[:, first, first] += f_v - eigenvalues[:, None]
    system[:, second, second] += g_u - kappa2[:, None]
    system[:, first, second], system[:, second, first] = f_u, g_v
    system[:, first, -1], system[:, second, -1] = f_u * regular, g_u * regular
    # The coefficient of kappa K1 is the reaction weighted by I1 / kappa; it is set to 1.
    weights = grid.weights * regular / 2
    system[:, -1, first], system[:, -1, second] = weights * g_v, weights * g_u
    system[:, -1, -1] = (weights * regular) @ g_u
    replies = np.empty((2, len(kappa)), complex)
    for k, matrix in enumerate(system):
        factors = lu_factor(matrix, check_finite=False)
        mode = lu_solve(factors, np.append(np.zeros(2 * n), 1 + 0j), check_finite=False)
        fields = np.array([mode[:n], mode[n:-1] + mode[-1] * regular[k]])
        f, g = (_strained_slopes(core) * fields).sum(axis=1) / 2
        change = lu_solve(factors, -np.concatenate([f, g, [weights[k] @ g]]), check_finite=False)
        replies[:, k] = mode[-1], change[-1]
    replies[0] -= kappa * kv(1, kappa * grid.radius) / at_edge
    replies[0] += kappa2 / 2 * (np.log(kappa / 2) + np.euler_gamma - 0.5)
    return replies


@lru_cache(maxsize=64)
def _strained_slopes(core: Profile) -> np.ndarray:
    """B(w, .): the change of d(F, G)/d(V, U) for a unit of strain; shape (2, 2, points)."""
    (f_u, _, g_u, _), grid = core.slopes, core.grid
    operator, first, strain = core.operator(2), np.arange(grid.size), core.family.regular(2)
    operator[first, first] -= max(core.growth_rate(2) + _SATURATED * grid.rate, 0.0)
    w = np.linalg.solve(operator, -np.tile(strain, 2) * np.append(f_u, g_u)).reshape(2, -1)
    w[1] += strain
    units = np.eye(2)[:, :, None] * np.ones(grid.size)
    return np.stack([reaction_form(core, w, unit) for unit in units], axis=1)


@lru_cache(maxsize=64)
def static_response(core: Profile) -> np.ndarray:
    """beta(0), and its derivative in E."""
    return dipole_response(core, np.zeros(1), 0.0)[:, 0].real


def dynamic_response(
    family: CoreFamily, strength: float, lag: float
) -> Callable[[np.ndarray], np.ndarray]:
    """(beta(lambda) - beta(0)) / lambda and its derivative in E, as a function of lambda.

    Each is a real cubic in lambda / (lambda + rate), which maps the right half-plane to a disk and
    keeps the poles of beta outside it. A family that recurs has its cubics interpolated.
    """
    uptake, cubics = family.uptake(strength), np.full((4, 2), np.nan)
    if family.tabulated and uptake > 4 * _UPTAKE_STEP:
        terms = [
            first * second * (node / uptake) ** 2 * _cubics(family, family.strength(node), other)
            for node, first in _neighbours(uptake, _UPTAKE_STEP)
            for other, second in _neighbours(lag, _LAG_STEP)
        ]
        cubics = np.sum(terms, axis=0)
    if np.isnan(cubics).any():
        cubics = _cubics(family, float(f"{strength:.12g}"), lag)
    rate = _RATE * family.rate
    return lambda eigenvalues: (np.vander(eigenvalues / (eigenvalues + rate), 4) @ cubics).T


def _neighbours(x: float, step: float) -> Iterator[tuple[float, float]]:
    """Four multiples of the step about x, each with its weight."""
    index, t = divmod(x / step, 1)
    weights = np.array([1, t, t * t, t**3]) @ CATMULL_ROM
    return (((index + k) * step, weight) for k, weight in enumerate(weights.tolist(), -1))


@lru_cache(maxsize=512)
def _cubics(family: CoreFamily, strength: float, lag: float) -> np.ndarray:
    """Fitted to two complex solves; NaN where there is no core."""
    if (core := family.profile(strength)) is None:
        return np.full((4, 2), np.nan)
    samples = _RATE * family.rate * _SAMPLES
    values = (dipole_response(core, samples, lag).T - static_response(core)) / samples[:, None]
    powers = np.vander(_SAMPLES / (_SAMPLES + 1), 4)
    return np.linalg.solve(
        np.vstack([powers.real, powers.imag]), np.vstack([values.real, values.imag])
    )
