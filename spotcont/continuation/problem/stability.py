"""A problem's test of stability: the eigenvalues of J - lambda M, unless it has another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spotcont.continuation.linalg import spectrum
from spotcont.continuation.linalg.matrices import shifted
from spotcont.continuation.problem.hooks import Matrix, Params, hook, own_hook
from spotcont.continuation.problem.system import SystemHooks


class StabilityHooks(SystemHooks):
    has_stability = True

    def unstable_count(self, x: np.ndarray, p: Params) -> int:
        """How many eigenvalues have a positive real part, with multiplicity."""
        return len(StabilityHooks.unstable_modes(self, x, p)[0])

    def unstable_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        """Those k eigenvalues, shape (k,), and null vectors of `characteristic`, shape (m, k)."""
        pencil, exact = (self.jacobian(x, p), self.mass(x, p)), self.supplies("jacobian")
        return spectrum.unstable_modes(*pencil, exact, self.arnoldi_shifts(x, p), self.lu_options())

    def reported_count(self, x: np.ndarray, p: Params, count: int) -> int:
        """The part of `unstable_count` that results show as `unstable`; by default all of it."""
        return count

    def reported_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        """The part of `unstable_modes` that goes with `reported_count`."""
        return self.unstable_modes(x, p)

    def arnoldi_shifts(self, x: np.ndarray, p: Params) -> Sequence[complex]:
        """Sparse problems: where to look for eigenvalues, besides along the real axis."""
        return ()

    def characteristic(self, x: np.ndarray, p: Params, eigenvalue: complex) -> Matrix:
        """An (m, m) matrix, analytic in `eigenvalue`, that is singular at the eigenvalues.

        The default is J - eigenvalue M. A problem with its own stability test overrides this,
        `unstable_count` and `unstable_modes`.
        """
        return shifted(self.jacobian(x, p), self.mass(x, p), eigenvalue)

    def watched_characteristic(self, x: np.ndarray, p: Params, eigenvalue: complex) -> Matrix:
        """Where results show only part of the count, the larger matrix that has every root."""
        return self.characteristic(x, p, eigenvalue)

    def reported_mode(self, mode: np.ndarray) -> np.ndarray:
        """What `point.mode` shows of a null vector of `watched_characteristic`."""
        return mode

    def describe_mode(self, x: np.ndarray, p: Params, mode: np.ndarray) -> str:
        """A few words on a null vector of `characteristic`, for instance "in phase"."""
        return ""

    def instabilities(self, x: np.ndarray, p: Params, unstable: int) -> tuple[str, ...]:
        """The mechanisms by which the solution is unstable, given its unstable count."""
        return ("eigenvalue",) if unstable else ()

    def first_lyapunov(
        self, x: np.ndarray, p: Params, omega: float, mode: np.ndarray
    ) -> tuple[float, float] | None:
        """A problem with its own stability test: the first Lyapunov coefficient at a Hopf point,
        and a bound on its error. None where it is not defined.
        """
        return None


class StabilityTest:
    """Counts the roots of det T(lambda) = 0 in the right half plane, and says what they mean.

    T is J - lambda M unless `own_matrix`. Without `own_count` the engine may count the roots from
    a Jacobian that it holds already. Results may show only a part of the count, the reported one.
    """

    def __init__(self, problem: StabilityHooks) -> None:
        self.enabled = problem.has_stability
        self.own_count = problem.supplies("unstable_count") or problem.supplies("unstable_modes")
        self.own_matrix = problem.supplies("characteristic")
        self.of_jacobian = not (self.own_count or self.own_matrix)
        self.count = hook(problem, "unstable_count")
        self.modes = hook(problem, "unstable_modes")
        self.matrix = hook(problem, "watched_characteristic")
        self.mechanisms = hook(problem, "instabilities")
        self.reported_count = own_hook(problem, "reported_count")
        self.reported_modes = problem.reported_modes
        self.reported_mode, self.describe_mode = problem.reported_mode, problem.describe_mode
        self.first_lyapunov = own_hook(problem, "first_lyapunov")

    def slope(self, x: np.ndarray, p: Params, eigenvalue: complex, matrix: Matrix) -> Matrix:
        """dT / d lambda, where `matrix` is T."""
        step = 1e-6j * max(abs(eigenvalue), 1e-2) if self.own_matrix else 1j
        return (self.matrix(x, p, eigenvalue + step) - matrix) / step
