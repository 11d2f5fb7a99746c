"""Positions that oscillate. The PDE's values are those of FullPDE at resolution 1."""

import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.spots.core.dipole import dipole_response, dynamic_response, static_response
from spotcont.spots.gcep.dipoles import DipoleGcep

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")


def drift_points(branch):
    return [point for point in branch.special if point.note.startswith("drift")]


@pytest.mark.parametrize("strength", [0.7, 2.0, 4.0])
def test_a_slow_dipole_obeys_the_drift_law(strength, uniform):
    core = uniform().cores.profile(strength)
    assert static_response(core)[0] == approx(0, abs=1e-7)
    # A strained core that is moved as a whole brings the gradient 2 E dx, with p = -S dx.
    if core.growth_rate(2) < -0.03:
        assert static_response(core)[1] == approx(2 / strength, 1e-5)
    slope = dipole_response(core, np.array([1e-6j]), 0.0)[0, 0].imag / 1e-6
    assert slope == approx(-1 / (strength * core.gamma), 1e-5)


@pytest.mark.parametrize("lag", [0.02, 0.23])
def test_two_solves_give_the_dipole_response(lag, uniform):
    core, values = uniform().cores.profile(3.8), 1j * np.array([0.003, 0.01, 0.1, 0.2])
    exact = dipole_response(core, values, lag)[0] / values
    assert dynamic_response(core.family, 3.8, lag)(values)[0] == approx(exact, 3e-3)


def test_the_slow_roots_are_those_of_the_drift_jacobian(uniform):
    model = uniform(a=26, eps=0.002, D=1.3, tau=1e-3, defects=[sc.Hole((0.2, 0.1))])
    point = sc.solve(sc.SteadyPattern(model, [(-0.5, 0.3), (0, -0.6), (0.6, 0.3)]))
    matching, z = point.problem.system(point.state, point.params)
    gcep = DipoleGcep(matching, z)
    for root in np.linalg.eigvals(matching.drift_jacobian(z)):
        here, beside = gcep.matrices(np.array([root, 1.1 * root], complex))
        assert abs(np.linalg.det(here) / np.linalg.det(beside)) < 0.01


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("eps", "tau"), [(0.02, 256.0), (0.01, 837.6)])
def test_the_central_spot_starts_to_swing(eps, tau, order, uniform):
    model = uniform(a=8, eps=eps, order=order, gcep="finite-eps")
    branch = sc.trace(sc.SteadyPattern(model, [(0, 0)]), "tau", (1, 1.2 * tau))
    (hopf,) = branch.special
    assert (hopf.kind, hopf.note) == ("hopf", "drift, multiplicity 2")
    assert hopf["tau"] == approx(tau, 0.01)
    assert eps != 0.02 or hopf.frequency == approx(0.0119, 0.01)
    assert (branch.stable == (branch["tau"] <= hopf["tau"])).all()
    assert not branch.unstable.any()
    assert branch[-1].instabilities == ("drift",)
    assert not len(branch[-1].eigenvalues)


@pytest.mark.parametrize("ring", [True, False])
def test_a_pair_swings_across_its_line_then_rotates_then_swings_along_it(ring, uniform):
    model = uniform(a=15, order=2)
    problem = sc.Ring(model, 2) if ring else sc.SteadyPattern(model, [(0.4, 0), (-0.4, 0)])
    across, turning, along = drift_points(sc.trace(problem, "tau", (100, 430)))[:3]
    assert [across["tau"], turning["tau"], along["tau"]] == approx([238.4, 341.87, 412.9], 1e-3)
    assert (turning.kind, turning.note) == ("zero-root", "drift, rotation")
    for point, axis in ((across, 1), (along, 0)):
        moved = abs(problem.displacements(point.state, point.params, point.mode))
        assert moved[:, 1 - axis].max() < 1e-6 * moved[:, axis].min()
    with pytest.raises(ValueError, match="starts to rotate"):
        turning.problem.hand_over(turning.state, turning.params, turning.threshold)


def test_rotation_sets_in_at_one_place_whichever_parameter_leads_there(leaky):
    def onset(name, bounds, **more):
        ring = sc.Ring(leaky(eps=0.03, gcep="finite-eps", **more), 1)
        (point,) = drift_points(sc.trace(ring, name, bounds, max_step=0.3))
        return point

    first = onset("tau", (100, 150), a=15)
    assert onset("a", (14, 15.7), a=14, tau=first["tau"])["a"] == approx(15, 1e-6)


def test_the_locus_of_a_drift_hopf_point(uniform):
    def onset(a):
        problem = sc.SteadyPattern(uniform(a=a, gcep="finite-eps"), [(0, 0)])
        return drift_points(sc.trace(problem, "tau", (100, 330)))[0]

    curve = sc.locus(onset(8), "a", (7.6, 8.2), max_step=0.2)
    (point,) = curve.at(a=7.7)
    assert point["tau"] == approx(onset(7.7)["tau"], 1e-6)
    assert point.note == "drift"


def test_amplitude_hopf_points_at_rest_are_those_of_held_spots(uniform):
    points = sc.trace(sc.Ring(uniform(a=7.2), 2), "tau", (100, 130)).special
    assert [point["tau"] for point in points] == approx([123.1236, 124.5632], 1e-6)
    assert all(point.mode.shape == (3,) for point in points)


def test_swinging_past_the_splitting_threshold_warns(uniform):
    problem = sc.SteadyPattern(uniform(a=9, tau=150, gcep="finite-eps"), [(0, 0)])
    with pytest.warns(sc.ValidityWarning, match="onset of motion"):
        sc.trace(problem, "tau", (150, 220), max_step=0.5)


def test_held_spots_do_not_swing(uniform):
    assert sc.solve(sc.Pattern(uniform(a=8, tau=300, gcep="finite-eps"), [(0, 0)])).stable


@pytest.mark.slow
def test_a_source_delays_the_swinging_of_its_spot(uniform):
    onsets = []
    for a1 in (1e-6, 0.1):
        model = uniform(a=8, gcep="finite-eps", defects=[sc.Source((0, 0), a1, pinned=True)])
        onsets.append(drift_points(sc.trace(sc.Pattern(model, []), "tau", (200, 400)))[0]["tau"])
    free = sc.SteadyPattern(uniform(a=8, gcep="finite-eps"), [(0, 0)])
    assert onsets[0] == approx(drift_points(sc.trace(free, "tau", (200, 300)))[0]["tau"], 1e-4)
    assert onsets[1] > 1.02 * onsets[0]
