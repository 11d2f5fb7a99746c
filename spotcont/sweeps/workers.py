"""Handing cells to processes, in batches, and surviving one that dies."""

from __future__ import annotations

import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

import cloudpickle
import loky
from threadpoolctl import threadpool_limits

from spotcont.sweeps.cell import Analysis, Outcome, run_batch, run_cell
from spotcont.sweeps.grid import Grid, Index, parameters_at

_BATCH_SECONDS = 0.2  # long beside the cost of a message, short beside a wait for Ctrl-C
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)

Outcomes = Iterator[tuple[Index, Outcome]]


def in_this_process(analysis: Analysis, grid: Grid, cells: list[Index]) -> Outcomes:
    with threadpool_limits(1):
        for index in cells:
            yield index, run_cell(analysis, parameters_at(grid, index))


def on_processes(analysis: Analysis, grid: Grid, cells: list[Index], workers: int) -> Outcomes:
    def pool() -> Any:
        # Ctrl-C reaches every process of a terminal, but only the caller should act on it.
        ignore = (signal.SIGINT, signal.SIG_IGN)
        return loky.ProcessPoolExecutor(
            workers, env=_ONE_THREAD, initializer=signal.signal, initargs=ignore
        )

    return _Dispatch(analysis, grid, cells, workers).outcomes(
        pool, BrokenExecutor, kill_workers=True
    )


def on_dask(analysis: Analysis, grid: Grid, cells: list[Index], client: Any) -> Outcomes:
    from distributed import KilledWorker

    dispatch = _Dispatch(analysis, grid, cells, max(sum(client.nthreads().values()), 1))
    return dispatch.outcomes(lambda: client.get_executor(pure=False), KilledWorker)


class _Dispatch:
    def __init__(self, analysis: Analysis, grid: Grid, cells: list[Index], workers: int) -> None:
        try:
            self.packed = cloudpickle.dumps(analysis)
        except Exception as error:
            raise ValueError(
                f"the analysis cannot be sent to other processes ({error}); use workers=1"
            ) from error
        self.grid, self.workers = grid, workers
        self.waiting = deque(cells)
        self.suspects: deque[Index] = deque()  # were running when a worker died; now run alone
        self.running: dict[Future[list[Outcome]], list[Index]] = {}
        self.batch_size = 1

    def outcomes(self, pool: Callable[[], Any], death: type[Exception], **stop: Any) -> Outcomes:
        while self.waiting or self.suspects:
            executor = pool()
            try:
                yield from self._until_a_death(executor)
            except death:
                lost = [index for batch in self.running.values() for index in batch]
                if len(lost) == 1:
                    yield lost[0], Outcome(failure="its process died, by a crash or out of memory")
                else:
                    self.suspects.extend(lost)
            finally:
                self.running.clear()
                executor.shutdown(wait=bool(stop), **stop)

    def _until_a_death(self, executor: Any) -> Outcomes:
        while self.suspects:
            self._submit(executor, self.suspects, 1)
            yield from self._collect()
        while self.waiting or self.running:
            while self.waiting and len(self.running) < 2 * self.workers:
                fair_share = len(self.waiting) // (4 * self.workers)
                self._submit(executor, self.waiting, max(min(self.batch_size, fair_share), 1))
            yield from self._collect()

    def _submit(self, executor: Any, queue: deque[Index], count: int) -> None:
        cells = [parameters_at(self.grid, queue[i]) for i in range(count)]
        future = executor.submit(run_batch, self.packed, cells)
        self.running[future] = [queue.popleft() for _ in range(count)]

    def _collect(self) -> Outcomes:
        for future in wait(self.running, return_when=FIRST_COMPLETED).done:
            outcomes = future.result()
            slowest = max(1e-5, *(outcome.seconds for outcome in outcomes))
            self.batch_size = min(int(_BATCH_SECONDS / slowest), 2 * len(outcomes))
            yield from zip(self.running.pop(future), outcomes, strict=True)
