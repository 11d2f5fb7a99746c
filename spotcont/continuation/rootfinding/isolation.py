"""Whether a solution is one of a continuous family, which no solver can choose among."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.linalg import backward_error
from spotcont.continuation.linalg.bordered import bordered
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import dense, generic, is_implicit, scaled
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.linalg.null_space import smallest_singular
from spotcont.continuation.linalg.spectrum import needs_arnoldi
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Params, Problem

SINGULAR = 1e-7  # a smaller singular value of the scaled Jacobian is worth a look
AWAY = 0.1  # how far along its null vector another solution is sought, in the unknowns' sizes
ROUNDING = 1e-13  # the relative move that the residual there is compared with
MOST = 6  # dimensions of a family that are sought
FAMILY = (
    "the solutions here form a continuous family at each value of the parameters; add a phase"
    " condition, or put a conserved quantity that is not linear in place of one equation"
)
NEARLY_FAMILY = (
    "the Jacobian is all but singular here. If a continuous symmetry such as translation nearly"
    " holds, add a phase condition, or give the mirror image of an even state in `symmetries`"
)


def in_family(problem: Problem, x: np.ndarray, p: Params) -> bool:
    """Whether solutions go on along a null vector of the Jacobian at x.

    At a fold or a branch point the Jacobian is singular too, but there they do not.
    """
    with suppress(*NUMERICAL):
        return _in_family(SolutionCurve(problem, x, p, Setup()), x, p)
    return False


def nearly_neutral(curve: SolutionCurve, x: np.ndarray, p: Params) -> bool:
    """Whether the Jacobian is so nearly singular that rounding error moves the solution."""
    with suppress(*NUMERICAL):
        if not is_implicit(jacobian := curve.jacobian(x, p)):
            even = _evened(jacobian, curve.scale.sizes[: len(x)])[0]
            response = factorise(even, curve.lu_options).solve(generic(len(x)))
            return not np.abs(response).max() < 0.01 / SINGULAR
    return False


def _evened(jacobian: Any, sizes: np.ndarray) -> tuple[Any, np.ndarray]:
    rows = abs(jacobian) @ sizes
    rows = 1 / np.where(rows > 0, rows, 1.0)
    return scaled(jacobian, rows, sizes), rows


def _in_family(curve: SolutionCurve, x: np.ndarray, p: Params) -> bool:
    if not nearly_neutral(curve, x, p):
        return False
    sizes = curve.scale.sizes
    even, rows = _evened(curve.jacobian(x, p), sizes)
    singular, right, left = smallest_singular(even, MOST, curve.lu_options)
    right, left = right[:, singular < SINGULAR], left[:, singular < SINGULAR]
    corner = np.zeros((right.shape[1],) * 2)

    def across(null: np.ndarray, state: np.ndarray) -> Correction:
        """Least squares, at right angles to the null vector."""
        even = scaled(curve.jacobian(state, p), rows, sizes)
        residual = -rows * curve.residual(state, p)
        if needs_arnoldi(even):
            factors = bordered(even, left, np.hstack([right.T, corner]), curve.lu_options)
            step = factors.solve(np.append(residual, corner[0]))[: len(x)]
        elif np.isfinite(system := np.vstack([dense(even), null])).all():
            step = np.linalg.lstsq(system, np.append(residual, 0.0))[0]
        else:
            raise FloatingPointError("the Jacobian is not finite")
        return lambda _: sizes * step

    for null in (*right.T, *-right.T):
        newton = Newton(partial(across, null), lambda d, _: np.abs(d / sizes).max(), ROUNDING, 12)
        try:
            state = newton.solve(x + AWAY * sizes * null / np.abs(null).max())
        except Unresolved:  # rounding may keep it from the tolerance
            state = newton.x
        residual = curve.residual(state, p)
        allowed = backward_error.allowed_residual(
            lambda near: curve.residual(near, p), state, residual, ROUNDING * sizes
        )
        if (np.abs(residual) <= allowed).all():
            return True
    return False
