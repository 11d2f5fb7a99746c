"""Spots on the wall, in corners and in periodic boxes."""

import numpy as np
import pytest
from pytest import approx

import spotcont as sc

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")

HALVES = [(1, 0), (-1, 0)]
MIXED = [(0, 0.45), (0.8, 0.55), (1.5, 1)]  # on a side, inside and in a corner of 1.5 by 1


def located(branch, kind, name="a"):
    return [point[name] for point in branch.special if point.kind == kind]


def test_two_half_spots_in_the_disk(uniform):
    flat, curved = (sc.Pattern(uniform(a=5, order=order), HALVES) for order in (1, 2))
    branch = sc.trace(flat, "a", (2.05, 9))
    assert located(branch, "pitchfork") == approx([2.1230192], 1e-7)
    assert located(branch, "splitting") == approx([8.604896], 1e-6)
    assert sc.solve(flat)["height1"] == approx(0.716903, 1e-6)
    # These are the PDE's.
    branch = sc.trace(curved, "a", (2.05, 9))
    assert located(branch, "pitchfork") == approx([2.11461], 1e-4)
    assert located(branch, "splitting") == approx([8.278], 5e-3)
    assert sc.solve(curved)["height1"] == approx(0.71379, 3e-4)


@pytest.mark.parametrize(
    ("domain", "spots", "expected"),
    [
        (sc.PeriodicBox(2, 2), [(0, 0), (1, 1)], 3.8106337),
        (sc.Rectangle(1, 1), [(0, 0), (1, 1)], 3.8106337),
        (sc.PeriodicBox(2, 2 * 3**0.5), [(0, 0), (1, 3**0.5)], 2.0443858),
    ],
)
def test_lattices(domain, spots, expected, uniform):
    pattern = sc.SteadyPattern(uniform(a=expected * 1.02, domain=domain), spots)
    branch = sc.trace(pattern, "a", (expected * 0.99, expected * 1.02))
    assert located(branch, "pitchfork") == approx([expected], 1e-7)


def mirrored(spots, axis, at):
    images = np.array(spots, float)
    images[:, axis] = 2 * at - images[:, axis]
    return [
        *spots,
        *(tuple(x) for x, y in zip(images, spots, strict=True) if abs(x - y).max() % (2 * at) > 0),
    ]


def copies(make):
    """One pattern in a rectangle, in its double and in the periodic box of four."""
    doubled = mirrored(MIXED, 1, 1)
    return [
        (make(domain=sc.Rectangle(1.5, 1)), MIXED),
        (make(domain=sc.Rectangle(1.5, 2)), doubled),
        (make(domain=sc.PeriodicBox(3, 2)), mirrored(doubled, 0, 1.5)),
    ]


@pytest.mark.parametrize(
    "make",
    [
        lambda **more: sc.Schnakenberg(0.02, 17, tau=300, gcep="finite-eps", **more),
        pytest.param(
            lambda **more: sc.GrayScott(0.02, 0.32, tau=25, order=2, **more), marks=pytest.mark.slow
        ),
    ],
)
def test_mirror_images_change_nothing(make):
    small, *larger = (sc.solve(sc.SteadyPattern(*each)) for each in copies(make))
    assert small.unstable
    for point in larger:
        for name in ("S1", "S2", "S3", "height3"):
            assert point[name] == approx(small[name], 1e-8)
        assert point["x2"] - point["x1"] == approx(small["x2"], 1e-8)
        assert abs(point.eigenvalues - small.eigenvalues[:, None]).min(axis=1).max() < 1e-8


@pytest.mark.slow
def test_mirror_images_drift_alike():
    cases = copies(lambda **more: sc.Schnakenberg(0.02, 20, **more))
    small, *larger = (sc.drift(sc.Pattern(*each), 150, rtol=1e-8) for each in cases)
    assert abs(small.positions(150) - MIXED).max() > 0.03
    for run in larger:
        assert run.positions(150)[:3] == approx(small.positions(150), abs=1e-7)


@pytest.mark.slow
def test_mirror_images_swing_and_breathe_alike(uniform):
    cases = [
        (sc.Rectangle(1, 1), [(0, 0.5)]),
        (sc.Rectangle(2, 1), [(1, 0.5)]),
    ]
    found = []
    for domain, spots in cases:
        half = sc.SteadyPattern(uniform(a=11, tau=30, domain=domain, gcep="finite-eps"), spots)
        found.append(sc.trace(half, "tau", (30, 700)).special)
    swings = [[point["tau"] for point in each if "drift" in point.note] for each in found]
    assert len(swings[0]) == 1 and min(abs(np.array(swings[1]) / swings[0] - 1)) < 1e-7
    orbits = []
    for hopf in (next(p for p in each if "drift" not in p.note) for each in found):
        (family,) = sc.switch(hopf, max_steps=4)
        orbits.append((hopf["tau"], hopf.lyapunov, family[-1]))
    assert orbits[0][0] == approx(orbits[1][0], 1e-8)
    assert orbits[0][1] == approx(orbits[1][1], 1e-4)
    half, whole = orbits[0][2], family.at(tau=orbits[0][2]["tau"])[0]
    assert half["max_height1"] == approx(whole["max_height1"], 1e-5)
    assert half.multipliers[0] == approx(whole.multipliers[0], abs=1e-4)


@pytest.mark.parametrize(
    ("model", "spots"),
    [
        (
            sc.Schnakenberg(0.02, "9 + x", domain=sc.Ellipse(1.25, 0.8), order=2),
            [(0.75, 0.64), (-0.5, 0)],
        ),
        (
            sc.GrayScott(0.02, 0.3, domain=sc.Polygon([(0, 0), (2, 0), (0.7, 1.4)])),
            [(0, 0), (1.35, 0.7)],
        ),
        (sc.Schnakenberg(0.02, 9, domain=sc.PeriodicBox(2, 1.5)), [(0.1, 0.1), (1.2, 2.5)]),
    ],
)
def test_the_jacobian_is_the_derivative_away_from_rest_too(model, spots, differences):
    problem, held = sc.SteadyPattern(model, spots), sc.solve(sc.Pattern(model, spots))
    x, p = problem.state_of(held.state, np.array(spots, float)), problem.params
    expected = differences(lambda y: problem.residual(y, p), x, 1e-5)
    assert problem.jacobian(x, p) == approx(expected, abs=2e-4)


def test_spots_stay_on_a_wall_that_moves(uniform):
    model = uniform(a=17, domain=sc.Rectangle(1.5, 1))
    moved = sc.solve(sc.Pattern(model, MIXED), width=2.5)
    direct = sc.Pattern(uniform(a=17, domain=sc.Rectangle(2.5, 1)), [*MIXED[:2], (2.5, 1)])
    assert moved.state == approx(sc.solve(direct).state)
    with pytest.raises(ValueError, match="off the wall"):
        sc.trace(direct, "x1", (0, 1))


def test_shifted_copies_count_once(uniform):
    (lone,) = sc.rest_states(uniform(a=6, domain=sc.PeriodicBox(2, 1.5)), 1, starts=4)
    assert lone.stable
    found = sc.rest_states(uniform(a=9, domain=sc.PeriodicBox(2, 2)), 2, starts=16)
    gaps = [sorted(abs(point[f"{c}1"] - point[f"{c}2"]) % 2 for c in "xy") for point in found]
    assert gaps == [approx([1, 1]), approx([0, 1], abs=1e-7)]
    assert [point.stable for point in found] == [True, False]


def test_rest_states_on_the_wall(uniform):
    found = sc.rest_states(uniform(a=4, domain=sc.Rectangle(1.2, 1)), 1, starts=30, on_wall=True)
    places = {(round(abs(p["x1"] - 0.6), 6), round(abs(p["y1"] - 0.5), 6)) for p in found}
    assert len(found) == 4 and places == {(0, 0), (0.6, 0), (0, 0.5), (0.6, 0.5)}


def test_a_spot_drifts_through_the_side_of_a_box(uniform):
    model = uniform(a="6 + 2*cos(pi*(x - 0.3))", eps=0.03, domain=sc.PeriodicBox(2, 1.5))
    run = sc.drift(sc.Pattern(model, [(1.7, 0.4)]), 2e4)
    assert run.positions(2e4) == approx(np.array([[0.3, 0.4]]), abs=1e-4)
    assert run.tracks[0].positions[-1, 0] == approx(2.3, abs=1e-4)


def test_a_spot_slides_into_a_corner():
    f = "-exp(4*(x - 0.5))*v + u*v^2"
    model = sc.TwoComponent(0.03, f, "-u*v^2", a=0.9, tau=0.002, domain=sc.Rectangle(1, 1))
    run = sc.drift(sc.Pattern(model, [(0.4, 0)]), 2000)
    assert [(event.kind, event.position) for event in run.events] == [("landing", (0, 0))]
    assert run.end == "finished" and run.strengths(2000) == approx([0.9 / (np.pi / 2)])


@pytest.mark.parametrize(
    ("width", "height", "after"), [(2, 0.8, [np.pi] * 2), (0.9, 1.8, [2 * np.pi])]
)
def test_a_half_spot_splits_along_the_wall_or_away_from_it(width, height, after, uniform):
    domain = sc.Rectangle(width, height)
    pattern = sc.Pattern(uniform(a=4.6 * np.pi / domain.area, domain=domain), [(width / 2, 0)])
    run = sc.drift(pattern, 100, surgery=True)
    assert domain.angles(run.positions(100)) == approx(after)


def test_a_wall_that_lets_u_through_has_no_half_spots(uniform):
    with pytest.raises(ValueError, match=r"spot 2 is on the wall.*no flux"):
        sc.Pattern(uniform(a=20, wall=sc.Robin(1)), [(0, 0), (1, 0)])
    with pytest.raises(ValueError, match="no wall"):
        uniform(domain=sc.PeriodicBox(1, 1), wall=sc.Robin(1))
