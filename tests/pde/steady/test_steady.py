"""`FullPDE`: the PDE's own steady states, eigenvalues and special points."""

import pickle

import numpy as np
import pytest

import spotcont as sc

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")

HOLE = [sc.Hole((0, 0))]
COARSE_STEPS = {"first_step": 0.1, "max_step": 0.5}


def ring(eps, a, n, r0=None, **model):
    return sc.Ring(sc.Schnakenberg(eps, a, **model), n, r0)


@pytest.mark.parametrize(
    "start",
    [
        lambda: ring(0.05, 12, 1, 0.5, defects=HOLE),
        lambda: ring(0.05, 8, 2),
        lambda: sc.SteadyPattern(
            sc.Schnakenberg(0.05, 6, defects=[sc.Source((0.7, 0), a1=3)]), [(0.2, 0)]
        ),
        lambda: sc.SteadyPattern(
            sc.Brusselator(0.05, 0.5, 12, wall=sc.Robin(0.5, u0=5), domain=sc.Ellipse(1.2, 0.9)),
            [(0.1, 0)],
        ),
    ],
    ids=["held", "free to turn", "at rest", "leaking wall"],
)
def test_the_jacobian_matches_differences(start):
    problem, generator = sc.FullPDE(start()), np.random.default_rng(0)
    x, p = problem.start(), problem.params
    x = x + generator.normal(0, 1e-3, len(x))
    jacobian = problem.jacobian(x, p)
    for part in (slice(None), slice(-1, None), slice(-2, -1)):
        direction = np.zeros(len(x))
        direction[part] = generator.normal(size=len(x))[part]
        ahead, behind = (problem.residual(x + h * direction, p) for h in (1e-5, -1e-5))
        exact = jacobian @ direction
        np.testing.assert_allclose((ahead - behind) / 2e-5, exact, atol=1e-5 * abs(exact).max())


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("start", "bounds", "expected"),
    [
        (lambda: ring(0.02, 6, 2, 0.4536315, tau=40), (40, 60), [45.14, 56.29]),
        (lambda: ring(0.02, 7.2, 2, 0.4536315, tau=130), (130, 142), [135.6, 137.4]),
        (lambda: ring(0.02, 10, 1, 0.6, tau=170, defects=HOLE), (170, 185), [176.5]),
        (lambda: ring(0.01, 10, 1, 0.6, tau=800, defects=HOLE), (800, 880), [836.8]),
    ],
)
def test_hopf_thresholds_match_an_independent_code(start, bounds, expected):
    branch = sc.trace(sc.FullPDE(start()), "tau", bounds, **COARSE_STEPS)
    assert [point.kind for point in branch.special] == ["hopf"] * len(expected)
    assert [point["tau"] for point in branch.special] == pytest.approx(expected, rel=0.005)
    notes = {45.14: "in phase", 56.29: "out of phase", 135.6: "out of phase", 137.4: "in phase"}
    assert [point.note for point in branch.special] == [notes.get(tau, "") for tau in expected]


@pytest.mark.slow
def test_the_mesh_keeps_a_pitchfork_perfect_and_its_arms_can_be_followed():
    problem = sc.FullPDE(ring(0.02, 4.5, 2), held=True)
    (pitchfork,) = sc.trace(problem, "a", (4.4, 4.5), **COARSE_STEPS).special
    assert pitchfork.kind == "pitchfork"
    assert pitchfork["a"] == pytest.approx(4.450608, rel=1e-3)
    for arm in sc.switch(pitchfork, **COARSE_STEPS):
        assert np.abs(arm["S1"] - arm["S2"]).max() > 0.2


def test_the_theory_is_approached_at_second_order_in_eps():
    def gap(eps):
        point = sc.solve(ring(eps, 12, 1, 0.5, defects=HOLE))
        return sc.solve(sc.FullPDE(point, resolution=1.5))["S0"] - point["S0"]

    assert np.log2(gap(0.04) / gap(0.02)) == pytest.approx(2, abs=0.3)


def test_a_ring_at_rest_is_stable_though_it_can_turn():
    point = sc.solve(sc.FullPDE(ring(0.02, 8, 2)))
    assert point["r0"] == pytest.approx(0.4536315, abs=1e-4)
    assert point.stable


def test_positions_oscillate_and_a_ring_starts_to_rotate_at_large_tau():
    below, above = (sc.solve(sc.FullPDE(ring(0.02, 15, 2, tau=tau))) for tau in (236, 350))
    assert below.stable
    assert sorted(above.eigenvalues.imag != 0) == [False, True, True]
    described = {above.problem.describe_mode(above.state, above.params, m) for m in above.modes.T}
    assert described == {"drift"}


@pytest.mark.slow
def test_the_rotation_grows_in_a_simulation_at_the_rate_of_the_steady_problem():
    model = sc.Schnakenberg(0.03, 15, tau=160, defects=HOLE)
    point = sc.solve(sc.FullPDE(sc.Ring(model, 1)))
    (rate,) = point.eigenvalues[point.eigenvalues.imag == 0].real
    run = sc.simulate(point, 300, perturbation=1e-3)
    first, second, third = (np.angle(run.positions(t)[0] @ [1, 1j]) for t in (200, 250, 300))
    assert np.log((third - second) / (second - first)) / 50 == pytest.approx(rate, rel=0.05)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        ({"wall": sc.Robin(np.inf, 3), "a": 30}, 3),
        ({"wall": sc.Robin(np.inf, 3), "a": "30 * (1 + x / 100)"}, 1),
        (
            {
                "domain": sc.Polygon(
                    [(-1, -1), (1, -1), (1, 1), (0.1, 1), (0, 0.2), (-0.1, 1), (-1, 1)]
                )
            },
            1,
        ),
    ],
    ids=["Dirichlet", "tilted feed", "notch"],
)
def test_the_symmetries_are_those_of_wall_and_feed(model, count):
    pattern = sc.Pattern(sc.Schnakenberg(0.04, **{"a": 12} | model), [(0.5, 0), (-0.5, 0)])
    assert len(sc.FullPDE(pattern).symmetries()) == count


@pytest.mark.slow
def test_a_rotating_pattern_is_followed_and_turns_at_its_own_speed():
    problem = sc.FullPDE(sc.Ring(sc.Schnakenberg(0.03, 15, tau=120, defects=HOLE), 1))
    (onset,) = sc.trace(problem, "tau", (120, 140), **COARSE_STEPS).special
    arm = sc.switch(onset, stability=False, **COARSE_STEPS)[0]
    point = arm[int(arm["tau"].argmax())]
    speed = (
        0.03**2 * point.state[-1] / np.hypot(*problem.positions(problem.start(), point.params)[0])
    )
    run = sc.simulate(point, 100)
    start, end = (run.positions(t)[0] @ [1, 1j] for t in (0, 100))
    assert abs(speed) > 1e-4
    assert np.angle(end / start) == pytest.approx(100 * speed, rel=0.02)


def test_a_source_loses_its_spot_at_a_fold():
    def pinned(a1):
        model = sc.Schnakenberg(0.02, 6, defects=[sc.Source((0.6, 0), a1, pinned=True)])
        return sc.Pattern(model, [])

    point = sc.solve(sc.FullPDE(pinned(1.64)))
    assert point.stable
    assert 2 < (0.6 - point["x0"]) / 0.02 < 2.6
    with pytest.raises(sc.NoSolutionError):
        sc.solve(sc.FullPDE(pinned(1.6)))


def test_a_free_spot_may_rest_on_a_source():
    def model(pinned):
        return sc.Schnakenberg(0.03, 5, defects=[sc.Source((0.3, 0), 4, pinned)], order=2)

    free = sc.solve(sc.FullPDE(sc.SteadyPattern(model(False), [(0.29, 0)])))
    pinned = sc.solve(sc.FullPDE(sc.Pattern(model(True), [])))
    assert free["x1"] == pytest.approx(pinned["x0"], abs=0.02 * 0.03)
    assert free["height1"] == pytest.approx(pinned["height0"], rel=3e-3)
    assert free.stable


def test_the_lyapunov_coefficient_is_the_engines_where_the_mass_is_constant(monkeypatch):
    def coefficient(start):
        (hopf,) = sc.trace(sc.FullPDE(start, 0.7), "tau", (25, 35), **COARSE_STEPS).special
        return hopf.lyapunov

    model = sc.Schnakenberg(0.05, 4, tau=25)
    held, at_rest = sc.Pattern(model, [(0, 0)]), sc.SteadyPattern(model, [(0, 0)])
    own = coefficient(held), coefficient(at_rest)
    monkeypatch.delattr(sc.FullPDE, "first_lyapunov")
    assert own == pytest.approx([coefficient(held)] * 2, rel=1e-4)


def test_drift_instability_has_the_rate_of_the_theory():
    model = sc.Schnakenberg(0.01, 6, defects=[sc.Source((0.7, 0), a1=4)])
    saddle = sc.solve(sc.SteadyPattern(model, [(0.51, 0)]))
    point = sc.solve(sc.FullPDE(saddle))
    assert point["x1"] == pytest.approx(saddle["x1"], abs=2e-3)
    assert point.eigenvalues == pytest.approx([saddle["drift_rate"]], rel=0.05)
    assert point.problem.describe_mode(point.state, point.params, point.modes[:, 0]) == "drift"


@pytest.mark.parametrize(
    "start",
    [
        lambda: ring(0.1, 6, 2, 0.45, tau=40),
        lambda: ring(0.1, 4.5, 3, 0.55),
        lambda: sc.Pattern(sc.Schnakenberg(0.1, 10), [(0, 0)]),
    ],
    ids=["oscillation", "double root", "splitting"],
)
def test_the_unstable_eigenvalues_are_all_those_of_a_dense_solver(start):
    problem = sc.FullPDE(start(), resolution=0.7)
    point = sc.solve(problem)
    jacobian, mass = (
        f(point.state, point.params).toarray() for f in (problem.jacobian, problem.mass)
    )
    inverses = np.linalg.eigvals(np.linalg.solve(jacobian - 0.3 * mass, mass))
    dense = 0.3 + 1 / inverses[np.abs(inverses) > 1e-3]
    dense = dense[dense.real > 0]
    assert point.unstable == len(dense) >= 2
    assert np.abs(point.eigenvalues[:, None] - dense).min(0).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "value"), [("x1", 0.7), ("hole_y", 0.1), ("C", 1.5), ("eps", 0.04), ("radius", 1.1)]
)
def test_a_morphed_mesh_gives_what_a_fresh_one_gives(name, value):
    point = sc.solve(sc.Pattern(sc.Schnakenberg(0.03, 12, defects=HOLE), [(0.5, 0)]))
    # A stretched mesh is locally coarser, so the two agree this well only at a finer resolution.
    morphed = sc.solve(sc.FullPDE(point, resolution=1.5), **{name: value})
    fresh = sc.solve(sc.FullPDE(sc.solve(point, **{name: value}), resolution=1.5))
    assert morphed["S1"] == pytest.approx(fresh["S1"], rel=3e-4)
    assert abs(morphed["S1"] - point["S1"]) > 0.01


def test_a_branch_that_outruns_its_mesh_says_so():
    problem = sc.FullPDE(sc.Pattern(sc.Schnakenberg(0.03, 6), [(0, 0)]), resolution=0.7)
    branch = sc.trace(problem, "x1", (0, 0.99), stability=False, min_step=1e-3, **COARSE_STEPS)
    assert "mesh cannot stretch" in branch.ends[1].message
    assert branch["x1"].max() > 0.5


@pytest.mark.slow
def test_a_locus_of_folds_follows_the_theory():
    start = sc.solve(ring(0.02, 7.8, 1, 0.6, defects=HOLE))
    steps = {"stability": False, **COARSE_STEPS}
    folds = [
        sc.trace(problem, "a", (7, 7.8), limits={"S1": (0.6, 9)}, **steps).special[0]
        for problem in (start, sc.FullPDE(start))
    ]
    theory, pde = (sc.locus(fold, "D", (1, 1.1), **steps) for fold in folds)
    assert pde["D"].max() == pytest.approx(1.1)
    assert pde["a"].max() == pytest.approx(theory["a"].max(), rel=5e-3)
    np.testing.assert_allclose(pde["a"] / np.sqrt(pde["D"]), folds[1]["a"], rtol=1e-6)


def test_breaking_the_freedom_to_turn_is_refused():
    model = sc.Schnakenberg(0.05, 12, defects=HOLE)
    problem = sc.FullPDE(sc.SteadyPattern(model, [(0.6, 0)]))
    with pytest.raises(ValueError, match="may turn freely"):
        sc.trace(problem, "hole_x", (0, 0.1))


def test_only_patterns_of_spots_are_taken():
    with pytest.raises(ValueError, match="Pattern"):
        sc.FullPDE(sc.Core(S=3))


def test_the_problem_survives_pickling():
    problem = sc.FullPDE(ring(0.05, 8, 2, 0.4))
    x, copy = problem.start(), pickle.loads(pickle.dumps(problem))
    assert (copy.residual(x, copy.params) == problem.residual(x, problem.params)).all()
