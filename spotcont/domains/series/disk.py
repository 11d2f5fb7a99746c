"""The Bessel series for the wall's share of the unit disk's Helmholtz Green's function.

With the wall condition alpha du/dn + beta u = 0 and E_n(x) = I_n(k r) exp(i n angle) / I_n(k),

    2 pi G - K0 = sum over all integers n of c_n E_n(x) E_-n(z),
    c_n = alpha / (alpha k I_n'(k) / I_n(k) + beta) - I_n(k) K_n(k).

The case beta = 0 is in the appendix of Wong and Ward, "Spot patterns in the 2-D Schnakenberg
model with localized heterogeneities". Derivatives only shift the order, because
(d/dx_1 +- i d/dx_2) I_n(k r) exp(i n angle) = k I_(n+-1)(k r) exp(i (n +- 1) angle).
Only ratios of Bessel functions appear, and they come from recurrences, so nothing overflows.
A source on the wall has twice the K0, and so takes I_n K_n from c_n once more.
"""

from __future__ import annotations

import math

import numpy as np

from spotcont.domains.kernels import tail
from spotcont.domains.kernels.bessel import NEGLIGIBLE_DECAY, i0_remainder
from spotcont.domains.kernels.jets import COMPONENTS, JET_SIZE
from spotcont.domains.layers.condition import WallCondition
from spotcont.domains.points import as_finite_complex, as_matrix, as_real
from spotcont.domains.trapezoid.fourier import rounded_size
from spotcont.support.deadline import poll

# Terms fall as r^(2 n). This is n log(1 / r) at the last, for 1e-10, by order of derivative.
_LAST_TERM = (11.5, 14.0, 14.0)
_MOST_ORDERS = 20_000
_BATCH_ENTRIES = 200_000
_FEW_ARGUMENTS = 12  # empirical


def unit_disk_reflection(
    z: np.ndarray,
    on_wall: np.ndarray,
    k: np.ndarray,
    condition: WallCondition,
    rows: int,
    order: int,
) -> np.ndarray:
    """The components of Q - K0(k |x - z|) / angle, shape (len(k), rows, len(z), c)."""
    outermost = float(np.abs(z[~on_wall]).max(initial=0))
    orders = math.ceil(_LAST_TERM[order] / -math.log(max(outermost, 0.05)))
    orders = min(orders + order, _MOST_ORDERS)
    reflection = np.zeros((len(k), rows, len(z), len(COMPONENTS[order][0])), k.dtype)
    fade = None
    if on_wall.any():  # with one point there terms fall as r^n, and with both as powers of n
        size = tail.filter_size(np.angle(z[on_wall]), np.abs(k).max())
        size = rounded_size(min(max(size, 2 * orders / tail.PASSED), _MOST_ORDERS / tail.LAST))
        orders, outermost = int(tail.LAST * size), 1.0
        fade = tail.tail_filter(size)
    reflection[..., 0] = (-1 / (np.pi * k**2 + condition.leak))[:, None, None]
    felt = np.flatnonzero(2 * (1 - outermost) * k.real < NEGLIGIBLE_DECAY)
    batch = max(1, _BATCH_ENTRIES // (orders * len(z) * JET_SIZE[order]))
    for start in range(0, len(felt), batch):
        poll()
        chosen = felt[start : start + batch]
        arguments = z, k[chosen], condition, rows, order, orders
        if fade is None or not on_wall.all():
            reflection[chosen] = _series(*arguments)
        if fade is not None:
            doubled = _series(*arguments, fade)
            reflection[chosen] = np.where(on_wall[:, None], doubled, reflection[chosen])
    return reflection


def _series(
    z: np.ndarray,
    k: np.ndarray,
    condition: WallCondition,
    rows: int,
    order: int,
    orders: int,
    fade: np.ndarray | None = None,
) -> np.ndarray:
    """Given the weights that `fade` its terms out, it is the series for sources on the wall."""
    from scipy.special import ive, kve

    # Left of the imaginary axis, orders below |k| propagate instead of decaying.
    orders += int(1.5 * max(0.0, (np.abs(k.imag) - k.real).max()))
    alpha, beta, radii, k2 = condition.alpha, condition.beta, np.abs(z), k * k
    kr = k[:, None] * np.append(radii, 1)
    ratios = _i_ratios(kr, orders + order + 1)
    on_wall = ratios[:, :, -1]
    scaled_i0 = ive(0, kr)
    p0 = scaled_i0[:, :-1] / scaled_i0[:, -1:] * np.exp(k.real[:, None] * (radii - 1))

    n = np.arange(orders + 1)[:, None]
    slope_i = n + k2 / on_wall[: orders + 1]
    slope_k = _k_ratios(k2, k * kve(1, k) / kve(0, k), orders + 1) - n
    product = 1 / (slope_i + slope_k)  # I_n K_n, by the Wronskian
    resistance = 1 / (alpha * slope_i + beta)
    weights = (alpha * resistance - product).T
    if fade is not None:
        weights, product = (weights - product.T) * fade[: orders + 1], 2 * product

    # Axes: k, point, order. The powers of z turn the ratios into E_n and E_-n.
    steps = (ratios[:-1, :, -1:] / ratios[:-1, :, :-1]).transpose(1, 2, 0)
    ahead, behind = (np.cumprod(steps * turn[:, None], axis=2) for turn in (z, z.conj()))
    modes = p0[:, :, None] * np.dstack([behind[:, :, ::-1], np.ones_like(p0), ahead])
    jet = _mode_jet(modes, np.hstack([on_wall[-2::-1].T, (k2 / on_wall[:-1]).T]), order)

    # The order 0 holds the pole, so its value is taken apart below.
    sources = jet[:, :, : JET_SIZE[min(order, 1)], ::-1]
    fields = jet[:, :rows] * np.hstack([weights[:, :0:-1], weights])[:, None, None]
    fields[:, :, 0, orders] = 0
    total = fields.reshape(len(k), -1, 2 * orders + 1) @ sources.reshape(
        len(k), -1, 2 * orders + 1
    ).transpose(0, 2, 1)
    total = total.reshape(len(k), rows, JET_SIZE[order], len(z), -1).transpose(0, 1, 3, 2, 4)
    zeroth = weights[:, :1] * p0[:, :rows]
    total[:, :, :, 0, 1:] += zeroth[:, :, None, None] * sources[:, None, :, 1:, orders]

    # With p0 = 1 + k^2 q the pole 2 pi / (pi k^2 + leak) cancels exactly.
    q = (alpha * k2 * resistance[0])[:, None] * _departure_from_one(p0, k2, radii)
    mismatch = alpha * k2**2 / (2 * on_wall[0] * on_wall[1]) - beta * condition.complement
    constant = mismatch * resistance[0] / (k2 / 2 + beta)
    total[..., 0, 0] += (q - product[0][:, None] * p0)[:, :rows, None] * p0[:, None]
    total[..., 0, 0] += (q + constant[:, None])[:, None]
    components = total[(..., *COMPONENTS[order])] / (2 * np.pi)
    return components if np.iscomplexobj(k) else components.real


def _mode_jet(modes: np.ndarray, raising: np.ndarray, order: int) -> np.ndarray:
    """The jets of E_n, along a new axis before the last; `order` modes are lost at either end.

    `raising` is k I_(n+1)(k) / I_n(k), for every n but the highest.
    """

    def gradient(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lost = (modes.shape[-1] - f.shape[-1]) // 2
        factor = raising[:, None, lost + 1 : raising.shape[1] - lost] / 2
        up, down = factor * f[..., 2:], factor[..., ::-1] * f[..., :-2]
        return up + down, 1j * (down - up)

    jet = [modes]
    if order > 0:
        jet = [modes[..., 1:-1], *gradient(modes)]
    if order > 1:
        jet = [*(each[..., 1:-1] for each in jet), *gradient(jet[1]), gradient(jet[2])[1]]
    return np.stack(jet, axis=2)


def _i_ratios(x: np.ndarray, count: int) -> np.ndarray:
    """x I_n(x) / I_(n+1)(x) for n < count, by the recurrence that is stable downwards."""
    x2, largest = x * x, np.abs(x).max()
    run_in = 2 + int(5 * math.sqrt(largest))
    if x.size < _FEW_ARGUMENTS:  # then it is quicker to give every order a run-in of its own
        steps = run_in + 2 * (largest > 1e-4)
        n = np.arange(count).reshape(-1, 1, 1) + steps
        ratios = n + 0.5 + np.sqrt((n + 1.5) ** 2 + x2)
        for step in range(steps):
            ratios = 2 * (n - step) + x2 / ratios
        return ratios
    top = count + run_in
    ratios = np.empty((top + 1, *x.shape), x.dtype)
    ratios[top] = top + 0.5 + np.sqrt((top + 1.5) ** 2 + x2)
    for order in range(top, 0, -1):
        ratios[order - 1] = 2 * order + x2 / ratios[order]
    return ratios[:count]


def _k_ratios(x2: np.ndarray, first: np.ndarray, count: int) -> np.ndarray:
    """x K_(n+1)(x) / K_n(x) for n < count, by the recurrence that is stable upwards."""
    square, start = (x2.item(), first.item()) if len(x2) == 1 else (x2, first)  # scalars are faster
    ratios = [start]
    for n in range(1, count):
        ratios.append(2 * n + square / ratios[-1])
    return np.array(ratios).reshape(count, -1)


def _departure_from_one(p0: np.ndarray, k2: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """(p0 - 1) / k^2, from the Taylor series of I0 where subtracting would cancel."""
    q = (p0 - 1) / k2[:, None]
    if (small := np.abs(k2) < 1e-2).any():
        k = np.sqrt(k2[small, None])
        rise = np.append(radii, 1) ** 2 * i0_remainder(k * np.append(radii, 1))
        q[small] = (rise[:, :-1] - rise[:, -1:]) / (1 + k * k * rise[:, -1:])
    return q


class UniformResponse:
    """The response of a disk with a Robin wall to the feed 1, less its pole.

    In the unit disk the whole response is (1 - beta E_0 / (alpha k I1(k) / I0(k) + beta)) / k^2.
    """

    mean = 1.0

    def __init__(self, radius: float, k: float, condition: WallCondition) -> None:
        """`k` and `condition` are those of the unit disk."""
        from scipy.special import ive

        self._radius, self._k = radius, k
        alpha, beta = condition.alpha, condition.beta
        self._i0, i1, i2 = ive([0, 1, 2], k)
        self._amplitude = -beta / (alpha * k * i1 / self._i0 + beta)
        self._on_wall = (condition.complement + alpha * i2 / self._i0) / (k * k + 2 * beta)

    def value(self, points: np.ndarray) -> np.ndarray:
        radii = np.abs(as_finite_complex(points)) / self._radius
        q = _departure_from_one(self._profile(0, radii)[None], np.array([self._k**2]), radii)[0]
        return self._radius**2 * self._amplitude * (self._on_wall + q)

    def gradient(self, points: np.ndarray) -> np.ndarray:
        z = as_finite_complex(points)
        return as_real(self._amplitude * self._profile(1, np.abs(z) / self._radius) * z)

    def hessian(self, points: np.ndarray) -> np.ndarray:
        z = as_finite_complex(points) / self._radius
        even, bend = self._profile(1, np.abs(z)), self._k**2 * self._profile(2, np.abs(z)) * z
        return self._amplitude * as_matrix(even + bend * z.real, 1j * even + bend * z.imag)

    def _profile(self, n: int, radii: np.ndarray) -> np.ndarray:
        """I_n(k r) / ((k r)^n I0(k))."""
        from scipy.special import ive

        x = np.maximum(self._k * radii, 1e-30)
        return ive(n, x) / (x**n * self._i0) * np.exp(self._k * (radii - 1))
