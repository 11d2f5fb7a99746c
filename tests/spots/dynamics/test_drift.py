import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import spotcont as sc

PAIR = [(0.5, 0), (0, 0.5)]


def kinds(run):
    return [event.kind for event in run.events]


def test_repulsion_from_a_hole(leaky):
    run = sc.drift(sc.Pattern(leaky(a=16, eps=0.03, at=(0.5, 0.5)), PAIR), t_end=1000)
    assert run.positions(100)[0] == approx([0.26882, -0.41208], abs=1e-5)
    assert run.positions(999)[0] == approx([0.13633, -0.52296], abs=1e-5)
    assert (run.end, run.t_end, run.events) == ("finished", 1000, [])


def test_two_spots_about_a_pinned_one(uniform):
    model = uniform(a=15, eps=0.03, defects=[sc.Source((0, 0), a1=5, pinned=True)])
    run = sc.drift(sc.Pattern(model, PAIR), t_end=1000)
    expected = [(0.60508, -0.16961), (0.56501, -0.33102), (0.47119, -0.45084)]
    assert [run.positions(t)[0] for t in (100, 300, 1000)] == approx(np.array(expected), abs=1e-5)
    assert run.positions(300)[2] == approx([0, 0])
    assert run.strengths(123.4).sum() == approx(7.5)


def test_a_ring_follows_its_scalar_equation(uniform):
    rate = 0.02**2 * sc.solve(sc.Core(3))["gamma"] * 3
    times = np.linspace(0, 800, 17)
    exact = solve_ivp(
        lambda t, r: rate * (1 / r - 3 * r**5 / (1 - r**6) - 3 * r),
        (0, 800),
        [0.25],
        t_eval=times,
        rtol=1e-11,
        atol=1e-12,
    ).y[0]
    ring = sc.Ring(uniform(a=18), n=3, r0=0.25)
    for rtol in (1e-5, 1e-8):
        run = sc.drift(ring, 800, rtol=rtol)
        assert [run.positions(t)[0, 0] for t in times] == approx(exact, abs=3 * rtol)


def near_source(a1, x):
    model = sc.Schnakenberg(eps=0.03, a=6, defects=[sc.Source((0.7, 0), a1=a1)])
    return sc.Pattern(model, [(x, 0)])


def test_a_distant_spot_stops_short_of_the_source():
    run = sc.drift(near_source(4, 0.2), 1000)
    expected = [0.24181, 0.28454, 0.31551]
    assert [run.positions(t)[0, 0] for t in (100, 300, 1000)] == approx(expected, abs=1e-5)


@pytest.mark.parametrize(("a1", "x"), [(4, 0.53), (5, 0.3)])
def test_pinning_in_finite_time(a1, x):
    stopped = sc.drift(near_source(a1, x), 1000)
    assert stopped.end == "source"
    assert stopped.positions(stopped.t_end)[0] == approx([0.7 - 0.015, 0])
    with pytest.raises(ValueError, match="outside the run"):
        stopped.positions(1000)
    run = sc.drift(near_source(a1, x), 1000, surgery=True)
    assert (kinds(run), run.events[0].t) == (["pinning"], approx(stopped.t_end))
    assert run.positions(1000) == approx(np.array([[0.7, 0]]))
    assert run.strengths(1000) == approx([3])


def test_creation_annihilation_loop(uniform):
    def orbit(t):
        return 0.5 * np.cos(2 * np.pi * 0.03**2 * t), 0.5 * np.sin(2 * np.pi * 0.03**2 * t)

    model = uniform(a=18, eps=0.03, defects=[sc.Source(orbit, a1=5, pinned=True)])
    run = sc.drift(sc.Pattern(model, [(-0.5, 0)]), 2500, surgery=True)
    assert kinds(run) == ["split"] + ["annihilation", "split"] * 3
    assert run.events[0].t == approx(9.8, abs=0.1)
    assert [event.t for event in run.events[1:]] == approx(np.repeat([584, 1246, 1939], 2), 3e-3)
    assert {len(run.positions(t)) for t in run.t} == {2, 3}
    assert run.positions(1000)[0] == approx(orbit(1000), abs=1e-5)


def test_a_ramp_stops_exactly_at_the_pitchfork(two_spots):
    run = sc.drift(two_spots(a=lambda t: max(4.7 - 0.005 * t, 3.5)), 200)
    assert (run.end, 4.7 - 0.005 * run.t_end) == ("instability", approx(4.450608, 1e-6))


def test_a_ramp_stops_exactly_at_the_fold(uniform):
    run = sc.drift(sc.Pattern(uniform(a="6 - 0.01*t"), [(0.5, 0), (-0.6, 0)]), 300)
    held = sc.Pattern(uniform(), run.positions(run.t_end))
    (fold,) = sc.trace(held, "a", (4, 6)).special
    assert (run.end, 6 - 0.01 * run.t_end) == ("fold", approx(fold["a"], 1e-7))


def test_a_ramp_stops_exactly_at_the_hopf(two_spots):
    with pytest.warns(sc.ValidityWarning, match="finite-eps"):
        run = sc.drift(two_spots(tau="30 + 0.1*t"), 300, surgery=True)
    assert (run.end, 30 + 0.1 * run.t_end) == ("instability", approx(43.55769, 1e-6))


def test_an_unstable_start_stops_at_once(leaky):
    run = sc.drift(sc.Ring(leaky(), n=1, r0=0.4, strengths=0.4), 100)
    assert (run.end, run.t_end) == ("instability", 0)
    assert run.strengths(0) == approx([0.4094143])


def test_a_spot_at_rest_splits(uniform):
    run = sc.drift(sc.Pattern(uniform(a="8 + 0.05*t"), [(0, 0)]), 100, surgery=True)
    assert (kinds(run), run.events[0].t) == (["split"], approx(16))
    assert np.linalg.norm(run.positions(run.events[0].t), axis=1) == approx([0.1, 0.1])


def test_a_moving_spot_splits_across_its_path(uniform):
    run = sc.drift(sc.Pattern(uniform(a=9), [(0.5, 0)]), 10, surgery=True, offset=0.12)
    assert np.sort(run.positions(0), axis=0) == approx(np.array([[0.5, -0.12], [0.5, 0.12]]))


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
def test_a_split_stays_inside_the_wall(uniform):
    run = sc.drift(sc.Pattern(uniform(a=9), [(0.96, 0)]), 50, surgery=True, offset=0.3)
    assert (run.end, kinds(run)) == ("finished", ["split"])
    assert np.linalg.norm(run.positions(0), axis=1).max() < 0.98


def test_a_pattern_dies_out(leaky):
    run = sc.drift(sc.Pattern(leaky(a=7.48), [(0.57, 0)]), 2500, surgery=True)
    assert (run.end, kinds(run)) == ("extinct", ["annihilation"])
    assert run.positions(2500).shape == (0, 2)
    folds = sc.trace(sc.Ring(leaky(a=7.48), 1, 0.57), "r0", (0.2, 0.95)).special
    assert run.events[0].position[0] == approx(max(fold["r0"] for fold in folds), 1e-7)


def test_a_failing_schedule_keeps_the_run_so_far(two_spots):
    def feed(t):
        return 6.0 if t < 50 else 1 / 0

    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        run = sc.drift(two_spots(a=feed), 100)
    assert run.end == "error"
    assert 40 < run.t_end < 50


@pytest.mark.parametrize("seed", range(3))
def test_drift_ends_at_a_stable_rest_state(seed, uniform):
    rng = np.random.default_rng(seed)
    z = rng.uniform(0.4, 0.7, 4) * np.exp(1j * (np.pi / 2 * np.arange(4) + rng.uniform(0, 0.6, 4)))
    model = uniform(a=24)
    final = sc.drift(sc.Pattern(model, np.column_stack([z.real, z.imag])), 1e5).positions(1e5)
    rest = sc.solve(sc.SteadyPattern(model, final))
    assert rest.problem.positions(rest.state, rest.params) == approx(final, abs=1e-6)
    assert rest.stable


@pytest.mark.slow
def test_a_run_outside_the_theory_warns_and_ends_for_a_reason():
    model = sc.Brusselator(0.03, f=0.3, E="55 + 0.15*t", D=1.7, order=2)
    with pytest.warns(Warning) as caught:
        run = sc.drift(sc.Pattern(model, [(0.2, 0)]), 15, surgery=True)
    assert run.end != "error" and any("background" in str(each.message) for each in caught)
