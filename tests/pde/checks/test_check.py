"""`check` agrees where the theory is good, and says so where it is not."""

import pytest

import spotcont as sc

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")]

HOLE = [sc.Hole((0, 0))]


def special(problem, name, bounds, kind):
    return next(point for point in sc.trace(problem, name, bounds).special if point.kind == kind)


@pytest.mark.parametrize(("gcep", "agrees"), [("leading-order", False), ("finite-eps", True)])
def test_a_hopf_point_agrees_only_with_the_corrected_gcep(gcep, agrees):
    ring = sc.Ring(sc.Schnakenberg(0.02, 10, defects=HOLE, gcep=gcep), 1, r0=0.6)
    comparison = sc.check(special(ring, "tau", (100, 200), "hopf"))
    row = comparison["tau"]
    assert comparison.agrees is row.agrees is agrees
    assert row.pde == pytest.approx(176.5, rel=0.005)
    assert row.difference == row.pde - row.prediction


@pytest.mark.slow
def test_a_hopf_point_is_matched_by_its_mode_not_by_nearness():
    ring = sc.Ring(sc.Schnakenberg(0.02, 7.2), 2, r0=0.4536315)
    hopf = sc.trace(ring, "tau", (100, 150)).special[1]
    assert hopf.note == "in phase"
    assert sc.check(hopf)["tau"].pde == pytest.approx(137.4, rel=0.005)


@pytest.mark.parametrize(
    ("start", "name", "bounds", "kind"),
    [
        (lambda: sc.Ring(sc.Schnakenberg(0.02, 4.6), 2), "a", (4.3, 4.8), "pitchfork"),
        (lambda: sc.Pattern(sc.Schnakenberg(0.02, 8), [(0, 0)]), "a", (8, 9), "splitting"),
        (lambda: sc.Ring(sc.Schnakenberg(0.02, 8, defects=HOLE), 1, 0.4), "r0", (0.1, 0.5), "fold"),
    ],
)
def test_steady_special_points_agree(start, name, bounds, kind):
    comparison = sc.check(special(start(), name, bounds, kind), tolerance=0.015)
    assert comparison.agrees
    assert comparison[name].difference != 0


@pytest.mark.parametrize(
    ("tau", "stable", "agrees"), [(40, True, True), (44.3, True, False), (50, False, True)]
)
def test_a_stability_verdict(tau, stable, agrees):
    comparison = sc.check(sc.Ring(sc.Schnakenberg(0.02, 6, tau=tau), 2, r0=0.4536315))
    assert comparison["stable"].pde is stable
    assert comparison.agrees is agrees


def test_a_pattern_that_the_pde_lacks_is_a_disagreement():
    model = sc.Schnakenberg(0.05, 12, defects=HOLE)
    point = sc.solve(sc.Ring(model, 1, r0=0.5))
    point.state, point.params = point.state, {**point.params, "a": 5.0}  # far past the fold
    comparison = sc.check(point)
    assert not comparison.agrees
    assert comparison.pde is None


def test_a_trajectory_agrees_within_the_tolerance_and_not_beyond():
    run = sc.drift(sc.Pattern(sc.Schnakenberg(0.04, 6), [(0.5, 0.1)]), 100)
    comparison = sc.check(run)
    gap = comparison["largest distance"].pde
    assert comparison.agrees
    assert 0 < gap < 0.01
    assert not sc.check(run, tolerance=gap / 2).agrees


def test_an_event_that_only_one_side_has_is_a_disagreement():
    run = sc.drift(sc.Pattern(sc.Schnakenberg(0.05, 9), [(0.1, 0)]), 3, surgery=True)
    comparison = sc.check(run)
    assert (comparison["split 1"].pde, comparison["spots"].difference) == (None, -1)
    assert not comparison.agrees


def test_what_cannot_be_checked_is_refused():
    start = sc.Pattern(sc.Schnakenberg(0.05, 6), [(0.1, 0)])
    with pytest.raises(ValueError, match="from drift"):
        sc.check(sc.simulate(start, 0.01))
    with pytest.raises(ValueError, match="Pattern"):
        sc.check(sc.Core(S=2))
    with pytest.raises(ValueError, match="tolerance"):
        sc.check(start, tolerance=0)


def test_splitting_is_found_where_the_neighbour_has_deformed_the_spot():
    point = special(sc.Ring(sc.Schnakenberg(0.05, 15), 2, r0=0.5), "a", (10, 20), "splitting")
    comparison = sc.check(point, time_limit=None)
    assert 0.95 * point["a"] < comparison["a"].pde < 0.98 * point["a"]
    assert comparison.pde.stable[0]


@pytest.mark.parametrize("subject", ["stability", "special point", "trajectory"])
def test_a_check_that_runs_out_of_time_stops_and_says_so(subject):
    prediction = sc.Ring(sc.Schnakenberg(0.05, 15), 2, r0=0.5)
    if subject == "special point":
        prediction = special(prediction, "a", (10, 20), "splitting")
    elif subject == "trajectory":
        prediction = sc.drift(prediction, 1000)
    with pytest.warns(RuntimeWarning, match="time limit"):
        comparison = sc.check(prediction, time_limit=1e-3)
    assert (comparison.subject, comparison.agrees, comparison.finished) == (subject, False, False)
    assert "time_limit" in comparison.notes[-1]


def test_the_results_of_a_check_outlive_its_time_limit(monkeypatch):
    found = sc.check(sc.Pattern(sc.Schnakenberg(0.05, 6), [(0, 0)]), time_limit=1e4).pde
    monkeypatch.setattr("time.monotonic", lambda: 1e30)
    assert sc.solve(found, a=6.001)["S1"] == pytest.approx(3.0005)


def pinned(eps, a, x, a1, **model):
    return sc.Pattern(sc.Schnakenberg(eps, a, defects=[sc.Source((x, 0), a1, True)], **model), [])


def test_depinning_is_a_fold_of_the_pde():
    comparison = sc.check(special(pinned(0.02, 6, 0.6, 4), "a1", (0.5, 5), "depinning"))
    assert comparison["a1"].pde == pytest.approx(1.629, rel=1e-3)
    assert comparison.agrees


def test_a_source_that_cannot_hold_its_spot_is_an_agreement():
    comparison = sc.check(pinned(0.04, 6, 0.6, 1))
    assert (comparison["stable"].pde, comparison.pde, comparison.agrees) == (False, None, True)


@pytest.mark.slow
def test_a_strong_spot_rocks_itself_free_of_its_source():
    point = special(pinned(0.03, 7, 0.7, 5, order=2), "a1", (0.5, 6), "depinning")
    comparison = sc.check(point)
    assert comparison["a1"].pde == pytest.approx(3.523, rel=1e-3)
    assert "is a hopf point" in comparison.notes[-1]


def test_the_central_spots_drift_hopf_point():
    spot = sc.SteadyPattern(sc.Schnakenberg(0.02, 8), [(0, 0)])
    comparison = sc.check(special(spot, "tau", (1, 300), "hopf"), tolerance=0.01)
    assert comparison["tau"].pde == pytest.approx(256.0, rel=1e-3)
    assert comparison.agrees


@pytest.mark.slow
def test_each_instability_of_a_pairs_positions_is_matched_by_its_mode():
    points = sc.trace(sc.Ring(sc.Schnakenberg(0.02, 15), 2), "tau", (1, 430)).special
    found = [sc.check(point, tolerance=0.03) for point in points if point.note.startswith("drift")]
    assert [each["tau"].pde for each in found] == pytest.approx([238.4, 341.9, 412.9], rel=1e-3)
    assert all(each.agrees for each in found)
