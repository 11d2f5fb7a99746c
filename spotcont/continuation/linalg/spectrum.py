"""Eigenvalues of the pencil J - lambda M, each with a sign that can be trusted or with none.

The QR algorithm errs by eps max|lambda|, which hides slow rates beside fast ones. Those are taken
from (J - s M)^-1 M instead, on a falling ladder of shifts s. What is left is the error that the
entries' own rounding causes, to first order

    |d lambda| <= eps |w|^T |J| |v| / |w^T v|,

which no scaling of rows or unknowns changes. A real part within it is returned as exactly zero.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spotcont.continuation.linalg.constraints import explicit
from spotcont.continuation.linalg.lu import EPSILON, DenseLU, lapack
from spotcont.continuation.linalg.matrices import dense, is_sparse
from spotcont.continuation.linalg.sizes import SMALL

PLAIN = 1e-8  # a real part above this share of the largest modulus has a sure sign
RUNG = 1e-4  # a shift resolves eigenvalues down to this share of itself, to 12 digits
DEEPEST = 1e-60  # of the largest modulus; anything smaller is zero
DIFFERENCED = 1e-10  # the relative error of a differenced Jacobian's entries
DEFECTIVE = 1e-8  # the square root of eps, which bounds the error of a double eigenvalue


def needs_arnoldi(jacobian: Any) -> bool:
    return is_sparse(jacobian) and jacobian.shape[0] > SMALL


def eigenvalues(
    jacobian: Any, mass: Any, exact: bool = True, critical: Sequence[complex] = ()
) -> list[complex]:
    """The finite ones of a small pencil, largest real part first; none nearest to `critical`."""
    if mass is None:
        real, imaginary, _, _, failed = lapack().dgeev(_finite(dense(jacobian)), 0, 0)
        if failed:
            raise FloatingPointError("the eigenvalues did not converge")
        every = list(map(complex, real.tolist(), imaginary.tolist()))
        doubt, values = (
            PLAIN * max(map(abs, every)),
            _without(every, critical) if critical else every,
        )
    if mass is not None or not all([abs(value.real) > doubt for value in values]):
        values = _without(eigenpairs(jacobian, mass, exact)[0].tolist(), critical)
    values.sort(key=lambda value: -value.real)
    return values


def eigenpairs(jacobian: Any, mass: Any, exact: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The k finite eigenvalues of a small pencil, and their unit vectors, shape (n, k)."""
    jacobian = _finite(dense(jacobian))
    entry_error = 4 * EPSILON if exact else DIFFERENCED
    if mass is None:
        values, vectors, errors = _by_ladder(jacobian, np.abs(jacobian), entry_error)
    else:
        matrix, terms, lift = explicit(jacobian, dense(mass), entry_error)
        values, vectors, errors = _by_ladder(matrix, terms, entry_error)
        vectors = lift @ vectors
    values.real[np.abs(values.real) <= errors + 10 * entry_error * np.abs(values)] = 0.0
    return values, vectors / np.linalg.norm(vectors, axis=0)


def count_unstable(values: Sequence[complex]) -> int:
    return sum([value.real > 0 for value in values])


def diagonal_mass(mass: Any) -> bool:
    """Whether M is diagonal and positive, so that a symmetric J's inertia is the pencil's."""
    if mass is None:
        return True
    entries = mass.count_nonzero() if is_sparse(mass) else np.count_nonzero(mass)
    return bool(entries == mass.shape[0] and (mass.diagonal() > 0).all())


def unstable_modes(
    jacobian: Any, mass: Any, exact: bool, hints: Sequence[complex], lu_options: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The k eigenvalues with a positive real part, largest first, and their vectors (n, k)."""
    if needs_arnoldi(jacobian):
        from spotcont.continuation.linalg.arnoldi import right_half_plane  # SciPy loads slowly

        values, vectors = right_half_plane(jacobian, mass, hints, lu_options)
    else:
        values, vectors = eigenpairs(jacobian, mass, exact)
    keep = np.argsort(-values.real, kind="stable")[: count_unstable(values.tolist())]
    return values[keep], vectors[:, keep]


def _finite(matrix: np.ndarray) -> np.ndarray:
    """LAPACK would print its own complaint."""
    if np.count_nonzero(np.isfinite(matrix)) < matrix.size:
        raise FloatingPointError("the Jacobian is not finite")
    return matrix


def _without(values: list[complex], targets: Sequence[complex]) -> list[complex]:
    for target in targets[: len(values)]:
        values.remove(min(values, key=lambda value: abs(value - target)))
    return values


def _by_ladder(
    matrix: np.ndarray, terms: np.ndarray, entry_error: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues, vectors and errors. `terms` are the sizes of what was added up in each entry."""
    n = len(matrix)
    if not n:
        return np.zeros(0, complex), np.zeros((0, 0), complex), np.zeros(0)
    matrix, _, _, units, _ = lapack().dgebal(_finite(matrix), scale=1, permute=0)
    terms = terms * units / units[:, None]
    values, vectors, errors = np.zeros(n, complex), np.zeros((n, n), complex), np.zeros(n)
    found, left, right = _two_sided(matrix)
    level = top = np.abs(found).max()
    pending = n  # the smallest, which the next rung will replace
    while True:
        order = np.argsort(np.abs(found))[:pending]
        w, v = left[:, order], right[:, order]
        overlap = np.maximum(np.abs((w * v).sum(axis=0)), DEFECTIVE * np.abs(w * v).sum(axis=0))
        inherent = entry_error * (np.abs(w) * (terms @ np.abs(v))).sum(axis=0) / (overlap + 1e-300)
        values[:pending], vectors[:, :pending] = found[order], v
        errors[:pending] = inherent + n * EPSILON * level
        pending = int(np.count_nonzero(np.abs(values[:pending]) < RUNG * level))
        if not pending or (inherent[:pending] > EPSILON * level).all() or level < DEEPEST * top:
            return values, units[:, None] * vectors, errors
        level = 1.37 * max(abs(values[pending - 1]), 1e3 * EPSILON * level)
        inverse = DenseLU(matrix - level * np.eye(n), np.ones(n)).solve(np.eye(n))
        found, left, right = _two_sided(inverse)
        found = level + 1 / np.where(found == 0, 1e-300, found)


def _two_sided(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues, and columns w and v with w^T A = lambda w^T and A v = lambda v."""
    real, imaginary, *packed, failed = lapack().dgeev(_finite(matrix))
    if failed:
        raise FloatingPointError("the eigenvalues did not converge")
    left, right = (each.astype(complex) for each in packed)
    for k in np.flatnonzero(imaginary > 0):  # LAPACK keeps a pair as its two real parts
        for each in (left, right):
            each[:, k] += 1j * each[:, k + 1]
            each[:, k + 1] = each[:, k].conj()
    return real + 1j * imaginary, left.conj(), right
