"""Adds to a diagram every family of orbits that it leads to, each once."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from spotcont.continuation.detection.monitor import Events
from spotcont.continuation.driver.one_way import Callback
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits import families
from spotcont.continuation.orbits.attractor import settled
from spotcont.continuation.orbits.following.driver import same_orbit
from spotcont.continuation.orbits.following.infinite_period import approached
from spotcont.continuation.orbits.following.monitor import runs_twice
from spotcont.continuation.orbits.periodic import Periodic
from spotcont.continuation.orbits.results import Orbit, OrbitBranch
from spotcont.continuation.problem import System
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import same_point
from spotcont.continuation.results.ends import Reason
from spotcont.continuation.results.point import Point
from spotcont.support.deadline import OutOfTime
from spotcont.support.kinds import Kind
from spotcont.support.validity import warn

SMALL_SWING = 0.02  # of the parameter's bounds
BRIEFLY = 400  # steps of the integrator, in looking for an orbit that no Hopf point leads to


class OrbitExplorer:
    """`add` puts a branch in the diagram. It raises if there is no room for it."""

    def __init__(
        self,
        setup: Setup,
        doublings: int,
        add: Callable[[Branch], None],
        events: Events | None,
        callback: Callback | None,
    ) -> None:
        self.setup, self.doublings, self._add = setup, doublings, add
        self.events, self.callback = events, callback
        self.families: list[Branch] = []
        self.waiting: deque[tuple[Point, int]] = deque()  # with the doublings that led there
        self.visited: list[Point] = []

    def add(self, family: Branch, depth: int = 0) -> None:
        self._add(family)
        self.families.append(family)
        endless = _snaking(family)
        for point in filter(families.leave, family.special):
            if point in endless:
                _remark(point, "not followed, on the way to a homoclinic orbit")
            else:
                self.waiting.append((point, depth))

    def from_hopf_points(self, branches: list[Branch]) -> None:
        equilibria = [branch for branch in branches if not isinstance(branch, OrbitBranch)]
        self.waiting.extend((p, 0) for b in equilibria for p in b.special if p.kind == Kind.HOPF)
        self.switch_everywhere()

    def from_ends(self, branches: list[Branch], follow: Callable[[Point], None]) -> None:
        """`follow` each unknown equilibrium at which a family ends, and add its orbits in turn."""
        for family in self.families:  # which grow meanwhile
            for end, orbit in zip(family.ends, (family[0], family[-1]), strict=True):
                points = approached(orbit) if end == Reason.INFINITE_PERIOD else []
                if end == Reason.SPECIAL_POINT and orbit.kind == Kind.HOPF:
                    points = [orbit.at_rest()]
                known = [p for b in branches for p in b.special if not isinstance(p, Orbit)]
                for point in points:
                    if not any(same_point(point, other) for other in known):
                        follow(point)
                        self.from_hopf_points(branches)

    def from_simulations(self, start: Point, values: Sequence[float]) -> None:
        """Follow each new orbit that the problem's start settles on, at these values."""
        if System(start.problem).orbit_scheme:
            return
        problem, (name,) = Periodic(start.problem), self.setup.free
        for value in values:
            try:
                orbit = settled(problem, start.params | {name: value}, BRIEFLY)
            except NUMERICAL:
                continue
            limits = families.on_extremes(self.setup, orbit).limits.items()
            if all(a <= orbit[key] <= b for key, (a, b) in limits) and not self._holds(orbit):
                self._from_root(families.through(orbit, self.setup, self.events, self.callback))

    def _from_root(self, family: Branch) -> None:
        """A family may lie deep in a cascade, which is followed from its root."""
        while halving := next(filter(runs_twice, family.special), None):
            if self._meeting(halving) or not (lower := next(self._leaving(halving, []), None)):
                return
            family = lower
        self.add(family)
        self.switch_everywhere()

    def switch_everywhere(self) -> None:
        while self.waiting:
            point, depth = self.waiting.popleft()
            if any(same_point(point, other) for other in self.visited):
                continue
            self.visited.append(point)
            meeting = self._meeting(point)
            if len(meeting) > 1 and point.kind != Kind.HOPF:
                continue
            if point.kind == Kind.PERIOD_DOUBLING:
                depth += -1 if runs_twice(point) else 1
                if depth > self.doublings:
                    _remark(point, f"the cascade is cut here, at doublings = {self.doublings}")
                    continue
            known = [branch.symmetry for branch in meeting] * (point.kind == Kind.HOPF)
            for family in self._leaving(point, known):
                self.add(family, max(depth, 0))

    def _meeting(self, point: Point) -> list[Branch]:
        return [b for b in self.families if any(same_point(point, each) for each in b.special)]

    def _leaving(self, point: Point, known: list[str]) -> Iterator[Branch]:
        try:
            yield from families.leaving(point, self.setup, self.events, self.callback, known)
        except OutOfTime:
            raise
        except Exception as error:  # whatever it is, it must not lose the other branches
            (name,) = self.setup.free
            message = f"orbits may be missing at the {point.kind} at {name} = {point[name]:.8g}"
            warn(f"{message}: {error}")

    def _holds(self, orbit: Orbit) -> bool:
        (name,) = self.setup.free
        for family in self.families:
            with suppress(*NUMERICAL):
                others = family.at(**{name: orbit[name]})
                if any(isinstance(each, Orbit) and same_orbit(orbit, each) for each in others):
                    return True
        return False


def _snaking(family: Branch) -> list[Point]:
    """The special points of the ever smaller swings by which a family nears a saddle-focus."""
    found: list[Point] = []
    (name, (low, high)), *_ = family.setup.bounds.items()
    for end, last, way in zip(family.ends, (family[0], family[-1]), (1, -1), strict=True):
        if end == Reason.INFINITE_PERIOD:
            apart = np.abs(family[name] - last[name])[::way] > SMALL_SWING * (high - low)
            rows = range(len(family))[::way][: np.argmax(apart)]
            points = [family[row] for row in rows if row in family.special_rows]
            if sum(point.kind == Kind.CYCLE_FOLD for point in points) > 1:
                found += points
    return found


def _remark(point: Point, text: str) -> None:
    point.note = ", ".join(filter(None, [point.note, text]))
