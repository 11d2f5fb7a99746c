"""The equations near a branch point, reduced to their kernel by Lyapunov and Schmidt's method.

With K spanning the kernel of [F_x F_p], and L its left null space, each xi in the kernel gives

    F(centre + K xi + h) + L g = 0,        K^T h = 0,

a regular system for h and g. Branches are the zeros of the reduced equations g(xi) (Golubitsky,
Schaeffer and Stewart, Singularities and Groups in Bifurcation Theory). The reduction is numerical,
so it holds terms of every order and needs no higher derivatives. Vectors here are scaled:
z = (y - centre) * weights. The levels at which its iterations stop are empirical.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.bordered import bordered
from spotcont.continuation.linalg.matrices import scaled
from spotcont.continuation.linalg.null_space import NEARBY, complement, null_space
from spotcont.support.kinds import Kind

RADIUS = 1e-2  # how far across the axis branches are sought, so that cubic terms exceed rounding
UPRIGHT = 1e-4  # a tangent whose parameter part is smaller than this turns at the point
DEGENERATE = 1e3  # the condition of a crossing matrix that cannot slide along its axis; empirical
MEMORY = 6  # earlier iterates that speed up the next; empirical
UNBENT, BENT = 1e-7, 1e-5  # slides that are lost in rounding, and clear of it; empirical
HIGHER_ORDER = 0.25  # between the 1 by which a linear term falls, and the 1/16 of higher ones


class Unreducible(Unresolved):
    """The reduced equations cannot be evaluated so far from the branch point."""


class Reduction:
    """The kernel of [F_x F_p] at `centre`: the `axis` along one branch, and `across` it.

    `dimension` is the number of directions across; it is 0 at a fold or a regular point.
    """

    def __init__(
        self, curve: SolutionCurve, centre: np.ndarray, tangent: np.ndarray, least: int = 0
    ) -> None:
        self.curve, self.centre = curve, centre
        self.blur = 0.0  # the error of the points reached, where rounding has left much of it
        self._reached: dict[tuple[bytes, float], tuple[np.ndarray, np.ndarray]] = {}
        self.units, self.rows = 1 / curve.scale.weights, 1 / curve.row_sizes(centre)
        self.incoming = _unit(tangent / self.units)
        self._matrix, self._column = self._derivative(np.zeros(len(centre)))
        sideways = np.zeros(len(centre))
        sideways[-1] = np.sign(curve.nudged(centre, 1e-3) - centre)[-1]
        inward = self.incoming * (-1 if self.incoming[-1] * sideways[-1] < 0 else 1)
        changes = [self._change(direction) for direction in (inward, sideways)]
        self.right, left = null_space(
            self._matrix, [c[0] for c in changes], curve.lu_options, least
        )
        self.dimension = self.right.shape[1]
        if not self.dimension:
            return
        self.rate = max(np.linalg.norm(matrix @ self.right, axis=0).max() for matrix, _ in changes)
        kernel = np.vstack([self.right, np.zeros(self.dimension)])
        drive = left.T @ self._column
        trunk = None
        if self.dimension > least and np.linalg.norm(drive) > 10 * NEARBY * max(
            self.rate, *(np.linalg.norm(left.T @ column) for _, column in changes)
        ):
            left, self.dimension = left @ complement(drive), self.dimension - 1
        else:
            trunk = self._trunk(left)
            kernel = np.column_stack([kernel, trunk])
        self.kernel, self.left = kernel, left
        if self.dimension:
            self._choose_axis(self.incoming)
            # Along an arm of a multiple point the crossing is degenerate, but not along the trunk.
            if (
                trunk is not None
                and self.dimension > 1
                and np.linalg.cond(self.crossing) > DEGENERATE
            ):
                self._choose_axis(trunk)

    def position(self, z: np.ndarray) -> np.ndarray:
        return self.centre + z * self.units

    def reach(self, heading: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """Go `radius` across in the unit direction `heading`, and slide along the axis.

        Returns z, and the part of the reduced equations that sliding cannot remove, which is at
        right angles to `heading`. A branch passes through z where that part is zero.
        """
        key = heading.tobytes(), radius  # the radius, the kind and the criticality ask the same
        if key not in self._reached:
            self._reached[key] = self._solved(heading, radius)
        return self._reached[key]

    def _solved(self, heading: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        z, size = radius * (self.across @ heading), len(self.centre)
        rhs = np.zeros(size + self.dimension)
        changes: list[float] = []
        history: list[tuple[np.ndarray, np.ndarray]] = []
        # A root that crosses very slowly, as a sharp spot's drift does, magnifies rounding error.
        noise = np.clip(1e-15 * np.abs(self._inverse_crossing).max() / radius, 1e-8, 1e-4)
        for iteration in range(60):
            y = self.position(z)
            rhs[: size - 1] = -self.rows * self.curve.residual(y[:-1], self.curve.parameters(y))
            solution = self._factors.solve(rhs)
            imbalance = self._inverse_crossing @ solution[size:] / radius
            slide = heading @ imbalance if iteration else 0.0
            move = solution[:size] + slide * self.axis
            z = z + move
            change = abs(slide) + np.linalg.norm(solution[:size]) / max(1.0, radius)
            stalled = iteration > 3 and change > 0.5 * max(changes[-2:])
            if iteration and (change < 1e-14 or (stalled and change < noise)):
                self.blur = max(self.blur, *changes[-2:], change) if change > 1e-8 else self.blur
                return z, imbalance - slide * heading
            # Anderson's mixing may pause for a step when it is well on its way.
            if (stalled and change > 0.1 * changes[1]) or not np.isfinite(change):
                break
            changes.append(change)
            history = [*history[-MEMORY:], (z, move)] if iteration > 1 else []
            if iteration > 3:  # only once it contracts by itself, which shows that z is near
                z = _accelerated(*(np.array(part) for part in zip(*history, strict=True)))
        raise Unreducible("the equations at the branch point cannot be reduced")

    @cached_property
    def radius(self) -> float:
        """Far enough across to be clear of rounding, and near enough for the leading terms."""
        heading = _unit(np.cos(np.arange(1.0, self.dimension + 1)))
        radius = RADIUS
        while (slide := self._slide(heading, radius)) > 2 * RADIUS:
            radius /= 4
            if radius < 1e-12:
                raise Unresolved("the branch point is degenerate")
        # Where the state is zero nothing has told its scale yet.
        unscaled = np.abs(self.across[:-1].T * self.centre[:-1] / self.units[:-1]).max() < 1e-12
        if unscaled and slide < UNBENT and np.abs(self.across[-1]).max() < UPRIGHT:
            for larger in radius * 4.0 ** np.arange(1, 20):
                if (slide := self._slide(heading, larger)) > BENT:
                    return float(larger if slide <= 2 * RADIUS else larger / 4)
        return radius

    @cached_property
    def kind(self) -> str:
        """A pitchfork if one of two branches turns, else transcritical; or multiple."""
        if self.dimension > 1:
            return Kind.MULTIPLE
        mode = self.right[:, 0] * self.units[:-1]
        flips = (np.linalg.norm(image + mode) for image in self.curve.symmetry.images(mode))
        if abs(self.axis[-1]) < UPRIGHT or min(flips) < 1e-6 * np.linalg.norm(mode):
            return Kind.PITCHFORK
        shifts = np.array(
            [
                [self.reach(np.array([sign]), share * self.radius)[0][-1] for sign in (1.0, -1.0)]
                for share in (1.0, 0.5, 0.25)
            ]
        )
        # Two estimates of the parameter's linear term, each free of the cubic one. A real term
        # gives the same twice, where what is left of higher ones falls by a factor of 16.
        (plus, minus), odd = shifts[0], (shifts[:, 0] - shifts[:, 1]) / 2
        rough, fine = (8 * odd[1] - odd[0]) / 3, 2 * (8 * odd[2] - odd[1]) / 3
        noise = 1e-12 + 1e-9 * min(self.radius, 1.0)
        negligible = max(HIGHER_ORDER * abs(rough), 1e-3 * abs(plus + minus) + noise)
        turns = plus * minus > 0 and abs(fine) <= negligible
        return Kind.PITCHFORK if turns or max(abs(plus), abs(minus)) < noise else Kind.TRANSCRITICAL

    def _slide(self, heading: np.ndarray, radius: float) -> float:
        try:
            return max(abs(self.axis @ self.reach(s * heading, radius)[0]) for s in (1, -1))
        except Unresolved:
            return np.inf

    def _derivative(self, z: np.ndarray) -> tuple[Any, np.ndarray]:
        curve, y = self.curve, self.position(z)
        x, p = y[:-1], curve.parameters(y)
        column = self.rows * curve.parameter_derivative(x, p, curve.free[0]) * self.units[-1]
        return scaled(curve.jacobian(x, p), self.rows, self.units[:-1]), column

    def _change(self, direction: np.ndarray) -> tuple[Any, np.ndarray]:
        step = 1e-6 if self.curve.exact else 1e-5
        matrix, column = self._derivative(step * direction)
        return (matrix - self._matrix) / step, (column - self._column) / step

    def _trunk(self, left: np.ndarray) -> np.ndarray:
        """The direction of the kernel in which the parameter changes fastest."""
        k = self.dimension
        rows = np.hstack([self.right.T, np.zeros((k, k))])
        factors = bordered(self._matrix, left, rows, self.curve.lu_options)
        return _unit(np.append(factors.solve(np.append(-self._column, np.zeros(k)))[:-k], 1.0))

    def _choose_axis(self, direction: np.ndarray) -> None:
        coordinates = _unit(self.kernel.T @ direction)
        self.axis, self.across = self.kernel @ coordinates, self.kernel @ complement(coordinates)
        matrix, column = self._change(self.axis)
        # How fast the critical eigenvalues cross zero along the axis, shape (k, k).
        self.crossing = self.left.T @ (
            matrix @ self.across[:-1] + np.outer(column, self.across[-1])
        )

    @cached_property
    def _inverse_crossing(self) -> np.ndarray:
        return np.linalg.inv(self.crossing)

    @cached_property
    def _factors(self) -> Any:
        rows = np.hstack([self.kernel.T, np.zeros((self.dimension + 1, self.dimension))])
        columns = np.column_stack([self._column, self.left])
        return bordered(self._matrix, columns, rows, self.curve.lu_options)


def _accelerated(iterates: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Anderson's mixing: the affine combination of the iterates whose moves combine to least."""
    weights = np.linalg.lstsq((moves[:-1] - moves[-1]).T, -moves[-1], rcond=1e-10)[0]
    return iterates[-1] + weights @ (iterates[:-1] - iterates[-1])


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)


def reduction_at(
    curve: SolutionCurve, y: np.ndarray, tangent: np.ndarray, threshold: Any
) -> Reduction:
    """The reduction at a branch point, on the problem that its branches belong to."""
    p = curve.parameters(y)
    problem, x = curve.system.hand_over(y[:-1], p, threshold)
    if problem is curve.problem:
        return Reduction(curve, y, tangent)
    heir = SolutionCurve(problem, x, problem.params, curve.setup)
    ahead = y + 1e-6 * tangent / curve.norm(tangent)
    _, moved = curve.system.hand_over(ahead[:-1], curve.parameters(ahead), threshold)
    centre = heir.join(x, p)
    return Reduction(heir, centre, np.append(moved, ahead[-1]) - centre)
