"""One solution, regular or special."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field, fields
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from spotcont.continuation.errors import UNDECIDED
from spotcont.continuation.linalg import spectrum
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Problem, StabilityTest, System, Threshold
from spotcont.continuation.results.result import Result, operation
from spotcont.support.kinds import Kind, as_kind
from spotcont.support.registry import register
from spotcont.support.text import listed
from spotcont.support.validity import warn

WITH_FREQUENCY = (Kind.HOPF, Kind.BAUTIN, Kind.ZERO_HOPF, Kind.DOUBLE_HOPF)


def hopf_key(name: str, taken: Container[str]) -> str:
    """Where a value of a Hopf point is kept: the problem's names win over the toolkit's."""
    return f"hopf {name}" if name in taken else name


def _saved(point: Point) -> dict[str, Any]:
    parts = {each.name: getattr(point, each.name) for each in fields(point)}
    if point.count is not None:  # so that the verdict needs no problem after loading
        parts["mechanisms"] = point.instabilities
    return parts


@register(arguments=_saved)
@dataclass(eq=False, repr=False)
class Point(Result):
    """A converged state of a problem. `point[name]` is any parameter or named quantity.

    Attributes
    ----------
    problem : Problem
    params : dict
    state : array, shape (n,)
    kind : str or None
        What is special about it; None at a regular point.
    note : str
        A few more words on that.
    criticality : str or None
        "subcritical" or "supercritical", at a pitchfork or a Hopf point.
    mode : array or None
        At a Hopf point, the eigenvector.

    Examples
    --------
    >>> import spotcont as sc
    >>> point = sc.solve(sc.Function(lambda x, p: x**2 - p["c"], {"c": 4}, [1.0]))
    >>> round(point["x"], 6), point.stable, point.unstable
    (2.0, False, 1)
    >>> point.eigenvalues.round(6)
    array([4.+0.j])
    """

    problem: Problem
    params: dict[str, float]
    state: np.ndarray  # shape (n,)
    values: dict[str, float] = field(default_factory=dict)  # quantities, and Hopf values
    kind: str | None = None  # None at a regular point
    note: str = ""
    count: int | None = None  # the unstable count, if it is known already
    criticality: str | None = None  # "subcritical" or "supercritical", where that is defined
    mode: np.ndarray | None = None  # at a Hopf point, the null vector of `characteristic`
    threshold: Threshold | None = None  # the problem's threshold that found the point
    tangent: np.ndarray | None = None  # of its curve, in the state and then the free parameters
    setup: Setup = field(default_factory=Setup)  # of the continuation that found it
    follows: str | None = None  # on a locus, the kind of point that the locus is made of
    mechanisms: tuple[str, ...] | None = None  # `instabilities`, where rounding could not tell

    def __post_init__(self) -> None:
        if type(self.kind) is str:  # as read from a file
            self.kind = as_kind(self.kind)

    def __getitem__(self, name: str) -> float:
        if name in self.params:
            return self.params[name]
        if name in self.values:
            return self.values[name]
        if name in (further := self._further):
            return further[name]
        raise KeyError(f"no value named {name!r}; the names are {listed(self.names)}")

    def __contains__(self, name: object) -> bool:
        return name in self.params or name in self.values

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters and the stored quantities, which `point[name]` accepts."""
        return tuple({**self.params, **self.values})

    @property
    def unstable(self) -> int:
        """How many eigenvalues have a positive real part, with multiplicity."""
        if self.count is None:
            self.count = int(self.problem.reported_count(self.state, self.params, self._roots))
        return self.count

    @property
    def eigenvalues(self) -> np.ndarray:
        """The unstable eigenvalues, largest real part first, shape (k,)."""
        return self._spectrum[0]

    @property
    def modes(self) -> np.ndarray:
        """Their null vectors of the problem's characteristic matrix, shape (m, k)."""
        return self._spectrum[1]

    @property
    def instabilities(self) -> tuple[str, ...]:
        """The mechanisms by which this solution is unstable."""
        if self.mechanisms is not None:
            return self.mechanisms
        count = self._roots if StabilityTest(self.problem).reported_count else self.unstable
        return tuple(self.problem.instabilities(self.state, self.params, count))

    @property
    def stable(self) -> bool:
        """The verdict over every mechanism."""
        return not self.instabilities

    @property
    def frequency(self) -> float | None:
        """The omega of the eigenvalues +-i omega that lie on the axis here; None if none do."""
        if self.kind == Kind.BOGDANOV_TAKENS:
            return 0.0
        return self.hopf_value("omega")

    @property
    def lyapunov(self) -> float | None:
        """The first Lyapunov coefficient of a Hopf point; None where it is not defined."""
        return self.hopf_value("lyapunov")

    def fields(self, points: Any, t: float = 0.0) -> dict[str, np.ndarray]:
        """The fields of a `ReactionDiffusion` at any places.

        Parameters
        ----------
        points : array_like, shape (..., 2)
            On an interval, any array of x.
        t : float
            The time, for a state that travels or turns.

        Returns
        -------
        dict
            An array for each field, with NaN outside the domain.

        Examples
        --------
        >>> import spotcont as sc
        >>> line, walls = sc.Interval(1), {"u": sc.Dirichlet(0)}
        >>> rod = sc.ReactionDiffusion({"u": "lap(u) + 2"}, {}, {"u": 0}, line, walls=walls)
        >>> sc.solve(rod).fields([0.1, 0.5])["u"].round(6)
        array([0.09, 0.25])
        """
        if not callable(sample := getattr(self.problem, "fields_at", None)):
            raise ValueError(f"a point of {type(self.problem).__name__} has no fields to sample")
        return dict(sample(self.state, self.params, points, t))

    def animate(
        self,
        path: str | PathLike[str],
        *,
        field: str | None = None,
        frames: int = 60,
        fps: float = 12,
    ) -> None:
        """Write a field that travels or turns as a GIF.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .gif.
        field : str, optional
            Which one; by default the first.
        frames : int
            How many pictures.
        fps : float
            Pictures a second.
        """
        operation("animate")(self, path, field=field, frames=frames, fps=fps)

    def to_vtk(self, path: str | PathLike[str]) -> None:
        """Write the fields of a `ReactionDiffusion` for ParaView.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .vtu or .pvd.
        """
        operation("vtk")(self, path)

    def fingerprint(self) -> np.ndarray:
        """What tells this solution from others at the same parameters."""
        return self.state

    def hopf_value(self, name: str) -> float | None:
        """The toolkit's "omega", "omega2" or "lyapunov", even if the problem uses that name too."""
        if self.kind not in WITH_FREQUENCY and self.follows != Kind.HOPF:
            return None
        return self.values.get(hopf_key(name, (name,)), self.values.get(name))

    def set_hopf_value(self, name: str, value: float) -> None:
        """Add one of those values, leaving the problem's own of that name as it is."""
        own = self.problem.quantities(self.state, self.params)
        self.values[hopf_key(name, self.params | own)] = value

    @cached_property
    def _further(self) -> dict[str, float]:
        return self.problem.further_quantities(self.state, self.params)

    @cached_property
    def _roots(self) -> int:
        problem, x, p = self.problem, self.state, self.params
        if not StabilityTest(problem).own_count:
            jacobian = problem.jacobian(x, p)
            if not spectrum.needs_arnoldi(jacobian):
                values = spectrum.eigenvalues(jacobian, problem.mass(x, p), System(problem).exact)
                if self.kind is None and not all(value.real for value in values):
                    warn(UNDECIDED)
                return spectrum.count_unstable(values)
        return int(problem.unstable_count(x, p))

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        if self.count == 0:
            return np.zeros(0, complex), np.zeros((len(self.state), 0), complex)
        values, vectors = self.problem.reported_modes(self.state, self.params)
        values = np.asarray(values, dtype=complex)
        # At a special point rounding may put the critical eigenvalues on the unstable side.
        order = np.lexsort((-values.imag, -values.real))[: self.count]
        return values[order], np.asarray(vectors)[:, order]


def hopf_criticality(lyapunov: float) -> str | None:
    """What the first Lyapunov coefficient says; nothing if it is zero or NaN."""
    return "subcritical" if lyapunov > 0 else "supercritical" if lyapunov < 0 else None
