"""Solving the core problem, by continuation from an anchor nearby.

Anchors are cores on nested lattices in the uptake and in the family's parameters. Each is continued
from the next coarser one on the way to the lineage's first core. So the path to a core, and with it
every digit, is fixed by that core alone, while neighbours share nearly all of their work.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.lu import DenseLU
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.spots.core.equations import CoreEquations, Lineage, unpack
from spotcont.spots.core.grid import POINTS

# Sizes of a Newton step, relative to each field. All are empirical.
CONVERGED = 1e-7  # leaves an error of its square
CONVERGED_WITH_OLD_FACTORS = 1e-11
ANCHOR_SLACK = 3e4  # on both, for cores that serve only as starts
OLD_FACTORS_SERVE, CONTRACTION = 1e-2, 0.04
REACH = {True: 0.3, False: 0.08}  # from a peaked core and from a ring; more might change family

# Distances between cores, as `_family_distance` and `_position` measure them.
SHORTEST_STRIDE = 2e-4  # a path that cannot advance so far has met a fold
CELLS = 2.0**-6, 2.0**-3, 2.0**-1  # of the lattices
SOURCE_WEIGHT, TERM_WEIGHT = 0.25, 20.0  # of a1, and of the terms of order eps^2

PEAKED = 0.5  # V(0) / max V, below which a family of rings can coexist with the spot
OUTGROWN = 0.005  # V / max V in the tail, above which the edge or the floor spoils the core
SURE_UPTAKE = 2.0  # a spot this small is peaked
BEYOND_END = 0.1  # in log uptake; no neighbour of a family reaches so far past its end
BACK_FROM_END = 0.97  # of the uptake at a family's end; its neighbours reach that far
# Where V, the far U, the near U and the edge value begin in a state. The grid runs inwards.
_PARTS = np.array([0, POINTS, POINTS + 2 * POINTS // 3, 2 * POINTS])


def relative_size(step: np.ndarray, state: np.ndarray) -> float:
    """The larger of the changes in V and in U, each relative to that field's greatest value.

    U counts only near the spot. Farther out it follows linearly, but may grow exponentially.
    """
    changes, sizes = (np.maximum.reduceat(abs(x), _PARTS)[::2] for x in (step, state))
    return float((changes / sizes).max())


@dataclass(frozen=True, eq=False)
class KnownCore:
    equations: CoreEquations
    uptake: float
    state: np.ndarray
    factors: DenseLU  # at a state close to this one

    @cached_property
    def sign(self) -> int:
        """Of the determinant. It changes at a fold."""
        return self.factors.sign

    @cached_property
    def peaked(self) -> bool:
        v = unpack(self.state)[0]
        return bool(v[-1] > PEAKED * v.max())

    @cached_property
    def _trend(self) -> tuple[np.ndarray, np.ndarray]:
        """The state's derivative in log uptake, as a power law for each field and a remainder."""
        last = np.zeros(len(self.state))
        last[-1] = self.uptake * self.equations.unit
        slope, n = self.factors.solve(last), len(last) // 2
        parts = slice(n), slice(*_PARTS[2:])
        powers = [slope[k] @ self.state[k] / (self.state[k] @ self.state[k]) for k in parts]
        power = np.repeat(np.clip(powers, -3, 3), [n, n + 1])
        return power, slope - power * self.state

    def predicted(self, uptake: float) -> np.ndarray:
        step, (power, remainder) = math.log(uptake / self.uptake), self._trend
        return np.exp(power * step) * (self.state + step * remainder)


def solve_core(equations: CoreEquations, uptake: float) -> KnownCore | None:
    """The core on the family that grows from a small spot, or the last before the family ends.

    None if the family has no small spot.
    """
    with np.errstate(all="ignore"):
        return _from_anchor(equations, uptake, 0)


def solve_cores(equations: CoreEquations, uptakes: list[float]) -> Iterator[KnownCore]:
    """Cores at uptakes that lie close together, each from the last, until the family ends."""
    found = None
    for uptake in uptakes:
        with np.errstate(all="ignore"):
            found = _continued(found, equations, uptake) if found else solve_core(equations, uptake)
        if found is None or found.uptake != uptake:
            return
        yield found


def _from_anchor(equations: CoreEquations, uptake: float, level: int) -> KnownCore | None:
    """Across the coarsest cells only peaked cores are carried from one family to another, since a
    path through rings can arrive on another sheet.
    """
    reach = partial(_continued, slack=ANCHOR_SLACK if level else 1.0)
    if level == len(CELLS):
        small = reach(_first(equations.lineage), equations, min(uptake, SURE_UPTAKE))
        return reach(small, equations, uptake) if small.equations == equations else None
    family, node = _rounded(equations, CELLS[level]), _node(uptake, CELLS[level])
    near = _anchor(family, node, level + 1)
    short, ended = level < 2 or family == equations, near and near.uptake != node
    if near and not ended and (near.peaked or short):
        found = reach(near, equations, uptake)
        if found.equations == equations and (found.peaked or short):
            return found
    if near and not level:  # the family ends here: cross over to it further back
        if abs(math.log(near.uptake / uptake)) > BEYOND_END:
            return near
        back = _anchor(family, _node(near.uptake * BACK_FROM_END, CELLS[0]), 1) or near
        if (found := reach(back, equations, back.uptake)).equations == equations:
            return reach(found, equations, uptake)
    near = _anchor(equations, node, level + 1)
    return reach(near, equations, uptake) if near and near.uptake == node else near


_anchor = lru_cache(maxsize=256)(_from_anchor)


def _first(lineage: Lineage) -> KnownCore:
    equations = CoreEquations(lineage, lineage.values)
    factors = DenseLU(equations.jacobian(lineage.state, lineage.strength))
    return KnownCore(equations, equations.uptake(lineage.strength), lineage.state, factors)


def _position(uptake: float) -> float:
    """Small spots change with the logarithm of their uptake, and large ones faster."""
    return (math.log(uptake) if uptake < 1 else uptake - 1) / 2


def _node(uptake: float, cell: float) -> float:
    """The lattice's next uptake on the way to 1."""
    position = 2 * cell * math.trunc(_position(uptake) / cell)
    return math.exp(position) if position < 0 else position + 1


@lru_cache(maxsize=64)
def _rounded(equations: CoreEquations, cell: float) -> CoreEquations:
    """The lattice's next family on the way to that of the first core."""
    lineage = equations.lineage
    values = list(equations.values)
    for k, (value, first) in enumerate(zip(values, lineage.values, strict=True)):
        if span := _span(lineage, k):
            values[k] = first + span * cell * math.trunc((value - first) / span / cell)
        elif value and value != first:
            size = math.copysign(first or 1.0, value)
            values[k] = size * math.exp(cell / 2 * math.trunc(2 * math.log(value / size) / cell))
    a1, *terms = cell * np.trunc(_term_positions(equations) / cell + 1e-9)
    sizes = [a1 / SOURCE_WEIGHT, *(np.sign(terms) * np.expm1(np.abs(terms) / 2) * 2 / TERM_WEIGHT)]
    return CoreEquations(lineage, tuple(values), *(_term_units(lineage) * sizes).tolist())


def _span(lineage: Lineage, k: int) -> float:
    """The range of parameter k if it is a coordinate, and otherwise 0."""
    place = k - len(lineage.values) + len(lineage.spans)
    return lineage.spans[place] if place >= 0 else 0.0


def _term_units(lineage: Lineage) -> np.ndarray:
    rate = lineage.grid.rate
    return np.array([lineage.unit, lineage.unit * rate, rate, lineage.height, 4 * math.sqrt(rate)])


@lru_cache(maxsize=64)
def _term_positions(equations: CoreEquations) -> np.ndarray:
    """Of a1 and the other terms of `CoreEquations`. Large terms act by their logarithm."""
    terms = equations.a1, equations.feed, equations.decay, equations.background, equations.bend
    a1, *small = (terms / _term_units(equations.lineage)).tolist()
    places = (math.copysign(2 * math.log1p(TERM_WEIGHT * abs(x) / 2), x) for x in small)
    return np.array([SOURCE_WEIGHT * a1, *places])


def _family_distance(one: CoreEquations, other: CoreEquations) -> float:
    """Weighted so that a distance of 1 changes a core by about as much as Newton's method can."""
    if one is other:
        return 0.0
    shares = (
        abs(x - y) / (4 * _span(one.lineage, k) or abs(x) + abs(y))
        for k, (x, y) in enumerate(zip(one.values, other.values, strict=True))
        if x != y
    )
    return float(abs(_term_positions(one) - _term_positions(other)).sum()) + 4 * sum(shares)


def _between(one: CoreEquations, other: CoreEquations, share: float) -> CoreEquations:
    if share == 1 or one == other:
        return other
    ends = ([e.a1, e.feed, e.decay, e.background, e.bend, *e.values] for e in (one, other))
    mixed = [x + share * (y - x) for x, y in zip(*ends, strict=True)]
    return CoreEquations(one.lineage, tuple(mixed[5:]), *mixed[:5])


def _continued(
    start: KnownCore, equations: CoreEquations, uptake: float, slack: float = 1.0
) -> KnownCore:
    """Natural continuation along the straight path, as far as it goes."""
    if slack > 1 and start.uptake == uptake and start.equations == equations:
        return start
    length = _family_distance(start.equations, equations)
    length += abs(_position(uptake) - _position(start.uptake))
    known, done, stride, failed = start, 0.0, 1 / max(1.0, length), False
    while done < 1:
        share = min(done + stride, 1.0)
        goal = uptake if share == 1 else start.uptake * (uptake / start.uptake) ** share
        try:
            corrector = _Corrector(known, _between(start.equations, equations, share), goal)
            known = corrector.core(slack if share == 1 else ANCHOR_SLACK)
            done, stride, failed = share, stride * (1 if failed else 1.3), False
        except Unresolved:
            stride, failed = (share - done) / 2, True
            if not stride * length > SHORTEST_STRIDE:
                break
    return known


class _Corrector(Newton):
    """From a known core. It keeps factors for as long as they make the steps fall fast."""

    def __init__(self, known: KnownCore, equations: CoreEquations, uptake: float) -> None:
        super().__init__(self._factorised, relative_size, CONVERGED, iterations=30)
        self._known, self._equations, self._uptake = known, equations, uptake
        self._factors, self._strength = known.factors, equations.strength(uptake)

    def core(self, slack: float) -> KnownCore:
        self._slack = slack
        near = abs(_position(self._uptake) - _position(self._known.uptake)) < 2 * CELLS[0]
        state = self.solve(self._known.predicted(self._uptake), self._correction if near else None)
        if not overflow(self._equations, state, self._strength) < 1:
            raise Unresolved("the core outgrows its grid")
        found, known = KnownCore(self._equations, self._uptake, state, self._factors), self._known
        if not (found.peaked and known.peaked):
            # A step over two folds keeps the sign, but its tangent does not point back.
            miss = relative_size(found.predicted(known.uptake) - known.state, known.state)
            if not miss < REACH[False]:
                raise Unresolved("the step lands on another sheet")
        return found

    def _factorised(self, state: np.ndarray) -> Correction:
        self._factors = DenseLU(self._equations.jacobian(state, self._strength))
        if self._factors.sign != self._known.sign:
            raise Unresolved("the step crosses a fold")
        return self._correction

    def _correction(self, state: np.ndarray) -> np.ndarray:
        return -self._factors.solve(self._equations.residual(state, self._strength))

    def converged(self) -> bool:
        return self.size < self._slack * (CONVERGED if self.fresh else CONVERGED_WITH_OLD_FACTORS)

    def moved(self) -> np.ndarray | None:
        longest = min(self.previous, REACH[self._known.peaked])
        if not self.fresh:
            longest = min(OLD_FACTORS_SERVE, CONTRACTION * longest)
        return self.x + self.step if self.size < longest else None

    def stale(self) -> bool:
        return self.size > OLD_FACTORS_SERVE


def overflow(equations: CoreEquations, state: np.ndarray, strength: float) -> float:
    """Below 1 if V is a positive bump that has died away before the edge, and before U's floor."""
    if equations.lineage.limits:
        return 0.0
    grid, (v, u, _) = equations.grid, unpack(state)
    outside = (grid.rho > 0.85 * grid.radius) | (equations.floored(u, strength) != u)
    return float(max(abs(v[outside]).max(), -v.min()) / abs(v.max()) / OUTGROWN)
