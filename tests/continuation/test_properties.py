"""Seeded random problems whose answers are known by other means."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx
from scipy.linalg import block_diag

import spotcont as sc


@pytest.mark.parametrize("seed", range(12))
def test_folds_are_the_extrema_of_a_graph_in_any_units(seed):
    random = np.random.default_rng(seed)
    turns = np.sort(random.uniform(-1, 1, 4))
    turns[1] = turns[0] + 10 ** random.uniform(-3, -1) * (turns[2] - turns[0])
    graph = Polynomial.fromroots(turns).integ()
    unit_x, unit_p, unit_f = 10 ** random.uniform(-7, 7, 3)
    problem = sc.Function(
        lambda x, p: unit_f * (p["p"] / unit_p - graph(x / unit_x)),
        {"p": unit_p * graph(-1.5)},
        [-1.5 * unit_x],
        (lambda x, p: -unit_f / unit_x * graph.deriv()(x / unit_x)) if seed % 2 else None,
    )
    branch = sc.trace(problem, "p", unit_p * (graph(np.array([-1.6, 1.6])) + np.array([-1, 1])))
    assert [point.kind for point in branch.special] == ["fold"] * 4
    assert [point["p"] / unit_p for point in branch.special] == approx(graph(turns), abs=1e-10)
    assert [point["x"] / unit_x for point in branch.special] == approx(turns, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_every_crossing_of_a_disguised_block_system_is_found(seed):
    """Real and complex eigenvalues cross both ways at known places, some very close together."""
    random = np.random.default_rng(seed)
    places = random.uniform(-0.9, 0.9, 5)
    places[1] = places[0] + 10 ** random.uniform(-5, -2)
    rates = random.choice([-1, 1], 5) * random.uniform(0.3, 3, 5)
    omegas = random.permutation([0, 0, 0.7, 1.3, 2.9])
    mixing = np.linalg.qr(random.standard_normal((8, 8)))[0] * random.uniform(0.5, 2, 8)
    unmixing, wobble = np.linalg.inv(mixing), random.standard_normal(8)

    def linear(p):
        blocks = [
            [[growth, -omega], [omega, growth]] if omega else [[growth]]
            for growth, omega in zip(rates * (p - places), omegas, strict=True)
        ]
        return block_diag(*blocks)

    def inner(x, p):
        return unmixing @ x - np.sin(2 * p["p"] + wobble)

    problem = sc.Function(
        lambda x, p: mixing @ (linear(p["p"]) @ inner(x, p) - inner(x, p) ** 3),
        {"p": -1},
        mixing @ np.sin(wobble - 2),
        lambda x, p: mixing @ (linear(p["p"]) - np.diag(3 * inner(x, p) ** 2)) @ unmixing,
    )
    branch = sc.trace(problem, "p", (-1, 1))
    order = np.argsort(places)
    assert [point["p"] for point in branch.special] == approx(places[order], abs=1e-8)
    for point, omega, rate in zip(branch.special, omegas[order], rates[order], strict=True):
        assert point.kind == ("hopf" if omega else "pitchfork"), rate
        assert point.criticality == "supercritical"
        assert point.values.get("omega", 0) == approx(omega)
    exact = ((rates * (branch["p"][:, None] - places) > 1e-8) * np.where(omegas, 2, 1)).sum(axis=1)
    assert (branch.unstable == exact).all()


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_have_every_change_of_count_explained(seed):
    random = np.random.default_rng(seed)
    coupling, drive = 1.6 * random.standard_normal((4, 4)), random.standard_normal(4)
    bias = 0.3 * random.standard_normal(4)

    def f(x, p):
        return coupling @ np.tanh(x) - x + p["p"] * drive + bias

    def jacobian(x, p):
        return coupling / np.cosh(x) ** 2 - np.eye(4)

    branch = sc.trace(sc.Function(f, {"p": -9}, -9 * drive, jacobian), "p", (-9, 9))
    assert set(branch.ends) <= {"bound", "closed"}
    for point in branch:
        assert abs(f(point.state, point.params)).max() < 1e-9
        values = np.linalg.eigvals(jacobian(point.state, point.params))
        assert point.unstable == (values.real > 1e-7).sum()
        if point.kind:
            assert abs(values - 1j * point.values.get("omega", 0)).min() < 1e-7
    for row in np.flatnonzero(np.diff(branch.unstable)):
        assert row in branch.special_rows or row + 1 in branch.special_rows


def test_fold_of_bratu_converges_at_second_order(bratu):
    continuum = 3.513830719125162
    folds = [sc.trace(bratu(n), "p", (1, 4)).special[0]["p"] for n in (15, 31, 63)]
    errors = continuum - np.array(folds)
    assert np.log2(errors[:-1] / errors[1:]) == approx(2, abs=0.01)
