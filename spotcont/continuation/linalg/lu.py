"""LU factorisations that survive a singular matrix and know the sign of their determinant."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np

from spotcont.continuation.linalg.matrices import generic, is_implicit, is_sparse
from spotcont.continuation.linalg.sizes import HUGE
from spotcont.support.deadline import poll

EPSILON = float(np.finfo(float).eps)
UNEVEN = 1e8  # rows that differ more than this are scaled, or a huge one would serve as any pivot

_SYMMETRIC_MODE: Mapping[str, Any] = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 1e-5,  # pivots on the diagonal give the inertia
    "relax": 4,  # narrow panels suit the small supernodes of plane grids; empirical
    "panel_size": 4,
    "options": {"SymmetricMode": True},
}


class LUOptions(dict[str, Any]):
    """Arguments of `splu` for the matrices of one curve, which share a fill-reducing ordering."""

    ordering: tuple[tuple[bytes, bytes], np.ndarray] | None = None  # a pattern, and its order


@cache
def lapack() -> Any:
    """LAPACK itself: for small matrices the usual wrappers cost more than the arithmetic."""
    from scipy.linalg import lapack

    return lapack


@cache
def _routines(is_complex: bool) -> tuple[Any, Any]:
    return (lapack().zgetrf, lapack().zgetrs) if is_complex else (lapack().dgetrf, lapack().dgetrs)


class DenseLU:
    """An exactly zero pivot becomes a tiny one, so that solves point along the null vector.

    With the unknowns' `sizes`, pivots are chosen as if every row had terms of the same size.
    """

    def __init__(self, matrix: np.ndarray, sizes: np.ndarray | None = None) -> None:
        factorise, self._solve = _routines(matrix.dtype.kind == "c")
        self._rows = None
        if sizes is not None:
            self._rows = np.abs(matrix).dot(sizes)
            if np.count_nonzero(self._rows) < len(sizes):
                self._rows[self._rows == 0] = 1.0
            matrix = (matrix.T / self._rows).T
        self._factors, self._pivots, singular = factorise(matrix)
        if singular:
            zeros = np.flatnonzero(self._factors.diagonal() == 0)
            largest = (np.abs(matrix).max() or 1.0) if sizes is None else 1 / sizes[zeros]
            self._factors[zeros, zeros] = EPSILON * largest

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        # SciPy shifts the pivots in place while it solves, which another thread would see.
        rows, pivots = self._rows, self._pivots.copy()
        if rows is None:
            return self._solve(self._factors, pivots, rhs, int(transposed))[0]
        if rhs.ndim > 1:
            rows = rows[:, None]
        if transposed:
            return self._solve(self._factors, pivots, rhs, 1)[0] / rows
        return self._solve(self._factors, pivots, rhs / rows)[0]

    @property
    def sign(self) -> int:
        pairs = zip(self._factors.diagonal().tolist(), self._pivots.tolist(), strict=True)
        flips = sum([(entry < 0) != (row != i) for i, (entry, row) in enumerate(pairs)])
        return -1 if flips % 2 else 1


class SparseLU:
    """SuperLU, in its symmetric mode where that applies and `options` do not say otherwise.

    Beside those of `splu`, the option "order" lists the first unknowns in an order of elimination.
    """

    def __init__(self, matrix: Any, options: Mapping[str, Any]) -> None:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        poll()
        self.matrix = matrix = matrix.tocsc().astype(
            np.result_type(matrix.dtype, float), copy=False
        )
        if not np.isfinite(matrix.data).all():
            raise FloatingPointError("the Jacobian is not finite")
        magnitudes = abs(matrix)
        self.symmetric = _is_symmetric(matrix, magnitudes)
        rows = magnitudes @ np.ones(matrix.shape[0])
        rows[rows == 0] = rows.max() or 1.0
        self._rows = rows if rows.max() > UNEVEN * rows.min() and not self.symmetric else None
        if self._rows is not None:
            matrix, rows = (diags_array(1 / rows) @ matrix).tocsc(), np.ones(len(rows))
        self._order, keeper = None, None
        if self.symmetric and not options:
            if matrix.shape[0] > HUGE and isinstance(options, LUOptions):
                keeper, pattern = options, (matrix.indptr.tobytes(), matrix.indices.tobytes())
                if keeper.ordering and keeper.ordering[0] == pattern:
                    self._order = keeper.ordering[1]
            options = _SYMMETRIC_MODE
        if "order" in options:
            options = {"permc_spec": "NATURAL", **options}
            order = options.pop("order")
            self._order = np.append(order, np.arange(len(order), matrix.shape[0]))
        if self._order is not None:
            matrix, rows = matrix[self._order][:, self._order], rows[self._order]
        if keeper is not None and self._order is not None:
            options = {**options, "permc_spec": "NATURAL", "relax": 1, "panel_size": 2}
        try:
            self._factors = splu(matrix, **options)
        except RuntimeError:  # exactly singular
            try:
                self._factors = splu((matrix - diags_array(8 * EPSILON * rows)).tocsc(), **options)
            except RuntimeError as error:
                raise FloatingPointError("the Jacobian is singular") from error
        if keeper is not None and self._order is None:
            keeper.ordering = pattern, np.argsort(self._factors.perm_c)

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self._rows is None:
            return self._in_order(rhs, "T" if transposed else "N")
        if transposed:
            return (self._in_order(rhs, "T").T / self._rows).T
        return self._in_order((rhs.T / self._rows).T, "N")

    def _in_order(self, rhs: np.ndarray, transposed: str) -> np.ndarray:
        if self._order is None:
            return self._factors.solve(rhs, transposed)
        ordered = self._factors.solve(rhs[self._order], transposed)
        solution = np.empty_like(ordered)
        solution[self._order] = ordered
        return solution

    @property
    def sign(self) -> int:
        sign = -1 if (self.matrix.shape[0] - self._positive_pivots) % 2 else 1
        if self._pivoted_on_diagonal:
            return sign
        return sign * _parity(self._factors.perm_r[np.argsort(self._factors.perm_c)])

    @property
    def fill(self) -> float:
        """The factors' entries for each unknown."""
        return self._factors.nnz / self.matrix.shape[0]

    @property
    def positive_eigenvalues(self) -> int | None:
        """Their exact number, by Sylvester's law of inertia; None where that does not apply."""
        return self._positive_pivots if self.symmetric and self._pivoted_on_diagonal else None

    @cached_property
    def _positive_pivots(self) -> int:
        return int(np.count_nonzero(self._factors.U.diagonal() > 0))

    @cached_property
    def _pivoted_on_diagonal(self) -> bool:
        return bool(np.array_equal(self._factors.perm_r, self._factors.perm_c))


def factorise(matrix: Any, options: Mapping[str, Any], sizes: np.ndarray | None = None) -> Any:
    """An object with `solve(rhs, transposed=False)` and `sign`, which is 0 if it is unknown."""
    if is_sparse(matrix):
        return SparseLU(matrix, options)
    return matrix if is_implicit(matrix) else DenseLU(matrix, sizes)


def _is_symmetric(matrix: Any, magnitudes: Any) -> bool:
    if matrix.dtype.kind == "c":
        return False
    probe = generic(matrix.shape[0])
    # Row by row, so that a few huge rows cannot hide the others.
    gaps = np.abs(matrix @ probe - probe @ matrix)
    return bool((gaps <= 16 * EPSILON * (magnitudes @ np.abs(probe))).all())


def _parity(permutation: np.ndarray) -> int:
    """+1 for an even permutation. Each cycle is named by its least member, by pointer doubling."""
    index = np.arange(len(permutation))
    least, jump = index, permutation
    for _ in range(len(permutation).bit_length()):
        least, jump = np.minimum(least, least[jump]), jump[jump]
    return -1 if np.count_nonzero(least != index) % 2 else 1
