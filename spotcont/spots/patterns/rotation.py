"""Patterns that turn freely or nearly so, and the rate of the slow drift without such motions."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.linalg.sizes import SMALL
from spotcont.spots.matching.motions import RigidMotion, modes_by_motion, neutral_modes, turning
from spotcont.spots.matching.motions import asymmetry as asymmetry
from spotcont.spots.matching.system import Matching
from spotcont.spots.models.model import Model

# Of the restoring force on a turned pattern, where the other forces are of order one. Empirical.
_SOFT = 0.3  # above this, the solve that measures it exactly can be spared
_NEARLY_FREE = 1e-5  # below this, rounding error over it would exceed Newton's tolerance
_ROUNDING = 1e-12  # below this its sign means nothing
_FEEBLE = 1e-3  # below this, the pattern is turned to rest before Newton's method starts
_LARGEST_TURN = 0.1  # radians


def rotation_mode(model: Model, positions: np.ndarray) -> np.ndarray | None:
    """The flattened unit displacement that turns the pattern for free, if there is one."""
    return modes_by_motion(model, positions).get(RigidMotion.TURN)


def stiffened(jacobian: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The Jacobian of a pattern at rest, changed only where turning is all but free.

    In a nearly round domain the torque on n spots can be as small as the n-th power of the
    distortion, and Newton's method would turn the pattern by rounding error divided by that.
    A stiffer rotation stops this. The solutions and the determinant's sign stay as they are.
    Everything is in natural units.
    """
    if (mode := turning(offsets, 1.0)) is None:
        return jacobian
    mode = np.pad(mode, (len(jacobian) - len(mode), 0))
    if not np.linalg.norm(jacobian @ mode) < _SOFT:
        return jacobian
    stiff = jacobian - np.outer(mode, mode)
    stiffness = 1 + mode @ np.linalg.solve(stiff, mode)  # det(jacobian) / det(stiff)
    if abs(stiffness) > _NEARLY_FREE:
        return jacobian
    return stiff if stiffness > -_ROUNDING else jacobian + np.outer(mode, mode)


def oriented(
    system_at: Callable[[np.ndarray], Matching],
    z: np.ndarray,
    positions: np.ndarray,
    pivot: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A pattern nearly at rest, turned to where the torque on it vanishes if that is feeble.

    Newton's steps are straight, so they cannot follow so flat a valley round the pivot. Here the
    shape is solved for at fixed angles, and the secant method finds the angle.
    """
    given, size, torques, step = (z, positions), len(z), [], 0.0
    model = system_at(positions).model
    unit = model.cores.unit
    units = np.repeat([abs(unit), model._radius], [size, positions.size])
    for _ in range(30):
        if (mode := turning(positions - pivot, model._radius)) is None:
            break
        try:
            x, torque = _at_fixed_angle(system_at, np.append(z, positions), mode, units)
        except NUMERICAL:
            return given
        z, positions = x[:size], x[size:].reshape(-1, 2)
        if abs(torque) < _ROUNDING / 30:
            break
        torques.append(torque * np.sign(unit))
        secant = step * torques[-1] / (torques[-2] - torques[-1]) if step else np.sign(torques[0])
        step = float(np.clip(secant, -_LARGEST_TURN, _LARGEST_TURN)) / (1 if step else 10)
        cos, sin = np.cos(step), np.sin(step)
        positions = pivot + (positions - pivot) @ np.array([[cos, sin], [-sin, cos]])
    return z, positions


def _at_fixed_angle(
    system_at: Callable[[np.ndarray], Matching], x: np.ndarray, mode: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, float]:
    """z and the positions, at rest but for a torque along `mode`; and that torque, if feeble."""
    size = len(x) - len(mode)
    mode = np.pad(mode, (size, 0))

    def linearise(y: np.ndarray) -> Correction:
        z, positions = np.split(y[:-1] * units, [size])
        matching = system_at(positions := positions.reshape(-1, 2))
        jacobian = matching.rest_jacobian(z) * units / units[0]
        if np.linalg.norm(jacobian @ mode) < _SOFT:
            inverse = np.linalg.inv(np.block([[jacobian, mode[:, None]], [mode, 0]]))
            errors = matching.rest_residual(z, positions) / units[0] - y[-1] * mode
            if abs(inverse[-1, -1]) < _FEEBLE or y[-1] == 0:
                return lambda _: inverse[:, :-1] @ errors * np.append(-np.ones(len(x)), 1)
        raise Unresolved("the torque is not feeble")

    y = Newton(linearise, lambda step, _: abs(step).max(), 1e-8, 8).solve(np.append(x / units, 0))
    return y[:-1] * units, y[-1]


def drift_rate(matching: Matching, z: np.ndarray) -> float:
    """The largest drift eigenvalue of a pattern at rest, in units of 1/t.

    Neutral motions are left out. With no other motion left, it is the decay rate of v.
    """
    try:
        matrix = matching.drift_jacobian(z)
    except np.linalg.LinAlgError:  # at a zero root of the GCEP, where it passes through infinity
        return np.inf
    sites, n = matching.sites, matching.sites.n_free
    layout, left_out, rates = sites.layout, [*neutral_modes(matching.model, sites.points[:n])], []
    for k, j in enumerate(layout.on_wall.tolist()):
        held = np.eye(2) if layout.wall.in_corner[k] else layout.wall.normal[k : k + 1]
        left_out += [*np.pad(held, ((0, 0), (2 * j, 2 * (n - j - 1))))]
        if layout.shares[j] > 0.5:  # a spot slides off a corner that points inwards
            rates.append(sites.profile(j, z).growth_rate(0.5 / layout.shares[j]))
    if left_out:
        basis = np.linalg.svd(left_out)[2][len(left_out) :]
        matrix = basis @ matrix @ basis.T
    return float(max([*np.linalg.eigvals(matrix).real, *rates], default=-matching.model.cores.rate))


def compact(matrix: np.ndarray) -> Any:
    """Sparse if it is large, since a ring of n spots has 2 n such matrices."""
    if len(matrix) <= SMALL:
        return matrix
    from scipy.sparse import csr_array

    return csr_array(matrix)


def isometries(positions: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rotations and reflections about the origin that permute the points, but for the identity.

    Each is a 2 by 2 matrix, and for each point the index of the one that lands on it.
    """
    z = positions @ np.array([1, 1j])
    outermost = int(abs(z).argmax())
    z = z / (abs(z[outermost]) or 1.0)
    for target in np.flatnonzero((abs(abs(z) - abs(z[outermost])) < 1e-9) & (abs(z) > 1e-9)):
        for sense, start in ((1, z), (-1, z.conj())):
            turn = z[target] / start[outermost]
            gaps = abs(z[:, None] - turn * start)
            if gaps.min(axis=1).max() < 1e-9 and (sense < 0 or target != outermost):
                matrix = np.array([[turn.real, -sense * turn.imag], [turn.imag, sense * turn.real]])
                yield matrix, gaps.argmin(axis=1)
