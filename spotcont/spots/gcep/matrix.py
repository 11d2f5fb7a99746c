"""The bordered GCEP matrix of one pattern.

    T(lambda) = [ I + 2 pi nu Q + nu B    -e                                      ]
                [ -e^T                    -(leak + |Omega| tau lambda / D) / (2 pi nu) ]

The leak is zero unless the outer field decays or escapes through the wall. T is complex symmetric,
has no pole at 0, and equals the matching system's Jacobian there. Spots on the wall are weighted
as they are there. Eliminating the border gives the matrix of Wong and Ward, arXiv:2009.07882.
"""

from __future__ import annotations

import numpy as np

from spotcont.spots.matching.gaussian import GaussianMatching
from spotcont.spots.matching.system import Matching


class Gcep:
    """`ring` promises that the free spots lie evenly on a circle about every defect."""

    def __init__(self, matching: Matching, z: np.ndarray, ring: bool = False) -> None:
        self.matching, self.sites, self.nu, self.z = matching, matching.sites, matching.nu, z
        model = matching.model
        self.time_ratio = model.tau / model.D
        self.lag = self.time_ratio * model.eps**2  # kappa^2 / lambda
        self.finite_eps, self.rate = model.finite_eps, model.cores.rate
        n = self.sites.n_free
        self._circulant = ring and n > 4 and np.ptp(z[:n]) < 1e-9 * abs(model.cores.unit)

    def responses(self, eigenvalues: np.ndarray) -> np.ndarray:
        """B of each active site, with what a Gaussian source beside it adds."""
        responses = self.sites.responses(self.z, eigenvalues, self.lag * self.finite_eps)
        if isinstance(self.matching, GaussianMatching):
            responses[:, : self.sites.n_free] += self.matching.level_slopes(self.z)
        return responses

    def unstable_poles(self) -> list[complex]:
        return [pole for at, cores in self.sites.cores for pole in cores.unstable_poles(self.z[at])]

    def matrices(self, eigenvalues: np.ndarray, k2: np.ndarray | None = None) -> np.ndarray:
        """T, shape (k, n_active + 1, n_active + 1). A count passes its lattice's own k2."""
        n, responses = self.sites.n_active, self.responses(eigenvalues)
        if k2 is None:
            return self.with_responses(self.time_ratio * eigenvalues, responses)
        return self._bordered(self.sites.layout.on_lattice(k2, n, n), responses, k2)

    def outer(self, eigenvalues: np.ndarray) -> np.ndarray:
        """T without the cores' own B."""
        sites, n = self.sites, self.sites.n_active
        responses = self.responses(eigenvalues) if sites.holes else np.zeros((len(eigenvalues), n))
        responses[:, : sites.n_spots] = 0
        return self.with_responses(self.time_ratio * eigenvalues, responses)

    def with_responses(self, k2: np.ndarray, responses: np.ndarray) -> np.ndarray:
        """T at each k2, for any B of the sites."""
        n = self.sites.n_active
        return self._bordered(self.sites.layout.helmholtz(k2, n, n), responses, k2)

    def _bordered(
        self,
        coupling: np.ndarray,
        responses: np.ndarray,
        k2: np.ndarray,
        e: np.ndarray | None = None,
    ) -> np.ndarray:
        n = responses.shape[1]
        shares = self.sites.shares[:n]
        matrices = np.empty((len(k2), n + 1, n + 1), complex)
        matrices[:, :n, :n] = 2 * np.pi * self.nu * coupling
        matrices[:, range(n), range(n)] += shares * (self.matching.own + self.nu * responses)
        matrices[:, n, :n] = matrices[:, :n, n] = -(shares if e is None else e)
        matrices[:, n, n] = -self.sites.layout.absorption(k2) / (2 * np.pi * self.nu)
        return matrices

    def blocks(self, k2: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """T split as far as symmetry allows, at lambda = k2 D / tau.

        Returns the bordered block (k, m, m), the sites that stand for its rows (m - 1,), and the
        scalar blocks (k, s) of a ring's other Fourier modes, which belong to site 0.
        """
        eigenvalues, sites = k2 / self.time_ratio, self.sites
        if not self._circulant:
            return self.matrices(eigenvalues, k2), np.arange(sites.n_active), k2[:, None][:, :0]
        n, central = sites.n_free, sites.n_active > sites.n_free
        row = sites.layout.on_lattice(k2, 1, sites.n_active)[:, 0]
        spectrum = np.fft.fft(row[:, :n], axis=1)
        kept = np.array([0, n][: 1 + central])
        coupling = np.zeros((len(k2), len(kept), len(kept)), complex)
        coupling[:, 0, 0] = spectrum[:, 0]
        if central:
            coupling[:, 0, 1] = coupling[:, 1, 0] = np.sqrt(n) * row[:, n]
            coupling[:, 1, 1] = sites.layout.operator.helmholtz_green(sites.points[n:], k2)[:, 0, 0]
        responses = self.responses(eigenvalues)[:, kept]
        e = np.array([np.sqrt(n), 1.0][: len(kept)])
        scalars = self.matching.own + self.nu * (responses[:, :1] + 2 * np.pi * spectrum[:, 1:])
        return self._bordered(coupling, responses, k2, e), kept, scalars


def unbordered(matrix: np.ndarray) -> np.ndarray:
    """The paper's M = I + 2 pi nu G_lambda + nu B, from T at one lambda that is not 0."""
    return matrix[:-1, :-1] - np.outer(matrix[:-1, -1], matrix[-1, :-1]) / matrix[-1, -1]
