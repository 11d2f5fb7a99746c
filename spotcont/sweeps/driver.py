"""The sweep itself: which cells are left, and who runs them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing, suppress
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from spotcont.support.arguments import positive_number
from spotcont.support.progress import progress
from spotcont.support.validity import ValidityWarning, warn
from spotcont.sweeps.cell import Analysis, Caution, Outcomes, run_cell
from spotcont.sweeps.grid import Grid, Index, checked_grid, parameters_at
from spotcont.sweeps.result import Sweep

_WARNINGS_SHOWN = 5


def sweep(
    analysis: Analysis,
    grid: Mapping[str, Any],
    *,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_every: float = 10.0,
    timeout: float | None = None,
) -> Sweep:
    """Call `analysis(**parameters)` at every combination of the values in `grid`.

    A cell that raises is recorded in `failures`. After Ctrl-C the result holds the cells so far.

    Parameters
    ----------
    analysis : callable
        Returns a Point, a number or a dict of numbers. Lambdas and closures are fine.
    grid : dict
        A list of values for each parameter.
    workers : int, optional
        Local processes, one for each core by default. 1 stays in this process, unless there is a
        `timeout`.
    client : distributed.Client, optional
        A dask cluster to use in their place.
    checkpoint : str or path-like, optional
        A file, written as the sweep goes on and at its end. If it exists, only the cells that it
        lacks are run.
    checkpoint_every : float
        Seconds between two writes.
    timeout : float, optional
        Seconds after which a cell is stopped, and recorded as failed. Not with a `client`.

    Returns
    -------
    Sweep
        `result[name]` is an array with one axis for each key of the grid.

    Examples
    --------
    >>> import spotcont as sc
    >>> root = sc.Function(lambda x, p: p["r"] - x**2, {"r": 1}, [1.0])
    >>> sc.sweep(lambda r: sc.solve(root, r=r), {"r": [1, 4, 9]}, workers=1)["x"].round(6)
    array([1., 2., 3.])
    """
    from spotcont.sweeps.checkpoint import Keeper, resumed  # loads HDF5

    if not callable(analysis):
        raise ValueError("the analysis must be a function, as in lambda a: sc.solve(problem, a=a)")
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise ValueError(f"workers must be a whole number of at least 1, not {workers!r}")
    if workers is not None and client is not None:
        raise ValueError("give workers or a client, not both")
    if timeout is not None and client is not None:
        raise ValueError("dask cannot stop a running cell, so a timeout needs local workers")
    if not checkpoint_every >= 0:
        raise ValueError(f"checkpoint_every must not be negative, not {checkpoint_every!r}")
    timeout = None if timeout is None else positive_number("timeout", timeout)
    axes, path = checked_grid(grid), None if checkpoint is None else Path(checkpoint)
    result = Sweep(axes) if path is None else resumed(path, analysis, axes)
    cells = [tuple(index) for index in np.argwhere(~result.done).tolist()]
    cautions: dict[Caution, None] = {}
    keeper, total = Keeper(result, path, checkpoint_every), result.done.size
    with (
        keeper.keeping(),
        suppress(KeyboardInterrupt),  # `end` says so
        progress("sweeping") as state,
        closing(_outcomes(analysis, axes, cells, workers, client, timeout)) as outcomes,
    ):
        for count, (index, outcome) in enumerate(outcomes, total - len(cells) + 1):
            with keeper.lock:
                result.record(index, outcome.values, outcome.failure)
            cautions.update(dict.fromkeys(outcome.cautions))
            keeper.write_if_due()
            state.fraction, state.detail = count / total, f"{count} of {total} cells"
    _warn(result, list(cautions), keeper.fault)
    return result


def _outcomes(
    analysis: Analysis,
    grid: Grid,
    cells: list[Index],
    workers: int | None,
    client: Any,
    timeout: float | None,
) -> Outcomes:
    if client is not None:
        from spotcont.sweeps.cluster import Dispatch

        yield from Dispatch(analysis, grid, cells, client).outcomes()
        return
    if workers is None:
        from loky import cpu_count

        workers = cpu_count()
    if workers > 1 or timeout is not None:
        from spotcont.sweeps.processes import on_processes

        yield from on_processes(analysis, grid, cells, min(workers, len(cells)), timeout)
        return
    for index in cells:
        yield index, run_cell(analysis, parameters_at(grid, index))


def _warn(result: Sweep, cautions: list[Caution], fault: OSError | None) -> None:
    if (more := len(cautions) - _WARNINGS_SHOWN) > 0:
        cautions = [*cautions[:_WARNINGS_SHOWN], (False, f"the cells gave {more} more warnings")]
    if fault is not None:
        cautions.append((False, f"the checkpoint lacks cells ({fault}); save the result elsewhere"))
    if not result.done.all():
        cautions.append((False, f"the sweep was {result.end}"))
    elif result.failed.all():
        first = next(iter(result.failures.values()))
        cautions.append((False, f"every cell of the sweep failed, the first with {first}"))
    for of_validity, text in cautions:
        warn(text, ValidityWarning if of_validity else RuntimeWarning)
