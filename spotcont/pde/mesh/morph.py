"""One mesh, deformed smoothly to follow its spots, its defects and its wall."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from spotcont.fields.mesh.region import distances
from spotcont.fields.mesh.shapes import slid
from spotcont.fields.mesh.triangulation import TIE, Mesh
from spotcont.pde.mesh.anchors import Anchors
from spotcont.pde.mesh.footholds import Footholds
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
        self.mesh, self._model, self._anchors, domain = mesh, model, anchors, model.domain
        self.footholds = Footholds(domain, anchors.points[: anchors.free])
        on, to_wall = self.footholds.spots, domain.wall_distance(anchors.points)
        corners = domain.corner_points if len(on) else np.zeros((0, 2))
        corners = corners[
            cdist(corners, anchors.points[on]).min(1, initial=np.inf) > TIE * model.eps
        ]
        to_wall[on] = cdist(anchors.points[on], corners).min(1, initial=np.inf)
        gaps = distances(domain, anchors.points, anchors.points) - anchors.radii
        np.fill_diagonal(gaps, np.minimum(to_wall, min(domain.periods, default=np.inf)))
        sizes = np.where(anchors.radii > 0, _COLLAR * anchors.radii, _PATCH * model.spot_width)
        patches = np.maximum(np.minimum(sizes, _ROOM * gaps.min(1)), anchors.radii)

        offsets = domain.offsets(mesh.vertices, anchors.points)
        radii = np.linalg.norm(offsets, axis=-1)
        away = np.column_stack([radii - patches, domain.wall_distance(mesh.vertices)])
        # The spots on the wall share out the wall's weight, together with its empty corners.
        self._feet = _blend(np.hstack([away[:, on], cdist(mesh.vertices, corners)]))[:, : len(on)]
        away[:, on] = np.inf
        weights = _blend(away)
        # The displacement when a patch doubles in size, shape (vertices, anchors, 2).
        self._swell = (weights[:, :-1] * patches / np.maximum(radii, patches))[..., None] * offsets
        weights[:, on] = weights[:, -1:] * self._feet
        self.weights = weights[:, :-1]  # (vertices, anchors)

        self._wall = np.flatnonzero(mesh.loop == 0)
        wall = mesh.vertices[self._wall]
        shares = np.hypot(*(np.roll(wall, 1, axis=0) - np.roll(wall, -1, axis=0)).T)
        pull = shares / np.maximum(cdist(mesh.vertices, wall), 1e-14) ** 2
        self._wall_weights = weights[:, -1:] * pull / pull.sum(1, keepdims=True)

    def __call__(self, model: Model, anchors: Anchors) -> Mesh:
        """The mesh for another frozen model and other anchors."""
        mesh, old, wall, before = self.mesh, self._anchors, self._wall, self._model.domain
        s = mesh.s.copy()
        s[wall] = slid(s[wall], before, model.domain)
        s[wall] += self._feet[wall] @ self.footholds.slides(model.domain, anchors.points)
        curves = enumerate(region(model).curves)
        boundary = np.vstack([curve(s[mesh.loop == j] % 1) for j, curve in curves])
        growth = np.full(len(old.radii), model.eps / self._model.eps)
        np.divide(anchors.radii, old.radii, out=growth, where=old.radii > 0)
        stretch = np.divide(model.domain.periods, before.periods) if before.periods else 1.0
        vertices = (
            stretch * mesh.vertices
            + self.weights @ (anchors.points - stretch * old.points)
            + np.einsum("vak,ak->vk", self._swell, growth[:, None] - stretch * np.ones(2))
        )
        vertices += self._wall_weights @ (boundary[wall] - vertices[wall])
        vertices[: len(boundary)] = boundary
        return replace(mesh, vertices=vertices, s=s)


def _blend(away: np.ndarray) -> np.ndarray:
    weights = 1 / np.maximum(away, 1e-14)
    return weights / weights.sum(1, keepdims=True)
