"""Conditions on the wall."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from spotcont.support.arguments import finite_number
from spotcont.support.registry import register


def _number_or_formula(name: str, value: Any) -> Any:
    return value if isinstance(value, str) else finite_number(name, value)


@register
@dataclass(frozen=True)
class Dirichlet:
    """The wall condition u = value, for a field of a `ReactionDiffusion`.

    Parameters
    ----------
    value : float or str, default 0
        A number, or a formula in x, y, t and the parameters.

    Examples
    --------
    >>> import spotcont as sc
    >>> walls = {"u": {"left": sc.Dirichlet(1), "right": sc.Dirichlet(3)}}
    >>> rod = sc.ReactionDiffusion({"u": "lap(u)"}, {}, {"u": 0}, sc.Interval(1), walls=walls)
    >>> round(sc.solve(rod)["mean_u"], 6)
    2.0
    """

    value: Any = 0.0

    def __post_init__(self) -> None:
        vars(self).update(value=_number_or_formula("the value on the wall", self.value))


@register
@dataclass(frozen=True)
class Robin:
    """The wall condition D du/dn + kappa (u - u0) = influx.

    In a `ReactionDiffusion`, D du/dn stands for all that the equation has under its divergence,
    and each argument may be a formula in x, y, t, the parameters and the fields.

    A model of spots takes numbers and no influx, and its activator v has no flux. There "kappa" and
    "u0" are parameters of the model, except that an infinite kappa is not.

    Parameters
    ----------
    kappa : float or str, default 0
        The wall's permeability, from 0 (no flux) to `numpy.inf` (u = u0 on the wall).
    u0 : float or str, default 0
        The level of u outside.
    influx : float or str, default 0
        What enters through a unit length of the wall.

    Examples
    --------
    >>> import spotcont as sc
    >>> model = sc.Schnakenberg(eps=0.02, a=20, wall=sc.Robin(kappa=1))
    >>> branch = sc.trace(sc.Ring(model, 2, r0=0.5), "a", (15, 30))
    >>> [(point.kind.value, round(point["a"], 3)) for point in branch.special]
    [('fold', 15.678), ('pitchfork', 16.067)]
    """

    kappa: Any = 0.0
    u0: Any = 0.0
    influx: Any = 0.0

    def __post_init__(self) -> None:
        infinite = isinstance(self.kappa, Real) and self.kappa == math.inf
        kappa = math.inf if infinite else _number_or_formula("kappa", self.kappa)
        if not isinstance(kappa, str) and kappa < 0:
            raise ValueError(f"kappa must not be negative, got {self.kappa}")
        u0, influx = _number_or_formula("u0", self.u0), _number_or_formula("influx", self.influx)
        vars(self).update(kappa=kappa, u0=u0, influx=influx)

    def __repr__(self) -> str:
        influx = f", influx={self.influx!r}" if self.influx else ""
        return f"Robin(kappa={self.kappa!r}, u0={self.u0!r}{influx})"

    @property
    def params(self) -> dict[str, float]:
        """What continuation can vary in a model of spots."""
        return {name: vars(self)[name] for name in ("kappa", "u0") if vars(self)[name] != math.inf}
