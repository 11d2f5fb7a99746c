"""Every branch that leaves a branch point."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Unpack

import numpy as np

from spotcont.continuation import checks
from spotcont.continuation.detection.monitor import Events
from spotcont.continuation.driver.one_way import Callback
from spotcont.continuation.errors import NoSolutionError, Unresolved
from spotcont.continuation.options import Interval, OptionKeywords, Setup
from spotcont.continuation.orbits import families
from spotcont.continuation.orbits.off_locus import bears_orbits, off_locus
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.ends import Reason
from spotcont.continuation.results.point import Point
from spotcont.continuation.switching.branch_switching import BRANCH_POINTS, BranchSwitch
from spotcont.continuation.switching.waves import waves_from
from spotcont.support.progress import progress


def switch(
    point: Point,
    bounds: Interval | Mapping[str, Interval] | None = None,
    *,
    limits: Mapping[str, Interval] | None = None,
    events: Events | None = None,
    callback: Callback | None = None,
    **options: Unpack[OptionKeywords],
) -> list[Branch]:
    """Trace every other branch through a branch point, or the orbits born at a Hopf point.

    Parameters
    ----------
    point : Point
        One of a branch's special points, or any point of a locus of Hopf points or doublings.
    bounds : (float, float) or dict, optional
        The range of that branch's parameter, which on a locus is the first one. There a dict
        such as ``{"b": (1, 2)}`` may name another. Bounds, limits and options are the branch's own
        unless they are given.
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
    list of Branch
        A curve that turns at the point comes back as its two arms, and one that crosses whole.

    Examples
    --------
    >>> import spotcont as sc
    >>> problem = sc.Function(lambda x, p: p["p"] * x - x**3, {"p": -1}, [0.0])
    >>> (pitchfork,) = sc.trace(problem, "p", (-1, 4)).special
    >>> [round(arm[-1]["x"], 6) for arm in sc.switch(pitchfork)]
    [2.0, -2.0]
    """
    if not isinstance(point, Point):
        raise ValueError(f"switch needs a special point, not {type(point).__name__}")
    if handed_over := getattr(point.problem, "_switched_as", None):  # as by spots that move
        point = handed_over(point)
    on_locus = bears_orbits(point)
    periodic = on_locus or families.leave(point)
    if not on_locus and (
        not (periodic or point.kind in BRANCH_POINTS)
        or point.tangent is None
        or len(point.setup.free) != 1
    ):
        what = "a point of a locus" if point.follows else f"a {point.kind or 'regular'} point"
        raise ValueError(
            f"no branch leaves {what}; switch needs a branch point, a Hopf point or a"
            " period doubling"
        )
    name, old = point.setup.free[0], point.setup
    if isinstance(bounds, Mapping):
        if len(bounds) != 1 or not (on_locus or name in bounds):
            raise ValueError(f"bounds must name one parameter, and off a locus that is {name}")
        ((name, bounds),) = bounds.items()
    pair = old.bounds[name] if bounds is None else bounds
    pair = checks.checked_bounds(point.problem, point.params, name, pair)
    checks.within(name, point[name], pair)
    checks.check_hooks(events, callback)
    limits = old.limits if limits is None else checks.checked_limits(limits)
    branches: list[Branch] = []
    if periodic:
        setup = Setup({name: pair}, limits, old.options.updated(options))
        with np.errstate(all="ignore"), progress("switch"):
            for start in off_locus(point, setup) if on_locus else [point]:
                branches += waves_from(start, setup, [], events, callback)
                if not any(Reason.INTERRUPTED in branch.ends for branch in branches):
                    branches += families.switched(start, setup, events, callback)
        checks.warn_cautions(branches)
        return branches
    with np.errstate(all="ignore"), progress("switch"):
        try:
            switcher = BranchSwitch(
                point, Setup({name: pair}, limits, old.options.updated(options))
            )
            if not switcher.reduction.dimension:
                raise ValueError(
                    f"the equations are regular at this {point.kind}: no branch leaves"
                )
            for route in switcher.routes:
                if switcher.covered(route, branches):
                    continue
                if branch := switcher.follow(route, [], events, callback):
                    branches.append(branch)
                    if Reason.INTERRUPTED in branch.ends:
                        break
        except Unresolved as error:
            raise NoSolutionError(f"cannot switch at this {point.kind}: {error}") from error
    checks.warn_cautions(branches)
    return branches
