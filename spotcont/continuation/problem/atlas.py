"""Problems whose unknowns change along a curve, as those of a PDE do when its mesh is refined.

Each choice of unknowns is a problem of its own, a chart. Its atlas leads to the others.
"""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from spotcont.continuation.problem.hooks import Params


class Atlas(Protocol):
    """Of one chart. A method that gives a chart gives that same one where nothing need change."""

    def posed(self, changes: Params, varied: tuple[str, ...]) -> Any:
        """The chart for the start at changed parameters, while those named are to vary."""

    def unheld(self) -> Any:
        """The chart without the constraints that were guessed from the start."""

    def refined(self, x: np.ndarray, p: Params) -> Any:
        """A chart that resolves x, with the same constraints. Raises Exhausted."""

    def renewed(self, x: np.ndarray, p: Params) -> Any:
        """A chart to go on from x in, which may be coarser or have other constraints."""

    def for_switching(self, x: np.ndarray, p: Params) -> Any:
        """A chart in which the branches through the branch point x are isolated."""

    def released(self, x: np.ndarray, p: Params) -> Any:
        """From that, the chart for one such branch, whose state x is near the branch point."""

    def transfer(self, x: np.ndarray, p: Params, onto: Any) -> np.ndarray:
        """x as a state of another chart. It is linear in x."""

    def distance(self, x: np.ndarray, p: Params, other: Any, state: np.ndarray) -> float:
        """From x to a state of another chart, relative to their size; 0 between shifted copies."""

    def name_root(self, point: Any) -> bool:
        """Add to a branch point's note and values. True if only a copy of its curve lies beyond."""

    def waves(self, x: np.ndarray, p: Params, omega: float) -> list[tuple[Any, Any, Any]]:
        """The travelling states born at a Hopf point: each one's chart, x in it, and direction."""


def atlas_of(problem: Any) -> Atlas | None:
    return getattr(problem, "_spotcont_atlas", None)
