"""The few scalar equations that single out a special point among the equilibria.

    fold            G(J) = 0
    Hopf            Re G(J - i omega M) = 0,   Im G(J - i omega M) / omega = 0
    branch point    G([F_x F_p]) = 0, with F + B beta = 0 in place of F = 0
    threshold       the problem's own function = 0

G is the corner of a minimally augmented system, which stays well conditioned through cusps and
Bogdanov-Takens points (Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria, 2000).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from spotcont.continuation.arclength.solution_curve import SolutionCurve
from spotcont.continuation.detection.functions import ZERO_ROOTS
from spotcont.continuation.detection.lyapunov_schmidt import Reduction
from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.matrices import dense, is_implicit, scaled, shifted
from spotcont.continuation.linalg.null_space import null_space
from spotcont.continuation.loci.minimal_augmentation import MinimalAugmentation
from spotcont.continuation.problem import Params, Threshold

UNMOVED = 1e-9  # a corrector's last step, over which null vectors do not change
CANCELS = 1e-3  # of kappa's size; below it the exact slope in kappa loses digits
FAR_FROM_ZERO = 1e3  # differencing steps from kappa = 0, beyond which first-order slopes hold


class Condition:
    """`multiplicity` eigenvalues sit at zero all along the locus, or at each of +-i omega."""

    multiplicity = 0
    borders: MinimalAugmentation
    _vectors: tuple[np.ndarray, np.ndarray]
    _found_at: tuple[np.ndarray, Any] | None = None

    def __init__(self, curve: SolutionCurve) -> None:
        self.curve = curve

    def __call__(self, y: np.ndarray) -> np.ndarray:
        """Zero on the locus; one entry more than there are extra unknowns."""
        raise NotImplementedError

    def slopes(self, y: np.ndarray, directions: np.ndarray, step: float) -> np.ndarray:
        """Its derivatives along the columns of `directions`."""
        return np.array([_slope(self, y, along, step) for along in directions.T]).T

    def linearise(
        self, y: np.ndarray, jacobian: np.ndarray, second: np.ndarray, out: np.ndarray
    ) -> bool:
        """Write [its gradient, its value] into `out`; False where it cannot.

        `second[i, j]` is the derivative of the Jacobian's entry in (x, parameters), and the entry.
        """
        return False

    def unfolding(self) -> np.ndarray:
        """The derivative of the equations in the extra unknowns, shape (n, extras)."""
        return np.zeros((self.curve.n, self.curve.first_parameter - self.curve.n))

    def follow(self, y: np.ndarray) -> bool:
        """Keep the borders fit for use near y. True if they changed."""
        return False

    def defect(self, y: np.ndarray) -> float:
        """The scaled size of what should vanish too, as long as the degeneracy persists."""
        return 0.0

    def _still_at(self, y: np.ndarray) -> bool:
        """Whether the null vectors last found will do at y. If not, the caller renews them."""
        borders = getattr(self, "borders", None)
        last, self._found_at = self._found_at, (y, borders and borders.right)
        if last and last[1] is self._found_at[1] and self.curve.norm(y - last[0]) < UNMOVED:
            self._found_at = last
            return True
        return False

    def _expanded(self, y: np.ndarray, matrix: np.ndarray, second: np.ndarray) -> np.ndarray:
        """[dG, G] from the second derivatives. The null vectors are kept for y."""
        right, left, gap = self.borders.expand(matrix)
        self._vectors, self._found_at = (right, left), (y, self.borders.right)
        row = -left[:, 0].dot(right[:, 0].dot(second))
        row[-1] = gap.item(0)
        return row

    def _split(self, y: np.ndarray) -> tuple[np.ndarray, Params]:
        return y[: self.curve.n], self.curve.parameters(y)

    def _jacobian(self, y: np.ndarray) -> Any:
        matrix = self.curve.jacobian(*self._split(y))
        return dense(matrix) if is_implicit(matrix) else matrix


def _slope(
    function: Callable[[np.ndarray], np.ndarray], y: np.ndarray, along: np.ndarray, step: float
) -> np.ndarray:
    """A derivative by differences, from one side where the other is out of range."""
    size = 1

    def value(distance: float) -> np.ndarray:
        nonlocal size
        try:
            size = len(result := function(y + distance * along))
        except NUMERICAL:
            return np.full(size, np.nan)
        return result

    return differences.derivative(value, step)


class AtThreshold(Condition):
    def __init__(self, curve: SolutionCurve, threshold: Threshold) -> None:
        super().__init__(curve)
        self.threshold = threshold
        self.multiplicity = ZERO_ROOTS.get(threshold.kind, 0)

    def __call__(self, y: np.ndarray) -> np.ndarray:
        return np.array(
            [self.curve.diagnostics.thresholds(*self._split(y)).get(self.threshold, np.nan)]
        )


class AtFold(Condition):
    multiplicity = 1

    def __init__(self, curve: SolutionCurve, y: np.ndarray) -> None:
        super().__init__(curve)
        rows, columns = 1 / curve.row_sizes(y), 1 / curve.scale.weights[: curve.n]
        matrix = scaled(self._jacobian(y), rows, columns)
        right, left = null_space(matrix, [0 * matrix], curve.lu_options, least=1)
        self.borders = MinimalAugmentation(
            right[:, :1], left[:, :1], rows, columns, curve.lu_options
        )

    def __call__(self, y: np.ndarray) -> np.ndarray:
        return self.borders.solve(self._jacobian(y))[1][0]

    def follow(self, y: np.ndarray) -> bool:
        return self.borders.follow(*self.null_vectors(y))

    def slopes(self, y: np.ndarray, directions: np.ndarray, step: float) -> np.ndarray:
        right, left = self.null_vectors(y)
        v, w = right[:, 0], -left.T

        def first_order(near: np.ndarray) -> np.ndarray:
            return w.dot(self._jacobian(near) @ v)

        return np.array([_slope(first_order, y, along, step) for along in directions.T]).T

    def linearise(
        self, y: np.ndarray, jacobian: np.ndarray, second: np.ndarray, out: np.ndarray
    ) -> bool:
        out[0] = self._expanded(y, jacobian, second)
        return True

    def null_vectors(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self._still_at(y):
            self._vectors = self.borders.expand(self._jacobian(y))[:2]
        return self._vectors


class AtBranchPoint(Condition):
    """[F_x F_p] loses rank k. The equations gain k unfolding terms, which must stay at zero."""

    def __init__(self, curve: SolutionCurve, reduction: Reduction) -> None:
        super().__init__(curve)
        self.multiplicity, self._rate = reduction.dimension, reduction.rate
        right = np.column_stack([reduction.axis, reduction.across])
        self.borders = MinimalAugmentation(
            right, reduction.left, reduction.rows, reduction.units, curve.lu_options
        )
        self.borders.align(reduction.crossing, first=1)

    def __call__(self, y: np.ndarray) -> np.ndarray:
        gaps = self.borders.solve(*self._matrix(y))[1]
        return np.append(gaps[:, 0], gaps[0, 1])

    def unfolding(self) -> np.ndarray:
        return self._rate * self.borders.column_border

    def follow(self, y: np.ndarray) -> bool:
        return self.borders.follow(*self.borders.expand(*self._matrix(y))[:2])

    def defect(self, y: np.ndarray) -> float:
        gaps = self.borders.solve(*self._matrix(y))[1] / self._rate
        return max(np.abs(gaps).max(), 1e3 * np.abs(y[self.curve.n : -2]).max())

    def crossing_direction(self, y: np.ndarray) -> np.ndarray:
        """A kernel vector in (x, first parameter) along which that parameter moves."""
        kernel = self.borders.solve(*self._matrix(y))[0]
        return kernel @ kernel[-1]

    def _matrix(self, y: np.ndarray) -> tuple[Any, np.ndarray]:
        name = self.curve.free[0]
        return self._jacobian(y), self.curve.parameter_derivative(*self._split(y), name)


class OnAxis(Condition):
    """The characteristic matrix is singular at i omega; the extra unknown is kappa = omega^2.

    With real borders g(lambda) is real on the real axis, so its even part and its odd part over
    lambda are smooth functions of kappa, through kappa = 0 where the Hopf curve ends.
    """

    def __init__(
        self,
        curve: SolutionCurve,
        y: np.ndarray,
        omega: float,
        least: int = 1,
        most: int | None = None,
    ) -> None:
        """`least` and `most` bound the multiplicity, where more is known of it."""
        super().__init__(curve)
        self._own = curve.test.own_matrix
        matrix = self.matrix(y, 1j * omega if omega else 0.0)
        rows = columns = np.ones(matrix.shape[0])
        if not self._own:
            rows, columns = 1 / curve.row_sizes(y), 1 / curve.scale.weights[: curve.n]
        slope = self.slope(y, 1j * omega)
        change = scaled(slope, rows, columns) * (omega or 1.0)
        right, left = null_space(scaled(matrix, rows, columns), [change], curve.lu_options, least)
        right, left = right[:, :most], left[:, :most]
        self.multiplicity = right.shape[1]
        if not self.multiplicity:
            return
        self.borders = MinimalAugmentation(right, left, rows, columns, curve.lu_options)
        self._rate = np.linalg.norm(change @ right, axis=0).max()
        if self.multiplicity > 1:
            right, left, _ = self.borders.expand(matrix)
            self.borders.align(left.T @ (slope @ right))

    def __call__(self, y: np.ndarray) -> np.ndarray:
        omega = self._frequency(y)
        if y[self.curve.n] > -0.5 * omega * omega:
            gap = self.borders.solve(self.matrix(y, 1j * omega))[1][0, 0]
            return np.array([gap.real, gap.imag / omega])
        plus, minus = (self.borders.solve(self.matrix(y, s))[1][0, 0].real for s in (omega, -omega))
        return np.array([plus + minus, (plus - minus) / omega]) / 2

    def follow(self, y: np.ndarray) -> bool:
        return self.borders.follow(*self.null_vectors(y))

    def slopes(self, y: np.ndarray, directions: np.ndarray, step: float) -> np.ndarray:
        n = self.curve.n
        if self._own or not y[n] > FAR_FROM_ZERO * step * np.abs(directions[n]).max():
            return super().slopes(y, directions, step)  # kappa is not smooth in omega at zero
        right, left = self.null_vectors(y)
        v, w, system = right[:, 0], -left[:, 0], self.curve.system
        plain = w.dot(v) if system.mass(*self._split(y)) is None else None

        def first_order(near: np.ndarray) -> np.ndarray:
            omega = near.item(n) ** 0.5
            inertia = w.dot(system.mass(*self._split(near)) @ v) if plain is None else plain
            gap = complex(w.dot(self._jacobian(near) @ v) - 1j * omega * inertia)
            return np.array([gap.real, gap.imag / omega])

        return np.array([_slope(first_order, y, along, step) for along in directions.T]).T

    def linearise(
        self, y: np.ndarray, jacobian: np.ndarray, second: np.ndarray, out: np.ndarray
    ) -> bool:
        n = self.curve.n
        if self.multiplicity > 1 or not y.item(n) > CANCELS * self.curve.scale.sizes.item(n):
            return False
        omega = y.item(n) ** 0.5
        row = self._expanded(y, shifted(jacobian, None, 1j * omega), second)
        right, left = self._vectors
        by_kappa = 0.5j * left[:, 0].dot(right[:, 0]) / omega
        parts = row.view(float).reshape(-1, 2).T
        out[:, :n], out[:, -3:] = parts[:, :n], parts[:, n:]
        out[:, n] = by_kappa.real, by_kappa.imag - 0.5 * out.item(1, -1) / omega**2
        out[1] /= omega
        return True

    def null_vectors(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self._still_at(y):
            self._vectors = self.borders.expand(self.matrix(y, 1j * self._frequency(y)))[:2]
        return self._vectors

    def defect(self, y: np.ndarray) -> float:
        if self.multiplicity == 1:
            return 0.0
        gaps = self.borders.solve(self.matrix(y, 1j * self._frequency(y)))[1]
        return float(np.abs(gaps).max() / self._rate)

    def mode(self, y: np.ndarray) -> np.ndarray:
        vector = self.null_vectors(y)[0][:, 0]
        return vector / np.linalg.norm(vector)

    def matrix(self, y: np.ndarray, eigenvalue: complex) -> Any:
        x, p = self._split(y)
        if not self._own:
            jacobian = self.curve.jacobian(x, p)
            jacobian = dense(jacobian) if is_implicit(jacobian) else jacobian
            return shifted(jacobian, self.curve.system.mass(x, p), eigenvalue)
        matrix = self.curve.test.matrix(x, p, eigenvalue)
        return matrix if eigenvalue else matrix.real

    def slope(self, y: np.ndarray, eigenvalue: complex) -> Any:
        x, p = self._split(y)
        matrix = self.curve.test.matrix(x, p, eigenvalue)
        slope = self.curve.test.slope(x, p, eigenvalue, matrix)
        return slope if eigenvalue else slope.real

    def _frequency(self, y: np.ndarray) -> float:
        n = self.curve.n
        floor = 1e-11 if self._own else 1e-15  # dividing by omega magnifies a problem's rounding
        return float(max(abs(y[n]), floor * self.curve.scale.sizes[n]) ** 0.5)
