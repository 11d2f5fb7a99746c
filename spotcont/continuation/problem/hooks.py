"""How a problem states itself, by overriding methods, and how the engine takes hold of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from spotcont.continuation.errors import guarded
from spotcont.support.registry import built_in

Params = Mapping[str, float]
Matrix = Any  # a dense array or a scipy.sparse matrix


class Hooks:
    """Its subclasses in this folder hold the default of each method that a problem may override."""

    params: dict[str, float]

    @property
    def _runs_user_code(self) -> bool:
        return not built_in(type(self))

    def supplies(self, method: str) -> bool:
        """Whether the problem replaces the default of this method with its own."""
        own = getattr(self, method)
        return getattr(getattr(own, "__func__", own), "__module__", None) not in _DEFAULTS


_DEFAULTS = {f"{__package__}.{part}" for part in ("system", "stability", "diagnostics")}


def bound(problem: Hooks, function: Any) -> Any:
    """One of the problem's functions. Here alone a user's ValueError becomes OutOfRange."""
    return guarded(function) if problem._runs_user_code else function


def hook(problem: Hooks, name: str) -> Any:
    return bound(problem, getattr(problem, name))


def own_hook(problem: Hooks, name: str) -> Any:
    """None where the problem keeps the default."""
    return hook(problem, name) if problem.supplies(name) else None
