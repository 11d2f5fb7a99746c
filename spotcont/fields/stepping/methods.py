"""The two ways to step a system in one space: exponentially in modes, and implicitly in any."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.newton import Correction, Newton
from spotcont.continuation.problem import Params
from spotcont.fields.discretised import Discretised
from spotcont.fields.equations.system import FieldSystem
from spotcont.fields.spaces.space import Space
from spotcont.fields.stepping.bdf import MAX_ORDER, Bdf, History, Solver
from spotcont.fields.stepping.exponential import Exponential
from spotcont.fields.stepping.modes import Modal

_IMPLICIT_SHARE = 0.1  # of the tolerance: this estimate is of the method's own order, not one below


class Explicit:
    """A history here is the state alone, with the order 0."""

    interpolates = False
    check_every = 4  # steps between two looks at the error in space, which costs about a stage

    def __init__(
        self,
        system: FieldSystem,
        space: Any,
        p: Params,
        t: float,
        history: History,
        work: Counter[str],
    ) -> None:
        self.space, self._modal = space, Modal(system, space, p)
        u = history.differences[0].reshape(-1, space.size)[self._modal.moving]
        self._stepper = Exponential(self._modal, t, u, history.step, work)

    @property
    def t(self) -> float:
        return self._stepper.t

    @property
    def history(self) -> History:
        return History(self.at(self.t).reshape(1, -1), 0, self._stepper.next_step)

    def at(self, t: float) -> np.ndarray:
        return self._modal.completed(t, self._stepper.u)

    @property
    def next_step(self) -> float:
        return self._stepper.next_step

    def rates(self, t: float) -> np.ndarray:
        """Of the present state, at any time."""
        return self._modal.rates(t, self._stepper.u)

    def step(self, t_end: float, longest: float, errors: np.ndarray) -> None:
        self._stepper.absolute = errors[self._modal.moving]
        self._stepper.step(t_end, longest)

    def refresh(self) -> None:
        self._stepper.relinearise()


class Implicit:
    """From a history of order 0 it starts afresh, and first solves the constraints."""

    interpolates = True
    check_every = 1

    def __init__(
        self,
        system: FieldSystem,
        space: Space,
        p: Params,
        t: float,
        history: History,
        work: Counter[str],
    ) -> None:
        self.space, self._p, self._equations = space, p, Discretised(system, space)
        self._capacity = self._equations.capacity(p).ravel()
        if not history.order:
            y = self._consistent(t, history.differences[0])
            history = History.starting(self, t, y, history.step)
        self.stepper = Bdf(self, t, history, np.ones(len(self._capacity)), 0.0, work)

    @property
    def t(self) -> float:
        return self.stepper.t

    @property
    def history(self) -> History:
        return self.stepper.history

    def at(self, t: float) -> np.ndarray:
        return self.stepper.at(t).reshape(self._equations.shape)

    @property
    def next_step(self) -> float:
        return self.stepper.next_step

    def rates(self, t: float) -> np.ndarray:
        return self.defect(t, self.stepper.y, 0 * self.stepper.y)

    def step(self, t_end: float, longest: float, errors: np.ndarray) -> None:
        """`errors` is what each field may err by, in the root mean square."""
        space = self.space
        each = _IMPLICIT_SHARE * np.linalg.norm(space.constant) / np.sqrt(space.size)
        self.stepper.absolute = np.repeat(each * errors, space.size)
        self.stepper.step(t_end, longest)

    def refresh(self) -> None:
        """The stepper renews its own Jacobian."""

    def defect(self, t: float, y: np.ndarray, slope: np.ndarray) -> np.ndarray:
        rates = self._equations.rates(y.reshape(self._equations.shape), self._p, t)
        return rates.ravel() - self._capacity * slope

    def factorised(self, t: float, y: np.ndarray, c: float) -> Solver:
        return self._solver(t, y, self._capacity, np.full(len(y), c))

    def _solver(self, t: float, y: np.ndarray, diagonal: np.ndarray, rows: np.ndarray) -> Solver:
        """Of diag(diagonal) - diag(rows) J."""
        equations = self._equations
        jacobian = equations.jacobian(y.reshape(equations.shape), self._p, t)
        matrix = sparse.diags_array(diagonal) - sparse.diags_array(rows) @ jacobian
        return factorise(matrix, equations.lu_options).solve

    def _consistent(self, t: float, y: np.ndarray) -> np.ndarray:
        fixed, shape = 1.0 * (self._capacity == 0), self._equations.shape

        def linearise(y: np.ndarray) -> Correction:
            solve = self._solver(t, y, 1 - fixed, fixed)
            return lambda y: solve(fixed * self.defect(t, y, 0 * y))

        def size(change: np.ndarray, y: np.ndarray) -> float:
            moves, sizes = (np.abs(each).reshape(shape).max(1) for each in (change, y + change))
            return float((moves / (sizes + 1e-6 * sizes.max() + 1e-300)).max())

        try:
            return Newton(linearise, size, 1e-7, 40, keep=0.1).solve(y) if fixed.any() else y
        except NUMERICAL as error:
            raise ValueError(
                f"the equations of mass 0 cannot be solved at t = {t:g} ({error}); "
                "they must determine their fields, given the start of the others"
            ) from None


def transferred(history: History, old: Space, new: Space) -> History:
    used = history.differences[: history.order + 1]
    moved = old.transfer(used.reshape(-1, old.size), new).reshape(len(used), -1)
    rows = MAX_ORDER + 3 if history.order else 1
    return History(np.pad(moved, ((0, rows - len(used)), (0, 0))), history.order, history.step)
