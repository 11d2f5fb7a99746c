"""Whether a pitchfork or a Hopf point is sub- or supercritical."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.detection.lyapunov_schmidt import UPRIGHT, Reduction
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import dense, generic, is_implicit, shifted

STENCIL_STEP = 2e-3  # near the sixth root of rounding error, as a fourth-order f'' wants
VERTICAL = 1e-12  # arms that bend less than this have no side


def of_pitchfork(
    reduction: Reduction, before: tuple[int, int], after: tuple[int, int]
) -> str | None:
    """Supercritical if the arms lie on the side where the trunk is more unstable.

    `before` and `after` hold the unstable count and the number of instabilities on each side along
    the incoming branch. The Jacobian's eigenvalues play no part: they may not be the problem's.
    """
    headings = (np.array([1.0]), np.array([-1.0]))
    seeds = [reduction.reach(heading, reduction.radius)[0] for heading in headings]
    if abs(reduction.axis[-1]) > UPRIGHT:
        side = (seeds[0][-1] + seeds[1][-1]) * reduction.incoming[-1]
    else:  # the incoming branch is the arms, so the seeds are on the trunk
        curve, step = reduction.curve, 1e-3 * reduction.axis * reduction.units
        arms = [correct(curve, reduction.centre + s, s, 1e-3).y[-1] for s in (step, -step)]
        side = (sum(arms) - 2 * reduction.centre[-1]) / reduction.units[-1] * np.sign(seeds[0][-1])
        after, before = (_instability(curve, reduction.position(z)) for z in seeds)
    if abs(side) < max(VERTICAL, 4 * reduction.blur) or before == after:
        return None
    return "supercritical" if (side > 0) == (after > before) else "subcritical"


def _instability(curve: SolutionCurve, y: np.ndarray) -> tuple[int, int]:
    x, p = y[:-1], curve.parameters(y)
    count = int(curve.test.count(x, p))
    return count, len(curve.test.mechanisms(x, p, count))


def significant(coefficient: float, error: float) -> float:
    """Zero where not even the sign is known."""
    return 0.0 if abs(coefficient) <= error else coefficient


def has_lyapunov(curve: SolutionCurve, y: np.ndarray, multiplicity: int = 1) -> bool:
    """The coefficient needs dynamics M x' = f(x) with a mass that the state does not change."""
    system, p = curve.system, curve.parameters(y)
    if curve.test.first_lyapunov:
        return True
    if multiplicity != 1 or curve.test.own_matrix:
        return False
    mass = system.mass(y[: curve.n], p)
    return mass is None or abs(mass - system.mass(curve.nudged(y, 1e-3)[: curve.n], p)).max() == 0


def lyapunov(
    curve: SolutionCurve, y: np.ndarray, omega: float, mode: np.ndarray
) -> tuple[float, float]:
    """l1 = Re p [C(q, q, q*) + 2 B(q, h11) + B(q*, h20)] / (2 w), and a bound on its error.

    J q = i w M q with |q| = 1, p M q = 1, h11 = -J^-1 B(q, q*), h20 = (2 i w M - J)^-1 B(q, q).
    Negative means supercritical (Kuznetsov, Elements of Applied Bifurcation Theory, 2004).
    """
    x, p, sizes = y[: curve.n], curve.parameters(y), curve.scale.sizes[: curve.n]

    if curve.test.first_lyapunov:
        return curve.test.first_lyapunov(x, p, omega, mode) or (np.nan, np.nan)

    def jacobian_at(state: np.ndarray) -> Any:
        matrix = curve.jacobian(state, p)
        return dense(matrix) if is_implicit(matrix) else matrix

    def factors(shift: complex) -> Any:  # with rows scaled, since any pivot may be an exact zero
        return factorise(shifted(jacobian, mass, shift), curve.lu_options, sizes)

    jacobian, mass = jacobian_at(x), curve.system.mass(x, p)
    q = mode / np.linalg.norm(mode)
    critical = factors(1j * omega)
    weighted = q if mass is None else mass @ q
    left = critical.solve(q.conj() + 1e-3 * generic(len(q)), True)
    left = critical.solve(left if mass is None else left @ mass, True)
    left = left / (left @ weighted)

    step = STENCIL_STEP / np.abs(q / sizes).max()
    table = curve.third_order(x, p) if curve.third_order else None
    if table is not None and math.isfinite(table.sum()):
        contracted = q.dot(table)
        along_q, cubic = contracted[:, :, -1], contracted[:, :, :-1].dot(q.conj()).dot(q)
    else:
        along_q, cubic = _differenced(jacobian_at, jacobian, x, q, step)

    mean = -factors(0.0).solve((along_q @ q.conj()).real)
    double = -factors(2j * omega).solve(along_q @ q)
    terms = [cubic, 2 * (along_q @ mean), along_q.conj() @ double]
    parts = np.array([left @ term for term in terms])
    rounding = (1e-15 if curve.exact else 1e-10) * np.abs(left) @ (abs(jacobian) @ np.abs(q))
    error = 1e-8 * np.abs(parts).sum() + rounding / step**2
    return float(parts.sum().real / (2 * omega)), float(error / (2 * omega))


def _differenced(
    jacobian_at: Callable, jacobian: Any, x: np.ndarray, q: np.ndarray, step: float
) -> tuple[Any, np.ndarray]:
    """The matrix of B(q, .) and C(q, q, q*), from fourth-order differences of the Jacobian."""
    slopes, curvature = [], 0 * jacobian
    for part in (q.real, q.imag):
        far_back, back, ahead, far = (jacobian_at(x + k * step * part) for k in (-2, -1, 1, 2))
        slopes.append((8 * (ahead - back) - (far - far_back)) / (12 * step))
        curvature = curvature + (16 * (ahead + back) - (far + far_back) - 30 * jacobian)
    return slopes[0] + 1j * slopes[1], curvature @ q / (12 * step**2)
