"""What a discretisation of periodic orbits offers to the code that follows their families."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.linalg import differences
from spotcont.continuation.orbits.extremes import extremes
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.results.point import Point

UNTRUSTED = 1e-3  # multipliers whose check fails by more than this may be on the wrong side of 1


class Floquet(NamedTuple):
    """Multipliers without the trivial one, and by how much the check on that one fails."""

    values: np.ndarray
    error: float


class Seed(NamedTuple):
    """An orbit, or an equilibrium, from which a family leaves along `direction`."""

    scheme: Scheme
    u: np.ndarray
    period: float
    direction: np.ndarray | None = None  # None leaves it to inverse iteration


class Scheme(ABC):
    """Turns an orbit into a vector u and its equation into R(u, period, p) = 0. Immutable.

    The phase s = t / period runs over [0, 1). The phase condition and the arclength row are the
    caller's, so dR/du is singular. `grid` holds all that is needed to build the scheme again.
    """

    label = ""  # the kind of wave, where there are several
    near_rest = 1e-6  # how far the parameter or log period moves from a Hopf point to the next row
    aside = 0.0  # the least step off a branch point that its multipliers' error allows
    exact = True  # False if its Jacobian is made by differences
    phases: np.ndarray  # rising, and enough of them to see every peak

    def __init__(self, problem: Problem, grid: np.ndarray) -> None:
        self.problem, self.grid = problem, np.asarray(grid, dtype=float)

    @classmethod
    @abstractmethod
    def at_hopf(cls, point: Point) -> list[Seed]:
        """The equilibrium and a mode for each kind of wave. A ValueError refuses."""

    @abstractmethod
    def residual(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        """R, of the shape of u; NaN outside the problem's range."""

    @abstractmethod
    def factorise(
        self, u: np.ndarray, period: float, p: Params, columns: np.ndarray, rows: np.ndarray
    ) -> Any:
        """An object whose `solve(rhs)` inverts [[dR/du, columns], [rows]]."""

    @abstractmethod
    def velocity(self, u: np.ndarray) -> np.ndarray:
        """du/ds, which generates a shift in phase."""

    @abstractmethod
    def oscillation(self, u: np.ndarray) -> np.ndarray:
        """u less its mean in time."""

    @abstractmethod
    def sizes(self, u: np.ndarray) -> np.ndarray:
        """The magnitude of each group of unknowns. The groups do not depend on the grid."""

    @abstractmethod
    def weights(self, sizes: np.ndarray) -> np.ndarray:
        """Positive w such that |w du| is the root mean square of du relative to these sizes."""

    @abstractmethod
    def profile(self, u: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """The orbit at these phases, one row for each."""

    @abstractmethod
    def multipliers(self, u: np.ndarray, period: float, p: Params, solver: Any = None) -> Floquet:
        """At least those near or outside the circle. `solver` may be a factorisation made at u."""

    @abstractmethod
    def error(self, u: np.ndarray, sizes: np.ndarray) -> float:
        """The estimated error of the discretisation, in units of its tolerance."""

    @abstractmethod
    def adapted(
        self,
        u: np.ndarray,
        period: float,
        p: Params,
        sizes: np.ndarray,
        ahead: np.ndarray | None = None,
    ) -> Scheme:
        """A scheme that suits u, and the nearby orbit `ahead`; itself if it will do."""

    @abstractmethod
    def transfer(self, u: np.ndarray, onto: Any) -> np.ndarray:
        """u as a vector of another scheme of the same family. It is linear in u."""

    def refined(self, u: np.ndarray, period: float, p: Params, sizes: np.ndarray) -> Scheme:
        """A scheme that is finer where this one fails to resolve u, and nowhere coarser."""
        return self.adapted(u, period, p, sizes)

    def exhausted(self, u: np.ndarray, period: float, p: Params) -> str | None:
        """Why no scheme of this kind can take the family beyond this orbit."""
        return None

    def state(self, u: np.ndarray) -> np.ndarray:
        """The problem's state at t = 0."""
        return self.profile(u, np.zeros(1))[0]

    def positive(self, extent: np.ndarray, u: np.ndarray, p: Params) -> np.ndarray:
        """The sizes `extent`, with a usable one in place of each that is zero or rounding error."""
        largest = extent.max() if extent.max() > 1e-14 else math.inf
        return np.where(extent > 1e-13 * largest, extent, min(largest, 1.0))

    def scales(self, u: np.ndarray, period: float, p: Params) -> np.ndarray:
        """`sizes` for the start of a family, where a group may be small by chance."""
        return self.sizes(u)

    def symmetrised(self, u: np.ndarray) -> np.ndarray:
        """The part of u that has the symmetry which the family keeps."""
        return u

    def imposed_period(self, p: Params) -> float | None:
        """The period, if a forcing sets it. It then takes the place of the phase condition."""
        return None

    def slopes(self, u: np.ndarray, period: float, p: Params, names: Sequence[str]) -> np.ndarray:
        """Columns dR/d(log period), and dR/dp for each name."""

        by_period = differences.derivative(
            lambda h: self.residual(u, period * math.exp(h), p), differences.STEP
        )
        return np.column_stack(
            [by_period, *(self.differenced_slope(u, period, p, n) for n in names)]
        )

    def differenced_slope(self, u: np.ndarray, period: float, p: Params, name: str) -> np.ndarray:
        """dR/dp for one parameter."""
        size = max(abs(p[name]), abs(self.problem.params.get(name, 0.0))) or 1.0
        return differences.derivative(
            lambda h: self.residual(u, period, {**p, name: p[name] + h}), differences.STEP * size
        )

    def phases_at(self, periods: np.ndarray, p: Params) -> np.ndarray:
        """What `profile` and `sampled` take for these times, which are given in periods."""
        return periods % 1.0

    def wrapped(self, changes: np.ndarray) -> np.ndarray:
        """Differences between rows of `profile`, less the whole turns of any angle."""
        return changes

    def sampled(
        self, u: np.ndarray, period: float, p: Params, phases: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Every named quantity at these phases."""
        rows = [self.problem.quantities(x, p) for x in self.profile(u, phases)]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def values(self, u: np.ndarray, period: float, p: Params) -> dict[str, float]:
        """The period, and the greatest and least value of every quantity."""
        found = extremes(lambda phases: self.sampled(u, period, p, phases), self.phases)
        return {"period": period} | found

    def refined_multipliers(self, u: np.ndarray, period: float, p: Params) -> Floquet:
        """The multipliers as well as they can be had, however small they are."""
        return self.multipliers(u, period, p)

    def departures(self, u: np.ndarray, period: float, p: Params, multiplier: int) -> list[Seed]:
        """The orbit on each scheme that holds a family born at a multiplier of 1 or -1."""
        if multiplier < 0:
            raise ValueError("this problem's orbits cannot be followed past a period doubling")
        return [Seed(self, u, period)]

    def halved(self, u: np.ndarray, period: float) -> Seed | None:
        """The first half as an orbit of its own, if the scheme can hold one that runs twice."""
        return None

    def slow_states(self, u: np.ndarray) -> list[np.ndarray]:
        """States where the orbit almost stops, the slowest first. Equilibria may lie there."""
        return []

    def describe(self, u: np.ndarray, period: float, p: Params, multiplier: complex) -> str:
        """A few words on the mode of a multiplier on the circle."""
        return ""

    def instabilities(self, u: np.ndarray, period: float, p: Params) -> tuple[str, ...]:
        """The mechanisms by which the orbit is unstable, besides its multipliers."""
        return ()

    def cautions(self, u: np.ndarray, period: float, p: Params) -> Sequence[str]:
        """Reasons to distrust this orbit; each distinct text is warned once in a call."""
        return ()
