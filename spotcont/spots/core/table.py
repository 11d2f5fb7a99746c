"""Chebyshev interpolation of the core in log uptake, on intervals solved when first needed."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable
from functools import cached_property

import numpy as np

from spotcont.spots.core.grid import Barycentric
from spotcont.spots.core.profile import Profile
from spotcont.spots.core.response import RationalResponse
from spotcont.spots.memo import Memo

NODES = 14
# Empirical. Cores follow power laws below the anchor, change shape above it, and change fast
# beyond the usual uptakes. Intervals have one width in each of these ranges, or half that.
ANCHOR, USUAL = 2.5, (2.5 / 16, 5.0)
TABULATED = 2.5 / 256, 10.0  # other uptakes are mostly stray steps of Newton's method
WIDTHS = math.log(4), math.log(2) / 2, math.log(2) / 8
LEAST_WIDTH = 0.02  # what is rough even so, next to a fold, is solved directly
# Of the last Chebyshev coefficients, relative to the values: for spots, and for the rings beyond
# this uptake, where the grid itself gives fewer digits.
TOLERANCES, RINGS = (2e-8, 5e-7), 6.0
REMEMBERED = 32
POLE_MARGIN = 0.05  # in natural rates; nearer the imaginary axis a pole may make B rough in S

_ANGLES = np.pi * (np.arange(NODES) + 0.5) / NODES
_POSITIONS = (1 - np.cos(_ANGLES)) / 2
_BARYCENTRIC = (-1.0) ** np.arange(NODES) * np.sin(_ANGLES)
_ONES = np.ones(NODES)
_TAIL = 2 / NODES * np.cos(np.outer([NODES - 2, NODES - 1], _ANGLES))

Solver = Callable[[list[float]], list[Profile]]  # the cores at some uptakes, as far as they exist


class CoreInterval:
    """The cores between two values of log uptake. Methods take the `weights` of an uptake."""

    def __init__(self, solver: Solver, low: float, high: float) -> None:
        self._polynomial = Barycentric(low + (high - low) * _POSITIONS, _BARYCENTRIC)
        self._profiles = solver(np.exp(self._polynomial.nodes).tolist())
        self._tolerance = TOLERANCES[math.exp(high) > RINGS]
        self._columns: dict[str, np.ndarray | None] = {}
        self._at_nodes = Memo(REMEMBERED)
        self.smooth = len(self._profiles) == NODES and self._column("chi_slope") is not None

    def _is_smooth(self, values: np.ndarray, slack: float = 1.0) -> bool:
        return bool(abs(_TAIL @ values).max() < slack * self._tolerance * abs(values).max())

    def _column(self, name: str) -> np.ndarray | None:
        """A scalar at the nodes. gamma has a pole, so it is inverted."""
        values = np.array([getattr(core, name) for core in self._profiles])
        values = 1 / values if name == "gamma" else values
        self._columns[name] = values if self._is_smooth(values) else None
        return self._columns[name]

    def weights(self, uptake: float) -> np.ndarray:
        """What takes values at the nodes to the value at this uptake."""
        terms = self._polynomial.terms(math.log(uptake))
        return terms / terms.dot(_ONES)

    def value(self, name: str, weights: np.ndarray) -> float | None:
        """A scalar attribute of `Profile`; None if it is too rough to interpolate."""
        if name == "height":  # it has a kink where the peak leaves the centre, but V has none
            return self._profiles[0].grid.peak(weights @ self.activators)
        column = self._columns[name] if name in self._columns else self._column(name)
        if column is None:
            return None
        return 1 / column.dot(weights) if name == "gamma" else column.dot(weights)

    @cached_property
    def activators(self) -> np.ndarray:
        """V on the grid, at each node."""
        return np.array([core.v for core in self._profiles])

    @cached_property
    def _responses(self) -> RationalResponse:
        each = (core.rational_response for core in self._profiles)
        return RationalResponse(*(np.array(part) for part in zip(*each, strict=True)))

    def responses(self, eigenvalues: np.ndarray) -> np.ndarray:
        """B, shape (eigenvalues, nodes). Along a branch the same eigenvalues recur."""
        key = eigenvalues.astype(complex).tobytes()
        return self._at_nodes(key, lambda: self._responses(eigenvalues))

    @cached_property
    def poles_are_remote(self) -> bool:
        """Whether all poles of B are stable, and none makes it rough on the imaginary axis."""
        rate = self._profiles[0].grid.rate
        poles = self._responses.poles(rate)
        if (nearest := poles[poles.real.argmax()]).real < -POLE_MARGIN * rate:
            return True
        beside = self._responses(np.array([1j * nearest.imag]))[0]
        return bool(nearest.real < 0 and self._is_smooth(beside, slack=10))


Place = tuple[CoreInterval, np.ndarray]


class CoreTable:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._intervals: dict[tuple[float, int], CoreInterval] = {}
        self._places = Memo(4 * REMEMBERED)

    def place(self, uptake: float) -> Place | None:
        """The smooth interval that holds an uptake, and its weights; None if it must be solved."""
        # Equal spots, and a residual and its Jacobian, ask about the same uptake.
        return self._places(uptake, self._place, uptake)

    def _place(self, uptake: float) -> Place | None:
        if not TABULATED[0] < uptake < TABULATED[1]:
            return None
        offset = math.log(uptake / ANCHOR)
        width = WIDTHS[bisect((ANCHOR, USUAL[1]), uptake)]
        while width >= LEAST_WIDTH:
            key = width, math.floor(offset / width)
            if (found := self._intervals.get(key)) is None:
                low = math.log(ANCHOR) + width * key[1]
                found = self._intervals[key] = CoreInterval(self._solver, low, low + width)
            if found.smooth:
                return found, found.weights(uptake)
            width /= 2
        return None
