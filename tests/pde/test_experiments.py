"""The paper's simulations, run from the built-in studies."""

import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.studies import read_study

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")]
slow = pytest.mark.slow


def run(study, analysis):
    return dict(read_study(f"pde-{study}").results([analysis]))[analysis]


def times(trajectory, kind):
    return [event.t for event in trajectory.events if event.kind == kind]


def survivors(trajectory):
    assert trajectory.end in ("finished", "extinct")
    return len(trajectory.positions(trajectory.t_end))


def swings(trajectory, start, weights):
    heights = [trajectory.heights(t) @ weights for t in np.linspace(start, start + 50, 200)]
    return np.ptp(heights)


@pytest.mark.parametrize(("name", "predicted"), [("pitchfork", 49.9), ("fold", 128.1)])
@slow
def test_a_ramp_kills_one_spot_after_the_predicted_time(name, predicted):
    trajectory = run("feed-ramps", name)
    assert survivors(trajectory) == 1
    assert times(trajectory, "annihilation")[0] > predicted
    assert trajectory.strengths(200) == approx([trajectory.model.at(200).a / 2], 0.01)


def test_oscillations_grow_in_phase():
    trajectory = run("oscillations", "in-phase")
    together = [swings(trajectory, t, [1, 1]) for t in (10, 70)]
    assert together[1] > 2 * max(together[0], swings(trajectory, 70, [1, -1]))


@slow
def test_the_oscillation_in_phase_kills_a_spot():
    # It turns irregular, so rounding decides the time of death: 223, 328 or later.
    trajectory = run("oscillations", "in-phase")
    later = sc.simulate(trajectory.model, 2000, initial=trajectory.snapshots[-1], snapshots=2)
    assert survivors(later) == 1


@slow
def test_oscillations_end_out_of_phase():
    trajectory = run("oscillations", "out-of-phase")
    assert swings(trajectory, 50, [1, 1]) > swings(trajectory, 50, [1, -1])
    assert swings(trajectory, 1900, [1, -1]) > 4 * swings(trajectory, 1900, [1, 1])
    assert (survivors(trajectory), survivors(run("oscillations", "collapse"))) == (2, 1)


@pytest.mark.parametrize("name", ["two", pytest.param("three", marks=slow)])
def test_repulsion_from_the_hole(name):
    comparison = run("hole-repulsion", name)
    assert comparison.agrees
    assert comparison.pde.positions(999) == approx(comparison.prediction.positions(999), abs=1e-3)


def test_splitting_beside_the_hole():
    trajectory = run("hole-split", "split")
    assert len(times(trajectory, "split")) == 1
    first, second = trajectory.positions(80)
    assert first == approx(second * [1, -1], abs=0.005)


@pytest.mark.parametrize(
    ("name", "count"),
    [("one-upper", 1), ("one-lower", 0), ("two-stable", 2), ("two-competing", 1), ("two-lower", 1)],
)
@slow
def test_survival_on_the_holes_branches(name, count):
    assert survivors(run("hole-survival", name)) == count


def test_death_when_the_feed_falls_below_the_fold():
    assert survivors(run("hole-delayed-death", "ramp")) == 0


@slow
def test_delayed_death():
    assert survivors(run("hole-delayed-death", "survives")) == 1
    (death,) = times(run("hole-delayed-death", "delayed"), "annihilation")
    reduced = sc.drift(
        sc.Ring(sc.Schnakenberg(0.02, 7.48, defects=[sc.Hole((0, 0))]), 1, 0.57), 2000
    )
    assert reduced.t_end < death < 1.2 * reduced.t_end


@slow
@pytest.mark.parametrize(("tau", "grows"), [(162, False), (168, False), (170, False), (180, True)])
def test_oscillations_beside_the_hole(tau, grows):
    trajectory = run("hole-oscillations", f"tau-{tau}")
    assert (swings(trajectory, 350, [1]) > swings(trajectory, 50, [1])) == grows


@pytest.mark.parametrize(("name", "pinned"), [("rests", False), ("near", True), ("strong", True)])
def test_pinning(name, pinned):
    comparison = run("source-pinning", name)
    for trajectory in (comparison.prediction, comparison.pde):
        assert bool(times(trajectory, "pinning")) == pinned
    assert comparison.pde.positions(comparison.pde.t_end)[0, 0] == approx(
        0.7 if pinned else 0.3155, abs=0.045 if pinned else 0.001
    )


@pytest.mark.parametrize(("name", "count"), [("weak", 1), ("middling", 2), ("strong", 1)])
@slow
def test_a_central_source(name, count):
    trajectory = run("source-ring", name)
    assert survivors(trajectory) == count
    if name == "strong":
        assert trajectory.heights(200) == approx([0.8755], abs=1e-4)


@pytest.mark.parametrize("a", [pytest.param(17, marks=slow), pytest.param(18, marks=slow), 19])
def test_mode_three_splits_a_pinned_spot(a):
    trajectory = run("pinned-splitting", f"a-{a}")
    when = times(trajectory, "split")[0]
    before = max((s for s in trajectory.snapshots if s.t < when - 6), key=lambda s: s.t)
    corners = before.points[before.triangles] @ [1, 1j]
    areas = abs(((corners[:, 1] - corners[:, 0]).conj() * (corners[:, 2] - corners[:, 0])).imag)
    mass, angles = areas * before.v[before.triangles].mean(1), np.angle(corners.mean(1))
    assert max((2, 3, 4), key=lambda m: abs(mass @ np.exp(1j * m * angles))) == 3
    assert survivors(trajectory) > 1


@slow
def test_two_spots_about_a_pinned_one():
    trajectory = run("pinned-drift", "check").pde
    expected = [(0.603, -0.148), (0.580, -0.300), (0.480, -0.440)]
    found = [trajectory.positions(t)[0] for t in (100, 300, 1000)]
    assert found == approx(np.array(expected), abs=0.003)


@slow
@pytest.mark.parametrize("name", ["alone", "pair"])
def test_a_spot_follows_a_moving_source(name):
    comparison = run("moving-source", name)
    assert comparison.agrees
    for t in np.linspace(0, 1000, 21):
        source = comparison.pde.model.at(t).sources[0].position
        assert np.linalg.norm(comparison.pde.positions(t)[-1] - source) < 0.03


def test_the_loop_begins():
    orbit = sc.Source(("0.5*cos(2*pi*eps^2*t)", "0.5*sin(2*pi*eps^2*t)"), a1=5, pinned=True)
    trajectory = sc.simulate(
        sc.Pattern(sc.Schnakenberg(0.03, 18, defects=[orbit]), [(-0.5, 0)]), 60
    )
    assert times(trajectory, "split") == approx([41.5], 0.02)
    assert np.linalg.norm(trajectory.positions(60)[0] - orbit.position_at(60, 0.03)) < 0.03


@slow
def test_the_loop():
    trajectory = run("loop", "pde")
    assert times(trajectory, "split") == approx([41.5, 731, 1406, 2081], 0.02)
    assert times(trajectory, "annihilation") == approx([697, 1372, 2046], 0.02)
    assert max(len(trajectory.alive(t)) for t in trajectory.t) == 3
