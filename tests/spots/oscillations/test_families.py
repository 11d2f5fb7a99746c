import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.spots.oscillations import scheme
from spotcont.spots.oscillations.fields import mean_pattern, onset, orbit_fields

FINITE = {"eps": 0.02, "gcep": "finite-eps"}


def first_hopf(problem, bounds):
    hopfs = [point for point in sc.trace(problem, "tau", bounds).special if point.kind == "hopf"]
    return next(point for point in hopfs if not problem.moves_spots(point.mode))


def predicted_swing(hopf, tau):
    """Of the spot that swings most, from the normal form and the GCEP's own growth rate."""
    problem, params = hopf.problem, hopf.params | {"tau": hopf["tau"] * 1.0001}
    if hopf.lyapunov * (tau - hopf["tau"]) > 0:
        return np.nan
    growth = problem.reported_modes(hopf.state, params)[0]
    growth = growth[np.argmin(abs(growth - 1j * hopf.frequency))].real
    growth *= (tau - hopf["tau"]) / (params["tau"] - hopf["tau"])
    share = abs(hopf.mode[: problem.n]).max() / np.linalg.norm(hopf.mode)
    return 4 * share * np.sqrt(-growth / (hopf.frequency * hopf.lyapunov))


def swing(orbit):
    return max(orbit[f"max_S{j + 1}"] - orbit[f"min_S{j + 1}"] for j in range(orbit.problem.n))


@pytest.mark.parametrize(
    ("family", "tau", "expected"),
    [
        ("antiphase", 137, (15.5020, 0.58659, 0.71131)),
        ("antiphase", 140, (15.9109, 0.55770, 0.75667)),
        ("antiphase", 150, (17.1203, 0.51276, 0.85003)),
        ("in_phase", 48, (20.1106, 0.52656, 0.65266)),
        ("in_phase", 54, (21.5252, 0.50015, 0.70134)),
    ],
)
def test_reference_periods_and_heights(family, tau, expected, request):
    (orbit,) = request.getfixturevalue(family)[1].at(tau=tau)
    assert (orbit["period"], orbit["min_height1"], orbit["max_height1"]) == approx(expected, 1e-3)


def test_a_family_starts_on_its_hopf_point_and_says_that_spots_are_held(antiphase):
    hopf, family = antiphase
    assert (family[0].kind, family[0]["tau"]) == ("hopf", hopf["tau"])
    assert family[0]["period"] == approx(2 * np.pi / hopf.frequency)
    assert family.symmetry == "out of phase, spots held in place"
    assert family[0].multipliers[:3] == approx(family[1].multipliers[:3], abs=1e-3)
    assert onset(family[5]) == hopf.params


def test_the_swing_grows_as_a_square_root_with_the_slope_that_lyapunov_gives(antiphase):
    hopf, family = antiphase
    assert hopf.criticality == "supercritical"
    for distance in (0.008, 0.032):
        (orbit,) = family.at(tau=hopf["tau"] + distance)
        assert swing(orbit) == approx(predicted_swing(hopf, orbit["tau"]), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "bounds", "criticality"),
    [
        (lambda: sc.GrayScott(A=0.25, tau=6, **FINITE), (6, 7), "subcritical"),
        (lambda: sc.GiererMeinhardt(D=0.6, tau=8, **FINITE), (8, 9), "subcritical"),
        (lambda: sc.Brusselator(0.02, f=0.5, E=8, tau=70, order=2), (70, 80), "supercritical"),
        (
            lambda: sc.Schnakenberg(a=17, tau=20, wall=sc.Robin(1), **FINITE),
            (20, 25),
            "subcritical",
        ),
    ],
    ids=["Gray-Scott", "Gierer-Meinhardt", "Brusselator", "Robin"],
)
@pytest.mark.slow
def test_other_kinetics_and_walls_follow_their_normal_form(model, bounds, criticality):
    hopf = first_hopf(sc.Ring(model(), 2, 0.5), bounds)
    assert hopf.criticality == criticality
    (family,) = sc.switch(hopf, max_steps=2)
    assert swing(family[1]) == approx(predicted_swing(hopf, family[1]["tau"]), rel=2e-3)
    assert family[1].unstable == (criticality == "subcritical")


def test_the_pair_loses_stability_at_a_torus_point(antiphase):
    family = antiphase[1]
    torus = family.special[1]
    assert (torus.kind, torus.note) == ("torus", "mode in phase")
    assert torus["tau"] == approx(140.646, abs=2e-3)
    assert (family.stable == (family["tau"] <= torus["tau"])).all()


@pytest.mark.slow
def test_symmetry_breaks_and_the_period_doubles(in_phase):
    _, pitchfork, doubling = in_phase[1].special
    assert (pitchfork.kind, pitchfork.note) == ("pitchfork", "mode out of phase")
    assert doubling.kind == "period-doubling"
    arms = sc.switch(pitchfork, max_steps=4)
    shared = max(arm[-1]["tau"] for arm in arms)  # their steps differ by rounding
    (one,), (other,) = (arm.at(tau=shared) for arm in arms)
    assert one["max_height1"] == approx(other["max_height2"], rel=1e-5)
    assert abs(one["max_height1"] - one["max_height2"]) > 1e-4
    (doubled,) = sc.switch(doubling, max_steps=1)
    assert doubled[-1]["period"] == approx(2 * doubling["period"], rel=1e-3)


@pytest.fixture(scope="module")
def waves():
    hopf = first_hopf(sc.Ring(sc.Schnakenberg(a=10.8, tau=130, **FINITE), 3, 0.55), (130, 137))
    return hopf, sc.switch(hopf, max_steps=3)


def test_a_double_root_has_one_rotating_and_two_standing_waves(waves):
    hopf, families = waves
    assert sorted(family.symmetry.split(",")[0] for family in families) == [
        "rotating wave",
        "standing wave with nodes at spots",
        "standing wave with nodes between spots",
    ]
    assert all("wavenumber 1" in family.symmetry for family in families)
    orbit = families[0][-1]
    first, later = (orbit.profile([t])[0, :3] for t in (0, orbit.period / 3))
    assert sorted(first) == approx(sorted(later)) and first != approx(later)
    # By the equivariant Hopf theorem, rotating and standing waves are not both stable.
    assert hopf.criticality == "supercritical"
    assert sum(family[-1].stable for family in families) == 1


def test_screened_spots_keep_only_their_isometries():
    ring = sc.Ring(sc.Schnakenberg(0.02, 60, tau=460, gcep="finite-eps"), 8, 0.66)
    point = sc.solve(ring)
    mode = np.append(np.exp(2j * np.pi * np.arange(8) / 8), 0)
    assert np.isfinite(ring.first_lyapunov(point.state, point.params, 0.57, mode)).all()


def test_the_leading_order_has_a_criticality_but_names_the_option_for_orbits(two_spots):
    with pytest.warns(sc.ValidityWarning):
        hopf = first_hopf(two_spots(tau=40), (40, 50))
    assert hopf.criticality == "supercritical"
    with pytest.raises(ValueError, match='gcep="finite-eps"'):
        sc.switch(hopf)


def test_harmonic_balance_refuses_a_hopf_point_of_positions_by_name():
    spot = sc.SteadyPattern(sc.Schnakenberg(a=8, tau=240, **FINITE), [(0, 0)])
    hopf = sc.trace(spot, "tau", (240, 270)).special[0]
    with pytest.raises(ValueError, match=r"positions oscillate.*simulate"):
        scheme.HarmonicBalance.at_hopf(hopf)


@pytest.mark.slow
def test_a_parameter_that_breaks_the_symmetry_gets_a_family_without_it():
    model = sc.Schnakenberg(a=6, tau=44, **FINITE)
    hopf = first_hopf(sc.Pattern(model, [(0.45, 0), (-0.45, 0)]), (44, 46))
    orbit = sc.switch(hopf, max_steps=1)[0][-1]
    moved = orbit.params | {"x1": 0.5}
    with pytest.raises(FloatingPointError, match="breaks the symmetry"):
        orbit.scheme.residual(orbit.unknowns[:-1], orbit.period, moved)
    hopf.setup.bounds.clear()
    hopf.setup.bounds["x1"] = (0.4, 0.5)
    orbit = sc.switch(hopf, max_steps=8)[0][-1]
    assert orbit["max_S1"] != approx(orbit["max_S2"], rel=1e-7)


@pytest.mark.slow
def test_a_family_ends_when_it_runs_out_of_harmonics(antiphase, monkeypatch):
    monkeypatch.setattr(scheme, "MOST_HARMONICS", 6)
    (family,) = sc.switch(antiphase[0], stability=False)
    assert family.ends[1] == "limit" and "harmonics" in family.ends[1].message


def test_fields_peak_at_the_heights_and_conserve_the_feed(antiphase):
    (orbit,) = antiphase[1].at(tau=140)
    matching, z = mean_pattern(orbit)
    times = np.linspace(0, orbit.period, 5)
    assert orbit_fields(orbit, matching.sites.points, times)[1][:, 0] == approx(
        orbit.series(times)["height1"], rel=1e-6
    )
    assert z[:2].sum() == approx(7.2 / 2)
    # Between the spots u obeys tau u_t = Laplacian u + a.
    h, dt, steps = 2e-3, 1e-2, np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
    u = orbit_fields(orbit, np.array([0.3, 0.25]) + h * steps, [3 - dt, 3, 3 + dt])[0]
    laplacian = (u[1, 1:].sum() - 4 * u[1, 0]) / h**2
    assert 140 * (u[2, 0] - u[0, 0]) / (2 * dt) == approx(laplacian + 7.2, abs=0.02)


def test_a_saved_family_can_be_solved_again(in_phase, tmp_path):
    in_phase[1].save(tmp_path / "family.h5")
    loaded = sc.load(tmp_path / "family.h5")
    assert loaded.symmetry == in_phase[1].symmetry
    assert loaded.at(tau=48)[0]["period"] == approx(20.1106, rel=1e-5)


@pytest.mark.slow
def test_the_hopf_curve_has_a_bautin_point(antiphase):
    model = antiphase[0].problem.model.updated({"a": 8.6, "tau": 230})
    hopf = first_hopf(sc.Ring(model, 2, 0.4536315), (230, 260))
    curve = sc.locus(hopf, "a", (8.6, 8.8), max_step=0.3)
    (bautin,) = curve.special
    assert (bautin.kind, bautin["a"]) == ("bautin", approx(8.7148, abs=1e-3))
    assert (curve[0].criticality, curve[-1].criticality) == ("supercritical", "subcritical")


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        lambda: sc.Schnakenberg(a=6, tau=44, **FINITE),
        lambda: sc.GrayScott(A=0.25, tau=6.4, **FINITE),
    ],
    ids=["supercritical", "subcritical"],
)
def test_the_criticality_is_the_pdes(model):
    ring = sc.Ring(model(), 2, 0.5)
    bounds = ring.params["tau"], 1.1 * ring.params["tau"]
    (full,) = sc.trace(sc.FullPDE(ring), "tau", bounds, max_step=0.5).special
    assert first_hopf(ring, bounds).criticality == full.criticality


@pytest.mark.slow
def test_loci_of_the_torus_point_and_the_pitchfork(antiphase, in_phase):
    for family, a in ((antiphase[1], 7.2), (in_phase[1], 6)):
        point = family.special[1]
        end = sc.locus(point, "a", (a - 0.02, a), max_step=0.3).at(a=a - 0.02)[0]
        model = point.problem.model.updated({"a": a - 0.02, "tau": 0.8 * end["tau"]})
        hopf = first_hopf(sc.Ring(model, 2, 0.4536315), (0.8 * end["tau"], 1.01 * end["tau"]))
        again = sc.switch(hopf)[0].special[1]
        assert (again.kind, again["tau"]) == (point.kind, approx(end["tau"], rel=1e-5))


@pytest.mark.slow
def test_the_pde_beats_ever_less_before_the_torus_point_and_ever_more_after(antiphase):
    from scipy.interpolate import CubicSpline

    def beats(tau):
        (orbit,) = antiphase[1].at(tau=tau)
        # At the default step, the stepper's changes of order excite a beat of 0.003.
        track = sc.simulate(orbit, 1800, max_step=0.25).tracks[0]
        times, rows = np.unique(track.t, return_index=True)
        heights = CubicSpline(times, track.heights[rows])(np.arange(0, 1800, 0.02))
        peaks = heights[1:-1][(heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])]
        return np.ptp(peaks[-25:]) / np.ptp(peaks[8:33])

    assert beats(139) < 0.5 and beats(143) > 2
