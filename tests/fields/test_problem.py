import pickle

import numpy as np
import pytest

import spotcont as sc

LINE, RING = sc.Interval(1), sc.Interval(1, periodic=True)


def posed(formula="lap(u) - u", start=1, domain=LINE, **options):
    return sc.ReactionDiffusion({"u": formula}, {"a": 1}, {"u": start}, domain, **options)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"formula": "-a*lap(u) - u"}, "ill-posed: the diffusion of u has the wrong sign"),
        ({"mass": {"u": -1}}, "ill-posed"),
        ({"formula": "-u", "walls": {"u": sc.Dirichlet(0)}}, "u does not diffuse"),
        ({"formula": "lap(u) + dy(u)"}, "uses dy, but an interval has only x"),
        ({"formula": "lap(u) + y"}, "unknown name 'y'"),
        ({"start": "log(x - 0.5)"}, "the start of u is not finite at x ="),
        ({"start": np.nan}, "the start of u is not finite"),
        ({"start": "u"}, "the start of u may depend only on"),
        ({"start": lambda x: x[:3]}, "one real number for each"),
        ({"start": np.ones(9)}, "the mesh is not known"),
        ({"start": "cos(200*x)", "max_unknowns": 30}, "raise max_unknowns"),
        ({"formula": "-lap(lap(u))"}, "Add a field of mass 0"),
        ({"formula": "lap(u)^2"}, "not linear in its second derivatives"),
        ({"formula": "grad(u)"}, "uses grad where a number belongs"),
        ({"formula": "div(u)"}, "takes div of a number"),
        ({"formula": "heav(x - 0.5)*lap(u)"}, "derivative of a jump"),
        ({"definitions": {"f": "g", "g": "f"}}, "go round in a circle"),
        ({"mass": {"u": "x"}}, "the mass of u may depend only on parameters"),
        ({"walls": {"w": sc.Dirichlet(0)}}, "'w' is not one"),
        ({"walls": {"u": 0}}, "must be Dirichlet"),
        ({"walls": {"u": {"top": sc.Dirichlet(0)}}}, "its sides are left, right"),
        ({"walls": {"u": sc.Dirichlet(0)}, "domain": RING}, "a periodic domain has no wall"),
        ({"domain": (0, 1)}, "domain must be a shape"),
        ({"resolution": 0}, "resolution must be positive"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        posed(**arguments)


def test_cross_diffusion_can_be_ill_posed_too():
    equations = {"u": "lap(u) + 3*lap(v)", "v": "lap(u) + lap(v)"}
    with pytest.raises(ValueError, match="matrix of diffusion"):
        sc.ReactionDiffusion(equations, {}, {"u": 1, "v": 1}, LINE)


def test_what_cannot_be_followed_is_refused():
    with pytest.raises(ValueError, match="the formulas use t"):
        sc.solve(posed("lap(u) - u + sin(t)"))
    with pytest.raises(ValueError, match="length must be positive"):
        sc.trace(posed(), "length", (-1, 2))
    with pytest.raises(ValueError, match="deflate"):
        sc.explore(posed(), "a", (0, 2), deflate=True)


def test_a_branch_says_where_its_mesh_runs_out():
    problem = posed("lap(u) - a^2*u", walls={"u": sc.Dirichlet(1)}, max_unknowns=40)
    with pytest.warns(sc.ValidityWarning, match="max_unknowns"):
        branch = sc.trace(problem, "a", (1, 500))
    assert branch.ends == ("bound", "limit") and "max_unknowns" in branch.ends[1].message
    assert branch["mean_u"] == pytest.approx(2 * np.tanh(branch["a"] / 2) / branch["a"], rel=1e-4)


@pytest.fixture(scope="module")
def layer():
    """Its mesh changes several times."""
    return sc.trace(posed("lap(u) - a^2*u", walls={"u": sc.Dirichlet(1)}), "a", (1, 200))


def test_a_branch_of_several_meshes_is_sampled_extended_and_saved(layer, tmp_path):
    assert len({len(state) for state in layer.states}) > 2
    layer.save(tmp_path / "layer.h5")
    for branch in (layer, sc.load(tmp_path / "layer.h5"), pickle.loads(pickle.dumps(layer))):
        for a in (150, branch["a"][branch.starts[1]]):
            (point,) = branch.at(a=a)
            assert point.fields(0.01)["u"] == pytest.approx(
                np.cosh(0.49 * a) / np.cosh(a / 2), abs=1e-4
            )
    assert layer.extend((1, 900))[-1]["mean_u"] == pytest.approx(2 / 900, rel=1e-4)
    assert sc.solve(layer[0], a=700)["mean_u"] == pytest.approx(2 / 700, rel=1e-4)


def test_extremes_lie_between_the_nodes_and_fields_are_nan_outside():
    peak = "exp(-3*((x - 0.3123)^2 + (y + 0.217)^2))"
    point = sc.solve(posed(f"{peak} - u", domain=sc.Disk()))
    assert point["max_u"] == pytest.approx(1, abs=5e-5)
    assert point["min_u"] == pytest.approx(
        np.exp(-3 * (1 + np.hypot(0.3123, 0.217)) ** 2), abs=5e-5
    )
    values = point.fields([[(0.3123, -0.217), (2, 0)]])["u"]
    assert values.shape == (1, 2) and np.isnan(values).tolist() == [[False, True]]


@pytest.mark.slow
def test_a_conserved_integral_is_a_parameter():
    problem = sc.ReactionDiffusion(
        {"u": "0.01*lap(u) + f", "v": "lap(v) - f/s"},
        {"s": 1, "tau": 2},
        {"u": 0.1, "v": 1.4},
        sc.Interval(2),
        definitions={"f": "v*(0.067 + u^2/(1 + u^2)) - u"},
        mass={"v": "tau"},
    )
    assert problem.params["total"] == pytest.approx(2 * (0.1 + 2 * 1.4))
    trunk = sc.trace(problem, "total", (5, 9), max_step=0.1)
    arm = sc.switch(trunk.special[0])[0]
    assert trunk[0].stable and (arm["max_u"] - arm["min_u"]).max() > 0.5
    assert 2 * (arm["mean_u"] + 2 * arm["mean_v"]) == pytest.approx(arm["total"])
    point = sc.solve(trunk[0], s=1.2)
    assert 2 * (point["mean_u"] + 2.4 * point["mean_v"]) == pytest.approx(5)


def test_a_parameter_that_would_break_a_total_is_named():
    problem = sc.ReactionDiffusion({"u": "lap(u) - a*u"}, {"a": 0}, {"u": 3}, LINE)
    with pytest.raises(ValueError, match="holds only at a = 0"):
        sc.trace(sc.solve(problem), "a", (0, 1))
    assert sc.solve(problem, a=1)["max_u"] == pytest.approx(0, abs=1e-12)


def test_a_flat_state_feels_a_narrow_well():
    """Poeschl and Teller's: the ground state of u'' + 2 k^2 sech(k x)^2 u grows at the rate k^2."""
    problem = posed("lap(u) + (2*50^2/cosh(50*(x - 0.4))^2 - a)*u - u^3", start=0)
    (onset,) = sc.trace(problem, "a", (1000, 4000), max_step=0.2).special
    assert onset["a"] == pytest.approx(2500, rel=1e-5)


def test_the_locus_of_a_turing_point_crosses_meshes(schnakenberg):
    (onset,) = sc.trace(schnakenberg(sc.Interval(5)), "p", (2, 4), max_step=0.2).special
    curve = sc.locus(onset, "length", (5, 10.5), stability=False)
    assert curve.ends == ("bound", "bound") and len(curve.problems) > 1
    assert curve["p"] == pytest.approx(schnakenberg.onset(np.pi / curve["length"]), rel=1e-6)


@pytest.mark.slow
def test_the_locus_of_a_fold_finds_its_cusp():
    walls = {"u": sc.Dirichlet(0)}
    problem = sc.ReactionDiffusion(
        {"u": "lap(u) + p*exp(u/(1 + e*u))"}, {"p": 0, "e": 0}, {"u": 0}, LINE, walls=walls
    )
    fold = sc.trace(problem, "p", (0, 8), limits={"max_u": (-1, 9)}).special[0]
    (cusp,) = sc.locus(fold, "e", (0, 0.3)).special
    assert (cusp.kind, cusp["e"]) == ("cusp", pytest.approx(0.2457804, rel=1e-5))


@pytest.mark.slow
def test_explore_lists_each_branch_and_point_once(schnakenberg):
    diagram = sc.explore(schnakenberg(sc.Interval(5), p=3), "length", (2, 11))
    assert (len(diagram), len(diagram.special)) == (5, 3)


@pytest.mark.parametrize("growth, wave", [("a", True), ("a*(1 + x)", False)])
def test_a_wavenumber_is_named_only_for_a_wave(growth, wave):
    problem = posed(f"3*lap(u) + {growth}*u - u^3", start=0, walls={"u": sc.Robin(2)})
    (onset,) = sc.trace(problem, "a", (0.5, 6), max_step=0.3).special
    assert onset.note.startswith("Turing") == ("wavenumber" in onset) == wave
    if wave:
        assert 3 * onset["wavenumber"] ** 2 == pytest.approx(onset["a"], rel=1e-6)
