import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.spots.patterns.congruence import Congruence


def positions(point):
    return point.problem.positions(point.state, point.params)


def distances(point):
    z = positions(point) @ [1, 1j]
    return np.sort(abs(z[:, None] - z).ravel())


def test_five_spots_in_the_disk(uniform):
    found = sc.rest_states(uniform(a=30), 5, starts=40)
    stable = [point.stable for point in found]
    assert stable[0] and stable == sorted(stable, reverse=True)
    assert np.hypot(*positions(found[0]).T) == approx(sc.solve(sc.Ring(uniform(a=30), 5))["r0"])
    assert any(np.hypot(*positions(point).T).min() < 1e-8 for point in found)
    for index, point in enumerate(found):
        assert abs(point.problem.residual(point.state, point.params)).max() < 1e-9
        assert not any(np.allclose(distances(point), distances(other)) for other in found[:index])
    assert sum(found.hits) <= found.starts == 40
    assert "from 40 starts" in repr(found)


def test_two_spots_in_a_square_rest_on_a_diagonal_or_a_midline(uniform):
    found = sc.rest_states(uniform(a=35, domain=sc.Rectangle(1, 1)), 2, starts=24)
    assert [point.instabilities for point in found] == [(), ("drift",)]
    assert np.sort(positions(found[1]).ravel()) == approx([0.25, 0.5, 0.5, 0.75])


def test_a_seed_fixes_the_result(uniform):
    first, again = (sc.rest_states(uniform(a=24), 4, starts=8, seed=3) for _ in range(2))
    assert first.hits == again.hits
    assert first[0].state == approx(again[0].state)


def test_the_search_is_bounded_in_time(uniform):
    with pytest.warns(sc.ValidityWarning, match="stopped after"):
        assert sc.rest_states(uniform(a=24), 4, starts=10**6, max_seconds=0.05).starts < 100


def test_finding_nothing_warns(leaky):
    with pytest.warns(sc.ValidityWarning, match="no pattern of 2 spots"):
        assert not sc.rest_states(leaky(a=3), 2, starts=2)


@pytest.mark.parametrize("bad", [{"n": 0}, {"n": 2.5}, {"starts": 0}, {"max_seconds": -1}])
def test_bad_arguments_are_named(bad, uniform):
    with pytest.raises(ValueError, match=next(iter(bad))):
        sc.rest_states(uniform(), **{"n": 2, **bad})


@pytest.mark.parametrize(
    ("more", "order"),
    [
        ({"domain": sc.Rectangle(1, 1)}, 8),
        ({"domain": sc.Rectangle(2, 1)}, 4),
        ({"domain": sc.Rectangle(2, 1), "defects": [sc.Hole((0.3, 0.5))]}, 2),
        ({"defects": [sc.Hole((0.3, 0.4))]}, 2),
        ({"defects": [sc.Hole((0.3, 0.4)), sc.Hole((-0.3, -0.4))]}, 4),
        ({"defects": [sc.Hole((0.3, 0.4)), sc.Hole((-0.3, -0.4), C=2)]}, 2),
        ({"a": "8 + x*y"}, 4),
        ({"a": "8 + x + 0.3*y^3"}, 1),
    ],
)
def test_defects_and_feeds_reduce_the_symmetry(more, order, uniform):
    assert len(Congruence(uniform(**more).frozen).maps) == order


@pytest.mark.parametrize("domain", [sc.Disk(), sc.Rectangle(2, 1.5)])
def test_equivalents_solve_the_problem(domain, uniform):
    guess = np.array([(0.5, 0.1), (-0.3, 0.4), (-0.3, -0.4)]) + domain.symmetries.centre
    point = sc.solve(sc.SteadyPattern(uniform(a=19, domain=domain), guess))
    problem, mirrored = point.problem, point.state.copy()
    mirrored[4:10] = (2 * domain.symmetries.centre - positions(point))[::-1].ravel() + 0.01
    if domain.centre:
        mirrored[4:10] = positions(point)[[0, 2, 1]].ravel() + 0.01
    copies = problem.equivalents(point.state, point.params, [mirrored])
    assert max(abs(copy - point.state).max() for copy in copies) > 0.3
    for copy in copies:
        assert abs(problem.residual(copy, point.params)).max() < 1e-9


def test_the_time_limit_holds_inside_one_start():
    model = sc.Schnakenberg(eps=0.002, a=18)
    with pytest.warns(sc.ValidityWarning, match="stopped after 0 of"):
        assert not sc.rest_states(model, 500, max_seconds=0.05)
    with pytest.raises(ValueError, match="at most"):
        sc.rest_states(model, 5000)
