"""The equations of harmonic balance for spots that are held in place.

Each core is radial, nonlinear and periodic in time. Its harmonic n obeys the equations of `cores`
at lambda = i n omega, with F and G replaced by their n-th Fourier coefficients. The outer field is
linear, so harmonic n of the fluxes obeys T_outer(i n omega) z_n + nu b_n = 0. The mean z_0 obeys
the matching system, with nu b_0 added: departures are measured from the steady cores of the mean
strengths, so their own mean flux is zero.

Only one core is kept from each set of delayed copies. With the wave's projector P, the outer rows R
are solved as P R(P z) + (I - P) z = 0, which stays regular where the symmetry can break.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from spotcont.continuation.linalg.lu import DenseLU
from spotcont.spots.matching.system import Matching
from spotcont.spots.oscillations import fourier
from spotcont.spots.oscillations.cores import STEADY, Cores, Diffusion, pointwise
from spotcont.spots.oscillations.elements import NODES
from spotcont.spots.oscillations.family import Family
from spotcont.spots.oscillations.waves import SAME_ENTRY

SAMPLES_PER_HARMONIC = 4  # with one more, a cubic reaction has no aliasing
# Parameters may stray this far from the symmetry, as they do in a difference quotient.
TOLERATED_ASYMMETRY = 30 * SAME_ENTRY


class Balance:
    """One periodic state, as `rows` of Fourier coefficients: z, then each leading core."""

    def __init__(
        self,
        system: Callable[[np.ndarray], Matching],
        family: Family,
        rows: np.ndarray,
        period: float,
    ) -> None:
        wave, self._shortfalls = family.wave, family.shortfalls
        self.wave, self.period, self.harmonics = wave, period, len(rows) // 2
        self.eigenvalues = 2j * np.pi / period * np.arange(self.harmonics + 1)
        self._size = size = wave.permutations.shape[1]
        self._projectors = wave.projectors(np.arange(self.harmonics + 1))
        self._given = fourier.to_complex(rows[:, :size])
        self.z = np.einsum("nij,nj->ni", self._projectors, self._given)
        mean = self.z[0].real
        self.cores = Cores(system(mean), mean)
        self.leaders = np.unique(wave.leaders[: self.cores.count]).tolist()
        self._rows = rows[:, size:].reshape(len(rows), len(self.leaders), 2 * NODES)

    def departures(self, spot: int, phases: np.ndarray) -> np.ndarray:
        """Of any spot's core, shape (phases, 2, NODES)."""
        rows = self._rows[:, self.leaders.index(self.wave.leaders[spot])]
        values = fourier.synthesis(self.harmonics, phases + self.wave.lags[spot]) @ rows
        return values.reshape(-1, 2, NODES)

    def coefficients(self, spot: int, of: np.ndarray | None = None) -> np.ndarray:
        """Complex harmonics of any spot's departure, or of a signal `of` at `phases`."""
        rows = self.analysis @ (self.departures(spot, self.phases) if of is None else of).reshape(
            len(self.phases), -1
        )
        return fourier.to_complex(rows).reshape(-1, 2, NODES)

    @cached_property
    def phases(self) -> np.ndarray:
        return np.linspace(0, 1, SAMPLES_PER_HARMONIC * self.harmonics + 1, endpoint=False)

    @cached_property
    def analysis(self) -> np.ndarray:
        return fourier.analysis(self.harmonics, len(self.phases))

    def reactions(self, spot: int) -> np.ndarray:
        """Complex harmonics of the changes in F and G, shape (harmonics + 1, 2, NODES)."""
        now = self.cores.derivative(spot, self.departures(spot, self.phases))
        return self.coefficients(spot, now - self.cores.derivative(spot, STEADY))

    @cached_property
    def _diffusion(self) -> Diffusion:
        return self.cores.diffusion(self.eigenvalues)

    @cached_property
    def _outer(self) -> np.ndarray:
        """The derivative in z of the outer rows, for each harmonic."""
        matching, spots = self.cores.matching, np.arange(self.cores.count)
        matrices = self.cores.gcep.outer(self.eigenvalues[1:])
        matrices[:, spots, spots] += (
            self.cores.weights * self._diffusion.own[1:, None] + self._shortfalls
        )
        return np.concatenate([[matching.jacobian(self.cores.z)], matrices])

    def _spread(self, leader: int) -> np.ndarray:
        """How a leading core's value at the edge enters the outer rows of each harmonic."""
        copies = np.count_nonzero(self.wave.leaders == leader)
        weights = self.cores.weights[leader] * copies * self._diffusion.readout[:, -1]
        return self._projectors[:, :, leader] * weights[:, None]

    def residual(self) -> np.ndarray:
        """Shaped like `rows`."""
        outer = np.einsum("nij,nj->ni", self._outer, self.z)
        outer[0] = self.cores.matching.residual(self.cores.z)
        symmetric = np.einsum("nij,nj->ni", self._projectors, outer)
        if abs(outer - symmetric).max() > TOLERATED_ASYMMETRY * abs(self.cores.z).max():
            raise FloatingPointError(
                "this parameter breaks the symmetry that the oscillation was found with; "
                "start from a Hopf point of the pattern without that symmetry"
            )
        outer, inner, diffusion = symmetric + self._given - self.z, [], self._diffusion
        for index, leader in enumerate(self.leaders):
            core = fourier.to_complex(self._rows[:, index])
            rows = np.einsum("nij,nj->ni", diffusion.matrix, core)
            rows[1:] -= diffusion.inflow[1:] * self.z[1:, leader, None]
            inner.append(rows - self.reactions(leader).reshape(core.shape))
            outer += self._spread(leader) * core[:, -1:]
        return fourier.to_rows(np.hstack([outer, *inner]))

    def _core_jacobian(self, leader: int) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of a core's rows in its own coefficients and in its flux's."""
        cores, diffusion, count = self.cores, self._diffusion, 2 * self.harmonics + 1
        slopes = cores.slopes(leader, self.departures(leader, self.phases))
        synthesis = fourier.synthesis(self.harmonics, self.phases)
        products = self.analysis * slopes.transpose(3, 1, 2, 0)[..., None, :] @ synthesis
        matrix, nodes = fourier.real_form(diffusion.matrix), np.arange(NODES)
        by_node = matrix.reshape(count, 2, NODES, count, 2, NODES)
        by_node[:, :, nodes, :, :, nodes] -= products.transpose(0, 3, 1, 4, 2)

        # The mean strength acts through the steady core, from which the departure is measured.
        by_flux, steady = -fourier.real_form(diffusion.inflow[:, :, None]), cores.slopes(leader)
        shift = np.linalg.solve(diffusion.matrix[0] - pointwise(steady), diffusion.inflow[0]).real
        change = ((slopes - steady) * shift.reshape(2, NODES)).sum(axis=2)
        by_flux[:, :, 0, 0] = -self.analysis @ change.reshape(len(change), -1)
        return matrix.reshape(count * 2 * NODES, -1), by_flux.reshape(-1, count)

    def factorise(self, columns: np.ndarray, rows: np.ndarray) -> EdgeSolver:
        """The Jacobian with these columns and rows added to it."""
        count, size = 2 * self.harmonics + 1, self._size
        index = np.arange(len(columns)).reshape(count, -1)
        border = np.append(index[:, :size], len(columns) + np.arange(len(rows)))
        projectors = self._projectors
        outer = fourier.real_form(projectors @ self._outer @ projectors + np.eye(size) - projectors)
        outer_rows = np.hstack([outer.reshape(count * size, -1), columns[border[: -len(rows)]]])
        solver = EdgeSolver(border, np.vstack([outer_rows, rows[:, border]]))
        blocks = np.hsplit(index[:, size:], len(self.leaders))
        for own, leader in zip(blocks, self.leaders, strict=True):
            matrix, by_flux = self._core_jacobian(leader)
            flux = fourier.real_form(projectors[:, leader, None]).reshape(count, -1)
            spread = np.zeros((count * size, count, 2 * NODES))
            spread[:, :, -1] = fourier.real_form(self._spread(leader)[:, :, None]).reshape(
                -1, count
            )
            solver.eliminate(
                own.ravel(),
                matrix,
                np.hstack([by_flux, columns[own.ravel()]]),
                _with_identity(flux, len(rows)),
                np.vstack([spread.reshape(count * size, -1), rows[:, own.ravel()]]),
            )
        return solver


def _with_identity(matrix: np.ndarray, size: int) -> np.ndarray:
    whole = np.pad(matrix, (0, size))
    whole[-size:, -size:] = np.eye(size)
    return whole


class EdgeSolver:
    """Block elimination of cores that meet only through the unknowns in `border`.

    A core at a given flux is stable, so its own block is regular.
    """

    def __init__(self, border: np.ndarray, matrix: np.ndarray) -> None:
        self._border, self._complement = border, matrix
        self._cores: list[tuple[np.ndarray, DenseLU, np.ndarray, np.ndarray, np.ndarray]] = []

    def eliminate(
        self,
        own: np.ndarray,
        matrix: np.ndarray,
        columns: np.ndarray,
        inputs: np.ndarray,
        outputs: np.ndarray,
    ) -> None:
        """Add rows matrix x[own] + columns inputs x[border], and outputs x[own] to the border's."""
        factors = DenseLU(matrix)
        replies = factors.solve(columns)
        self._complement = self._complement - outputs @ replies @ inputs
        self._cores.append((own, factors, replies, inputs, outputs))

    @cached_property
    def _factors(self) -> DenseLU:
        return DenseLU(self._complement)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        solution, border = np.empty_like(rhs), rhs[self._border]
        for own, factors, _, _, outputs in self._cores:
            solution[own] = factors.solve(rhs[own])
            border = border - outputs @ solution[own]
        solution[self._border] = border = self._factors.solve(border)
        for own, _, replies, inputs, _ in self._cores:
            solution[own] -= replies @ (inputs @ border)
        return solution
