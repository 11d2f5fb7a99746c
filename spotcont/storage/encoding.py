"""From a result to a description in JSON's types and a set of named arrays."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from typing import Any
from urllib.parse import quote

import numpy as np

from spotcont.continuation.orbits.results import OrbitBranch
from spotcont.continuation.problem import Problem
from spotcont.domains.curve import Curve
from spotcont.fields.spaces.space import Space
from spotcont.spots.dynamics.trajectory import Trajectory
from spotcont.storage.absent import AbsentModel, AbsentProblem, Unbuilt
from spotcont.support.registry import NotSaveable, is_registered, take_apart
from spotcont.support.validity import held_warnings

_WALL_POINTS = 1024  # that stand in for a domain that cannot be saved


class Encoder:
    """Problems and meshes are listed once, in `problems` and `spaces`, and known by their index."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.problems: list[Any] = []
        self.spaces: list[Any] = []
        self.losses: dict[str, None] = {}  # what the file lacks, in words
        self._indices: dict[int, tuple[int, Any]] = {}  # with the object, which keeps its id

    def encode(self, value: Any, path: str) -> Any:
        if isinstance(value, StrEnum):
            return value.value
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) is float and not np.isfinite(value):
            return {"type": "float", "value": str(value)}
        if value is None or type(value) in (bool, int, float, str):
            return value
        if type(value) is complex:
            return {"type": "complex", "parts": self.encode([value.real, value.imag], path)}
        if isinstance(value, np.ndarray):
            if value.dtype.kind not in "biufc":
                raise NotSaveable("it holds an array that is not of numbers")
            self.arrays[path] = value
            return {"type": "flags" if value.dtype == bool else "array", "path": path}
        if isinstance(value, list | tuple) and not is_registered(type(value)):
            items = [self.encode(item, f"{path}/{index}") for index, item in enumerate(value)]
            return items if isinstance(value, list) else {"type": "tuple", "items": items}
        if isinstance(value, Mapping):
            if not all(isinstance(key, str) for key in value):
                raise NotSaveable("it holds a dict whose keys are not text")
            return {"type": "dict", "items": self._named(value, path)}
        if isinstance(value, Problem):
            return {"type": "problem", "index": self._problem_index(value)}
        if isinstance(value, Space):
            return {"type": "space", "index": self._space_index(value)}
        if isinstance(value, Unbuilt):
            return self._object(value.type, value.fields, path)
        if isinstance(value, Trajectory):
            parts = take_apart(value)[1]
            model = self._model_of_run(parts.pop("model"), value.t_end, f"{path}/model")
            return {"type": "Trajectory", "fields": {"model": model, **self._named(parts, path)}}
        if isinstance(value, OrbitBranch):
            # Its rows hold these too, but other programs want them as columns.
            rows = {name: getattr(value, name) for name in ("columns", "unstable", "stable")}
            self._named(rows, path)
        return self._object(*take_apart(value), path)

    def _named(self, values: Mapping[str, Any], path: str) -> dict[str, Any]:
        return {
            name: self.encode(value, f"{path}/{quote(name, safe='').replace('.', '%2E') or '%'}")
            for name, value in values.items()
        }

    def _object(self, name: str, parts: dict[str, Any], path: str) -> dict[str, Any]:
        return {"type": name, "fields": self._named(parts, path)}

    def _problem_index(self, problem: Problem) -> int:
        if id(problem) not in self._indices:
            self._indices[id(problem)] = (index := len(self.problems)), problem
            self.problems.append(None)
            self.problems[index] = self._problem(problem, f"problems/{index}")
        return self._indices[id(problem)][0]

    def _space_index(self, space: Space) -> int:
        if id(space) not in self._indices:
            self.spaces.append(None)
            index = len(self.spaces) - 1
            self.spaces[index] = self._object(*take_apart(space), f"spaces/{index}")
            self._indices[id(space)] = index, space
        return self._indices[id(space)][0]

    def _problem(self, problem: Problem, path: str) -> dict[str, Any]:
        if isinstance(problem, AbsentProblem):
            return self._named({k: v for k, v in vars(problem).items() if v is not None}, path)
        absent = {
            "name": type(problem).__name__,
            "params": dict(problem.params),
            "plain_verdict": not problem.supplies("instabilities"),
            "own_scheme": problem.supplies("orbit_scheme"),
        }
        entry = self._named(absent, path)
        try:
            name, parts = take_apart(problem)
            if "model" in parts:  # a ring's arms can be rebuilt around a model that is passed again
                model = parts.pop("model")
                entry["recipe"] = self._object(name, parts, path)
                entry["recipe"]["fields"]["model"] = self.encode(model, f"{path}/model")
            else:
                entry["recipe"] = self._object(name, parts, path)
        except NotSaveable as error:
            loss = f"holds the numbers but not their {type(problem).__name__}, since {error}"
            self.losses[f"{loss}. To compute more, pass it to load as problem="] = None
        return entry

    def _model_of_run(self, model: Any, t_end: float, path: str) -> Any:
        try:
            return self.encode(model, path)
        except NotSaveable as error:
            last = model
            if not isinstance(model, AbsentModel):
                last = model.at(t_end)
                self.losses[f"holds the run but only a sketch of its model, since {error}"] = None
        parts = {
            "eps": last.eps,
            "domain": last.domain,
            "holes": last.holes,
            "sources": last.sources,
        }
        try:
            return self._object("AbsentModel", parts, path)
        except NotSaveable:
            with held_warnings():  # it is only for drawing
                parts["domain"] = Curve(
                    last.domain.boundary(np.arange(_WALL_POINTS) / _WALL_POINTS)
                )
            return self._object("AbsentModel", parts, path)
