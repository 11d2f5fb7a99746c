"""Meshes for steady spots: rings of points round each anchor, with the pattern's symmetry."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from spotcont.domains.domain import Domain
from spotcont.fields.mesh.loops import Loop, fitted
from spotcont.fields.mesh.region import tiled
from spotcont.fields.mesh.sizes import Sizes
from spotcont.fields.mesh.symmetric import MeshGroup, symmetric_mesh
from spotcont.fields.mesh.triangulation import TIE, Mesh
from spotcont.pde.mesh.anchors import Anchors
from spotcont.pde.mesh.footholds import Footholds
from spotcont.pde.mesh.grading import region
from spotcont.spots.models.model import Model

# Empirical, and not round, so that no choice is a tie. In units of the wanted edge length:
_RING_GAP = 0.9  # between two rings; near the height of an equilateral triangle
_TERRITORY = 0.61  # by this much a ring point must be nearer to its own anchor


def ring_mesh(model: Model, anchors: Anchors, group: MeshGroup, sizes: Sizes) -> Mesh:
    """A mesh of a frozen model's region, with a vertex on every spot and source."""
    domain, (wall, *rims) = model.domain, region(model).curves
    frames, loops = [_frame(point, group, domain) for point in anchors.points], []
    if not domain.periods:
        feet = Footholds(domain, anchors.points[: anchors.free]).s
        loops.append(Loop.through(wall, group.wall_breaks(domain, feet)))
    for rim, (angle, fold) in zip(rims, frames[len(frames) - len(rims) :], strict=True):
        loops.append(Loop.through(rim, np.arange(fold) / fold - angle / (2 * np.pi)))
    loops, graded = fitted(loops, sizes)
    extent = float(np.hypot(*(domain.periods or np.ptp(loops[0].points, axis=0))))
    centres = tiled(domain, domain.wrap(anchors.points))
    points = [
        _rings(centres, index, anchors.radii[index], *frame, graded, extent)
        for index, frame in enumerate(frames)
    ]
    return symmetric_mesh(region(model), loops, np.vstack(points), graded)


def _frame(point: np.ndarray, group: MeshGroup, domain: Domain) -> tuple[float, int]:
    """The direction of an anchor's first ring point, and the rings' order of symmetry."""
    if domain.periods:
        return 0.0, 4 if domain.symmetries.rotations == 4 else 6
    x, y = point - group.centre
    if np.hypot(x, y) > TIE * np.sqrt(domain.area):
        return np.arctan2(y, x), 6
    return (group.mirrors or [0.0])[0], 6 if 6 % group.order == 0 else group.order


def _rings(
    centres: np.ndarray,
    index: int,
    radius: float,
    angle: float,
    fold: int,
    sizes: Sizes,
    extent: float,
) -> np.ndarray:
    """The ring points that are clearly nearer to this centre than to any other."""
    centre = centres[index]
    inner, rim = radius or sizes.reach, min(sizes.fine, radius * sizes.turn or np.inf)

    def size(r: float) -> float:
        return min(sizes.coarse, rim + sizes.growth * max(r - inner, 0))

    rings, count, stagger = [centre[None][: not radius]], 0, 0.0
    while (radius := radius + _RING_GAP * size(radius + 0.4 * size(radius))) < extent:
        previous, count = count, fold * max(round(2 * np.pi * radius / size(radius) / fold), 1)
        stagger = 0.5 - stagger if count == previous else 0.0
        angles = angle + 2 * np.pi * (np.arange(count) + stagger) / count
        ring = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        others = cdist(ring, np.delete(centres, index, axis=0)).min(1, initial=np.inf)
        rings.append(ring[others > radius + _TERRITORY * size(radius)])
    return np.vstack(rings)
