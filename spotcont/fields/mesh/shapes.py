"""An even mesh of a shape with the shape's symmetries, and the same mesh on a deformed shape."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spotcont.domains.domain import Domain
from spotcont.fields.mesh.loops import Loop, fitted
from spotcont.fields.mesh.region import Region
from spotcont.fields.mesh.sizes import GROWTH, TURN, Sizes
from spotcont.fields.mesh.symmetric import MeshGroup, symmetric_mesh
from spotcont.fields.mesh.triangulation import Mesh

_CIRCLE = 6  # of a circle's rotations, a mesh keeps this many
_RING_GAP = 0.87  # near the height of an equilateral triangle
_SAMPLES = 256  # of the wall, whose motion the inside follows


def mesh_group(domain: Domain) -> MeshGroup:
    group = domain.symmetries
    return MeshGroup(
        group.centre, list(replace(group, rotations=group.rotations or _CIRCLE).matrices)
    )


def even_mesh(domain: Domain, spacing: float) -> Mesh:
    """With edges of about this length, and shorter ones where the wall needs them."""
    nowhere, group = np.zeros((0, 2)), mesh_group(domain)
    sizes = Sizes(spacing, spacing, GROWTH, TURN, KDTree(nowhere), 0, nowhere, np.zeros(0))
    loops, sizes = fitted([Loop.through(domain.boundary, group.wall_breaks(domain))], sizes)
    radius = np.hypot(*(loops[0].points - group.centre).T).max()
    places = _pattern(group.order, int(1.2 * radius / spacing) + 1) * spacing
    places = places * np.exp(1j * (group.mirrors or [0.0])[0])
    points = group.centre + np.column_stack([places.real, places.imag])
    return symmetric_mesh(Region(domain), loops, points, sizes)


def _pattern(order: int, count: int) -> np.ndarray:
    """Complex points about 1 apart, with this many rotations and the real axis as a mirror."""
    if 6 % order == 0:
        steps = np.arange(-count, count + 1)
        return (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
    rings = [np.zeros(1, complex)]
    for index in range(1, count + 1):
        size = order * max(round(2 * np.pi * _RING_GAP * index / order), 1)
        turns = (np.arange(size) + index % 2 / 2) / size
        rings.append(_RING_GAP * index * np.exp(2j * np.pi * turns))
    return np.concatenate(rings)


def stretched(mesh: Mesh, old: Domain, new: Domain) -> Mesh:
    """By the affine map that best takes one wall to the other; what is left fades inwards."""
    samples = np.arange(_SAMPLES) / _SAMPLES
    before, after = old.boundary(samples), new.boundary(slid(samples, old, new) % 1)
    affine = np.linalg.lstsq(np.column_stack([before, np.ones(_SAMPLES)]), after)[0]
    vertices = mesh.vertices @ affine[:2] + affine[2]
    rest = after - before @ affine[:2] - affine[2]
    if np.abs(rest).max() > 1e-12 * np.sqrt(new.area):
        pull = np.maximum(cdist(mesh.vertices, before, "sqeuclidean"), 1e-30 * old.area) ** -1.5
        vertices += pull @ rest / pull.sum(1, keepdims=True)
    s = slid(mesh.s, old, new)
    vertices[: len(s)] = new.boundary(s % 1)
    return replace(mesh, vertices=vertices, s=s)


def slid(s: np.ndarray, old: Domain, new: Domain) -> np.ndarray:
    """Parameters of the wall, moved so that corners stay corners."""
    if not old.corners:
        return s
    return s + np.interp(s, old.corners, np.subtract(new.corners, old.corners), period=1)
