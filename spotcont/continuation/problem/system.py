"""The equations M dx/dt = f(x, p) of a problem: what Newton's method and continuation need."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.lu import LUOptions
from spotcont.continuation.linalg.sizes import FEW
from spotcont.continuation.linalg.units import magnitudes
from spotcont.continuation.problem.diagnostics import Threshold
from spotcont.continuation.problem.hooks import Hooks, Matrix, Params, bound, hook, own_hook

Derivatives = Callable[[np.ndarray, Params], np.ndarray]


@dataclass(frozen=True, eq=False)
class Symmetry:
    """An orthogonal map g of the state with residual(g x) = g residual(x).

    Parameters
    ----------
    matrix : array or sparse matrix, shape (n, n)
        The map.
    reflection : bool
        Whether it counts as a reflection in the name of a branch's symmetry: Dn, and not Zn.

    Examples
    --------
    >>> import numpy as np
    >>> import spotcont as sc
    >>> class Odd(sc.Function):
    ...     def symmetries(self):
    ...         return [sc.Symmetry(-np.eye(1), reflection=False)]
    >>> odd = Odd(lambda x, p: p["p"] * x - x**3, {"p": -1}, [0.0])
    >>> [branch.symmetry for branch in sc.explore(odd, "p", (-1, 1))]
    ['Z2', 'trivial', 'trivial']
    """

    matrix: Matrix
    reflection: bool


class SystemHooks(Hooks):
    self_contained = False
    autonomous = True  # False where the residual needs the time, as p["t"]
    angle_indices: tuple[int, ...] = ()  # of the unknowns that have the period 2 pi

    def start(self) -> np.ndarray:
        """A guess for the state at `params`, shape (n,)."""
        raise NotImplementedError

    def starts(self) -> Iterator[np.ndarray]:
        """Guesses in order of preference; `solve` takes the first that converges."""
        yield self.start()

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        """Shape (n,). NaN marks a state or a parameter outside the problem's range."""
        raise NotImplementedError

    def jacobian(self, x: np.ndarray, p: Params) -> Matrix:
        """Shape (n, n), dense or sparse. The default takes differences."""
        sizes = self.typical_sizes(x, p)
        return differences.jacobian(lambda state: self.residual(state, p), x, sizes)

    def newton_matrix(self, x: np.ndarray, p: Params) -> Matrix:
        """What Newton's method divides by: the Jacobian, unless a nearly neutral mode needs
        regularising. The sign of its determinant must be the Jacobian's.
        """
        return self.jacobian(x, p)

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str) -> np.ndarray:
        """The residual's derivative in one parameter. The default takes differences."""
        step = differences.STEP * (max(abs(p[name]), abs(self.params.get(name, 0.0))) or 1.0)
        return differences.derivative(lambda h: self.residual(x, {**p, name: p[name] + h}), step)

    def derivatives(self, *axes: Sequence[int | str | None]) -> Derivatives | None:
        """A function of (x, p) for a table of the residual's derivatives, or None.

        Each axis lists unknowns by index, parameters by name, and None for no derivative; the table
        has these axes after that of the equations. Worth giving where calls are the main cost.
        """
        return None

    def mass(self, x: np.ndarray, p: Params) -> Matrix | None:
        """The mass matrix, which may be singular; None is the identity."""
        return None

    def scales(self) -> np.ndarray | float | None:
        """Typical sizes of the unknowns, one for each or one for all; None infers them."""
        return None

    def typical_sizes(self, x: np.ndarray, p: Params, field: bool | None = None) -> np.ndarray:
        """A positive size for each entry of x: from `scales`, or else from the equations.

        The entries of a `field` share their units. By default more than 20 unknowns are one.
        """
        if (given := self.scales()) is not None:
            return np.maximum(np.abs(x), given)

        def residual(state: np.ndarray) -> np.ndarray:
            try:
                return np.asarray(self.residual(state, p), dtype=float)
            except Exception:  # the probes go far beyond anything that the problem expects
                return np.full(len(state), np.nan)

        return magnitudes(
            residual, np.asarray(x, dtype=float), len(x) > FEW if field is None else field
        )

    def lu_options(self) -> Mapping[str, Any]:
        """Sparse problems: arguments of `scipy.sparse.linalg.splu`, such as `permc_spec`."""
        return {}

    def switches(self, x: np.ndarray, p: Params) -> Mapping[str, float]:
        """Named continuous functions whose signs choose the pieces of a piecewise residual."""
        return {}

    def symmetries(self) -> Sequence[Symmetry]:
        """Every element of the problem's finite symmetry group but the identity."""
        return ()

    def equivalents(
        self, x: np.ndarray, p: Params, near: Sequence[np.ndarray]
    ) -> Sequence[np.ndarray]:
        """Other states that are the same solution as x, such as x with its parts relabelled.

        Where there are too many to list, those that lie nearest to the states `near` are enough.
        """
        return ()

    def orbit_scheme(self) -> Any:
        """The subclass of `orbits.scheme.Scheme` for its orbits; None is collocation."""
        return None

    def hand_over(
        self, x: np.ndarray, p: Params, threshold: Threshold | None
    ) -> tuple[Any, np.ndarray]:
        """The problem whose branches leave the branch point x, and x as a state of it.

        `threshold` is the one that found the point, if any. A new problem holds the point's
        parameters in its `params`.
        """
        return self, x


def beside(problem: SystemHooks, states: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The states with whole turns added to their angles, so that they lie nearest to `near`."""
    if not (angles := list(problem.angle_indices)):
        return states
    states = np.array(states)
    states[..., angles] -= math.tau * np.round((states[..., angles] - near[angles]) / math.tau)
    return states


class System:
    """A problem's equations, as one computation holds them.

    Outside their range they give NaN or raise one of NUMERICAL. What the problem lacks is None.
    """

    def __init__(self, problem: SystemHooks) -> None:
        self.residual = hook(problem, "residual")
        self.jacobian = hook(problem, "jacobian")
        self.mass = hook(problem, "mass")
        self.hand_over = hook(problem, "hand_over")
        self.exact = problem.supplies("jacobian")  # and not by differences
        self.has_mass = problem.supplies("mass")
        self.has_symmetries = problem.supplies("symmetries")
        self.newton_matrix = own_hook(problem, "newton_matrix")
        self.parameter_derivative = own_hook(problem, "parameter_derivative")
        self.switches = own_hook(problem, "switches")
        self.equivalents = own_hook(problem, "equivalents")
        self.orbit_scheme = own_hook(problem, "orbit_scheme")
        self.lu_options = LUOptions(problem.lu_options())
        self._problem = problem

    def derivatives(self, *axes: Sequence[int | str | None]) -> Derivatives | None:
        table = self._problem.derivatives(*axes)
        return table and bound(self._problem, table)
