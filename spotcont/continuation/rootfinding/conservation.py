"""Linear conservation laws, found from the equations and held at their values in the start.

If w^T f(x, p) = 0 for every x, then w^T M x is constant in time, and the equilibria form a family.
One equation is then redundant, and total - w^T M x = 0 takes its place as a constraint. That picks
one member of the family, and removes the zero eigenvalue while it keeps all the others.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from spotcont.continuation.errors import NUMERICAL, NotIsolated, OutOfRange
from spotcont.continuation.linalg import backward_error
from spotcont.continuation.linalg.matrices import dense, generic, is_sparse
from spotcont.continuation.linalg.sizes import DENSE
from spotcont.continuation.problem import Derivatives, Matrix, Params, Problem, Symmetry, Threshold
from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.problem.wrapper import Wrapper
from spotcont.continuation.rootfinding.linear_laws import (
    SAME,
    LawFinder,
    combined,
    echelon,
    plainly_independent,
    readable,
)
from spotcont.continuation.rootfinding.search import guesses
from spotcont.support.registry import register


def with_totals(problem: Problem, changes: Params, varied: Iterable[str] = ()) -> Problem:
    """The problem with its conserved totals as parameters, or itself if it has none.

    The laws are those at its parameters with `changes`, that also hold as the `varied` ones move.
    """
    if atlas := atlas_of(problem):
        return atlas.posed(changes, tuple(varied))  # type: ignore[no-any-return]
    if problem.self_contained or isinstance(problem, Conserved):
        return problem
    params = {name: float(changes.get(name, value)) for name, value in problem.params.items()}
    try:
        with np.errstate(all="ignore"):
            guess = next(guesses(problem, params))
            if plainly_independent(problem, guess, params):
                return problem
            if not len(LawFinder(problem, guess, params).laws(params)):
                return problem
            held = Conserved(problem, params)
            return held if all(held.keeps_laws(name) for name in varied) else problem
    except (*NUMERICAL, StopIteration):
        return problem  # solving meets the same trouble, and reports it


@register(arguments=lambda held: {"problem": held.problem, "params": held.own(held.params)})
class Conserved(Wrapper):
    """`problem` on a level set of its conservation laws, whose values are "total", "total_2", ...

    `laws` holds their coefficients at `params`, shape (k, n).
    """

    def __init__(self, problem: Problem, params: Params) -> None:
        super().__init__(problem)
        self._guess, self._origin = next(guesses(problem, params)), dict(params)
        with np.errstate(all="ignore"):
            found = self._finder.laws(params)
            self._pivots = echelon(found, problem.typical_sizes(self._guess, params))[1]
            self._echelon = self._in_echelon(found, params)
            self._dependence = self._moved_by(list(params))
        self._mixing = readable(self._echelon, rescale=not any(self._dependence.values()))
        self._latest: tuple[tuple[float, ...], np.ndarray] | None = None
        self.laws = self._coefficients(self._guess, params)
        taken = {*params, *problem.quantities(self._guess, params)}
        names = (f"total_{index}" if index > 1 else "total" for index in count(1))
        free = (name for name in names if name not in taken)
        totals = dict(zip(free, (self.laws @ self._guess).tolist(), strict=False))
        self._totals, self.params = tuple(totals), {**params, **totals}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_finder"}

    @cached_property
    def _finder(self) -> LawFinder:
        return LawFinder(self.problem, self._guess, self._origin)

    def __repr__(self) -> str:
        unknowns = getattr(self.problem, "variables", ())
        if not unknowns:
            return f"<{self.problem!r}, holding {', '.join(self._totals)}>"
        sums = [
            " + ".join(
                f"{c:g} {x}".removeprefix("1 ") for c, x in zip(law, unknowns, strict=True) if c
            )
            for law in self.laws
        ]
        held = ", ".join(f"{name} = {text}" for name, text in zip(self._totals, sums, strict=True))
        return f"<{type(self.problem).__name__}, holding {held.replace('+ -', '- ')}>"

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(getattr(self.problem, "variables", ()))

    def own(self, p: Params) -> dict[str, float]:
        """The parameters without the totals."""
        return {name: value for name, value in p.items() if name not in self._totals}

    def levels(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        """The laws' coefficients at p, shape (k, n), and the totals that they must give."""
        return self._coefficients(x, self.own(p)), np.array([p[name] for name in self._totals])

    def keeps_laws(self, name: str) -> bool:
        return self._dependence.get(name, False) is not None

    def start(self) -> np.ndarray:
        return next(self.starts())

    def starts(self) -> Iterator[np.ndarray]:
        return guesses(self.problem, self.own(self.params))

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        residual = np.array(self.problem.residual(x, self.own(p)), dtype=float)
        laws, totals = self.levels(x, p)
        residual[self._pivots] = totals - laws @ x
        return residual

    def jacobian(self, x: np.ndarray, p: Params) -> Matrix:
        own = self.own(p)
        return self._with_rows(self.problem.jacobian(x, own), -self._coefficients(x, own))

    def newton_matrix(self, x: np.ndarray, p: Params) -> Matrix:
        own = self.own(p)
        return self._with_rows(self.problem.newton_matrix(x, own), -self._coefficients(x, own))

    def derivatives(self, *axes: Sequence[int | str | None]) -> Derivatives | None:
        return None  # the problem's tables lack the constraints

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str) -> np.ndarray:
        if name in self._totals or self._dependence[name]:
            return Problem.parameter_derivative(self, x, p, name)
        slope = np.array(self.problem.parameter_derivative(x, self.own(p), name), dtype=float)
        slope[self._pivots] = 0.0
        return slope

    def mass(self, x: np.ndarray, p: Params) -> Matrix:
        mass = self.problem.mass(x, self.own(p))
        if mass is None and len(x) > DENSE:
            from scipy.sparse import eye_array

            mass = eye_array(len(x))
        return self._with_rows(np.eye(len(x)) if mass is None else mass, 0 * self._echelon)

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        if not self.keeps_laws(name):
            raise NotIsolated(
                f"{', '.join(self._totals)} is conserved only at {name} = {self._origin[name]:g};"
                f" to vary {name}, start from the problem itself"
            )
        if name not in self._totals:
            self.problem.check_range(name, bounds)

    def cautions(self, x: np.ndarray, p: Params) -> Sequence[str]:
        own = self.own(p)
        residual = np.asarray(self.problem.residual(x, own))
        move = 1e-5 * self.problem.typical_sizes(np.maximum(abs(x), abs(self._guess)), own)
        allowed = backward_error.allowed_residual(
            lambda near: np.asarray(self.problem.residual(near, own)), x, residual, move
        )
        lost = (np.abs(residual) > allowed)[self._pivots].any()
        caution = (
            "a total that is conserved near the start is not conserved everywhere: some points"
        )
        return [*self.problem.cautions(x, own), *[caution + " are no equilibria"] * int(lost)]

    def symmetries(self) -> Sequence[Symmetry]:
        """Those that keep every total."""
        laws, slack = self.laws, SAME * np.abs(self.laws).max()
        return [g for g in self.problem.symmetries() if abs(laws @ g.matrix - laws).max() <= slack]

    def hand_over(
        self, x: np.ndarray, p: Params, threshold: Threshold | None
    ) -> tuple[Problem, np.ndarray]:
        heir, state = self.problem.hand_over(x, self.own(p), threshold)
        if heir is self.problem:
            return self, state
        if isinstance(held := with_totals(heir, {}), Conserved):
            held.params.update(zip(held._totals, (held.laws @ state).tolist(), strict=True))
        return held, state

    def supplies(self, method: str) -> bool:
        only_adapted = "jacobian", "newton_matrix", "parameter_derivative", "symmetries"
        return self.problem.supplies(method) if method in only_adapted else super().supplies(method)

    def _in_echelon(self, laws: np.ndarray, p: Params) -> np.ndarray:
        """The basis with the identity in the pivots' columns, rid of its rounding error."""
        laws = echelon(laws, np.ones(laws.shape[1]), pivots=self._pivots)[0]
        twelfths = np.round(12 * laws) / 12  # stoichiometry is made of small whole numbers
        simple = np.where((np.abs(laws - twelfths) < 1e-6) & (twelfths != 0), twelfths, laws)
        same = np.abs(simple - laws).max() < 1e-12 or self._finder.hold(simple, p)
        return simple if same else laws

    def _moved_by(self, names: list[str]) -> dict[str, bool | None]:
        """Whether the laws' coefficients depend on each parameter; None if it destroys them.

        Most do neither, so they are tried together, and in halves only where that fails.
        """
        factors = 1.0937 + 0.05 * generic(len(names))
        moved = self._origin | {
            name: factor * self._origin[name] or factor - 1
            for name, factor in zip(names, factors.tolist(), strict=True)
        }
        if not names or self._finder.hold(self._echelon, moved):
            return dict.fromkeys(names, False)
        if half := len(names) // 2:
            return self._moved_by(names[:half]) | self._moved_by(names[half:])
        kept = len(self._finder.laws(moved)) == len(self._echelon)
        return {names[0]: True if kept else None}

    def _coefficients(self, x: np.ndarray, p: Params) -> np.ndarray:
        key = tuple(p[name] for name, matters in self._dependence.items() if matters)
        if (latest := self._latest) is None or latest[0] != key:
            laws = self._finder.laws(p) if key else self._echelon
            if len(laws) != len(self._echelon):
                raise OutOfRange("the conservation laws change at these parameters")
            latest = self._latest = key, combined(self._mixing, self._in_echelon(laws, p))
        mass = self.problem.mass(x, p)
        return latest[1] if mass is None else np.asarray(latest[1] @ mass)

    def _with_rows(self, matrix: Matrix, rows: np.ndarray) -> Matrix:
        if not is_sparse(matrix):
            matrix = np.array(dense(matrix), dtype=float)
            matrix[self._pivots] = rows
            return matrix
        from scipy import sparse

        order = np.arange(matrix.shape[0])
        order[self._pivots] = len(order) + np.arange(len(rows))
        return sparse.vstack([matrix, sparse.csr_array(rows)], format="csr")[order].tocsc()
