"""What a study may give for the arguments of the package's own classes."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from spotcont.continuation.equations.formulas import split_head
from spotcont.studies.errors import within
from spotcont.studies.limits import MAX_CURVE_POINTS, MAX_EQUATIONS, MAX_SPOTS
from spotcont.studies.names import parameters, resolve, resolve_keys
from spotcont.studies.outline import read_outline
from spotcont.studies.table import (
    ONE_OR_MORE,
    TWO,
    LimitOrFormula,
    Number,
    Pair,
    Schedule,
    Whole,
    choice,
    formula,
)

_Keys = dict[str, Any]
_Formula = Annotated[str, BeforeValidator(lambda v: repr(v) if type(v) in (int, float) else v)]
_Formulas = Annotated[dict[str, _Formula], Field(max_length=MAX_EQUATIONS)]
_Outline = Annotated[list[Pair], Field(max_length=MAX_CURVE_POINTS)]

# By "Class.key", or else by key. Any other argument is checked by its annotation.
KEYS: _Keys = {
    **dict.fromkeys(["a", "b", "D", "tau", "A", "E", "Brusselator.f", "Source.a1"], Schedule),
    **dict.fromkeys(["params", "start", "scales"], dict[str, Number]),
    **dict.fromkeys(["equations", "quantities", "definitions", "mass"], _Formulas),
    **dict.fromkeys(["f", "g", "period"], _Formula),
    **dict.fromkeys(["position", "guess"], Pair),
    "Source.position": Annotated[tuple[Schedule, Schedule], TWO],
    "gcep": Annotated[str, choice("leading-order", "finite-eps")],
    "angles": Annotated[list[str], ONE_OR_MORE],
    "kappa": LimitOrFormula,
    "ReactionDiffusion.start": _Formulas,
    **dict.fromkeys(["Connection.source", "Connection.target"], dict[str, Number]),
    "Connection.guess": Annotated[tuple[list[Number], list[list[Number]]], TWO],
    "Periodic.guess": Number,
    "n": Annotated[Whole, Field(le=MAX_SPOTS)],
    "positions": Annotated[list[Pair], Field(max_length=MAX_SPOTS)],
    "strengths": Annotated[list[Number], ONE_OR_MORE],
}
# Other ways to give an argument. None of these is needed by itself.
OTHER_KEYS: dict[str, _Keys] = {
    "Curve": {"points": _Outline, "file": str, "x": str, "y": str},
    "Polygon": {"vertices": _Outline, "file": str},
}


def _outline(file: str, folder: Path) -> Any:
    with within(file):
        return read_outline(folder / file.replace("\\", "/"))


def _curve(keys: _Keys, folder: Path) -> _Keys:
    if set(keys) not in ({"points"}, {"file"}, {"x", "y"}, {"x", "y", "params"}):
        raise ValueError("a Curve takes points, or file, or x and y with their params")
    if "x" not in keys:
        return {"points": _outline(keys["file"], folder)} if "file" in keys else keys
    params = keys.get("params", {})
    return {"points": [formula(keys[name], ["t", *params]) for name in "xy"], "params": params}


def _polygon(keys: _Keys, folder: Path) -> _Keys:
    if ("file" in keys) == ("vertices" in keys):
        raise ValueError("a Polygon takes vertices, or file")
    return {"vertices": _outline(keys["file"], folder)} if "file" in keys else keys


def _symbolic(keys: _Keys, folder: Path, more: Sequence[str] = ()) -> _Keys:
    groups = [name for name in ("equations", "quantities", "definitions", "mass") if name in keys]
    heads = {head: split_head(head) for head in keys.get("definitions", {})}
    names = [*keys["equations"], *keys["params"], *more, *(name for name, _ in heads.values())]
    # Letter case is free, so t is a parameter T, unless the formulas show that they are two.
    texts = " ".join(text for group in groups for text in keys[group].values())
    if "t" not in names and ("T" not in names or re.search(r"\bT\b", texts)):
        names += ["t"] * bool(re.search(r"\bt\b", texts))
    spelled = dict(keys)
    for group in groups:
        own = heads if group == "definitions" else {}
        spelled[group] = {
            name: formula(text, [*names, *(own[name][1] or () if own else ())])
            for name, text in keys[group].items()
        }
    for key in {"start", "scales", "mass"} & set(keys):
        spelled[key] = resolve_keys(spelled[key], keys["equations"], "unknown")
    if "angles" in keys:
        spelled["angles"] = [resolve(name, keys["equations"], "unknown") for name in keys["angles"]]
    return spelled


def _reaction_diffusion(keys: _Keys, folder: Path) -> _Keys:
    names = ["x", "y", *keys["domain"].params]
    spelled = _symbolic(keys, folder, [*names, "lap", "div", "grad", "dx", "dy", "dot"])
    names += [*keys["params"], *keys.get("definitions", ())]
    spelled["start"] = {name: formula(text, names) for name, text in spelled["start"].items()}
    if "walls" in keys:
        spelled["walls"] = resolve_keys(keys["walls"], keys["equations"], "field")
    return spelled


def _connection(keys: _Keys, folder: Path, problem: Any) -> _Keys:
    names = getattr(problem, "variables", ())
    ends = {key: resolve_keys(keys[key], names, "unknown") for key in ("source", "target")}
    return (
        keys
        | ends
        | {"free": resolve(keys["free"], parameters(problem, [keys["free"]]), "parameter")}
    )


def _two_component(keys: _Keys, folder: Path) -> _Keys:
    names = ["u", "v", "x", "y", "eps", "a", "b", "D", *keys.get("params", {})]
    return keys | {name: formula(keys[name], names) for name in "fg"}


# From a table's keys to the constructor's arguments, where the two differ. Each function also
# gets the study's folder, and what the class is built on.
PREPARED: dict[str, Callable[..., _Keys]] = {
    "Connection": _connection,
    "ReactionDiffusion": _reaction_diffusion,
    "Curve": _curve,
    "Polygon": _polygon,
    "Symbolic": _symbolic,
    "TwoComponent": _two_component,
}
