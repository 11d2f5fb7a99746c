"""A sweep as a map over two axes of its grid, or as lines along one."""

from __future__ import annotations

from os import PathLike
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap

from spotcont.plotting.dispatch import new_axes, save_figure
from spotcont.plotting.sheet import Sheet
from spotcont.plotting.style import FIELD_COLOURS, GREY, axis_label, plain
from spotcont.support.text import printable
from spotcont.sweeps.table import CellTable

_MOST_LEVELS = 8  # of whole numbers that get a shade each


def plot(
    sweep: CellTable,
    *names: str,
    ax: Any = None,
    title: str | None = None,
    label: str | None = None,
    path: str | PathLike[str] | None = None,
) -> Any:
    if not sweep.values:
        raise ValueError("no cell of the sweep gave a value to draw")
    varied = [name for name, axis in sweep.grid.items() if len(axis) > 1]
    if len(varied) > 2:
        raise ValueError(f"a plot can show two axes, but the grid varies {', '.join(varied)}")
    names = names or tuple(varied) or tuple(sweep.grid)[:1]
    if all(name in sweep.grid for name in names):
        names = (*names, next(iter(sweep.values)))
    *axes, value = names
    if len(axes) not in (1, 2) or len(set(axes) & set(sweep.grid)) != len(axes):
        raise ValueError(f"name an axis of the grid or two ({', '.join(sweep.grid)}), then a value")
    shown = list(dict.fromkeys([*axes, *varied]))
    if len(shown) > 2:
        raise ValueError(f"a map of this sweep needs the axes {' and '.join(varied)}")
    sheet = Sheet.of(new_axes(shown=path is None) if ax is None else ax)
    if len(axes) == 2:
        _draw_map(sheet, sweep, shown, value)
    else:
        _draw_lines(sheet, sweep, shown, value, label)
    sheet.label_axes(*names[:2])
    sheet.finish(legend=True)
    if title is not None:
        sheet.ax.set_title(printable(title), parse_math=False)
    if path is not None:
        save_figure(sheet.ax.figure, path)
    return sheet.ax


def _arranged(sweep: CellTable, array: np.ndarray, axes: list[str]) -> np.ndarray:
    """A 2-D array with the first of `axes` down its rows, and every axis ascending."""
    ascending = array[np.ix_(*map(np.argsort, sweep.grid.values()))]
    moved = np.moveaxis(ascending, list(sweep.grid).index(axes[0]), 0)
    return moved.reshape(len(moved), -1)


def _draw_map(sheet: Sheet, sweep: CellTable, axes: list[str], value: str) -> None:
    x, y, values = (_arranged(sweep, sweep[name], axes) for name in (*axes, value))
    levels = np.unique(values[np.isfinite(values)])
    look: dict[str, Any] = {"cmap": FIELD_COLOURS}
    ticks = None
    if 0 < len(levels) <= _MOST_LEVELS and (levels == levels.round()).all():
        # Pale shades, so that curves drawn on top stand out.
        ticks, edges = levels, np.append(levels - 0.5, levels[-1] + 0.5)
        shades = ListedColormap(colormaps["Greys"](np.linspace(0.08, 0.45, len(levels))))
        look = {"cmap": shades, "norm": BoundaryNorm(edges, len(levels))}
    mesh = sheet.ax.pcolormesh(x, y, values, shading="nearest", zorder=0, rasterized=True, **look)
    sheet.ax.figure.colorbar(mesh, ax=sheet.ax, label=axis_label(value), ticks=ticks)
    if (failed := _arranged(sweep, sweep.failed, axes)).any():
        cross = {"marker": "x", "ms": 4, "color": GREY, "ls": ""}
        sheet.ax.plot(x[failed], y[failed], **cross)
        sheet.explain("failed", **cross)


def _draw_lines(
    sheet: Sheet, sweep: CellTable, axes: list[str], value: str, label: str | None
) -> None:
    x, y, other = (_arranged(sweep, sweep[name], axes) for name in (axes[0], value, axes[-1]))
    for column in range(x.shape[1]):
        look = {"color": sheet.next_colour(), "marker": "o", "ms": 3}
        sheet.ax.plot(x[:, column], y[:, column], **look)
        words = [plain(label)] if label else []
        words += [f"{axis_label(name)} = {other[0, column]:g}" for name in axes[1:]]
        if words:
            sheet.explain(", ".join(words), **look)
