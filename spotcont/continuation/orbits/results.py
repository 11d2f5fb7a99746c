"""One periodic orbit, and a family of them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.arclength.scaling import HEADROOM
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.orbits.collocation.scheme import Collocation
from spotcont.continuation.orbits.normal_form import criticality
from spotcont.continuation.orbits.periodic import dynamics
from spotcont.continuation.orbits.scheme import UNTRUSTED, Scheme, Seed
from spotcont.continuation.problem import Problem
from spotcont.continuation.results.branch import NOT_COUNTED, Branch
from spotcont.continuation.results.ends import End
from spotcont.continuation.results.point import WITH_FREQUENCY, Point, hopf_key
from spotcont.continuation.results.result import operation
from spotcont.support.kinds import Kind
from spotcont.support.registry import register
from spotcont.support.validity import warn

AT_REST = WITH_FREQUENCY  # orbits of zero amplitude
LAPS = "laps"  # among the values of a period doubling, on the doubled family only
ORDER = "resonance"  # among the values of a strong resonance 1:q, where it is q
CRITICAL = 1e-5  # a multiplier this near the circle has a share in a special point
# What a computation raises when it fails, or when its problem was loaded without its code.
UNAVAILABLE = (*NUMERICAL, RuntimeError)
ON_CIRCLE = 1e-7  # a multiplier this near the circle is not counted as outside it


def scheme_of(problem: Problem) -> type[Scheme]:
    """The discretisation that the problem's orbits take."""
    return dynamics(problem).orbit_scheme() or Collocation


def branch_parts(
    orbits: Sequence[Any], special_rows: Sequence[int], hidden: Sequence[str] = ()
) -> dict[str, Any]:
    """What a branch reads off its rows, periodic or connecting. `hidden` values get no column."""
    first, free = orbits[0], orbits[0].setup.free
    shared = [name for name in first.values if all(name in each.values for each in orbits)]
    names = [*free, *(name for name in shared if name not in first.params and name not in hidden)]
    return {
        "problem": first.problem,
        "params": dict(first.params),
        "setup": first.setup,
        "columns": {name: np.array([each[name] for each in orbits]) for name in names},
        "unstable": np.array([NOT_COUNTED if o.count is None else o.count for o in orbits]),
        "tangents": np.array([np.asarray(each.tangent)[-len(free) :] for each in orbits]),
        "special": [orbits[row] for row in special_rows],
        "special_rows": list(special_rows),
        "follows": first.follows,
        "orbits": list(orbits),
    }


def _stacked(states: list[np.ndarray]) -> Any:
    """A list where the mesh of a field changes along the family."""
    return np.array(states) if len({len(state) for state in states}) == 1 else states


def _saved(orbit: Orbit) -> dict[str, Any]:
    parts = {
        each.name: getattr(orbit, each.name) for each in fields(orbit) if each.name != "scheme"
    }
    if orbit.count is not None:  # so that the verdict needs no problem after loading
        parts["mechanisms"] = orbit.instabilities
    return parts | {"grid": orbit.scheme.grid, "label": orbit.scheme.label}


def _loaded(problem: Problem, grid: np.ndarray, label: str, **parts: Any) -> Orbit:
    scheme = scheme_of(problem)(problem, grid)
    if scheme.label != label:
        scheme.label = label
    return Orbit(problem, scheme=scheme, **parts)


class _Criticality:
    """A field that a doubling or a torus point fills when it is first read."""

    def __get__(self, orbit: Orbit | None, owner: type) -> str | None:
        if orbit is None:
            return None
        known = vars(orbit)
        if "_criticality" not in known and orbit.kind in (Kind.PERIOD_DOUBLING, Kind.TORUS):
            known["_criticality"] = None
            with suppress(*UNAVAILABLE), np.errstate(all="ignore"):
                known["_criticality"] = _by_normal_form(orbit)
        return known.get("_criticality")

    def __set__(self, orbit: Orbit, value: str | None) -> None:
        if value is not None:
            vars(orbit)["_criticality"] = value


def _by_normal_form(orbit: Orbit) -> str | None:
    """None unless the point's own multipliers are the only ones on the circle."""
    lap: Seed | None = Seed(orbit.scheme, orbit.unknowns[:-1], orbit.period)
    values, torus = orbit.rough_multipliers, orbit.kind == Kind.TORUS
    if LAPS in orbit.values:
        lap = orbit.scheme.halved(orbit.unknowns[:-1], orbit.period)
    if lap is None or np.count_nonzero(np.abs(np.abs(values) - 1) < CRITICAL) > 1 + torus:
        return None
    multiplier = np.exp(1j * orbit.values["angle"]) if torus else -1.0
    return criticality(lap, orbit.params, multiplier, orbit.sizes())


@register(arguments=_saved, build=_loaded)
@dataclass(eq=False, repr=False, kw_only=True)
class Orbit(Point):
    """A periodic orbit. It is a `Point` whose `state` is the state at t = 0.

    `orbit["period"]` is its period, and `orbit["max_x"]` and `orbit["min_x"]` are the extremes of
    any unknown or quantity x.

    Attributes
    ----------
    scheme : Scheme
        Its discretisation.
    unknowns : ndarray
        Its vector in that scheme, and then the logarithm of the period.
    criticality : str or None
        At a doubling or a torus point, "supercritical" if the doubled orbits or the tori are born
        on the side where its multipliers are outside the circle, and else "subcritical".
    rough_multipliers : ndarray
        The multipliers as found while stepping, with an absolute error of about 1e-5, and less
        right beside the unit circle. Small ones are only known to be small.

    Examples
    --------
    >>> import spotcont as sc
    >>> ode = sc.Symbolic({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": 1}, {"x": 1, "y": 0})
    >>> orbit = sc.solve(sc.Periodic(ode))
    >>> round(orbit["max_x"], 6), orbit.stable
    (2.00862, True)
    """

    scheme: Scheme
    unknowns: np.ndarray
    criticality: _Criticality = _Criticality()  # type: ignore[assignment]
    extent: np.ndarray | float = 0.0  # the sizes of the scheme's unknowns on the orbit's family
    rough_multipliers: np.ndarray = field(default_factory=lambda: np.zeros(0, complex))
    # If its mesh slid there along the family, that mesh on the orbit which the step began from.
    slid_from: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def period(self) -> float:
        """The period, even where a parameter has that name."""
        return self.values["period"]

    @cached_property
    def multipliers(self) -> np.ndarray:
        """The Floquet multipliers by falling modulus, without the trivial one.

        A large sparse problem gives the leading ones. It warns if they cannot be trusted.
        """
        try:
            with np.errstate(all="ignore"):
                values, error = self.scheme.refined_multipliers(
                    self.unknowns[:-1], self.period, self.params
                )
        except UNAVAILABLE:
            if not len(self.rough_multipliers):
                raise
            return self.rough_multipliers  # as for a problem that was loaded without its code
        if not error <= UNTRUSTED:
            message = f"the multipliers cannot be trusted: their checks fail by {error:.1g}"
            warn(message)
        return values

    @property
    def unstable(self) -> int:
        """How many multipliers lie outside the unit circle."""
        if self.count is None:
            self.count = int(np.count_nonzero(np.abs(self.multipliers) > 1 + ON_CIRCLE))
        return self.count

    @property
    def eigenvalues(self) -> np.ndarray:
        """The Floquet exponents log(multiplier) / period of the multipliers outside the circle."""
        return np.log(self.multipliers[: self.unstable]) / self.period

    @property
    def modes(self) -> np.ndarray:
        """An orbit has none."""
        raise ValueError("an orbit has `multipliers`, but their modes are not computed")

    @property
    def instabilities(self) -> tuple[str, ...]:
        """The mechanisms by which this orbit is unstable."""
        if self.mechanisms is not None:
            return self.mechanisms
        others = self.scheme.instabilities(self.unknowns[:-1], self.period, self.params)
        return ("multiplier",) * bool(self.unstable) + others

    @property
    def times(self) -> np.ndarray:
        """Times from 0 to the period that draw the orbit well: they crowd where it is fast."""
        phases = np.unique(np.concatenate([[0.0, 1.0], self.scheme.phases]))
        count = len(phases) - 1
        return self.period * np.interp(
            np.linspace(0, count, max(3 * count, 200)), np.arange(count + 1), phases
        )

    def profile(self, t: ArrayLike) -> np.ndarray:
        """The states at given times.

        Parameters
        ----------
        t : array_like
            Times, which need not lie within one period.

        Returns
        -------
        ndarray of shape (len(t), n)

        Examples
        --------
        >>> import spotcont as sc
        >>> driven = sc.Symbolic({"x": "cos(t) - x"}, {}, {"x": 0})
        >>> sc.solve(sc.Periodic(driven, period="2*pi")).profile([0, 1]).round(5).tolist()
        [[0.5], [0.69089]]
        """
        return self.scheme.profile(self.unknowns[:-1], self._phases(t))

    def series(self, t: ArrayLike | None = None) -> dict[str, np.ndarray]:
        """Every named unknown and quantity at given times.

        Parameters
        ----------
        t : array_like, optional
            By default `times`, which covers one period.

        Returns
        -------
        dict of ndarray
            The times under "t", and then each name.

        Examples
        --------
        >>> import spotcont as sc
        >>> driven = sc.Symbolic({"x": "cos(t) - x"}, {}, {"x": 0})
        >>> list(sc.solve(sc.Periodic(driven, period="2*pi")).series())
        ['t', 'x']
        """
        times = self.times if t is None else np.atleast_1d(np.asarray(t, dtype=float))
        u, phases = self.unknowns[:-1], self._phases(times)
        return {"t": times} | self.scheme.sampled(u, self.period, self.params, phases)

    def fields(self, points: Any, t: float = 0.0) -> dict[str, np.ndarray]:
        if not hasattr(self.scheme, "fields"):
            return super().fields(points, t)
        scheme: Any = self.scheme
        return dict(scheme.fields(self.unknowns[:-1], self.period, self.params, points, t))

    def animate(
        self,
        path: str | PathLike[str],
        *,
        field: str | None = None,
        frames: int = 60,
        fps: float = 12,
    ) -> None:
        """Write one period of an oscillating field as a GIF.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .gif.
        field : str, optional
            Which one. By default the activator of spots, or else the first field.
        frames : int
            How many pictures.
        fps : float
            Pictures a second.
        """
        operation("animate")(self, path, field=field, frames=frames, fps=fps)

    def fingerprint(self) -> np.ndarray:
        """The mean, the extremes and the period of one lap, none of which depends on the phase."""
        if self.kind in AT_REST:
            return self.state
        u = self.unknowns[:-1]
        ends = [value for name, value in self.values.items() if name[:4] in ("max_", "min_")]
        marks = np.append(self.scheme.state(u - self.scheme.oscillation(u)), ends)
        # Through sines, the period counts as much as the rest in any unit of time.
        lap = np.log(self.period / self.values.get(LAPS, 1.0))
        return np.append(marks, np.abs(marks).max() * np.sin(lap + np.array([0.0, 1.0])))

    def sizes(self) -> np.ndarray:
        """Those for a new chart. An unknown that is zero but for rounding keeps its family's."""
        own = self.scheme.scales(self.unknowns[:-1], self.period, self.params)
        return np.where(own > 1e-5 * self.extent, HEADROOM * own, self.extent)

    def cautions(self) -> Sequence[str]:
        return self.scheme.cautions(self.unknowns[:-1], self.period, self.params)

    def at_rest(self) -> Point:
        """The equilibrium that an orbit of zero amplitude is."""
        problem = dynamics(self.problem)
        values = dict(problem.quantities(self.state, self.params))
        values[hopf_key("omega", self.params | values)] = 2 * np.pi / self.period
        point = Point(problem, dict(self.params), self.state, values, self.kind, self.note)
        point.tangent, point.setup = np.zeros(len(self.state) + len(self.setup.free)), self.setup
        return point

    def _phases(self, t: ArrayLike) -> np.ndarray:
        times = np.atleast_1d(np.asarray(t, dtype=float))
        if times.ndim != 1 or not np.isfinite(times).all():
            raise ValueError("t must be a finite time, or a list of them")
        return self.scheme.phases_at(times / self.period, self.params)


@register(
    arguments=lambda b: {
        key: getattr(b, key) for key in ("orbits", "special_rows", "ends", "work")
    },
    build=lambda **parts: OrbitBranch.of(**parts),
)
@dataclass(eq=False, repr=False, kw_only=True)
class OrbitBranch(Branch):
    """A family of periodic orbits, or a locus of them. It is a `Branch` whose rows are `Orbit`s.

    Attributes
    ----------
    orbits : list of Orbit
        Every row. `states` holds their states at t = 0, and `tangents` only the free parameters.

    Examples
    --------
    >>> import spotcont as sc
    >>> ode = sc.Symbolic({"x": "y", "y": "(mu - x^2)*y - x"}, {"mu": -1}, {"x": 0, "y": 0})
    >>> (cycles,) = sc.switch(sc.trace(ode, "mu", (-1, 1)).special[0])
    >>> round(cycles[-1]["period"], 6)
    6.663287
    """

    orbits: list[Orbit]

    @classmethod
    def of(
        cls,
        orbits: Sequence[Orbit],
        special_rows: Sequence[int],
        ends: tuple[End, End],
        work: dict[str, int],
    ) -> OrbitBranch:
        """The branch with these rows."""
        only_special = len(orbits) == len(special_rows)
        hidden = ("omega", "lyapunov", "angle") if only_special else ()
        return cls(
            **branch_parts(orbits, special_rows, hidden),
            states=_stacked([each.state for each in orbits]),
            stable=np.array([each.count is not None and each.stable for each in orbits]),
            symmetry=orbits[0].scheme.label,
            ends=ends,
            work=dict(work),
        )

    def cautions(self) -> Sequence[str]:
        return [text for orbit in self.orbits for text in orbit.cautions()]

    def _point(self, row: int) -> Orbit:
        return self.orbits[row]
