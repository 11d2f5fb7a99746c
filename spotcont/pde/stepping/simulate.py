"""The full PDE in time."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from os import PathLike
from typing import Any

from spotcont.continuation.problem import Problem
from spotcont.continuation.results.ends import End
from spotcont.continuation.results.point import Point
from spotcont.fields.mesh.sizes import MAX_UNKNOWNS
from spotcont.fields.problem import ReactionDiffusion
from spotcont.fields.stepping import resuming, simulation
from spotcont.fields.stepping.results import Evolution, FieldSnapshot
from spotcont.fields.stepping.running import advance
from spotcont.fields.stepping.settings import Settings, checked_time_limit, snapshot_times
from spotcont.pde.stepping.checkpoint import Checkpoint
from spotcont.pde.stepping.initial import initial_condition
from spotcont.pde.stepping.settings import SpotSettings
from spotcont.pde.stepping.simulation import Simulation
from spotcont.spots.dynamics.trajectory import Trajectory
from spotcont.spots.models.model import Model
from spotcont.support import deadline
from spotcont.support.arguments import positive_number


def simulate(
    start: Problem | Point | FieldSnapshot | Model,
    t_end: float,
    *,
    resolution: float = 1.0,
    perturbation: float = 0.0,
    seed: int = 0,
    initial: Any = None,
    snapshots: int | Sequence[float] = 41,
    max_step: float | None = None,
    max_unknowns: int = MAX_UNKNOWNS,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_every: float = 60.0,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Any:
    """Integrate a PDE from t = 0 to `t_end`. For a model of spots, also track them.

    Parameters
    ----------
    start : Problem, Point, snapshot or model
        A `ReactionDiffusion`, or a point or a snapshot of one. Or a pattern of spots, a `FullPDE`,
        a point of either, an orbit of oscillating spots, or a model together with `initial`. No
        spot is held: all are free to move.
    t_end : float
        The time to reach.
    resolution : float
        Higher values refine the mesh and the time steps. For spots it divides every cell size, and
        is at least 0.7. It multiplies that of a `ReactionDiffusion`.
    perturbation : float
        The relative size of smooth random noise on the start, from 0 to 0.25. Of a model of spots
        only v is perturbed.
    seed : int
        Of that noise.
    initial : callable, Snapshot or arrays, optional
        With a bare model: a function from points (m, 2) to u and v, or arrays (points, u, v).
    snapshots : int or sequence of float
        How many times to keep the fields, or at which times.
    max_step : float, optional
        The longest time step. The default is short enough to damp no instability.
    max_unknowns : int
        A larger mesh is refused.
    checkpoint : str or path-like, optional
        A file that is written as the run goes and at its end. If it exists, the run resumes.
    checkpoint_every : float
        Seconds between two writings of that file.
    progress : bool, optional
        Whether to show a line of progress. The default does on a terminal or in a notebook.
    time_limit : float, optional
        Seconds after which the run stops, with `end == "limit"`.

    Returns
    -------
    Trajectory or Evolution
        The latter for a `ReactionDiffusion`. After Ctrl-C or a failed step it holds the run so far,
        with the reason in `end`.

    Examples
    --------
    >>> import spotcont as sc
    >>> spot = sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0.5, 0)])
    >>> run = sc.simulate(spot, t_end=20)
    >>> print(f"{run.positions(20)[0, 0]:.2f} {run.strengths(20)[0]:.2f}")
    0.35 3.01
    """
    ends = time.monotonic() + checked_time_limit(time_limit)
    t_end = positive_number("t_end", t_end)
    times = snapshot_times(snapshots, t_end)

    def finish(run: Any, file_type: Any) -> End:
        file = None if checkpoint is None else file_type(checkpoint, checkpoint_every, run)
        with deadline.time_limit(ends - time.monotonic()):
            return advance(run, file, progress)

    if isinstance(problem := getattr(start, "problem", start), ReactionDiffusion):
        if initial is not None:
            raise ValueError("a ReactionDiffusion has its own start=; initial= is for spot models")
        most = problem.max_unknowns if max_unknowns == MAX_UNKNOWNS else max_unknowns
        resolution = problem.resolution * positive_number("resolution", resolution)
        settings = Settings(resolution, perturbation, seed, max_step, most)
        fields = simulation.FieldSimulation(start, settings, t_end, times)
        end, work = finish(fields, resuming.FieldCheckpoint), dict(+fields.work)
        options = asdict(settings)
        return Evolution(problem, fields.params, fields.t, end, fields.snapshots, options, work)

    settings = SpotSettings(resolution, perturbation, seed, max_step, max_unknowns)
    condition = initial_condition(start, initial)
    if perturbation:
        condition = condition.perturbed(perturbation, seed)

    run = Simulation(condition.model, settings, t_end, times)
    run.begin(condition)
    end = finish(run, partial(Checkpoint, initial=condition))
    return Trajectory(
        condition.model,
        "simulate",
        run.t,
        end,
        run.tracker.tracks(),
        run.tracker.events,
        run.snapshots,
        asdict(settings),
        dict(run.work),
    )
