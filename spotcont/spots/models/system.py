"""A `ReactionDiffusion` of two fields as a model of spots.

With v for the field that gathers in spots, m_v v_t = D_v Lap v + R_v and m_u u_t = D_u Lap u + R_u
take the theory's form with

    eps^2 = D_v / m_v,    f = R_v / m_v,    D = 1,    tau = m_u / D_u,    g = eps^2 R_u / D_u.

No length, time or field is rescaled, so every result is in the user's own units.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from spotcont.continuation.equations import removable
from spotcont.continuation.equations.compiled import CompiledTerms
from spotcont.continuation.errors import OutOfRange, guarded
from spotcont.domains.domain import Domain
from spotcont.fields.equations.system import NOWHERE, FieldSystem
from spotcont.fields.equations.terms import Terms
from spotcont.fields.equations.walls import Dirichlet, Robin
from spotcont.fields.problem import ReactionDiffusion
from spotcont.spots.core.kinetics import Orders
from spotcont.spots.memo import Memo
from spotcont.spots.models.parameters import reshaped, unchecked
from spotcont.spots.models.typed_kinetics import Reactions
from spotcont.spots.models.typed_model import TypedModel
from spotcont.support.registry import register

FACTORS = "factor on f", "factor on g"  # no parameter can have these names
_TAKEN = re.compile(r"r0|drift_rate|period|(S|x|y|height)[1-9]\d*")
_ADVICE = "The PDE needs no theory: give the system itself to solve, trace or simulate"


def spot_system(problem: Any) -> SpotSystem:
    """The model that a system stands for. Raises ValueError, with the cause, if it has none."""
    if not isinstance(problem, ReactionDiffusion):
        raise ValueError(
            "the model must be a Schnakenberg, another spot model or a ReactionDiffusion, "
            f"got {type(problem).__name__}"
        )
    try:
        return _with_spots(problem)
    except OutOfRange as error:
        raise ValueError(f"the theory of spots does not apply: {error}. {_ADVICE}") from None


def _with_spots(problem: ReactionDiffusion) -> SpotSystem:
    """Either field may be the one that gathers in spots; that which spreads less is tried first."""
    system, p = problem.system, problem.params
    if len(system.fields) != 2:
        raise OutOfRange(f"it needs two fields, and this system has {len(system.fields)}")
    if not isinstance(problem.domain, Domain):
        raise OutOfRange("it needs a domain in the plane")
    if system.sources.uses_gradient:
        raise OutOfRange("this system has advection, or another term in a first derivative")
    if (diffusion := system.diffusion(p)) is None:
        raise OutOfRange(
            "it needs diffusivities that are the same everywhere and in every direction"
        )
    if strangers := set(p).difference(system.parameters, problem.domain.params):
        raise OutOfRange(f"this system conserves an integral, {min(strangers)!r}")
    if taken := [name for name in p if _TAKEN.fullmatch(name)]:
        raise ValueError(
            f"a pattern has its own use for the name {taken[0]!r}; rename the parameter"
        )
    with np.errstate(all="ignore"):
        order = np.argsort(diffusion.diagonal() / system.masses(p)).tolist()
    try:
        return SpotSystem(problem, system.fields[order[0]])
    except OutOfRange as first:
        try:
            return SpotSystem(problem, system.fields[order[1]])
        except OutOfRange:
            name = system.fields[order[0]]
            cause = str(first).partition("; give guess=")[0]
            cause = cause.replace("use order=1", "typed as a TwoComponent, it has order 1")
            if cause.startswith("the background is unstable"):
                cause = "v does not decay to zero between the spots; measure it from its background"
            raise OutOfRange(f"with {name} as its field v, {cause}") from None


@register(arguments=lambda model: model.arguments())
class SpotSystem(TypedModel):
    """`activator` names the field that gathers in spots. `params` replace the system's own."""

    a, D, defects, gcep, order, feed_name = 0.0, 1.0, (), "finite-eps", 2, ""
    _spatial, _positive, _inert, _nu = (), (), (), 1.0

    def __init__(
        self, system: ReactionDiffusion, activator: str, params: Mapping[str, float] | None = None
    ) -> None:
        self.system, self.activator = system, activator
        self._own, self._t = {**system.params, **(params or {})}, 0.0
        assert isinstance(system.domain, Domain)
        self.domain = reshaped(system.domain, self._own)
        self._v = system.variables.index(activator)
        self._wall_terms = _wall_formulas(system, self._v)
        self.frozen._check_all()

    def __repr__(self) -> str:
        return f"<spots of {self.activator} in {self.system.equations}, on {self.domain}>"

    def arguments(self) -> dict[str, Any]:
        return {"system": self.system, "activator": self.activator, "params": self._own}

    def __reduce__(self) -> tuple[Any, ...]:
        if self._origin:
            return self._origin._frozen, (self._own, self._t)
        return SpotSystem, tuple(self.arguments().values())

    def updated(self, values: Mapping[str, float]) -> Self:
        own = {name: values.get(name, value) for name, value in self._own.items()}
        return type(self)(self.system, self.activator, own)

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        """Any range will do: a branch ends, with the reason, where the theory does."""

    @property
    def time_dependent(self) -> bool:  # type: ignore[override]
        return not self.system.autonomous

    @cached_property
    def _coefficients(self) -> tuple[float, float, float, float]:
        """D_u, D_v, m_u and m_v."""
        system, v = self.system.system, self._v
        diffusion, masses = system.diffusion(self._own, self._t), system.masses(self._own)
        assert diffusion is not None
        if diffusion[0, 1] or diffusion[1, 0]:
            raise OutOfRange("this system has cross-diffusion")
        if not ((diffusion.diagonal() > 0).all() and masses[v] > 0):
            raise OutOfRange("both fields must diffuse, and have a positive mass")
        return diffusion[1 - v, 1 - v], diffusion[v, v], masses[1 - v], masses[v]

    @cached_property
    def eps(self) -> float:  # type: ignore[override]
        return math.sqrt(self._coefficients[1] / self._coefficients[3])

    @cached_property
    def tau(self) -> float:
        return float(self._coefficients[2] / self._coefficients[0])

    @cached_property
    def wall(self) -> Robin | None:  # type: ignore[override]
        if self._wall_terms is None:
            return None
        terms, held = self._wall_terms
        values, diffusivity = terms(None, None, NOWHERE, self._own, self._t), self._coefficients[0]
        kappa = math.inf if held else values.get("kappa", 0.0) / diffusivity
        influx = values.get("influx", 0.0) / diffusivity
        return unchecked(Robin, {"kappa": kappa, "u0": values.get("u0", 0.0), "influx": influx})

    @property
    def _eps_rule(self) -> str:
        return "a spot must be narrower than the domain"

    @cached_property
    def _reactions(self) -> Reactions:
        return _shared_sources(self.system.system, self._v)

    def _scalar(self, name: str) -> Any:
        if name in FACTORS:
            d_u, _, _, m_v = self._coefficients
            return 1 / m_v if name == FACTORS[0] else self.eps**2 / d_u
        return self._own.get(name, self._t)

    def _params_at(self, t: float) -> dict[str, float]:
        return dict(self._own)

    def _frozen(self, p: Mapping[str, float], t: float) -> Self:
        own = {name: float(p[name]) for name in self._own}
        changes = {"_own": own, "_t": t, "domain": reshaped(self.domain, own)}
        return unchecked(type(self), self._state | changes | {"_origin": self._origin or self})


def _wall_formulas(problem: ReactionDiffusion, v: int) -> tuple[Terms, bool] | None:
    """Those of the condition on u, and whether it holds u fixed. None means no flux."""
    walls = {name: wall for name, wall in problem.walls.items() if wall != Robin()}
    if problem.variables[v] in walls:
        raise OutOfRange("v must have no flux through the wall")
    if (wall := walls.get(problem.variables[1 - v])) is None:
        return None
    if isinstance(wall, Dirichlet):
        wall = Robin(math.inf, wall.value)
    if isinstance(wall, Robin):
        given = {name: value for name, value in vars(wall).items() if value != math.inf}
        terms = guarded(problem.system.formulas)(given, "the formula")
        if not terms.varying:
            return terms, wall.kappa == math.inf
    raise OutOfRange("the condition on the wall must be the same all along it")


class _Sources(Reactions):
    """The terms of a system that have no derivative, each times its factor."""

    fitted = True

    def __init__(self, system: FieldSystem, v: int) -> None:
        self._system, self._v, self._compiled = system, v, Memo(32)
        free = [
            name
            for name in "txy"
            if system.calculus.nodes.get(name, -1) - system.calculus.jet in range(3)
        ]
        self.coordinates = tuple(name for name in free if name != "t")
        self.names = *FACTORS, *system.parameters, *free
        self._places = [1 - v, v, *(system.calculus.nodes[name] for name in self.names[2:])]

    def uses(self, name: str) -> bool:
        return name in FACTORS or self._system.sources.depends_on(name)

    def evaluate(
        self, orders: Orders, arguments: list[np.ndarray], shape: tuple[int, ...]
    ) -> np.ndarray:
        u, v, on_f, on_g, *others = arguments
        inputs: list[Any] = [np.float64(0)] * (
            self._system.calculus.jet + 3 + len(self._system.parameters)
        )
        for place, value in zip(self._places, (u, v, *others), strict=True):
            inputs[place] = value
        found = self._compiled(orders, self._compile, orders).at_arrays(inputs, shape)
        found[0::2] *= on_f
        found[1::2] *= on_g
        return found

    def _compile(self, orders: Orders) -> CompiledTerms:
        graph, v = self._system.calculus.graph, self._v
        outputs, watched = [], []
        for by_u, by_v in orders:
            for field in (v, 1 - v):
                node = self._system.sources.nodes.get((0, field), graph.zero)
                watched.append(removable.distances(graph, node))
                for by in [1 - v] * by_u + [v] * by_v:
                    node = graph.gradient(node, 1 << by).get(by, graph.zero)
                outputs.append(node)
        return CompiledTerms(graph, outputs, watched, 2, orders != ((0, 0),))


_shared_sources = lru_cache(maxsize=16)(_Sources)
