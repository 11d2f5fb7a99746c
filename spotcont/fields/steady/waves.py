"""Travelling and rotating states that are born at a Hopf point.

If J q = i omega M q, and a motion G that leaves the state as it is has G q = i k q, then
u + a Re q is steady to first order in the frame whose speed is s = -omega / k.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from spotcont.continuation.linalg.matrices import generic, shifted
from spotcont.continuation.linalg.null_space import smallest_singular
from spotcont.continuation.problem import Params
from spotcont.fields.steady.equations import Steady

AMPLITUDE = 1e-2  # of a wave that serves as the reference of its phase condition
NULL = 1e-4  # of the frequency: the singular values of the critical modes
MOST_MODES = 12
STANDS = 1e-4  # of the kinetics' rate: a smaller frequency is none


def critical_modes(steady: Steady, x: np.ndarray, p: Params, omega: float) -> np.ndarray:
    """An orthonormal basis of the modes with the eigenvalue i omega, shape (size, m)."""
    matrix = shifted(steady.jacobian(x, p), sparse.diags_array(steady.capacity(p)), 1j * omega)
    sizes, right, _ = smallest_singular(matrix, MOST_MODES, steady.base.ordered)
    return np.asarray(right[:, sizes <= max(NULL * omega, 100 * sizes[0])])


def seeds(
    steady: Steady, x: np.ndarray, p: Params, omega: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each plane wave among the modes, a real unit mode and its velocity along the motions."""
    equations, motions, n = steady.at(p), steady.motions, steady.n
    exact = [i for i, motion in enumerate(motions) if motion.exact]
    if len(exact) <= steady.k:
        return []
    held = steady.chart.velocities.reshape(-1, len(motions))[:, exact]
    idle = np.linalg.svd(np.vstack([held, np.zeros(len(exact))]))[2][steady.k :]
    if not steady.k:
        idle = np.eye(len(exact))
    modes = critical_modes(steady, x, p, omega)
    fields = [steady.chart.gauge * mode[:n].reshape(equations.shape) for mode in modes.T]
    moved = [[(equations.moved(i, c) / steady.chart.gauge).ravel() for c in fields] for i in exact]
    actions = np.linalg.pinv(modes[:n]) @ np.tensordot(idle, np.array(moved), 1).swapaxes(1, 2)
    spatial = np.abs(idle[:, [motions[i].kind != "phase" for i in exact]]).sum(axis=1) > 0.5
    span = np.ptp(equations.space.points) if equations.space.domain.periods else 1.0
    least = 1e-3 * np.where(spatial, 1 / span, 1.0)
    mixed = np.tensordot((1.5 + generic(len(idle))) / least, actions, 1)
    found = []
    for vector in np.linalg.eig(mixed)[1].T:  # the motions commute, and so share their vectors
        numbers = (vector.conj() @ actions @ vector).imag
        numbers *= np.abs(numbers) > least
        numbers *= spatial if numbers[spatial].any() else 1.0
        if numbers.any():
            velocity = np.zeros(len(motions))
            velocity[exact] = -omega * (numbers / (numbers @ numbers)) @ idle
            mode = modes @ vector
            mode = (mode * np.exp(-1j * np.angle(mode[np.abs(mode).argmax()]))).real
            found.append((mode / np.linalg.norm(mode), velocity))
    return sorted(found, key=lambda each: tuple(-each[1].round(12)))


def frequency(
    moving: Steady, resting: Steady, x: np.ndarray, state: np.ndarray, wave: np.ndarray, p: Params
) -> float:
    """Of a wave that has shrunk to nothing at x, as seen from the state that is left; or 0."""
    equations, c = moving.at(p), moving.coefficients(wave)
    velocity = moving.velocity(x) - resting.velocity(state)
    change = sum(speed * equations.moved(i, c) for i, speed in enumerate(velocity))
    mass = equations.space.mass / moving.chart.gauge**2
    omega = float(np.sqrt((mass * change**2).sum() / (mass * c**2).sum()))
    return omega if omega > STANDS * moving.chart.rate else 0.0
