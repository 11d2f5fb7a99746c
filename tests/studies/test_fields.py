"""ReactionDiffusion in studies and sweeps."""

import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.sweeps.identity import identity

FISHER = """
[problem]
type = "ReactionDiffusion"
equations = { u = "Lap(U) + r*u - u^2" }
params = { r = 1 }
start = { u = "0.1 + 0.01*cos(X)" }
domain = { type = "Interval", length = 3 }
"""


@pytest.fixture
def study(tmp_path):
    def read(text):
        (tmp_path / "s.toml").write_text(text)
        return sc.read_study(tmp_path / "s.toml")

    return read


def test_simulate_and_then_continue(study):
    made = study(
        """
        analysis = [
            { type = "simulate", t_end = 20, params = { r = 2 }, snapshots = 3 },
            { type = "trace", from = "simulate", parameter = "r", bounds = [1, 3] },
            { type = "simulate", from = "simulate", point.near.t = 1, t_end = 1, snapshots = 2 },
        ]
        plot = [
            { analyses = "simulate", x = "x", y = "t", value = "U" },
            { analyses = "simulate", x = "t", y = "MAX_U" },
            { analyses = "trace", y = "rms_u", patterns = true },
        ]
        """
        + FISHER
    )
    results = made.run()
    assert results["simulate"]["max_u"][[0, -1]] == approx([0.11, 2], rel=1e-3)
    assert results["trace"]["mean_u"] == approx(results["trace"]["r"])
    assert results["simulate-2"]["max_u"][0] == approx(0.11, rel=1e-3)
    assert [ax.get_ylabel() for ax in made.plot(results).axes] == ["$t$", "max $u$", "rms $u$"]


@pytest.mark.parametrize(
    ("walls", "least"),
    [
        ('{ U = { type = "Dirichlet", value = "2*p" } }', 2),
        ('{ u = { Left = { type = "dirichlet", value = 1 }, right.type = "Dirichlet" } }', 0),
        (
            '{ u.left = {type = "Robin", influx = 3}, u.right = {type = "Robin", kappa = "2*p"}}',
            1.5,
        ),
    ],
)
def test_walls(study, walls, least):
    text = f"""
        analysis.type = "solve"
        [problem]
        type = "ReactionDiffusion"
        equations.u = "lap(u)"
        params.p = 1
        start.u = 0
        domain = {{ type = "Rectangle", width = 1, height = 2 }}
        walls = {walls}
    """
    assert study(text).run()["solve"]["min_u"] == approx(least, abs=1e-6)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('walls.u = { lft = "Dirichlet" }', "did you mean 'left'"),
        ('walls.w = "Dirichlet"', "unknown field 'w'"),
        ('walls.u = "Neumann"', "unknown type 'Neumann'"),
        ("_saved = {}", "unknown key"),
    ],
)
def test_faults_are_named(study, line, words):
    with pytest.raises(ValueError, match=words):
        study('analysis.type = "solve"' + FISHER + line)


def test_a_sweep_of_runs(study):
    sweep = """
        [analysis]
        type = "sweep"
        grid.r = [-1, 2]
        each = { type = "simulate", t_end = 20, snapshots = 2 }
        workers = 1
    """
    assert study(sweep + FISHER).run()["sweep"]["mean_u"] == approx([0, 2], abs=1e-3)


@pytest.mark.slow
def test_a_sweep_on_another_process(tmp_path):
    problem = sc.ReactionDiffusion({"u": "lap(u) + r - u^2"}, {"r": 1}, {"u": 1}, sc.Interval(1))
    before = identity(problem)
    sc.trace(problem, "r", (1, 2))
    assert identity(problem) == before
    options = {"workers": 1, "timeout": 600, "checkpoint": tmp_path / "s.h5"}
    result = sc.sweep(lambda r: sc.solve(problem, r=r), {"r": [4, 9]}, **options)
    assert result["max_u"] == approx([2, 3]) and np.all(result["stable"] == 1)
