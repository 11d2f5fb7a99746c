import numpy as np
import pytest
from pytest import approx

import spotcont as sc


def polygon(n, radius=0.6, turn=0.3):
    angles = turn + 2 * np.pi * np.arange(n) / n
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("domain", [sc.Ellipse(1.0001, 1), sc.Disk()])
def test_the_jacobian_at_rest_is_the_derivative(domain, uniform, differences):
    point = sc.solve(sc.SteadyPattern(uniform(a=18, domain=domain), polygon(3)))
    problem, p = point.problem, point.params
    expected = differences(lambda x: problem.residual(x, p), point.state)
    assert problem.jacobian(point.state, p) == approx(expected, abs=1e-6)


@pytest.mark.parametrize("width", [1.0001, 1.0003])
def test_a_feeble_torque_turns_a_pattern_to_a_mirror_line(width, uniform):
    point = sc.solve(sc.SteadyPattern(uniform(a=18, domain=sc.Ellipse(width, 1)), polygon(3)))
    assert point["S1"] == approx(3, 1e-3)
    assert np.sin(6 * np.arctan2(point["y1"], point["x1"])) == approx(0, abs=0.05)


def test_rounding_does_not_turn_a_pattern_in_a_nearly_round_domain(uniform):
    """The torque is about 1e-20. Without `rotation.stiffened` Newton's method loses the ring."""
    model = uniform(a=30, domain=sc.Ellipse(1.0001, 1))
    point = sc.solve(sc.SteadyPattern(model, polygon(5)))
    assert np.arctan2(point["y1"], point["x1"]) == approx(0.3, abs=1e-3)


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
def test_a_ring_stays_even_next_to_its_branch_points(uniform, of_kind):
    """Without the ring's averaged residual these solves fail, or give unequal spots."""
    ring = sc.Ring(uniform(a=20), 5, 0.55)
    points = of_kind(sc.trace(ring, "a", (10, 20)), "multiple")
    assert len(points) > 1
    for point in points:
        assert np.ptp(sc.solve(ring, a=point["a"] * (1 + 1e-10)).state[:5]) < 1e-11


@pytest.mark.parametrize("name", ["E", "f", "eps", "D"])
def test_a_parameter_derivative_from_perturbed_cores_is_the_true_one(name):
    point = sc.solve(sc.SteadyPattern(sc.Brusselator(0.02, 0.5, 9, order=2), [(0.5, 0), (-0.4, 0)]))
    problem, x, p, step = point.problem, point.state, point.params, 1e-4 * point[name]
    more, less = (problem.residual(x, p | {name: p[name] + h}) for h in (step, -step))
    assert problem.parameter_derivative(x, p, name) == approx(
        (more - less) / (2 * step), 1e-5, 1e-6
    )
