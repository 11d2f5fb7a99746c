"""The classes that saved files and study files may name. No other class is built from a file."""

from __future__ import annotations

import inspect
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, overload

_Class = TypeVar("_Class", bound=type)
Arguments = Callable[[Any], Mapping[str, Any]]

_PACKAGE = __name__.partition(".")[0]
_LAYERS = ("continuation", "domains", "fields", "spots", "pde")  # those with classes to register


class NotSaveable(Exception):
    """A value cannot go into a file; the message says why."""


class NotRegistered(LookupError):
    """A file names a class that this program has not registered."""


@dataclass(frozen=True)
class Entry:
    """How instances of one class are taken apart and put together."""

    name: str
    cls: type
    arguments: Arguments
    build: Callable[..., Any]


_BY_NAME: dict[str, Entry] = {}
_BY_CLASS: dict[type, Entry] = {}


@overload
def register(
    cls: _Class,
    *,
    name: str | None = None,
    arguments: Arguments | None = None,
    build: Callable[..., Any] | None = None,
) -> _Class: ...


@overload
def register(
    *,
    name: str | None = None,
    arguments: Arguments | None = None,
    build: Callable[..., Any] | None = None,
) -> Callable[[_Class], _Class]: ...


def register(
    cls: Any = None,
    *,
    name: str | None = None,
    arguments: Arguments | None = None,
    build: Callable[..., Any] | None = None,
) -> Any:
    """Let saved results and study files hold a domain, a model or a problem of your own.

    An instance is saved as the arguments of its constructor, and loaded by calling that again.
    In a study the class is a `type`, and those arguments are its keys. A file holds no code, so
    the class must be registered in the program that reads it too. Subclasses are not covered.

    Parameters
    ----------
    cls : type
        The class. Leave it out to get a decorator that takes the other arguments.
    name : str, optional
        What files call the class. The default is its own name, whatever its module.
    arguments : callable, optional
        Takes an instance and returns its constructor's arguments as a dict. The default reads
        each from the attribute of the same name. They may be numbers, text, arrays, lists,
        tuples, dicts keyed by text, and instances of registered classes.
    build : callable, optional
        Makes an instance from those arguments, given as keywords. The default is the class.

    Returns
    -------
    type
        The class, unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> import spotcont as sc
    >>> @sc.register
    ... class Root(sc.Problem):
    ...     def __init__(self, degree):
    ...         self.degree, self.params = degree, {"p": 8.0}
    ...     def start(self):
    ...         return np.ones(1)
    ...     def residual(self, x, p):
    ...         return p["p"] - x**self.degree
    >>> sc.solve(Root(3)).save("root.h5")
    >>> sc.load("root.h5").problem.degree
    3
    """

    def decorate(cls: Any) -> Any:
        if not isinstance(cls, type):
            raise ValueError(f"register takes a class, not {cls!r}")
        label = cls.__name__ if name is None else name
        if not (isinstance(label, str) and label.isidentifier()):
            raise ValueError(f"the name must be one word, such as 'Annulus', not {label!r}")
        if not built_in(cls):
            _import_built_in()
        # A class of the user's may be replaced, as when a notebook's cell runs again.
        taken = _BY_NAME.get(label)
        if taken and built_in(taken.cls) and taken.cls.__module__ != cls.__module__:
            raise ValueError(f"spotcont has a {label} of its own; give register another name=")
        entry = Entry(label, cls, arguments or _default_arguments(cls), build or cls)
        _BY_NAME[label] = _BY_CLASS[cls] = entry
        return cls

    return decorate if cls is None else decorate(cls)


def take_apart(value: Any) -> tuple[str, dict[str, Any]]:
    """The name of a value's class, and its arguments. Raises NotSaveable."""
    entry = _BY_CLASS.get(type(value))
    if entry is not None:
        return entry.name, dict(entry.arguments(value))
    if inspect.isroutine(value) or isinstance(value, partial) or built_in(type(value)):
        raise NotSaveable("it holds Python functions")
    raise NotSaveable(f"{type(value).__name__} is not registered (see spotcont.register)")


def find(name: str) -> Entry:
    """The class that files call by this name. Raises NotRegistered."""
    if name in (package := import_module(_PACKAGE)).__all__:
        getattr(package, name)  # loads no more than it must
    modules = _built_in_modules()
    while name not in _BY_NAME:
        if (module := next(modules, None)) is None:
            raise NotRegistered(f"{name} is not registered here (see spotcont.register)")
        import_module(module)
    return _BY_NAME[name]


def registered(base: type) -> dict[str, Entry]:
    """Every registered subclass of `base`, by name."""
    _import_built_in()
    return {name: entry for name, entry in _BY_NAME.items() if issubclass(entry.cls, base)}


def is_registered(cls: type) -> bool:
    return cls in _BY_CLASS


def parameters(build: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The arguments of a constructor that can be given by name."""
    return {
        name: each
        for name, each in inspect.signature(build).parameters.items()
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def _default_arguments(cls: Any) -> Arguments:
    """A subclass with its parent's constructor is taken apart as its parent is."""
    parents: list[Any] = [parent for parent in cls.__mro__[1:] if parent in _BY_CLASS]
    same = [parent for parent in parents if parent.__init__ is cls.__init__]
    return _BY_CLASS[same[0]].arguments if same else _from_attributes


def _from_attributes(value: Any) -> dict[str, Any]:
    kind = type(value)
    # What comes through *args or **options would be lost without a word.
    signature = inspect.signature(kind).parameters
    names = parameters(kind)
    if missing := [name for name in signature if not (name in names and hasattr(value, name))]:
        raise NotSaveable(
            f"{kind.__name__} keeps no attribute for its argument {missing[0]!r}; "
            "keep one, or give spotcont.register a function as arguments="
        )
    return {name: getattr(value, name) for name in names}


def built_in(cls: type) -> bool:
    """Whether a class is the package's own."""
    return cls.__module__.partition(".")[0] == _PACKAGE


def _built_in_modules() -> Iterator[str]:
    """Classes register as their modules load, and those load only when they are needed."""
    for layer in _LAYERS:
        package = import_module(f"{_PACKAGE}.{layer}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            yield module.name


def _import_built_in() -> None:
    for module in _built_in_modules():
        import_module(module)
