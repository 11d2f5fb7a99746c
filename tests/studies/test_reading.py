"""Files as people type and save them."""

import random
import re

import pytest

from spotcont.studies import StudyError, read_study

CLEAN = """\
title = "Près du trou \N{EN DASH} $5"

[model]
eps = 0.02
a = 10
D = 1
defects = [{ type = "Hole", position = [0, 0], C = 1 }]

[problem]
type = "Ring"
n = 1
r0 = 0.4

[[analysis]]
type = "solve"
params = { eps = 0.02 }
"""
STRENGTH = pytest.approx(2.057593, rel=1e-5)
TRACE = '[[analysis]]\ntype = "trace"\nparameter = "r0"\nbounds = [0.3, 0.5]\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(study, encoding, line_end):
    read = study(CLEAN.replace("\n", line_end).encode(encoding))
    assert read.title == "Près du trou \N{EN DASH} $5"
    assert read.run()["solve"]["S1"] == STRENGTH


def test_a_doubtful_code_page_is_pointed_out(study):
    assert study(b"# \xe9\n" + CLEAN.encode()).title.startswith("Près")
    with pytest.warns(UnicodeWarning, match="Windows-1252"):
        study(CLEAN.replace("Près", "Пятно").encode("cp1251"))


@pytest.mark.parametrize("seed", range(10))
def test_any_letter_case_gives_the_same_result(study, seed):
    rng = random.Random(seed)
    text = "".join(rng.choice([c.upper(), c.lower()]) for c in CLEAN.replace("eps", "epsilon"))
    assert study(text).run()["solve"]["S1"] == STRENGTH


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("eps = 0.02\n", "eps = 0,02\n", r"line 4, `eps = 0,02`: write decimals with a point"),
        ("eps = 0.02\n", 'eps = "0,02"\n', r"model\.eps: .*with a point"),
        ("eps = 0.02\n", 'eps = "0.02"\n', r"model\.eps: .*leave out the quotes"),
        ("eps = 0.02\n", "eps = .02\n", "digit on each side"),
        ("eps = 0.02\n", "eps = nan\n", r"model\.eps: must be a number"),
        ("eps = 0.02\n", "eps = -2\n", "eps must be positive"),
        ("eps = 0.02\n", "", r"model\.eps: this key is needed"),
        ("D = 1", "epsilon = 0.03", "'eps' is given twice"),
        ("D = 1", "D = true", r"model\.D: must be a number, not true"),
        ("a = 10", 'a = "10,5"', r"model\.a: .*with a point"),
        ("a = 10", "a = \"__import__('os').getcwd()\"", "not allowed"),
        ("[0, 0]", "[0,1, 0]", r"model\.defects\[1\]\.position: .*with a point"),
        ("defects", "defcts", "unknown key 'defcts'; did you mean 'defects'"),
        ('"Ring"', '"Rnig"', "did you mean 'Ring'"),
        ('"Ring"', "Ring", "go in quotes"),
        ('"Ring"', "\u201cRing\u201d", "straight quotes"),
        ('type = "Ring"', "", "problem: needs one key 'type'"),
        ("n = 1", "n = 1.5", r"problem\.n: must be a whole number"),
        ("n = 1", "n = 1000000", "past the limit of 2,000"),
        ("{ eps =", "{ tua =", "unknown parameter 'tua'; did you mean 'tau'"),
        ("params = { eps = 0.02 }", "model = { taus = 2 }", "model: unknown key 'taus'"),
        ("params = { eps = 0.02 }", 'problem = { n = "x" }', "problem: n: must be a number"),
        ("params = { eps = 0.02 }", 'from = "later"', "unknown earlier analysis 'later'"),
        ("params = { eps = 0.02 }", 'point = "fold"', "needs an earlier analysis"),
        ("params = { eps = 0.02 }", '[[plot]]\nanalyses = "slove"', r"plot\[1\].*'solve'"),
        ("params = { eps = 0.02 }", TRACE + 'name = "Solve"', "2 analyses are named 'solve'"),
        ("params = { eps = 0.02 }", TRACE + 'from = "solve"\nmodel = { a = 9 }', "use|params"),
        ("params = { eps = 0.02 }", "x = " + "[" * 5000, "nested too deeply"),
        ("params = { eps = 0.02 }", "#" * 2_000_001, "larger than the limit"),
        ("params = { eps = 0.02 }", "\x01\x02", "not a text file"),
    ],
    ids=lambda text: ascii(text[:24]),
)
def test_a_fault_is_named_before_anything_runs(study, old, new, message):
    with pytest.raises(StudyError, match=message):
        study(CLEAN.replace(old, new))


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
def test_a_value_of_any_type_is_read_or_refused_with_its_cause(study):
    rng = random.Random(0)
    values = ["true", '"x"', "[]", "[[1]]", "{}", "{ a = 1 }", "-1", "inf", "2020-01-01", "1e400"]
    places = list(re.finditer(r"(?m)^\w+ = (.*)$", CLEAN + TRACE))
    refused = 0
    for _ in range(150):
        place = rng.choice(places)
        text = place.string[: place.start(1)] + rng.choice(values) + place.string[place.end(1) :]
        try:
            study(text)
        except StudyError as error:
            assert "pydantic" not in str(error)
            refused += 1
    assert refused > 120


def test_finding_a_study(tmp_path):
    assert read_study("Two_Spot_Pitchfork").name == "two-spot-pitchfork"
    with pytest.raises(StudyError, match="did you mean 'two-spot-pitchfork'"):
        read_study("two-spot-pitchfrok")
    with pytest.raises(StudyError, match="there is no file"):
        read_study(tmp_path / "absent.toml")
