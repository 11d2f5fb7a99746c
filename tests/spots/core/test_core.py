import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson

import spotcont as sc
from spotcont.spots.core.family import core_family, cubic_lineage
from spotcont.spots.core.response import CondensedResponse, screened_response


def family(a1=0.0, tabulated=True):
    return core_family(cubic_lineage(), (), a1, tabulated=tabulated)


def profile(S, a1):
    return family(a1).profile(S)


@pytest.mark.parametrize(
    ("S", "chi", "slope", "gamma", "B"),
    [
        (0.5, 9.8678775, -19.779563, 0.2007621, -18.354232 + 10.578962j),
        (1, 4.8754833, -5.1365105, 0.3919058, -4.8467076 + 2.6670344j),
        (2, 1.9976619, -1.8584272, 0.7404273, -1.8101075 + 0.7889316j),
        (3, 0.3476453, -1.5688358, 1.0896404, -1.5348780 + 0.5202442j),
        (4, -1.2596712, -1.6738610, 1.5457789, -1.6153290 + 0.4857516j),
        (5, -3.0367780, -1.8963601, 2.4666521, -1.7603621 + 0.5242849j),
    ],
)
def test_reference_values(S, chi, slope, gamma, B):
    point = sc.solve(sc.Core(S=S))
    assert [point["chi"], point["chi_prime"], point["gamma"]] == approx([chi, slope, gamma], 1e-6)
    assert sc.Core(S=S).B(0.5j) == approx(B, 1e-6)


@pytest.mark.parametrize(
    ("S", "a1", "height"),
    [
        (0.9, 0, 0.4002307),
        (1.8, 0, 0.6435375),
        (3.1, 0, 0.7202137),
        (4.4, 0, 0.6083869),
        (5, 0, 0.5187087),
        (2.15, 4.2708, 0.8754930),
    ],
)
def test_heights(S, a1, height):
    assert sc.solve(sc.Core(S=S, a1=a1))["height"] == approx(height, 1e-6)


def test_strength_of_the_tallest_spot():
    strengths = np.linspace(2.8, 2.87, 5)
    heights = [sc.solve(sc.Core(S=S))["height"] for S in strengths]
    peaks = np.polynomial.Polynomial.fit(strengths, heights, 4).deriv().roots()
    assert min(abs(peaks - 2.835497)) < 1e-5


@pytest.mark.parametrize(
    ("a1", "expected"),
    [
        (0, [4.302448, 5.439123, 6.142368]),
        (1, [4.436446, 5.558167, 6.273634]),
        (10, [6.525110, 6.973860, 7.960294]),
        (16, [7.790572, 7.751676, 8.644562]),
        (20, [8.344322, 8.135004, 8.953383]),
    ],
)
def test_splitting_thresholds_directly_and_by_tracing(a1, expected):
    core = sc.Core(S=4, a1=a1)
    assert [core.threshold(m) for m in (2, 3, 4)] == approx(expected, 1e-6)
    branch = sc.trace(core, "S", (4, max(expected) + 0.1))
    assert [point.kind for point in branch.special] == ["splitting"] * 3
    assert {p["m"]: p["S"] for p in branch.special} == approx(dict(enumerate(expected, 2)), 1e-6)
    assert branch.stable[branch["S"] < min(expected) - 1e-5].all()
    assert not branch.stable[branch["S"] > min(expected) + 1e-5].any()


def test_mode_three_overtakes_mode_two(of_kind):
    (second,) = sc.trace(sc.Core(S=6, a1=10), "S", (6, 6.8)).special
    (second,) = [p for p in sc.trace(second, "S", (6, 9)).special if p["m"] == 2]
    (crossing,) = of_kind(sc.locus(second, "a1", (10, 20)), "splitting")
    assert (crossing["a1"], crossing["S"]) == approx((15.31886, 7.677184), 1e-6)


def test_tracing_in_a1_reaches_the_pinned_height():
    (point,) = sc.trace(sc.Core(S=2.15), "a1", (0, 5)).at(a1=4.2708)
    assert point["height"] == approx(0.8754930, 1e-6)


@pytest.mark.parametrize(("S", "a1"), [(0.2, 0), (3.3, 0), (-0.5, 8), (6, 20)])
def test_identities(S, a1, differences):
    core = sc.Core(S=S, a1=a1)
    rho = np.linspace(0, 25, 5001)
    u, v = core.profile(rho)
    assert simpson(u * v**2 * rho, x=rho) == approx(S + a1 / (2 * np.pi), 1e-7)
    slope = (profile(S + 1e-5, a1).chi - profile(S - 1e-5, a1).chi) / 2e-5
    assert core.B(0) == approx(slope, 1e-6)
    state = core.start()
    expected = differences(lambda x: core.residual(x, core.params), state)
    assert core.jacobian(state, core.params) == approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("a1", [0.0, 5.0])
def test_tables_agree_with_direct_solves(a1):
    strengths = np.random.default_rng(1).uniform(0.01, 5.5, 12) - a1 / (2 * np.pi)
    table, direct = family(a1), family(a1, tabulated=False)
    for name in ("chi", "chi_slope", "height") + ("gamma",) * (a1 == 0):
        assert table.value(name, strengths) == approx(direct.value(name, strengths), 1e-8, 1e-9)
    eigenvalues = np.array([0, 0.3j, 2j, 0.5 + 0.1j])
    expected = direct.response(strengths, eigenvalues)
    assert table.response(strengths, eigenvalues) == approx(expected, 1e-8)


def test_B_has_no_unstable_pole_up_to_eight_but_does_on_a_strong_source():
    assert family().unstable_poles(np.linspace(0.1, 8, 12)) == []
    with pytest.warns(sc.ValidityWarning, match="ring-shaped"):
        assert sc.solve(sc.Core(S=12.5, a1=20)).unstable > 0


def test_the_screened_response_tends_to_B_linearly():
    core, eigenvalue = profile(2.0, 0.0), np.array([0.4j])
    errors = [
        abs(core.response(eigenvalue, lag * eigenvalue) - core.response(eigenvalue))[0]
        for lag in (1e-4, 1e-6)
    ]
    assert 50 < errors[0] / errors[1] < 110  # linear, but for a logarithm


@pytest.mark.parametrize(("S", "a1"), [(0.3, 0.0), (4.5, 0.0), (2.0, 8.0)])
def test_the_condensed_response_is_the_screened_one(S, a1):
    core, eigenvalues = profile(S, a1), np.append(0, (0.1 + 1j) * np.geomspace(0.01, 8, 11))
    direct = screened_response(core.grid, core.slopes, eigenvalues, 0.05 * eigenvalues)
    condensed = CondensedResponse(core.grid, core.slopes)
    assert condensed.serves(eigenvalues)
    assert condensed(eigenvalues, 0.05 * eigenvalues) == approx(direct, rel=1e-10)


def test_the_profile_does_not_depend_on_earlier_solves():
    profile(9.0, 0.0)  # ring-shaped, and nearer than the spot's own family
    assert profile(8.3, 20.0).v[-1] > 1.5


@pytest.mark.parametrize(
    ("arguments", "cause"), [((0, 0), "S must"), ((np.nan, 0), "NaN"), ((1, -1), "a1 must")]
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        sc.Core(*arguments)


@pytest.mark.parametrize(("S", "a1"), [(30, 0), (7.6, 6)])
def test_no_core_far_past_splitting_or_past_its_fold(S, a1):
    with pytest.raises(sc.NoSolutionError):
        sc.solve(sc.Core(S, a1))


@pytest.mark.parametrize(("a1", "last"), [(4, 6.85), (4.3, 6.85), (5, 7.0)])
def test_no_step_jumps_over_two_close_folds(a1, last):
    assert profile(last, a1)
    assert not any(profile(S, a1) for S in last + np.arange(0.15, 2, 0.15))
