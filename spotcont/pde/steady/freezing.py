"""The term w . grad y by which a moving frame keeps a pattern still."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.pde.discretisation.equations import Equations
from spotcont.spots.matching.motions import RigidMotion
from spotcont.spots.models.model import Model


class Advection:
    """w is linear in `size` unknown speeds, which are in units of eps^2."""

    size: int

    def columns(self, y: np.ndarray, model: Model, equations: Equations) -> np.ndarray:
        """The term for a unit of each speed, shape (len(y), size)."""
        flows, weights = self._flows(model, equations)
        return model.eps**2 * (weights[:, None] * equations.gradients(y) @ flows).reshape(
            len(y), -1
        )

    def matrix(self, speeds: np.ndarray, model: Model, equations: Equations) -> Any:
        """The term's derivative in y."""
        flows, weights = self._flows(model, equations)
        flow = model.eps**2 * flows @ speeds
        matrix = sum(sparse.diags_array(flow[:, k]) @ equations.gradient[k] for k in range(2))
        return sparse.kron(matrix, sparse.csr_array(np.diag(weights)), "csc")

    def shape_derivative(
        self,
        y: np.ndarray,
        speeds: np.ndarray,
        model: Model,
        equations: Equations,
        shares: np.ndarray,
    ) -> np.ndarray:
        """The term's derivative as the nodes move, in the form of `Equations.shape_derivative`."""
        (flows, weights), free = self._flows(model, equations), equations.free
        flow = np.zeros((len(shares), 2))
        flow[free] = flows @ speeds
        slopes = equations.space.advection_slopes(equations.fields(y).T, flow, shares)[free]
        slopes += (equations.gradients(y) @ self._shear(speeds))[:, :, None] * shares[
            free, None, :, None
        ]
        return model.eps**2 * (weights[:, None, None] * slopes).reshape(len(y), -1)

    def _shear(self, speeds: np.ndarray) -> np.ndarray:
        """The derivative of a node's w in its position."""
        return np.zeros((2, 2))

    def _flows(self, model: Model, equations: Equations) -> tuple[np.ndarray, np.ndarray]:
        """Each node's w for a unit of each speed (nodes, 2, size), and its factor on u and v."""
        raise NotImplementedError


class Holding(Advection):
    """Cancels the drift of each spot. It acts on v alone, so u is that of spots standing still."""

    def __init__(self, shares: np.ndarray, ways: np.ndarray) -> None:
        """Each node's part in each spot's motion (nodes, n), and the ways it can move (n, 2, 2)."""
        self.size = 2 * shares.shape[1]
        self._unit_flows = np.einsum("ij,jab->iajb", shares, ways).reshape(len(shares), 2, -1)

    def _flows(self, model: Model, equations: Equations) -> tuple[np.ndarray, np.ndarray]:
        return self._unit_flows, np.array([0.0, 1.0])


class Carrying(Advection):
    """What both fields seem to do on nodes that move with the spots."""

    def __init__(self, velocities: np.ndarray) -> None:
        """Of the nodes for a unit speed of each coordinate of a spot, shape (nodes, 2, 2 n)."""
        self.size, self._velocities = velocities.shape[2], velocities

    def _flows(self, model: Model, equations: Equations) -> tuple[np.ndarray, np.ndarray]:
        return self._velocities, np.array([model.tau, 1.0])


class Rigid(Advection):
    """A rotation or a shift of both fields. It removes the zero eigenvalue of that, and no other.

    So the mode in which a pattern at large tau starts to rotate or travel is still there.
    """

    def __init__(self, motions: Collection[RigidMotion], offsets: np.ndarray) -> None:
        """`offsets` are those of the spots from the domain's centre, shape (n, 2)."""
        self.size, self._turns = len(motions), RigidMotion.TURN in motions
        self._arm = np.linalg.norm(offsets) if self._turns else np.sqrt(len(offsets))
        self._axes = [int(motion is RigidMotion.SHIFT_Y) for motion in motions]

    def quantities(self, speeds: np.ndarray, model: Model) -> dict[str, float]:
        rates = model.eps**2 * speeds / self._arm
        return (
            {"angular_speed": float(rates[0])}
            if self._turns
            else {"speed": float(np.linalg.norm(rates))}
        )

    def moved(self, points: np.ndarray, travel: np.ndarray, model: Model) -> np.ndarray:
        """Points (m, 2) after the speeds' integrals in time, of shape (m, size) or (1, size)."""
        travel = model.eps**2 * travel / self._arm
        if not self._turns:
            return points + travel @ np.eye(2)[self._axes]
        turned = (points - model.domain.centre) @ [1, 1j] * np.exp(1j * travel[:, 0])
        return model.domain.centre + np.column_stack([turned.real, turned.imag])

    def _shear(self, speeds: np.ndarray) -> np.ndarray:
        return self._turns * speeds[0] / self._arm * np.array([[0, -1], [1, 0]])

    def _flows(self, model: Model, equations: Equations) -> tuple[np.ndarray, np.ndarray]:
        if self._turns:
            flows = ((equations.points - model.domain.centre)[:, ::-1] * [-1, 1])[..., None]
        else:
            flows = np.tile(np.eye(2)[:, self._axes], (len(equations.points), 1, 1))
        return flows / self._arm, np.array([model.tau, 1.0])
