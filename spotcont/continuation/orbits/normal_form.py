"""Whether a period doubling or a torus point is sub- or supercritical.

Beside the orbit x0(s), with a multiplier mu on the circle, solutions have the form

    x = x0 + z v + z* v* + z^2 h20 / 2 + |z|^2 h11 + ...,     log T = log T0 + |z|^2 tau,

where dz/ds = sigma z |z|^2. With L(k) h = M dh/ds - T J h on functions with h(1) = k h(0),

    L(mu) v = 0,      L(mu^2) h20 = T B(v, v),      L(1) h11 - tau T f = T B(v, v*),
    L(mu) h21 + sigma M v = T [C(v, v, v*) / 2 + B(v, h11) + B(v*, h20) / 2 + tau J v].

B and C are the second and third derivatives of f. The last equation can be solved for only one
sigma, and a negative real part means supercritical. At a doubling v is real, and h20 is h11.
"""

from __future__ import annotations

import numpy as np

from spotcont.continuation.linalg.matrices import dense, generic
from spotcont.continuation.linalg.sizes import DENSE
from spotcont.continuation.orbits.collocation.mesh import subdivided
from spotcont.continuation.orbits.collocation.scheme import Collocation
from spotcont.continuation.orbits.collocation.vector_field import as_array
from spotcont.continuation.orbits.scheme import Seed
from spotcont.continuation.problem import Params
from spotcont.continuation.results.point import hopf_criticality

EXACT_STEP, DIFFERENCED_STEP = 2e-4, 3e-3  # near the fourth root of the Jacobian's error
SAME_MULTIPLIER = 0.05  # an orbit whose own misses the circle by more has no normal form
RESONANT = 1e-5  # with mu^k this near 1, for a k up to 4, further terms are as large


def criticality(orbit: Seed, p: Params, multiplier: complex, sizes: np.ndarray) -> str | None:
    """None where sigma is zero to within its error, or is not defined."""
    scheme, u, period = orbit[:3]
    if not isinstance(scheme, Collocation) or scheme.integrals or len(sizes) > DENSE:
        return None
    mass = scheme.field.mass(scheme.states(u), scheme.timed(p, scheme.phases))
    resonant = multiplier != -1 and min(abs(multiplier**k - 1) for k in (1, 2, 3, 4)) < RESONANT
    if resonant or np.ndim(mass) == 3:  # a mass that varies would add terms
        return None
    mass = np.eye(len(sizes)) if mass is None else dense(mass)
    step, estimates = EXACT_STEP if scheme.exact else DIFFERENCED_STEP, []
    finer = scheme.remeshed(subdivided(scheme.mesh, np.full(len(scheme.widths), 2)))
    for each, share in ((scheme, 1), (finer, 2)):  # two meshes and two steps show the error
        on_mesh = scheme.transfer(u, each)
        values = each.multipliers(on_mesh, period, p).values
        own = values[np.abs(values - multiplier).argmin()]
        if not abs(own - multiplier) < SAME_MULTIPLIER:
            return None
        expansion = _Expansion(each, on_mesh, period, p, mass)
        estimates.append(expansion.sigma(own, share * step * sizes) / (share * step) ** 2)
    value, other = (parts.sum().real for parts in estimates)
    error = 3 * abs(value - other) + 1e-6 * np.abs(estimates[0]).sum() + 1e-9
    return hopf_criticality(value) if abs(value) > error else None


class _Expansion:
    """The terms above at the collocation points, as arrays (points, n)."""

    def __init__(
        self, scheme: Collocation, u: np.ndarray, period: float, p: Params, mass: np.ndarray
    ) -> None:
        self.scheme, self.states, self.mass = scheme, scheme.states(u), mass
        self.p = scheme.timed(p, scheme.phases)
        self.period, self.spans = period, scheme.durations(period, p).repeat(scheme.rule.degree)
        forced = scheme.imposed_period(p) is not None
        row = np.append(scheme.velocity(u) * (not forced), float(forced))
        self.factors = scheme.factorise(u, period, p, scheme.slopes(u, period, p, ()), row[None])
        # How the value at s = 0 enters the first interval, and then the row that fixes the phase.
        coupling = np.kron(scheme.rule.coupling[:, None], mass)
        sources = np.zeros((len(row), len(mass) + 1))
        sources[: len(coupling), :-1], sources[-1, -1] = coupling, 1.0
        self.responses = np.column_stack([self.factors.solve(each) for each in sources.T])

    def sigma(self, multiplier: complex, sizes: np.ndarray) -> np.ndarray:
        """Its terms, for a v of these sizes, which is also the step of the differences."""
        near = multiplier * (1 + 1e-8)  # so that solves are all but parallel to v
        v = generic(self.states.size).reshape(self.states.shape) * sizes
        for _ in range(3):
            v = self._twisted(v @ self.mass.T, near)
            v = v / np.abs(v / sizes).max()
        jacobian = self._jacobians(0 * v.real)
        ahead, back = (
            np.array([self._jacobians(k * w) for w in (v.real, v.imag)]) for k in (1, -1)
        )
        along = ((ahead - back)[0] + 1j * (ahead - back)[1]) / 2
        cubic = _times((ahead + back).sum(axis=0) - 4 * jacobian, v)
        mean = self._periodic(_times(along, v.conj()).real)
        h11, tau = mean[:-1].reshape(v.shape), mean[-1]
        if not multiplier.imag:
            h20, tau = h11, 1.5 * tau
        else:
            h20 = self._twisted(_times(along, v), multiplier**2)
        terms = (
            cubic / 2,
            _times(along, h11),
            _times(along.conj(), h20) / 2,
            tau * _times(jacobian, v),
        )
        peak = np.abs(v / sizes).argmax()
        unit, *parts = (self._twisted(each, near).flat[peak] for each in (v @ self.mass.T, *terms))
        return np.array(parts) / unit * self.period

    def _jacobians(self, change: np.ndarray) -> np.ndarray:
        entries = self.scheme.field.linearised(self.states + change, change, self.p)[0]
        return as_array(entries, len(self.mass))

    def _periodic(self, rates: np.ndarray) -> np.ndarray:
        """(h, tau) with L(1) h - tau T f = T rates."""
        return self.factors.solve(np.append(self.spans[:, None] * rates, 0.0))

    def _twisted(self, rates: np.ndarray, factor: complex) -> np.ndarray:
        """h with L(factor) h = T rates: the periodic solution, plus a jump at s = 0."""
        periodic = self._periodic(rates.real) + 1j * self._periodic(rates.imag)
        n = len(self.mass)
        responses = self.responses * np.append(np.full(n, 1 / factor - 1), 1.0)
        # The jump is in proportion to h(1), and the phase is whatever keeps the period.
        conditions = np.diag(np.arange(n + 1) < n) - responses[-n - 1 :]
        weights = np.linalg.solve(conditions, periodic[-n - 1 :])
        return (periodic + responses @ weights)[:-1].reshape(rates.shape)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]
