"""The cores of a pattern as they depart from their steady profiles.

A departure X = (V, U) that varies as exp(lambda t) obeys, with kappa^2 = lag lambda + decay,

    (lambda - Laplacian) V = F,     (kappa^2 - Laplacian) U = G,

where F and G are the changes in the reactions. Beyond the spot U = -S K0(kappa rho) + c I0(kappa
rho), and the outer field ties the flux S to b = c + S (log(kappa / 2) + Euler's constant) by

    T_outer(lambda) z + nu b = 0,

where z holds every site's S and then mu. For linear reactions b = B S, and this is the GCEP.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spotcont.spots.core.far_field import absorbing_response
from spotcont.spots.gcep.matrix import Gcep
from spotcont.spots.matching.system import Matching
from spotcont.spots.oscillations.elements import NODES, RadialElement, radial_element

# Of the steady core's radius. Empirical: what lies further out changes B by less than 1e-6.
REACH = 0.8
TAIL_OF_SPOT = 1e-2  # of its height; the reactions there are 1e-4 of those at its centre
STEADY = np.zeros((2, NODES))  # no departure


class Diffusion(NamedTuple):
    """The linear part at k values of lambda: matrix X = (F, G) + inflow S, b = readout X + own S.

    X is flat, with V first.
    """

    matrix: np.ndarray  # (k, 2 NODES, 2 NODES)
    inflow: np.ndarray  # (k, 2 NODES)
    readout: np.ndarray  # (k, 2 NODES)
    own: np.ndarray  # (k,)


class Cores:
    """Departures have shape (..., 2, NODES), in the core's units."""

    def __init__(self, matching: Matching, z: np.ndarray) -> None:
        self.matching, self.z, self.count = matching, z, matching.sites.n_spots
        self.gcep = Gcep(matching, z)
        model = matching.model
        self.lag, self.decay = self.gcep.lag, model.eps**2 * model.outer.decay
        self.shares = matching.sites.shares[: self.count]
        self.weights = matching.nu * self.shares  # on b, in the outer rows
        self._steady: dict[int, np.ndarray] = {}

    @cached_property
    def element(self) -> RadialElement:
        return radial_element(REACH * self.matching.sites.profile(0, self.z).grid.radius)

    @property
    def bend(self) -> float:
        """The greatest of any core, in natural units. The element knows only straight walls."""
        return max(abs(each.bend) * each.grid.width for _, each in self.matching.sites.cores)

    def steady(self, j: int) -> np.ndarray:
        """V and U of spot j, shape (2, NODES)."""
        if j not in self._steady:
            core = self.matching.sites.profile(j, self.z)
            self._steady[j] = np.array(core.fields(self.element.rho)[::-1])
        return self._steady[j]

    def derivative(self, j: int, departure: np.ndarray, in_v: int = 0, in_u: int = 0) -> np.ndarray:
        """F and G of the whole fields, differentiated so many times; shaped like `departure`."""
        family, fields = self.matching.sites.family(j), self.steady(j) + departure
        v, u = fields[..., 0, :], fields[..., 1, :]
        seen, values = family.floored(u, float(self.z[j])), np.empty_like(fields)
        values[..., 0, :], values[..., 1, :] = family.kinetics.derivative(in_u, in_v, seen, v)
        return values * (seen == u)[..., None, :] if in_u and seen is not u else values

    def slopes(self, j: int, departure: np.ndarray = STEADY) -> np.ndarray:
        """d(F, G) / d(V, U), shape (..., 2, 2, NODES)."""
        columns = self.derivative(j, departure, 1, 0), self.derivative(j, departure, 0, 1)
        return np.stack(columns, axis=-2)

    def starves(self, j: int, departures: np.ndarray) -> bool:
        """Whether singular kinetics see the floor of U, and not U, where the spot matters."""
        v, u = (self.steady(j) + departures).swapaxes(0, 1)
        seen = self.matching.sites.family(j).floored(u, float(self.z[j]))
        return bool(((seen != u) & (v > TAIL_OF_SPOT * v.max())).any())

    def heights(self, j: int, departures: np.ndarray) -> np.ndarray:
        """The greatest v of spot j, in the user's variables, for each departure."""
        steady, scale = self.steady(j)[0], self.matching.model.scales[1]
        change = self.element.peaks(steady + departures[:, 0]) - self.element.peaks(steady[None])
        return self.matching.sites.heights(self.z)[j] + scale * change

    def far_field(self, kappa2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """I0(kappa R), and b of a unit flux with U = 0 at the edge R."""
        from scipy.special import iv

        kappa, radius = np.sqrt(kappa2.astype(complex)), self.element.radius
        return iv(0, kappa * radius), absorbing_response(kappa, radius)

    def kappa2(self, eigenvalues: np.ndarray) -> np.ndarray:
        """As the model's own GCEP has it, so that the two agree on every Hopf point."""
        if self.matching.model.finite_eps:
            return self.matching.sites.kappa2(eigenvalues, self.lag)
        return np.zeros_like(eigenvalues)

    def diffusion(self, eigenvalues: np.ndarray) -> Diffusion:
        element, kappa2 = self.element, self.kappa2(eigenvalues)
        growth, own = self.far_field(kappa2)
        matrix = np.zeros((len(eigenvalues), 2 * NODES, 2 * NODES), complex)
        identity = np.eye(NODES)
        matrix[:, :NODES, :NODES] = eigenvalues[:, None, None] * identity - element.laplacian
        matrix[:, NODES:, NODES:] = kappa2[:, None, None] * identity - element.laplacian
        # The flux at the edge is S / I0, plus that of the regular solution with the same edge.
        matrix[:, -1, -1] -= element.dirichlet(kappa2)[2] / element.weights[-1]
        readout = np.outer(1 / growth, np.eye(2 * NODES)[-1])
        return Diffusion(matrix, readout / element.weights[-1], readout, own)


class Linearised:
    """The cores' equations about their steady profiles, at k values of lambda."""

    def __init__(self, cores: Cores, eigenvalues: np.ndarray) -> None:
        self.cores, self.diffusion = cores, cores.diffusion(eigenvalues)
        self._eigenvalues = eigenvalues
        reactions = np.array([pointwise(cores.slopes(j)) for j in range(cores.count)])
        self._matrices = self.diffusion.matrix[:, None] - reactions
        inflow = self.diffusion.inflow[:, None, :, None]
        self.per_flux = np.linalg.solve(self._matrices, inflow)[..., 0]  # (k, spots, 2 NODES)

    @cached_property
    def gcep(self) -> np.ndarray:
        """T at each lambda, with the B of these cores."""
        matrices, spots = self.cores.gcep.outer(self._eigenvalues), np.arange(self.cores.count)
        responses = np.einsum("kjn,kn->kj", self.per_flux, self.diffusion.readout)
        responses += self.diffusion.own[:, None]
        matrices[:, spots, spots] += self.cores.weights * responses
        return matrices

    def departures(self, k: int, z: np.ndarray) -> np.ndarray:
        """Of every core, for the fluxes in z at the k-th lambda."""
        return (z[: self.cores.count, None] * self.per_flux[k]).reshape(-1, 2, NODES)

    def forced(self, k: int, forcing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The departures that added reactions cause at zero flux, and the term nu b in T's rows."""
        flat = forcing.reshape(self.cores.count, -1, 1)
        departures = np.linalg.solve(self._matrices[k], flat)[..., 0]
        rows = np.zeros(len(self.cores.z), complex)
        rows[: len(flat)] = self.cores.weights * (departures @ self.diffusion.readout[k])
        return departures.reshape(forcing.shape), rows


def pointwise(slopes: np.ndarray) -> np.ndarray:
    """The matrix on flat departures that multiplies by `slopes` at each node."""
    size = slopes.shape[-1]
    matrix = np.einsum("...abi,ij->...aibj", slopes, np.eye(size))
    return matrix.reshape(*slopes.shape[:-3], 2 * size, 2 * size)
