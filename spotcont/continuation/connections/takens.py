"""The small loops beside a Bogdanov-Takens point.

There the flow is that of w'' = 4 k^2 w + tau w' + a w^2 + b w w' about the saddle, where tau and
-4 k^2 are the sum and the product of its two small eigenvalues. Melnikov's method gives the loop

    w = A sech(k t)^2,        A = -6 k^2 / a,        where tau = -4 b A / 7.

So the parameters of a loop are those of the equilibrium with that sum and product.
"""

from __future__ import annotations

import numpy as np

from spotcont.continuation.connections.curve import Link
from spotcont.continuation.connections.path import TimeMesh
from spotcont.continuation.connections.saddles import Pencil
from spotcont.continuation.flow import differenced
from spotcont.continuation.linalg.lu import DenseLU
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.collocation.vector_field import VectorField
from spotcont.continuation.problem import Params

AMPLITUDE = 2e-3  # of the first loop, in sizes of the unknowns; a smaller one is lost in rounding
SLOW = 0.03  # its tau, and its rate, beside the next larger rate
NEAR = 3e-3  # of the bounds: the furthest that it lies from the point
DEGENERATE = 1e-6


class Unfolding:
    """Equilibria near such a point, as vectors z = (state, two parameters) of these `sizes`."""

    def __init__(self, field: VectorField, p: Params, setup: Setup, sizes: np.ndarray) -> None:
        self.field, self.params, self.free, self.sizes = field, dict(p), setup.free, sizes

    def parameters(self, z: np.ndarray) -> dict[str, float]:
        return self.params | dict(zip(self.free, z[-2:].tolist(), strict=True))

    def saddle(self, z: np.ndarray) -> Pencil:
        return Pencil(self.field, z[:-2], self.parameters(z), self.sizes[:-2])

    def equations(self, z: np.ndarray) -> np.ndarray:
        """The rates, and the sum and the product of the two smallest eigenvalues."""
        first, second = sorted(self.saddle(z).values, key=abs)[:2]
        rates = self.field.rates(z[None, :-2], self.parameters(z))[0]
        return np.append(rates, [(first + second).real, (first * second).real])

    def solved(self, z: np.ndarray, trace: float = 0.0, product: float = 0.0) -> np.ndarray:
        target = np.append(0 * z[:-2], [trace, product])

        def linearise(at: np.ndarray) -> Correction:
            factors = DenseLU(differenced(self.equations, at, self.sizes), self.sizes)
            return lambda near: factors.solve(target - self.equations(near))

        tolerance = 1e-11 if self.field.system.exact else 1e-8
        newton = Newton(linearise, self._norm, tolerance, longest=0.2, keep=0.1, growth=2.0)
        return newton.solve(z)

    def loop(self, z: np.ndarray, share: float) -> tuple[Link, dict[str, float]]:
        """A guess of a loop beside the point z, with this share of the usual amplitude."""
        saddle, units = self.saddle(z), self.sizes[:-2]
        left, singular, right = np.linalg.svd(saddle.jacobian)
        along = right[-1] / np.abs(right[-1]).max()
        across = right[:-1].T @ (left[:, :-1].T @ saddle.mass @ along / singular[:-1])
        move = 1e-4 * np.append(along * units, [0.0, 0.0])
        here, ahead, back = (self.equations(z + side * move)[-2:] for side in (0, 1, -1))
        b, a = (ahead - back) / 2e-4 * (1.0, -0.5)
        bend = np.abs(ahead + back - 2 * here)[1] / 1e-8
        if abs(a) <= DEGENERATE * (bend + b * b):
            raise ValueError(
                "this Bogdanov-Takens point has no quadratic term, as happens with a symmetry, so"
                " its loops are not the usual ones. Start from a family of orbits or a Connection"
            )
        others = np.array(sorted(saddle.values, key=abs)[2:])
        rates = [np.sqrt(AMPLITUDE * abs(a) / 6), *(SLOW * np.abs(others))]
        k = min(*rates, SLOW * abs(a) / (abs(b) + 1e-300)) * np.sqrt(share)
        while True:
            height = -6 * k * k / a
            rest = self.solved(z, -4 * b * height / 7, -4 * k * k)
            if (far := np.abs((rest - z) / self.sizes)[-2:].max()) <= NEAR * max(share, 1.0):
                break
            k *= 0.9 * np.sqrt(NEAR / far)
        mesh = TimeMesh(np.sinh(np.linspace(-2.5, 2.5, 21)) / k)
        w = height / np.cosh(k * mesh.times) ** 2
        u = np.outer(w, along) + np.outer(-2 * k * w * np.tanh(k * mesh.times), across)
        unstable = 1 + int(np.count_nonzero(others.real > 0))
        return Link(mesh, u * units, rest[None, :-2], 0 * units, unstable), self.parameters(rest)

    def _norm(self, step: np.ndarray, z: np.ndarray) -> float:
        return float(np.abs(step / self.sizes).max())
