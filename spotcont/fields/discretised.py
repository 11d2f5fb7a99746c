"""A system in one space, by Galerkin's method: capacity dc/dt = rates(c).

The coefficients c have the shape (f, size), and matrices act on c.ravel(). Rows are divided by the
space's diagonal mass. A Dirichlet condition replaces its rows by level - c, with no capacity.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.continuation.problem import Matrix, Params
from spotcont.fields.elements.ordering import sparse_order
from spotcont.fields.equations.system import FieldSystem
from spotcont.fields.equations.terms import Terms
from spotcont.fields.spaces.space import Space


class Discretised:
    """`free`, shape (f, size), is False for the coefficients that a Dirichlet condition holds."""

    def __init__(self, system: FieldSystem, space: Space) -> None:
        self.system, self.space = system, space
        self.shape = (len(system.fields), space.size)
        self._wall_mass = np.zeros(self.shape)
        for name, fields in system.held.items():
            side = space.sides[name]
            squares = side.weights @ side.trace.multiply(side.trace)
            self._wall_mass[np.ix_(np.array(fields), side.nodes)] += squares[side.nodes]
        self.free = self._wall_mass == 0

    def capacity(self, p: Params) -> np.ndarray:
        """The factor on each coefficient's rate of change, shape (f, size)."""
        return self.system.masses(p)[:, None] * self.free

    def rates(self, c: np.ndarray, p: Params, t: float = 0.0) -> np.ndarray:
        """c may also hold several states, with the shape (f, states, size)."""
        system, space = self.system, self.space
        if (diffusion := system.diffusion(p, t)) is None:
            loads = self.loads(system.terms, c, p, t)
        else:
            diffused = diffusion @ _times(space.stiffness, c).reshape(len(c), -1)
            loads = self.loads(system.sources, c, p, t) - diffused.reshape(c.shape)
        for name, inflow in system.inflows.items():
            loads += self._wall_loads(inflow, name, c, p, t)
        rates = loads / space.mass
        if not system.held:
            return rates
        shape = (len(c), *[1] * (c.ndim - 2), -1)
        return np.where(self.free.reshape(shape), rates, self.levels(p, t).reshape(shape) - c)

    def levels(self, p: Params, t: float = 0.0) -> np.ndarray:
        """The coefficients that Dirichlet conditions impose; zero where there is none."""
        loads = np.zeros(self.shape)
        for name, level in self.system.levels.items():
            loads += self._wall_loads(level, name, np.zeros(self.shape), p, t)
        return np.divide(loads, self._wall_mass, out=np.zeros(self.shape), where=~self.free)

    def jacobian(self, c: np.ndarray, p: Params, t: float = 0.0) -> Matrix:
        """An array if the space is dense, and otherwise sparse."""
        system, space = self.system, self.space
        diffusion = system.diffusion(p, t)
        slopes = (system.terms if diffusion is None else system.sources).slopes
        forms: dict[tuple[int, int], dict[tuple[int, int], Any]] = defaultdict(dict)
        for (a, i, b, j), coefficient in self.pointwise(slopes, c, p, t).items():
            forms[i, j][a, b] = coefficient
        blocks = [(i, j, space.matrix(form)) for (i, j), form in forms.items()]
        if diffusion is not None:
            blocks += [
                (i, j, -diffusion[i, j] * space.stiffness) for i, j in np.argwhere(diffusion)
            ]
        for name, inflow in system.inflows.items():
            points, weights, trace, _ = space.sides[name]
            for (_, i, _, j), slope in inflow.slopes((trace @ c.T).T, None, points, p, t).items():
                blocks.append((i, j, trace.T @ sparse.diags_array(weights * slope) @ trace))
        return self._joined(blocks)

    def changes(self, c: np.ndarray, p: Params) -> np.ndarray:
        """The Jacobians at the states c (f, states, size), less that at the first, as arrays.

        The wall's part is left out.
        """
        space, (count, size) = self.space, self.shape
        tables = [space.values(np.eye(size)), *space.gradient(np.eye(size))]
        found = np.zeros((c.shape[1], count, size, count, size))
        for (a, i, b, j), slope in self.pointwise(self.system.terms.slopes, c, p).items():
            if np.ndim(slope):
                tested = tables[a] * (self.free[i] / space.mass)[:, None] * space.weights
                weighted = (tested * (slope - slope[0])[:, None]).reshape(-1, len(space.weights))
                found[:, i, :, j] += (weighted @ tables[b].T).reshape(-1, size, size)
        return found.reshape(len(found), count * size, -1)

    def pointwise(self, terms: Terms, c: np.ndarray, p: Params, t: float = 0.0) -> dict[Any, Any]:
        """The terms at the quadrature points."""
        space = self.space
        gradient = space.gradient(c) if terms.uses_gradient else None
        return terms(space.values(c) if terms.varying else None, gradient, space.points, p, t)

    def loads(self, terms: Terms, c: np.ndarray, p: Params, t: float = 0.0) -> np.ndarray:
        """The integrals of terms keyed (a, i) against d_a of each basis function."""
        space, found = self.space, self.pointwise(terms, c, p, t)
        fluxes = any(a for a, _ in found)
        stack = np.zeros((1 + fluxes * space.dimension, *c.shape[:-1], len(space.weights)))
        for key, value in found.items():
            stack[key] = value
        loads = space.load(stack[0])
        return loads + space.load_gradient(stack[1:]) if fluxes else loads

    @cached_property
    def lu_options(self) -> dict[str, Any]:
        """For SuperLU. Pivots can stay on the diagonal where each field's flux holds its own."""
        slopes = self.system.terms.slopes.nodes
        own = {i for a, i, b, j in slopes if a and b and i == j}
        if not all(i in own for a, i, b, _ in slopes if b):
            return {"permc_spec": "COLAMD"}
        return {
            "permc_spec": "MMD_AT_PLUS_A",
            "diag_pivot_thresh": 1e-4,
            "options": {"SymmetricMode": True},
        }

    @cached_property
    def ordered(self) -> dict[str, Any]:
        """Options for the engine's `factorise`, with the space's own order of elimination."""
        if self.space.dense:
            return {}
        count, size = self.shape
        if (nodes := self.space.order) is None:
            nodes = sparse_order(sparse.csr_array(self.space.stiffness), np.arange(size))
        order = np.add.outer(nodes, size * np.arange(count)).ravel()
        pivoting = {"diag_pivot_thresh": 1e-4, "options": {"SymmetricMode": True}}
        return {"order": order, "relax": 1, "panel_size": 8, **pivoting}

    def _wall_loads(
        self, terms: Terms, name: str, c: np.ndarray, p: Params, t: float
    ) -> np.ndarray:
        points, weights, trace, _ = self.space.sides[name]
        values = np.zeros((*c.shape[:-1], len(weights)))
        at_wall = _times(trace, c) if terms.varying else None
        for (_, i), value in terms(at_wall, None, points, p, t).items():
            values[i] = weights * value
        return _times(self._spreading[name], values)

    @cached_property
    def _spreading(self) -> dict[str, Any]:
        return {name: sparse.csr_array(side.trace.T) for name, side in self.space.sides.items()}

    def _joined(self, blocks: list[tuple[Any, Any, Matrix]]) -> Matrix:
        (count, size), held = self.shape, np.flatnonzero(~self.free)
        factors = (self.free / self.space.mass).ravel()
        if self.space.dense:
            matrix = np.zeros((count, size, count, size))
            for i, j, block in blocks:
                matrix[i, :, j] += block.toarray() if sparse.issparse(block) else block
            square = matrix.reshape(count * size, -1)
            square *= factors[:, None]
            square[held, held] = -1.0
            return square
        rows, columns, values = [held], [held], [-np.ones(len(held))]
        for i, j, block in blocks:
            entries = block.tocoo()
            rows.append(entries.row + i * size)
            columns.append(entries.col + j * size)
            values.append(entries.data * factors[rows[-1]])
        places = np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32)
        return sparse.csc_array((np.concatenate(values), places), shape=(count * size,) * 2)


def _times(matrix: Matrix, stack: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    flat = stack.reshape(-1, stack.shape[-1])
    return np.asarray(matrix @ flat.T).T.reshape(*stack.shape[:-1], -1)
