"""A whole study, and how its analyses lead from one to the next."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainValidator

import spotcont as sc
from spotcont.continuation.results.ends import Reason
from spotcont.studies import analyses
from spotcont.studies.analyses import Analysis, CheckTable
from spotcont.studies.classes import ClassTable, model_table, problem_table
from spotcont.studies.errors import within
from spotcont.studies.figure import PlotTable, draw
from spotcont.studies.limits import MAX_ANALYSES, MAX_PANELS
from spotcont.studies.messages import explained
from spotcont.studies.names import parameters, resolve, resolve_keys
from spotcont.studies.sweeping import SweepTable
from spotcont.studies.table import ONE_OR_MORE, Table, is_type, one_of

_AnyAnalysis = Annotated[
    Analysis,
    one_of(
        solve=analyses.SolveTable,
        trace=analyses.TraceTable,
        explore=analyses.ExploreTable,
        switch=analyses.SwitchTable,
        locus=analyses.LocusTable,
        drift=analyses.DriftTable,
        simulate=analyses.SimulateTable,
        check=CheckTable,
        rest_states=analyses.RestStatesTable,
        sweep=SweepTable,
    ),
]


class Document(Table):
    plurals: ClassVar[dict[str, str]] = {"analyses": "analysis", "plots": "plot"}

    title: str = ""
    description: str = ""
    model: Annotated[ClassTable, PlainValidator(model_table)] | None = None
    problem: Annotated[ClassTable, PlainValidator(problem_table)] | None = None
    analysis: Annotated[
        list[_AnyAnalysis], Field(min_length=1, max_length=MAX_ANALYSES), ONE_OR_MORE
    ]
    plot: Annotated[
        list[PlotTable], Field(default_factory=list, max_length=MAX_PANELS), ONE_OR_MORE
    ]


@dataclass(frozen=True)
class _Step:
    """An analysis with its start settled: an earlier analysis, or a problem."""

    analysis: Analysis
    source: str | None
    problem: Any
    wrapper: ClassTable | None  # such as FullPDE, which is built on that start


class Study:
    """A study that is ready to run. Making one builds every problem, so faults show early."""

    def __init__(self, name: str, document: Document, folder: Path) -> None:
        self.name, self.title, self.description = name, document.title, document.description
        self._document, self._folder = document, folder
        self._steps: dict[str, _Step] = {}
        for label, analysis in zip(_names(document.analysis), document.analysis, strict=True):
            with within(f"analysis {label!r}"), explained():
                self._steps[label] = self._step(analysis)
        for number, panel in enumerate(document.plot, 1):
            with within(f"plot[{number}]"):
                panel.chosen(self._steps)

    @property
    def analyses(self) -> dict[str, Analysis]:
        return {name: step.analysis for name, step in self._steps.items()}

    def run(self) -> dict[str, Any]:
        """Run every analysis.

        Returns
        -------
        dict
            Their results by name, in order.
        """
        return dict(self.results())

    def results(self, wanted: Iterable[str] | None = None) -> Iterator[tuple[str, Any]]:
        """The same, one at a time; or only those wanted, after those that they start from.

        An analysis cut short by Ctrl-C is the last.
        """
        needed = set(self._steps if wanted is None else wanted)
        for name, step in reversed(self._steps.items()):
            if name in needed and step.source is not None:
                needed.add(step.source)
        done: dict[str, Any] = {}
        for name, step in self._steps.items():
            if name not in needed:
                continue
            with within(f"analysis {name!r}"):
                done[name] = step.analysis.run(_start(step, done, self._folder))
            yield name, done[name]
            if interrupted(done[name]):
                return

    def plot(self, results: dict[str, Any]) -> Any:
        """The study's figure.

        Parameters
        ----------
        results : dict
            What `run` returned.

        Returns
        -------
        matplotlib.figure.Figure
        """
        labels = {name: analysis.label for name, analysis in self.analyses.items()}
        return draw(self.title, self._document.plot, labels, results)

    def write_page(self, results: dict[str, Any], path: Path, source: str) -> None:
        """An interactive page of the first panel's branches. `source` is what reads this study."""
        panel = self._document.plot[0] if self._document.plot else PlotTable()
        fetched = {
            f"results[{name!r}]": results[name]
            for name in panel.chosen(self._steps)
            if name in results
        }
        panel.write_page(fetched, path, self.title, f"results = sc.read_study({source!r}).run()")

    def _step(self, analysis: Analysis) -> _Step:
        if isinstance(analysis, analyses.RestStatesTable):
            if analysis.model_fields_set & {"source", "point", "params", "problem"}:
                raise ValueError("it starts from the model alone; change that with model = { ... }")
            return _Step(analysis, None, self._model(analysis.model), None)
        source = self._source(analysis)
        table = self._problem_table(analysis.problem)
        wrapper = table if table is not None and table.wraps else None
        if source is not None:
            if analysis.model is not None or (analysis.problem is not None and wrapper is None):
                raise ValueError(
                    f"it starts from {source!r}, and so keeps that model and problem; "
                    "change numbers with params = { ... }"
                )
            return _Step(analysis, source, None, wrapper)
        problem = self._problem(self._document.problem if wrapper else table, analysis.model)
        _changes(analysis, problem)
        if isinstance(analysis, analyses.TraceTable):
            analysis.varied(problem)
        return _Step(analysis, None, problem, wrapper)

    def _source(self, analysis: Analysis) -> str | None:
        if analysis.source is not None:
            return resolve(analysis.source, self._steps, "earlier analysis")
        if isinstance(analysis, CheckTable) and not (self._steps or analysis.point):
            return None
        if not (analysis.follows_on or analysis.point):
            return None
        if not self._steps:
            raise ValueError("it needs an earlier analysis, such as a trace, to start from")
        return list(self._steps)[-1]

    def _problem_table(self, changes: dict[str, Any] | None) -> ClassTable | None:
        shared = self._document.problem
        if changes is None:
            return shared
        with within("problem"), explained():
            if shared is None or any(map(is_type, changes)):
                return problem_table(changes)
            return shared.changed(changes)

    def _problem(self, table: ClassTable | None, changes: dict[str, Any] | None) -> Any:
        if table is None:
            raise ValueError("the study needs a [problem] table")
        if table.wraps:
            base = "pattern" if table.entry.name == "FullPDE" else "problem"
            raise ValueError(
                f"{table.entry.name} is built on a {base}: put the {base} in [problem], "
                f'and problem = {{ type = "{table.entry.name}" }} in the analysis'
            )
        if not table.needs_model and changes is not None:
            raise ValueError(f"a {table.entry.name} problem has no model to change")
        model = [self._model(changes)] if table.needs_model else []
        with within("problem"):
            return table.build(self._folder, *model)

    @cached_property
    def _shared_model(self) -> Any:
        if self._document.model is None:
            raise ValueError("this problem needs a [model] table with eps and a")
        with within("model"):
            return self._document.model.build(self._folder)

    def _model(self, changes: dict[str, Any] | None) -> Any:
        if not changes:
            return self._shared_model
        shared = self._document.model
        with within("model"), explained():
            if shared is None or any(map(is_type, changes)):
                return model_table(changes).build(self._folder)
            return shared.changed(changes).build(self._folder)


def interrupted(result: Any) -> bool:
    """Whether Ctrl-C cut this result short."""
    result = getattr(result, "pde", result)  # of a comparison
    parts = getattr(result, "branches", [result])
    ends = [end for part in parts for end in getattr(part, "ends", [getattr(part, "end", None)])]
    return Reason.INTERRUPTED in ends


def _start(step: _Step, done: dict[str, Any], folder: Path) -> Any:
    start = step.problem
    if step.source is not None:
        with within(f"starting from {step.source!r}"):
            start = step.analysis.start_in(done[step.source])
    wrapper = step.wrapper
    if wrapper is not None and wrapper.first == "problem":  # which may have no equilibria
        if not isinstance(start, sc.Problem):
            raise ValueError(
                f"{wrapper.entry.name} starts from the problem or from a run, not from a point"
            )
        start, wrapper = wrapper.build(folder, start), None
    if step.analysis.params:
        if isinstance(start, sc.Trajectory):
            raise ValueError("params cannot change a run that is already made")
        start = step.analysis.moved(start, _changes(step.analysis, start))
    return wrapper.build(folder, start) if wrapper else start


def _changes(analysis: Analysis, start: Any) -> dict[str, Any]:
    return resolve_keys(analysis.params, parameters(start, analysis.params), "parameter")


def _names(tables: list[Analysis]) -> list[str]:
    """An unnamed analysis is called by its type: "trace", then "trace-2"."""
    seen: Counter[str] = Counter()
    names = []
    for table in tables:
        seen[table.type] += table.name is None
        names.append(table.name or f"{table.type}-{seen[table.type]}".removesuffix("-1"))
    for name, count in Counter(name.casefold() for name in names).items():
        if count > 1:
            raise ValueError(f"{count} analyses are named {name!r}")
    return names
