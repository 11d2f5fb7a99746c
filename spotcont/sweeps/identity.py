"""A digest of an analysis that is the same in every run of a script, to recognise its checkpoint.

It covers the function's code and the data that it refers to. Pickled bytes would not do: they
hold file names, line numbers and whatever the objects have cached so far.
"""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.continuation.results.point import Point
from spotcont.support import registry

# Raise it in a release that may change a digest, as new last digits of a solved point do. The
# checkpoints of other prefixes are then recognised by running a few of their cells again.
PREFIX = "3:"
_PLAIN = (Number, str, bytes, range, PurePath, np.generic)


def identity(analysis: Any) -> str:
    total = hashlib.sha256()
    for word in _words(analysis, ()):
        total.update(word.encode(errors="replace") + b"\0")
    return PREFIX + total.hexdigest()


def _words(thing: Any, parents: tuple[int, ...]) -> Iterator[str]:
    if thing is None or isinstance(thing, _PLAIN):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield f"{thing.shape} {thing.dtype} {hashlib.sha256(thing.tobytes()).hexdigest()}"
    elif isinstance(thing, set | frozenset):
        yield from sorted(" ".join(_words(member, parents)) for member in thing)
    elif id(thing) not in parents:
        label, parts = _by_arguments(thing) or (type(thing).__qualname__, _parts(thing))
        yield label
        for part in parts:
            yield from _words(part, (*parents, id(thing)))
        yield "end"


def _by_arguments(thing: Any) -> tuple[str, list[Any]] | None:
    """Our objects are what they were made from, so a new attribute or option changes no digest."""
    if not registry.built_in(type(thing)):
        return None
    if isinstance(thing, Point):
        return "Point", [thing.problem, thing.params, thing.state, thing.kind]
    if hasattr(thing, "model_fields_set"):  # a table of a study
        keys = {key: getattr(thing, key) for key in sorted(thing.model_fields_set)}
        return getattr(thing, "type", "table"), [keys]
    try:
        name, arguments = registry.take_apart(thing)
    except registry.NotSaveable:
        return None
    defaults = {n: each.default for n, each in registry.parameters(type(thing)).items()}
    return name, sorted(
        (key, value)
        for key, value in arguments.items()
        if not (isinstance(value, str | Number | None) and value == defaults.get(key, ...))
    )


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, list | tuple | np.ndarray):
        return list(thing)
    if sparse.issparse(thing):
        return list(sparse.find(thing))
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, FunctionType) and not _installed(thing):
        return _function_parts(thing)
    if isinstance(thing, type) and not _installed(thing):
        return [item for item in vars(thing).items() if isinstance(item[1], (FunctionType, Number))]
    if isinstance(thing, ModuleType | type | np.ufunc) or inspect.isroutine(thing):
        return [getattr(thing, "__name__", "")]
    if type(thing).__module__.startswith("sympy"):
        return [str(thing)]
    return [type(thing), _attributes(thing)]


def _installed(thing: Any) -> bool:
    """Library code is known by its name alone."""
    package = (thing.__module__ or "").partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return package == "spotcont" or package in sys.stdlib_module_names or "-packages" in file


def _function_parts(function: FunctionType) -> list[Any]:
    parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a cell that is not filled yet
            parts.append(cell.cell_contents)
    names = sorted(_names(function.__code__) & function.__globals__.keys())
    return [*parts, *(function.__globals__[name] for name in names)]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _attributes(thing: Any) -> dict[str, Any]:
    """What defines an object, without what it has worked out since it was made."""
    if dataclasses.is_dataclass(thing):
        names = [field.name for field in dataclasses.fields(thing) if field.init]
        return {name: getattr(thing, name) for name in names}
    return {
        name: value
        for name, value in sorted(getattr(thing, "__dict__", {}).items())
        if not isinstance(getattr(type(thing), name, None), cached_property)
        and (not name.startswith("_") or isinstance(value, np.ndarray | FunctionType))
    }
