"""Files that the second release wrote open whole, and computing goes on from them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import spotcont as sc

HERE = Path(__file__).parent

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")


@pytest.fixture(scope="module")
def saved():
    return sc.load(HERE / "release-0.2.0.h5")


@pytest.mark.parametrize("name", ["pde", "robin-pde"])
def test_states_of_the_pde_still_solve_it(saved, name):
    point = saved[name]
    assert abs(point.problem.residual(point.state, point.params)).max() < 1e-7
    now = point.problem.quantities(point.state, point.params)
    assert {name: now[name] for name in point.values} == approx(point.values, abs=1e-7)


def test_runs_are_whole(saved):
    assert saved["run"].positions(10)[0, 0] == approx(0.1477841)
    assert saved["run"].snapshots[-1].v.max() == approx(0.68584, rel=0.02)
    assert saved["drift"].positions(100)[0, 0] == approx(0.1638767)


def test_curves_go_on(saved):
    hopf, pitchfork, *_ = saved["ring"].special
    assert (hopf.note, pitchfork["a"]) == ("in phase", approx(4.450366))
    assert saved["ring"].branches[0].at(a=4.8)[0]["r0"] == approx(0.4536315)
    assert saved["hopf-locus"].at(b=-0.25)[0].frequency == approx(0.5)
    assert saved["family"].extend((-0.06, 0.5)).at(a=-0.06)[0].stable
    assert sc.solve(saved["forced"], w=2)["max_x"] == approx(5**-0.5)
    assert saved["totals"].at(k=1)[0].state == approx([1, 1])


def test_a_function_with_a_total_takes_its_problem():
    def binding(x, p):
        return np.array([2, -1]) * (x[1] - p["k"] * x[0] ** 2)

    problem = sc.Function(binding, {"k": 1}, {"A": 3, "B": 0})
    branch = sc.load(HERE / "release-0.2.0-function.h5", problem=problem)
    assert branch.at(k=1)[0].state == approx([1, 1])


def test_a_checkpoint_of_the_pde_goes_on(tmp_path):
    path = shutil.copy(HERE / "release-0.2.0-run.npz", tmp_path)
    model = sc.Schnakenberg(eps=0.1, a=16, wall=sc.Robin(1), domain=sc.Rectangle(2, 1.6))
    pattern = sc.Pattern(model, [(1, 0.8)])
    run = sc.simulate(pattern, 10, resolution=0.7, snapshots=1, checkpoint=path)
    assert 5 in [snapshot.t for snapshot in run.snapshots]  # the end of the first run
    assert run.strengths(10) == approx([3.649691], rel=2e-3)
