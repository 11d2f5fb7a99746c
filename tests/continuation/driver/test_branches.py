"""Starts, ends, hooks and the results' interface."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.continuation.driver.one_way import SINGULAR_MARGIN


def test_solve_takes_overrides_and_stays_on_a_points_branch(scalar):
    problem = scalar("p + x - x^3", 2, 0)
    assert sc.solve(problem, p=6)["x"] == approx(2)
    _, middle, _ = sc.trace(problem, "p", (-1, 1)).at(p=0.38)
    moved = sc.solve(middle, p=-0.375)
    assert (moved["x"], moved.unstable, moved.kind) == (approx(0.5), 1, None)
    assert moved.eigenvalues == approx([0.25])
    assert problem.params == {"p": 0}


@pytest.mark.parametrize("formula", ["x^2 + 1", "x^2 + 1e-9", "exp(x)", "1/x", "sqrt(x) + 1"])
def test_solve_never_returns_an_unconverged_point(scalar, formula):
    with pytest.raises(sc.NoSolutionError, match="no solution found at p = 0"):
        sc.solve(scalar(formula, 0.7, 0))


class Walled(sc.Problem):
    def __init__(self, p):
        self.params = {"p": p}

    def starts(self):
        yield from (np.array([np.nan]), np.array([1.0]))

    def residual(self, x, p):
        return x - p["p"] if p["p"] < 1 else np.full(1, np.nan)

    def obstacle(self, x, p):
        return "p is at the wall"

    def check_range(self, name, bounds):
        if bounds[0] < -5:
            raise ValueError("p must not be below -5")


def test_problem_explains_its_own_failures():
    with pytest.raises(sc.NoSolutionError, match="p is at the wall"):
        sc.solve(Walled(2.0))
    with pytest.raises(ValueError, match="below -5"):
        sc.trace(Walled(0.0), "p", (-6, 0))
    branch = sc.trace(Walled(0.0), "p", (0, 1))
    assert branch.ends == ("bound", "step-failed")
    assert "p is at the wall" in branch.ends[1].message
    assert branch["p"][-1] == approx(1, abs=SINGULAR_MARGIN)


@pytest.mark.parametrize("p", [-3, -0.5])
def test_trace_looks_for_a_start_inside_the_bounds(scalar, kinds, p):
    assert kinds(sc.trace(scalar("p - x^2", 1, p), "p", (-1, 1))) == ["fold"]
    with pytest.raises(sc.NoSolutionError, match="other values of p"):
        sc.trace(scalar("p - x^2", 1, p), "p", (-2, -1))


@pytest.mark.parametrize(("x", "p"), [(0, 0), (0, 1)])
def test_special_point_on_a_bound_and_beyond(scalar, kinds, x, p):
    branch = sc.trace(scalar("p*x - x^3", x, p), "p", (0, 1))
    assert (kinds(branch), branch.special_rows) == (["pitchfork"], [0])
    longer = branch.extend((-1, 2))
    assert kinds(longer) == ["pitchfork"]
    assert list(longer["p"][[0, -1]]) == [-1, 2]
    assert (longer.unstable == (longer["p"] > 1e-9)).all()


def test_hopf_on_a_bound(takens, kinds):
    branch = sc.trace(takens, "a", (-1, 0))
    assert kinds(branch) == ["hopf"]
    assert branch.special[0]["omega"] == approx(1)


def test_fold_just_outside_the_bounds_is_not_crossed(scalar):
    branch = sc.trace(scalar("p - x^2", 1, 1), "p", (1e-7, 1))
    assert (branch.special, branch["p"].min()) == ([], 1e-7)
    assert branch["x"].min() == approx(1e-7**0.5)


def test_trace_from_a_special_point_reports_it_once(reactor, kinds):
    for point in sc.trace(reactor, "D", (0, 0.3)).special:
        assert kinds(sc.trace(point, "D", (0, 0.3))) == ["fold", "fold", "hopf"]


def test_corner_and_flat_fold(scalar, kinds):
    assert sc.trace(scalar("p - x - abs(x)/2", 1, 1), "p", (-1, 1))["x"][0] == approx(-2)
    assert kinds(sc.trace(scalar("p - x^4", 1, 1), "p", (-1, 1))) == ["fold"]
    assert kinds(sc.trace(scalar("p - x^3", 1, 1), "p", (-1, 1))) == []


def test_branch_that_runs_to_infinity_ends(scalar):
    branch = sc.trace(scalar("p*x - 1", 1, 1), "p", (-1, 1))
    assert branch.ends == ("diverged", "bound")
    assert branch["x"] * branch["p"] == approx(1)


def test_centres_are_neither_unstable_nor_hopf_points():
    def f(x, p):
        return [x[0] + 2 * x[1], p["p"] - x[0] - x[1] - x[0] ** 3]

    branch = sc.trace(sc.Function(f, {"p": 0}, [0.0, 0.0]), "p", (-1, 1))
    assert (branch.special, branch.unstable.max()) == ([], 0)


@pytest.mark.parametrize("error", [RuntimeError, ValueError, KeyboardInterrupt])
def test_error_or_interrupt_keeps_what_was_computed(error, recwarn):
    def f(x, p):
        if x[0] < -0.5:
            raise error("out of order")
        return p["p"] + x * x - 1

    branch = sc.trace(sc.Function(f, {"p": 0}, [1.0]), "p", (0, 2))
    assert branch.ends[1] == ("interrupted" if error is KeyboardInterrupt else "error")
    assert [point.kind for point in branch.special] == ["fold"]
    assert -0.5 <= branch["x"][-1] < -0.3
    if error is not KeyboardInterrupt:
        assert "out of order" in branch.ends[1].message
        assert "out of order" in str(recwarn.pop(sc.ValidityWarning).message)


def test_events_and_callback(scalar):
    seen = []

    def callback(point):
        seen.append(point["p"])
        return point["p"] > 7

    events = {"wave": lambda x, p: math.sin(x[0] - 0.1)}
    branch = sc.trace(scalar("p - x", 0, 0), "p", (0, 10), events=events, callback=callback)
    assert branch.ends == ("bound", "callback")
    assert seen == list(branch["p"])
    assert {(point.kind, point.note) for point in branch.special} == {("event", "wave")}
    assert [point["x"] for point in branch.special] == approx(0.1 + np.pi * np.arange(3), abs=1e-10)


def test_max_steps_and_going_on(scalar):
    short = sc.trace(scalar("p - x", 0, 0), "p", (0, 1), max_steps=5)
    assert (short.ends, len(short), short.work["steps"]) == (("bound", "max-steps"), 6, 5)
    assert short.extend((0, 1), max_steps=100)["p"][-1] == 1
    with pytest.raises(ValueError, match="whole branch"):
        short.extend((0.5, 1))


def test_at_a_quantity_even_beside_its_extremum():
    problem = sc.Symbolic({"x": "p - x"}, {"p": 0}, {"x": 0}, quantities={"bump": "sin(x)"})
    branch = sc.trace(problem, "p", (0, 3))
    for value in (0.5, 1 - 1e-7):
        first = math.asin(value)
        assert [point["x"] for point in branch.at(bump=value)] == approx([first, np.pi - first])
    assert branch.at(bump=1.001) == []
    assert [point["x"] for point in branch.at(p=3)] == approx([3])


def test_results_are_plain_data(reactor):
    branch = pickle.loads(pickle.dumps(sc.trace(reactor, "D", (0, 0.3))))
    assert branch[branch.special_rows[2]] is branch.special[2]
    assert [point["u"] for point in branch] == list(branch.states[:, 0])
    assert (branch["beta"] == 2).all()
    hopf = branch.special[2]
    jacobian = reactor.jacobian(hopf.state, hopf.params)
    assert jacobian @ hopf.mode == approx(1j * hopf["omega"] * hopf.mode, abs=1e-8)
    for result in (branch, hopf):
        with pytest.raises(KeyError, match="D, beta, u, v"):
            result["w"]


def test_stability_can_be_switched_off(reactor, kinds):
    branch = sc.trace(reactor, "D", (0, 0.3), stability=False)
    assert kinds(branch) == ["fold", "fold"]
    assert (branch.unstable == -1).all()
    assert branch.at(D=0.12)[0].unstable == 2


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("q", (0, 1)), {}, "unknown parameter 'q'; the parameters are p"),
        (("p", (1, 1)), {}, "empty"),
        (("p", (0, np.nan)), {}, "NaN"),
        (("p", (0, np.inf)), {}, "finite"),
        (("p", 3), {}, "two numbers"),
        (("p", (0, 2)), {"steps": 3}, "unknown option 'steps'"),
        (("p", (0, 2)), {"max_step": -1}, "max_step must be a positive"),
        (("p", (0, 2)), {"limits": {"y": (0, 1)}}, "no value named 'y'"),
        (("p", (0, 2)), {"limits": {"x": (2, 3)}}, "beyond the limit 2 of x"),
        (("p", (0, 2)), {"events": [abs]}, "events must be a dict"),
    ],
)
def test_bad_input(scalar, arguments, options, words):
    with pytest.raises(ValueError, match=words):
        sc.trace(scalar("p - x", 1, 1), *arguments, **options)


@pytest.mark.parametrize(("centre", "radius"), [(0, 1e-3), (0, 1e-5), (1e3, 1), (1e5, 1)])
@pytest.mark.parametrize("angle", [0, 0.7])
def test_circle_that_is_tiny_beside_its_bounds_or_its_centre(scalar, kinds, centre, radius, angle):
    start = centre + radius * np.cos(angle), radius * np.sin(angle)
    branch = sc.trace(scalar("(x - c)^2 + p^2 - r^2", *start, c=centre, r=radius), "p", (-2, 2))
    assert (branch.ends, kinds(branch)) == (("closed", "closed"), ["fold", "fold"])
    assert np.hypot(branch["x"] - centre, branch["p"]) == approx(radius, rel=1e-6)


def test_noisy_residual_is_followed_to_its_own_accuracy(kinds):
    def f(x, p):
        return p["p"] - x * x + 3e-9 * np.sin(1e13 * x)

    branch = sc.trace(sc.Function(f, {"p": 1}, [1.0], lambda x, p: -2 * x), "p", (-1, 2))
    assert (branch.ends, kinds(branch)) == (("bound", "bound"), ["fold"])
    assert branch["p"] == approx(branch["x"] ** 2, abs=1e-8)


def test_solving_a_fold_again_leaves_it_where_it_is(scalar):
    for fold in sc.trace(scalar("p + 3*x - x^3", 2, 2), "p", (-4, 4)).special:
        assert abs(sc.solve(fold)["x"]) == approx(1)


@pytest.mark.parametrize(("centre", "width", "gain"), [(0.24, 0.02, 1.1), (0.48, 0.035, 1.2)])
def test_two_folds_within_one_step_show_in_the_slope_of_its_arc(scalar, centre, width, gain):
    """The tangents at both ends of the step point forward; only the chord falls short."""
    problem = scalar(f"p - x + {gain}*{width}*tanh((x - {centre})/{width})", -1, -1)
    folds = sc.trace(problem, "p", (-1, 1), stability=False).special
    offset = width * np.arccosh(gain**0.5)
    assert [point["x"] for point in folds] == approx([centre - offset, centre + offset])


def test_one_call_for_all_derivatives_equals_the_three(reactor):
    x, p = np.array([0.3, 0.8]), {"D": 0.1, "beta": 2.5}
    columns = [
        reactor.jacobian(x, p),
        reactor.parameter_derivative(x, p, "D"),
        reactor.residual(x, p),
    ]
    assert reactor.derivatives([0, 1, "D", None])(x, p) == approx(
        np.column_stack(columns), rel=1e-14
    )

    class Shifted(sc.Symbolic):
        def residual(self, x, p):
            return super().residual(x, p) + 1

    branch = sc.trace(Shifted({"x": "p - x"}, {"p": 0}, {"x": 0}), "p", (0, 1))
    assert branch["x"] == approx(branch["p"] + 1)


def test_a_branch_closes_after_a_whole_turn_of_an_angle():
    pendulum = sc.Symbolic(
        {"x": "y", "y": "g - y - sin(x)"}, {"g": 0.2}, {"x": 0, "y": 0}, angles=["x"]
    )
    (branch,) = diagram = sc.explore(pendulum, "g", (-2, 2))
    assert branch.ends == ("closed", "closed")
    assert [point["g"] for point in diagram.special] == pytest.approx([1, -1])
    assert np.cos([point["x"] for point in diagram.at(g=0.6)]) == pytest.approx([0.8, -0.8])
