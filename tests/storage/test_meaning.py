"""What is loaded is what was saved, however often it has been through a file."""

import numpy as np
import pytest
import sympy

import spotcont as sc
from spotcont.support import registry

x, r, E, pi = sympy.symbols("x r E pi")


@pytest.mark.parametrize(
    "formula",
    [
        r * E - sympy.E * x,
        r * pi - sympy.pi * x,
        r - x + sympy.Heaviside(r - 1),
        r - x / sympy.Heaviside(1 - r, sympy.Rational(1, 3)) ** 2,
        (0.1 + 0.2) * x - sympy.Float(-1 / 3) ** r + sympy.EulerGamma * sympy.GoldenRatio,
        np.float32(0.1),
    ],
    ids=str,
)
def test_a_sympy_formula_keeps_its_value(formula, tmp_path):
    problem = sc.Symbolic({"x": formula}, {r: 1, E: 10, pi: 10}, {x: 1})
    sc.Point(problem, problem.params, problem.start(), count=0).save(tmp_path / "p.h5")
    loaded, state = sc.load(tmp_path / "p.h5").problem, np.array([0.7])
    expected = problem.residual(state, problem.params)
    assert loaded.residual(state, problem.params) == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize("name", ["sin", "gamma"])
def test_a_function_that_a_definition_would_replace_is_not_saved(name, tmp_path):
    formula = getattr(sympy, name)(r) - x
    problem = sc.Symbolic({x: formula}, {r: 1}, {x: 1}, definitions={f"{name}(z)": "7"})
    with pytest.warns(UserWarning, match="read as the definition"):
        sc.solve(problem).save(tmp_path / "p.h5")


def saved_twice(result, folder):
    with pytest.warns(UserWarning, match="holds the numbers but not"):
        result.save(folder / "first.h5")
    sc.load(folder / "first.h5").save(folder / "second.h5")
    return folder / "second.h5"


def test_a_conserved_total_survives_a_load_without_the_problem(tmp_path):
    def binding(x, p):
        return np.array([2, -1]) * (x[1] - p["k"] * x[0] ** 2)

    problem = sc.Function(binding, {"k": 1}, {"A": 3, "B": 0})
    path = saved_twice(sc.trace(problem, "k", (0.5, 2)), tmp_path)
    (point,) = sc.load(path, problem=problem).at(k=1.5)
    assert point["A"] + 2 * point["B"] == pytest.approx(3)


def test_a_ring_survives_a_load_without_its_model(tmp_path):
    ring = sc.Ring(sc.Schnakenberg(eps=0.02, a=lambda t: 6.0), n=2, r0=0.45)
    path = saved_twice(sc.solve(ring), tmp_path)
    other = sc.Pattern(ring.model, [(0, 0)])
    assert sc.load(path, problem=other).problem.n == 2


def test_a_class_survives_a_program_that_does_not_know_it(tmp_path, monkeypatch):
    @sc.register
    class Cube(sc.Function):
        def __init__(self, sizes):
            self.sizes = sizes
            super().__init__(lambda x, p: sizes - x**3, {}, [1.0, 1.0])

    sc.solve(Cube(np.array([8.0, 27.0]))).save(tmp_path / "first.h5")
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="left out"):
        patch.delitem(registry._BY_NAME, "Cube")
        sc.load(tmp_path / "first.h5").save(tmp_path / "second.h5")
    assert sc.solve(sc.load(tmp_path / "second.h5").problem).state == pytest.approx([2, 3])
