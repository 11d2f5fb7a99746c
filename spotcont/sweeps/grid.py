"""The grid of a sweep: one axis for each parameter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

MAX_CELLS = 1_000_000

Grid = dict[str, np.ndarray]
Index = tuple[int, ...]


def checked_grid(grid: Mapping[str, Any]) -> Grid:
    if not isinstance(grid, Mapping) or not grid or not all(isinstance(n, str) for n in grid):
        raise ValueError('the grid must map names to values, as in {"a": [5, 6, 7]}')
    cells = math.prod(len(values) for values in grid.values() if _has_length(values))
    if cells > MAX_CELLS:
        raise ValueError(f"the grid has {cells:,} cells, past the limit of {MAX_CELLS:,}")
    return {name: _axis(name, values) for name, values in grid.items()}


def parameters_at(grid: Grid, index: Index) -> dict[str, Any]:
    """Plain Python numbers; whole numbers stay whole, so an axis can count spots."""
    return {name: axis[i].item() for (name, axis), i in zip(grid.items(), index, strict=True)}


def _has_length(values: Any) -> bool:
    return isinstance(values, Sized) and getattr(values, "ndim", 1) > 0


def _axis(name: str, values: Any) -> np.ndarray:
    try:
        axis = np.array(values)
    except ValueError:
        axis = np.array(None)
    if axis.ndim != 1 or not len(axis) or axis.dtype.kind not in "iuf":
        raise ValueError(f"the grid's {name} must be a list of one or more real numbers")
    if not np.isfinite(axis).all():
        raise ValueError(f"the grid's {name} holds NaN or infinity")
    return axis
