"""Solves the bordered collocation system, once each interval's inner points are eliminated.

With x_j the change at the start of interval j, and b the k bordering unknowns, what is left is

    x_(j+1) = G_j x_j - C_j b + r_j   (x_N = x_0),        sum_j a_j x_j + c b = s.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.lu import EPSILON, DenseLU, lapack
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.orbits.collocation.intervals import Intervals
from spotcont.support.deadline import poll

MODERATE = 1e3  # growth along the orbit that leaves a solve by shooting ten digits or more
KRYLOV_TOLERANCE = 1e-11  # the tangent comes from one solve, and its sign is read down to 1e-9
KRYLOV_STEPS = 300  # stiff decay leaves few multipliers away from zero, and about one step each


class DirectClosure:
    """Forms G_j, C_j, a_j and c in units of order one, and hands them to one of the two below."""

    def __init__(self, intervals: Intervals, columns: np.ndarray, rows: np.ndarray) -> None:
        self.intervals, units = intervals, intervals.units[:, :, None]
        (count, m, n), k = intervals.shape, len(rows)
        drifts = intervals.with_responses(columns.reshape(count, m * n, k))
        self._rows, self._drifts = rows[:, :-k], drifts.reshape(-1, k)
        self._responses = intervals.responses * np.concatenate([units[-1:], units[:-1]]).mT
        sums = self._rows.reshape(k, count, m * n).transpose(1, 0, 2) @ self._responses
        corner, drifts = rows[:, -k:] - self._rows @ self._drifts, drifts[:, -n:] / units
        row_sizes = np.abs(sums).max(axis=(0, 2))
        self._b_units = _border_units(np.abs(drifts).max(axis=(0, 1)), row_sizes, corner)
        corner = corner * self._b_units
        self._s_units = _nonzero(np.maximum(row_sizes, np.abs(corner).max(1)))
        sums, corner = sums / self._s_units[:, None], corner / self._s_units[:, None]
        blocks = self._responses[:, -n:] / units, drifts * self._b_units, sums, corner
        shooting = _Shooting(*blocks)
        self._cycle = shooting if shooting.growth <= MODERATE else _Banded(*blocks)

    @property
    def sign(self) -> int:
        """Of the determinant of the condensed system, which does not depend on the mesh."""
        return self._cycle.sign

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        (count, m, n), k = self.intervals.shape, len(self._rows)
        local = np.zeros((count, m * n, 1))
        if rhs[:-k].any():  # which it is not for a tangent
            local = self.intervals.solve(rhs[:-k].reshape(count, m * n, 1))
        starts, border = self._cycle.solve(
            local[:, -n:, 0] / self.intervals.units,
            (rhs[-k:] - self._rows @ local.ravel()) / self._s_units,
        )
        local, border = local + self._responses @ starts[..., None], border * self._b_units
        return np.concatenate([local.ravel() - self._drifts @ border, border])


class _Shooting:
    """Carries x_0 and b round the orbit, by substitution. It loses digits by the `growth`."""

    def __init__(self, g: np.ndarray, drifts: np.ndarray, a: np.ndarray, c: np.ndarray) -> None:
        count, n, k = drifts.shape
        band = np.zeros((count, 2 * n * n))
        band[:-1, n:].reshape(-1, n, 2 * n - 1)[:, :, :n] = -g[1:].mT
        self._band, self._a = band.reshape(-1, 2 * n).T, a.transpose(1, 0, 2).reshape(k, -1)
        sources = np.zeros((count, n, n + k + 1))  # the last probes for growth from anywhere
        sources[0, :, :n], sources[..., n:-1] = g[0], -drifts
        sources[..., -1] = generic(n) / count
        ends = self._carried(sources.reshape(count * n, -1))
        self.growth = np.abs(ends).max()
        self._starts = np.concatenate([np.eye(n, n + k), ends[:-n, :-1]])
        matrix = np.concatenate([self._starts[:n] - ends[-n:, :-1], self._a @ self._starts])
        matrix[n:, n:] += c
        self._factors = DenseLU(matrix)

    @property
    def sign(self) -> int:
        return self._factors.sign

    def solve(self, r: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n, ends = r.shape[1], self._carried(r.reshape(-1, 1))[:, 0]
        solved = self._factors.solve(np.concatenate([ends[-n:], s - self._a[:, n:] @ ends[:-n]]))
        starts = self._starts @ solved
        starts[n:] += ends[:-n]
        return starts.reshape(r.shape), solved[n:]

    def _carried(self, sources: np.ndarray) -> np.ndarray:
        return lapack().dtbtrs(self._band, sources, "L", "N", "U")[0]


class _Banded:
    """Gaussian elimination on all the x_j together, which no growth along the orbit can spoil.

    Each x_j carries a copy of b and the running sum w_j, so there are no dense borders. Taking j in
    the order 0, N - 1, 1, N - 2, ... then makes the cycle a band, where pivoting bounds the growth.
    In the natural order it does not: S. J. Wright, SIAM J. Sci. Comput. 14 (1993) 231-238.
    """

    def __init__(self, g: np.ndarray, drifts: np.ndarray, a: np.ndarray, c: np.ndarray) -> None:
        count, n, k = drifts.shape
        width = n + 2 * k
        x, b, w = slice(n), slice(n, n + k), slice(n + k, width)
        blocks = np.zeros((2, count, width, width))
        here, ahead = blocks
        ahead[:], here[:, n:, n:] = np.eye(width), -np.eye(2 * k)
        here[:, x, x], here[:, x, b], here[:, w, x] = -g, drifts, -a
        # The last copy of b needs no equation, so its rows say w_0 = 0. Those of w close the sum.
        here[-1, b], ahead[-1, n:] = 0.0, 0.0
        ahead[-1, b, w], ahead[-1, w, b] = np.eye(k), -c

        self._order, places, self._reach = _band_layout(count, width)
        band = np.zeros((count * width, 3 * self._reach + 1))
        band.ravel()[places] = blocks.ravel()
        *self._factors, singular = lapack().dgbtrf(band.T, self._reach, self._reach, overwrite_ab=1)
        if singular:  # as in DenseLU, solves then point along the null vector
            diagonal = self._factors[0][2 * self._reach]
            diagonal[diagonal == 0] = EPSILON

    @property
    def sign(self) -> int:
        band, pivots = self._factors
        swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
        return -1 if (swaps + np.count_nonzero(band[2 * self._reach] < 0)) % 2 else 1

    def solve(self, r: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (count, n), k = r.shape, len(s)
        condensed = np.zeros((count, n + 2 * k))
        condensed[self._order[1:], :n], condensed[0, n + k :] = r, -s
        band, pivots = self._factors
        solved = lapack().dgbtrs(band, self._reach, self._reach, condensed.ravel(), pivots)[0]
        solved = solved.reshape(count, -1)[self._order[:-1]]
        return solved[:, :n], solved[0, n : n + k]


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
