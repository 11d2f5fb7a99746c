"""Meshes for moving patterns, cut from one family of nested equilateral lattices.

A regular lattice hardly pins a pattern. Two such meshes also share most of their cells, so
passing from one to the next leaves the fields there untouched.
"""

from __future__ import annotations

import math

import numpy as np

from spotcont.fields.mesh.loops import Loop, fitted
from spotcont.fields.mesh.region import Region, in_box
from spotcont.fields.mesh.sizes import Sizes
from spotcont.fields.mesh.torus import torus_mesh
from spotcont.fields.mesh.triangulation import Mesh, triangulate

_BASIS = np.array([[1, 0], [0.5, np.sqrt(3) / 2]])
_HALVE = 1.42  # just over sqrt(2): each place gets the level nearest to its wanted size
_NEIGHBOURS = np.array([[1, 0], [0, 1], [-1, 1], [-1, 0], [0, -1], [1, -1]])


def lattice_mesh(region: Region, sizes: Sizes) -> Mesh:
    (wall, *rims), domain = region.curves, region.domain
    loops = [] if domain.periods else [Loop.through(wall, domain.corners)]
    loops, sizes = fitted(loops + [Loop.through(rim, np.arange(6) / 6) for rim in rims], sizes)
    spacing, basis = sizes.fine * 2.0 ** round(math.log2(sizes.coarse / sizes.fine)), _BASIS
    if domain.periods:  # squeezed to repeat with the box
        repeats = np.divide(domain.periods, spacing * np.array([1, np.sqrt(3)]))
        basis = basis * repeats / np.ceil(repeats)
    outline = domain.boundary(domain.corners) if domain.periods else loops[0].points
    points = _nested_lattice(outline, spacing, basis, sizes)
    points = points[region.contains(points) & in_box(domain, points)]
    sizes.admit(len(points) + sum(len(loop.s) for loop in loops) / 2)
    return torus_mesh(domain, loops, points) if domain.periods else triangulate(loops, points)


def _nested_lattice(
    outline: np.ndarray, spacing: float, basis: np.ndarray, sizes: Sizes
) -> np.ndarray:
    """Points over the outline's extent; each level halves the spacing where sizes ask for it."""
    extent = outline @ np.linalg.inv(basis) / spacing
    low, high = np.floor(extent.min(0)).astype(int) - 1, np.ceil(extent.max(0)).astype(int) + 2
    indices = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T
    points = [spacing * indices @ basis]
    while True:
        spacing /= 2
        between = np.unique((2 * indices[:, None] + _NEIGHBOURS).reshape(-1, 2) @ [1, 1j])
        between = np.column_stack([between.real, between.imag])
        between = between[sizes(spacing * between @ basis) < _HALVE * spacing]
        if not len(between):
            return np.vstack(points)
        points.append(spacing * between @ basis)
        indices = np.vstack([2 * indices, between])
        sizes.admit(len(indices) / 4)  # a cheap early stop; many of these points lie outside
