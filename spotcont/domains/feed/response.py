"""The response to a feed or an influx, under any decay rate and wall condition.

It is a particular solution of (k^2 - Lap) p = feed, plus the wall's answer to p, less the pole.
The feed's Fourier modes are divided by k^2 + |wavenumber|^2. Its constant term gives 1 / k^2, or
(1 - I0(k |x|)) / k^2 for long waves, which stays finite as k tends to 0.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cache

import numpy as np

from spotcont.domains.feed.particular import Feed, Series, report_fit, sampled
from spotcont.domains.feed.potential import FeedPotential
from spotcont.domains.kernels.bessel import NEGLIGIBLE_DECAY
from spotcont.domains.kernels.free_space import rise_jet, wavenumbers
from spotcont.domains.kernels.jets import JET_SIZE, hessian_matrix
from spotcont.domains.layers.condition import WallCondition
from spotcont.domains.layers.reflection import reflected_field, reflected_jet, view_from
from spotcont.domains.layers.rule import WallQuadrature, WallRule
from spotcont.domains.layers.solver import (
    Incident,
    Reflected,
    is_long_wave,
    layer_solver,
    rise_integral,
)
from spotcont.domains.points import PointSet, as_complex, as_finite_complex
from spotcont.domains.wall_points import WallPoints

_FEED_TOLERANCE = 1e-7  # of the flux's highest modes along the wall; the error is far smaller
_MOST_DOUBLINGS = 7
# Fewer points than this, and further than this share of the wall's reach from it, get a rule of
# their own. Others are a picture or a mesh, and take the wall's corrected rule.
_MOST_SITES, _LEAST_CLEARANCE = 200, 0.02
_MOST_ON_WALL = 32  # so many may also lie on a no-flux wall
_INFLUX_STEP = 1e-5  # of the reach, for its slope along the wall


class NoResponse:
    """That to the feed 1 inside a no-flux wall, which is all pole."""

    mean = 1.0

    def value(self, points: np.ndarray) -> np.ndarray:
        return np.zeros(len(as_finite_complex(points)))

    def gradient(self, points: np.ndarray) -> np.ndarray:
        return np.zeros((len(as_finite_complex(points)), 2))

    def hessian(self, points: np.ndarray) -> np.ndarray:
        return np.zeros((len(as_finite_complex(points)), 2, 2))


class WithWallPoints:
    """A potential that is rough on the wall, and a slower one for a few points that reach it."""

    def __init__(
        self,
        inside: FeedPotential,
        clearance: Callable[[np.ndarray], np.ndarray],
        build: Callable[[], FeedPotential],
    ) -> None:
        self.mean, self._inside = inside.mean, inside
        self._clearance, self._slower = clearance, cache(build)

    def value(self, points: np.ndarray) -> np.ndarray:
        return self._chosen(points).value(points)

    def gradient(self, points: np.ndarray) -> np.ndarray:
        return self._chosen(points).gradient(points)

    def hessian(self, points: np.ndarray) -> np.ndarray:
        return self._chosen(points).hessian(points)

    def _chosen(self, points: np.ndarray) -> FeedPotential:
        z = as_finite_complex(points)
        clearance = self._clearance(z)
        return self._inside if clearance.all() or not _are_sites(z, clearance) else self._slower()


def _are_sites(z: np.ndarray, clearance: np.ndarray) -> bool:
    """Whether points are few, distinct and in the domain, unlike those of a picture or a mesh."""
    few = len(z) < _MOST_SITES and np.count_nonzero(clearance == 0) <= _MOST_ON_WALL
    return bool(few and len(set(z.tolist())) == len(z) and (clearance >= 0).all())


class WallResponse:
    """The integral of Q(x; z) feed(z). `feed` is measured from the wall's origin; None is 1.

    Given an `influx` instead, it is the integral of Q(x; z) influx(z) along the wall.
    """

    def __init__(
        self,
        wall: WallQuadrature,
        clearance: Callable[[np.ndarray], np.ndarray],
        point_set: Callable[[np.ndarray], PointSet],
        decay: float,
        condition: WallCondition,
        feed: Series | None = None,
        influx: Feed | None = None,
    ) -> None:
        self._wall, self._clearance, self._condition = wall, clearance, condition
        self._point_set, self._no_points = point_set, PointSet(np.zeros(0, complex), np.zeros(0))
        self._k = wavenumbers(np.array([decay]), wall.area)
        self._influx = influx
        self._constant = float(influx is None) if feed is None else feed.constant
        self._waves = None if feed is None else feed.screened(decay)
        self._answers: dict[Hashable, Reflected] = {}
        self.mean, self._waves_integral, self._resolution = self._constant, 0.0, self._k
        if feed is not None and self._waves is not None:
            potential = feed.screened(0)
            rule, _ = self._resolve(lambda rule: rule.flux(*potential.jet(rule.z, 1)[1:]))
            self.mean += _integral(feed, rule) / wall.area
            self._waves_integral = _integral(self._waves, rule)
        if influx is not None:
            rule, error = self._resolve(lambda rule: self._entering(rule.z) * rule.lengths)
            report_fit(error, "influx")
            self.mean = float(self._entering(rule.z) @ rule.lengths) / wall.area
        self._pole = self.mean * wall.area / (wall.area * self._k[0] ** 2 + condition.leak)

    def value(self, points: np.ndarray) -> np.ndarray:
        z = as_finite_complex(points)
        clearance = self._clearance(z)
        served = clearance > _LEAST_CLEARANCE * self._wall.reach
        if not self._condition.robin:
            served |= clearance == 0
        if served.all() and _are_sites(z, clearance):
            return self._jet(points)[0]
        x = z - self._wall.origin
        free = self._particular(x, 0)[0]
        if self._k[0] * clearance.min() > NEGLIGIBLE_DECAY:
            return free - self._pole
        rule, answer = self._answer(self._no_points)
        return free + reflected_field(self._wall, rule, x, self._k, answer)[:, 0]

    def gradient(self, points: np.ndarray) -> np.ndarray:
        return self._jet(points)[1:3].T

    def hessian(self, points: np.ndarray) -> np.ndarray:
        return hessian_matrix(self._jet(points)[3:].T)

    def _jet(self, points: np.ndarray) -> np.ndarray:
        sites = self._point_set(points)
        return sites.remember(self, lambda: self._new_jet(sites)).copy()

    def _new_jet(self, points: PointSet) -> np.ndarray:
        self._condition.admit(points)
        x = points.z - self._wall.origin
        jet = self._particular(x, 2)
        if self._k[0] * points.clearance.min(initial=np.inf) > NEGLIGIBLE_DECAY:
            jet[0] -= self._pole
            return jet
        rule, answer = self._answer(points)
        kernel = view_from(self._wall, rule, points).jet(self._k, 2)
        reflected = reflected_jet(self._wall, x, self._k, kernel, [answer], 2)[0, :, :, 0]
        laplacian = jet[3] + jet[5] + self._k**2 * (reflected[0] + self._pole)
        jet = jet + reflected
        if points.wall is not None:
            j = points.on_wall
            jet[1:, j] = self._on_wall(points.wall, jet[:, j], laplacian[j])
        return jet

    def _on_wall(self, wall: WallPoints, jet: np.ndarray, laplacian: np.ndarray) -> np.ndarray:
        """The derivatives there, from a jet that is right along the wall."""
        step = _INFLUX_STEP * self._wall.reach
        behind, flux, ahead = (
            self._entering(as_complex(wall.points + side * step * wall.tangent) - self._wall.origin)
            for side in (-1, 0, 1)
        )
        slope = (ahead - behind) / (2 * step)
        gradient, hessian = wall.completed(
            jet[1:3].T, hessian_matrix(jet[3:].T), laplacian, flux, slope
        )
        return np.vstack([gradient.T, hessian[:, [0, 0, 1], [0, 1, 1]].T])

    def _entering(self, x: np.ndarray) -> np.ndarray:
        if self._influx is None:
            return np.zeros(len(x))
        return sampled(self._influx, x + self._wall.origin, "influx")

    def _particular(self, x: np.ndarray, order: int) -> np.ndarray:
        if is_long_wave(self._wall, self._k)[0]:
            jet = -self._constant * rise_jet(x, self._k, order)[0]
        else:
            jet = np.zeros((JET_SIZE[order], len(x)))
            jet[0] = self._constant / self._k[0] ** 2
        return jet if self._waves is None else jet + self._waves.jet(x, order)

    def _answer(self, points: PointSet) -> tuple[WallRule, Reflected]:
        """The wall's answer, on a rule that resolves the points."""
        wall, k = self._wall, self._k
        (rule,) = wall.rules(points, self._resolution, self._condition.robin, one_way=True)
        if rule.key not in self._answers:
            value, by_x, by_y = self._particular(rule.z, 1)
            integral = self._waves_integral
            if is_long_wave(wall, k)[0]:
                integral -= self._constant * float(rise_integral(rule, k))
            totals = np.array([[self.mean * wall.area], [integral]])
            flux = rule.flux(by_x, by_y) - self._entering(rule.z) * rule.lengths
            incident = Incident(value[None], flux[None], *totals)
            solver = layer_solver(wall, rule, float(k[0]), self._condition)
            self._answers[rule.key] = solver.reflect(rule, incident)
        return rule, self._answers[rule.key]

    def _resolve(self, fluxes: Callable[[WallRule], np.ndarray]) -> tuple[WallRule, float]:
        """The first rule that resolves a flux, and its error. An imaginary k asks for it again."""
        for doublings in range(_MOST_DOUBLINGS + 1):
            bandwidth = np.array([1j * 2**doublings / self._wall.reach])
            (rule,) = self._wall.rules(self._no_points, bandwidth, 0.0, one_way=True)
            flux = fluxes(rule) / rule.lengths
            size = max(np.abs(flux).max(), abs(self._constant) * self._wall.reach) or 1.0
            if (error := rule.roughness(flux) / size) <= _FEED_TOLERANCE:
                break
        self._resolution = self._k + bandwidth
        return rule, error


def _integral(series: Series, rule: WallRule) -> float:
    """Of the series less its constant term over the domain, by the divergence theorem."""
    return -float(rule.flux(*series.screened(0).jet(rule.z, 1)[1:]).sum())
