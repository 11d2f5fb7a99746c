"""Neutral saddles, Belyakov points, and the loss of the saddle, on a curve of connections.

The tests are those of A. R. Champneys, Yu. A. Kuznetsov and B. Sandstede, A numerical toolbox for
homoclinic bifurcation analysis, Int. J. Bifurcation and Chaos 6 (1996) 867-887.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.connections.curve import ConnectionCurve
from spotcont.continuation.connections.path import peaks
from spotcont.continuation.connections.results import ConnectingOrbit
from spotcont.continuation.connections.saddles import Pencil, born, collision
from spotcont.continuation.detection.functions import Rank, Test
from spotcont.continuation.detection.monitor import Events, Monitor
from spotcont.continuation.detection.stability import Stability
from spotcont.continuation.errors import Unresolved
from spotcont.continuation.problem import Params
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind

WORST_ERROR, WORST_EXCESS = 30.0, 4.0  # a step may end this far outside the mesh's demands
FLAT = 1e-7  # a smaller slope in a parameter may be the truncation's error
EXACT_FLOOR, DIFFERENCED_FLOOR = 1e-10, 1e-7  # the noise in a ratio of eigenvalues
MET = 1e-3  # eigenvalues this near each other have collided


class Loss(Test):
    """The real part of the eigenvalue `index` of the source (end 0) or the target (end -1)."""

    def __init__(self, end: int, index: int) -> None:
        super().__init__(Rank.CROSSING)
        self.end, self.index = end, index


class Collision(Test):
    """Of the two leading eigenvalues by which the orbit leaves (end 0) or arrives (end -1)."""

    def __init__(self, end: int) -> None:
        super().__init__(Rank.BAUTIN)
        self.end = end


NEUTRAL, CUSP = Test(Rank.BAUTIN), Test(Rank.CUSP)
OFF_CENTRE = {0: Test(Rank.CROSSING), -1: Test(Rank.CROSSING)}  # at each end of a circle


def saddles_of(node: Node) -> list[Pencil]:
    if "saddles" not in node.cache:
        assert isinstance(node.curve, ConnectionCurve)
        node.cache["saddles"] = node.curve.saddles_at(node.y)
    return node.cache["saddles"]


class ConnectionMonitor(Monitor):
    """`curve` is the present chart."""

    curve: ConnectionCurve

    def __init__(self, curve: ConnectionCurve, events: Events | None) -> None:
        wrapped = {name: partial(self._event, event) for name, event in (events or {}).items()}
        super().__init__(curve, Stability(False, False), wrapped)
        k, count = curve.link.unstable, len(curve.saddles[0].values)
        self.loop = curve.follows == Kind.HOMOCLINIC
        self._crossings = [
            Loss(-end, index)
            for end in range(len(curve.saddles))
            for index in (k - 1, k + curve.centre)
            if 0 <= index < count
        ]
        sides = {0: k, -1: count - k} if not curve.centre else {}
        self._collisions = [Collision(end) for end, size in sides.items() if size > 1]
        noise = EXACT_FLOOR if curve.exact else DIFFERENCED_FLOOR
        self.floors = dict.fromkeys([NEUTRAL, CUSP, *self._collisions], noise)
        self.floors.update(dict.fromkeys(self.turns, FLAT))
        self.ends: dict[tuple[str | None, str], End] = {}  # by the kind and note of a last point

    def changed(self, first: Node, last: Node, however_small: Test | None = None) -> list[Test]:
        """A parameter without bounds is an answer, such as a speed, so its turns are not shown."""
        bounds = list(self.curve.setup.bounds.values())
        hidden = [turn for turn in self.turns if not np.isfinite(bounds[turn.index]).all()]
        return [test for test in super().changed(first, last, however_small) if test not in hidden]

    def vet(self, first: Node, last: Node) -> None:
        curve = self.curve
        if not curve.error_ratios(last.y).max() <= WORST_ERROR:
            raise Unresolved("no mesh resolves the connection; are the equations smooth along it?")
        if not curve.excess(last.y, saddles_of(last)) <= WORST_EXCESS:
            raise Unresolved("the orbit no longer reaches its equilibrium")
        super().vet(first, last)

    def values(self, node: Node) -> dict[str, float]:
        if "values" not in node.cache:
            assert isinstance(node.curve, ConnectionCurve)
            node.cache["values"] = named_values(node.curve, node.y, saddles_of(node))
        return node.cache["values"]

    def point(self, node: Node, sides: Sequence[Node] = ()) -> ConnectingOrbit:
        curve = node.curve
        assert isinstance(curve, ConnectionCurve)
        # At a special point rounding would decide, so it takes the verdict of its calmer side.
        judged = [saddles_of(each)[0].values for each in sides or [node]]
        point = as_point(curve, node.y, saddles_of(node), self.values(node), judged)
        point.params = node.p
        point.tangent = node.direction / curve.norm(node.direction) if sides else node.tangent
        return point

    def name(self, node: Node, tests: Sequence[Test], left: Node, right: Node) -> list[Point]:
        point, saddles = self.point(node, (left, right)), saddles_of(node)
        if ending := next(filter(None, (self._ending(node, test) for test in tests)), None):
            kind, note = ending
            self.ends[kind, note] = End(Reason.SPECIAL_POINT, note)
            return [replace(point, kind=kind, note=note)]
        found: list[tuple[str, str]] = []
        if NEUTRAL in tests:
            leading = saddles[0].values[point.dimension - 1 : point.dimension + 1]
            found.append((Kind.NEUTRAL_SADDLE, "saddle-focus" if leading.imag.any() else ""))
        for test in (each for each in tests if isinstance(each, Collision)):
            first, second = self._leading(saddles, test.end)[:2]
            if abs(first - second) < MET * abs(first):
                found.append((Kind.BELYAKOV, f"double eigenvalue {(first + second).real / 2:.7g}"))
        turning = [self.curve.free[turn.index] for turn in self.turns if turn in tests]
        if turning and not found:
            found.append((Kind.FOLD, f"turning point in {' and '.join(turning)}"))
        return [replace(point, kind=kind, note=note) for kind, note in found]

    def _ending(self, node: Node, test: Test) -> tuple[str, str] | None:
        """The kind and the note of a point beyond which there is no such connection."""
        if test is CUSP:
            return Kind.CUSP, "the saddle-node meets a third equilibrium"
        if test in OFF_CENTRE.values():
            return Kind.SADDLE_NODE_LOOP, "the circle leaves the centre manifold, and breaks"
        if not isinstance(test, Loss):
            return None
        saddle, curve = saddles_of(node)[test.end], self.curve
        if curve.centre:
            kind = Kind.ZERO_HOPF if saddle.values[test.index].imag else Kind.BOGDANOV_TAKENS
            return kind, "a second eigenvalue of the saddle-node reaches the axis"
        lost = f"the {'saddle' if self.loop else 'target' if test.end else 'source'} is lost"
        if saddle.values[test.index].imag:
            return Kind.HOPF, f"{lost} at a Hopf point"
        # At a fold, some parameter pushes along the null vector. At a branch point none does.
        states, rows = saddle.x[None], saddle.rows
        null = np.linalg.svd(saddle.jacobian)[0][:, -1]
        pushes = [
            null @ (curve.field.drives(states, node.p, name)[0] / rows) * width
            for name, width in zip(curve.free, curve.scale.widths, strict=True)
        ]
        if np.abs(pushes).max() > 1e-6 * np.abs(saddle.values).max():
            return Kind.SADDLE_NODE_LOOP, f"{lost} at a fold"
        return Kind.ZERO_ROOT, f"{lost} at a branch point"

    def _leading(self, saddles: list[Pencil], end: int) -> np.ndarray:
        """The eigenvalues by which the orbit leaves or arrives, the slowest first."""
        k = self.curve.link.unstable
        return saddles[-1].values[k:] if end else saddles[0].values[:k][::-1]

    def _own_tests(self, node: Node) -> dict[Test, float]:
        saddles, k = saddles_of(node), self.curve.link.unstable
        tests: dict[Test, float] = {}
        for test in self._crossings:
            values = saddles[test.end].values
            # Towards a Bogdanov-Takens point both leading rates vanish, and their ratio does not.
            scale = 1.0 if self.curve.centre else abs(values[k - 1] - values[k])
            tests[test] = values[test.index].real / scale
        for each in self._collisions:
            tests[each] = collision(self._leading(saddles, each.end))
        if self.loop:
            leaving, arriving = saddles[0].values[k - 1 : k + 1].real
            tests[NEUTRAL] = (leaving + arriving) / (leaving - arriving)
        return tests | (self._on_circle(node) if self.curve.centre else {})

    def _on_circle(self, node: Node) -> dict[Test, float]:
        """The ends' coordinates on the centre manifold, and the quadratic coefficient there."""
        curve, (saddle,) = self.curve, saddles_of(node)
        k, link = curve.link.unstable, curve.link_at(node.y)
        vector, row = (each.real for each in saddle.mode(k))
        forward = row @ curve.link.u[0]
        tests = {OFF_CENTRE[0]: row @ link.u[0], OFF_CENTRE[-1]: row @ (link.end - link.u[-1])}
        move = 1e-4 * np.sign(forward) * vector
        ahead, back = (
            Pencil(curve.field, saddle.x + h, node.p, saddle.units) for h in (move, -move)
        )
        bend = (ahead.values[k] - back.values[k]).real / 2e-4
        return {test: value * np.sign(forward) for test, value in tests.items()} | {CUSP: bend}

    def _event(
        self, event: Callable[[np.ndarray, Params], float], x: np.ndarray, p: Params
    ) -> float:
        """An event sees the source, and the connection's values beside the parameters."""
        curve = self.curve
        y = curve.join(x, p)
        return event(
            curve.link_at(y).rests[0], {**named_values(curve, y, curve.saddles_at(y)), **p}
        )


def named_values(curve: ConnectionCurve, y: np.ndarray, saddles: list[Pencil]) -> dict[str, float]:
    link, p, k = curve.link_at(y), curve.parameters(y), curve.link.unstable
    source, field = link.rests[0], curve.field

    def table(u: np.ndarray) -> tuple[list[str], np.ndarray]:
        named = field.quantities(source + u, p)
        rows = np.array(list(named.values()), dtype=float).reshape(len(named), len(u))
        return list(named), np.vstack([rows, -rows])

    names, rows = table(np.vstack([0 * source, link.u, link.end]))
    tops = peaks(link.mesh.times, rows[:, 1:-1], lambda t: table(link.at(t))[1])
    tops = np.maximum(tops, rows[:, [0, -1]].max(axis=1)).tolist()
    values = dict(zip(names, rows[:, 0].tolist(), strict=False))
    for name, most, least in zip(names, tops, tops[len(names) :], strict=False):
        values[f"max_{name}"], values[f"min_{name}"] = most, 0.0 - least
    if curve.follows == Kind.HOMOCLINIC:
        values["saddle_quantity"] = float(saddles[0].values[k - 1 : k + 1].real.sum())
    return values


def as_point(
    curve: ConnectionCurve,
    y: np.ndarray,
    saddles: list[Pencil],
    values: dict[str, float],
    judged: Sequence[np.ndarray],
) -> ConnectingOrbit:
    """The verdict is the calmest of those that the eigenvalues in `judged` give."""
    link, shilnikov, count, note = curve.link_at(y), False, None, ""
    if curve.centre:
        count = link.unstable
    elif curve.follows == Kind.HOMOCLINIC:
        count, shilnikov = min(born(each, link.unstable) for each in judged)
    if count is not None:
        note = f"{'an unstable' if count else 'a stable'} orbit is born"
    mechanisms = ("saddle",) if count is None else ("multiplier",) * bool(count)
    return ConnectingOrbit(
        curve.field.problem,
        curve.parameters(y),
        link.rests[0],
        dict(values),
        kind=curve.follows,
        note="Shilnikov's condition holds" if shilnikov else note,
        count=count,
        setup=curve.setup,
        follows=curve.follows,
        mechanisms=("Shilnikov",) if shilnikov else mechanisms,
        mesh=link.mesh.points,
        offsets=link.u,
        rests=link.rests,
        turns=link.turns,
        dimension=link.unstable,
        source_eigenvalues=saddles[0].values,
        target_eigenvalues=saddles[-1].values,
        extent=curve.scale.extent,
        shilnikov=shilnikov,
    )
