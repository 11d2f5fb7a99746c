"""One connection, and a curve of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.connections.curve import Link
from spotcont.continuation.connections.path import TimeMesh
from spotcont.continuation.connections.saddles import HeldField
from spotcont.continuation.linalg.regula_falsi import bracketed
from spotcont.continuation.orbits.results import branch_parts
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.ends import End
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind
from spotcont.support.registry import register


@register(arguments=lambda point: {each.name: getattr(point, each.name) for each in fields(point)})
@dataclass(eq=False, repr=False, kw_only=True)
class ConnectingOrbit(Point):
    """A homoclinic or heteroclinic orbit. It is a `Point` whose `state` is its source.

    `point["x"]` is that equilibrium's, and `point["max_x"]` and `point["min_x"]` are the extremes
    along the orbit. A loop also has `point["saddle_quantity"]`, the sum of the real parts of the
    leading stable and unstable eigenvalues.

    Attributes
    ----------
    source, target : array, shape (n,)
        The limits as t tends to minus and to plus infinity.
    source_eigenvalues, target_eigenvalues : array
        All of them, by falling real part.
    stable : bool
        Whether the periodic orbit that is born from a loop is stable.
    unstable : int
        How many multipliers of that orbit lie outside the circle. A heteroclinic orbit bears no
        periodic one, and gives the dimension of its source's unstable manifold.
    shilnikov : bool
        Whether Shilnikov's condition holds, so that infinitely many periodic orbits lie nearby.

    Examples
    --------
    >>> import spotcont as sc
    >>> ode = sc.Symbolic({"x": "y", "y": "x - x^2 + k*y + x*y/5"}, {"k": 0}, {"x": 0, "y": 0})
    >>> loop = sc.solve(sc.Connection(ode, [0, 0], [0, 0], free="k"))
    >>> round(loop["k"], 3), loop.note
    (-0.171, 'a stable orbit is born')
    """

    mesh: np.ndarray  # its points, in a time whose origin means nothing
    offsets: np.ndarray  # from the source, at the mesh's times
    rests: np.ndarray
    turns: np.ndarray
    dimension: int
    source_eigenvalues: np.ndarray
    target_eigenvalues: np.ndarray
    extent: np.ndarray  # the sizes of the unknowns on its curve
    shilnikov: bool = False
    mechanisms: tuple[str, ...] = field(default=())

    @property
    def source(self) -> np.ndarray:
        return self.rests[0]

    @property
    def target(self) -> np.ndarray:
        return self.rests[-1] + self.turns

    @property
    def unstable(self) -> int:
        return self.dimension if self.count is None else self.count

    @property
    def eigenvalues(self) -> np.ndarray:
        """The source's unstable ones."""
        return self.source_eigenvalues[: self.dimension]

    @property
    def modes(self) -> np.ndarray:
        """A connection has none."""
        raise ValueError("a connection has `source_eigenvalues`, but their modes are not kept")

    @cached_property
    def link(self) -> Link:
        return Link(TimeMesh(self.mesh), self.offsets, self.rests, self.turns, self.dimension)

    @property
    def shrunk(self) -> bool:
        """Whether this is the point at which a loop has no size."""
        return not self.offsets.any()

    @property
    def times(self) -> np.ndarray:
        """Times that draw the orbit well, over the interval on which it was computed."""
        times = self.link.mesh.times
        return np.interp(np.arange(2 * len(times) - 1) / 2, range(len(times)), times) - self._origin

    def profile(self, t: ArrayLike) -> np.ndarray:
        """The states at given times.

        At t = 0 a loop is furthest from its saddle, and a front is halfway.

        Parameters
        ----------
        t : array_like
            Any times. Beyond `times` the orbit is continued by its leading exponential.

        Returns
        -------
        ndarray of shape (len(t), n)

        Examples
        --------
        >>> import spotcont as sc
        >>> ode = sc.Symbolic({"u": "v", "v": "c*v - u*(1-u)*(u-0.25)"}, {"c": 0}, {"u": 0, "v": 0})
        >>> front = sc.solve(sc.Connection(ode, [0, 0], [1, 0], free="c"))
        >>> front.profile([-100, 0, 100])[:, 0].round(6).tolist()
        [0.0, 0.5, 1.0]
        """
        times = np.atleast_1d(np.asarray(t, dtype=float))
        if times.ndim != 1 or np.isnan(times).any():
            raise ValueError("t must be a time, or a list of them")
        return self.source + self._offsets(times + self._origin)

    def series(self, t: ArrayLike | None = None) -> dict[str, np.ndarray]:
        """Every named unknown and quantity at given times.

        Parameters
        ----------
        t : array_like, optional
            By default `times`.

        Returns
        -------
        dict of ndarray
            The times under "t", and then each name.

        Examples
        --------
        >>> import spotcont as sc
        >>> ode = sc.Symbolic({"u": "v", "v": "c*v - u*(1-u)*(u-0.25)"}, {"c": 0}, {"u": 0, "v": 0})
        >>> list(sc.solve(sc.Connection(ode, [0, 0], [1, 0], free="c")).series())
        ['t', 'u', 'v']
        """
        times = self.times if t is None else np.atleast_1d(np.asarray(t, dtype=float))
        states = self.profile(times)
        return {"t": times} | HeldField(self.problem).quantities(states, self.params)

    def cautions(self) -> Sequence[str]:
        crossed = HeldField(self.problem).switches_crossed(self.source + self.offsets, self.params)
        return [
            f"the connection crosses {name} = 0, where the equations may not be smooth. If so, it"
            " has fewer digits than usual; round the corner off for more"
            for name in crossed
        ]

    def fingerprint(self) -> np.ndarray:
        if self.shrunk:
            return self.state
        ends = [value for name, value in self.values.items() if name[:4] in ("max_", "min_")]
        return np.append(self.rests, ends)

    def _offsets(self, times: np.ndarray) -> np.ndarray:
        leaves = self.source_eigenvalues[self.dimension - (self.follows != Kind.FOLD)].real
        rates = leaves, -self.target_eigenvalues[self.dimension].real
        return self.link.mesh.sampled(self.offsets, times, self.link.end, rates)

    @cached_property
    def _origin(self) -> float:
        times, end, units = self.link.mesh.times, self.link.end, np.ptp(self.offsets, axis=0)
        units = np.where(units > 1e-6 * self.extent, units, self.extent)
        step = 1e-4 * np.diff(times).min()
        # A front is placed by its distances from the two ends, and a loop by its widest unknown.
        widest = np.argmax(np.abs(self.offsets / self.extent).max(axis=0).round(6))

        def gap(t: np.ndarray) -> np.ndarray:
            if end.any():
                return (self._offsets(t) - end / 2) @ (end / units**2)
            back, ahead = (np.abs(self._offsets(t + h)[:, widest]) for h in (-step, step))
            return back - ahead

        if end.any():
            index = int(np.argmax(gap(times) > 0))
            first, last = times[max(index - 1, 0)], times[index]
        else:
            index = int(np.abs(self.offsets[:, widest]).argmax())
            first, last = times.take([index - 1, index + 1], mode="clip")

        def at(share: float) -> float:
            return float(gap(np.array([first + share * (last - first)]))[0])

        return float(first + bracketed(at, at(0.0), at(1.0), 1e-10)[0] * (last - first))


@register(
    arguments=lambda b: {
        key: getattr(b, key) for key in ("orbits", "special_rows", "ends", "work")
    },
    build=lambda **parts: ConnectionBranch.of(**parts),
)
@dataclass(eq=False, repr=False, kw_only=True)
class ConnectionBranch(Branch):
    """A curve of connections in two parameters. It is a `Branch` of `ConnectingOrbit`s.

    Attributes
    ----------
    orbits : list of ConnectingOrbit
        Every row. `states` holds their sources, and `tangents` only the free parameters.
    follows : str
        "homoclinic" or "heteroclinic"; or "fold" for a saddle-node on a circle.

    Examples
    --------
    >>> import spotcont as sc
    >>> ode = sc.Symbolic(
    ...     {"u": "v", "v": "c*v - u*(1 - u)*(u - a)"}, {"a": 0.25, "c": 0}, {"u": 0, "v": 0}
    ... )
    >>> fronts = sc.trace(sc.Connection(ode, [0, 0], [1, 0], free="c"), "a", (0.1, 0.4))
    >>> fronts["c"][[0, -1]].round(7).tolist()
    [0.5656854, 0.1414214]
    """

    orbits: list[ConnectingOrbit]

    @classmethod
    def of(
        cls,
        orbits: Sequence[ConnectingOrbit],
        special_rows: Sequence[int],
        ends: tuple[End, End],
        work: dict[str, int],
    ) -> ConnectionBranch:
        """The branch with these rows."""
        return cls(
            **branch_parts(orbits, special_rows),
            states=np.array([each.state for each in orbits]),
            stable=np.array([each.stable for each in orbits]),
            ends=ends,
            work=dict(work),
        )

    def cautions(self) -> Sequence[str]:
        return [text for orbit in self.orbits[:: len(self) // 8 + 1] for text in orbit.cautions()]

    def _point(self, row: int) -> ConnectingOrbit:
        return self.orbits[row]
