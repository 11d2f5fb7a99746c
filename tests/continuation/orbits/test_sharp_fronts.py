"""Canards and relaxation oscillations, whose fronts the mesh must slide with."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import spotcont as sc
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits import families
from spotcont.continuation.orbits.following.curve import OrbitCurve

PEST = sc.Symbolic(
    {"x": "(x*(1 - x) - y*x^2/(h + x^2))/0.02", "y": "x - b*y"},
    {"b": 3, "h": 1e-7},
    {"x": 0.66, "y": 0.22},
)
OREGONATOR = sc.Symbolic(
    {"x": "(x*(1 - x) - f*z*(x - 1e-4)/(x + 1e-4))/0.01", "z": "x - z"},
    {"f": 0.3},
    {"x": 0.7, "z": 0.7},
)


def integrated_period(problem, params, guess):
    def rising(t, x):
        return x[0] - 0.3

    rising.direction = 1
    run = solve_ivp(
        lambda t, x: problem.residual(x, params),
        (0, 2.7 * guess), [0.5, 0.1], "LSODA", events=rising, rtol=1e-10, atol=1e-15,
    )  # fmt: skip
    return np.diff(run.t_events[0])[-1]


@pytest.fixture(scope="module")
def outbreaks(first_hopf):
    return sc.switch(first_hopf(PEST, "b", (1.5, 3)))[0]


def test_a_canard_grows_a_tiny_head_and_does_not_turn_back(outbreaks, kinds):
    assert outbreaks.ends[1] == "bound" and kinds(outbreaks) == ["hopf", "cycle-fold"]
    assert outbreaks.work["steps"] < 200
    assert outbreaks.special[1].multipliers == pytest.approx([1], abs=1e-3)
    last = outbreaks[-1]
    assert last.stable
    assert last.period == pytest.approx(integrated_period(PEST, last.params, last.period), rel=1e-7)


def test_orbits_between_rows_whose_mesh_has_slid(outbreaks, tmp_path):
    outbreaks.save(tmp_path / "outbreaks.h5")
    (orbit,), (again,) = (
        each.at(b=1.7) for each in (outbreaks, sc.load(tmp_path / "outbreaks.h5"))
    )
    assert len(orbit.slid_from) and again.period == pytest.approx(orbit.period, rel=1e-10)
    assert orbit.period == pytest.approx(sc.solve(orbit).period, rel=1e-8)
    headless, headed = outbreaks.at(period=7)
    assert headed["min_x"] < 1e-4 < 1e-3 < headless["min_x"]


def test_the_sliding_factorisation_inverts_the_differenced_residual(outbreaks):
    orbit, random = outbreaks[-1], np.random.default_rng(0)
    fixed = OrbitCurve(
        orbit.scheme, orbit.unknowns[:-1], orbit.params, Setup({"b": (1, 3)}), orbit.sizes()
    )
    curve = fixed.moved(orbit.scheme, fixed.join(orbit.unknowns, orbit.params), slides=True)
    y = np.append(curve.reference, [orbit.unknowns[-1], orbit["b"]])
    linear = curve.linearise(y, np.eye(1, len(y), len(y) - 1)[0])
    # Newton's step undoes a move off the curve, and finds nothing to do after one along it.
    move = np.zeros(len(y))
    move[: curve.n - 1] = 1e-7 * curve.reference * random.normal(size=curve.n - 1)
    assert curve.norm(move + linear.step(y + move) - linear.step(y)) < 1e-3 * curve.norm(move)
    along = 1e-6 * linear.tangent / curve.norm(linear.tangent)
    assert curve.norm(linear.step(y + along) - linear.step(y - along)) < 1e-11


def test_a_family_that_runs_back_to_its_hopf_point_is_cut_where_it_turned(cycles):
    rows = [*cycles.orbits, *cycles.orbits[-2::-1]]
    family = families._one_way(type(cycles).of(rows, [0, len(rows) - 1], cycles.ends, {}))
    assert family.ends[1] == "step-failed" and "ran back" in family.ends[1].message
    assert len(family.special) == 1 and len(family) == len(cycles)


@pytest.mark.slow
def test_a_canard_that_passes_a_saddle_is_not_homoclinic(first_hopf, kinds):
    (family,) = sc.switch(first_hopf(OREGONATOR, "f", (0.3, 0.6)))
    assert family.ends[1] == "bound" and kinds(family) == ["hopf", "cycle-fold"]
    assert family.special[1].multipliers == pytest.approx([1], abs=1e-2)
    expected = integrated_period(OREGONATOR, family[-1].params, family[-1].period)
    assert family[-1].period == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_a_stiff_canard_takes_few_steps(first_hopf, kinds):
    problem = sc.Symbolic(
        {"x": "(y - x^3/3 + x)/0.001", "y": "a - x"}, {"a": 1.1}, {"x": 1.1, "y": -0.65}
    )
    (family,) = sc.switch(first_hopf(problem, "a", (0.9, 1.1)), max_steps=200)
    assert family.ends[1] == "bound" and kinds(family) == ["hopf"]
    series = 1 - 0.001 / 8 - 3 * 0.001**2 / 32 - 173 * 0.001**3 / 1024
    assert family.at(min_x=-1.5)[0]["a"] == pytest.approx(series, abs=1e-11)
