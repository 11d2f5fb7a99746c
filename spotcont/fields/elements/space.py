"""Cubic triangles as the space of a `ReactionDiffusion`, for any shape with a wall.

The quadrature points are each cell's own nodes. That rule makes the mass and the reactions
diagonal, and is exact enough for the fluxes too (Geevers, Mulder and van der Vegt, SIAM J. Sci.
Comput. 41, 2019).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.problem import Symmetry
from spotcont.domains.domain import Domain
from spotcont.fields.elements.cubics import Cubics
from spotcont.fields.mesh.refinement import Refined
from spotcont.fields.mesh.region import Region
from spotcont.fields.mesh.shapes import even_mesh, mesh_group, stretched
from spotcont.fields.mesh.sizes import corner_powers
from spotcont.fields.mesh.triangulation import Mesh
from spotcont.fields.spaces.space import Form, Sampler, Side, Space
from spotcont.support.registry import register

_BASE = 0.3  # edge length of the base mesh, in units of sqrt(area)
_FIRST_LEVEL = 3  # fine enough to notice a spot of a hundredth of the domain
_REACH, _TOLERANCE = 1.7, 1e-4  # a wavenumber times a cell's longest edge, and its error; measured
_CORNER = 0.02  # a bound on the factor in an eigenvalue's error at a corner; measured
# A cell's largest error is about 0.03 times its longest edge times the jump of the gradient. Only a
# sixth of that is counted: eigenvalues and integrals converge as h^6, and single values as h^4.
_KINK = 0.005
_GRAVEST = 2.5  # over sqrt(area): the longest waves are always resolved, corners and all
_GAIN = 16.0  # of one level of refinement, for a smooth field
_SPARE = 0.4  # a cell is coarsened only if this part of a level would be left to spare
_MOST_LEVELS = 2  # at once: a field that is not yet resolved misleads the estimate


def first_space(domain: Domain, tolerance: float = _TOLERANCE) -> Triangles:
    base = Refined.of(even_mesh(domain, _BASE * np.sqrt(domain.area)))
    changes = np.full(len(base.leaves), _FIRST_LEVEL)
    return Triangles(domain, base.changed(changes, np.zeros(0, int), domain.boundary), tolerance)


def _saved(space: Triangles) -> dict[str, Any]:
    tree = space.tree
    return {
        "domain": space.domain,
        "base": vars(tree.base),
        "mesh": vars(tree.mesh),
        "leaves": tree.leaves,
        "tolerance": space.tolerance,
    }


def _loaded(
    domain: Domain, base: Mapping, mesh: Mapping, leaves: np.ndarray, tolerance: float = _TOLERANCE
) -> Triangles:
    return Triangles(domain, Refined(Mesh.of(base), Mesh.of(mesh), leaves), tolerance)


@register(arguments=_saved, build=_loaded)
class Triangles(Space):
    """The coefficients are the values at the nodes. `tolerance` is that of eigenvalues in reach."""

    dimension = 2

    def __init__(self, domain: Domain, tree: Refined, tolerance: float = _TOLERANCE) -> None:
        self.domain, self.tree, self.tolerance = domain, tree, tolerance
        self._cubics = cubics = Cubics(tree.mesh, Region(domain))
        self.size, self.mass, self._nodes = cubics.size, cubics.mass, cubics.cells.ravel()
        self.points, self.weights = cubics.points[self._nodes], cubics.node_weights.ravel()
        self._longest = tree.longest_sides()
        wall = np.flatnonzero(cubics.wall_mass)
        trace = sparse.eye_array(self.size, format="csr")[wall]
        self.sides = {"wall": Side(cubics.points[wall], cubics.wall_mass[wall], trace, wall)}

    def __reduce__(self) -> tuple[Any, ...]:
        return Triangles, (self.domain, self.tree, self.tolerance)

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients[..., self._nodes]

    def gradient(self, coefficients: np.ndarray) -> np.ndarray:
        return np.array([_applied(matrix, coefficients) for matrix in self._sampling[1:]])

    def load(self, values: np.ndarray) -> np.ndarray:
        return _applied(self._sampling[0].T, self.weights * values)

    def load_gradient(self, vectors: np.ndarray) -> np.ndarray:
        along_x, along_y = (
            _applied(self._sampling[a].T, self.weights * vectors[a - 1]) for a in (1, 2)
        )
        return along_x + along_y

    def matrix(self, form: Form) -> Any:
        if set(form) == {(0, 0)}:
            return sparse.diags_array(self.load(form[0, 0]), format="csr")
        tables = [np.eye(12), *np.moveaxis(self._cubics.node_slopes, 2, 0)]
        blocks = sum(
            tables[a].mT @ ((self.weights * value).reshape(-1, 12, 1) * tables[b])
            for (a, b), value in form.items()
        )
        return self._cubics.assembled(np.asarray(blocks))

    def evaluate(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        return _applied(self._cubics.interpolation(points), coefficients)

    def project(self, function: Sampler) -> np.ndarray:
        return np.asarray(function(self._cubics.points))

    def drawing(self) -> tuple[np.ndarray, np.ndarray]:
        return self._cubics.points, self._cubics.triangles

    def drawn(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients

    def on(self, domain: Domain) -> Triangles:
        if domain == self.domain:
            return self
        base, mesh = (stretched(m, self.domain, domain) for m in (self.tree.base, self.tree.mesh))
        if not mesh.quality().min() > 0:
            raise OutOfRange(f"the mesh cannot be stretched from {self.domain} to {domain}")
        return Triangles(domain, Refined(base, mesh, self.tree.leaves), self.tolerance)

    def error(self, coefficients: np.ndarray) -> float:
        return float(self._errors(coefficients).max())

    def adapted(self, coefficients: np.ndarray, error: float, wavenumbers: np.ndarray) -> Triangles:
        # By how much each cell is too long, for the fields and for the eigenfunctions.
        excess = self._symmetrised(np.maximum(self._errors(coefficients) / error, 1e-30))
        wavenumbers = np.maximum(wavenumbers, _GRAVEST / np.sqrt(self.domain.area))
        waves = self._symmetrised((wavenumbers / self.reach).reshape(-1, 12).max(1))
        needed = np.maximum(np.log(excess) / np.log(_GAIN), np.log2(waves))
        changes = np.ceil(np.where(needed > 0, needed, np.minimum(needed + _SPARE, 0)))
        changes = np.clip(changes, -_FIRST_LEVEL, _MOST_LEVELS).astype(int)
        tree = self.tree.changed(changes, self._corner_depths(excess, waves), self.domain.boundary)
        return Triangles(self.domain, tree, self.tolerance)

    def symmetries(self) -> Sequence[Symmetry]:
        identity = sparse.eye_array(self.size, format="csr")
        return [
            Symmetry(identity[order], bool(np.linalg.det(matrix) < 0))
            for matrix, order in self._permutations(self._cubics.points)
        ]

    def _errors(self, coefficients: np.ndarray) -> np.ndarray:
        """In each cell, from how far its gradient is from the mean of those that meet at a node."""
        gradient = self.gradient(np.atleast_2d(coefficients))
        kinks = np.abs(gradient - self.values(self.load(gradient) / self.mass)) ** 2
        return _KINK * self._longest * np.sqrt(kinks.sum(0).max(0).reshape(-1, 12).max(1))

    def _corner_depths(self, excess: np.ndarray, waves: np.ndarray) -> np.ndarray:
        """Where a field goes as r^p, the error falls only as h^p: go straight to the last level."""
        tree, depths = self.tree, np.zeros(len(self.tree.base.vertices), int)
        for corner, power, cells in self._singular:
            more = np.maximum(np.log2(excess[cells]) / power, np.log2(waves[cells]))
            level = np.ceil((tree.levels(tree.leaves[cells]) + more).max())
            depths[np.hypot(*(tree.base.vertices - corner).T).argmin()] = max(0, level)
        return depths

    @cached_property
    def _singular(self) -> list[tuple[np.ndarray, float, np.ndarray]]:
        """The corners where a field goes as r^p, and cubics do badly; with p and their cells."""
        mesh, found = self.tree.mesh, []
        for corner, power in zip(*corner_powers(self.domain), strict=True):
            if power < 3 and abs(power - round(power)) > 1e-4:
                vertex = np.hypot(*(mesh.vertices - corner).T).argmin()
                found.append((corner, power, (mesh.triangles == vertex).any(1)))
        return found

    @cached_property
    def reach(self) -> np.ndarray:  # type: ignore[override]
        """An eigenvalue errs by (k h)^6, and by (k h)^(2 p) at a corner of angle pi / p."""
        products = np.full(len(self._longest), _REACH * (self.tolerance / _TOLERANCE) ** (1 / 6))
        for _, power, cells in self._singular:
            product = (self.tolerance / (_CORNER * np.sin(np.pi * power) ** 2)) ** (0.5 / power)
            products[cells] = np.minimum(products[cells], product)
        return np.repeat(products / self._longest, 12)

    def _symmetrised(self, values: np.ndarray) -> np.ndarray:
        """The largest over each cell's images."""
        return np.max([values, *(values[order] for order in self._cell_images)], axis=0)

    @cached_property
    def _cell_images(self) -> list[np.ndarray]:
        mesh = self.tree.mesh
        return [order for _, order in self._permutations(mesh.vertices[mesh.triangles].mean(1))]

    def _permutations(self, points: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The maps that the shape and these points share, each with the points' preimages."""
        group, tree, found = mesh_group(self.domain), KDTree(points), []
        for matrix in group.matrices[1:]:
            gaps, order = tree.query(group.centre + (points - group.centre) @ matrix)
            if gaps.max() < 1e-7 * np.sqrt(self.domain.area):
                found.append((matrix, order))
        return found

    @cached_property
    def _sampling(self) -> list[sparse.csr_array]:
        """From the coefficients to the values, d/dx and d/dy at the quadrature points."""
        count, cubics = len(self._nodes), self._cubics
        columns, rows = np.repeat(cubics.cells, 12, axis=0).ravel(), 12 * np.arange(count + 1)
        slopes = [
            sparse.csr_array(
                (cubics.node_slopes[:, :, k].ravel(), columns, rows), (count, self.size)
            )
            for k in range(2)
        ]
        return [sparse.eye_array(self.size, format="csr")[self._nodes], *slopes]


def _applied(matrix: Any, stack: np.ndarray) -> np.ndarray:
    """A sparse matrix times each vector along the last axis."""
    return (matrix @ stack.reshape(-1, stack.shape[-1]).T).T.reshape(*stack.shape[:-1], -1)
