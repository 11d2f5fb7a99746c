"""A run taken to its end, with progress, checkpoints, Ctrl-C and a time limit."""

from __future__ import annotations

import time
from typing import Protocol

from threadpoolctl import threadpool_limits

from spotcont.continuation.results.ends import End, Reason
from spotcont.fields.stepping.bdf import StepFailed
from spotcont.fields.stepping.checkpoint import CheckpointFile
from spotcont.support.deadline import OutOfTime
from spotcont.support.interrupts import deferred_interrupts
from spotcont.support.progress import progress
from spotcont.support.validity import warn


class Run(Protocol):
    t_end: float

    @property
    def t(self) -> float: ...

    @property
    def status(self) -> str:
        """For the line of progress."""

    def step(self) -> None:
        """One that fails or runs out of time leaves the run as it was."""

    def keep_last_fields(self) -> None:
        """End the snapshots of a run that was cut short with the fields it reached."""


def advance(run: Run, file: CheckpointFile | None, shown: bool | None) -> End:
    """Resume from the file if it exists, step to the end, and say why the run stopped."""
    if file and file.path.exists():
        file.restore()
    try:
        with threadpool_limits(1):  # the dense blocks are tiny, and threads only wait on each other
            end = _steps(run, file, shown)
    except StepFailed as failure:
        end = End(Reason.STEP_FAILED, f"at t = {run.t:.6g}: {failure}")
    except KeyboardInterrupt:  # in mid-step, when the state is not fit to be saved
        end = End(Reason.INTERRUPTED, f"at t = {run.t:.6g}")
    except Exception as error:  # often from the user's schedule; the run so far is still good
        end = End(Reason.ERROR, f"after t = {run.t:.6g}: {type(error).__name__}: {error}")
    if end != Reason.FINISHED:
        run.keep_last_fields()
    if end in (Reason.STEP_FAILED, Reason.ERROR):
        warn(f"simulate stopped early. {end}", RuntimeWarning)
    return end


def _steps(run: Run, file: CheckpointFile | None, shown: bool | None) -> End:
    end, written = End(Reason.FINISHED, f"reached t = {run.t_end:g}"), time.monotonic()
    with deferred_interrupts() as pressed, progress("simulating", shown) as line:
        try:
            while run.t < run.t_end and not pressed.is_set():
                run.step()
                if file and time.monotonic() - written > file.interval:
                    file.write()
                    written = time.monotonic()
                line.fraction, line.detail = run.t / run.t_end, f"t = {run.t:.5g}, {run.status}"
        except OutOfTime:
            end = End(Reason.LIMIT, f"the time limit was reached at t = {run.t:.6g}")
        if file:
            file.write()
    return End(Reason.INTERRUPTED, f"at t = {run.t:.6g}") if pressed.is_set() else end
