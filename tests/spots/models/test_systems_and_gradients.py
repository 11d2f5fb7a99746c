"""Typed systems in their own units, and media that vary in space."""

import pickle

import numpy as np
import pytest
from pytest import approx

import spotcont as sc


def pearson(length=1.0, time=1.0):
    return sc.ReactionDiffusion(
        {"u": "Du*lap(u) - r*(u*v^2 - F*(1 - u))", "v": "Dv*lap(v) + r*(u*v^2 - (F + k)*v)"},
        {
            "Du": 2e-5 * length**2 / time,
            "Dv": 1e-5 * length**2 / time,
            "r": 1 / time,
            "F": 0.03,
            "k": 0.068,
        },
        {"u": 1, "v": 0},
        sc.Disk(0.15 * length),
    )


def schnakenberg(length=1.0, time=1.0, **more):
    """With eps = 0.03 and a = 9, and the activator's name first."""
    return sc.ReactionDiffusion(
        {"p": "d*lap(p) - p + q*p^2", "q": "D*lap(q) + mu - q*p^2/0.03^2"},
        {"d": (0.03 * length) ** 2, "D": length**2, "mu": 9},
        {"p": 0, "q": 1},
        sc.Disk(length),
        mass={"p": time, "q": time},
        **more,
    )


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
@pytest.mark.parametrize("units", [(1, 1), (3000, 0.007)])
def test_a_pearson_spot_has_the_height_of_the_pde(units):
    point = sc.solve(sc.SteadyPattern(pearson(*units), [(0, 0)]))
    assert point["height1"] == approx(0.3869659, 1e-6) and point.stable


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
def test_a_pearson_spot_has_the_special_points_of_the_pde():
    branch = sc.trace(sc.Pattern(pearson(), [(0, 0)]), "k", (0.064, 0.076), max_steps=45)
    found = {point.kind: point["k"] for point in branch.special}
    assert found == approx({"splitting": 0.0642145, "hopf": 0.070736, "fold": 0.0744998}, 2e-5)


@pytest.mark.parametrize(("length", "time"), [(1e-4, 50), (700, 0.03)])
def test_nothing_depends_on_the_units(length, time):
    guess = np.array([(0.4, 0.1), (-0.3, 0)])
    model = sc.Schnakenberg(0.03, 9, order=2)
    expected = sc.solve(sc.SteadyPattern(model, guess))
    point = sc.solve(sc.SteadyPattern(schnakenberg(length, time), length * guess))
    names, factors = ("S1", "height1", "x1", "drift_rate"), [1, 1, length, 1 / time]
    assert [point[n] for n in names] == approx(
        np.multiply([expected[n] for n in names], factors), 1e-6
    )
    assert point.stable and point["mu"] == 9


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
def test_a_split_does_not_depend_on_the_units():
    def run(length, time):
        start = sc.solve(sc.Pattern(schnakenberg(length, time), [(0.3 * length, 0)]), mu=9.6)
        found = sc.drift(start, 60 * time, surgery=True)
        (event,) = found.events
        return np.append(abs(found.positions(60 * time)) / length, event.t / time)

    assert run(700, 0.03) == approx(run(1, 1), 1e-3)


def test_a_diffusivity_is_continued_and_the_result_saved(tmp_path):
    ring = sc.Ring(schnakenberg(walls={"q": sc.Robin("0.05*D", influx=0.3)}), 2, r0=0.5)
    branch = sc.trace(ring, "D", (1, 1.05))
    built_in = sc.Schnakenberg(0.03, 9, D=1.05, wall=sc.Robin(0.0525, influx=0.3), order=2)
    assert branch[-1]["height1"] == approx(sc.solve(sc.Ring(built_in, 2, 0.5))["height1"], 1e-7)
    branch.save(tmp_path / "ring.h5")
    for copy in (sc.load(tmp_path / "ring.h5"), pickle.loads(pickle.dumps(branch))):
        assert sc.solve(copy[-1]).state == approx(branch[-1].state)


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ({"u": "lap(u) + dx(u) + 1 - u*v^2", "v": "0.001*lap(v) - v + u*v^2"}, "advection"),
        ({"u": "lap(u + v) + 1 - u*v^2", "v": "0.001*lap(v) - v + u*v^2"}, "cross-diffusion"),
        ({"u": "lap(u) - u", "v": "lap(v) - v", "w": "lap(w) - w"}, "two fields"),
        ({"u": "lap(u) - u + v", "v": "0.001*lap(v) - v"}, "no localised spot"),
        (
            {"u": "lap(u) + 9 - (2 + x)*u - u*v^2", "v": "0.001*lap(v) - v + u*v^2"},
            "varies in space",
        ),
    ],
)
def test_a_system_outside_the_theory_is_sent_to_the_pde(equations, cause):
    system = sc.ReactionDiffusion(equations, {}, dict.fromkeys(equations, 0), sc.Rectangle(1, 1))
    with pytest.raises(ValueError, match=f"{cause}.*PDE"):
        sc.Pattern(system, [(0.5, 0.5)])


def test_a_gradient_in_the_kinetics_moves_a_spot(differences):
    model = sc.TwoComponent(0.02, "-(1 + 0.5*x)*v + u*v^2", "-u*v^2", a=6)
    point = sc.solve(sc.SteadyPattern(model, [(0, 0)]))
    assert point["x1"] == approx(-0.315173, 2e-6) and point.stable
    problem, x = point.problem, point.state + 0.05
    expected = differences(lambda y: problem.residual(y, point.params), x, 1e-4)
    assert problem.jacobian(x, point.params) == approx(expected, abs=1e-5)


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
@pytest.mark.parametrize(
    ("named", "typed"),
    [
        (
            lambda: sc.GrayScott(0.02, "0.3 + 0.03*x"),
            lambda: sc.TwoComponent(0.02, "-v + (0.3 + 0.03*x)*u*v^2", "-eps^2*u*v^2", a=1, b=1),
        ),
        (
            lambda: sc.Brusselator(0.02, 0.5, "5 + 2*x"),
            lambda: sc.TwoComponent(0.02, "-v + 0.5*u*v^2", "v - u*v^2", a="5 + 2*x"),
        ),
    ],
)
def test_a_feed_that_varies_in_a_named_model(named, typed):
    one, other = (sc.solve(sc.SteadyPattern(make(), [(0, 0)])) for make in (named, typed))
    assert one["x1"] > 0.02
    assert (one["x1"], one["height1"]) == approx((other["x1"], other["height1"]), 1e-6)


def test_an_influx_feeds_the_spots():
    model = sc.Schnakenberg(0.02, 0, wall=sc.Robin(influx=3))
    assert sc.solve(sc.Pattern(model, [(0, 0)]))["S1"] == approx(3)
    # With a leak, an influx is a higher level outside.
    walls = sc.Robin(2, influx=24), sc.Robin(2, u0=12)
    one, other = (sc.solve(sc.Ring(sc.Schnakenberg(0.02, 4, wall=w), 2, 0.5)) for w in walls)
    assert one["S1"] == approx(other["S1"], 1e-8)


def test_a_rainfall_gradient_keeps_its_own_names():
    """The names a and D mean other things to the theory."""
    equations = {"n": "lap(n) + w*n^2 - 0.45*n", "w": "D*lap(w) + a*(1 + x/100) - w - w*n^2"}
    square = sc.Rectangle(50, 50)
    system = sc.ReactionDiffusion(equations, {"D": 500, "a": 0.25}, {"n": 0, "w": 0}, square)
    f, g, rain = "u*v^2 - 0.45*v", "-u*v^2", "0.25*(1 + x/100)"
    twin = sc.TwoComponent(1, f, g, a=rain, b=1, D=500, domain=square, order=2)
    one, other = (sc.solve(sc.SteadyPattern(each, [(25, 25)])) for each in (system, twin))
    assert one["x1"] > 26
    assert (one["x1"], one["height1"]) == approx((other["x1"], other["height1"]), 1e-5)


@pytest.mark.filterwarnings("error")
def test_kinetics_that_change_across_the_wall_are_warned_of():
    f, g = "-v + exp(0.5*y)*u*v^2", "-exp(0.5*y)*u*v^2"
    model = sc.TwoComponent(0.03, f, g, a=6, domain=sc.Rectangle(1, 1), order=2)
    sc.solve(sc.Pattern(model, [(0, 0.5)]))
    with pytest.warns(sc.ValidityWarning, match="across the wall"):
        sc.solve(sc.Pattern(model, [(0.5, 0)]))
