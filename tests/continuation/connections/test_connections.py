"""Every form of equation, every verb, and every refusal."""

from dataclasses import replace

import numpy as np
import pytest

import spotcont as sc
from spotcont.continuation.connections.curve import CircleCurve, ConnectionCurve
from spotcont.continuation.connections.saddles import HeldField
from spotcont.continuation.options import Setup

SPEED = np.sqrt(2) / 4
WAVE = "c*v - u*(1 - u)*(u - a)"


def symbolic(equations, start=0, mass=None, **params):
    start = dict(zip(equations, np.broadcast_to(start, len(equations)), strict=True))
    return sc.Symbolic(equations, params, start, mass=mass)


def in_python(x, p):
    return np.array([x[1], p["c"] * x[1] - x[0] * (1 - x[0]) * (x[0] - p["a"])])


FORMS = {
    "function": (lambda: sc.Function(in_python, {"a": 0.25, "c": 1}, [0, 0]), [0, 0], [1, 0], 1),
    "constraint": (
        lambda: symbolic(
            {"u": "v", "v": "c*v - w", "w": "u*(1 - u)*(u - a) - w"},
            mass={"v": "4*m", "w": 0},
            a=0.25,
            c=0.7,
            m=1,
        ),
        [0, 0, 0],
        [1, 0, 0],
        2,
    ),
    "total": (
        lambda: symbolic(
            {"u": "v", "v": "c*v - u*(1 - u)*(u - a*(z + u))", "z": "-v"}, [0, 0, 1], a=0.25, c=0.3
        ),
        [0, 0, 1],
        [1, 0, 0],
        1,
    ),
    "awkward units": (
        lambda: symbolic(
            {"u": "1e9*v", "v": "c*v - 1e3*(u - 300)*(151 - u/2)*(u/2 - 150 - a)"}, a=0.25, c=1e5
        ),
        [300, 0],
        [302, 0],
        1e6,
    ),
    "two planes": (
        lambda: symbolic({"u": "v", "v": WAVE, "x": "y", "y": "c*y + x - u"}, a=0.25, c=0),
        [0, 0, 0, 0],
        [1, 0, 1, 0],
        1,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_front_in_every_form(form):
    make, source, target, factor = FORMS[form]
    point = sc.solve(sc.Connection(make(), source, target, free="c"))
    curve = sc.trace(point, "a", (0.25, 0.3), max_step=0.3, first_step=0.1)
    assert curve["c"] == pytest.approx(factor * np.sqrt(2) * (0.5 - curve["a"]), rel=1e-8)


@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=[pytest.mark.slow] * (s != 1)) for s in range(6)]
)
def test_a_loop_is_the_same_in_any_linear_coordinates_and_backwards(seed):
    """With x - x^2 and this damping, the curve y^2 = x^2 - 2 x^3 / 3 is invariant at k = 0."""
    random = np.random.default_rng(seed)
    mixing = np.linalg.qr(random.normal(size=(3, 3)))[0] * 10 ** random.uniform(-3, 3, 3)
    sense = (-1) ** seed

    def rates(v, p):
        x, y, z = mixing @ v
        energy = y * y - x * x + 2 * x**3 / 3
        return sense * np.linalg.solve(mixing, [y, x - x * x + y * (p["k"] - energy), x - 3 * z])

    ode = sc.Function(rates, {"k": 0.05}, np.zeros(3), scales=np.abs(np.linalg.inv(mixing)).sum(1))
    loop = sc.solve(sc.Connection(ode, np.zeros(3), np.zeros(3), free="k"))
    assert loop["k"] == pytest.approx(0, abs=1e-8)
    assert (loop.profile(loop.times) @ mixing[0]).max() == pytest.approx(1.5, abs=1e-3)


def test_a_loop_with_two_unstable_and_two_stable_directions():
    equations = {"x": "y", "y": "x - x^2 + k*y + x*y/5 + e*(z + w)", "z": "2*z + x^2"}
    ode = symbolic(equations | {"w": "x*y - 3*w"}, k=0, e=0.3)
    loop = sc.solve(sc.Connection(ode, [0] * 4, [0] * 4, free="k"))
    assert loop.dimension == 2 and sc.check(loop).agrees


@pytest.mark.parametrize("kind", [ConnectionCurve, CircleCurve])
def test_the_jacobian_against_differences(kind):
    ode = symbolic({"u": "v", "v": f"{WAVE} + a*c"}, mass={"v": "1 + a"}, a=0.02, c=0.6)
    link = sc.solve(sc.Connection(ode, [0, 0], [1, 0], free="c"))
    setup, shape = Setup({"c": (0, 1), "a": (0, 1)}), link.link
    if kind is CircleCurve:
        shape = shape._replace(rests=shape.rests[:1], unstable=0)
    curve = kind(HeldField(ode), shape, link.params, setup, link.extent)
    y, move = curve.start, np.cos(np.arange(len(curve.start)))
    ahead, back = (
        curve.residual(each[:-2], curve.parameters(each))
        for each in (y + 1e-6 * move, y - 1e-6 * move)
    )
    slope = np.append((ahead - back) / 2e-6, move @ move)
    assert curve.factorised(y, move).solve(slope) == pytest.approx(move, abs=1e-5)


def test_the_ends_of_a_curve_whose_saddles_are_lost(front):
    curve = sc.trace(front, "a", (-0.2, 1.2))
    assert curve["a"][[0, -1]] == pytest.approx([0, 1], abs=1e-8)
    assert [end.message for end in curve.ends] == [
        "the source is lost at a branch point",
        "the target is lost at a branch point",
    ]


def test_solving_again_goes_along_the_curve(front):
    assert sc.solve(front, a=0.4)["c"] == pytest.approx(np.sqrt(2) / 10)
    with pytest.raises(sc.NoSolutionError, match=r"does not reach a = -0.5.*source is lost"):
        sc.solve(front, a=-0.5)
    with pytest.raises(ValueError, match="c is what the connection fixes"):
        sc.solve(front, c=1)


def test_points_between_rows_and_beyond_the_ends(fronts, loops):
    assert [point["a"] for point in fronts.at(c=SPEED / 2)] == pytest.approx([0.375])
    assert fronts.extend((0.1, 0.5))[-1]["c"] == pytest.approx(0, abs=1e-9)
    (point,) = loops.at(max_y=0.3)
    assert point["max_y"] == pytest.approx(0.3) and sc.check(point).agrees


def test_limits_events_and_callbacks(front):
    events = {"slow": lambda x, p: p["c"] - 0.2}
    curve = sc.trace(front, "a", (0.1, 0.45), limits={"c": (0, 0.5)}, events=events)
    assert curve.ends == ("limit", "bound") and curve[0]["c"] == pytest.approx(0.5)
    assert [(point.note, round(point["c"], 9)) for point in curve.special] == [("slow", 0.2)]
    assert "callback" in sc.trace(front, "a", (0.1, 0.45), callback=lambda point: True).ends


def test_a_closed_curve():
    """The loop of x - x^2 exists where the damping vanishes, which is on the unit circle."""
    ode = symbolic({"x": "y", "y": "(2 + a)*(x - x^2) + (a^2 + k^2 - 1)*y"}, a=0, k=0.9)
    curve = sc.trace(sc.Connection(ode, [0, 0], [0, 0], free="k"), "a", (-1.5, 1.5))
    assert curve.ends[1] == "closed" and [point.kind for point in curve.special] == ["fold"] * 2
    assert np.hypot(curve["a"], curve["k"]) == pytest.approx(1)


def test_the_check_catches_a_wrong_connection(front, loops):
    assert sc.check(front).agrees and sc.check(loops, sample=2).agrees
    wrong = replace(front, params=front.params | {"c": SPEED + 1e-3})
    assert [row.quantity for row in sc.check(wrong).failures] == ["closure"]
    short = replace(front, mesh=front.mesh[:-6], offsets=front.offsets[:-42])
    assert "distance of the ends" in [row.quantity for row in sc.check(short).failures]
    for changes in ({"kind": "neutral-saddle"}, {"count": 1}):
        assert not sc.check(replace(loops[-1], **changes)).agrees


FISHER = {"u": "v", "v": "c*v - u*(1 - u)"}
SPIRAL = {"u": "v", "v": "w", "w": "u*(1 - u) - c*w - v"}


@pytest.mark.parametrize(
    ("equations", "source", "target", "words"),
    [
        (FISHER, [0, 0], [1, 0], "dimension 2 .* dimension 1, .* whole range of c"),
        (FISHER, [1, 0], [0, 0], "no orbit can reach the target"),
        (SPIRAL, [0, 0, 0], [1, 0, 0], "dimension 1 .* dimension 1, .* 2 parameters"),
        ({"u": "v", "v": "c*u - u^2"}, [0, 0], [0, 0], "persists as c changes"),
        ({"u": "v", "v": "-c*u"}, [0, 0], [0, 0], "imaginary axis"),
    ],
)
def test_what_one_parameter_cannot_fix_is_refused(equations, source, target, words):
    with pytest.raises(ValueError, match=words):
        sc.solve(sc.Connection(symbolic(equations, c=0.5), source, target, free="c"))


def test_no_connection_is_invented(nagumo):
    ode = symbolic({"x": "y", "y": "a*x + y + x^3"}, a=1)
    with pytest.raises(sc.NoSolutionError, match="no connection was found for a from"):
        sc.solve(sc.Connection(ode, [0, 0], [0, 0], free="a"))
    with pytest.raises(sc.NoSolutionError, match="both lead to"):
        sc.solve(sc.Connection(nagumo, [0.9, 0], [2, 0], free="c"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (({"u": 0}, [1, 0], "c"), "source must give exactly the unknowns u, v"),
        (([0, 0], [1, 0, 0], "c"), "target must be 2 finite numbers"),
        (([0, 0], [1, 0], "speed"), "speed"),
        (([0, 0], [1, 0], ["a", "c"]), "name of one parameter"),
        (([0, 0], [1, 0], "c", 3.0), "pair"),
        (([0, 0], [1, 0], "c", ([0, 1, 2], np.ones((3, 5)))), "2 finite numbers"),
    ],
)
def test_bad_arguments_are_named(nagumo, arguments, words):
    with pytest.raises(ValueError, match=words):
        sc.Connection(nagumo, *arguments)


def test_verbs_that_do_not_apply(nagumo, front, hopf):
    link = sc.Connection(nagumo, [0, 0], [1, 0], free="c")
    with pytest.raises(ValueError, match="c is what the connection fixes"):
        sc.trace(link, "c", (0, 1))
    with pytest.raises(ValueError, match="trace"):
        sc.explore(link, "a", (0.1, 0.4))
    with pytest.raises(ValueError, match="no branch leaves"):
        sc.switch(front)
    with pytest.raises(ValueError, match="infinite-period"):
        sc.locus(sc.switch(hopf, limits={"period": (0, 7)})[0], "b2", (-2, 0))


def test_a_symmetric_bogdanov_takens_point_is_refused():
    ode = symbolic({"x": "y", "y": "a*x + b*y - x^3 - x^2*y"}, a=-1, b=-1)
    (takens,) = sc.locus(sc.trace(ode, "b", (-1, 1)).special[0], "a", (-1, 1)).special
    with pytest.raises(ValueError, match="no quadratic term"):
        sc.locus(takens, "a", (-1, 1), kind="homoclinic")


def test_one_link_of_a_heteroclinic_cycle():
    """The link along the prey's axis cannot break, so the other one is followed."""
    ode = symbolic({"x": "x*(x - l)*(1 - x) - x*y", "y": "y*(x - m)"}, [0.8, 0.12], m=0.8, l=0.2)
    (family,) = sc.switch(sc.trace(ode, "m", (0.3, 0.9)).special[0])
    curve = sc.locus(family, "l", (0.15, 0.2))
    assert curve.follows == "heteroclinic" and curve["x"] == pytest.approx(1)
    assert curve[-1]["m"] == pytest.approx(family[-1]["m"], abs=1e-5)


def test_the_circle_of_a_phase_oscillator_and_its_fold():
    ode = sc.Symbolic({"x": "I - a*sin(x)"}, {"I": 2, "a": 1}, {"x": 0}, angles=["x"])
    circle = sc.locus(sc.trace(sc.Periodic(ode), "I", (0, 2)), "a", (0.8, 1.2))
    assert circle["I"] == pytest.approx(circle["a"]) and circle.stable.all()
    assert circle[0].target - circle[0].source == pytest.approx([2 * np.pi])


def test_loci_from_the_ends_of_a_curve(loops, neuron):
    assert sc.locus(loops[0], "b2", (-1, 1), kind="fold").follows == "fold"
    link = sc.Connection(neuron(I=39, phi=0.2), [-28, 0], [-28, 0], free="I")
    end = sc.trace(link, "phi", (0.1, 0.2))[0]
    folds = sc.locus(end, "phi", (0.1, 0.2))
    assert end.kind == "saddle-node-loop" and folds["I"] == pytest.approx(end["I"])
