"""The core problem and its solution by Newton's method.

With the uptake sigma = S + a1 / (2 pi), the unknowns are v = V / sigma and u = U sigma, which
stay finite as the spot vanishes. The state is v and u on the grid, then u at the edge. The
equations are in integral form, so their conditioning does not depend on the grid.
"""

from collections import deque
from functools import cache

import numpy as np

from spotcont.spots.core.grid import radial_grid

_Known = tuple[float, float, np.ndarray]  # strength, a1, state
_recent: deque[_Known] = deque(maxlen=64)


def uptake(strength: float, a1: float) -> float:
    """The integral of U V^2 rho: what the spot draws from afar and from its own source."""
    return strength + a1 / (2 * np.pi)


def _single_valued_below(a1: float) -> float:
    """Past this strength a ring-shaped family of profiles can coexist with the spot."""
    return 6 + 0.15 * min(a1, 40)


def accurate_below(a1: float) -> float:
    """Past this strength the profile is ring-shaped and ill-conditioned."""
    return _single_valued_below(a1) + 1


def greatest_strength(a1: float) -> float:
    """Past this strength the ring outgrows the grid."""
    return _single_valued_below(a1) + 4


def exists(strength: float, a1: float) -> bool:
    return uptake(strength, a1) > 0 and strength <= greatest_strength(a1)


def unpack(state: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    size = len(state) // 2
    return state[:size], state[size:-1], state[-1]


def residual(state: np.ndarray, sigma: float, a1: float) -> np.ndarray:
    grid = radial_grid()
    v, u, edge = unpack(state)
    reaction = u * v**2
    feed = a1 * np.exp(-(grid.rho**2) / 2) / (2 * np.pi)
    return np.concatenate(
        [
            v - grid.inverse_helmholtz @ reaction,
            u - edge - grid.inverse_laplacian @ (sigma**2 * reaction - sigma * feed),
            [grid.weights @ reaction - 1],
        ]
    )


def jacobian(state: np.ndarray, sigma: float) -> np.ndarray:
    grid = radial_grid()
    v, u, _ = unpack(state)
    spread = np.vstack(
        [-grid.inverse_helmholtz, -(sigma**2) * grid.inverse_laplacian, grid.weights]
    )
    matrix = np.eye(len(state))
    matrix[:, : grid.size] += spread * (2 * u * v)
    matrix[:, grid.size : -1] += spread * v**2
    matrix[grid.size : -1, -1] = -1
    matrix[-1, -1] = 0
    return matrix


def _newton(state: np.ndarray, sigma: float, a1: float) -> np.ndarray | None:
    # A larger first step might land on another family of profiles.
    previous = 0.5 if sigma <= uptake(_single_valued_below(a1), a1) else 0.08
    for _ in range(12):
        step = np.linalg.solve(jacobian(state, sigma), residual(state, sigma, a1))
        state = state - step
        (step_v, step_u, _), (v, u, _) = unpack(np.abs(step)), unpack(np.abs(state))
        size = max(step_v.max() / v.max(), step_u.max() / u.max())
        if size < 1e-7:
            return state
        if not size < previous:
            return None
        previous = size
    return None


@cache
def _ground_state() -> np.ndarray:
    """The limit sigma = 0, where u is constant and u v solves w'' + w'/rho - w + w^2 = 0."""
    grid = radial_grid()
    w = 2.4 / np.cosh(0.6 * grid.rho) ** 2
    mass = grid.weights @ w**2
    state = _newton(np.concatenate([w / mass, np.full(grid.size + 1, mass)]), 0.0, 0.0)
    assert state is not None
    return state


def _homotopy(known: _Known, strength: float, a1: float) -> np.ndarray | None:
    from_strength, from_a1, state = known
    done, stride = 0.0, 1 / max(1.0, 2 * abs(strength - from_strength), abs(a1 - from_a1) / 2)
    while done < 1:
        share = min(done + stride, 1.0)
        next_a1 = (1 - share) * from_a1 + share * a1
        sigma = uptake((1 - share) * from_strength + share * strength, next_a1)
        moved = _newton(state, sigma, next_a1)
        if moved is not None:
            state, done = moved, share
        elif (stride := stride / 2) < 1e-3:
            return None
    _recent.append((strength, a1, state))
    return state


def solve_core(strength: float, a1: float) -> np.ndarray | None:
    """The state on the family that grows from a vanishing spot at this a1; None past its fold.

    A recent solution serves as the start only if the path from it cannot change family, so the
    answer does not depend on what was asked before.
    """
    safe = _single_valued_below(a1)
    if strength > safe:
        starts = [k for k in _recent if abs(k[1] - a1) < 1e-3 and safe <= k[0] < strength + 1e-3]
        if not starts and (state := solve_core(safe, a1)) is not None:
            starts = [(safe, a1, state)]
    else:
        starts = [k for k in _recent if k[0] <= _single_valued_below(k[1])]
        starts.append((0.0, 0.0, _ground_state()))
    if not starts:
        return None
    nearest = min(starts, key=lambda k: abs(k[0] - strength) + abs(k[1] - a1) / 5)
    return _homotopy(nearest, strength, a1)
