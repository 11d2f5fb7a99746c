"""What regions of any dimension have in common: sizes that are parameters, and equality."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

from spotcont.continuation.errors import OutOfRange


class Shape:
    """An immutable, picklable region, which is equal to any other made from the same arguments."""

    params: dict[str, float]  # its continuation parameters
    dimension = 2
    periods: tuple[float, ...] = ()  # along each axis, if it has no wall

    def with_params(self, values: Mapping[str, float]) -> Self:
        """The shape at other parameters.

        Parameters
        ----------
        values : mapping
            New values by name. Names that are not in `params` are ignored.

        Returns
        -------
        Shape
            Of the same class.

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Rectangle(2, 1).with_params({"height": 3})
        Rectangle(width=2.0, height=3.0)
        """
        params = {name: values.get(name, value) for name, value in self.params.items()}
        return self if params == self.params else self._rebuilt(params)

    def _rebuilt(self, params: dict[str, float]) -> Self:
        return type(self)(**params)

    def _identity(self) -> tuple[Any, ...]:
        """Hashable constructor arguments."""
        return tuple(self.params.values())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((type(self), self._identity()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._identity()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.params.items())
        return f"{type(self).__name__}({arguments})"


def checked_length(name: str, value: float) -> float:
    """The value as a float, if it can be the size of a shape."""
    try:
        length = float(value)
    except (TypeError, ValueError):
        length = math.nan
    if not 0 < length < math.inf:
        raise OutOfRange(f"{name} must be a positive, finite number, not {value!r}")
    return length
