"""Gauss rules on the panels of a polygon, and the choice of panels.

Between panels that are near each other the rule is replaced by Galerkin integrals, which square
the error of the polynomial approximation to the density's corner singularities.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from spotcont.domains.kernels.cache import MATRICES
from spotcont.domains.layers.rule import Corrections, WallQuadrature, WallRule
from spotcont.domains.outline import side_distances, turning_angles
from spotcont.domains.panels.moments import (
    CARDINALS,
    CORNER_POWER,
    NEAR_RADIUS,
    NODES,
    ORDER,
    WEIGHTS,
    Segments,
    galerkin_blocks,
    logarithm_errors,
)
from spotcont.domains.panels.sources import PanelSources
from spotcont.domains.points import PointSet, as_real, in_blocks
from spotcont.domains.symmetry import PointGroup, group_of_vertices
from spotcont.domains.wall_points import ON_WALL, WallPoints
from spotcont.support.deadline import poll
from spotcont.support.validity import held_warnings, warn

_MOST_PANELS = 256  # the dense matrices then take most of a gigabyte
_MOST_FOR_WALL = 200  # as for 100 blunt corners; the rest are left for the points
_MOST_BLOCKS = 5000  # of 3 kB each

# Bernstein radii. All are empirical, for an error of 1e-8.
_POINT_RADIUS = 2.4  # the least for a source or a field point
# The same for real k, and an error of 1e-12. A larger one unfolds crossings of steady branches.
_STEADY_RADIUS = 3.2
_VERTEX_RADIUS = 2.2  # the least for a corner other than the panel's own
# The longest panel at a point on the wall, over its distance to anything else: on a side, in a
# right angle, and in any other corner, where the density is singular.
_WALL_SHARES = 0.3, 0.15, 0.04

_WIDEST_PHASE = 3.0  # |k| times a panel's length, where the wave arrives at full strength
_LOST_DECAY = 22.0  # wall whose echo has decayed by more than exp(-this) is left out
_FIELD_DECAY = 7.0  # fields for pictures and meshes need no more than an echo this faint does


class Panels(WallQuadrature):
    """The panel rules of the polygon with these complex vertices, anticlockwise.

    A mesh is an array of rows (side, a, b), where a and b are fractions of the side. A panel
    starts at a, and is graded into the corner if a is 0 or 1.
    """

    def __init__(self, vertices: np.ndarray) -> None:
        x, y = vertices.real, vertices.imag
        self.origin = complex(x.min() + x.max(), y.min() + y.max()) / 2
        self.vertices = vertices - self.origin
        self.sides = np.roll(self.vertices, -1) - self.vertices
        self.area = float((self.vertices.conj() * self.sides).imag.sum() / 2)
        self.perimeter = float(np.abs(self.sides).sum())
        self.reach = float(np.abs(self.vertices).max())
        self.key = self.vertices.tobytes()
        self.blocks: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def symmetries(self) -> PointGroup:
        return group_of_vertices(self.origin + self.vertices)

    def nearest(self, z: np.ndarray) -> WallPoints:
        z = z - self.origin
        side = side_distances(z, self.vertices).argmin(axis=1)
        fraction = np.clip(((z - self.vertices[side]) / self.sides[side]).real, 0, 1)
        return self._points(side + fraction)

    def along(self, arclength: np.ndarray) -> WallPoints:
        return self._points(np.interp(arclength, self._starts, np.arange(len(self._starts))))

    def place(self, parameter: np.ndarray) -> np.ndarray:
        """The point of a side's number plus a fraction of it."""
        side = parameter.astype(np.intp)
        return self.vertices[side] + (parameter - side) * self.sides[side]

    def sides_through(self, points: WallPoints) -> np.ndarray:
        """Whether each point lies on each side, shape (points, sides)."""
        behind = (points.parameter.astype(np.intp)[:, None] - np.arange(len(self.sides))) % len(
            self.sides
        )
        return behind <= points.in_corner[:, None]

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.append(0, np.cumsum(np.abs(self.sides)))

    @cached_property
    def _angles(self) -> np.ndarray:
        return np.pi - turning_angles(self.vertices)

    def _points(self, parameter: np.ndarray) -> WallPoints:
        count, vertex = len(self.sides), np.rint(parameter)
        gap = np.abs((parameter - vertex) * self.sides[parameter.astype(np.intp) % count])
        corner = gap <= 2 * ON_WALL * self.area**0.5
        parameter = np.where(corner, vertex, parameter) % count
        side, straight = parameter.astype(np.intp), np.zeros(len(parameter))
        return WallPoints(
            as_real(self.origin + self.place(parameter)),
            np.interp(parameter, np.arange(count + 1), self._starts),
            np.where(corner, self._angles[side], np.pi),
            as_real(self.sides[side] / np.abs(self.sides[side])),
            straight,
            straight,
            parameter,
        )

    def segments(self, mesh: np.ndarray) -> Segments:
        side, a, b = mesh[:, 0].astype(np.intp), mesh[:, 1], mesh[:, 2]
        # The panels of one corner must have the very same anchor.
        start = self.vertices[(side + (a == 1)) % len(self.vertices)]
        power = np.where(a % 1 == 0, CORNER_POWER, 1)
        return Segments(start + a % 1 * self.sides[side], (b - a) * self.sides[side], power)

    def rules(
        self, points: PointSet, k: np.ndarray, robin: float, one_way: bool = False
    ) -> list[WallRule]:
        z, radius = points.z - self.origin, _POINT_RADIUS if np.iscomplexobj(k) else _STEADY_RADIUS
        base = points.remember(("mesh", radius), lambda: self._for_points(points, radius))
        longest = np.abs(self.segments(base).span).max()
        rules: dict[bytes, WallRule] = {}
        chosen = []
        for each in k.tolist():
            fine_enough = abs(each) * longest <= _WIDEST_PHASE
            mesh = base if fine_enough else self._for_wave(base, z, each, 1 if one_way else 2)
            if (key := mesh.tobytes()) not in rules:
                build = partial(PanelRule, self, mesh)
                rules[key] = MATRICES.get((self.key, key), 100 * ORDER * len(mesh), build)
            chosen.append(rules[key])
        return chosen

    @cached_property
    def _coarsest(self) -> np.ndarray:
        halves = [(side, a, 0.5) for side in range(len(self.sides)) for a in (0, 1)]
        with held_warnings() as exhausted:
            mesh = self._clear_of(np.array(halves), self.vertices, _VERTEX_RADIUS)
        if exhausted or len(mesh) > _MOST_FOR_WALL:
            raise ValueError(
                f"this polygon has too many narrow spikes or gaps for its Green's function: its "
                f"{len(self.sides)} sides need more than {_MOST_FOR_WALL} panels. Simplify it"
            )
        return mesh

    def _for_points(self, points: PointSet, least: float) -> np.ndarray:
        z, inside = points.z - self.origin, points.clearance > 0
        mesh = self._clear_of(self._coarsest, z[inside], least)
        if points.wall is None:
            return mesh
        x, through = z[~inside, None], self.sides_through(points.wall)
        others = np.where(through, np.inf, side_distances(x[:, 0], self.vertices))
        room = np.hstack([others, np.abs(x - z[inside])]).min(axis=1)
        kind = points.wall.in_corner * (2 - points.wall.in_right_angle)
        longest = (room * np.take(_WALL_SHARES, kind))[:, None]

        def too_long(mesh: np.ndarray, panels: Segments) -> np.ndarray:
            own = through[:, mesh[:, 0].astype(np.intp)]
            long = np.abs(panels.span) > longest + panels.distance(x)
            return np.where(own, long, panels.radius(x) < least)

        return self._refined(mesh, too_long)

    def _clear_of(self, mesh: np.ndarray, z: np.ndarray, least: float) -> np.ndarray:
        """Halve panels until the points z lie outside their Bernstein ellipses."""
        x = z[:, None]
        return self._refined(
            mesh, lambda _, panels: (panels.radius(x) < least) & (x != panels.anchor)
        )

    def _refined(
        self, mesh: np.ndarray, too_long: Callable[[np.ndarray, Segments], np.ndarray]
    ) -> np.ndarray:
        while True:
            poll()
            coarse = too_long(mesh, self.segments(mesh)).sum(axis=0) > 0
            if not coarse.any() or _exhausted(mesh, coarse):
                return mesh
            mesh = _halved(mesh, coarse)

    def _for_wave(self, mesh: np.ndarray, z: np.ndarray, k: complex, trips: int) -> np.ndarray:
        """Halve panels until they resolve a wave from z, or from everywhere if z is empty."""
        while True:
            poll()
            panels = self.segments(mesh)
            decay = np.full(len(mesh), _FIELD_DECAY)
            if len(z):
                decay = trips * k.real * panels.distance(z[:, None]).min(axis=0)
            # The nearest panels stay, so that a rule is never empty.
            kept = decay <= max(_LOST_DECAY, decay.min())
            allowed = _WIDEST_PHASE * (1 + 2 * np.minimum(decay / _LOST_DECAY, 1))
            mesh, coarse = mesh[kept], (abs(k) * np.abs(panels.span) > allowed)[kept]
            if not coarse.any() or _exhausted(mesh, coarse):
                return mesh
            mesh = _halved(mesh, coarse)


def _halved(mesh: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    first, second = mesh.copy(), mesh[chosen]
    first[chosen, 2] = second[:, 1] = (second[:, 1] + second[:, 2]) / 2
    mesh = np.vstack([first, second])
    return mesh[np.lexsort((mesh[:, 1], mesh[:, 0]))]


def _exhausted(mesh: np.ndarray, coarse: np.ndarray) -> bool:
    if len(mesh) + coarse.sum() <= _MOST_PANELS:
        return False
    warn(
        f"{_MOST_PANELS} panels are too few for this polygon, these points or this k2: the Green's "
        "function may be in error"
    )
    return True


class PanelRule(WallRule):
    """ORDER Gauss nodes on each panel of a mesh."""

    def __init__(self, wall: Panels, mesh: np.ndarray) -> None:
        self.panels = panels = wall.segments(mesh)
        self.wall, self.mesh, self.sides = wall, mesh, mesh[:, 0]
        self.sense = np.sign(mesh[:, 2] - mesh[:, 1])  # -1 for a panel that runs clockwise
        span, power = panels.span[:, None], panels.power[:, None]
        self.anchors = np.repeat(panels.anchor, ORDER)
        self.offsets = (span * NODES**power).ravel()
        dz = self.sense[:, None] * span * power * NODES ** (power - 1) * WEIGHTS
        super().__init__((wall.key, mesh.tobytes()), self.anchors + self.offsets, dz.ravel())

    def gaps(self) -> np.ndarray:
        # Nodes crowd into a corner, and their offsets from it hold more digits than they do.
        return (self.anchors[:, None] - self.anchors) + (self.offsets[:, None] - self.offsets)

    def roughness(self, values: np.ndarray) -> float:
        coefficients = (values.reshape(-1, ORDER) * WEIGHTS) @ CARDINALS[-2:].T
        return float(np.abs(coefficients).max())

    def sources(self, points: WallPoints) -> PanelSources:
        own = self.wall.sides_through(points)[:, self.sides.astype(np.intp)]
        return PanelSources(self, self.panels, own, self.wall.place(points.parameter), points)

    def corrections(self, gaps: np.ndarray, plain_flux: np.ndarray) -> Corrections:
        count = len(self.sides)
        radii = self.panels.radius(self.z[:, None]).reshape(count, ORDER, count).min(axis=1)
        target, source = np.nonzero(np.minimum(radii, radii.T) < NEAR_RADIUS)
        logarithm, cauchy = self._blocks(target, source)
        i, j = np.broadcast_arrays(
            (ORDER * target[:, None] + np.arange(ORDER))[:, :, None],
            (ORDER * source[:, None] + np.arange(ORDER))[:, None],
        )
        across = self.sense[target] * (self.sides[target] != self.sides[source])
        flux = plain_flux.copy()
        flux[i, j] = across[:, None, None] * WEIGHTS[:, None] * cauchy.imag / (-2 * np.pi)
        diagonal, upper = logarithm[i == j], i < j
        i, j = i[upper], j[upper]
        return Corrections(flux, i, j, logarithm[upper] - np.log(np.abs(gaps[i, j])), diagonal)

    def _blocks(self, target: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`galerkin_blocks`. Meshes for nearby points share most of them."""
        if len(self.wall.blocks) > _MOST_BLOCKS:
            self.wall.blocks = {}
        known = self.wall.blocks
        keys = [pair.tobytes() for pair in np.hstack([self.mesh[target], self.mesh[source]])]
        if new := [index for index, key in enumerate(keys) if key not in known]:
            blocks = galerkin_blocks(self.panels.take(target[new]), self.panels.take(source[new]))
            known.update(
                zip((keys[index] for index in new), zip(*blocks, strict=True), strict=True)
            )
        logarithm, cauchy = zip(*(known[key] for key in keys), strict=True)
        return np.array(logarithm), np.array(cauchy)

    def single_layer(self, x: np.ndarray, k: np.ndarray, charges: np.ndarray) -> np.ndarray:
        plain = super().single_layer

        def potentials(block: np.ndarray) -> np.ndarray:
            near = logarithm_errors(self.panels, self.z, block)
            values = plain(near.x, k, charges)
            np.add.at(
                values, near.target, (near.correction(k)[:, None] @ charges.T[near.nodes])[:, 0]
            )
            return values

        return in_blocks(potentials, x, 4 * len(self.sides))
