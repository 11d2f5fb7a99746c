"""A problem written as formulas, with exact derivatives."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from spotcont.continuation.equations.angles import angle_indices
from spotcont.continuation.equations.compiled import CompiledTerms
from spotcont.continuation.equations.formulas import Formulas, as_text, split_head
from spotcont.continuation.problem import Derivatives, Matrix, Params, Problem
from spotcont.support.arguments import finite_parameters, state_vector
from spotcont.support.registry import NotSaveable, register
from spotcont.support.text import listed

TIME = "t"
DENSE_UP_TO = 500  # unknowns; beyond, dense eigenvalues would take most of a second at each point
LARGEST_TABLE = 450  # derivatives; more take longer to build than they save; empirical
SPARSE_BELOW = 0.05  # share of the entries; with more, a sparse factorisation gains nothing


def _arguments(problem: Symbolic) -> dict[str, Any]:
    def named(values: np.ndarray | None) -> dict[str, float] | None:
        return (
            None if values is None else dict(zip(problem.variables, values.tolist(), strict=True))
        )

    written = {
        "equations": problem.equations,
        "quantities": problem.formulas,
        "definitions": problem.definitions,
        "mass": problem.masses,
    }
    numbers = {"params": problem.params, "start": named(problem._start)}
    arguments: dict[str, Any] = numbers | {"scales": named(problem._scales)}
    arguments["angles"] = [problem.variables[index] for index in problem.angle_indices] or None
    for label, formulas in written.items():
        arguments[label] = as_text(formulas, problem.definitions) or None
    if not all(isinstance(each, str) for group in written.values() for each in group.values()):
        try:
            Symbolic(**arguments)
        except ValueError:
            raise NotSaveable("text cannot state one of its sympy expressions") from None
    return arguments


@register(arguments=_arguments)
class Symbolic(Problem):
    """M dx/dt = f(x, p), written as one formula for each unknown.

    Text is parsed against a list of allowed syntax, and never run. Derivatives are exact, and a
    removable 0/0 takes its limit. A formula that uses `t`, unless that is a name of your own,
    makes a forced system, which has orbits but no equilibria: see `Periodic`.

    Parameters
    ----------
    equations : dict
        The rate of each unknown, by its name: text, a number or a sympy expression.
    params : dict
        The parameters' values, by name.
    start : dict
        A guess of each unknown.
    quantities : dict, optional
        More formulas, whose values results offer by name.
    scales : dict, optional
        A typical size of each unknown.
    definitions : dict, optional
        Formulas that the others may use, in any order. A key is a name, or the head of a
        function such as "m(v)".
    mass : dict, optional
        The factor on an unknown's derivative in time, where it is not 1: a number, or a formula
        in the parameters. Zero makes that equation a constraint.
    angles : list of str, optional
        The unknowns that live on a circle of length 2 pi. A rotation is then a periodic orbit.

    Attributes
    ----------
    variables : tuple of str
        The unknowns, in the order of the state.
    autonomous : bool
        False for a forced system.

    Examples
    --------
    >>> import spotcont as sc
    >>> gate = sc.Symbolic(
    ...     {"n": "alpha(v)*(1 - n) - n"},
    ...     params={"v": 0},
    ...     start={"n": 0},
    ...     definitions={"alpha(z)": "z/(1 - exp(-z))"},
    ... )
    >>> round(sc.solve(gate)["n"], 9)
    0.5
    """

    def __init__(
        self,
        equations: Mapping[Any, Any],
        params: Mapping[Any, float],
        start: Mapping[Any, float],
        *,
        quantities: Mapping[str, Any] | None = None,
        scales: Mapping[Any, float] | None = None,
        definitions: Mapping[str, Any] | None = None,
        mass: Mapping[Any, Any] | None = None,
        angles: Sequence[Any] | None = None,
    ) -> None:
        self.equations = _by_name("equations", equations)
        self.params = finite_parameters(_by_name("params", params))
        self.formulas = _by_name("quantities", {} if quantities is None else quantities)
        self.definitions = _by_name("definitions", {} if definitions is None else definitions)
        self.masses = _by_name("mass", {} if mass is None else mass)
        self.variables = tuple(self.equations)
        if not self.variables:
            raise ValueError("there must be at least one equation")
        for name, count in Counter([*self.variables, *self.params, *self.formulas]).items():
            if count > 1:
                raise ValueError(f"{name!r} names more than one unknown, parameter or quantity")
        self._start = self._in_order("start", start)
        self._scales = None if scales is None else self._in_order("scales", scales)
        if self._scales is not None and not (self._scales > 0).all():
            raise ValueError("scales must be positive")
        self._read()
        if angles is not None:
            self.angle_indices = angle_indices(self, self.variables, angles)

    def start(self) -> np.ndarray:
        return self._start.copy()

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        return self._residual.at_numbers(self._numbers(x, p))

    def jacobian(self, x: np.ndarray, p: Params) -> Matrix:
        rows, columns, terms = self._jacobian
        values, n = terms.at_numbers(self._numbers(x, p)), len(x)
        if self._is_sparse:
            from scipy import sparse

            return sparse.csc_array((values, (rows, columns)), shape=(n, n))
        matrix = np.zeros((n, n))
        matrix[rows, columns] = values
        return matrix

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str) -> np.ndarray:
        return self._by_parameter(name).at_numbers(self._numbers(x, p))

    def derivatives(self, *axes: Sequence[int | str | None]) -> Derivatives | None:
        shape = (len(self.variables), *map(len, axes))
        methods = "residual", "jacobian", "parameter_derivative"
        own = all(
            getattr(getattr(self, each), "__func__", 0) is vars(Symbolic)[each] for each in methods
        )
        if math.prod(shape) > LARGEST_TABLE or not own:
            return None
        if (key := tuple(map(tuple, axes))) not in self._slopes:
            named = [[self.variables[e] if isinstance(e, int) else e for e in row] for row in axes]
            columns = [sorted(filter(None, by)) for by in product(*named)]
            self._slopes[key] = self._terms.compiled(
                [(row, *by) if by else row for row in self.variables for by in columns]
            )
        terms = self._slopes[key]
        return lambda x, p: terms.at_numbers(self._numbers(x, p)).reshape(shape)

    def mass(self, x: np.ndarray, p: Params) -> Matrix | None:
        if not self.masses:
            return None
        diagonal = self._mass.at_numbers(self._numbers(x, {TIME: 0.0, **p}))
        if self._is_sparse:
            from scipy import sparse

            return sparse.diags_array(diagonal, format="csc")
        return np.diag(diagonal)

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        values = dict(zip(self.variables, x.tolist(), strict=True))
        if self.formulas:
            extra = self._quantities.at_numbers(self._numbers(x, p)).tolist()
            values.update(zip(self.formulas, extra, strict=True))
        return values

    def switches(self, x: np.ndarray, p: Params) -> dict[str, float]:
        labels, terms = self._switches
        return dict(zip(labels, terms.at_numbers(self._numbers(x, p)).tolist(), strict=True))

    def scales(self) -> np.ndarray | None:
        return self._scales

    def supplies(self, method: str) -> bool:
        if method == "mass" and type(self).mass is Symbolic.mass:
            return bool(self.masses)
        if method == "switches" and type(self).switches is Symbolic.switches:
            return bool(self._switches[0])
        return super().supplies(method)

    def residuals(self, states: np.ndarray, p: Mapping[str, Any]) -> np.ndarray:
        """At the m columns of `states`, shape (n, m). A parameter, or t, may have m values."""
        return self._at_columns(self._residual, states, p)

    def jacobian_entries(
        self, states: np.ndarray, p: Mapping[str, Any]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows and columns of the k entries that can be nonzero, and their values (k, m)."""
        rows, columns, terms = self._jacobian
        return rows, columns, self._at_columns(terms, states, p)

    def jacobians(self, states: np.ndarray, p: Mapping[str, Any]) -> np.ndarray:
        """At the m columns of `states`, shape (m, n, n)."""
        rows, columns, values = self.jacobian_entries(states, p)
        matrices = np.zeros((states.shape[1], len(states), len(states)))
        matrices[:, rows, columns] = values.T
        return matrices

    def parameter_derivatives(
        self, states: np.ndarray, p: Mapping[str, Any], name: str
    ) -> np.ndarray:
        """At the m columns of `states`, shape (n, m)."""
        return self._at_columns(self._by_parameter(name), states, p)

    def quantity_values(self, states: np.ndarray, p: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Every unknown and quantity at the m columns of `states`, each of shape (m,)."""
        extra = self._at_columns(self._quantities, states, p) if self.formulas else ()
        return dict(zip([*self.variables, *self.formulas], [*states, *extra], strict=True))

    def __getstate__(self) -> dict[str, Any]:
        made = {n for n, each in vars(Symbolic).items() if isinstance(each, cached_property)}
        return {name: value for name, value in vars(self).items() if name not in made}

    def __copy__(self) -> Symbolic:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _read(self) -> None:
        if strangers := [name for name in self.masses if name not in self.equations]:
            raise ValueError(f"mass is keyed by the unknowns, and {strangers[0]!r} is not one")
        own = [*self.variables, *self.params, *(split_head(head)[0] for head in self.definitions)]
        self._order = tuple(self.params)
        self._time = () if TIME in own else (TIME,)
        masses = {_mass_of(name): self.masses.get(name, 1) for name in self.variables}
        self._terms = Formulas(
            self.equations | self.formulas | (masses if self.masses else {}),
            [*self.variables, *self._order, *self._time],
            self.definitions,
            leading=len(self.variables),
        )
        for name in self.masses:
            if not set(self._terms.uses(_mass_of(name))) <= set(self._order):
                raise ValueError(
                    f"the mass of {name} may depend only on parameters; divide its equation by it"
                )
        self.autonomous = not (self._time and self._terms.any_uses(TIME))

    def _in_order(self, label: str, given: Mapping[Any, float]) -> np.ndarray:
        values = _by_name(label, given)
        faults = {
            "lacks": [name for name in self.variables if name not in values],
            "also gives": [name for name in values if name not in self.equations],
        }
        if words := [f"{verb} {listed(names, 8)}" for verb, names in faults.items() if names]:
            raise ValueError(
                f"{label} must give exactly the unknowns {listed(self.variables, 8)}; "
                f"it {' and '.join(words)}"
            )
        vector = state_vector([values[name] for name in self.variables])
        if wrong := [name for name in self.variables if not math.isfinite(float(values[name]))]:
            raise ValueError(f"{label} must be finite, and is not for {listed(wrong, 8)}")
        return vector

    def _parameters(self, p: Mapping[str, Any]) -> list[Any]:
        values = [p[name] for name in self._order]
        if self.autonomous:
            return values + [0.0] * len(self._time)
        if TIME not in p:
            raise ValueError(
                "the formulas use t, so this system is forced and has no equilibria. Follow its "
                "orbits with Periodic(problem, period=...), or give t a value in params"
            )
        return [*values, p[TIME]]

    def _numbers(self, x: np.ndarray, p: Params) -> list[float]:
        numbers = np.asarray(x, dtype=float).tolist()
        if not self.autonomous:
            return [*numbers, *map(float, self._parameters(p))]
        for name in self._order:  # the hottest loop of a small system
            numbers.append(float(p[name]))
        return [*numbers, 0.0] if self._time else numbers

    def _at_columns(
        self, terms: CompiledTerms, states: np.ndarray, p: Mapping[str, Any]
    ) -> np.ndarray:
        parameters = [np.asarray(value, dtype=float) for value in self._parameters(p)]
        return terms.at_arrays(
            [*np.ascontiguousarray(states, float), *parameters], states.shape[1:]
        )

    def _by_parameter(self, name: str) -> CompiledTerms:
        if name not in self._slopes:
            self._slopes[name] = self._terms.compiled([(each, name) for each in self.variables])
        return self._slopes[name]

    @cached_property
    def _slopes(self) -> dict[Hashable, CompiledTerms]:
        return {}

    @cached_property
    def _residual(self) -> CompiledTerms:
        return self._terms.compiled(self.variables)

    @cached_property
    def _jacobian(self) -> tuple[np.ndarray, np.ndarray, CompiledTerms]:
        rows, columns, terms = self._terms.jacobian(self.variables)
        return np.array(rows, int), np.array(columns, int), terms

    @cached_property
    def _is_sparse(self) -> bool:
        n = len(self.variables)
        return n > DENSE_UP_TO and len(self._jacobian[0]) < SPARSE_BELOW * n * n

    @cached_property
    def _mass(self) -> CompiledTerms:
        return self._terms.compiled([_mass_of(name) for name in self.variables])

    @cached_property
    def _quantities(self) -> CompiledTerms:
        return self._terms.compiled(list(self.formulas))

    @cached_property
    def _switches(self) -> tuple[list[str], CompiledTerms]:
        return self._terms.switches(self.variables)


def _mass_of(name: str) -> Any:
    """A key among the formulas that no name of the user's can be."""
    return frozenset([name])


def _by_name(label: str, mapping: Mapping[Any, Any]) -> dict[str, Any]:
    if not isinstance(mapping, Mapping):
        raise ValueError(f"{label} must be a dict keyed by name, not {type(mapping).__name__}")
    return {str(key): value for key, value in mapping.items()}
