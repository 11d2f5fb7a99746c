"""A line of progress for calls that last: on a terminal and in a notebook, never in a pipe."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from spotcont.support.text import one_line

DELAY = 2.0  # seconds; a shorter call shows nothing
REFRESH = 0.25  # seconds between two drawings


@dataclass
class Progress:
    """What a call is doing. Assign to the fields as it goes on; that costs next to nothing."""

    title: str
    detail: str = ""
    fraction: float | None = None  # of the work that is done, where that is known

    def __str__(self) -> str:
        share = "" if self.fraction is None else f" {self.fraction:.0%}"
        return f"{self.title}{share}: {self.detail}" if self.detail else self.title + share


_running: list[Progress] = []  # the main thread's calls, the outermost first


@contextmanager
def progress(title: str, shown: bool | None = None) -> Iterator[Progress]:
    """Show the yielded state once the block has lasted two seconds, if someone watches.

    `shown=True` shows it at once, wherever stderr leads, and `shown=False` never. Blocks inside
    this one add their state to its line.
    """
    state = Progress(title)
    if threading.current_thread() is not threading.main_thread():
        yield state
        return
    done, painter = threading.Event(), None
    if not _running and (shown or (shown is None and (_in_notebook() or _on_terminal()))):
        painter = threading.Thread(target=_paint, args=(done, 0 if shown else DELAY), daemon=True)
    _running.append(state)
    try:
        if painter:
            painter.start()
        yield state
    finally:
        done.set()
        if painter:
            painter.join()
        _running.pop()


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _on_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


def _paint(done: threading.Event, delay: float) -> None:
    began = time.monotonic()
    if delay and done.wait(delay):
        return
    with _notebook_line() if _in_notebook() else _terminal_line() as draw:
        while True:
            states = _running[:1] + _running[1:][-1:]
            draw(f"{'; '.join(map(one_line, states))} ({time.monotonic() - began:.0f} s)")
            if done.wait(REFRESH):
                return


@contextmanager
def _terminal_line() -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True, force_terminal=True)
    # Only a terminal's own stdout is redirected, so that printed lines stay above this one.
    with Live(
        console=console, auto_refresh=False, transient=True, redirect_stdout=sys.stdout.isatty()
    ) as live:
        yield lambda line: live.update(Text(line, no_wrap=True, overflow="ellipsis"), refresh=True)


@contextmanager
def _notebook_line() -> Iterator[Callable[[str], None]]:
    from IPython.display import display

    handle = display({"text/plain": ""}, raw=True, display_id=True)
    try:
        yield lambda line: handle.update({"text/plain": line}, raw=True)
    finally:
        handle.update({"text/plain": ""}, raw=True)
