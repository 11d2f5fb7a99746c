"""From a file's description and arrays back to a result."""

from __future__ import annotations

from typing import Any

import numpy as np

from spotcont.continuation.problem import Problem
from spotcont.storage.absent import AbsentModel, AbsentProblem, Unbuilt
from spotcont.support import registry


class Decoder:
    def __init__(
        self, description: dict[str, Any], arrays: dict[str, np.ndarray], given: Problem | None
    ) -> None:
        """`given` is the user's problem, which supplies whatever the file could not hold."""
        self._description, self._arrays, self._given = description, arrays, given
        self._listed: dict[tuple[str, int], Any] = {}
        self._model: Any = getattr(given, "model", None)
        self.used_given = False
        self.users_classes: dict[str, None] = {}
        self.missing: dict[str, None] = {}  # why problems that the file holds were not built

    def decode(self, node: Any, build: bool = True) -> Any:
        """Without `build`, objects other than problems are only described."""
        if isinstance(node, list):
            return [self.decode(item, build) for item in node]
        if not isinstance(node, dict):
            return node
        match node["type"]:
            case "float":
                return float(node["value"])
            case "complex":
                return complex(*self.decode(node["parts"]))
            case "array":
                return self._arrays[node["path"]]
            case "flags":
                return self._arrays[node["path"]].astype(bool)
            case "tuple":
                return tuple(self.decode(node["items"], build))
            case "dict":
                return self._named(node["items"], build)
            case "problem" | "space" as kind:
                if (key := (kind, node["index"])) not in self._listed:
                    entry = self._description[f"{kind}s"][node["index"]]
                    self._listed[key] = (self._problem if kind == "problem" else self.decode)(entry)
                return self._listed[key]
            case name if not build:
                return Unbuilt(name, self._named(node["fields"], build))
            case "AbsentModel":
                return self._model or AbsentModel(**self._named(node["fields"]))
        return self._class(node["type"]).build(**self._named(node["fields"]))

    def _class(self, name: str) -> registry.Entry:
        entry = registry.find(name)
        if not registry.built_in(entry.cls):
            self.users_classes[name] = None
        return entry

    def _named(self, nodes: dict[str, Any], build: bool = True) -> dict[str, Any]:
        return {name: self.decode(node, build) for name, node in nodes.items()}

    def _problem(self, entry: dict[str, Any]) -> Problem:
        traits = entry["plain_verdict"], entry.get("own_scheme", False)
        absent = AbsentProblem(entry["name"], self.decode(entry["params"]), *traits)
        try:
            built = self._built(entry["recipe"], absent.params) if "recipe" in entry else None
        except registry.NotRegistered as error:
            built = None
            if self._given is None:
                self.missing[str(error)] = None
        if built is not None:
            return built
        if self._given is None:
            absent.recipe = self.decode(entry.get("recipe"), build=False)
            return absent
        self.used_given, given = True, self._given
        # A problem that wraps another, as Periodic does, may be passed for it.
        while type(given).__name__ != absent.name and hasattr(given, "problem"):
            given = given.problem
        return given

    def _built(self, recipe: dict[str, Any], params: dict[str, float]) -> Problem | None:
        kind, parts = self._class(recipe["type"]), self._named(recipe["fields"])
        if "model" in registry.parameters(kind.cls) and "model" not in parts:
            if self._model is None:
                return None
            parts["model"], self.used_given = self._model.updated(params), True
        if any(isinstance(getattr(p, "problem", p), AbsentProblem) for p in parts.values()):
            return None
        return kind.build(**parts)
