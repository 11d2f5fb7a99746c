"""Spot tracking, on fields whose history is known exactly."""

import numpy as np
import pytest

import spotcont as sc
from spotcont.fields.elements.cubics import Cubics
from spotcont.fields.mesh.lattice import lattice_mesh
from spotcont.pde.mesh.grading import region, sizes_around
from spotcont.pde.tracking.census import census
from spotcont.pde.tracking.peaks import Terrain
from spotcont.pde.tracking.tracker import Tracker

EPS = 0.02
MODEL = sc.Schnakenberg(EPS, 10)
WIDTH = 1.5 * EPS


@pytest.fixture(scope="module")
def terrain():
    sizes = sizes_around(np.zeros((1, 2)), 16, MODEL, 1)
    return Terrain(Cubics(lattice_mesh(region(MODEL), sizes), region(MODEL)))


def follow(terrain, bumps, times, model=MODEL):
    """Track v = a sum of Gaussians; `bumps(t)` lists each one's x, y and height."""

    def survey(t, before):
        points, v = terrain.space.points, np.zeros(terrain.space.size)
        for x, y, height in bumps(t):
            v += height * np.exp(-((points - (x, y)) ** 2).sum(1) / (2 * WIDTH**2))
        return census(terrain, model, np.array([np.ones_like(v), v]), before)

    tracker = Tracker()
    tracker.begin(survey, [])
    for t in times:
        tracker.advance(survey, t)
    return tracker


@pytest.mark.parametrize("seed", range(5))
def test_position_height_and_strength_are_found_between_nodes(terrain, seed):
    place = np.random.default_rng(seed).uniform(-0.1, 0.1, 2)
    (spot,) = follow(terrain, lambda t: [(*place, 0.7)], []).spots
    assert np.hypot(*(spot.position - place)) < 0.005 * EPS
    assert spot.height == pytest.approx(0.7, rel=3e-3)
    assert spot.strength == pytest.approx(0.7**2 * WIDTH**2 / (2 * EPS**2), rel=1e-3)


def test_a_wavering_division_is_one_split_dated_from_its_first_dip(terrain):
    def bumps(t):
        half = WIDTH * (0.1 * t + 0.06 * np.sin(5 * t) * (t > 13))
        return [(half, 0.003, 0.4), (-half, 0.003, 0.4)]

    tracker = follow(terrain, bumps, np.arange(1, 100) / 4)
    (event,) = tracker.events
    assert (event.kind, event.parents, event.children) == ("split", (1,), (2, 3))
    assert event.t == pytest.approx(11.1, abs=0.6)  # where two Gaussians dip by 3%
    parent, *children = tracker.tracks()
    assert parent.t[-1] == event.t
    for child in children:
        assert child.t[0] == event.t
        assert (np.diff(child.t) > 0).all()
        assert len(set(np.sign(child.positions[:, 0]))) == 1


def test_a_dimple_that_heals_is_no_event(terrain):
    def bumps(t):
        return [(side * 1.2 * WIDTH * np.sin(t), 0, 0.4) for side in (1, -1)]

    assert follow(terrain, bumps, np.linspace(0.1, 3, 30)).events == []


def test_a_fading_spot_dies_once_at_a_time_between_steps(terrain):
    tracker = follow(terrain, lambda t: [(-0.15, 0, 0.7), (0.15, 0, 0.5 * np.exp(-t))], range(1, 7))
    (event,) = tracker.events
    assert event.kind == "annihilation"
    assert event.t == pytest.approx(np.log(10), abs=0.06)
    assert event.position == pytest.approx((0.15, 0), abs=1e-3)
    assert [spot.position[0] for spot in tracker.spots] == pytest.approx([-0.15], abs=1e-3)


def test_identities_survive_a_change_of_places(terrain):
    def bumps(t):
        return [(r * np.cos(t), r * np.sin(t), h) for r, h in ((0.1, 0.7), (-0.1, 0.4))]

    tracker = follow(terrain, bumps, np.linspace(0.1, np.pi, 20))
    assert tracker.events == []
    assert max(np.ptp(track.heights) for track in tracker.tracks()) < 0.01


def test_a_spot_from_nothing_is_a_birth(terrain):
    tracker = follow(terrain, lambda t: [(0, 0, 0.1 * t)], [1.0, 2.0, 3.0])
    assert [(event.kind, round(event.t, 1)) for event in tracker.events] == [("birth", 1.5)]


def test_a_spot_that_crosses_a_source_is_pinned_and_released(terrain):
    model = sc.Schnakenberg(EPS, 10, defects=[sc.Source((0, 0), a1=1)])
    tracker = follow(terrain, lambda t: [(EPS * (t - 5), 0, 0.7)], range(1, 11), model)
    events = [(event.kind, round(event.t, 1)) for event in tracker.events]
    assert events == [("pinning", 3), ("release", 8)]
    assert [track.pinned for track in tracker.tracks()] == [False, True, False]


def test_a_track_stays_within_its_memory_and_still_spans_the_run(terrain, monkeypatch):
    monkeypatch.setattr("spotcont.pde.tracking.tracker.MAX_SAMPLES", 20)
    (track,) = follow(terrain, lambda t: [(t / 1000, 0, 0.7)], range(1, 101)).tracks()
    assert len(track.t) <= 20
    assert (track.t[0], track.t[-1]) == (0, 100)
    assert np.diff(track.t).max() < 25
