"""Every mechanism by which one pattern can be unstable, each worked out when first asked for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from spotcont.spots.gcep import pinning, roots, splitting, winding
from spotcont.spots.gcep.dipoles import DipoleGcep
from spotcont.spots.gcep.matrix import Gcep
from spotcont.spots.matching.system import Matching


class Verdict:
    """Free spots can move only if they are `at_rest`. `ring` is as for `Gcep`.

    The roots are those of two matrices: the amplitude GCEP, and the GCEP with dipoles. Of the
    second only those count that the slow drift does not have.
    """

    def __init__(self, matching: Matching, z: np.ndarray, at_rest: bool, ring: bool) -> None:
        self.matching, self.z, self._at_rest, self._ring = matching, z, at_rest, ring
        self._moving = matching.sites.n_spots - matching.sites.n_free * (not at_rest)

    @cached_property
    def amplitudes(self) -> Gcep:
        return Gcep(self.matching, self.z, self._ring)

    @cached_property
    def positions(self) -> DipoleGcep:
        return DipoleGcep(self.matching, self.z, self._at_rest)

    @cached_property
    def amplitude_count(self) -> int:
        return winding.unstable_count(self.amplitudes)

    @property
    def position_count(self) -> int:
        return self.positions.lag_driven_count() if self._moving else 0

    @cached_property
    def splitting_excess(self) -> dict[tuple[int, float], float]:
        return splitting.excess(self.matching, self.z)

    @cached_property
    def grips(self) -> list[pinning.Grip]:
        return pinning.grips(self.matching, self.z)

    def amplitude_modes(self) -> tuple[np.ndarray, np.ndarray]:
        return roots.unstable_roots(self.amplitudes, self.amplitude_count)

    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """Unstable roots of `characteristic` that may have crossed the axis, with their modes."""
        values, modes = self.amplitude_modes()
        size, total = len(self.z), watched_size(len(self.z), self._moving)
        found = self.positions.unstable_roots() if self.position_count else []
        columns = [np.pad(mode, (size, 0)) for _, mode in found]
        modes = np.column_stack([np.pad(modes, ((0, total - size), (0, 0))), *columns])
        return np.append(values, [value for value, _ in found]), modes

    def characteristic(self, eigenvalue: complex) -> np.ndarray:
        """The two matrices side by side on a diagonal; the identity if the second has no role."""
        size, at = len(self.z), np.array([eigenvalue], complex)
        matrix = np.eye(watched_size(size, self._moving), dtype=complex)
        matrix[:size, :size] = self.amplitudes.matrices(at)[0]
        if self._moving and self.positions.lags:
            matrix[size:, size:] = self.positions.matrices(at)[0]
        return matrix


def watched_size(size: int, moving: int) -> int:
    """Of `Verdict.characteristic`, from the matching system's and the number of spots that move."""
    return 2 * (size + moving) if moving else size
