import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from PIL import Image
from pytest import approx

import spotcont as sc
from spotcont.plotting.sketches import outline
from spotcont.plotting.style import axis_label, typeset

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def diagram():
    return sc.explore(sc.Ring(sc.Schnakenberg(eps=0.02, a=6), n=2, r0=0.4536315), "a", (4, 20))


@pytest.fixture(scope="module")
def run():
    defects = [sc.Hole((0, 0.6)), sc.Source((0.7, 0), a1=5)]
    model = sc.Schnakenberg(eps=0.03, a="10 + 0.03*t", defects=defects)
    return sc.drift(sc.Pattern(model, [(0.55, 0)]), 100, surgery=True)


def curves(ax, solid):
    lines = [line for line in ax.lines if line.get_linewidth() > 1 and len(line.get_xdata()) > 1]
    return [line for line in lines if (line.get_linestyle() == "-") == solid]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_line_is_solid_exactly_where_it_is_stable(diagram):
    ax = diagram.plot("a", "S1")
    (stable,) = curves(ax, solid=True)
    assert sorted(stable.get_xdata()[[0, -1]]) == approx([4.450608, 4 * 4.302448], 1e-6)
    assert len([line for line in curves(ax, solid=False) if line.get_alpha() is None]) == 4
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$a$", "$S_{1}$")


def test_special_points_are_named_without_overlap(diagram):
    ax = diagram.plot("a", "S1")
    ax.figure.canvas.draw()
    assert {text.get_text().split()[0].strip(",") for text in ax.texts} == {
        "pitchfork",
        "Hopf",
        "splitting",
    }
    boxes = [matplotlib.text.Text.get_window_extent(text) for text in ax.texts]
    assert not any(a.overlaps(b) for i, a in enumerate(boxes) for b in boxes[:i])


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("pdf", b"%PDF"), ("svg", b"<svg")])
def test_formats(diagram, tmp_path, suffix, mark):
    before = dict(matplotlib.rcParams)
    diagram.plot(path=tmp_path / f"d.{suffix}", title=r"costs $5 and $\broken{")
    assert mark in (tmp_path / f"d.{suffix}").read_bytes()[:400]
    assert dict(matplotlib.rcParams) == before


def test_loci_share_axes_with_their_own_colours():
    cusp = sc.Symbolic({"x": "a + b*x - x^3"}, params={"a": 0, "b": 1}, start={"x": 1})
    ax = pyplot.subplots()[1]
    for fold, name in zip(sc.trace(cusp, "a", (-2, 2)).special, ["one", "_$two$"], strict=True):
        assert sc.locus(fold, "b", (0.5, 2)).plot("b", "a", ax=ax, label=name) is ax
    assert len({line.get_color() for line in curves(ax, solid=True)}) == 2
    assert legend(ax) == ["one", r"_\$two\$"]


def test_formulas_as_axes(diagram):
    (stable,) = curves(diagram.plot("a", "S1^2 + S2^2"), solid=True)
    assert stable.get_ydata() == approx(stable.get_xdata() ** 2 / 8)
    with pytest.raises(ValueError, match="unknown name 'S3'"):
        diagram.plot("a", "S3")


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("tau", r"$\tau$"),
        ("a1/a", "$a_{1} / a$"),
        ("my_rate", "my_rate"),
        ("$x$", r"\$x\$"),
        ("\u03b2\u2081", "$\u03b2_{1}$"),
        ("k_on", r"$k_{\mathrm{on}}$"),
        ("g_{Na}", r"$g_{\mathrm{Na}}$"),
        ("[Ca]", "[Ca]"),
        ("S0_2", "$S_{0,2}$"),
        ("max_height2", "max height of spot 2"),
        ("2*3*x**2", r"$2 \cdot 3 \, x ^2$"),
        ("x^10", "x^10"),
        ("1e-3*x", "1e-3*x"),
    ],
)
def test_labels(name, label):
    assert axis_label(name) == label


def test_paths_show_defects_and_events(run):
    assert {"hole", "source", "pinning"} <= set(legend(run.plot()))
    first, _ = curves(run.plot("t", "S"), solid=True)
    assert first.get_ydata() == approx(run.tracks[0].strengths)


@pytest.mark.parametrize("t", [0, 100])
def test_the_field_peaks_at_the_spot(run, t):
    (image,) = run.plot("v", t=t).images
    values, (left, right, *_) = image.get_array(), image.get_extent()
    column = np.unravel_index(values.argmax(), values.shape)[1]
    assert left + (right - left) * (column + 0.5) / values.shape[1] == approx(
        run.positions(t)[0, 0], abs=0.01
    )
    assert values.max() == approx(run.heights(t)[0], 0.01)


def test_points_draw_their_profile_or_field(diagram):
    (profile,) = sc.solve(sc.Core(3.1)).plot().lines
    assert profile.get_ydata()[0] == approx(0.7202137)
    assert diagram.branches[0].at(a=3.6 * 2)[0].plot().images[0].get_array().max() == approx(
        0.6435, 0.01
    )


def test_animation(run, tmp_path):
    run.animate(tmp_path / "run.gif", frames=4)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 4


def test_no_name_or_title_breaks_the_maths():
    pieces = [*"a$\\_^{}*/()=. 2%#'\u03b1\u2081\u00e9", "tau", "S1", "**", " = 5", "k_on", "^2"]
    random, parser = np.random.default_rng(0), matplotlib.mathtext.MathTextParser("path")
    for _ in range(400):
        text = "".join(random.choice(pieces, random.integers(1, 7)))
        for label in (axis_label(text), typeset(text, ["tau"])):
            if matplotlib.cbook.is_math_text(label):
                assert parser.parse(label).width > 0


@pytest.mark.parametrize(
    ("title", "shown"),
    [
        ("a = 7.2, tau = 137.", r"$a = 7.2$, $\tau = 137$."),
        ("Two spots at a fixed tau", r"Two spots at a fixed $\tau$"),
        ("beta cells, run = 2, $5 to $6", "beta cells, run = 2, $5 to $6"),
    ],
)
def test_only_symbols_in_a_title_become_maths(diagram, title, shown):
    assert diagram.branches[0].plot(title=title).get_title() == shown


def test_what_is_outside_the_theory_is_faded_and_unnamed():
    class Doubtful(sc.Function):
        def cautions(self, x, p):
            return ["too far down"] * bool(x[0] < 0)

    branch = sc.trace(Doubtful(lambda x, p: p["r"] + x - x**3, {"r": 0}, [1.0]), "r", (-2, 2))
    ax = branch.plot()
    lines = curves(ax, solid=True) + curves(ax, solid=False)
    assert min(line.get_ydata().min() for line in lines if line.get_alpha() is None) >= 0
    assert min(line.get_ydata().min() for line in lines if line.get_alpha()) < -1
    (name,) = ax.texts
    assert len(branch.special) == 2
    assert name.xy[1] == approx(3**-0.5)
    assert "outside the theory's range" in legend(ax)


def test_spots_at_rest_are_told_from_held_ones(diagram):
    ax = diagram.plot("a", "S1")
    assert ax.get_legend().get_title().get_text() == "spots held"
    resting = sc.trace(sc.Ring(sc.Schnakenberg(eps=0.02, a=8), n=2), "a", (7, 9))
    resting.plot("a", "S1", ax=ax)
    (halo,) = [line for line in ax.lines if line.get_linewidth() > 4]
    assert halo.get_xdata() == approx(resting["a"])
    assert {"spots held", "spots at rest"} <= set(legend(ax))


def test_a_branch_shows_its_pattern(diagram):
    ax = diagram.plot("a", "S1", patterns=True)
    equal, unequal = (
        [circle.radius for circle in box.findobj(matplotlib.patches.Circle)]
        for box in ax.findobj(matplotlib.offsetbox.DrawingArea)
        if box.findobj(matplotlib.patches.Circle)
    )
    assert equal[0] == approx(equal[1])
    assert max(unequal) > 2 * min(unequal)
    with pytest.raises(ValueError, match="diagram of spots"):
        sc.trace(sc.Core(3), "S", (2, 4), stability=False).plot(patterns=True)


def test_a_point_draws_its_eigenvalues():
    focus = sc.Symbolic({"x": "r*x - 2*y", "y": "2*x + r*y"}, {"r": -0.5}, {"x": 0, "y": 0})
    dots = sc.solve(focus).plot("eigenvalues").lines[0]
    assert dots.get_xydata() == approx(np.array([[-0.5, 2], [-0.5, -2]]))


def test_names_stay_apart_when_the_axes_change_afterwards(diagram):
    ax = diagram.plot("a", "S1")
    ax.get_legend().remove()
    ax.set(xlim=(4, 40), ylim=(0, 12))
    ax.figure.canvas.draw()
    boxes = [matplotlib.text.Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) > 2
    assert not any(a.overlaps(b) for i, a in enumerate(boxes) for b in boxes[:i])


def test_patterns_at_rest_get_a_small_picture_each():
    states = sc.rest_states(sc.Schnakenberg(eps=0.02, a=12), 2)
    figure = states.plot()
    assert len(figure.axes) == len(states)
    dots = [patch for patch in figure.axes[0].patches if hasattr(patch, "radius")]
    assert [np.hypot(*dot.center) for dot in dots] == approx([0.4536315] * 2)
    assert figure.axes[0].get_title() == "0: stable"


def test_a_polygon_keeps_its_corners():
    room = sc.Polygon([(0, 0), (2.1, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
    gaps = np.linalg.norm(outline(room)[:, None] - room.vertices, axis=-1)
    assert gaps.min(axis=0) == approx(0, abs=1e-12)


def test_breathing_spots(tmp_path):
    model = sc.Schnakenberg(eps=0.02, a=7.2, tau=134, gcep="finite-eps")
    steady = sc.trace(sc.Ring(model, n=2, r0=0.4536315), "tau", (134, 136))
    (family,) = sc.switch(steady.special[0])
    orbit = family[-1]
    t = orbit.times[np.argmax(orbit.series()["height1"])]
    (image,) = orbit.plot("v", t=t).images
    assert image.get_array().max() == approx(orbit["max_height1"], 0.02)
    (stable, *_) = curves(sc.Diagram([steady, family]).plot("tau", "height1"), solid=True)
    assert stable.get_ydata() == approx(family["max_height1"][0], 1e-4)
    orbit.animate(tmp_path / "orbit.gif", frames=3)
    with Image.open(tmp_path / "orbit.gif") as gif:
        assert gif.n_frames == 3


def test_names_in_a_crowded_corner_stay_inside_the_picture(tmp_path):
    events = {f"level {n}": lambda x, p, n=n: x[0] - 0.9 - 0.011 * n for n in range(9)}
    line = sc.trace(sc.Symbolic({"x": "p - x"}, {"p": 0}, {"x": 0}), "p", (0, 1), events=events)
    for number, point in enumerate(line.special):
        point.note = f"the same long name\nfor each\nof them, {number}"
    ax = line.plot(path=tmp_path / "p.png")
    ax.figure.set_size_inches(3.5, 2.6)
    ax.figure.savefig(tmp_path / "p.png")
    boxes = [Text.get_window_extent(text) for text in ax.texts if text.get_visible()]
    assert boxes and all(ax.figure.bbox.contains(*xy) for box in boxes for xy in box.corners())
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
