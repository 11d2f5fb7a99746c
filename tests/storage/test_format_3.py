"""A file of format 3, with a small result of each kind that came with it, still opens whole."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import spotcont as sc

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")


@pytest.fixture(scope="module")
def saved():
    return sc.load(Path(__file__).with_name("format-3.h5"))


@pytest.mark.parametrize("name", ["disk", "square", "ellipse", "wave", "typed", "wall", "box"])
def test_states_still_solve_their_problems(saved, name):
    point = saved[name]
    assert abs(point.problem.residual(point.state, point.params)).max() < 1e-6
    now = point.problem.quantities(point.state, point.params)
    assert {key: now[key] for key in point.values} == approx(point.values, rel=1e-6, abs=1e-7)


def test_coefficients_keep_their_meaning(saved):
    places = np.array([[0.3, 0.1], [-0.5, 0.4]])
    x, y = places.T
    assert saved["disk"].fields(places)["u"] == approx((1 - x**2 - y**2) / 4)
    exact = (1 - x**2 - y**2 / 0.64) / (2 + 2 / 0.64)
    assert saved["ellipse"].fields(places)["u"] == approx(exact, abs=1e-4)
    assert saved["square"].fields([0.5, 0.5])["u"] == approx(0.0736714, abs=1e-5)
    assert saved["wave"].fields(x, 1.0)["u"] == approx(np.cos(x - 2), abs=1e-5)
    last = saved["run"].snapshots[-1]
    assert last.fields(places)["u"] == approx(np.cos(x) * np.cos(y) / np.e, abs=1e-3)
    forced = np.cos(x) * (2 * np.cos(1) + np.sin(1)) / 5
    assert saved["forced"].fields(abs(x), 1.0)["u"] == approx(forced, abs=1e-5)


def test_fields_go_on(saved):
    assert [len(saved["front"].at(e=e)) for e in (0.09, 0.24)] == [1, 1]
    assert sc.solve(saved["wave"], r=5)["max_u"] == approx(2)
    assert sc.solve(saved["forced"], f=2)["max_u"] == approx(2 / 5**0.5, rel=1e-4)


def test_connections_and_rotations_go_on(saved):
    assert saved["connection"].profile(1.0)[0, 0] == approx(1 / (1 + np.exp(-(0.5**0.5))))
    assert saved["connections"].at(a=0.255)[0]["c"] == approx(0.245 * 2**0.5)
    assert sc.solve(saved["rotation"], g=3)["period"] == approx(2 * np.pi / 8**0.5)
    assert saved["check"].agrees
