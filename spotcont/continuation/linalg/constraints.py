"""The matrix A whose eigenvalues are the finite ones of J - lambda M, where M may be singular.

Rows with w^T M = 0 are constraints w^T J v = 0. Each eliminates one unknown and one equation, and
that is repeated until M is regular (Luenberger, Automatica 14, 1978). Only cancellation makes an
entry zero, never its size, so no decision depends on the units.
"""

from __future__ import annotations

import numpy as np

from spotcont.continuation.linalg.matrices import equilibration

INVERTIBLE = 1e10  # the greatest condition of an equilibrated block that is worth inverting
CANCELLED = 100.0  # a sum within this many errors of its terms is zero

# A, the sizes of the terms in its entries, and the map from its vectors to the whole state.
Explicit = tuple[np.ndarray, np.ndarray, np.ndarray]


def explicit(jacobian: np.ndarray, mass: np.ndarray, entry_error: float) -> Explicit:
    """`entry_error` is the relative error of the Jacobian's entries."""
    if found := _by_blocks(jacobian, mass):
        return found
    pencil = _Pencil(jacobian, mass, max(CANCELLED * entry_error, 1e-2 / INVERTIBLE))
    while constraints := pencil.separate_constraints():
        for row in reversed(constraints):
            pencil.impose(row)
    inverse = np.linalg.inv(pencil.entries[0])
    return inverse @ pencil.entries[1], np.abs(inverse) @ pencil.terms[1], pencil.lift


class _Pencil:
    """`entries` holds M and J, and `terms` the sizes of what was added up in each entry."""

    def __init__(self, jacobian: np.ndarray, mass: np.ndarray, error: float) -> None:
        self.entries = np.array([mass, jacobian], float)
        self.terms, self.lift, self._error = np.abs(self.entries), np.eye(len(mass)), error

    def separate_constraints(self) -> list[int]:
        """Gaussian elimination of M with complete pivoting. Returns the rows that end as zero."""
        mass, rest = self.entries[0], np.ones(len(self.lift.T), bool)
        sizes = np.abs(mass).max(axis=1, keepdims=True, initial=1e-300)
        while (candidates := np.abs(mass) * rest[:, None] / sizes).any():
            row, column = np.unravel_index(candidates.argmax(), mass.shape)
            rest[row] = False
            factors = (rest * mass[:, column] / mass[row, column])[:, None]
            self._subtract(factors, np.s_[:, row, None])
        return np.flatnonzero(rest).tolist()

    def impose(self, row: int) -> None:
        """Solve a constraint for one unknown: if possible one without mass, which keeps M."""
        constraint = self.entries[1, row].copy()
        inertia, reach = np.abs(self.entries).max(axis=1)
        massless = np.abs(constraint) * (inertia == 0) / (reach + 1e-300)
        if massless.any() or not constraint.any():
            column = int(np.argmax(massless + (inertia == 0)))
        else:
            column = int(np.argmax(np.abs(constraint) / (inertia + 1e-300)))
        factors = constraint / (constraint[column] or 1.0)
        self._subtract(factors, np.s_[:, :, column, None])
        self.lift = np.delete(self.lift - np.outer(self.lift[:, column], factors), column, 1)
        self.entries, self.terms = (
            np.delete(np.delete(each, row, 1), column, 2) for each in (self.entries, self.terms)
        )

    def _subtract(self, factors: np.ndarray, pivot: tuple) -> None:
        self.entries -= factors * self.entries[pivot]
        self.terms += np.abs(factors) * self.terms[pivot]
        self.entries[np.abs(self.entries) <= self._error * self.terms] = 0.0


def _by_blocks(jacobian: np.ndarray, mass: np.ndarray) -> Explicit | None:
    """A = M11^-1 (J11 - J12 J22^-1 J21), where 2 marks the constraints; None if that fails."""
    rows, columns = mass.any(axis=1), mass.any(axis=0)
    if rows.sum() != columns.sum():
        return None
    inertia = _inverse(mass[rows][:, columns])
    slaving = _inverse(jacobian[~rows][:, ~columns])
    if inertia is None or slaving is None:
        return None
    lift = np.eye(len(mass))[:, columns]
    lift[~columns] = -slaving @ jacobian[~rows][:, columns]
    terms = np.abs(inertia) @ np.abs(jacobian[rows]) @ np.abs(lift)
    return inertia @ jacobian[rows] @ lift, terms, lift


def _inverse(block: np.ndarray) -> np.ndarray | None:
    diagonal = block.diagonal()
    if np.count_nonzero(block) == np.count_nonzero(diagonal) == len(block):
        return np.diag(1 / diagonal)
    rows, columns = equilibration(block)
    even = rows[:, None] * block * columns
    if not np.linalg.cond(even) < INVERTIBLE:
        return None
    return columns[:, None] * np.linalg.inv(even) * rows
