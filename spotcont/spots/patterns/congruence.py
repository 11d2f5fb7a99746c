"""When two patterns are the same: up to relabelling and the symmetries of their model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spotcont.domains.points import nearest_copy
from spotcont.spots.matching.motions import RigidMotion, free_motions
from spotcont.spots.models.model import Model

_EXACT = 1e-9  # of a defect's place and size, and of the feed, under a symmetry


class Congruence:
    """The rotations, reflections and shifts that leave a frozen model as it is.

    Patterns are complex offsets from `centre`. A map is z -> turn z or z -> turn conj(z).
    """

    def __init__(self, model: Model) -> None:
        group = model.domain.symmetries
        self.periods, motions = model.domain.periods, free_motions(model)
        self.shifts = np.array([RigidMotion.SHIFT_X in motions, RigidMotion.SHIFT_Y in motions])
        # Any point of a periodic box can be the centre of its rotations.
        self.centre = complex(
            *(model.defects[0].position if self.periods and model.defects else group.centre)
        )
        self._exact = _EXACT * model._radius
        self.places = self.offsets(np.array([d.position for d in (*model.holes, *model.sources)]))
        self.continuous = RigidMotion.TURN in motions
        self.maps: list[tuple[complex, bool]] = []
        if self.continuous:
            return
        places = self.places
        if group.rotations or not abs(places).max(initial=0) > self._exact:
            # A circle whose feed alone breaks its symmetry is tried at every 15 degrees.
            matrices = (group if group.rotations else replace(group, rotations=24)).matrices
            candidates = [(complex(*m[:, 0]), bool(np.linalg.det(m) < 0)) for m in matrices]
        else:
            candidates = list(_alignments(places, places, self._exact))
        self.maps = [each for each in candidates if self._keeps(model, *each)]

    def offsets(self, positions: np.ndarray) -> np.ndarray:
        return positions.reshape(-1, 2) @ np.array([1, 1j]) - self.centre

    def positions(self, offsets: np.ndarray) -> np.ndarray:
        z = offsets + self.centre
        return np.column_stack([z.real, z.imag])

    def copies(
        self, z: np.ndarray, target: np.ndarray, tolerance: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each image of z with one spot within `tolerance` of each of the target's.

        It comes in the target's order, and with the index in z of each of its spots.
        """
        if not self.periods and abs(np.sort(abs(z)) - np.sort(abs(target))).max() > tolerance:
            return
        for turn, mirrored in _alignments(z, target, tolerance) if self.continuous else self.maps:
            turned = turn * (z.conj() if mirrored else z)
            for shift in self._free_part(target[0] - turned) if self.shifts.any() else [0]:
                misses = nearest_copy(turned + shift - target[:, None], self.periods)
                order = abs(misses).argmin(axis=1)
                misses = misses[np.arange(len(z)), order]
                misses = misses - self._free_part(misses.mean())
                if abs(misses).max() <= tolerance and len(set(order.tolist())) == len(z):
                    yield target + misses, order

    def _free_part(self, z: np.ndarray) -> np.ndarray:
        return z.real * self.shifts[0] + 1j * z.imag * self.shifts[1]

    def _keeps(self, model: Model, turn: complex, mirrored: bool) -> bool:
        places = self.places
        kinds = [(-1, hole.C) for hole in model.holes]
        kinds += [(source.pinned, source.a1) for source in model.sources]
        for kind, image in zip(kinds, turn * (places.conj() if mirrored else places), strict=True):
            gaps = abs(nearest_copy(places - image, self.periods))
            other = kinds[int(gaps.argmin())]
            if gaps.min() > self._exact or not np.allclose(kind, other, _EXACT, 0):
                return False

        def moved(points: np.ndarray) -> np.ndarray:
            z = self.offsets(points)
            return self.positions(turn * (z.conj() if mirrored else z))

        return model._is_kept_by(moved)


def _alignments(
    z: np.ndarray, target: np.ndarray, tolerance: float
) -> Iterator[tuple[complex, bool]]:
    """The maps that take some point of z, about as far out, onto the target's outermost ray."""
    outermost = target[abs(target).argmax()]
    for start in z[abs(abs(z) - abs(outermost)) <= tolerance]:
        for mirrored in (False, True):
            angle = np.angle(outermost) + np.angle(start) * (1 if mirrored else -1)
            yield complex(np.exp(1j * angle)), mirrored
