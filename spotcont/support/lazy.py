"""Attributes that are computed on first use."""

from __future__ import annotations

from functools import cached_property
from typing import Any, TypeVar

_Value = TypeVar("_Value")


class lazy(cached_property[_Value]):
    """Without the lock of Python 3.11, which is slow, and which all instances of a class share."""

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        value = instance.__dict__[self.attrname] = self.func(instance)
        return value
