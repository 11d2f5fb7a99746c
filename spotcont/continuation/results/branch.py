"""A curve of solutions, as arrays in order along it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Unpack

import numpy as np

from spotcont.continuation.options import Interval, OptionKeywords, Setup
from spotcont.continuation.problem import Problem, Threshold
from spotcont.continuation.results.ends import End
from spotcont.continuation.results.point import Point, hopf_criticality
from spotcont.continuation.results.result import Result, operation
from spotcont.support.registry import register
from spotcont.support.text import listed

NOT_COUNTED = -1  # in `Branch.unstable`, where stability was switched off


@register
@dataclass(eq=False, repr=False)
class Branch(Result):
    """N points of a branch or a locus. `branch[name]` is an array; `branch[i]` is a Point.

    Attributes
    ----------
    states : array, shape (N, n)
        A list of N arrays if the mesh of a `ReactionDiffusion` changes along the branch.
    unstable : array of int, shape (N,)
        How many eigenvalues have a positive real part; -1 with ``stability=False``.
    stable : array of bool, shape (N,)
    special : list of Point
        They are rows too, at `special_rows`, with the smaller of their neighbours' counts.
    ends : (End, End)
        Why it stops. Each equals a word such as "bound", and has a `message`.
    symmetry : str
        The subgroup that every point keeps, if the problem has a group.
    work : dict
        How many steps, residuals and factorisations it took.

    Examples
    --------
    >>> import spotcont as sc
    >>> cubic = sc.Function(lambda x, p: p["p"] + x - x**3, {"p": -1}, [-1.0])
    >>> branch = sc.trace(cubic, "p", (-1, 1))
    >>> [round(fold["p"], 4) for fold in branch.special]
    [0.3849, -0.3849]
    >>> branch["p"][[0, -1]]
    array([-1.,  1.])
    """

    problem: Problem
    params: dict[str, float]  # at the first row; only `setup.free` vary
    setup: Setup
    states: np.ndarray  # (N, n)
    columns: dict[str, np.ndarray]  # the free parameters and the quantities, each (N,)
    unstable: np.ndarray  # (N,) of int
    stable: np.ndarray  # (N,) of bool
    tangents: np.ndarray  # (N, n + free parameters), towards the next row
    special: list[Point]
    special_rows: list[int]  # the row of each special point
    ends: tuple[End, End]  # why it stops at its first row and at its last
    symmetry: str = ""  # the symmetry that every point keeps, if the problem has a group
    follows: str | None = None  # on a locus, the kind of point that it is made of
    threshold: Threshold | None = None  # on a locus of a threshold, that threshold
    work: dict[str, int] = field(default_factory=dict)  # steps, residuals, factorisations, ...

    def __len__(self) -> int:
        return len(self.states)

    def __iter__(self) -> Iterator[Point]:
        return (self._point(row) for row in range(len(self)))

    def __contains__(self, name: object) -> bool:
        return name in self.columns or name in self.params

    def __getitem__(self, key: str | int) -> Any:
        if not isinstance(key, str):
            return self._point(range(len(self))[key])
        if key in self.columns:
            return self.columns[key]
        if key in self.params:
            return np.full(len(self), self.params[key])
        if key in self[0]._further:
            return np.array([point[key] for point in self])
        raise KeyError(f"no value named {key!r}; the names are {listed(self.names)}")

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters and the stored quantities, which `branch[name]` accepts."""
        return tuple(dict.fromkeys([*self.params, *self.columns]))

    @property
    def free(self) -> tuple[str, ...]:
        """The parameters that vary: one, or on a locus the first and then the second."""
        return self.setup.free

    def at(self, **value: float) -> list[Point]:
        """Every point where one parameter or quantity has a value.

        Parameters
        ----------
        **value : float
            One name and its value.

        Returns
        -------
        list of Point
            Converged, and in order along the branch.

        Examples
        --------
        >>> import spotcont as sc
        >>> cubic = sc.Function(lambda x, p: p["p"] + x - x**3, {"p": -1}, [-1.0])
        >>> branch = sc.trace(cubic, "p", (-1, 1))
        >>> [point.stable for point in branch.at(p=0)]
        [True, False, True]
        """
        return operation("at")(self, value)

    def extend(
        self, bounds: Interval | dict[str, Interval], **options: Unpack[OptionKeywords]
    ) -> Branch:
        """Go on from both ends, to wider bounds.

        Parameters
        ----------
        bounds : (float, float) or dict
            The new range of the last free parameter. A dict gives ranges by name, so that either
            parameter of a locus can be widened.
        **options
            The numerical settings of `trace`.

        Returns
        -------
        Branch
            A new one.

        Examples
        --------
        >>> import spotcont as sc
        >>> cubic = sc.Function(lambda x, p: p["p"] + x - x**3, {"p": -1}, [-1.0])
        >>> branch = sc.trace(cubic, "p", (-1, 1))
        >>> round(branch.extend((-1, 6))[-1]["x"], 6)
        2.0
        """
        return operation("extend")(self, bounds, options)

    def to_vtk(self, path: str | PathLike[str]) -> None:
        """Write the fields of a `ReactionDiffusion` for ParaView, one file for each row.

        Parameters
        ----------
        path : str or path-like
            The file that lists them, whose name ends in .pvd.
        """
        operation("vtk")(self, path)

    def _problem_at(self, row: int) -> Problem:
        return self.problem

    def _point(self, row: int) -> Point:
        if row in self.special_rows:
            return self.special[self.special_rows.index(row)]
        values = {name: float(column[row]) for name, column in self.columns.items()}
        count = int(self.unstable[row])
        point = Point(
            self._problem_at(row),
            self.params | {name: values.pop(name) for name in self.free},
            self.states[row],
            values,
            kind=self.follows,
            count=None if count == NOT_COUNTED else count,
            threshold=self.threshold,
            tangent=self.tangents[row],
            setup=self.setup,
            follows=self.follows,
            mechanisms=() if self.stable[row] else None,
        )
        point.criticality = hopf_criticality(point.lyapunov or 0.0)
        return point
