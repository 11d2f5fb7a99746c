"""`check` confirms right results, catches corrupted ones, and says what it cannot judge."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import spotcont as sc


def failing(result, **options):
    return {row.quantity for row in sc.check(result, **options).failures}


def confirmed(result, **options):
    verification = sc.check(result, **options)
    assert verification.agrees, verification
    return verification


def shifted(point, **changes):
    return replace(point, params=point.params | {k: point[k] + v for k, v in changes.items()})


@pytest.fixture(scope="module")
def branch(reactor):
    return sc.trace(reactor, "D", (0, 0.3))


@pytest.fixture(scope="module")
def orbit():
    ode = sc.Symbolic({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": 1}, {"x": 1, "y": 0})
    return sc.solve(sc.Periodic(ode))


@pytest.fixture(scope="module")
def lorenz_cycles():
    lorenz = sc.Symbolic(
        {"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"},
        {"r": 20},
        {"x": 7, "y": 7, "z": 19},
    )
    return sc.switch(sc.trace(lorenz, "r", (13.93, 26)).special[0])[0]


def test_every_row_of_a_branch_is_judged(branch):
    verification = confirmed(branch)
    assert f"Checked {len(branch)} of {len(branch)} points." in verification.notes
    assert {"equilibrium", "unstable", "growth rate", "omega"} <= {
        row.quantity for row in verification.rows
    }
    assert "they agree" in repr(verification)


def test_a_moved_state_is_caught_and_placed(branch):
    wrong = copy.deepcopy(branch)
    wrong.states[7] *= 1.001
    verification = sc.check(wrong)
    assert [(r.quantity, r.where[:6]) for r in verification.failures] == [("equilibrium", "row 7,")]
    assert "THEY DISAGREE" in repr(verification)


def test_wrong_claims_of_an_equilibrium_are_caught(branch):
    hopf = next(point for point in branch.special if point.kind == "hopf")
    beside = sc.solve(hopf, D=1.002 * hopf["D"])
    assert "unstable" in failing(replace(branch[3], count=2))
    assert "critical eigenvalue" in failing(replace(branch[3], kind="fold"))
    assert "omega" in failing(replace(hopf, values=hopf.values | {"omega": 1.01 * hopf["omega"]}))
    values = hopf.values | beside.values
    misplaced = replace(hopf, params=beside.params, state=beside.state, values=values)
    assert "critical real part" in failing(misplaced)


def test_a_missed_special_point_is_caught(branch):
    keep = np.arange(len(branch)) != branch.special_rows[0]
    arrays = {
        key: getattr(branch, key)[keep] for key in ("states", "unstable", "stable", "tangents")
    }
    wrong = replace(
        branch,
        columns={name: column[keep] for name, column in branch.columns.items()},
        special=branch.special[1:],
        special_rows=[row - 1 for row in branch.special_rows[1:]],
        **arrays,
    )
    assert failing(wrong, sample=0) == {"unstable, with no special point between"}


def test_a_wrong_jacobian_is_caught():
    wrong = sc.Function(lambda x, p: p["r"] - x**2, {"r": 4}, [2.0], lambda x, p: [2 * x])
    assert failing(wrong) == {"Jacobian", "growth rate"}


def test_loci_are_confirmed(branch):
    for kind in ("fold", "hopf"):
        point = next(each for each in branch.special if each.kind == kind)
        curve = sc.locus(point, "beta", (0.5, 4))
        confirmed(curve, sample=4)
        assert failing(shifted(curve[len(curve) // 2], beta=0.01))


def test_wrong_claims_of_an_orbit_are_caught(orbit):
    assert confirmed(orbit)["closure"].reference < 1e-7
    assert failing(shifted(orbit, mu=1e-3)) == {"closure"}
    for name, caught in (("period", "closure"), ("max_x", "max_x")):
        values = orbit.values | {name: 1.001 * orbit[name]}
        assert failing(replace(orbit, values=values)) == {caught}
    assert failing(replace(orbit, count=1)) == {"unstable"}
    assert failing(replace(orbit, kind="period-doubling")) == {"critical multiplier"}


def test_very_unstable_orbits_are_confirmed_and_not_excused(lorenz_cycles):
    last = lorenz_cycles[-1]
    assert abs(last.multipliers[0]) > 100
    assert not [note for note in confirmed(last).notes if "Not judged" in note]
    assert failing(replace(last, count=0)) == {"unstable"}
    assert failing(shifted(last, r=0.01)) == {"closure"}


def test_a_multiplier_that_no_single_integration_survives():
    repelling = {"x": "-y + k*x*(x^2 + y^2 - 1)", "y": "x + k*y*(x^2 + y^2 - 1)", "z": "x - z"}
    stable = sc.solve(sc.Periodic(sc.Symbolic(repelling, {"k": -1}, {"x": 1, "y": 0, "z": 0})))
    circle = replace(shifted(stable, k=6), count=1, rough_multipliers=np.zeros(0))  # 2e27
    confirmed(circle)
    assert failing(replace(circle, count=2)) == {"unstable"}


def test_a_deep_trough_is_measured_by_its_own_size():
    equations = {"x": "x*(1 - x/K) - x*y/(0.3 + x)", "y": "x*y/(0.3 + x) - 0.2*y"}
    rest = sc.trace(sc.Symbolic(equations, {"K": 0.3}, {"x": 0.075, "y": 0.28}), "K", (0.3, 3))
    orbit = sc.switch(rest.special[0])[0][-1]
    assert orbit["min_x"] < 1e-12
    confirmed(orbit)
    unknowns = orbit.unknowns.copy()
    unknowns[(unknowns > 0) & (unknowns < 1e-10)] *= 2
    assert "closure" in failing(replace(orbit, unknowns=unknowns))


def van_der_pol(x, p):
    return np.array([x[1], p["mu"] * (1 - x[0] ** 2) * x[1] - x[0]])


MIXING = np.array([[1.0, 2, 0], [0, 1, 1], [1, 3, 1]])  # of rank 2


def mixed(x, p):
    """Van der Pol's equations for MIXING[:2] @ x, and a constraint hidden among their sums."""
    rates = van_der_pol(MIXING[:2] @ x, p)
    return np.append(rates, rates.sum() + x[2] - 0.1 * np.sin(x[0]))


def mixed_jacobian(x, p):
    u, v = MIXING[:2] @ x
    rows = np.array([[0, 1], [-2 * p["mu"] * u * v - 1, p["mu"] * (1 - u * u)]]) @ MIXING[:2]
    return np.vstack([rows, rows.sum(axis=0) + np.array([-0.1 * np.cos(x[0]), 0, 1])])


def scaled(x, p):
    return np.diag([1 + x[0] ** 2, 2.0])


SOURCES = {
    "function": lambda: sc.Periodic(sc.Function(van_der_pol, {"mu": 1}, [1.0, 0])),
    "singular mass": lambda: sc.Periodic(
        sc.Function(mixed, {"mu": 1}, [1.0, 0, 0], mixed_jacobian, mass=MIXING)
    ),
    "varying mass": lambda: sc.Periodic(
        sc.Function(lambda x, p: scaled(x, p) @ van_der_pol(x, p), {"mu": 1}, [1.0, 0], mass=scaled)
    ),
    "total": lambda: sc.Periodic(
        sc.Symbolic(
            {"x": "y", "y": "mu*(1 - x^2)*y - x", "z": "-2*y"}, {"mu": 1}, {"x": 1, "y": 0, "z": 3}
        )
    ),
    "forcing": lambda: sc.Periodic(
        sc.Symbolic({"x": "y", "y": "mu*cos(t) - y/5 - x^3"}, {"mu": 0.1}, {"x": 0, "y": 0}),
        period="2*pi",
    ),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n == "varying mass")) for n in SOURCES]
)
def test_orbits_of_every_form_of_equation(name):
    orbit = sc.solve(SOURCES[name]())
    assert confirmed(orbit)["unstable"].reference == 0
    assert failing(shifted(orbit, mu=0.003)) == {"closure"}


def test_a_forced_rotation():
    pendulum = sc.Symbolic(
        {"x": "v", "v": "g*cos(2*t/3) - v/2 - sin(x)"}, {"g": 1.35}, {"x": 0, "v": 0}, angles=["x"]
    )
    orbit = sc.solve(sc.Periodic(pendulum, period="3*pi"))
    assert orbit["max_x"] == np.pi and confirmed(orbit)["max_v"].agrees
    assert failing(shifted(orbit, g=1e-3)) == {"closure"}


def test_a_peak_at_a_jump_of_the_forcing():
    lit = sc.Symbolic(
        {"x": "heaviside(sin(t) - 0.3) - x/5", "y": "30*(x - y)"}, {}, {"x": 0, "y": 0}
    )
    orbit = sc.solve(sc.Periodic(lit, period="2*pi"))
    confirmed(orbit)
    assert failing(replace(orbit, values=orbit.values | {"max_x": orbit["max_x"] + 0.1})) == {
        "max_x"
    }


def test_a_wrong_total_is_caught():
    point = sc.solve(sc.Symbolic({"A": "B - k*A", "B": "k*A - B"}, {"k": 3}, {"A": 1, "B": 0}))
    assert confirmed(point)["growth rate"].reference == pytest.approx(-4, rel=1e-5)
    assert failing(shifted(point, total=0.01)) == {"equilibrium"}


def bratu(n):
    second = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    return sc.Function(
        lambda x, p: second @ x + p["c"] * np.exp(x),
        {"c": 1},
        np.zeros(n),
        lambda x, p: second + sparse.diags_array(p["c"] * np.exp(x)),
    )


def test_a_sparse_branch():
    branch = sc.trace(bratu(300), "c", (3, 4), limits={"max": (0, 2)})
    assert "far from zero" in confirmed(branch, sample=2).notes[-1]
    assert failing(replace(branch[-1], count=0)) == {"unstable"}
    assert failing(shifted(branch[0], c=0.01)) == {"equilibrium"}


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 110])
def test_an_orbit_of_many_unknowns(n):
    second = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    diffusion = sparse.block_diag([0.03 * second, 0.015 * second])

    def rates(x, p):
        u, v = x[:n] + 2, x[n:] + p["b"] / 2
        return diffusion @ x + np.append(2 - (p["b"] + 1) * u + u * u * v, p["b"] * u - u * u * v)

    def jacobian(x, p):
        u, v = x[:n] + 2, x[n:] + p["b"] / 2
        blocks = [[2 * u * v - p["b"] - 1, u * u], [p["b"] - 2 * u * v, -u * u]]
        return diffusion + sparse.block_array([list(map(sparse.diags_array, r)) for r in blocks])

    problem = sc.Function(rates, {"b": 5}, np.zeros(2 * n), jacobian, shifts=[2j])
    orbit = sc.switch(sc.trace(problem, "b", (5, 5.6)).special[0])[0][-1]
    assert confirmed(orbit, time_limit=None)["multiplier"].agrees


def test_what_cannot_be_judged_is_said():
    centre = sc.solve(sc.Symbolic({"x": "y - x^3", "y": "-x"}, {}, {"x": 0, "y": 0}))
    assert "neutral" in confirmed(replace(centre, count=0)).notes[0]
    index_two = sc.Symbolic(
        {"x": "w - x", "y": "x - y", "w": "x - 1"}, {}, dict.fromkeys("xyw", 1), mass={"w": 0}
    )
    assert "index" in confirmed(index_two).notes[0]


def test_the_time_limit_leaves_no_verdict(lorenz_cycles):
    with pytest.warns(RuntimeWarning, match="time limit"):
        verification = sc.check(lorenz_cycles, time_limit=1e-3)
    assert not (verification.finished or verification.agrees or verification.failures)
    assert "NOT FINISHED" in repr(verification)


def test_bad_arguments_are_named(branch):
    with pytest.raises(ValueError, match="sample"):
        sc.check(branch, sample=-1)
    with pytest.raises(ValueError, match="resolution"):
        sc.check(branch, resolution=2)


def test_a_verification_is_saved_and_exported(orbit, tmp_path):
    verification = sc.check(orbit)
    verification.save(tmp_path / "check.h5")
    assert sc.load(tmp_path / "check.h5").rows == verification.rows
    verification.to_csv(tmp_path / "check.csv")
    assert "closure" in (tmp_path / "check.csv").read_text()
