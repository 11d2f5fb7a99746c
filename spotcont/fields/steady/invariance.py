"""The continuous symmetries and the conserved integrals of a system, found by sampling it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.problem import Params
from spotcont.domains.disk import Disk
from spotcont.fields.discretised import Discretised
from spotcont.fields.equations.terms import Terms
from spotcont.fields.spaces.space import Space

SAMPLES = 1024
TIME = 0.731859  # at which a forcing is sampled, since it may well vanish at 0
ROUNDING = 1e-11  # of a term: a smaller change under a symmetry is none
NULL = 1e-9  # a smaller singular value of the scaled samples marks a law


class Generator(NamedTuple):
    """A generator: "x" and "y" slide, "angle" turns, and "phase" mixes the fields by `matrix`.

    One that is not `exact` is broken only by the wall, which a localised pattern may not feel.
    """

    kind: str
    exact: bool = True
    matrix: Any = None


def smooth_states(space: Space, sizes: np.ndarray, count: int) -> np.ndarray:
    """Coefficients of positive, gentle fields with no symmetry, shape (count, f, size)."""
    random, shape = np.random.default_rng(0), (count, len(sizes), 1)
    spans = np.array(space.domain.periods or 2 * np.ptp(space.points, axis=0))
    phases = random.uniform(0, 2 * np.pi, (space.dimension, *shape))
    levels = sizes[:, None] * random.uniform(0.5, 1.5, shape)

    def sampled(points: np.ndarray) -> np.ndarray:
        angles = (2 * np.pi * points / spans).T[:, None, None]
        ripples = np.array([0.13, 0.19])[: space.dimension, None, None, None]
        return np.asarray(levels * (1 + ripples * np.cos(angles + phases)).prod(axis=0))

    return space.project(sampled)


def motions(equations: Discretised, sizes: np.ndarray, cases: Sequence[Params]) -> list[Generator]:
    """Those that hold at every one of these sets of parameters."""
    system, space = equations.system, equations.space
    samples, domain = _Samples(equations, sizes), space.domain
    found = []
    for axis, name in enumerate("xy"[: space.dimension]):
        shift = 0.381966 * np.ptp(space.points[:, axis]) * np.eye(space.dimension)[axis]
        if all(samples.unchanged(system.terms, space.points, p, shift=shift) for p in cases):
            found.append(Generator(name, bool(domain.periods)))
    if isinstance(domain, Disk):
        turn = np.array([[np.cos(1.0), -np.sin(1.0)], [np.sin(1.0), np.cos(1.0)]])
        parts = [(system.terms, space.points)] + [
            (terms, space.sides["wall"].points)
            for terms in (*system.inflows.values(), *system.levels.values())
        ]
        if all(samples.unchanged(*part, p, turn=turn) for part in parts for p in cases):
            found.append(Generator("angle"))
    return found + [Generator("phase", True, matrix) for matrix in samples.mixings(cases)]


class _Samples:
    def __init__(self, equations: Discretised, sizes: np.ndarray) -> None:
        self.equations, self.sizes = equations, sizes
        random, space = np.random.default_rng(0), equations.space
        shape = (len(sizes), max(SAMPLES, len(space.points)))
        self.values = sizes[:, None] * random.uniform(0.05, 2.0, shape)
        slopes = random.uniform(-3, 3, (space.dimension, *shape))
        self.gradient = sizes[:, None] * slopes / np.ptp(space.points)

    def unchanged(
        self, terms: Terms, points: np.ndarray, p: Params, shift: Any = 0.0, turn: Any = None
    ) -> bool:
        """Whether the terms move along with the points and the gradients."""
        points = np.resize(points, (self.values.shape[1], points.shape[1]))
        turn = np.eye(points.shape[1]) if turn is None else turn
        before = self._stacked(terms(self.values, self.gradient, points, p, TIME))
        before[1:] = np.tensordot(turn, before[1:], 1)
        turned = np.tensordot(turn, self.gradient, 1)
        after = self._stacked(terms(self.values, turned, points @ turn.T + shift, p, TIME))
        size = np.nan_to_num(np.abs(before), posinf=0.0).mean(axis=2, keepdims=True)
        return not (np.abs(after - before) > ROUNDING * (size + np.abs(before))).any()

    def mixings(self, cases: Sequence[Params]) -> list[np.ndarray]:
        """The rotations A of the fields with T'(u) A u = A T(u) for every term T, and A M = M A."""
        system, space, count = self.equations.system, self.equations.space, len(self.sizes)
        if count == 1:
            return []
        jets = np.concatenate([self.values[None], self.gradient])[..., :64]
        scale, rows = np.outer(self.sizes, 1 / self.sizes), []
        for p in cases:
            for name, terms in [(None, system.terms), *system.inflows.items()]:
                points = space.points if name is None else space.sides[name].points
                points = points[np.linspace(0, len(points) - 1, 64).astype(int)]
                values = self._stacked(terms(jets[0], jets[1:], points, p, TIME), 64)
                gap = -np.einsum("ik,alq->aiqkl", np.eye(count), values)
                for (a, i, b, j), slope in terms.slopes(jets[0], jets[1:], points, p, TIME).items():
                    gap[a, i, :, j] += (slope * jets[b]).T
                rows.append(gap.reshape(-1, count, count))
            masses, units = system.masses(p), np.eye(count * count).reshape(-1, count, count)
            rows.append(units * np.subtract.outer(masses, masses))
            for name, held in system.held.items():  # a level must be left where it is
                levels = self.equations.levels(p, TIME)[:, space.sides[name].nodes]
                fixed = np.isin(np.arange(count), held)
                rows.append(units * (np.not_equal.outer(fixed, fixed) | levels.any(axis=1)))
        table = (np.concatenate(rows) * scale).reshape(-1, count * count)
        null = _null_space(table[np.isfinite(table).all(axis=1)]).reshape(-1, count, count) * scale
        # A rotation's square has a negative trace. Scalings and shears have no closed orbits.
        squares, turns = np.linalg.eigh(np.einsum("aij,bji->ab", null, null))
        rotations = np.tensordot(turns[:, squares < -1e-6].T, null, 1)
        found = [each / np.abs(np.linalg.eigvals(each)).max() for each in rotations]
        return [each * np.sign(np.tril(each, -1).sum() or 1.0) for each in found]

    def _stacked(self, found: dict[Any, Any], count: int = 0) -> np.ndarray:
        stack = np.zeros((1 + len(self.gradient), len(self.sizes), count or self.values.shape[1]))
        for key, value in found.items():
            stack[key] = value
        return stack


def _null_space(table: np.ndarray) -> np.ndarray:
    """Rows v with table v = 0, whatever the size of each row of the table."""
    lengths = np.linalg.norm(table, axis=1, keepdims=True)
    even = np.vstack([table / np.where(lengths > 0, lengths, 1.0), np.zeros((table.shape[1],) * 2)])
    _, sizes, right = np.linalg.svd(even, full_matrices=False)
    return np.asarray(right[sizes < NULL * len(even) ** 0.5])


class Laws:
    """The weights w for which the integral of sum w_i m_i u_i is constant in time.

    They are in echelon form, with a 1 for each of the fields `pivots`.
    """

    def __init__(self, equations: Discretised, sizes: np.ndarray, cases: Sequence[Params]) -> None:
        self._equations = equations
        count = len(sizes) + 4
        self._states = smooth_states(equations.space, sizes, count)
        self._states *= np.geomspace(0.2, 5, count)[:, None, None]
        found = [self._found(p) for p in cases]
        self.pivots: list[int] = []
        if len(found[0]) == min(map(len, found)) > 0:
            weighted = found[0] * sizes * (equations.system.masses(cases[0]) != 0)
            for field in range(len(sizes)):
                trial = weighted[:, [*self.pivots, field]]
                if np.linalg.matrix_rank(trial, NULL * np.abs(weighted).max()) > len(self.pivots):
                    self.pivots.append(field)
            if len(self.pivots) < len(found[0]):
                raise ValueError(
                    "a field of mass 0 is fixed only up to a constant; give it a wall condition,"
                    " or a term in its own value"
                )
        self._first = dict(cases[0])
        self._fixed = self._in_echelon(found[0]) if self.pivots else found[0][:0]
        self._latest: tuple[tuple[float, ...], np.ndarray] | None = None
        moved = {name: self._found(nudged(cases[0], [name])) for name in cases[0] if self.pivots}
        self.broken_by = [name for name, laws in moved.items() if len(laws) < len(self.pivots)]
        self.moved_by = [
            name
            for name, laws in moved.items()
            if len(laws) == len(self.pivots)
            and not np.allclose(self._in_echelon(laws), self._fixed, rtol=NULL, atol=0)
        ]

    def weights(self, p: Params) -> np.ndarray:
        """Shape (laws, f)."""
        if not self.moved_by:
            return self._fixed
        key, latest = tuple(p[name] for name in self.moved_by), self._latest
        if latest is None or latest[0] != key:
            found = self._found(self._first | {name: p[name] for name in self.moved_by})
            if len(found) != len(self.pivots):
                raise OutOfRange("the conservation laws change at these parameters")
            latest = self._latest = key, self._in_echelon(found)
        return latest[1]

    def _in_echelon(self, laws: np.ndarray) -> np.ndarray:
        laws = np.linalg.solve(laws[:, self.pivots], laws)
        return np.where(np.abs(laws - np.round(laws)) < 1e-12 * np.abs(laws), np.round(laws), laws)

    def _found(self, p: Params) -> np.ndarray:
        """Combinations of the equations whose integral is zero at every sampled state."""
        equations = self._equations
        system, space, count = equations.system, equations.space, len(self._states)
        sums, sizes = np.zeros((2, count, len(system.fields)))
        for row, c in enumerate(self._states):
            parts = [(space.weights, equations.pointwise(system.sources, c, p, TIME))]
            for name, inflow in system.inflows.items():
                points, weights, trace, _ = space.sides[name]
                parts.append((weights, inflow((trace @ c.T).T, None, points, p, TIME)))
            for weights, found in parts:
                for (_, i), value in found.items():
                    sums[row, i] += (weights * value).sum()
                    sizes[row, i] += (weights * np.abs(value)).sum()
        finite = np.isfinite(sizes).all(axis=1)
        if finite.sum() < len(system.fields):
            return np.zeros((0, len(system.fields)))
        units = np.median(sizes[finite], axis=0)
        units[units == 0] = 1.0
        table = sums[finite] / units
        table /= np.maximum((sizes[finite] / units).max(axis=1, keepdims=True), 1e-300)
        held = np.diag(~equations.free.all(axis=1)).astype(float)
        _, singular, right = np.linalg.svd(np.vstack([table, held]), full_matrices=False)
        laws = right[singular < NULL]
        return np.asarray(np.where(np.abs(laws) > NULL, laws, 0.0) / units)


def nudged(p: Params, names: Sequence[str]) -> dict[str, float]:
    """The parameters, with these moved to values that are nothing special."""
    return {**p, **{name: 1.0937 * p[name] or 0.0937 for name in names if name in p}}
