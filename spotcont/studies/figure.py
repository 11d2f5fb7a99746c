"""The [[plot]] tables, and the figure that they make."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from spotcont.reports.fields import equations_of
from spotcont.studies.errors import within
from spotcont.studies.names import resolve
from spotcont.studies.selection import names_in
from spotcont.studies.table import ONE_OR_MORE, Number, Pair, Table, choice, formula
from spotcont.sweeps import Sweep

_OF_A_RUN = ("t", "x", "y", "S", "height", "u", "v")
_PANEL_INCHES = (5.6, 4.2)

_Names = Annotated[list[str], Field(min_length=1), ONE_OR_MORE]
_Scale = Annotated[str, choice("linear", "log")]


class PlotTable(Table):
    x: str | None = None
    y: _Names | None = None
    t: Number | None = None
    value: str | None = None
    patterns: bool | None = None
    analyses: _Names | None = None
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Pair | None = None
    ylim: Pair | None = None
    xscale: _Scale | None = None
    yscale: _Scale | None = None

    def chosen(self, names: Collection[str]) -> list[str]:
        if self.analyses is None:
            return list(names)
        return [resolve(name, names, "analysis") for name in self.analyses]

    def draw(self, ax: Any, result: Any, label: str | None) -> None:
        if isinstance(result, list):
            raise ValueError("patterns at rest make a figure of their own; leave out [[plot]]")
        series: list[str | None] = [*self.y] if self.y else [None]
        for y in series:
            quantities = self._quantities(result, y)
            if self.value is not None and isinstance(result, Sweep):
                quantities.append(resolve(self.value, result.names, "value"))
            elif self.value is not None and (equations := equations_of(result)):
                quantities.append(formula(self.value, equations.variables))
            options = self.given("t") | (
                self.given("patterns") if hasattr(result, "special") else {}
            )
            if words := [word for word in (label, _series(y) if len(series) > 1 else None) if word]:
                options["label"] = ", ".join(words)
            result.plot(*quantities, ax=ax, **options)

    def write_page(
        self, results: dict[str, Any], path: Path, title: str, preamble: str = ""
    ) -> None:
        """`results` are keyed by the Python that fetches them, once `preamble` has run."""
        from spotcont.plotting.page import write_page

        first = next((each for each in results.values() if hasattr(each, "special")), None)
        quantities = self._quantities(first, self.y[0] if self.y else None)
        write_page(results, path, *quantities, title=title or self.title, preamble=preamble)

    def _quantities(self, result: Any, y: str | None) -> list[str]:
        known = names_in(getattr(result, "prediction", result)) or [*_OF_A_RUN]
        known += [name[4:] for name in known if name.startswith("max_")]  # along an orbit
        known += ["t"] * ("period" in known)
        if equations := equations_of(result):
            fields = equations.variables
            known = [*names_in(result), *result.params, *fields, "x", "y", "t"]
            known += [f"{of}_{name}" for name in fields for of in ("max", "min", "mean", "rms")]
        return [formula(text, dict.fromkeys(known)) for text in (self.x, y) if text is not None]

    def frame(self, ax: Any) -> None:
        ax.set(**self.given("xscale", "yscale"))
        ax.set(**self.given("xlim", "ylim"))

    def finish(self, ax: Any, names: Collection[str]) -> None:
        from spotcont.plotting.style import write

        self.frame(ax)
        for key, text in self.given("title", "xlabel", "ylabel").items():
            write(getattr(ax, f"set_{key}"), text, names)


def _series(name: str | None) -> str | None:
    """Growth rates share an axis label, so the legend needs only their modes."""
    return name and re.sub(r"^growth(\d)$", r"m = \1", name)


def draw(
    title: str, panels: list[PlotTable], labels: dict[str, str | None], results: dict[str, Any]
) -> Any:
    """A matplotlib figure. Without panels, it shows the last result in its default view."""
    from matplotlib.figure import Figure

    from spotcont.plotting.dispatch import plot
    from spotcont.plotting.style import write

    if not panels or all(not panel.model_fields_set for panel in panels):
        last = list(results)[-1:]
        if last and isinstance(results[last[0]], list):
            return plot(results[last[0]], title=title or None)
        panels = panels or [PlotTable(analyses=last)]
    names = {name for result in results.values() for name in names_in(result)}
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows)
    figure = Figure(figsize=size, layout="constrained")
    for number, panel in enumerate(panels, 1):
        ax = figure.add_subplot(rows, columns, number)
        panel.frame(ax)  # first, so that names and legends find their places within it
        for name in panel.chosen(labels):
            if name in results:
                with within(f"plot[{number}], analysis {name!r}"):
                    panel.draw(ax, results[name], labels[name])
        panel.finish(ax, names)
    if title:
        write(figure.suptitle, title, names)
    return figure
