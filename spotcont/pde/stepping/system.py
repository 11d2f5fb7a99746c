"""A spot model's equations on one mesh, as the time stepper sees them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from spotcont.continuation.errors import OutOfRange
from spotcont.fields.elements.ordering import LU_OPTIONS
from spotcont.fields.stepping.bdf import Solver
from spotcont.pde.discretisation import kinetics
from spotcont.pde.discretisation.equations import Equations
from spotcont.spots.models.model import Model


class MeshedSystem:
    def __init__(self, equations: Equations, model: Model) -> None:
        self.equations, self.model = equations, model
        self._frozen: tuple[float, Model, np.ndarray, np.ndarray] | None = None

    def defect(self, t: float, y: np.ndarray, slope: np.ndarray) -> np.ndarray:
        model, supply, capacity = self._at(t)
        return self.equations.rates(y, model, supply) - capacity * slope

    def factorised(self, t: float, y: np.ndarray, c: float) -> Solver:
        model, _, capacity = self._at(t)
        matrix = diags_array(capacity, format="csc") - c * self.equations.jacobian(y, model)
        return splu(matrix, **LU_OPTIONS).solve

    def _at(self, t: float) -> tuple[Model, np.ndarray, np.ndarray]:
        """The frozen model, its feed and its capacity."""
        if self._frozen is None or (self.model.time_dependent and self._frozen[0] != t):
            model = self.model.at(t)
            try:
                model._check_equations()
            except OutOfRange as fault:
                raise OutOfRange(f"at t = {t:g}, {fault}") from None
            supply = kinetics.feed(model, self.equations.points)
            self._frozen = t, model, supply, self.equations.capacity(model)
        return self._frozen[1:]
