"""The interval and the ring, for equations in one dimension."""

from __future__ import annotations

from typing import Any

from spotcont.domains.shape import Shape, checked_length
from spotcont.support.registry import register


@register
class Interval(Shape):
    """The interval [0, length], for a PDE in x alone. The theory of spots needs a plane shape.

    Parameters
    ----------
    length : float
        Also a continuation parameter, by that name.
    periodic : bool, default False
        Join the two ends, which makes it a ring.

    Examples
    --------
    >>> import spotcont as sc
    >>> sc.Interval(20, periodic=True).with_params({"length": 25})
    Interval(length=25.0, periodic=True)
    """

    dimension = 1

    def __init__(self, length: float, periodic: bool = False) -> None:
        if periodic not in (True, False):
            raise ValueError(
                f"periodic must be True or False, not {periodic!r}; an Interval starts at 0, and "
                "is given by its length alone"
            )
        self.length, self.periodic = checked_length("length", length), bool(periodic)
        self.params = {"length": self.length}
        self.periods = (self.length,) if periodic else ()

    def _rebuilt(self, params: dict[str, float]) -> Interval:
        return type(self)(params["length"], self.periodic)

    def _identity(self) -> tuple[Any, ...]:
        return self.length, self.periodic

    def __repr__(self) -> str:
        return f"Interval(length={self.length!r}, periodic={self.periodic})"
