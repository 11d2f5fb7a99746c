"""Identities that the core obeys whatever the kinetics and the order."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson

import spotcont as sc
from spotcont.spots.core.far_field import far_field

MODELS = {
    "Brusselator": lambda **k: sc.Brusselator(0.03, f=0.6, E=9, D=1.7, **k),
    "Gray-Scott": lambda **k: sc.GrayScott(0.03, A=0.4, D=0.3, **k),
    "Gierer-Meinhardt": lambda **k: sc.GiererMeinhardt(0.03, D=0.4, **k),
    "typed": lambda **k: sc.TwoComponent(
        0.03, "1e-3 - 0.45*v + u*v^2*(1 - v/9)", "-u*v^2", a=5, b=0.2, D=2.3, **k
    ),
}


@pytest.fixture(params=[(name, order) for name in MODELS for order in (1, 2)], ids=str)
def model(request):
    name, order = request.param
    return MODELS[name](order=order).frozen


@pytest.fixture
def core(model):
    return model.cores.profile(model.cores.strength(1.7))


def test_derivatives_of_the_kinetics_to_third_order(model):
    u, v = np.array([0.7, 1.9]), np.array([0.4, 1.3])
    for kinetics in (model.kinetics, model.cores.kinetics):
        for i, j in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]:
            for di, dj in ((1, 0), (0, 1)):
                ahead, behind = (
                    np.array(kinetics.derivative(i, j, u + h * di, v + h * dj))
                    for h in (1e-5, -1e-5)
                )
                exact = np.array(kinetics.derivative(i + di, j + dj, u, v))
                assert exact == approx((ahead - behind) / 2e-5, 1e-6, 1e-8)


def test_core_units_are_those_of_the_models_own_equations(model):
    (u_scale, v_scale), family = model.scales, model.cores
    u, v, level = np.array([0.7, 1.9]), np.array([0.4, 1.3]), family.background
    f, g = np.subtract(
        *(model.kinetics.rates(u_scale * u, v_scale * (level + w)) for w in (v, 0 * v))
    )
    assert np.array(family.kinetics.rates(u, v)) == approx(
        np.array([f / v_scale, g / model.feed_unit])
    )
    assert model.kinetics.rates(u, model.background(u))[0] == approx([0, 0], abs=1e-14)


def test_the_jacobian(core, differences):
    family, scale = core.family, abs(core.edge)
    expected = differences(lambda x: family.residual(scale * x, core.strength), core.state / scale)
    assert scale * family.jacobian(core.state, core.strength) == approx(expected, 1e-5, 1e-6)


def test_the_far_field_and_the_strength(core):
    rho = np.linspace(1e-9, 0.95 * core.grid.radius, 4001)
    u, v = core.fields(rho)
    g = core.family.kinetics.rates(u, v)[1] * far_field(core.family.decay, rho)[0]
    assert -simpson(g * rho, x=rho) == approx(core.strength, 1e-6)
    assert u[-1] == approx(core.outer_form(rho[-1]), 1e-6)


def test_B_is_the_slope_of_chi_and_both_ways_to_it_agree(core):
    step = 1e-5 * core.strength
    ahead, behind = (core.family.profile(core.strength + h).chi for h in (step, -step))
    assert core.chi_slope == approx((ahead - behind) / (2 * step), 1e-6)
    eigenvalues = np.array([0, 0.4j, 0.3 + 2j])
    screened = core.response(eigenvalues, np.full(3, core.family.decay + 0j))
    assert core.response(eigenvalues) == approx(screened, 1e-6)


def test_modes_and_adjoints(model, core):
    n, weights = core.grid.size, np.tile(core.grid.weights, 2)
    rate, mode, adjoint = core.mode(2)
    mode, adjoint = np.concatenate(mode), np.concatenate(adjoint)
    assert rate == approx(core.growth_rate(2))
    assert core.operator(2) @ mode == approx(rate * mode * (np.arange(2 * n) < n), abs=1e-7)
    probe = np.tile(core.grid.rho**2 * np.exp(-(core.grid.rho**2) / 4), 2)
    left = (weights * adjoint) @ core.operator(2) @ probe
    assert left == approx(rate * (weights * adjoint)[:n] @ probe[:n], 1e-5)
    if model.order == 1:
        shifted = core.operator(1) @ np.append(core.v_slope, core.u_slope)
        assert abs(shifted[core.grid.size // 4 : n]).max() < 1e-6 * core.height
        assert core.translation_adjoint[1][0] * core.grid.rho[0] == approx(1, 1e-4)


def test_a_core_survives_pickling(core):
    copy = pickle.loads(pickle.dumps(core))
    assert copy.family.profile(1.1 * core.strength).chi == approx(
        core.family.profile(1.1 * core.strength).chi, 1e-10
    )


def test_the_height_of_a_crater_is_its_rim():
    family = sc.Schnakenberg(0.02, 6).cores
    for strength in (4.7, 4.85, 5.3, 6.5):
        v = family.profile(strength).fields(np.linspace(0, 8, 8001))[1]
        assert family.value("height", np.array([strength]))[0] == approx(v.max(), 1e-6)


def test_strong_spots_are_tabulated_once_they_recur():
    family = sc.Schnakenberg(0.02, 6).cores
    strengths = np.linspace(5.5, 5.9, 30)
    tabulated = family.value("chi", strengths)
    assert family._place(5.777) is not None
    assert tabulated[-3:] == approx([family.profile(s).chi for s in strengths[-3:]], 1e-8)


def test_a_branch_stops_just_before_a_cores_fold():
    model = sc.Schnakenberg(0.02, 15, defects=[sc.Source((0, 0), 10, pinned=True)])
    branch = sc.trace(sc.Pattern(model, []), "a1", (0, 10))
    fold = next(p for p in sc.trace(sc.Core(7.5, 7), "a1", (6.2, 7)).special if p.kind == "fold")
    assert branch.ends[0].reason == "limit" and "core" in branch.ends[0].message
    assert branch["a1"].min() == approx(fold["a1"], 2e-3)
    assert branch.work["steps"] < 60
