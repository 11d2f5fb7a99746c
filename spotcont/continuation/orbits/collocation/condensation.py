"""Solves the bordered collocation system, once each interval's inner points are eliminated.

With x_j the change at the start of interval j, and b the k bordering unknowns, what is left is

    x_(j+1) = G_j x_j - C_j b + r_j   (x_N = x_0),        sum_j a_j x_j + c b = s.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.lu import EPSILON, lapack
from spotcont.continuation.orbits.collocation.intervals import Intervals
from spotcont.support.deadline import poll

KRYLOV_TOLERANCE = 1e-11  # the tangent comes from one solve, and its sign is read down to 1e-9
KRYLOV_STEPS = 300  # stiff decay leaves few multipliers away from zero, and about one step each


class BandedClosure:
    """Gaussian elimination on all the x_j together, which no growth along the orbit can spoil.

    Each x_j carries a copy of b and the running sum w_j, so there are no dense borders. Taking j in
    the order 0, N - 1, 1, N - 2, ... then makes the cycle a band, where pivoting bounds the growth.
    In the natural order it does not: S. J. Wright, SIAM J. Sci. Comput. 14 (1993) 231-238.
    """

    def __init__(self, intervals: Intervals, columns: np.ndarray, rows: np.ndarray) -> None:
        self.intervals, units = intervals, intervals.units
        (count, m, n), k = intervals.shape, len(rows)
        self._drifts = intervals.with_responses(columns.reshape(count, m * n, k))
        self._rows = rows[:, :-k]
        self._start_units = starts = units[np.arange(count) - 1]
        responses, units = intervals.responses * starts[:, None], units[:, :, None]
        sums = self._rows.reshape(k, count, m * n).transpose(1, 0, 2) @ responses
        corner = rows[:, -k:] - self._rows @ self._drifts.reshape(-1, k)
        drifts = self._drifts[:, -n:] / units
        row_sizes = np.abs(sums).max(axis=(0, 2))
        self._b_units = _border_units(np.abs(drifts).max(axis=(0, 1)), row_sizes, corner)
        corner = corner * self._b_units
        self._w_units = _nonzero(np.maximum(row_sizes, np.abs(corner).max(1)))

        width = n + 2 * k
        x, b, w = slice(n), slice(n, n + k), slice(n + k, width)
        blocks = np.zeros((2, count, width, width))
        here, ahead = blocks
        ahead[:], here[:, n:, n:] = np.eye(width), -np.eye(2 * k)
        here[:, x, x] = responses[:, -n:] / -units
        here[:, x, b] = drifts * self._b_units
        here[:, w, x] = sums / -self._w_units[:, None]
        # The last copy of b needs no equation, so its rows say w_0 = 0. Those of w close the sum.
        here[-1, b], ahead[-1, n:] = 0.0, 0.0
        ahead[-1, b, w], ahead[-1, w, b] = np.eye(k), corner / -self._w_units[:, None]

        self._order, places, self._reach = _band_layout(count, width)
        band = np.zeros((count * width, 3 * self._reach + 1))
        band.ravel()[places] = blocks.ravel()
        *self._factors, singular = lapack().dgbtrf(band.T, self._reach, self._reach, overwrite_ab=1)
        if singular:  # as in DenseLU, solves then point along the null vector
            diagonal = self._factors[0][2 * self._reach]
            diagonal[diagonal == 0] = EPSILON

    @property
    def sign(self) -> int:
        """Of the determinant of the condensed system, which does not depend on the mesh."""
        band, pivots = self._factors
        swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
        return -1 if (swaps + np.count_nonzero(band[2 * self._reach] < 0)) % 2 else 1

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        (count, m, n), k = self.intervals.shape, len(self._rows)
        local = np.zeros((count, m * n))
        if rhs[:-k].any():  # which it is not for a tangent
            local = self.intervals.solve(rhs[:-k].reshape(count, m * n, 1))[:, :, 0]
        condensed = np.zeros((count, n + 2 * k))
        condensed[self._order[1:], :n] = local[:, -n:] / self.intervals.units
        condensed[0, n + k :] = (self._rows @ local.ravel() - rhs[-k:]) / self._w_units
        band, pivots = self._factors
        solved = lapack().dgbtrs(band, self._reach, self._reach, condensed.ravel(), pivots)[0]
        solved = solved.reshape(count, -1)[self._order[:-1]]
        border = solved[0, n : n + k] * self._b_units
        local += (self.intervals.responses @ (solved[:, :n] * self._start_units)[..., None])[..., 0]
        return np.concatenate([local.ravel() - self._drifts.reshape(-1, k) @ border, border])


class KrylovClosure:
    """Iterates on x_0 and b alone, by sweeps round the orbit, so no dense matrix is formed.

    The method is generalised conjugate residuals. Its directions are kept from one solve to the
    next, which then needs few new ones.
    """

    def __init__(self, intervals: Intervals, columns: np.ndarray, rows: np.ndarray) -> None:
        self.intervals, self._rows, units = intervals, rows, intervals.units[-1]
        self._n = len(units)
        drifts = np.array([intervals.sweep(0 * units, -each).ravel() for each in columns.T]).T
        self._drifts = np.vstack([drifts, np.eye(len(rows))])
        k, points = len(rows), len(drifts) // self._n
        row_sizes = np.linalg.norm(rows[:, :-k], axis=1) * units.max() * points**0.5
        effects = np.linalg.norm(drifts[-self._n :] / units[:, None], axis=0)
        b_units = _border_units(effects, row_sizes, rows[:, -k:])
        self._units = np.append(units, b_units)
        self._sizes = np.append(units, _nonzero(row_sizes + np.abs(rows[:, -k:]) @ b_units))
        self._directions = self._images = np.zeros((0, len(self._units)))

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        k, start = len(self._rows), np.zeros(self._n)
        forced = np.append(self.intervals.sweep(start, rhs[:-k]), np.zeros(k))
        target = np.append(start, rhs[-k:]) / self._sizes - self._gaps(forced, start)
        goal = KRYLOV_TOLERANCE * np.linalg.norm(target)
        rest = target - (self._images @ target) @ self._images
        while np.linalg.norm(rest) > goal:
            if len(self._images) >= KRYLOV_STEPS:
                raise Unresolved("too many multipliers lie away from zero")
            poll()
            self._extend(rest)
            rest = rest - (self._images @ rest) @ self._images
        return forced + self._response((self._images @ target) @ self._directions)

    def _extend(self, direction: np.ndarray) -> None:
        image = self._gaps(self._response(direction), (direction * self._units)[: self._n])
        whole = np.linalg.norm(image)
        for _ in range(2):  # Gram-Schmidt, twice
            shares = self._images @ image
            image, direction = image - shares @ self._images, direction - shares @ self._directions
        size = np.linalg.norm(image)
        if size < 1e-6 * whole and len(self._images):  # stagnation: go on from the last image
            direction = self._images[-1] + np.cos(np.arange(len(image)) * len(self._images)) * 1e-3
            return self._extend(direction)
        self._images = np.vstack([self._images, image / size])
        self._directions = np.vstack([self._directions, direction / size])

    def _response(self, scaled: np.ndarray) -> np.ndarray:
        start, border = np.split(scaled * self._units, [self._n])
        return np.append(self.intervals.sweep(start), 0 * border) + self._drifts @ border

    def _gaps(self, change: np.ndarray, start: np.ndarray) -> np.ndarray:
        end = change[: -len(self._rows)][-self._n :]
        return np.append(start - end, self._rows @ change) / self._sizes


@lru_cache(maxsize=8)
def _band_layout(count: int, width: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The place of x_0, ..., x_N, where each entry of the blocks is stored, and the bandwidth."""
    index = np.arange(count + 1) % count
    order = np.minimum(2 * index, 2 * (count - index) - 1)
    reach, inside = 3 * width - 1, np.arange(width)
    rows = (width * order[1:])[:, None, None] + inside[:, None]
    columns = width * np.array([order[:-1], order[1:]])[:, :, None, None] + inside
    return order, (columns * (3 * reach + 1) + 2 * reach + rows - columns).ravel(), reach


def _border_units(effects: np.ndarray, row_sizes: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """How far each bordering unknown moves before the orbit or the first bordering row feels it.

    The frequency of a forcing may act on that row alone, which ties it to the period.
    """
    first = np.abs(corner[0])
    return 1 / _nonzero(
        np.maximum(effects, first / (row_sizes[0] + first[0] / (effects[0] or 1.0) or 1.0))
    )


def _nonzero(sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes > 0, sizes, 1.0)
