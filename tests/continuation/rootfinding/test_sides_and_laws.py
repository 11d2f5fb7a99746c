"""`solve` keeps to the side of zero that the flow keeps to, and only true laws are held."""

import inspect
import math
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

import spotcont as sc
from spotcont.continuation.problem.wrapper import Wrapper
from spotcont.continuation.rootfinding.conservation import with_totals


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_small_population_grows_to_its_capacity(side, unit):
    rates = {"x": "s + x*(1 - x/K)"}
    problem = sc.Symbolic(
        rates, {"s": 0.1 * side * unit, "K": side * unit}, {"x": 0.1 * side * unit}
    )
    assert sc.solve(problem)["x"] == approx(side * unit * (1 + 1.4**0.5) / 2)


def test_a_root_across_zero_is_returned_where_there_is_no_other():
    assert sc.solve(sc.Symbolic({"x": "1 + x"}, {}, {"x": 1}))["x"] == approx(-1)


def test_a_voltage_may_cross_zero_while_an_amount_may_not():
    rates = {"v": "-1 - v", "c": "0.1*v^2 + c*(1 - c)"}
    point = sc.solve(sc.Symbolic(rates, {}, {"v": 1, "c": 0.1}))
    assert point.state == approx([-1, (1 + 1.4**0.5) / 2])


def test_a_cascade_that_starts_empty_fills_over_many_decades():
    rates = {"a": "1 - a"} | {
        b: f"10*{a}^4/(1 + {a}^4) - {b}^2" for a, b in ("ab", "bc", "cd", "de")
    }
    expected = [1.0]
    for _ in range(4):
        expected.append((10 * expected[-1] ** 4 / (1 + expected[-1] ** 4)) ** 0.5)
    start = dict.fromkeys(rates, 0) | {"a": 1e-3}
    assert sc.solve(sc.Symbolic(rates, {}, start)).state == approx(expected)


def test_a_family_is_passed_over_for_the_state_that_the_flow_reaches():
    """Without prey any number of predators is at rest."""
    rates = {"n": "n*(2 - n - m)", "m": "n*m*(1 - m)"}
    assert sc.solve(sc.Symbolic(rates, {}, {"n": 0.05, "m": 0.1})).state == approx([1, 1])


@pytest.mark.parametrize("bias", [0.9, 1.5, 3])
def test_one_huge_term_makes_no_law(bias):
    rates = {"a": "2 - a - diode", "b": "diode - b"}
    diode = {"diode": "1e-14*(exp(40*(a - b)) - 1)"}
    point = sc.solve(sc.Symbolic(rates, {}, {"a": bias + 0.1, "b": 0.1}, definitions=diode))
    b = brentq(lambda b: 1e-14 * np.expm1(40 * (2 - 2 * b)) - b, 0.4, 1.0)
    assert (point.params, point.state) == ({}, approx([2 - b, b]))


@pytest.mark.parametrize("seed", range(12))
def test_the_laws_of_a_network_are_those_of_its_stoichiometry(seed):
    """Bindings A + B = C, with amounts and rates that lie ten decades apart."""
    random, n = np.random.default_rng(seed), 10
    pairs = [random.choice(4 + k, 2, replace=False) for k in range(n - 4)]
    stoichiometry = np.zeros((n, n - 4))
    for k, pair in enumerate(pairs):
        stoichiometry[[*pair, 4 + k], k] = -1, -1, 1
    on, off = 10 ** random.uniform(-2, 8, n - 4), 10 ** random.uniform(-4, 3, n - 4)

    def rates(x, p):
        return stoichiometry @ (on * x[np.array(pairs)].prod(axis=1) - off * x[4:])

    start = np.append(10 ** random.uniform(-9, -3, 4), np.zeros(n - 4))
    laws = with_totals(sc.Function(rates, {}, start), {}).laws
    assert laws.shape == (4, n)
    assert np.array_equal(laws, laws.round())
    assert not (laws @ stoichiometry).any()


def test_a_probe_beside_a_pole_gives_no_false_family():
    rates = {"x": "u", "y": "v", "u": "x - 0.99/x^2 + 0.01*(1 - x)/r^3 - u", "v": "-y/r^3 - v"}
    distance = {"r": "sqrt((1 - x)^2 + y^2)"}
    place = brentq(lambda x: x - 0.99 / x**2 + 0.01 / (1 - x) ** 2, 0.5, 0.95)
    for start in np.linspace(0.83, 0.88, 11):
        problem = sc.Symbolic(rates, {}, {"x": start, "y": 0, "u": 0, "v": 0}, definitions=distance)
        assert sc.solve(problem).state == approx([place, 0, 0, 0])


@pytest.fixture(scope="module")
def localised():
    """A few rolls of Swift and Hohenberg's equation far from the walls, by implicit Euler steps."""
    n, h = 420, 0.15
    x = h * (np.arange(n) - (n - 1) / 2)
    root = sparse.diags_array([1, h * h - 2, 1], offsets=[-1, 0, 1], shape=(n, n), dtype=float)
    linear = -(root @ root) / h**4

    def rates(u, p):
        return linear @ u - p["p"] * u + 2 * u**3 - u**5

    def jacobian(u, p):
        return (linear + sparse.diags_array(6 * u**2 - 5 * u**4 - p["p"])).tocsc()

    u, p = 1.25 * np.cos(x) * (abs(x) < 7.8), {"p": 0.68}
    for rate in [5.0] * 20 + [0.1] * 60:
        u = u - spsolve(jacobian(u, p) - rate * sparse.eye_array(n), rates(u, p))
    return rates, p, u, jacobian


def test_a_solution_with_a_nearly_neutral_shift_is_kept(localised):
    with pytest.warns(sc.ValidityWarning, match="phase condition"):
        branch = sc.trace(sc.Function(*localised), "p", (0.5, 1))
    assert branch.at(p=0.68)[0].state == approx(localised[2], abs=1e-3)
    assert branch["max"].min() > 1


def test_its_mirror_symmetry_removes_the_shift(localised):
    class Even(sc.Function):
        def symmetries(self):
            return [sc.Symmetry(sparse.eye_array(420, format="csr")[::-1], reflection=True)]

    with warnings.catch_warnings(action="ignore"):
        branch = sc.trace(Even(*localised), "p", (0.5, 1), stability=False, max_steps=60)
    folds = [point["p"] for point in branch.special if point.kind == "fold"]
    maxwell = 0.6753  # where rolls and the flat state have the same energy
    assert [fold > maxwell for fold in folds] == [True, False, True]


def test_a_branch_that_diverged_one_way_keeps_its_accuracy_the_other_way():
    rates = {"x": "1 - x*(2 - p)^3", "y": "x - y*(1 + y^2/x^2)"}
    branch = sc.trace(sc.Symbolic(rates, {"p": 1}, {"x": 1, "y": 0.7}), "p", (0, 4))
    assert branch.ends[1] == "diverged"
    assert not branch.special
    early = branch["p"] < 1.9
    assert branch["x"][early] == approx((2 - branch["p"][early]) ** -3, rel=1e-9)


def test_a_wrapper_forwards_every_hook_with_the_parameters_of_its_problem():
    class Marked(Wrapper):
        def own(self, p):
            return "own"

    for name, default in inspect.getmembers(sc.Problem, inspect.isfunction):
        if not name.startswith("_") and name not in ("supplies", "as_pacopy"):
            problem = type("Own", (sc.Problem,), {name: lambda _, *a: a, "params": {}})()
            names = list(inspect.signature(default).parameters)[1:]
            wrapper = Marked(problem)
            assert wrapper.supplies(name)
            assert getattr(wrapper, name)(*names) == tuple("own" if n == "p" else n for n in names)


def test_hooks_act_beside_a_conserved_total():
    class Twins(sc.Function):
        def further_quantities(self, x, p):
            return {"gap": float(x[0] - x[1])}

        def symmetries(self):
            return [sc.Symmetry(np.eye(2)[::-1], reflection=True)]

    def rates(x, p):
        return np.array([1, -1]) * (p["k"] * (x[0] - x[1]) - (x[0] - x[1]) ** 3)

    diagram = sc.explore(Twins(rates, {"k": -1}, [1, 1]), "k", (-1, 1))
    assert [branch.symmetry for branch in diagram] == ["D1", "trivial", "trivial"]
    assert sorted(point["gap"] for point in diagram.at(k=0.25)) == approx([-0.5, 0, 0.5])


def test_a_value_error_of_the_users_shortens_the_step_and_one_of_ours_surfaces(monkeypatch):
    root = sc.Function(lambda x, p: [math.log(x[0]) - p["p"]], {"p": 0}, [5.0])
    assert sc.trace(root, "p", (-9, 1))["x"][0] == approx(math.exp(-9))

    def mistake(*_):
        raise ValueError("a mistake")

    monkeypatch.setattr("spotcont.continuation.rootfinding.newton.factorise", mistake)
    with pytest.raises(ValueError, match="a mistake"):
        sc.solve(root)


def test_an_error_is_short_however_many_parameters_there_are():
    problem = sc.Symbolic({"x": "k0 + x^2"}, {f"k{j}": 1.0 for j in range(300)}, {"x": 1})
    with pytest.raises(sc.NoSolutionError, match=r"^no solution found at k7 = 2: .{20,200}$"):
        sc.solve(problem, k7=2)
