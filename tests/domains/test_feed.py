import numpy as np
import pytest
from pytest import approx

import spotcont as sc

pytestmark = pytest.mark.filterwarnings("error")


def bump(x, y):
    return 5 + x * y + 3 * np.exp(-((x - 0.6) ** 2 + (y - 0.2) ** 2) / 0.08)


def test_the_potential_solves_its_problem(shape, scatter, integrate):
    potential, points = shape.feed_potential(bump), scatter(shape, 6)
    middle = shape.boundary(np.arange(8) / 8).mean(axis=0)
    assert potential.mean * shape.area == approx(
        integrate(lambda x: bump(*x.T), shape, middle), 1e-8
    )
    assert integrate(potential.value, shape, middle) == approx(0, abs=1e-8)
    hessian = potential.hessian(points)
    assert np.trace(hessian, axis1=1, axis2=2) == approx(potential.mean - bump(*points.T), abs=1e-8)
    for axis, shift in enumerate(1e-5 * np.eye(2)):
        slope, bend = (
            (f(points + shift) - f(points - shift)) / 2e-5
            for f in (potential.value, potential.gradient)
        )
        assert potential.gradient(points)[:, axis] == approx(slope, abs=1e-8)
        assert hessian[:, :, axis] == approx(bend, abs=1e-7)


def test_the_potential_is_the_feed_under_the_greens_function(shape, integrate):
    source = shape.boundary(np.arange(8) / 8).mean(axis=0) + 0.03

    def weighted(x):
        singular = np.log(np.linalg.norm(x - source, axis=1)) / (2 * np.pi)
        return bump(*x.T) * (shape.regular_part(x, [source])[:, 0] - singular)

    expected = integrate(weighted, shape, source)
    assert shape.feed_potential(bump).value(source[None]) == approx([expected], abs=1e-8)


def test_a_feed_that_exists_only_near_the_domain():
    potential = sc.Disk().feed_potential(lambda x, y: np.sqrt(3 - x**2 - y**2))
    mean = 2 / 3 * (3**1.5 - 2**1.5)
    assert potential.mean == approx(mean, 1e-8)
    slope = mean * 0.25 - (3**1.5 - 2.75**1.5) / 1.5
    assert potential.gradient(np.array([[0.5, 0]]))[0] == approx([slope, 0], abs=1e-8)


def test_a_step_in_the_feed_warns():
    with pytest.warns(sc.ValidityWarning, match="not smooth"):
        sc.Disk().feed_potential(lambda x, y: 1.0 + (x > 0))
