"""A system of reaction-diffusion equations, as a problem for every verb."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.continuation.equations.formulas import as_text
from spotcont.continuation.problem import Matrix, Params, Problem, Symmetry
from spotcont.continuation.results.point import Point
from spotcont.domains.shape import Shape
from spotcont.fields import readings
from spotcont.fields.dispersion import Dispersion
from spotcont.fields.equations.system import FieldSystem
from spotcont.fields.resolving import Expansion, projected, sides_of
from spotcont.fields.spaces.space import Sampler, Space
from spotcont.fields.steady import spectrum
from spotcont.fields.steady.atlas import FieldAtlas
from spotcont.fields.steady.equations import Chart, Steady
from spotcont.fields.steady.invariance import nudged
from spotcont.fields.steady.setting import Setting
from spotcont.support.arguments import (
    finite_array,
    finite_number,
    finite_parameters,
    positive_number,
)
from spotcont.support.registry import register
from spotcont.support.text import brief, listed

MAX_UNKNOWNS = 300_000
RESOLUTIONS = (0.5, 8.0)  # beyond the latter the tolerance is below rounding error
LEAKING = 1e-4  # of the kinetics' rate: a larger source of a total shows that it is not conserved


def _arguments(problem: ReactionDiffusion) -> dict[str, Any]:
    setting, start, heads = problem._setting, problem._setting.start, problem.definitions
    if not isinstance(start, Expansion):
        start = setting.expansion if any(map(callable, start.values())) else as_text(start, heads)
    return {
        "equations": as_text(problem.equations, heads),
        "params": setting.params,
        "start": start,
        "domain": problem.domain,
        "definitions": as_text(heads, heads) or None,
        "mass": as_text(problem.masses, heads) or None,
        "walls": problem.walls or None,
        "resolution": problem.resolution,
        "max_unknowns": problem.max_unknowns,
        "saved": {"chart": problem._chart, "varied": setting.varied, "params": problem.params},
    }


def _built(saved: Any = None, **arguments: Any) -> ReactionDiffusion:
    return ReactionDiffusion(**arguments, _saved=saved)


@register(arguments=_arguments, build=_built)
class ReactionDiffusion(Problem):
    """m du/dt = a formula in the fields and their derivatives in space, for each field u.

    The mesh is found, and changes along a branch. Results offer "max_u", "min_u", "mean_u" and
    "rms_u" for each field u; "speed" in a periodic domain; and "angular_speed" in a disk.

    Parameters
    ----------
    equations : dict
        The right-hand side for each field, by its name. Beside what `Symbolic` allows, formulas may
        use x, y, t, lap(u), dx(u), dy(u), div(c*grad(u)) and dot(grad(u), grad(v)).
    params : dict
        The parameters' values, by name. The sizes of the domain are parameters too.
    start : dict
        A guess of each field: a number, a formula in x, y and the parameters, or a function of
        points. Those have the shape (q, 2), or (q,) on an interval.
    domain : Interval, PeriodicBox or a plane shape
    definitions : dict, optional
        Formulas that the others may use, as in `Symbolic`.
    mass : dict, optional
        The factor m, where it is not 1: a number, or a formula in the parameters. Zero makes that
        equation a constraint.
    walls : dict, optional
        A `Dirichlet` or `Robin` condition for a field, which otherwise has no flux. On an interval
        or a rectangle, a dict may give one for "left", "right", "bottom" or "top".
    resolution : float
        At 1, fields and special points are good to 1e-4, and at 2 to 1e-6.
    max_unknowns : int
        A larger mesh is refused, and a branch ends where it would need one.

    Attributes
    ----------
    variables : tuple of str
        The fields.
    params : dict
        Also holds the domain's sizes, and each conserved integral as "total", "total_2", ...

    Examples
    --------
    >>> import spotcont as sc
    >>> schnakenberg = sc.ReactionDiffusion(
    ...     {"u": "lap(u) - u + u^2*v", "v": "60*lap(v) + p - u^2*v"},
    ...     params={"p": 3.5},
    ...     start={"u": "p", "v": "1/p"},
    ...     domain=sc.Interval(5),
    ... )
    >>> (turing,) = sc.trace(schnakenberg, "p", (3, 4)).special
    >>> print(f"{turing.kind} at p = {turing['p']:.4f}: {turing.note}")
    pitchfork at p = 3.2060: Turing, wavenumber 0.628319
    """

    def __init__(
        self,
        equations: Mapping[Any, Any],
        params: Mapping[Any, float],
        start: Mapping[Any, Any] | Expansion,
        domain: Shape,
        *,
        definitions: Mapping[str, Any] | None = None,
        mass: Mapping[Any, Any] | None = None,
        walls: Mapping[Any, Any] | None = None,
        resolution: float = 1.0,
        max_unknowns: int = MAX_UNKNOWNS,
        _saved: Mapping[str, Any] | None = None,  # only for `load`
    ) -> None:
        self.equations, self.masses = _by_name("equations", equations), _by_name("mass", mass)
        self.definitions, self.walls = (
            _by_name("definitions", definitions),
            _by_name("walls", walls),
        )
        self.variables, self.domain = tuple(self.equations), domain
        if not self.variables:
            raise ValueError("there must be at least one equation")
        if not isinstance(domain, Shape):
            raise ValueError(
                f"domain must be a shape such as Interval(1) or Disk(), not {brief(domain)}"
            )
        self.resolution = positive_number("resolution", resolution)
        if not RESOLUTIONS[0] <= self.resolution <= RESOLUTIONS[1]:
            raise ValueError(f"resolution must lie between 0.5 and 8, not {resolution}")
        self.max_unknowns = int(positive_number("max_unknowns", max_unknowns))
        own = self._own_parameters(params)
        if not isinstance(start, Expansion):
            start = self._checked_start(start)
        arguments = self.definitions, self.masses, self.walls
        self.system = FieldSystem(
            self.equations, [*own], domain.dimension, sides_of(domain), *arguments
        )
        self.autonomous = self.system.autonomous
        varied = tuple(_saved["varied"]) if _saved else ()
        self._setting = Setting(self.system, domain, start, own, varied, *self._limits)
        if _saved:
            self._chart, self.params = _saved["chart"], dict(_saved["params"])
        else:
            self._chart, self.params = self._setting.chart, own | self._setting.totals

    def dispersion(self, point: Point, wavenumbers: Any) -> np.ndarray:
        """The dispersion relation of a uniform state.

        Parameters
        ----------
        point : Point
            A uniform state of this system.
        wavenumbers : array_like, shape (m,)
            Of waves along x.

        Returns
        -------
        ndarray, complex, shape (m, fields with a mass)
            The growth rates, largest real part first.

        Examples
        --------
        >>> import spotcont as sc
        >>> fisher = sc.ReactionDiffusion({"u": "lap(u) + u - u^2"}, {}, {"u": 0}, sc.Interval(9))
        >>> fisher.dispersion(sc.solve(fisher), [0, 2]).real.tolist()
        [[1.0], [-3.0]]
        """
        atlas = getattr(getattr(point, "problem", None), "_spotcont_atlas", None)
        if atlas is None:
            raise ValueError(f"dispersion needs a point of a ReactionDiffusion, not {brief(point)}")
        found: Dispersion = atlas.dispersion(point.state, point.params)
        if not atlas.is_uniform(point.state) or not found.is_even:
            raise ValueError(
                "only a uniform state has a dispersion relation, and only where the coefficients"
                " are the same everywhere"
            )
        k = finite_array("wavenumbers", wavenumbers, "a list of numbers").reshape(-1)
        return np.asarray(-np.sort(-found.rates(k)[0], axis=1))

    def start(self) -> np.ndarray:
        steady, p = self._steady, self.params
        equations = steady.at(p)
        c = projected(self.sampler(p), equations.space)
        x = steady.state(np.where(equations.free, c, equations.levels(p)))
        if steady.k:  # the speeds that best explain how the start changes
            columns = steady.columns(equations, c, p)[: steady.k].T
            rates = steady.residual(x, p)[: steady.n]
            if np.isfinite(rates).all():
                x[steady.n : steady.n + steady.k] = -np.linalg.lstsq(columns, rates)[0]
        return x

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        if not (self.autonomous or "t" in p):
            raise ValueError(
                "the formulas use t, so this system is forced and has no steady states. Use"
                " simulate, or give t a value in params"
            )
        return self._steady.residual(x, p)

    def jacobian(self, x: np.ndarray, p: Params) -> Matrix:
        return self._steady.jacobian(x, p)

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str) -> np.ndarray:
        return self._steady.parameter_derivative(x, p, name, self.params[name])

    def mass(self, x: np.ndarray, p: Params) -> Matrix:
        return sparse.diags_array(self._steady.capacity(p), format="csr")

    def typical_sizes(self, x: np.ndarray, p: Params, field: bool | None = None) -> np.ndarray:
        return np.maximum(np.abs(x), len(x) ** -0.5)

    def lu_options(self) -> Mapping[str, Any]:
        return self._steady.base.ordered

    def symmetries(self) -> Sequence[Symmetry]:
        return self._symmetries

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        return self._spotcont_atlas.quantities(x, p)

    def unstable_count(self, x: np.ndarray, p: Params) -> int:
        return len(self._unstable(x, p, vectors=False)[0])

    def unstable_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        return self._unstable(x, p, vectors=True)

    def describe_mode(self, x: np.ndarray, p: Params, mode: np.ndarray) -> str:
        if not (atlas := self._spotcont_atlas).is_uniform(x):
            return ""
        k = atlas.wavenumber(x, mode, p)
        return "" if k is None else f"wavenumber {k:.6g}" if k else "uniform"

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        setting = self._setting
        if name in self.domain.params:
            if min(bounds) <= 0:
                raise ValueError(f"{name} must be positive, but its range is {bounds}")
        elif name in setting.params and name not in setting.varied:
            exact = sum(motion.exact for motion in setting.motions)
            moved = setting.motions_at([nudged(setting.params, [name])]) if exact else ()
            if name in setting.laws.broken_by or sum(motion.exact for motion in moved) < exact:
                raise ValueError(
                    f"a symmetry or a conserved total holds only at {name} ="
                    f" {setting.params[name]:g}; to vary {name}, start from the problem itself"
                )

    def cautions(self, x: np.ndarray, p: Params) -> Sequence[str]:
        steady = self._steady
        sources = x[steady.n + steady.k :][: len(steady.totals)]
        if np.abs(sources).max(initial=0.0) > LEAKING:
            return ["a total is not conserved everywhere: some points are no steady states"]
        return ()

    def special_cautions(self, point: Any) -> Sequence[str]:
        return point.problem._spotcont_atlas.cautions(point.state, point.params)  # type: ignore[no-any-return]

    def orbit_scheme(self) -> Any:
        from spotcont.fields.orbits.scheme import FieldOrbits  # with the time stepper

        return FieldOrbits

    # For the layers that simulate, draw and sample.

    def sampler(self, p: Params) -> Sampler:
        """:meta private:"""
        return self._setting.sampler(p)

    def expansion(self, x: np.ndarray, p: Params) -> tuple[Space, np.ndarray]:
        """:meta private:"""
        chart = self._chart
        return chart.space.on(chart.space.domain.with_params(p)), chart.coefficients(x)

    def fields_at(self, x: np.ndarray, p: Params, points: Any, t: float) -> dict[str, np.ndarray]:
        """:meta private:"""
        space, c = self.expansion(x, p)
        if not (t := finite_number("t", t)):
            return readings.sampled(space, c, self.variables, points)
        mixing, origin = self._steady.flow(x, t)
        return readings.sampled(space, mixing @ c, self.variables, points, origin)

    def started(self, space: Space, coefficients: np.ndarray, params: Params) -> ReactionDiffusion:
        """:meta private:"""
        own = {name: params.get(name, value) for name, value in self._setting.params.items()}
        start = Expansion(space, coefficients)
        return self._with(Setting(self.system, self.domain, start, own, (), *self._limits))

    def __repr__(self) -> str:
        return f"<ReactionDiffusion of {listed(self.variables)} on {self.domain!r}>"

    def __copy__(self) -> ReactionDiffusion:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        vars(twin).pop("_spotcont_atlas", None)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (_arguments(self),)

    @cached_property
    def _spotcont_atlas(self) -> FieldAtlas:
        return FieldAtlas(self, self._setting, self._chart)

    @cached_property
    def _symmetries(self) -> list[Symmetry]:
        with np.errstate(all="ignore"):
            return self._steady.symmetries(self.params | self._chart.space.domain.params)

    @property
    def _steady(self) -> Steady:
        return self._spotcont_atlas.steady

    @property
    def _limits(self) -> tuple[float, int]:
        return self.resolution, self.max_unknowns

    def _unstable(self, x: np.ndarray, p: Params, vectors: bool) -> tuple[np.ndarray, np.ndarray]:
        steady, rate = self._steady, self._spotcont_atlas.dispersion(x, p).rate
        pencil = steady.jacobian(x, p), steady.capacity(p)
        return spectrum.unstable_modes(*pencil, rate, self.lu_options(), vectors)

    def _in_chart(self, chart: Chart) -> ReactionDiffusion:
        twin = copy.copy(self)
        twin._chart = chart
        vars(twin).pop("_symmetries", None)
        return twin

    def _with(self, setting: Setting) -> ReactionDiffusion:
        twin = self._in_chart(setting.chart)
        twin._setting, twin.params = setting, setting.params | setting.totals
        twin.domain = setting.domain
        return twin

    def _posed(self, changes: Params, varied: tuple[str, ...]) -> ReactionDiffusion:
        """A total that was given keeps its value, and the others are those of the new start."""
        old = self._setting
        own = {name: changes.get(name, self.params[name]) for name in old.params}
        for name in self.domain.params:
            self.check_range(name, (own[name],) * 2)
        varied = tuple(name for name in varied if name in own)
        if own == old.params and varied in ((), old.varied):
            return self
        twin = self._with(Setting(self.system, self.domain, old.start, own, varied, *self._limits))
        for name, value in old.totals.items():
            if name in twin.params and self.params[name] != value:
                twin.params[name] = self.params[name]
        return twin

    def _own_parameters(self, params: Mapping[Any, float]) -> dict[str, float]:
        own = finite_parameters(_by_name("params", params))
        for name, size in self.domain.params.items():
            if own.setdefault(name, size) != size:
                raise ValueError(
                    f"{name!r} is a size of the domain, which has {size:g}; leave it out of params"
                )
        for name, count in Counter([*self.variables, *own]).items():
            if count > 1:
                raise ValueError(f"{name!r} names both a field and a parameter")
        return own

    def _checked_start(self, start: Mapping[Any, Any]) -> dict[str, Any]:
        given = _by_name("start", start)
        if set(given) != set(self.variables):
            raise ValueError(
                f"start must give exactly the fields {listed(self.variables)};"
                f" it gives {listed(given) or 'none'}"
            )
        for name, value in given.items():
            if isinstance(value, float | np.floating) and not np.isfinite(value):
                raise ValueError(f"the start of {name} is not finite: it is {value}")
            if isinstance(value, np.ndarray | list | tuple):
                raise ValueError(
                    f"the start of {name} must be a number, a formula or a function of points,"
                    " since the mesh is not known beforehand"
                )
        return given


def _unpickled(arguments: dict[str, Any]) -> ReactionDiffusion:
    return _built(**arguments)


def _by_name(label: str, mapping: Any) -> dict[str, Any]:
    if mapping is None and label in ("definitions", "mass", "walls"):
        return {}
    if not isinstance(mapping, Mapping):
        raise ValueError(f"{label} must be a dict keyed by name, not {type(mapping).__name__}")
    return {str(key): value for key, value in mapping.items()}
