"""Running cells on local processes, one cell on each at a time.

So it is always known which cell crashed or overran, and nothing waits behind one that hangs.
"""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import wait
from typing import Any

import cloudpickle
import psutil
from loky.backend import get_context
from loky.backend.utils import kill_process_tree

from spotcont.sweeps.cell import DIED, Analysis, Caution, Outcome, Outcomes, caution, pack, run_cell
from spotcont.sweeps.grid import Grid, Index, parameters_at

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_POLL = 0.2  # seconds between two looks at the clock, or at the caller
_PR_SET_PDEATHSIG = 1  # of Linux's prctl


def on_processes(
    analysis: Analysis, grid: Grid, cells: list[Index], count: int, timeout: float | None
) -> Outcomes:
    packed, waiting = pack(analysis), deque(cells)
    workers: dict[Any, _Worker] = {}
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                worker = _Worker(packed)
                workers[worker.pipe] = worker
            ready = wait(list(workers), _POLL)
            for pipe, worker in list(workers.items()):
                index, outcome = worker.cell, None
                if pipe in ready:
                    outcome = worker.receive()
                elif timeout is None or index is None or time.monotonic() < worker.began + timeout:
                    continue
                if pipe in ready and outcome is not DIED and waiting:
                    worker.send(waiting.popleft(), grid)
                else:
                    workers.pop(pipe).stop()
                if index is not None:
                    yield index, outcome or Outcome(failure=f"timed out after {timeout:g} s")
    finally:
        for worker in workers.values():
            worker.stop()


class _Worker:
    def __init__(self, packed: bytes) -> None:
        context = get_context("loky")  # which, unlike spawn, does not run the script again
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(theirs, packed, os.getpid()), env=_ONE_THREAD
        )
        self.process.start()
        theirs.close()
        self.cell: Index | None = None
        self.began = 0.0

    def send(self, index: Index, grid: Grid) -> None:
        self.cell, self.began = index, time.monotonic()
        with suppress(OSError):  # `receive` will tell
            self.pipe.send(parameters_at(grid, index))

    def receive(self) -> Outcome:
        """Of its cell; before the first, an empty one to say that it is ready."""
        try:
            outcome: Outcome = self.pipe.recv()
        except (EOFError, OSError):
            outcome = DIED
        if self.cell is None and outcome.failure:
            raise ValueError(f"a worker could not start: {outcome.failure}; use workers=1")
        return outcome

    def stop(self) -> None:
        kill_process_tree(self.process)
        self.pipe.close()


def _serve(pipe: Any, packed: bytes, caller: int) -> None:
    # Ctrl-C reaches every process of a terminal, but only the caller should act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _end_with(caller)
    try:
        analysis = cloudpickle.loads(packed)
    except Exception as error:
        pipe.send(Outcome(failure=f"{type(error).__name__}: {error}"))
        return
    # This process is ours alone, so it may also catch the warnings of the user's own code.
    others: dict[Caution, None] = {}
    warnings.simplefilter("always")
    warnings.showwarning = lambda message, *_, **__: others.setdefault(caution(message))
    with suppress(EOFError, OSError):
        pipe.send(Outcome())
        while True:
            outcome = run_cell(analysis, pipe.recv())
            for stream in filter(None, [sys.stdout, sys.stderr]):
                stream.flush()  # this process will be killed, not asked to leave
            pipe.send(replace(outcome, cautions=(*outcome.cautions, *others)))
            others.clear()


def _end_with(caller: int) -> None:
    """End this process when the caller ends, however that happens."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(caller)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    if sys.platform == "linux":  # this works even where compiled code lets no other thread run
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
