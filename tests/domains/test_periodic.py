import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.special import kv

import spotcont as sc
from spotcont.domains.outer import OuterOperator
from spotcont.support.registry import find, take_apart

pytestmark = pytest.mark.filterwarnings("error")

K2 = np.array([0, 1e-9j, 0.3j, 2 - 1j, -0.3 + 2j, 40j, 1e4j])
POINTS = np.array([(0.05, 0.4), (1.9, 0.95), (1.05, -3.1), (7.3, 0.4)])


def test_the_regular_part_of_the_unit_square():
    assert sc.PeriodicBox(1, 1).green([(0.3, 0.2)]).item() == approx(-0.2085777932, abs=1e-10)


@pytest.mark.parametrize("decay", [0, 3])
@pytest.mark.parametrize("sides", [(2, 1), (0.03, 0.2), (50, 50)])
def test_a_rectangle_is_a_quarter_of_the_box_with_mirrored_sources(decay, sides):
    area = np.prod(sides)
    small = OuterOperator(sc.Rectangle(*sides), decay / area)
    large = OuterOperator(sc.PeriodicBox(*np.multiply(sides, 2)), decay / area)
    points = np.array([(0.3, 0.4), (0.6, 0), (1, 1)]) * sides
    mirrored = np.vstack([points, points[0] * [[-1, 1], [1, -1], [-1, -1]], points[1] * [-1, 1]])
    fold = np.eye(3)[[0, 1, 2, 0, 0, 0, 1]] * [1, 2, 4]
    assert small.green(points) == approx(large.green(mirrored)[:3] @ fold, abs=1e-10)
    expected = large.helmholtz_green(mirrored, K2 / area, rows=3) @ fold
    assert small.helmholtz_green(points, K2 / area) == approx(expected, abs=1e-9)
    expected = np.einsum("jiab,ik->jkab", large.green_hessian(mirrored)[0][:3], fold)
    assert area * small.green_hessian(points)[0] == approx(area * expected, abs=1e-8)


@pytest.mark.parametrize("k2", [30, 200j])
def test_against_a_sum_of_copies(k2):
    outer, z, k = OuterOperator(sc.PeriodicBox(2, 1)), POINTS @ [1, 1j], np.sqrt(k2 + 0j)
    lattice = np.add.outer(2 * np.arange(-8, 9), 1j * np.arange(-12, 13)).ravel()
    r = np.sort(abs(z[1:, None] - z[0] - lattice), axis=1)
    terms, pole = kv(0, k * r) / (2 * np.pi), 1 / (2 * k2)
    assert outer.helmholtz_green(POINTS, [k2])[0, 1:, 0] == approx(terms.sum(1) - pole, abs=1e-10)
    field = outer.helmholtz_field(POINTS[1:], POINTS[:1], [k2])[0, :, 0]
    assert field == approx(terms[:, 1:].sum(1) - pole, abs=1e-6)


@pytest.mark.parametrize("decay", [0, 3])
def test_derivatives_fields_and_shifts(decay):
    outer, step = OuterOperator(sc.PeriodicBox(2, 1), decay), 1e-5
    green, gradient = outer.green(POINTS), outer.green_gradient(POINTS)
    (by_x, by_z), jet = outer.green_hessian(POINTS), outer.helmholtz_jet(POINTS, [0])
    assert outer.green(POINTS + np.array([0.77, -0.3])) == approx(green, abs=1e-11)
    assert by_z == approx(-by_x, abs=1e-9)
    assert jet.gradient[0] == approx(gradient, abs=1e-9)
    assert jet.mixed[0] == approx(by_z, abs=1e-8)
    for axis in range(2):
        shift = np.zeros((4, 2))
        shift[0, axis] = step
        slope, bend = (
            (f(POINTS + shift) - f(POINTS - shift)) / (2 * step)
            for f in (outer.green, outer.green_gradient)
        )
        assert slope[0] == approx(gradient[0, :, axis], abs=1e-8)
        assert bend[0, 1:] == approx(by_x[0, 1:, :, axis], abs=1e-7)
    r = np.linalg.norm(outer.domain.offsets(POINTS, POINTS), axis=2) + np.eye(4)
    assert outer.regular_part(POINTS, POINTS) - np.log(r) / (2 * np.pi) == approx(green, abs=1e-7)


@pytest.mark.parametrize("decay", [0, 3])
def test_the_response_to_a_periodic_feed(decay):
    def feed(x, y):
        return np.exp(np.sin(np.pi * x) + np.cos(2 * np.pi * y + 1))

    response = OuterOperator(sc.PeriodicBox(2, 1), decay).response(feed)
    assert response.mean == approx(np.i0(1) ** 2)
    laplacian = np.trace(response.hessian(POINTS), axis1=1, axis2=2)
    assert decay * response.value(POINTS) - laplacian == approx(feed(*POINTS.T) - response.mean)
    grid = np.mgrid[0 : 2 : 1 / 16, 0 : 1 : 1 / 16].reshape(2, -1).T
    assert response.value(grid).mean() == approx(0, abs=1e-12)


def test_its_symmetries_and_its_lack_of_a_wall():
    box = sc.PeriodicBox(2, 1)
    assert (box.symmetries.rotations, sc.PeriodicBox(3, 3).symmetries.rotations) == (2, 4)
    assert box.wrap([(-1e-20, 3.25)]).tolist() == [[0, 0.25]]
    assert box.angles(box.boundary([0, 0.1])) == approx(2 * np.pi)
    assert not len(box.corner_points)


@pytest.mark.parametrize(
    "shape", [sc.PeriodicBox(2, 1), sc.Interval(3), sc.Interval(3, periodic=True)]
)
def test_sizes_are_parameters_and_shapes_can_be_saved(shape):
    name, arguments = take_apart(shape)
    assert find(name).build(**arguments) == shape == pickle.loads(pickle.dumps(shape))
    doubled = shape.with_params({name: 2 * size for name, size in shape.params.items()})
    assert doubled != shape
    assert doubled.periods == tuple(2 * period for period in shape.periods)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sc.Interval(0), "length"),
        (lambda: sc.Interval(2, 5), "starts at 0"),
        (lambda: sc.PeriodicBox(1, -1), "height"),
        (lambda: sc.PeriodicBox(2, 1).green([(0, 0.5), (2, 1.5)]), "coincide"),
        (lambda: sc.PeriodicBox(2, 1).feed_potential(lambda x, y: 5 + y), "in y it jumps"),
        (lambda: sc.PeriodicBox(2, 1).nearest_wall([(0, 0)]), "no wall"),
        (lambda: OuterOperator(sc.PeriodicBox(2, 1), robin=1), "no wall"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
