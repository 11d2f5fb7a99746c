"""The [[analysis]] table of a sweep."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter

import spotcont as sc
from spotcont.studies.analyses import Analysis, ExploreTable, SimulateTable, SolveTable, TraceTable
from spotcont.studies.names import parameters, resolve_keys
from spotcont.studies.selection import Chosen, Selection
from spotcont.studies.table import Number, Table, Whole, one_of
from spotcont.sweeps.grid import MAX_CELLS


class Spacing(Table):
    """The arguments of numpy.linspace."""

    start: Number
    stop: Number
    num: Annotated[Whole, Field(ge=1, le=MAX_CELLS)]


def _axis(value: Any) -> list[float]:
    if isinstance(value, dict):
        return list(np.linspace(**dict(Spacing.model_validate(value))).tolist())
    return TypeAdapter(list[Number]).validate_python(value, strict=True)


class SweepTable(Analysis):
    """At each cell, solve; or run `each` from that solution and `record` one of its points."""

    grid: dict[str, Annotated[list[float], PlainValidator(_axis)]]
    each: (
        Annotated[
            Analysis,
            one_of(
                solve=SolveTable, trace=TraceTable, explore=ExploreTable, simulate=SimulateTable
            ),
        ]
        | None
    ) = None
    record: Chosen | None = None
    workers: Whole | None = None
    checkpoint: str | None = None
    checkpoint_every: Number | None = None
    timeout: Number | None = None

    def run(self, start: Any) -> Any:
        if self.each and (misplaced := self.each.model_fields_set & set(Analysis.model_fields)):
            raise ValueError(f"{', '.join(misplaced)} belongs to the sweep, not inside 'each'")
        each = None if isinstance(self.each, SolveTable) else self.each
        if self.record and each is None:
            raise ValueError("'record' needs 'each' to be a trace, an explore or a simulate")
        grid = resolve_keys(self.grid, parameters(start, self.grid), "parameter")
        cell = partial(_cell, start, each, self.record or Selection())
        return sc.sweep(
            cell, grid, **self.given("workers", "checkpoint", "checkpoint_every", "timeout")
        )


def _cell(start: Any, each: Analysis | None, record: Selection, /, **params: Any) -> Any:
    if each is None:
        return sc.solve(start, **params)
    result = each.run(each.moved(start, params))
    return (
        result if hasattr(result, "snapshots") and record == Selection() else record.choose(result)
    )
