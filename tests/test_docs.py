import ast
import io
import json
import re
import runpy
import sys
import tokenize
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import pytest

import spotcont as sc
from spotcont.reports import validation

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "docs").glob("*.ipynb"))
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def examples(page):
    text = page.read_text(encoding="utf-8")
    if page in NOTEBOOKS:
        cells = json.loads(text)["cells"]
        return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return re.findall(r"^```python\n(.*?)^```", text, re.S | re.M)


def stated_outputs(example):
    """By the line on which a print begins: the comment that ends it, and those right below."""
    tokens = tokenize.generate_tokens(io.StringIO(example).readline)
    comments = {token.start[0]: token for token in tokens if token.type == tokenize.COMMENT}
    stated = {}
    for node in ast.walk(ast.parse(example)):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "print":
            lines = [node.end_lineno] * (node.end_lineno in comments)
            below = node.end_lineno + 1
            while below in comments and comments[below].line.lstrip().startswith("#"):
                lines.append(below)
                below += 1
            if lines:
                stated[node.lineno] = " ".join(comments[line].string[1:] for line in lines)
    return stated


def agrees(stated, printed):
    """Words must be equal, and numbers equal to the digits stated. "..." skips anything."""

    def words(text):
        return re.findall(rf"\.\.\.|{NUMBER}|[^\W\d]\w*", re.sub(r"np\.\w+\(", "", text))

    def same(word, other):
        if not (re.fullmatch(NUMBER, word) and re.fullmatch(NUMBER, other)):
            return word == other
        last_digit = Decimal(1).scaleb(Decimal(word).as_tuple().exponent)
        return abs(Decimal(word) - Decimal(other)) <= last_digit / 2

    found, reached = words(printed), {0}
    for word in words(stated):
        if word == "...":
            reached = set(range(min(reached, default=len(found) + 1), len(found) + 1))
        else:
            reached = {i + 1 for i in reached if i < len(found) and same(word, found[i])}
    return len(found) in reached


@pytest.mark.parametrize(
    ("stated", "printed", "expected"),
    [
        ("2.0576 True", "2.05761 True", True),
        ("2.0577 True", "2.05761 True", False),
        ("2.0576 True", "2.05761 False", False),
        ("[1.5e-6, 2]", "[np.float64(1.52e-06), 2.0]", True),
        ("fold", "fold hopf", False),
        ("fold ... 3", "fold at a = 3.2", True),
        ("hopf ...", "fold at a = 3.2", False),
    ],
)
def test_the_comparison_of_output(stated, printed, expected):
    assert agrees(stated, printed) == expected


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
@pytest.mark.parametrize(
    "page",
    [*filter(examples, PAGES), *(pytest.param(p, marks=pytest.mark.slow) for p in NOTEBOOKS)],
    ids=lambda page: page.name,
)
def test_examples_run_and_print_what_they_state(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = defaultdict(io.StringIO)

    def record(*values, **options):
        caller = sys._getframe(1)
        print(*values, **options | {"file": printed[caller.f_code.co_filename, caller.f_lineno]})

    names, wrong = {"__name__": "__main__", "print": record}, []
    for number, example in enumerate(examples(page), 1):
        name = f"{page.name}, example {number}"
        exec(compile(example, name, "exec"), names)
        for line, stated in stated_outputs(example).items():
            if not agrees(stated, output := printed[name, line].getvalue()):
                wrong.append(f"{name}, line {line}: states {stated!r}, but prints {output!r}")
    assert not wrong, "\n".join(wrong)
    if page in NOTEBOOKS:  # it neither prints nor writes, but shows its plots
        assert names["ax"].lines
    else:
        assert printed or any(tmp_path.iterdir())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_listed():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in sc.__all__ if not re.search(f"`{name}[(`]", page)] == []


@pytest.mark.thorough
def test_the_validation_table_is_current():
    page = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    printed = dict(re.findall(r"^\| (.*?) +\| [\d.]+ +\| ([\d.]+) ", page, re.M))
    computed = {row.quantity: row.ours for row in validation.compare()}
    assert {name: float(value) for name, value in printed.items()} == pytest.approx(computed, 1e-5)


def test_the_gallery_shows_every_study():
    page = runpy.run_path(ROOT / "diagrams" / "build.py")["page"]()
    assert (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8") == page
