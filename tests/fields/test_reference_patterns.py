"""Published patterns, from default options. The values are from independent spectral codes."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy.special import jnp_zeros

import spotcont as sc


def near(values):
    return pytest.approx(values, rel=1e-5)


def places(branch, name="p"):
    return [point[name] for point in branch.special]


def test_a_turing_point_names_its_wavenumber_and_has_a_dispersion_relation(schnakenberg):
    problem = schnakenberg(sc.Interval(12))
    branch = sc.trace(problem, "p", (2.5, 3.5))
    wavenumbers = np.pi / 12 * np.array([3, 2])
    assert places(branch) == near(sorted(schnakenberg.onset(wavenumbers)))
    for point in branch.special:
        assert point.note.startswith("Turing") and point.kind == "pitchfork"
        assert schnakenberg.onset(point["wavenumber"]) == near(point["p"])
        assert problem.dispersion(point, [point["wavenumber"]])[0, 0] == pytest.approx(0, abs=1e-7)
    assert branch.unstable[[0, -1]].tolist() == [2, 0]


@pytest.mark.slow
def test_stripes_spots_and_gaps(schnakenberg):
    k = schnakenberg.critical
    problem = schnakenberg(sc.Rectangle(2 * np.pi / k, 2 * np.pi / k / 3**0.5))
    double = sc.trace(problem, "p", (2.4, 3.5)).special[-1]
    assert (double.kind, double["p"], double["wavenumber"]) == (
        "multiple",
        near(3.2084845),
        near(k),
    )
    branches = sc.switch(double)
    stripes = sorted((b for b in branches if len(b.special) == 2), key=places)
    assert [places(b)[1] for b in stripes] == near([2.5023535, 3.1390062])
    assert [b[-1]["rms_u"] ** 2 for b in stripes] == near([7.4304255] * 2)
    assert [b.stable[[1, -1]].tolist() for b in stripes] == [[True, False], [False, True]]
    hexagons = [b for b in branches if len(b.special) > 2]
    assert len(hexagons) == 2  # mirror images
    for branch in hexagons:
        assert places(branch) == near([2.7810265, 3.2084845, 3.2204494, 3.0413706, 2.6644264])
        assert branch["rms_u"][[0, -1]] ** 2 == near([7.9878535, 6.7036287])
        assert [point.stable for point in branch.at(p=3.1)] == [False, True]


def swift_hohenberg(length, centre, **options):
    return sc.ReactionDiffusion(
        {"u": "r*u - w - lap(w) + 1.8*u^2 - u^3", "w": "u + lap(u) - w"},
        {"r": -0.05},
        {"u": f"0.18*cos(x - {centre})/cosh(0.11*(x - {centre}))", "w": 0},
        sc.Interval(length, **options),
        mass={"w": 0},
    )


FOLDS = [-0.2887103, -0.2510900, -0.3377879, -0.2592463, -0.3390160, -0.2592638, -0.3390277]


@pytest.mark.slow
def test_snaking():
    branch = sc.trace(
        swift_hohenberg(16 * np.pi, 0), "r", (-0.4, -0.05), limits={"rms_u": (0, 0.53)}
    )
    assert places(branch, "r")[::-1][:7] == near(FOLDS)  # from the start, at the branch's end
    assert {point.kind for point in branch.special} == {"fold"}


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [False, True])
def test_a_nearly_neutral_shift_does_no_harm(periodic):
    """Off the middle of a long box, the walls hold the pattern by less than rounding error."""
    problem = swift_hohenberg(420, 200.3, periodic=periodic)
    with nullcontext() if periodic else pytest.warns(sc.ValidityWarning, match="held in place"):
        start = sc.solve(problem, r=-0.06)
        branch = sc.trace(start, "r", (-0.4, -0.06), limits={"rms_u": (0, 0.145)})
    folds = [point["r"] for point in branch.special if point.kind == "fold"]
    assert sorted(folds) == near(sorted(FOLDS[:3]))
    assert {point.kind for point in branch.special} == {"fold", "pitchfork"}  # the ladder's rungs
    assert set(branch.ends) == {"bound", "limit"} and branch.stable.any()


def test_the_slow_drift_of_two_sharp_spikes_is_counted():
    """Its eigenvalue is about 1e-6, and the inhibitor, which reaches the walls, sets its sign."""
    spikes = "0.15/cosh((x - 0.5)/0.01)^2 + 0.15/cosh((x - 1.5)/0.01)^2"
    problem = sc.ReactionDiffusion(
        {"a": "0.005^2*lap(a) - a + a^2/h", "h": "D*lap(h) - h + a^2/0.005"},
        {"D": 0.2},
        {"a": spikes, "h": 0.15},
        sc.Interval(2),
        mass={"h": 0.01},
    )
    branch = sc.trace(problem, "D", (0.2, 0.5), max_step=0.3)
    (point,) = branch.special
    assert (point.kind, point["D"]) == ("pitchfork", pytest.approx(0.31842, rel=5e-5))
    assert (branch.unstable == (branch["D"] > point["D"])).all()


@pytest.mark.parametrize(
    "domain, fold",
    [(sc.Interval(1), 3.5138307), (sc.Rectangle(1, 1), 6.8081244), (sc.Disk(), 2.0)],
    ids=repr,
)
def test_bratu(domain, fold):
    walls = {"u": sc.Dirichlet(0)}
    problem = sc.ReactionDiffusion(
        {"u": "lap(u) + p*exp(u)"}, {"p": 0}, {"u": 0}, domain, walls=walls
    )
    branch = sc.trace(problem, "p", (0, 8), limits={"max_u": (-1, 1.6)}, max_step=0.15)
    assert places(branch) == near([fold])
    assert branch.unstable[[0, -1]].tolist() == [0, 1]


@pytest.mark.slow
def test_a_spot_of_gray_and_scott():
    problem = sc.ReactionDiffusion(
        {"u": "2e-5*lap(u) - u*v^2 + F*(1 - u)", "v": "1e-5*lap(v) + u*v^2 - (F + k)*v"},
        {"F": 0.03, "k": 0.068},
        {"u": "1 - 0.7*exp(-(x^2 + y^2)/0.03^2)", "v": "0.4*exp(-(x^2 + y^2)/0.017^2)"},
        sc.Disk(0.15),
    )
    branch = sc.trace(problem, "k", (0.063, 0.076))
    special = {point.kind: point for point in branch.special}
    assert [special[kind]["k"] for kind in ("multiple", "hopf", "fold")] == near(
        [0.0642145, 0.0707360, 0.0744998]
    )
    assert special["hopf"].frequency == near(0.0356030)
    assert [point["max_v"] for point in branch.at(k=0.068) if point.stable] == near([0.3869659])


def test_one_branch_leaves_a_turing_point_of_a_ring_and_its_shift_is_not_counted(schnakenberg):
    trunk = sc.trace(schnakenberg(sc.Interval(10, periodic=True), p=3), "length", (7, 14))
    first, last = trunk.special
    (branch,) = sc.switch(first)
    assert (first.kind, first["length"]) == ("multiple", near(2 * np.pi / 0.6**0.5))
    assert branch.stable.all() and not branch["speed"].any()
    assert branch.ends[1] == "special-point" and branch[-1]["length"] == near(last["length"])
    assert len(sc.Diagram([trunk, branch]).special) == 2


@pytest.mark.slow
@pytest.mark.parametrize("sides, held", [((1, 1), [1, 2]), ((2 / 3**0.5, 2), [1, 2])])
def test_stripes_squares_and_hexagons_in_a_periodic_box(schnakenberg, sides, held):
    box = sc.PeriodicBox(*(2 * np.pi / schnakenberg.critical * np.array(sides)))
    (onset,) = sc.trace(schnakenberg(box), "p", (3.19, 3.3)).special
    branches = sc.switch(onset)
    assert sorted(branch[-1].problem._steady.k for branch in branches) == held
    folds = [point["p"] for branch in branches for point in branch.special if point.kind == "fold"]
    assert folds == near([] if sides[0] == sides[1] else [3.2204494])


@pytest.mark.slow
def test_a_pattern_that_can_turn_in_a_disk(schnakenberg):
    k = jnp_zeros(2, 1)[0] / 4.7
    (onset,) = sc.trace(schnakenberg(sc.Disk(4.7)), "p", (3.1, 3.3)).special
    assert (onset.kind, onset["p"]) == ("multiple", near(schnakenberg.onset(k)))
    (branch,) = sc.switch(onset)
    assert branch.ends[1] == "bound" and not branch["angular_speed"].any()
    assert (
        np.ptp(branch[-1].fields([(4.7 * np.cos(a), 4.7 * np.sin(a)) for a in range(6)])["u"]) > 0.1
    )


@pytest.mark.parametrize("length, time, field", [(1e-4, 1e3, 1e6), (3e3, 1e-5, 1e-7)])
def test_the_diagram_is_the_same_in_other_units(length, time, field):
    def arm(length, time, field):
        problem = sc.ReactionDiffusion(
            {"u": "(L^2*lap(u) - u + u^2*v)/T", "v": "(60*L^2*lap(v) + p/U - u^2*v/U^2)/T"},
            {"p": 3.5, "L": length, "T": time, "U": field},
            {"u": "p*U", "v": "1/(p*U)"},
            sc.Interval(9 * length),
        )
        return sc.switch(sc.trace(problem, "p", (1.2, 3.5), max_step=0.1).special[-1])[0]

    plain, other = arm(1, 1, 1), arm(length, time, field)
    assert [point.kind for point in other.special] == [point.kind for point in plain.special]
    assert places(other) == near(places(plain))
    assert other[-1]["rms_u"] / field == near(plain[-1]["rms_u"])
    assert other[-1].unstable == plain[-1].unstable
