"""The [model] table, with its domain and defects."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

import spotcont as sc
from spotcont.studies.errors import within
from spotcont.studies.limits import MAX_CURVE_POINTS, MAX_DEFECTS
from spotcont.studies.outline import read_outline
from spotcont.studies.table import (
    ONE_OR_MORE,
    TWO,
    Number,
    Pair,
    Schedule,
    Table,
    choice,
    formula,
    one_of,
)


class Part(Table):
    """A table whose keys are the arguments of the class of the same name."""

    def build(self, folder: Path) -> Any:
        return getattr(sc, type(self).__name__)(**self.given(*self.model_fields_set))


class Disk(Part):
    radius: Number | None = None


class Rectangle(Part):
    width: Number
    height: Number


class Ellipse(Part):
    semi_x: Number
    semi_y: Number


class Curve(Part):
    points: Annotated[list[Pair], Field(max_length=MAX_CURVE_POINTS)] | None = None
    file: str | None = None
    x: str | None = None
    y: str | None = None
    params: dict[str, Number] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.model_fields_set not in ({"points"}, {"file"}, {"x", "y"}, {"x", "y", "params"}):
            raise ValueError("a Curve takes points, or file, or x and y with their params")
        return self

    def build(self, folder: Path) -> Any:
        if self.file is not None:
            with within(self.file):
                return sc.Curve(read_outline(folder / self.file.replace("\\", "/")))
        if self.x is None or self.y is None:
            return sc.Curve(self.points)
        formulas = [formula(text, ["t", *self.params]) for text in (self.x, self.y)]
        return sc.Curve(formulas, self.params)


class Hole(Part):
    position: Pair
    C: Number | None = None


class Source(Part):
    position: Annotated[tuple[Schedule, Schedule], TWO]
    a1: Schedule
    pinned: bool | None = None


Domain = Annotated[Part, one_of(Disk=Disk, Rectangle=Rectangle, Ellipse=Ellipse, Curve=Curve)]
Defect = Annotated[Part, one_of(Hole=Hole, Source=Source)]


class Model(Table):
    plurals: ClassVar[dict[str, str]] = {"defect": "defects"}

    eps: Number
    a: Schedule
    D: Schedule | None = None
    tau: Schedule | None = None
    gcep: Annotated[str, choice("leading-order", "finite-eps")] | None = None
    domain: Domain | None = None
    defects: Annotated[list[Defect], Field(max_length=MAX_DEFECTS), ONE_OR_MORE] = Field(
        default_factory=list
    )

    def build(self, folder: Path) -> Any:
        arguments = self.given("eps", "a", "D", "tau", "gcep")
        with within("model"):
            if self.domain is not None:
                arguments["domain"] = self.domain.build(folder)
            defects = [defect.build(folder) for defect in self.defects]
            return sc.Schnakenberg(**arguments, defects=defects)
