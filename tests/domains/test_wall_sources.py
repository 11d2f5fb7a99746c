"""Sources on a no-flux wall and in its corners, and an influx through the wall."""

import doctest

import numpy as np
import pytest
from pytest import approx
from scipy.special import iv, ive, kv, kve

import spotcont as sc
from spotcont.domains import geometry
from spotcont.domains import shape as shapes
from spotcont.domains.outer import OuterOperator

pytestmark = pytest.mark.filterwarnings("error")

K2 = np.array([0, 0.3j, 2 - 1j, 40j, 1e3j])
BOX = sc.Rectangle(2, 1)
MIXED = np.array([(0.5, 0.4), (0.7, 0), (2, 0.3), (2, 1), (1.2, 0), (0, 0)])
ROOM = sc.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])


def bump(x, y):
    return 5 + x * y + 3 * np.exp(-((x - 0.6) ** 2 + (y - 0.2) ** 2) / 0.08)


def mixed_points(shape):
    middle = shape.boundary(np.arange(8) / 8).mean(axis=0) + 0.03
    lengths = shape.perimeter * np.array([0.09, 0.41, 0.72])
    return lengths, lambda s: np.vstack([shape.along_wall(s).points, middle])


@pytest.mark.parametrize("decay", [0, 3])
def test_a_half_source_is_a_whole_one_in_the_doubled_rectangle(decay):
    half, whole = OuterOperator(BOX, decay), OuterOperator(sc.Rectangle(2, 2), decay)
    points, doubled = [(0.7, 0), (1.5, 0.4)], [(0.7, 1), (1.5, 1.4), (1.5, 0.6)]
    fold = np.array([[2, 0], [0, 1], [0, 1]])
    assert half.green(points) == approx(whole.green(doubled)[:2] @ fold, abs=1e-11)
    for name in ("green_gradient", "green_hessian"):
        ours, theirs = getattr(half, name)(points), getattr(whole, name)(doubled)
        if name == "green_hessian":
            ours, theirs = ours[0], theirs[0]
        assert ours == approx(np.einsum("ji...,ik->jk...", theirs[:2], fold), abs=1e-10)
    expected = whole.helmholtz_green(doubled, K2, rows=2) @ fold
    assert half.helmholtz_green(points, K2) == approx(expected, abs=1e-10)


@pytest.mark.parametrize("decay", [0, 3])
def test_the_panels_agree_with_the_rectangles_images(decay):
    exact, found = (OuterOperator(each, decay) for each in (BOX, sc.Polygon(BOX.corner_points)))
    assert found.green(MIXED) == approx(exact.green(MIXED), abs=1e-10)
    assert found.green_gradient(MIXED) == approx(exact.green_gradient(MIXED), abs=1e-8)
    for ours, theirs in zip(found.green_hessian(MIXED), exact.green_hessian(MIXED), strict=True):
        assert ours == approx(theirs, abs=1e-5)
    jet, other = (outer.helmholtz_jet(MIXED, K2[[2, 4]], rows=4) for outer in (found, exact))
    assert jet.value == approx(other.value, abs=1e-9)
    assert jet.array == approx(other.array, abs=1e-7)
    targets = [(0.3, 0.2), (1.9, 0.8), (0.7, 0)]
    assert found.regular_part(targets, MIXED) == approx(
        exact.regular_part(targets, MIXED), abs=1e-8
    )


@pytest.mark.parametrize(
    ("domain", "points", "copies"),
    [
        (sc.Polygon([(0, 0), (1, 0), (1, 1)]), [(0, 0), (1, 1), (0.4, 0.4)], 1 / 2),
        (ROOM, [(1, 1)], 3),
    ],
    ids=["half a square", "three squares"],
)
def test_sharp_and_reentrant_corners_unfold_to_a_square(domain, points, copies):
    expected = sc.Rectangle(1, 1).helmholtz_green(points, K2[:4]) / copies
    assert domain.helmholtz_green(points, K2[:4]) == approx(expected, abs=1e-8)


@pytest.mark.parametrize("k2", [0.5, 3 + 2j, 40j, 1e3j])
def test_the_disks_wall_against_its_series(k2):
    """The terms are 1 / (k I_n' / I_n), less 2 I_n K_n for the singular part."""
    k, count, angle = np.sqrt(k2 + 0j), 20_000, 0.7
    i, big_k = [2.0 * count + 200], [k * kve(1, k) / kve(0, k)]
    for n in range(count + 99, 0, -1):
        i.append(2 * n + k2 / i[-1])
    for n in range(1, count):
        big_k.append(2 * n + k2 / big_k[-1])
    n = np.arange(count)
    slope = n + k2 / np.array(i[::-1][:count])
    terms = np.where(n, 2, 1) * (1 / slope - 2 / (slope + np.array(big_k) - n)) / (2 * np.pi)
    own = terms.sum() - (np.log(k / 2) + np.euler_gamma) / np.pi
    other = terms @ np.cos(n * angle) + kv(0, 2 * k * np.sin(angle / 2)) / np.pi
    points = sc.Disk().along_wall([0.3, 0.3 + angle]).points
    for domain in (sc.Disk(), sc.Ellipse(1, 1)):
        found = domain.helmholtz_green(points, [k2])[0, 0] + 1 / (np.pi * k2)
        assert found == approx([own, other], abs=1e-8)


@pytest.mark.parametrize("decay", [0, 1e-9, 2])
def test_the_disks_formulas_agree_with_the_integral_equation(decay):
    disk = sc.Disk(1.3)
    points = np.vstack([[(0.2, 0.5)], disk.along_wall([0.3, 2.6, 3.1]).points])
    series, layers = (OuterOperator(each, decay) for each in (disk, sc.Ellipse(1.3, 1.3)))
    for name, error in {"green": 1e-9, "green_gradient": 1e-8, "green_hessian": 1e-6}.items():
        exact, found = (np.array(getattr(outer, name)(points)) for outer in (series, layers))
        assert found == approx(exact, abs=error)
    jet, other = (outer.helmholtz_jet(points, K2[:4], rows=3) for outer in (series, layers))
    assert jet.value == approx(other.value, abs=1e-8)
    assert jet.array == approx(other.array, abs=1e-4)
    assert sc.Disk().green([(0, 1)]).item() == approx(1 / (8 * np.pi))


def test_the_parametrisation_of_a_wall_does_not_matter():
    def warped(t):
        t = t + 0.3 * np.sin(t + 1)
        return 1.4 * np.cos(t), 0.7 * np.sin(t)

    ellipse = sc.Ellipse(1.4, 0.7)
    points = np.vstack([ellipse.along_wall([0.2, 0.7, 4]).points, [(0.2, 0.1)]])
    jet, other = (OuterOperator(d).helmholtz_jet(points, K2) for d in (ellipse, sc.Curve(warped)))
    assert jet.value == approx(other.value, abs=1e-8)
    assert jet.gradient == approx(other.gradient, abs=1e-7)
    assert jet.value == approx(jet.value.transpose(0, 2, 1), abs=1e-8)


@pytest.mark.parametrize("decay", [0, 2])
def test_derivatives_along_the_wall_against_differences(shape, decay):
    outer, (lengths, place) = OuterOperator(shape, decay), mixed_points(shape)
    points, t = place(lengths), shape.along_wall(lengths).tangent[0]
    gradient, (by_x, by_z) = outer.green_gradient(points), outer.green_hessian(points)
    shift = np.array([1e-4, 0, 0])
    green, slope = (
        (f(place(lengths + shift)) - f(place(lengths - shift))) / 2e-4
        for f in (outer.green, outer.green_gradient)
    )
    assert green[0] == approx(gradient[0] @ t * [2, 1, 1, 1], abs=1e-6)
    assert slope[0, 1:] == approx(by_x[0, 1:] @ t, abs=1e-5)
    assert slope[1:, 0] == approx(by_z[1:, 0] @ t, abs=1e-5)
    assert slope[0, 0] == approx((by_x + by_z)[0, 0] @ t, abs=1e-5)


@pytest.mark.parametrize("decay", [0, 2])
def test_derivatives_on_the_wall_continue_the_field_inside(decay):
    shape = sc.Ellipse(1.4, 0.7)
    outer, (lengths, place) = OuterOperator(shape, decay), mixed_points(shape)
    points, normal = place(lengths), shape.along_wall(lengths).normal[0]
    depths = np.linspace(0.03, 0.17, 8)
    inside = points[0] - depths[:, None] * normal
    r = np.linalg.norm(inside[:, None] - points, axis=2)
    green = outer.regular_part(inside, points) - np.log(r) / shape.angles(points)
    green[:, 0] += iv(0, np.sqrt(decay) * r[:, 0]) * np.log(r[:, 0]) / np.pi
    value, slope, half_bend = np.polynomial.polynomial.polyfit(-depths, green, 7)[:3]
    assert outer.green(points)[0] == approx(value, abs=2e-6)
    assert outer.green_gradient(points)[0] @ normal == approx(slope, abs=2e-4)
    assert outer.green_hessian(points)[0][0] @ normal @ normal == approx(2 * half_bend, abs=3e-2)


@pytest.mark.parametrize(
    "domain", [sc.Rectangle(2, 1), sc.Polygon(BOX.corner_points)], ids=["series", "panels"]
)
@pytest.mark.parametrize("decay", [0, 2])
def test_a_response_on_a_straight_wall(domain, decay):
    def feed(x, y):
        return 4 + np.cos(np.pi * x) * np.cos(2 * np.pi * y)

    response, (x, y) = OuterOperator(domain, decay).response(feed), np.pi * MIXED.T * [[1], [2]]
    size, cosines = 1 / (decay + 5 * np.pi**2), np.cos(x) * np.cos(y)
    assert response.value(MIXED) == approx(size * cosines, abs=1e-9)
    slopes = -np.pi * np.c_[np.sin(x) * np.cos(y), 2 * np.cos(x) * np.sin(y)]
    assert response.gradient(MIXED) == approx(size * slopes, abs=1e-8)
    diagonal = response.hessian(MIXED)[:, [0, 1], [0, 1]]
    assert diagonal == approx(-size * np.pi**2 * np.outer(cosines, [1, 4]), abs=1e-5)


def test_a_response_on_a_curved_wall_tends_to_that_without_decay():
    shape = sc.Ellipse(1.4, 0.7)
    lengths, place = mixed_points(shape)
    exact, found = shape.feed_potential(bump), OuterOperator(shape, 1e-10).response(bump)
    for name, error in {"value": 1e-8, "gradient": 1e-7, "hessian": 1e-5}.items():
        ours, theirs = (getattr(each, name)(place(lengths)) for each in (found, exact))
        assert ours == approx(theirs, abs=error)


@pytest.mark.parametrize(("decay", "robin"), [(0, 0), (1e-9, 0), (4, 0), (0, 1e-3), (2, 3)])
def test_a_uniform_influx_into_a_disk(decay, robin):
    outer, r, k = OuterOperator(sc.Disk(), decay, robin), np.array([0, 0.6]), np.sqrt(decay)
    response = outer.influx_response()
    assert response.mean == approx(2)
    if outer.leak < 1e-6:
        exact = r**2 / 2 - 1 / 4
    else:
        exact = ive(0, k * r) * np.exp(k * (r - 1)) / (k * ive(1, k) + robin * ive(0, k))
        exact -= 2 * np.pi / outer.leak
    assert response.value(np.outer(r, [0.6, 0.8])) == approx(exact, abs=1e-9)


def test_a_varying_influx_gives_a_known_field(shape):
    def influx(x, y):  # of exp(2 x), which solves the equation with the decay 4
        normal = shape.nearest_wall(np.column_stack([x, y])).normal
        return 2 * np.exp(2 * x) * normal[:, 0]

    outer, (lengths, place) = OuterOperator(shape, 4), mixed_points(shape)
    response, points = outer.influx_response(influx), place(lengths)
    field = np.exp(2 * points[:, 0])
    assert response.value(points) + response.mean / 4 == approx(field, abs=1e-7)
    assert response.gradient(points) == approx(np.outer(field, [2, 0]), abs=1e-6)
    assert response.hessian(points) == approx(field[:, None, None] * np.diag([4, 0]), abs=1e-4)


def test_the_walls_geometry(shape):
    lengths, step = shape.perimeter * np.array([0.09, 0.41, 0.72, 0.99]), 1e-5
    behind, wall, ahead = (
        shape.along_wall(lengths + s - shape.perimeter) for s in (-step, 0, step)
    )
    assert wall.arclength == approx(lengths, abs=1e-12)
    assert (ahead.points - behind.points) / (2 * step) == approx(wall.tangent, abs=1e-7)
    turning = (ahead.tangent - behind.tangent) / (2 * step)
    assert turning == approx(-wall.curvature[:, None] * wall.normal, abs=1e-7)
    assert (ahead.curvature - behind.curvature) / (2 * step) == approx(
        wall.curvature_slope, abs=1e-6
    )
    for depth in (-0.01, 0.01):
        beside = wall.points - depth * wall.normal
        assert shape.wall_distance(beside) == approx(depth)
        assert shape.nearest_wall(beside).arclength == approx(lengths, abs=1e-10)
    assert shape.angles(wall.points) == approx(np.pi)


def test_corners_know_their_angles():
    assert np.degrees(ROOM.corner_angles) == approx([90, 90, 90, 270, 90, 90])
    assert ROOM.nearest_wall([(-1, -1), (0.9, 0.9)]).arclength == approx([0, 4])
    assert not len(sc.Disk().corner_angles)


def test_a_robin_wall_carries_no_source(shape):
    outer, on_wall = OuterOperator(shape, robin=1), shape.boundary([0.1])
    for call in (outer.green, lambda points: outer.helmholtz_field([(0.2, 0.1)], points, [1])):
        with pytest.raises(ValueError, match="Robin wall"):
            call(on_wall)


@pytest.mark.parametrize("seed", range(3))
def test_random_polygons_are_reciprocal_on_their_sides_and_corners(seed):
    random = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(5) + random.uniform(0, 0.8, 5)) / 5
    star = sc.Polygon(random.uniform(0.3, 1.5, (5, 1)) * np.c_[np.cos(angles), np.sin(angles)])
    on_sides = star.along_wall(star.perimeter * random.random(2)).points
    corners = star.corner_points[np.argsort(star.corner_angles)[[0, -1]]]
    jet = OuterOperator(star).helmholtz_jet(np.vstack([on_sides, corners, [(0, 0)]]), [3j])
    assert jet.value[0] == approx(jet.value[0].T, abs=1e-7)
    assert jet.gradient[0] == approx(jet.source_gradient[0].swapaxes(0, 1), abs=1e-6)


@pytest.mark.parametrize("module", [geometry, shapes])
@pytest.mark.thread_unsafe(reason="doctest replaces sys.stdout")
def test_the_examples_of_the_methods_that_shapes_inherit(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed
