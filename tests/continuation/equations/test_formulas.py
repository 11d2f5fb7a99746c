"""Definitions, names, conditions, limits and batches of Symbolic."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy
from pytest import approx

import spotcont as sc
from spotcont.continuation.equations import removable
from spotcont.continuation.equations.expression import Expression
from spotcont.continuation.equations.formulas import Formulas


def rate(text, x, params=None, **options):
    """A formula in x, and its derivative."""
    problem = sc.Symbolic({"x": text}, params or {}, {"x": x}, **options)
    state, p = problem.start(), problem.params
    found = problem.residual(state, p)[0], problem.jacobian(state, p)[0, 0]
    batch = problem.residuals(state[None], p)[0, 0], problem.jacobians(state[None], p)[0, 0, 0]
    assert batch == approx(found, rel=1e-10, nan_ok=True)
    return found


REMOVABLE = [
    ("0.1*(x + 40)/(1 - exp(-(x + 40)/10))", -40),
    ("0.01*(10 - x)/(exp(0.1*(10 - x)) - 1)", 10),
    ("0.1*(25 - x)/(exp(2.5 - 0.1*x) - 1)", 25),
    ("(0.32*(13.1 - x))*(exp((13.1 - x)/4) - 1)^-1", 13.1),
    ("x*(5 - 140*exp(-x/0.0267))/(1 - exp(-x/0.0267))", 0),
    ("(270*x - 108)/(1 - exp(-0.154*(270*x - 108)))", 0.4),
    ("sin(x)/x", 0),
    ("sin(pi*x)/(x - 1)", 1),
    ("(1 - cos(x))/x^2", 0),
    ("(1 - exp(-3*x))/x", 0),
    ("(2^x - 1)/x", 0),
    ("log(1 + x)/x", 0),
    ("(x - 1)/log(x)", 1),
    ("x/tanh(x)", 0),
    ("1/tanh(x) - 1/x", 0),
    ("1/x - 1/(exp(x) - 1)", 0),
    ("1/x - exp(x)/(exp(x) - 1)", 0),
    ("1/sin(x)^2 - 1/x^2", 0),
    ("1/x^2 - exp(x)/(exp(x) - 1)^2", 0),
    ("1/log(x) - 1/(x - 1)", 1),
    ("x^2*exp(x)/(exp(x) - 1)^2", 0),
    ("(x - sin(x))/x^3", 0),
    ("(x^3 - 8)/(x - 2)", 2),
    ("(sqrt(1 + x) - 1)/x", 0),
]


@pytest.mark.parametrize(("text", "place"), REMOVABLE)
@pytest.mark.parametrize(
    ("decades", "floor"),
    [((1, 2, 2.4, 3, 3.7, 4, 6, 9, 13), 1e-12), (np.arange(0.8, 4.5, 0.2), 1e-10)],
    ids=["widely", "where the method changes"],
)
def test_a_removable_singularity_is_accurate_on_and_beside_itself(text, place, decades, floor):
    exact = sympy.lambdify("x", sympy.sympify(text, rational=True), "mpmath")
    offsets = [0, *(sign * 10.0**-k for k in decades for sign in (1, -1))]
    states = place + np.array([*offsets, 1e-200])
    with mpmath.workdps(250):
        h = mpmath.mpf(10) ** -40
        sides = [[exact(mpmath.mpf(repr(x)) + s * h) for s in (1, -1)] for x in states.tolist()]
        values = np.array([[(a + b) / 2, (a - b) / (2 * h)] for a, b in sides], float).T
    problem = sc.Symbolic({"x": text}, {}, {"x": 0})
    close = {"rel": 1e-9, "abs": floor}
    assert problem.residuals(states[None], {})[0] == approx(values[0], **close)
    assert problem.jacobians(states[None], {})[:, 0, 0] == approx(values[1], **close)
    assert [problem.jacobian(x, {})[0, 0] for x in states[:, None]] == approx(values[1], **close)


def test_limits_in_parameters_and_with_parameters_that_must_not_move():
    clamp = sc.Symbolic({"n": "v/(exp(v/k) - 1) - n"}, {"v": 0, "k": 4}, {"n": 0})
    point = sc.solve(clamp)
    slopes = [clamp.parameter_derivative(point.state, point.params, name)[0] for name in "vk"]
    assert (point["n"], *slopes) == approx((4, -0.5, 1))
    params = {"A": -4, "B": -0.1, "C": -1, "D": 40, "F": -10}
    assert rate("(A + B*x)/(C + exp((x + D)/F))", -40, params) == approx((1, 0.05))
    assert rate("(exp(x) + C)/x", 1e-9, params) == approx((1, 0.5), rel=1e-8)


def test_a_limit_that_is_only_rounding_error():
    text = "0.01*(10 - v)/(exp(0.1*(10 - v)) - 1)*(1 - n) - 0.125*exp(-v/80)*n"
    point = sc.solve(sc.Symbolic({"n": text}, {"v": 10}, {"n": 0.3}))
    assert point["n"] == approx(0.1 / (0.1 + 0.125 * np.exp(-1 / 8)), rel=1e-13)
    assert abs(point.problem.residual(point.state, point.params)) < 1e-15


@pytest.mark.parametrize("text", ["log(x)", "1/x", "x/abs(x)", "sin(x)/x^2", "log(x - 1)"])
def test_no_limit_is_made_up(text):
    assert not np.isfinite(rate(text, 0)[0])


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("x^n/(1 + x^n)", 0, (0, 0)),
        ("x^(n - 1)", 0, (0, 1)),
        ("x^(n - 2)", 0, (1, 0)),
        ("1/(1 + (3/x)^n)", 0, (0, 0)),
        ("exp(-1/x^2)", 0, (0, 0)),
        ("1/(1 + exp(-1e6*x))", -5, (0, 0)),
        ("x^2*log(x)", 0, (0, 0)),
        ("1/(1 + exp(-1000*x))", -5, (0, 0)),
        ("sqrt(max(x, 0))", -1, (0, 0)),
        ("if(x > 0, sqrt(x), 2*x)", -1, (-2, 2)),
        ("sqrt(x) if x > 0 else 2*x", 4, (2, 0.25)),
        ("if(x<1)then(x^2)else(if(x<3)then(5*x)else(0))", 2, (10, 5)),
        ("x*(0 < x <= 2) + (x > 5 or not x < 3)", 2, (2, 1)),
        ("heav(x) + pow(x + 2, 3) + ln(x + 1)", 0, (9, 13)),
        ("x² \N{MINUS SIGN} 2·x⁻¹", 2, (3, 4.5)),
        (" + ".join(["x"] * 900), 1, (900, 900)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_values_and_slopes(text, x, expected):
    assert rate(text, x, {"n": 2}) == approx(expected)


def test_a_power_at_zero_can_be_traced_in_its_exponent():
    model = sc.Symbolic({"x": "x^n/(1 + x^n) - d*x"}, {"n": 2, "d": 0.3}, {"x": 0})
    for name, bounds in (("d", (0.1, 1)), ("n", (1.5, 4))):
        branch = sc.trace(model, name, bounds)
        assert list(branch.ends) == ["bound", "bound"] and branch.stable.all()


NAMES = [
    *("lambda", "in", "is", "if", "not", "None", "self", "pi", "exp", "t", "n0", "_", "E", "I"),
    *("λ", "\u03d5", "\u03c6", "\u00b5", "\u03bc", "k₁", "k1", "x'", "[Ca2+]", "g_{Na}", "β\u0302"),
    *("k_-1", "K.m", "k"),
]


def test_every_name_works_and_stays_distinct():
    params = {name: 3.0**index for index, name in enumerate(NAMES)}
    problem = sc.Symbolic({"x": "+".join(NAMES) + "-x*exp(0)"}, params, {"x": 0})
    for name in NAMES:
        assert problem.parameter_derivative(np.zeros(1), params, name) == 1
    assert Expression("2*lambda + self", NAMES)(**params) == 2 + 3**6


def test_a_lookalike_finds_the_only_name_of_its_kind():
    assert rate("\u00b5*x", 1, {"\u03bc": 3}) == (3, 3)


def test_definitions_in_any_order_with_their_own_arguments():
    definitions = {"top": "hill(x, 2) + low", "hill(k, n)": "k^n/(K + k^n)", "low": "sin(k)"}
    definitions |= {"K": 4, "sin(z)": "10*z"}
    assert rate("top", 2, {"k": 7}, definitions=definitions) == approx((70.5, 0.25))


def test_definitions_are_not_expanded():
    definitions = {f"d{i}": f"(d{i - 1} + d{i - 1})/2" for i in range(2000, 0, -1)} | {"d0": "x^2"}
    assert rate("d2000", 3, definitions=definitions) == approx((9, 6))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a", {"definitions": {"a": "b", "b": "f(1)", "f(z)": "a"}}, "in a circle"),
        ("x", {"definitions": {"k": "1"}}, "already names"),
        ("x", {"definitions": {"f(z)": "z + q"}}, "unknown name 'q'"),
        ("f(x, 1)", {"definitions": {"f(z)": "z"}}, "cannot take 2"),
        ("f", {"definitions": {"f(z)": "z"}}, "needs its arguments"),
        ("x", {"definitions": {"f(z, z)": "z"}}, "each named once"),
        ("2x", {}, r"is a \* missing"),
        ("k(x + 1)", {}, r"is a \* missing"),
        ("k-1", {"definitions": {"k-1": 3}}, "both a name and a formula"),
        ("x", {"mass": {"y": 0}}, "'y' is not one"),
        ("x", {"mass": {"x": "x"}}, "only on parameters"),
        ("x", {"mass": [0]}, "must be a dict"),
    ],
)
def test_faults_are_named(text, options, words):
    with pytest.raises(ValueError, match=words):
        sc.Symbolic({"x": text}, {"k": 1}, {"x": 0}, **options)


def test_mass_with_a_constraint():
    equations = {"u": "w - v - u^3", "v": "4*u - v", "w": "p*u - w"}
    start = dict.fromkeys(equations, 0)
    problem = sc.Symbolic(equations, {"p": 0, "C": 2}, start, mass={"u": "C", "w": 0})
    (hopf,) = sc.trace(pickle.loads(pickle.dumps(problem)), "p", (0, 3)).special
    assert (hopf["p"], hopf["omega"]) == approx((2, 1))


def test_a_forced_system_takes_times_and_has_no_equilibria():
    problem = sc.Symbolic({"x": "cos(w*t) - x"}, {"w": 2}, {"x": 0})
    t = np.linspace(0, 1, 5)
    assert not problem.autonomous
    assert problem.residuals(np.ones((1, 5)), {"w": 2, "t": t})[0] == approx(np.cos(2 * t) - 1)
    with pytest.raises(ValueError, match="Periodic"):
        sc.solve(problem)


def test_switches_are_listed_once_under_readable_labels():
    equations = {"T": "abs(T - S) + max(S, T) + heav(m)", "S": "if(S > 2*(T + 1), 1, abs(-T))"}
    problem = sc.Symbolic(equations, {}, {"T": 1, "S": 3}, definitions={"m": "S^2 - 1"})
    found = problem.switches(problem.start(), {})
    assert found == {"T - S": -2, "m": 8, "2*(T + 1) - S": 1, "T": 1}
    assert not sc.Symbolic({"x": "x"}, {}, {"x": 0}).supplies("switches")


def test_sympy_expressions_keep_their_meaning():
    x = sympy.Symbol("x")
    assert rate(sympy.besselj(1, x) / x, 0) == approx((0.5, 0))
    assert rate(sympy.Piecewise((x**2, (x > 0) & (x < 1)), (sympy.E * x, True)), 2)[1] == approx(
        np.e
    )
    assert rate(sympy.Heaviside(x) + sympy.LambertW(x + 1), 0)[0] == approx(1.0671432904)


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "a", "2", "0.7"])
    forms = ["{}+{}", "{}-{}", "{}*{}", "{}/(2+cos({}))", "tanh({})^2*{}", "max({},{})"]
    forms += ["(1+{}^2)^sin({})", "atan2({},3+sin({}))", "-{}*exp(-abs({}))", "min({},{},0.9)"]
    return "(" + rng.choice(forms).format(*(random_formula(rng, depth - 1) for _ in "ab")) + ")"


@pytest.mark.parametrize("seed", range(20))
def test_random_formulas_agree_with_plain_evaluation_and_differences(seed):
    rng = np.random.default_rng(seed)
    text, point = random_formula(rng, 4), rng.uniform(0.2, 1.5, (3, 4))
    terms = Formulas({"f": text}, "xya").compiled(["f", ("f", "x"), ("f", "x", "a")])
    value, slope, twist = terms(*point)
    step = 1e-6 * np.eye(3)[:, :, None]
    by_x, by_a = ((terms(*point + step[i]) - terms(*point - step[i])) / 2e-6 for i in (0, 2))
    assert value == approx(Expression(text, "xya")(**dict(zip("xya", point, strict=True))))
    assert (slope, twist) == (approx(by_x[0], abs=1e-6), approx(by_a[1], abs=1e-6))


def test_a_long_chain_has_a_sparse_jacobian():
    n = 600
    equations = {f"u{i}": f"u{max(i - 1, 0)} - 3*u{i} + u{min(i + 1, n - 1)} + p" for i in range(n)}
    problem = sc.Symbolic(equations, {"p": 2}, dict.fromkeys(equations, 0))
    assert problem.jacobian(problem.start(), problem.params).nnz == 3 * n - 2
    assert sc.solve(problem).state == approx(2)


def test_a_factor_that_only_divides_out_is_not_watched():
    formulas = Formulas({"f": "(V*a*x - V*x^2)/V"}, "xaV")
    assert removable.distances(formulas._graph, formulas._nodes["f"]) == []


@pytest.mark.parametrize(
    ("opening", "closing"), [("(x == ", ")"), ("(x != ", ")"), ("(0 < ", " < 2)")]
)
def test_nested_comparisons_take_no_time(opening, closing):
    text = opening * 40 + "x" + closing * 40 + " - x"
    assert rate(text, 1) == (Expression(text, "x")(x=1), -1)


@pytest.mark.parametrize("text", ["f40(x)", "f14(2) - x", "g40(x, 1, 2, 3, 4, 5, 6, 7, 8, 9)"])
def test_functions_that_double_are_refused(text):
    tower = {"f0(z)": "sin(z) + z", "g0(a, b, c, d, e, f, g, h, i, j)": "a"}
    for k in range(40):
        tower[f"f{k + 1}(z)"] = f"f{k}(f{k}(z))"
        tower[f"g{k + 1}(a, b, c, d, e, f, g, h, i, j)"] = (
            f"0*g{k}(b,a,c,d,e,f,g,h,i,j)*g{k}(b,c,d,e,f,g,h,i,j,a)"
        )
    assert np.isfinite(rate("f6(x)", 1, definitions=tower)).all()
    with pytest.raises(ValueError, match="too often"):
        rate(text, 1, definitions=tower)


def test_threads_may_ask_one_problem_for_new_derivatives():
    params = {f"k{j}": 1.0 + j for j in range(40)}
    text = "*".join(f"sin({name}*x)" for name in params)
    shared, alone = (sc.Symbolic({"x": text}, params, {"x": 1}) for _ in range(2))

    def slopes(problem, name):
        return problem.parameter_derivative(problem.start(), params, name)[0]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(8) as pool:
            found = list(pool.map(slopes, [shared] * len(params), params))
    finally:
        sys.setswitchinterval(interval)
    assert found == [slopes(alone, name) for name in params]


def test_errors_stay_short_however_many_names_there_are():
    equations = {f"u{j}": "1" for j in range(300)}
    with pytest.raises(ValueError, match=r"lacks u1, .* and 291 more and also gives v$"):
        sc.Symbolic(equations, {}, {"u0": 0, "v": 0})
    with pytest.raises(ValueError, match=r"is not for u7$"):
        sc.Symbolic(equations, {}, dict.fromkeys(equations, 0) | {"u7": np.nan})


def test_a_true_pole_is_left_to_floating_point(monkeypatch):
    monkeypatch.setattr(removable, "precise_values", lambda *_: pytest.fail("more digits"))
    assert rate("(x - 3)/(1 + x)", -1 + 2.0**-30)[0] == 1 - 2.0**32
