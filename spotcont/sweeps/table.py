"""The numbers of a sweep: arrays with one axis for each parameter."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from spotcont.continuation.results.ends import End, Reason
from spotcont.support.text import listed
from spotcont.sweeps.grid import Grid, Index


@dataclass(eq=False, repr=False)
class CellTable:
    """`sweep[name]` has the grid's shape, with NaN where a cell failed or gave no such value."""

    grid: Grid
    values: dict[str, np.ndarray] = field(default_factory=dict)
    failures: dict[Index, str] = field(default_factory=dict)  # messages, by index in the grid
    analysis: str = ""  # a digest, by which a checkpoint is recognised
    done: np.ndarray = field(init=False)  # of bool; failed cells are done too

    def __post_init__(self) -> None:
        self.done = np.zeros(self.shape, bool)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.grid.values())

    @property
    def names(self) -> tuple[str, ...]:
        """Everything that `sweep[name]` accepts."""
        return (*self.grid, *self.values)

    @property
    def failed(self) -> np.ndarray:
        """Of bool, in the grid's shape."""
        mask = np.zeros(self.shape, bool)
        for index in self.failures:
            mask[index] = True
        return mask

    @property
    def end(self) -> End:
        if self.done.all():
            return End(Reason.FINISHED)
        return End(Reason.INTERRUPTED, f"{self.done.sum()} of {self.done.size} cells are done")

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.grid:
            axes = np.meshgrid(*self.grid.values(), indexing="ij", copy=False)
            return axes[list(self.grid).index(name)]
        if name not in self.values:
            raise KeyError(f"no value named {name!r}; the names are {listed(self.names)}")
        return self.values[name]

    def record(self, index: Index, values: dict[str, float], failure: str | None) -> None:
        for name, value in values.items():
            if name in self.grid:
                if value != self[name][index]:
                    failure = f"the analysis returned another {name} than the grid's; rename it"
                continue
            if name not in self.values:
                self.values[name] = np.full(self.shape, np.nan)
            self.values[name][index] = value
        if failure is not None:
            self.failures[index] = failure
        self.done[index] = True
