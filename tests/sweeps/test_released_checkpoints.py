"""Half-finished checkpoints that the releases wrote, under Python 3.11, are taken up."""

import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import spotcont as sc
from spotcont.sweeps import driver

HERE = Path(__file__).parent
FIRST = HERE / "release-0.1.0"  # its script and its study wrote the later checkpoints too
GRID = {"a": [5, 5.5, 6, 6.5]}
CHECKPOINTS = [
    (path.parent.name, path.stem)
    for path in sorted(HERE.glob("release-*/*.h5"))
    if path.stem not in ("solved", "traced", "explored")
]

pytestmark = pytest.mark.filterwarnings(
    "ignore::spotcont.ValidityWarning", "ignore:the checkpoint is from"
)


@pytest.fixture(scope="module")
def script():
    names = runpy.run_path(str(FIRST / "analyses.py"), run_name="analyses")
    return names["analyses"](), names["solving"]


@pytest.fixture(params=["release-0.1.0", "release-0.2.0"])
def release(request):
    return request.param


@pytest.fixture
def cells_run(release, tmp_path, monkeypatch):
    shutil.copytree(HERE / release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    seen, run_cell = [], driver.run_cell
    monkeypatch.setattr(driver, "run_cell", lambda f, p: seen.append(p) or run_cell(f, p))
    return seen


@pytest.mark.parametrize(("release", "name"), CHECKPOINTS)
def test_the_missing_cells_are_added(script, cells_run, name):
    before = sc.load(f"{name}.h5")
    for _ in range(2):
        result = sc.sweep(script[0][name], GRID, workers=1, checkpoint=f"{name}.h5")
    assert cells_run == [{"a": 6}, {"a": 6.5}] and not result.failures
    for key, values in before.values.items():
        np.testing.assert_array_equal(result[key][:2], values[:2])


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="another bytecode")
@pytest.mark.filterwarnings("error:the checkpoint is from")
@pytest.mark.parametrize("name", ["ring", "room", "function", "symbolic"])
@pytest.mark.parametrize("release", ["release-0.2.0"])
def test_the_digest_decides_where_it_can(script, cells_run, name):
    assert sc.sweep(script[0][name], GRID, workers=1, checkpoint=f"{name}.h5").done.all()


def test_elsewhere_the_values_decide(script, cells_run):
    other = sc.solve(sc.Ring(sc.Schnakenberg(eps=0.03, a=6), n=2, r0=0.45))
    with pytest.raises(ValueError, match="another sweep"):
        sc.sweep(script[1](other), GRID, workers=1, checkpoint="point.h5")
    same = sc.Ring(sc.Schnakenberg(eps=0.02, a=7), n=2, r0=0.45)
    with pytest.warns(UserWarning, match="2 of its cells came out the same"):
        result = sc.sweep(script[1](same), GRID, workers=1, checkpoint="point.h5")
    assert len(cells_run) == 2 and result["S1"] == pytest.approx(result["a"] / 4)


def test_other_positions_are_refused(script, cells_run):
    three = sc.SteadyPattern(sc.Schnakenberg(eps=0.02, a=6), [(0.5, 0), (-0.3, 0.4), (-0.3, -0.4)])
    with pytest.raises(ValueError, match="another sweep"):
        sc.sweep(script[1](three), GRID, workers=1, checkpoint="rest.h5")


def test_the_sweeps_of_a_study(cells_run):
    results = sc.read_study(FIRST / "study.toml").run()
    assert len(cells_run) == 6
    traced = results["traced"]
    assert traced["a"] == pytest.approx(4.450608 * traced["D"] ** 0.5, rel=1e-6)
    assert results["explored"]["a"] == pytest.approx(traced["a"])
