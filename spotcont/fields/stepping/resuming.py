"""What the checkpoint of a `ReactionDiffusion` holds."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from spotcont.fields.discretised import Discretised
from spotcont.fields.resolving import first_space
from spotcont.fields.spaces.space import Space
from spotcont.fields.stepping.bdf import History
from spotcont.fields.stepping.checkpoint import Arrays, CheckpointFile
from spotcont.fields.stepping.gauge import Gauge
from spotcont.fields.stepping.results import FieldSnapshot
from spotcont.fields.stepping.simulation import FieldSimulation, Memory
from spotcont.support import registry


class FieldCheckpoint(CheckpointFile):
    def __init__(self, path: str | os.PathLike[str], interval: float, run: FieldSimulation) -> None:
        """`run` has just begun."""
        super().__init__(path, interval)
        self.run, space = run, run.method.space
        self._domain = space.domain
        self._probe = first_space(run.problem.system, space.domain, size=16)
        self._start = space.transfer(run.method.at(0.0), self._probe)

    def write(self) -> None:
        run, history = self.run, self.run.method.history
        arrays: Arrays = {"differences": history.differences, **self._identity(run.t)}
        spaces = list(dict.fromkeys([run.method.space, *(shot.space for shot in run.snapshots)]))
        for index, snapshot in enumerate(run.snapshots):
            arrays[f"snapshot {index}"] = snapshot.coefficients
        header = {
            "t": run.t,
            "order": history.order,
            "step": history.step,
            "work": run.work,
            "memory": vars(run.memory),
            "gauge": vars(run.gauge),
            "spaces": self._packed(spaces, arrays),
            "snapshots": [(shot.t, spaces.index(shot.space)) for shot in run.snapshots],
        }
        self._write(header, arrays)

    def restore(self) -> None:
        run, (header, saved) = self.run, self._read("spaces")
        self._check(saved, self._identity(header["t"]), header["t"], run.t_end)
        spaces: list[Space] = self._unpacked(header["spaces"], saved)
        run.snapshots = [
            FieldSnapshot(run.problem, run.params, t, spaces[space], saved[f"snapshot {index}"])
            for index, (t, space) in enumerate(header["snapshots"])
        ]
        run.work |= header["work"]
        run.memory = Memory(**header["memory"])
        run.gauge = Gauge(**{name: np.array(row) for name, row in header["gauge"].items()})
        history = History(saved["differences"], header["order"], header["step"])
        run.restart(spaces[0], header["t"], history, modal=not history.order)

    def _identity(self, t: float) -> Arrays:
        """Everything that shaped the solution up to time t."""
        run, probe, p = self.run, self._probe, self.run.params
        equations, sizes = (
            Discretised(run.problem.system, probe),
            np.abs(self._start).max(1)[:, None],
        )
        wavy = probe.project(lambda points: np.sin(points / np.ptp(points) * 3.7).sum(1))
        c = (sizes + (sizes == 0)) * (0.7 * probe.constant + 0.1 * wavy)
        with np.errstate(all="ignore"):
            rates = np.nan_to_num([equations.rates(c, p, time) for time in np.linspace(0, t, 17)])
        largest = np.abs(rates).max((0, 2), keepdims=True) + 1e-300
        return {
            "resolution or max_step": np.array(
                [run.settings.resolution, run.settings.max_step or 0]
            ),
            "domain": probe.points[:: max(len(probe.points) // 64, 1)],
            "set of equations or parameters": rates / largest,
            "size of the rates": np.log(largest),
            "mass": np.log(np.abs(run.problem.system.masses(p)) + 1e-300),
            "initial state": self._start / (sizes + 1e-300),
            "size of the initial state": np.log(sizes + 1e-300),
        }

    def _packed(self, value: Any, arrays: Arrays) -> Any:
        """Plain data for the header. Arrays go beside it, and the domain is the run's own."""
        if value is None or isinstance(value, int | float | str | np.generic):
            return value
        if isinstance(value, np.ndarray):
            arrays[name := f"array {len(arrays)}"] = value
            return {"array": name}
        if isinstance(value, list | tuple):
            return [self._packed(each, arrays) for each in value]
        if isinstance(value, Mapping):
            return {"mapping": {key: self._packed(each, arrays) for key, each in value.items()}}
        if value == self._domain:
            return {"domain": True}
        name, arguments = registry.take_apart(value)
        return {"class": name, "arguments": self._packed(arguments, arrays)}

    def _unpacked(self, value: Any, arrays: Arrays) -> Any:
        match value:
            case [*items]:
                return [self._unpacked(each, arrays) for each in items]
            case {"array": name}:
                return arrays[name]
            case {"mapping": mapping}:
                return {key: self._unpacked(each, arrays) for key, each in mapping.items()}
            case {"domain": _}:
                return self._domain
            case {"class": name, "arguments": arguments}:
                return registry.find(name).build(**self._unpacked(arguments, arrays))
        return value
