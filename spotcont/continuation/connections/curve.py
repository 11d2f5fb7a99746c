"""Connections as a curve in y = (u, equilibria, free parameters), where x(t) = a + u(t).

    M du/dt = f(a + u, p)  at the Radau points,        f(a, p) = f(b, p) = 0,
    u(start) in the unstable space of a,               x(end) - b in the stable space of b,
    sum of (u - r) . dr/dt = 0,

where r is a nearby connection. A loop has one equilibrium, and b - a is then zero or whole turns of
angles. A ConnectionCurve is one chart: it holds the mesh, r and the two spaces fixed, so within a
step the equations do not change. The ends lie so near a and b that the spaces hardly matter.
"""

from __future__ import annotations

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.arclength.curve import ImplicitCurve, Linearisation
from spotcont.continuation.arclength.scaling import Scale
from spotcont.continuation.connections import adaptation
from spotcont.continuation.connections.adaptation import Tail
from spotcont.continuation.connections.elimination import Elimination
from spotcont.continuation.connections.path import RULE, TimeMesh
from spotcont.continuation.connections.saddles import Pencil
from spotcont.continuation.errors import NUMERICAL, original
from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.collocation.intervals import Intervals
from spotcont.continuation.orbits.collocation.vector_field import VectorField, as_array
from spotcont.continuation.problem import Params
from spotcont.support.kinds import Kind

# Steps are costly and the curves are smooth. A step of 1 changes the profile by SHAPE amplitudes,
# or crosses the bounds STRIDE times (both empirical).
SHAPE, STRIDE = 8.0, 2.5
STILL = 1e-3  # an unknown counts as moving by this share of what the liveliest one does
NARROWEST = 1e-3  # bounds count as at least this share of the parameter, or rounding would show


class Link(NamedTuple):
    """A connection, or a guess of one."""

    mesh: TimeMesh
    u: np.ndarray  # a row for each of the mesh's times
    rests: np.ndarray  # a, and b unless it is a loop
    turns: np.ndarray  # added to the last of those, it gives b
    unstable: int  # the dimension of a's unstable manifold, without a saddle-node's centre

    @property
    def end(self) -> np.ndarray:
        """The limit of u."""
        return self.rests[-1] + self.turns - self.rests[0]

    def at(self, t: np.ndarray) -> np.ndarray:
        """u at times within the mesh."""
        return self.mesh.sampled(self.u, t, self.end, (0.0, 0.0))

    @property
    def vector(self) -> np.ndarray:
        return np.append(self.u, self.rests)


class LinkScale(Scale):
    """The profile is measured by its present amplitude, so a loop may shrink by any factor."""

    def __init__(self, link: Link, extent: np.ndarray, widths: np.ndarray) -> None:
        self.extent = np.maximum(extent, np.abs(link.rests[0] + link.u).max(axis=0))
        amplitudes = np.abs(link.u).max(axis=0)
        self.amplitude = float((amplitudes / self.extent).max())
        self.units = np.maximum(amplitudes, STILL * self.amplitude * self.extent)
        self.widths, (count, n) = widths, link.u.shape
        rests = np.tile(self.extent, len(link.rests))
        self.sizes = np.concatenate([np.tile(self.units, count), rests, widths])
        self.weights = 1 / self.sizes
        self.weights[: count * n] /= SHAPE * math.sqrt(count * n)
        self.weights[count * n : -len(widths)] /= math.sqrt(len(rests))
        self.weights[count * n :] /= STRIDE
        self.metric = self.weights * self.weights

    def include(self, y: np.ndarray) -> None:
        """Each chart has a scale of its own."""


class ConnectionCurve(ImplicitCurve):
    """`extent` holds the sizes of the unknowns. With one free parameter it is a single solution."""

    scale: LinkScale
    costly = True
    centre = 0  # how many eigenvalues stay at zero

    def __init__(
        self, field: VectorField, link: Link, params: Params, setup: Setup, extent: np.ndarray
    ) -> None:
        super().__init__(params, setup, len(link.vector))
        self.field, self.exact = field, field.system.exact
        self.follows = Kind.HOMOCLINIC if len(link.rests) == 1 else Kind.HETEROCLINIC
        self.follows = Kind.FOLD if self.centre else self.follows
        self._chart(link, self.params, extent, [])

    def moved(self, y: np.ndarray, mesh: TimeMesh, saddles: list[Pencil]) -> ConnectionCurve:
        """The chart whose reference is y, with its `saddles`, on this mesh or another."""
        other = copy.copy(self)
        link = self.link_at(self.carried(y, mesh), mesh)
        other._chart(link, self.parameters(y), self.scale.extent, saddles)
        return other

    def link_at(self, y: np.ndarray, mesh: TimeMesh | None = None) -> Link:
        mesh, (count, n) = mesh or self.link.mesh, self.link.rests.shape
        rows = y[: (len(mesh.times) + count) * n].reshape(-1, n)
        return Link(mesh, rows[:-count], rows[-count:], *self.link[3:])

    def carried(self, vector: np.ndarray, mesh: TimeMesh, tangent: bool = False) -> np.ndarray:
        """A point of this chart, or a direction in it, on another mesh."""
        if mesh is self.link.mesh:
            return vector
        link = self.link_at(vector)
        end = link.end - link.turns * tangent
        u = link.mesh.sampled(link.u, mesh.times, end, self.rates(self.saddles))
        return np.append(u, vector[link.u.size :])

    def drift(self, y: np.ndarray) -> float:
        """How far the profile is from the chart's reference, in amplitudes."""
        return float(np.abs((self.link_at(y).u - self.link.u) / self.scale.units).max())

    def in_phase(self, direction: np.ndarray) -> np.ndarray:
        """A direction from another chart, less the shift in time that this one forbids."""
        size = len(self.phase_row)
        shift = self.phase_row @ direction[:size] / (self.phase_row @ self._velocity)
        return np.append(direction[:size] - shift * self._velocity, direction[size:])

    def saddles_at(self, y: np.ndarray) -> list[Pencil]:
        p, units = self.parameters(y), self.scale.units
        return [Pencil(self.field, x, p, units) for x in self.link_at(y).rests]

    def rates(self, saddles: list[Pencil]) -> tuple[float, float]:
        """At which the orbit leaves and arrives."""
        k = self.link.unstable
        return saddles[0].values[k + self.centre - 1].real, -saddles[-1].values[k].real

    def distances(self, link: Link) -> tuple[np.ndarray, np.ndarray]:
        """Of the mesh points from a and from b, in amplitudes."""
        u, units = link.u[:: RULE.degree], self.scale.units
        return np.abs(u / units).max(axis=1), np.abs((u - link.end) / units).max(axis=1)

    def tails(self, y: np.ndarray, saddles: list[Pencil]) -> list[Tail]:
        k, (head, tail) = self.link.unstable, self.distances(self.link_at(y))
        source, target = saddles[0].values, saddles[-1].values
        return [
            Tail(head, source[k - 1], max(-source[k].real, 1e-300)),
            Tail(tail[::-1], target[k], max(target[k - 1].real, 1e-300)),
        ]

    def error_ratios(self, y: np.ndarray) -> np.ndarray:
        link = self.link_at(y)
        nearest = np.minimum(*self.distances(link))
        return adaptation.error_ratios(link.mesh, link.u / self.scale.units, nearest)

    def excess(self, y: np.ndarray, saddles: list[Pencil]) -> float:
        """The logarithm of the worse end's error, over what is allowed."""
        widths, (head, tail) = self.link.mesh.widths, self.tails(y, saddles)
        return max(head.excess(widths)[0][0], tail.excess(widths[::-1])[0][0])

    def resolves(self, y: np.ndarray, saddles: list[Pencil]) -> bool:
        return self.excess(y, saddles) < 0.5 and self.error_ratios(y).max() < 3

    def suited(
        self, y: np.ndarray, saddles: list[Pencil], ahead: np.ndarray | None = None
    ) -> TimeMesh:
        """The mesh that y needs, and the nearby vector `ahead`. If possible it is this one."""
        link, ratios = self.link_at(y), self.error_ratios(y)
        if ahead is not None:
            ratios = np.maximum(ratios, self.error_ratios(ahead))
        states = link.rests[0] + link.u[:: RULE.degree]
        rate = max(np.abs(saddles[0].values).max(), 1 / np.ptp(link.mesh.points))
        values = self.field.eigenvalues(states, 0 * states, self.parameters(y), rate)
        growth = np.where(values.real > 0, np.abs(values), 0.0).max(axis=1)
        growth = (growth[1:] + growth[:-1]) / 2
        return adaptation.remeshed(link.mesh, ratios, growth, self.tails(y, saddles))

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        self.work["residuals"] += 1
        link, field = self.link_at(x), self.field
        mesh, count = link.mesh, len(link.rests)
        states = np.vstack([link.rests[0] + link.u[1:], link.rests])
        try:
            rates = field.rates(states, p)
            momenta = field.momenta(states[:-count], mesh.slopes(link.u), p)
            return np.concatenate(
                [
                    (momenta - mesh.durations * rates[:-count]).ravel(),
                    self.leaving @ link.u[0],
                    self.arriving @ (link.u[-1] - link.end),
                    rates[-count:].ravel(),
                    [self.phase_row @ (link.u - self.link.u).ravel()],
                    self._conditions(link.rests[0], p),
                ]
            )
        except NUMERICAL as error:
            self.last_error = original(error)
            return np.full(self.n + 1, np.nan)

    def factorised(self, y: np.ndarray, last_row: np.ndarray | None = None) -> Elimination:
        """The Jacobian at y, with one more row if there are two free parameters."""
        self.work["factorisations"] += 1
        link, p, field = self.link_at(y), self.parameters(y), self.field
        mesh, (count, n), size = link.mesh, link.rests.shape, link.u.size
        states = np.vstack([link.rests[0] + link.u[1:], link.rests])
        velocities = np.vstack([mesh.slopes(link.u) / mesh.durations, 0 * link.rests])
        jacobians, mass = field.linearised(states, velocities, p)
        jacobians = as_array(jacobians, n)
        if not np.isfinite(jacobians).all():
            raise FloatingPointError("the Jacobian is not finite along the connection")
        drives = np.stack([self._drive(states, velocities, p, name) for name in self.free], axis=-1)
        columns = np.zeros((len(states) - count, n, len(y) - size))
        columns[..., :n], columns[..., count * n :] = jacobians[:-count], drives[:-count]
        columns *= -mesh.durations[..., None]

        rows, head = np.zeros((len(y) - size + n, len(y))), len(self.leaving)
        ends = head + len(self.arriving)
        rows[:head, :n] = self.leaving
        rows[head:ends, size - n : size] = self.arriving
        if count > 1:
            rows[head:ends, size : self.n] = np.hstack([self.arriving, -self.arriving])
        for j in range(count):
            block = rows[ends + j * n : ends + (j + 1) * n]
            block[:, size + j * n : size + (j + 1) * n] = jacobians[j - count]
            block[:, self.n :] = drives[j - count]
        rows[(phase := ends + count * n), :size] = self.phase_row
        rows[phase + 1 : phase + 1 + self.centre, size:] = self._gradients(y[size:])
        if last_row is not None:
            rows[-1] = last_row
        if mass is not None and mass.ndim == 3:
            mass = mass[:-count]
        units = np.broadcast_to(self.scale.units, (len(mesh), n))
        intervals = Intervals(RULE, mesh.widths, (jacobians[:-count], mass), units)
        sizes = self.scale.sizes[size - n :]
        return Elimination(intervals, columns.reshape(size - n, -1), rows, sizes)

    def push(self, y: np.ndarray) -> np.ndarray:
        """A residual that drives the orbit aside as hard as it moves, unevenly along it."""
        link, units = self.link_at(y), self.scale.units
        moves = np.abs(link.mesh.slopes(link.u) / units).max(axis=1) * np.linspace(
            1, 2, len(link.u) - 1
        )
        pushes = np.outer(moves, units * (1.5 + generic(len(units))))
        momenta = self.field.momenta(link.rests[0] + link.u[1:], pushes, self.parameters(y))
        return np.append(momenta, np.zeros(len(y) - momenta.size))

    def adapt(self, y: np.ndarray) -> bool:
        return True  # the driver may move to a new chart

    def linearise(self, y: np.ndarray, direction: np.ndarray) -> Linearisation:
        return LinkLinearisation(self, y, direction)

    def _drive(self, states: np.ndarray, velocities: np.ndarray, p: Params, name: str) -> Any:
        """d(f - M dx/dt) / dp."""
        drive = self.field.drives(states, p, name)
        if self.field.mass(states, p) is None:
            return drive
        step = differences.STEP * (abs(p[name]) or 1.0)
        ahead, back = (
            self.field.momenta(states, velocities, {**p, name: p[name] + h}) for h in (step, -step)
        )
        return drive - (ahead - back) / (2 * step)

    def _conditions(self, rest: np.ndarray, p: Params) -> list[float]:
        """What else the equilibrium must satisfy."""
        return []

    def _gradients(self, others: np.ndarray) -> np.ndarray:
        """Of those conditions, in the equilibrium and the parameters."""
        return np.zeros((0, len(others)))

    def _chart(self, link: Link, p: Params, extent: np.ndarray, saddles: list[Pencil]) -> None:
        self.link, self.params = link, dict(p)
        self.n = self.first_parameter = link.u.size + link.rests.size
        self.bounds = dict(enumerate(self.setup.bounds.values(), self.n))
        self.start = self.join(link.vector, p)
        self.scale = LinkScale(link, extent, np.array([self._width(n, extent) for n in self.free]))
        self.saddles = saddles or self.saddles_at(self.start)
        self.leaving = self.saddles[0].beside(link.unstable + self.centre, leading=True)
        self.arriving = self.saddles[-1].beside(link.unstable, leading=False)
        velocities = link.mesh.slopes(link.u) / link.mesh.durations
        self._velocity = np.append(velocities[0], velocities)
        row = self._velocity / self.scale.sizes[: link.u.size]
        self.phase_row = row / np.linalg.norm(row) / self.scale.sizes[: link.u.size]

    def _width(self, name: str, extent: np.ndarray) -> float:
        """Of the bounds; without any, the change that would alter the rates by their own size."""
        value, (low, high) = self.params[name], self.setup.bounds[name]
        if math.isfinite(high - low):
            return max(self.setup.width(name, value), NARROWEST * abs(value))
        mesh, u = self.link[:2]
        states, velocities = self.link.rests[0] + u[1:], mesh.slopes(u) / mesh.durations
        momenta = np.abs(self.field.momenta(states, velocities, self.params)).max(axis=0)
        drives = np.abs(self._drive(states, velocities, self.params, name)).max(axis=0)
        felt = (drives > 0) & (momenta > 0)
        change = (momenta[felt] / drives[felt]).min() if felt.any() else 1.0
        return max(abs(value), change / np.abs(u / extent).max())


class CircleCurve(ConnectionCurve):
    """A saddle-node whose centre manifold returns to it. Its eigenvalue is held at zero, and the
    orbit may both leave and arrive along the centre direction.
    """

    centre = 1

    def tails(self, y: np.ndarray, saddles: list[Pencil]) -> list[Tail]:
        head, tail = self.distances(self.link_at(y))
        others = np.abs(np.delete(saddles[0].values.real, self.link.unstable))
        slowest = others.min(initial=np.inf)
        return [Tail(head, 0j, slowest), Tail(tail[::-1], 0j, slowest)]

    def _conditions(self, rest: np.ndarray, p: Params) -> list[float]:
        return [Pencil(self.field, rest, p, self.scale.units).values[self.link.unstable].real]

    def _gradients(self, others: np.ndarray) -> np.ndarray:
        n = len(self.scale.units)

        def condition(near: np.ndarray) -> np.ndarray:
            p = self.params | dict(zip(self.free, near[n:].tolist(), strict=True))
            return np.array(self._conditions(near[:n], p))

        steps = 1e-5 * np.diag(self.scale.sizes[-len(others) :])
        slopes = [(condition(others + h) - condition(others - h)) / (2 * h.sum()) for h in steps]
        return np.transpose(slopes)


class LinkLinearisation(Linearisation):
    def __init__(self, curve: ConnectionCurve, y: np.ndarray, direction: np.ndarray) -> None:
        self.curve, self.factors = curve, curve.factorised(y, curve.covector(direction))
        self.tangent = self.factors.solve(np.eye(1, len(y), len(y) - 1)[0])

    def step(self, y: np.ndarray) -> np.ndarray:
        residual = self.curve.residual(y[:-2], self.curve.parameters(y))
        return self.factors.solve(np.append(-residual, 0.0))
