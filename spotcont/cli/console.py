"""Exit statuses, and the one way to the terminal, which lets no control code through."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spotcont.support.text import printable

FAILED = 1  # argparse takes 2, for a wrong command line
DISAGREES = 3
INTERRUPTED = 130


def say(text: object) -> None:
    print(printable(text), flush=True)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as one line."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        line = " ".join(str(message).split())
        if line not in seen:
            seen.add(line)
            tell(f"warning: {line}")

    usual, warnings.showwarning = warnings.showwarning, show
    try:
        yield
    finally:
        warnings.showwarning = usual
