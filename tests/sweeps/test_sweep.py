import csv
import os
import threading
import warnings

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import spotcont as sc

GRID = {"a": [1, 2, 3], "b": [0.5, 4.0]}


def test_a_closure_runs_on_other_processes_with_one_thread_each():
    factor = 10

    def analysis(a, b):
        warnings.warn("near the wall", sc.ValidityWarning, stacklevel=1)
        threads = max(pool["num_threads"] for pool in threadpool_info())
        return {"y": factor * a / (b - 4 * (a == 2)), "pid": os.getpid(), "threads": threads}

    with pytest.warns(sc.ValidityWarning, match="near the wall") as caught:
        result = sc.sweep(analysis, GRID, workers=2)
    assert len(caught) == 1
    np.testing.assert_allclose(result["y"], [[20, 2.5], [-20 / 3.5, np.nan], [60, 7.5]])
    assert list(result.failures) == [(1, 1)]
    assert result.failures[1, 1].startswith("ZeroDivisionError")
    assert os.getpid() not in result["pid"]
    assert np.nanmax(result["threads"]) == 1
    assert "a = 2, b = 4: ZeroDivisionError" in repr(result)


def test_a_process_that_dies_costs_only_its_cell():
    result = sc.sweep(lambda a: os._exit(1) if a == 3 else a, {"a": range(8)}, workers=2)
    np.testing.assert_array_equal(result["value"], [0, 1, 2, np.nan, 4, 5, 6, 7])
    assert "died" in result.failures[(3,)]


def test_dask():
    distributed = pytest.importorskip("distributed")
    ring = sc.Ring(sc.Schnakenberg(eps=0.02, a=6), n=2, r0=0.4536315)
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = sc.sweep(lambda a: sc.solve(ring, a=a), {"a": [-1, 4.3, 6]}, client=client)
    np.testing.assert_array_equal(result["unstable"], [np.nan, 1, 0])
    assert list(result.failures) == [(0,)]


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
def test_a_stability_map_has_the_reference_counts():
    ring = sc.Ring(sc.Schnakenberg(eps=0.02, a=6), n=2, r0=0.4536315)
    result = sc.sweep(lambda **p: sc.solve(ring, **p), {"a": [6], "tau": [1, 50, 60]}, workers=1)
    assert result["unstable"].tolist() == [[0, 2, 4]]
    assert result["stable"].tolist() == [[1, 0, 0]]
    assert result["S1"] == pytest.approx(result["a"] / 4)


@pytest.mark.parametrize("seed", range(10))
def test_every_value_lands_at_its_own_parameters(seed):
    rng = np.random.default_rng(seed)
    grid = {name: rng.normal(size=rng.integers(1, 5)) for name in "xyz"[: rng.integers(1, 4)]}
    result = sc.sweep(lambda x, y=0, z=0: x + 10 * y + 100 * z, grid, workers=1)
    assert result.shape == tuple(map(len, grid.values()))
    assert result["value"] == pytest.approx(sum(10**i * result[n] for i, n in enumerate(grid)))


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({}, {}, "must map names"),
        ({"a": 3}, {}, "list of one or more"),
        ({"a": []}, {}, "list of one or more"),
        ({"a": ["1"]}, {}, "real numbers"),
        ({"a": [1, np.nan]}, {}, "NaN"),
        ({"a": range(10**6), "b": range(10**6)}, {}, "past the limit"),
        ({"a": [1]}, {"workers": 0}, "workers must be"),
    ],
)
def test_bad_input(grid, options, message):
    with pytest.raises(ValueError, match=message):
        sc.sweep(lambda **p: 0, grid, **options)


def test_what_cannot_be_sent_says_so():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="use workers=1"):
        sc.sweep(lambda a: lock.locked(), {"a": [1, 2]}, workers=2)


@pytest.mark.parametrize("answer", [1j, None, [1, 2], {"root": np.complex128(1j)}, {"a": 7}])
def test_an_answer_that_cannot_be_kept_is_a_failure(answer):
    with pytest.warns(RuntimeWarning, match="every cell of the sweep failed"):
        assert sc.sweep(lambda a: answer, {"a": [1]}, workers=1).failed.all()


def test_csv(tmp_path):
    sc.sweep(lambda a: {"=1+1": 1 / a}, {"a": [0, 4]}, workers=1).to_csv(tmp_path / "sweep.csv")
    with (tmp_path / "sweep.csv").open(encoding="utf-8-sig") as file:
        header, failed, good = csv.reader(file)
    assert header == ["a", "'=1+1", "failure"]
    assert failed[2].startswith("ZeroDivisionError")
    assert [float(cell) for cell in good[:2]] == [4, 0.25]


def test_plots_put_each_axis_where_it_is_asked_for():
    result = sc.sweep(lambda a, b: a / b, {"a": [3, 1, 2], "b": [0, 4]}, workers=1)
    ax = result.plot("b", "a")
    assert ax.collections[0].get_array()[1].tolist() == [0.25, 0.5, 0.75]
    assert ax.lines[0].get_xydata().tolist() == [[0, 1], [0, 2], [0, 3]]  # the failures
    assert result.plot("a", "value").lines[1].get_ydata().tolist() == [0.25, 0.5, 0.75]
    with pytest.raises(ValueError, match="axis of the grid"):
        result.plot("value", "a")
