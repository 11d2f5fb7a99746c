"""Rotational symmetry of a model, and the neutral drift mode that comes with it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.linalg.null_space import complement
from spotcont.continuation.linalg.sizes import SMALL
from spotcont.spots.matching.system import Matching
from spotcont.spots.models.model import Model

# Of the restoring force on a turned pattern, where the other forces are of order one. Empirical.
_SOFT = 0.3  # above this, the solve that measures it exactly can be spared
_NEARLY_FREE = 1e-5  # below this, rounding error over it would exceed Newton's tolerance
_ROUNDING = 1e-12  # below this its sign means nothing
_FEEBLE = 1e-3  # below this, the pattern is turned to rest before Newton's method starts
_LARGEST_TURN = 0.1  # radians


def asymmetry(model: Model) -> str | None:
    """What keeps a frozen model from being the same under every rotation; None if nothing."""
    centre = model.domain.centre
    if centre is None:
        return f"{type(model.domain).__name__} is not a circle"
    for defect in model.defects:
        if np.hypot(*np.subtract(defect.position, centre)) > 1e-9:
            return f"the defect at {defect.position} is off the centre"
    if model.feed_potential is not None:
        radii = np.sqrt(model.domain.area / np.pi) * np.linspace(0.1, 0.95, 9)
        probes = np.outer(radii, np.exp(2.4j * np.arange(12))).ravel()  # no period fits this angle
        feed = model.background_feed(centre + np.column_stack([probes.real, probes.imag]))
        if np.ptp(feed.reshape(len(radii), -1), axis=1).max() > 1e-10 * abs(feed).max():
            return "the feed is not radially symmetric"
    return None


def rotation_mode(model: Model, positions: np.ndarray) -> np.ndarray | None:
    """The flattened unit displacement that turns the pattern for free, if there is one."""
    if asymmetry(model):
        return None
    return _turning(positions - model.domain.centre)


def _turning(offsets: np.ndarray) -> np.ndarray | None:
    mode = np.column_stack([-offsets[:, 1], offsets[:, 0]]).ravel()
    size = np.linalg.norm(mode)
    return mode / size if size > 1e-7 else None


def stiffened(jacobian: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The Jacobian of a pattern at rest, changed only where turning is all but free.

    In a nearly round domain the torque on n spots can be as small as the n-th power of the
    distortion, and Newton's method would turn the pattern by rounding error divided by that.
    A stiffer rotation stops this. The solutions and the determinant's sign stay as they are.
    """
    if (mode := _turning(offsets)) is None:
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
    unit = system_at(positions).model.cores.unit
    for _ in range(30):
        if (mode := _turning(positions - pivot)) is None:
            break
        try:
            x, torque = _at_fixed_angle(system_at, np.append(z, positions), mode)
        except NUMERICAL:
            return given
        z, positions = x[:size], x[size:].reshape(-1, 2)
        if abs(torque / unit) < _ROUNDING / 30:
            break
        torques.append(torque / unit)
        secant = step * torques[-1] / (torques[-2] - torques[-1]) if step else np.sign(torques[0])
        step = float(np.clip(secant, -_LARGEST_TURN, _LARGEST_TURN)) / (1 if step else 10)
        cos, sin = np.cos(step), np.sin(step)
        positions = pivot + (positions - pivot) @ np.array([[cos, sin], [-sin, cos]])
    return z, positions


def _at_fixed_angle(
    system_at: Callable[[np.ndarray], Matching], x: np.ndarray, mode: np.ndarray
) -> tuple[np.ndarray, float]:
    """z and the positions, at rest but for a torque along `mode`; and that torque, if feeble."""
    size = len(x) - len(mode)
    mode = np.pad(mode, (size, 0))

    def linearise(y: np.ndarray) -> Correction:
        matching, z = system_at(y[size:-1].reshape(-1, 2)), y[:size]
        jacobian, unit = matching.full_jacobian(z), abs(matching.model.cores.unit)
        if np.linalg.norm(jacobian @ mode) < _SOFT * unit:
            inverse = np.linalg.inv(np.block([[jacobian, mode[:, None]], [mode, 0]]))
            errors = np.append(matching.residual(z), matching.forces(z)) - y[-1] * mode
            if abs(inverse[-1, -1]) < _FEEBLE * unit or y[-1] == 0:
                return lambda _: inverse[:, :-1] @ errors * np.append(-np.ones(len(x)), 1)
        raise Unresolved("the torque is not feeble")

    y = Newton(linearise, lambda d, y: abs(d).max() / abs(y).max(), 1e-9, 8).solve(np.append(x, 0))
    return y[:-1], y[-1]


def drift_rate(matching: Matching, z: np.ndarray) -> float:
    """The largest drift eigenvalue of a pattern at rest, rotation aside, in units of 1/t."""
    try:
        matrix = matching.drift_jacobian(z)
    except np.linalg.LinAlgError:  # at a zero root of the GCEP, where it passes through infinity
        return np.inf
    mode = rotation_mode(matching.model, matching.sites.points[: matching.sites.n_free])
    if mode is not None:
        basis = complement(mode)
        matrix = basis.T @ matrix @ basis
    return float(np.linalg.eigvals(matrix).real.max())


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
    for target in np.flatnonzero((abs(abs(z) - abs(z[outermost])) < 1e-9) & (abs(z) > 1e-9)):
        for sense, start in ((1, z), (-1, z.conj())):
            turn = z[target] / start[outermost]
            gaps = abs(z[:, None] - turn * start)
            if gaps.min(axis=1).max() < 1e-9 and (sense < 0 or target != outermost):
                matrix = np.array([[turn.real, -sense * turn.imag], [turn.imag, sense * turn.real]])
                yield matrix, gaps.argmin(axis=1)
