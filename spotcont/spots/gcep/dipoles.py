"""The GCEP of spots that can move: each has a dipole p = S dx beside its monopole dS.

With k^2 = tau lambda / D, the outer field changes by

    dU = dmu / nu - 2 pi sum_i (dS_i Q(x; x_i) + p_i . grad_source Q(x; x_i)),

and matching its gradient at spot j to the core's reply beta (`core.dipole`) gives

    grad(dU)(x_j) + Hess(U)(x_j) p_j / S_j + (beta_j / eps^2 - k^2 (log eps + 1/2) / 2) p_j = 0.

The monopoles obey the amplitude GCEP, with the dipoles' field added. As k -> 0 this is the slow
drift. At large tau the field lags behind a spot and pushes it on, like a negative friction, and
the positions start to oscillate. See "Oscillatory translational instabilities of localized spot
patterns in the Schnakenberg reaction-diffusion system on general 2-D domains", arXiv:2207.00803.

These roots are slow, of order eps^2, so the cores' amplitudes follow at once: B = chi'. That
leaves out the amplitude GCEP's own roots, which `Gcep` counts.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from spotcont.spots.core.dipole import dynamic_response, static_response
from spotcont.spots.gcep import pinning, roots, winding
from spotcont.spots.matching.motions import neutral_modes
from spotcont.spots.matching.system import Matching

# Of the lag's friction over a core's own. Oscillations need it to reach 1.
_NEGLIGIBLE = 0.25  # of the estimate, which overstates it by a third or more (empirical)
_DAMPED = 0.3  # at least this much of the cores' friction is left where the contour is closed
_FAR_FROM_TURNING = 0.5
_MOST_MOBILE = 30.0  # a bound on S gamma; Schnakenberg's is 12 at the strength below
# In uptakes over the splitting threshold. Soon after this the mobility has a pole, and the round
# core, which has split by then, says nothing about motion.
_STRONGEST = 1.15
_SLOWEST, _STATIC = 0.25, 1e-4  # k^2 area: where the lattice starts, and what stands for zero
_STRIDE = 4  # steps of the lattice between two attempts to close the contour


class DipoleGcep:
    """The unknowns are dS and dmu, then the dipoles of the free spots if they are `at_rest`, and
    of the pinned ones, with lengths in radii of the domain. `matrices` takes dx in place of each p.
    """

    def __init__(self, matching: Matching, z: np.ndarray, at_rest: bool = True) -> None:
        self._matching, self._z, self.sites = matching, z, matching.sites
        model, self._first = matching.model, 0 if at_rest else matching.sites.n_free
        self._moving = slice(self._first, self.sites.n_spots)
        self._uptakes = self.sites.uptakes(z)[self._moving]
        self._weights = np.repeat(self._uptakes * model.cores.unit, 2)  # p / dx
        self._shares = np.repeat(self.sites.shares[self._moving], 2)
        self._lengths = np.append(np.ones(len(z)), np.full(len(self._weights), model._radius))
        self.time_ratio, self.rate = model.tau / model.D, model.cores.rate
        self._lag = self.time_ratio * model.eps**2

    @cached_property
    def _strongest(self) -> float:
        plain = self._matching.model.cores.typical
        if not plain.tabulated and max(self.sites.splitting_excess(self._z).values()) < 0:
            return np.inf  # which spares the search for the threshold
        return _STRONGEST * plain.uptake(plain.threshold(2))

    @cached_property
    def lags(self) -> bool:
        """Whether the outer field is slow enough to drive any motion, by a cheap estimate."""
        model, count = self._matching.model, len(self._uptakes)
        reach = np.log(np.sqrt(model.domain.area) / model.spot_width) * (1 + count / 10)
        share = self._lag * max(reach, 1.0) / 2  # of the core's friction, over S gamma
        if not count or share * _MOST_MOBILE < _NEGLIGIBLE:
            return False
        family = model.cores.typical
        strength = family.unit * min(self._uptakes.max(), self._strongest)
        mobility = abs(strength * family.value("gamma", np.array([strength]))[0])
        return bool(share * mobility > _NEGLIGIBLE)

    @cached_property
    def _replies(self) -> list[Callable[[np.ndarray], np.ndarray]]:
        replies = []
        for j, uptake in enumerate(self._uptakes.tolist(), self._first):
            family = self.sites.family(j)
            capped = j < self.sites.n_free and uptake > self._strongest
            strength = family.strength(self._strongest) if capped else self._z[j]
            replies.append(dynamic_response(family, strength, self._lag))
        return replies

    def _coupling(self, k2: np.ndarray) -> np.ndarray:
        """The outer field's share of the matrix, but for the border."""
        n, size, moving = self.sites.n_active, len(self._z), np.r_[self._moving]
        jets = self.sites.layout.jets(k2, n).transpose(0, 1, 3, 2, 4).reshape(-1, 3 * n, 3 * n)
        # mu has a place between the monopoles and the dipoles, in which the field has no part.
        kept = np.concatenate([3 * np.arange(n), [0], (3 * moving[:, None] + [1, 2]).ravel()])
        coupling = 2 * np.pi * self._matching.nu * jets[:, kept[:, None], kept]
        coupling[:, size - 1] = coupling[:, :, size - 1] = 0
        return coupling * np.outer(self._lengths, self._lengths)

    @cached_property
    def _static_coupling(self) -> np.ndarray:
        return self._coupling(np.zeros(1, complex))[0].real

    @cached_property
    def _static(self) -> np.ndarray:
        """The matrix at lambda = 0."""
        matching, z, sites = self._matching, self._z, self.sites
        scales = np.outer(self._lengths, self._lengths)
        matrix, size, eps = self._static_coupling / scales, len(z), matching.model.eps
        if self._first < sites.n_free:
            known, weights = size + 2 * sites.n_free, self._weights[: 2 * sites.n_free]
            matrix[:known, :known] = matching.tethered_jacobian(z)
            matrix[size:known, :known] *= -matching.nu * self._shares[: len(weights), None]
            matrix[:known, size:known] /= weights
        else:
            matrix[:size, :size] = matching.jacobian(z)
        for j, grip in enumerate(pinning.grips(matching, z), sites.n_free):
            k, second = j - self._first, self._curvatures[j - self._first]
            stiffness = static_response(sites.profile(j, z))[0] / eps**2
            if matching.model.order == 2:  # the core holds the feed, and with it this share
                stiffness -= np.trace(second) / (2 * self._weights[2 * k])
            own = slice(size + 2 * k, size + 2 * k + 2)
            restoring = second / self._weights[2 * k] + stiffness * grip.softening()
            matrix[own, own] -= matching.nu * restoring
        return matrix * scales

    @cached_property
    def _neutral(self) -> np.ndarray:
        """Orthonormal rows of unknowns that turn or shift the whole pattern at no cost."""
        n, size, static = self.sites.n_free, len(self._z), self._static
        modes = neutral_modes(self._matching.model, self.sites.points[:n])[: 2 * (self._first < n)]
        vectors = np.zeros((len(modes), len(static)))
        if len(modes):
            free, pinned = slice(size, size + 2 * n), slice(size + 2 * n, None)
            vectors[:, free] = modes * self._weights[: 2 * n]
            # The offset of a spot that is pinned at the centre turns too.
            vectors[:, pinned] = -np.linalg.solve(
                static[pinned, pinned], static[pinned] @ vectors.T
            ).T
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    @cached_property
    def _unforced(self) -> np.ndarray:
        """The left null vectors that go with them; the same, where the matrix is symmetric."""
        neutral = self._neutral
        if not self.sites.cores_feel_position:
            return neutral
        return np.linalg.solve((self._static + neutral.T @ neutral).T, neutral.T).T

    @cached_property
    def _curvatures(self) -> np.ndarray:
        return self._matching.curvatures(self._z, self.sites.n_spots)[self._moving]

    @cached_property
    def _strains(self) -> np.ndarray:
        """For each spot, the matrix with the eigenvalues +-E along the axes of its strain."""
        second = self._curvatures
        mean = np.trace(second, axis1=1, axis2=2)[:, None, None] / 2 * np.eye(2)
        freedoms = self.sites.layout.freedoms[self._moving]
        return self._matching.model.eps**2 * freedoms @ (second - mean) @ freedoms / 2

    def _frictions(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The cores' share of the dipoles' block, over lambda."""
        frictions = np.zeros((len(eigenvalues), *[len(self._weights)] * 2), complex)
        for k, reply in enumerate(self._replies):
            plain, by_strain = reply(eigenvalues)[:, :, None, None]
            own = slice(2 * k, 2 * k + 2)
            frictions[:, own, own] = plain * np.eye(2) + by_strain * self._strains[k]
        model = self._matching.model
        return frictions * self._shares * (-self._matching.nu * (model._radius / model.eps) ** 2)

    @cached_property
    def _inner_lag(self) -> np.ndarray:
        """The term in log eps, over k^2."""
        model, freedoms = self._matching.model, self.sites.layout.freedoms[self._moving]
        blocks = np.einsum("ji,jab->jaib", np.eye(len(freedoms)), freedoms)
        factor = self._matching.nu * model._radius**2 * (np.log(model.eps) + 0.5) / 2
        return factor * self._shares * blocks.reshape(len(self._shares), -1)

    def _change(self, k2: np.ndarray) -> np.ndarray:
        """The matrix at lambda = k2 D / tau, less that at 0."""
        nu, model, size = self._matching.nu, self._matching.model, len(self._z)
        change, eigenvalues = self._coupling(k2) - self._static_coupling, k2 / self.time_ratio
        change[:, size - 1, size - 1] = -model.domain.area * k2 / (2 * np.pi * nu)
        change[:, size:, size:] += eigenvalues[:, None, None] * self._frictions(eigenvalues)
        change[:, size:, size:] += k2[:, None, None] * self._inner_lag
        return change

    def matrices(self, eigenvalues: np.ndarray, k2: np.ndarray | None = None) -> np.ndarray:
        """The matrix at each lambda. A neutral motion's row is divided by k^2, so it is no root."""
        k2 = self.time_ratio * eigenvalues if k2 is None else k2
        change, neutral = self._change(k2), self._neutral
        units = np.append(np.ones(len(self._z)), self._weights) / self._lengths
        if not len(neutral):
            return (self._static + change) * units
        matrices, area = self._static + change, self._matching.model.domain.area
        if (still := abs(k2) * area < _STATIC / 100).any():
            k2 = np.where(still, _STATIC / area, k2)
            change = self._change(k2)
        rows = self._unforced @ (change / (area * k2[:, None, None]) - matrices)
        return (matrices + neutral.T @ rows) * units

    def _of_dipoles(self, matrices: np.ndarray) -> np.ndarray:
        """With the monopoles eliminated: friction times lambda, plus stiffness."""
        own, moved = slice(len(self._z)), slice(len(self._z), None)
        follow = np.linalg.solve(matrices[..., own, own], matrices[..., own, moved])
        return matrices[..., moved, moved] - matrices[..., moved, own] @ follow

    @cached_property
    def _grid(self) -> np.ndarray:
        """Values of Im k^2, up to where the cores' replies can be trusted."""
        model = self._matching.model
        highest = min(self.rate * self.time_ratio, winding.KAPPA_SQUARED / model.spot_width**2)
        return winding.lattice(_SLOWEST / model.domain.area, max(highest, 1 / model.domain.area))

    @cached_property
    def _closure(self) -> tuple[np.ndarray, np.ndarray]:
        """The grid up to where the friction is positive for good, and the matrix there.

        Beyond it the eigenvalues of that matrix stay in the upper half-plane.
        """
        grid = self._grid
        for index in range(0, len(grid), _STRIDE):
            k2 = 1j * grid[index : index + 1]
            (matrix,) = self._of_dipoles(self._static + self._change(k2))
            frequency = k2.imag / self.time_ratio
            scale = np.sqrt(frequency * abs(self._frictions(1j * frequency)[0].diagonal()))
            if np.linalg.eigvalsh(matrix.imag / np.outer(scale, scale))[0] > _DAMPED:
                break
        return grid[: index + 1], matrix

    @cached_property
    def _count(self) -> int:
        grid, last = self._closure
        if len(grid) == 1:
            return 0

        def blocks(k2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self._of_dipoles(self.matrices(k2 / self.time_ratio, k2)), k2[:, None][:, :0]

        grid = np.append(0, grid)
        turned = winding.phase_change(blocks, grid, blocks(1j * grid))
        closing = (np.angle(-1j * np.linalg.eigvals(last)) + np.pi / 2).sum()
        static, free = self._static + self._neutral.T @ self._neutral, len(self._neutral)
        already = np.count_nonzero(np.linalg.eigvals(self._of_dipoles(static)).real < 0)
        return max(round((closing - turned) / np.pi - free / 2) - int(already), 0)

    def lag_driven_count(self) -> int:
        """How many more unstable roots there are than the slow drift has."""
        return self._count if self.lags else 0

    def unstable_roots(self) -> list[roots.Root]:
        """The oscillatory unstable roots near the imaginary axis, with their null vectors."""
        seeds = (0.1 + 1j) * self._closure[0][::-2] / self.time_ratio
        return roots.complex_roots(self, seeds.tolist(), self.lag_driven_count() // 2 * 2, [])

    def turning_friction(self) -> float:
        """Of the pattern as it turns or shifts, over its cores' own. Below zero it starts to.

        It is capped, so that the estimate in `lags` can stand for it where that is small.
        """
        if not self.lags or not len(self._neutral):
            return _FAR_FROM_TURNING
        neutral, k2 = self._neutral, np.array([_STATIC / self._matching.model.domain.area + 0j])
        own = self._frictions(0 * k2)[0].trace() / len(self._weights) * k2[0] / self.time_ratio
        frictions = np.linalg.eigvals((self._unforced @ self._change(k2)[0] @ neutral.T).real).real
        return min(float(frictions.min() / abs(own)), _FAR_FROM_TURNING)
