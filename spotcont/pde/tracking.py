"""Spots followed through time: identities, tracks and events."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from spotcont.pde.census import Change, Spot
from spotcont.spots.trajectory import Event, Track

Survey = Callable[[float, Sequence[Spot]], tuple[list[Spot], list[Change]]]

MAX_SAMPLES = 20_000  # in one track; past it every other one is dropped, so memory is bounded
_EVENT_PRECISION = 0.02


@dataclass(eq=False)
class Tracker:
    """The spots at time `t`, and their history."""

    t: float = 0.0
    spots: list[Spot] = field(default_factory=list)
    samples: dict[int, list[list[float]]] = field(default_factory=dict)  # rows t, x, y, S, height
    pinned: list[int] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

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

    def advance(self, survey: Survey, t: float) -> None:
        """Move on to time t. `survey` must work at any time since the last one."""
        while self.t < t:
            late, (spots, changes) = t, survey(t, self.spots)
            while changes and late - self.t > _EVENT_PRECISION:
                middle = (self.t + late) / 2
                found = survey(middle, self.spots)
                if found[1]:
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

    def _name(self, spot: Spot) -> None:
        spot.identity = len(self.samples) + 1
        self.samples[spot.identity] = []
        if spot.source >= 0:
            self.pinned.append(spot.identity)

    def _apply(self, change: Change, t: float) -> None:
        for parent in change.parents:
            self._sample(parent, t)
        for child in change.children:
            self._name(child)
        x, y = (change.parents or change.children)[0].position
        parents = tuple(spot.identity for spot in change.parents)
        children = tuple(spot.identity for spot in change.children)
        self.events.append(Event(float(t), change.kind, (float(x), float(y)), parents, children))

    def _record(self, t: float, spots: list[Spot]) -> None:
        self.t, self.spots = t, spots
        for spot in spots:
            self._sample(spot, t)

    def _sample(self, spot: Spot, t: float) -> None:
        samples = self.samples[spot.identity]
        if len(samples) >= MAX_SAMPLES:
            times = np.array([row[0] for row in samples])
            slots = np.floor((times - times[0]) / (t - times[0]) * (MAX_SAMPLES // 2))
            samples[:] = [samples[i] for i in np.unique(slots, return_index=True)[1]]
        samples.append([float(x) for x in (t, *spot.position, spot.strength, spot.height)])
