"""The PDE discretised in space: ordinary differential equations for the nodal values."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from spotcont.fields.elements.cubics import Cubics
from spotcont.fields.elements.ordering import sparse_order
from spotcont.pde.discretisation import kinetics
from spotcont.spots.models.model import Model

# kappa L / D of a Dirichlet wall, for a domain of size L. The inverse is the error of treating it
# so, far below that of the elements, and every wall keeps the same unknowns.
_DIRICHLET = 1e8
_FEED_STEP = 1e-4  # in units of eps, for the gradient of the feed and the kinetics by differences


def elimination_order(space: Cubics) -> np.ndarray:
    """The nodes off the holes' rims."""
    return sparse_order(space.stiffness, np.flatnonzero(~space.on_rims))


class Equations:
    """capacity * dy/dt = rates(y), where y holds u and v of each node of `free` in turn.

    With the lumped mass m and the stiffness K of the space, and the model's f and g,

        tau u' = -D K u / m + a - b u + g(u, v) / eps^2,      v' = -eps^2 K v / m + f(u, v).

    A Robin wall adds (influx - kappa (u - u0)) w / m to the first, with the wall's lumped mass w.

    Methods take a frozen model. Both fields are zero on the nodes left out, the holes' rims.
    """

    def __init__(self, space: Cubics, free: np.ndarray | None = None) -> None:
        self.space = space
        self.free = elimination_order(space) if free is None else free
        self.points = space.points[self.free]
        self.mass = space.mass[self.free]
        self.laplacian = self._pointwise(-space.stiffness)

    @cached_property
    def gradient(self) -> list[csr_array]:
        """d/dx and d/dy of one field."""
        return [self._pointwise(derivative) for derivative in self.space.derivatives]

    def gradients(self, y: np.ndarray) -> np.ndarray:
        """Entry [i, f, k] is the slope of field f at node i along axis k."""
        return np.stack([part @ y.reshape(-1, 2) for part in self.gradient], -1)

    def state(self, fields: np.ndarray) -> np.ndarray:
        """y from u and v at every node, given with shape (2, nodes)."""
        return fields[:, self.free].T.ravel()

    def fields(self, y: np.ndarray) -> np.ndarray:
        """u and v at every node, shape (2, nodes)."""
        fields = np.zeros((2, self.space.size), y.dtype)
        fields[0, self.free], fields[1, self.free] = y[0::2], y[1::2]
        return fields

    def capacity(self, model: Model) -> np.ndarray:
        return np.tile([model.tau, 1.0], len(self.free))

    def exchange(self, model: Model) -> np.ndarray:
        """kappa w / m at each node."""
        if not model.wall:
            return np.zeros(len(self.free))
        kappa = min(model.wall.kappa, _DIRICHLET * model.D / np.sqrt(model.domain.area))
        return kappa * self._wall_shares

    def rates(self, y: np.ndarray, model: Model, supply: np.ndarray) -> np.ndarray:
        """tau u_t and v_t, with the feed at `points` as `supply`."""
        u, v = y[0::2], y[1::2]
        rates = np.empty_like(y)
        rates[0::2], rates[1::2] = kinetics.reaction(model, self.points, supply, u, v)
        rates[0::2] += model.D * (self.laplacian @ u)
        rates[1::2] += model.eps**2 * (self.laplacian @ v)
        if model.wall:
            rates[0::2] += self._inflow(u, model)
        return rates

    def jacobian(self, y: np.ndarray, model: Model) -> csc_array:
        """The derivative of `rates`."""
        diffusion, slopes = (
            self.laplacian.data,
            kinetics.reaction_slopes(model, self.points, y[0::2], y[1::2]),
        )
        pattern, diagonal = self._sparsity
        within = np.array([model.D * diffusion, model.eps**2 * diffusion])
        within[:, diagonal] += slopes[[0, 1], [0, 1]]
        within[0, diagonal] -= self.exchange(model)
        entries = np.concatenate([*within, slopes[0, 1], slopes[1, 0]])
        return csc_array(
            (entries[pattern.data], pattern.indices, pattern.indptr), pattern.shape, copy=True
        )

    def shape_derivative(self, y: np.ndarray, model: Model, shares: np.ndarray) -> np.ndarray:
        """That of `rates`, feed included, as the nodes move by `shares` (nodes, n) along x or y.

        A wall that leaks must stay where it is. Shape (len(y), 2 n).
        """
        space, free = self.space, self.free
        stiffness = space.stiffness_slopes(self.fields(y).T, shares)[free]
        mass = np.stack([part @ shares for part in space.derivatives], -1)[free, None]
        diffusion = (self.laplacian @ y.reshape(-1, 2))[..., None, None]
        slopes = -(stiffness + diffusion * mass) / self.mass[:, None, None, None]
        slopes *= np.array([model.D, model.eps**2])[:, None, None]
        slopes[:, 0] -= (self._inflow(y[0::2], model) / self.mass)[:, None, None] * mass[:, 0]
        for k, step in enumerate(_FEED_STEP * model.eps * np.eye(2)):
            ahead, behind = (
                np.array(kinetics.reaction(model, at, kinetics.feed(model, at), y[0::2], y[1::2]))
                for at in (self.points + step, self.points - step)
            )
            slopes[..., k] += ((ahead - behind).T / (2 * step[k]))[..., None] * shares[free, None]
        return slopes.reshape(len(y), -1)

    def _inflow(self, u: np.ndarray, model: Model) -> np.ndarray:
        if not model.wall:
            return np.zeros(len(u))
        inflow, shares = self.exchange(model) * (model.wall.u0 - u), self._wall_shares
        inflow[shares > 0] += kinetics.influx(model, self.points[shares > 0]) * shares[shares > 0]
        return inflow

    @cached_property
    def _wall_shares(self) -> np.ndarray:
        return self.space.wall_mass[self.free] / self.mass

    def _pointwise(self, weak_form: csr_array) -> csr_array:
        matrix = weak_form[self.free][:, self.free]
        matrix.data /= np.repeat(self.mass, np.diff(matrix.indptr))
        return matrix

    @cached_property
    def _sparsity(self) -> tuple[csc_array, np.ndarray]:
        """Each entry's place in the list that `jacobian` makes, and the Laplacian's diagonal."""
        links, u = self.laplacian.tocoo(), 2 * np.arange(len(self.free), dtype=np.int32)
        rows = np.concatenate([2 * links.row, 2 * links.row + 1, u, u + 1])
        columns = np.concatenate([2 * links.col, 2 * links.col + 1, u + 1, u])
        places = csc_array((np.arange(len(rows)), (rows, columns)))
        return places, np.flatnonzero(links.row == links.col)
