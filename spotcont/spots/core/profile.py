"""One solution of the core problem, and all that the outer theory asks of it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.linalg.lu import DenseLU
from spotcont.spots.core.equations import CoreEquations, unpack
from spotcont.spots.core.kinetics import Pair
from spotcont.spots.core.response import (
    CondensedResponse,
    RationalResponse,
    eigenpairs,
    screened_response,
)

SPLITTING_MODES = (2, 3, 4)


class Profile:
    """The core of one family at one strength: `u` and `v` on `grid`, and U at its `edge`."""

    def __init__(self, family: CoreEquations, strength: float, state: np.ndarray) -> None:
        self.family, self.strength, self.state, self.grid = family, strength, state, family.grid
        self.v, self.u, self.edge = unpack(state)
        regular, singular, fed = family.edge_values
        self.chi = float(self.edge - strength * singular + family.feed * fed) / regular
        self._growth_rates: dict[float, float] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Profile, (self.family, self.strength, self.state)

    def fields(self, rho: np.ndarray) -> Pair:
        """U and V at the radii rho, continued beyond the grid by their far fields."""
        near = rho < self.grid.radius
        u, v = np.empty(len(rho)), np.zeros(len(rho))
        u[~near] = self.outer_form(rho[~near])
        u[near] = self.grid.interpolate(self.u, self.edge, rho[near])
        v[near] = self.grid.interpolate(self.v, 0.0, rho[near])
        return u, v

    def outer_form(self, rho: np.ndarray) -> np.ndarray:
        """What U is beyond the spot, and what the outer solution is near it."""
        regular, singular, fed = self.grid.far_field(self.family.decay, rho)
        return self.strength * singular + self.chi * regular - self.family.feed * fed

    @cached_property
    def height(self) -> float:
        """The greatest V."""
        return self.grid.peak(self.v)

    @cached_property
    def u_slope(self) -> np.ndarray:
        return self.grid.slope @ (self.u - self.edge)

    @cached_property
    def v_slope(self) -> np.ndarray:
        return self.grid.slope @ self.v

    @cached_property
    def slopes(self) -> tuple[np.ndarray, ...]:
        """F_U, F_V, G_U and G_V on the grid."""
        return self.family.slopes(self.state, self.strength)

    def derivative(self, by_u: int, by_v: int) -> Pair:
        """F and G on the grid, differentiated so many times in U and in V."""
        u = self.family.floored(self.u, self.strength)
        return self.family.kinetics.derivative(by_u, by_v, u, self.v)

    @cached_property
    def _factors(self) -> DenseLU:
        return DenseLU(self.family.jacobian(self.state, self.strength))

    @cached_property
    def _by_strength(self) -> np.ndarray:
        """The state's derivative in S."""
        last = np.zeros(len(self.state))
        last[-1] = 1
        return self._factors.solve(last)

    @cached_property
    def chi_slope(self) -> float:
        """d chi / dS, which equals B(S; 0)."""
        regular, singular, _ = self.family.edge_values
        return float(self._by_strength[-1] - singular) / regular

    def chi_in(self, family: CoreEquations) -> float:
        """chi at this strength in a family a hair away, to first order: one step of Newton's."""
        step = self._factors.solve(family.residual(self.state, self.strength))
        return Profile(family, self.strength, self.state - step).chi

    @cached_property
    def sensitivity(self) -> float:
        """The relative change of V for a relative change of the uptake; infinite at a fold."""
        size = self.family.uptake(self.strength) * abs(self.family.unit)
        return float(size * abs(self._by_strength[: self.grid.size]).max() / self.v.max())

    @cached_property
    def _by_growth(self) -> np.ndarray:
        """Minus the state's reply, at fixed S, to a term lambda Phi = 1 at each grid point."""
        forcing = np.zeros((len(self.state), self.grid.size), order="F")
        forcing[: self.grid.size] = self.grid.inverse_helmholtz
        return self._factors.solve(forcing)

    @cached_property
    def radial_operator(self) -> np.ndarray:
        """The linearisation for radial Phi at fixed S. It exists only if G depends on U."""
        n, matrix = self.grid.size, self.family.jacobian(self.state, self.strength)
        f_u, f_v, _, _ = self.slopes
        reply = np.linalg.solve(matrix[n:, n:], -matrix[n:, :n])[:n]
        return self.grid.laplacian + np.diag(f_v) + f_u[:, None] * reply

    @cached_property
    def rational_response(self) -> RationalResponse:
        """B at leading order, from one eigendecomposition of the inverse of `radial_operator`."""
        times, vectors = eigenpairs(self._by_growth[: self.grid.size])
        readout = self._by_growth[-1] @ vectors / self.family.edge_values[0]
        shares = np.linalg.solve(vectors, self._by_strength[: self.grid.size])
        return RationalResponse(np.array(self.chi_slope), readout * shares, times)

    @cached_property
    def unstable_poles(self) -> list[complex]:
        """The poles of B in the right half-plane."""
        poles = self.rational_response.poles(self.grid.rate)
        return poles[poles.real > 0].tolist()

    def response(self, eigenvalues: np.ndarray, kappa2: np.ndarray | None = None) -> np.ndarray:
        """B at each lambda: with a kappa^2 for each, or else at leading order."""
        if kappa2 is None:
            return self.rational_response(eigenvalues)
        if len(eigenvalues) > 1 and self._condensed.serves(eigenvalues):
            return self._condensed(eigenvalues, kappa2)
        return screened_response(self.grid, self.slopes, eigenvalues, kappa2)

    @cached_property
    def _condensed(self) -> CondensedResponse:
        return CondensedResponse(self.grid, self.slopes)

    def operator(self, m: float) -> np.ndarray:
        """The linearisation on (Phi, N) in angular mode m >= 1, with N ~ rho^-m."""
        return self._blocks(m, *self.slopes)

    def _blocks(self, m: float, *slopes: np.ndarray) -> np.ndarray:
        (f_u, f_v, g_u, g_v), n = slopes, self.grid.size
        matrix, first = np.zeros((2 * n, 2 * n)), np.arange(n)
        matrix[:n, :n], matrix[n:, n:] = self.grid.mode_laplacians(m)
        matrix[first, first] += f_v
        matrix[first + n, first + n] += g_u - self.family.decay
        matrix[first, first + n], matrix[first + n, first] = f_u, g_v
        return matrix

    def _adjoint_operator(self, m: float) -> np.ndarray:
        f_u, f_v, g_u, g_v = self.slopes
        return self._blocks(m, g_v, f_v, g_u, f_u)

    @cached_property
    def translation_adjoint(self) -> Pair:
        """(P, Q) in the null space of the adjoint of mode 1, with Q ~ 1 / rho."""
        (f_u, _, g_u, _), grid, n = self.slopes, self.grid, self.grid.size
        bordered = np.zeros((2 * n + 1, 2 * n + 1))
        bordered[:-1, :-1], bordered[:n, -1] = self._adjoint_operator(1), self.v_slope
        # Q ~ 1 / rho says that the dipole moment of its source is 2.
        bordered[-1, :-1] = np.tile(grid.weights * self.family.regular(1), 2) * np.append(f_u, g_u)
        null = DenseLU(bordered).solve(np.append(np.zeros(2 * n), 2.0))
        return null[:n], null[n:-1]

    @cached_property
    def far_slopes(self) -> Pair:
        """Q of `translation_adjoint` and U', in the forms that they have beyond the spot."""
        from scipy.special import k1

        rho, kappa = self.grid.rho, np.sqrt(self.family.decay)
        change = self.outer_form(rho * (1 + 1e-5)) - self.outer_form(rho * (1 - 1e-5))
        return kappa * k1(kappa * rho) if kappa else 1 / rho, change / (2e-5 * rho)

    @cached_property
    def gamma(self) -> float:
        """The mobility -2 / (integral of P V' rho); NaN for a pinned spot."""
        if abs(self.family.a1) > 1e-12:
            return np.nan
        return float(-2 / (self.grid.weights @ (self.translation_adjoint[0] * self.v_slope)))

    def _without_n(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The operator on Phi when N follows at once, and the map from Phi to N."""
        n = self.grid.size
        reply = np.linalg.solve(matrix[n:, n:], -matrix[n:, :n])
        return matrix[:n, :n] + matrix[:n, n:].diagonal()[:, None] * reply, reply

    def growth_rate(self, m: float) -> float:
        """The largest real part among the eigenvalues of angular mode m >= 2."""
        if m not in self._growth_rates:
            rates = np.linalg.eigvals(self._without_n(self.operator(m))[0]).real
            # The continuous spectrum reaches up to F_V at the background.
            self._growth_rates[m] = float(max(rates.max(), self.slopes[1][0]))
        return self._growth_rates[m]

    def mode(self, m: float) -> tuple[float, Pair, Pair]:
        """The leading eigenvalue of angular mode m >= 2, its mode (Phi, N) and adjoint (P, Q).

        The extreme value of Phi on the grid is 1, and the integral of P Phi rho is 1.
        """
        pairs = []
        for matrix in (self.operator(m), self._adjoint_operator(m)):
            reduced, reply = self._without_n(matrix)
            rates, vectors = np.linalg.eig(reduced)
            vector = vectors[:, rates.real.argmax()]
            vector = (vector / vector[abs(vector).argmax()]).real
            pairs.append((vector, reply @ vector))
        (phi, n), (p, q) = pairs
        overlap = self.grid.weights @ (p * phi)
        return float(rates.real.max()), (phi, n), (p / overlap, q / overlap)
