"""Orbits from a start or a guess: deep troughs, conserved quantities, angles and jumps in time."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import spotcont as sc
from spotcont.continuation.orbits.breaks import breaks

PERIOD = 6.663286859323130  # of van der Pol's oscillator at mu = 1


def same_orbit(ours, theirs):
    assert ours["period"] == pytest.approx(theirs["period"], rel=1e-8)
    assert ours.multipliers == pytest.approx(theirs.multipliers, rel=1e-5, abs=0)


def test_a_deep_trough_is_that_of_the_logarithms():
    plain = {"x": "x*(1 - x/12) - x*y/(1 + x)", "j": "0.5*x*y/(1 + x) - j", "y": "j - 0.1*y"}
    logarithmic = {
        "x": "1 - exp(x)/12 - exp(y)/(1 + exp(x))",
        "j": "0.5*exp(x + y - j)/(1 + exp(x)) - 1",
        "y": "exp(j - y) - 0.1",
    }
    ours, theirs = (
        sc.solve(sc.Periodic(sc.Symbolic(equations, {}, dict.fromkeys("xjy", start))))
        for equations, start in ((plain, 1), (logarithmic, 0))
    )
    same_orbit(ours, theirs)
    assert np.log(ours["min_x"]) == pytest.approx(theirs["min_x"], abs=1e-5)
    assert ours["min_x"] < 1e-30 and np.abs(ours.rough_multipliers).max() < 1e-3


def test_an_unknown_may_die_out_into_rounding_error():
    equations = {
        "x": "y",
        "y": "0.1*(1 - x^2)*y - x",
        "z": "30*(1 - exp(z))",
        "w": "max(x - 1.5, 0) - w",
    }
    problem = sc.Symbolic(equations, {}, {"x": 0.3, "y": 0, "z": 1, "w": 0})
    with pytest.warns(sc.ValidityWarning, match="may not be smooth"):
        assert sc.solve(sc.Periodic(problem))["max_x"] == pytest.approx(2, abs=1e-3)


def test_slow_transients_are_not_waited_for():
    resonator = sc.Symbolic({"x": "y", "y": "cos(1.01*t) - x - 1e-4*y"}, {}, {"x": 0, "y": 0})
    orbit = sc.solve(sc.Periodic(resonator, period="2*pi/1.01"))
    assert orbit["max_x"] == pytest.approx(1 / abs(1 - 1.01**2 + 1.01e-4j), rel=1e-8)
    weak = sc.Symbolic({"x": "y", "y": "1e-4*(1 - x^2)*y - x"}, {}, {"x": 0.1, "y": 0})
    assert sc.solve(sc.Periodic(weak))["max_x"] == pytest.approx(2, rel=1e-6)


def test_a_total_is_held_under_forcing_unless_a_dose_changes_it():
    exchange = {"a": "b - (2 + cos(t))*a", "b": "(2 + cos(t))*a - b"}
    held = sc.Periodic(sc.Symbolic(exchange, {}, {"a": 1, "b": 2}), period="2*pi")
    reduced = sc.Symbolic({"a": "total - a - (2 + cos(t))*a"}, {"total": 6}, {"a": 1})
    ours, theirs = sc.solve(held, total=6), sc.solve(sc.Periodic(reduced, period="2*pi"))
    same_orbit(ours, theirs)
    assert ours["max_a"] == pytest.approx(theirs["max_a"], rel=1e-8)
    dosed = exchange | {"b": exchange["b"] + " + max(cos(t) - 0.9, 0)*(1 - b)"}
    assert "total" not in sc.Periodic(sc.Symbolic(dosed, {}, {"a": 1, "b": 2}), "2*pi").params


def test_a_rotation_is_the_same_by_its_angle_and_by_its_cosine_and_sine(tmp_path):
    by_angle = sc.Symbolic(
        {"x": "v", "v": "I - 0.5*v - sin(x)"}, {"I": 1.2}, {"x": 0, "v": 0}, angles=["x"]
    )
    on_circle = sc.Symbolic(
        {"c": "-s*v", "s": "c*v", "v": "I - 0.5*v - s"}, {"I": 1.2}, {"c": 1, "s": 0, "v": 0}
    )
    ours, theirs = (
        sc.trace(sc.Periodic(each), "I", (0.8, 1.2), max_step=0.2) for each in (by_angle, on_circle)
    )
    same_orbit(ours[0], theirs[0])
    assert theirs["max_c"] == pytest.approx(1, abs=1e-8)
    assert (ours[0]["min_x"], ours[0]["max_x"]) == (-np.pi, np.pi)
    start, end = ours[0].profile([0, 2 * ours[0].period])
    assert end - start == pytest.approx([4 * np.pi, 0], abs=1e-12)
    assert start == pytest.approx(ours[0].state)
    theirs.save(tmp_path / "circle.h5")
    same_orbit(sc.load(tmp_path / "circle.h5")[0], ours[0])


def test_a_phase_oscillator_has_its_exact_period():
    phase = sc.Function(lambda x, p: -p["w"] - np.sin(x), {"w": 2}, [0.0], angles=[0])
    family = sc.trace(sc.Periodic(phase), "w", (1.1, 2), max_step=0.2)
    assert family["period"] == pytest.approx(2 * np.pi / np.sqrt(family["w"] ** 2 - 1), rel=1e-8)
    assert family.stable.all() and len(family[0].multipliers) == 0


def test_a_conservative_orbit_keeps_to_its_start():
    predation = sc.Symbolic({"x": "x*(a - y)", "y": "y*(x - 1)"}, {"a": 1}, {"x": 3, "y": 1})
    orbit = sc.trace(sc.Periodic(predation), "a", (1, 1.5), max_step=0.2)[-1]
    run = solve_ivp(
        lambda t, x: predation.residual(x, {"a": 1.5}),
        (0, orbit.period),
        [3, 1],
        "DOP853",
        rtol=1e-12,
        atol=1e-12,
    )
    assert run.y[:, -1] == pytest.approx([3, 1], abs=1e-7)


LIT = {
    "formulas": sc.Symbolic(
        {"x": "heav(cos(2*pi*t - pi*d) - cos(pi*d)) - x"}, {"d": 0.3}, {"x": 0}
    ),
    "function": sc.Function(lambda x, p: (p["t"] % 1 < p["d"]) - x, {"d": 0.3}, {"x": 0}),
}


@pytest.mark.parametrize("form", LIT)
def test_a_jump_in_time_may_move_with_the_parameter(form):
    family = sc.trace(sc.Periodic(LIT[form], period=1), "d", (0.3, 0.7), max_step=0.3)
    peaks = np.expm1(-family["d"]) / np.expm1(-1)
    assert family["max_x"] == pytest.approx(peaks, rel=1e-7)
    assert family[-1].profile([0.7, 0.9])[:, 0] == pytest.approx(peaks[-1] * np.exp([0, -0.2]))
    assert family[-1].multipliers == pytest.approx([np.exp(-1)], rel=1e-9)


def test_breaks_are_jumps_and_corners_but_not_steep_slopes():
    def forcing(s):
        angle = 2 * np.pi * s
        return np.transpose(
            [s, np.maximum(np.sin(angle) - 0.5, 0), np.tanh(300 * np.cos(angle)), s > 0.61]
        )

    assert breaks(forcing) == pytest.approx([1 / 12, 5 / 12, 0.61, 1], abs=1e-13)


@pytest.mark.parametrize("start", [1.5, 2.5])
def test_a_guess_of_the_period_finds_an_orbit_that_repels(start):
    repels = sc.Symbolic({"x": "y", "y": "(x^2 - 1)*y - x"}, {}, {"x": start, "y": 0})
    orbit = sc.solve(sc.Periodic(repels, guess=6))
    assert orbit.period == pytest.approx(PERIOD, rel=1e-9) and orbit.unstable == 1


def test_a_guess_finds_the_shortest_orbit_in_the_lorenz_attractor(lorenz):
    orbit = sc.solve(sc.Periodic(lorenz(28, -13.8, -19.6, 27), guess=1.5))
    assert orbit.period == pytest.approx(1.558652210, rel=1e-9) and orbit.unstable == 1


def test_a_guess_may_be_rough_states(van_der_pol, tmp_path):
    t = np.linspace(3, 9, 12)
    circle = sc.Periodic(van_der_pol, guess=(t, [2 * np.cos(t), -2 * np.sin(t)]))
    sc.solve(circle, mu=1).save(tmp_path / "orbit.h5")
    assert sc.solve(sc.load(tmp_path / "orbit.h5").problem, mu=1).period == pytest.approx(PERIOD)
    duffing = sc.Symbolic({"x": "y", "y": "0.5*cos(1.6*t) - 0.1*y - x - x^3"}, {}, {"x": 0, "y": 0})
    t = np.linspace(1, 1 + 2 * np.pi / 1.6, 30)
    states = np.transpose([-1.2 * np.cos(1.6 * t + 0.4), 1.9 * np.sin(1.6 * t + 0.4)])
    middle = sc.solve(sc.Periodic(duffing, "2*pi/1.6", guess=(t, states)))
    assert middle["max_x"] == pytest.approx(1.27369292, rel=1e-7) and middle.unstable == 1


def test_a_bad_guess_is_refused(van_der_pol):
    for words, guess in {
        "positive": -1,
        "must be a period": "6",
        "rise": ([0, 2, 1, 3], np.zeros((4, 2))),
        r"shape \(4, 2\)": ([0, 1, 2, 3], np.zeros((4, 3))),
        "finite": ([0, 1, 2, 3], np.full((4, 2), np.nan)),
    }.items():
        with pytest.raises(ValueError, match=words):
            sc.Periodic(van_der_pol, guess=guess)
    focus = sc.Symbolic({"x": "y", "y": "-x - 0.2*y"}, {}, {"x": 1, "y": 0})
    with pytest.raises(sc.NoSolutionError, match="shrinks to an equilibrium"):
        sc.solve(sc.Periodic(focus, guess=6))


def test_a_steady_rotation_is_found_once_round():
    steady = sc.Symbolic({"x": "2"}, {}, {"x": 0}, angles=["x"])
    assert sc.solve(sc.Periodic(steady)).period == pytest.approx(np.pi)


def test_a_guess_of_many_laps_gives_one(circles):
    t = np.linspace(0, 34 * np.pi, 400)
    orbit = sc.solve(sc.Periodic(circles(p=1.0), guess=(t, [np.cos(t), np.sin(t)])))
    assert orbit.period == pytest.approx(2 * np.pi)


def test_a_population_too_small_for_floats_is_not_pushed_through_zero():
    equations = {"x": "x*(1 - x - y)", "y": "-0.01*y"}
    with pytest.raises(sc.NoSolutionError, match="rest state x = 1,"):
        sc.solve(sc.Periodic(sc.Symbolic(equations, {}, {"x": 1, "y": 30})))


def test_unknowns_that_die_out_are_no_conserved_ratio(circles):
    fading = circles(p=1.0, start={"x": 1, "a": 1, "b": 1}, a="-0.1*a", b="-0.3*b")
    exponents = np.log(sc.solve(sc.Periodic(fading)).multipliers.real) / (2 * np.pi)
    assert exponents == pytest.approx([-0.1, -0.3, -2])


def test_a_guess_that_does_not_move_is_refused(van_der_pol):
    with pytest.raises(sc.NoSolutionError, match="stays at one state"):
        sc.solve(sc.Periodic(van_der_pol, guess=6.3), mu=1)
