"""A problem written for pacopy. pacopy itself is never imported."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.sizes import DENSE
from spotcont.continuation.problem import Matrix, Params, Problem
from spotcont.support.arguments import finite_parameters

PROTOCOL = ("inner", "norm2_r", "f", "df_dlmbda", "jacobian_solver")


def from_pacopy(problem: Any, u0: Any, lmbda0: float, *, sign: int = 1) -> Problem:
    """A problem, with the parameter "lmbda", from an object that follows pacopy's protocol.

    Points offer "norm", from the object's `inner`, "max", and "u" for a real number. Stability is
    counted only for up to 200 unknowns. A `JacobianSolverError` shortens the step.

    Parameters
    ----------
    problem : object
        With the methods `inner`, `norm2_r`, `f`, `df_dlmbda` and `jacobian_solver`.
    u0 : number or array
        A guess at `lmbda0`, real or complex.
    lmbda0 : float
        The parameter's value at the start.
    sign : {1, -1}
        Stability is that of du/dt = sign * f. pacopy's own examples write f as
        -Lap u - lmbda exp(u) and the like, and so need -1.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import spotcont as sc
    >>> theirs = sc.Function(lambda x, p: x - p["c"], {"c": 2}, [0.0]).as_pacopy("c")
    >>> sc.solve(sc.from_pacopy(theirs, theirs.u0, theirs.lmbda0, sign=-1)).stable
    True
    """
    return FromPacopy(problem, u0, lmbda0, sign)


class FromPacopy(Problem):
    _runs_user_code = True

    def __init__(self, source: Any, u0: Any, lmbda0: float, sign: int = 1) -> None:
        if sign not in (1, -1):
            raise ValueError(f"sign must be 1 or -1, not {sign!r}")
        self.sign = sign
        missing = [name for name in PROTOCOL if not callable(getattr(source, name, None))]
        if missing:
            raise ValueError(f"{type(source).__name__} lacks pacopy's {', '.join(missing)}")
        self.source, self.params = source, finite_parameters({"lmbda": lmbda0})
        self._shape, self._complex = np.shape(u0), np.iscomplexobj(u0)
        self._start = self.flat(u0)
        if not np.isfinite(self._start).all():
            raise ValueError("u0 must be finite; it holds NaN or infinity")
        self.has_stability = len(self._start) <= DENSE

    def flat(self, u: Any) -> np.ndarray:
        """One of the object's vectors as a real array of shape (n,)."""
        return np.array(u, dtype=complex if self._complex else float).ravel().view(float)

    def shaped(self, x: np.ndarray) -> Any:
        """The inverse of `flat`."""
        return np.array(x).view(complex if self._complex else float).reshape(self._shape)[()]

    def start(self) -> np.ndarray:
        return self._start.copy()

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        return self.sign * self.flat(self.source.f(self.shaped(x), p["lmbda"]))

    def jacobian(self, x: np.ndarray, p: Params) -> Matrix:
        return _SolverMatrix(self, x, p)

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str) -> np.ndarray:
        slope = self.source.df_dlmbda(self.shaped(x), p["lmbda"])
        return self.sign * self.flat(
            np.broadcast_to(slope, self._shape) if np.size(slope) == 1 and self._shape else slope
        )

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        u = self.shaped(x)
        values = {"u": float(x[0])} if len(x) == 1 else {}
        largest = np.max(np.abs(u) if self._complex else u)
        return values | {
            "norm": float(np.abs(self.source.inner(u, u)).sum() ** 0.5),
            "max": float(largest),
        }


class _SolverMatrix:
    """A Jacobian known through `jacobian_solver`, and through differences of f."""

    sign = 0  # of the determinant, which a solver does not reveal
    dtype = np.dtype(float)

    def __init__(self, problem: FromPacopy, x: np.ndarray, p: Params) -> None:
        self.problem, self.x, self.p, self.shape = problem, x, p, (len(x), len(x))
        self._size = np.abs(x).max() if np.abs(x).max() > 1e-14 else 1.0

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        if rhs.ndim == 2:
            return np.column_stack([self.solve(column, transposed) for column in rhs.T])
        problem = self.problem
        if not transposed:
            try:
                u, right = problem.shaped(self.x), problem.shaped(problem.sign * rhs)
                solution = problem.flat(problem.source.jacobian_solver(u, self.p["lmbda"], right))
                if np.isfinite(solution).all() or not np.isfinite(rhs).all():
                    return solution
            except Exception as error:
                # Known by its name, since pacopy is not imported.
                if any(kind.__name__ == "JacobianSolverError" for kind in type(error).__mro__):
                    raise Unresolved(f"jacobian_solver gave up: {error!r}") from error
                if not isinstance(error, (*NUMERICAL, ValueError)):
                    raise
                # Exactly singular, which the dense factorisation survives.
        return self._factors.solve(rhs, transposed)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        if vector.ndim == 2:
            return np.column_stack([self @ column for column in vector.T])
        if len(vector) <= 8:
            return self.toarray() @ vector
        step = differences.STEP * self._size / (np.abs(vector).max() or 1.0)
        return differences.derivative(
            lambda h: self.problem.residual(self.x + h * vector, self.p), step
        )

    @property
    def T(self) -> np.ndarray:
        return self.toarray().T

    def toarray(self) -> np.ndarray:
        return self._entries

    @cached_property
    def _entries(self) -> np.ndarray:
        sizes = np.full(len(self.x), self._size)
        return differences.jacobian(lambda x: self.problem.residual(x, self.p), self.x, sizes)

    @cached_property
    def _factors(self) -> Any:
        return factorise(self._entries, {})
