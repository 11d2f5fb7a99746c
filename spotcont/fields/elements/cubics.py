"""Finite elements on a mesh: nodes, matrices and interpolation."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.spatial import Delaunay

from spotcont.fields.elements import element
from spotcont.fields.mesh.region import BoundaryCurve, Region, point_tree
from spotcont.fields.mesh.triangulation import Mesh, clusters

_AT_NODES = element.gradients(element.NODES)
_AT_GAUSS = element.gradients(element.GAUSS_POINTS)


class Cubics:
    """Continuous cubics with bubbles. Cells on the boundary are bent to follow it."""

    def __init__(self, mesh: Mesh, region: Region) -> None:
        self.mesh, self.region = mesh, region
        self.cells = _numbered_nodes(mesh)  # (k, 12)
        self.points = np.empty((self.cells.max() + 1, 2))
        self.points[self.cells] = _placed_nodes(mesh, region.curves)
        self._places = self.points[self.cells]  # each cell's own copy of its nodes
        if region.domain.periods:
            self._glue()
        self.size = len(self.points)

    def _glue(self) -> None:
        """Nodes that are a period apart become one."""
        domain = self.region.domain
        pairs = point_tree(domain, self.points).query_pairs(
            1e-9 * domain.area**0.5, output_type="ndarray"
        )
        labels = clusters(len(self.points), pairs)
        self.points = domain.wrap(self.points[np.unique(labels, return_index=True)[1]])
        self.cells = labels[self.cells].astype(np.int64)

    @cached_property
    def on_rims(self) -> np.ndarray:
        """Which nodes lie on the rim of a hole."""
        found = np.zeros(self.size, bool)
        found[self._edges(on_wall=False)] = True
        return found

    @cached_property
    def wall_mass(self) -> np.ndarray:
        """`wall_mass @ f` integrates f along the wall."""
        edges = self._edges(on_wall=True)
        speeds = np.linalg.norm(element.EDGE_SLOPES @ self.points[edges], axis=-1)
        return np.bincount(edges.ravel(), (element.EDGE_WEIGHTS * speeds).ravel(), self.size)

    @cached_property
    def triangles(self) -> np.ndarray:
        """Linear triangles between the nodes, shape (13 k, 3)."""
        return self.cells[:, element.PIECES].reshape(-1, 3).astype(np.int32)

    def drawn(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Points, linear triangles that cover the domain once, and two fields at those points."""
        if not self.region.domain.periods:
            return self.points, self.triangles, fields[0], fields[1]
        points, triangles, values = self._box_drawing
        return points, triangles, values @ fields[0], values @ fields[1]

    @cached_property
    def _box_drawing(self) -> tuple[np.ndarray, np.ndarray, Any]:
        """The nodes, with more points along the sides where triangles cross them."""
        box = self.region.domain.periods
        places = self.points / box
        found = [places, np.array([(0, 0), (0, 1), (1, 0), (1, 1)])]
        for axis, unit in enumerate(np.eye(2)):
            crossing = np.ptp(places[self.triangles, axis], axis=1) > 0.5
            feet = places[self.triangles[crossing, 0]] * (1 - unit)
            found += [feet, feet + unit]
        points = np.unique(np.vstack(found).round(7), axis=0) * box
        triangles = Delaunay(points).simplices
        first, second = np.moveaxis(points[triangles[:, 1:]] - points[triangles[:, :1]], 1, 0)
        flat = first[:, 0] * second[:, 1] == first[:, 1] * second[:, 0]
        kept = ~flat & self.region.contains(points[triangles].mean(1))
        return (
            points,
            triangles[kept],
            self.interpolation(points) * self.region.contains(points)[:, None],
        )

    @cached_property
    def mass(self) -> np.ndarray:
        """The diagonal of the mass matrix: `mass @ f` integrates f."""
        return np.bincount(self.cells.ravel(), self.node_weights.ravel())

    @property
    def node_weights(self) -> np.ndarray:
        """Each cell's part in the mass of its nodes, shape (k, 12)."""
        return element.WEIGHTS * self._node_geometry[0]

    @cached_property
    def node_slopes(self) -> np.ndarray:
        """Entry [c, i, k, j] is the slope along axis k of cell c's function j at its node i."""
        volume, adjugate = self._node_geometry
        return adjugate / volume[..., None, None] @ _AT_NODES

    @cached_property
    def stiffness(self) -> csr_array:
        """The weak form of minus the Laplacian."""
        volume, slopes = self._gauss_slopes()
        weights = np.repeat(element.GAUSS_WEIGHTS / volume, 2, axis=1)
        return self.assembled(slopes.transpose(0, 2, 1) @ (weights[..., None] * slopes))

    @cached_property
    def derivatives(self) -> list[csr_array]:
        """The weak forms of d/dx and d/dy."""
        slopes = element.WEIGHTS[:, None, None] * (self._node_geometry[1] @ _AT_NODES)
        return [self.assembled(slopes[:, :, k]) for k in range(2)]

    def stiffness_slopes(self, fields: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The derivative of `stiffness @ fields` as the nodes move by `shares` along x or y.

        For a motion s e_k of the nodes, entry i changes by the integral of

            (d_k s) grad u . grad phi_i - (d_k u) grad s . grad phi_i - (grad s . grad u) d_k phi_i

        (Sokolowski and Zolesio, Introduction to Shape Optimization, Springer, 1992).
        Shapes (nodes, f) and (nodes, n) give (nodes, f, n, 2).
        """
        volume, slopes = self._gauss_slopes()
        # With gradients as complex numbers, the first two terms make a cross product.
        gradients = slopes[:, 0::2] + 1j * slopes[:, 1::2]
        of_fields, of_shares = gradients @ fields[self.cells], gradients @ shares[self.cells]
        of_fields *= (element.GAUSS_WEIGHTS / volume**2)[..., None]
        products = (of_fields[..., None] * of_shares[:, :, None].conj()).reshape(*volume.shape, -1)
        local = -(gradients.transpose(0, 2, 1) @ products).reshape(self.cells.size, -1)
        rows = self.cells.ravel()
        gather = coo_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        return (gather @ local.view(float)).reshape(self.size, fields.shape[1], -1, 2)

    def advection_slopes(
        self, fields: np.ndarray, flow: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """The derivative of flow . grad(fields) at the nodes, as they move by `shares`.

        For a motion s e_k, a cell's gradient changes by -(d_k u) grad s, and its weight in the mean
        at a node by the factor 1 + d_k s. Shapes are as for `stiffness_slopes`.
        """
        of_fields, of_shares = (
            self.node_slopes @ each[self.cells][:, None] for each in (fields, shares)
        )
        along, across = (
            np.einsum("cik,cikf->cif", flow[self.cells], each) for each in (of_fields, of_shares)
        )
        rows = self.cells.ravel()
        weights = (self.node_weights.ravel() / self.mass[rows], (rows, np.arange(len(rows))))
        mean = csr_array(weights)
        along = along - (mean @ along.reshape(len(rows), -1))[self.cells]
        local = np.einsum("cif,cikn->cifnk", along, of_shares) - np.einsum(
            "cin,cikf->cifnk", across, of_fields
        )
        return (mean @ local.reshape(len(rows), -1)).reshape(self.size, *local.shape[2:])

    def interpolation(self, targets: np.ndarray) -> csr_array:
        """The matrix that takes nodal values to values at targets of shape (m, 2)."""
        cell, targets = self._containing(targets)
        nodes = self._places[cell]
        local = _barycentric(nodes[:, :3], targets)[:, 1:]
        bent = np.flatnonzero(self.mesh.boundary_sides[cell].any(1))
        for _ in range(4):
            miss = targets[bent, None] - element.basis(local[bent])[:, None] @ nodes[bent]
            local[bent] += (miss @ np.linalg.inv(element.gradients(local[bent]) @ nodes[bent]))[
                :, 0
            ]
        rows = np.arange(0, 12 * len(targets) + 1, 12)
        entries = (element.basis(local).ravel(), self.cells[cell].ravel(), rows)
        return csr_array(entries, shape=(len(targets), self.size))

    def _edges(self, on_wall: bool) -> np.ndarray:
        """The nodes along each edge of the wall, or of the rims, shape (e, 4)."""
        cell, side = np.nonzero(self.mesh.boundary_sides)
        local = np.column_stack([side, 3 + 2 * side, 4 + 2 * side, (side + 1) % 3])
        wanted = (self.mesh.loop[self.mesh.triangles[cell, side]] == 0) == on_wall
        return self.cells[cell[:, None], local][wanted]

    def _containing(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell that each target is in, or is least outside of; and its copy that is there."""
        corners, domain = self.mesh.vertices[self.mesh.triangles], self.region.domain
        middles, found = corners.mean(1), np.zeros(len(targets), int)

        def beside(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
            if not domain.periods:
                return points
            return points + np.round((middles[cells] - points) / domain.periods) * domain.periods

        tree, lost = point_tree(domain, middles), np.arange(len(targets))
        for count in (3, 24):
            near = tree.query(targets[lost], min(count, len(corners)))[1]
            depth = _barycentric(corners[near], beside(targets[lost, None], near)).min(-1)
            found[lost] = near[np.arange(len(lost)), depth.argmax(1)]
            lost = lost[depth.max(1) < -1e-9]
        return found, beside(targets, found)

    @cached_property
    def _node_geometry(self) -> tuple[np.ndarray, np.ndarray]:
        return self._geometry(_AT_NODES)

    def _gauss_slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """Determinants (k, q), and the shape functions' gradients times them, (k, 2 q, 12)."""
        volume, adjugate = self._geometry(_AT_GAUSS)
        return volume, (adjugate @ _AT_GAUSS).reshape(len(self.cells), -1, 12)

    def _geometry(self, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Determinants (k, q) and adjugates (k, q, 2, 2) of the maps from the reference cell."""
        maps = (gradients.reshape(-1, 12) @ self._places).reshape(len(self.cells), -1, 4)
        adjugate = (maps[..., [3, 1, 2, 0]] * [1, -1, -1, 1]).reshape(*maps.shape[:2], 2, 2)
        return maps[..., 0] * maps[..., 3] - maps[..., 1] * maps[..., 2], adjugate

    def assembled(self, blocks: np.ndarray) -> csr_array:
        """The sum of the cells' matrices, given with shape (k, 12, 12)."""
        cells = self.cells.astype(np.int32)
        where = np.repeat(cells, 12, axis=1).ravel(), np.tile(cells, 12).ravel()
        return coo_array((blocks.ravel(), where), shape=(self.size, self.size)).tocsr()


def _numbered_nodes(mesh: Mesh) -> np.ndarray:
    start, end, count = mesh.triangles, np.roll(mesh.triangles, -1, axis=1), len(mesh.vertices)
    keys = np.minimum(start, end) * count + np.maximum(start, end)
    side = count + 2 * np.unique(keys, return_inverse=True)[1].reshape(-1, 3)
    along = np.stack([side + (start > end), side + (start < end)], axis=-1).reshape(-1, 6)
    return np.hstack([start, along, along.max() + 1 + np.arange(start.size).reshape(-1, 3)])


def _placed_nodes(mesh: Mesh, curves: list[BoundaryCurve]) -> np.ndarray:
    """Shape (k, 12, 2). A boundary side's bulge fades smoothly across its cell."""
    nodes = element.BARYCENTRIC @ mesh.vertices[mesh.triangles]
    cells, sides = np.nonzero(mesh.boundary_sides)
    for index, curve in enumerate(curves):
        mine = mesh.loop[mesh.triangles[cells, sides]] == index
        cell, side = cells[mine], sides[mine]
        start, end = mesh.triangles[cell, side], mesh.triangles[cell, side - 2]
        before, after = element.BARYCENTRIC.T[side], element.BARYCENTRIC.T[side - 2]
        t = np.where(before * after > 0, (1 + after - before) / 2, 0.5)
        s = mesh.s[start, None] + t * ((mesh.s[end] - mesh.s[start]) % 1)[:, None]
        first, last = mesh.vertices[start, None], mesh.vertices[end, None]
        bulge = curve(s.ravel() % 1).reshape(-1, 12, 2) - first - t[..., None] * (last - first)
        np.add.at(nodes, cell, (before * after / (t * (1 - t)))[..., None] * bulge)
    return nodes


def _barycentric(corners: np.ndarray, targets: np.ndarray) -> np.ndarray:
    x, y = corners[..., 0] - targets[..., :1], corners[..., 1] - targets[..., 1:]
    areas = x[..., [1, 2, 0]] * y[..., [2, 0, 1]] - x[..., [2, 0, 1]] * y[..., [1, 2, 0]]
    return areas / areas.sum(-1, keepdims=True)
