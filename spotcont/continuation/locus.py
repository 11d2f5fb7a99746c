"""The curve of a special point in two parameters."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.arclength.calibration import calibrate, extent_near
from spotcont.continuation.arclength.corrector import correct
from spotcont.continuation.arclength.symmetry import SymmetryGroup
from spotcont.continuation.connections import following as connections
from spotcont.continuation.detection.monitor import Events
from spotcont.continuation.driver.both_ways import both_ways
from spotcont.continuation.driver.one_way import Callback
from spotcont.continuation.errors import NUMERICAL, NoSolutionError
from spotcont.continuation.loci.curve import LocusCurve
from spotcont.continuation.loci.monitor import PERSISTS, LocusMonitor
from spotcont.continuation.options import Interval, OptionKeywords, Setup
from spotcont.continuation.orbits import families
from spotcont.continuation.orbits.results import AT_REST, Orbit
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.point import Point
from spotcont.support.kinds import Kind
from spotcont.support.progress import progress

# The curves that pass through each kind of point of codimension two, the default first.
THROUGH: dict[str, tuple[str, ...]] = {
    Kind.CUSP: (Kind.FOLD,),
    Kind.BAUTIN: (Kind.HOPF, Kind.CYCLE_FOLD),
    Kind.DOUBLE_HOPF: (Kind.HOPF,),
    Kind.BOGDANOV_TAKENS: (Kind.HOPF, Kind.FOLD, Kind.HOMOCLINIC),
    Kind.ZERO_HOPF: (Kind.HOPF, Kind.FOLD),
}
TURNING = 1e-3  # a locus with a smaller slope in the second parameter cannot keep that fixed


def locus(
    point: Point | Branch,
    name: str,
    bounds: Interval,
    *,
    kind: str | None = None,
    limits: Mapping[str, Interval] | None = None,
    events: Events | None = None,
    callback: Callback | None = None,
    **options: Unpack[OptionKeywords],
) -> Branch:
    """Follow a special point as a second parameter varies.

    Parameters
    ----------
    point : Point or Branch
        A special point. Its branch's parameter keeps its bounds, and limits and options are that
        branch's unless they are given. From a double Hopf point the other Hopf curve is followed.
        A family of orbits that ends in "infinite-period" gives the curve of that end.
    name : str
        The second parameter.
    bounds : (float, float)
        Its range.
    kind : {"hopf", "fold", "cycle-fold", "homoclinic"}, optional
        Which curve to take from a Bogdanov-Takens, zero-Hopf or Bautin point; by default the Hopf
        curve.
    limits : dict, optional
        Ranges of quantities, such as ``{"x": (0, np.inf)}``. A curve ends exactly on them.
    events : dict, optional
        Names, and functions of ``(x, p)`` whose zeros become special points.
    callback : callable, optional
        Sees each new point, and ends that direction by returning True.
    **options
        The numerical settings of `trace`.

    Returns
    -------
    Branch
        Every row is a point of the kind `follows`. Its special points have codimension two.

    Examples
    --------
    >>> import spotcont as sc
    >>> cubic = sc.Function(lambda x, p: p["a"] + p["b"] * x - x**3, {"a": 0, "b": 1}, [1.0])
    >>> fold = sc.trace(cubic, "a", (-2, 2)).special[0]
    >>> [point.kind for point in sc.locus(fold, "b", (-1, 5)).special]
    ['cusp']
    """
    point, follows = connections.leading_to(point, kind) or _followed(point, kind)
    others = [other for other in point.setup.free if other != name]
    if not others:
        raise ValueError(f"a locus needs a second parameter; the point was found by varying {name}")
    pair = checks.checked_bounds(point.problem, point.params, name, bounds)
    checks.within(name, point[name], pair)
    checks.check_hooks(events, callback)
    setup = Setup(
        {others[0]: point.setup.bounds[others[0]], name: pair},
        point.setup.limits if limits is None else checks.checked_limits(limits),
        point.setup.options.updated(options),
        point.setup.sizes,
    )
    if follows in connections.KINDS:
        with np.errstate(all="ignore"), progress("locus"):
            branch = connections.locus_of(point, setup, events, callback)
        checks.warn_cautions([branch])
        return branch
    if isinstance(point, Orbit) and point.kind in AT_REST and follows != Kind.CYCLE_FOLD:
        point = point.at_rest()
    if isinstance(point, Orbit) or follows == Kind.CYCLE_FOLD:
        with np.errstate(all="ignore"):
            branch = families.locus_of(point, follows, setup, events, callback)
        checks.warn_cautions([branch])
        return branch
    if point.kind == Kind.DOUBLE_HOPF:
        point = replace(point, values=dict(point.values))
        point.set_hopf_value("omega", point.hopf_value("omega2") or 0.0)
    with np.errstate(all="ignore"), progress("locus"):
        curve, y, direction = _started(point, follows, setup)
        monitor = LocusMonitor(curve, y, events or {})
        special = point.kind != follows or bool(point.follows and point.note)
        branch = both_ways(monitor, y, direction, special, callback)
    checks.warn_cautions([branch])
    return branch


def _followed(point: Point | Branch, kind: str | None) -> tuple[Point, str]:
    """The point, and the kind of point that the locus will be made of."""
    if not isinstance(point, Point):
        raise ValueError(f"locus needs a special point, not {type(point).__name__}")
    if point.kind is None or not point.setup.free:
        raise ValueError("a regular point has no locus; take one of a branch's `special` points")
    if point.threshold and point.threshold.kind == Kind.CORNER:
        raise ValueError("a corner has no locus; trace branches at several values of the parameter")
    own = point.kind
    if (
        point.follows
        and own in (Kind.FOLD, Kind.EVENT)
        and not (point.threshold and point.threshold.kind == own)
    ):
        own = point.follows  # a turning point or an event of a locus is a point of that locus
    elif own == Kind.EVENT and point.threshold is None:
        raise ValueError("an event has no locus; make it one of the problem's `thresholds`")
    if isinstance(point, Orbit) and own == Kind.CUSP:
        own = Kind.CYCLE_FOLD
    choices = THROUGH.get(own, (own,))
    if kind is not None and kind not in choices:
        raise ValueError(f"a {own} point lies on a {' or '.join(choices)} curve, not on {kind!r}")
    return point, kind or choices[0]


def _started(point: Point, follows: str, setup: Setup) -> tuple[LocusCurve, np.ndarray, np.ndarray]:
    """The scaled equations, the start, and the way that the second parameter rises."""
    extent = extent_near(point)
    curve = LocusCurve(point, follows, setup, extent)
    y, n = curve.start, curve.n
    direction = np.zeros(len(y))
    direction[-2:] = curve.scale.sizes[-2:] * (1e-3, 1.0)
    y = curve.keep_symmetry(
        SymmetryGroup.of(point.problem, point.state, point.params, setup), y, direction
    )
    try:
        for _ in range(3 if follows == Kind.HOPF else 1):
            tangent = curve.linearise(y, direction).tangent
            if (
                follows == Kind.HOPF
            ):  # kappa's size is how much it changes as the rest crosses its own
                rest = curve.norm(np.where(np.arange(len(y)) == n, 0.0, tangent))
                size = max(1.5 * y[n], 0.3 * abs(tangent[n]) / rest)
                curve.scale.reset(extent, np.array([size if 0 < size < np.inf else 1.0]))
        direction = tangent / curve.norm(tangent)
        if point.kind == follows:
            y = _polished(curve, y, direction)
    except NUMERICAL as error:
        raise NoSolutionError(f"no {follows} curve starts at this point: {error}") from error
    with suppress(*NUMERICAL):
        calibrate(curve, y, direction)
        curve.scale.include(np.append(extent, np.zeros(len(y) - n)))
    defect = 0.0
    with suppress(*NUMERICAL):
        ahead = correct(curve, y + 1e-3 * direction / curve.norm(direction), direction, 1e-3)
        defect = curve.condition.defect(ahead.y)
    if defect > PERSISTS:
        raise ValueError(
            f"this {follows} does not persist when {setup.free[1]} changes, which breaks the"
            " symmetry or the structure behind it"
        )
    return curve, y, direction


def _polished(curve: LocusCurve, y: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The start, converged with the second parameter exactly as it was where that is possible."""
    if abs(direction[-1] * curve.scale.weights[-1]) < TURNING:
        return y
    return correct(curve, y, direction, 1e-4, bound=len(y) - 1).y
