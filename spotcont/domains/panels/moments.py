"""Exact integrals of polynomials against the Laplace kernels over straight panels.

A panel is x(t) = anchor + span t^p for t in [0, 1], with p = 3 at a corner and 1 elsewhere. Since
x - x(t) is a multiple of the product of tau - t over the p-th roots tau of (x - anchor) / span,
every integral reduces to Legendre functions of the second kind (DLMF 14.12.13):

    integral of P_n(u) / (v - u) du over [-1, 1] = 2 Q_n(v),
    integral of P_n(u) log(v - u) du = 2 (Q_(n+1)(v) - Q_(n-1)(v)) / (2 n + 1)    for n > 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from spotcont.domains.kernels import bessel

ORDER = 12  # Gauss nodes on a panel
# At a corner of angle a the density is a series in r^(pi / a) and r^(pi / (2 pi - a)), over r. In
# t = r^(1/3) it is a polynomial at right angles, and smooth enough at others.
CORNER_POWER = 3
NEAR_RADIUS = 3.0  # of the Bernstein ellipse within which the plain rule is corrected; empirical

_u, _w = legendre.leggauss(ORDER)
NODES, WEIGHTS = (_u + 1) / 2, _w / 2
# [n, j]: the Legendre coefficients of node j's cardinal polynomial, over the node's weight.
CARDINALS = (2 * np.arange(ORDER) + 1)[:, None] * legendre.legvander(_u, ORDER - 1).T

# Q_n's recurrence loses a factor radius^n, and beyond this radius a Gauss rule does better.
_RECURRENCE_RADIUS = 2.2
_far_u, _far_w = legendre.leggauss(28)
_FAR_WEIGHTS = _far_w[:, None] * legendre.legvander(_far_u, ORDER) / 2

# The tanh-sinh rule on [0, 1], which is blind to singularities at its ends.
_s = np.arange(-34, 35) / 12
_OUTER_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_s)))
_OUTER_WEIGHTS = np.pi * np.cosh(_s) * _OUTER_NODES * _OUTER_NODES[::-1] / 12


class Segments(NamedTuple):
    """Panels, as arrays of one shape."""

    anchor: np.ndarray
    span: np.ndarray
    power: np.ndarray

    def take(self, index: object) -> Segments:
        return Segments(*(part[index] for part in self))  # type: ignore[call-overload]

    def preimage(self, x: np.ndarray) -> np.ndarray:
        """The complex t nearest to [0, 1] at which x(t) = x."""
        t = (x - self.anchor) / self.span
        corner = np.broadcast_to(self.power > 1, t.shape)
        t[corner] **= 1 / CORNER_POWER
        return t

    def radius(self, x: np.ndarray) -> np.ndarray:
        """That of the Bernstein ellipse through x. The Gauss rule's error is radius^(-2 ORDER)."""
        return _bernstein(self.preimage(x))

    def distance(self, x: np.ndarray) -> np.ndarray:
        along = (x - self.anchor) / self.span
        return np.abs(self.span * (along - np.clip(along.real, 0, 1)))


def _bernstein(t: np.ndarray) -> np.ndarray:
    major = np.maximum(np.abs(t) + np.abs(t - 1), 1)
    return major + np.sqrt(major**2 - 1)


def kernel_integrals(
    offset: np.ndarray, span: np.ndarray, power: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What log|x - x_j| and 1 / (x - x_j) become if the Gauss rule is to be exact.

    The arguments have shape (m,), with offset = x - anchor. The results have shape (m, ORDER).
    """
    logarithm, cauchy = np.zeros((len(offset), ORDER)), np.zeros((len(offset), ORDER), complex)
    logarithm[:, 0] = np.log(np.abs(span))
    scaled = np.where(offset == 0, 1e-60, offset / span)
    for p in (1, CORNER_POWER):
        chosen = np.flatnonzero(power == p)
        for turn in np.exp(2j * np.pi * np.arange(p) / p):
            tau = scaled[chosen] ** (1 / p) * turn
            tau[tau == 1] += 1e-15j
            q = _second_kind(tau)
            logarithm[chosen, 0] += (tau * np.log(tau) - (tau - 1) * np.log(tau - 1)).real - 1
            logarithm[chosen, 1:] += (q[:, 2:] - q[:, :-2]).real / (2 * np.arange(1, ORDER) + 1)
            cauchy[chosen] += (2 * tau / (p * scaled[chosen] * span[chosen]))[:, None] * q[:, :-1]
    return logarithm @ CARDINALS, cauchy @ CARDINALS


class LogarithmErrors(NamedTuple):
    """Those of the plain rule, for each pair of a point x and a panel near it."""

    x: np.ndarray
    target: np.ndarray  # each pair's point
    nodes: np.ndarray  # and its nodes, shape (pairs, ORDER)
    r: np.ndarray
    errors: np.ndarray

    def correction(self, k: np.ndarray) -> np.ndarray:
        """What is added to K0(k r) / (2 pi)."""
        return self.errors * bessel.i0(k * self.r) / (2 * np.pi)


def logarithm_errors(panels: Segments, z: np.ndarray, x: np.ndarray) -> LogarithmErrors:
    """At points x, for panels with the nodes z."""
    # On a node both logarithms are infinite, and only their difference is wanted.
    x = np.where(np.isin(x, z), x + 1e-12 * panels.span[0], x)
    target, panel = np.nonzero(panels.radius(x[:, None]) < NEAR_RADIUS)
    anchor, span, power = panels.take(panel)
    nodes = ORDER * panel[:, None] + np.arange(ORDER)
    r = np.abs(x[target, None] - z[nodes])
    exact, _ = kernel_integrals(x[target] - anchor, span, power)
    return LogarithmErrors(x, target, nodes, r, np.log(r) - exact)


def _second_kind(tau: np.ndarray) -> np.ndarray:
    """Q_n(2 tau - 1) for n up to ORDER."""
    q = np.empty((len(tau), ORDER + 1), complex)
    near = _bernstein(tau) < _RECURRENCE_RADIUS
    q[~near] = (1 / (2 * tau[~near, None] - 1 - _far_u)) @ _FAR_WEIGHTS
    t = tau[near]
    v, first = 2 * t - 1, np.log(t / (t - 1)) / 2
    rows = [first, v * first - 1]
    for n in range(1, ORDER):
        rows.append(((2 * n + 1) * v * rows[n] - n * rows[n - 1]) / (n + 1))
    q[near] = np.array(rows).T
    return q


def galerkin_blocks(targets: Segments, sources: Segments) -> tuple[np.ndarray, np.ndarray]:
    """Both kernels between pairs of panels, integrated against the cardinal polynomials of both.

    Returns what log|x_i - x_j| and x'(t_i) / (x_i - x_j) become, each (pairs, ORDER, ORDER).
    """
    # The inner integral is singular, or nearly, where the target passes the source's ends.
    ends = np.array([sources.anchor, sources.anchor + sources.span])
    breaks = np.clip(((ends - targets.anchor) / targets.span).real, 0, 1).round(13)
    breaks = np.sort(breaks ** (1 / targets.power), axis=0)
    edges = np.vstack([np.zeros_like(breaks[0]), breaks, np.ones_like(breaks[0])]).T
    pair, part = np.nonzero(np.diff(edges) > 0)
    widths = np.diff(edges)[pair, part][:, None]
    t = edges[pair, part][:, None] + widths * _OUTER_NODES
    target, source = targets.take((pair, None)), sources.take((pair, None))
    offset = (target.anchor - source.anchor) + target.span * t**target.power
    flat = (each.ravel() for each in np.broadcast_arrays(offset, source.span, source.power))
    logarithm, cauchy = (each.reshape(*t.shape, ORDER) for each in kernel_integrals(*flat))
    cauchy *= (target.span * target.power * t ** (target.power - 1))[..., None]
    tests = legendre.legvander(2 * t - 1, ORDER - 1) @ CARDINALS
    tests = (tests * (widths * _OUTER_WEIGHTS)[..., None]).transpose(0, 2, 1)
    starts = np.flatnonzero(np.diff(pair, prepend=-1))
    return np.add.reduceat(tests @ logarithm, starts), np.add.reduceat(tests @ cauchy, starts)
