"""No answer depends on earlier calls or on other threads, and none takes for ever."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.domains.outer import OuterOperator
from spotcont.support.deadline import time_limit

pytestmark = pytest.mark.filterwarnings("error")

ROOM = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]


def star(corners, inner):
    k = np.arange(corners)
    z = np.where(k % 2, inner, 1.0) * np.exp(2j * np.pi * k / corners)
    return sc.Polygon(np.column_stack([z.real, z.imag]))


@pytest.mark.parametrize(
    ("domain", "decay", "count"),
    [(sc.Ellipse(1.25, 0.8), 0, 600), (sc.Ellipse(1.25, 0.8), 2, 150), (sc.Polygon(ROOM), 0, 40)],
)
def test_threads_agree_with_one_call_after_another(domain, decay, count):
    def compute(x):
        return OuterOperator(domain, decay).green([(x, 0.3), (0.5, 0.5)])[0, 1]

    inputs = np.linspace(0.3, 0.6, count).tolist()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(compute, inputs))
    assert found == approx(list(map(compute, inputs)), abs=1e-13)


def test_a_response_does_not_depend_on_what_was_asked_before():
    response, near = OuterOperator(sc.Polygon(ROOM), 1, 2).response(), [(0.5, 0.01)]
    first = response.value(near)
    response.gradient(near)
    assert response.value(near) == first


def test_a_warning_is_given_again_for_remembered_points():
    outer, points = OuterOperator(sc.Ellipse(1.25, 0.8), robin=5), [(0, 0.798)]
    assert "too close" in outer.cautions(points)[0]
    with pytest.warns(sc.ValidityWarning, match="too close"):
        outer.green(points)
    assert not outer.cautions([(0, 0.7)])


def test_a_point_near_a_robin_wall_needs_no_larger_matrix():
    exact, found = (
        OuterOperator(domain, 1, 1.5).green([(0.985, 0), (0, 0.3)])
        for domain in (sc.Disk(), sc.Ellipse(1, 1))
    )
    assert found == approx(exact, abs=1e-8)


def test_a_star_of_needles_is_refused():
    model = sc.Schnakenberg(eps=0.02, a=8, domain=star(100, 0.3))
    with pytest.raises(ValueError, match="narrow spikes"):
        sc.solve(sc.Pattern(model, [(0, 0)]))


def test_a_time_limit_holds_inside_one_call():
    with time_limit(1e-3) as limit:
        star(40, 0.9).helmholtz_green([(0, 0)], 1j * np.arange(1, 50))
    assert limit.reached
