"""The Schnakenberg model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from spotcont.domains.disk import Disk
from spotcont.domains.domain import Domain
from spotcont.fields.equations.walls import Robin
from spotcont.spots.core.equations import Lineage
from spotcont.spots.core.family import cubic_lineage
from spotcont.spots.core.kinetics import CUBIC_AUTOCATALYSIS, Kinetics
from spotcont.spots.models.defects import Defect
from spotcont.spots.models.model import Model, saved_arguments
from spotcont.spots.models.parameters import Shapes
from spotcont.support.registry import register


@register(arguments=saved_arguments)
@dataclass(frozen=True)
class Schnakenberg(Model):
    """v_t = eps^2 Lap v - v + u v^2 and tau u_t = D Lap u + a - u v^2 / eps^2.

    `a`, `D` and `tau` may be functions of t, or formulas as text. Problems on a model that
    depends on time use its values at t = 0. A spot's strength S is defined by
    u ~ (S / sqrt(D)) log r.

    Parameters
    ----------
    eps : float
        The width of a spot, which must be less than the domain's radius.
    a : float, str or callable
        The feed. It may also be smooth in space: a function of (x, y) or (x, y, t), or a formula.
        The parameter "a" is then its mean over the domain as given, and scales the whole feed.
    D : float, str or callable, default 1
        The diffusivity of u.
    tau : float, str or callable, default 1
        The time constant of u.
    domain : Domain, default Disk()
        The shape.
    defects : sequence of Hole and Source, optional
        Localised leaks and feeds.
    gcep : {"leading-order", "finite-eps"}
        Whether the eigenvalue problem keeps the term tau lambda eps^2 / D inside the cores.
    wall : Robin, optional
        The condition on u at the wall. The default is no flux.
    order : {1, 2}
        2 keeps the terms of order eps^2, and implies the finite-eps eigenvalue problem.

    Examples
    --------
    >>> import spotcont as sc
    >>> model = sc.Schnakenberg(eps=0.02, a=6)
    >>> round(sc.solve(sc.Ring(model, 2))["r0"], 4)
    0.4536
    """

    eps: float
    a: Any
    D: Any = 1.0
    tau: Any = 1.0
    domain: Domain = field(default_factory=Disk)
    defects: Sequence[Defect] = ()
    gcep: str = "leading-order"
    wall: Robin | None = None
    order: int = 1
    _smooth: Shapes = field(default=(), init=False, repr=False)

    _scalars = ("a", "D", "tau")

    @property
    def kinetics(self) -> Kinetics:
        """f and g with their derivatives."""
        return CUBIC_AUTOCATALYSIS

    @property
    def _lineage(self) -> Lineage:
        return cubic_lineage()
