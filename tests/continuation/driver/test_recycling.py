"""A large symmetric branch needs few factorisations, and every count is still right."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import spotcont as sc

SIDE = 72
SECOND = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
LAPLACIAN = sparse.kronsum(SECOND, SECOND, format="csc") * (SIDE + 1) ** 2
WAVES = (2 * (SIDE + 1) * np.sin(np.pi * np.arange(1, 6) / (2 * SIDE + 2))) ** 2
RATES = np.sort(np.add.outer(WAVES, WAVES).ravel())


def on_a_square(f, slope):
    return sc.Function(
        lambda u, p: LAPLACIAN @ u + f(u, p["p"]),
        {"p": 0},
        np.zeros(SIDE**2),
        lambda u, p: LAPLACIAN + sparse.diags_array(slope(u, p["p"]), format="csc"),
    )


CUBIC = on_a_square(lambda u, p: p * u - u**3, lambda u, p: p - 3 * u**2)


def assert_counts(branch):
    assert branch.unstable.tolist() == np.searchsorted(RATES, branch["p"] - 1e-6).tolist()


def test_bratus_branch_is_that_of_exact_steps():
    bratu = on_a_square(lambda u, p: p * np.exp(u), lambda u, p: p * np.exp(u))
    branch, exact = (
        sc.trace(bratu, "p", (0, 7), limits={"max": (-1, 3)}, callback=callback)
        for callback in (None, lambda point: False)
    )
    assert branch.work["factorisations"] < exact.work["factorisations"] / 4
    assert branch.special[0]["p"] == approx(exact.special[0]["p"], 1e-11)
    assert branch.unstable.tolist() == exact.unstable.tolist()
    for point in branch:
        residual = bratu.residual(point.state, point.params)
        assert np.abs(residual).max() < 1e-6 * np.exp(point["max"])


def test_simple_and_double_branch_points_are_seen_between_exact_counts():
    branch = sc.trace(CUBIC, "p", (0, 60))
    assert [point["p"] for point in branch.special] == approx(RATES[:2], 1e-8)
    assert_counts(branch)


@pytest.mark.parametrize("end", [20.5, 45])
def test_steps_are_taken_again_where_no_test_saw_the_count_change(end, monkeypatch):
    """With the test for branch points blinded, only the exact counts can show one."""
    monkeypatch.setattr("spotcont.continuation.detection.branch_monitor.REVERSED", -np.inf)
    branch = sc.trace(CUBIC, "p", (0, end))
    assert [point["p"] for point in branch.special] == approx(RATES[:1], 1e-8)
    assert (np.diff(branch["p"]) > 0).all()
    assert_counts(branch)
