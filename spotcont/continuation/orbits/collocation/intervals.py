"""The linearised collocation equations of each interval, given the change at its start.

    (D x M) dX - h J dX = r + (D 1 x M) dx_start

Here dX holds the changes at the m points, the last of which is the interval's end, D is the rule's
derivative, and h the interval's duration. Arrays are indexed by interval, point and unknown.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spotcont.continuation.linalg.lu import SparseLU, lapack
from spotcont.continuation.linalg.matrices import dense
from spotcont.continuation.linalg.sizes import SMALL
from spotcont.continuation.orbits.collocation.radau import Radau
from spotcont.continuation.orbits.collocation.vector_field import Entries, as_array

WIDEST_BAND = 100  # a band up to this wide beats general sparse elimination (empirical)
CACHED = 50_000  # entries that are built at a time, so that they are still in the cache for LAPACK
THIN = 0.15  # and one up to this share of a small matrix beats dense elimination


class Intervals:
    """An LU factorisation for each interval: dense, banded or sparse.

    `units`, of shape (N, n), are the sizes of the unknowns in each interval. `held` is the G and
    H' of `integrals` at the starts, where the flow conserves something.
    """

    def __init__(
        self,
        rule: Radau,
        durations: np.ndarray,
        pencil: tuple[Any, Any],
        units: np.ndarray,
        held: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.rule, self.durations, self.pencil = rule, durations, pencil
        self.units, self.held = units, held
        self.shape = len(durations), rule.degree, units.shape[1]
        self._solvers = self._sparse() if isinstance(pencil[0], Entries) else None
        self.sparse = self._solvers is not None
        if not self.sparse:
            self._factorise()

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """dX for right-hand sides of shape (N, m n, k), with the starts held."""
        if self._solvers is not None:
            return np.array([solve(each) for solve, each in zip(self._solvers, rhs, strict=True)])
        getrs, pairs = lapack().dgetrs, zip(self._factors, rhs, strict=True)
        return np.array([getrs(lu, order, b, 1)[0] for (lu, order, _), b in pairs]) * self._scales

    @cached_property
    def responses(self) -> np.ndarray:
        """dX / dx_start, shape (N, m n, n). Its last n rows are the transition matrices."""
        return self.solve(self._coupling())

    def with_responses(self, rhs: np.ndarray) -> np.ndarray:
        """`solve`, which finds the `responses` on the way."""
        both = self.solve(np.concatenate([rhs, self._coupling()], axis=2))
        self.responses = both[..., rhs.shape[2] :]
        return both[..., : rhs.shape[2]]

    def sweep(self, start: np.ndarray, rhs: np.ndarray | None = None) -> np.ndarray:
        """dX of each sparse interval in turn, shape (N, m n), from a change at the first start."""
        (count, m, n), mass = self.shape, self.pencil[1]
        changes = np.zeros((count, m * n)) if rhs is None else rhs.reshape(count, -1).copy()
        for j, (solve, change) in enumerate(zip(self._solvers or (), changes, strict=True)):
            if self.held:
                start = start - self.held[0][j] @ (self.held[1][j] @ start)
            momentum = start if mass is None else mass @ start
            change[:] = solve(change + np.outer(self.rule.coupling, momentum).ravel())
            start = change[-n:]
        return changes

    def _masses(self) -> np.ndarray:
        """In a shape that broadcasts to (N, m, n, n)."""
        (count, m, n), mass = self.shape, self.pencil[1]
        if mass is None:
            return np.eye(n)[None, None]
        return mass.reshape(count, m, n, n) if mass.ndim == 3 else dense(mass)[None, None]

    def _coupling(self) -> np.ndarray:
        count, m, n = self.shape
        coupling = np.empty((count, m * n, n))
        coupling.reshape(count, m, n, n)[:] = self.rule.coupling[:, None, None] * self._masses()
        return coupling - coupling @ self.held[0] @ self.held[1] if self.held else coupling

    def _factorise(self) -> None:
        """Of the transposes, whose pivot is an equation's largest term, whatever its units."""
        count, m, n = self.shape
        inertia = self.rule.derivative[:, None, :, None] * self._masses()[:, :, :, None, :]
        scales = np.concatenate([self.units] * m, axis=1)
        inertia = inertia.reshape(-1, m * n, m * n)
        jacobians = as_array(self.pencil[0], n).reshape(count, m, n, n)
        jacobians = jacobians * (self.durations[:, None] * self.units)[:, None, None]
        self._factors, self._scales, getrf = [], scales[..., None], lapack().dgetrf
        size = CACHED // (m * n) ** 2 + 1
        for some in (slice(first, first + size) for first in range(0, count, size)):
            matrices = (inertia[some] if len(inertia) > 1 else inertia) * scales[some, None]
            blocks = np.einsum("jiaib->jiab", matrices.reshape(-1, m, n, m, n))  # a view
            blocks -= jacobians[some]
            self._factors += [getrf(each, 1) for each in matrices.mT]

    def _sparse(self) -> list[Callable[[np.ndarray], np.ndarray]] | None:
        from scipy import sparse

        (count, m, n), (jacobians, mass) = self.shape, self.pencil
        if not np.isfinite(jacobians.values).all():
            raise FloatingPointError("the Jacobian is not finite")
        rows, columns, masses = np.arange(n), np.arange(n), np.ones(n)
        if mass is not None:
            rows, columns, masses = sparse.find(mass)
        indices = jacobians.rows, jacobians.columns, rows, columns
        layout = _layout(n, m, *(each.astype(np.int64).tobytes() for each in indices))
        if n <= SMALL and layout.reach > THIN * layout.size:
            return None
        inertia = np.outer(self.rule.derivative, masses).ravel()
        return [
            layout.factorised(np.append(inertia, -duration * values))
            for duration, values in zip(
                self.durations, jacobians.values.reshape(count, -1), strict=True
            )
        ]


class _Layout:
    """Where the entries of an interval's matrix go: first those of D x M, then those of J."""

    def __init__(self, n: int, m: int, *indices: bytes) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        jacobian, mass = (
            [np.frombuffer(each, np.int64) for each in pair] for pair in (indices[:2], indices[2:])
        )
        points = n * np.indices((m, m)).reshape(2, -1, 1), n * np.arange(m)[:, None]
        rows, columns = (np.append(points[0][i] + mass[i], points[1] + jacobian[i]) for i in (0, 1))
        self.size = size = m * n
        graph = sparse.csr_array((np.ones(len(rows)), (rows % n, columns % n)), (n, n))
        self.order = (reverse_cuthill_mckee(graph)[:, None] + n * np.arange(m)).ravel()
        self.rank = np.argsort(self.order)
        self.reach = int(np.abs(self.rank[rows] - self.rank[columns]).max())
        if self.reach <= WIDEST_BAND:
            self.places = 3 * self.reach * self.rank[columns] + 2 * self.reach + self.rank[rows]
        else:
            keys, self.places = np.unique(columns * size + rows, return_inverse=True)
            self.pattern = keys % size, np.searchsorted(keys, size * np.arange(size + 1))

    def factorised(self, entries: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The function that solves with this matrix."""
        size, reach = self.size, self.reach
        if reach > WIDEST_BAND:
            from scipy.sparse import csc_array

            matrix = csc_array((np.bincount(self.places, entries), *self.pattern), (size, size))
            return SparseLU(matrix, {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.1}).solve
        band = np.bincount(self.places, entries, size * (3 * reach + 1)).reshape(size, -1).T
        band, pivots, _ = lapack().dgbtrf(band, reach, reach, overwrite_ab=1)
        return lambda rhs: lapack().dgbtrs(band, reach, reach, rhs[self.order], pivots)[0][
            self.rank
        ]


_layout = lru_cache(maxsize=2)(_Layout)
