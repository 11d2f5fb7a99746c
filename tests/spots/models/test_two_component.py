import pickle
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import spotcont as sc

SPOTS = [(-0.5, 0.2), (0.55, -0.3)]
DEFECTS = [sc.Source((0.1, -0.6), 2), sc.Hole((0.5, 0.5), 1.3), sc.Source((0, 0), 4, True)]


def typed(f="-v + u*v^2", g="-u*v^2", params=None, **changes):
    return sc.TwoComponent(**{"eps": 0.02, "f": f, "g": g, "params": params, "a": 8} | changes)


def saturating(k=0.1, **changes):
    return typed("-v + u*v^2/(1 + k*v^2)", "-u*v^2/(1 + k*v^2)", {"k": k}, **changes)


def pair(model):
    return sc.Ring(model, 2, r0=0.5)


@pytest.mark.parametrize(
    "changes",
    [{}, {"order": 2}, {"a": "24 + 3*x", "gcep": "finite-eps", "wall": sc.Robin(0.1, 1)}],
    ids=str,
)
def test_schnakenberg_typed_is_the_built_in_one(changes):
    arguments = {"eps": 0.02, "a": 24, "D": 1.4, "tau": 3, "defects": DEFECTS} | changes
    found = []
    for model in (sc.Schnakenberg(**arguments), typed(**arguments)):
        point = sc.solve(sc.Pattern(model, SPOTS))
        matching, z = point.problem.system(point.state, point.params)
        gcep = point.problem.characteristic(point.state, point.params, 0.1 + 0.3j)
        parts = z, gcep, 1e4 * matching.velocities(z), matching.sites.heights(z)
        found.append(np.concatenate([part.ravel() for part in parts]))
    assert found[1] == approx(found[0], 1e-8, 1e-8)


def test_schnakenberg_typed_has_the_same_special_points():
    built_in, own = (
        sc.trace(sc.Ring(model, 2, r0=0.45), "a", (4, 18)).special
        for model in (sc.Schnakenberg(eps=0.02, a=8), typed())
    )
    assert [p.kind for p in own] == ["hopf", "pitchfork", "splitting"]
    assert [p["a"] for p in own] == approx([p["a"] for p in built_in], 1e-8)


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
@pytest.mark.parametrize("seed", range(3))
def test_units_do_not_matter(seed):
    """With u, v and t in other units, and lengths rescaled so that eps stays the same."""
    rng = np.random.default_rng(seed)
    u, v, rate = 10 ** rng.uniform(-4, 4), 10 ** rng.uniform(-4, 4), 10 ** rng.uniform(-1, 1)
    params = {"r": rate, "p": rate / (u * v), "q": rate / v**2}
    other = sc.TwoComponent(
        0.02,
        "-r*v + p*u*v^2",
        "-q*u*v^2",
        params,
        a=6 * u * rate,
        tau=40,
        domain=sc.Disk(rate**-0.5),
    )
    plain = sc.Schnakenberg(eps=0.02, a=6, tau=40)
    first, second = (
        sc.trace(sc.Ring(model, 2, r0=0.5 * model.domain.radius), "tau", (40, 45)).special[0]
        for model in (plain, other)
    )
    assert second["tau"] == approx(first["tau"], 1e-6)
    assert second.frequency == approx(rate * first.frequency, 1e-6)
    assert second["height1"] == approx(v * sc.solve(sc.Core(first["S1"]))["height"], 1e-6)


def test_a_parameter_of_the_formulas_is_continued_down_to_schnakenberg():
    branch = sc.trace(pair(saturating()), "k", (0, 1))
    (end,), (middle,) = branch.at(k=0), branch.at(k=0.6)
    assert end.state == approx(sc.solve(pair(sc.Schnakenberg(0.02, 8))).state, 1e-9)
    assert middle.state == approx(sc.solve(pair(saturating(0.6))).state, 1e-9)


def test_a_parameter_that_only_scales_the_core_keeps_its_tables():
    def model(A):
        return typed("-v + A*u*v^2", "-eps^2*u*v^2", {"A": A}, a=1, b=1)

    moved, fresh = model(0.25).with_params({"A": 0.4}).cores, model(0.4).cores
    strengths = fresh.strength(np.array([0.7, 3.0]))
    assert moved.tabulated and not saturating().with_params({"k": 0.2}).cores.tabulated
    for name in ("chi", "chi_slope", "gamma", "height"):
        assert moved.value(name, strengths) == approx(fresh.value(name, strengths), 1e-8)
    assert moved.profile(strengths[0]).v == approx(fresh.profile(strengths[0]).v, 1e-8, 1e-8)
    assert moved.threshold() == approx(fresh.threshold(), 1e-8)


def test_a_family_with_no_small_spots_is_solved():
    """A bistable activator, whose spots have a least size. The first height is FullPDE's."""
    model = typed("v*(1 - v)*(v - 0.3) - u*v", "1e-4*v", eps=0.01, a=0, b=1)
    nucleus = sc.solve(sc.Ring(model, 2, 0.5, strengths=1.5 * model.cores.unit))
    assert nucleus["height1"] == approx(0.78445, 1e-3) and nucleus.unstable
    assert sc.solve(pair(model)).stable


def test_a_rough_guess_leads_to_the_same_spots():
    guessed = typed(guess=(1.5, 0.7))
    assert sc.solve(pair(guessed)).state == approx(sc.solve(pair(typed())).state, 1e-9)


def test_a_guess_chooses_between_two_kinds_of_spot():
    # Spots exist for either sign of u, with opposite strengths.
    f, g = "-v + u^2*v^2", "-u^3*v^2"
    up, down = typed(f, g, a=3), typed(f, g, a=-3, guess=(-4, 0.15))
    assert sc.solve(pair(down)).state == approx(-sc.solve(pair(up)).state, 1e-9)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: typed("-v - u^2*v^2"), "no localised spot"),
        (lambda: typed("-v"), "no localised spot"),
        (lambda: typed("v - u*v^2"), "background is unstable"),
        (lambda: typed("-v + 0.3*u*v + u*v^2"), "background is unstable"),
        (lambda: typed(b=-1), "background is unstable"),
        (lambda: typed(g="-u*v^2 + eps^2*u"), "background is unstable"),
        (lambda: typed(g="0"), "g vanishes"),
        (lambda: typed("-v + v^2", "-v^2"), "does not depend on u"),
        (lambda: typed("0.9 - v + u*v^2"), "small between the spots"),
        (lambda: typed(g="-u*v^2 - eps^2*u^2"), "linear in u"),
        (lambda: typed("-v + (1e-4 + v^2)*u", order=2), "use order=1"),
        (lambda: typed("-v + k*u*v^2"), "unknown name 'k'"),
        (lambda: typed(params={"D": 2}), "'D' already has a meaning"),
        (lambda: typed(params={"radius": 2}), "'radius' is a parameter"),
        (lambda: typed(params={"k": np.nan}), "k must be finite"),
        (lambda: typed(params=[1]), "params must"),
        (lambda: typed(f=lambda u, v: -v), "f must be a formula"),
        (lambda: typed(a=0), "feed a"),
        (lambda: typed(guess=(1, -1)), "guess must"),
        (lambda: typed("-v + v^2/u", "v^2", a=0), "nothing removes it"),
        (lambda: typed("-30*v + u*v^2", defects=DEFECTS), "as wide as the source"),
        (lambda: sc.GiererMeinhardt(0.02, defects=DEFECTS), "cannot pin.*GiererMeinhardt"),
        (lambda: sc.Brusselator(0.02, f=1, E=8), "f must"),
        (lambda: sc.Brusselator(0.02, f=0.5, E=-8), "E must"),
        (lambda: sc.Brusselator(0.02, f=0.5, E=8, D="8 + x"), "D may depend on t"),
        (lambda: sc.Brusselator(0.1, f=0.5, E=16, order=2), "background is unstable"),
        (lambda: sc.GrayScott(0.02, A=0), "A must"),
        (lambda: sc.GrayScott(0.02, A=1, order=3), "order must"),
        (lambda: sc.GrayScott(0.02, A=1, wall="Dirichlet"), "wall must"),
        (lambda: sc.Robin(-1), "kappa must"),
        (lambda: sc.Robin(np.nan), "kappa must"),
        (lambda: sc.Robin(1, np.inf), "u0 must"),
    ],
)
def test_refusals_name_their_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_a_background_near_its_own_instability_warns():
    with pytest.warns(sc.ValidityWarning, match="background between the spots"):
        sc.solve(pair(sc.Brusselator(eps=0.06, f=0.5, E=12, order=2)))


def test_a_core_too_sharp_for_its_grid_warns():
    with pytest.warns(sc.ValidityWarning, match="too sharp"):
        sc.solve(pair(typed("-v + u*v^8", "-u*v^8")))


def test_a_fractional_power_survives_a_negative_tail():
    kinetics = typed("-v + u*v^1.5", "-u*v^1.5").frozen.kinetics
    u, v = np.full(2, 3.0), np.array([-1e-6, 0.25])
    assert np.array(kinetics.rates(u, v)) == approx(np.array([[1e-6, 0.125], [0, -0.375]]))
    assert kinetics.derivative(0, 2, u, v)[0] == approx([0, 4.5])


def test_copies_keep_formulas_and_schedules(tmp_path):
    model = saturating("0.1 + 0.01*t", a="8 + x", wall=sc.Robin(0.01))
    sc.solve(sc.Pattern(model, SPOTS)).save(tmp_path / "point.h5")
    loaded = sc.load(tmp_path / "point.h5").problem.model
    for copy in (pickle.loads(pickle.dumps(model)), replace(model), model.updated({}), loaded):
        assert copy == model and hash(copy) == hash(model)
    assert model.updated({"a": 9, "kappa": 2}).at(10).params["k"] == approx(0.2)
    assert replace(model, params={"k": 0.3}).params["k"] == 0.3 and model != saturating()
