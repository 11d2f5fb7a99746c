"""The spots in a snapshot of a run, as the start of the steady PDE."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from spotcont.continuation.errors import NUMERICAL
from spotcont.fields.mesh.sizes import MAX_UNKNOWNS
from spotcont.pde.stepping.initial import Fields, initial_condition
from spotcont.pde.stepping.settings import SpotSettings
from spotcont.pde.stepping.simulation import Simulation
from spotcont.pde.tracking.census import Spot
from spotcont.spots.dynamics.trajectory import Snapshot
from spotcont.spots.models.model import Model
from spotcont.spots.patterns.at_rest import SteadyPattern
from spotcont.spots.patterns.configuration import configuration
from spotcont.support.validity import held_warnings

_NEAR = 3.0  # in spot widths: so far the fields of a snapshot can be slid to where its spots rest
_PATCH = 8.0  # in spot widths: the part of the fields that slides with a spot


@dataclass(frozen=True, eq=False)
class Observed:
    """It stands in for a `Configuration` of spots at rest, and needs no solution of the theory."""

    model: Model
    spot_positions: np.ndarray  # free, then pinned
    positions: np.ndarray
    guesses: list[Fields]  # in order of preference

    at_rest = True

    @property
    def params(self) -> dict[str, float]:
        return self.model.params

    @property
    def fields(self) -> Fields:
        return self.guesses[0]


def observed(snapshot: Snapshot) -> Observed:
    """Spots drift slowly, so the theory is asked where they will rest. It need not know."""
    if snapshot.model is None:
        raise ValueError(
            "this snapshot does not hold its model; take one from "
            "simulate(run.model, t_end, initial=snapshot)"
        )
    model = snapshot.model.updated(snapshot.model.at(snapshot.t).params)
    initial = initial_condition(model, snapshot)
    run = Simulation(model, SpotSettings(1.0, 0.0, 0, None, MAX_UNKNOWNS), 1.0, np.zeros(0))
    run.begin(initial)
    if not (
        spots := sorted(run.tracker.spots, key=lambda spot: (spot.source, *spot.position.round(6)))
    ):
        raise ValueError(f"the snapshot at t = {snapshot.t:g} has no spot to continue")
    model, free = _with_pins(model, spots), [spot for spot in spots if spot.source < 0]
    seen = np.reshape([spot.position for spot in spots], (-1, 2))
    with suppress(*NUMERICAL, ValueError), held_warnings():
        strengths = [spot.strength for spot in free]
        rest = configuration(SteadyPattern(model, seen[: len(free)], strengths))
        moves = model.domain.offsets(rest.positions, seen[: len(free)]).diagonal().T

        def slid(points: np.ndarray) -> np.ndarray:
            radii = np.linalg.norm(model.domain.offsets(points, rest.positions), axis=-1)
            shares = np.exp(-((radii / (_PATCH * model.spot_width)) ** 4))
            shares /= np.maximum(shares.sum(1, keepdims=True), 1)
            return initial.sample(model.domain.wrap(points - shares @ moves))

        near = np.hypot(*moves.T).max() < _NEAR * model.spot_width
        guesses: list[Fields] = [slid, rest.fields]
        return Observed(model, rest.spot_positions, rest.positions, guesses[:: 1 if near else -1])
    return Observed(model, seen, seen[: len(free)], [initial.sample])


def _with_pins(model: Model, spots: list[Spot]) -> Model:
    """With just those sources marked as pinned that hold a spot."""
    held = [model.sources[spot.source] for spot in spots if spot.source >= 0]
    defects = [
        replace(each, pinned=any(each is source for source in held))
        if each in model.sources
        else each
        for each in model.defects
    ]
    return type(model)(**model.arguments() | {"defects": defects}) if model.sources else model
