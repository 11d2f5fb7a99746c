"""Newton's method onto the curve, within a hyperplane.

    A dy = (-F(y), 0),        A = [[F_y], [d^T W]].

One factorisation of A is kept while it contracts fast enough, which makes this a chord method. The
remaining factors, by which contraction is judged, are empirical.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spotcont.continuation.arclength.curve import ImplicitCurve, Linearisation
from spotcont.continuation.arclength.node import Arc, Node
from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.newton import Correction, Iteration

NOISE = 1e-7  # corrections that stop shrinking below this are rounding error
MAX_FACTORISATIONS = 9  # empirical: a shorter step is cheaper than more
CLEAR_SLOPE = 1e3  # times the lag, which is about the error of the tangent
NEWTON_STALLS, CHORD_STALLS = 0.1, 0.7  # rates of contraction that mean no convergence; empirical
COSTLY_RATE, CHEAP_RATE = 0.3, 0.05  # slower contraction pays for a new factorisation; empirical


def correct(
    curve: ImplicitCurve,
    y: np.ndarray,
    direction: np.ndarray,
    reach: float,
    nearby: Linearisation | None = None,
    bound: int | None = None,
    noise: float = NOISE,
    lag: float = 0.0,
) -> Node:
    """The point of the curve within `reach` of y, or raise Unresolved.

    It moves at right angles to `direction`, or else keeps the entry `bound` of y fixed. Convergence
    is judged by the size of the correction, never of the residual, whose units mean nothing. The
    factorisation `nearby` is used while it works; the node returned has its own, or one that
    was made within `lag` of it.
    """
    corrector = _Corrector(curve, direction, reach, bound, noise, lag)
    chord = corrector.sliding(nearby) if nearby else None
    node = Node(curve, corrector.solve(curve.symmetrised(y), chord), direction)
    node.linear, node.lag, node.on_bound = corrector.linear, corrector.lag, bound
    node.noise = corrector.size if corrector.size > corrector.tolerance else 0.0
    return node


class _Corrector(Iteration):
    def __init__(
        self,
        curve: ImplicitCurve,
        direction: np.ndarray,
        reach: float,
        bound: int | None,
        noise: float,
        lag: float,
    ) -> None:
        self.curve, self.direction, self.bound, self.noise = curve, direction, bound, noise
        self.tolerance, self._room = curve.setup.options.tolerance, reach + noise
        self._factorisations, self._was_newton = 0, False
        self._most_lag, self._kept = lag, False

    def linearise(self, x: np.ndarray) -> Correction:
        self._factorisations += 1
        if self._factorisations > MAX_FACTORISATIONS:
            raise Unresolved("Newton's method does not converge")
        self.linear = linear = self.curve.linearise(x, self.direction)
        return linear.step if self.bound is None else self.sliding(linear)

    def sliding(self, linear: Linearisation) -> Correction:
        """Factors that were made for another hyperplane need a slide along their tangent."""
        self.linear, bound = linear, self.bound
        normal, tangent = self.curve.covector(self.direction), linear.tangent

        def slid(y: np.ndarray) -> np.ndarray:
            step = linear.step(y)
            if bound is None:
                return step - tangent * (normal.dot(step) / normal.dot(tangent))
            step = step - tangent * (step[bound] / tangent[bound])
            step[bound] = 0.0
            return step

        return slid

    def norm(self, step: np.ndarray, x: np.ndarray) -> float:
        return self.curve.norm(step)

    def converged(self) -> bool:
        size = self.size
        self._rate = size / self.previous if self.previous else 1.0
        self.lag = size if self.fresh else size + self.previous
        if not self.fresh or size <= self.tolerance:
            return self.fresh or (self._kept and size <= self.tolerance)
        stalls = self._rate > (NEWTON_STALLS if self._was_newton else CHORD_STALLS)
        return size <= self.noise and stalls and is_noise(self.curve, self.linear.step, self.x)

    def moved(self) -> np.ndarray | None:
        if self.size > self._room or not (self._rate < 1 or self.fresh):
            return None
        self._room, self._was_newton = self._room - self.size, self.fresh
        return self.x + self.step

    def stale(self) -> bool:
        """Also once it has all but converged, since the node needs factors of its own."""
        size, rate = self.size, self._rate
        self._kept = self.fresh and size <= self._most_lag and self._slope() > CLEAR_SLOPE * size
        if self._kept:
            return False
        coming = size * (rate or (10 * size if self.fresh else 1.0))
        slow = rate > (COSTLY_RATE if self.curve.costly else CHEAP_RATE)
        return slow or size <= self.tolerance or coming <= self.tolerance

    def _slope(self) -> float:
        """The least of any parameter. Old factors must not blur its sign."""
        tangent, first = self.linear.tangent, self.curve.first_parameter
        return np.abs(tangent[first:] * self.curve.scale.weights[first:]).min() / self.curve.norm(
            tangent
        )


def is_noise(
    curve: ImplicitCurve, correction: Callable[[np.ndarray], np.ndarray], y: np.ndarray
) -> bool:
    """Whether Newton's correction at y is rounding error, and not a sign of a missing solution.

    A real correction shrinks by as much of it as is made. Rounding error does not.
    """
    step = correction(y)
    return curve.norm(correction(y + 1e-3 * step) - 0.999 * step) > 5e-4 * curve.norm(step)


def on_arc(arc: Arc, u: float, reach: float) -> Node:
    """The point of the curve beside the arc at u; `reach` is a fraction of the arc's length."""
    nearer = arc.first if u < 0.5 else arc.last
    nearby = vars(nearer).get("linear") if arc.curve.huge else None
    return correct(arc.curve, arc.position(u), arc.velocity(u), reach * arc.length, nearby)
