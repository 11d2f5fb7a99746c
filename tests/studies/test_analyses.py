"""A study gives what the same calls give in Python."""

import numpy as np
import pytest

import spotcont as sc
from spotcont.studies import StudyError

RING = """
model = { eps = 0.02, a = 6 }
problem = { type = "Ring", n = 2, r0 = 0.4536315 }
"""
CUBIC = """
[problem]
type = "Symbolic"
equations = { x = "b + a*X - x^3" }
params = { a = 3, b = 0 }
start = { X = 2 }
quantities = { twice = "2*x" }

[[analysis]]
type = "trace"
parameter = "B"
bounds = [-4, 4]
"""


def analysis(kind, keys=""):
    return f'[[analysis]]\ntype = "{kind}"\n{keys}\n'


def test_overrides_hold_for_one_analysis(study):
    results = study(
        RING
        + analysis("solve", "model = { a = 8 }")
        + analysis("solve", "problem = { n = 1 }")
        + analysis("solve", 'problem = { type = "Ring", n = 2 }')
        + analysis("solve", 'from = "solve"\nparams = { D = 0.25 }')
        + analysis("solve")
    ).run()
    assert list(results) == ["solve", "solve-2", "solve-3", "solve-4", "solve-5"]
    assert [point["S1"] for point in results.values()] == pytest.approx([2, 3, 1.5, 4, 1.5])
    assert results["solve-3"]["r0"] == pytest.approx(0.4536315, rel=1e-6)


def test_switch_follows_on_from_a_trace(study):
    results = study(
        RING
        + analysis("trace", 'parameter = "a"\nbounds = [4.3, 6.5]\nlimits = { s1 = [0, inf] }')
        + analysis("switch")
    ).run()
    weak = min(point["S1"] for point in results["switch"].at(a=5))
    assert weak == pytest.approx(0.6975979, rel=1e-5)


@pytest.mark.parametrize(
    ("point", "x"),
    [
        ('{ kind = "Fold", near = { b = 2 } }', -1),
        ("{ near = { twice = 3 } }", 1),
        ("{ at = { b = 0 }, near = { x = -2 } }", -(3**0.5)),
    ],
)
def test_choosing_a_point(study, point, x):
    chosen = study(CUBIC + analysis("solve", f"point = {point}")).run()["solve"]
    assert chosen["x"] == pytest.approx(x, abs=1e-6)


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ('"fold"', r"2 points fit: \(1\) fold at b = .*\(2\) fold"),
        ('"hopf"', "no hopf was found, only fold"),
        ("{ index = 3 }", "index is 3"),
        ("{ at = { b = 9 } }", "no point has b = 9"),
    ],
)
def test_an_unclear_point_is_never_guessed(study, point, message):
    with pytest.raises(StudyError, match=message):
        study(CUBIC + analysis("solve", f"point = {point}")).run()


def test_locus(study):
    keys = 'point = { kind = "fold", index = 2 }\nparameter = "a"\nbounds = [1, 4]'
    folds = study(CUBIC + analysis("locus", keys)).run()["locus"]
    assert 27 * folds["b"] ** 2 == pytest.approx(4 * folds["a"] ** 3, rel=1e-7)


def test_a_sweep_records_a_special_point_of_each_trace(study):
    keys = """
    grid = { A = { start = 1, stop = 3, num = 3 } }
    each = { type = "trace", parameter = "b", bounds = [-4, 4] }
    record = { kind = "fold", near = { b = 4 } }
    workers = 1
    """
    folds = study(CUBIC + analysis("sweep", keys)).run()["sweep"]
    assert folds["b"] == pytest.approx(2 * (np.array([1, 2, 3]) / 3) ** 1.5)


def test_params_leave_a_schedule_running(study):
    text = RING.replace("a = 6", 'a = "6 + T/10"') + analysis("drift", "t_end = 20\nparams.tau = 2")
    assert study(text).run()["drift"].strengths(20) == pytest.approx([2, 2])


@pytest.mark.parametrize(
    "domain",
    [
        'type = "Ellipse", semi_x = 1.25, semi_y = 0.8',
        'type = "Curve", x = "L*cos(T)", y = "sin(t)/l", params = { L = 1.25 }',
        'type = "Curve", file = "wall.csv"',
        'type = "Curve", points = POINTS',
    ],
)
def test_four_ways_to_give_an_ellipse(study, tmp_path, domain):
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    wall = np.column_stack([1.25 * np.cos(angles), 0.8 * np.sin(angles)])
    np.savetxt(tmp_path / "wall.csv", wall, delimiter=";")
    spots = [[0.5, 0.2], [-0.6, -0.1]]
    text = f"""
    model = {{ eps = 0.02, a = 8, domain = {{ {domain.replace("POINTS", str(wall.tolist()))} }} }}
    problem = {{ type = "Pattern", positions = {spots} }}
    analysis = "solve"
    """
    expected = sc.solve(sc.Pattern(sc.Schnakenberg(0.02, 8, domain=sc.Ellipse(1.25, 0.8)), spots))
    assert study(text).run()["solve"]["S1"] == pytest.approx(expected["S1"], rel=1e-6)


def test_the_pde_analyses(study):
    results = study(
        'model = { eps = 0.05, a = 6 }\nproblem = { type = "Pattern", positions = [[0, 0]] }\n'
        + analysis("solve", 'problem = { type = "FullPDE", resolution = 0.7 }')
        + analysis("simulate", 'from = "solve"\nt_end = 1\nsnapshots = 2')
    ).run()
    assert isinstance(results["solve"].problem, sc.FullPDE)
    assert results["solve"]["S1"] == pytest.approx(3, rel=0.02)
    assert results["simulate"].strengths(1) == pytest.approx([3], rel=0.02)


def test_titles_and_labels_stay_text(study, tmp_path):
    text = "title = '$\\bad{'\n" + CUBIC + "label = '$\\worse$'\n[plot]\ntitle = '$a^$'\n"
    read = study(text + "x = 'B'\ny = 'x/2'\nxlim = [-1, 1]")
    results = read.run()
    figure = read.plot(results)
    figure.savefig(tmp_path / "figure.png", dpi=30)
    (ax,) = figure.axes
    assert (ax.get_title(), ax.get_xlim()) == ("$a^$", (-1, 1))
    highest = max(np.nanmax(line.get_ydata()) for line in ax.lines if len(line.get_ydata()))
    assert highest == pytest.approx(results["trace"]["x"].max() / 2)
