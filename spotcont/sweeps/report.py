"""A sweep as text, as JSON data and as CSV."""

from __future__ import annotations

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from spotcont.reports.export import free_name, write_rows
from spotcont.support.text import one_line
from spotcont.sweeps.grid import Index, parameters_at
from spotcont.sweeps.table import CellTable

_FAILURES_SHOWN = 3


def as_text(sweep: CellTable) -> str:
    size = " x ".join(map(str, sweep.shape))
    lines = [f"Sweep of {size} cells, {len(sweep.failures)} failed; {sweep.end}"]
    width = max(map(len, sweep.names))
    for name, array in (sweep.grid | sweep.values).items():
        known = array[~np.isnan(array)]
        extent = f"{known.min():.7g} to {known.max():.7g}" if known.size else "NaN"
        lines.append(f"  {name:{width}}  {'axis ' if name in sweep.grid else 'value'}  {extent}")
    for index in islice(sorted(sweep.failures), _FAILURES_SHOWN):
        lines.append(f"  failed at {_place(sweep, index)}: {sweep.failures[index]}")
    return "\n".join(map(one_line, lines + ["  ..."] * (len(sweep.failures) > _FAILURES_SHOWN)))


def summary(sweep: CellTable) -> dict[str, Any]:
    """Plain data for JSON, which has no NaN."""
    return {
        "type": "Sweep",
        "end": sweep.end.reason.value,
        "grid": {name: axis.tolist() for name, axis in sweep.grid.items()},
        "values": {
            name: np.where(np.isfinite(array), array, np.array(None)).tolist()
            for name, array in sweep.values.items()
        },
        "failures": [
            {"cell": parameters_at(sweep.grid, index), "message": message}
            for index, message in sorted(sweep.failures.items())
        ],
    }


def write_csv(sweep: CellTable, path: Path) -> None:
    columns = [sweep[name][sweep.done].tolist() for name in sweep.names]
    failures = [sweep.failures.get(tuple(index), "") for index in np.argwhere(sweep.done).tolist()]
    names = [*sweep.names, free_name("failure", sweep)]
    rows = zip(*columns, failures, strict=True)
    write_rows((dict(zip(names, row, strict=True)) for row in rows), path)


def _place(sweep: CellTable, index: Index) -> str:
    return ", ".join(f"{n} = {value:g}" for n, value in parameters_at(sweep.grid, index).items())
