"""Exit statuses, and what goes to stderr."""

from __future__ import annotations

import sys
import warnings
from typing import Any

FAILED = 1  # argparse takes 2, for a wrong command line
DISAGREES = 3
INTERRUPTED = 130


def tell(message: str) -> None:
    sys.stdout.flush()
    print(message, file=sys.stderr)


def plain_warnings() -> None:
    """Show each warning once, as one line."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        line = " ".join(str(message).split())
        if line not in seen:
            seen.add(line)
            tell(f"warning: {line}")

    warnings.showwarning = show
