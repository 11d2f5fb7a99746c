"""The one matching system for any kinetics, any wall, and any mix of spots and defects.

In core units the outer field is U = mu / nu + W - 2 pi sum_i S_i Q(x, x_i), where W is the
response to the feed, nu = -1 / log eps, and Q is the Green's function less its constant pole.
Each active site has U ~ S log rho + chi(S), and what is fed must be taken up or leak away:

    S_j + 2 pi nu (Q S)_j + nu chi_j(S_j) - nu W(x_j) = mu,
    sum of all S_j + leak mu / (2 pi nu) = (supply of the feed and the wall) / (2 pi).

The leak is that of decay and of a Robin wall. The state z holds the active sites' strengths, then
mu. Without a leak this is the system of Wong and Ward, arXiv:2009.07882.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from spotcont.domains.domain import FeedPotential
from spotcont.spots.matching.first_order_error import (
    first_order_cautions,
    negligible,
)
from spotcont.spots.matching.sites import Sites
from spotcont.spots.memo import Memo
from spotcont.spots.models.parameters import feed_response

TYPICAL_UPTAKE = 2.5  # about halfway to splitting, where chi is nearly straight
FEED_STEP = 0.01  # in units of eps, over which a smooth feed is linear


class Matching:
    def __init__(self, sites: Sites) -> None:
        self.sites, self.model = sites, sites.model
        self.nu = -1 / math.log(self.model.eps)
        self._memo = Memo(2)  # Newton's method, the thresholds and the drift ask at one point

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
        uniform = model.between_spots.feed + (0.0 if model._smooth else model.a)
        return uniform - model.decay * (model.wall.u0 if model.wall else 0.0)

    @cached_property
    def potentials(self) -> list[tuple[float, FeedPotential]]:
        """W, as weights and potentials."""
        model, terms = self.model, []
        if (smooth := model.feed_potential) is not None:
            terms.append((model.feed_scale / model.feed_unit, smooth))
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
        matrix.ravel()[:: n + 2] += 1
        matrix[n] = matrix[:, n] = -1
        matrix[n, n] = -leak / turn
        if sites.bare:
            forcing[:n] = -turn * green[:n, n:] @ sites.bare_strengths
            forcing[n] = sites.bare_strengths.sum()
        if sites.holes:
            holes = np.arange(sites.n_spots, n)
            matrix[holes, holes] += self.nu * sites.hole_laws[0]
            forcing[holes] -= self.nu * sites.hole_laws[1]
        for weight, potential in self.potentials:
            forcing[:n] += self.nu * weight * potential.value(sites.points[:n])

        feed = self._uniform_feed
        if (smooth := model.feed_potential) is not None:
            feed += model.feed_scale * smooth.mean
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
        is_spot = np.arange(len(forcing)) < self.sites.n_spots
        return np.linalg.lstsq(
            matrix + np.diag(self.nu * slope * is_spot), forcing - self.nu * intercept * is_spot
        )[0]

    @property
    def total(self) -> float:
        """The sum of the active sites' strengths; only an estimate where u can leak away."""
        if self.conserves:
            return float(-self.linear_part[1][-1])
        return float(self.linear_estimate[:-1].sum())

    def residual(self, z: np.ndarray) -> np.ndarray:
        matrix, forcing = self.linear_part
        residual = matrix @ z - forcing
        residual[: self.sites.n_spots] += self.nu * self.sites.core_values("chi", z)
        return residual

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        matrix, slopes = self.linear_part[0].copy(), self.sites.core_values("chi_slope", z)
        matrix.ravel()[:: len(z) + 1][: len(slopes)] += self.nu * slopes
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
        """The gradient of U at the free spots, or at the first `count` sites; shape (n, 2)."""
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
        matrix[:active, m:] = -self.nu * matrix[m:, :active].T * z[:n].repeat(2)
        slopes = -self.forces(z) + (self._chi_gradients(z) if sites.cores_feel_position else 0)
        matrix[own.repeat(2), m + np.arange(2 * n)] += self.nu * slopes.ravel()
        mixed = -2 * np.pi * sites.layout.hessians[1][:n, :n] * free
        mixed[own, own] += self.curvatures(z)
        matrix[m:, m:] = mixed.transpose(0, 2, 1, 3).reshape(2 * n, 2 * n)
        return matrix

    def _chi_gradients(self, z: np.ndarray) -> np.ndarray:
        """How the free spots' chi changes as they move through a smooth feed, by differences."""
        model, n = self.model, self.sites.n_free
        gradients = np.empty((n, 2))
        for axis, step in enumerate(FEED_STEP * model.eps * np.eye(2)):
            ahead, behind = (
                model.background_feed(self.sites.points[:n] + s) for s in (step, -step)
            )
            for j in range(n):
                chi = [model._family(a[j]).value("chi", z[j : j + 1])[0] for a in (ahead, behind)]
                gradients[j, axis] = (chi[0] - chi[1]) / (2 * step[axis])
        return gradients

    def drift_jacobian(self, z: np.ndarray) -> np.ndarray:
        """Of the velocities in the positions, as the strengths follow.

        The change of gamma is left out: it multiplies the force, so it vanishes at rest.
        """
        full, m = self.full_jacobian(z), len(z)
        reduced = full[m:, m:] - full[m:, :m] @ np.linalg.solve(full[:m, :m], full[:m, m:])
        return np.repeat(self.mobilities(z), 2)[:, None] * reduced
