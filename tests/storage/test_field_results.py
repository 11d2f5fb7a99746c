"""Results of ReactionDiffusion in files: ours, VTK and CSV."""

import csv
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest
from pytest import approx

import spotcont as sc


@pytest.fixture(scope="module")
def sharpening():
    """Its mesh changes on the way."""
    equations, start = {"u": "e^2*lap(u) + u - u^3"}, {"u": "cos(pi*x)"}
    problem = sc.ReactionDiffusion(equations, {"e": 0.25}, start, sc.Interval(1))
    return sc.trace(problem, "e", (0.05, 0.25))


@pytest.fixture(scope="module")
def cooling():
    heat = sc.ReactionDiffusion({"u": "lap(u)"}, {}, {"u": "cos(pi*x)"}, sc.Rectangle(1, 2))
    return sc.simulate(heat, 0.1, snapshots=9)


def test_a_branch_on_several_meshes_goes_on(sharpening, again):
    assert len({len(state) for state in sharpening.states}) > 1
    loaded = again(sharpening)
    for ours, theirs in zip(loaded, sharpening, strict=True):
        assert ours.fields([0.4])["u"] == theirs.fields([0.4])["u"]
    (point,) = loaded.extend((0.04, 0.25)).at(e=0.04)
    assert point.fields([0.45])["u"] == approx(np.tanh(0.05 / 0.04 / 2**0.5), abs=1e-4)


def test_walls_and_a_start_that_is_a_function(again):
    walls = {"u": {"left": sc.Dirichlet("p"), "right": sc.Robin(kappa=1)}}
    start, line = {"u": lambda x: 1 - x}, sc.Interval(1)
    problem = sc.ReactionDiffusion({"u": "lap(u)"}, {"p": 1}, start, line, walls=walls)
    assert sc.solve(again(sc.solve(problem)), p=4)["min_u"] == approx(2)


def test_a_run_keeps_each_mesh_once(cooling, again, tmp_path):
    loaded = again(cooling)
    assert loaded["max_u"].tolist() == cooling["max_u"].tolist()
    meshes = [len({id(each.space) for each in run.snapshots}) for run in (loaded, cooling)]
    assert meshes[0] == meshes[1] < 9
    with h5py.File(tmp_path / "result.h5") as file:
        assert "coefficients" in file["result/snapshots/8"]
    later = sc.simulate(again(cooling.snapshots[-1]), 0.1, snapshots=2)
    assert later["max_u"][-1] == approx(np.exp(-0.2 * np.pi**2), rel=1e-3)


def test_vtk_of_a_run_a_point_and_a_branch(cooling, sharpening, tmp_path):
    cooling.to_vtk(tmp_path / "run")
    *_, last = ElementTree.parse(tmp_path / "run.pvd").iter("DataSet")
    mesh = meshio.read(tmp_path / last.get("file"))
    exact = np.cos(np.pi * mesh.points[:, 0]) * np.exp(-(np.pi**2) * float(last.get("timestep")))
    assert mesh.point_data["u"] == approx(exact, abs=1e-3) and "triangle" in mesh.cells_dict
    sharpening[0].to_vtk(tmp_path / "front.vtu")
    mesh = meshio.read(tmp_path / "front.vtu")
    exact = np.tanh((0.5 - mesh.points[:, 0]) / 0.05 / 2**0.5)
    assert mesh.point_data["u"] == approx(exact, abs=1e-3) and "line" in mesh.cells_dict
    sharpening.to_vtk(tmp_path / "branch.pvd")
    assert len(list(tmp_path.glob("branch-*.vtu"))) == len(sharpening)
    with pytest.raises(ValueError, match="no snapshots"):
        sc.solve(sc.Symbolic({"x": "-x"}, {}, {"x": 0})).to_vtk(tmp_path / "x")


def test_csv_of_a_run_and_of_a_snapshot(cooling, tmp_path):
    def columns(result):
        result.to_csv(tmp_path / "r.csv")
        with (tmp_path / "r.csv").open() as file:
            return {
                name: np.array(rest, float) for name, *rest in zip(*csv.reader(file), strict=True)
            }

    assert columns(cooling)["max_u"].tolist() == cooling["max_u"].tolist()
    first = columns(cooling.snapshots[0])
    assert list(first) == ["x", "y", "u"] and first["u"] == approx(np.cos(np.pi * first["x"]))
