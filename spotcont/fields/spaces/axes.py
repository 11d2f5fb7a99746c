"""Bases along one axis, on [0, 1]: waves, and spectral elements.

See Canuto, Hussaini, Quarteroni and Zang, Spectral Methods (2006 and 2007).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from spotcont.support.registry import register

ROOM = 1.4  # modes over the largest wavenumber that may be unstable
FEWEST_MODES = 4
GRADING = 0.8  # how fast the elements' widths may grow with distance
SMALL_TABLE = 20_000  # entries, up to which a dense product beats a sparse one; empirical


class Overlaps(NamedTuple):
    """`products @ c` are the integrals of c times the test and trial functions of each pair."""

    test: np.ndarray
    trial: np.ndarray
    products: Any


class Axis:
    """`tables` hold the `size` functions, and their slopes, at the quadrature `points`.

    The axis has a mirror at `origin`, and at each multiple of 1 / `folds` from there.
    """

    periodic: bool
    origin: float
    folds: int
    size: int
    points: np.ndarray
    weights: np.ndarray
    tables: tuple[Any, Any]

    def basis(self, s: np.ndarray) -> Any:
        """The functions at these places, shape (len(s), size)."""
        raise NotImplementedError

    def lasting_error(self, c: np.ndarray) -> float:
        """The error where no refinement is left."""
        return 0.0

    @cached_property
    def mass(self) -> np.ndarray:
        return np.asarray(self.weights @ (self.tables[0] * self.tables[0]))

    @cached_property
    def loads(self) -> tuple[Any, Any]:
        """The transposed tables, times the weights."""
        values, slopes = (table.T * self.weights for table in self.tables)
        return (values.tocsr(), slopes.tocsr()) if sparse.issparse(values) else (values, slopes)

    def pairs(self, test: int, trial: int, constant: bool) -> Overlaps:
        """Those that overlap, by the derivatives taken. A `constant` c is given as one value."""
        if (key := (test, trial, constant)) not in self._pairs:
            if constant:
                integrals = sparse.coo_array(self.loads[test] @ self.tables[trial])
                sizes = np.sqrt(self.weights @ (self.tables[test] * self.tables[test]))
                others = np.sqrt(self.weights @ (self.tables[trial] * self.tables[trial]))
                rows, columns, values = integrals.row, integrals.col, integrals.data
                kept = np.abs(values) > 1e-12 * sizes[rows] * others[columns]
                self._pairs[key] = Overlaps(rows[kept], columns[kept], values[kept, None])
            else:
                self._pairs[key] = self._overlapping(test, trial)
        return self._pairs[key]

    @cached_property
    def _pairs(self) -> dict[tuple[int, int, bool], Overlaps]:
        return {}

    def _overlapping(self, test: int, trial: int) -> Overlaps:
        raise NotImplementedError


@register
@dataclass(frozen=True)
class Waves(Axis):
    """1 and cos(pi k s) up to k = `modes`; if periodic, 1, cos(2 pi k s) and sin(2 pi k s).

    Each has the mean square 1. The quadrature follows the 3/2 rule against aliasing.
    """

    modes: int
    periodic: bool
    origin: float = 0.0
    folds: int = 2

    def __post_init__(self) -> None:
        size = (1 + self.periodic) * self.modes + 1
        least = math.ceil(1.5 * size)
        # A rule with the pattern's symmetries keeps them exactly, whatever the nonlinearity.
        grain = math.lcm(self.folds, 12 if self.periodic else 6)
        grain = grain if grain <= max(least, 12) else self.folds
        count = grain * math.ceil(least / grain) if self.modes else 1
        offsets = (np.arange(count) + (0.0 if self.periodic else 0.5)) / count
        vars(self).update(
            size=size,
            points=(self.origin + offsets) % 1.0,
            weights=np.full(count, 1 / count),
        )

    @cached_property
    def harmonics(self) -> np.ndarray:
        """The k of each function."""
        return (np.arange(self.size) + self.periodic) // (1 + self.periodic)

    @cached_property
    def _sines(self) -> np.ndarray:
        return np.asarray(np.diff(self.harmonics, prepend=-1) == 0)

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        return np.asarray((1 + self.periodic) * np.pi * self.harmonics)

    @cached_property
    def tables(self) -> tuple[Any, Any]:  # type: ignore[override]
        return self.basis(self.points), self.wavenumbers * self.basis(self.points, np.pi / 2)

    @cached_property
    def mass(self) -> np.ndarray:
        return np.ones(self.size)

    @property
    def reach(self) -> np.ndarray:
        return np.full(len(self.points), self.wavenumbers[-1] / ROOM)

    @property
    def outline(self) -> np.ndarray:
        """Rising places from 0 to 1 that show every peak."""
        return np.linspace(0, 1, 12 * math.ceil(self.size / 5) + 1)

    @property
    def mirror(self) -> Any:
        flipped = self._sines if self.periodic else self.harmonics % 2
        return sparse.diags_array(1.0 - 2.0 * flipped, format="csr")

    def basis(self, s: np.ndarray, lead: float = 0.0) -> np.ndarray:
        phases = lead - np.pi / 2 * self._sines
        table = math.sqrt(2) * np.cos(np.multiply.outer(s - self.origin, self.wavenumbers) + phases)
        table[:, 0] = 1.0
        return table

    def error(self, c: np.ndarray) -> float:
        return self.tail(self._amplitudes(c))

    def adapted(self, c: np.ndarray, error: float, wavenumbers: np.ndarray) -> Waves:
        return self.enough(self._amplitudes(c), error, wavenumbers.max())

    def tail(self, amplitudes: np.ndarray) -> float:
        """The sum of the last few harmonics' amplitudes, which bounds that of the next ones."""
        return float(amplitudes[max(1, self.modes + 1 - _gap(amplitudes, self.modes)) :].sum())

    def enough(self, amplitudes: np.ndarray, error: float, wavenumber: float) -> Waves:
        """As many as bring the tail down to `error`, and reach this wavenumber."""
        tails = np.cumsum(amplitudes[::-1])[::-1]
        last = int(np.flatnonzero(np.append(True, tails[1:] > error))[-1])
        modes = last + _gap(amplitudes, last) if last else 0
        if modes > self.modes:  # the tail is unseen, and taken to go on falling at its mean rate
            fallen = math.log(max(self.tail(amplitudes), error) / (2 * tails[1]))
            modes = math.ceil(self.modes * min(math.log(error / (2 * tails[1])) / fallen, 2.0))
            modes = max(modes, self.modes + 1)
        unstable = ROOM * wavenumber / ((1 + self.periodic) * np.pi)
        return replace(self, modes=max(modes, math.ceil(unstable), FEWEST_MODES))

    def _amplitudes(self, c: np.ndarray) -> np.ndarray:
        squares = c * c
        if self.periodic:
            squares = np.concatenate([squares[:1], squares[1::2] + squares[2::2]])
        return np.sqrt(2 * squares.max(axis=1))

    def _overlapping(self, test: int, trial: int) -> Overlaps:
        rows, columns = np.divmod(np.arange(self.size**2), self.size)
        if self.size**2 * len(self.points) > 10 * SMALL_TABLE:
            return Overlaps(rows, columns, _Products(self.loads[test], self.tables[trial]))
        products = self.loads[test][:, None] * self.tables[trial].T
        return Overlaps(rows, columns, products.reshape(self.size**2, -1))


class _Products(NamedTuple):
    """Acts as the table of all products of two tables' functions, which would not fit in memory."""

    loads: np.ndarray
    table: np.ndarray

    def __matmul__(self, c: np.ndarray) -> np.ndarray:
        weighted = (self.table[:, :, None] * c[:, None]).reshape(len(c), -1)
        return (self.loads @ weighted).reshape(-1, c.shape[1])


def _gap(amplitudes: np.ndarray, modes: int) -> int:
    """How many modes in a row may be empty, since a pattern fills only its own harmonics."""
    main = 1 + int(amplitudes[1:].argmax()) if len(amplitudes) > 1 else 0
    only_odd = 3 * main >= len(amplitudes) or amplitudes[2 * main] < amplitudes[3 * main]
    return max(2, math.ceil(0.1 * modes), main * (1 + only_odd))


class _Rule(NamedTuple):
    """Nodes and weights on [-1, 1], and the maps from nodal values to Legendre's and to slopes."""

    nodes: np.ndarray
    weights: np.ndarray
    to_legendre: np.ndarray
    slopes: np.ndarray


def _rule(degree: int, radau: bool) -> _Rule:
    """Lobatto's, or Radau's, which leaves out the left end."""
    series = np.zeros(degree + 2)
    series[-1], series[-2 if radau else -3] = 1.0, -1.0
    nodes = np.sort(legendre.legroots(series).real)
    nodes = nodes if radau else (nodes - nodes[::-1]) / 2
    inverse = np.linalg.inv(legendre.legvander(nodes, degree))
    slopes = legendre.legvander(nodes, degree - 1) @ legendre.legder(inverse)
    return _Rule(nodes, 2 * inverse[0], inverse, slopes)


@register
@dataclass(frozen=True)
class Elements(Axis):
    """Continuous polynomials between `breaks`, which are measured from the origin.

    The unknowns are the values at the nodes of the quadrature. A `radial` axis has the weight s,
    and no node at s = 0, where the equations in polar form are singular.
    """

    breaks: tuple[float, ...]
    degree: int
    periodic: bool = False
    origin: float = 0.0
    folds: int = 2
    radial: bool = False
    narrowest: float = 1e-7  # elements at a singularity stop shrinking here

    def __post_init__(self) -> None:
        vars(self).update(breaks=tuple(map(float, self.breaks)))
        size = (len(self.breaks) - 1) * self.degree + (not self.periodic)
        offsets = self._places(self._each("nodes")).ravel()
        weights = (self._widths[:, None] / 2 * self._each("weights")).ravel()
        # The ends of an element belong to it, even where a coefficient jumps there.
        inside = offsets + 1e-14 * np.resize(-np.sign(self._rules[0].nodes), len(offsets))
        vars(self).update(
            size=size,
            points=(self.origin + inside) % 1.0,
            weights=weights * offsets if self.radial else weights,
        )

    @cached_property
    def tables(self) -> tuple[Any, Any]:  # type: ignore[override]
        tables = [self._table(self._local(order), self._owners) for order in (0, 1)]
        if len(self.points) * self.size <= SMALL_TABLE:
            return tables[0].toarray(), tables[1].toarray()
        return tables[0], tables[1]

    @property
    def reach(self) -> np.ndarray:
        """Eigenvalues at this wavenumber are good to about 1e-7."""
        return 0.5 * self.degree / self._widths[self._owners]

    @property
    def outline(self) -> np.ndarray:
        return np.unique(np.round(np.concatenate([[0.0, 1.0], self.points]), 12))

    @property
    def mirror(self) -> Any:
        index = np.arange(self.size)
        return sparse.eye_array(self.size, format="csr")[-index if self.periodic else index[::-1]]

    def basis(self, s: np.ndarray) -> Any:
        offsets = (s - self.origin) % 1.0 if self.periodic else s
        owners = np.searchsorted(self._edges[1:-1], offsets)
        local = 2 * (offsets - self._edges[owners]) / self._widths[owners] - 1
        series = legendre.legvander(local, self.degree)
        values = series @ self._rules[0].to_legendre
        values[owners == 0] = series[owners == 0] @ self._rules[1].to_legendre
        return self._table(values, owners)

    def error(self, c: np.ndarray) -> float:
        return float(self._errors(c)[self._widths > 4 * self.narrowest].max())

    def lasting_error(self, c: np.ndarray) -> float:
        return float(self._errors(c)[self._widths <= 4 * self.narrowest].max(initial=0.0))

    def widths_for(self, c: np.ndarray, error: float, wavenumbers: np.ndarray) -> np.ndarray:
        """For each element, the width that would give this error and reach these wavenumbers."""
        factors = (error / (self._errors(c) + 1e-300)) ** (1 / self.degree)
        largest = wavenumbers.reshape(len(self._widths), -1).max(axis=1)
        widths = np.minimum(
            self._widths * np.clip(factors, 0.3, 3.0), 0.5 * self.degree / (largest + 1e-300)
        )
        return np.maximum(widths, self.narrowest)

    def graded(self, *wishes: tuple[Elements, np.ndarray]) -> Elements:
        """With this one's mirrors, and nowhere wider than some axes' `widths_for`."""
        places, widths = [], []
        for axis, wanted in wishes:
            places.append(axis.origin - self.origin + axis._places(np.linspace(-1, 1, 13)).ravel())
            widths.append(np.repeat(wanted, 13))
        cell = 1 / (self.folds or 1)
        place = np.concatenate(places)
        place = np.abs((place + cell) % (2 * cell) - cell) if self.folds else place
        place = np.concatenate([place, np.linspace(0, cell, 33)])
        order = np.argsort(place)
        place, width = place[order], np.concatenate([*widths, np.full(33, 0.5)])[order]
        rising = np.minimum.accumulate(width - GRADING * place) + GRADING * place
        falling = np.minimum.accumulate((width + GRADING * place)[::-1])[::-1] - GRADING * place
        width = np.minimum(rising, falling)
        counts = np.append(0.0, np.cumsum(2 * np.diff(place) / (width[1:] + width[:-1])))
        levels = np.linspace(0, counts[-1], math.ceil(counts[-1] - 1e-6) + 1)
        within = np.append(np.interp(levels[:-1], counts, place), cell)
        cells = [
            k * cell + (cell - within[:0:-1] if k % 2 else within[:-1])
            for k in range(self.folds or 1)
        ]
        return replace(self, breaks=(0.0, *np.concatenate(cells)[1:].tolist(), 1.0))

    @cached_property
    def _rules(self) -> tuple[_Rule, _Rule]:
        """Of every element but the first, and of that."""
        usual = _rule(self.degree, False)
        return usual, _rule(self.degree, True) if self.radial else usual

    @cached_property
    def _edges(self) -> np.ndarray:
        return np.array(self.breaks)

    @cached_property
    def _widths(self) -> np.ndarray:
        return np.diff(self._edges)

    @cached_property
    def _owners(self) -> np.ndarray:
        """The element of each quadrature point."""
        return np.repeat(np.arange(len(self._widths)), self.degree + 1)

    def _nodes(self, owners: np.ndarray) -> np.ndarray:
        return (owners[:, None] * self.degree + np.arange(self.degree + 1)) % self.size

    def _each(self, part: str) -> np.ndarray:
        usual, first = (getattr(rule, part) for rule in self._rules)
        return np.concatenate([first[None], np.repeat(usual[None], len(self._widths) - 1, axis=0)])

    def _places(self, local: np.ndarray) -> np.ndarray:
        return self._edges[:-1, None] + self._widths[:, None] * (local + 1) / 2

    def _local(self, order: int) -> np.ndarray:
        """An element's own functions, or their slopes, at each quadrature point."""
        if not order:
            return np.tile(np.eye(self.degree + 1), (len(self._widths), 1))
        slopes = self._each("slopes") * (2 / self._widths)[:, None, None]
        return slopes.reshape(-1, self.degree + 1)

    def _table(self, values: np.ndarray, owners: np.ndarray) -> Any:
        starts = (self.degree + 1) * np.arange(len(owners) + 1)
        entries = values.ravel(), self._nodes(owners).ravel(), starts
        return sparse.csr_array(entries, shape=(len(owners), self.size))

    def _errors(self, c: np.ndarray) -> np.ndarray:
        """From each element's last two Legendre coefficients, as one may vanish by symmetry."""
        last = self._each("to_legendre")[:, -2:] @ c[self._nodes(np.arange(len(self._widths)))]
        return np.asarray((np.abs(last).max(axis=2) * [0.15, 0.6]).max(axis=1))

    def _overlapping(self, test: int, trial: int) -> Overlaps:
        products = self._local(test)[:, :, None] * self._local(trial)[:, None]
        point, i, j = np.nonzero(products)
        nodes = self._nodes(self._owners)
        keys, pair = np.unique(nodes[point, i] * self.size + nodes[point, j], return_inverse=True)
        table = sparse.csr_array(
            (self.weights[point] * products[point, i, j], (pair, point)),
            shape=(len(keys), len(self.points)),
        )
        return Overlaps(*np.divmod(keys, self.size), table)
