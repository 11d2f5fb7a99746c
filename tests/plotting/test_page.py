"""The interactive page. Tests marked `browser` click through it in headless Chromium."""

import json
import re
import shutil

import pytest
from pytest import approx

import spotcont as sc
from spotcont.plotting.page import write_page

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")

TITLE = "Two <b>spots</b> & $5 </title></script>"
NAME = "<i>size</i> %{x} $a$ </script>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def diagram():
    ring = sc.Ring(sc.Schnakenberg(eps=0.02, a=6), n=2, r0=0.4536315)
    return sc.explore(ring, "a", (4.3, 8), deflate=False)


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


def test_the_page_holds_every_point(diagram, tmp_path):
    diagram.plot("a", "S1 - S2", path=tmp_path / "d.html")
    entries = data_of(tmp_path / "d.html")["branches"]
    for branch, entry in zip(diagram, entries, strict=True):
        assert entry["columns"]["S1 - S2"][0] == approx(branch["S1"] - branch["S2"])
        assert [len(p["spectrum"]["values"]) for p in entry["points"]] == branch.unstable.tolist()
        assert entry["points"][0]["pattern"]["spots"][0][:2] == approx([0.4536315, 0], abs=1e-5)


def test_a_result_without_its_functions_still_gets_a_page(tmp_path, recwarn):
    branch = sc.trace(sc.Function(lambda x, p: p["r"] - x**2, {"r": 1}, [1.0]), "r", (-1, 2))
    branch.save(tmp_path / "b.h5")
    sc.load(tmp_path / "b.h5").plot(path=tmp_path / "b.html")
    assert len(data_of(tmp_path / "b.html")["branches"][0]["points"]) == len(branch)


def test_refusals_name_the_cause_and_write_nothing(diagram, tmp_path):
    with pytest.raises(ValueError, match="needs a branch or a diagram"):
        diagram.special[0].plot(path=tmp_path / "d.html")
    with pytest.raises(ValueError, match="unknown name 'S3'"):
        diagram.plot("a", "S3", path=tmp_path / "d.html")
    assert not any(tmp_path.iterdir())


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def opened(browser):
    """Opens a file offline. The test fails if the page reports an error or asks for anything."""
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 900})
    page, faults = context.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request))

    def open_file(path):
        page.goto(path.as_uri())
        page.wait_for_selector("#diagram .point")
        return page

    yield open_file
    context.close()
    assert faults == []


def pixel(page, x, y):
    return page.evaluate(
        """([x, y]) => {
            const plot = document.getElementById("diagram"), box = plot.getBoundingClientRect();
            const { xaxis, yaxis } = plot._fullLayout;
            return [box.x + xaxis._offset + xaxis.d2p(x), box.y + yaxis._offset + yaxis.d2p(y)];
        }""",
        [x, y],
    )


def click(page, x, y):
    page.mouse.move(*pixel(page, x, y))
    page.wait_for_selector("#diagram .hovertext")
    page.mouse.click(*pixel(page, x, y))
    page.wait_for_selector("#details")


def fetched(page, **results):
    exec(page.inner_text("#code"), results)
    return results["point"]


def plotted(page, plot, expression):
    return page.evaluate(f"(plot => {expression})(document.getElementById('{plot}'))")


@pytest.mark.browser
def test_a_click_shows_the_point_and_the_code_that_fetches_it(diagram, opened, tmp_path):
    diagram.plot("a", "S1", path=tmp_path / "d.html")
    page, arm = opened(tmp_path / "d.html"), diagram.branches[1]
    point = arm[-3]
    click(page, point["a"], point["S1"])
    assert fetched(page, diagram=diagram).state == approx(point.state)
    values = dict(row.split("\t") for row in page.inner_text("#values").splitlines())
    assert {name: float(values[name]) for name in point.names} == approx(
        {name: point[name] for name in point.names}
    )
    assert float(page.inner_text("#spectrum-values")) == approx(point.eigenvalues[0].real)
    assert page.inner_text("#verdict").endswith("unstable (gcep)")
    first, second = plotted(page, "pattern", "plot.layout.shapes.map(s => s.x1 - s.x0)")
    assert (first / second) ** 2 == approx(point["S1"] / point["S2"], 1e-3)
    page.keyboard.press("ArrowRight")
    assert fetched(page, diagram=diagram)["a"] == arm[-2]["a"]


@pytest.mark.browser
def test_zooming_hiding_and_choosing_axes(diagram, opened, tmp_path):
    diagram.plot("a", "S1", path=tmp_path / "d.html")
    page = opened(tmp_path / "d.html")
    page.mouse.move(*pixel(page, 5, 3))
    page.mouse.down()
    page.mouse.move(*pixel(page, 6, 1), steps=4)
    page.mouse.up()
    page.wait_for_function("document.getElementById('diagram').layout.xaxis.range[1] < 7")
    page.locator("#branches input").nth(1).click()
    assert set(plotted(page, "diagram", "plot.data.flatMap(d => d.customdata.map(c => c[0]))")) == {
        0,
        2,
    }
    assert plotted(page, "diagram", "plot.layout.xaxis.range") == approx([5, 6], abs=0.02)
    page.select_option("#y", "mu")
    assert page.text_content("#diagram .ytitle") == "mu"
    drawn = plotted(page, "diagram", "plot.data.flatMap(d => d.y)")
    assert max(drawn) == approx(max(diagram.branches[i]["mu"].max() for i in (0, 2)))
    page.click("#none")
    assert page.locator("#diagram .point").count() == 0


@pytest.mark.browser
def test_titles_and_names_stay_text(opened, tmp_path):
    class Named(sc.Function):
        def quantities(self, x, p):
            return {NAME: x[0]}

    branch = sc.trace(Named(lambda x, p: p["r"] - x**2, {"r": 1}, [1.0]), "r", (-1, 2))
    write_page({'results["<b>"]': branch}, tmp_path / "b.html", title=TITLE)
    page = opened(tmp_path / "b.html")
    click(page, 2, 2**0.5)
    assert page.title() == page.inner_text("h1") == TITLE
    assert page.text_content("#diagram .ytitle") == NAME
    assert NAME in page.inner_text("#values")
    assert fetched(page, results={"<b>": branch})[NAME] == approx(2**0.5)
    assert page.locator("b, i").count() == 0


@pytest.mark.browser
def test_a_click_on_an_envelope_shows_the_orbit(opened, tmp_path):
    ode = sc.Symbolic({"x": "y", "y": "(mu - x^2)*y - x"}, {"mu": -1}, {"x": 0, "y": 0})
    diagram = sc.explore(ode, "mu", (-1, 1), orbits=True)
    diagram.plot("mu", "x", path=tmp_path / "d.html")
    page, orbit = opened(tmp_path / "d.html"), diagram.branches[1][-1]
    click(page, orbit["mu"], orbit["min_x"])
    assert fetched(page, diagram=diagram) is orbit
    assert float(page.inner_text("#spectrum-values")) == approx(orbit.multipliers[0].real)
    assert max(plotted(page, "orbit", "plot.data[0].x")) == approx(orbit["period"])
    page.select_option("#orbit-x", "y")
    assert max(plotted(page, "orbit", "plot.data[0].x")) == approx(orbit["max_y"], 0.01)


@pytest.mark.browser
def test_a_click_inside_a_marker_selects_it_and_a_key_names_it(opened, tmp_path):
    ode = sc.Symbolic({"x": "p + x - x^3"}, {"p": -1}, {"x": -1})
    branch = sc.trace(ode, "p", (-1, 1), max_step=0.005)
    branch.plot(path=tmp_path / "b.html")
    page = opened(tmp_path / "b.html")
    assert page.text_content("#markers .textpoint").strip() == "fold"
    for fold, shift in zip(branch.special, [3, -3], strict=True):
        x, y = pixel(page, fold["p"], fold["x"])
        page.mouse.move(x + 1, y + shift)
        page.wait_for_selector(f"#diagram .hovertext:has-text('{fold['p']:.4f}')")
        page.mouse.click(x + 1, y + shift)
        page.wait_for_selector(f"#values:has-text('{fold['p']:.4f}')")
        assert fetched(page, branch=branch) is fold
