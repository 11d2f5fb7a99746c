"""The PDE against the theory, across kinetics, walls, domains and defects."""

import numpy as np
import pytest

import spotcont as sc

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")]

SATURATED = {"f": "-v + u*v^2/(1 + k*v^2)", "g": "-u*v^2/(1 + k*v^2)", "params": {"k": 0.1}}
STEPS = {"first_step": 0.3, "max_step": 0.6}

# Each model as the reference table has it: height, and Hopf points in and out of phase.
REFERENCE = {
    "Brusselator": (lambda **more: sc.Brusselator(0.02, 0.5, 8, **more), 0.7214, [75.41, 88.6]),
    "Gray-Scott": (lambda **more: sc.GrayScott(0.02, 0.25, **more), 25.97, [6.619, 16.03]),
    "Gierer-Meinhardt": (lambda **more: sc.GiererMeinhardt(0.02, 0.6, **more), 0.05359, [8.362]),
    "saturated": (lambda **more: sc.TwoComponent(0.02, **SATURATED, a=6, **more), 0.5718, [46.92]),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_heights_and_hopf_points_match_an_independent_code(name):
    """The reference is converged, and resolution 1 is good to 0.2%. So signs of growth bracket."""
    model, height, thresholds = REFERENCE[name]
    point = sc.solve(sc.FullPDE(sc.Ring(model(), 2, r0=0.5)))
    assert point["height1"] == pytest.approx(height, rel=2e-3)
    for passed, tau in enumerate(thresholds):
        counts = [
            point.problem.unstable_count(point.state, point.params | {"tau": factor * tau})
            for factor in (0.997, 1.003)
        ]
        assert counts == [2 * passed, 2 * passed + 2]


@pytest.mark.slow
def test_the_brusselators_hopf_point_needs_order_two():
    def error(order):
        ring = sc.Ring(REFERENCE["Brusselator"][0](order=order), 2, r0=0.5)
        row = sc.check(
            sc.trace(ring, "tau", (50, 100)).special[0], resolution=1.5, time_limit=None
        )["tau"]
        return abs(row.difference / row.pde)

    assert error(1) > 0.2
    assert error(2) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name", "bounds"),
    [
        (lambda: sc.Schnakenberg(0.02, 20, wall=sc.Robin(1)), "a", (15, 20)),
        (lambda: sc.Schnakenberg(0.02, 20, wall=sc.Robin(1)), "kappa", (1, 3)),
        (lambda: sc.Schnakenberg(0.02, 50, wall=sc.Robin(np.inf)), "a", (44, 50)),
        (lambda: sc.GrayScott(0.02, 0.25), "A", (0.22, 0.25)),
        (lambda: sc.GiererMeinhardt(0.02, 1), "D", (1, 1.5)),
        (lambda: sc.Brusselator(0.02, 0.5, 8, order=2), "E", (5, 8)),
    ],
)
def test_folds_and_pitchforks_are_where_the_theory_has_them(model, name, bounds):
    special = sc.trace(sc.Ring(model(), 2, r0=0.5), name, bounds).special
    assert special
    for point in special:
        assert sc.check(point, tolerance=0.005).agrees


DOMAINS = {
    "disk": (sc.Disk(), [(0.5, 0.1), (-0.5, -0.1)], (0.05, 0.7)),
    "ellipse": (sc.Ellipse(1.3, 0.8), [(0.6, 0), (-0.6, 0)], (0.1, 0.5)),
    "rectangle": (sc.Rectangle(2.2, 1.4), [(0.55, 0.7), (1.65, 0.7)], (1.2, 1.1)),
    "room": (
        sc.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]),
        [(1.4, 0.5), (0.5, 1.4)],
        (0.35, 0.3),
    ),
}
# A model, from its feed, and the level of u outside a wall that neither starves nor floods it.
MODELS = {
    "Schnakenberg": (lambda feed, **more: sc.Schnakenberg(0.02, 11 * feed, **more), 8.0),
    "Brusselator": (lambda feed, **more: sc.Brusselator(0.02, 0.5, 15 * feed, **more), 12.0),
    "Gray-Scott": (lambda feed, **more: sc.GrayScott(0.02, 0.4 * feed, **more), 0.55),
    "Gierer-Meinhardt": (lambda feed, **more: sc.GiererMeinhardt(0.02, 0.3, **more), 0.004),
    "saturated": (lambda feed, **more: sc.TwoComponent(0.02, **SATURATED, a=11 * feed, **more), 8),
}


def crossed(index):
    """Twenty of these meet every model with every domain, every wall and every defect."""
    kind, shape = list(MODELS)[index % 5], list(DOMAINS)[index % 4]
    (model, outside), (domain, spots, place) = MODELS[kind], DOMAINS[shape]
    kappa = [None, 0.7, np.inf][index // 5 % 3]
    defect = ["none", "hole", "source", "none"][(index // 5 + index) % 4]
    a1 = {"Gray-Scott": 0.05, "Gierer-Meinhardt": 0.001}.get(kind, 1.0)
    defects = {"none": [], "hole": [sc.Hole(place, 0.5)], "source": [sc.Source(place, a1)]}[defect]
    wall = kappa and sc.Robin(kappa, outside)
    feed = 1.4 if defect == "hole" else 1.0
    return sc.Pattern(model(feed, domain=domain, defects=defects, wall=wall, order=2), spots)


@pytest.mark.parametrize(
    "index", [pytest.param(k, marks=[pytest.mark.slow] * (k % 3 > 0)) for k in range(20)]
)
def test_strengths_heights_and_stability_agree(index):
    comparison = sc.check(crossed(index), tolerance=0.01)
    assert comparison.agrees, comparison.rows
    assert {"S1", "height2", "stable"} <= {row.quantity for row in comparison.rows}


@pytest.mark.parametrize(
    "index", [pytest.param(k, marks=[pytest.mark.slow] * (k not in (7, 11))) for k in range(20)]
)
def test_simulated_spots_drift_as_the_theory_says(index):
    start = crossed(index)
    reduced, full = (method(start, 50) for method in (sc.drift, sc.simulate))
    assert (full.end, full.events) == ("finished", [])
    path = np.abs(reduced.positions(50) - reduced.positions(0)).max()
    assert np.abs(full.positions(50) - reduced.positions(50)).max() < 0.1 * path + 2e-4
    assert full.strengths(50) == pytest.approx(reduced.strengths(50), rel=0.01)


def test_units_of_the_kinetics_change_nothing():
    """Schnakenberg with time 4 times as fast, v in hundredths and u in tens."""
    typed = {"f": "4*(-v + u*v^2/10)", "g": "-4*u*v^2/10000"}
    plain = sc.Pattern(sc.Schnakenberg(0.04, 4.2, tau=68), [(0.2, 0)])
    scaled = sc.Pattern(sc.TwoComponent(0.08, **typed, a=0.42, tau=17), [(0.2, 0)])
    first, second = (sc.solve(sc.FullPDE(start)) for start in (plain, scaled))
    assert second["height1"] == pytest.approx(100 * first["height1"], rel=1e-3)
    assert len(first.eigenvalues) == 2
    assert second.eigenvalues == pytest.approx(4 * first.eigenvalues, rel=2e-3)
    runs = sc.simulate(plain, 8), sc.simulate(scaled, 2)
    assert runs[1].heights(2) == pytest.approx(100 * runs[0].heights(8), rel=3e-3)


def test_a_rectangle_typed_as_a_polygon_gives_the_same():
    def found(domain):
        model = sc.Schnakenberg(0.04, 9, domain=domain)
        return sc.solve(sc.FullPDE(sc.Pattern(model, [(0.5, 0.4), (1.3, 0.7)]))).values

    polygon = sc.Polygon([(0, 0), (2, 0), (2, 1), (0, 1)])
    assert found(polygon) == pytest.approx(found(sc.Rectangle(2, 1)), rel=1e-3)


def test_a_checkpoint_refuses_other_kinetics_with_the_same_parameters(tmp_path):
    def run(f):
        model = sc.TwoComponent(0.05, f, "-u*v^2", a=6)
        sc.simulate(model, 0.01, initial=lambda x: (1, 0), checkpoint=tmp_path / "run")

    run("-v + u*v^2")
    with pytest.raises(ValueError, match="another reaction"):
        run("-v + 1.1*u*v^2")


def test_singular_kinetics_are_refused_on_a_wall_that_holds_u_at_zero():
    spot = sc.Pattern(sc.GiererMeinhardt(0.03, 0.3, wall=sc.Robin(np.inf)), [(0, 0)])
    for call in (sc.FullPDE, lambda start: sc.simulate(start, 1)):
        with pytest.raises(ValueError, match="infinite at u = 0"):
            call(spot)


def test_a_spot_far_below_the_natural_height_is_still_resolved():
    """At a large D, u is uniform, and v = u w with w the ground state, whose w^2 sums to 31.0."""
    spot = sc.Pattern(sc.GiererMeinhardt(0.04, 1000, tau=0.3), [(0, 0)])
    shadow = 2.3919 * np.pi / 31.0
    assert sc.solve(sc.FullPDE(spot))["height1"] == pytest.approx(shadow, rel=5e-3)
    assert sc.simulate(spot, 5).heights(5) == pytest.approx([shadow], rel=5e-3)
