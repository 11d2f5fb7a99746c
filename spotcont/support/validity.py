"""Giving ValidityWarnings, and holding them back in one thread without touching the others.

The filters of `warnings` belong to the whole process, so the package never changes them.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from spotcont.support.text import printable

_OURS = (__name__.partition(".")[0], "contextlib", "functools")
_held: ContextVar[list[Warning] | None] = ContextVar("held warnings", default=None)


class ValidityWarning(UserWarning):
    """A result lies outside the range where its theory or its accuracy can be trusted.

    Attributes
    ----------
    args : tuple
        The message, which names the cause.

    Examples
    --------
    >>> import warnings
    >>> import spotcont as sc
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0, 0), (0.1, 0)])
    >>> caught[0].category is sc.ValidityWarning
    True
    """


def warn(message: str | Warning, category: type[Warning] = ValidityWarning) -> None:
    """Warn at the user's own line, unless `held_warnings` is collecting."""
    warning = category(printable(message)) if isinstance(message, str) else message
    if (held := _held.get()) is None:
        warnings.warn(warning, stacklevel=_depth_in_package())
    elif not any(type(each) is type(warning) and each.args == warning.args for each in held):
        held.append(warning)


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collect what `warn` is given in this block, each once, and show none of it."""
    held: list[Warning] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def _depth_in_package() -> int:
    depth, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        depth, frame = depth + 1, frame.f_back
    return depth
