"""Solves the linearised equations of a connection, once each interval's inner points are gone.

With x_j the change at mesh point j, and b that of the equilibria and the parameters, that leaves

    x_(j+1) - G_j x_j + C_j b = r_j,        sum_j a_j x_j + c b = s.

The second group holds the conditions at the ends, the equilibria, the phase and the arclength.
"""

from __future__ import annotations

import numpy as np

from spotcont.continuation.linalg.lu import DenseLU, SparseLU
from spotcont.continuation.linalg.sizes import DENSE
from spotcont.continuation.orbits.collocation.intervals import Intervals


class Elimination:
    """`columns` are the collocation equations' slopes in b, and `rows` are all the others.

    `sizes` are those of x and then of b.
    """

    def __init__(
        self, intervals: Intervals, columns: np.ndarray, rows: np.ndarray, sizes: np.ndarray
    ) -> None:
        self.intervals, (count, m, n), k = intervals, intervals.shape, columns.shape[1]
        self._drifts = intervals.with_responses(columns.reshape(count, m * n, k))
        self._inner, responses = rows[:, n:-k], intervals.responses
        size, edge = (count + 1) * n + k, count * n
        border = np.zeros((len(rows), size))
        sums = self._inner.reshape(len(rows), count, m * n).transpose(1, 0, 2) @ responses
        border[:, :edge] = sums.transpose(1, 0, 2).reshape(len(rows), edge)
        border[:, :n] += rows[:, :n]
        border[:, -k:] = rows[:, -k:] - self._inner @ self._drifts.reshape(-1, k)
        scale = np.append(np.tile(sizes[:n], count + 1), sizes[n:])
        own = np.arange(edge)
        drifts = self._drifts[:, -n:].reshape(edge, k)
        maps, places = -responses[:, -n:].reshape(edge, n), (own // n * n)[:, None] + np.arange(n)
        if size <= 2 * DENSE:
            matrix = np.zeros((size, size))
            matrix[own[:, None], places], matrix[own, own + n] = maps, 1.0
            matrix[:edge, -k:], matrix[edge:] = drifts, border
            self._rows, self._solve = np.ones(size), DenseLU(matrix, scale).solve
            return
        from scipy import sparse

        entries = np.column_stack([maps, np.ones(edge), drifts])
        indices = np.column_stack([places, own + n, np.tile(np.arange(size - k, size), (edge, 1))])
        starts = np.arange(edge + 1) * (n + 1 + k)
        steps = sparse.csr_array((entries.ravel(), indices.ravel(), starts), (edge, size))
        whole = sparse.vstack([steps, sparse.csr_array(border)], format="csr")
        self._rows = np.maximum(abs(whole) @ scale, 1e-300)
        balanced = sparse.diags_array(1 / self._rows) @ whole
        self._solve = SparseLU(balanced, {"permc_spec": "COLAMD"}).solve

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        count, m, n = self.intervals.shape
        inner = count * m * n
        local = rhs[:inner].reshape(count, m * n)
        if local.any():
            local = self.intervals.solve(local[:, :, None])[:, :, 0]
        condensed = np.append(local[:, -n:], rhs[inner:] - self._inner @ local.ravel())
        solved = self._solve(condensed / self._rows)
        starts, others = solved[: count * n].reshape(count, n, 1), solved[(count + 1) * n :]
        local = local + (self.intervals.responses @ starts)[:, :, 0] - self._drifts @ others
        return np.concatenate([solved[:n], local.ravel(), others])
