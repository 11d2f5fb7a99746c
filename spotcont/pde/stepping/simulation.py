"""A simulation in progress: steps, spot tracking, and a mesh that follows the spots."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spotcont.fields.elements.cubics import Cubics
from spotcont.fields.mesh.lattice import lattice_mesh
from spotcont.fields.mesh.region import point_tree
from spotcont.fields.mesh.triangulation import Mesh
from spotcont.fields.stepping.bdf import Bdf, History
from spotcont.pde.discretisation import kinetics
from spotcont.pde.discretisation.equations import Equations
from spotcont.pde.mesh.grading import region, sizes_around
from spotcont.pde.stepping.initial import Initial
from spotcont.pde.stepping.settings import SpotSettings
from spotcont.pde.stepping.system import MeshedSystem
from spotcont.pde.tracking.census import Change, Spot, census
from spotcont.pde.tracking.peaks import Terrain
from spotcont.pde.tracking.tracker import Tracker
from spotcont.spots.dynamics.trajectory import Snapshot
from spotcont.spots.models.model import Model

CORE = 0.3  # a spot's core is where v is above this fraction of its height
SLACK = 1.5  # the mesh is renewed when a core has moved this many widths
MARGIN = 0.5  # fine cells reach this many widths further still
_FIRST_REACH = 5.0  # of the fine cells on which the starting spots are first measured
_FIRST_STEP = 1e-3  # over the kinetics' rate
_SOURCE_CORE = 2 * np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(8) * np.pi / 4])


class Simulation:
    """Call `begin`, or restore a checkpoint; then call `step` until `t` reaches `t_end`."""

    stepper: Bdf

    def __init__(
        self, model: Model, settings: SpotSettings, t_end: float, snapshot_times: np.ndarray
    ) -> None:
        self.model, self.settings, self.t_end = model, settings, t_end
        self.snapshot_times, self._rate = snapshot_times, model.frozen._plain_cores.rate
        self.tracker, self._shrinkage = Tracker(), 1.0
        self.snapshots: list[Snapshot] = []
        self.work: Counter[str] = Counter()

    @property
    def t(self) -> float:
        return self.tracker.t

    def begin(self, initial: Initial) -> None:
        kinetics.check_posed(self.model)
        cores = np.vstack([initial.cores, self._source_cores()])
        self.use_mesh(self._mesh(cores, _FIRST_REACH), cores)
        fields = initial.sample(self.space.points)
        if initial.spots:
            self._shrinkage = kinetics.shrinkage(self.model.at(0), self.space.points, fields)
        spots = census(self.terrain, self.model.at(0), fields, initial.spots, self._shrinkage)[0]
        # Where no spots are known beforehand, a bump too low to be one yet may become one.
        cores = np.vstack([self._cores(spots, fields[1]), *[initial.cores][: not initial.spots]])
        self.use_mesh(self._mesh(cores, SLACK + MARGIN), cores)
        y = self.equations.state(initial.sample(self.space.points))
        self.restart(History.starting(self.system, 0.0, y, _FIRST_STEP / self._rate))
        self.tracker.begin(self._survey, initial.spots)
        self._take_snapshots(-np.inf)

    @property
    def status(self) -> str:
        return f"spots: {len(self.tracker.spots)}"

    def step(self) -> None:
        cores = self._cores(self.tracker.spots, self._fields(self.t)[1])
        if self._outgrown(cores):
            self._remesh(cores)
        before = self.t
        self.stepper.step(self.t_end, self._longest_step())
        self.tracker.advance(self._survey, self.stepper.t, self._rate)
        self._take_snapshots(before)

    def use_mesh(self, mesh: Mesh, cores: np.ndarray, free: np.ndarray | None = None) -> None:
        """Discretise on a mesh that was made for these cores, with unknowns in order `free`."""
        space = Cubics(mesh, region(self.model))
        self.equations, self.terrain = Equations(space, free), Terrain(space)
        self.space, self.system = space, MeshedSystem(self.equations, self.model)
        self.meshed_for = point_tree(self.model.domain, cores)
        self.work["unknowns"] = max(self.work["unknowns"], 2 * len(self.equations.free))

    def restart(self, history: History) -> None:
        """Start the stepper at the present time, on the present mesh."""
        tolerance = self.settings.tolerance
        sizes = self._shrinkage * np.tile(
            self.model.at(self.t).field_sizes, len(self.equations.free)
        )
        self.stepper = Bdf(
            self.system, self.t, history, tolerance * sizes, tolerance / 10, self.work
        )

    def keep_last_fields(self) -> None:
        """End the snapshots of a run that was cut short with the fields it reached."""
        fits = self.stepper.system is self.system  # not after Ctrl-C between two meshes
        if fits and len(self.snapshot_times) and self.t not in [s.t for s in self.snapshots[-1:]]:
            self.snapshots.append(self._snapshot(self.t))

    def _snapshot(self, t: float) -> Snapshot:
        """The fields at a time within the last step."""
        return Snapshot(t, *self.space.drawn(self._fields(t)))

    def _longest_step(self) -> float:
        strengths = [spot.strength for spot in self.tracker.spots]
        return self.settings.longest_step(self.model.at(self.t), strengths)

    def _fields(self, t: float) -> np.ndarray:
        return self.equations.fields(self.stepper.at(t))

    def _survey(self, t: float, before: Sequence[Spot]) -> tuple[list[Spot], list[Change]]:
        return census(self.terrain, self.model.at(t), self._fields(t), before, self._shrinkage)

    def _take_snapshots(self, after: float) -> None:
        due = self.snapshot_times[(self.snapshot_times > after) & (self.snapshot_times <= self.t)]
        self.snapshots += [self._snapshot(float(t)) for t in due]

    def _source_cores(self) -> np.ndarray:
        rings = [s.position + self.model.eps * _SOURCE_CORE for s in self.model.at(self.t).sources]
        return np.reshape(rings, (-1, 2))

    def _cores(self, spots: Sequence[Spot], v: np.ndarray) -> np.ndarray:
        """The points that need fine cells, shape (m, 2)."""
        nodes = [spot.nodes[v[spot.nodes] > CORE * spot.height] for spot in spots]
        return np.vstack([self._source_cores(), *(self.space.points[some] for some in nodes)])

    def _outgrown(self, cores: np.ndarray) -> bool:
        """Whether a core nears the edge of the fine cells, or many of those now lie idle."""
        slack = SLACK * self.model.frozen.spot_width
        moved = np.isinf(self.meshed_for.query(cores, distance_upper_bound=slack)[0]).any()
        return bool(moved or len(cores) < self.meshed_for.n / 2)

    def _mesh(self, cores: np.ndarray, reach: float) -> Mesh:
        model, settings = self.model.at(self.t), self.settings
        sizes = sizes_around(cores, reach, model, settings.resolution, settings.max_unknowns)
        return lattice_mesh(region(model), sizes)

    def _remesh(self, cores: np.ndarray) -> None:
        old, history = self.equations, self.stepper.history
        self.use_mesh(self._mesh(cores, SLACK + MARGIN), cores)
        transfer = old.space.interpolation(self.equations.points)[:, old.free]
        moved = [(transfer @ row.reshape(-1, 2)).ravel() for row in history.differences]
        self.restart(replace(history, differences=np.array(moved)))
        self.stepper.settle()
        self.work.update(remeshes=1)
