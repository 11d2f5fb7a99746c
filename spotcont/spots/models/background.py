"""The small v between the spots, and the feed and decay of u that it adds through g.

That v is the root of f(u, v) = 0 near zero, and it gives u the source h(u) = g(u, v) / eps^2. The
outer problem must be linear, so h is replaced by feed - decay u.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.spots.core.family import CoreFamily
from spotcont.spots.core.kinetics import Kinetics

PROBES = np.array([0.53, 0.97, 1.71, 3.1])  # multiples of a typical u, none of them round
STRAIGHT = 1e-9  # a function that is affine to this share of its size is taken as affine
TYPICAL_DISTANCE = 0.5  # from a spot, in radii of the domain: there u is about its mean
LEAST_LOGARITHM = 2.0  # of that distance over a spot's width; chi' is seldom above -1.6
MOST_STEPS = 20  # of the search for a fold


class Background(NamedTuple):
    level: float = 0.0
    feed: float = 0.0
    decay: float = 0.0
    u: float = 1.0  # where h is replaced by its tangent


def background_level(kinetics: Kinetics, u: np.ndarray) -> np.ndarray:
    """The root by Newton's method from v = 0; NaN where there is no stable one."""

    def linearise(v: np.ndarray) -> Correction:
        (f, _g), (slope, _g) = kinetics.derivatives(((0, 0), (0, 1)), u, v)
        return lambda _: np.where(slope < 0, -f / slope, np.nan)

    def norm(step: np.ndarray, v: np.ndarray) -> float:
        return float(np.nan_to_num(abs(step / (v + step)), nan=0.0).max(initial=0))

    with np.errstate(all="ignore"):
        return Newton(linearise, norm, 1e-9, iterations=100).solve(np.zeros(u.shape))


def first_order(kinetics: Kinetics, eps: float, typical_u: float) -> Background:
    """With everything at v = 0, the level is -f / f_v and eps^2 h = g + g_v level.

    Raises OutOfRange unless that h is affine in u.
    """
    u = typical_u * PROBES
    level, source = _linearised(kinetics, u)
    slope = (source[-1] - source[0]) / (u[-1] - u[0])
    feed, size = source[0] - slope * u[0], abs(source).max()
    if not abs(feed + slope * u - source).max() <= STRAIGHT * size:
        raise OutOfRange(
            "between the spots g must be linear in u, but at the background of v it is not"
        )
    feed, slope = (x * (abs(x * at) > STRAIGHT * size) for x, at in ((feed, 1), (slope, u[1])))
    return Background(
        float(level[1]), float(feed) / eps**2, 0.0 - float(slope) / eps**2, float(u[1])
    )


def _linearised(kinetics: Kinetics, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(all="ignore"):
        (f, g), (f_v, g_v) = kinetics.derivatives(((0, 0), (0, 1)), u, 0 * u)
        return -f / f_v, g - g_v * f / f_v


def local(
    kinetics: Kinetics, eps: float, u: np.ndarray, exact: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The level and h, for kinetics that differ from one entry of u to the next."""
    level, source = _linearised(kinetics, u)
    if exact and level.any():
        level = background_level(kinetics, u)
        source = kinetics.rates(u, level)[1]
    return level, source / eps**2


def second_order(kinetics: Kinetics, eps: float, typical_u: float) -> Background:
    """The exact level at a typical u, and the tangent of h there.

    Any such u gives the terms of order eps^2. A typical one also catches most of the next order,
    which for the Brusselator at eps = 0.03 is worth 4% of a Hopf point's tau.
    """
    levels = _linearised(kinetics, typical_u * PROBES)[0]
    if np.ptp(levels) > STRAIGHT * abs(levels).max():
        raise OutOfRange(
            "order=2 needs a background of v that does not depend on u, but f(u, 0) / f_v(u, 0) "
            "does; use order=1"
        )
    u = np.array([typical_u])
    if not np.isfinite(v := background_level(kinetics, u)).all():
        raise OutOfRange(
            "the background is unstable itself: at the u that spots need, f has no small stable "
            "root in v"
        )
    f_u, f_v, g_u, g_v = kinetics.slopes(u, v)
    slope, source = (g_u - g_v * f_u / f_v)[0] / eps**2, kinetics.rates(u, v)[1][0] / eps**2
    return Background(float(v[0]), float(source - slope * typical_u), 0.0 - float(slope), typical_u)


def marginal_level(cores: CoreFamily, radius: float) -> float:
    """The outer U of a spot at its fold, where chi(S) + S log(distance / eps) is stationary.

    So it changes little with S, and is typical of all patterns. The search is a secant method on
    log(-chi') against log S, which is nearly a straight line. `radius` is the domain's, over eps.
    """
    shift = np.log(cores.grid.width)
    logarithm = max(np.log(TYPICAL_DISTANCE * radius) - shift, LEAST_LOGARITHM)
    points: list[tuple[float, float]] = []
    x, slope = 0.0, -2.0
    for _ in range(MOST_STEPS):
        strength = np.array([cores.unit * np.exp(x)])
        if not (ratio := -(cores.value("chi_slope", strength)[0] + shift) / logarithm) > 0:
            break
        points.append((x, np.log(ratio)))
        if abs(points[-1][1]) < 1e-7:
            return float(cores.value("chi", strength)[0] + strength[0] * (logarithm + shift))
        if len(points) > 1:
            slope = (points[-1][1] - points[-2][1]) / (x - points[-2][0])
        x -= np.clip(points[-1][1] / slope, -0.5, 0.5)
    return float(cores.lineage.state[-1] * cores.similarity[1])  # no fold: any typical U will do
