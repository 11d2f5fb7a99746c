"""The kinds of orbit that leave a Hopf point of a symmetric pattern.

An orbit keeps a symmetry g with the lag theta if g x(t) = x(t + theta T). At a double root each
eigenvector of a rotation starts a rotating wave, and each of a mirror a standing one (Golubitsky,
Stewart and Schaeffer, Singularities and Groups in Bifurcation Theory II, 1988).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import generic, shifted
from spotcont.continuation.results.point import Point

NO_SYMMETRY = -1
_SAME_ROOT = 1e-5  # of the frequency
_ALIKE = 1e-5


class SpotWave(NamedTuple):
    mode: np.ndarray
    label: str = ""
    symmetry: int = NO_SYMMETRY  # its index among the problem's
    lag: float = 0.0


def waves_at(point: Point, turns_freely: bool) -> list[SpotWave]:
    """One of each kind. Where the pattern can turn, all standing waves are of one kind."""
    modes = _critical_modes(point)
    if modes.shape[1] == 1:
        return [SpotWave(modes[:, 0])]
    rotating, standing = [], list[SpotWave]()
    for index, symmetry in enumerate(point.problem.symmetries()):
        values, vectors = np.linalg.eig(modes.conj().T @ (symmetry.matrix @ modes))
        if abs(values[0] - values[1]) < _ALIKE:
            continue
        lags = np.round(np.angle(values) / (2 * np.pi), 10) % 1
        for k in np.argsort(-lags):
            wave = SpotWave(modes @ vectors[:, k], "standing wave", index, float(lags[k]))
            if abs(values[k].imag) > _ALIKE:
                rotating.append(wave._replace(label="rotating wave"))
            elif not any(_congruent(wave.mode, other.mode) for other in standing):
                standing.append(wave)
    if modes.shape[1] > 2 or not (rotating or standing):
        raise OutOfRange("no symmetry of the pattern tells which waves leave this multiple root")
    standing = standing[:1] if turns_freely else standing
    named = [w._replace(label=f"{w.label} {k}") for k, w in enumerate(standing[1:], 2)]
    return [*sorted(rotating, key=lambda wave: wave.lag)[:1], *standing[:1], *named]


def _critical_modes(point: Point) -> np.ndarray:
    """An orthonormal basis of the eigenvectors at the Hopf root, by inverse iteration."""
    problem: Any = point.problem
    x, p, omega = point.state, point.params, point.frequency or 0.0
    mass, block = problem.mass(x, p), generic(len(x), 3) + 0j
    matrix = shifted(problem.jacobian(x, p), mass, (1j + 1e-9) * omega)
    factors = factorise(matrix, problem.lu_options())
    for _ in range(3):
        block = np.linalg.qr(factors.solve(mass @ block))[0]
    inverses, vectors = np.linalg.eig(block.conj().T @ factors.solve(mass @ block))
    sizes = np.abs(inverses)
    critical = sizes >= min(sizes.max(), 1 / (_SAME_ROOT * omega))
    return np.linalg.qr(block @ vectors[:, critical])[0]


def _congruent(first: np.ndarray, second: np.ndarray) -> bool:
    """The images of a mode have the same sizes of fields, in another order; spots may turn."""
    return bool(abs((np.abs(first) ** 3).sum() / (np.abs(second) ** 3).sum() - 1) < _ALIKE)
