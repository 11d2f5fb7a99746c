"""Stand-ins for a problem or a model whose Python functions a file cannot hold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from spotcont.continuation.problem import Params, Problem
from spotcont.spots.models.defects import Hole, Source


class ProblemNeeded(NotImplementedError):
    """Not a ValueError, which continuation would take for a point outside the problem's range."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"the file could not hold this result's {name}, which is made of Python code; "
            "pass it again, as in spotcont.load(path, problem=problem)"
        )


@dataclass(frozen=True)
class Unbuilt:
    """An object as a file describes it, kept so that saving again loses nothing."""

    type: str
    fields: dict[str, Any]


class AbsentProblem(Problem):
    recipe: Unbuilt | None = None  # what the file does hold of it, such as a wrapper's arguments

    def __init__(
        self, name: str, params: dict[str, float], plain_verdict: bool, own_scheme: bool
    ) -> None:
        """`plain_verdict`: the unstable count alone decides stability. `own_scheme`: of orbits."""
        self.own_scheme = own_scheme
        self.name, self.params, self.plain_verdict = name, params, plain_verdict

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ProblemNeeded(self.name)

    start = residual = jacobian = quantities = unstable_count = unstable_modes = _refuse
    check_range = hand_over = scales = system = _refuse

    def instabilities(self, x: np.ndarray, p: Params, unstable: int) -> tuple[str, ...]:
        return super().instabilities(x, p, unstable) if self.plain_verdict else self._refuse()

    def orbit_scheme(self) -> type | None:
        return AbsentScheme if self.own_scheme else None


class AbsentScheme:
    """A problem's own discretisation of orbits, which is code too."""

    label = ""

    def __init__(self, problem: AbsentProblem, grid: np.ndarray) -> None:
        self.problem, self.grid = problem, grid

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(name) if name.startswith("_") else ProblemNeeded(self.problem.name)


@dataclass(frozen=True)
class AbsentModel:
    """Enough to draw a run: the wall, and the defects where the run ended."""

    eps: float
    domain: Any
    holes: list[Hole]
    sources: list[Source]
    wall = None  # its condition is not kept

    @property
    def spot_width(self) -> float:
        return self.eps

    def at(self, t: float) -> NoReturn:
        raise ProblemNeeded("model")
