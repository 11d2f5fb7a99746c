"""What a problem says about a solution: its values, its thresholds, and reasons for doubt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotcont.continuation.problem.hooks import Hooks, Params, hook, own_hook
from spotcont.support.kinds import as_kind
from spotcont.support.registry import register


@register
@dataclass(frozen=True)
class Threshold:
    """The name of a scalar function whose zero is a special point; see `Problem.thresholds`.

    Parameters
    ----------
    kind : str
        The point's kind. "zero-root", "pitchfork" and "multiple" mean a zero eigenvalue.
    note : str
        Shown beside the kind.
    values : tuple of (str, float)
        Added to the point's values, such as a mode's number. Thresholds with the same kind and
        values that vanish together make one point.

    Examples
    --------
    >>> import spotcont as sc
    >>> class Tank(sc.Function):
    ...     def thresholds(self, x, p):
    ...         return {sc.Threshold("overflow"): x[0] - 2}
    >>> tank = Tank(lambda x, p: p["inflow"] - x**2, {"inflow": 1}, [1.0])
    >>> [(p.kind, round(p["inflow"], 6)) for p in sc.trace(tank, "inflow", (1, 9)).special]
    [('overflow', 4.0)]
    """

    kind: str
    note: str = ""
    values: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", as_kind(self.kind))


class DiagnosticHooks(Hooks):
    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        """Named values that points and branches offer beside the parameters."""
        return {}

    def further_quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        """Named values that results compute only when they are asked for, and never store."""
        return {}

    def thresholds(self, x: np.ndarray, p: Params) -> Mapping[Threshold, float]:
        """Continuous functions, the same ones at every point, whose zeros are special points."""
        return {}

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        """Raise ValueError if `name` cannot be varied between `bounds`."""

    def obstacle(self, x: np.ndarray, p: Params) -> str | None:
        """Why a branch or a solve cannot go on from near here, in the problem's own terms."""
        return None

    def range_margin(self, x: np.ndarray, p: Params) -> float:
        """Negative at the very edge of the problem's range, where an outward curve ends."""
        return 1.0

    def admits(self, x: np.ndarray, p: Params) -> bool:
        """False for a zero of the residual that means nothing, which a search must pass over."""
        return True

    def cautions(self, x: np.ndarray, p: Params) -> Sequence[str]:
        """Reasons to distrust this solution; each distinct text is warned once in a call."""
        return ()

    def special_cautions(self, point: Any) -> Sequence[str]:
        """Costlier cautions, asked only of special points, ends, and what `solve` returns."""
        return ()


class Diagnostics:
    """What the engine asks at the points of a curve. None of it moves a solution.

    What the problem lacks is None, so that no point need be visited for it.
    """

    def __init__(self, problem: DiagnosticHooks) -> None:
        self.quantities = hook(problem, "quantities")
        self.obstacle, self.range_margin = problem.obstacle, problem.range_margin
        self.thresholds = own_hook(problem, "thresholds")
        self.cautions = own_hook(problem, "cautions")
        self.special_cautions = own_hook(problem, "special_cautions")
