"""Unstable counts along a curve, by the cheapest route that the problem allows."""

from __future__ import annotations

from typing import Any

import numpy as np

from spotcont.continuation.arclength.node import Node
from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.linalg import spectrum
from spotcont.continuation.linalg.matrices import is_sparse
from spotcont.continuation.linalg.sizes import SMALL
from spotcont.continuation.problem import Params

NEARER = 0.5  # an eigenvalue this much nearer to the stable ones has become one of them; empirical


class Stability:
    """With `transparent` every eigenvalue is at hand; otherwise only a count is."""

    blurred = False  # True where counts are taken beside the curve, and change a little off place

    def __init__(self, enabled: bool, transparent: bool) -> None:
        self.enabled, self.transparent = enabled, enabled and transparent

    def count(self, node: Node) -> int:
        if node.count is None:
            if not self.enabled:
                return 0
            if self.transparent:
                node.count = spectrum.count_unstable(self.eigenvalues(node))
            else:
                node.count = self._ask(node)
        return node.count

    def eigenvalues(self, node: Node) -> list[complex]:
        """Those that can still cross, largest real part first."""
        raise NotImplementedError

    def mode(self, node: Node, omega: float) -> np.ndarray:
        """The vector of the eigenvalue i omega, where results show one."""
        return np.zeros(0)

    def crossings(self, first: Node, last: Node) -> int:
        """How many eigenvalues change sides. It exceeds the change in count if some go each way."""
        counts = self.count(first), self.count(last)
        jump = abs(counts[1] - counts[0])
        if not (self.transparent and min(counts)):
            return jump
        spectra = self.eigenvalues(first), self.eigenvalues(last)
        if max(counts) >= min(map(len, spectra)):
            return jump

        def stabilised(start: int, end: int) -> int:
            distances = np.abs(np.subtract.outer(spectra[start][: counts[start]], spectra[end]))
            nearest = np.minimum.reduceat(distances, (0, counts[end]), axis=1).tolist()
            return sum([stable < NEARER * unstable for unstable, stable in nearest])

        calmer = int(counts[1] < counts[0])
        return jump + 2 * stabilised(calmer, 1 - calmer)

    def undecided(self, node: Node) -> int:
        """How many real parts are zero to within their error."""
        if not self.transparent:
            return 0
        return sum([not value.real for value in self.eigenvalues(node)])

    def _ask(self, node: Node) -> int:
        raise NotImplementedError


class EquilibriumStability(Stability):
    """The eigenvalues come from the Jacobian at hand, unless the problem has its own count."""

    def __init__(self, curve: SolutionCurve, y: np.ndarray) -> None:
        self.curve, self.test = curve, curve.test
        super().__init__(
            curve.setup.options.stability and self.test.enabled, not self.test.own_count
        )
        if self.transparent and curve.n > SMALL:
            self.transparent = not is_sparse(curve.jacobian(y[: curve.n], curve.parameters(y)))

    def reported(self, node: Node) -> int:
        """The part of the count that results show."""
        if not self.test.reported_count:
            return self.count(node)
        return int(self.test.reported_count(*self.counted_at(node), self.count(node)))

    def eigenvalues(self, node: Node) -> list[complex]:
        if "eigenvalues" not in node.cache:
            exact, critical = self.curve.exact, self._critical(node)
            values = spectrum.eigenvalues(*self.pencil(node), exact, critical)
            # The corrector's Jacobian is one tiny step old, which matters to a neutral eigenvalue.
            doubt = 10 * node.lag * max(map(abs, [*values, *critical]), default=0.0)
            if doubt and values and min([abs(value.real) for value in values]) < doubt:
                fresh = self.pencil(Node(self.curve, node.y, node.direction))
                values = spectrum.eigenvalues(*fresh, exact, critical)
            node.cache["eigenvalues"] = values
        return node.cache["eigenvalues"]

    def pencil(self, node: Node) -> tuple[Any, Any]:
        factorised = "linear" in vars(node)
        jacobian = node.linear.jacobian if factorised else self.curve.jacobian(node.x, node.p)
        return jacobian, self.curve.system.mass(node.x, node.p)

    def mode(self, node: Node, omega: float) -> np.ndarray:
        values, vectors = spectrum.eigenpairs(*self.pencil(node))
        return vectors[:, np.argmin(np.abs(values - 1j * omega))]

    def counted_at(self, node: Node) -> tuple[np.ndarray, Params]:
        """The state and parameters that the node's count belongs to."""
        return node.x, node.p

    def _critical(self, node: Node) -> list[complex]:
        """The eigenvalues that stay on the axis all along the curve."""
        return []

    def _ask(self, node: Node) -> int:
        if not self.test.own_count and spectrum.diagonal_mass(
            self.curve.system.mass(node.x, node.p)
        ):
            inertia = node.linear.factors.core.positive_eigenvalues
            if inertia is not None:
                return inertia
        self.curve.work["counts"] += 1
        return int(self.test.count(node.x, node.p))
