"""Any smooth closed curve."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.equations.expression import Expression
from spotcont.continuation.errors import guarded
from spotcont.domains.outline import (
    check_simple,
    check_unbroken,
    distinct,
    single_loop,
    turning_angles,
)
from spotcont.domains.points import as_finite_complex, as_real
from spotcont.domains.smooth.domain import SmoothDomain
from spotcont.domains.trapezoid import fitting
from spotcont.domains.trapezoid.wall import Wall
from spotcont.support.registry import register
from spotcont.support.validity import warn

_ROUND = 1e-11  # of its radius: a curve that departs by less from a circle is one
# Points may have been meant as corners if they are this few, or if they are at most the second
# number and one turns by the angle. Twenty corners enclose 1.6% less than their circle.
_FEW_POINTS, _COUNTABLE_POINTS, _SHARP_TURN = 20, 64, 0.5


@register(arguments=lambda c: {"points": c.formulas or c.function or c.points, "params": c.params})
class Curve(SmoothDomain):
    """The inside of a smooth closed curve that does not cross itself, in either orientation.

    Its Green's functions come from boundary integrals. For straight sides use `Polygon`.

    Parameters
    ----------
    points : array_like, callable or pair of str
        Points along the curve, shape (n, 2); or a function of t in [0, 2 pi] that returns (x, y);
        or a pair of formulas in t.
    params : mapping, optional
        Continuation parameters, which formulas may use. A function is then called as f(t, params).

    Raises
    ------
    ValueError
        If the curve is not closed, crosses itself, encloses no area or forms several loops.

    Warns
    -----
    ValidityWarning
        If corners are rounded, with the accuracy reached, or if a few points turn sharply.

    Examples
    --------
    >>> import spotcont as sc
    >>> egg = sc.Curve(("cos(t)", "sin(t) * (1 + b*cos(t))"), {"b": 0.2})
    >>> round(egg.area, 6), egg.params
    (3.141593, {'b': 0.2})
    >>> print(egg.wall_distance([(0.9, 0), (2, 0)]).round(6))
    [ 0.1 -1. ]
    """

    def __init__(
        self, points: ArrayLike | Callable[..., Any], params: Mapping[str, float] | None = None
    ) -> None:
        self.params = {name: float(value) for name, value in (params or {}).items()}
        if not np.isfinite(list(self.params.values())).all():
            raise ValueError(f"a curve's parameters must be finite, not {self.params}")
        self.function: Callable[..., Any] | None = None
        self.points: np.ndarray | None = None
        self.formulas: tuple[str, ...] | None = None
        if isinstance(points, list | tuple) and len(points) == 2 and isinstance(points[0], str):
            self.formulas = tuple(map(str, points))
            x, y = (Expression(text, ["t", *self.params]) for text in self.formulas)
            points = lambda t, p=None: (x(t=t, **p or {}), y(t=t, **p or {}))  # noqa: E731
        if callable(points):
            self.function = points
            outline = fitting.wall_of_function(self._sample)
        elif self.params:
            raise ValueError("a curve given by points has no parameters; give it as a function")
        else:
            outline = single_loop(points, "curve")
            check_unbroken(outline)
            self.points = np.array(points, dtype=float).reshape(-1, 2)
        super().__init__(outline if isinstance(outline, Wall) else _through(outline))
        self.centre = _centre_if_circle(self._wall)

    def _sample(self, t: np.ndarray) -> np.ndarray:
        assert self.function is not None
        try:
            inspect.signature(self.function).bind(t)
            extra = [dict(self.params)] * bool(self.params)
        except TypeError:
            extra = [dict(self.params)]
        try:
            pairs = np.array(np.broadcast_arrays(*self.function(t, *extra)), float)
        except (TypeError, ValueError):  # written for scalars, with `math` or an `if`
            pairs = np.array([self.function(each, *extra) for each in t.tolist()], float).T
        return as_finite_complex(pairs.T if pairs.shape == (2, len(t)) else pairs)

    def _rebuilt(self, params: dict[str, float]) -> Curve:
        assert self.function is not None
        return guarded(Curve)(self.formulas or self.function, params)  # it may cross itself

    def _identity(self) -> tuple[Any, ...]:
        return (
            self._wall.key,
            self._wall.origin,
            self.formulas or self.function,
            *self.params.items(),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Curve, (self.formulas or self.function or self.points, self.params)

    def __repr__(self) -> str:
        if self.points is not None:
            return f"Curve({len(self.points)} points)"
        return f"Curve({self.formulas or 'function'}, params={self.params})"


def _through(points: np.ndarray) -> Wall:
    z = distinct(points)
    if (wall := fitting.wall_of_points(z)) is not None:
        check_simple(wall.vertices)
        sharpest = abs(turning_angles(z)).max()
        if len(z) <= (_COUNTABLE_POINTS if sharpest > _SHARP_TURN else _FEW_POINTS):
            warn(
                f"the curve's {len(z)} points turn by up to {np.degrees(sharpest):.0f} degrees, "
                "and a smooth curve was drawn through them. If they are corners, use Polygon; "
                "if not, give more points"
            )
        return wall
    wall, blunter = (fitting.rounded_polygon(z, fitting.ROUNDED_DEGREE // n) for n in (1, 2))
    moved = abs(wall.distance(z - wall.origin)).max()
    across = np.linspace(-wall.reach, wall.reach, 41)
    probes = np.add.outer(across, 1j * across).ravel()
    deepest = as_real(wall.origin + probes[[wall.distance(probes).argmax()]])
    # The error falls as the square of the blur, so it is a third of the change on doubling that.
    values = [SmoothDomain(each).green(deepest)[0, 0] for each in (wall, blunter)]
    warn(
        f"the curve has corners, or too few points for its bends. Rounding them moved it by up "
        f"to {moved:.1g}; the Green's function is accurate to about "
        f"{abs(values[0] - values[1]) / 3:.0e} far from the corners, and less near them. "
        "Polygon keeps corners and straight sides exactly"
    )
    return wall


def _centre_if_circle(wall: Wall) -> tuple[float, float] | None:
    z = wall.vertices
    centroid = 2 * np.pi * np.mean(z * (z.conj() * wall.velocities).imag) / (3 * wall.area)
    if np.ptp(abs(z - centroid)) > _ROUND * wall.reach:
        return None
    x, y = as_real(np.array(wall.origin + centroid)).round(13).tolist()
    return x, y
