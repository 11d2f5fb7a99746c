"""Floquet multipliers from the transition matrices G_j of the intervals.

The velocity along an autonomous orbit solves the linearised equation, G_j v_j = v_(j+1). In frames
whose first axis is v_j each G_j is block triangular, so the trivial multiplier is split off from
every factor before any are combined. The others then stay right where it is ill-conditioned, as at
a fold or near a homoclinic orbit. How far the split fails is one check. The other is Liouville's
formula: the logarithm of the multipliers' product is the integral of tr(M^-1 J) over a period.
"""

from __future__ import annotations

import math

import numpy as np

from spotcont.continuation.linalg.matrices import dense, generic
from spotcont.continuation.orbits.collocation.intervals import Intervals
from spotcont.continuation.orbits.collocation.periodic_schur import LARGEST, product_eigenvalues
from spotcont.continuation.orbits.collocation.vector_field import as_array
from spotcont.continuation.orbits.scheme import Floquet

FORCED_ERROR = 1e-9  # stands in for the check where there is no trivial multiplier
LONE_ERROR = 1e-11  # and where there is only one other
LEADING = 6  # how many multipliers of a large problem are asked for at first
INSIDE = 0.5  # more are asked for until one is this small
OBEYED = 1e-5  # a greater misfit to Liouville's formula is worth a finer mesh


def multipliers(
    intervals: Intervals,
    velocities: np.ndarray | None,
    constraints: int,
    zeros: int,
    relative: bool,
) -> Floquet:
    """All but the `zeros` that constraints and conserved quantities give.

    `velocities` (N, n) are at the intervals' ends, or None. Liouville's formula gives a lone
    multiplier, whose digits no growth along the orbit can then spoil.
    """
    units, n = intervals.units, intervals.shape[2]
    count = n - zeros - (velocities is not None)
    if count <= 1:
        logs = [min(log_determinant(intervals, constraints), LARGEST)] * count
        return Floquet(np.exp(logs).astype(complex), LONE_ERROR)
    before = np.arange(-1, len(units) - 1)
    transitions, widest = intervals.responses[:, -n:], units.max(axis=0)
    if (units < widest).any():  # a unit below what drives its unknown would make terms cancel
        drives = (np.abs(transitions) * (1 - np.eye(n))) @ units[before, :, None]
        units = np.clip(drives[..., 0], units, widest)
    transitions = transitions * (units[before, None] / units[..., None])
    if velocities is None:
        return Floquet(product_eigenvalues(transitions, relative)[:count], FORCED_ERROR)
    velocities = velocities / units
    # One application damps the error in stiff directions, which differentiation has magnified.
    axes = (transitions @ velocities[before, :, None])[..., 0]
    axes /= np.sqrt(np.vecdot(axes, axes))[:, None]
    axes[:, 0] += np.copysign(1.0, axes[:, 0])
    mirrors = np.eye(axes.shape[1]) - axes[:, :, None] * (axes / np.abs(axes[:, :1]))[:, None]
    turned = mirrors @ transitions @ mirrors[before]
    along = turned[:, 0, 0]
    leak = np.abs(turned[:, 1:, 0] / along[:, None]).max(initial=0.0)
    error = max(abs(along.prod() - 1), leak)
    return Floquet(product_eigenvalues(turned[:, 1:, 1:], relative)[:count], float(error))


def carried(velocities: np.ndarray, pieces: np.ndarray, intervals: Intervals) -> np.ndarray:
    """The velocities on a subdivided mesh, where the polynomials' own slopes would be poorer."""
    velocities, old = np.repeat(velocities, pieces, axis=0), set(np.cumsum(pieces) - 1)
    for j in (j for j in range(len(velocities)) if j not in old):
        velocities[j] = intervals.responses[j, -intervals.shape[2] :] @ velocities[j - 1]
    return velocities


def log_determinant(intervals: Intervals, constraints: int) -> float:
    """The integral of tr(M^-1 J), once the algebraic unknowns are eliminated."""
    (jacobians, mass), n = intervals.pencil, intervals.shape[2]
    jacobians = as_array(jacobians, n)
    if mass is not None:
        units = intervals.units.max(axis=0)
        mass, jacobians = dense(mass) * units, jacobians * units
        rows = np.abs(mass).max(axis=-1, keepdims=True)
        rows = np.where(rows > 0, rows, np.abs(jacobians).max(axis=(0, 2))[:, None])
        left, singular, right = np.linalg.svd(mass / rows)
        jacobians, r = left.mT @ (jacobians / rows) @ right.mT, n - constraints
        eliminated = np.linalg.solve(jacobians[:, r:, r:], jacobians[:, r:, :r])
        jacobians = (jacobians[:, :r, :r] - jacobians[:, :r, r:] @ eliminated) / singular[
            ..., :r, None
        ]
    traces = np.einsum("kii->k", jacobians).reshape(intervals.shape[:2])
    return float(intervals.durations @ traces @ intervals.rule.weights)


def misfit(values: np.ndarray, log_product: float) -> float:
    """By how much the logarithm of their product is off. One that is out of range absorbs it."""
    logs = np.log(np.abs(values) + 1e-310)
    if (logs >= LARGEST - 1).any():
        return 0.0
    if (lost := logs < -LARGEST).any():
        return max(log_product - logs[~lost].sum(), 0.0)
    if np.count_nonzero((values.imag == 0) & (values.real < 0)) % 2:
        return math.pi
    return abs(logs.sum() - log_product) / max(1.0, np.abs(logs).sum() / 10)


def leading_multipliers(
    intervals: Intervals, velocity: np.ndarray | None, count: int = LEADING
) -> Floquet:
    """The largest, by Arnoldi's method on sweeps round the orbit. `velocity` is at its start."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    n, error = intervals.shape[2], FORCED_ERROR
    axis = np.zeros(n)
    if velocity is not None:
        axis = intervals.sweep(velocity)[-1, -n:]
        axis /= np.linalg.norm(axis)
        error = float(np.linalg.norm(intervals.sweep(axis)[-1, -n:] - axis))

    def across(vector: np.ndarray) -> np.ndarray:
        image = intervals.sweep(vector)[-1, -n:]
        return image - axis * (axis @ image)

    monodromy = LinearOperator((n, n), across, dtype=float)
    while True:
        try:
            values = eigs(monodromy, count, v0=generic(n), tol=1e-9, return_eigenvectors=False)
        except ArpackError as failure:
            raise FloatingPointError("the multipliers did not converge") from failure
        if np.abs(values).min() < INSIDE or 2 * count > n - 2:
            break
        count *= 2
    paired = [value for value in values if np.abs(values - value.conj()).min() <= 1e-12]
    return Floquet(np.array(sorted(paired, key=lambda value: (-abs(value), -value.imag))), error)
