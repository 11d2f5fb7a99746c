"""Full disks, links, pipes, modes and locks."""

import os
import stat
import subprocess
import sys
import threading
from functools import partial

import meshio
import numpy as np
import pytest

import spotcont as sc
from spotcont.spots.dynamics.trajectory import Snapshot

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX's files and limits")


@pytest.fixture(scope="module", params=["branch", "sweep"])
def result(request):
    if request.param == "sweep":
        return sc.sweep(lambda a: a, {"a": [1, 2]}, workers=1)
    return sc.trace(sc.Symbolic({"x": "p - x"}, {"p": 0}, {"x": 0}), "p", (0, 1))


def write_to_a_full_disk(write, path):
    import resource

    path.write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match="old"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
        try:
            write(path=path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (path.read_text(), os.listdir(path.parent)) == ("old", [path.name])


@pytest.mark.parametrize(
    ("method", "suffix"),
    [("save", ""), ("to_csv", ""), ("plot", ".png"), ("plot", ".pdf"), ("plot", ".svg")],
)
def test_a_full_disk_raises_and_keeps_the_old_file(result, method, suffix, tmp_path):
    write_to_a_full_disk(getattr(result, method), tmp_path / f"old{suffix}")


def test_a_failed_animation_keeps_the_old_one(tmp_path):
    run = sc.drift(sc.Pattern(sc.Schnakenberg(eps=0.02, a=6), [(0.3, 0)]), 1)
    write_to_a_full_disk(partial(run.animate, frames=1), tmp_path / "old.gif")


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_link_stays_and_its_file_keeps_its_mode(result, mode, tmp_path):
    target, link = tmp_path / "target.h5", tmp_path / "link.h5"
    link.symlink_to("target.h5")
    result.save(link)
    target.chmod(mode)
    result.save(link)
    assert link.is_symlink() and stat.S_IMODE(target.stat().st_mode) == mode
    assert repr(sc.load(target)) == repr(result)


def test_a_pipe_is_written_to(result, tmp_path):
    pipe, copy = tmp_path / "pipe", tmp_path / "copy.h5"
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: copy.write_bytes(pipe.read_bytes()), daemon=True)
    reader.start()
    result.save(pipe)
    reader.join(30)
    assert pipe.is_fifo() and repr(sc.load(copy)) == repr(result)


def test_a_locked_file_is_not_called_damaged(result, tmp_path):
    result.save(tmp_path / "r.h5")
    hold = "import h5py; file = h5py.File('r.h5', 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], cwd=tmp_path, **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(OSError, match="locked by another program"):
            sc.load(tmp_path / "r.h5")
        holder.communicate(b"\n")


def test_a_failed_export_to_vtk_changes_no_file(tmp_path):
    run = sc.drift(sc.Pattern(sc.Schnakenberg(eps=0.02, a=6), [(0.3, 0)]), 1)

    def snapshot(values):
        return Snapshot(0.0, np.eye(3, 2), np.array([[0, 1, 2]]), values, values)

    run.snapshots = [snapshot(np.zeros(3))]
    run.to_vtk(tmp_path / "run")
    run.snapshots = [snapshot(np.ones(3)), snapshot(np.ones(5))]
    with pytest.raises(ValueError):
        run.to_vtk(tmp_path / "run")
    assert sorted(os.listdir(tmp_path)) == ["run-0000.vtu", "run.pvd"]
    assert not meshio.read(tmp_path / "run-0000.vtu").point_data["u"].any()
