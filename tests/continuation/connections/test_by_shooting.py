"""Curves of other systems, each beside the parameter that shooting finds."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import spotcont as sc


def split(point, name, value):
    """How far the unstable and the stable manifold miss each other, on a section across the orbit.

    They are curves in the plane. In space, with one unstable direction, it is the side on which
    the unstable manifold leaves the target.
    """
    ode, p = point.problem, point.params | {name: value}

    def rest(guess):
        x = fsolve(ode.residual, guess, (p,), xtol=1e-13, full_output=True)[0]
        values, vectors = np.linalg.eig(ode.jacobian(x, p))
        return x, values, vectors

    def run(end, sense, event):
        x, values, vectors = rest((point.source, point.target)[end])
        mode = vectors[:, np.argmax(sense * values.real)].real
        mode *= np.sign(mode @ (point.profile(0.7 * point.times[end])[0] - point.rests[end]
                                - point.turns * -end))  # fmt: skip
        event.terminal = True
        span = (0, sense * 5 * np.ptp(point.times))
        options = {"rtol": 1e-12, "atol": 1e-14, "events": event}
        return solve_ivp(
            lambda t, x: ode.residual(x, p), span, x + 1e-8 * mode, "DOP853", **options
        )

    (middle,) = point.profile(0.0)
    along = ode.residual(middle, point.params)
    if len(middle) == 2:
        size = np.ptp(point.profile(point.times), axis=0)

        def section(t, x):
            return along @ (x - middle) if np.abs((x - middle) / size).max() < 0.3 else sign

        ends = []
        for end, sense in ((0, 1), (-1, -1)):
            sign = -sense * 1.0
            ends.append(run(end, sense, section).y[:, -1])
        return (ends[0] - ends[1]) @ (along[::-1] * (1, -1))
    x, values, vectors = rest(point.target)
    row, size = np.linalg.inv(vectors)[np.argmax(values.real)].real, np.abs(point.offsets).max()
    returned = []

    def leaves(t, y):
        distance = np.abs(y - x).max() / size
        if (len(returned) == 0 and distance > 0.9) or (len(returned) == 1 and distance < 0.1):
            returned.append(t)
        return abs(row @ (y - x)) - 0.2 * size if len(returned) == 2 and t > returned[1] else -1

    return np.sign(row @ (run(0, 1, leaves).y[:, -1] - x)) * np.sign(row[0])


def assert_shot(point, name):
    """Shooting puts the connection within 1e-8 of the point."""
    assert split(point, name, point[name] - 1e-8) * split(point, name, point[name] + 1e-8) < 0


def kinds(curve):
    return [point.kind for point in curve.special]


def test_a_driven_pendulum_goes_round():
    ode = sc.Symbolic(
        {"x": "y", "y": "g - k*y - sin(x)"}, {"g": 0.5, "k": 0.3}, {"x": 0, "y": 0}, angles=["x"]
    )
    curve = sc.trace(sc.Connection(ode, [2.6, 0], [2.6, 0], free="g"), "k", (0.01, 2))
    assert curve[0].target - curve[0].source == pytest.approx([2 * np.pi, 0])
    assert curve[0]["g"] == pytest.approx(4 * 0.01 / np.pi, rel=1e-4)  # by Melnikov's method
    assert_shot(*curve.at(k=0.8), "g")
    assert kinds(curve) == ["saddle-node-loop"] and curve[-1]["g"] == pytest.approx(1)
    assert curve[-1]["k"] == pytest.approx(1.193, abs=1e-3)


def test_a_neutral_saddle_changes_the_orbit_that_is_born():
    """At a = -1, k = 0 the system has a first integral, and the saddle has no trace."""
    ode = sc.Symbolic(
        {"x": "y", "y": "x - x^2 + k*y + a*x*y + x^2*y"}, {"k": -0.5, "a": -0.5}, {"x": 0, "y": 0}
    )
    curve = sc.trace(sc.Connection(ode, [0, 0], [0, 0], free="k"), "a", (-2, 0))
    (neutral,) = curve.special
    assert neutral.kind == "neutral-saddle"
    assert (neutral["a"], neutral["k"]) == pytest.approx((-1, 0), abs=1e-8)
    assert (curve.stable == (curve["k"] < 1e-8)).all()
    assert_shot(curve[0], "k")


@pytest.mark.slow
def test_a_saddle_focus():
    ode = sc.Symbolic(
        {"x": "y", "y": "z", "z": "-z - b*y + c*x - x^2"}, {"b": 2, "c": 3}, dict.fromkeys("xyz", 0)
    )
    curve = sc.trace(sc.Connection(ode, [0, 0, 0], [0, 0, 0], free="c"), "b", (0, 3))
    neutral = [point for point in curve.special if point.kind == "neutral-saddle"]
    # The eigenvalues are then 1 and -1 +- i w, which needs c = b + 2.
    assert [point["c"] - point["b"] for point in neutral] == pytest.approx([2, 2], abs=1e-8)
    for point in (each for each in curve if each.kind == "homoclinic"):
        assert point.shilnikov == (point["c"] > point["b"] + 2) != point.stable
    for point in curve.at(b=2.5):
        assert_shot(point, "c")


@pytest.mark.slow
def test_predators_that_compete():
    """Bazykin's model, from a Bogdanov-Takens point round to a saddle-node loop."""
    ode = sc.Symbolic(
        {"x": "x - x*y/(1 + a*x) - x^2/100", "y": "x*y/(1 + a*x) - y - d*y^2"},
        {"a": 0.3, "d": 0.5},
        {"x": 3, "y": 1.5},
    )
    rest = sc.explore(ode, "d", (0.01, 1), limits={"x": (0.01, 200), "y": (0.01, 200)})
    folds = sc.locus(next(each for each in rest.special if each.kind == "fold"), "a", (0, 1))
    takens = next(point for point in folds.special if point.kind == "bogdanov-takens")
    curve = sc.locus(takens, "a", (0, 1), kind="homoclinic")
    assert kinds(curve) == ["bogdanov-takens", "fold", "fold", "saddle-node-loop"]
    assert_shot(*curve.at(a=0.42), "d")
    assert sc.check(curve, sample=3).agrees


def test_a_loop_that_splits_at_a_second_saddle():
    """At d = 2, k = -0.3 the system is reversible about x = 1, and has a heteroclinic cycle."""
    ode = sc.Symbolic(
        {"x": "y", "y": "x*(1 - x)*(1 - x/d) + k*y + 0.3*x*y"},
        {"k": -0.2, "d": 4},
        {"x": 0, "y": 0},
    )
    curve = sc.trace(sc.Connection(ode, [0, 0], [0, 0], free="k"), "d", (1.2, 4))
    assert curve.ends[0] == "infinite-period" and "splits" in curve.ends[0].message
    assert (curve[0]["d"], curve[0]["k"]) == pytest.approx((2, -0.3), abs=1e-6)
    assert_shot(*curve.at(d=2.5), "k")


@pytest.mark.slow
def test_a_front_of_combustion():
    ode = sc.Symbolic(
        {"u": "v", "v": "c*v - u^2*(1 - u)*exp(b*u) + u/10"}, {"c": 0.5, "b": 0}, {"u": 0, "v": 0}
    )
    curve = sc.trace(sc.Connection(ode, [0, 0], [0.9, 0], free="c"), "b", (0, 3))
    assert_shot(curve[-1], "c")
