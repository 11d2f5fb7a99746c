"""Users' words and values in messages: short, and safe to print."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

# Control codes, separators of lines, and the marks that reverse the direction of writing.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_MOST_LISTED = 30


def printable(text: object) -> str:
    """With a space for whatever a terminal would obey, except the ends of lines."""
    return _CONTROL.sub(" ", str(text))


def one_line(text: object) -> str:
    return printable(text).replace("\n", " ")


def brief(value: Any, length: int = 80) -> str:
    """Its repr, cut short."""
    text = one_line(repr(value))
    return text if len(text) <= length else text[: length - 3] + "..."


def listed(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    """Such as "a, b, c and 297 more"."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return one_line(", ".join(names[:most])) + more
