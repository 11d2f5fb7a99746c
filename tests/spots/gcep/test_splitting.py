import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.spots.gcep import splitting


@pytest.mark.parametrize(("eps", "pde", "error"), [(0.02, 16.925, 0.005), (0.04, 16.638, 0.01)])
def test_strain_splits_a_pair_early(eps, pde, error, uniform, of_kind):
    branch = sc.trace(sc.Ring(uniform(a=15, eps=eps, order=2), 2), "a", (15, 17.5))
    (point,) = of_kind(branch, "splitting")
    assert point["a"] == approx(pde, error)
    assert (branch.stable == (branch["a"] <= point["a"])).all()


def test_order_one_warns_between_the_two_thresholds(uniform):
    with pytest.warns(sc.ValidityWarning, match="split it early"):
        assert sc.solve(sc.Ring(uniform(a=17.1), 2)).stable


@pytest.mark.parametrize(("place", "pde"), [(0.1, 9.548), (0.4, 8.490)])
@pytest.mark.filterwarnings("ignore:a pinned spot that leans")
def test_a_spot_that_leans_on_its_source_splits_early(place, pde, uniform):
    model = uniform(a=8, eps=0.03, order=2, defects=[sc.Source((place, 0), 3, pinned=True)])
    (point,) = sc.trace(sc.Pattern(model, []), "a", (8, 10), max_step=0.3).special
    assert (point.kind, point["a"]) == ("splitting", approx(pde, 0.02))


@pytest.mark.parametrize(("pinned", "words"), [(True, "leans"), (False, "pinned=True")])
def test_doubt_about_a_spot_on_a_source_is_warned_of(pinned, words, uniform):
    model = uniform(a=8.4, eps=0.03, order=2, defects=[sc.Source((0.4, 0), 3, pinned)])
    problem = sc.Pattern(model, [] if pinned else [(0.36, 0)])
    with pytest.warns(sc.ValidityWarning, match=words):
        sc.solve(problem)


def test_a_pair_splits_across_its_line(uniform):
    point = sc.solve(sc.SteadyPattern(uniform(a=16), [(0.3, 0.3), (-0.3, -0.3)]))
    direction = splitting.direction(*point.problem.system(point.state, point.params), 0)
    assert abs(direction @ [1, -1]) == approx(np.sqrt(2))


def test_nothing_chooses_a_direction_at_the_centre(uniform):
    point = sc.solve(sc.Pattern(uniform(a=8.5), [(0, 0)]))
    assert splitting.direction(*point.problem.system(point.state, point.params), 0) is None


def test_order_one_warns_where_only_it_splits_a_spot():
    with pytest.warns(sc.ValidityWarning, match="whether a spot splits"):
        assert not sc.solve(sc.SteadyPattern(sc.Brusselator(0.02, 0.3, 30), [(0, 0)])).stable


def test_a_strong_feed_that_changes_across_a_spot_is_warned_of():
    model = sc.Schnakenberg(0.03, "260*exp(-x^2/0.16)", domain=sc.Rectangle(2, 0.6), order=2)
    with pytest.warns(sc.ValidityWarning, match="changes across a spot"):
        sc.solve(sc.Pattern(model, [(0.19, 0.45), (0.19, 0.15)]))
