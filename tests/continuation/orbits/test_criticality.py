"""The normal forms of doublings and torus points, and the strong resonances on their loci."""

import numpy as np
import pytest

import spotcont as sc

# The radius falls by g |mode|^2 and the mode feels that, so its cubic coefficient is c - g.
CIRCLES = {"x": "x*(p - R - g*W) - y*(1 + 2*W)", "y": "y*(p - R - g*W) + x*(1 + 2*W)"}
MODES = {
    "torus": {"u": "u*G - turn*v", "v": "v*G + turn*u"},
    # A band with half a twist, which grows along one direction and decays across it.
    "period-doubling": {
        "u": "u*(G - sqrt(R + 1e-30)) + x*u + y*v - (1 + 2*W)*v/2",
        "v": "v*(G - sqrt(R + 1e-30)) + y*u - x*v + (1 + 2*W)*u/2",
    },
}


def crossing(kind, c, g, first_hopf, mass=1):
    equations = {name: f"{mass}*({rate})" for name, rate in (CIRCLES | MODES[kind]).items()}
    problem = sc.Symbolic(
        equations,
        {"p": -1, "c": c, "g": g, "turn": 0.3},
        dict.fromkeys(equations, 0),
        definitions={"R": "x^2 + y^2", "W": "u^2 + v^2", "G": "R - 0.5 + c*W"},
        mass=None if mass == 1 else dict.fromkeys(equations, mass),
    )
    point = sc.switch(first_hopf(problem, "p", (-1, 0.6)), max_step=0.2)[0].special[1]
    assert point.kind == kind
    return point


@pytest.mark.parametrize("kind", MODES)
@pytest.mark.parametrize(
    ("c", "g", "mass", "expected"),
    [(1, 1.02, 1, "supercritical"), (1, 0.98, 3, "subcritical"), (1, 1, 1, None)],
)
def test_the_sign_of_the_cubic_coefficient(first_hopf, kind, c, g, mass, expected):
    assert crossing(kind, c, g, first_hopf, mass).criticality == expected


@pytest.mark.parametrize(("cubic", "expected"), [(1, "supercritical"), (-1, "subcritical")])
def test_a_forced_doubling_agrees_with_the_side_of_its_doubled_orbits(cubic, expected, tmp_path):
    equations = {"x": "y", "y": f"-0.1*y - ({cubic})*y^3 - (1 + A*cos(2*t))*x"}
    swing = sc.Periodic(sc.Symbolic(equations, {"A": 0.1}, {"x": 0.01, "y": 0}), period=np.pi)
    (doubling,) = sc.trace(swing, "A", (0.1, 0.3), max_step=0.2).special
    (doubled,) = sc.switch(doubling, max_steps=3)
    assert doubling.criticality == doubled[0].criticality == expected
    assert doubled.stable[-1] == (doubled["A"][-1] > doubling["A"]) == (cubic > 0)
    doubling.save(tmp_path / "doubling.h5")
    assert sc.load(tmp_path / "doubling.h5").criticality == expected


def test_a_torus_curve_names_every_strong_resonance(circles, first_hopf):
    """The multipliers are exp(+-2 pi i sqrt(q))."""
    problem = circles(params={"q": 0.09}, u="v", v="(R - 0.5)*v - q*u")
    torus = sc.switch(first_hopf(problem, "p", (-1, 1)))[0].special[1]
    curve = sc.locus(torus, "q", (-0.1, 0.2))
    assert [point.note for point in curve.special] == [f"1:{q} resonance" for q in (1, 4, 3)]
    assert [point["q"] for point in curve.special] == pytest.approx([0, 1 / 16, 1 / 9], abs=1e-8)
    assert [point.criticality for point in curve.special] == [None] * 3


def test_the_torus_and_fold_curves_of_a_forced_oscillator_meet():
    equations = {"x": "y", "y": "(1 - x^2)*y - x + A*cos(w*t)"}
    forced = sc.Periodic(sc.Symbolic(equations, {"A": 1.2, "w": 1}, {"x": 1, "y": 0}), "2*pi/w")
    _, fold, torus = sc.trace(forced, "w", (1, 1.5)).special
    tori, folds = (sc.locus(point, "A", (1.17, 1.21), max_step=0.2) for point in (torus, fold))
    assert tori.ends[0] == "special-point"
    for (point,) in (tori.special, folds.special):
        assert point.note == "1:1 resonance" and point["resonance"] == 1
        assert (point["w"], point["A"]) == pytest.approx((1.237393, 1.178129), abs=1e-6)
        assert point.multipliers == pytest.approx([1, 1], abs=1e-3)
