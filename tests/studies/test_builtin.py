"""The built-in studies give the reference values."""

import pytest

from spotcont import Point
from spotcont.studies import read_study
from spotcont.studies.builtin import builtin_studies

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")]

# For each study: an analysis, a kind of special point, a name and its value there.
SPECIAL_POINTS = {
    "two-spot-pitchfork": [
        ("explore", "pitchfork", "a", 4.450608),
        ("explore", "splitting", "a", 4 * 4.302448),
    ],
    "two-spot-fold": [("explore", "fold", "a", 4.690900)],
    "two-spot-hopf": [("in-phase", "double-hopf", "tau", 97.50447)],
    "core": [("trace", "splitting", "S", 4.302448)],
    "pinned-core-thresholds": [("mode-3", "splitting", "a1", 15.31886)],
    "pinned-core-growth": [
        ("a1-1", "splitting", "S", 4.436446),
        ("a1-20", "splitting", "S", 8.953383),
    ],
    "hole-one-spot": [("trace", "fold", "r0", 0.0929712)],
    "hole-two-spots": [("trace", "fold", "r0", 0.1664950), ("trace", "pitchfork", "r0", 0.2573452)],
    "hole-families": [("a-8", "fold", "r0", 0.2521107), ("C-1.2", "fold", "r0", 0.1242986)],
    "hole-fold-curves": [
        ("fold-in-a", "fold", "a", 7.404492),
        ("rest-in-a", "fold", "a", 7.513132),
    ],
    "source-rest-states": [("trace", "fold", "a1", 6 * 0.7208497)],
    "brusselator": [
        ("explore", "pitchfork", "E", 5.959872),
        ("explore", "splitting", "E", 23.816251),
    ],
    "gray-scott": [("explore", "fold", "A", 0.2329713), ("explore", "pitchfork", "A", 0.2428326)],
    "gierer-meinhardt": [("explore", "pitchfork", "D", 1.238075)],
    "saturation": [("explore", "pitchfork", "a", 4.323135)],
    "robin-wall": [("explore", "fold", "a", 15.678099), ("explore", "splitting", "a", 34.555224)],
    "hodgkin-huxley": [
        ("explore", "hopf", "I", 9.775438),
        ("explore", "cycle-fold", "I", 6.260321),
    ],
    "snaking": [("trace", "fold", "r", -0.2887103), ("trace", "fold", "r", -0.3390277)],
    "morris-lecar": [
        ("trace", "fold", "I", 39.96315),
        ("homoclinic", "saddle-node-loop", "I", 39.96315),
    ],
    "source-ring": [("trace", "pitchfork", "r0", 0.418266)],
}
# An analysis, a time and where the first spot is then.
POSITIONS = {
    "hole-drift-two": ("drift", 999, (0.13633, -0.52296)),
    "source-pinning": ("rests", 1000, (0.31551, 0)),
    "pinned-drift": ("drift", 1000, (0.47119, -0.45084)),
}
_COSTLY = {"two-spot-stability-map", "hole-hopf", "ellipse-three-spots", "dumbbell"}
_COSTLY |= {"l-shaped-room", "five-spots-at-rest"}
_COSTLY |= {"gray-scott", "gierer-meinhardt", "saturation", "robin-wall"}
_COSTLY |= {"one-spot-stable-region", "snaking", "morris-lecar"}


def marked(name):
    return pytest.param(name, marks=[pytest.mark.slow] * (name in _COSTLY))


OTHERS = [
    marked(name)
    for name in builtin_studies()
    if name not in SPECIAL_POINTS | POSITIONS and not name.startswith("pde-")
]


def run_and_draw(name):
    study = read_study(name)
    results = study.run()
    assert all(ax.has_data() for ax in study.plot(results).axes)
    return results


@pytest.mark.parametrize("name", builtin_studies())
def test_each_is_valid_and_described(name):
    study = read_study(name)
    assert study.title and study.description


@pytest.mark.parametrize("name", list(map(marked, SPECIAL_POINTS)))
def test_special_points(name):
    results = run_and_draw(name)
    for analysis, kind, quantity, value in SPECIAL_POINTS[name]:
        found = [point[quantity] for point in results[analysis].special if point.kind == kind]
        assert pytest.approx(value, rel=1e-5) in found
    if name.startswith("two-spot") and "explore" in results:
        assert len(results["explore"].branches) == (3 if name.endswith("pitchfork") else 2)


@pytest.mark.parametrize("name", POSITIONS)
def test_positions(name):
    analysis, t, position = POSITIONS[name]
    assert run_and_draw(name)[analysis].positions(t)[0] == pytest.approx(position, abs=1e-5)


@pytest.mark.parametrize("name", OTHERS)
def test_the_others_run_to_their_ends(name):
    for result in run_and_draw(name).values():
        if isinstance(result, Point | list):
            assert (result if isinstance(result, Point) else result[0]).stable
            continue
        for end in getattr(result, "ends", None) or [result.end]:
            assert end in ("finished", "bound", "limit") or "Bogdanov-Takens" in end.message
