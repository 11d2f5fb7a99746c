"""The number of unstable GCEP roots, by the argument principle along the imaginary axis.

The phase of det T is followed from 0 to a frequency beyond which M's numerical range stays in
one half-plane. No eigenvalue of M can circle the origin after that, so the rest of the contour
follows from their phases there. At leading order each of them ends on the negative axis, as
-log(lambda), which adds one spurious real root for every site. Closing the contour as though
they ended on the positive axis leaves exactly those roots out, wherever they lie. If B grows
like lambda, as it does for the Gierer-Meinhardt model, they do end there.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spotcont.continuation.linalg.lu import lapack
from spotcont.continuation.linalg.sizes import FEW
from spotcont.spots.gcep.matrix import Gcep, unbordered
from spotcont.support.deadline import poll
from spotcont.support.validity import warn

Blocks = tuple[np.ndarray, np.ndarray]

# Frequencies lie on a fixed lattice in k2 = tau lambda / D, so Q is reused along a branch.
_PER_OCTAVE = 2
_LOWEST, _HIGHEST = 0.03, 4.0  # the cores respond between these frequencies, in natural rates
_LARGEST_TURN, _LARGEST_GROWTH = 0.6, 0.75  # of any eigenvalue of T, over one interval
_FINEST = 1e-5  # over so short an interval T is linear, which makes its turn exact
_CHEAP_ENTRIES = 150  # in all the matrices of one round; empirical
_SLUGGISH = 0.003  # a lag beyond which Re M is seldom positive
KAPPA_SQUARED = 0.7  # a core's reply to I0(kappa rho) diverges as kappa passes 1
_TILTS = np.pi * np.array([0.25, 0.5, 0.0, 0.75, -0.25, -0.5])  # of the half-planes that are tried
_BEYOND = np.array([1, 3, 30, 1e4])  # multiples of a frequency at which to see where B goes


def lattice(low: float, high: float) -> np.ndarray:
    """The lattice's values from just below `low` to about `high`."""
    first, last = _PER_OCTAVE * np.log2([low, high])
    return 2 ** (np.arange(np.floor(first), np.floor(last + 1e-9) + 1) / _PER_OCTAVE)


def unstable_count(gcep: Gcep) -> int:
    """Roots with Re lambda > 0, with multiplicity and without the spurious ones."""
    poles, (values, end) = len(gcep.unstable_poles()), _frequencies(gcep)
    if not poles and _dissipates(gcep, values[:end]):
        return 0
    grid, blocks, closing_phase = _closed_contour(gcep, values, end)
    turn = phase_change(lambda k2: gcep.blocks(k2)[::2], grid, blocks, not gcep.finite_eps)
    border = np.angle(gcep.sites.layout.absorption(1j * grid[-1]))
    count = round((border + closing_phase - turn) / np.pi) + poles
    if count < 0:
        warn(
            "the GCEP's true roots have merged with its spurious ones, so the unstable count "
            'cannot be trusted; use gcep="finite-eps" or FullPDE'
        )
    return abs(count)


def _frequencies(gcep: Gcep) -> tuple[np.ndarray, int]:
    """Every Im k2 that the contour may need, and how many of them span the cores' response."""
    model, natural = gcep.sites.model, gcep.rate * gcep.time_ratio
    top = 2 ** (np.ceil(_PER_OCTAVE * np.log2(_HIGHEST * natural)) / _PER_OCTAVE)
    last = min(2**9 * top, KAPPA_SQUARED / model.spot_width**2 if gcep.finite_eps else np.inf)
    values = np.append(0, lattice(min(_LOWEST * natural, 0.5 / model.domain.area), last))
    return values, int(np.searchsorted(values, top * 1.001))


def _dissipates(gcep: Gcep, values: np.ndarray) -> bool:
    """Whether Re M is positive all along the axis, which leaves no room for an unstable root.

    Re G only falls as the frequency rises, so its last value and the least Re B bound all others.
    That takes one Green's matrix, where the winding number takes twenty and their eigenvalues.
    """
    sites, n = gcep.sites, gcep.sites.n_active
    if n <= FEW and (gcep.finite_eps or gcep.lag > _SLUGGISH):  # a failure would cost too much
        return False
    ahead = sites.responses(gcep.z, 1j * values[-1] / gcep.time_ratio * _BEYOND, 0.0)
    responses = gcep.responses(1j * values / gcep.time_ratio)
    least = np.minimum(
        responses.real.min(axis=0), (responses[-1] + ahead - ahead[0]).real.min(axis=0)
    )
    # Between samples, B can dip by a share of its change from one to the next.
    least -= abs(np.diff(responses, axis=0)).max(axis=0) / 4
    k2 = 1j * values[-1:]
    green = sites.layout.on_lattice(k2, n, n)[0].real
    green = green + np.outer(sites.shares, sites.shares) * (1 / sites.layout.absorption(k2)).real
    matrix = 2 * np.pi * gcep.nu * green + np.diag(
        sites.shares * (gcep.matching.own + gcep.nu * least)
    )
    return bool(np.isfinite(least).all() and lapack().dpotrf(matrix)[1] == 0)


def _closed_contour(gcep: Gcep, values: np.ndarray, end: int) -> tuple[np.ndarray, Blocks, float]:
    """Im k2 from 0 to where the contour can be closed, T there, and M's phases at the end."""
    bordered, sites, scalars = gcep.blocks(1j * values[:end])
    while (
        phase := _closing_phase(gcep, values[end - 1], bordered[-1], sites, scalars[-1])
    ) is None:
        if end == len(values):
            warn(
                "the GCEP's contour could not be closed with certainty, so the unstable count may "
                "be wrong; the sites are too close or tau eps^2 / D is too large. Check it with "
                "FullPDE"
            )
            phase = _total_phase(unbordered(bordered[-1]), scalars[-1], _TILTS[0])
            break
        more = gcep.blocks(1j * values[end : end + _PER_OCTAVE])
        bordered, scalars = np.concatenate([bordered, more[0]]), np.concatenate([scalars, more[2]])
        end = len(bordered)
    return values[:end], (bordered, scalars), phase


def _closing_phase(
    gcep: Gcep, top: float, bordered: np.ndarray, sites: np.ndarray, scalars: np.ndarray
) -> float | None:
    """The sum of M's phases at k2 = i top, if it stays in one half-plane from there on."""
    matrix = unbordered(bordered)
    # Where B can still go; its poles are all behind us.
    ahead = gcep.nu * gcep.sites.responses(gcep.z, 1j * top / gcep.time_ratio * _BEYOND, 0.0)
    for tilt in _TILTS:
        rotation = np.exp(1j * tilt)
        slack = (rotation * (ahead[0] - ahead)).real.max(axis=0) * gcep.sites.shares
        margins = np.linalg.eigvalsh((rotation * matrix).real - np.diag(slack[sites]))
        if margins[0] > 0 and ((rotation * scalars).real > slack[0]).all():
            return _total_phase(matrix, scalars, tilt)
    return None


def _total_phase(matrix: np.ndarray, scalars: np.ndarray, tilt: float) -> float:
    values = np.append(np.linalg.eigvals(matrix), scalars)
    return float((np.angle(values * np.exp(1j * tilt)) - tilt).sum())


def phase_change(
    blocks: Callable[[np.ndarray], Blocks], grid: np.ndarray, known: Blocks, cheap: bool = False
) -> float:
    """The change in arg det T along k2 = i grid, refined until every interval is resolved.

    `blocks` gives T at each k2 as a matrix and a row of further scalar blocks; `known` is
    its value on the grid. `cheap` says that a few values cost little more than one.
    The eigenvalues of T(right)^-1 T(left) are followed rather than the determinant, whose phase
    aliases when many modes, or a double root, turn together.
    """
    origin_scale = grid[1]
    bordered, scalars = known
    total, rounds, left = 0.0, 0, np.arange(len(grid) - 1)
    right = left + 1
    while True:
        poll()
        ratios = np.linalg.eigvals(np.linalg.solve(bordered[right], bordered[left]))
        logs = -np.log(np.hstack([ratios, scalars[left] / scalars[right]]) + 1e-300)
        rough = ((abs(logs.imag) > _LARGEST_TURN) | (abs(logs.real) > _LARGEST_GROWTH)).any(axis=1)
        if not rough.any():
            return float(total + logs.imag.sum())
        # Two roots in the middle of one interval show only in its neighbours.
        beside = np.zeros(len(grid), bool)
        beside[left[rough]] = beside[right[rough]] = True
        widths = grid[right] - grid[left]
        coarse = widths > _FINEST * np.where(grid[left] == 0, origin_scale, grid[right])
        split = (beside[left] | beside[right]) & coarse
        total += logs.imag[~split].sum()
        if not split.any():
            return float(total)
        left, right = left[split], right[split]
        pieces = 4 if cheap and rounds and len(left) * bordered[0].size < _CHEAP_ENTRIES else 2
        low, high = grid[left, None], grid[right, None]
        low = np.where(low == 0, high / 16.0**pieces, low)
        middles = (low * (high / low) ** (np.arange(1, pieces) / pieces)).ravel()
        new = len(grid) + np.arange(len(middles)).reshape(len(left), -1)
        more_bordered, more_scalars = blocks(1j * middles)
        grid = np.append(grid, middles)
        bordered = np.concatenate([bordered, more_bordered])
        scalars = np.concatenate([scalars, more_scalars])
        left, right = np.column_stack([left, new]).ravel(), np.column_stack([new, right]).ravel()
        rounds += 1
