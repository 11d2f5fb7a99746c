"""What a worker does: run the analysis at some cells and keep only numbers."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from numbers import Complex, Real
from typing import Any

import cloudpickle
import numpy as np

from spotcont.continuation.errors import NoSolutionError
from spotcont.continuation.results.ends import Reason
from spotcont.continuation.results.point import Point
from spotcont.reports.export import quantities
from spotcont.reports.fields import equations_of
from spotcont.support.validity import ValidityWarning, held_warnings
from spotcont.sweeps.grid import Index

Analysis = Callable[..., Any]
Caution = tuple[bool, str]  # whether a warning is one of validity, and its text


@dataclass(frozen=True)
class Outcome:
    values: dict[str, float] = field(default_factory=dict)
    failure: str | None = None
    cautions: tuple[Caution, ...] = ()
    seconds: float = 0.0


Outcomes = Generator[tuple[Index, Outcome], None, None]
DIED = Outcome(failure="its process died, by a crash or out of memory")


def caution(warning: Warning | str) -> Caution:
    return isinstance(warning, ValidityWarning), str(warning)


def run_cell(analysis: Analysis, parameters: dict[str, Any]) -> Outcome:
    began, values, failure = time.perf_counter(), {}, None
    with held_warnings() as held:
        try:
            values = _numbers(analysis(**parameters))
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
    return Outcome(values, failure, tuple(map(caution, held)), time.perf_counter() - began)


def pack(analysis: Analysis) -> bytes:
    try:
        return bytes(cloudpickle.dumps(analysis))
    except Exception as error:
        raise ValueError(
            f"the analysis cannot be sent to other processes ({error}); "
            "use workers=1 and no timeout"
        ) from error


def run_batch(packed: bytes, cells: list[dict[str, Any]]) -> list[Outcome]:
    """`packed` is the analysis as this process's own caller sent it; it is never from a file."""
    analysis = cloudpickle.loads(packed)
    return [run_cell(analysis, parameters) for parameters in cells]


def _numbers(answer: Any) -> dict[str, float]:
    if isinstance(answer, Point):
        verdict = {}
        if answer.problem.has_stability:
            verdict = {"stable": answer.stable, "unstable": answer.unstable}
        answer = verdict | {name: answer[name] for name in answer.setup.free} | quantities(answer)
    elif equations_of(answer) and hasattr(answer, "t"):  # a run, or a snapshot of one
        if getattr(answer, "end", Reason.FINISHED) != Reason.FINISHED:
            raise NoSolutionError(f"the run stopped early; {answer.end}")
        answer = getattr(answer, "snapshots", [answer])[-1].values
    elif not isinstance(answer, Mapping):
        answer = {"value": answer}
    return {str(name): _number(name, value) for name, value in answer.items()}


def _number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Real):
        return float(value)
    kind = "complex" if isinstance(value, Complex) else f"a {type(value).__name__}"
    raise TypeError(
        f"the analysis must return a Point, a real number or a dict of them, but {name} is {kind}"
    )
