"""One call that sets a prediction of the spot theory beside the full PDE."""

from __future__ import annotations

import math
from collections.abc import Sequence
from os import PathLike
from typing import Any, TypedDict, Unpack

from spotcont.continuation.errors import NoSolutionError
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.problem import Problem
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import Diagram
from spotcont.continuation.results.point import Point
from spotcont.continuation.solve import solve
from spotcont.continuation.verification import verify
from spotcont.fields.stepping.settings import checked_time_limit
from spotcont.pde.checks.comparison import Comparison, ComparisonRow
from spotcont.pde.checks.orbits import check_orbit
from spotcont.pde.checks.special_points import check_special
from spotcont.pde.checks.trajectories import check_trajectory
from spotcont.pde.steady.problem import FullPDE
from spotcont.spots.dynamics.trajectory import Trajectory
from spotcont.spots.patterns.configuration import configuration
from spotcont.support import deadline
from spotcont.support.arguments import positive_number
from spotcont.support.kinds import Kind
from spotcont.support.progress import progress as progress_line
from spotcont.support.validity import warn

# Seconds. The rest of a minute is for imports.
TIME_LIMIT = 50.0
TOLERANCE = 0.05


class CheckOptions(TypedDict, total=False):
    """The keywords of `FullPDE` and of `simulate`."""

    resolution: float
    max_unknowns: int
    held: bool
    perturbation: float
    seed: int
    snapshots: int | Sequence[float]
    max_step: float | None
    checkpoint: str | PathLike[str] | None
    checkpoint_every: float


def check(
    prediction: Point | Problem | Trajectory | Branch | Diagram,
    *,
    tolerance: float | None = None,
    sample: int | None = None,
    time_limit: float | None = TIME_LIMIT,
    progress: bool | None = None,
    **options: Unpack[CheckOptions],
) -> Any:
    """Compute a result again by another method, and compare.

    A prediction of the spot theory is set beside the full PDE. Any point, branch or diagram of your
    own equations is set beside SciPy's integrators.

    Parameters
    ----------
    prediction : Point, Problem, Trajectory, Branch or Diagram
        Of spots: for a special point, its place and a Hopf point's frequency are compared. For
        another point or a problem: stability, strengths and positions at rest. For an orbit: period
        and amplitudes. For a run of `drift`: positions, number of spots and events.
    tolerance : float, optional
        Relative: to the value, for positions to the domain's radius, and for the times of events
        to the length of the run. The default is 0.05 for spots, and 1e-5 for your own equations.
    sample : int, optional
        How many points of each branch to check besides the special ones. By default all.
    time_limit : float or None
        After this many seconds the check stops, with a warning, and the result holds what it has
        reached. None sets no limit.
    progress : bool, optional
        Whether to show a line of progress. The default does on a terminal or in a notebook.
    **options
        Go to `simulate` for a run of `drift`, and otherwise to `FullPDE`. Both take `resolution`
        and `max_unknowns`.

    Returns
    -------
    Comparison or Verification
        Its `rows` have both values of each quantity, and `agrees` is True if all are within the
        tolerance. For spots, `prediction` and `pde` are the results behind them, which `plot`
        overlays. For your own equations, `notes` say what could not be judged.

    Examples
    --------
    >>> import spotcont as sc
    >>> comparison = sc.check(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0, 0)]))
    >>> comparison.agrees, comparison["stable"].pde
    (True, True)
    """
    tolerance = None if tolerance is None else positive_number("tolerance", tolerance)
    if not isinstance(prediction, Trajectory) and verify.has_dynamics(prediction):
        if options:
            raise ValueError(f"{', '.join(options)} applies only to a check of spots by the PDE")
        with progress_line("checking", progress):
            return verify.verify(prediction, tolerance, checked_time_limit(time_limit), sample)
    if sample is not None or isinstance(prediction, Branch | Diagram):
        raise ValueError(
            "check takes any result of Symbolic or Function, or one point of spots, such as "
            "branch.special[0]; check a ReactionDiffusion by raising its resolution"
        )
    tolerance = tolerance or TOLERANCE
    comparison = None
    with (
        deadline.time_limit(checked_time_limit(time_limit)) as limit,
        progress_line("checking against the PDE", progress),
    ):
        comparison = _compared(prediction, tolerance, dict(options))
    if comparison is None:
        comparison = _unanswered(prediction, tolerance)
    if limit.left < 0 and not comparison.agrees:
        note = f"stopped at the time limit of {time_limit:g} s; a larger time_limit goes on"
        comparison.finished = False
        comparison.notes.append(note)
        warn(f"check {note}", RuntimeWarning)
    return comparison


def _compared(
    prediction: Point | Problem | Trajectory, tolerance: float, options: dict[str, Any]
) -> Comparison:
    if isinstance(prediction, Trajectory):
        return check_trajectory(prediction, tolerance, options)
    configuration(prediction)  # refuses whatever is not a pattern of spots
    if isinstance(prediction, Orbit):
        return check_orbit(prediction, tolerance, options)
    point = prediction if isinstance(prediction, Point) else solve(prediction)
    if point.kind is not None:
        return check_special(point, tolerance, options)[0]
    return _check_stability(point, tolerance, options)


def _unanswered(prediction: Point | Problem | Trajectory, tolerance: float) -> Comparison:
    """The table when time ran out before the PDE had any answer."""
    if isinstance(prediction, Problem):
        prediction = solve(prediction)
    if isinstance(prediction, Trajectory):
        subject, name, value = "trajectory", "t_end", prediction.t_end
    elif isinstance(prediction, Orbit):
        subject, name, value = "orbit", "period", prediction.period
    elif prediction.kind is None:
        subject, name, value = "stability", "stable", prediction.stable
    else:
        subject, value = "special point", prediction[name := prediction.setup.free[0]]
    row = ComparisonRow(name, value, None, None, False)
    return Comparison(subject, [row], prediction, None, tolerance)


def _check_stability(point: Point, tolerance: float, options: dict[str, Any]) -> Comparison:
    problem = FullPDE(point, **options)
    try:
        found = solve(problem)
    except NoSolutionError as error:
        # Past depinning or splitting the theory too says that these spots do not last.
        lost = bool({Kind.DEPINNING, Kind.SPLITTING} & set(point.instabilities))
        row = ComparisonRow("stable" if lost else "exists", not lost, False, None, lost)
        return Comparison("stability", [row], point, None, tolerance, [f"in the PDE, {error}"])

    rows = [ComparisonRow("stable", point.stable, found.stable, None, point.stable == found.stable)]
    if set(point.instabilities) <= {"gcep"}:  # the theory counts no other eigenvalues
        rows.append(ComparisonRow.within("unstable", point.unstable, found.unstable, 0))
    radius = math.sqrt(problem.model.domain.area / math.pi)
    for name in [name for name in found.values if name in point]:
        if name.startswith("S"):  # a pinned spot's may be near zero
            scale = max(
                abs(point[name]), name.startswith("S0") * abs(problem.model._plain_cores.unit)
            )
            rows.append(ComparisonRow.within(name, point[name], found[name], tolerance * scale))
        elif name.startswith("height"):
            if problem.model.order > 1:  # at order 1 the theory leaves out the background
                rows.append(
                    ComparisonRow.within(name, point[name], found[name], tolerance * point[name])
                )
        elif problem.at_rest:
            rows.append(ComparisonRow.within(name, point[name], found[name], tolerance * radius))

    notes = [f"predicted instabilities: {', '.join(point.instabilities)}"] * (not point.stable)
    notes += [f"predicted eigenvalue {value:.4g}" for value in point.eigenvalues if value.imag >= 0]
    for value, mode in zip(found.eigenvalues, found.modes.T, strict=True):
        if value.imag >= 0:
            description = problem.describe_mode(found.state, found.params, mode)
            notes.append(f"PDE eigenvalue {value:.4g} {description}".strip())
    return Comparison("stability", rows, point, found, tolerance, notes)
