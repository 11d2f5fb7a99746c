"""Spots on the wall, in periodic boxes and in graded media, in the PDE."""

import numpy as np
import pytest

import spotcont as sc

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")

STEPS = {"first_step": 0.3, "max_step": 0.6}


def model(a, domain, eps=0.05, **more):
    return sc.Schnakenberg(eps, a, domain=domain, order=2, **more)


AT_REST = {
    "curved wall": lambda: sc.SteadyPattern(model(2.5, sc.Ellipse(1.2, 0.85)), [(0, 0.85)]),
    "side and corner": lambda: sc.SteadyPattern(
        model(8, sc.Rectangle(1.5, 1)), [(0, 0.4), (1.5, 1)]
    ),
    "held on a wall": lambda: sc.Pattern(model(9, sc.Disk()), [(0.6, 0.8), (0, -0.2)]),
    "periodic": lambda: sc.SteadyPattern(model(6, sc.PeriodicBox(2, 1.4)), [(0, 0)]),
    "periodic with a hole": lambda: sc.SteadyPattern(
        model(9, sc.PeriodicBox(2, 1.6), defects=[sc.Hole((0, 0.8))]), [(1, 0.03)]
    ),
    "graded": lambda: sc.SteadyPattern(
        sc.TwoComponent(0.04, "-(1 + 0.5*x)*v + u*v^2", "-u*v^2", a=6, order=2), [(-0.3, 0)]
    ),
    "influx": lambda: sc.SteadyPattern(
        model(3, sc.Disk(), wall=sc.Robin(influx="1 + 0.3*x")), [(0, 0)]
    ),
}


QUICK = ("curved wall", "periodic", "graded")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in AT_REST],
)
def test_the_pde_agrees_with_the_theory_and_its_jacobian_with_differences(name):
    comparison = sc.check(AT_REST[name](), tolerance=0.01, time_limit=None)
    assert comparison.agrees, str(comparison)
    problem, p, generator = comparison.pde.problem, comparison.pde.params, np.random.default_rng(0)
    x = comparison.pde.state + generator.normal(0, 1e-3, len(comparison.pde.state))
    jacobian = problem.jacobian(x, p)
    for part in (slice(None), slice(-4, None)):
        direction = np.zeros(len(x))
        direction[part] = generator.normal(size=len(x))[part]
        ahead, behind = (problem.residual(x + h * direction, p) for h in (1e-5, -1e-5))
        exact = jacobian @ direction
        np.testing.assert_allclose((ahead - behind) / 2e-5, exact, atol=1e-4 * abs(exact).max())


@pytest.mark.slow
def test_a_wall_spot_slides_off_the_tip_of_an_ellipse_at_the_rate_of_the_theory():
    saddle = sc.solve(sc.SteadyPattern(model(2.5, sc.Ellipse(1.2, 0.85), 0.03), [(1.2, 0)]))
    point = sc.solve(sc.FullPDE(saddle))
    assert point.eigenvalues == pytest.approx([saddle["drift_rate"]], rel=0.1)
    assert point.problem.describe_mode(point.state, point.params, point.modes[:, 0]) == "drift"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "positions", "expected", "error"),
    [
        (sc.Disk(), [(1, 0), (-1, 0)], 2.11461, 1e-4),
        (sc.PeriodicBox(2, 2), [(0, 0), (1, 1)], 3.8106, 1e-3),
    ],
    ids=["half spots", "periodic"],
)
def test_a_pitchfork_stays_perfect(domain, positions, expected, error):
    problem = sc.FullPDE(sc.Pattern(model(1.02 * expected, domain, 0.02), positions), resolution=2)
    (point,) = sc.trace(problem, "a", (0.99 * expected, 1.02 * expected), **STEPS).special
    assert (point.kind, point["a"]) == ("pitchfork", pytest.approx(expected, rel=error))


def test_half_and_quarter_spots_are_tracked_where_they_are():
    centres = np.array([(0, 0.4), (1.5, 1)])

    def bumps(points):
        return 4.0, sum(0.6 * np.exp(-((points - c) ** 2).sum(1) / 0.02) for c in centres)

    run = sc.simulate(model(8, sc.Rectangle(1.5, 1)), 30, initial=bumps)
    order = np.argsort(run.positions(30)[:, 0])
    positions, strengths = run.positions(30)[order], run.strengths(30)[order]
    assert (positions[0, 0], *positions[1]) == pytest.approx((0, 1.5, 1), abs=1e-9)
    assert strengths @ [np.pi, np.pi / 2] == pytest.approx(8 * 1.5, rel=0.01)
    assert run.events == []
    assert sc.solve(run.snapshots[-1])["y1"] == pytest.approx(0.485, abs=0.005)


@pytest.mark.slow
def test_a_wall_spot_that_is_pulled_into_a_corner_lands_there():
    graded = sc.TwoComponent(
        0.05, "-(1 + 4*x)*v + u*v^2", "-u*v^2", a=2.5, domain=sc.Rectangle(1.5, 1.5)
    )
    run = sc.simulate(sc.Pattern(graded, [(0.25, 0)]), 200, snapshots=0)
    assert run.events[0].kind == "landing"


@pytest.mark.slow
def test_a_spot_drifts_through_the_side_of_a_periodic_box():
    box = sc.PeriodicBox(2, 1.5)
    comparison = sc.check(
        sc.drift(sc.Pattern(model(10, box), [(0.03, 0.1), (0.6, 0.4)]), 30),
        tolerance=0.003,
        time_limit=None,
    )
    assert comparison.agrees, str(comparison)
    run = comparison.pde
    assert run.positions(30)[0, 0] > 1.9
    last = run.snapshots[-1]
    first, second = np.moveaxis(np.diff(last.points[last.triangles], axis=1), 1, 0)
    areas = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
    assert areas.sum() == pytest.approx(box.area)


@pytest.mark.slow
def test_a_snapshot_of_drifting_spots_is_a_start_for_continuation(tmp_path):
    pair = sc.Pattern(sc.Schnakenberg(0.05, "9 - t/5"), [(0.3, 0.1), (-0.2, -0.3)])
    run = sc.simulate(pair, 5, snapshots=2)
    run.save(tmp_path / "run.h5")
    point = sc.solve(sc.load(tmp_path / "run.h5").snapshots[-1])
    assert (point["a"], point["S1"], point.stable) == (8, pytest.approx(2, rel=1e-3), True)
    assert np.hypot(point["x1"], point["y1"]) == pytest.approx(0.4536, abs=1e-3)


def test_spots_that_have_split_are_not_taken_for_the_pattern():
    pair = sc.solve(
        sc.SteadyPattern(model(17.3, sc.Ellipse(1.2, 0.85), 0.04), [(-0.51, 0), (0.51, 0)])
    )
    comparison = sc.check(pair, time_limit=None)
    assert (pair.instabilities, comparison["stable"].pde, comparison.agrees) == (
        ("splitting",),
        False,
        True,
    )


def test_a_run_does_not_depend_on_the_order_of_the_theory():
    def heights(order):
        ramp = sc.Brusselator(0.05, f=0.3, E="11 + 2*t", D=1.7, order=order)
        run = sc.simulate(sc.Pattern(ramp, [(0, 0)]), 15, snapshots=1)
        assert run.end == "finished"
        return run.snapshots[-1].v.max()

    assert heights(2) == pytest.approx(heights(1), rel=0.01)


def test_the_strength_is_that_of_the_far_field_where_u_decays_near_the_spot():
    f, g = "u*v^2 - (F + k)*v", "eps^2*(F*(1 - u) - u*v^2)"
    options = {"params": {"F": 0.046, "k": 0.067}, "D": 2e-5, "domain": sc.Rectangle(0.5, 0.5)}
    pearson = sc.TwoComponent(1e-5**0.5, f, g, order=2, **options)
    comparison = sc.check(sc.Pattern(pearson, [(0.25, 0.25)], strengths=[0.012]), tolerance=0.005)
    assert comparison.agrees, str(comparison)
