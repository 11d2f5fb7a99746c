"""Special points and ends of families whose orbits are circles, where all is known exactly."""

import numpy as np
import pytest

import spotcont as sc

# Across the orbit a twisted band grows at the rate g, so its multiplier is -exp(2 pi g).
TWISTED = {
    "u": "(0.04 - (R - 0.5)^2 - sqrt(R + 1e-30) - u^2 - v^2)*u + x*u + y*v - v/2",
    "v": "(0.04 - (R - 0.5)^2 - sqrt(R + 1e-30) - u^2 - v^2)*v + y*u - x*v + u/2",
}


def places(result):
    return [point["p"] for point in result.special]


def near(expected):
    return pytest.approx(expected, abs=1e-8)


@pytest.fixture(scope="module")
def diagram_of():
    return lambda problem: sc.explore(problem, "p", (-1, 1), orbits=True, deflate=False)


def spiral(growth, turning="0.3"):
    return {"u": f"u*({growth}) - ({turning})*v", "v": f"v*({growth}) + ({turning})*u"}


def test_a_torus_point_and_its_locus(circles, diagram_of, kinds):
    family = diagram_of(circles(params={"q": 0.5}, **spiral("R - q"))).branches[1]
    assert kinds(family) == ["hopf", "torus"] and places(family) == near([0, 0.5])
    assert family.special[1]["angle"] == near(0.6 * np.pi) and family.unstable[-1] == 2
    exact = np.exp(2 * np.pi * np.array([0.5 + 0.3j, 0.5 - 0.3j, -2]))
    assert family[-1].multipliers == pytest.approx(exact, rel=1e-7)
    curve = sc.locus(family.special[1], "q", (-1, 0.9))
    assert curve["p"] == near(curve["q"]) and curve["angle"] == near(0.6 * np.pi)
    assert curve[0].kind == "double-hopf" and curve["q"][[0, -1]] == near([0, 0.9])


def test_a_torus_curve_ends_at_strong_resonances(diagram_of, circles):
    more = {"u": "v", "v": "(R - 0.5)*v - q*u"}
    torus = diagram_of(circles(params={"q": 0.1}, **more)).branches[1].special[1]
    curve = sc.locus(torus, "q", (-0.1, 0.2))
    assert curve.ends == ("special-point", "bound") and curve[0].note == "1:1 resonance"
    assert curve["q"][0] == near(0)


@pytest.mark.parametrize(
    ("more", "kind"),
    [
        (spiral("2.5e-11 - (R - 0.5)^2"), "torus"),
        ({"z": "z*(2.5e-11 - (R - 0.5)^2 - z^2)"}, "pitchfork"),
    ],
)
def test_two_points_that_lie_1e_5_apart(circles, first_hopf, kinds, more, kind):
    (family,) = sc.switch(first_hopf(circles(**more), "p", (-1, 1)))
    assert kinds(family) == ["hopf", kind, kind]
    assert places(family) == near([0, 0.5 - 5e-6, 0.5 + 5e-6])


@pytest.mark.parametrize("width", [1e-3, 1e-5])
def test_two_folds_beside_a_cusp(circles, first_hopf, kinds, width):
    (family,) = sc.switch(first_hopf(circles(f"p - (R-1)^3 + {width}*(R-1)", -2), "p", (-2, 1)))
    assert kinds(family) == ["hopf", "cycle-fold", "cycle-fold"]
    assert places(family)[1:] == pytest.approx(
        2 * (width / 3) ** 1.5 * np.array([1, -1]), abs=1e-11
    )


@pytest.mark.slow
def test_a_locus_of_folds_passes_its_cusp(circles, first_hopf, kinds):
    problem = circles("p - (R-1)^3 + q*(R-1)", -2, params={"q": 0.3})
    fold = sc.switch(first_hopf(problem, "p", (-2, 1)))[0].special[1]
    curve = sc.locus(fold, "q", (-1, 0.5))
    assert kinds(curve) == ["cusp"] and curve.special[0]["q"] == near(0)
    assert curve["p"] ** 2 == near(4 * (curve["q"] / 3) ** 3)


def test_a_transcritical_family_comes_back_whole(circles, diagram_of, kinds):
    _, first, second = diagram_of(circles(z="z*(R - 0.5 - z)"))
    assert kinds(first) == kinds(second) == ["hopf", "transcritical"]
    assert second["max_z"] == near(second["p"] - 0.5) and second["p"][[0, -1]] == near([0, 1])


def test_a_family_that_crosses_at_a_shallow_angle(circles, diagram_of, kinds):
    _, first, second = diagram_of(circles(z="z*(R - 0.5 - 300*z)"))
    assert kinds(first) == kinds(second) == ["hopf", "transcritical"]
    assert 300 * second["max_z"] == near(second["p"] - 0.5)


def test_both_arms_join_two_pitchforks_once(circles, diagram_of, kinds):
    diagram = diagram_of(circles(z="z*(0.04 - (R - 0.5)^2 - z^2)"))
    assert len(diagram) == 4 and places(diagram) == near([0, 0.3, 0.7])
    assert sorted(orbit["max_z"] for orbit in diagram.at(p=0.5) if "period" in orbit) == near(
        [-0.2, 0, 0.2]
    )


def test_a_doubled_family_ends_where_it_halves(circles, diagram_of, kinds):
    diagram = diagram_of(circles(**TWISTED))
    assert len(diagram) == 3 and places(diagram) == near([0, 0.3, 0.7])
    doubled = diagram.branches[2]
    assert kinds(doubled) == ["period-doubling"] * 2 and doubled["period"] == near(4 * np.pi)
    assert diagram.branches[1].at(p=0.5)[0].multipliers[0] == near(-np.exp(0.08 * np.pi))


def test_explore_finds_the_family_of_half_the_period(circles):
    problem = circles(p=0.5, start={"x": 0.7, "u": 0.2}, **TWISTED)
    doubled, single = sc.explore(sc.Periodic(problem), "p", (0.1, 1))
    assert doubled["period"] == near(4 * np.pi) and single["period"] == near(2 * np.pi)


def test_an_isola_closes(circles, kinds):
    isola = sc.trace(sc.Periodic(circles("1 - p^2 - (R - 2)^2", 0, 2.0)), "p", (-2, 2))
    assert isola.ends == ("closed", "closed") and kinds(isola) == ["cycle-fold"] * 2
    assert places(isola) == near([1, -1])
    assert sorted(orbit["max_x"] ** 2 for orbit in isola.at(p=0.6)) == near([1.2, 2.8])


def test_a_saddle_node_on_the_orbit():
    equations = {"x": "x*(1 - x^2 - y^2) - y*(p - y)", "y": "y*(1 - x^2 - y^2) + x*(p - y)"}
    family = sc.trace(sc.Periodic(sc.Symbolic(equations, {"p": 2}, {"x": 1, "y": 0})), "p", (0, 3))
    assert family.ends[0] == "infinite-period" and not family.special
    assert family.ends[0].message.startswith("saddle-node on the orbit at p = 1;")
    assert family["period"] == pytest.approx(2 * np.pi / np.sqrt(family["p"] ** 2 - 1), rel=1e-7)


@pytest.mark.parametrize(
    ("force", "energy", "level", "name"),
    [
        ("x^3 - x", "x^2/2 - x^4/4", "0.25", "heteroclinic cycle"),
        ("x^2 - x", "x^2/2 - x^3/3", "0.1666666", "homoclinic orbit"),
    ],
)
def test_a_family_of_energy_levels_ends_on_its_saddles(first_hopf, force, energy, level, name):
    equations = {"x": "y", "y": f"{force} + y*(p - y^2/2 - ({energy}))"}
    (family,) = sc.switch(
        first_hopf(sc.Symbolic(equations, {"p": -1}, {"x": 0, "y": 0}), "p", (-1, 1))
    )
    assert family.ends[1].message.startswith(f"{name} at p = {level}") and len(family.special) == 1


def test_the_neutral_multiplier_of_a_conservative_family_does_not_count(first_hopf):
    problem = sc.Symbolic({"x": "y", "y": "p*y - x + x^2"}, {"p": -1}, {"x": 0, "y": 0})
    (family,) = sc.switch(first_hopf(problem, "p", (-1, 1)))
    assert family["p"] == near(0) and not family.unstable.any() and len(family.special) == 1
    assert family.ends[1] == "infinite-period"


def test_the_orbits_of_a_linear_centre_diverge(first_hopf):
    problem = sc.Symbolic({"x": "y", "y": "p*y - x"}, {"p": -1}, {"x": 0, "y": 0})
    assert sc.switch(first_hopf(problem, "p", (-1, 1)))[0].ends[1] == "diverged"


@pytest.mark.parametrize("n", [3, *(pytest.param(n, marks=pytest.mark.slow) for n in (4, 5))])
def test_a_ring_has_a_rotating_and_two_standing_waves(n):
    equations = {}
    for i in range(n):
        x, y, pull = f"x{i}", f"y{i}", f"x{(i - 1) % n} + x{(i + 1) % n} - 2*x{i}"
        equations[x] = f"{x}*(p - {x}^2 - {y}^2) - {y} - 0.1*({pull}) + 0.2*{x}^2"
        equations[y] = f"{y}*(p - {x}^2 - {y}^2) + {x}"
    rest = sc.trace(
        sc.Symbolic(equations, {"p": -1}, dict.fromkeys(equations, 0)), "p", (-1, -0.08)
    )
    double = next(point for point in rest.special if point.note == "multiplicity 2")
    rotating, *standing = waves = sc.switch(double, max_step=0.2)
    assert [wave.symmetry for wave in waves] == [
        "rotating wave",
        "standing wave",
        "standing wave 2",
    ]
    assert all(wave.ends[1] == "bound" for wave in waves)
    orbit = rotating[-1]
    delayed = orbit.profile(orbit.period * np.arange(n) / n)[:, 0]
    assert np.sort(delayed) == pytest.approx(np.sort(orbit.state[::2]), abs=1e-7)
    assert standing[0]["period"][-1] != pytest.approx(standing[1]["period"][-1], rel=1e-11)


@pytest.mark.slow
def test_a_family_snakes_towards_a_saddle_focus_with_no_point_missed(first_hopf, kinds):
    equations = {"x": "y", "y": "z", "z": "-z - 2*y + c*x - x^2"}
    problem = sc.Symbolic(equations, {"c": 1}, {"x": 1, "y": 0, "z": 0})
    (family,) = sc.switch(first_hopf(problem, "c", (1, 8)))
    assert "homoclinic" in family.ends[1].message
    found = kinds(family)[2:]
    half_turns = ["period-doubling", "cycle-fold", "cycle-fold", "period-doubling"] * 10
    assert len(found) > 16 and found == half_turns[: len(found)]
    spiral = np.roots([1, 1, 2, -family["c"][-1]]).imag.max()
    folds = [point["period"] for point in family.special if point.kind == "cycle-fold"]
    assert np.diff(folds[3::2]) == pytest.approx(2 * np.pi / spiral, rel=0.01)
