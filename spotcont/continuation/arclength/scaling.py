"""The size of each unknown, so that no setting depends on the problem's units."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg.matrices import dense, is_implicit, is_sparse
from spotcont.continuation.linalg.sizes import DENSE, FEW
from spotcont.continuation.linalg.units import SUSPECT, mixes_units
from spotcont.continuation.options import Setup
from spotcont.continuation.problem import Params, Problem, System

HEADROOM = 1.5  # a size exceeds the largest value met, so that it is not renewed at every step
REMEMBERED = 100.0  # the most that a size exceeds both the present value and the first size by
NEGLIGIBLE = 1e-8  # of its size on the curve: a smaller value may be the corrector's error
MAX_ZOOM = 1e6  # at which the tolerance meets rounding error
ZOOM_IN, ZOOM_OUT = 3.0, 0.75  # for each step at a needle-sharp turn, and after it; empirical
INWARD = 0.137  # of their widths: where the parameters are put to probe, clear of special values


class Scale:
    """`sizes` are typical magnitudes of the entries of y, and |y| is the length of weights * y."""

    sizes: np.ndarray
    weights: np.ndarray
    metric: np.ndarray  # their squares
    growing = False  # whether the last vector included was the largest so far

    def include(self, y: np.ndarray) -> None:
        """Take note of a point of the curve."""
        raise NotImplementedError

    def balance(self, tangent: np.ndarray, at_tip: bool = False) -> bool:
        """Blunt a needle-sharp turn. Returns whether anything changed."""
        return False

    def relax(self) -> bool:
        """Undo some of what `balance` did. Returns whether anything changed."""
        return False


class StateScale(Scale):
    """For equilibria, |y|^2 = mean of (x_j / size_j)^2 + sum of (p / width)^2.

    A parameter's size is the width of its bounds. The others grow with the largest value met. They
    shrink again after a large excursion, and with a parameter that is followed over many decades.
    """

    def __init__(
        self,
        problem: Problem,
        system: System,
        x: np.ndarray,
        params: Params,
        setup: Setup,
        extras: int,
    ) -> None:
        self.n, self.given = len(x), problem.scales()
        self._problem, self._params, self._setup = problem, params, setup
        self._known = np.array(setup.sizes) if len(setup.sizes) in (1, self.n) else None
        self.shared = self.given is None and (system.has_symmetries or self._is_field(system, x))
        self._widths = np.array([setup.width(name, params[name]) for name in setup.free])
        self.logarithmic = any(map(setup.logarithmic, setup.free))
        self._zoom = (1.0, 1.0)  # of the state and the parameters, at a needle-sharp turn
        self.reset(x, np.ones(extras))

    def reset(self, state: np.ndarray, extras: np.ndarray) -> None:
        """Forget the past, and take these magnitudes for the state and the extra unknowns."""
        self._extent = np.concatenate([self._positive(state), extras])
        self._first, self._inflated = self._extent, False
        self._update()

    def include(self, y: np.ndarray) -> None:
        wanted = HEADROOM * np.abs(y[: len(self._extent)])
        if self.logarithmic and len(y) == len(self.sizes):
            self._follow_parameters(y, wanted)
        self.growing = bool(np.count_nonzero(wanted > self._extent))
        most = REMEMBERED * np.maximum(wanted, self._first) if self._inflated else None
        if self.growing or (most is not None and np.count_nonzero(self._extent > most)):
            self._extent = np.maximum(self._extent, wanted)
            self._extent = self._extent if most is None else np.minimum(self._extent, most)
            self._inflated = bool(np.count_nonzero(self._extent > REMEMBERED * self._first))
            self._update()

    @property
    def remembered(self) -> tuple[float, ...]:
        """What `Setup.sizes` keeps of the present scale."""
        if self.given is not None:
            return ()
        return tuple(self.sizes[: 1 if self.shared else self.n].tolist())

    def unzoom(self) -> None:
        """Undo all that `balance` did."""
        self._rezoom((0.0, 0.0))

    def _is_field(self, system: System, x: np.ndarray) -> bool:
        if self._known is not None or not FEW < self.n <= DENSE:
            return self.n > FEW and (self._known is None or len(self._known) == 1)
        with suppress(*NUMERICAL):
            if not (
                self._problem.self_contained
                or is_implicit(jacobian := system.jacobian(x, self._params))
            ):
                return not mixes_units(jacobian if is_sparse(jacobian) else dense(jacobian))
        return True

    def _positive(self, state: np.ndarray) -> np.ndarray:
        """The entries' magnitudes, with a size found otherwise for each that is negligible."""
        sizes = np.abs(state)
        if self.given is not None:
            return np.maximum(sizes, self.given)
        if self._known is not None:
            floor = self._known * (SUSPECT if self.logarithmic else NEGLIGIBLE)
            return np.where((sizes.max() if self.shared else sizes) > floor, sizes, self._known)
        if self.shared and sizes.max() > SUSPECT:
            return sizes
        probed = dict(self._params)
        for width, (name, (low, high)) in zip(
            self._widths, self._setup.bounds.items(), strict=True
        ):
            probed[name] += INWARD * width * (1 if 2 * probed[name] < low + high else -1)
        return self._problem.typical_sizes(state, probed, self.shared and self.n > FEW)

    def _follow_parameters(self, y: np.ndarray, wanted: np.ndarray) -> None:
        values = zip(self._setup.free, y[len(self._extent) :].tolist(), strict=True)
        widths = np.array([self._setup.width(name, value) for name, value in values])
        shrunk = np.maximum(wanted, min(1.0, (widths / self._widths).min()) * self._extent)
        if self.given is not None:
            shrunk[: self.n] = np.maximum(shrunk[: self.n], self.given)
        shrinks = (wanted > NEGLIGIBLE * self._extent) & (shrunk < self._extent)
        self._extent, self._widths = np.where(shrinks, shrunk, self._extent), widths
        self._update()

    def balance(self, tangent: np.ndarray, at_tip: bool = False) -> bool:
        """Magnify the state or the parameters.

        Sharp turns come from a state that varies little beside its size, or a parameter that varies
        little beside its bounds. On the way in that is the one that moves less, and on the very
        tip the one that moves more.
        """
        weighted = np.abs(tangent * self.weights)
        state, parameters = (part.max() for part in np.split(weighted, [len(self._extent)]))
        factors = (
            ZOOM_IN if state < 2 * parameters else 1.0,
            ZOOM_IN if parameters < 2 * state else 1.0,
        )
        return self._rezoom(factors[::-1] if at_tip else factors)

    def relax(self) -> bool:
        return self._zoom != (1.0, 1.0) and self._rezoom((ZOOM_OUT, ZOOM_OUT))

    def _rezoom(self, factors: tuple[float, float]) -> bool:
        old = self._zoom
        state, parameters = np.clip(np.multiply(old, factors), 1.0, MAX_ZOOM).tolist()
        self._zoom = state, parameters
        self._update()
        return self._zoom != old

    def _update(self) -> None:
        self.sizes = np.concatenate([self._extent, self._widths])
        self.weights = 1 / self.sizes
        state = self._extent[: self.n]
        if self.shared:
            self.sizes[: self.n], self.weights[: self.n] = state.max(), 1 / np.linalg.norm(state)
        else:
            self.weights[: self.n] /= self.n**0.5
        if self._zoom != (1.0, 1.0):
            self.weights[: len(self._extent)] *= self._zoom[0]
            self.weights[len(self._extent) :] *= self._zoom[1]
        self.metric = self.weights * self.weights
