"""Meshes of a periodic box: one period, cut from the triangulation of many copies."""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay

from spotcont.domains.domain import Domain
from spotcont.fields.mesh.loops import Loop
from spotcont.fields.mesh.region import in_box, tiled
from spotcont.fields.mesh.triangulation import Mesh, clear_of, without_ties


def torus_mesh(domain: Domain, rims: list[Loop], interior: np.ndarray) -> Mesh:
    """No edge has to follow a side of the box, so the mesh has every symmetry of its points."""
    interior = domain.wrap(interior)
    interior = interior[clear_of(rims, tiled(domain, interior)).reshape(9, -1).all(0)]
    loop = np.repeat(np.arange(1, len(rims) + 1), [len(rim.s) for rim in rims])
    s = np.concatenate([np.zeros(0), *(rim.s for rim in rims)])
    vertices = tiled(domain, np.vstack([*(rim.points for rim in rims), interior]))
    # The rim that each vertex is on, or 0; those of the copies count on from the box's own.
    own = np.pad(loop, (0, len(interior)))
    owners = ((own > 0) * (own + len(rims) * np.arange(9)[:, None])).ravel()

    triangles = Delaunay(vertices).simplices.astype(np.int64)
    near = (np.abs(vertices[triangles].mean(1) / domain.periods - 0.5) < 1).all(1)
    in_hole = (owners[triangles].min(1) > 0) & (np.ptp(owners[triangles], axis=1) == 0)
    mesh = without_ties(Mesh(vertices, triangles[near & ~in_hole], loop, s))

    rim = np.pad(owners, (0, len(mesh.vertices) - len(owners)))[mesh.triangles].max(1)
    kept = np.where(rim, rim <= len(rims), in_box(domain, mesh.vertices[mesh.triangles].mean(1)))
    used, triangles = np.unique(mesh.triangles[kept], return_inverse=True)
    return Mesh(mesh.vertices[used], triangles.reshape(-1, 3), loop, s)
