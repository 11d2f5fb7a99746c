"""A problem that is another one, except where a subclass says otherwise."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from operator import attrgetter
from typing import Any

from spotcont.continuation.problem import Params, Problem


class Wrapper(Problem):
    """Every hook and attribute of `Problem` is forwarded, including any that it gains later.

    A hook that `problem` leaves at its default keeps that default, which builds on the wrapper.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.params = problem, dict(problem.params)

    def own(self, p: Params) -> Params:
        """The parameters as the wrapped problem takes them."""
        return p

    def supplies(self, method: str) -> bool:
        replaced = getattr(type(self), method) is not getattr(Wrapper, method)
        return replaced or self.problem.supplies(method)


def _forwarded(name: str, default: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(default)
    names = list(signature.parameters)[1:]
    place = names.index("p") if "p" in names else None

    def method(self: Wrapper, *arguments: Any, **keywords: Any) -> Any:
        if keywords:
            arguments = signature.bind(self, *arguments, **keywords).args[1:]
        if not self.problem.supplies(name):
            return default(self, *arguments)
        if place is not None:
            arguments = (*arguments[:place], self.own(arguments[place]), *arguments[place + 1 :])
        return getattr(self.problem, name)(*arguments)

    return method


for _name, _member in inspect.getmembers(Problem):
    if not (_name.startswith("__") or _name in ("supplies", "as_pacopy")):
        _method = inspect.isfunction(_member)
        _value = _forwarded(_name, _member) if _method else property(attrgetter(f"problem.{_name}"))
        setattr(Wrapper, _name, _value)
