"""How many intervals an orbit needs, and where.

Each interval gets a demand: the number of intervals that should take its place. A new mesh shares
the total out equally, as in R. D. Russell and J. Christiansen, Adaptive mesh selection strategies
for solving boundary value problems, SIAM J. Numer. Anal. 15 (1978) 59-80.
"""

from __future__ import annotations

import math

import numpy as np

from spotcont.continuation.orbits.collocation.radau import Radau

TOLERANCE = 2e-9  # on the error between mesh points, relative to the orbit's swing
LOCAL_TOLERANCE = 1e-6  # relative to the interval's own movement, which is tiny beside a saddle
ROUNDING = 1e-14  # an error estimate below this share of the state's size is noise
RESOLVED = 3.5  # rate times duration at which degree 7 follows an exponential to 3e-7
UNDERFLOW, NEGLIGIBLE = -800.0, -50.0  # logarithms of multipliers
FEWEST, MOST = 6, 2000  # intervals
# A mesh is kept until one interval's demand, or the mean demand, passes these (empirical).
CROWDED, WASTEFUL = 1.12, 0.7
AFFORDABLE = {False: 1.15, True: 1.3}  # the most that like halves may cost: to begin, and to stay


def error_ratios(
    rule: Radau,
    widths: np.ndarray,
    rises: np.ndarray,
    swing: np.ndarray,
    noise: np.ndarray,
    breaks: np.ndarray,
) -> np.ndarray:
    """Each interval's estimated error over its tolerance.

    The slope is right at the end of an interval, which is a collocation point, so its jump at the
    start of the next one measures that one's leading error term. At the mesh points `breaks` the
    true slope jumps too, and the error is extrapolated from the fall of Chebyshev's coefficients.
    """
    arriving = rule.derivative[-1] @ rises / widths[:, None]
    jumps = rule.first_slope @ rises - widths[:, None] * arriving.take(
        np.arange(-1, len(widths) - 1), axis=0
    )
    errors = rule.error_per_jump * np.abs(jumps)
    if len(breaks):
        after = breaks % len(widths)
        last, whole = np.abs(rule.last_term @ rises[after]), np.abs(rises[after]).max(axis=1)
        errors[after] = last * (last / (whole + 1e-300)) ** (1 / (rule.degree - 1))
    errors = ((errors - noise) / swing).max(axis=1)
    movement = np.abs(rises / swing[:, None]).reshape(len(widths), -1).max(axis=1)
    return np.maximum(errors, 0.0) / np.minimum(TOLERANCE, LOCAL_TOLERANCE * movement + ROUNDING)


def rate_demands(eigenvalues: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """What the linearised equation needs, from the Jacobian's eigenvalues at the intervals' ends.

    An unresolved exponential is damped, whatever its sign. So growth is always resolved, and so are
    modes that hardly decay in a period. The decay of the second slowest mode competes with growth
    for the leading multiplier, and is resolved until it has clearly won, as it has not on a canard.
    """
    ranked = np.sort(eigenvalues)[:, ::-1]  # by falling real part
    lasting = ranked.real * durations.sum() > -5.0
    rates = np.where(lasting, np.abs(ranked), 0.0).max(axis=1)
    growth = np.maximum(ranked[:, 0].real, 0.0) @ durations
    second = np.abs(ranked[:, :2]).max(axis=1)
    rates = np.maximum(rates, second * min(1.0, (2 * growth + 20) / (second @ durations + 1e-300)))
    return (rates + rates[np.arange(len(rates)) - 1]) / 2 * durations / RESOLVED


def decay_demands(
    eigenvalues: np.ndarray, durations: np.ndarray, most: float
) -> tuple[np.ndarray, int]:
    """What the small multipliers need, in `most` intervals, and how many are left out as zero."""
    ranked = np.sort(eigenvalues)[:, ::-1]  # by falling real part
    rates = np.maximum.accumulate(np.abs(ranked), axis=1)
    demands = np.maximum(rates, np.roll(rates, 1, axis=0)) * durations[:, None] / 2
    # About the logarithm of each multiplier. Modes swap ranks, so any growth may be its own.
    logs = durations @ ranked.real + durations @ np.maximum(ranked[:, 0].real, 0.0)
    lost = (logs < UNDERFLOW) | ((logs < NEGLIGIBLE) & (demands.sum(axis=0) > most))
    count = int(np.count_nonzero(lost))
    needed = demands[:, max(len(logs) - count - 1, 0)]
    return needed * min(1.0, most / (needed.sum() + 1)), count


def equidistributed(
    mesh: np.ndarray, demands: np.ndarray, halves: bool, knots: np.ndarray
) -> np.ndarray | None:
    """A mesh that meets the demands and holds the `knots`, or None if this one does.

    Its two halves are made alike where that costs little, or if `halves` insists. Otherwise the
    mesh would unfold the branch points of an orbit that repeats itself, or its mirror image, after
    half a period.
    """
    widths, count = mesh[1:] - mesh[:-1], len(demands)
    demands = np.minimum(np.maximum(demands, 0.5), 4.0)  # no estimate holds further than this
    # An error term that happens to vanish in one interval says little about its surroundings.
    density = demands / widths
    around = np.concatenate([density[-1:], density, density[:1]])
    beside = np.minimum(around[:-2], around[2:])
    density = np.maximum(density, np.minimum(beside, 1 / widths))
    total = density @ widths
    folded = np.sort(np.concatenate([mesh % 0.5, [0.5]]))
    middles = (folded[1:] + folded[:-1]) / 2
    higher = np.maximum(*density[mesh[1:-1].searchsorted((middles, middles + 0.5))])
    shares, alike = higher * (folded[1:] - folded[:-1]), halves_alike(widths)
    halves = halves or 2 * shares.sum() < AFFORDABLE[alike] * total
    wanted = 2 * math.ceil(shares.sum()) if halves else math.ceil(total)
    wanted = min(max(wanted, FEWEST), MOST) + len(knots)
    if demands.max() <= CROWDED and wanted >= WASTEFUL * count and alike >= halves:
        return None
    if halves:
        half = _spread(folded, shares, knots % 0.5, FEWEST // 2, MOST // 2)
        return np.append(half, 0.5 + half[1:])
    return _spread(mesh, density * widths, knots, FEWEST, MOST)


def _spread(
    mesh: np.ndarray, demands: np.ndarray, knots: np.ndarray, fewest: int, most: int
) -> np.ndarray:
    """Points that share the demands out equally between each two knots."""
    totals = np.append(0.0, np.cumsum(demands))
    ends = np.array([0.0, *sorted(knots), mesh[-1]])
    if len(knots):
        ends = np.append(ends[:-1][np.diff(ends) > 1e-11], mesh[-1])
    levels = np.interp(ends, mesh, totals)
    wanted = min(max(totals[-1], fewest), most)
    pieces = np.ceil(np.diff(levels) / totals[-1] * wanted).astype(int)
    points = np.interp(subdivided(levels, pieces), totals, mesh)
    points[0], points[np.cumsum(pieces)] = 0.0, ends[1:]
    return points


def halves_alike(widths: np.ndarray) -> bool:
    half, odd = divmod(len(widths), 2)
    return not odd and bool(np.abs(widths[:half] - widths[half:]).max() < 1e-14)


def subdivided(mesh: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """The mesh with each interval cut into this many equal ones."""
    totals = np.append(0, np.cumsum(pieces))
    return np.interp(np.arange(totals[-1] + 1), totals, mesh)
