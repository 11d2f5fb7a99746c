"""The core problem: the steady radial profile of one spot, in core units.

    Lap V + F(U, V) = 0,    Lap U + G(U, V) + a1 exp(-rho^2 / 2) / (2 pi) + feed - decay U = 0.

`feed` and `decay` are the terms of order eps^2. Beyond the spot G vanishes, and
U = S K + chi I - feed P in the functions of `far_field`, which is S log rho + chi at order 1.
By Green's identity the strength is S = -(integral of (G + the Gaussian) I rho).

The state is V and U on the grid, then U at the edge. The equations are in integral form, so
their conditioning does not depend on the grid. For Schnakenberg's kinetics at order 1 this is the
core problem of Wong and Ward, arXiv:2009.07882.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.spots.core.grid import RadialGrid, radial_grid
from spotcont.spots.core.kinetics import AboveBackground, Kinetics

# Of |S|. In a spot U is over ten times that, so the floor acts only far out in the tail.
FLOOR = 0.15


@dataclass(frozen=True, eq=False)
class Lineage:
    """Kinetics with parameters, and one core of theirs from which all others are continued."""

    kinetics: Callable[[tuple[float, ...]], Kinetics]  # at these values of the parameters
    values: tuple[float, ...]  # those of the first core
    grid: RadialGrid
    strength: float
    state: np.ndarray
    unit: float  # the strength, with its sign, of a spot like Schnakenberg's at S = 1
    height: float  # the size of V, in which that spot is 0.44 high
    # The strengths, given a1, up to which cores are accurate and are computed at all. Without
    # them each core is judged by its shape.
    limits: Callable[[float], tuple[float, float]] | None = None
    # For each parameter, None or the powers of it by which it merely scales U and V.
    powers: tuple[tuple[float, float] | None, ...] = ()
    spans: tuple[float, ...] = ()  # the last parameters are coordinates, with these typical ranges


def unpack(state: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """V, U and U at the edge."""
    size = len(state) // 2
    return state[:size], state[size:-1], state[-1]


@dataclass(frozen=True)
class CoreEquations:
    """The core problem with everything given but the strength. V is measured from `background`."""

    lineage: Lineage
    values: tuple[float, ...]  # of the kinetics' parameters
    a1: float = 0.0
    feed: float = 0.0
    decay: float = 0.0
    background: float = 0.0
    bend: float = 0.0  # of the wall that the spot sits on; see `far_field`

    def __getstate__(self) -> dict[str, Any]:
        """Without tables, or anything else that has been worked out."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def kinetics(self) -> Kinetics:
        kinetics = self.lineage.kinetics(self.values)
        return AboveBackground(kinetics, self.background) if self.background else kinetics

    @cached_property
    def grid(self) -> RadialGrid:
        return radial_grid(self.lineage.grid.width, self.bend) if self.bend else self.lineage.grid

    @cached_property
    def similarity(self) -> tuple[tuple[float, ...], float, float]:
        """Other values with the same cores but for a factor on U and one on V, and those factors.

        Each parameter that is a mere scaling goes back to its value in the first core.
        """
        values, u_gain, v_gain = list(self.values), 1.0, 1.0
        for k, powers in enumerate(self.lineage.powers):
            first = self.lineage.values[k]
            if powers == (0, 0):
                values[k] = first
            elif powers and values[k] * first > 0:
                ratio, values[k] = values[k] / first, first
                u_gain, v_gain = u_gain * ratio ** powers[0], v_gain * ratio ** powers[1]
        return tuple(values), u_gain, v_gain

    @cached_property
    def unit(self) -> float:
        """The natural strength, with its sign."""
        return self.lineage.unit * self.similarity[1]

    @property
    def rate(self) -> float:
        """The natural growth rate."""
        return self.grid.rate

    def uptake(self, strength: Any) -> Any:
        """What the spot draws from afar and from its own source, in units; 0 as it vanishes."""
        return (strength + self.a1 / (2 * np.pi)) / self.unit

    def strength(self, uptake: Any) -> Any:
        """The inverse of `uptake`."""
        return uptake * self.unit - self.a1 / (2 * np.pi)

    def floored(self, u: np.ndarray, strength: float) -> np.ndarray:
        """U as the kinetics see it.

        The logarithm of a spot that gives off u crosses zero in the tail, where the true u is
        positive and V is negligible. Kinetics that are singular there see a floor instead.
        """
        return np.maximum(u, -FLOOR * strength) if self.kinetics.singular and strength < 0 else u

    def slopes(self, state: np.ndarray, strength: float) -> tuple[np.ndarray, ...]:
        """F_U, F_V, G_U and G_V on the grid."""
        v, u, _ = unpack(state)
        seen = self.floored(u, strength)
        f_u, f_v, g_u, g_v = self.kinetics.slopes(seen, v)
        if seen is not u:
            f_u, g_u = f_u * (seen == u), g_u * (seen == u)
        return f_u, f_v, g_u, g_v

    @cached_property
    def edge_values(self) -> tuple[float, ...]:
        """`far_field` at the edge."""
        return tuple(map(float, self.grid.far_field(self.decay, self.grid.radius)))

    def regular(self, m: int) -> np.ndarray:
        """On the grid, the solution of angular mode m that starts as rho^m, without reactions."""
        from scipy.special import hyp0f1

        rho = self.grid.rho
        return rho**m * hyp0f1(m + 1, self.decay * rho**2 / 4) if self.decay else rho**m

    @cached_property
    def _flux_weights(self) -> np.ndarray:
        return self.grid.weights * self.grid.far_field(self.decay, self.grid.rho)[0]

    @cached_property
    def _supply(self) -> np.ndarray:
        return self.feed + self.a1 * np.exp(-(self.grid.rho**2) / 2) / (2 * np.pi)

    def residual(self, state: np.ndarray, strength: float) -> np.ndarray:
        grid, (v, u, edge) = self.grid, unpack(state)
        f, g = self.kinetics.rates(self.floored(u, strength), v)
        residual, n = state.copy(), grid.size
        residual[:n] -= grid.inverse_helmholtz.dot(f + grid.rate * v)
        residual[n:-1] += grid.inverse_laplacian.dot(g + self._supply - self.decay * u) - edge
        source = self.a1 * math.exp(self.decay / 2) / (2 * math.pi)
        residual[-1] = -self._flux_weights.dot(g) - source - strength
        return residual

    def jacobian(self, state: np.ndarray, strength: float) -> np.ndarray:
        grid, n = self.grid, self.grid.size
        f_u, f_v, g_u, g_v = self.slopes(state, strength)
        matrix = np.empty((2 * n + 1, 2 * n + 1), order="F")
        matrix[:n, :n] = grid.identity - grid.inverse_helmholtz * (f_v + grid.rate)
        matrix[:n, n:-1] = grid.inverse_helmholtz * -f_u
        matrix[n:-1, :n] = grid.inverse_laplacian * g_v
        matrix[n:-1, n:-1] = grid.identity + grid.inverse_laplacian * (g_u - self.decay)
        matrix[-1, :n], matrix[-1, n:-1] = -self._flux_weights * g_v, -self._flux_weights * g_u
        matrix[:, -1], matrix[n:-1, -1] = 0, -1
        return matrix
