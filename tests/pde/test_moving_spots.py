"""Orbits of `FullPDE`, and the spots that the theory hands over to it."""

import numpy as np
import pytest

import spotcont as sc
from spotcont.pde.orbits.riding import Riding

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")


@pytest.mark.parametrize("n", [1, 2], ids=["lone spot", "turning frame"])
def test_the_jacobian_on_a_moving_mesh_matches_differences(n):
    pattern = sc.SteadyPattern(sc.Schnakenberg(0.06, 4.5 * n, tau=30), [(0.4, 0), (-0.4, 0)][:n])
    riding, generator = Riding(sc.FullPDE(pattern, 0.7)), np.random.default_rng(0)
    z, p, fields = riding.padded(riding.problem.start()), riding.problem.params, riding._n
    direction = np.zeros(len(z))
    z[fields:], direction[fields:] = generator.normal(size=(2, len(z) - fields))
    z[fields:][: 2 * n] *= 0.03
    ahead, behind = (riding.residual(z + h * direction, p) for h in (1e-6, -1e-6))
    exact = riding.jacobian(z, p) @ direction
    np.testing.assert_allclose((ahead - behind) / 2e-6, exact, atol=1e-6 * abs(exact).max())


def drift_point(pattern, bounds):
    return next(p for p in sc.trace(pattern, "tau", bounds).special if p.note.startswith("drift"))


@pytest.mark.slow
def test_a_breathing_spot_from_its_hopf_point_and_from_a_run(tmp_path):
    problem = sc.FullPDE(sc.Pattern(sc.Schnakenberg(0.05, 4, tau=25), [(0, 0)]), 0.7)
    (hopf,) = sc.trace(problem, "tau", (25, 33), first_step=0.3, max_step=0.6).special
    (family,) = sc.switch(hopf)
    family.save(tmp_path / "family.h5")
    orbit = sc.load(tmp_path / "family.h5")[-1]
    assert (orbit["tau"], orbit.stable) == (33, True)
    run = sc.simulate(orbit, 3 * orbit.period, snapshots=1)
    heights = run.tracks[0].heights
    assert (heights.min(), heights.max()) == pytest.approx(
        (orbit["min_height1"], orbit["max_height1"]), abs=0.01
    )
    again = sc.solve(sc.Periodic(run.snapshots[-1]))
    assert again.period == pytest.approx(orbit.period, rel=0.01)


@pytest.mark.slow
def test_a_spot_circles_stably_and_swings_unstably():
    spot = sc.SteadyPattern(sc.Schnakenberg(0.03, 8, order=2), [(0, 0)])
    with pytest.warns(UserWarning, match="those of FullPDE"):
        circling, swinging = (family[-1] for family in sc.switch(drift_point(spot, (100, 140))))
    assert (circling.period, circling["max_y1"]) == pytest.approx((269.6, 0.191), rel=0.01)
    assert abs(circling["angular_speed"]) == pytest.approx(2 * np.pi / circling.period)
    places = swinging.series(np.linspace(0, swinging.period, 201))
    reach = np.hypot(places["x1"], places["y1"]).max()
    assert (swinging.period, reach) == pytest.approx((275.8, 0.2525), rel=0.01)
    assert (circling.unstable, swinging.unstable) == (0, 1)


@pytest.mark.slow
def test_a_ring_is_followed_from_its_onset_of_rotation():
    ring = sc.Ring(sc.Schnakenberg(0.03, 15, tau=120, defects=[sc.Hole((0, 0))], order=2), 1)
    with pytest.warns(UserWarning, match="those of FullPDE"):
        arms = sc.switch(drift_point(ring, (120, 140)), stability=False)
    one, other = (arm.at(tau=140)[0]["angular_speed"] for arm in arms)
    assert one == pytest.approx(-other, rel=1e-4)
    assert abs(one) > 1e-3
