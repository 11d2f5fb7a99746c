"""A program that was written against a release keeps working. The pinned files never change."""

import json
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import spotcont as sc

HERE = Path(__file__).parent
RELEASES = ("0.1.0", "0.2.0")  # the second one, too, gives its version as 0.1.0
PAGES = {
    f"{release}-{page}": code
    for release in RELEASES
    for page, code in re.findall(
        r"^### (\S+)\n(.*?)(?=^### |\Z)",
        (HERE / f"manual-{release}.txt").read_text(encoding="utf-8"),
        re.S | re.M,
    )
}
NOW = runpy.run_path(str(HERE / "interface.py"))["interface"]()


def accepts(new, old):
    """Whether every call that fits the old parameters fits the new ones.

    The default of a keyword may become None, where it now depends on the other arguments.
    """
    by_name = {name: (kind, default) for name, kind, default in new}
    positional = [entry for entry in old if "POSITIONAL" in entry[1]]
    keywords = [entry for entry in old if entry[1] == "KEYWORD_ONLY" and entry[0][0] != "_"]
    added = [entry for entry in new if entry[0] not in {name for name, *_ in old}]
    return (
        all(
            ours[:2] == theirs[:2] and theirs[2] in (None, ours[2])
            for ours, theirs in zip(new, positional, strict=False)
        )
        and len(new) >= len(positional)
        and all(
            name in by_name and (default is None or by_name[name][1] in (default, "None"))
            for name, _, default in keywords
        )
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@pytest.fixture(params=RELEASES)
def pinned(request):
    return json.loads((HERE / f"interface-{request.param}.json").read_text(encoding="utf-8"))


def test_every_released_name_is_there(pinned):
    assert [name for name in pinned if name not in NOW] == []


def test_every_released_call_is_accepted(pinned):
    changed = {
        n: NOW.get(n) for n, old in pinned.items() if old and not accepts(NOW.get(n) or [], old)
    }
    assert changed == {}


def test_the_documented_path_of_thresholds_and_symmetries():
    from spotcont.continuation.problem import Symmetry, Threshold

    assert (Threshold, Symmetry) == (sc.Threshold, sc.Symmetry)


@pytest.mark.parametrize(
    "path",
    [
        "spotcont.domains.outer:OuterOperator",
        "spotcont.domains.domain:Domain",
        "spotcont.continuation.orbits.scheme:Scheme",
    ],
)
def test_the_submodules_that_a_manual_named(path):
    assert isinstance(pkgutil.resolve_name(path), type)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", PAGES)
def test_the_released_manual_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile(PAGES[page], page, "exec"), {"__name__": "__main__"})
    assert capsys.readouterr().out or any(tmp_path.iterdir())
