"""Routes to a solution from a guess that is too far off for Newton's method."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.arclength.stepper import ArclengthStepper
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import dense, generic, is_implicit, shifted
from spotcont.continuation.options import Options, Setup
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.rootfinding.newton import DampedNewton
from spotcont.continuation.rootfinding.sides import Sides

Admissible = Callable[[np.ndarray], bool]

MAX_STEPS = 200  # of the homotopy, in each direction; empirical
TIME_STEPS = 600  # a population may grow and fall through many decades; empirical
RUNAWAY = 1e12  # a state that has grown by this factor is on its way to infinity
SETTLED = 1e-4  # a time step that moves the state less than this is worth a try of Newton's method
SLIGHT = 1e-9  # of its size: a smaller unknown is held on its side of zero, whatever the step
SHARE = "share"  # the homotopy's parameter
BACKTRACK = -30.0  # how far the homotopy may run backwards before it turns; empirical
UNDERFLOW = 1e-290  # near the least positive number
TRUSTED, NEARLY_LINEAR = 0.5, 0.01  # errors of a step's linear model, over the step; empirical


def far_solutions(
    problem: Problem, guess: np.ndarray, p: Params, admissible: Admissible, any_route: bool
) -> Iterator[np.ndarray]:
    """Verified solutions: by the flow, then with `any_route` by the homotopy and against it."""
    curve = SolutionCurve(problem, guess, p, Setup())
    with suppress(*NUMERICAL):  # off the edge of the domain, where a slope may be infinite
        if not np.isfinite(curve.jacobian(guess, p) @ curve.scale.sizes).all():
            guess = curve.nudged(guess, 1e-2)
    routes = [
        _pseudo_transient(problem, guess, p, admissible, 1.0),
        _newton_homotopy(problem, guess, p),
        _pseudo_transient(problem, guess, p, admissible, -1.0),
    ]
    for route in routes if any_route else routes[:1]:
        with suppress(*NUMERICAL):
            for near in route:
                newton = DampedNewton(problem, near, p)
                if newton.run(iterations=50, least_damping=1.0) and not _underflows(newton):
                    yield newton.x


def _underflows(newton: DampedNewton) -> bool:
    """Whether an equation is zero all around, as exp(x) is far enough out."""
    x, curve = newton.x, newton.curve
    near = curve.residual(x + 1e-3 * curve.scale.sizes * generic(len(x)), newton.p)
    return bool((np.abs(near) < UNDERFLOW).any())


def _pseudo_transient(
    problem: Problem, x: np.ndarray, p: Params, admissible: Admissible, sense: float
) -> Iterator[np.ndarray]:
    """Implicit Euler steps (M / dt - J) d = f, which turn into Newton's as dt grows.

    Kelley and Keyes, SIAM J. Numer. Anal. 35 (1998). Here dt grows as long as the linear model of
    the step holds, so the steps also settle on an unstable state inside a limit cycle.
    """
    curve = SolutionCurve(problem, x, p, Setup())
    first, residual = curve.scale.sizes.copy(), curve.residual(x, p)
    jacobian, mass = _matrices(curve, x, p)
    inertia = first if mass is None else abs(mass) @ first
    rate = 10 * ((abs(jacobian) @ first + np.abs(residual)) / inertia)[inertia > 0].max(initial=0.0)
    sides, refused = Sides(problem, x, p), False
    for _ in range(TIME_STEPS):
        matrix = shifted(jacobian, mass, sense * rate)
        factors = factorise(matrix, curve.lu_options, curve.scale.sizes)
        step = -factors.solve(residual)
        # A step longer than the time in which a small population grows would turn it round.
        overshot = sides.overshot(x, x + step)
        turns = (np.abs(x) > SLIGHT * curve.scale.sizes)[overshot].any()
        step[overshot] = -0.9 * x[overshot]
        after = curve.residual(x + step, p)
        bend = curve.norm(factors.solve(after - residual - jacobian @ step)) / (
            curve.norm(step) or 1.0
        )
        if turns or not (bend < TRUSTED and (admissible(x + step) or not admissible(x))):
            rate, refused = 3 * rate, True
            continue
        slowing = curve.norm(factors.solve(after)) < 0.5 * curve.norm(step)
        rate /= 1.3 if refused else 10 if bend < NEARLY_LINEAR else 2
        x, residual, refused = x + step, after, False
        if slowing and curve.norm(step) < SETTLED:
            break
        curve.scale.include(x)
        if np.abs(x).max() > RUNAWAY * first.max():
            return
        jacobian, mass = _matrices(curve, x, p)
    yield x


def _matrices(curve: SolutionCurve, x: np.ndarray, p: Params) -> tuple[Any, Any]:
    jacobian = curve.jacobian(x, p)
    return dense(jacobian) if is_implicit(jacobian) else jacobian, curve.system.mass(x, p)


class _Homotopy(Problem):
    """H(x, s) = f(x) - (1 - s) f(guess), which the guess solves at s = 0."""

    def __init__(self, problem: Problem, guess: np.ndarray, p: Params) -> None:
        self._curve, self._p = SolutionCurve(problem, guess, p, Setup()), p
        self._offset, self.params = self._curve.residual(guess, p), {SHARE: 0.0}

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        return self._curve.residual(x, self._p) - (1 - p[SHARE]) * self._offset

    def jacobian(self, x: np.ndarray, p: Params) -> Any:
        return self._curve.jacobian(x, self._p)

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str) -> np.ndarray:
        return self._offset

    def scales(self) -> np.ndarray:
        return self._curve.scale.sizes

    def lu_options(self) -> Any:
        return self._curve.lu_options


def _newton_homotopy(problem: Problem, guess: np.ndarray, p: Params) -> Iterator[np.ndarray]:
    """Follow H = 0 both ways by arclength, through the folds that stop Newton's method."""
    setup = Setup({SHARE: (BACKTRACK, 1.0)}, options=Options(1e-7, 0.01, 0.3, 1e-7))
    for sense in (1.0, -1.0):
        curve = SolutionCurve(_Homotopy(problem, guess, p), guess, {SHARE: 0.0}, setup)
        first, y = curve.scale.sizes.copy(), np.append(guess, 0.0)
        stepper = ArclengthStepper(Node(curve, y, sense * np.eye(1, len(y), len(guess))[0]))
        for _ in range(MAX_STEPS):
            try:
                node = stepper.attempt()
            except NUMERICAL:
                if stepper.shorten():
                    continue
                break
            if node.p[SHARE] == 1:
                yield node.x
            if node.on_bound is not None or (curve.scale.sizes > RUNAWAY * first).any():
                break
            stepper.accept(node, np.inf)
