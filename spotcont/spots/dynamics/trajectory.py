"""The record of moving spots, shared by the reduced dynamics and the full PDE."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from spotcont.continuation.results.ends import Cause
from spotcont.continuation.results.result import Result, operation
from spotcont.spots.matching.footing import footing_of, placed
from spotcont.support.registry import register

if TYPE_CHECKING:
    from spotcont.continuation.results.ends import End
    from spotcont.spots.models.model import Model


class DriftReason(Cause):
    """Why moving spots stop before the end of their run."""

    FOLD = "fold"
    INSTABILITY = "instability"
    SOURCE = "source"
    EXTINCT = "extinct"


@register
@dataclass(frozen=True)
class Event:
    """A "split", an "annihilation", a "pinning", "release", "landing" or "birth"."""

    t: float
    kind: str
    position: tuple[float, float]
    parents: tuple[int, ...] = ()  # identities that end here
    children: tuple[int, ...] = ()  # identities that begin here


@register
@dataclass(frozen=True, eq=False)
class Track:
    """One spot from birth to death. A time appears twice where a value jumps at an event."""

    identity: int  # 1, 2, ...: free spots in the order given, pinned ones, then by birth
    t: np.ndarray  # (m,)
    positions: np.ndarray  # (m, 2)
    strengths: np.ndarray  # (m,)
    heights: np.ndarray  # (m,), the largest v
    pinned: bool = False

    def sample(self, values: np.ndarray, t: float) -> np.ndarray:
        """Interpolate one of this track's arrays, taking the later value at a jump."""
        from scipy.interpolate import CubicSpline

        here = max(int(np.searchsorted(self.t, t, side="right")) - 1, 0)
        if self.t[here] >= t or here == len(self.t) - 1:
            return values[here]
        breaks = np.flatnonzero(np.diff(self.t) == 0) + 1
        first = max([here - 3, 0, *breaks[breaks <= here]])
        last = min([here + 5, len(self.t), *breaks[breaks > here]])
        return CubicSpline(self.t[first:last], values[first:last])(t)


@register
@dataclass(frozen=True, eq=False)
class Snapshot:
    """The PDE's fields at one time, on linear triangles."""

    t: float
    points: np.ndarray  # (m, 2)
    triangles: np.ndarray  # (k, 3)
    u: np.ndarray  # (m,)
    v: np.ndarray  # (m,)
    model: Model | None = field(default=None, repr=False)

    def as_problem(self) -> Any:
        """The spots of these fields, as a FullPDE that starts from them."""
        return operation("restart")(self)


def _saved(run: Trajectory) -> dict[str, Any]:
    """The model is saved once, and not with every snapshot."""
    arguments = {each.name: getattr(run, each.name) for each in fields(run)}
    return arguments | {"snapshots": [replace(each, model=None) for each in run.snapshots]}


@register(arguments=_saved)
@dataclass(eq=False, repr=False)
class Trajectory(Result):
    """Spots from t = 0 to `t_end`, as `drift` and `simulate` return them.

    Attributes
    ----------
    model : Schnakenberg or another model
        As it was at the start, with its schedules.
    method : str
        "drift" or "simulate".
    t_end : float
        The last time, which is earlier than was asked for if the run stopped.
    end : End
        Why the run stopped: "finished", "fold", "instability", "source", "extinct", and so on.
    tracks : list of Track
        One for each spot from birth to death, with its `identity`, whether it is `pinned`, and
        arrays `t`, `positions`, `strengths` and `heights`.
    events : list of Event
        Each has a time `t`, a `kind`, a `position`, and the identities of its `parents` and
        `children`. The kinds are "split", "annihilation", "pinning", "release", "landing" (on the
        wall or in a corner) and, in the PDE, "birth".
    snapshots : list of Snapshot
        The PDE's fields `u` and `v` at some times; `drift` keeps none.
    options : dict
        The settings of the run.
    work : dict
        Counts of steps and solves.

    Examples
    --------
    >>> import spotcont as sc
    >>> run = sc.drift(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0.5, 0)]), t_end=100)
    >>> run.end == "finished", len(run.tracks), run.events
    (True, 1, [])
    """

    model: Model
    method: str  # "drift" or "simulate"
    t_end: float
    end: End
    tracks: list[Track]
    events: list[Event]
    snapshots: list[Snapshot] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    work: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.snapshots = [replace(each, model=each.model or self.model) for each in self.snapshots]

    @property
    def t(self) -> np.ndarray:
        """Every recorded time, ascending."""
        return np.unique(np.concatenate([[0.0, self.t_end], *(track.t for track in self.tracks)]))

    def alive(self, t: float) -> list[Track]:
        """The spots present at time t. At an event, those just after it.

        Parameters
        ----------
        t : float
            A time from 0 to `t_end`.

        Returns
        -------
        list of Track
            In the order of their identities.

        Examples
        --------
        >>> import spotcont as sc
        >>> run = sc.drift(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0.5, 0)]), t_end=100)
        >>> [track.identity for track in run.alive(50)]
        [1]
        """
        if not 0 <= t <= self.t_end:
            raise ValueError(
                f"t = {t} is outside the run, which covers 0 to {self.t_end:.6g} ({self.end})"
            )
        gone = {spot for event in self.events if event.t <= t for spot in event.parents}
        return [track for track in self.tracks if track.t[0] <= t and track.identity not in gone]

    def positions(self, t: float) -> np.ndarray:
        """Where the spots are at time t, pinned ones included.

        Parameters
        ----------
        t : float
            A time from 0 to `t_end`.

        Returns
        -------
        ndarray
            Shape (n, 2), in the order of `alive`.

        Examples
        --------
        >>> import spotcont as sc
        >>> run = sc.drift(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0.5, 0)]), t_end=100)
        >>> round(float(run.positions(50)[0, 0]), 3)
        0.209
        """
        found = np.reshape([track.sample(track.positions, t) for track in self.alive(t)], (-1, 2))
        domain = self.model.domain
        if self.method == "drift" and not self.model.wall:  # a spline leaves a curved wall
            found = placed(domain, found, footing_of(self.model, found))
        hair = 1e-12 * np.sqrt(domain.area)  # so that rounding sends no spot across the box
        return domain.wrap(found + hair) - hair if domain.periods else found

    def strengths(self, t: float) -> np.ndarray:
        """The strength S of each spot at time t.

        Parameters
        ----------
        t : float
            A time from 0 to `t_end`.

        Returns
        -------
        ndarray
            Shape (n,), in the order of `alive`.

        Examples
        --------
        >>> import spotcont as sc
        >>> run = sc.drift(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0.5, 0)]), t_end=100)
        >>> run.strengths(50).round(3)
        array([3.])
        """
        return np.array([track.sample(track.strengths, t) for track in self.alive(t)])

    def heights(self, t: float) -> np.ndarray:
        """The peak of v in each spot at time t.

        Parameters
        ----------
        t : float
            A time from 0 to `t_end`.

        Returns
        -------
        ndarray
            Shape (n,), in the order of `alive`.

        Examples
        --------
        >>> import spotcont as sc
        >>> run = sc.drift(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0.5, 0)]), t_end=100)
        >>> run.heights(50).round(2)
        array([0.72])
        """
        return np.array([track.sample(track.heights, t) for track in self.alive(t)])

    def animate(
        self, path: str | PathLike[str], *, field: str = "v", frames: int = 60, fps: float = 12
    ) -> None:
        """Write the run as a GIF.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .gif.
        field : {"v", "u"}
            The activator or the substrate.
        frames : int
            How many pictures. A run of the PDE has at most one for each snapshot.
        fps : float
            Pictures a second.

        Returns
        -------
        None

        Examples
        --------
        >>> import spotcont as sc
        >>> run = sc.drift(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0.5, 0)]), t_end=100)
        >>> run.animate("spot.gif", frames=2)
        """
        operation("animate")(self, path, field=field, frames=frames, fps=fps)

    def to_vtk(self, path: str | PathLike[str]) -> None:
        """Write the field snapshots of a run of the PDE for ParaView.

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
        >>> run = sc.simulate(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0.5, 0)]), t_end=1)
        >>> run.to_vtk("spot.pvd")
        """
        operation("vtk")(self, path)
