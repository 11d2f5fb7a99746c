"""A mesh that slides with the fronts of an orbit.

On a fixed mesh a step can move a front by no more than its own width, however little the loop
changes. So the intervals' widths h become unknowns too, U = (u, h). A shift a_k of each mesh point
then leaves the orbit as it is, and changes U by

    G a = (a(s) du/ds,  a_(k+1) - a_k),        with a(s) linear between the mesh points.

The phase condition forbids a shift of the whole orbit. In its place all these shifts are forbidden,
G^T W (U - reference) = 0, in a metric W in which every interval counts the same. Newton's equations
are solved on the fixed mesh as before, and the part G a of their solution is given to the mesh.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg import differences
from spotcont.continuation.linalg.lu import DenseLU, lapack
from spotcont.continuation.orbits.collocation.scheme import Collocation
from spotcont.continuation.orbits.scheme import Scheme

GRADED = 5.0  # a mesh whose widths differ by less than this factor shows no front
STRETCH_SIZE = 3.0  # a change of every width by this many times itself counts as a step of 1
FAINT = 1e-8  # of its size: an unknown of one sign has fronts in its logarithm, down to here


def can_slide(scheme: Scheme) -> bool:
    """A forcing or a symmetry ties the mesh to the time."""
    if not isinstance(scheme, Collocation) or scheme.laps or len(scheme.mirror):
        return False
    return bool(scheme.widths.max() > GRADED * scheme.widths.min())


def counterpart(scheme: Scheme, here: Scheme, there: Scheme) -> Collocation:
    """The scheme after it has slid, as `here` did to become `there`."""
    assert isinstance(scheme, Collocation)
    assert isinstance(here, Collocation) and isinstance(there, Collocation)
    return scheme.remeshed(np.interp(scheme.mesh, here.mesh, there.mesh))


class SlidingMesh:
    """Vectors are y = (u, h, log period, parameters). `earlier` is the scheme that u came from.

    Where an unknown of one sign is small, its changes count up to `zoom` times as much in a step.
    """

    def __init__(
        self, scheme: Scheme, u: np.ndarray, extent: np.ndarray, earlier: Scheme, zoom: float
    ) -> None:
        assert isinstance(scheme, Collocation)
        self.scheme, self.earlier = scheme, earlier
        self.reference = np.append(u, scheme.widths)
        self._u, self._h = slice(len(u)), slice(len(u), len(self.reference))
        values = u.reshape(len(scheme.widths), -1, len(extent)) / extent
        one_sign = np.maximum(values.min(axis=(0, 1)), -values.max(axis=(0, 1))) > -FAINT
        local = np.where(one_sign, np.abs(values).max(axis=1), 1.0)
        self._shares = np.clip(STRETCH_SIZE * local, 1 / zoom, 1.0)
        units = (extent * np.maximum(local, FAINT))[:, None]
        self._units = units
        self._rows = self._hats(scheme, u) / (units**2 * values[0].size)
        self._stiffness = 1 / (STRETCH_SIZE * scheme.widths) ** 2
        self._tilt: tuple[np.ndarray, np.ndarray] | None = None

    def scheme_at(self, y: np.ndarray) -> Collocation:
        widths = y[self._h]
        if not widths.min() > 0:
            raise Unresolved("an interval of the mesh has closed")
        scheme = self.scheme.remeshed(np.concatenate([[0.0], widths[:-1].cumsum(), [1.0]]))
        scheme.widths = widths  # the differences of the mesh would lose a narrow one's digits
        return scheme

    def weights(self, sizes: np.ndarray) -> np.ndarray:
        widths, shares = self.scheme.widths, self._shares.repeat(self.scheme.rule.degree, axis=0)
        states = 1 / (sizes * shares * shares.size**0.5)
        return np.append(states, 1 / (STRETCH_SIZE * len(widths) ** 0.5 * widths))

    def largest(self, change: np.ndarray) -> float:
        """The greatest entry of a change of u, relative to its own size if it keeps one sign."""
        return float(np.abs(change.reshape(self._rows.shape[1:]) / self._units).max())

    def conditions(self, change: np.ndarray) -> np.ndarray:
        """G^T W change, one for each mesh point."""
        plain = self._products(change)
        return plain if self._tilt is None else plain - self._tilt[0] * self._along(change)

    def hold(self, chord: np.ndarray, normal: np.ndarray) -> None:
        """Tilt the conditions, so that they hold at the reference plus `chord` as well."""
        self._tilt = self._products(chord), normal / (normal @ chord)

    def held(self, y: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The same change of the orbit y with its mesh held, and so without the widths."""
        widths, hats = change[self._h], self._hats(self.scheme_at(y), y[self._u])
        shifts = np.cumsum(widths) - widths
        return np.delete(change - self._moved(hats, shifts, len(y)), self._h)

    def padded(self, change: np.ndarray) -> np.ndarray:
        """A change on a fixed mesh, with zeros for the widths."""
        return np.concatenate([change[self._u], 0 * self._stiffness, change[self._u.stop :]])

    def projector(self, y: np.ndarray) -> Callable[..., np.ndarray]:
        """What shifts the mesh in a change of y, until its `conditions` have the given values."""
        hats, b = self._hats(self.scheme_at(y), y[self._u]), self._stiffness
        (starts, above), (below, ends) = np.einsum("ajkl,bjkl->abj", self._rows, hats)
        solve = _cyclic(below - b, starts + b + np.roll(ends + b, 1), above - b)

        def plain(change: np.ndarray, values: Any = 0.0) -> np.ndarray:
            return change + self._moved(hats, solve(values - self._products(change)), len(y))

        if self._tilt is None:
            return plain
        shift = plain(0 * y, self._tilt[0])
        shift /= 1 - self._along(shift)
        return lambda *given: (change := plain(*given)) + shift * self._along(change)

    def _along(self, change: np.ndarray) -> float:
        assert self._tilt is not None
        return self._tilt[1] @ change[: len(self._tilt[1])]

    def _products(self, change: np.ndarray) -> np.ndarray:
        starts, ends = np.einsum(
            "ajkl,jkl->aj", self._rows, change[self._u].reshape(self._rows.shape[1:])
        )
        pull = self._stiffness * change[self._h]
        return starts - pull + np.roll(ends + pull, 1)

    def _moved(self, hats: np.ndarray, shifts: np.ndarray, length: int) -> np.ndarray:
        """G shifts."""
        later, change = np.append(shifts[1:], shifts[0]), np.zeros(length)
        change[self._u] = (hats[0].T * shifts + hats[1].T * later).T.ravel()
        change[self._h] = later - shifts
        return change

    @staticmethod
    def _hats(scheme: Collocation, u: np.ndarray) -> np.ndarray:
        """How u changes in each interval with a shift of its start, and of its end."""
        count, points = len(scheme.widths), scheme.rule.points[:, None]
        velocity = scheme.velocity(u).reshape(count, len(points), -1)
        return np.array([velocity * (1 - points), velocity * points])


class SlidingFactors:
    """Inverts the Jacobian of (R, the mesh's conditions, sum of h) with k more `rows`.

    `fixed` is the factorisation on the fixed mesh, with a phase condition and any k rows.
    """

    def __init__(
        self,
        mesh: SlidingMesh,
        y: np.ndarray,
        fixed: Any,
        rows: np.ndarray,
        residual: Callable[[np.ndarray], np.ndarray],
        norm: Callable[[np.ndarray], float],
    ) -> None:
        self.mesh, self.fixed, self._rows, self._project = mesh, fixed, rows, mesh.projector(y)
        k, self._size = len(rows), len(y) - len(mesh.scheme.widths) - 1 - len(rows)
        self._widths = y[self._size : -k - 1]
        self._free = np.empty((len(y), k))  # the directions in which the equations stay solved
        for index, unit in enumerate(np.eye(k, self._size + 1 + k, self._size + 1)):
            along = self._project(mesh.padded(fixed.solve(unit)))
            # A shift keeps the discrete orbit only to within its error, which a long one magnifies.
            defect = differences.derivative(
                lambda h, along=along: residual(y + h * along),  # type: ignore[misc]
                differences.STEP / norm(along),
            )
            self._free[:, index] = along - self._particular(defect)
        self._small = DenseLU(rows @ self._free)

    @property
    def sign(self) -> int:
        return int(getattr(self.fixed, "sign", 0) * self._small.sign)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        k = len(self._rows)
        change = 0 * rhs
        if rhs[:-k].any():
            change = self._particular(rhs[: self._size], rhs[self._size : -k - 1], rhs[-k - 1])
        return change + self._free @ self._small.solve(rhs[-k:] - self._rows @ change)

    def _particular(
        self, equations: np.ndarray, conditions: Any = 0.0, total: float = 0.0
    ) -> np.ndarray:
        k = len(self._rows)
        change = self.mesh.padded(self.fixed.solve(np.append(equations, np.zeros(1 + k))))
        # Wider intervals of a shorter period last as long, and leave R as it is.
        change[self._size : -k] += total * np.append(self._widths, -1.0)
        return self._project(change, conditions)


def _cyclic(below: np.ndarray, diagonal: np.ndarray, above: np.ndarray) -> Callable:
    """Solves with entries at (k + 1, k), (k, k) and (k, k + 1), where k runs round a circle."""
    count = len(diagonal)
    index = np.arange(count)
    place = np.minimum(2 * index, 2 * (count - index) - 1)  # which folds the circle into a band
    later, band = np.append(place[1:], 0), np.zeros((7, count), order="F")
    band[4, place], band[4 + later - place, place] = diagonal, below
    band[4 + place - later, later] = above
    band, pivots, _ = lapack().dgbtrf(band, 2, 2, overwrite_ab=1)
    order = np.argsort(place)
    return lambda rhs: lapack().dgbtrs(band, 2, 2, rhs[order], pivots)[0][place]
