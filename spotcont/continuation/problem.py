"""The problem object: what continuation needs to know about a system of equations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotcont.continuation.linalg import differences, spectrum
from spotcont.continuation.linalg.magnitudes import FIELD_SIZE, magnitudes
from spotcont.continuation.linalg.matrices import shifted
from spotcont.continuation.pacopy_view import AsPacopy
from spotcont.support.kinds import as_kind
from spotcont.support.registry import register

Params = Mapping[str, float]
Derivatives = Callable[[np.ndarray, Params], np.ndarray]
Matrix = Any  # a dense array or a scipy.sparse matrix


@register
@dataclass(frozen=True)
class Threshold:
    """The name of a scalar function whose zero is a special point; see `Problem.thresholds`.

    Parameters
    ----------
    kind : str
        The point's kind. "zero-root", "pitchfork" and "multiple" mean a zero eigenvalue.
    note : str
        Shown beside the kind.
    values : tuple of (str, float)
        Added to the point's values, such as a mode's number. Thresholds with the same kind and
        values that vanish together make one point.

    Examples
    --------
    >>> import spotcont as sc
    >>> class Tank(sc.Function):
    ...     def thresholds(self, x, p):
    ...         return {sc.Threshold("overflow"): x[0] - 2}
    >>> tank = Tank(lambda x, p: p["inflow"] - x**2, {"inflow": 1}, [1.0])
    >>> [(p.kind, round(p["inflow"], 6)) for p in sc.trace(tank, "inflow", (1, 9)).special]
    [('overflow', 4.0)]
    """

    kind: str
    note: str = ""
    values: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", as_kind(self.kind))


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


class Problem:
    """The system M dx/dt = residual(x, p), as continuation sees it.

    A subclass sets `params`, and defines `start` and `residual`. Every other method has a default.
    In all of them x is the state, of shape (n,), and p maps the parameters' names to values.

    Attributes
    ----------
    params : dict
        The parameters, at the values that the start belongs to.
    has_stability : bool
        False leaves eigenvalues uncounted along its branches.
    self_contained : bool
        True says that `starts` is the whole search, and that the equations hold their own
        constraints. `solve` then tries Newton's method alone, and looks for no conserved totals.

    Examples
    --------
    >>> import numpy as np
    >>> import spotcont as sc
    >>> class Root(sc.Problem):
    ...     params = {"c": 2.0}
    ...     def start(self):
    ...         return np.ones(1)
    ...     def residual(self, x, p):
    ...         return p["c"] - x**2
    >>> sc.solve(Root()).state.round(6)
    array([1.414214])
    """

    params: dict[str, float]
    has_stability = True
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
            residual, np.asarray(x, dtype=float), len(x) > FIELD_SIZE if field is None else field
        )

    def supplies(self, method: str) -> bool:
        """Whether the problem replaces the default of this method with its own."""
        own = getattr(self, method)
        return getattr(own, "__func__", own) is not getattr(Problem, method)

    def mass(self, x: np.ndarray, p: Params) -> Matrix | None:
        """The mass matrix, which may be singular; None is the identity."""
        return None

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        """Named values that points and branches offer beside the parameters."""
        return {}

    def further_quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        """Named values that results compute only when they are asked for, and never store."""
        return {}

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        """Raise ValueError if `name` cannot be varied between `bounds`."""

    def obstacle(self, x: np.ndarray, p: Params) -> str | None:
        """Why a branch or a solve cannot go on from near here, in the problem's own terms."""
        return None

    def range_margin(self, x: np.ndarray, p: Params) -> float:
        """Negative at the very edge of the problem's range, where an outward curve ends."""
        return 1.0

    def admits(self, x: np.ndarray, p: Params) -> bool:
        """False for a zero of the residual that means nothing, which a search must pass over."""
        return True

    def cautions(self, x: np.ndarray, p: Params) -> Sequence[str]:
        """Reasons to distrust this solution; each distinct text is warned once in a call."""
        return ()

    def special_cautions(self, point: Any) -> Sequence[str]:
        """Costlier cautions, asked only of special points, ends, and what `solve` returns."""
        return ()

    def unstable_count(self, x: np.ndarray, p: Params) -> int:
        """How many eigenvalues have a positive real part, with multiplicity."""
        return len(Problem.unstable_modes(self, x, p)[0])

    def unstable_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        """Those k eigenvalues, shape (k,), and null vectors of `characteristic`, shape (m, k)."""
        pencil, exact = (self.jacobian(x, p), self.mass(x, p)), self.supplies("jacobian")
        return spectrum.unstable_modes(*pencil, exact, self.arnoldi_shifts(x, p), self.lu_options())

    def reported_count(self, x: np.ndarray, p: Params, count: int) -> int:
        """The part of `unstable_count` that results show as `unstable`; by default all of it."""
        return count

    def reported_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        """The part of `unstable_modes` that goes with `reported_count`."""
        return self.unstable_modes(x, p)

    def arnoldi_shifts(self, x: np.ndarray, p: Params) -> Sequence[complex]:
        """Sparse problems: where to look for eigenvalues, besides along the real axis."""
        return ()

    def lu_options(self) -> Mapping[str, Any]:
        """Sparse problems: arguments of `scipy.sparse.linalg.splu`, such as `permc_spec`."""
        return {}

    def characteristic(self, x: np.ndarray, p: Params, eigenvalue: complex) -> Matrix:
        """An (m, m) matrix, analytic in `eigenvalue`, that is singular at the eigenvalues.

        The default is J - eigenvalue M. A problem with its own stability test overrides this,
        `unstable_count` and `unstable_modes`.
        """
        return shifted(self.jacobian(x, p), self.mass(x, p), eigenvalue)

    def watched_characteristic(self, x: np.ndarray, p: Params, eigenvalue: complex) -> Matrix:
        """Where results show only part of the count, the larger matrix that has every root."""
        return self.characteristic(x, p, eigenvalue)

    def reported_mode(self, mode: np.ndarray) -> np.ndarray:
        """What `point.mode` shows of a null vector of `watched_characteristic`."""
        return mode

    def describe_mode(self, x: np.ndarray, p: Params, mode: np.ndarray) -> str:
        """A few words on a null vector of `characteristic`, for instance "in phase"."""
        return ""

    def instabilities(self, x: np.ndarray, p: Params, unstable: int) -> tuple[str, ...]:
        """The mechanisms by which the solution is unstable, given its unstable count."""
        return ("eigenvalue",) if unstable else ()

    def thresholds(self, x: np.ndarray, p: Params) -> Mapping[Threshold, float]:
        """Continuous functions, the same ones at every point, whose zeros are special points."""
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

    def first_lyapunov(
        self, x: np.ndarray, p: Params, omega: float, mode: np.ndarray
    ) -> tuple[float, float] | None:
        """A problem with its own stability test: the first Lyapunov coefficient at a Hopf point,
        and a bound on its error. None where it is not defined.
        """
        return None

    def orbit_scheme(self) -> Any:
        """The subclass of `orbits.scheme.Scheme` for its orbits; None is collocation."""
        return None

    def hand_over(
        self, x: np.ndarray, p: Params, threshold: Threshold | None
    ) -> tuple[Problem, np.ndarray]:
        """The problem whose branches leave the branch point x, and x as a state of it.

        `threshold` is the one that found the point, if any. A new problem holds the point's
        parameters in its `params`.
        """
        return self, x

    def as_pacopy(self, name: str) -> Any:
        """This problem in pacopy's protocol, with the parameter `name` as its lambda."""
        return AsPacopy(self, name)
