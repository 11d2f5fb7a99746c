"""A model whose reaction terms the user types."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from spotcont.domains.disk import Disk
from spotcont.domains.domain import Domain
from spotcont.fields.equations.walls import Robin
from spotcont.spots.models.defects import Defect
from spotcont.spots.models.model import saved_arguments
from spotcont.spots.models.typed_kinetics import (
    Reactions,
    shared_reactions,
)
from spotcont.spots.models.typed_model import TypedModel
from spotcont.support.arguments import finite_array
from spotcont.support.registry import register

_COEFFICIENTS = ("a", "b", "D", "tau")
# The fields, and what models, walls, defects and patterns call their parameters and quantities.
_TAKEN = re.compile(
    r"u|v|t|eps|a|b|D|tau|kappa|u0|r0|mu|drift_rate|period"
    r"|((S|x|y|height)\d+|(hole|source)_[xy])(_\d+)?"
)


class _AllParams(dict[str, float]):
    """What `params` returns. `dataclasses.replace` passes it to the constructor, for `own`."""

    own: dict[str, Any]


@register(arguments=saved_arguments)
@dataclass(frozen=True, init=False, eq=False, repr=False)
class TwoComponent(TypedModel):
    """v_t = eps^2 Lap v + f(u, v) and tau u_t = D Lap u + a - b u + g(u, v) / eps^2.

    v is the localised field: it must be zero, or small, between the spots. Everything that the
    theory needs is computed from the formulas. A spot's strength S is defined by
    u ~ (S / sqrt(D)) log r, so it is negative if the spot gives off u.

    Parameters
    ----------
    eps : float
        The width of a spot, which must be less than the domain's radius.
    f, g : str
        Formulas in u, v, eps and the names of `params`. They may vary smoothly with x and y.
    params : mapping, optional
        The values of the formulas' own parameters, which can be continued.
    a : float, str or callable, default 0
        The feed, which may be smooth in space as for `Schnakenberg`.
    b : float, str or callable, default 0
        The decay rate of u. It may depend on t, as a, D, tau and the values in `params` may.
    D, tau, domain, defects, gcep, wall, order
        As for `Schnakenberg`.
    guess : (float, float), optional
        Rough values of u and v at the centre of a small spot. Give it if no spot is found, or to
        choose among several kinds of spot.

    Raises
    ------
    ValueError
        If the kinetics have no localised spot, or their background is unstable itself.

    Examples
    --------
    >>> import spotcont as sc
    >>> model = sc.TwoComponent(
    ...     eps=0.02, f="-v + u*v^2/(1 + k*v^2)", g="-u*v^2/(1 + k*v^2)", params={"k": 0.1}, a=6
    ... )
    >>> round(sc.trace(sc.Ring(model, 2, r0=0.5), "a", (4.25, 8)).special[0]["a"], 4)
    4.3231
    """

    eps: float
    f: str
    g: str
    params: dict[str, float]
    a: Any
    b: Any
    D: Any
    tau: Any
    domain: Domain
    defects: Sequence[Defect]
    gcep: str
    wall: Robin | None
    order: int
    guess: tuple[float, float] | None

    def __init__(
        self,
        eps: float,
        f: str,
        g: str,
        params: Mapping[str, Any] | None = None,
        a: Any = 0.0,
        b: Any = 0.0,
        D: Any = 1.0,
        tau: Any = 1.0,
        domain: Domain | None = None,
        defects: Sequence[Defect] = (),
        gcep: str = "leading-order",
        wall: Robin | None = None,
        order: int = 1,
        guess: tuple[float, float] | None = None,
    ) -> None:
        for name, formula in (("f", f), ("g", g)):
            if not isinstance(formula, str):
                raise ValueError(f"{name} must be a formula in u and v, as text; got {formula!r}")
        own = _checked_params(params.own if isinstance(params, _AllParams) else params)
        if guess is not None:
            centre = finite_array("guess", guess, "a pair (u, v)")
            if centre.shape != (2,) or not centre[1] > 0:
                raise ValueError(f"guess must be a pair (u, v) with v > 0, got {guess!r}")
            guess = float(centre[0]), float(centre[1])
        vars(self).update(eps=eps, f=f, g=g, a=a, b=b, D=D, tau=tau, defects=defects, gcep=gcep)
        vars(self).update(domain=Disk() if domain is None else domain, wall=wall, order=order)
        vars(self).update(guess=guess, _own=own, _scalars=(*own, *_COEFFICIENTS))
        self.__post_init__()

    def __repr__(self) -> str:
        return f"TwoComponent({', '.join(f'{k}={v!r}' for k, v in self.arguments().items())})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TwoComponent):
            return NotImplemented
        return (other.arguments(), other._smooth) == (self.arguments(), self._smooth)

    def __hash__(self) -> int:
        return hash((self.eps, self.f, self.g, self.D, self.tau, self.domain))

    def _copy_of(self, params: dict[str, float]) -> dict[str, float]:
        copy = _AllParams(params)
        copy.own = self._own
        return copy

    def _scalar(self, name: str) -> Any:
        return self._own[name] if name in self._own else getattr(self, name)

    def _as_fields(self, scalars: Mapping[str, Any]) -> dict[str, Any]:
        plain = {name: value for name, value in scalars.items() if name not in self._own}
        return plain | {"_own": {name: scalars[name] for name in self._own}}

    def _as_arguments(self, scalars: Mapping[str, Any]) -> dict[str, Any]:
        fields = self._as_fields(scalars)
        return {"params": fields.pop("_own"), **fields}

    @cached_property
    def _reactions(self) -> Reactions:
        return shared_reactions(self.f, self.g, ("eps", *self._own))


def _checked_params(params: Any) -> dict[str, Any]:
    if not isinstance(params, Mapping | None):
        raise ValueError(f"params must be a dict of names and values, got {params!r}")
    for name in params or ():
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"a parameter's name must be one word, got {name!r}")
        if _TAKEN.fullmatch(name):
            raise ValueError(f"the name {name!r} already has a meaning; rename it in params")
    return dict(params or {})
