"""Taking up a sweep from its file, and keeping that file current."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from spotcont.support.validity import warn
from spotcont.sweeps import file
from spotcont.sweeps.cell import Analysis, run_cell
from spotcont.sweeps.grid import Grid, parameters_at
from spotcont.sweeps.identity import PREFIX, identity
from spotcont.sweeps.result import Sweep

_POLL = 0.1  # seconds between two looks at whether a write is due
_CELLS_RUN_AGAIN = 3
_RTOL, _ATOL = 1e-6, 1e-10  # well above the solvers' tolerance


class _Terminated(BaseException):
    """SIGTERM, on its way past the last write."""


def resumed(path: Path, analysis: Analysis, grid: Grid) -> Sweep:
    """The sweep in the file, or a new one if there is no file."""
    ours = identity(analysis)
    if not path.exists():
        fresh = Sweep(grid, analysis=ours)
        fresh.save(path)  # a path that cannot be written should fail now, not hours from now
        return fresh
    earlier = file.read(path, Sweep)
    if list(earlier.grid) != list(grid) or not all(
        np.array_equal(earlier.grid[name], axis) for name, axis in grid.items()
    ):
        fault = "its grid differs"
    elif earlier.analysis.rpartition(":")[2] == ours.removeprefix(PREFIX) or (
        not earlier.analysis.startswith(PREFIX) and _gives_the_same(earlier, analysis)
    ):
        earlier.analysis = ours
        return earlier
    else:
        fault = "its analysis, or data that the analysis refers to, differs"
    raise ValueError(f"{path} belongs to another sweep: {fault}. Remove it, or name another file")


def _gives_the_same(earlier: Sweep, analysis: Analysis) -> bool:
    """Another release's digest may differ for the same analysis, so a few cells decide."""
    good = np.argwhere(earlier.done & ~earlier.failed)
    cells = good if len(good) else np.argwhere(earlier.done)
    chosen = cells[:: math.ceil(len(cells) / _CELLS_RUN_AGAIN) or 1]
    for index in map(tuple, chosen.tolist()):
        outcome = run_cell(analysis, parameters_at(earlier.grid, index))
        then = [array[index] for array in earlier.values.values()]
        now = [outcome.values.get(name, np.nan) for name in earlier.values]
        if bool(outcome.failure) != (index in earlier.failures) or not np.allclose(
            now, then, _RTOL, _ATOL, equal_nan=True
        ):
            return False
    warn(
        "the checkpoint is from an earlier spotcont, and is taken for this sweep's because "
        f"{len(chosen)} of its cells came out the same again",
        UserWarning,
    )
    return True


class Keeper:
    """Writes a sweep's file when that is due. Hold `lock` while changing the sweep."""

    def __init__(self, sweep: Sweep, path: Path | None, interval: float) -> None:
        self._sweep, self._path, self._interval = sweep, path, interval
        self._saved_at, self._saved_cells = time.monotonic(), int(sweep.done.sum())
        self.lock = threading.RLock()
        self.fault: OSError | None = None  # of the latest write; the cells are not given up for it

    def write_if_due(self) -> None:
        if self._path is not None and time.monotonic() - self._saved_at >= self._interval:
            self._write(self._path)

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """Write from a thread too, which no cell can hold up; and at the end, or on SIGTERM."""
        if self._path is None:
            yield
            return
        ended = threading.Event()

        def watch() -> None:
            while not ended.wait(_POLL):
                self.write_if_due()

        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        with _sigterm_unwinds():
            try:
                yield
            finally:
                ended.set()
                thread.join()
                self._write(self._path)

    def _write(self, path: Path) -> None:
        with self.lock:
            if (cells := int(self._sweep.done.sum())) == self._saved_cells:
                return
            try:
                self._sweep.save(path)
                self._saved_cells, self.fault = cells, None
            except OSError as error:
                self.fault = error
            self._saved_at = time.monotonic()


@contextmanager
def _sigterm_unwinds() -> Iterator[None]:
    """Let the block clean up before SIGTERM, which batch systems send, ends the process."""

    def unwind(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        raise _Terminated

    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    except _Terminated:
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
