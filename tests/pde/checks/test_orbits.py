"""Oscillating spots of the theory, against the PDE's own orbits and its simulations."""

import numpy as np
import pytest

import spotcont as sc

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")]


def orbits(problem, bounds):
    hopf = next(point for point in sc.trace(problem, "tau", bounds).special if point.kind == "hopf")
    return hopf, sc.switch(hopf)


@pytest.fixture(scope="module")
def breathing():
    spot = sc.Pattern(sc.Schnakenberg(0.05, 4, order=2), [(0, 0)])
    hopf, (branch,) = orbits(spot, (20, 36))
    return branch.at(tau=hopf["tau"] + 2)[0]


@pytest.fixture(scope="module")
def comparison(breathing):
    return sc.check(breathing, tolerance=0.02, time_limit=None)


def test_an_orbit_has_the_period_and_amplitude_of_the_pdes(comparison):
    assert (comparison.subject, comparison.agrees) == ("orbit", True)
    assert comparison["amplitude1"].pde > 0.05
    assert comparison["period"].difference != 0


@pytest.mark.slow
def test_a_simulation_settles_on_the_pdes_orbit(comparison):
    orbit = comparison.pde
    (track,) = sc.simulate(orbit.model, 400, initial=orbit.snapshots[0], max_step=0.25).tracks
    late, expected = track.heights[track.t > 400 - orbit.t_end], orbit.tracks[0].heights
    assert np.ptp(late) == pytest.approx(np.ptp(expected), rel=0.03)
    assert late.max() == pytest.approx(expected.max(), rel=0.005)


def test_a_simulation_starts_on_the_orbit(breathing):
    times = np.linspace(0, breathing.period, 9)
    run, expected = sc.simulate(breathing, breathing.period), breathing.series(times)["height1"]
    assert run.model.tau == breathing["tau"]
    assert [run.heights(t)[0] for t in times] == pytest.approx(
        expected, abs=0.05 * np.ptp(expected)
    )


def test_the_comparison_can_be_saved(comparison, tmp_path):
    comparison.save(tmp_path / "orbit.h5")
    assert sc.load(tmp_path / "orbit.h5").rows == comparison.rows


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "defects", "n", "r0", "bounds"),
    [(7.2, [], 2, None, (130, 140.1)), (10, [sc.Hole((0, 0))], 1, 0.6, (170, 185.1))],
    ids=["pair", "beside a hole"],
)
def test_period_within_one_percent_and_amplitude_within_five(a, defects, n, r0, bounds):
    ring = sc.Ring(sc.Schnakenberg(0.02, a, defects=defects, gcep="finite-eps"), n, r0)
    hopf, (branch,) = orbits(ring, bounds)
    for tau in (hopf["tau"] + 0.2, bounds[1] - 0.1):
        comparison = sc.check(branch.at(tau=tau)[0], time_limit=None)
        for name, allowed in (("period", 0.01), ("amplitude1", 0.05)):
            assert comparison[name].prediction == pytest.approx(comparison[name].pde, rel=allowed)


@pytest.mark.slow
def test_rotating_and_standing_waves_on_a_ring():
    ring = sc.Ring(sc.Schnakenberg(0.03, 12, order=2), 3, r0=0.55)
    points = sc.trace(ring, "tau", (1, 150)).special
    hopf = next(point for point in points if "multiplicity" in point.note)
    waves = sc.switch(hopf, (0.9 * hopf["tau"], 1.03 * hopf["tau"]))
    assert len(waves) >= 2
    for wave in waves:
        assert sc.check(wave[-1], time_limit=None).agrees
