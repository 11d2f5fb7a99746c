"""Pictures of fields, read back and compared with exact solutions."""

import base64
import io
import json
import re

import numpy as np
import pytest
from PIL import Image
from pytest import approx

import spotcont as sc
from spotcont.plotting.dispatch import new_axes


def drawn(result, *names, **options):
    return result.plot(*names, ax=new_axes(shown=False), **options)


def page_of(result, path):
    result.plot(path=path)
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


@pytest.fixture(scope="module")
def rod():
    """w = p x (2 - x) / 2."""
    line, walls = sc.Interval(2), {"w": sc.Dirichlet(0)}
    problem = sc.ReactionDiffusion({"w": "lap(w) + p"}, {"p": 1}, {"w": 0}, line, walls=walls)
    return sc.trace(problem, "p", (1, 2))


@pytest.fixture(scope="module")
def plate():
    """w = p (x + 2 y) in a disk."""
    walls = {"w": sc.Dirichlet("p*(x + 2*y)")}
    problem = sc.ReactionDiffusion({"w": "lap(w)"}, {"p": 1}, {"w": 0}, sc.Disk(), walls=walls)
    return sc.trace(problem, "p", (1, 1.1), first_step=0.5, max_step=1)


@pytest.fixture(scope="module")
def wave():
    """u + i v = exp(i (x - 2 t))."""
    equations = {
        "u": "lap(u) - 2*dx(u) + (2 - u^2 - v^2)*u",
        "v": "lap(v) - 2*dx(v) + (2 - u^2 - v^2)*v",
    }
    ring = sc.Interval(2 * np.pi, periodic=True)
    return sc.solve(sc.ReactionDiffusion(equations, {}, {"u": "cos(x)", "v": "sin(x)"}, ring))


@pytest.fixture(scope="module")
def cooling():
    heat = sc.ReactionDiffusion({"w": "lap(w)"}, {}, {"w": "cos(x)"}, sc.Interval(np.pi))
    return sc.simulate(heat, 1, snapshots=5)


def test_profiles_of_a_point_and_of_a_branch(rod):
    x, w = drawn(rod[-1]).lines[0].get_data()
    assert w == approx(x * (2 - x), abs=1e-6) and (x[0], x[-1]) == (0, 2)
    assert drawn(rod[-1], "x", "w/p + x").lines[0].get_ydata() == approx(w / 2 + x)
    heights = [line.get_ydata().max() for line in drawn(rod, "x", "w").lines]
    assert len(heights) > 5 and (min(heights), max(heights)) == approx((0.5, 1), rel=1e-4)


def test_a_field_on_the_axis_of_a_diagram_shows_its_range(rod):
    top, bottom = drawn(rod, "p", "w").lines
    assert top.get_ydata() == approx(rod["p"] / 2) and bottom.get_ydata() == approx(0, abs=1e-9)
    assert drawn(rod[0], "p", "max_w").lines[0].get_xydata().tolist() == [approx([1, 0.5])]


def test_a_map_has_each_value_at_its_place(plate):
    (image,) = drawn(plate[0]).images
    values = image.get_array()
    x = np.linspace(-1, 1, 2 * len(values) + 1)[1::2]
    radii = np.hypot(x, x[:, None])
    assert abs(values - x - 2 * x[:, None])[radii < 1].max() < 1e-4
    assert values.mask[radii > 1.03].all() and not values.mask[radii < 1.01].any()
    assert image.origin == "lower"


def test_the_dispersion_relation():
    equations = {"u": "r*u - w - lap(w) - u^3", "w": "u + lap(u) - w"}
    start, line = {"u": 0, "w": 0}, sc.Interval(4 * np.pi)
    problem = sc.ReactionDiffusion(equations, {"r": 0.1}, start, line, mass={"w": 0})
    _, curve, dots = drawn(sc.solve(problem), "dispersion").lines
    k, growth = curve.get_data()
    assert growth == approx(0.1 - (1 - k**2) ** 2) and 1.5 < k[-1] < 3
    assert dots.get_xdata()[:5] == approx(np.arange(5) / 4)


def test_a_wave_in_space_and_time(wave):
    (mesh,) = drawn(wave).collections
    rows, columns = mesh.get_array().shape
    x, t = np.linspace(0, 2 * np.pi, columns), np.linspace(0, np.pi, rows)[:, None]
    assert abs(mesh.get_array() - np.cos(x - 2 * t)).max() < 1e-4
    x, v = drawn(wave, "v", t=0.3).lines[0].get_data()
    assert v == approx(np.sin(x - 0.6), abs=1e-4)


def test_a_run(cooling):
    assert drawn(cooling).collections[0].get_array()[:, 0].data == approx(np.exp(-cooling.t), 1e-3)
    assert drawn(cooling, "w", t=0.55).lines[0].get_ydata()[0] == approx(np.exp(-0.5), 1e-3)
    assert drawn(cooling.snapshots[-1]).lines[0].get_ydata()[0] == approx(np.exp(-1), 1e-3)
    t, logarithm = drawn(cooling, "t", "log(max_w)").lines[0].get_data()
    assert logarithm == approx(-t, abs=1e-3)


def test_animations_have_a_different_picture_for_each_time(wave, cooling, tmp_path):
    heat = sc.ReactionDiffusion({"w": "lap(w)"}, {}, {"w": "cos(pi*x)"}, sc.Rectangle(1, 1))
    for result, count in [(wave, 3), (cooling, 3), (sc.simulate(heat, 0.1, snapshots=2), 2)]:
        result.animate(tmp_path / "a.gif", frames=3)
        with Image.open(tmp_path / "a.gif") as image:
            assert image.n_frames == count


def test_what_cannot_be_drawn_says_why(rod, plate, tmp_path):
    for result, names, words in [
        (rod[0], ["q"], "unknown name 'q'"),
        (rod[0], ["max_w"], "one number"),
        (rod[0], ["dispersion"], "uniform"),
        (rod[0], ["x", "t", "w"], "do not change"),
        (plate, ["x", "w"], "on an interval"),
        (plate[0], ["x", "w"], "draw a field with"),
    ]:
        with pytest.raises(ValueError, match=words):
            drawn(result, *names)
    with pytest.raises(ValueError, match="do not change"):
        rod[0].animate(tmp_path / "a.gif")
    assert not any(tmp_path.iterdir())


def test_the_page_holds_the_field_of_each_point(rod, plate, tmp_path):
    (entry,) = page_of(rod, tmp_path / "rod.html")["branches"]
    assert [p["fields"][0]["range"][1] for p in entry["points"]] == approx(rod["p"] / 2, rel=1e-3)
    (field,) = page_of(plate, tmp_path / "plate.html")["branches"][0]["points"][0]["fields"]
    shades = np.array(Image.open(io.BytesIO(base64.b64decode(field["images"][0].split(",")[1]))))
    low, high = field["range"]
    # The pixel at (-0.5, 0.5), and a corner outside the disk.
    assert low + (high - low) * shades[32, 32] / 63 == approx(0.5, abs=0.06) and shades[0, 0] == 64
