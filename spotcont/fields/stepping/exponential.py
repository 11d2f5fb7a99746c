"""An exponential Runge-Kutta method of order 4 for u' = F(t, u) = L u + N(t, u), in modes.

L is integrated exactly, so diffusion sets no limit on the step h. With phi_k of h L / 2 in the
first two stages and of h L in the others, and with D_s = N(s) - N(u) (Krogstad, J. Comput. Phys.
203, 2005),

    a = u + h/2 phi_1 F,        b = a + h phi_2 D_a,        c = u + h phi_1 F + 2 h phi_2 D_b,
    u_new = u + h phi_1 F + h (2 phi_2 - 4 phi_3) (D_a + D_b) + h (4 phi_3 - phi_2) D_c.

Putting D at u_new in place of D_c gives order 3, and the difference estimates the error.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from spotcont.fields.stepping.bdf import StepFailed
from spotcont.fields.stepping.modes import Modal, applied
from spotcont.support.deadline import poll

_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.85, 0.2, 4.0  # factors on the step
_WORTH = 1.25  # a smaller gain does not pay for new tables
_SMALL, _TERMS = 0.05, 6  # below this norm, so many terms of Taylor's series reach rounding error


class Exponential:
    """Steps on from u at time t. A step's error is below `absolute`, shape (m,), in the mean."""

    absolute: np.ndarray

    def __init__(
        self, modal: Modal, t: float, u: np.ndarray, step: float, work: Counter[str]
    ) -> None:
        self.modal, self.t, self.u, self.next_step, self._work = modal, t, u, step, work
        self._slope = modal.rates(t, u)
        self.relinearise()

    def relinearise(self) -> None:
        """Take L from the present state. Any L is right, but a good one allows longer steps."""
        self._linear = self.modal.linear_part(self.t, self.u)
        self._spread, self._tabulated = self.modal.spread(self._linear), math.nan

    def step(self, t_end: float, longest: float = math.inf) -> None:
        """Take one of the equal steps that would end at `t_end`. Raises StepFailed."""
        left = t_end - self.t
        least = 10 * np.spacing(max(self.t, min(self.next_step, left)))
        while True:
            poll()
            count = max(math.ceil(left / min(self.next_step, longest) - 1e-6), 1)
            h = left / count
            u, slope, error = self._trial(h)
            factor = _SAFETY * max(error, 1e-9) ** -0.25 if error < math.inf else 0.0
            if error <= 1:
                break
            self.next_step = h * max(factor, _MOST_SHRINKING)
            if self.next_step < least:
                raise StepFailed
        if factor > _WORTH:
            self.next_step = max(self.next_step, h * min(factor, _MOST_GROWTH))
        self.t, self.u, self._slope = t_end if count == 1 else self.t + h, u, slope
        self._work["steps"] += 1

    def _trial(self, h: float) -> tuple[np.ndarray, np.ndarray, float]:
        """The new state, its slope, and the error over what is allowed."""
        if not abs(h - self._tabulated) < 1e-9 * h:
            self._tabulate(h)
        t, u, slope, (half_1, half_2, whole_1, whole_2, middle, last) = (
            self.t,
            self.u,
            self._slope,
            self._tables,
        )

        def departure(share: float, move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """D and F at u + move."""
            self._work["residuals"] += 1
            rates = self.modal.rates(t + share * h, u + move)
            return rates - slope - applied(self._spread, move), rates

        half, whole = applied(half_1, slope), applied(whole_1, slope)
        d_a = departure(0.5, half)[0]
        d_b = departure(0.5, half + applied(half_2, d_a))[0]
        d_c = departure(1.0, whole + applied(whole_2, d_b))[0]
        move = whole + applied(middle, d_a + d_b) + applied(last, d_c)
        d_new, new_slope = departure(1.0, move)
        error = self._size(applied(last, d_new - d_c))
        if not self.modal.system.autonomous:
            # That estimate is blind to a forcing, so see whether D is the parabola it is taken for.
            linear, square = 2 * (d_a + d_b) - d_new, 2 * (d_new - d_a - d_b)
            early = sum(map(applied, self._quarter, (slope, linear, square)))
            miss = departure(0.25, np.asarray(early))[0] - linear / 4 - square / 16
            error += self._size(applied(half_1, miss)) / 4
        return u + move, new_slope, error

    def _tabulate(self, h: float) -> None:
        quarter = _phis(h / 4 * self._linear)
        half = _doubled(quarter)
        _, one, two, three = _doubled(half)
        tables = [half[1] / 2, half[2], one, 2 * two, 2 * two - 4 * three, 4 * three - two]
        self._tables, self._tabulated = self.modal.spread(h * np.array(tables)), h
        if not self.modal.system.autonomous:
            self._quarter = self.modal.spread(h * (quarter[1:].T * [1 / 4, 1 / 16, 1 / 32]).T)

    def _size(self, change: np.ndarray) -> float:
        return float((np.linalg.norm(change, axis=1) / self.absolute).max())


def _phis(z: np.ndarray) -> np.ndarray:
    """exp(z) - 1 and phi_k(z) = sum of z^j / (j + k)!, k = 1, 2, 3, of matrices (m, m, n).

    By scaling and squaring (Skaflestad and Wright, Appl. Numer. Math. 59, 2009).
    """
    halvings = max(0, math.frexp(np.abs(z).sum(1).max() / _SMALL)[1])
    z, identity = z / 2.0**halvings, np.eye(len(z))[..., None]
    series = [identity / math.factorial(_TERMS + 3) + 0 * z]
    for k in range(_TERMS + 2, -1, -1):
        series.append(_product(z, series[-1]) + bool(k) * identity / math.factorial(k))
    phis = np.array(series[:-5:-1])
    for _ in range(halvings):
        phis = _doubled(phis)
    return phis


def _doubled(phis: np.ndarray) -> np.ndarray:
    doubled = _product(phis[0], phis) + 2 * phis
    doubled[2] += phis[1]
    doubled[3] += phis[1] / 2 + phis[2]
    return doubled * np.array([1, 1 / 2, 1 / 4, 1 / 8])[:, None, None, None]


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ijn,...jkn->...ikn", a, b)
