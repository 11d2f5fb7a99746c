"""What the checkpoint of a run of spots holds."""

from __future__ import annotations

import os
from dataclasses import asdict
from typing import Any

import numpy as np

from spotcont.fields.mesh.triangulation import Mesh
from spotcont.fields.stepping.bdf import History
from spotcont.fields.stepping.checkpoint import CheckpointFile
from spotcont.pde.discretisation import kinetics
from spotcont.pde.stepping.initial import Initial
from spotcont.pde.stepping.simulation import Simulation
from spotcont.pde.tracking.census import Spot
from spotcont.pde.tracking.tracker import Tracker
from spotcont.spots.dynamics.trajectory import Event, Snapshot
from spotcont.spots.models.schnakenberg import Schnakenberg

_SNAPSHOT = ("points", "triangles", "u", "v")
_PROBES = (0.3, 0.7, 1.1)  # where reactions are sampled, in the natural sizes of u and v


class Checkpoint(CheckpointFile):
    def __init__(
        self, path: str | os.PathLike[str], interval: float, run: Simulation, initial: Initial
    ) -> None:
        """`run` has just begun from `initial`."""
        super().__init__(path, interval)
        self.run = run
        self._points, self._fields = run.space.points, initial.sample(run.space.points)

    def write(self) -> None:
        run, history = self.run, self.run.stepper.history
        header = {
            "order": history.order,
            "step": history.step,
            "work": run.work,
            "tracker": asdict(run.tracker),
            "snapshots": [snapshot.t for snapshot in run.snapshots],
        }
        arrays: dict[str, Any] = {
            "differences": history.differences,
            "free": run.equations.free,
            "cores": run.meshed_for.data,
            **vars(run.space.mesh),
            **self._identity(run.t),
        }
        for index, snapshot in enumerate(run.snapshots):
            arrays |= {f"{name} {index}": getattr(snapshot, name) for name in _SNAPSHOT}
        self._write(header, arrays)

    def restore(self) -> None:
        run, (header, saved) = self.run, self._read("tracker")
        tracker = header["tracker"]
        identity = self._identity(tracker["t"])
        if type(run.model) is Schnakenberg:  # the only kinetics of files that do not state theirs
            saved.setdefault("reaction", identity["reaction"])
        self._check(saved, identity, tracker["t"], run.t_end)
        run.tracker = Tracker(
            tracker["t"],
            [
                Spot(**_converted(spot, np.array, "position", "peak", "nodes"))
                for spot in tracker["spots"]
            ],
            {int(identity): rows for identity, rows in tracker["samples"].items()},
            tracker["pinned"],
            [
                Event(**_converted(e, tuple, "position", "parents", "children"))
                for e in tracker["events"]
            ],
            {int(identity): rows for identity, rows in tracker["dividing"].items()},
        )
        run.snapshots = [
            Snapshot(t, **{name: saved[f"{name} {index}"] for name in _SNAPSHOT}, model=None)
            for index, t in enumerate(header["snapshots"])
        ]
        run.work |= header["work"]
        run.use_mesh(Mesh.of(saved), saved["cores"], saved["free"])
        run.restart(History(saved["differences"], header["order"], header["step"]))

    def _identity(self, t: float) -> dict[str, np.ndarray]:
        """Everything that shaped the solution up to time t."""
        settings, few = self.run.settings, self._points[:: max(len(self._points) // 64, 1)]
        models = [self.run.model.at(time) for time in np.linspace(0, t, 17)]
        u, v = np.outer(models[0].field_sizes, _PROBES)
        wall = models[0].wall
        inflow = kinetics.influx(models[0], few) * np.ones(len(few)) if wall and wall.influx else []
        return {
            "influx": np.array(inflow),
            "resolution or max_step": np.array([settings.resolution, settings.max_step or 0]),
            "model": np.array([list(model.params.values()) for model in models]),
            "domain or starting pattern": self._points,
            "feed": np.array([kinetics.feed(model, few) for model in models]),
            "initial state": self._fields,
            "reaction": np.array(
                [kinetics.reaction(model, few[-3:], 0 * u, u, v) for model in models]
            ),
        }


def _converted(record: dict[str, Any], kind: Any, *names: str) -> dict[str, Any]:
    return record | {name: kind(record[name]) for name in names}
