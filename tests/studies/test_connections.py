"""Connections from a study to their pictures and files. Nagumo's front is known exactly."""

import csv
import json
import re

import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.plotting.dispatch import new_axes
from spotcont.reports.export import summary

NAGUMO = """
[problem]
type = "Symbolic"
equations = { u = "v", v = "c*v - u*(1 - u)*(u - a)" }
params = { a = 0.25, c = 0.3 }
start = { u = 0, v = 0 }

[[analysis]]
type = "solve"
problem = { type = "Connection", source = { U = 0, v = 0 }, target = { u = 1, v = 0 }, free = "C" }

[[analysis]]
type = "trace"
from = "solve"
parameter = "a"
bounds = [0.2, 0.3]
limits = { max_u = [0, 2] }
"""
TAKENS = """
analysis = [
    { type = "trace", parameter = "a", bounds = [-1, 1] },
    { type = "locus", point = "hopf", parameter = "b", bounds = [-1.1, 1] },
    { type = "locus", kind = "homoclinic", parameter = "b", bounds = [-1, 1] },
    { type = "switch", from = "trace", point = "hopf" },
    { type = "locus", point = "infinite-period", parameter = "b", bounds = [-1, -0.5] },
]
[problem]
type = "Symbolic"
equations = { x = "y", y = "a + b*x + x^2 - x*y" }
params = { a = -0.5, b = -1 }
start = { x = -0.4, y = 0 }
"""


def front(t):
    return 1 / (1 + np.exp(-t / 2**0.5))


def drawn(result, *names):
    return result.plot(*names, ax=new_axes(shown=False))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    (path := tmp_path_factory.mktemp("study") / "s.toml").write_text(NAGUMO)
    return sc.read_study(path).run()


def test_a_front_and_its_curve(results):
    assert results["trace"]["c"] == approx(2**0.5 * (0.5 - results["trace"]["a"]))
    text = repr(results["solve"])
    assert text.startswith("Connection (heteroclinic") and "stable" not in text
    assert repr(results["trace"]).startswith("Curve of heteroclinic orbits")


def test_pictures(results):
    point, curve = results.values()
    ax = drawn(point, "u")
    t, u = ax.lines[0].get_data()
    assert u == approx(front(t), abs=1e-6) and np.abs(ax.get_xlim()) == approx(14, abs=3)
    path, ends = drawn(point, "u", "v").lines
    u, v = path.get_data()
    assert v == approx(u * (1 - u) / 2**0.5, abs=1e-6) and ends.get_xdata() == approx(
        [0, 1], abs=1e-12
    )
    lines = drawn(curve, "t", "u").lines
    assert len(lines) > 3
    assert all(each.get_ydata() == approx(front(each.get_xdata()), abs=1e-6) for each in lines)
    assert drawn(curve).lines[0].get_xydata() == approx(np.column_stack([curve["a"], curve["c"]]))


def test_files(results, tmp_path):
    point, curve = results.values()
    for result in (point, curve):
        result.save(tmp_path / "r.h5")
        assert summary(loaded := sc.load(tmp_path / "r.h5")) == summary(result)
    assert loaded.extend((0.1, 0.3)).at(a=0.1)[0]["c"] == approx(0.4 * 2**0.5)
    assert summary(point)["stable"] is None and summary(point)["target"] == approx([1, 0])
    point.to_csv(tmp_path / "r.csv")
    with (tmp_path / "r.csv").open() as file:
        assert all(
            float(r["u"]) == approx(front(float(r["t"])), abs=1e-6) for r in csv.DictReader(file)
        )
    curve.plot(path=tmp_path / "r.html")
    data = json.loads(
        re.search(r'id="data">(.*?)</script>', (tmp_path / "r.html").read_text("utf-8"))[1]
    )
    series = dict(data["branches"][0]["points"][0]["orbit"])
    assert series["u"] == approx(front(np.array(series["t"])), abs=1e-5)


@pytest.mark.slow
def test_a_homoclinic_curve_from_either_end(tmp_path):
    (tmp_path / "s.toml").write_text(TAKENS)
    results = sc.read_study(tmp_path / "s.toml").run()
    for name in ("locus-2", "locus-3"):
        assert results[name].at(b=-0.5)[0]["a"] == approx(-0.05655517075, abs=1e-7)
