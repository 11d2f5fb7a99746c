import ast
import doctest
import inspect
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import spotcont as sc

PACKAGE = Path(sc.__file__).parent


def test_importing_is_light():
    script = (
        "import sys, spotcont as sc\n"
        "print('numpy' in sys.modules)\n"
        "sc.solve(sc.Ring(sc.Schnakenberg(eps=0.02, a=6), n=2)).stable\n"
        "print(*{'sympy', 'matplotlib', 'h5py', 'plotly', 'rich'} & set(sys.modules))"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert loaded.stdout.split() == [b"False"]


@pytest.mark.parametrize("name", sc.__all__)
def test_public_names_explain_their_arguments_and_result(name):
    thing = getattr(sc, name)
    text = inspect.getdoc(thing)
    sections = set(re.findall(r"^(\w+)\n-{3,}$", text, re.M))
    assert "Examples" in sections
    assert sections & {"Parameters", "Attributes"}
    assert isinstance(thing, type) or "Returns" in sections
    if "Parameters" in sections:
        arguments = [each for each in inspect.signature(thing).parameters if each[0] != "_"]
        assert [each for each in arguments if not re.search(rf"\b{each}\b", text)] == []


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
@pytest.mark.parametrize("name", sc.__all__)
@pytest.mark.thread_unsafe(reason="doctest replaces sys.stdout")
def test_examples_in_docstrings_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    things = [getattr(sc, name)]
    if name == "Point":  # the methods that every result inherits
        things += [base for base in sc.Point.__mro__[1:-1]]
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for thing in things:
        for example in doctest.DocTestFinder().find(thing, globs={"__name__": "__main__"}):
            runner.run(example)
    assert runner.tries
    assert not runner.failures


@pytest.mark.slow
def test_a_type_checker_sees_names_and_keywords(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import spotcont as sc\n"
        "ring = sc.Ring(sc.Schnakenberg(eps=0.02, a=6), n=2)\n"
        "sc.trace(ring, 'a', (4, 20), max_step=0.1).plot('a', 'S1', title='Two spots')\n"
        "sc.trcae(ring, 'a', (4, 20))\n"
        "sc.trace(ring, 'a', (4, 20), max_stpe=0.1)\n"
        "sc.solve(ring).plot(titel='Two spots')\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(script)]
    report = subprocess.run(command, capture_output=True, text=True, cwd=PACKAGE.parent).stdout
    assert re.findall(r"script.py:(\d+): error", report) == ["4", "5", "6"]


def test_no_class_name_has_two_meanings():
    """The tables of a study file are named for the classes that they build."""
    homes = defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef) and node.name[0] != "_":
                homes[node.name].append(str(path.relative_to(PACKAGE)))
    twice = {
        name: paths
        for name, paths in homes.items()
        if len([p for p in paths if not (p.startswith("studies") and name in sc.__all__)]) > 1
    }
    assert twice == {}


def test_the_engine_says_nothing_of_spots():
    sources = (PACKAGE / "continuation").rglob("*.py")
    code = {path.name: ast.parse(path.read_text(encoding="utf-8")) for path in sources}
    names = {
        (file, getattr(node, "attr", None) or node.id)
        for file, tree in code.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Name | ast.Attribute)
    }
    assert [pair for pair in names if re.search("spot|SPLITTING|DEPINNING", pair[1])] == []
