"""Choosing one point of an earlier result."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from spotcont.continuation.results.point import Point
from spotcont.studies.names import resolve, resolve_keys
from spotcont.studies.table import Number, Table, Whole

_LISTED = 8  # candidates shown in a message


class Selection(Table):
    """The special points of one `kind`, or the points `at` a value; then one of those."""

    kind: str | None = None
    at: Annotated[dict[str, Number], Field(min_length=1, max_length=1)] | None = None
    near: Annotated[dict[str, Number], Field(min_length=1)] | None = None
    index: Annotated[Whole, Field(ge=1)] | None = None

    def choose(self, result: Any) -> Any:
        if hasattr(result, "snapshots"):
            return self._snapshot(result.snapshots)
        points = self._candidates(result)
        if self.near is not None:
            near = resolve_keys(self.near, names_in(points), "name")
            points = [point for point in points if all(name in point for name in near)] or points
            points = sorted(points, key=lambda p: sum((p[n] - v) ** 2 for n, v in near.items()))
        elif self.index is None and len(points) > 1:
            raise ValueError(
                f"{len(points)} points fit: {_listing(points)}. Choose one, as in "
                "point = { ..., index = 1 } or point = { ..., near = { NAME = VALUE } }"
            )
        if (self.index or 1) > len(points):
            raise ValueError(f"index is {self.index}, but there are only: {_listing(points)}")
        return points[(self.index or 1) - 1]

    def _snapshot(self, snapshots: list[Any]) -> Any:
        """Of a run: the last, unless a time is given."""
        if not snapshots:
            raise ValueError("that run has no snapshots of its fields to start from")
        if self.kind or self.index:
            raise ValueError("choose a snapshot by its time, as in point = { near = { t = 50 } }")
        wanted = resolve_keys(self.at or self.near or {"t": snapshots[-1].t}, ["t"], "name")
        return min(snapshots, key=lambda snapshot: abs(snapshot.t - wanted["t"]))

    def _candidates(self, result: Any) -> list[Point]:
        if isinstance(result, Point):
            raise ValueError("that result is a single point already; leave out 'point'")
        if isinstance(result, list):  # of patterns at rest
            if self.kind or self.at or not result:
                raise ValueError(
                    "choose a pattern by index or near" if result else "none was found"
                )
            return result
        if not hasattr(result, "special"):
            raise ValueError("a point can be chosen only from a branch, a locus or a diagram")
        if self.at is not None:
            if self.kind is not None:
                raise ValueError("choose a point by kind or by at, not both")
            ((name, value),) = resolve_keys(self.at, names_in(result), "name").items()
            if not (points := result.at(**{name: value})):
                raise ValueError(f"no point has {name} = {value:g}")
            return list(points)
        if not result.special:
            raise ValueError("no special point was found to start from")
        if self.kind is None:
            return list(result.special)
        kinds = sorted({str(point.kind) for point in result.special})
        try:
            kind = resolve(self.kind, kinds, "kind")
        except ValueError:
            raise ValueError(f"no {self.kind} was found, only {', '.join(kinds)}") from None
        return [point for point in result.special if point.kind == kind]


def names_in(result: Any) -> list[str]:
    """The parameters and quantities of a result, on any of its branches."""
    parts = result if isinstance(result, list) else getattr(result, "branches", [result])
    return list(dict.fromkeys(name for part in parts for name in getattr(part, "names", ())))


def _listing(points: list[Point]) -> str:
    def place(point: Point) -> str:
        names = [*point.setup.free, *list(point.values)[:1]]
        return ", ".join(f"{name} = {point[name]:.6g}" for name in names)

    shown = [f"({n}) {p.kind or 'point'} at {place(p)}" for n, p in enumerate(points[:_LISTED], 1)]
    return "; ".join(shown) + "; ..." * (len(points) > _LISTED)


Chosen = Annotated[
    Selection, BeforeValidator(lambda value: {"kind": value} if isinstance(value, str) else value)
]
