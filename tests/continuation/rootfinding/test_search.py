import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import spotcont as sc


@pytest.mark.parametrize("force", [250.0, 1e-3, 4e4])
def test_a_resonator_in_si_units_from_a_zero_guess(force):
    k, w, g = 7e8, 2e9, 9e20

    def rate(x, p):
        shift = w - g * (x @ x)
        return np.array([-k * x[0] - shift * x[1], shift * x[0] - k * x[1] + p["F"]])

    square = sc.solve(sc.Function(rate, {"F": force}, [0, 0]))["norm"] ** 2
    assert square * (k * k + (w - g * square) ** 2) == approx(force**2, rel=1e-9)


def test_a_weak_acid_in_molar_units():
    acid = sc.Symbolic(
        {"H": "Kw/(H + 1e-300) + A - H", "A": "Ka*(c - A) - H*A"},
        {"Kw": 1e-14, "Ka": 6e-10, "c": 1e-4},
        {"H": 1e-3, "A": 0},
    )
    right = brentq(lambda h: 1e-14 / h + 6e-14 / (6e-10 + h) - h, 1e-9, 1e-3, xtol=1e-22)
    assert sc.solve(acid, limits={"H": (0, 1)})["H"] == approx(right, rel=1e-9)


@pytest.mark.parametrize("root", [1e-15, 1e-25])
def test_a_root_far_below_the_guess_keeps_its_digits(root):
    problem = sc.Function(lambda x, p: root**2 - x**2, {}, [1.0], lambda x, p: -2 * x)
    assert sc.solve(problem)["x"] == approx(root, rel=1e-9, abs=0)


@pytest.mark.parametrize("wrong", [1e9, 1e16])
def test_a_wrong_jacobian_gives_no_point(wrong):
    def jacobian(x, p):
        return np.diag([-1.0, -wrong])

    problem = sc.Function(lambda x, p: p["p"] - x, {"p": 2}, [1.0, 1.0], jacobian)
    with pytest.raises(sc.NoSolutionError):
        sc.solve(problem)
    branch = sc.trace(sc.Function(problem.residual, {"p": 1}, [1.0, 1.0], jacobian), "p", (1, 2))
    assert abs(branch.states - branch["p"][:, None]).max() < 1e-5


def test_a_jump_across_zero_is_no_solution():
    with pytest.raises(sc.NoSolutionError):
        sc.solve(sc.Symbolic({"x": "0.5 - heav(x - 1) - 0.1*x"}, {}, {"x": 0.3}))


def test_a_squid_axon_from_near_rest():
    axon = sc.Symbolic(
        {
            "v": "I - 120*(am/(am + 4*exp(-v/18)))^3*(0.8 - n)*(v - 115) - 36*n^4*(v + 12) - leak",
            "n": "0.01*(10 - v)/(exp(1 - v/10) - 1)*(1 - n) - 0.125*exp(-v/80)*n",
        },
        {"I": 20},
        {"v": 5, "n": 0.3},
        definitions={"am": "0.1*(25 - v)/(exp(2.5 - v/10) - 1)", "leak": "0.3*(v - 10.5989)"},
    )
    assert sc.solve(axon)["v"] == approx(8.80110366, abs=1e-7)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("guess", [0.0, 1.0, 40.0])
def test_a_root_beyond_a_hump_whether_it_attracts_or_repels(sense, guess):
    problem = sc.Function(lambda x, p: sense * (x**3 - 2 * x + 2), {}, [guess])
    assert sc.solve(problem)["x"] == approx(-1.7692923542386314)


def test_a_saddle_beyond_a_hump_needs_the_homotopy():
    def f(x, p):
        return [x[0] ** 3 - 2 * x[0] + 2, -(x[1] ** 3 - 2 * x[1] + 2) + 0.1 * (x[0] - x[1])]

    assert sc.solve(sc.Function(f, {}, [0.9, 0.7])).state == approx([-1.7692923542386314] * 2)


def test_limits_choose_the_root():
    logistic = sc.Symbolic({"x": "s + x*(1 - x)"}, {"s": 0.1}, {"x": 0.1})
    assert sc.solve(logistic, limits={"x": (-np.inf, 0)})["x"] == approx((1 - 1.4**0.5) / 2)
    assert sc.solve(logistic, limits={"x": (0, np.inf)})["x"] == approx((1 + 1.4**0.5) / 2)
    branch = sc.trace(logistic, "s", (0.01, 1), limits={"x": (0, np.inf)})
    assert branch["x"] == approx((1 + np.sqrt(1 + 4 * branch["s"])) / 2)
    with pytest.raises(sc.NoSolutionError, match="beyond the limit 5 of x"):
        sc.solve(logistic, limits={"x": (5, 6)})


def test_a_parameter_may_be_named_limits():
    problem = sc.Symbolic({"x": "limits - x"}, {"limits": 1}, {"x": 0})
    assert sc.solve(problem, limits=3)["x"] == approx(3)


def test_a_guess_outside_a_domain_is_no_mistake_in_the_code():
    with pytest.raises(sc.NoSolutionError, match="not finite at the guess"):
        sc.solve(sc.Function(lambda x, p: [math.log(x[0])], {}, [-1.0]))
    with pytest.raises(ValueError, match="broadcast"):
        sc.solve(sc.Function(lambda x, p: x + np.ones(3), {}, [1.0, 2.0]))


@pytest.mark.parametrize("low", [1e-8, 1e-14])
def test_explore_searches_decades(low):
    switch = sc.Symbolic({"x": "s + 0.01*x^2/(1e-6 + x^2) - x"}, {"s": 1}, {"x": 1})
    diagram = sc.explore(switch, "s", (low, 1))
    right = np.sort(np.roots([1, -(1e-5 + 0.01), 1e-6, -1e-11]).real)
    assert sorted(point["x"] for point in diagram.at(s=1e-5)) == approx(right, rel=1e-8)
    assert [point["s"] for point in diagram.special] == approx([2.50630e-5], rel=1e-5)
    assert len(diagram) == 2


def test_a_hysteresis_loop_far_below_the_upper_bound():
    cubic = sc.Symbolic(
        {"x": "s/1e-9 - 6 - (x/1e-7 - 2)^3 + 3*(x/1e-7 - 2)"}, {"s": 1}, {"x": 1e-4}
    )
    branch = sc.trace(cubic, "s", (1e-11, 1))
    assert sorted(point["s"] / 1e-9 for point in branch.special) == approx([4, 8])


@pytest.mark.parametrize("deflate", [True, False])
def test_the_zero_branch_comes_back_once(deflate):
    harvest = sc.Symbolic({"x": "x*(1 - x) - h*(1 - exp(-3*x))"}, {"h": 0}, {"x": 1})
    diagram = sc.explore(harvest, "h", (0, 1), deflate=deflate)
    assert sum(abs(branch["x"]).max() < 1e-9 for branch in diagram) == 1
    assert sum(abs(point["x"]) < 1e-9 for point in diagram.at(h=0.2)) == 1


def test_a_guess_where_the_slope_is_infinite():
    tank = sc.Symbolic({"h": "q - 0.5*sqrt(h)"}, {"q": 1}, {"h": 0})
    assert sc.solve(tank)["h"] == approx(4)
