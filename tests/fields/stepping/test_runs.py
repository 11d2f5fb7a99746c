"""`simulate` of a `ReactionDiffusion`, against exact solutions."""

import numpy as np
import pytest
import sympy
from scipy.linalg import expm
from scipy.special import jn_zeros

import spotcont as sc
from spotcont.fields.stepping.exponential import _phis

SCHNAKENBERG = {"u": "lap(u) - u + u^2*v", "v": "60*lap(v) + p - u^2*v"}
HELD = {"u": {"right": sc.Dirichlet(0)}}


def system(equation, start, domain, **options):
    return sc.ReactionDiffusion({"u": equation}, {}, {"u": start}, domain, **options)


def turing(domain=None, **options):
    start = {"u": "p", "v": "1/p"}
    return sc.ReactionDiffusion(SCHNAKENBERG, {"p": 3}, start, domain or sc.Interval(5), **options)


def last(problem, t_end, **options):
    run = sc.simulate(problem, t_end, **{"snapshots": 1} | options)
    assert run.end == "finished"
    return run.snapshots[-1]


def test_the_phi_functions_of_stiff_and_defective_matrices():
    matrices = np.array([[[-1e5, 3], [2, 0.1]], [[-1, 1], [0, -1]], np.zeros((2, 2))])
    for z, found in zip(
        matrices, _phis(matrices.transpose(1, 2, 0)).transpose(3, 0, 1, 2), strict=True
    ):
        block = np.kron(np.eye(4, k=1), np.eye(2))
        block[:2, :2] = z
        exact = expm(block)[:2] - np.eye(2, 8)
        assert np.hstack(found) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize(
    ("domain", "exact"),
    [
        (sc.Interval(np.pi), "1.5 + cos(2*x)*sin(3*t)"),
        (sc.PeriodicBox(2 * np.pi, np.pi), "1.5 + sin(x - 2*y + t)"),
        pytest.param(
            sc.Rectangle(np.pi, 2 * np.pi), "1.5 + cos(x)*cos(y/2)*cos(t)", marks=pytest.mark.slow
        ),
    ],
    ids=["interval", "periodic box", "rectangle"],
)
@pytest.mark.parametrize(
    "diffusivity", ["1", pytest.param("u", marks=pytest.mark.slow)], ids=["exponential", "implicit"]
)
def test_a_manufactured_solution_with_a_gradient_term(domain, exact, diffusivity):
    u, (x, y, t) = sympy.sympify(exact), sympy.symbols("x y t")
    flux = [sympy.sympify(diffusivity).subs("u", u) * u.diff(a) for a in (x, y)]
    forcing = 2 * u.diff(t) - flux[0].diff(x) - flux[1].diff(y) + u.diff(x) ** 2 + u**3
    equation = f"div({diffusivity}*grad(u)) - dx(u)^2 - u^3 + {forcing}"
    problem = system(equation, str(u.subs(t, 0)), domain, mass={"u": 2})
    points = np.random.default_rng(0).uniform(0, np.pi, (20, 2))
    found = last(problem, 1, max_step=0.1).fields(points[:, : domain.dimension])["u"]
    assert found == pytest.approx(sympy.lambdify((x, y), u.subs(t, 1))(*points.T), abs=1e-3)


@pytest.mark.parametrize("walls", [None, HELD], ids=["waves", "elements"])
def test_a_front_keeps_its_speed_and_the_error_falls_with_resolution(walls):
    front = "1/(1 + exp((x - 20)/sqrt(2)))"
    problem = system("lap(u) + u*(1 - u)*(u - 0.25)", front, sc.Interval(80), walls=walls)
    errors = [
        abs(80 * last(problem, 80, resolution=r)["mean_u"] - 20 - 20 * 2**0.5) for r in (1, 2)
    ]
    assert errors[0] < 0.1
    assert errors[1] < errors[0] / 10


def test_a_front_that_invades_an_unstable_state_has_its_logarithmic_delay():
    fisher = system("lap(u) + u*(1 - u)", "if(x < 10, 1, 0)", sc.Interval(200))
    early, late = 200 * sc.simulate(fisher, 80, snapshots=[40, 80])["mean_u"]
    correction = 3 * np.pi**0.5 * (40**-0.5 - 80**-0.5)  # Ebert and van Saarloos
    assert late - early == pytest.approx(80 - 1.5 * np.log(2) + correction, abs=0.15)


@pytest.mark.parametrize("domain", [sc.Disk(), sc.Ellipse(1, 1)], ids=["polar", "triangles"])
def test_a_start_that_misses_the_value_on_its_wall(domain):
    problem = system("lap(u)", 0, domain, walls={"u": sc.Dirichlet(1)})
    exact = 1 - sum(4 / z**2 * np.exp(-0.1 * z**2) for z in jn_zeros(0, 9))
    assert last(problem, 0.1)["mean_u"] == pytest.approx(exact, abs=1e-3)


def test_a_supply_that_is_switched_on_late():
    inside = system("lap(u) - u + if(t > 5, 1, 0)", 0, sc.Interval(1))
    assert last(inside, 7.1)["mean_u"] == pytest.approx(1 - np.exp(-2.1), abs=1e-3)
    walls = {"u": {"left": sc.Robin(influx="if(t > 5, 1, 0)")}}
    through = system("lap(u)", 0, sc.Interval(1), walls=walls)
    assert last(through, 7.1)["mean_u"] == pytest.approx(2.1, abs=1e-3)
    held = system(
        "lap(u)", 0, sc.Interval(1), walls={"u": {"left": sc.Dirichlet("if(t > 5, 1, 0)")}}
    )
    assert last(held, 5.01)["mean_u"] == pytest.approx(0.2 / np.pi**0.5, abs=1e-3)


@pytest.mark.parametrize("constraint", ["u + lap(u) - w", "u + lap(u) - w - 1e-30*w^3"])
def test_a_fourth_order_equation_has_its_growth_rate_from_an_inconsistent_start(constraint):
    equations, start = {"u": "0.3*u - w - lap(w)", "w": constraint}, {"u": "cos(1.2*x)", "w": 0}
    problem = sc.ReactionDiffusion(equations, {}, start, sc.Interval(5 * np.pi), mass={"w": 0})
    run = sc.simulate(problem, 10, snapshots=3)
    assert run["max_u"] == pytest.approx(np.exp((0.3 - 0.44**2) * run.t), rel=1e-3)
    assert run["max_w"] == pytest.approx(0.44 * run["max_u"], rel=1e-4)


def test_noise_keeps_a_conserved_total_and_is_set_by_its_seed():
    equations = {"u": "lap(w)", "w": "u^3 - u - lap(u) - w"}
    ring = sc.Interval(40, periodic=True)
    problem = sc.ReactionDiffusion(equations, {}, {"u": 0.1, "w": 0}, ring, mass={"w": 0})
    first, same, other = (last(problem, 60, perturbation=0.1, seed=seed) for seed in (1, 1, 2))
    assert first["mean_u"] == pytest.approx(0.1, abs=1e-13)
    assert 0.8 < first["max_u"] == same["max_u"] != other["max_u"]


@pytest.mark.parametrize("walls", [None, {"v": sc.Robin(1e-12, "1/p")}], ids=["waves", "elements"])
def test_tiny_noise_grows_at_the_rate_of_the_dispersion_relation(walls):
    problem = turing(walls=walls)
    run = sc.simulate(problem, 60, perturbation=1e-6, snapshots=[30, 60])
    early, late = run["max_u"] - run["min_u"]
    rate = problem.dispersion(sc.solve(problem), [np.pi / 5])[0, 0].real
    assert np.log(late / early) / 30 == pytest.approx(rate, rel=0.02 if walls else 1e-3)


def test_noise_starts_a_uniform_oscillation():
    equations = {"u": "lap(u) + 0.1*(u - 1) - (v - 1)", "v": "lap(v) + (u - 1) + 0.1*(v - 1)"}
    problem = sc.ReactionDiffusion(equations, {}, {"u": 1, "v": 1}, sc.Interval(1))
    run = sc.simulate(problem, 50, perturbation=1e-4, snapshots=2)
    first, final = np.hypot(run["mean_u"] - 1, run["mean_v"] - 1)
    assert first > 1e-6
    assert final / first == pytest.approx(np.exp(5), rel=1e-3)


def test_simulate_then_continue_then_simulate():
    snapshot = last(turing(), 400, perturbation=0.01)
    point = sc.solve(snapshot)
    assert point["max_u"] == pytest.approx(snapshot["max_u"], rel=1e-3)
    assert point["max_u"] > 3.5
    end = sc.trace(snapshot, "p", (2.8, 3)).at(p=2.8)[0]
    assert last(end, 10)["max_u"] == pytest.approx(end["max_u"], rel=1e-3)
    assert last(snapshot, 10)["max_u"] == pytest.approx(point["max_u"], rel=1e-3)


def test_a_run_is_the_same_in_other_units():
    length, time, amount = 1e-3, 1e4, 1e-6
    problem = system("lap(u) + u - u^3", "0.3 + 0.5*cos(x) + cos(2*x)", sc.Interval(3 * np.pi))
    scaled = system(
        f"({length**2}*lap(u) + u - u^3/{amount**2})/{time}",
        f"{amount}*(0.3 + 0.5*cos(x/{length}) + cos(2*x/{length}))",
        sc.Interval(3 * np.pi * length),
    )
    expected = amount * last(problem, 1)["min_u"]
    assert last(scaled, time)["min_u"] == pytest.approx(expected, rel=1e-9)


def test_stiff_kinetics_turn_the_steps_implicit():
    weight = "(1 + 0.9*cos(x))"
    equations = {"u": f"lap(u) - 1e5*{weight}*(u - {weight}*v^2)", "v": "lap(v) + u - v^3"}
    problem = sc.ReactionDiffusion(equations, {}, {"u": 1, "v": 1}, sc.Interval(np.pi))
    run = sc.simulate(problem, 50, snapshots=1)
    assert run.work["steps"] < 500
    assert run["max_v"] == pytest.approx([sc.solve(run.snapshots[0])["max_v"]], rel=1e-3)


def test_a_solution_that_blows_up_ends_the_run_and_says_how():
    with pytest.warns(RuntimeWarning, match="u lies in"):
        run = sc.simulate(system("lap(u) + u^2", 2, sc.Interval(1e-7)), 1)
    assert run.end == "step-failed"
    assert run.t[-1] == run.t_end == pytest.approx(0.5, abs=1e-3)


def test_fields_that_cannot_be_resolved_are_warned_of():
    equations, start = {"u": "lap(u) - u + v", "v": "u - v"}, {"u": 0, "v": "if(x < 0.3, 1, 0)"}
    with pytest.warns(sc.ValidityWarning, match="start of v jumps"):
        sc.simulate(sc.ReactionDiffusion(equations, {}, start, sc.Interval(1)), 1e-3, snapshots=1)
    shock = system("1e-3*lap(u) - u*dx(u)", "sin(x)", sc.Interval(2 * np.pi, periodic=True))
    with pytest.warns(sc.ValidityWarning, match="max_unknowns"):
        sc.simulate(shock, 1.1, max_unknowns=150)


@pytest.mark.parametrize(
    "make",
    [
        turing,
        lambda: turing(walls={"u": sc.Dirichlet(3)}),
        pytest.param(lambda: turing(sc.Polygon([(0, 0), (5, 0), (0, 3)])), marks=pytest.mark.slow),
    ],
    ids=["waves", "elements", "triangles"],
)
def test_a_checkpoint_goes_on_as_the_run_would(make, tmp_path):
    problem, path = make(), tmp_path / "run.npz"
    options = {"perturbation": 0.05, "snapshots": [1, 4]}
    first = sc.simulate(problem, 4, checkpoint=path, **options)
    options["snapshots"] = [1, 4, 6]
    resumed, whole = (sc.simulate(problem, 6, checkpoint=file, **options) for file in (path, None))
    assert list(resumed["max_u"][:2]) == list(first["max_u"])
    assert resumed["max_u"] == pytest.approx(whole["max_u"], rel=1e-4)


def test_a_checkpoint_refuses_other_runs(tmp_path):
    path = tmp_path / "run.npz"
    sc.simulate(turing(), 1, checkpoint=path)
    for problem, options in (
        (turing(sc.Interval(6)), {}),
        (turing(mass={"v": 2}), {}),
        (turing(walls={"u": sc.Robin(1, 3)}), {}),
        (turing(), {"perturbation": 1e-3}),
        (turing(), {"resolution": 2}),
        (sc.Pattern(sc.Schnakenberg(0.1, 4), [(0, 0)]), {}),
    ):
        with pytest.raises(ValueError, match="different run"):
            sc.simulate(problem, 2, checkpoint=path, **options)


def test_a_time_limit_keeps_the_run_so_far():
    run = sc.simulate(turing(), 1e9, perturbation=0.01, time_limit=1e-3)
    assert (run.end, run.t[-1]) == ("limit", run.t_end)


def test_constraints_that_determine_nothing_are_refused():
    equations = {"u": "lap(u) - w", "w": "w^2 + 1 + u^2"}
    problem = sc.ReactionDiffusion(equations, {}, {"u": 1, "w": 2}, sc.Interval(1), mass={"w": 0})
    with pytest.raises(ValueError, match="mass 0"):
        sc.simulate(problem, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("resolution", "error"), [(1, 1e-2), (2, 1e-4)])
def test_pearsons_spots_match_an_independent_code(resolution, error):
    bump = "exp(-(((x - 0.5)/0.06)^2 + ((y - 0.5)/0.05)^2)^2)"
    problem = sc.ReactionDiffusion(
        {"u": "2e-5*lap(u) - u*v^2 + F*(1 - u)", "v": "1e-5*lap(v) + u*v^2 - (F + k)*v"},
        {"F": 0.035, "k": 0.065},
        {"u": f"1 - {bump}/2", "v": f"{bump}/4"},
        sc.PeriodicBox(1, 1),
    )
    run = sc.simulate(problem, 2000, snapshots=[1000, 2000], resolution=resolution)
    assert run["mean_v"] == pytest.approx([0.00436517, 0.00528400], rel=error)
    assert run["max_v"] == pytest.approx([0.391039, 0.361981], rel=error)
