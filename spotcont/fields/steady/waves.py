"""Travelling and rotating states that are born at a Hopf point.

If J q = i omega M q, and a motion G that leaves the state as it is has G q = i k q, then
u + a Re q is steady to first order in the frame whose speed is s = -omega / k.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from spotcont.continuation.linalg.matrices import generic, shifted
from spotcont.continuation.linalg.null_space import smallest_singular
from spotcont.continuation.problem import Params, Symmetry
from spotcont.fields.steady.equations import Steady

AMPLITUDE = 1e-2  # of a wave that serves as the reference of its phase condition
NULL = 1e-4  # of the frequency: the singular values of the critical modes
MOST_MODES = 12
STILL = 1e-6  # a motion across the domain that changes a state less leaves it as it is
STANDS = 1e-4  # of the kinetics' rate: a smaller frequency is none


def critical_modes(steady: Steady, x: np.ndarray, p: Params, omega: float) -> np.ndarray:
    """An orthonormal basis of the modes with the eigenvalue i omega, shape (size, m)."""
    matrix = shifted(steady.jacobian(x, p), sparse.diags_array(steady.capacity(p)), 1j * omega)
    sizes, right, _ = smallest_singular(matrix, MOST_MODES, steady.base.ordered)
    return np.asarray(right[:, sizes <= max(NULL * omega, 100 * sizes[0])])


def idle(steady: Steady) -> np.ndarray:
    """Unit combinations of the exact motions that no phase condition holds, shape (m, motions)."""
    exact = np.array([motion.exact for motion in steady.motions], bool)
    if not (steady.k and exact.any()):
        return np.asarray(np.eye(len(exact))[exact])
    held = steady.chart.velocities / np.linalg.norm(steady.chart.velocities, axis=1, keepdims=True)
    _, sizes, directions = np.linalg.svd(np.vstack([held, np.diag(~exact)]))
    return np.asarray(directions[sizes < 1e-9])


def moved(steady: Steady, direction: np.ndarray, x: np.ndarray, p: Params) -> np.ndarray:
    """G x for a combination of the motions, as a state with no speeds."""
    equations, c = steady.at(p), steady.coefficients(x)
    change = sum(direction[i] * equations.moved(i, c) for i in np.flatnonzero(direction).tolist())
    return np.append(change / steady.gauge, np.zeros(steady.size - steady.n))


def free_moves(
    steady: Steady, states: np.ndarray, p: Params, spatial: bool = False
) -> list[np.ndarray]:
    """What each motion that is not held does to these states, if it does anything."""
    found = []
    mixes = np.array([motion.kind == "phase" for motion in steady.motions], bool)
    for direction in idle(steady):
        if spatial and np.abs(direction[mixes]).max(initial=0.0) > 0.5:
            continue
        moves = np.array([moved(steady, direction, x, p) for x in states])
        if np.abs(moves).max() > STILL * _least_number(steady, direction):
            found.append(moves)
    return found


def seeds(
    steady: Steady, x: np.ndarray, p: Params, omega: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each plane wave among the modes, its complex mode and its velocity along the motions."""
    if not len(directions := idle(steady)):
        return []
    modes, n = critical_modes(steady, x, p, omega), steady.n
    images = np.array([[moved(steady, each, mode, p) for mode in modes.T] for each in directions])
    actions = np.linalg.pinv(modes[:n]) @ images[..., :n].swapaxes(1, 2)
    kinds = np.array([motion.kind != "phase" for motion in steady.motions])
    spatial = np.abs(directions) @ kinds > 0.5
    least = np.array([1e-2 * _least_number(steady, each) for each in directions])
    mixed = np.tensordot((1.5 + generic(len(directions))) / least, actions, 1)
    found = []
    for vector in np.linalg.eig(mixed)[1].T:  # the motions commute, and so share their vectors
        numbers = (vector.conj() @ actions @ vector).imag
        numbers *= np.abs(numbers) > least
        numbers *= spatial if numbers[spatial].any() else 1.0
        if numbers.any():
            mode = modes @ vector
            mode = mode * np.exp(-1j * np.angle(mode[np.abs(mode).argmax()]))
            velocity = -omega * (numbers / (numbers @ numbers)) @ directions
            found.append((mode / np.linalg.norm(mode.real), velocity))
    return sorted(found, key=lambda each: tuple(-each[1].round(12)))


def standing(
    steady: Steady, x: np.ndarray, p: Params, omega: float, symmetries: Sequence[Symmetry]
) -> tuple[np.ndarray, int] | None:
    """A plane wave plus its image in a mirror that turns it round, and that mirror's index."""
    for mode, velocity in seeds(steady, x, p, omega)[:1]:
        for index, element in enumerate(symmetries):
            even = mode + element.matrix @ mode
            move = moved(steady, velocity, even, p)
            fixes = np.abs(element.matrix @ x - x).max() < 1e-6 * max(np.abs(x).max(), 1e-3)
            reverses = np.abs(element.matrix @ move + move).max() < 1e-3 * np.abs(move).max()
            if fixes and reverses and np.linalg.norm(even) > 0.1:
                return even / even[np.abs(even).argmax()], index
    return None


def _least_number(steady: Steady, direction: np.ndarray) -> float:
    """About the wavenumber of the longest wave along a motion."""
    slides = any(
        share and m.kind in "xy" for share, m in zip(direction, steady.motions, strict=True)
    )
    return 1 / float(np.ptp(steady.chart.space.points)) if slides else 1.0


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
