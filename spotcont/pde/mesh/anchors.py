"""The spots and defects that a steady mesh is built around, and their symmetry."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from spotcont.domains.domain import Domain
from spotcont.fields.mesh.region import distances
from spotcont.fields.mesh.symmetric import MeshGroup, rotation
from spotcont.spots.models.model import Model

_SAME = 1e-8  # of the domain's size: nearer points coincide


@dataclass(frozen=True, eq=False)
class Anchors:
    """Free spots, then sources, then holes."""

    points: np.ndarray  # (k, 2)
    radii: np.ndarray  # (k,), zero but for holes
    free: int  # how many are free spots

    @classmethod
    def of(cls, model: Model, positions: np.ndarray, covered: Collection[int] = ()) -> Anchors:
        """The sources whose indices are `covered` lie under a free spot, and anchor nothing."""
        sources = [source for j, source in enumerate(model.sources) if j not in covered]
        defects = [each.position for each in sources] + [each.position for each in model.holes]
        radii = [0.0] * (len(positions) + len(sources))
        radii += [hole.C * model.eps for hole in model.holes]
        return cls(np.reshape([*positions, *defects], (-1, 2)), np.array(radii), len(positions))

    def group(self, domain: Domain) -> MeshGroup:
        """The symmetries that they share with the domain."""
        centre, candidates = domain.symmetries.centre, list(domain.symmetries.matrices)
        marks, same = self.points - centre, _SAME * np.sqrt(domain.area)
        kinds = self.radii - np.sqrt(domain.area) * (np.arange(len(marks)) < self.free)
        if not domain.symmetries.rotations:  # a circle leaves the choice to the outermost anchors
            places, angles = marks @ [1, 1j], np.arange(6) * np.pi / 3
            if abs(places).max() > same:
                angles = np.angle(places[abs(places) > abs(places).max() - same])
            candidates = [rotation(angle - angles[0]) for angle in angles]
            candidates += [rotation(angle + angles[0]) * [1, -1] for angle in angles]

        def keeps(matrix: np.ndarray, shift: np.ndarray | float = 0.0) -> bool:
            gaps = distances(domain, marks @ matrix.T + shift, marks) + np.abs(
                kinds[:, None] - kinds
            )
            return bool(gaps.min(1).max() < same)

        if not domain.periods:
            return MeshGroup(centre, list(filter(keeps, candidates)))
        maps = [(matrix, mark - matrix @ marks[0]) for matrix in candidates for mark in marks]
        matrices, shifts = zip(*(each for each in maps if keeps(*each)), strict=True)
        return MeshGroup(centre, list(matrices), list(shifts))
