"""B(S; lambda): the far-field constant of a radial perturbation e^(lambda t) (Phi, N) of a core.

    Lap Phi + F_V Phi + F_U N = lambda Phi,    Lap N + G_V Phi + G_U N = kappa^2 N.

At leading order kappa^2 is the decay alone, and N ~ log rho + B. With kappa^2 = decay + lag lambda,
N = -K0(kappa rho) + b I0(kappa rho) beyond the spot, and B = b + log(kappa / 2) + Euler's constant.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotcont.continuation.linalg.lu import lapack
from spotcont.continuation.linalg.matrices import last_axes
from spotcont.spots.core.grid import RadialGrid

# A time constant below this, in natural units, is rounding error about a pole at infinity.
INSTANT = 1e-9
APART = 1e-2  # in natural rates; at this distance from a pole two digits are lost


def eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real arrays where the spectrum is real, which makes all later work cheaper."""
    values, vectors = np.linalg.eig(matrix)
    return (values, vectors) if values.imag.any() else (values.real, vectors.real.copy())


class RationalResponse(NamedTuple):
    """B = static - lambda sum of residues / (1 + lambda times), for one core or a stack of them.

    The poles are at -1 / times. A time of zero makes B grow like lambda, as it does when G does
    not depend on U.
    """

    static: np.ndarray
    residues: np.ndarray
    times: np.ndarray

    def __call__(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Shape (eigenvalues, *static.shape)."""
        each = eigenvalues.reshape(-1, *[1] * self.times.ndim)
        return self.static - each[..., 0] * (self.residues / (1 + each * self.times)).sum(axis=-1)

    def poles(self, rate: float) -> np.ndarray:
        """The finite ones, given the natural growth rate."""
        return -1 / self.times[abs(self.times) * rate > INSTANT]


def screened_response(
    grid: RadialGrid, slopes: tuple[np.ndarray, ...], eigenvalues: np.ndarray, kappa2: np.ndarray
) -> np.ndarray:
    """B at each eigenvalue, with its own kappa^2."""
    (f_u, f_v, g_u, g_v), size = slopes, grid.size
    regular, absorbing = grid.screened(kappa2)
    # N = beta I0(kappa rho) + n, with n = 0 at the edge. The unknowns are Phi, n and beta.
    first, second = np.arange(size), size + np.arange(size)
    system = np.zeros((len(kappa2), 2 * size + 1, 2 * size + 1), complex)
    system[:, :size, :size] = system[:, size:-1, size:-1] = grid.laplacian
    system[:, first, first] += f_v - eigenvalues[:, None]
    system[:, first, second] = f_u
    system[:, first, -1] = f_u * regular
    system[:, second, first] = g_v
    system[:, second, second] += g_u - kappa2[:, None]
    system[:, second, -1] = g_u * regular
    # The coefficient of -K0 in the far field is the uptake weighted by I0; it is set to 1.
    system[:, -1, first] = -grid.weights * regular * g_v
    system[:, -1, second] = -grid.weights * regular * g_u
    system[:, -1, -1] = -(regular**2 * g_u) @ grid.weights
    beta = np.linalg.solve(system, np.eye(2 * size + 1)[-1])[:, -1]
    return beta + absorbing


class CondensedResponse:
    """The same B for many eigenvalues, with Phi eliminated by one eigendecomposition.

    The second equation becomes Lap N + C N = kappa^2 N, with
    C = G_U - G_V (Lap + F_V - lambda)^-1 F_U.
    """

    def __init__(self, grid: RadialGrid, slopes: tuple[np.ndarray, ...]) -> None:
        f_u, f_v, self._g_u, g_v = slopes
        self._grid = grid
        self._rates, vectors = eigenpairs(grid.laplacian + f_v * grid.identity)
        self._left, self._right = np.reshape(g_v, (-1, 1)) * vectors, np.linalg.inv(vectors) * f_u

    def serves(self, eigenvalues: np.ndarray) -> bool:
        """Not beside an eigenvalue of Lap + F_V, where large terms would cancel."""
        gap = abs(eigenvalues[:, None] - self._rates).min()
        return np.isrealobj(self._rates) and bool(gap > APART * self._grid.rate)

    def __call__(self, eigenvalues: np.ndarray, kappa2: np.ndarray) -> np.ndarray:
        grid, n = self._grid, self._grid.size
        regulars, absorbing = grid.screened(kappa2)
        poles = 1 / (eigenvalues.astype(complex)[:, None] - self._rates)
        beta, system = np.empty_like(absorbing), np.empty((n + 1, n + 1), complex)
        last = last_axes(n + 1)[-1]
        for j, regular in enumerate(regulars):  # one by one, so that the matrices stay in cache
            scaled = poles[j, :, None] * self._right
            coupling = self._left.dot(scaled.view(float)).view(complex)
            coupling.ravel()[:: n + 1] += self._g_u
            system[:n, :n], system[:n, n] = coupling, coupling.dot(regular)
            system[n] = -(grid.weights * regular).dot(system[:n])
            system[:n, :n] += grid.laplacian
            system.ravel()[: -1 : n + 2] -= kappa2[j]
            beta[j] = lapack().zgesv(system.T, last, overwrite_a=True)[2][n]  # the inverse's corner
        return beta + absorbing
