"""Branch points of a uniform state whose modes are no plane waves."""

import numpy as np
from pytest import approx
from scipy.optimize import brentq

import spotcont as sc


def test_a_river_has_its_critical_length_and_no_wavenumber():
    river = sc.ReactionDiffusion(
        {"n": "dx(dx(n) - 1.9*n) + n*(1 - n)"},
        {},
        {"n": 0},
        sc.Interval(9),
        walls={"n": {"right": sc.Dirichlet(0)}},
    )
    (onset,) = sc.trace(river, "length", (8, 10)).special
    w = (1 - 0.95**2) ** 0.5
    assert onset["length"] == approx((np.pi - np.arctan(w / 0.95)) / w, 1e-6)
    assert "wavenumber" not in onset


def test_a_step_in_the_diffusivity_is_resolved_though_the_state_is_flat():
    """With cos(k x) on one side and cos(k (1 - x) / 2) on the other, the fluxes must agree."""
    equations = {"u": "dx((1 + 3*heav(x - 0.4))*dx(u)) + r*u - u^3"}
    problem = sc.ReactionDiffusion(equations, {"r": 18}, {"u": 0}, sc.Interval(1))
    (onset,) = sc.trace(problem, "r", (18, 26)).special
    k = brentq(lambda k: np.tan(0.4 * k) + 2 * np.tan(0.3 * k), 4, 5.2)
    assert onset["r"] == approx(k * k, 1e-4)
