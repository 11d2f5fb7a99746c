"""The [problem] table."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

from pydantic import Field

import spotcont as sc
from spotcont.studies.limits import MAX_EQUATIONS, MAX_SPOTS
from spotcont.studies.names import resolve_keys
from spotcont.studies.table import ONE_OR_MORE, Number, Pair, Table, Whole, formula

Strengths = Annotated[list[Number], ONE_OR_MORE]


class Problem(Table):
    """A table whose keys are the arguments of the class of the same name."""

    needs_model: ClassVar[bool] = True

    def build(self, *base: Any) -> Any:
        """`base` is what comes before the keys in Python: a model, a pattern or nothing."""
        return getattr(sc, type(self).__name__)(*base, **self.given(*self.model_fields_set))


class Ring(Problem):
    n: Annotated[Whole, Field(le=MAX_SPOTS)]
    r0: Number | None = None
    strengths: Strengths | None = None


class Pattern(Problem):
    positions: Annotated[list[Pair], Field(max_length=MAX_SPOTS)]
    strengths: Strengths | None = None


class SteadyPattern(Pattern):
    pass


class Core(Problem):
    needs_model: ClassVar[bool] = False

    S: Number
    a1: Number | None = None


class Symbolic(Problem):
    needs_model: ClassVar[bool] = False

    equations: Annotated[dict[str, str], Field(max_length=MAX_EQUATIONS)]
    params: dict[str, Number]
    start: dict[str, Number]
    quantities: Annotated[dict[str, str], Field(default_factory=dict, max_length=MAX_EQUATIONS)]
    scales: dict[str, Number] | None = None

    def build(self, *base: Any) -> Any:
        names = [*self.equations, *self.params]
        return sc.Symbolic(
            {name: formula(text, names) for name, text in self.equations.items()},
            self.params,
            resolve_keys(self.start, self.equations, "unknown"),
            quantities={name: formula(text, names) for name, text in self.quantities.items()},
            scales=self.scales and resolve_keys(self.scales, self.equations, "unknown"),
        )


class FullPDE(Problem):
    """Built on whatever its analysis starts from."""

    resolution: Number | None = None
    held: bool | None = None
    max_unknowns: Whole | None = None


PROBLEMS: dict[str, type[Table]] = {
    table.__name__: table for table in (Ring, Pattern, SteadyPattern, Core, Symbolic, FullPDE)
}
