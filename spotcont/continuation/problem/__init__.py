"""A problem: its equations, its test of stability and its diagnostics.

A subclass overrides hooks of all three. The engine takes them apart again, as a `System`, a
`StabilityTest` and `Diagnostics`, and never asks which hooks were overridden.
"""

from __future__ import annotations

from typing import Any

from spotcont.continuation.pacopy_view import AsPacopy
from spotcont.continuation.problem.diagnostics import DiagnosticHooks, Diagnostics, Threshold
from spotcont.continuation.problem.hooks import Matrix, Params
from spotcont.continuation.problem.stability import StabilityHooks, StabilityTest
from spotcont.continuation.problem.system import Derivatives, Symmetry, System

__all__ = [
    "Derivatives",
    "Diagnostics",
    "Matrix",
    "Params",
    "Problem",
    "StabilityTest",
    "Symmetry",
    "System",
    "Threshold",
]


class Problem(StabilityHooks, DiagnosticHooks):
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

    def as_pacopy(self, name: str) -> Any:
        """This problem in pacopy's protocol, with the parameter `name` as its lambda."""
        return AsPacopy(self, name)
