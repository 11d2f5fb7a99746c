"""The domain, its defects and the fields in it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import Circle, Polygon

from spotcont.continuation.results.point import Point
from spotcont.plotting.fields import colour_bar
from spotcont.plotting.quantities import is_periodic
from spotcont.plotting.sheet import Sheet
from spotcont.plotting.sketches import outline
from spotcont.plotting.style import FIELD_COLOURS, GREY, PALETTE
from spotcont.spots.dynamics.trajectory import Snapshot, Trajectory
from spotcont.spots.matching import strengths
from spotcont.spots.matching.gaussian import matching_system
from spotcont.spots.matching.outer import fields
from spotcont.spots.matching.sites import Sites
from spotcont.spots.matching.system import Matching
from spotcont.spots.models.defects import Source
from spotcont.spots.oscillations.fields import mean_pattern, orbit_fields

# Where an orbit's fields are computed: on a grid, and on rays from each site at radii in eps.
_COARSE_GRID, _RAYS = 28, 20
_RADII = np.append(np.arange(0.25, 4, 0.25), np.geomspace(4, 12, 8))


class Scene(NamedTuple):
    """The fields u and v at one time: the theory's as a function, or the PDE's as a snapshot."""

    domain: Any
    model: Any = None  # frozen, for its defects
    fields: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None
    snapshot: Snapshot | None = None


def draw_wall(ax: Any, domain: Any) -> Polygon:
    wall = ax.add_patch(Polygon(outline(domain), fill=False, color="black", lw=1, zorder=3))
    ax.autoscale_view()
    ax.set(aspect="equal", xlabel="$x$", ylabel="$y$")
    return wall


def draw_defects(sheet: Sheet, model: Any, colour: str = "black") -> None:
    """Those of a frozen model."""
    for hole in model.holes:
        sheet.ax.add_patch(Circle(hole.position, hole.C * model.eps, fc="white", ec=GREY, zorder=4))
        sheet.explain("hole", marker="o", mfc="white", mec=GREY, ls="", ms=5)
    for source in model.sources:
        look = {"marker": "+", "color": colour, "ls": "", "ms": 8}
        sheet.ax.plot(*source.position, zorder=4, **look)
        sheet.explain("source", **look)


def of_orbit(orbit: Any, times: Sequence[float]) -> list[Scene]:
    """Its fields are costly, so they are interpolated from points that crowd near the spots."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay

    matching = mean_pattern(orbit)[0]
    model, wall = matching.model, outline(matching.model.domain)
    sides = np.linspace(wall.min(axis=0), wall.max(axis=0), _COARSE_GRID).T
    grid = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)
    turns = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    star = np.multiply.outer(_RADII * model.eps, np.column_stack([np.cos(turns), np.sin(turns)]))
    near = matching.sites.points[:, None] + np.vstack([(0, 0), star.reshape(-1, 2)])
    points = np.vstack([grid, near.reshape(-1, 2)])
    points = np.vstack([points[model.domain.wall_distance(points) > 0], wall[::2]])
    mesh, (u, v) = Delaunay(points), orbit_fields(orbit, points, np.array(times))
    interpolants = (LinearNDInterpolator(mesh, np.transpose(now)) for now in zip(u, v, strict=True))
    return [Scene(model.domain, model, partial(_apart, each)) for each in interpolants]


def _apart(interpolant: Any, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    u, v = interpolant(points).T
    return u, v


def of_point(point: Point, t: float = 0.0) -> Scene:
    """The fields at an equilibrium, or at time t of an orbit."""
    problem: Any = point.problem
    if is_periodic(point):
        return of_orbit(point, [t])[0]
    if hasattr(problem, "snapshot"):
        domain = problem.model.with_params(point.params).domain
        return Scene(domain, snapshot=problem.snapshot(point.state, point.params))
    if hasattr(problem, "system"):
        return _of_pattern(*problem.system(point.state, point.params))
    raise ValueError(
        "only a point of a spot problem or of FullPDE has the fields u and v; "
        'name two quantities to mark it at, or "eigenvalues"'
    )


def _of_pattern(matching: Matching, z: np.ndarray) -> Scene:
    return Scene(matching.model.domain, matching.model, partial(fields, matching, z))


def of_run(run: Trajectory, t: float) -> Scene:
    """The PDE's nearest snapshot, or the reduced dynamics' pattern at t."""
    tracks = run.alive(t)
    if run.method == "simulate":
        if not run.snapshots:
            raise ValueError("this run kept no snapshots of its fields")
        nearest = min(run.snapshots, key=lambda snapshot: abs(snapshot.t - t))
        return Scene(run.model.domain, snapshot=nearest)
    if not tracks:
        raise ValueError(f"no spot is left at t = {t:g}, so the theory gives no field")
    positions, values, frozen = run.positions(t), run.strengths(t), run.model.at(t)
    free = np.array([not track.pinned for track in tracks])
    order = np.flatnonzero(free).tolist()
    defects: list[Any] = list(frozen.defects)
    sources = [j for j, defect in enumerate(defects) if isinstance(defect, Source)]
    holds = {  # each pinned spot is on the source that is nearest to it
        min(sources, key=lambda j: math.dist(positions[spot], defects[j].position)): spot
        for spot in np.flatnonzero(~free).tolist()
    }
    for j in sources:
        defects[j] = Source(defects[j].position, defects[j].a1, j in holds)
    order += [holds[j] for j in sorted(holds)]
    frozen = copy(frozen)
    vars(frozen)["defects"] = tuple(defects)
    matching = matching_system(Sites(frozen, positions[free]))
    guess = strengths.completed(matching, values[order])
    z = strengths.converge(matching, guess)
    if z is None:  # at a fold; mu then follows from the first spot's equation
        z = guess
        z[-1] += matching.residual(z)[0]
    return _of_pattern(matching, z)


def draw_field(sheet: Sheet, scene: Scene, name: str, pixels: int = 400, **limits: Any) -> Any:
    """The wall, the defects and u or v. Returns the image, for a colour bar."""
    ax, domain = sheet.ax, scene.domain
    wall = draw_wall(ax, domain)
    look = {"cmap": FIELD_COLOURS, "rasterized": True, **limits}
    if state := scene.snapshot:
        values = getattr(state, name)
        return ax.tripcolor(*state.points.T, state.triangles, values, shading="gouraud", **look)
    assert scene.fields is not None
    draw_defects(sheet, scene.model, PALETTE[1])
    low, high = wall.get_xy().min(axis=0), wall.get_xy().max(axis=0)
    step = (high - low).max() / pixels
    x, y = (np.arange(a + step / 2, b + step / 2, step) for a, b in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    inside, values = domain.wall_distance(points) > -0.75 * step, np.full(len(points), np.nan)
    values[inside] = scene.fields(points[inside])["uv".index(name)]
    extent = (low[0], low[0] + step * len(x), low[1], low[1] + step * len(y))
    bounds = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    image = ax.imshow(values.reshape(len(y), -1), origin="lower", extent=extent, **look)
    image.set_clip_path(wall)
    ax.set(**bounds)
    return image


def draw_scene(sheet: Sheet, scene: Scene, name: str, names: tuple[str, str]) -> None:
    """`names` are the model's own for u and v."""
    colour_bar(sheet.ax, draw_field(sheet, scene, "uv"[names.index(name)]), name)
