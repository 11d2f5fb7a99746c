"""Tables whose `type` is a registered class, and whose keys are that class's arguments."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PlainValidator, create_model

import spotcont as sc
from spotcont.continuation.problem import Problem
from spotcont.domains.domain import Domain
from spotcont.domains.shape import Shape
from spotcont.spots.models.defects import Defect
from spotcont.spots.models.model import Model
from spotcont.studies import arguments
from spotcont.studies.limits import MAX_DEFECTS
from spotcont.studies.names import resolve, resolve_keys
from spotcont.studies.table import ONE_OR_MORE, Number, Table, Whole, is_type, type_and_keys
from spotcont.support import registry

_BASES = ("model", "point", "problem")  # first arguments that the study itself can supply
_BY_ANNOTATION = {"float": Number, "int": Whole, "bool": bool, "str": str}


class ClassTable(Table):
    """Its fields are numbered and carry the keys as aliases, since any word may be an argument."""

    entry: ClassVar[registry.Entry]
    first: ClassVar[str | None]  # the class's first argument

    @property
    def keys(self) -> dict[str, Any]:
        """Those that the file sets, so that defaults stay Python's own."""
        fields = type(self).model_fields
        return {
            str(fields[n].alias): getattr(self, n) for n in fields if n in self.model_fields_set
        }

    @property
    def needs_model(self) -> bool:
        return self.first == "model"

    @property
    def wraps(self) -> bool:
        """Whether it is built on whatever its analysis starts from."""
        return self.first in ("point", "problem") and self.first not in self.keys

    def changed(self, changes: dict[str, Any]) -> Self:
        """A copy with some keys replaced, checked like the original."""
        known = [str(field.alias) for field in type(self).model_fields.values()]
        return self.model_validate(self.keys | resolve_keys(changes, known, "key"))

    def build(self, folder: Path, *base: Any) -> Any:
        """`base` is what comes before the keys in Python: a model, a pattern or nothing."""
        keys = {key: _built(value, folder) for key, value in self.keys.items()}
        if not registry.built_in(self.entry.cls):
            return self.entry.build(**dict(zip([str(self.first)], base, strict=False)), **keys)
        if prepare := arguments.PREPARED.get(self.entry.name):
            keys = prepare(keys, folder, *base)
        return self.entry.cls(*base, **keys)


def class_table(base: Any, value: Any) -> ClassTable:
    """Check a table as the registered subclass of `base` that its `type` names."""
    if isinstance(value, ClassTable):
        return value
    name, keys = type_and_keys(value, partial(_choices, base))
    # Listing every class loads the whole package, which a name spelled right does not need.
    if not (name in dir(sc) and _is_choice(getattr(sc, name), base)):
        name = resolve(name, _choices(base), "type")
    return _table_of(registry.find(name)).model_validate(keys)


def problem_table(value: Any) -> ClassTable:
    return class_table(Problem, value)


def model_table(value: Any) -> ClassTable:
    if isinstance(value, dict) and not any(map(is_type, value)):
        value = {"type": "Schnakenberg", **value}
    return class_table((Model, sc.ReactionDiffusion), value)


def _choices(base: Any) -> list[str]:
    entries = registry.registered(base)
    return [n for n, entry in entries.items() if n in dir(sc) or not registry.built_in(entry.cls)]


def _is_choice(cls: Any, base: Any) -> bool:
    return isinstance(cls, type) and issubclass(cls, base) and registry.is_registered(cls)


def _part(check: Callable[[Any], Any]) -> Any:
    return Annotated[Any, PlainValidator(check)]


def _wall(value: Any) -> ClassTable:
    if isinstance(value, dict) and not any(map(is_type, value)):
        value = {"type": "Robin", **value}
    return class_table(sc.Robin, value)


def _wall_of_field(value: Any) -> Any:
    """One condition, or a table of them by side."""
    if isinstance(value, dict) and not any(map(is_type, value)):
        sides = resolve_keys(value, ("left", "right", "bottom", "top", "type"), "key")
        return {side: class_table((sc.Dirichlet, sc.Robin), each) for side, each in sides.items()}
    return class_table((sc.Dirichlet, sc.Robin), value)


def _anything(value: Any) -> Any:
    """An argument of a user's class, in which a table with a type is an object too."""
    if isinstance(value, list):
        return [_anything(item) for item in value]
    if isinstance(value, dict) and any(map(is_type, value)):
        return class_table(object, value)
    return value


_PARTS = {
    "domain": _part(partial(class_table, Domain)),
    "defects": Annotated[
        list[_part(partial(class_table, Defect))],  # type: ignore[misc, valid-type]
        Field(max_length=MAX_DEFECTS),
        ONE_OR_MORE,
    ],
    "ReactionDiffusion.domain": _part(partial(class_table, Shape)),
    "wall": _part(_wall),
    "walls": dict[str, _part(_wall_of_field)],  # type: ignore[misc, valid-type]
    "problem": _part(problem_table),
}


@cache
def _table_of(entry: registry.Entry) -> type[ClassTable]:
    ours = registry.built_in(entry.cls)
    parameters = registry.parameters(entry.cls if ours else entry.build)
    first = next(iter(parameters), None)
    keys = {
        key: (_type_of(entry, each), each.default is each.empty and key not in _BASES)
        for key, each in parameters.items()
        if not (key.startswith("_") or (key == first and key in ("model", "point")))
    }
    if ours:
        keys |= {
            key: (kind, False) for key, kind in arguments.OTHER_KEYS.get(entry.name, {}).items()
        }
    fields: dict[str, Any] = {
        f"key{number}": (kind, Field(alias=key) if needed else Field(None, alias=key))
        for number, (key, (kind, needed)) in enumerate(keys.items())
    }
    table = create_model(entry.name, __base__=ClassTable, **fields)
    table.entry, table.first = entry, first
    table.plurals = {"defect": "defects"} if "defects" in keys else {}
    return table


def _type_of(entry: registry.Entry, parameter: inspect.Parameter) -> Any:
    key = parameter.name
    owner = next((cls for cls in entry.cls.__mro__ if registry.built_in(cls)), None)
    # A user's subclass shares the keys of our class, but not those of other classes.
    if owner is not None and key in registry.parameters(owner):
        kinds = arguments.KEYS | _PARTS
        if kind := kinds.get(f"{owner.__name__}.{key}") or kinds.get(key):
            return kind
    written = getattr(parameter.annotation, "__name__", parameter.annotation)
    return _BY_ANNOTATION.get(str(written).removesuffix(" | None"), _part(_anything))


def _built(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_built(item, folder) for item in value]
    if isinstance(value, dict):
        return {key: _built(item, folder) for key, item in value.items()}
    return value.build(folder) if isinstance(value, ClassTable) else value
