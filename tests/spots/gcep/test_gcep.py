import warnings

import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.spots.gcep import winding
from spotcont.spots.gcep.matrix import Gcep
from spotcont.spots.patterns.configuration import configuration

quiet = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")


@pytest.mark.parametrize(
    ("a", "expected"), [(6, (44.95649, 56.14197)), (7.2, (136.9198, 135.1583))]
)
def test_finite_eps_hopf_points_of_two_spots(a, expected, two_spots):
    branch = sc.trace(two_spots(a=a, gcep="finite-eps"), "tau", (20, 160))
    found = {point.note: point["tau"] for point in branch.special}
    assert (found["in phase"], found["out of phase"]) == approx(expected, 1e-6)


@pytest.mark.parametrize(
    ("eps", "gcep", "tau"),
    [
        (0.02, "finite-eps", 175.3276),
        (0.01, "finite-eps", 835.579),
        (0.01, "leading-order", 713.76),
    ],
)
@quiet
def test_hopf_point_beside_a_hole(eps, gcep, tau, leaky):
    ring = sc.Ring(leaky(eps=eps, gcep=gcep, tau=tau / 2), n=1, r0=0.6)
    (hopf,) = sc.trace(ring, "tau", (tau / 2, 1.3 * tau)).special
    assert hopf["tau"] == approx(tau, 1e-5)


def test_finite_eps_hopf_curve(two_spots):
    first = sc.trace(two_spots(gcep="finite-eps"), "tau", (20, 160)).special[0]
    assert sc.locus(first, "a", (5.8, 7.3)).at(a=7.2)[0]["tau"] == approx(136.9198, 1e-6)


@quiet
def test_finite_eps_delays_the_hopf_of_a_pinned_spot(uniform):
    taus = []
    for gcep in ("leading-order", "finite-eps"):
        model = uniform(a=3, gcep=gcep, defects=[sc.Source((0.2, 0), a1=2, pinned=True)])
        (hopf,) = sc.trace(sc.Pattern(model, []), "tau", (1, 300)).special
        taus.append(hopf["tau"])
    assert 1.01 < taus[1] / taus[0] < 1.3


def test_the_leading_order_warns_only_when_the_dropped_term_matters(two_spots):
    with pytest.warns(sc.ValidityWarning, match='gcep="finite-eps"'):
        sc.solve(two_spots(a=7.2, tau=130))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sc.solve(two_spots(a=4.3)).unstable == 1
        assert sc.solve(two_spots(a=7.2, tau=100)).unstable == 0
        assert sc.solve(two_spots(a=7.2, tau=160)).unstable == 4
        assert sc.solve(two_spots(a=7.2, tau=130, gcep="finite-eps")).unstable == 0


@quiet
def test_the_spurious_root_is_not_counted(two_spots):
    point = sc.solve(two_spots(a=16, tau=137))
    signs = [
        np.linalg.eigvalsh(point.problem.characteristic(point.state, point.params, x).real) > 0
        for x in (5.0, 13.0)
    ]
    assert signs[0].sum() - signs[1].sum() == 2  # it is there, once for each spot
    assert point.unstable == 0


def test_a_spurious_root_among_the_true_ones_warns(two_spots):
    with pytest.warns(sc.ValidityWarning) as caught:
        sc.solve(two_spots(a=16, tau=137, eps=0.05))
    assert any("spurious" in str(warning.message) for warning in caught)


@quiet
@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-8])
def test_the_count_is_right_next_to_the_contour(gap, uniform):
    ring = sc.Ring(uniform(a=9), n=3, r0=0.55)
    for name, bounds, counts in [("a", (6, 9), [2, 0]), ("tau", (1, 100), [2, 6])]:
        special = sc.trace(ring, name, bounds).special[-1][name]
        found = [sc.solve(ring, **{name: special * (1 + s * gap)}).unstable for s in (-1, 1)]
        assert found == counts


@quiet
@pytest.mark.parametrize("gcep", ["leading-order", "finite-eps"])
@pytest.mark.parametrize("seed", range(12))
def test_every_counted_root_is_found_and_is_a_root(seed, gcep):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 8))
    defects = [[], [sc.Hole((0, 0))], [sc.Source((0, 0), a1=4, pinned=True)]][seed % 3]
    a, tau = rng.uniform(2.4, 5) * n + 8 * (seed % 3 > 0), 10 ** rng.uniform(-1, 2.3)
    model = sc.Schnakenberg(0.02, a, tau=tau, defects=defects, gcep=gcep)
    ring = sc.solve(sc.Ring(model, n, r0=0.6))
    pattern = sc.solve(sc.Pattern(model, configuration(ring).positions, ring.state[:n]))
    assert ring.unstable == pattern.unstable == len(ring.eigenvalues)
    for value, mode in zip(ring.eigenvalues, ring.modes.T, strict=True):
        matrix = ring.problem.characteristic(ring.state, ring.params, value)
        assert value.real > 0
        assert abs(matrix @ mode).max() < 1e-7


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
def test_a_core_that_is_unstable_by_itself_is_counted(uniform):
    """At small tau a lone spot cannot change its strength, so its roots are the poles of B."""
    model = uniform(a=25, tau=1e-3, defects=[sc.Source((0, 0), 20, pinned=True)])
    point, core = sc.solve(sc.Pattern(model, [])), sc.solve(sc.Core(12.5, 20))
    assert point.unstable == core.unstable == 2
    assert np.sort_complex(point.eigenvalues) == approx(np.sort_complex(core.eigenvalues), 1e-3)


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
def test_the_shortcut_never_contradicts_the_winding_number(uniform, monkeypatch):
    random, points = np.random.default_rng(3), []
    for a in np.linspace(4.9, 9, 12):
        spots = np.array([(0.5, 0), (-0.5, 0)]) + random.uniform(-0.02, 0.02, (2, 2))
        points.append(sc.solve(sc.Pattern(uniform(a=a, tau=random.uniform(0.1, 7)), spots)))
    gceps = [Gcep(*point.problem.system(point.state, point.params)) for point in points]
    spared = [g for g in gceps if winding._dissipates(g, np.split(*_span(g))[0])]
    monkeypatch.setattr(winding, "_dissipates", lambda *_: False)
    assert 3 < len(spared) < len(gceps)
    assert not any(map(winding.unstable_count, spared))


def _span(gcep):
    values, end = winding._frequencies(gcep)
    return values, [end]
