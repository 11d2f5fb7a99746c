"""The curves that meet at a branch point, and how each is started.

Each zero of the reduced equations at a small radius (see `detection/lyapunov_schmidt.py`) is a ray:
a solution on one half of a curve. Opposite rays between which the parameter passes make one curve.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from spotcont.continuation.arclength.calibration import calibrate, extent_near
from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.detection.branch_monitor import BranchMonitor
from spotcont.continuation.detection.lyapunov_schmidt import (
    RADIUS,
    UPRIGHT,
    Reduction,
    Unreducible,
    reduction_at,
)
from spotcont.continuation.detection.monitor import BranchRow, Events
from spotcont.continuation.driver.both_ways import inside, outwards
from spotcont.continuation.driver.one_way import Callback
from spotcont.continuation.errors import NUMERICAL, Unresolved
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Problem
from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import same_point
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.pieces import carried
from spotcont.continuation.results.point import Point
from spotcont.continuation.switching.directions import branch_directions
from spotcont.continuation.switching.duplicates import SAME, Solutions, on_any
from spotcont.continuation.switching.images import image_of
from spotcont.support.kinds import Kind

BRANCH_POINTS = (Kind.PITCHFORK, Kind.TRANSCRITICAL, Kind.MULTIPLE, Kind.ZERO_ROOT)
NEAR = 1e-4  # how far the parameter moves from the branch point to a branch's first node
LOCATED = 1e-7  # the error of a branch point's state, within which a symmetry fixes it
PARALLEL = 1 - 1e-5  # the cosine between a ray and the branch that it came in on
OPPOSITE = -0.99  # the cosine between the two halves of a curve, which bend apart a little
FIXED_RAY = 1e-5  # of a ray's length: a symmetry that moves it less is one of its branch
RETREATS = 3  # to a quarter of the radius; then cubic terms near rounding error
VERTICAL = 1e-13  # a curve on which the parameter moves less has no side


@dataclass
class Ray:
    """A solution y close to the branch point, on one half of a curve through it."""

    y: np.ndarray
    heading: np.ndarray  # unit vector in the reduction's kernel coordinates


class BranchSwitch:
    """`routes` lists the curves that leave a point: one ray for an arm, two for one that crosses.

    `own_routes` are those of the curve that the point was found on.
    """

    def __init__(self, point: Point, setup: Setup) -> None:
        if atlas := atlas_of(point.problem):
            point = carried(point, atlas.for_switching(point.state, point.params))
        assert point.tangent is not None
        setup = replace(setup, sizes=point.setup.sizes)
        curve = SolutionCurve(point.problem, extent_near(point), point.params, setup)
        y = curve.join(point.state, point.params)
        self.point, self.setup = point, setup
        self.reduction = reduction = reduction_at(curve, y, point.tangent, point.threshold)
        self.problem, self.params = (
            reduction.curve.problem,
            reduction.curve.parameters(reduction.centre),
        )
        self.routes: list[tuple[Ray, ...]] = []
        self.own_routes: list[tuple[Ray, ...]] = []
        self._followed: list[tuple[tuple[Ray, ...], Branch]] = []
        state = reduction.centre[:-1]
        self.group = SymmetryGroup.of(self.problem, state, self.params, setup)
        if not reduction.dimension:
            return
        self.isotropy = self.group.fixing(state, LOCATED * reduction.curve.scale.sizes[:-1].max())
        rays = [*self._axial_rays(), *self._rays_across()]
        incoming = reduction.kernel.T @ reduction.incoming
        for route in self._paired(rays):
            own = any(abs(ray.heading @ incoming) > PARALLEL for ray in route)
            (self.own_routes if own else self.routes).append(route)

    def covered(
        self,
        route: tuple[Ray, ...],
        branches: Sequence[Branch],
        families: Sequence[Branch] = (),
        relabelled: Sequence[Branch] = (),
    ) -> bool:
        """Whether the route is one of `branches`, a symmetric image of one of `families`, or one of
        `relabelled` in another of the problem's equivalent forms.
        """
        tolerance = min(SAME, max(1e-2 * self.reduction.radius, 1e-10))
        if atlas_of(self.problem):
            tolerance = SAME * min(1.0, self.reduction.radius / RADIUS)
        for ray in route:
            state, params = ray.y[:-1], self.params | {self.setup.free[0]: float(ray.y[-1])}
            alone = Solutions(self.problem, [state], params, tolerance)
            images = Solutions(self.problem, self.group.images(state), params, tolerance)
            if on_any(alone, branches, ()) or on_any(images, families, relabelled):
                return True
        return False

    def follow(
        self,
        route: tuple[Ray, ...],
        known: list[Point],
        events: Events | None,
        callback: Callback | None,
    ) -> Branch | None:
        """Trace one route. None if it lies outside the bounds or limits from the start."""
        if events is None and callback is None and (image := self._image(route)):
            return image
        if branch := self._traced(route, known, events, callback):
            self._followed.append((route, branch))
        return branch

    def _image(self, route: tuple[Ray, ...]) -> Branch | None:
        """The route's branch, if a symmetry makes it from one that has been traced."""
        gap = 1e-3 * np.abs(route[-1].y - self.reduction.centre)[:-1].max()
        for (other, branch), element in product(self._followed, self.isotropy.elements):
            moved = element.matrix @ other[-1].y[:-1]
            if len(other) == len(route) and np.abs(moved - route[-1].y[:-1]).max() < gap:
                return image_of(branch, element.matrix)
        return None

    def _traced(
        self,
        route: tuple[Ray, ...],
        known: list[Point],
        events: Events | None,
        callback: Callback | None,
    ) -> Branch | None:
        problem, isotropy, (centre, *rays) = self._chart_for(route)
        first = rays[-1]
        curve = SolutionCurve(problem, first[:-1], self.params, self.setup)
        size = np.abs(first - centre)[:-1].max()
        noise = 1e-12 * np.abs(first[:-1]).max()
        curve.symmetry = isotropy.fixing(first[:-1], FIXED_RAY * size + noise)
        with suppress(*NUMERICAL):
            self._calibrate(curve, centre, first)
        curve.remember_scale()
        monitor = BranchMonitor(curve, first, events or {})
        monitor.calibrate(Node(curve, first, first - centre))
        nodes = [self._first_node(curve, centre, ray) for ray in rays]
        sides = [node for node in nodes if inside(monitor, node)]
        if not sides:
            return None
        origin = Node(curve, centre, nodes[-1].y - (nodes[0].y if len(nodes) > 1 else centre))
        if len(nodes) == 1:
            origin.direction[-1] = 0.0
        if sides[-1] is not nodes[-1]:
            origin.direction = -origin.direction
        point = replace(
            self.point,
            problem=problem,
            params=origin.p,
            state=origin.x,
            values=self.point.values | problem.quantities(origin.x, origin.p),
            tangent=origin.direction / curve.norm(origin.direction),
            setup=curve.setup,
        )
        rows = [BranchRow(point, special=True), BranchRow(monitor.point(sides[-1]))]
        back: Node | End = End(Reason.KNOWN_POINT, f"starts at the {self.point.kind}")
        if len(sides) == 2:
            back = sides[0]
            rows.insert(0, BranchRow(monitor.point(back.reversed())))

        def stop(reached: Point) -> End | None:
            # Beyond a branch point at which it turns, a curve is another arm of that point.
            assert reached.tangent is not None
            upright = abs(reached.tangent[-1] * curve.scale.weights[-1]) < UPRIGHT
            if not (upright and reached.kind in BRANCH_POINTS):
                return None
            again = any(same_point(reached, other) for other in [point, *known])
            reason = Reason.KNOWN_POINT if again else Reason.SPECIAL_POINT
            return End(reason, f"joins another branch at a {reached.kind}")

        return outwards(monitor, back, rows, sides[-1], callback, stop)

    def _chart_for(self, route: tuple[Ray, ...]) -> tuple[Problem, SymmetryGroup, list[np.ndarray]]:
        """The problem that the route is followed in, and in it the centre's group, and y's."""
        ys = [self.reduction.centre, *(ray.y for ray in route)]
        if (atlas := atlas_of(self.problem)) is None:
            return self.problem, self.isotropy, ys
        problem = atlas.released(ys[-1][:-1], self.reduction.curve.parameters(ys[-1]))
        ys = [np.append(atlas.transfer(y[:-1], self.params, problem), y[-1]) for y in ys]
        group = SymmetryGroup.of(problem, ys[0][:-1], self.params, self.setup)
        located = LOCATED * self.reduction.curve.scale.sizes[:-1].max()
        return problem, group.fixing(ys[0][:-1], located), ys

    def _calibrate(self, curve: SolutionCurve, centre: np.ndarray, first: np.ndarray) -> None:
        """Near the branch point the curve has no scale of its own, so the reduction lends one."""
        reduction = self.reduction
        lent = reduction.curve.scale.sizes[:-1] * reduction.radius / RADIUS
        if atlas_of(self.problem):  # most modes of a field are far smaller than the largest
            lent = np.full(curve.n, reduction.units[0] * reduction.radius / RADIUS / curve.n**0.5)
        sizes = np.maximum(lent, np.abs(centre[:-1]))
        curve.scale.reset(sizes, np.zeros(0))
        calibrate(curve, curve.symmetrised(first), first - centre)
        curve.scale.include(0.3 * sizes)

    def _offset(self, y: np.ndarray) -> float:
        return float(abs(y[-1] - self.reduction.centre[-1]) / self.reduction.units[-1])

    def _first_node(self, curve: SolutionCurve, centre: np.ndarray, ray: np.ndarray) -> Node:
        """The ray's node, moved closer where the parameter would skip a noticeable stretch."""
        chord = curve.symmetrised(ray - centre)
        share = NEAR / max(self._offset(ray), NEAR)
        for attempt in (share, 1.0):
            with suppress(*NUMERICAL):
                guess = curve.symmetrised(centre + attempt * chord)
                return correct(curve, guess, chord, 0.1 * attempt * curve.norm(chord))
        raise Unresolved("a branch could not be started from the branch point")

    def _ray(self, z: np.ndarray, heading: np.ndarray) -> Ray:
        return Ray(self.reduction.position(z), heading / np.linalg.norm(heading))

    def _rays_across(self) -> list[Ray]:
        """The radius was tried in one direction only, and may be too large for another."""
        for _ in range(RETREATS):
            with suppress(Unreducible):
                return self._rays_at_radius()
            self.reduction.radius /= 4
        return self._rays_at_radius()

    def _rays_at_radius(self) -> list[Ray]:
        reduction, rays = self.reduction, []
        for heading in branch_directions(reduction, self.isotropy):
            z, _ = reduction.reach(heading, reduction.radius)
            rays.append(self._ray(z, reduction.kernel.T @ reduction.across @ heading))
        return rays

    def _axial_rays(self) -> list[Ray]:
        reduction, rays = self.reduction, []
        for axis in (reduction.axis, -reduction.axis):
            for distance in (1e-2, 1e-3, 1e-4):
                with suppress(*NUMERICAL):
                    y = _along(reduction, axis, distance)
                    rays.append(Ray(y, reduction.kernel.T @ axis))
                    break
        return rays

    def _paired(self, rays: list[Ray]) -> list[tuple[Ray, ...]]:
        """Join opposite rays into one route if the parameter passes through the point on them."""
        routes: list[tuple[Ray, ...]] = []
        centre, rest = self.reduction.centre[-1], sorted(rays, key=lambda ray: -ray.y[-1])
        while rest:
            ray = rest.pop(0)
            other = min(rest, key=lambda other: other.heading @ ray.heading, default=None)
            if (
                other is not None
                and other.heading @ ray.heading < OPPOSITE
                and (
                    (ray.y[-1] - centre) * (other.y[-1] - centre) < 0
                    or self._offset(ray.y) + self._offset(other.y) < VERTICAL
                )
            ):
                rest = [each for each in rest if each is not other]
                routes.append((other, ray))
            else:
                routes.append((ray,))
        # Among equals, the route that raises the first unknowns comes first.
        weights = 0.5 ** np.arange(len(self.reduction.centre) - 1) / self.reduction.units[:-1]
        return sorted(routes, key=lambda route: -route[-1].y[:-1] @ weights)


def _along(reduction: Reduction, axis: np.ndarray, distance: float) -> np.ndarray:
    step = distance * axis * reduction.units
    return correct(reduction.curve, reduction.centre + step, step, 0.1 * distance).y
