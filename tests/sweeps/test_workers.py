"""Cells that hang, callers that are killed, and cells on threads."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import spotcont as sc
from spotcont.support.validity import warn
from spotcont.sweeps.cell import pack, run_batch

HANGING = """
import pathlib, sys, time, spotcont as sc
def analysis(a):
    if a == 3:
        pathlib.Path("hanging").touch()
        time.sleep(300)
    return a
workers, every = int(sys.argv[1]), float(sys.argv[2])
sc.sweep(analysis, {"a": range(9)}, workers=workers, checkpoint="s.h5", checkpoint_every=every)
"""


def soon(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return True


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX's signals")
@pytest.mark.parametrize(
    ("workers", "every", "how", "done"), [(2, 1, "SIGKILL", 8), (1, 1000, "SIGTERM", 3)]
)
def test_a_hung_cell_holds_up_nothing_and_no_worker_outlives_its_caller(
    tmp_path, workers, every, how, done
):
    command = [sys.executable, "-c", HANGING, str(workers), str(every)]
    caller = subprocess.Popen(command, cwd=tmp_path)
    try:
        soon((tmp_path / "hanging").exists)
        if how == "SIGKILL":
            soon(lambda: sc.load(tmp_path / "s.h5").done.sum() == done)
        children = psutil.Process(caller.pid).children(recursive=True)
        caller.send_signal(getattr(signal, how))
        assert caller.wait(60) == -getattr(signal, how)
    finally:
        caller.kill()
    assert soon(lambda: all(map(is_gone, children)))
    assert sc.load(tmp_path / "s.h5").done.sum() == done


def test_a_cell_past_its_time_is_stopped():
    result = sc.sweep(lambda a: time.sleep(a) or a, {"a": [0, 300, 0.1]}, workers=1, timeout=2)
    np.testing.assert_array_equal(result["value"], [0, np.nan, 0.1])
    assert result.failures == {(1,): "timed out after 2 s"}


def test_a_checkpoint_that_cannot_be_written_does_not_cost_the_cells(tmp_path):
    folder = tmp_path / "folder"
    folder.mkdir()

    def analysis(a):
        folder.rename(tmp_path / "moved")
        return a

    with pytest.warns(RuntimeWarning, match="checkpoint lacks cells"):
        result = sc.sweep(analysis, {"a": [7]}, workers=1, checkpoint=folder / "s.h5")
    assert result["value"] == [7]


def test_cells_on_threads_keep_their_own_warnings_and_leave_the_callers(monkeypatch):
    monkeypatch.setattr(threading, "meeting", threading.Barrier(2), raising=False)

    def analysis(a):
        time.sleep(0.05 * a)
        threading.meeting.wait(30)
        time.sleep(0.1 * a)  # the first to come is the first to leave
        warn(f"cell {a}")
        return a

    before = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(2) as pool:
        batches = list(pool.map(run_batch, [pack(analysis)] * 2, [[{"a": 0}], [{"a": 1}]]))
    assert [batch[0].cautions for batch in batches] == [((True, f"cell {a}"),) for a in (0, 1)]
    assert (warnings.filters, warnings.showwarning) == before
