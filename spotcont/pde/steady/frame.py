"""The discretisation of a steady pattern, on a mesh that rides with its spots."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from spotcont.continuation.errors import OutOfRange
from spotcont.fields.elements import element
from spotcont.fields.elements.cubics import Cubics
from spotcont.fields.mesh.region import distances, point_tree
from spotcont.fields.mesh.triangulation import Mesh
from spotcont.pde.discretisation.equations import Equations
from spotcont.pde.mesh.anchors import Anchors
from spotcont.pde.mesh.grading import region, sizes_around
from spotcont.pde.mesh.morph import Morph
from spotcont.pde.mesh.rings import ring_mesh
from spotcont.pde.tracking.peaks import Terrain
from spotcont.spots.models.model import Model

STRETCHED = "the mesh cannot stretch any further; make a FullPDE from a point nearer to here"
_REACH = 4.0  # of the fine cells round a spot or a source, in spot widths
_WINDOW = 2.0  # the width, likewise, of the Gaussian under which a spot is centred
_COVERED = 3.0  # a source this many widths from a free spot leaves no room for a patch of its own
_WORST_SHAPE = 0.2  # of a cell's quality, over what it was when the mesh was made


class Frame:
    """A mesh made for a frozen model and free spots at `positions`, and what moves with it."""

    def __init__(
        self,
        model: Model,
        positions: np.ndarray,
        resolution: float,
        max_unknowns: int,
        saved: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """`saved` is the `arrays` of an earlier frame, whose mesh is then used as it is."""
        sources = np.reshape([source.position for source in model.sources], (-1, 2))
        gaps = distances(model.domain, sources, positions).min(1, initial=np.inf)
        covered = np.flatnonzero(gaps < _COVERED * model.spot_width)
        self._covered = covered if saved is None else saved.get("covered", covered[:0])
        anchors = Anchors.of(model, positions, self._covered)
        self.group = anchors.group(model.domain)
        if saved is None:
            cores = np.vstack([positions, sources])
            sizes = sizes_around(cores, _REACH, model, resolution, max_unknowns)
            mesh, free = ring_mesh(model, anchors, self.group, sizes), None
        else:
            mesh, free = Mesh.of(saved), saved["free"]
        self._morph, self._quality = Morph(mesh, model, anchors), mesh.quality()
        self.footholds, self._domain = self._morph.footholds, model.domain
        self.reference = Equations(Cubics(mesh, region(model)), free)
        space, points = self.reference.space, self.reference.points
        self._geometry = _geometry(model, anchors)
        self._latest = self._geometry, self.reference

        # How much of each free spot's motion each node shares, shape (nodes, n).
        shares = np.empty((space.size, len(positions)))
        weights = self._morph.weights[:, : len(positions)]
        shares[space.cells] = element.BARYCENTRIC @ weights[mesh.triangles]
        self.node_shares, self.shares = shares, shares[self.reference.free]

        # Rows that vanish on the state when each spot is centred, shape (2 n, unknowns).
        offsets = model.domain.offsets(points, positions).swapaxes(0, 1) / model.spot_width
        window = np.exp(-(offsets**2).sum(-1) / (2 * _WINDOW**2))
        moments = offsets * (np.where(window > 1e-12, window, 0) * self.reference.mass)[..., None]
        moments = moments @ self.footholds.ways  # a spot on the wall is centred along it alone
        rows = np.zeros((2 * len(positions), 2 * len(points)))
        rows[:, 1::2] = moments.transpose(0, 2, 1).reshape(-1, len(points)) / model.spot_width**2
        self.centring = csr_array(rows)

        # The nodes of each spot, free then pinned; a node between two is shared equally.
        pinned = [source.position for source in model.sources if source.pinned]
        gaps = distances(model.domain, space.points, np.reshape([*positions, *pinned], (-1, 2)))
        nearest = gaps < gaps.min(1, keepdims=True) + 1e-9 * np.sqrt(model.domain.area)
        self.terrain, self.middles = Terrain(space), gaps[:, : len(positions)].argmin(0)
        self.territories = nearest / nearest.sum(1, keepdims=True)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """What gives a state its meaning. Another SciPy may mesh or number the nodes otherwise."""
        return {
            **vars(self.reference.space.mesh),
            "free": self.reference.free,
            "covered": self._covered,
        }

    def equations(self, model: Model, positions: np.ndarray) -> Equations:
        """On the mesh moved to fit. Raises OutOfRange if that would distort it too much."""
        anchors = Anchors.of(model, positions, self._covered)
        geometry, latest = _geometry(model, anchors), self._latest
        if geometry == self._geometry:
            return self.reference
        if geometry != latest[0]:
            mesh = self._morph(model, anchors)
            if not self.slack(mesh) > 1:
                raise OutOfRange(STRETCHED)
            latest = geometry, Equations(Cubics(mesh, region(model)), self.reference.free)
            self._latest = latest
        return latest[1]

    def slack(self, mesh: Mesh) -> float:
        """How far a moved mesh is from being too distorted, which it is at 1."""
        return float((mesh.quality() / self._quality).min() / _WORST_SHAPE)

    def nodes(self, model: Model, positions: np.ndarray) -> np.ndarray:
        """Where the nodes are when the mesh is moved to fit."""
        return Cubics(
            self._morph(model, Anchors.of(model, positions, self._covered)), region(model)
        ).points

    def permutation(self, index: int, points: np.ndarray) -> np.ndarray | None:
        """For each point, the one that a map of the group takes to it; None if there is none."""
        group = self.group
        offsets = points - group.centre - (group.shifts[index] if group.shifts else 0.0)
        gaps, order = point_tree(self._domain, points).query(
            group.centre + offsets @ group.matrices[index]
        )
        return order if gaps.max(initial=0) < 1e-7 * np.sqrt(self._domain.area) else None


def _geometry(model: Model, anchors: Anchors) -> tuple[float, ...]:
    return (model.eps, *model.domain.params.values(), *anchors.points.flat, *anchors.radii)
