"""The first Lyapunov coefficient of a Hopf point of the spots' amplitudes.

Let the Hopf mode have fluxes q of unit length, and departures X in the cores. With N2 and N3 the
second and third derivatives of the reactions, the cores and the outer field answer the forcing
N2(X, X) at 2 i omega with H20, and N2(X, conj X) at 0 with H11. The resonant forcing

    (N3(X, X, conj X) + 2 N2(X, H11) + N2(conj X, H20)) / 2

adds a term r to the GCEP's rows. With w T(i omega) = 0, the normal form z' = i omega z + c z |z|^2
has c = -w r / (w T' q), and l1 = Re c / omega. Strength j then swings by 2 |z q_j| to either side.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from spotcont.spots.matching.system import Matching
from spotcont.spots.oscillations.cores import STEADY, Cores, Linearised
from spotcont.spots.oscillations.waves import hopf_waves, permutations_keeping

RELATIVE_ERROR = 1e-5  # of each term, from the radial element and the difference for T'
STEP = 1e-6  # of omega, in that difference
MEAN, CRITICAL, BESIDE, DOUBLE = range(4)


def first_lyapunov(
    matching: Matching, z: np.ndarray, omega: float, mode: np.ndarray
) -> tuple[float, float]:
    """l1 and a bound on its error. Negative means supercritical.

    At a repeated root it is the largest over the waves, so it is negative only if all of them are.
    """
    form = NormalForm(matching, z, omega)
    modes = [mode[: len(z)]]
    if form.cores.count > 2:
        symmetries = permutations_keeping(matching.sites, [*form.linear.gcep[:2], np.diag(z)])
        modes = [each for _, each in hopf_waves(symmetries, modes[0])]
    return max(form.coefficient(each) for each in modes)


class NormalForm:
    def __init__(self, matching: Matching, z: np.ndarray, omega: float) -> None:
        self.cores, self._omega = Cores(matching, z), omega
        self.linear = Linearised(self.cores, 1j * omega * np.array([0, 1, 1 + STEP, 2]))
        self._derivatives = {
            (in_v, in_u): np.array(
                [self.cores.derivative(j, STEADY, in_v, in_u) for j in range(self.cores.count)]
            )
            for in_v, in_u in product(range(4), repeat=2)
            if in_v + in_u in (2, 3)
        }

    def coefficient(self, mode: np.ndarray) -> tuple[float, float]:
        """l1 of the wave with this mode, and a bound on its error."""
        q, matrices = mode / np.linalg.norm(mode), self.linear.gcep
        slope = (matrices[BESIDE] - matrices[CRITICAL]) / (1j * self._omega * STEP)
        left = q.conj()
        for _ in range(2):  # inverse iteration, which keeps to the wave's own symmetry
            left = np.linalg.solve(matrices[CRITICAL].T, left)
            left = left / np.linalg.norm(left)
        x = self.linear.departures(CRITICAL, q)
        mean = self._reply(MEAN, self._form(x, x.conj()))
        double = self._reply(DOUBLE, self._form(x, x))
        terms = (
            self._form(x, x, x.conj()) / 2,
            self._form(x, mean),
            self._form(x.conj(), double) / 2,
        )
        parts = np.array([left @ self.linear.forced(CRITICAL, term)[1] for term in terms])
        parts /= -self._omega * (left @ slope @ q)
        return float(parts.sum().real), float((RELATIVE_ERROR + self.cores.bend) * abs(parts).sum())

    def _reply(self, k: int, forcing: np.ndarray) -> np.ndarray:
        departures, rows = self.linear.forced(k, forcing)
        return departures + self.linear.departures(k, np.linalg.solve(self.linear.gcep[k], -rows))

    def _form(self, *departures: np.ndarray) -> np.ndarray:
        """N2 or N3 of two or three departures."""
        total = np.zeros_like(departures[0])
        for fields in product((0, 1), repeat=len(departures)):
            factor = np.prod([x[:, field] for x, field in zip(departures, fields, strict=True)], 0)
            total += self._derivatives[fields.count(0), fields.count(1)] * factor[:, None]
        return total
