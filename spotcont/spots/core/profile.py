"""One solution of the core problem, and all that the outer theory asks of it."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from spotcont.spots.core import equations
from spotcont.spots.core.grid import RADIUS, mode_laplacians, radial_grid

SPLITTING_MODES = (2, 3, 4)


class Profile:
    """The core at strength S with a source a1 under it; see `equations` for the scaling."""

    def __init__(self, strength: float, a1: float, state: np.ndarray) -> None:
        self.strength, self.a1, self.state = strength, a1, state
        self.sigma = equations.uptake(strength, a1)
        self._v, self._u, self._edge = equations.unpack(state)
        self._activation = 2 * self._u * self._v
        self._growth_rates: dict[int, float] = {}
        self.chi = self._edge / self.sigma - strength * np.log(RADIUS)

    def fields(self, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """U and V at the radii rho, continued beyond the grid by their far fields."""
        grid, near = radial_grid(), rho < RADIUS
        u = self.strength * np.log(np.maximum(rho, RADIUS)) + self.chi
        v = np.zeros_like(u)
        u[near] = grid.interpolate(self._u, self._edge, rho[near]) / self.sigma
        v[near] = grid.interpolate(self._v, 0.0, rho[near]) * self.sigma
        return u, v

    @cached_property
    def height(self) -> float:
        """V(0)."""
        return float(self.sigma * radial_grid().interpolate(self._v, 0.0, np.zeros(1))[0])

    @cached_property
    def chi_slope(self) -> float:
        """d chi / dS, which equals B(S; 0)."""
        operator, forcing, readout, limit = self._radial_system
        return float(limit - readout @ np.linalg.solve(operator, forcing))

    @cached_property
    def gamma(self) -> float:
        """The mobility, from the adjoint of the translation mode; NaN for a pinned spot."""
        if abs(self.a1) > 1e-12:
            return np.nan
        grid, depletion = radial_grid(), np.diag((self.sigma * self._v) ** 2)
        activator, substrate = mode_laplacians(1)
        activation = np.diag(self._activation)
        adjoint = np.block(
            [
                [activator - grid.identity + activation, -activation],
                [depletion, substrate - depletion],
            ]
        )
        # The null vector is normalised by P2 ~ 1/rho, which fixes the dipole moment of its source.
        moment = grid.weights * grid.rho * np.diag(depletion)
        row = np.concatenate([-moment, moment])
        slope = self.sigma * grid.slope @ self._v
        column = np.concatenate([slope, np.zeros(grid.size), [0.0]])
        bordered = np.column_stack([np.vstack([adjoint, row]), column])
        null = np.linalg.solve(bordered, np.append(np.zeros(2 * grid.size), -2.0))
        return float(-2 / (grid.weights @ (null[: grid.size] * slope)))

    @cached_property
    def _radial_system(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """A, b, c and B(infinity) with B = B(infinity) + c (lambda - A)^-1 b, N eliminated."""
        grid, square, size = radial_grid(), self._v**2, radial_grid().size
        spread = np.vstack([self.sigma**2 * grid.inverse_laplacian, -grid.weights])
        system = np.zeros((size + 1, size + 1))
        system[:, :size] = np.eye(size + 1, size) - spread * square
        system[:size, size] = -1
        unit_flux = np.eye(size + 1)[:, -1]
        substrate = np.linalg.solve(system, np.column_stack([spread * self._activation, unit_flux]))
        operator = grid.laplacian + np.diag(self._activation - 1)
        operator += square[:, None] * substrate[:size, :size]
        edge = substrate[size] / self.sigma**2
        return operator, square * substrate[:size, size], edge[:size], edge[size] - np.log(RADIUS)

    @property
    def radial_operator(self) -> np.ndarray:
        """The linearisation for radial perturbations that leave S unchanged."""
        return self._radial_system[0]

    @cached_property
    def rational_form(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Poles, residues and limit of B(S; lambda)."""
        operator, forcing, readout, limit = self._radial_system
        poles, vectors = np.linalg.eig(operator)
        return poles, (readout @ vectors) * np.linalg.solve(vectors, forcing), limit

    def response(self, eigenvalues: np.ndarray) -> np.ndarray:
        """B(S; lambda) at each lambda."""
        poles, residues, limit = self.rational_form
        return limit + (residues / (eigenvalues[:, None] - poles)).sum(axis=1)

    def screened_response(self, eigenvalues: np.ndarray, lag: float) -> np.ndarray:
        """B with the term kappa^2 N kept, where kappa^2 = lag lambda."""
        from scipy.special import iv

        grid, square, size = radial_grid(), self._v**2, radial_grid().size
        kappa = np.sqrt(lag * eigenvalues.astype(complex))
        regular = iv(0, kappa[:, None] * grid.rho)
        # sigma^2 N = beta I0(kappa rho) + n, with n = 0 at the edge. The unknowns are Phi, n, beta.
        first, second = np.arange(size), size + np.arange(size)
        system = np.zeros((len(kappa), 2 * size + 1, 2 * size + 1), complex)
        system[:, :size, :size] = system[:, size:-1, size:-1] = grid.laplacian
        system[:, first, first] += self._activation - 1 - eigenvalues[:, None]
        system[:, first, second] = square
        system[:, first, -1] = square * regular
        system[:, second, first] = -(self.sigma**2) * self._activation
        system[:, second, second] -= kappa[:, None] ** 2 + self.sigma**2 * square
        system[:, second, -1] = -(self.sigma**2) * square * regular
        # The coefficient of -K0 in the far field is the uptake weighted by I0; it is set to 1.
        system[:, -1, first] = grid.weights * regular * self._activation
        system[:, -1, second] = grid.weights * regular * square
        system[:, -1, -1] = (regular**2 * square) @ grid.weights
        beta = np.linalg.solve(system, np.eye(2 * size + 1)[-1])[:, -1]
        return beta / self.sigma**2 + absorbing_response(kappa, RADIUS)

    def growth_rate(self, m: int) -> float:
        """The largest real part among the eigenvalues of angular mode m >= 2."""
        if m not in self._growth_rates:
            activator, substrate = mode_laplacians(m)
            depletion = (self.sigma * self._v) ** 2
            reply = np.linalg.solve(substrate - np.diag(depletion), np.diag(self._activation))
            operator = activator + np.diag(self._activation - 1) + depletion[:, None] * reply
            # The continuous spectrum reaches up to -1.
            self._growth_rates[m] = max(float(np.linalg.eigvals(operator).real.max()), -1.0)
        return self._growth_rates[m]


def absorbing_response(kappa: np.ndarray, radius: float) -> np.ndarray:
    """B of a circle on which N vanishes. It tends to -log(radius) as kappa -> 0."""
    from scipy.special import ive, kve

    safe = np.where(kappa == 0, 1e-30, kappa)
    z = safe * radius
    return kve(0, z) / ive(0, z) * np.exp(-z - z.real) + np.log(safe / 2) + np.euler_gamma


@lru_cache(maxsize=512)
def profile(strength: float, a1: float) -> Profile | None:
    """The solved core, or None where there is none."""
    if not equations.exists(strength, a1):
        return None
    state = equations.solve_core(strength, a1)
    return None if state is None else Profile(strength, a1, state)
