"""The unstable eigenvalues of a large sparse pencil, by shift-invert Arnoldi.

J x = lambda M x is (J - s M)^-1 M x = x / (lambda - s), so Arnoldi's method on that operator finds
the eigenvalues nearest the shift s first. Converged vectors are locked and projected out (Lehoucq
and Sorensen, SIAM J. Matrix Anal. Appl. 17, 1996), and a run is repeated until it finds no more
unstable ones, which also reveals multiple eigenvalues.

A fixed number of eigenvalues near one shift saturates without a sign. `right_half_plane` bounds a
box that holds every unstable eigenvalue by Bendixson's theorem, and adds shifts until the discs
that they clear cover it. `unstable_in_band` is cheaper, for a caller who knows where to look.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import scaled, shifted
from spotcont.support.deadline import poll
from spotcont.support.validity import warn

KRYLOV_SIZE = 30  # empirical
CONVERGED = 1e-9  # a Ritz pair's relative residual
MAX_RUNS = 150
TRUST = 0.9  # of the distance to the nearest Ritz value that has not converged
INFINITE = 1e-7  # smaller Ritz values, over the largest, are a singular M's infinite eigenvalues
INDEPENDENT = 1e-5  # the least new part of a unit vector that is worth locking
EXHAUSTED = 1e-13  # a new direction this short, relative to its image, is rounding error
REAL = 1e-7  # a smaller imaginary part, or gap between eigenvalues, is their error
BAND_SIZES = range(16, 121, 4)  # of the Krylov space, at which a band is judged; empirical
CLEARLY_STABLE = 0.2  # -Re / modulus, past which a Ritz value need not converge; empirical

Operator = Callable[[np.ndarray], np.ndarray]


def right_half_plane(
    jacobian: Any, mass: Any, hints: Sequence[complex], lu_options: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """k eigenvalues that include all the unstable ones, and their vectors, shape (n, k)."""
    n = jacobian.shape[0]
    mass = sparse.eye_array(n, format="csr") if mass is None else sparse.csr_array(mass)
    width, height = _bounding_box(jacobian, mass)
    if width <= 0:
        return np.zeros(0, complex), np.zeros((n, 0), complex)
    if len(hints):
        height = min(height, 1.5 * max(abs(complex(hint).imag) for hint in hints))
    search = _Search(jacobian, mass, lu_options)
    # Not zero itself, where J is singular at every fold.
    inertias = abs(mass).sum(axis=1)
    rates = np.asarray(abs(jacobian).sum(axis=1)).ravel()[inertias > 0] / inertias[inertias > 0]
    slowest = rates[rates > 0].min(initial=np.inf)
    origin = 1e-5 * min([width, slowest, *(abs(hint) for hint in hints if hint)])
    uncovered = _samples(width, height, origin)
    shifts = [origin, *(complex(hint.real, abs(hint.imag)) for hint in hints if hint)]
    while len(uncovered) and search.runs < MAX_RUNS:
        target = None if shifts else uncovered[0]
        shift = shifts.pop(0) if target is None else _shift_for(target)
        radius = search.clear(shift, target)
        uncovered = uncovered[np.abs(uncovered - shift) > radius]
        if target is not None and abs(target - shift) > radius:
            shifts.append(target + origin)  # the spectrum is dense here: go closer
    if len(uncovered):
        warn(
            "the unstable count may be too low: the search for eigenvalues ran out of Arnoldi runs;"
            " give `arnoldi_shifts` near the frequencies that matter"
        )
    return search.eigenpairs()


def unstable_in_band(
    jacobian: Any,
    mass: Any,
    shift: float,
    band: tuple[float, float],
    lu_options: Mapping[str, Any],
    strict: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The k unstable eigenvalues whose modulus lies in `band`, and their vectors, shape (n, k).

    For a stable spectrum that crowds onto the negative real axis, as diffusion's does. What lies
    away from that axis, on the scale of the positive `shift`, then converges first. If one does
    not converge this warns, or if `strict` raises Unresolved.
    """
    search = _Search(jacobian, mass, lu_options)
    operator = search.inverse(shift)
    while search.lock_in_band(operator, shift, band, strict):
        pass
    # Projecting the inverse, and not J, keeps the digits of an eigenvalue far below the norm of J.
    basis = search.locked.T
    inverses, vectors = np.linalg.eig(basis.T @ (operator(basis) if basis.size else basis))
    return shift + 1 / inverses.astype(complex), basis @ vectors.astype(complex)


class Arnoldi:
    """A V_m = V_(m+1) H, with orthonormal V that begins along `start`, and Hessenberg H."""

    def __init__(self, operator: Operator, start: np.ndarray, capacity: int) -> None:
        self._operator, self._capacity, self.size = operator, capacity, 0
        self._basis = np.empty((capacity + 1, len(start)), start.dtype)
        self._hessenberg = np.zeros((capacity + 1, capacity), start.dtype)
        self._basis[0] = start / np.linalg.norm(start)

    def ritz(self, size: int) -> tuple[np.ndarray, np.ndarray, Operator]:
        """Grow to m = `size`: Ritz values, relative residuals, and a map from indices to rows."""
        while self.size < min(size, self._capacity):
            self._step()
        m, hessenberg = self.size, self._hessenberg
        values, vectors = np.linalg.eig(hessenberg[:m, :m])
        errors = np.abs(hessenberg[m, m - 1] * vectors[-1]) / (np.abs(values) + 1e-300)
        return values.astype(complex), errors, lambda which: vectors[:, which].T @ self._basis[:m]

    def _step(self) -> None:
        column, known = self._hessenberg[:, self.size], self._basis[: self.size + 1]
        vector = self._operator(known[-1])
        self.size += 1
        for _ in range(2):  # Gram-Schmidt, repeated for the digits that it loses
            overlaps = (known @ vector.conj()).conj()
            vector = vector - overlaps @ known
            column[: self.size] += overlaps
        column[self.size] = length = np.linalg.norm(vector)
        if length <= EXHAUSTED * np.abs(column).max():
            self._capacity = self.size
        else:
            self._basis[self.size] = vector / length


class _Search:
    """Grows a real orthonormal basis of an invariant subspace, which all shifts share."""

    def __init__(self, jacobian: Any, mass: Any, lu_options: Mapping[str, Any]) -> None:
        self.jacobian, self.mass, self.lu_options = jacobian, mass, lu_options
        self.locked = np.zeros((0, jacobian.shape[0]))
        self.random = np.random.default_rng(0)
        self.runs = 0
        self.unstable: list[complex] = []  # of each conjugate pair, the upper one

    def inverse(self, shift: complex) -> Operator:
        """(J - shift M)^-1 M."""
        factors = factorise(shifted(self.jacobian, self.mass, shift), self.lu_options)
        return lambda vector: factors.solve(self.mass @ vector)

    def lock_in_band(
        self, inverse: Operator, shift: float, band: tuple[float, float], strict: bool
    ) -> bool:
        """One run, until the band's other Ritz values are clearly stable. True if it found any."""
        arnoldi, known = self._run(inverse, BAND_SIZES[-1]), len(self.locked)
        if arnoldi is None:
            return False
        for size in BAND_SIZES:
            inverses, errors, vectors = arnoldi.ritz(size)
            values, done = shift + 1 / inverses, errors < CONVERGED
            mine = (np.abs(values) >= band[0]) & (np.abs(values) < band[1])
            # Near zero a Ritz value is uncertain on the scale of the shift, not on its own.
            doubt = CLEARLY_STABLE * np.abs(values) + (shift / 3 if band[0] == 0 else 0)
            if done[mine & (values.real > -doubt)].all():
                break
        else:
            if strict:
                raise Unresolved("an eigenvalue did not converge")
            warn("an eigenvalue did not converge; the unstable count may be too low")
        self._lock(vectors(mine & done & (values.real > 0)))
        return len(self.locked) > known

    def clear(self, shift: complex, target: complex | None) -> float:
        """The radius of a disc about `shift` in which every unstable eigenvalue is now locked."""
        shift = shift if shift.imag else shift.real
        inverse = self.inverse(shift)
        size, radius = KRYLOV_SIZE, 0.0
        while self.runs < MAX_RUNS:
            if (arnoldi := self._run(inverse, size)) is None:
                return np.inf
            inverses, errors, vectors = arnoldi.ritz(size)
            order = np.argsort(-np.abs(inverses))
            order = order[np.abs(inverses[order]) > INFINITE * np.abs(inverses).max()]
            values, done = shift + 1 / inverses[order], (errors < CONVERGED)[order]
            known = len(self.locked)
            self._lock(vectors(order[done]))
            self._record(inverse, shift, self.locked[known:])
            pending = values[~done]
            if (values[done].real > 0).any():
                continue
            radius = TRUST * abs(pending[0] - shift) if len(pending) else np.inf
            if not len(pending) and done.any():
                radius = abs(values[-1] - shift)
            in_doubt = len(pending) and pending[0].real > 0 and target is None
            if not in_doubt or size > 2 * KRYLOV_SIZE:
                return radius
            size *= 2
        return 0.0

    def eigenpairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The unstable values, with the null vectors of (J - lambda M) Q for the locked basis Q."""
        basis, values, vectors = self.locked.T, [], []
        images = self.jacobian @ basis, self.mass @ basis
        rows = [np.asarray(abs(each).sum(axis=1)).ravel() for each in (self.jacobian, self.mass)]
        for index, value in enumerate(self.unstable):
            repeats = sum(abs(value - other) < REAL * abs(value) for other in self.unstable[:index])
            even = (images[0] - value * images[1]) / (rows[0] + abs(value) * rows[1])[:, None]
            vector = basis @ np.linalg.svd(even, full_matrices=False)[2][-1 - repeats].conj()
            values += [value, value.conjugate()] if value.imag else [value]
            vectors += [vector, vector.conj()] if value.imag else [vector]
        return np.array(values, complex), np.array(vectors, complex).reshape(-1, len(basis)).T

    def _record(self, inverse: Operator, shift: complex, new: np.ndarray) -> None:
        """Projecting the inverse, and not J, keeps the digits of a slow rate beside a fast one."""
        if len(new):
            for value in shift + 1 / np.linalg.eigvals(new @ inverse(new.T)).astype(complex):
                value = value if abs(value.imag) > REAL * abs(value) else value.real
                if value.imag >= 0 and value.real > EXHAUSTED * abs(shift):
                    self.unstable.append(value)

    def _run(self, inverse: Operator, capacity: int) -> Arnoldi | None:
        """A fresh start on what is not yet locked; None if nothing is left."""

        def operator(vector: np.ndarray) -> np.ndarray:
            return self._deflated(inverse(vector))

        poll()
        self.runs += 1
        start = operator(operator(self.random.standard_normal(self.locked.shape[1])))
        room = self.locked.shape[1] - len(self.locked)
        return Arnoldi(operator, start, min(capacity, room)) if room and start.any() else None

    def _deflated(self, vector: np.ndarray) -> np.ndarray:
        if vector.dtype.kind == "c":
            return self._deflated(vector.real.copy()) + 1j * self._deflated(vector.imag.copy())
        for _ in range(2):
            vector = vector - (self.locked @ vector) @ self.locked
        return vector

    def _lock(self, vectors: np.ndarray) -> None:
        if len(vectors):
            parts = self._deflated_rows(np.concatenate([vectors.real, vectors.imag]))
            _, weights, basis = np.linalg.svd(parts, full_matrices=False)
            new = self._deflated_rows(basis[weights > INDEPENDENT])
            self.locked = np.concatenate([self.locked, new])

    def _deflated_rows(self, rows: np.ndarray) -> np.ndarray:
        return rows - (rows @ self.locked.T) @ self.locked


def _bounding_box(jacobian: Any, mass: Any) -> tuple[float, float]:
    """Bounds on Re and |Im| of the eigenvalues: strict for a positive diagonal M, else generous."""
    lumped = abs(mass).sum(axis=1)
    weights = np.where(lumped > 0, 1 / np.where(lumped > 0, lumped, 1.0), 0.0)
    boxes = []
    # Either similarity transform gives a bound; the first suits finite elements.
    for rows, columns in ((np.sqrt(weights),) * 2, (weights, (lumped > 0) * 1.0)):
        matrix = sparse.csr_array(scaled(jacobian, rows, columns))
        even, diagonal = (matrix + matrix.T) / 2, matrix.diagonal()
        right = abs(even).sum(axis=1) - np.abs(diagonal) + diagonal
        boxes.append((right.max(), abs(matrix - even).sum(axis=1).max()))
    # Gershgorin's discs stay tight where rows differ greatly in size.
    radii = abs(matrix).sum(axis=1) - np.abs(diagonal)
    chords = np.sqrt(np.maximum(radii**2 - np.minimum(diagonal, 0) ** 2, 0))
    boxes.append(((diagonal + radii).max(), chords.max()))
    width, height = np.min(boxes, axis=0)
    if mass.count_nonzero() == np.count_nonzero(mass.diagonal() > 0) == len(lumped):
        return float(width), float(height)
    # Constraints can feed back through rows that the bound leaves out.
    reach = 4 * max(abs(width), height, 1e-6 * np.abs(diagonal).max()) or 1.0
    return float(reach), float(reach)


def _samples(width: float, height: float, least: float) -> np.ndarray:
    """Points of the box's upper half, graded towards the origin and ordered by distance."""

    def graded(extent: float, ratio: float) -> np.ndarray:
        if extent <= least:
            return np.zeros(1)
        count = int(np.log(extent / least) / np.log(ratio)) + 2
        return np.append(0.0, np.geomspace(least, extent, count))

    points = (graded(width, 1.15)[:, None] + 1j * graded(height, 1.05)).ravel()
    return points[np.argsort(np.abs(points))]


def _shift_for(target: complex) -> complex:
    """A shift whose disc should reach back to `target` and far beyond it."""
    if target.real >= target.imag:
        return 3 * abs(target)
    return complex(max(target.real, 0.3 * target.imag), 1.5 * target.imag)
