"""`simulate`: its accuracy, its starts, its stops and its checkpoints."""

import signal

import numpy as np
import pytest

import spotcont as sc
from spotcont.fields.stepping import checkpoint

PAIR = [(0.3, 0.1), (-0.2, -0.3)]


def pair(a=9, eps=0.05, **model):
    return sc.Pattern(sc.Schnakenberg(eps, a, **model), PAIR)


@pytest.fixture(scope="module")
def run():
    return sc.simulate(pair(), 60, snapshots=[0, 12.5, 60])


def test_a_run_keeps_what_was_asked_for(run):
    assert (run.method, run.end, run.t_end, run.events) == ("simulate", "finished", 60, [])
    assert [snapshot.t for snapshot in run.snapshots] == [0, 12.5, 60]
    np.testing.assert_allclose(run.positions(0), PAIR, atol=1e-3)
    assert run.work["remeshes"] >= 1


def test_the_spots_consume_the_whole_feed(run):
    assert run.strengths(60).sum() == pytest.approx(9 / 2, rel=2e-3)


def test_positions_are_converged_in_resolution(run):
    finer = sc.simulate(pair(), 60, resolution=1.5)
    np.testing.assert_allclose(run.positions(60), finer.positions(60), atol=2e-4)


def test_rescaling_d_changes_nothing(run):
    scaled = sc.simulate(pair(a=18, D=4, tau=4), 60)
    np.testing.assert_allclose(scaled.positions(60), run.positions(60), atol=1e-5)
    np.testing.assert_allclose(scaled.strengths(60), run.strengths(60), rtol=1e-4)
    np.testing.assert_allclose(scaled.heights(60), 2 * run.heights(60), rtol=1e-4)


def test_a_snapshot_or_its_arrays_start_a_new_run(run):
    shot = run.snapshots[1]
    for initial in (shot, (shot.points, shot.u, shot.v)):
        again = sc.simulate(run.model, 7.5, initial=initial)
        gaps = np.linalg.norm(again.positions(7.5)[:, None] - run.positions(20), axis=2)
        assert gaps.shape == (2, 2)
        assert gaps.min(0).max() < 2e-3


def test_a_rough_bump_becomes_a_spot():
    def bump(points):
        return 3.0, 0.8 * np.exp(-((points - (0.2, 0.1)) ** 2).sum(1) / 0.01)

    run = sc.simulate(sc.Schnakenberg(0.05, 6), 20, initial=bump)
    assert run.strengths(20) == pytest.approx([3], rel=2e-3)


def test_a_steady_state_of_the_pde_stays_put():
    model = sc.Schnakenberg(0.05, 12, defects=[sc.Hole((0, 0))])
    point = sc.solve(sc.FullPDE(sc.Ring(model, 1)))
    run = sc.simulate(point, 50)
    np.testing.assert_allclose(run.positions(50), [(point["x1"], point["y1"])], atol=5e-4)
    assert run.strengths(50) == pytest.approx([point["S1"]], rel=1e-3)
    last = run.snapshots[-1]
    radius = np.hypot(*last.points.T)
    assert radius.min() == pytest.approx(0.05)
    assert not last.u[radius < 0.0501].any()


def test_oscillations_grow_at_the_rate_of_the_steady_problem():
    point = sc.solve(
        sc.FullPDE(sc.Pattern(sc.Schnakenberg(0.05, 4, tau=34, gcep="finite-eps"), [(0, 0)]))
    )
    root = point.eigenvalues[0]
    run = sc.simulate(point, 120, perturbation=1e-3)
    period = 2 * np.pi / abs(root.imag)
    swings = [
        np.ptp([run.strengths(t)[0] for t in start + np.linspace(0, period, 40)])
        for start in (30, 30 + 3 * period)
    ]
    assert np.log(swings[1] / swings[0]) / (3 * period) == pytest.approx(root.real, rel=0.05)


def test_a_perturbation_is_set_by_its_seed():
    runs = [sc.simulate(pair(), 0.1, perturbation=0.05, seed=seed) for seed in (1, 1, 2)]
    first, same, other = (run.heights(0) for run in runs)
    assert (first == same).all()
    assert np.abs(first - other).max() > 1e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"t_end": 0}, "t_end"),
        ({"t_end": np.nan}, "t_end"),
        ({"resolution": 0.2}, "resolution"),
        ({"resolution": 500}, "max_unknowns"),
        ({"max_unknowns": 2000}, "max_unknowns"),
        ({"perturbation": -1}, "perturbation"),
        ({"seed": 0.5}, "seed"),
        ({"snapshots": [0, 7]}, "snapshots"),
        ({"snapshots": -1}, "snapshots"),
        ({"max_step": 0}, "max_step"),
        ({"initial": lambda x: (1, 1)}, "bare model"),
        ({"checkpoint": "no/such/folder/run.npz"}, "folder"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        sc.simulate(pair(), **{"t_end": 1, **options})


@pytest.mark.parametrize(
    ("initial", "cause"),
    [
        (None, "initial="),
        ((np.zeros((5, 2)), np.ones(4), np.ones(5)), "shapes"),
        ((np.eye(3, 2), np.ones(3), [0, np.nan, 0]), "not finite"),
        ((np.zeros((3, 2)), np.ones(3), np.ones(3)), "one line"),
        (lambda x: np.ones(len(x)), "u and v"),
        (lambda x: (np.nan, 0), "not finite"),
    ],
)
def test_bad_initial_fields_are_refused(initial, cause):
    with pytest.raises(ValueError, match=cause):
        sc.simulate(sc.Schnakenberg(0.05, 6), 1, initial=initial)


def test_a_tiny_eps_is_refused():
    with pytest.raises(ValueError, match="eps = 1e-06 is too small"):
        sc.simulate(pair(eps=1e-6), 1)


def test_a_schedule_that_leaves_its_range_ends_the_run_and_keeps_it():
    with pytest.warns(RuntimeWarning, match="tau must be positive"):
        run = sc.simulate(pair(tau="1 - t/10"), 20)
    assert run.end == "error"
    assert 4 < run.t_end < 10
    assert len(run.positions(run.t_end)) == 2
    assert run.snapshots[-1].t == run.t_end


def test_ctrl_c_keeps_the_run_and_its_checkpoint_resumes(run, tmp_path):
    path, pressed = tmp_path / "run.npz", []

    def feed(t):
        if t > 20 and not pressed:
            pressed.append(t)
            signal.raise_signal(signal.SIGINT)
        return 9.0

    options = {"checkpoint": path, "snapshots": [0, 12.5, 60]}
    part = sc.simulate(pair(a=feed), 60, **options)
    assert part.end == "interrupted"
    assert 15 < part.t_end < 30
    whole = sc.simulate(pair(a=feed), 60, **options)
    assert whole.end == "finished"
    assert [snapshot.t for snapshot in whole.snapshots] == [0, 12.5, 60]
    assert (whole.t[: len(part.t)] == part.t).all()
    np.testing.assert_allclose(whole.positions(60), run.positions(60), atol=2e-5)
    assert list(tmp_path.iterdir()) == [path]


def test_a_checkpoint_extends_its_own_run_and_refuses_others(tmp_path, monkeypatch):
    path = tmp_path / "run.npz"
    first = sc.simulate(pair(), 2, checkpoint=path, checkpoint_every=1e-3)
    assert sc.simulate(pair(), 2, checkpoint=path).work["steps"] == first.work["steps"]
    assert sc.simulate(pair(), 3, checkpoint=path).work["steps"] < 1.5 * first.work["steps"]
    for start, options in (
        (pair(a="9 + t/100"), {}),
        (pair(tau=2), {}),
        (pair(domain=sc.Disk(1.1)), {}),
        (pair(), {"resolution": 1.2}),
        (pair(), {"perturbation": 0.01}),
    ):
        with pytest.raises(ValueError, match="different run"):
            sc.simulate(start, 4, checkpoint=path, **options)
    with pytest.raises(ValueError, match="past t_end"):
        sc.simulate(pair(), 1, checkpoint=path)
    monkeypatch.setattr(checkpoint, "FORMAT", "a later one")
    with pytest.raises(ValueError, match="format"):
        sc.simulate(pair(), 4, checkpoint=path)


@pytest.mark.parametrize("content", [b"", b"notes", b"PK\x03\x04 cut short"])
def test_another_file_is_not_taken_for_a_checkpoint_nor_overwritten(tmp_path, content):
    path = tmp_path / "run.npz"
    path.write_bytes(content)
    with pytest.raises(ValueError, match="not a checkpoint"):
        sc.simulate(pair(), 1, checkpoint=path)
    assert path.read_bytes() == content


def test_a_checkpoint_in_mid_division_keeps_the_date_of_the_split(tmp_path):
    start = sc.Pattern(sc.Schnakenberg(0.05, 9.5), [(0.3, 0)])
    (event,) = sc.simulate(start, 60).events
    assert sc.simulate(start, event.t + 1, checkpoint=tmp_path / "run").events == []
    (resumed,) = sc.simulate(start, 60, checkpoint=tmp_path / "run").events
    assert (resumed.kind, resumed.t) == ("split", pytest.approx(event.t, abs=0.1))


def test_progress_shows_only_when_asked_for_off_a_terminal(capsys):
    sc.simulate(pair(), 0.01)
    assert capsys.readouterr().err == ""
    sc.simulate(pair(), 0.01, progress=True)
    assert "simulating" in capsys.readouterr().err
