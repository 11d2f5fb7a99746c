"""A whole diagram: trace, switch, repeat, and look for what is not connected."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from typing import Unpack

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.arclength.scaling import NEGLIGIBLE
from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.connections import following as connections
from spotcont.continuation.detection.monitor import Events
from spotcont.continuation.driver.one_way import Callback
from spotcont.continuation.errors import NUMERICAL, NoSolutionError
from spotcont.continuation.options import Interval, OptionKeywords, Setup
from spotcont.continuation.orbits.exploration import OrbitExplorer
from spotcont.continuation.orbits.periodic import Periodic
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.problem import Params, Problem
from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import Diagram, same_point
from spotcont.continuation.results.ends import Reason
from spotcont.continuation.results.point import Point
from spotcont.continuation.rootfinding import deflation
from spotcont.continuation.rootfinding.conservation import with_totals
from spotcont.continuation.switching.branch_switching import BRANCH_POINTS, BranchSwitch
from spotcont.continuation.switching.duplicates import Solutions, on_any
from spotcont.continuation.switching.waves import waves_from
from spotcont.continuation.trace import first_point, make_setup, trace_from
from spotcont.support.deadline import OutOfTime
from spotcont.support.progress import Progress, progress
from spotcont.support.validity import warn

DEFLATED = 8  # the default of `deflate` is True for up to this many unknowns
MOST_SEARCHED = 16  # further values on a logarithmic scale, one for each decade
SEARCHED = (0.137, 0.519, 0.941)  # where in the bounds; away from round numbers


def explore(
    source: Problem | Point,
    name: str,
    bounds: Interval,
    *,
    limits: Mapping[str, Interval] | None = None,
    deflate: bool | None = None,
    max_branches: int = 60,
    orbits: bool = False,
    doublings: int = 3,
    events: Events | None = None,
    callback: Callback | None = None,
    **options: Unpack[OptionKeywords],
) -> Diagram:
    """Trace a branch and all that leave it, and theirs in turn, each once.

    Both arms of a pitchfork are kept. At a multiple point, one curve is kept of each family that
    the problem's symmetries make equivalent.

    Parameters
    ----------
    source : Problem or Point
        Where to start.
    name : str
        The parameter.
    bounds : (float, float)
        Its range.
    deflate : bool, optional
        Whether to search for disconnected branches too. By default only problems with at most 8
        unknowns are searched.
    max_branches : int
        Reaching it ends the search with a warning.
    orbits : bool
        Whether to add the periodic orbits that leave Hopf points, and those that branch from
        them. Where disconnected branches are searched for, so is an orbit that the start
        settles on.
    doublings : int
        How many period doublings of a cascade are followed. The next one's note says so.
    limits : dict, optional
        Ranges of quantities, such as ``{"x": (0, np.inf)}``. A curve ends exactly on them.
    events : dict, optional
        Names, and functions of ``(x, p)`` whose zeros become special points.
    callback : callable, optional
        Sees each new point, and ends that direction by returning True.
    **options
        The numerical settings of `trace`.

    Returns
    -------
    Diagram

    Examples
    --------
    >>> import spotcont as sc
    >>> problem = sc.Function(lambda x, p: x * (p["p"] + 2 * x - x**2), {"p": -2}, [0.0])
    >>> diagram = sc.explore(problem, "p", (-2, 2))
    >>> [point.kind for point in diagram.special]
    ['transcritical', 'fold']
    >>> len(diagram.at(p=-0.5))
    3
    """
    if isinstance(source := checks.as_source(source), Problem):
        source = with_totals(source, {}, [name])
    setup = make_setup(source, name, bounds, limits, options)
    checks.check_hooks(events, callback)
    if deflate and atlas_of(checks.problem_and_parameters(source)[0]):
        raise ValueError(
            "deflate does not search among fields; trace from other starts, or from the snapshots"
            " of a run"
        )
    if not (isinstance(max_branches, Integral) and max_branches > 0):
        raise ValueError(f"max_branches must be a positive integer, not {max_branches!r}")
    if not (isinstance(doublings, Integral) and doublings >= 0):
        raise ValueError(f"doublings must be a whole number, not {doublings!r}")
    if isinstance(source, connections.SOURCES):
        raise ValueError("no branches leave a curve of connections; follow it with trace")
    explorer = _Explorer(setup, max_branches, events, callback)
    cycles = OrbitExplorer(setup, doublings, explorer.add_orbits, events, callback)
    with np.errstate(all="ignore"), progress("explore") as explorer.progress:
        try:
            start = first_point(source, setup)
        except NoSolutionError:
            if not orbits or isinstance(source, Point | Periodic):
                raise
            start = first_point(Periodic(source), setup)  # orbits need no equilibrium
        try:
            few = len(start.state) <= DEFLATED and not atlas_of(start.problem)
            searching = deflate or (deflate is None and few)
            if isinstance(start, Orbit):
                cycles.add(trace_from(start, setup, events, callback))
                cycles.switch_everywhere()
                if orbits and not isinstance(source, Point | Periodic):
                    explorer.follow_ends(cycles, source)
            else:
                explorer.add(trace_from(start, setup, events, callback))
                explorer.switch_everywhere()
                if searching:
                    explorer.search(start)
                if orbits:
                    explorer.search_orbits(cycles, start, searching)
        except _Full:
            message = f"the diagram is incomplete: it reached max_branches = {max_branches}"
            warn(message)
        except KeyboardInterrupt:
            if not explorer.branches:
                raise
            warn("the diagram is incomplete: interrupted")
    checks.warn_cautions(explorer.branches)
    return Diagram(explorer.branches)


class _Full(Exception):
    """There is a branch to add and no room for it."""


class _Explorer:
    progress: Progress

    def __init__(
        self, setup: Setup, room: int, events: Events | None, callback: Callback | None
    ) -> None:
        self.setup, self.room, self.events, self.callback = setup, room, events, callback
        (self.name,) = setup.free
        self.branches: list[Branch] = []
        self.representatives: list[Branch] = []  # each stands for all its symmetric images
        self.waiting: deque[tuple[Point, bool]] = deque()
        self.visited: list[Point] = []

    def add(self, branch: Branch, representative: bool = False) -> None:
        self.branches.append(branch)
        self.progress.detail = f"{len(self.branches)} branches"
        if representative:
            self.representatives.append(branch)
        if Reason.INTERRUPTED in branch.ends:
            raise KeyboardInterrupt
        self.waiting.extend((p, representative) for p in branch.special if p.kind in BRANCH_POINTS)

    def add_orbits(self, family: Branch) -> None:
        self._make_room()
        self.branches.append(family)
        if Reason.INTERRUPTED in family.ends:
            raise KeyboardInterrupt

    def switch_everywhere(self) -> None:
        while self.waiting:
            point, representative = self.waiting.popleft()
            if any(same_point(point, other) for other in self.visited):
                continue
            self.visited.append(point)
            try:
                self._switch(BranchSwitch(point, self.setup), representative)
            except (_Full, OutOfTime):
                raise
            except Exception as error:  # whatever it is, it must not lose the other branches
                warn(
                    f"branches may be missing at the {point.kind} at {self.name} ="
                    f" {point[self.name]:.8g}: {error}"
                )

    def search(self, start: Point) -> None:
        """Look for solutions that are on no branch yet, at a few values of the parameter."""
        problem = start.problem
        group = SymmetryGroup.of(problem, start.state, start.params, self.setup)
        sizes = self._search_sizes(start)
        for value in self._searched_values():
            params = start.params | {self.name: value}
            for state in deflation.from_starts(problem, params):
                self._try(problem, state, params, group)
            known = []
            for branch in self._of(problem):
                with suppress(*NUMERICAL):
                    known += [point.state for point in branch.at(**{self.name: value})]
            for state in deflation.deflated(problem, params, known, start.state, sizes):
                self._try(problem, state, params, group)
            if self.setup.logarithmic(self.name) and not problem.self_contained:
                for state in deflation.from_smaller(problem, params, known[0] if known else sizes):
                    self._try(problem, state, params, group)

    def _searched_values(self) -> list[float]:
        low, high = self.setup.bounds[self.name]
        values = [low + share * (high - low) for share in SEARCHED]
        if self.setup.logarithmic(self.name):
            count = min(math.ceil(abs(math.log10(high / low))), MOST_SEARCHED)
            values += [low * (high / low) ** ((k + SEARCHED[0]) / count) for k in range(count)]
        return values

    def _search_sizes(self, start: Point) -> np.ndarray:
        """How far from zero each unknown is worth looking."""
        problem = start.problem
        bounded = [b.states for b in self._of(problem) if Reason.DIVERGED not in b.ends]
        extent = np.abs(np.vstack([start.state, *bounded])).max(axis=0)
        if problem.scales() is not None:
            return problem.typical_sizes(extent, start.params)
        known = np.array(self.branches[0].setup.sizes)
        sizes = np.where(extent > NEGLIGIBLE * known, extent, known)
        # Unknowns in like units may well be as large as each other on another branch.
        return np.where(sizes > 1e-3 * sizes.max(), np.maximum(sizes, 0.1 * sizes.max()), sizes)

    def search_orbits(self, cycles: OrbitExplorer, start: Point, simulating: bool) -> None:
        """Those of every Hopf point, and those that the start settles on at a few values."""
        for branch in self.branches:  # which grows, as waves have Hopf points too
            for point in branch.special[bool(branch.special_rows[:1] == [0]) :]:
                for waves in waves_from(
                    point, self.setup, self.branches, self.events, self.callback
                ):
                    self._make_room()
                    self.add(waves)
            self.switch_everywhere()
        cycles.from_hopf_points(self.branches)
        low, high = self.setup.bounds[self.name]
        values = [start[self.name], *(low + share * (high - low) for share in SEARCHED)]
        if simulating:
            cycles.from_simulations(start, values)
        self.follow_ends(cycles, start.problem)

    def follow_ends(self, cycles: OrbitExplorer, problem: Problem) -> None:
        """Add the branches of equilibria that only a family of orbits has led to."""

        def follow(point: Point) -> None:
            group = SymmetryGroup.of(problem, point.state, point.params, self.setup)
            self._try(problem, point.state, point.params, group)

        cycles.from_ends(self.branches, follow)

    def _of(self, problem: Problem) -> list[Branch]:
        return [branch for branch in self.branches if branch.problem is problem]

    def _try(
        self, problem: Problem, state: np.ndarray, params: Params, group: SymmetryGroup
    ) -> None:
        if not problem.admits(state, params):
            return
        point = Point(problem, dict(params), state, dict(problem.quantities(state, params)))
        if not all(low <= point[key] <= high for key, (low, high) in self.setup.limits.items()):
            return
        if on_any(Solutions(problem, group.images(state), params), self.branches, self.branches):
            return
        self._make_room()
        try:
            branch = trace_from(point, self.setup, self.events, self.callback)
        except NUMERICAL as error:
            warn(f"a solution was left out: {error}")
            return
        self.add(branch, True)
        self.switch_everywhere()

    def _switch(self, switcher: BranchSwitch, representative: bool) -> None:
        multiple = switcher.reduction.dimension > 1
        known = [point for branch in self.branches for point in branch.special]
        earlier, before = list(self.representatives), list(self.branches)
        for route in [*switcher.own_routes, *switcher.routes]:
            # The two arms of a simple pitchfork are images of each other, and both are wanted.
            families = self.branches if multiple else earlier
            if switcher.covered(
                route, self.branches, families, self.branches if multiple else before
            ):
                continue
            self._make_room()
            if branch := switcher.follow(route, known, self.events, self.callback):
                self.add(branch, representative or multiple)

    def _make_room(self) -> None:
        if len(self.branches) >= self.room:
            raise _Full
