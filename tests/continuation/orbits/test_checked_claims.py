"""Special points and ends that are easily claimed falsely, or missed."""

import re

import numpy as np
import pytest
from scipy.special import mathieu_a, mathieu_b

import spotcont as sc
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.exploration import OrbitExplorer
from spotcont.continuation.orbits.following.infinite_period import approached
from spotcont.continuation.orbits.following.stability import deflated

# On the unit circle the angle turns at the rate p - sin(angle).
PHASE = {"x": "x*(1 - x^2 - y^2) - y*(p - y)", "y": "y*(1 - x^2 - y^2) + x*(p - y)"}


def test_a_damped_resonator_does_not_slow_the_approach_to_a_saddle_node():
    equations = PHASE | {"q": "v", "v": "8*(x - q) - 4*v"}
    problem = sc.Symbolic(equations, {"p": 2}, {"x": 1, "y": 0, "q": 0, "v": 0})
    family = sc.trace(sc.Periodic(problem), "p", (0, 2), max_steps=100)
    assert family.ends[0].message.startswith("saddle-node on the orbit at p = 1;")
    (fold,) = approached(family[0])
    assert fold.kind == "fold" and (fold["p"], fold["y"]) == pytest.approx((1, 1))


def test_a_bound_just_short_of_the_limit_is_reached():
    problem = sc.Symbolic(PHASE, {"p": 1.001}, {"x": 1, "y": 0})
    family = sc.trace(sc.Periodic(problem), "p", (1 + 1e-6, 2))
    assert family.ends == ("bound", "bound")
    assert family["period"][0] == pytest.approx(2 * np.pi / np.sqrt(2e-6), rel=1e-5)


def test_an_orbit_that_halts_all_round_has_an_infinite_period(first_hopf):
    equations = {"x": "x*(p - R) - y*(1 - R)", "y": "y*(p - R) + x*(1 - R)"}
    problem = sc.Symbolic(equations, {"p": -1}, {"x": 0, "y": 0}, definitions={"R": "x^2 + y^2"})
    (family,) = sc.switch(first_hopf(problem, "p", (-1, 2)))
    assert family.ends[1] == "infinite-period" and "halt at p = 1;" in family.ends[1].message


def test_explore_adds_the_saddle_that_a_family_ends_on():
    equations = {"x": "y", "y": "x^2 - x + y*(p - y^2/2 - x^2/2 + x^3/3)"}
    problem = sc.Symbolic(equations, {"p": -1}, {"x": 0, "y": 0})
    centre, family, saddle = sc.explore(problem, "p", (-1, 1), orbits=True, deflate=False)
    assert family.ends[1] == "infinite-period"
    assert centre["x"] == pytest.approx(0) and saddle["x"] == pytest.approx(1)


def test_explore_adds_the_equilibria_at_a_hopf_end():
    """Newton's method goes from the start to z = 9, and the flow to the circles at z = 0."""

    def rates(x, p):
        growth = p["p"] - x[0] ** 2 - x[1] ** 2 - x[2]
        return np.array([x[0] * growth - x[1], x[1] * growth + x[0], x[2] * (x[2] - 9)])

    problem = sc.Function(rates, {"p": 0.5}, {"x": 0.1, "y": 0, "z": 6})
    explorer = OrbitExplorer(Setup({"p": (-1, 1)}), 0, lambda _: None, None, None)
    explorer.add(sc.trace(sc.Periodic(problem), "p", (-1, 1), max_step=0.2))
    found = []
    explorer.from_ends([sc.trace(problem, "p", (-1, 1))], found.append)
    assert [(point.kind, round(point["z"], 9)) for point in found] == [("hopf", 0)]


def test_a_conservative_family_has_its_branch_points(first_hopf, kinds):
    """The motion across the plane z = 0 obeys Hill's equation, with a multiplier that reaches 1."""
    equations = {
        "x": "u",
        "u": "drag*u - x - x^3 - 0.5*x*z^2",
        "z": "w",
        "w": "drag*w - 1.1*z - 0.5*x^2*z - z^3",
    }
    problem = sc.Symbolic(equations, {"drag": -0.1}, dict.fromkeys(equations, 0))
    hopf = min(sc.trace(problem, "drag", (-0.1, 0.1)).special, key=lambda point: point.frequency)
    limits = {"period": (5, 7)}
    (family,) = sc.switch(hopf, limits=limits)
    assert kinds(family) == ["hopf", "pitchfork", "pitchfork"] and family.ends[1] == "limit"
    for point in family.special[1:]:
        assert point.multipliers == pytest.approx([1, 1, 1], abs=1e-3)
    first, second = family.special_rows[1:]
    assert np.flatnonzero(family.unstable).tolist() == list(range(first + 1, second))
    for arm in sc.switch(family.special[1], limits=limits):
        assert arm.ends[1] == "limit" and arm["max_z"][-1] > 0.1 and "event" not in kinds(arm)


def test_the_bouncing_of_a_spring_pendulum_doubles(kinds):
    """The bouncing is linear, so only the swinging gives its amplitude a scale."""
    equations = {"x": "u", "u": "drag*u - x - 2*x*y", "y": "w", "w": "drag*w - 4.3*y - x^2"}
    problem = sc.Symbolic(equations, {"drag": -0.1}, dict.fromkeys(equations, 0))
    hopf = max(sc.trace(problem, "drag", (-0.1, 0.1)).special, key=lambda point: point.frequency)
    (family,) = sc.switch(hopf, limits={"y": (-1, 1)})
    assert kinds(family) == ["hopf", "period-doubling"] and family.ends[1] == "limit"
    assert mathieu_b(1, 4 * family.special[1]["max_y"] / 4.3) == pytest.approx(4 / 4.3)


def test_an_undamped_resonance_has_one_fold_and_no_other_point(kinds):
    equations = {"x": "y", "y": "0.1*cos(w*t) - x - x^3"}
    spring = sc.Symbolic(equations, {"w": 1.6}, {"x": -0.064, "y": 0})
    family = sc.trace(sc.Periodic(spring, "2*pi/w", guess=2 * np.pi / 1.6), "w", (1.05, 1.6))
    assert kinds(family) == ["cycle-fold"] and family.ends == ("bound", "bound")


def test_dividing_out_a_known_multiplier_keeps_the_digits_of_its_neighbour():
    split = 1 + np.roots([1, -1e-7, 1e-12])  # 1 and 1 + 1e-7, with an error of 1e-12 in the matrix
    assert deflated(np.append(split, 0.3), 1) == pytest.approx([1 + 1e-7, 0.3], abs=1e-14)


@pytest.mark.slow
def test_a_corner_makes_no_false_folds(kinds):
    def rates(x, p):
        spring = x[0] + 3 * max(x[0] - 1, 0)
        return np.array([x[1], 0.3 * np.cos(p["w"] * p["t"]) - 0.05 * x[1] - spring])

    mass = sc.Function(rates, {"w": 0.5}, {"x": 0, "v": 0})
    response = sc.trace(sc.Periodic(mass, period="2*pi/w"), "w", (0.5, 1.8))
    assert kinds(response) == ["cycle-fold"] * 2 and response.ends == ("bound", "bound")
    assert [point["w"] for point in response.special] == pytest.approx([1.26782, 1.1372], abs=1e-4)
    assert np.count_nonzero(np.diff(response.unstable)) == 2


def test_narrow_tongues_of_parametric_resonance_are_not_stepped_over(kinds):
    """The third tongue of Mathieu's equation is 0.001 wide, where a step may be 0.1 long."""
    equations = {"x": "y", "y": "-0.0001*y - (a + 0.25*cos(t))*x - x^3"}
    still = sc.Periodic(sc.Symbolic(equations, {"a": 0.5}, {"x": 0, "y": 0}), period="2*pi")
    family = sc.trace(still, "a", (0.5, 3))
    assert kinds(family) == ["pitchfork"] * 2 + ["period-doubling"] * 2
    edges = [edge(order, 0.5) / 4 for order in (2, 3) for edge in (mathieu_b, mathieu_a)]
    assert [point["a"] for point in family.special] == pytest.approx(edges, abs=3e-5)


@pytest.mark.slow
def test_a_fold_too_sharp_to_place_is_marked_and_passed(first_hopf):
    equations = {
        "A": "0.0849*(7.31 - A - B - C) - conversion",
        "B": "conversion - 1.67*B",
        "C": "1.67*B - 0.0827*C",
    }
    definitions = {"conversion": "A*(0.00438 + k*B + 2.83*B^2)"}
    problem = sc.Symbolic(
        equations, {"k": 0.1}, {"A": 2, "B": 0.2, "C": 3}, definitions=definitions
    )
    (family,) = sc.switch(first_hopf(problem, "k", (0.05, 0.1)))
    assert family.ends[1] != "step-failed"
    assert any("cycle-fold point is too sharp" in point.note for point in family.special)
    for point in family.special:
        assert point.kind == "event" or np.abs(np.abs(point.rough_multipliers) - 1).min() < 0.01


@pytest.fixture(scope="module")
def odd_circuit(first_hopf):
    """Its orbits snake towards saddle-foci. It is odd, so the arms of a pitchfork are alike."""
    equations = {
        "x": "(0.5*y - (0.5 + nu)*x - 0.328578*x^3 + 0.933578*(y - x)^3)/0.6",
        "y": "0.5*x + 0.1*y - z - 0.933578*(y - x)^3",
        "z": "y",
    }
    problem = sc.Symbolic(equations, {"nu": -0.9}, dict.fromkeys(equations, 0))
    (symmetric,) = sc.switch(first_hopf(problem, "nu", (-0.9, -0.55)))
    pitchforks = [point for point in symmetric.special if point.kind == "pitchfork"]
    return symmetric, *sc.switch(pitchforks[1])


@pytest.mark.slow
def test_snakes_end_with_the_digits_that_hold(odd_circuit):
    for family in odd_circuit:
        assert family.ends[1] == "infinite-period"
        text = re.search(r"nu = (-[\d.]+);", family.ends[1].message)[1]
        folds = [point["nu"] for point in family.special if point.kind == "cycle-fold"][-3:]
        aitken = folds[2] - (folds[2] - folds[1]) ** 2 / (folds[2] - 2 * folds[1] + folds[0])
        assert len(text) < 10 and float(text) == pytest.approx(aitken, abs=10.0 ** (3 - len(text)))


@pytest.mark.slow
def test_a_stable_window_is_kept_however_narrow(odd_circuit):
    _, arm, mirrored = odd_circuit
    assert not any(point.unstable for point in arm.special)
    folds, doublings = (
        [p for p in arm.special if p.kind == k] for k in ("cycle-fold", "period-doubling")
    )
    assert np.count_nonzero(np.diff(arm.stable)) == 1 + 2 * len(folds) and len(doublings) > 4
    for point in (*arm.special, *mirrored.special):
        assert point.criticality != "subcritical"


@pytest.mark.slow
def test_explore_leaves_out_the_endless_doublings_of_a_snake(odd_circuit):
    explorer = OrbitExplorer(odd_circuit[1].setup, 1, lambda _: None, None, None)
    explorer.add(odd_circuit[1])
    assert [round(point.period) for point, _ in explorer.waiting] == [20, 20, 22]
    assert "not followed" in odd_circuit[1].special[5].note
