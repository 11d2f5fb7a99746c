"""A problem made from Python functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from spotcont.continuation.equations.angles import angle_indices
from spotcont.continuation.linalg.matrices import is_sparse
from spotcont.continuation.linalg.sizes import FEW
from spotcont.continuation.problem import Matrix, Params, Problem
from spotcont.support.arguments import finite_parameters, state_vector

OfState = Callable[[np.ndarray, Params], Any]


class Function(Problem):
    """M dx/dt = f(x, p), where x has shape (n,) and p maps names to values.

    Results always offer the quantities "norm" and "max" of x.

    Parameters
    ----------
    f : callable
        Returns the rates, shape (n,). Outside its domain it may return NaN or raise ValueError.
    params : dict
        The parameters' values, by name.
    start : array or dict
        A guess. A dict also names the unknowns; otherwise they are "x" (n = 1) or "x0", "x1", ...
        (n up to 20).
    jacobian : callable, optional
        A function of (x, p), dense or sparse. Without it differences are taken.
    mass : matrix or callable, optional
        M, or a function of (x, p) that returns it. It may be singular.
    quantities : callable, optional
        A function of (x, p) that returns a dict of more named values.
    scales : float or array, optional
        Typical sizes of the unknowns.
    shifts : sequence of complex
        Where the Hopf pairs of a sparse problem lie.
    angles : list of str or int, optional
        The unknowns, by name or by index, that live on a circle of length 2 pi. A rotation is then
        a periodic orbit.

    Examples
    --------
    >>> import spotcont as sc
    >>> fold = sc.Function(lambda x, p: p["r"] - x**2, {"r": 1}, {"u": 1})
    >>> [point.kind == "fold" for point in sc.trace(fold, "r", (-1, 2)).special]
    [True]
    """

    _runs_user_code = True

    def __init__(
        self,
        f: OfState,
        params: Mapping[str, float],
        start: Any,
        jacobian: OfState | None = None,
        *,
        mass: Matrix | OfState | None = None,
        quantities: OfState | None = None,
        scales: Any = None,
        shifts: Sequence[complex] = (),
        angles: Sequence[str | int] | None = None,
    ) -> None:
        for name, function in (("f", f), ("jacobian", jacobian), ("quantities", quantities)):
            if not callable(function) and (function is not None or name == "f"):
                raise ValueError(f"{name} must be a function of (x, p), not {function!r}")
        self.params = finite_parameters(params)
        named = isinstance(start, Mapping)
        self._start = state_vector(list(start.values()) if named else start)
        if not np.isfinite(self._start).all():
            raise ValueError("the start must be finite; it holds NaN or infinity")
        self.variables = tuple(start) if named else _default_names(len(self._start), self.params)
        for name in self.variables:
            if name in self.params:
                raise ValueError(f"{name!r} names both an unknown and a parameter")
        if scales is not None:
            scales = np.asarray(scales, dtype=float)
            if scales.shape not in ((), self._start.shape) or not (scales > 0).all():
                raise ValueError("scales must be positive: one number, or one for each unknown")
        self._f, self._jacobian, self._mass = f, jacobian, mass
        self._quantities, self._scales, self._shifts = quantities, scales, tuple(shifts)
        if angles is not None:
            self.angle_indices = angle_indices(self, self.variables, angles)

    def start(self) -> np.ndarray:
        return self._start.copy()

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        value = np.asarray(self._f(x, p))
        if value.dtype.kind == "c":  # on a branch this only shortens the step, like a NaN
            raise ValueError("the residual must be real; write a complex equation as two real ones")
        return value if value.ndim == 1 or value.size > 1 else value.reshape(1)

    def jacobian(self, x: np.ndarray, p: Params) -> Matrix:
        if self._jacobian is None:
            return super().jacobian(x, p)
        return _matrix(self._jacobian(x, p))

    def mass(self, x: np.ndarray, p: Params) -> Matrix | None:
        if self._mass is None:
            return None
        return _matrix(self._mass(x, p) if callable(self._mass) else self._mass)

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        values = dict(zip(self.variables, x.tolist(), strict=True)) if self.variables else {}
        for name, value in (("norm", x.dot(x) ** 0.5), ("max", x[x.argmax()])):
            if name not in p:
                values.setdefault(name, float(value))
        if self._quantities is not None:
            values.update({name: float(value) for name, value in self._quantities(x, p).items()})
        return values

    def scales(self) -> np.ndarray | float | None:
        return self._scales

    def arnoldi_shifts(self, x: np.ndarray, p: Params) -> Sequence[complex]:
        return self._shifts

    def supplies(self, method: str) -> bool:
        if method == "jacobian" and type(self).jacobian is Function.jacobian:
            return self._jacobian is not None
        return super().supplies(method)


def _default_names(n: int, params: Params) -> tuple[str, ...]:
    names = ("x",) if n == 1 else tuple(f"x{index}" for index in range(n if n <= FEW else 0))
    return () if any(name in params for name in names) else names


def _matrix(value: Any) -> Matrix:
    return value if is_sparse(value) else np.atleast_2d(np.asarray(value, dtype=float))
