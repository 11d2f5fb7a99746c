"""The parser's and the validator's complaints, as sentences that name the key and the cause."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from spotcont.studies.errors import StudyError
from spotcont.studies.table import COMMA_HINT, shown

_SHOWN = 5  # faults in one message

_SYNTAX_HINTS = {
    r"=\s*[-+]?\d+,\d": COMMA_HINT,
    r"^```": "remove the fences that came with the copied text",
    r"[=\[,]\s*[\u201c\u201d\u201e\u2018\u2019]": 'use straight quotes, as in "text"',
    r'"[^"]*\\': "put text with backslashes in single quotes, or use / in paths",
    r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))": "a number needs a digit on each side of its point",
    r"=\s*(?i:true|false)\b": "write true and false in lower case",
    r"=\s*[\[(]*\s*\(": "lists go in square brackets",
    r"=\s*[^\W\d]": "text and formulas go in quotes",
    r"=\s*[\d.]+\s*[*/^]": "write one number, or a formula in quotes where the key allows one",
    r"^\s*[\w-]+\s*:": "write key = value",
}
_EXPECTED = {
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table, as in { name = value }",
}


def syntax_message(error: tomllib.TOMLDecodeError, text: str) -> str:
    found = re.search(r" \(at line (\d+), column \d+\)", str(error))
    if found is None:
        return f"this is not valid TOML: {error}; is a bracket or a quote left open?"
    line = text.split("\n")[int(found[1]) - 1].strip()
    cause = str(error).replace(found[0], "")
    if "twice" in cause or "overwrite" in cause:
        cause = "this is given twice; a table that repeats needs double brackets, [[analysis]]"
    else:
        cause = next((hint for form, hint in _SYNTAX_HINTS.items() if re.search(form, line)), cause)
    return f"line {found[1]}, `{line[:80]}`: {cause}"


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        faults = [_sentence(fault) for fault in error.errors()]
        more = [f"and {len(faults) - _SHOWN} more"] * (len(faults) > _SHOWN)
        raise StudyError("\n  ".join(faults[:_SHOWN] + more)) from None


def _sentence(fault: Any) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "value_error":
        cause = str(context["error"])
    elif kind == "missing":
        cause = "this key is needed"
    elif kind == "too_long":
        cause = f"has more entries than the limit of {context['max_length']:,}"
    elif kind == "less_than_equal":
        cause = f"{shown(fault['input'])} is past the limit of {context['le']:,}"
    elif kind in _EXPECTED:
        cause = f"must be {_EXPECTED[kind]}, not {shown(fault['input'])}"
    else:
        cause = fault["msg"][0].lower() + fault["msg"][1:]
    # The validator names the members of a union with brackets; users never wrote those.
    parts = [part for part in fault["loc"] if "[" not in str(part)]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)
    return f"{place.lstrip('.')}: {cause}" if place else cause
