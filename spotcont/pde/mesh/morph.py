"""One mesh, deformed smoothly to follow its spots, its defects and its wall."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from spotcont.fields.mesh.shapes import slid
from spotcont.fields.mesh.triangulation import Mesh
from spotcont.pde.mesh.anchors import Anchors
from spotcont.pde.mesh.grading import region
from spotcont.spots.models.model import Model

_PATCH = 5.0  # in spot widths; a patch this large moves with its spot and keeps its shape
_COLLAR = 3.0  # a hole's patch, in units of its radius
_ROOM = 0.3  # but a patch takes no more than this share of the gap to a neighbour


class Morph:
    """Each vertex blends the motions of the anchors and the wall, by its inverse distances.

    It moves by sum(d_j / r_j) / sum(1 / r_j), where r_j is its distance from the patch or wall
    that moves by d_j (Shepard, Proc. 23rd ACM National Conference, 1968).
    """

    def __init__(self, mesh: Mesh, model: Model, anchors: Anchors) -> None:
        self.mesh, self._model, self._anchors = mesh, model, anchors
        gaps = cdist(anchors.points, anchors.points) - anchors.radii
        np.fill_diagonal(gaps, model.domain.wall_distance(anchors.points))
        sizes = np.where(anchors.radii > 0, _COLLAR * anchors.radii, _PATCH * model.spot_width)
        patches = np.maximum(np.minimum(sizes, _ROOM * gaps.min(1)), anchors.radii)

        distances = cdist(mesh.vertices, anchors.points)
        away = np.column_stack([distances - patches, model.domain.wall_distance(mesh.vertices)])
        weights = 1 / np.maximum(away, 1e-14)
        weights /= weights.sum(1, keepdims=True)
        self.weights = weights[:, :-1]  # (vertices, anchors)
        # The displacement when a patch doubles in size, shape (vertices, anchors, 2).
        swell = self.weights * patches / np.maximum(distances, patches)
        self._swell = swell[..., None] * (mesh.vertices[:, None] - anchors.points)

        self._wall = np.flatnonzero(mesh.loop == 0)
        wall = mesh.vertices[self._wall]
        shares = np.hypot(*(np.roll(wall, 1, axis=0) - np.roll(wall, -1, axis=0)).T)
        pull = shares / np.maximum(cdist(mesh.vertices, wall), 1e-14) ** 2
        self._wall_weights = weights[:, -1:] * pull / pull.sum(1, keepdims=True)

    def __call__(self, model: Model, anchors: Anchors) -> Mesh:
        """The mesh for another frozen model and other anchors."""
        mesh, old = self.mesh, self._anchors
        s = mesh.s.copy()
        s[self._wall] = slid(s[self._wall], self._model.domain, model.domain)
        boundary = np.vstack(
            [curve(s[mesh.loop == j] % 1) for j, curve in enumerate(region(model).curves)]
        )
        growth = np.full(len(old.radii), model.eps / self._model.eps)
        np.divide(anchors.radii, old.radii, out=growth, where=old.radii > 0)
        vertices = (
            mesh.vertices
            + self.weights @ (anchors.points - old.points)
            + (growth - 1) @ self._swell
            + self._wall_weights @ (boundary[self._wall] - mesh.vertices[self._wall])
        )
        vertices[: len(boundary)] = boundary
        return replace(mesh, vertices=vertices, s=s)
