"""Starts, other kinds of problem, and what else works on orbits as it does on equilibria."""

import pickle

import numpy as np
import pytest

import spotcont as sc

PERIOD, MULTIPLIER = 6.663286859323, 8.5969506e-4  # of van der Pol's oscillator at mu = 1


def rates(x, p):
    return np.array([x[1], (p["mu"] - x[0] ** 2) * x[1] - x[0]])


def varying_mass(x, p):
    return np.array([[1 + x[0] ** 2, 0.3], [0, 2]])


class Subclassed(sc.Problem):
    def __init__(self):
        self.params = {"mu": 1.0}

    def start(self):
        return np.array([1.0, 0.0])

    def residual(self, x, p):
        return rates(x, p)


FORMS = {
    "function": sc.Function(rates, {"mu": 1}, [1, 0]),
    "subclass": Subclassed(),
    "mass": sc.Function(
        lambda x, p: varying_mass(x, p) @ rates(x, p), {"mu": 1}, [1, 0], mass=varying_mass
    ),
    "constraint": sc.Symbolic(
        {"x": "y", "y": "w - x", "w": "w - (mu - x^2)*y"},
        {"mu": 1},
        {"x": 1, "y": 0, "w": 5},
        mass={"w": 0},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_problem_has_the_same_family(form):
    family = sc.trace(sc.Periodic(FORMS[form]), "mu", (-1, 1), max_step=0.2)
    assert family[0].kind == "hopf" and family["mu"][0] == pytest.approx(0, abs=1e-9)
    assert family[0].criticality == "supercritical"
    assert family["period"][[0, -1]] == pytest.approx([2 * np.pi, PERIOD], rel=1e-9)
    assert family[-1].multipliers == pytest.approx([MULTIPLIER], rel=1e-6)


def test_a_conserved_total_is_held():
    equations = {"x": "y", "y": "(mu - x^2)*y - x*(a + b)", "a": "b - a + x^2", "b": "a - b - x^2"}
    problem = sc.Symbolic(equations, {"mu": 1}, {"x": 1, "y": 0, "a": 0.5, "b": 0.5})
    orbit = sc.solve(sc.Periodic(problem))
    assert (orbit["period"], orbit["total"]) == pytest.approx((PERIOD, 1), rel=1e-9)
    assert len(orbit.multipliers) == 2 and orbit.stable


@pytest.mark.parametrize("seed", range(3))
def test_units_and_offsets_change_nothing(seed):
    a, b, c, time, unit = 10.0 ** np.random.default_rng(seed).uniform(-6, 6, 5)
    problem = sc.Symbolic(
        {
            "X": f"{time * a}*(-y - z)",
            "Y": f"{time * b}*(x + 0.2*y)",
            "Z": f"{time * c}*(0.2 + z*(x - C/{unit}))",
        },
        {"C": 2.5 * unit},
        {"X": a, "Y": 101 * b, "Z": 0},
        definitions={"x": f"X/{a}", "y": f"Y/{b} - 100", "z": f"Z/{c}"},
    )
    (doubling,) = sc.trace(sc.Periodic(problem), "C", (2.5 * unit, 3 * unit), max_step=0.2).special
    assert doubling["C"] / unit == pytest.approx(2.832445028, rel=1e-8)


def test_a_start_that_finds_no_orbit_says_why(lorenz):
    with pytest.raises(sc.NoSolutionError, match=r"settles on the rest state x = 4\.89898"):
        sc.solve(sc.Periodic(lorenz(10, 1, 1, 1)))
    with pytest.raises(sc.NoSolutionError, match="unstable; move the start"):
        sc.solve(sc.Periodic(lorenz(350, 0, 0, 0)))
    with pytest.raises(sc.NoSolutionError, match="grows without bound near t = 1"):
        sc.solve(sc.Periodic(sc.Symbolic({"x": "x^2"}, {}, {"x": 1})))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ({"x": "10*(y - x)", "y": "28*x - y - x*z", "z": "x*y - 8/3*z"}, "chaotic"),
        ({"x": "y", "y": "-sin(x)"}, "continuous family"),
        ({"x": "1 - sin(x)/2"}, "an angle"),
    ],
)
def test_a_start_that_never_settles_says_so(equations, words):
    with pytest.raises(sc.NoSolutionError, match=words):
        sc.solve(sc.Periodic(sc.Symbolic(equations, {}, dict.fromkeys(equations, 1))))


def test_a_start_in_a_cascade_finds_the_attracting_orbit(rossler):
    periods = [sc.solve(sc.Periodic(rossler), c=c)["period"] for c in (2.8, 2.9, 4)]
    assert np.round(np.array(periods) / 5.78).tolist() == [1, 2, 4]


def test_a_parametrically_forced_rest_state_doubles():
    equations = {"x": "y", "y": "-0.1*y - (1 + A*cos(2*t))*sin(x)"}
    pendulum = sc.Periodic(sc.Symbolic(equations, {"A": 0.1}, {"x": 0.1, "y": 0}), period=np.pi)
    still, swinging = sc.explore(pendulum, "A", (0, 0.5), max_step=0.2)
    assert still["max_x"] == pytest.approx(0, abs=1e-12)
    assert still.special[0]["A"] == pytest.approx(
        0.2, abs=2e-4
    )  # twice the damping, to first order
    settled = sc.solve(pendulum, A=0.5)
    assert settled.period == pytest.approx(2 * np.pi)
    assert settled["max_x"] == pytest.approx(swinging["max_x"][-1], rel=1e-7)


def test_bad_requests_are_refused_by_name(van_der_pol, cycles):
    forced = sc.Symbolic({"x": "cos(t) - x"}, {}, {"x": 0})

    class OwnTest(Subclassed):
        def unstable_count(self, x, p):
            return 0

    for words, call in {
        "needs a problem": lambda: sc.Periodic(cycles),
        "give the forcing's period": lambda: sc.Periodic(forced),
        "must be positive": lambda: sc.Periodic(forced, period=-1),
        "do not repeat": lambda: sc.solve(sc.Periodic(forced, period=3)),
        "own stability test": lambda: sc.solve(sc.Periodic(OwnTest())),
        "no amplitude": lambda: sc.trace(cycles[0], "mu", (-1, 1)),
        "regular point": lambda: sc.switch(cycles[3]),
        "doublings must": lambda: sc.explore(van_der_pol, "mu", (-1, 1), doublings=-1),
        "finite time": lambda: cycles[3].profile([np.nan]),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()


def test_a_kink_is_crossed_with_a_warning(first_hopf):
    problem = sc.Symbolic({"x": "y", "y": "(mu - abs(x))*y - x"}, {"mu": -1}, {"x": 0, "y": 0})
    with pytest.warns(sc.ValidityWarning) as caught:
        (family,) = sc.switch(first_hopf(problem, "mu", (-0.01, 0.01)))
    assert any("may not be smooth" in str(each.message) for each in caught)
    assert family["max_x"][-1] == pytest.approx(0.01 * 3 * np.pi / 4, rel=1e-4)  # by averaging


def test_untrusted_multipliers_are_warned_of(cycles):
    orbit = pickle.loads(pickle.dumps(cycles[-2]))
    orbit.params["mu"] += 0.1  # so it is no orbit
    with pytest.warns(sc.ValidityWarning, match="cannot be trusted"):
        assert len(orbit.multipliers) == 1


def test_at_takes_parameters_periods_and_extremes(cycles):
    assert cycles.at(mu=1e-7)[0]["max_x"] == pytest.approx(2 * 1e-7**0.5, rel=1e-6)
    for name, value in (("period", 6.5), ("max_energy", 2.0)):
        (orbit,) = cycles.at(**{name: value})
        assert sc.solve(cycles[-1], mu=orbit["mu"])[name] == pytest.approx(value, rel=1e-8)
    assert cycles.at(mu=-0.5) == []


def test_an_orbit_is_solved_and_traced_in_another_parameter(cycles):
    # Rescaling time and x takes (mu, k) to (1, 1).
    assert sc.solve(cycles[-1], mu=2, k=4)["period"] == pytest.approx(PERIOD / 2, rel=1e-9)
    with pytest.raises(sc.NoSolutionError, match="does not reach mu = -1"):
        sc.solve(cycles[-1], mu=-1)


def test_limits_and_events(hopf):
    (limited,) = sc.switch(hopf, limits={"x": (-1, 1.5)})
    assert limited.ends[1] == "limit" and limited["min_x"][-1] == -1
    (marked,) = sc.switch(hopf, events={"slow": lambda x, p: p["period"] - 6.4})
    assert marked.special[1].note == "slow" and marked.special[1]["period"] == pytest.approx(6.4)


def test_an_interrupted_family_is_kept_and_extended(hopf):
    def interrupt(orbit):
        if orbit["mu"] > 0.3:
            raise KeyboardInterrupt

    (part,) = sc.switch(hopf, callback=interrupt)
    assert part.ends[1] == "interrupted" and 0.3 < part["mu"][-1] < 1
    whole = part.extend((-1, 1))
    assert whole[0].kind == "hopf" and whole["period"][-1] == pytest.approx(PERIOD, rel=1e-9)


def test_folds_are_found_without_stability(circles, first_hopf, kinds):
    (family,) = sc.switch(first_hopf(circles("p + 2*R - R^2", -2), "p", (-2, 1)), stability=False)
    assert kinds(family) == ["hopf", "cycle-fold"] and (family.unstable == -1).all()
    assert family.special[1]["p"] == pytest.approx(-1, abs=1e-9)
    assert [orbit.stable for orbit in family.at(p=-0.5)] == [False, True]


def test_explore_finds_orbits_that_no_hopf_point_leads_to(rossler):
    diagram = sc.explore(rossler, "c", (2, 3), orbits=True, doublings=0, max_step=0.2)
    (family,) = (branch for branch in diagram if "period" in branch)
    assert "doublings = 0" in family.special[0].note
