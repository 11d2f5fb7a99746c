"""One memory budget for the dense matrices of every wall.

A branch in a shape parameter visits hundreds of walls, so they cannot each keep their own.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar

from spotcont.support.deadline import poll

T = TypeVar("T")


class BoundedCache:
    """Keeps the most recently used results that fit in `budget` bytes.

    The last two always stay: a large factorisation must not evict what the next is made from.
    """

    def __init__(self, budget: int) -> None:
        self.budget = budget
        self.used = 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = Lock()

    def get(self, key: Hashable, size: int, compute: Callable[[], T]) -> T:
        """The result filed under `key`, or else that of `compute`, which takes `size` bytes."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key][0]
        poll()
        result = compute()
        with self._lock:
            if key not in self._entries:
                self._entries[key] = result, size
                self.used += size
            while self.used > self.budget and len(self._entries) > 2:
                self.used -= self._entries.popitem(last=False)[1][1]
        return result


MATRICES = BoundedCache(128 * 2**20)
