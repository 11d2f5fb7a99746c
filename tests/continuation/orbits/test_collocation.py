import mpmath
import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import spotcont as sc
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.collocation import condensation, floquet, intervals
from spotcont.continuation.orbits.collocation import scheme as collocation
from spotcont.continuation.orbits.collocation.periodic_schur import product_eigenvalues
from spotcont.continuation.orbits.extremes import extremes
from spotcont.continuation.orbits.following.curve import OrbitCurve

PERIOD = 6.663286859323130  # of van der Pol's oscillator at mu = 1


def on_uniform_mesh(orbit, degree, count):
    """The period, and the greatest error of the profile."""
    scheme = collocation.Collocation(orbit.problem, np.r_[degree, 0, np.linspace(0, 1, count + 1)])
    u = orbit.scheme.transfer(orbit.unknowns[:-1], scheme)
    curve, y = (
        OrbitCurve(scheme, u, orbit.params, Setup(), np.ones(2)),
        np.append(u, orbit.unknowns[-1]),
    )
    for _ in range(5):
        y = y - curve.factorised(y, np.zeros((0, len(y)))).solve(curve.residual(y, orbit.params))
    phases = np.linspace(0, 1, 2001)
    gaps = scheme.profile(y[:-1], phases) - orbit.profile(phases * orbit.period)
    return np.exp(y[-1]), np.abs(gaps).max()


@pytest.mark.parametrize("degree", [2, 3])
def test_the_order_of_convergence(cycles, degree):
    coarse, fine = (on_uniform_mesh(cycles[-1], degree, count) for count in (100, 200))
    assert np.log2(abs((coarse[0] - PERIOD) / (fine[0] - PERIOD))) == pytest.approx(
        2 * degree - 1, abs=0.3
    )
    assert np.log2(coarse[1] / fine[1]) == pytest.approx(degree + 1, abs=0.3)


def test_the_profile_solves_the_equations(cycles):
    orbit = cycles[-1]
    times = np.linspace(0, 1.5 * orbit.period, 200)
    run = solve_ivp(
        lambda t, x: orbit.problem.residual(x, orbit.params),
        times[[0, -1]], orbit.state, "DOP853", times, rtol=1e-12, atol=1e-12,
    )  # fmt: skip
    assert np.abs(orbit.profile(times) - run.y.T).max() < 1e-7


def test_the_number_of_intervals_follows_the_orbit():
    problem = sc.Symbolic({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": 0.01}, {"x": 2, "y": 0})
    round_, stiff = (sc.solve(sc.Periodic(problem), mu=mu) for mu in (0.01, 1000))
    assert len(round_.scheme.widths) < 15 and 40 < len(stiff.scheme.widths) < 300
    assert stiff.scheme.widths.max() > 1e4 * stiff.scheme.widths.min()
    # Dorodnitsyn's expansion, whose next term is of the order of mu^(-4/3).
    expansion = (
        (3 - np.log(4)) * 1000 + 3 * 2.338107410 / 10 - 2 / 3 * np.log(1000) / 1000 - 1.3246e-3
    )
    assert stiff["period"] == pytest.approx(expansion, abs=3e-4)


def chain(n, mass, forced):
    """A nonlinear chain, with each kind of mass."""
    coupling = sparse.diags([1.0, -2.3, 0.7], [-1, 0, 1], (n, n), format="csr")
    masses = {
        "none": None,
        "singular": sparse.diags(
            [np.arange(n) % 3.0, np.arange(n - 1) % 3 / 10], [0, 1], format="csr"
        ),
        "varying": lambda x, p: np.diag(1 + p["a"] * x**2),
    }
    problem = sc.Function(
        lambda x, p: coupling @ x - p["a"] * x**3 + np.sin(p["a"] * p.get("t", 0.0)),
        {"a": 0.8},
        np.ones(n),
        lambda x, p: coupling - sparse.diags(3 * p["a"] * x**2),
        mass=masses[mass],
    )
    return sc.Periodic(problem, "2*pi/a") if forced else problem


@pytest.mark.parametrize(
    ("n", "mass", "forced", "band"),
    [
        (3, "none", False, 100),
        (3, "singular", True, 100),
        (3, "varying", False, 100),
        (15, "singular", False, 100),
        (15, "none", True, 0),
        (130, "singular", False, 100),
    ],
)
def test_the_factorisation_inverts_the_differenced_residual(n, mass, forced, band, monkeypatch):
    monkeypatch.setattr(intervals, "WIDEST_BAND", band)
    monkeypatch.setattr(intervals, "_layout", intervals._Layout)
    random = np.random.default_rng(n)
    points = np.r_[0, np.sort(random.uniform(0, 1, 4)), 1]
    scheme = collocation.Collocation.on(chain(n, mass, forced), points, int(forced))
    u = np.sin(2 * np.pi * scheme.phases[:, None] + random.uniform(0, 6, n)).ravel()
    curve = OrbitCurve(scheme, u, {"a": 0.8}, Setup({"a": (0.1, 2)}), np.ones(n))
    y, row, rhs = np.r_[u, 1.0, 0.8], *random.normal(size=(2, len(u) + 2))
    step = curve.factorised(y, row).solve(rhs)
    h = 1e-5 / np.abs(step).max()
    ahead, back = (
        curve.residual(z[:-1], curve.parameters(z)) for z in (y + h * step, y - h * step)
    )
    assert np.append((ahead - back) / (2 * h), row @ step) == pytest.approx(
        rhs, abs=1e-6 * np.abs(step).max()
    )


@pytest.mark.slow
def test_sweeps_and_dense_transitions_give_the_same_multipliers(
    line_brusselator, first_hopf, monkeypatch
):
    hopf = first_hopf(line_brusselator(15), "L", (0.4, 0.56))
    dense = sc.switch(hopf, max_step=0.2)[0][-1]
    expected = dense.multipliers[:4]
    monkeypatch.setattr(collocation, "LARGE", 20)
    swept = sc.switch(hopf, max_step=0.2)[0][-1]
    assert swept["period"] == pytest.approx(dense["period"], rel=1e-9)
    assert swept.multipliers[:4] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_eigenvalues_of_a_product_against_300_digits(seed):
    random = np.random.default_rng(seed)
    n, count = 3 + seed % 3, 40
    frames = np.linalg.qr(random.normal(size=(count, n, n)))[0]
    triangles = np.triu(random.normal(size=(count, n, n)), 1) + np.diag(
        np.exp(1.5 * (1 - np.arange(n)))
    )
    triangles[:, 1:3, 1:3] = [[0.9, 0.4], [-0.4, 0.9]] if seed % 2 else [[-1.001, 0.01], [0, 0.99]]
    factors = np.roll(frames, -1, axis=0) @ triangles @ frames.transpose(0, 2, 1)
    with mpmath.workdps(300):
        product = mpmath.eye(n)
        for factor in factors:
            product = mpmath.matrix(factor.tolist()) * product
        exact = np.array([complex(value) for value in mpmath.eig(product, right=False)])
    found, rough = product_eigenvalues(factors), product_eigenvalues(factors, relative=False)
    assert np.abs(exact).max() > 1e24 * np.abs(exact).min()
    assert np.abs(found[:, None] / exact - 1).min(axis=0).max() < 1e-9
    assert (np.abs(rough[:, None] - exact) / np.maximum(np.abs(exact), 1)).min(axis=0).max() < 1e-9


def test_multipliers_obey_liouvilles_formula(lorenz, first_hopf):
    (family,) = sc.switch(first_hopf(lorenz(20, 7, 7, 19), "rho", (13.927, 30)))
    assert abs(family[-1].multipliers[0] / family[-1].multipliers[1]) > 1e30
    for orbit in (family[0], family[5], family[len(family) // 2], family[-1]):
        logarithm = np.log(orbit.multipliers.real).sum()
        assert logarithm == pytest.approx(-(11 + 8 / 3) * orbit.period, abs=1e-6)


def test_liouvilles_formula_on_a_relaxation_oscillation():
    problem = sc.Symbolic({"x": "y", "y": "10*(1 - x^2)*y - x"}, {}, {"x": 2, "y": 0})
    orbit = sc.solve(sc.Periodic(problem))
    x = orbit.profile(np.linspace(0, orbit.period, 20000, endpoint=False))[:, 0]
    exponent = orbit.period * np.mean(10 * (1 - x**2))
    assert exponent < -300
    assert np.log(orbit.multipliers.real) == pytest.approx([exponent], abs=1e-5)


def test_extremes_lie_between_the_samples():
    def sample(s):  # two peaks that differ by less than sampling can tell
        angle = 2 * np.pi * (s - 0.1234)
        return {"f": np.cos(2 * angle) + 1e-5 * np.cos(angle), "g": 0 * s + 3}

    found = extremes(sample, np.arange(61) / 61)
    assert found == pytest.approx(
        {"max_f": 1 + 1e-5, "min_f": -1, "max_g": 3, "min_g": 3}, abs=1e-9
    )


@pytest.mark.slow
def test_a_population_may_fall_by_forty_orders_of_magnitude(first_hopf):
    plain = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.4)"}
    logarithmic = {"x": "1 - exp(x)/K - exp(y)/(1 + exp(x))", "y": "exp(x)/(1 + exp(x)) - 0.4"}
    ours, theirs = (
        sc.switch(first_hopf(sc.Symbolic(equations, {"K": 1.5}, start), "K", (1, 42)))[0][-1]
        for equations, start in (
            (plain, {"x": 0.66, "y": 0.9}),
            (logarithmic, {"x": -0.4, "y": -0.1}),
        )
    )
    assert ours["period"] == pytest.approx(theirs["period"], rel=1e-8)
    assert ours.multipliers == pytest.approx(theirs.multipliers, rel=1e-5, abs=0)
    assert (
        np.log(ours["min_x"]) == pytest.approx(theirs["min_x"], abs=1e-5) and ours["min_x"] < 1e-40
    )


@pytest.mark.parametrize(("count", "n", "k"), [(6, 1, 1), (7, 3, 2), (8, 4, 3)])
def test_shooting_and_the_band_solve_alike(count, n, k):
    random = np.random.default_rng(n)
    shapes = (count, n, n), (count, n, k), (count, k, n), (k, k), (count, n), (k,)
    *blocks, r, s = (0.6 * random.normal(size=shape) for shape in shapes)
    shooting, band = condensation._Shooting(*blocks), condensation._Banded(*blocks)
    assert shooting.sign == band.sign
    for ours, theirs in zip(shooting.solve(r, s), band.solve(r, s), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-9)


def test_stiff_multipliers_are_right_or_zero(circles):
    stiff = circles(p=1.0, start=1.0, a="x - 60*a", b="a*y - 1e5*b")
    multipliers = sc.solve(sc.Periodic(stiff)).multipliers.real
    assert np.log(multipliers[:2]) == pytest.approx([-4 * np.pi, -120 * np.pi], abs=1e-5)
    assert multipliers[2] == 0


def test_liouvilles_formula_sees_a_wrong_size_or_sign():
    values = np.array([0.5, 1e-3], complex)
    assert floquet.misfit(values, np.log(5e-4)) < 1e-14
    assert floquet.misfit(values, np.log(6e-4)) > 0.1
    assert floquet.misfit(values * (1, -1), np.log(5e-4)) > 0.1


def test_an_extreme_may_lie_at_a_corner():
    found = extremes(lambda s: {"f": np.abs(np.sin(2 * np.pi * s + 1))}, np.arange(61) / 61)
    assert found == pytest.approx({"max_f": 1, "min_f": 0}, abs=1e-6)


@pytest.mark.parametrize("large", [20, 200], ids=["by sweeps", "directly"])
def test_a_sparse_problem_keeps_its_total(large, monkeypatch):
    monkeypatch.setattr(collocation, "LARGE", large)
    n = 30
    steps = sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n))
    diffusion, source = -20 * (steps.T @ steps).tocsr(), np.cos(np.pi * (np.arange(n) + 0.5) / n)
    rod = sc.Function(
        lambda x, p: diffusion @ x + source * np.cos(p["t"]), {}, np.ones(n), lambda x, p: diffusion
    )
    orbit, rate = sc.solve(sc.Periodic(rod, period="2*pi")), 80 * np.sin(np.pi / 2 / n) ** 2
    assert orbit.state == pytest.approx(1 + source * rate / (1 + rate**2), rel=1e-8)
    assert orbit.multipliers[0] == pytest.approx(np.exp(-2 * np.pi * rate), rel=1e-7)
