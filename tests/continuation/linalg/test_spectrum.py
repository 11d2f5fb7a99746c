import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import spotcont as sc
from spotcont.continuation.linalg import spectrum


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("mass", [False, True])
def test_graded_matrices_against_high_precision(seed, mass):
    random = np.random.default_rng(seed)
    rows, units = 10 ** random.uniform(-15, 15, 5), 10 ** random.uniform(-9, 9, 5)
    plain = random.standard_normal((5, 5)) * units / units[:, None]
    with mpmath.workdps(90):
        right = mpmath.eig(mpmath.matrix(rows[:, None] * plain), right=False)
    pencil = (plain, np.diag(1 / rows)) if mass else (rows[:, None] * plain, None)
    found = [value.real for value in spectrum.eigenvalues(*pencil)]
    assert found == approx(sorted((float(v.real) for v in right), reverse=True), rel=1e-7, abs=0)


@pytest.mark.parametrize("fast", [1e3, 1e10, 1e20])
@pytest.mark.parametrize("read", ["x", "z"], ids=["one-way", "feedback"])
def test_a_slow_hopf_point_beside_a_fast_variable(fast, read):
    equations = {
        "x": f"r*(1 - (b + 1)*x + x*{read}*y)",
        "y": "r*(b*x - x^2*y)",
        "z": "kf*(x - z)",
    }
    problem = sc.Symbolic(equations, {"b": 1, "r": 1e-3, "kf": fast}, dict.fromkeys("xyz", 1))
    (hopf,) = sc.trace(problem, "b", (1, 3)).special
    assert (hopf.kind, hopf.criticality) == ("hopf", "supercritical")
    assert (hopf["b"], hopf.frequency) == approx((2, 1e-3), rel=1e-8 + 1e-2 / fast)
    assert not sc.solve(problem, b=2.03).stable
    curve = sc.locus(hopf, "r", (5e-4, 2e-3))
    assert curve["b"] == approx(2, rel=1e-8 + 1e-2 / fast)


@pytest.mark.parametrize("slowness", [1e-2, 1e-8, 1e-13])
def test_the_hopf_point_of_a_relaxation_oscillator(slowness):
    equations = {"v": "v - v^3/3 - w", "w": "e*(v - a)"}
    problem = sc.Symbolic(equations, {"a": 2, "e": slowness}, {"v": 2, "w": 0})
    (hopf,) = sc.trace(problem, "a", (0.3, 2)).special
    assert hopf.kind == "hopf"
    assert (hopf["a"], hopf.frequency) == approx((1, slowness**0.5), rel=1e-6)


def test_a_fold_with_an_imaginary_pair_is_a_zero_hopf_point():
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}
    branch = sc.trace(sc.Symbolic(equations, {"c": 2}, dict.fromkeys("xyz", 0)), "c", (0, 3))
    assert [(p.kind, p["c"], p.frequency) for p in branch.special] == [
        ("zero-hopf", approx(0.4), approx(1.4))
    ]


def test_a_sign_that_rounding_hides_is_said_to_be_unknown():
    centre = sc.Symbolic({"x": "x*(a - y)", "y": "y*(x - 1)"}, {"a": 1}, {"x": 1.1, "y": 0.9})
    with pytest.warns(sc.ValidityWarning, match="cannot be resolved"):
        assert sc.solve(centre).unstable == 0
    with pytest.warns(sc.ValidityWarning, match="cannot be resolved"):
        assert not sc.trace(centre, "a", (1, 2)).special


def test_a_hopf_point_beside_a_neutral_pair():
    equations = {"x": "p*x - 2*y - x^3", "y": "2*x + p*y", "u": "v", "v": "-u"}
    with pytest.warns(sc.ValidityWarning, match="cannot be resolved"):
        branch = sc.trace(sc.Symbolic(equations, {"p": -1}, dict.fromkeys("xyuv", 0)), "p", (-1, 1))
    assert [(p.kind, p.frequency) for p in branch.special] == [("hopf", approx(2))]


@pytest.mark.parametrize("penalty", [1e8, 1e20, 1e30])
@pytest.mark.parametrize("n", [20, 40])
def test_penalty_rows(penalty, n):
    second = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)) * (n - 1) ** 2
    ends, eye = sparse.diags_array(np.r_[penalty, np.zeros(n - 2), penalty]), sparse.eye_array(n)

    def jacobian(x, p):
        top = [0.008 * second + (p["b"] - 1) * eye - ends, 4 * eye]
        return sparse.block_array([top, [-p["b"] * eye, 0.004 * second - 4 * eye - ends]]).tocsc()

    problem = sc.Function(lambda x, p: jacobian(x, p) @ x, {"b": 5.0}, np.zeros(2 * n), jacobian)
    branch = sc.trace(problem, "b", (5, 5.3), first_step=0.1, max_step=0.3)
    right = 5 + 0.048 * (n - 1) ** 2 * np.sin(np.pi / (2 * n - 2)) ** 2
    assert [(point.kind, point["b"]) for point in branch.special] == [("hopf", approx(right))]
    assert list(branch.unstable[[0, -1]]) == [0, 2]


def test_a_sparse_problem_with_fast_variables():
    n = 30
    second = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    eye = sparse.eye_array(n)

    def jacobian(x, p):
        rows = [
            [1e-3 * (0.008 * second + (p["b"] - 1) * eye), 4e-3 * eye, None],
            [None, 1e-3 * (0.004 * second - 4 * eye), -1e-3 * p["b"] * eye],
            [1e10 * eye, None, -1e10 * eye],
        ]
        return sparse.block_array(rows).tocsc()

    problem = sc.Function(lambda x, p: jacobian(x, p) @ x, {"b": 5.0}, np.zeros(3 * n), jacobian)
    branch = sc.trace(problem, "b", (5, 5.3), first_step=0.1, max_step=0.3)
    right = 5 + 0.048 * (n + 1) ** 2 * np.sin(np.pi / (2 * n + 2)) ** 2
    assert [(point.kind, point["b"]) for point in branch.special] == [("hopf", approx(right))]


def test_the_users_omega_wins():
    equations = {"theta": "omega", "omega": "P - sin(theta) - c*omega - omega^3"}
    pendulum = sc.Symbolic(equations, {"P": 0.5, "c": 0.5}, {"theta": 0.5, "omega": 0})
    (hopf,) = sc.trace(pendulum, "c", (-0.5, 0.5)).special
    assert (hopf["omega"], hopf.frequency) == approx((0, 0.75**0.25))
    curve = sc.locus(hopf, "P", (0.1, 0.9))
    assert curve["omega"] == approx(0)
    assert [point.frequency for point in curve] == approx((1 - curve["P"] ** 2) ** 0.25)


@pytest.mark.parametrize("seed", range(20))
def test_constraints_that_are_mixed_into_every_row_leave_the_finite_eigenvalues(seed):
    """A block with known eigenvalues, constraints of index 1 and 2, and couplings down to 1e-40."""
    random = np.random.default_rng(seed)
    jacobian, mass = np.eye(6), np.diag([1.0, 1, 1, 0, 0, 0])
    jacobian[:3, :3] = [[0.5, 7, 0], [-7, 0.5, 0], [0, 0, -2]]
    jacobian[:3, 3:] = 10 ** random.uniform(-40, 0, (3, 3))
    jacobian[0, 2], mass[4, 5] = 10 ** random.uniform(-40, 0), 1.0
    mixing = np.eye(6) + np.triu(random.integers(-2, 3, (6, 6)), 1).T
    rows, units = 2.0 ** random.integers(-20, 20, (2, 6))
    pencil = [rows[:, None] * (mixing @ each) * units for each in (jacobian, mass)]
    values, vectors = spectrum.eigenpairs(*pencil)
    assert np.sort_complex(values) == pytest.approx([-2, 0.5 - 7j, 0.5 + 7j])
    defects = pencil[0] @ vectors - values * (pencil[1] @ vectors)
    assert np.abs(defects / rows[:, None]).max() < 1e-9 * np.abs(units[:, None] * vectors).max()
