"""What a discretisation in space offers. It knows nothing of the equations."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.problem import Matrix, Symmetry

# The coefficient, a number or one value at each quadrature point, of (d_a test) (d_b trial), by
# (a, b). Index 0 takes no derivative, 1 is d/dx and 2 is d/dy.
Form = Mapping[tuple[int, int], Any]
Sampler = Callable[[np.ndarray], np.ndarray]  # from points (q, dimension) to values (..., q)


class Side(NamedTuple):
    """A part of the wall. The basis functions `nodes` are orthogonal on it, and the rest vanish."""

    points: np.ndarray  # (q, dimension)
    weights: np.ndarray  # (q,)
    trace: Any  # sparse (q, size): the basis at the points
    nodes: np.ndarray


class Space(ABC):
    """`size` basis functions on a domain, with a quadrature rule and a diagonal mass matrix.

    A space is immutable, and registered so that results can be saved. Coefficients have the shape
    (..., size), and values at the Q quadrature points have the shape (..., Q).
    """

    domain: Any
    dimension: int
    size: int
    points: np.ndarray  # (Q, dimension)
    weights: np.ndarray  # (Q,)
    mass: np.ndarray  # (size,)
    sides: Mapping[str, Side]  # "left", "right", "bottom" and "top", or else "wall"
    reach: np.ndarray  # (Q,): the largest wavenumber of an eigenfunction that is resolved there
    dense = False  # whether matrices are arrays, and not sparse
    eigenvalues: np.ndarray | None = None  # (size,), if the basis is -Laplacian's eigenfunctions

    @abstractmethod
    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """At the quadrature points."""

    @abstractmethod
    def gradient(self, coefficients: np.ndarray) -> np.ndarray:
        """At the quadrature points, shape (dimension, ..., Q)."""

    @abstractmethod
    def load(self, values: np.ndarray) -> np.ndarray:
        """The integral of `values` times each basis function."""

    @abstractmethod
    def load_gradient(self, vectors: np.ndarray) -> np.ndarray:
        """The integral of `vectors` (dimension, ..., Q) dotted with each function's gradient."""

    @abstractmethod
    def matrix(self, form: Form) -> Matrix:
        """The integrals of a bilinear form, with a row for each test function."""

    @abstractmethod
    def evaluate(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """At any points (q, dimension) of the domain or its wall, shape (..., q)."""

    @abstractmethod
    def drawing(self) -> tuple[np.ndarray, np.ndarray]:
        """Points that reach the wall and show every peak, and the cells (k, dimension + 1)."""

    @abstractmethod
    def on(self, domain: Any) -> Space:
        """The same basis, stretched onto the domain at other values of its parameters."""

    @abstractmethod
    def error(self, coefficients: np.ndarray) -> float:
        """An estimate of the largest error of these fields (m, size), in their own units."""

    @abstractmethod
    def adapted(self, coefficients: np.ndarray, error: float, wavenumbers: np.ndarray) -> Space:
        """A space, finer or coarser, that should hold these fields (m, size) to about `error`.

        Its `reach` exceeds `wavenumbers`, which are given at this one's quadrature points. It has
        the domain's symmetries. The caller checks the outcome, and asks again if need be.
        """

    def lasting_error(self, coefficients: np.ndarray) -> float:
        """The error at singularities, where `adapted` has given up and `error` does not look."""
        return 0.0

    def symmetries(self) -> Sequence[Symmetry]:
        """The domain's rotations and reflections but the identity, as maps of the coefficients."""
        return ()

    def clipped(self, points: np.ndarray) -> np.ndarray:
        """The points, with those beyond the wall moved onto it or made NaN."""
        return np.where(self.domain.wall_distance(points)[:, None] < 0, np.nan, points)

    def drawn(self, coefficients: np.ndarray) -> np.ndarray:
        """The values at the points of `drawing`."""
        return self.evaluate(coefficients, self.drawing()[0])

    def project(self, function: Sampler) -> np.ndarray:
        """The coefficients of a function of points."""
        return self.load(function(self.points)) / self.mass

    def transfer(self, coefficients: np.ndarray, onto: Space) -> np.ndarray:
        """The same fields in another space on the same domain."""
        return onto.project(lambda points: self.evaluate(coefficients, points))

    @cached_property
    def stiffness(self) -> Matrix:
        """The weak form of minus the Laplacian."""
        return self.matrix({(a, a): 1.0 for a in range(1, self.dimension + 1)})

    @cached_property
    def order(self) -> np.ndarray | None:
        """The functions in an order of elimination that keeps factors sparse, if one is known."""
        return None if self.eigenvalues is None else np.arange(self.size)

    @cached_property
    def constant(self) -> np.ndarray:
        """The coefficients of the function 1."""
        return self.project(lambda points: np.ones(len(points)))
