"""Spots followed through time: identities, tracks and events."""

from __future__ import annotations

from bisect import insort
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from spotcont.pde.tracking.census import Change, Spot
from spotcont.spots.dynamics.trajectory import Event, Track

Survey = Callable[[float, Sequence[Spot]], tuple[list[Spot], list[Change]]]

MAX_SAMPLES = 20_000  # in one track; past it every other one is dropped, so memory is bounded
_EVENT_PRECISION = 0.02  # over the kinetics' rate; far below the time that any event takes
_LONGEST_DIVISION = 1000  # samples


@dataclass(eq=False)
class Tracker:
    """The spots at time `t`, and their history."""

    t: float = 0.0
    spots: list[Spot] = field(default_factory=list)
    samples: dict[int, list[list[float]]] = field(default_factory=dict)  # rows t, x, y, S, height
    pinned: list[int] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    # For each spot that shows several maxima: a row for each lobe, at each time since it has.
    dividing: dict[int, list[list[list[float]]]] = field(default_factory=dict)

    def begin(self, survey: Survey, expected: list[Spot]) -> None:
        """Name the spots at t = 0: those expected, in order, and then any others."""
        for identity, spot in enumerate(expected, 1):
            spot.identity = identity
        spots, changes = survey(0.0, expected)
        if any(change.kind == "annihilation" for change in changes):
            raise ValueError("a starting spot is too weak, or too near another, to be told apart")
        for change in changes:
            if change.parents:
                change.children[0].identity = change.parents[0].identity
        for spot in sorted(spots, key=lambda spot: spot.identity or np.inf):
            self._name(spot)
        self._record(0.0, spots)

    def advance(self, survey: Survey, t: float, rate: float = 1.0) -> None:
        """Move on to time t. `survey` must work at any time since the last one."""
        while self.t < t:
            late, (spots, changes) = t, survey(t, self.spots)
            while self._differs(spots, changes) and late - self.t > _EVENT_PRECISION / rate:
                middle = (self.t + late) / 2
                found = survey(middle, self.spots)
                if self._differs(*found):
                    late, (spots, changes) = middle, found
                else:
                    self.t, self.spots = middle, found[0]
            for change in changes:
                self._apply(change, late)
            self._record(late, spots)

    def tracks(self) -> list[Track]:
        rows = {identity: np.array(samples) for identity, samples in self.samples.items()}
        return [
            Track(identity, a[:, 0], a[:, 1:3], a[:, 3], a[:, 4], identity in self.pinned)
            for identity, a in rows.items()
        ]

    def _differs(self, spots: list[Spot], changes: list[Change]) -> bool:
        lobes = [{spot.identity: len(spot.lobes) for spot in some} for some in (self.spots, spots)]
        return bool(changes) or lobes[0] != lobes[1]

    def _name(self, spot: Spot) -> None:
        spot.identity = len(self.samples) + 1
        self.samples[spot.identity] = []
        if spot.source >= 0:
            self.pinned.append(spot.identity)

    def _apply(self, change: Change, t: float) -> None:
        for child in change.children:
            self._name(child)
        x, y = (change.parents or change.children)[0].position
        for parent in change.parents:
            samples, division = (
                self.samples[parent.identity],
                self.dividing.pop(parent.identity, []),
            )
            if division and len(division[0]) == len(change.children):
                t = self._backdate(division, change.children)
                samples[:] = [row for row in samples if row[0] <= t]
            if samples[-1][0] < t:
                self._sample(parent, t)
            x, y = samples[-1][1:3]
        parents = tuple(spot.identity for spot in change.parents)
        children = tuple(spot.identity for spot in change.children)
        event = Event(float(t), change.kind, (float(x), float(y)), parents, children)
        insort(self.events, event, key=lambda event: event.t)

    def _backdate(self, division: list[list[list[float]]], children: list[Spot]) -> float:
        """Give each child the past of its lobe, and return the time at which that began."""
        positions = np.array([child.position for child in children])
        for lobes in reversed(division):
            places = np.array(lobes)[:, 1:3]
            order = linear_sum_assignment(cdist(positions, places))[1]
            positions = places[order]
            for child, index in zip(children, order, strict=True):
                self.samples[child.identity].insert(0, lobes[index])
        return division[0][0][0]

    def _record(self, t: float, spots: list[Spot]) -> None:
        self.t, self.spots = t, spots
        for spot in spots:
            self._sample(spot, t)
            past = self.dividing.pop(spot.identity, [])
            if spot.lobes:
                past = [
                    lobes for lobes in past[-_LONGEST_DIVISION:] if len(lobes) == len(spot.lobes)
                ]
                self.dividing[spot.identity] = [*past, [[t, *lobe] for lobe in spot.lobes]]

    def _sample(self, spot: Spot, t: float) -> None:
        samples = self.samples[spot.identity]
        if len(samples) >= MAX_SAMPLES:
            times = np.array([row[0] for row in samples])
            slots = np.floor((times - times[0]) / (t - times[0]) * (MAX_SAMPLES // 2))
            samples[:] = [samples[i] for i in np.unique(slots, return_index=True)[1]]
        samples.append([t, *spot.measures])
