"""Names as people type them: in any letter case, and with "epsilon" for "eps"."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeVar

from spotcont.continuation.equations.tokens import RAISED
from spotcont.support.text import brief, listed

_Value = TypeVar("_Value")

_SYNONYMS = {
    "epsilon": "eps",
    "\N{GREEK SMALL LETTER EPSILON}": "eps",
    "\N{GREEK SMALL LETTER TAU}": "tau",
    "disc": "disk",
}
_IDENTIFIER = re.compile(rf"(?<![\w.])(?!\d)[^\W{RAISED}]+")


@lru_cache(maxsize=4096)
def _folded(name: str) -> str:
    bare = re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", name)).casefold()
    return _SYNONYMS.get(bare, bare)


def matches(name: str, known: Collection[str]) -> list[str]:
    return [name] if name in known else [each for each in known if _folded(each) == _folded(name)]


def suggestion(name: str, known: Collection[str]) -> str:
    """The end of a message about an unknown name."""
    by_fold = {_folded(each): each for each in known}
    if close := difflib.get_close_matches(_folded(name)[:100], by_fold, n=1):
        return f"did you mean {by_fold[close[0]]!r}?"
    return f"the choices are {listed(known)}" if known else "there are none to choose from"


def resolve(name: object, known: Collection[str], what: str) -> str:
    """The known name that was meant. An exact match wins, so "a" and "A" can both exist."""
    if not isinstance(name, str):
        raise ValueError(f"the {what} must be text in quotes, not {brief(name)}")
    found = matches(name, known)
    if len(found) > 1:
        raise ValueError(f"the {what} {name!r} could be {' or '.join(found)}")
    if not found:
        raise ValueError(f"unknown {what} {name[:100]!r}; {suggestion(name, known)}")
    return found[0]


def resolve_keys(
    table: Mapping[str, _Value], known: Collection[str], what: str
) -> dict[str, _Value]:
    """The table under the known spellings of its keys."""
    resolved: dict[str, _Value] = {}
    for key, value in table.items():
        name = resolve(key, known, what)
        if name in resolved:
            raise ValueError(f"{name!r} is given twice, the second time as {key!r}")
        resolved[name] = value
    return resolved


def parameters(start: Any, asked: Iterable[str]) -> list[str]:
    """Of a problem or a point, with any conserved total asked for: only solving finds those."""
    totals = [name for name in asked if re.fullmatch(r"total(_\d+)?", name)]
    return list(dict.fromkeys([*start.params, *totals]))


def respell(formula: str, known: Collection[str], calls: bool = True) -> str:
    """A formula with its names in their known spellings. Unknown ones are left for the parser.

    Without `calls`, the names of functions stay as they are.
    """

    def spelling(match: re.Match[str]) -> str:
        if not calls and formula[match.end() :].lstrip().startswith("("):
            return match[0]
        found = matches(match[0], known)
        return found[0] if len(found) == 1 else match[0]

    return _IDENTIFIER.sub(spelling, formula)
