"""Eigenvalues of a product of matrices, F_(N-1) ... F_1 F_0, however far apart their sizes are.

Orthogonal iteration round the cycle, F_j Q_j = Q_(j+1) R_j, converges to a periodic Schur form.
It is stopped once Q_0^T Q_N has split into blocks whose eigenvalues are of like size, and only
those blocks of the R_j are multiplied. See K. Lust, Improved numerical Floquet multipliers,
Int. J. Bifurcation and Chaos 11 (2001) 2389-2410.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from spotcont.continuation.linalg.lu import lapack

MODERATE = 1e3  # a product that grows by no more than this keeps 13 digits at the circle
LIKE_SIZE = math.log(1e5)  # the eigenvalues of one block then keep 11 digits each
SPLIT = 1e-12  # a coupling between blocks that is smaller than this is dropped
MAX_SWEEPS = 60
LARGEST = 690.0  # the logarithm of the largest modulus that is reported


def product_eigenvalues(factors: np.ndarray, relative: bool = True) -> np.ndarray:
    """By falling modulus, for factors of shape (N, n, n).

    Without `relative`, eigenvalues inside the unit circle have only a small absolute error, so
    neighbouring factors are multiplied first wherever little growth comes of it.
    """
    if not np.isfinite(factors).all():
        raise FloatingPointError("the linearised equations are not finite")
    if factors.shape[1] <= 1:
        return _block_eigenvalues(factors) if factors.size else np.zeros(0, complex)
    if not relative:
        while len(factors) > 1 and np.abs(pairs := _paired(factors)).max() <= MODERATE:
            factors = pairs
        if len(factors) == 1:
            return _ranked(_eigenvalues(factors[0]))
    basis = _dominant_basis(_product(factors)[0])
    for _ in range(MAX_SWEEPS):
        start, (triangles, basis) = basis, _sweep(factors, basis)
        turn = start.T @ basis
        growth = np.log(np.abs(np.einsum("jii->ji", triangles)) + 1e-300).sum(axis=0)
        cuts = [i for i in range(1, len(turn)) if np.abs(turn[i:, :i]).max() < SPLIT]
        blocks = [slice(*pair) for pair in pairwise([0, *cuts, len(turn)])]
        floor = -LARGEST if relative else 0.0
        if all(np.ptp(np.maximum(growth[block], floor)) < LIKE_SIZE for block in blocks):
            break
    cycle = np.concatenate([triangles, turn[None]])
    return _ranked(np.concatenate([_block_eigenvalues(cycle[:, b, b]) for b in blocks]))


def _paired(factors: np.ndarray) -> np.ndarray:
    """Half as many factors with the same product."""
    pairs = factors[1::2] @ factors[:-1:2]
    return np.concatenate([pairs, factors[-1:]]) if len(factors) % 2 else pairs


def _product(factors: np.ndarray) -> tuple[np.ndarray, float]:
    """As a matrix of size 1, and the logarithm of its true size."""
    log_size = 0.0
    while True:
        sizes = np.abs(factors).max(axis=(1, 2), keepdims=True) + 1e-300
        factors, log_size = factors / sizes, log_size + np.log(sizes).sum()
        if len(factors) == 1:
            return factors[0], log_size
        factors = _paired(factors)


def _eigenvalues(matrix: np.ndarray) -> np.ndarray:
    real, imaginary, *_ = lapack().dgeev(matrix, 0, 0)
    return real + 1j * imaginary


def _block_eigenvalues(factors: np.ndarray) -> np.ndarray:
    if factors.shape[1] == 1:
        values = np.sign(factors).prod(axis=0)[0].astype(complex)
        log_size = np.log(np.abs(factors) + 1e-300).sum()
    else:
        product, log_size = _product(factors)
        values = _eigenvalues(product)
    return values * math.exp(min(log_size, LARGEST))


def _dominant_basis(product: np.ndarray) -> np.ndarray:
    """Schur vectors by falling modulus. Those of small eigenvalues are only a first guess."""
    real, imaginary, _, vectors, _ = lapack().dgeev(product, 0, 1)
    return _qr(vectors[:, np.argsort(-np.hypot(real, imaginary), kind="stable")])[0]


def _sweep(factors: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    triangles = np.empty_like(factors)
    for index, factor in enumerate(factors):
        basis, triangles[index] = _qr(factor @ basis)
    return np.triu(triangles), basis


def _qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q, and a matrix whose upper triangle is R."""
    packed, reflectors, *_ = lapack().dgeqrf(matrix)
    return lapack().dorgqr(packed, reflectors)[0], packed


def _ranked(values: np.ndarray) -> np.ndarray:
    return values[np.lexsort((-values.imag, -np.abs(values)))]
