"""The record of a `ReactionDiffusion` in time."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.results.ends import End
from spotcont.continuation.results.result import Result, operation
from spotcont.fields.readings import readings, sampled
from spotcont.fields.spaces.space import Space
from spotcont.support.registry import register
from spotcont.support.text import listed


@register
@dataclass(eq=False, repr=False)
class FieldSnapshot(Result):
    """The fields of a `ReactionDiffusion` at one time of a run.

    It has the names of a point, such as `snapshot["max_u"]`, and is a start for `solve`, `trace`,
    `explore`, `Periodic` and `simulate`.

    Attributes
    ----------
    problem : ReactionDiffusion
    params : dict
        The parameters of the run.
    t : float
        The time.
    space, coefficients
        The discretisation at that time, and the fields in it.

    Examples
    --------
    >>> import spotcont as sc
    >>> heat = sc.ReactionDiffusion({"u": "lap(u)"}, {}, {"u": "cos(pi*x)"}, sc.Interval(1))
    >>> last = sc.simulate(heat, t_end=0.1).snapshots[-1]
    >>> last.t, round(last["max_u"], 4)
    (0.1, 0.3727)
    """

    problem: Any
    params: dict[str, float]
    t: float
    space: Space
    coefficients: np.ndarray  # (fields, size)

    @cached_property
    def values(self) -> dict[str, float]:
        """The greatest, least and mean value of each field, and its root mean square."""
        return readings(self.space, self.coefficients, self.problem.system.fields)

    def __contains__(self, name: str) -> bool:
        return name in self._named

    def __getitem__(self, name: str) -> float:
        if name not in self._named:
            raise KeyError(f"no quantity {name!r}; there are {listed(self._named)}")
        return self._named[name]

    @property
    def _named(self) -> dict[str, float]:
        return {"t": self.t, **self.params, **self.values}

    def fields(self, points: ArrayLike) -> dict[str, np.ndarray]:
        """The fields at any places in the domain.

        Parameters
        ----------
        points : array_like
            Shape (n, 2), or (n,) on an interval.

        Returns
        -------
        dict
            For each field's name, its values, shape (n,).

        Examples
        --------
        >>> import spotcont as sc
        >>> heat = sc.ReactionDiffusion({"u": "lap(u)"}, {}, {"u": "cos(pi*x)"}, sc.Interval(1))
        >>> sc.simulate(heat, t_end=0.1).snapshots[-1].fields([0, 1])["u"].round(4)
        array([ 0.3727, -0.3727])
        """
        return sampled(self.space, self.coefficients, self.problem.system.fields, points)

    def as_problem(self) -> Any:
        """The equations with these fields as their start. The verbs call this themselves.

        Returns
        -------
        ReactionDiffusion

        Examples
        --------
        >>> import spotcont as sc
        >>> rd = sc.ReactionDiffusion({"u": "lap(u) + u - u^3"}, {}, {"u": 0.1}, sc.Interval(1))
        >>> round(sc.solve(sc.simulate(rd, t_end=5).snapshots[-1].as_problem())["mean_u"], 6)
        1.0
        """
        return self.problem.started(self.space, self.coefficients, self.params)


@register
@dataclass(eq=False, repr=False)
class Evolution(Result):
    """A `ReactionDiffusion` from t = 0 to `t_end`, as `simulate` returns it.

    `run["max_u"]` is that quantity at each of the snapshots' times `run.t`.

    Attributes
    ----------
    problem : ReactionDiffusion
    params : dict
        The parameters of the run.
    t_end : float
        The last time, which is earlier than was asked for if the run stopped.
    end : End
        Why the run stopped: "finished", "limit", "interrupted", "step-failed" or "error".
    snapshots : list of FieldSnapshot
        The fields at the times that were asked for.
    options : dict
        The settings of the run.
    work : dict
        Counts of steps, evaluations and changes of mesh, and the most unknowns.

    Examples
    --------
    >>> import spotcont as sc
    >>> heat = sc.ReactionDiffusion({"u": "lap(u)"}, {}, {"u": "cos(pi*x)"}, sc.Interval(1))
    >>> run = sc.simulate(heat, t_end=0.2, snapshots=3)
    >>> run.t, run["max_u"].round(4)
    (array([0. , 0.1, 0.2]), array([1.    , 0.3727, 0.1389]))
    """

    problem: Any
    params: dict[str, float]
    t_end: float
    end: End
    snapshots: list[FieldSnapshot]
    options: dict[str, Any] = field(default_factory=dict)
    work: dict[str, int] = field(default_factory=dict)

    @property
    def t(self) -> np.ndarray:
        """The times of the snapshots."""
        return np.array([snapshot.t for snapshot in self.snapshots])

    def __contains__(self, name: str) -> bool:
        return any(name in snapshot for snapshot in self.snapshots[:1])

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array([snapshot[name] for snapshot in self.snapshots])

    def animate(
        self,
        path: str | PathLike[str],
        *,
        field: str | None = None,
        frames: int = 60,
        fps: float = 12,
    ) -> None:
        """Write the run as a GIF.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .gif.
        field : str, optional
            Which field to show.
        frames : int
            How many pictures, but at most one for each snapshot.
        fps : float
            Pictures a second.

        Returns
        -------
        None

        Examples
        --------
        >>> import spotcont as sc
        >>> heat = sc.ReactionDiffusion({"u": "lap(u)"}, {}, {"u": "cos(pi*x)"}, sc.Interval(1))
        >>> sc.simulate(heat, t_end=0.2).animate("heat.gif", frames=2)
        """
        operation("animate")(self, path, field=field, frames=frames, fps=fps)

    def to_vtk(self, path: str | PathLike[str]) -> None:
        """Write the snapshots for ParaView.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .pvd.

        Returns
        -------
        None

        Examples
        --------
        >>> import spotcont as sc
        >>> heat = sc.ReactionDiffusion({"u": "lap(u)"}, {}, {"u": "cos(pi*x)"}, sc.Interval(1))
        >>> sc.simulate(heat, t_end=0.2, snapshots=2).to_vtk("heat.pvd")
        """
        operation("vtk")(self, path)
