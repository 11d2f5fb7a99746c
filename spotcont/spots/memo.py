"""Remembering the last few values of a pure function."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_T = TypeVar("_T")


class Memo:
    """Keeps at least the last `size` values, and none when it is pickled.

    Threads may share it: at worst they compute a value twice.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._new: dict[Hashable, Any] = {}
        self._old: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self._size,)

    def __call__(self, key: Hashable, compute: Callable[..., _T], *arguments: Any) -> _T:
        """`compute(*arguments)`, which must depend on nothing but the key."""
        if (value := self._new.get(key, self)) is self:
            if (value := self._old.get(key, self)) is self:
                value = compute(*arguments)
            if len(self._new) >= self._size:
                self._old, self._new = self._new, {}
            self._new[key] = value
        return value  # type: ignore[no-any-return]
