"""The base of every table in a study, and the types of its values."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, model_validator

from spotcont.continuation.equations.expression import ALIASES, CONSTANTS, FUNCTIONS
from spotcont.studies.names import resolve, resolve_keys, respell
from spotcont.support.text import brief

COMMA_HINT = "write decimals with a point, as in 0.5"


class Table(BaseModel):
    """Keys match in any letter case, and values are never converted from another type."""

    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    plurals: ClassVar[dict[str, str]] = {}  # other spellings of keys that may be repeated

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError(f"must be a table of keys and values, not {shown(data)}")
        known = [field.alias or name for name, field in cls.model_fields.items()]
        data = resolve_keys(data, [*known, *cls.plurals], "key")
        for other, key in cls.plurals.items():
            if other in data:
                if key in data:
                    raise ValueError(f"use {key!r} or {other!r}, not both")
                data[key] = data.pop(other)
        return data

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that the file sets, so that defaults stay Python's own."""
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}


def shown(value: Any) -> str:
    """A value as it looks in the file, cut short."""
    return str(value).lower() if isinstance(value, bool) else brief(value, 60)


def type_and_keys(value: Any, choices: Callable[[], Iterable[str]]) -> tuple[Any, dict[str, Any]]:
    """Of a table with a `type`. A bare name is a table with no more keys."""
    if isinstance(value, str):
        return value, {}
    if not isinstance(value, dict):
        raise ValueError(f"must be a table with a type, not {shown(value)}")
    keys = [key for key in value if is_type(key)]
    if len(keys) != 1:
        raise ValueError(f"needs one key 'type', which is one of {', '.join(choices())}")
    return value[keys[0]], {key: item for key, item in value.items() if key != keys[0]}


def is_type(key: str) -> bool:
    return key.strip().casefold() == "type"


def one_of(**tables: type[Table]) -> PlainValidator:
    """Check a table as the kind that its `type` names."""

    def typed(value: Any) -> Table:
        name, keys = type_and_keys(value, tables.keys)
        return tables[resolve(name, tables, "type")].model_validate(keys)

    return PlainValidator(typed)


def choice(*names: str) -> BeforeValidator:
    return BeforeValidator(lambda value: resolve(value, names, "value"))


def formula(text: str, variables: Collection[str]) -> str:
    """A formula with its variables and functions spelled as the parser knows them."""
    if re.search(r"\d,\d", text) and "(" not in text:
        raise ValueError(f"{shown(text)} holds a comma; {COMMA_HINT}")
    ours = [*FUNCTIONS, *filter(str.islower, ALIASES), *CONSTANTS]
    return respell(respell(text, [*ours, *variables]), variables, calls=False)


def unless_infinite(limit: float) -> float | None:
    """TOML has no None, so `inf` says that there is no limit."""
    return None if limit == math.inf else limit


def _is_formula(value: Any) -> bool:
    return isinstance(value, str) and not re.fullmatch(r"[-+\d.,eE\s]*\d[-+\d.,eE\s]*", value)


def _any_number(value: Any) -> float:
    if isinstance(value, str) and not _is_formula(value):
        hint = COMMA_HINT + " and no quotes" if "," in value else "leave out the quotes"
        raise ValueError(f"must be a number, not the text {shown(value)}; {hint}")
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise ValueError(f"must be a number, not {shown(value)}")
    if isinstance(value, int) and abs(value) > 1e308:
        raise ValueError("the number is too large")
    return float(value)


def _number(value: Any) -> float:
    if math.isinf(_any_number(value)):
        raise ValueError(f"must be finite, not {value}")
    return float(value)


def _whole(value: Any) -> int:
    if not _number(value).is_integer():
        raise ValueError(f"must be a whole number, not {value}")
    return int(value)


def _schedule(value: Any) -> float | str:
    if not isinstance(value, str):
        return _number(value)
    try:
        return _number(float(value))
    except ValueError:
        return formula(value, ("t", "x", "y", "eps"))


def _two(value: Any) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        hint = f"; {COMMA_HINT}" if isinstance(value, list) and len(value) in (3, 4) else ""
        raise ValueError(f"must be two values in brackets, not {shown(value)}{hint}")
    return tuple(value)


Number = Annotated[float, PlainValidator(_number)]
Limit = Annotated[float, PlainValidator(_any_number)]  # may be infinite
LimitOrFormula = Annotated[
    float | str, PlainValidator(lambda v: v if _is_formula(v) else _any_number(v))
]
Whole = Annotated[int, BeforeValidator(_whole)]
Schedule = Annotated[float | str, PlainValidator(_schedule)]

TWO = BeforeValidator(_two)
ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list) else [value])

Pair = Annotated[tuple[Number, Number], TWO]
Range = Annotated[tuple[Limit, Limit], TWO]
