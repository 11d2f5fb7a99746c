"""Products of two axes: x and y on an interval or a box, and r and theta on a disk."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.continuation.problem import Matrix, Symmetry
from spotcont.domains.disk import Disk
from spotcont.fields.spaces import choice
from spotcont.fields.spaces.axes import Elements, Waves
from spotcont.fields.spaces.rounded import Rounded
from spotcont.fields.spaces.space import Form, Side, Space
from spotcont.support.registry import register

DENSE = 80  # functions, up to which a dense matrix is quicker however sparse it is; empirical
FLAT = 1e-12  # a coefficient that varies less along an axis is constant along it
BLOCK = 4096  # points that are evaluated at once
UNLIMITED = 10**9  # as `most`: waves that are never assembled, as in a run
POINT = Waves(0, False)  # the second axis of an interval


@register
class Product(Space):
    """The functions first[i](s) second[j](t), numbered by rows.

    `modal` says along which axes waves suit the equations. They give way to elements when they
    would couple more than `most` functions.
    """

    _similar: tuple[Product | None, float] = None, 1.0  # the space that this enlarges, and by what

    def __init__(self, domain: Any, axes: Sequence[Any], modal: Sequence[bool], most: int) -> None:
        self.domain, self.axes, self.modal, self.most = domain, tuple(axes), tuple(modal), most
        self.dimension, self.polar = domain.dimension, isinstance(domain, Disk)
        self.lengths = (*domain.params.values(), 2 * np.pi if self.polar else 1.0)[:2]
        self._volume = math.prod(self.lengths) * (self.lengths[0] if self.polar else 1.0)
        first, second = self.axes
        self.shape, self._grid = (first.size, second.size), (len(first.points), len(second.points))
        self.size = first.size * second.size
        self.weights = self._volume * np.outer(first.weights, second.weights).ravel()
        self.mass = self._volume * np.outer(first.mass, second.mass).ravel()
        self.points = self._placed(first.points, second.points)
        waves = isinstance(first, Waves) and isinstance(second, Waves)
        self.dense = self.size <= (1.5 * most if waves else DENSE)
        if waves:
            x, y = (axis.wavenumbers / size for axis, size in zip(axes, self.lengths, strict=True))
            self.eigenvalues = np.add.outer(x * x, y * y).ravel()

    def __reduce__(self) -> tuple[Any, ...]:
        return Product, (self.domain, self.axes, self.modal, self.most)

    def __repr__(self) -> str:
        parts = [
            f"{axis.size} {'modes' if isinstance(axis, Waves) else 'nodes'}"
            for axis in self.axes[: self.dimension]
        ]
        return " by ".join(parts)

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        return _applied(self.axes[0].tables[0], self.axes[1].tables[0], coefficients)

    def gradient(self, coefficients: np.ndarray) -> np.ndarray:
        first, second = self.axes
        local = [
            _applied(first.tables[1 - a], second.tables[a], coefficients)
            for a in range(self.dimension)
        ]
        return np.array(
            [sum(factor * local[a - 1] for a, factor in row) for row in self._frame[1:]]
        )

    def load(self, values: np.ndarray) -> np.ndarray:
        return self._volume * _applied(self.axes[0].loads[0], self.axes[1].loads[0], values)

    def load_gradient(self, vectors: np.ndarray) -> np.ndarray:
        first, second = self.axes
        local = np.zeros(vectors.shape)
        for vector, row in zip(vectors, self._frame[1:], strict=True):
            for a, factor in row:
                local[a - 1] += factor * vector
        loads = [_applied(first.loads[1 - a], second.loads[a], v) for a, v in enumerate(local)]
        return np.asarray(self._volume * sum(loads))

    def matrix(self, form: Form) -> Matrix:
        (n, m), entries = self.shape, []
        for (a, b), coefficient in self._in_frame(form).items():
            (first, second), size = self.axes, np.abs(coefficient).max()
            grid = np.reshape(coefficient, self._grid if np.ndim(coefficient) else (1, 1))
            for along in (0, 1):
                if grid.shape[along] > 1 and np.ptp(grid, axis=along).max() <= FLAT * size:
                    grid = grid.mean(axis=along, keepdims=True)
            x = first.pairs(int(a == 1), int(b == 1), grid.shape[0] == 1)
            y = second.pairs(int(a == 2), int(b == 2), grid.shape[1] == 1)
            entries.append((x, y, x.products @ (y.products @ (self._volume * grid.T)).T))
        if self.dense:
            matrix = np.zeros((n, m, n, m))
            for x, y, values in entries:
                if values.size == matrix.size:
                    matrix += values.reshape(n, n, m, m).transpose(0, 2, 1, 3)
                else:
                    matrix[x.test[:, None], y.test, x.trial[:, None], y.trial] += values
            return matrix.reshape(self.size, self.size)
        parts = [
            (values, np.add.outer(m * x.test, y.test), np.add.outer(m * x.trial, y.trial))
            for x, y, values in entries
        ] or [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        values, *places = (np.concatenate(each, axis=None) for each in zip(*parts, strict=True))
        return sparse.coo_array((values, tuple(places)), shape=(self.size, self.size))

    @cached_property
    def stiffness(self) -> Matrix:
        if (original := self._similar[0]) is not None:
            return original.stiffness * self._similar[1] ** (self.dimension - 2)
        if self.eigenvalues is not None and not self.dense:
            return sparse.diags_array(self.mass * self.eigenvalues, format="csr")
        matrix = self.matrix({(a, a): 1.0 for a in range(1, self.dimension + 1)})
        return matrix if self.dense else matrix.tocsr()

    @cached_property
    def order(self) -> np.ndarray:
        """Nested dissection along the edges of the elements (George, 1973)."""
        width = self.shape[1]
        edges = [getattr(axis, "degree", 0) for axis in self.axes]

        def dissected(i: np.ndarray, j: np.ndarray) -> list[np.ndarray]:
            x, y = (
                k[1:-1][k[1:-1] % step == 0] if step else k[:0]
                for k, step in zip((i, j), edges, strict=True)
            )
            if len(x) and (len(i) >= len(j) or not len(y)):
                cut = x[len(x) // 2]
                return [*dissected(i[i < cut], j), *dissected(i[i > cut], j), cut * width + j]
            if len(y):
                cut = y[len(y) // 2]
                return [*dissected(i, j[j < cut]), *dissected(i, j[j > cut]), i * width + cut]
            return [np.add.outer(i * width, j).ravel()]

        # The seam of a periodic axis comes last.
        i, j = (
            np.arange(int(a.periodic and e > 0), a.size)
            for a, e in zip(self.axes, edges, strict=True)
        )
        inner = np.concatenate(dissected(i, j))
        return np.append(inner, np.setdiff1d(np.arange(self.size), inner))

    def evaluate(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        (n, m), (first, second) = self.shape, self.axes
        stack = coefficients.reshape(-1, n, m).transpose(1, 0, 2).reshape(n, -1)
        s, t = self._unit(points)
        found = np.empty((stack.shape[1] // m, len(s)))
        for start in range(0, len(s), BLOCK):
            block = slice(start, start + BLOCK)
            along = (first.basis(s[block]) @ stack).reshape(-1, len(found), m)
            across = second.basis(t[block])
            across = across.toarray() if sparse.issparse(across) else across
            found[:, block] = np.einsum("qfj,qj->fq", along, across)
        return found.reshape(*coefficients.shape[:-1], len(s))

    def drawing(self) -> tuple[np.ndarray, np.ndarray]:
        s, t = self._outlines
        index = np.arange(len(s) * len(t)).reshape(len(s), len(t))
        if self.dimension == 1:
            return self._placed(s, t), np.column_stack([index[:-1], index[1:]])
        a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
        # A disk's first row of points is its centre, where half the triangles have no area.
        halves = np.stack([a, b, c], axis=-1), np.stack([a, c, d], axis=-1)[int(self.polar) :]
        return self._placed(s, t), np.concatenate([half.reshape(-1, 3) for half in halves])

    def drawn(self, coefficients: np.ndarray) -> np.ndarray:
        return _applied(*self._drawn, coefficients)

    def clipped(self, points: np.ndarray) -> np.ndarray:
        if self.polar:
            return points / np.maximum(np.hypot(*points.T) / self.lengths[0], 1.0)[:, None]
        return points if self.domain.periods else points.clip(0, self.lengths[: self.dimension])

    def on(self, domain: Any) -> Product:
        if domain == self.domain:
            return self
        other = Product(domain, self.axes, self.modal, self.most)
        if self.polar or self.dimension == 1:  # of the same shape
            ratio = other.lengths[0] / self.lengths[0]
            other._similar = self._similar[0] or self, self._similar[1] * ratio
        return other

    def transfer(self, coefficients: np.ndarray, onto: Space) -> np.ndarray:
        if isinstance(onto, Rounded):
            return self.transfer(coefficients, onto.whole)[..., onto.kept]
        if not isinstance(onto, Product):
            return super().transfer(coefficients, onto)
        if onto.axes == self.axes:
            return coefficients
        first, second = (
            old.basis(new.points) for old, new in zip(self.axes, onto.axes, strict=True)
        )
        return onto.load(_applied(first, second, coefficients)) / onto.mass

    def error(self, coefficients: np.ndarray) -> float:
        lines = self._lines(coefficients)
        return max(axis.error(line) for axis, line in zip(self.axes, lines, strict=False))

    def lasting_error(self, coefficients: np.ndarray) -> float:
        lines = self._lines(coefficients)
        return max(axis.lasting_error(line) for axis, line in zip(self.axes, lines, strict=False))

    def adapted(
        self,
        coefficients: np.ndarray,
        error: float,
        wavenumbers: np.ndarray,
        wanted: Sequence[Waves] = (),
    ) -> Space:
        grid = wavenumbers.reshape(self._grid)
        needs = [(grid * self._metric[a]).max(axis=1 - a) for a in range(self.dimension)]
        square = not self.polar and self.dimension == 2 and self.lengths[0] == self.lengths[1]
        axes = choice.adapted(
            self.axes,
            self._lines(coefficients),
            error,
            needs,
            self.modal,
            self.most,
            square,
            wanted,
        )
        if len(axes) == 2 and self.most < UNLIMITED and all(isinstance(a, Waves) for a in axes):
            return Rounded.around(Product(self.domain, axes, self.modal, self.most))
        return Product(self.domain, (*axes, POINT)[:2], self.modal, self.most)

    @cached_property
    def reach(self) -> np.ndarray:  # type: ignore[override]
        first, second = self.axes
        along = first.reach[:, None] / self._metric[0]
        across = second.reach / self._metric[1] if self.dimension == 2 else np.inf
        return np.broadcast_to(np.minimum(along, across), self._grid).ravel()

    @cached_property
    def sides(self) -> dict[str, Side]:  # type: ignore[override]
        if self.polar:
            return {"wall": self._side(0, 1.0)}
        ends = {"left": (0, 0.0), "right": (0, 1.0), "bottom": (1, 0.0), "top": (1, 1.0)}
        return {
            name: self._side(*end)
            for name, end in ends.items()
            if isinstance(self.axes[end[0]], Elements) and not self.domain.periods
        }

    def symmetries(self) -> Sequence[Symmetry]:
        first, second = self.axes
        x, y = sparse.eye_array(first.size), sparse.eye_array(second.size)
        maps = [(x, second.mirror, True)] if self.dimension == 2 else []
        if not self.polar:
            maps += [(first.mirror, y, True), (first.mirror, second.mirror, False)][
                : self.dimension
            ]
        found = [Symmetry(sparse.kron(a, b, "csr"), reflects) for a, b, reflects in maps]
        if self.lengths[0] == self.lengths[1] and choice.alike(first, second):
            order = np.arange(self.size).reshape(self.shape).T.ravel()
            whole = [Symmetry(sparse.eye_array(self.size, format="csr"), False), *found]
            found += [Symmetry(each.matrix[order], not each.reflection) for each in whole]
        return found

    @cached_property
    def _metric(self) -> tuple[Any, Any]:
        """The length of each axis, which for the angle depends on the radius."""
        along, across = self.lengths
        return along, across * along * self.axes[0].points[:, None] if self.polar else across

    @cached_property
    def _frame(self) -> list[list[tuple[int, Any]]]:
        """No derivative, d/dx and d/dy, each as factors on those along the unit axes."""
        along, across = self._metric
        if not self.polar:
            return [[(0, 1.0)], [(1, 1 / along)], [(2, 1 / across)]][: 1 + self.dimension]
        cos, sin = (self.points / np.hypot(*self.points.T)[:, None]).T
        across = np.repeat(across, self._grid[1])
        return [
            [(0, 1.0)],
            [(1, cos / along), (2, -sin / across)],
            [(1, sin / along), (2, cos / across)],
        ]

    def _in_frame(self, form: Form) -> dict[tuple[int, int], Any]:
        terms: dict[tuple[int, int], list[Any]] = {}
        for (a, b), coefficient in form.items():
            for i, left in self._frame[a]:
                for j, right in self._frame[b]:
                    terms.setdefault((i, j), []).append(left * right * coefficient)
        sums = {key: sum(parts) for key, parts in terms.items()}
        return {  # without what has cancelled, as the mixed terms of an isotropic flux do
            key: total
            for key, total in sums.items()
            if not np.abs(total).max() <= FLAT * np.abs(terms[key][0]).max()
        }

    def _placed(self, s: np.ndarray, t: np.ndarray) -> np.ndarray:
        a, b = np.repeat(s * self.lengths[0], len(t)), np.tile(t * self.lengths[1], len(s))
        parts = (a * np.cos(b), a * np.sin(b)) if self.polar else (a, b)[: self.dimension]
        return np.array(parts).T

    def _unit(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b = points[:, 0], points[:, -1]
        if self.polar:
            a, b = np.hypot(a, b), np.arctan2(b, a)
        return a / self.lengths[0], b / self.lengths[1]

    def _lines(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """For each axis, the fields' coefficients along it on each line across, (size, f, q)."""
        (first, second), stack = self.axes, coefficients.reshape(-1, *self.shape)
        lines = [_along_last(second.tables[0], stack).transpose(1, 0, 2)]
        if self.dimension == 2:
            lines.append(_along_last(first.tables[0], stack.swapaxes(1, 2)).transpose(1, 0, 2))
        return [line.reshape(len(line), -1) for line in lines]

    @cached_property
    def _outlines(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = self.axes
        if self.polar and len(second.outline) < 72:  # enough for the wall to look round
            return first.outline, np.linspace(0, 1, 73)
        return first.outline, second.outline if self.dimension == 2 else np.zeros(1)

    @cached_property
    def _drawn(self) -> tuple[Any, Any]:
        return self.axes[0].basis(self._outlines[0]), self.axes[1].basis(self._outlines[1])

    def _side(self, axis: int, end: float) -> Side:
        normal, along = self.axes[axis], self.axes[1 - axis]
        step = -1 if axis else 1
        row = sparse.eye_array(normal.size, format="csr")[[-1 if end else 0]]
        trace = sparse.kron(*(row, sparse.csr_array(along.tables[0]))[::step], "csr")
        trace.eliminate_zeros()
        length = 2 * np.pi * self.lengths[0] if self.polar else self.lengths[1 - axis]
        points = self._placed(*(np.array([end]), along.points)[::step])
        return Side(points, length * along.weights, trace, np.unique(trace.indices))


def _along_last(table: Any, stack: np.ndarray) -> np.ndarray:
    if isinstance(table, np.ndarray):
        return stack @ table.T
    return (table @ stack.reshape(-1, stack.shape[-1]).T).T.reshape(*stack.shape[:-1], -1)


def _applied(first: Any, second: Any, flat: np.ndarray) -> np.ndarray:
    """The Kronecker product of two tables, times the last axis of `flat`."""
    if second.shape == (1, 1):
        return _along_last(first, flat)
    stack = _along_last(second, flat.reshape(-1, first.shape[1], second.shape[1]))
    if isinstance(first, np.ndarray):
        stack = first @ stack
    else:
        stack = _along_last(first, stack.swapaxes(1, 2)).swapaxes(1, 2)
    return stack.reshape(*flat.shape[:-1], -1)
