"""Finite symmetry groups, and the subspaces that their subgroups fix.

If residual(g x) = g residual(x), the subspace that a subgroup H fixes is invariant, and the mean of
g over H projects onto it (Golubitsky, Schaeffer and Stewart, Singularities and Groups in
Bifurcation Theory).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg.matrices import generic, shifted
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Params, Problem, Symmetry, System
from spotcont.continuation.problem.wrapper import Wrapper

EQUIVARIANT = 1e-7  # the relative error of residual(g x) = g residual(x) that is still rounding
PROBE = 1e-3  # how far from the solution that is tested, as the residual vanishes on it


@dataclass(frozen=True)
class SymmetryGroup:
    """Every element but the identity. `declared` says that the problem has a group at all."""

    elements: Sequence[Symmetry] = ()
    declared: bool = False

    @classmethod
    def of(cls, problem: Problem, x: np.ndarray, p: Params, setup: Setup) -> SymmetryGroup:
        """The problem's symmetries that survive a change of the free parameters."""
        elements = tuple(problem.symmetries())
        if not elements:
            return cls()
        moved = dict(p)
        for share, (name, (low, high)) in enumerate(setup.bounds.items(), start=1):
            moved[name] += PROBE * share * (high - low) * (1 if 2 * p[name] < low + high else -1)
        state = x + PROBE * (np.abs(x).max() or 1.0) * generic(len(x))

        if isinstance(problem, Wrapper):  # its constraints are kept by the group, not permuted
            moved, problem = dict(problem.own(moved)), problem.problem
        rates = System(problem).residual

        def holds(matrix: Any) -> bool:
            error = rates(matrix @ state, moved) - matrix @ residual
            return not np.abs(error).max() > EQUIVARIANT * np.abs(residual).max()

        try:
            residual = np.asarray(rates(state, moved))
            return cls([element for element in elements if holds(element.matrix)], True)
        except NUMERICAL:
            return cls(elements, True)

    def fixing(self, vector: np.ndarray, tolerance: float) -> SymmetryGroup:
        """The subgroup that moves no entry of `vector` by more than `tolerance`."""
        kept = [g for g in self.elements if np.abs(g.matrix @ vector - vector).max() <= tolerance]
        return SymmetryGroup(kept, self.declared)

    def images(self, vector: np.ndarray) -> list[np.ndarray]:
        """`vector` and what each element makes of it."""
        return [vector, *(element.matrix @ vector for element in self.elements)]

    def project(self, vector: np.ndarray) -> np.ndarray:
        """The part of `vector` that every element fixes."""
        if not self.elements:
            return vector
        return (vector + self._total @ vector) / (len(self.elements) + 1)

    def regularised(self, jacobian: Any) -> Any:
        """A matrix that equals the Jacobian on the fixed subspace, and is regular off it."""
        weight = 1.618 * abs(jacobian).sum(axis=1).max() or 1.0
        projector = shifted(self._total, None, -1.0) / (len(self.elements) + 1)
        return shifted(shifted(jacobian, None, weight), projector, -weight)

    @property
    def label(self) -> str:
        """Dn with reflections and Zn without, for n rotations; "trivial"; "" with no group."""
        if not self.elements:
            return "trivial" if self.declared else ""
        rotations = 1 + sum(not element.reflection for element in self.elements)
        return f"{'D' if rotations <= len(self.elements) else 'Z'}{rotations}"

    @cached_property
    def _total(self) -> Any:
        return sum((element.matrix for element in self.elements[1:]), self.elements[0].matrix)
