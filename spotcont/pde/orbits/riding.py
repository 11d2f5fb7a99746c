"""The PDE on a mesh that rides with its spots, written with a constant mass."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.continuation.problem import Params
from spotcont.pde.steady.freezing import Carrying
from spotcont.pde.steady.problem import FullPDE

_SWIFT = 10.0  # the speed of a spot that oscillates, over that of the slow drift


class Riding:
    """The state of a `FullPDE`, and then the speeds q = d_t of its free spots, over eps^2.

    capacity y_t = F(y, d) + w . grad y + capacity (the nodes' velocity) . grad y.
    """

    def __init__(self, problem: FullPDE) -> None:
        self.problem, scales = problem, problem.scales()
        self.count = problem._pattern.positions.size * problem.at_rest
        self.size, self._n = len(scales), problem._fields
        self.units = np.append(scales, np.full(self.count, _SWIFT / problem.model._radius))

    def padded(self, x: np.ndarray) -> np.ndarray:
        return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, self.count)])

    def lu_options(self) -> Mapping[str, Any]:
        return self.problem.lu_options()

    def mass(self, z: np.ndarray, p: Params) -> Any:
        model, n = self.problem.model.with_params(p), self._n
        capacity = np.pad(self.problem._frame.reference.capacity(model), (0, len(z) - n))
        moves = sparse.eye_array(len(z), k=n - self.size).tocsr()
        rows = sparse.diags_array(1.0 * (np.arange(len(z)) >= self.size))
        return (sparse.diags_array(capacity) + rows @ moves / model.eps**2).tocsc()

    def residual(self, z: np.ndarray, p: Params) -> np.ndarray:
        x, q = np.split(z, [self.size])
        rates = self.problem.residual(x, p)
        if self.count:
            columns = self._carrying(x, p).columns(x[: self._n], *self.problem._discretised(x, p))
            rates[: self._n] += columns @ q
        return np.append(rates, q)

    def jacobian(self, z: np.ndarray, p: Params) -> Any:
        x, q = np.split(z, [self.size])
        if not self.count:
            return self.problem.jacobian(x, p)
        carrying, at = self._carrying(x, p), self.problem._discretised(x, p)
        columns = np.pad(carrying.columns(x[: self._n], *at), ((0, self.size - self._n), (0, 0)))
        blocks = [[self.problem._jacobian(x, p, (carrying, q)), columns], [None, np.eye(len(q))]]
        return sparse.block_array(blocks, format="csc")

    def _carrying(self, x: np.ndarray, p: Params) -> Carrying:
        return Carrying(self.problem._velocities(x, p))
