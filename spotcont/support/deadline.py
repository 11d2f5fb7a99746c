"""Time limits that hold inside a step: a call sets one, and the loops beneath it poll."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


class OutOfTime(TimeoutError):
    """Raised by `poll`. It unwinds to the `time_limit` that has run out."""


@dataclass
class Limit:
    end: float  # on the clock of `time.monotonic`
    reached: bool = False  # whether the block was cut short

    @property
    def left(self) -> float:
        return self.end - time.monotonic()


_end: ContextVar[float] = ContextVar("deadline", default=math.inf)


def poll() -> None:
    """Raise OutOfTime if a limit around this call has passed."""
    if time.monotonic() > _end.get():
        raise OutOfTime("the time limit was reached")


@contextmanager
def time_limit(seconds: float | None) -> Iterator[Limit]:
    """Leave the block quietly at the first `poll` after so many seconds. None sets no limit.

    Limits nest: when an outer one has passed, OutOfTime goes on up to it.
    """
    outer = _end.get()
    limit = Limit(math.inf if seconds is None else time.monotonic() + seconds)
    token = _end.set(min(outer, limit.end))
    try:
        yield limit
    except OutOfTime:
        if outer < limit.end:
            raise
        limit.reached = True
    finally:
        _end.reset(token)
