"""The [[analysis]] tables: each calls the Python function of its name."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

import spotcont as sc
from spotcont.continuation.orbits.periodic import dynamics
from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.results.point import Point
from spotcont.studies.limits import MAX_SPOTS
from spotcont.studies.names import matches, parameters, resolve, resolve_keys
from spotcont.studies.selection import Chosen, Selection
from spotcont.studies.table import Limit, Number, Pair, Range, Table, Whole, unless_infinite

_ENDLESS = "infinite-period"


class Analysis(Table):
    """The keys that say what an analysis starts from. Subclasses add the function's arguments."""

    follows_on: ClassVar[bool] = False  # whether it starts from the analysis before by default

    name: Annotated[str, Field(min_length=1)] | None = None
    label: str | None = None
    source: str | None = Field(None, alias="from")
    point: Chosen | None = None
    params: dict[str, Number] = Field(default_factory=dict)
    model: dict[str, Any] | None = None
    problem: dict[str, Any] | None = None

    @property
    def type(self) -> str:
        return type(self).__name__.removesuffix("Table").lower()

    def options(self, *besides: str) -> dict[str, Any]:
        """The keyword arguments that the file sets."""
        return self.given(*self.model_fields_set - {*Analysis.model_fields, *besides})

    def start_in(self, earlier: Any) -> Any:
        """What to start from, given the result of an earlier analysis."""
        if self.point is None and isinstance(earlier, Point):
            return earlier
        start = (self.point or Selection()).choose(earlier)
        return start.as_problem() if hasattr(start, "as_problem") else start  # of a snapshot

    def moved(self, start: Any, params: dict[str, Any]) -> Any:
        """The start at other parameters."""
        return sc.solve(start, **params)

    def run(self, start: Any) -> Any:
        return getattr(sc, self.type)(start, **self.options())


class SolveTable(Analysis):
    def run(self, start: Any) -> Any:
        return sc.solve(start)


class ContinuationTable(Analysis):
    limits: dict[str, Range] | None = None
    tolerance: Number | None = None
    first_step: Number | None = None
    max_step: Number | None = None
    min_step: Number | None = None
    max_steps: Whole | None = None
    stability: bool | None = None

    def keywords(self, start: Any) -> dict[str, Any]:
        options = self.options("parameter", "bounds", "limits")
        if self.limits is not None:
            options["limits"] = resolve_keys(self.limits, self._names(start), "name")
        return options

    def _names(self, start: Any) -> list[str]:
        """Those that limits may have, on equilibria or on the orbits that this leads to."""
        start = start[0] if isinstance(start, sc.Branch) else start
        if isinstance(start, Point):
            names, own = start.names, list(start.values)
        else:
            problem = getattr(start, "dynamics", None) or dynamics(start)
            own = list(problem.quantities(problem.start(), {"t": 0.0, **problem.params}))
            names = (*parameters(start, self.limits or ()), *own)
        extremes = [f"{side}_{name}" for name in own for side in ("max", "min")]
        return list(dict.fromkeys([*names, "period", *extremes]))


class TraceTable(ContinuationTable):
    parameter: str
    bounds: Pair

    def varied(self, start: Any) -> str:
        return resolve(self.parameter, parameters(start, [self.parameter]), "parameter")

    def run(self, start: Any) -> Any:
        return getattr(sc, self.type)(
            start, self.varied(start), self.bounds, **self.keywords(start)
        )


class ExploreTable(TraceTable):
    deflate: bool | None = None
    max_branches: Whole | None = None
    orbits: bool | None = None
    doublings: Whole | None = None


class LocusTable(TraceTable):
    follows_on: ClassVar[bool] = True

    kind: str | None = None

    def start_in(self, earlier: Any) -> Any:
        """A family of orbits stands for its end of infinite period."""
        if not (self.point and matches(self.point.kind or "", [_ENDLESS])):
            return super().start_in(earlier)
        branches = getattr(earlier, "branches", [earlier])
        families = [each for each in branches if _ENDLESS in getattr(each, "ends", ())]
        if len(families) < (index := self.point.index or 1):
            raise ValueError(f"{len(families)} families of orbits end in an infinite period")
        return families[index - 1]


class SwitchTable(ContinuationTable):
    follows_on: ClassVar[bool] = True

    bounds: Pair | None = None

    def run(self, start: Any) -> Any:
        return sc.Diagram(sc.switch(start, self.bounds, **self.keywords(start)))


class RestStatesTable(Analysis):
    """It starts from the model alone."""

    n: Annotated[Whole, Field(le=MAX_SPOTS)]
    seed: Whole | None = None
    starts: Whole | None = None
    max_seconds: Number | None = None
    on_wall: bool | None = None

    @property
    def type(self) -> str:
        return "rest_states"


class DriftTable(Analysis):
    t_end: Number
    surgery: bool | None = None
    threshold: Number | None = None
    offset: Number | None = None
    rtol: Number | None = None


class DiscretisedTable(Analysis):
    resolution: Number | None = None
    max_unknowns: Whole | None = None
    perturbation: Number | None = None
    seed: Whole | None = None
    snapshots: Whole | list[Number] | None = None
    max_step: Number | None = None
    time_limit: Annotated[Limit, AfterValidator(unless_infinite)] | None = None


class SimulateTable(DiscretisedTable):
    t_end: Number
    checkpoint: str | None = None
    checkpoint_every: Number | None = None

    def moved(self, start: Any, params: dict[str, Any]) -> Any:
        """Fields start as they are given: no steady state need be near."""
        atlas = atlas_of(start)
        return atlas.posed(params, ()) if atlas else super().moved(start, params)


class CheckTable(DiscretisedTable):
    follows_on: ClassVar[bool] = True

    tolerance: Number | None = None
    held: bool | None = None

    def start_in(self, earlier: Any) -> Any:
        if self.point is None and (isinstance(earlier, sc.Trajectory) or of_own_equations(earlier)):
            return earlier
        return super().start_in(earlier)


def of_own_equations(result: Any) -> bool:
    """Whether it comes from Symbolic or Function, whose results `check` takes whole."""
    inner = result[0] if isinstance(result, sc.Diagram) and len(result) else result
    while hasattr(inner, "problem"):  # a result holds a problem, which may wrap another
        inner = inner.problem
    return isinstance(inner, sc.Symbolic | sc.Function)
