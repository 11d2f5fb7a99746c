"""Each kind of term and wall, against a solution that sympy makes exact by a forcing."""

import numpy as np
import pytest
import sympy

import spotcont as sc

x, y = sympy.symbols("x y")
SIDES = {"left": (-1, 0), "right": (1, 0), "bottom": (0, -1), "top": (0, 1)}


def grad(f):
    return sympy.Matrix([sympy.diff(f, x), sympy.diff(f, y)])


def div(flux):
    return sympy.diff(flux[0], x) + sympy.diff(flux[1], y)


def applied(formula, exact):
    operators = {"grad": grad, "div": div, "lap": lambda f: div(grad(f))}
    operators |= {
        "dx": lambda f: f.diff(x),
        "dy": lambda f: f.diff(y),
        "dot": lambda a, b: a.dot(b),
    }
    return eval(
        formula.replace("^", "**"), {"x": x, "y": y, "exp": sympy.exp, **operators, **exact}
    )


def error(equations, exact, domain, walls=None, **options):
    """The largest error of the solved fields, over their ranges."""
    forced = {name: f"{f} - ({applied(f, exact)})" for name, f in equations.items()}
    start = {name: f"0.97*({u}) + 0.02" for name, u in exact.items()}
    point = sc.solve(sc.ReactionDiffusion(forced, {}, start, domain, walls=walls, **options))
    places = np.random.default_rng(0).uniform(-1, 2, (3000, domain.dimension))
    gaps = []
    for name, values in point.fields(places).items():
        truth = sympy.lambdify([x, y], exact[name])(places[:, 0], places[:, -1])
        truth = np.where(np.isnan(values), np.nan, truth)
        gaps.append(np.nanmax(np.abs(values - truth)) / (np.nanmax(truth) - np.nanmin(truth)))
    return max(gaps)


LINE = {"u": 2 + sympy.sin(3 * x + 1) / 2, "v": 1 + sympy.exp(-x) * x}
PLANE = {"u": 2 + sympy.sin(2 * x + y) / 2, "v": 1 + sympy.exp(x * y / 2) / 2}
TERMS = [
    "(1 + x^2)*lap(u) - u^3 + v",
    "u*lap(u) - u^3",
    "div((1 + u^2)*grad(u)) - u",
    "lap(u*(1 + v)) - u",
    "div(grad(u) - 0.3*u*grad(v)) - u",
    "lap(u) - 3*dx(u) - dx(u*v) - u",
    "lap(u) + 0.2*dot(grad(u), grad(v)) - u",
    "dx((1 + x^2)*dx(u)) + lap(u)/2 - u",
]


def held(exact):
    return {name: sc.Dirichlet(str(u)) for name, u in exact.items()}


@pytest.mark.parametrize("formula", TERMS)
def test_terms_on_an_interval(formula):
    assert error({"u": formula, "v": "lap(v) - v + u/9"}, LINE, sc.Interval(2), held(LINE)) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("domain", [sc.Rectangle(1.5, 1), sc.Disk()], ids=repr)
@pytest.mark.parametrize("formula", [*TERMS, "dx(dx(u)) + dx(dy(u)) + 2*dy(dy(u)) - y*dy(u)"])
def test_terms_in_the_plane(formula, domain):
    assert error({"u": formula, "v": "lap(v) - v + u/9"}, PLANE, domain, held(PLANE)) < 1e-4


@pytest.mark.slow
def test_a_shape_that_needs_triangles():
    equations = {"u": "div((1 + u^2)*grad(u)) - dy(u)", "v": "lap(v) - v + u"}
    assert error(equations, PLANE, sc.Ellipse(1, 0.6), held(PLANE)) < 1e-3


def test_a_different_wall_on_each_side():
    u = PLANE["u"]
    flux = {side: (1 + x) * grad(u).dot(sympy.Matrix(normal)) for side, normal in SIDES.items()}
    walls = {
        "left": sc.Dirichlet(str(u)),
        "right": sc.Robin(2, 1, str(flux["right"] + 2 * (u - 1))),
        "bottom": sc.Robin(influx=str(flux["bottom"])),
        "top": sc.Robin("u", influx=str(flux["top"] + u * u)),
    }
    equations = {"u": "div((1 + x)*grad(u)) - u^2"}
    assert error(equations, {"u": u}, sc.Rectangle(1.5, 1), {"u": walls}) < 1e-4


def test_a_leaking_wall_of_a_disk():
    u = PLANE["u"]
    wall = sc.Robin(3, influx=str(x * u.diff(x) + y * u.diff(y) + 3 * u))
    assert error({"u": "lap(u) - u^2"}, {"u": u}, sc.Disk(), {"u": wall}) < 1e-4


@pytest.mark.parametrize("resolution, allowed", [(1, 1e-4), (2, 1e-6)])
def test_a_periodic_box_at_two_resolutions(resolution, allowed):
    u = sympy.exp(sympy.sin(sympy.pi * x) * sympy.cos(2 * sympy.pi * y + 1))
    equations, box = {"u": "lap(u) + dx(u) - u^3"}, sc.PeriodicBox(2, 1)
    assert error(equations, {"u": u}, box, resolution=resolution) < allowed


def test_fourth_order_through_a_constraint():
    u = sympy.exp(sympy.cos(sympy.pi * x))
    exact, equations = {"u": u, "w": u.diff(x, 2)}, {"u": "-lap(w) - u^3", "w": "lap(u) - w"}
    assert error(equations, exact, sc.Interval(1), mass={"w": 0}) < 1e-4


def test_a_layer_a_thousand_times_thinner_than_the_domain():
    u = sympy.tanh(1000 * (x - 0.3)) + 2
    assert error({"u": "lap(u)/10^6 - u"}, {"u": u}, sc.Interval(1), held({"u": u})) < 1e-4


@pytest.mark.parametrize(
    "formula, middle",
    [
        ("div(if(x < 0.3, 1, 4)*grad(u))", (0.3 + 0.2 / 4) / (0.3 + 0.7 / 4)),
        ("lap(u) + 8*heav(x - 0.3)", 0.5 + 4 * 0.7**2 * 0.5 - 4 * 0.2**2),
    ],
)
def test_coefficients_that_jump(formula, middle):
    walls = {"u": sc.Dirichlet("x")}
    point = sc.solve(
        sc.ReactionDiffusion({"u": formula}, {}, {"u": 0}, sc.Interval(1), walls=walls)
    )
    assert point.fields(0.5)["u"] == pytest.approx(middle, abs=1e-4)


@pytest.mark.parametrize(
    "domain",
    [sc.Interval(2), sc.Interval(2, periodic=True), sc.Rectangle(1, 2), sc.Disk()],
    ids=repr,
)
def test_the_jacobian_is_the_residuals_derivative(domain):
    equations = {
        "u": "div((1 + u^2)*grad(u) - a*u*grad(v)) + v*dx(u) - u*v",
        "v": "u*lap(v) - v^2 + a",
    }
    walls = None if domain.periods else {"u": sc.Robin("v", "a"), "v": sc.Dirichlet("a")}
    start = {"u": "1 + cos(pi*x)/9", "v": "2 + sin(pi*x)/9"}
    problem = sc.ReactionDiffusion(equations, {"a": 2}, start, domain, walls=walls, mass={"v": "a"})
    random, p = np.random.default_rng(0), problem.params
    state = problem.start() + 1e-3 * random.normal(size=len(problem.start()))
    move = 1e-7 * random.normal(size=len(state))
    change = (problem.residual(state + move, p) - problem.residual(state - move, p)) / 2
    assert problem.jacobian(state, p) @ move == pytest.approx(
        change, abs=1e-6 * np.abs(change).max()
    )
