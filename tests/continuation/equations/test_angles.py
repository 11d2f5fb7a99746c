import numpy as np
import pytest
import sympy

import spotcont as sc

PENDULUM = {"y": "g - y - sin(x)", "x": "y"}, {"g": 0.5}, {"x": 0, "y": 0}


def rates(state, p):
    return np.array([p["g"] - state[0] - np.sin(state[1]), state[0]])


@pytest.mark.parametrize("angles", [["x"], "x", [1], [sympy.Symbol("x")], ("x", 1)])
def test_angles_by_name_or_index(angles):
    assert sc.Symbolic(*PENDULUM, angles=angles).angle_indices == (1,)
    assert sc.Function(rates, {"g": 0.5}, {"y": 0, "x": 0}, angles=angles).angle_indices == (1,)


@pytest.mark.parametrize("angle", ["z", "g", 2, -1, 0.5])
def test_an_angle_must_be_an_unknown(angle):
    with pytest.raises(ValueError, match="is not one"):
        sc.Symbolic(*PENDULUM, angles=[angle])


@pytest.mark.parametrize("rate", ["sin(2*pi*x)", "sin(x/2)", "sin(x) + 1e-4*x", "x*y"])
def test_rates_with_another_period_are_refused(rate):
    with pytest.raises(ValueError, match="gains 2 pi"):
        sc.Symbolic({"x": rate, "y": "-y"}, {}, {"x": 0, "y": 0}, angles=["x"])


def test_forced_and_coupled_phases():
    phases = {"a": "1 + sin(b - a) + cos(t)", "b": "sin(3*a - 2*b)"}
    assert sc.Symbolic(phases, {}, {"a": 100, "b": 0}, angles=["b", "a"]).angle_indices == (0, 1)


def test_angles_in_files_and_studies(tmp_path):
    (tmp_path / "s.toml").write_text("""
        analysis = { type = "solve" }
        [problem]
        type = "Symbolic"
        equations = { y = "g - y - sin(x)", x = "y" }
        params = { g = 0.5 }
        start = { x = 0, y = 0 }
        angles = "X"
    """)
    sc.read_study(tmp_path / "s.toml").run()["solve"].save(tmp_path / "p.h5")
    assert sc.load(tmp_path / "p.h5").problem.angle_indices == (1,)
