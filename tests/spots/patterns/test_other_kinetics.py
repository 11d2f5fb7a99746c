"""Patterns at rest for every model and wall, by identities that do not depend on the kinetics."""

import numpy as np
import pytest
from pytest import approx

import spotcont as sc

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")

MODELS = {
    "Brusselator": lambda **more: sc.Brusselator(eps=0.02, f=0.5, E=14, D=1.2, **more),
    "Gray-Scott": lambda **more: sc.GrayScott(eps=0.02, A=0.4, **more),
    "Gierer-Meinhardt": lambda **more: sc.GiererMeinhardt(eps=0.02, D=0.3, **more),
    "Robin": lambda **more: sc.Schnakenberg(eps=0.02, a=30, wall=sc.Robin(1, u0=0.3), **more),
}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", MODELS)
def test_a_ring_is_a_pattern_at_rest(name, order, differences):
    model = MODELS[name](order=order)
    ring = sc.solve(sc.Ring(model, 2))
    free = sc.solve(sc.SteadyPattern(model, [(0.3, 0), (-0.5, 0)]))
    for quantity in ("S1", "x1", "height1", "drift_rate"):
        assert free[quantity] == approx(ring[quantity], 1e-7)
    assert ring.stable and free.stable
    expected = differences(lambda x: free.problem.residual(x, free.params), free.state, 1e-7)
    assert free.problem.jacobian(free.state, free.params) == approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_every_counted_root_is_a_root(name):
    point = sc.solve(sc.Ring(MODELS[name](tau=400, gcep="finite-eps"), 3, 0.55))
    assert len(point.eigenvalues) == point.unstable > 0
    for value, mode in zip(point.eigenvalues, point.modes.T, strict=True):
        matrix = point.problem.characteristic(point.state, point.params, value)
        assert abs(matrix @ mode).max() < 1e-6


def test_a_guess_must_have_the_sign_of_the_models_spots():
    with pytest.raises(ValueError, match="must be negative"):
        sc.Pattern(MODELS["Gierer-Meinhardt"](), [(0, 0)], strengths=0.01)


def test_the_feeds_derivative(mixed):
    point = sc.solve(sc.Pattern(mixed(), [(-0.5, 0.2)]))
    problem, x, p = point.problem, point.state, point.params
    change = problem.residual(x, {**p, "a": p["a"] + 1}) - problem.residual(x, p)
    assert np.allclose(problem.parameter_derivative(x, p, "a"), change)


def test_eps_may_exceed_one_in_a_large_domain():
    def height(unit):
        square = sc.Rectangle(50 * unit, 50 * unit)
        f, g = "u*v^2 - 0.45*v", "-eps^2*u*v^2"
        model = sc.TwoComponent(unit, f, g, a=0.3, b=1, D=500 * unit**2, domain=square, order=2)
        return sc.solve(sc.Pattern(model, [(25 * unit, 25 * unit)]))["height1"]

    assert [height(1.0), height(40.0)] == pytest.approx([height(0.5)] * 2, 1e-7)
