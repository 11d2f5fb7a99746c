import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image
from pytest import approx

import spotcont as sc
from spotcont.plotting.style import axis_label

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
    assert len(curves(ax, solid=False)) == 4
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
    [("tau", r"$\tau$"), ("a1/a", "$a_{1} / a$"), ("my_rate", "my_rate"), ("$x$", r"\$x\$")],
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
