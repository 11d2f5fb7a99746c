import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

import spotcont as sc
from spotcont.sweeps.identity import identity

GRID = {"a": [0, 1, 2, 4]}


def test_an_interrupted_sweep_resumes(tmp_path, capsys):
    stop = tmp_path / "stop"
    stop.touch()

    def analysis(a):
        print(a)
        if a == 2 and stop.exists():
            raise KeyboardInterrupt
        return {"1/a": 1 / a}

    with pytest.warns(RuntimeWarning, match="2 of 4 cells"):
        first = sc.sweep(analysis, GRID, workers=1, checkpoint=tmp_path / "sweep.h5")
    assert first.end == "interrupted"
    stop.unlink()
    second = sc.sweep(analysis, GRID, workers=1, checkpoint=tmp_path / "sweep.h5")
    assert capsys.readouterr().out.split() == ["0", "1", "2", "2", "4"]
    np.testing.assert_array_equal(second["1/a"], [np.nan, 1, 0.5, 0.25])
    assert (second.end, second.failures) == ("finished", first.failures)
    assert os.listdir(tmp_path) == ["sweep.h5"]


def test_a_killed_script_resumes(tmp_path):
    script = """
import os, sys, spotcont as sc
ring = sc.Ring(sc.Schnakenberg(eps=0.02, a=6), n=2, r0=0.45)
def analysis(a):
    print(a, flush=True)
    return os._exit(1) if str(a) == sys.argv[1] else sc.solve(ring, a=a)
sc.sweep(analysis, {"a": [5, 6, 7]}, workers=1, checkpoint="sweep.h5", checkpoint_every=0)
"""
    runs = [
        subprocess.run([sys.executable, "-c", script, fatal], cwd=tmp_path, capture_output=True)
        for fatal in ("7", "none")
    ]
    assert [run.stdout.split() for run in runs] == [[b"5", b"6", b"7"], [b"7"]]
    assert sc.load(tmp_path / "sweep.h5")["S1"] == pytest.approx([1.25, 1.5, 1.75])


def scaled(factor):
    return lambda a: factor * a


@pytest.mark.parametrize(
    ("analysis", "grid"),
    [(scaled(2), {"a": [0, 1, 2, 5]}), (scaled(3), GRID), (lambda a: a + a, GRID)],
)
def test_another_sweep_is_refused(tmp_path, analysis, grid):
    path = tmp_path / "sweep.h5"
    sc.sweep(scaled(2), GRID, workers=1, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="belongs to another sweep"):
        sc.sweep(analysis, grid, workers=1, checkpoint=path)
    assert path.read_bytes() == before


def problems():
    spots = [(0.5, 0), (-0.5, 0.1)]
    for eps, shape in [(0.02, sc.Disk()), (0.03, sc.Disk()), (0.02, sc.Ellipse(1.2, 0.9))]:
        yield sc.Pattern(sc.Schnakenberg(eps, 8, domain=shape), spots)
    for size in (1.2, 1.3):
        shape = sc.Curve(lambda t, size=size: (size * np.cos(t), np.sin(t)))
        yield sc.Pattern(sc.Schnakenberg(0.02, 8, domain=shape), spots)
    yield sc.Pattern(sc.Schnakenberg(0.02, 8, gcep="finite-eps"), spots)
    yield sc.Pattern(sc.Schnakenberg(0.02, 8), spots, [0.4, 3.6])
    yield sc.SteadyPattern(sc.Schnakenberg(0.02, 8), spots)
    for text, start in [("p - x^2", 1), ("p - x^2", -1), ("p - x^3", 1)]:
        yield sc.Symbolic({"x": text}, {"p": 1}, {"x": start})
    yield sc.Function(lambda x, p: p["p"] - x**2, {"p": 1}, [1])
    yield sc.Function(lambda x, p: p["p"] - x**3, {"p": 1}, [1])


def test_problems_are_told_apart_and_using_one_does_not_change_it():
    fresh = [identity(problem) for problem in problems()]
    assert len(set(fresh)) == len(fresh)
    for problem, digest in zip(problems(), fresh, strict=True):
        assert sc.solve(problem).unstable >= 0
        assert identity(problem) == digest


def test_files_that_cannot_be_used(tmp_path):
    path = tmp_path / "sweep.h5"
    sc.sweep(scaled(2), GRID, workers=1, checkpoint=path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match="newer spotcont"):
        sc.load(path)
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(ValueError, match="damaged"):
        sc.sweep(scaled(2), GRID, workers=1, checkpoint=path)
    with pytest.raises((OSError, ValueError), match="absent"):
        sc.sweep(pytest.fail, GRID, workers=1, checkpoint=tmp_path / "absent" / "sweep.h5")
