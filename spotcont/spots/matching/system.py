"""The one matching system for any kinetics, any wall, and any mix of spots and defects.

In core units the outer field is U = mu / nu + W - 2 pi sum_i S_i Q(x, x_i), where W is the
response to the feed, nu = -1 / log eps, and Q is the Green's function less its constant pole.
Each active site has U ~ S log rho + chi(S), and what is fed must be taken up or leak away:

    S_j + 2 pi nu (Q S)_j + nu chi_j(S_j) - nu W(x_j) = mu,
    sum of all S_j + leak mu / (2 pi nu) = (supply of the feed and the wall) / (2 pi).

A spot on the wall is a share w = angle / (2 pi) of its core, and w S stands for S in both sums. Its
own equation is multiplied by w too, which keeps the Jacobian symmetric.

The leak is that of decay and of a Robin wall. The state z holds the active sites' strengths, then
mu. Without a leak this is the system of Wong and Ward, arXiv:2009.07882.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from spotcont.continuation.linalg.lu import DenseLU
from spotcont.domains.domain import FeedPotential
from spotcont.spots.core.peanut import peanut_equation
from spotcont.spots.matching.first_order_error import (
    first_order_cautions,
    negligible,
)
from spotcont.spots.matching.sites import Sites
from spotcont.spots.matching.surroundings import own_force, slopes
from spotcont.spots.memo import Memo
from spotcont.spots.models.parameters import feed_response

TYPICAL_UPTAKE = 2.5  # about halfway to splitting, where chi is nearly straight


class Matching:
    def __init__(self, sites: Sites) -> None:
        self.sites, self.model = sites, sites.model
        self.nu = self.model._nu
        self.own = -self.nu * math.log(self.model.eps)  # the factor on S_j, which is 1 in the paper
        self._weights = self.nu * sites.layout.shares[: sites.n_spots]  # on the cores' chi
        self._memo = Memo(3)  # Newton's method, the thresholds and the drift ask at one point

    @property
    def conserves(self) -> bool:
        """Whether the sites take up all that is fed."""
        return self.model.outer.has_null_space

    @property
    def scales(self) -> np.ndarray:
        """The natural size of each entry of the state."""
        return np.full(self.sites.n_active + 1, abs(self.model.cores.unit))

    def strengths(self, z: np.ndarray) -> np.ndarray:
        """Of every site, bare sources included."""
        return np.concatenate([z[:-1], self.sites.bare_strengths]) if self.sites.bare else z[:-1]

    @cached_property
    def _uniform_feed(self) -> float:
        """The uniform part of the feed of u - u0, in the model's units."""
        model = self.model
        uniform = model.between_spots.feed + (model.a if model.feed_potential is None else 0.0)
        return uniform - model.decay * (model.wall.u0 if model.wall else 0.0)

    @cached_property
    def potentials(self) -> list[tuple[float, FeedPotential]]:
        """W, as weights and potentials."""
        model = self.model
        terms = [(weight / model.feed_unit, potential) for weight, potential in model._supplies]
        if model.outer.robin and self._uniform_feed:
            terms.append((self._uniform_feed / model.feed_unit, feed_response(model.outer, None)))
        return terms

    @cached_property
    def linear_part(self) -> tuple[np.ndarray, np.ndarray]:
        """A and b with residual = A z - b, but for the spots' chi. A is symmetric."""
        sites, model, n = self.sites, self.model, self.sites.n_active
        green, leak, turn = sites.layout.green, model.outer.leak, 2 * np.pi * self.nu
        matrix, forcing = np.zeros((n + 1, n + 1)), np.zeros(n + 1)
        matrix[:n, :n] = turn * green[:n, :n]
        matrix.ravel()[: -1 : n + 2] += self.own * sites.shares
        matrix[n, :n] = matrix[:n, n] = -sites.shares
        matrix[n, n] = -leak / turn
        if sites.bare:
            forcing[:n] = -turn * green[:n, n:] @ sites.bare_strengths
            forcing[n] = sites.bare_strengths.sum()
        if sites.holes:
            holes = np.arange(sites.n_spots, n)
            matrix[holes, holes] += self.nu * sites.hole_laws[0]
            forcing[holes] -= self.nu * sites.hole_laws[1]
        for weight, potential in self.potentials:
            forcing[:n] += self.nu * weight * sites.shares * potential.value(sites.points[:n])

        feed = self._uniform_feed + sum(weight * each.mean for weight, each in model._supplies)
        supply = feed * model.domain.area / model.feed_unit
        if model.wall:
            supply += leak * model.wall.u0 / model.scales[0]
        forcing[n] -= supply / (2 * np.pi)
        return matrix, forcing

    @cached_property
    def linear_estimate(self) -> np.ndarray:
        """The solution when chi is replaced by a tangent line. It lies near the stable branch."""
        (matrix, forcing), family = self.linear_part, self.model.cores
        typical = np.array([family.strength(TYPICAL_UPTAKE)])
        slope = family.value("chi_slope", typical)[0]
        intercept = family.value("chi", typical)[0] - slope * typical[0]
        if not np.isfinite(slope):  # the family ends before that size
            slope = intercept = 0.0
        is_spot = np.pad(self._weights, (0, len(forcing) - self.sites.n_spots))
        factors = DenseLU(matrix + np.diag(slope * is_spot))
        return factors.solve(forcing - intercept * is_spot)

    @property
    def total(self) -> float:
        """What the active sites take up together; only an estimate where u can leak away."""
        if self.conserves:
            return float(-self.linear_part[1][-1])
        return float(self.linear_estimate[:-1] @ self.sites.shares)

    def residual(self, z: np.ndarray) -> np.ndarray:
        matrix, forcing = self.linear_part
        residual = matrix @ z - forcing
        residual[: self.sites.n_spots] += self._weights * self.sites.core_values("chi", z)
        return residual

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        matrix, own = self.linear_part[0].copy(), self.sites.core_values("chi_slope", z)
        matrix.ravel()[:: len(z) + 1][: len(own)] += self._weights * own
        return matrix

    def stiffnesses(self, z: np.ndarray) -> np.ndarray:
        """The Jacobian's eigenvalues, ascending, without the negative one that mu brings.

        A real root of the GCEP crosses zero exactly where one of them does.
        """
        return np.linalg.eigvalsh(self.jacobian(z))[1:]

    def is_stable(self, z: np.ndarray) -> bool:
        """Whether no real root of the GCEP has crossed zero."""
        return bool((self.stiffnesses(z) > 0).all())

    def order_cautions(self, z: np.ndarray) -> list[str]:
        """Reasons to set order=2."""
        return (
            [] if negligible(self.sites) else first_order_cautions(self.sites, z, self.jacobian(z))
        )

    def forces(self, z: np.ndarray, count: int | None = None) -> np.ndarray:
        """On the free spots, or the first `count` sites, as a gradient of U; shape (n, 2)."""
        forces, sites = self._gradients(z, count), self.sites
        for j in range(sites.n_free if sites.pushed else 0):
            forces[j] += own_force(self.model, sites.points[j], sites.footing[j], z[j])
        return forces

    def _gradients(self, z: np.ndarray, count: int | None = None) -> np.ndarray:
        n = self.sites.n_free if count is None else count
        forces = -2 * np.pi * (self.strengths(z) @ self.sites.layout.gradient[:n])
        for weight, potential in self.potentials:
            forces += weight * potential.gradient(self.sites.points[:n])
        return forces

    def mobilities(self, z: np.ndarray) -> np.ndarray:
        """eps^2 gamma of each free spot."""
        free = (part for part in self.sites.cores if not part[1].pinned)
        return self.model.eps**2 * np.concatenate([f.value("gamma", z[at]) for at, f in free])

    def velocities(self, z: np.ndarray) -> np.ndarray:
        """dx/dt of each free spot, shape (n_free, 2)."""
        return self.mobilities(z)[:, None] * self.forces(z)

    def curvatures(self, z: np.ndarray, count: int | None = None) -> np.ndarray:
        """The Hessian of U where `forces` has the gradient, less each site's own singularity."""
        n = self.sites.n_free if count is None else count
        second = self.sites.layout.hessians[0][:n]
        curvatures = -2 * np.pi * np.einsum("i,jiab->jab", self.strengths(z), second)
        for weight, potential in self.potentials:
            curvatures += weight * potential.hessian(self.sites.points[:n])
        return curvatures

    def full_jacobian(self, z: np.ndarray) -> np.ndarray:
        """Of (residual, forces) in (z, the free spots' positions), both flattened."""
        return self._memo(z.tobytes(), self._assembled, z).copy()

    def _assembled(self, z: np.ndarray) -> np.ndarray:
        sites, n, active, m = self.sites, self.sites.n_free, self.sites.n_active, len(z)
        own, free = np.arange(n), z[:n, None, None]
        matrix = np.zeros((m + 2 * n, m + 2 * n))
        matrix[:m, :m] = self.jacobian(z)
        gradient = sites.layout.gradient[:n, :active].transpose(0, 2, 1).reshape(2 * n, active)
        matrix[m:, :active] = -2 * np.pi * gradient
        # By reciprocity, moving spot i changes G_ji by the gradient of G_ij.
        matrix[:active, m:] = -matrix[m:, :active].T * (self._weights[:n] * z[:n]).repeat(2)
        gradients = self._gradients(z)
        mixed = -2 * np.pi * sites.layout.hessians[1][:n, :n] * free
        mixed[own, own] += self.curvatures(z)
        if len(on := sites.layout.on_wall):
            # The tangent turns as the spot slides, and its own field leans on the wall.
            freedoms, wall = sites.layout.freedoms[:n], sites.layout.wall
            mixed = freedoms[:, None] @ mixed @ freedoms
            leaning = (sites.shares[on] * z[on] * wall.curvature)[:, None, None] * wall.along
            turning = wall.normal[:, :, None] * gradients[on, None]
            mixed[on, on] += wall.curvature[:, None, None] * (leaning - turning)
        for j in range(n if sites.cores_feel_position else 0):
            local = slopes(self.model, sites.points[j], sites.footing[j], z[j], sites.pushed)
            gradients[j] -= local[0, 1:]
            matrix[m + 2 * j : m + 2 * j + 2, j] += local[1:, 0]
            mixed[j, j] += local[1:, 1:]
        matrix[own.repeat(2), m + np.arange(2 * n)] -= (self._weights[:n, None] * gradients).ravel()
        matrix[m:, m:] = mixed.transpose(0, 2, 1, 3).reshape(2 * n, 2 * n)
        return matrix

    @cached_property
    def _tether(self) -> float:
        """The stiffness with which the equations of rest hold a spot on the wall."""
        return self.model.cores.unit / self.model._radius**2

    def rest_residual(self, z: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Zero at rest, and every row is a strength. `positions` may stray from the wall."""
        forces, sites = self.forces(z), self.sites
        if len(sites.layout.on_wall):
            forces -= self._tether * (positions - sites.points[: sites.n_free])
        return np.append(self.residual(z), self.model._radius * forces)

    def tethered_jacobian(self, z: np.ndarray) -> np.ndarray:
        """`full_jacobian`, made regular across the wall."""
        matrix, layout = self.full_jacobian(z), self.sites.layout
        for j in layout.on_wall.tolist():
            own = slice(len(z) + 2 * j, len(z) + 2 * j + 2)
            matrix[own, own] -= self._tether * (np.eye(2) - layout.freedoms[j])
        return matrix

    def rest_jacobian(self, z: np.ndarray) -> np.ndarray:
        matrix = self.tethered_jacobian(z)
        matrix[len(z) :] *= self.model._radius
        return matrix

    def strains(self, z: np.ndarray) -> np.ndarray:
        """E exp(2 i angle) of `core.peanut` at each free spot, with what a curved wall adds."""
        second, model, layout = self.curvatures(z), self.model, self.sites.layout
        strains = model.eps**2 / 4 * (second[:, 0, 0] - second[:, 1, 1] + 2j * second[:, 0, 1])
        if len(on := layout.on_wall) and (peanut := peanut_equation(self.sites.typical)):
            frames = (layout.wall.tangent @ np.array([1, 1j])) ** 2
            bends = model.eps * layout.wall.curvature / np.pi
            strains[on] = ((strains[on] / frames).real + peanut.by_bend * bends) * frames
        return strains

    def drift_jacobian(self, z: np.ndarray) -> np.ndarray:
        """Of the velocities in the positions, as the strengths follow.

        The change of gamma is left out: it multiplies the force, so it vanishes at rest.
        """
        full, m = self.full_jacobian(z), len(z)
        reduced = full[m:, m:] - full[m:, :m] @ np.linalg.solve(full[:m, :m], full[:m, m:])
        return np.repeat(self.mobilities(z), 2)[:, None] * reduced
