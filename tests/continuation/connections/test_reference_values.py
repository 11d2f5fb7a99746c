"""Values that AUTO-07p's HomCont and shooting in SciPy agree on, from the default options."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import spotcont as sc

SADDLE_NODE_LOOP = {"phi": 0.1942313227, "I": 39.96315309}


def near(value):
    return pytest.approx(value, abs=1e-7, rel=0)


def values_at(curve, other, **where):
    return [point[other] for point in curve.at(**where)]


def only(curve, kind):
    (point,) = (each for each in curve.special if each.kind == kind)
    return point


def assert_normal_form(curve):
    for b2, b1 in ((-0.1, -0.002371454612), (-0.5, -0.05655517075), (-1, -0.2136021984)):
        assert values_at(curve, "b1", b2=b2) == near([b1])
    takens = only(curve, "bogdanov-takens")
    assert (takens["b1"], takens["b2"]) == near((0, 0))
    assert len(curve.special) == 1 and curve.stable.all()


def test_the_curve_that_leaves_a_bogdanov_takens_point(loops):
    assert_normal_form(loops)
    assert loops.follows == "homoclinic" and loops.ends == ("known-point", "bound")
    assert values_at(loops, "b1", b2=-1e-3) == pytest.approx([-6 / 25 * 1e-6], rel=1e-3)


def test_the_same_curve_from_the_end_of_a_family(hopf):
    curve = sc.locus(sc.switch(hopf)[0], "b2", (-1.2, 1))
    assert_normal_form(curve)
    assert "shrinks to a Bogdanov-Takens point" in curve.ends[1].message


def test_lorenz():
    lorenz = sc.Symbolic(
        {"x": "s*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"},
        {"r": 15, "s": 10},
        dict.fromkeys("xyz", 0),
    )
    curve = sc.trace(sc.Connection(lorenz, [0, 0, 0], [0, 0, 0], free="r"), "s", (2.3, 21))
    for s, r in ((4, 21.34480174), (5, 16.96403127), (10, 13.92655741), (20, 16.09389827)):
        assert values_at(curve, "r", s=s) == near([r])
    assert not curve.special and (curve["saddle_quantity"] > 0).all()
    assert (curve.unstable == 1).all() and curve[3].note == "an unstable orbit is born"


def assert_morris_lecar(curve):
    for phi, current, saddle, eigenvalues in (
        (0.3, 14.70338993, -14.001426, (0.2133656, -0.2929592)),
        (0.23, 35.00673420, -22.315687, (0.0844970, -0.3085800)),
        (0.2, 39.81449688, -28.092819, (0.0124947, -0.3238297)),
    ):
        (point,) = curve.at(phi=phi)
        assert point["I"] == near(current) and point["V"] == pytest.approx(saddle, abs=1e-6)
        assert point.source_eigenvalues == near(eigenvalues)
    end = only(curve, "saddle-node-loop")
    assert {name: end[name] for name in SADDLE_NODE_LOOP} == near(SADDLE_NODE_LOOP)
    assert only(curve, "bogdanov-takens")["I"] == pytest.approx(-9.949, abs=1e-3)
    assert "neutral-saddle" not in [point.kind for point in curve.special]
    assert curve.ends == ("special-point", "special-point")


def test_morris_lecar(neuron):
    link = sc.Connection(neuron(I=30, phi=0.23), [-20, 0], [-20, 0], free="I")
    assert_morris_lecar(sc.trace(link, "phi", (0.05, 0.6)))


def cycles(ode):
    rest = sc.trace(ode, "I", (-30, 150))
    return sc.switch(next(each for each in rest.special if each.kind == "hopf"))[0]


@pytest.mark.slow
def test_morris_lecar_from_its_family(neuron):
    assert_morris_lecar(sc.locus(cycles(neuron(I=0, phi=0.23)), "phi", (0.05, 0.6)))


def test_the_circle_meets_the_loop_from_the_other_side(neuron):
    circle = sc.locus(cycles(neuron(I=0, phi=0.1)), "phi", (0.05, 0.6))
    assert circle.follows == "fold" and circle.ends == ("bound", "special-point")
    assert circle["I"] == near(SADDLE_NODE_LOOP["I"])
    assert only(circle, "saddle-node-loop")["phi"] == near(SADDLE_NODE_LOOP["phi"])
    assert sc.check(circle, sample=1).agrees


def nerve(a, c):
    equations = {"u": "w", "w": "c*w + u*(u - a)*(u - 1) + v", "v": "0.0025*u/c"}
    return sc.Symbolic(equations, {"a": a, "c": c}, dict.fromkeys("uwv", 0))


def humps(pulse):
    u = pulse.series()["u"]
    return np.count_nonzero((u[1:-1] > u[:-2]) & (u[1:-1] > u[2:]) & (u[1:-1] > 0.1))


def test_pulses_of_fitzhugh_and_nagumo():
    curve = sc.trace(
        sc.Connection(nerve(0.2, 0.2), [0, 0, 0], [0, 0, 0], free="c"), "a", (0.1, 0.3)
    )
    assert sorted(values_at(curve, "c", a=0.2)) == near([0.2086977060, 0.3854335379])
    assert sorted(values_at(curve, "c", a=0.15)) == near([0.2137862834, 0.4665725738])
    fastest = max(curve, key=lambda point: point["c"])
    assert (fastest["a"], fastest["c"]) == near((0.1, 0.5437795736))
    assert fastest.source_eigenvalues[:2] == near([0.6967690, -0.0764947 + 0.0273278j])
    assert fastest.shilnikov and "Shilnikov" in fastest.note
    slow, turn, fast = sorted(curve.special, key=lambda point: point["c"])
    assert (slow.kind, turn.kind, fast.kind) == ("belyakov", "fold", "belyakov")
    assert (fast["a"], fast["c"]) == near((0.1076524954, 0.5321258041))
    assert (turn["a"], turn["c"]) == near((0.2680188465, 0.2388565))
    assert humps(slow) == 1 and not turn.shilnikov
    # Shooting shows where the single pulse is: a second hump recedes to infinity there.
    assert [humps_of_shot(slow["a"], slow["c"] + gap) for gap in (-1e-9, 1e-9)] == [2, 1]


def shot(a, c, end):
    values, vectors = np.linalg.eig([[0, 1, 0], [a, c, 1], [0.0025 / c, 0, 0]])
    mode = vectors[:, values.real.argmax()].real

    def rates(t, x):
        return x[1], c * x[1] + x[0] * (x[0] - a) * (x[0] - 1) + x[2], 0.0025 * x[0] / c

    def escaped(t, x):
        return abs(x[0]) - 2

    escaped.terminal = True
    start = 1e-9 * mode * np.sign(mode[0])
    return solve_ivp(rates, (0, end), start, "DOP853", rtol=1e-12, atol=1e-20, events=escaped)


def humps_of_shot(a, c):
    u = shot(a, c, 200).y[0]
    return np.count_nonzero((u[1:-1] > u[:-2]) & (u[1:-1] > u[2:]) & (u[1:-1] > 0.1))


@pytest.mark.slow
def test_a_double_pulse_lies_beside_the_slow_one():
    """Its Belyakov point is 1e-6 from that of the single pulse."""
    run = shot(0.1318200249, 0.2171628724, 80)
    link = sc.Connection(nerve(0.13182, 0.21716), [0] * 3, [0] * 3, "c", guess=(run.t, run.y))
    curve = sc.trace(link, "a", (0.125, 0.16))
    point = only(curve, "belyakov")
    assert humps(point) == 2
    assert (point["a"], point["c"]) == near((0.1318200249, 0.2171628724))
    assert values_at(curve, "c", a=0.15) == pytest.approx([0.2137862834], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("a", "rough", "c"), [(0.1, 0.6, 0.5437795736)])
def test_a_fast_pulse_from_a_rough_speed(a, rough, c):
    assert sc.solve(sc.Connection(nerve(a, rough), [0] * 3, [0] * 3, free="c"))["c"] == near(c)


def test_nagumo(front, fronts):
    assert fronts["c"] == pytest.approx(np.sqrt(2) * (0.5 - fronts["a"]), abs=1e-10)
    t = np.linspace(-40, 40, 101)
    assert front.profile(t)[:, 0] == near(1 / (1 + np.exp(-t / np.sqrt(2))))
    assert front["max_v"] == near(np.sqrt(2) / 8) and front.kind == "heteroclinic"


@pytest.mark.slow
def test_the_single_pulse_is_preferred_to_a_double_one_that_bisection_meets():
    """With recovery that decays, the escape changes its side only at the double pulse."""
    equations = {"u": "v", "v": "c*v - u*(1 - u)*(u - 0.1) + w", "w": "0.0025*(u - w)/c"}
    ode = sc.Symbolic(equations, {"c": 0.23}, dict.fromkeys("uvw", 0))
    assert humps(sc.solve(sc.Connection(ode, [0] * 3, [0] * 3, free="c"))) == 1


@pytest.mark.slow
def test_a_circle_whose_other_eigenvalues_are_complex():
    """An injected laser. Its start relaxes onto the centre manifold by a spiral."""
    equations = {"x": "k + n*x/2 - (n - w)*y", "y": "n*y/2 + (n - w)*x"}
    equations["n"] = "-0.07*n - (1 + 0.03*n)*(x^2 + y^2 - 1)"
    laser = sc.Symbolic(equations, {"k": 0.05, "w": -0.5}, {"x": 1, "y": 0, "n": 0})
    circle = sc.locus(sc.trace(sc.Periodic(laser), "k", (0.01, 1)), "w", (-0.5, -0.05))
    assert circle.ends == ("bound", "bound") and sc.check(circle, sample=1).agrees
