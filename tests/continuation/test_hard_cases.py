"""Kinds of fault that continuation codes are known for, all with default options."""

import math

import numpy as np
import pytest
from pytest import approx

import spotcont as sc


def test_circle_closes_after_one_lap(scalar, kinds):
    branch = sc.trace(scalar("x^2 + p^2 - 1", 1, 0), "p", (-2, 2))
    assert branch.ends == ("closed", "closed")
    assert kinds(branch) == ["fold", "fold"]
    assert sorted(point["p"] for point in branch.special) == approx([-1, 1], abs=1e-12)
    angle = np.unwrap(np.arctan2(branch["p"], branch["x"]))
    assert abs(angle[-1] - angle[0]) == approx(2 * np.pi)
    assert len(branch.at(p=0)) == 2


@pytest.mark.parametrize("gap", [1e-3, 1e-5])
@pytest.mark.parametrize("start", [-1, 0, 0.003, 0.37])
@pytest.mark.parametrize("stability", [True, False])
def test_two_pitchforks_that_one_step_could_span(scalar, kinds, gap, start, stability):
    problem = scalar("(p^2 - g^2)*x - x^3", 0, start, g=gap)
    branch = sc.trace(problem, "p", (-1, 1), stability=stability)
    assert kinds(branch) == ["pitchfork", "pitchfork"]
    assert branch["p"][branch.special_rows] == approx([-gap, gap], abs=1e-12)


def test_two_folds_that_one_step_could_span(scalar, kinds):
    branch = sc.trace(scalar("p + 1e-4*x - x^3", 1, 1), "p", (-1, 1))
    assert kinds(branch) == ["fold", "fold"]
    assert [abs(point["x"]) for point in branch.special] == approx([(1e-4 / 3) ** 0.5] * 2)


def test_turning_at_a_pitchfork_is_not_a_fold(scalar, kinds):
    branch = sc.trace(scalar("-x^3 - p*x", 1, -1), "p", (-1, 1))
    assert kinds(branch) == ["pitchfork"]
    assert (branch.special[0]["p"], branch.special[0]["x"]) == approx((0, 0), abs=1e-9)
    assert sorted(branch["x"][[0, -1]]) == approx([-1, 1])


@pytest.mark.parametrize("imperfection", [1e-2, 1e-4, 1e-7, 1e-10])
def test_imperfect_pitchfork_is_not_jumped(scalar, imperfection):
    branch = sc.trace(scalar("p*x - x^3 + e", 1, 1, e=imperfection), "p", (-1, 1))
    assert (branch["x"] > 0).all()
    assert branch.special == []
    assert list(branch["p"][[0, -1]]) == [-1, 1]


@pytest.mark.parametrize("log", [np.log, math.log])
def test_ends_exactly_on_a_bound_beside_a_singularity(log):
    problem = sc.Function(lambda x, p: x - log(1 - p["p"]), {"p": 0}, [0.0])
    branch = sc.trace(problem, "p", (0, 0.999))
    assert branch.ends == ("bound", "bound")
    assert list(branch["p"][[0, -1]]) == [0, 0.999]
    assert branch["x"] == approx(np.log(1 - branch["p"]), abs=1e-10)


@pytest.mark.parametrize("bounds", [(-1, 1), (0, 1)])
def test_start_at_a_fold_finds_both_halves(scalar, kinds, bounds):
    branch = sc.trace(scalar("p - x^2", 0, 0), "p", bounds)
    assert kinds(branch) == ["fold"]
    assert sorted(branch["x"][[0, -1]]) == approx([-1, 1])
    regular = np.delete(np.arange(len(branch)), branch.special_rows)
    assert (branch.stable == (branch["x"] > 0))[regular].all()


def test_large_residual_from_rounding_is_accepted(scalar):
    problem = scalar("1e8*(x^2 - p)", 2**0.5, 2)
    assert sc.solve(problem)["x"] == approx(2**0.5, rel=1e-15)
    branch = sc.trace(problem, "p", (1, 3))
    assert branch["x"] == approx(branch["p"] ** 0.5, rel=1e-13)


def test_badly_scaled_fold_without_a_jacobian():
    problem = sc.Function(lambda x, p: (x / 1e6) ** 2 + p["p"] / 1e-9 - 1, {"p": 0}, [1e6])
    (fold,) = sc.trace(problem, "p", (-1e-9, 2e-9)).special
    assert fold.kind == "fold"
    assert fold["p"] / 1e-9 == approx(1, rel=1e-10)


def test_transcritical_and_fold_are_explored(scalar):
    diagram = sc.explore(scalar("x*(p + 2*x - x^2)", 0, -2), "p", (-2, 2))
    assert len(diagram.branches) == 2
    found = {point.kind: (point["x"], point["p"]) for point in diagram.special}
    assert found == {"transcritical": approx((0, 0), abs=1e-9), "fold": approx((1, -1), abs=1e-9)}


def test_double_zero_is_multiple_and_has_three_lines(kinds):
    problem = sc.Symbolic({"x": "p*x + x^2 - y^2", "y": "p*y - 2*x*y"}, {"p": -1}, {"x": 0, "y": 0})
    trunk = sc.trace(problem, "p", (-1, 1))
    assert kinds(trunk) == ["multiple"]
    turns = []
    for line in sc.switch(trunk.special[0]):
        assert sorted(line["p"][[0, -1]]) == [-1, 1]
        z = line["x"] + 1j * line["y"]
        turns.append(round(3 * np.angle(-z[-1] / line["p"][-1]) / (2 * np.pi)))
        assert z == approx(-line["p"] * np.exp(2j * np.pi * turns[-1] / 3), abs=1e-9)
    assert sorted(turns) == [-1, 0, 1]


def test_hopf_curve_ends_at_bogdanov_takens(takens, kinds):
    hopf, _ = sc.trace(takens, "a", (-1, 1)).special
    curve = sc.locus(hopf, "b", (-2, 1))
    assert curve["omega"] ** 2 == approx(-curve["b"], abs=1e-10)
    assert curve["a"] == approx(0, abs=1e-10)
    assert kinds(curve) == ["bogdanov-takens"]
    assert curve.ends == ("bound", "special-point")
    assert curve["b"][-1] == approx(0, abs=1e-10)


def test_neutral_saddle_is_not_a_hopf(takens, kinds):
    saddle = sc.solve(sc.Symbolic(takens.equations, {"a": -0.2, "b": 1}, {"x": 0.17, "y": 0}))
    assert kinds(sc.trace(saddle, "a", (-1, 1))) == ["fold"]


@pytest.mark.parametrize(("cubic", "criticality"), [(-1, "supercritical"), (0.3, "subcritical")])
def test_hopf_normal_form(cubic, criticality):
    equations = {"x": "p*x - y + (c*x - 2*y)*(x^2 + y^2)", "y": "x + p*y + (2*x + c*y)*(x^2 + y^2)"}
    problem = sc.Symbolic(equations, {"p": -1, "c": cubic}, {"x": 0, "y": 0})
    (hopf,) = sc.trace(problem, "p", (-1, 1)).special
    assert (hopf.kind, hopf.criticality) == ("hopf", criticality)
    assert (hopf["p"], hopf["omega"], hopf["lyapunov"]) == approx((0, 1, 2 * cubic), abs=1e-8)


def test_at_gives_every_solution(scalar):
    branch = sc.trace(scalar("p + x - x^3", -2, -6), "p", (-6, 6))
    points = branch.at(p=0)
    assert [point["x"] for point in points] == approx([-1, 0, 1], abs=1e-12)
    assert [point.unstable for point in points] == [0, 1, 0]


def test_fold_curve_passes_its_cusp(kinds):
    problem = sc.Symbolic({"x": "a + b*x - x^3"}, {"a": 0, "b": 1}, {"x": 1})
    curve = sc.locus(sc.trace(problem, "a", (-2, 2)).special[0], "b", (-1, 5))
    assert kinds(curve) == ["cusp"]
    assert (curve.special[0]["a"], curve.special[0]["b"]) == approx((0, 0), abs=1e-10)
    assert sorted(curve["a"][[0, -1]]) == [-2, 2]
    assert curve["b"][[0, -1]] == approx(3)


def test_limit_stops_the_branch_and_says_why(scalar):
    branch = sc.trace(scalar("x*(p - x)", 1, 1), "p", (-1, 2), limits={"x": (0, np.inf)})
    assert branch.ends == ("limit", "bound")
    assert "x" in branch.ends[0].message
    assert branch["x"].min() == branch["x"][0] == 0
    assert branch["p"][0] == approx(0, abs=1e-10)


def test_reactor_against_auto(reactor, kinds):
    branch = sc.trace(reactor, "D", (0, 0.3))
    assert kinds(branch) == ["fold", "fold", "hopf"]
    expected = [0.10573897827, 0.088931846186, 0.13090004479]
    assert [point["D"] for point in branch.special] == approx(expected, abs=1e-10)


def test_reactor_loci(reactor):
    fold, _, hopf = sc.trace(reactor, "D", (0, 1)).special

    def places(curve):
        return {point.kind: (point["D"], point["beta"]) for point in curve.special}

    takens = approx((0.109543267635, 2.073184903713), abs=1e-9)
    on_folds, on_hopfs = (places(sc.locus(point, "beta", (1, 8))) for point in (fold, hopf))
    assert on_folds == {"cusp": approx((np.exp(-2), 2.5), abs=1e-9), "bogdanov-takens": takens}
    assert on_hopfs["bogdanov-takens"] == takens
    assert on_hopfs["bautin"] == approx((0.4207815, 5.196836), rel=1e-5)  # AUTO-07p
    # The zero of the trace and of the exact Lyapunov coefficient, in 30-digit arithmetic.
    assert on_hopfs["bautin"] == approx((0.420780456421, 5.196831510266), abs=1e-8)


def test_lorenz(kinds):
    equations = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}
    problem = sc.Symbolic(equations, {"rho": 0.5}, {"x": 0, "y": 0, "z": 0})
    diagram = sc.explore(problem, "rho", (0, 30))
    assert kinds(diagram) == ["pitchfork", "hopf", "hopf"]
    assert [point["rho"] for point in diagram.special] == approx([1, 470 / 19, 470 / 19], abs=1e-9)
    criticalities = [point.criticality for point in diagram.special]
    assert criticalities == ["supercritical", "subcritical", "subcritical"]
    assert diagram.special[1]["x"] == approx(-diagram.special[2]["x"])


@pytest.mark.parametrize(("n", "exact"), [(100, 3.513651506258938), (2000, 3.5138302625580033)])
def test_bratu_fold(bratu, n, exact):
    branch = sc.trace(bratu(n), "p", (0, 4))
    (fold,) = branch.special
    assert fold.kind == "fold"
    assert fold["p"] == approx(exact, abs=1e-10)
    assert (branch.unstable == (np.arange(len(branch)) > branch.special_rows[0])).all()
    assert branch.ends == ("bound", "diverged")
