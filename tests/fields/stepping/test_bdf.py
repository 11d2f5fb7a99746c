"""The implicit stepper, on equations with exact solutions."""

from collections import Counter

import numpy as np
import pytest

from spotcont.fields.stepping.bdf import Bdf, History, StepFailed
from spotcont.support.deadline import time_limit


class System:
    def __init__(self, rates, jacobian, mass):
        self.rates, self.jacobian, self.mass = rates, jacobian, np.array(mass, float)

    def defect(self, t, y, slope):
        return self.rates(t, y) - self.mass @ slope

    def factorised(self, t, y, c):
        return np.linalg.inv(self.mass - c * np.array(self.jacobian(t, y))).dot


def stepper(system, y, tolerance, work=None):
    history = History.starting(system, 0.0, np.array(y, float), 1e-3)
    return Bdf(system, 0.0, history, np.full(len(y), tolerance), tolerance, work or Counter())


def run(method, t_end, longest=np.inf):
    while method.t < t_end:
        method.step(t_end, longest)
    assert method.t == t_end
    return method.y


def constrained():
    """2 x' = -2 z and 0 = x^2 - z, with the solution x = 1 / (1 + t)."""
    return System(
        lambda t, y: np.array([-2 * y[1], y[0] ** 2 - y[1]]),
        lambda t, y: [[0, -2], [2 * y[0], -1]],
        [[2, 0], [0, 0]],
    )


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_a_singular_mass_is_integrated_to_the_tolerance_also_between_steps(tolerance):
    method = stepper(constrained(), [1, 1], tolerance)
    while (before := method.t) < 9:
        method.step(9)
        for t in np.linspace(before, method.t, 4):
            assert method.at(t) == pytest.approx([1 / (1 + t), (1 + t) ** -2], abs=30 * tolerance)


def test_stiffness_costs_no_steps_and_factors_are_reused():
    system = System(lambda t, y: 1e8 * (np.cos(t) - y) - np.sin(t), lambda t, y: [[-1e8]], [[1]])
    work = Counter(steps=0)
    assert run(stepper(system, [1], 1e-6, work), 20) == pytest.approx(np.cos(20), abs=1e-6)
    assert 4 * work["factorisations"] < work["steps"] < 200


@pytest.mark.parametrize("growth", [0.004, -0.004])
def test_an_oscillation_far_below_the_tolerance_keeps_its_rate_of_growth(growth):
    """The error test cannot see it, and order 1 would damp it at the rate 0.02."""
    matrix = np.array([[growth, -0.3], [0.3, growth]])
    method = stepper(System(lambda t, y: matrix @ y, lambda t, y: matrix, np.eye(2)), [1e-9, 0], 1)
    first, last = (np.linalg.norm(run(method, t, 0.5)) for t in (100.3, 400))
    assert np.log(last / first) / 299.7 == pytest.approx(growth, abs=3e-4)


def test_a_history_goes_on_as_the_run_would():
    method = stepper(constrained(), [1, 1], 1e-8)
    while method.t < 2:
        method.step(9)
    copy = Bdf(method.system, method.t, method.history, method.absolute, 1e-8, Counter())
    assert run(copy, 9) == pytest.approx(run(method, 9), abs=1e-7)


def test_a_solution_that_blows_up_fails_at_its_time():
    method = stepper(System(lambda t, y: y**2, lambda t, y: [2 * y], [[1]]), [1], 1e-6)
    with pytest.raises(StepFailed):
        run(method, 2)
    assert method.t == pytest.approx(1, abs=1e-3)


def test_a_time_limit_holds_inside_a_step():
    method = stepper(constrained(), [1, 1], 1e-8)
    with time_limit(-1) as limit:
        method.step(9)
    assert (limit.reached, method.t) == (True, 0)
