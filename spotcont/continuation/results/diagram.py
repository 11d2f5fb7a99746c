"""Several branches and the special points that join them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from spotcont.continuation.problem.atlas import atlas_of
from spotcont.continuation.problem.system import beside
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.ends import Reason
from spotcont.continuation.results.point import Point
from spotcont.continuation.results.result import Result
from spotcont.support.registry import register

SAME_PLACE = 1e-6  # of a parameter's range, and of the state's size
ACROSS_MESHES = 2e-5  # the same for points on two meshes
SAME_FREQUENCY = 1e-4  # relative; empirical


@register
@dataclass(eq=False, repr=False)
class Diagram(Result):
    """Branches or loci that belong in one picture.

    Parameters
    ----------
    branches : list of Branch
        Its special points and its graph are derived from them.

    Examples
    --------
    >>> import spotcont as sc
    >>> cubic = sc.Function(lambda x, p: p["p"] + x - x**3, {"p": -1}, [-1.0])
    >>> branch = sc.trace(cubic, "p", (-1, 1))
    >>> diagram = sc.Diagram([branch])
    >>> len(diagram.special), diagram.graph.number_of_edges()
    (2, 3)
    """

    branches: list[Branch]

    def __len__(self) -> int:
        return len(self.branches)

    def __getitem__(self, index: int) -> Branch:
        return self.branches[index]

    def __iter__(self) -> Iterator[Branch]:
        return iter(self.branches)

    @property
    def special(self) -> list[Point]:
        """Every special point once, however many branches meet there."""
        points: list[Point] = []
        for branch in self.branches:
            for point in branch.special:
                if not any(same_point(point, known) for known in points):
                    points.append(point)
        return points

    def at(self, **value: float) -> list[Point]:
        """Every point of every branch where one parameter or quantity has this value."""
        return [point for branch in self.branches for point in branch.at(**value)]

    @property
    def graph(self) -> Any:
        """A networkx MultiGraph whose edges are the arcs between special points and ends.

        Node i is `special[i]`, and the ends follow. Nodes hold `kind` ("end" at an end) and
        `point`, ends also `reason`. Edges hold `branch`, an index, `rows` and `stable`.
        """
        import networkx

        graph: Any = networkx.MultiGraph()
        special = self.special
        for index, point in enumerate(special):
            graph.add_node(index, kind=point.kind, point=point)
        for number, branch in enumerate(self.branches):
            stops = [
                (row, next(i for i, known in enumerate(special) if same_point(point, known)))
                for row, point in zip(branch.special_rows, branch.special, strict=True)
            ]
            last = len(branch) - 1
            if branch.ends[1] == Reason.CLOSED and stops:
                if stops[-1][0] != last:  # the arc that runs through the seam
                    stops.append((last + stops[0][0], stops[0][1]))
            else:
                for row, end in zip((0, last), branch.ends, strict=True):
                    if end == Reason.CLOSED and stops:
                        stops.append((row, stops[0][1]))
                    elif row not in branch.special_rows:
                        stops.append((row, len(graph)))
                        graph.add_node(len(graph), kind="end", point=branch[row], reason=end)
            for (first, tail), (second, head) in pairwise(sorted(stops)):
                if second > first:
                    stable = bool(branch.stable[(first + second + 1) // 2 % len(branch)])
                    graph.add_edge(tail, head, branch=number, rows=(first, second), stable=stable)
        return graph


def same_point(first: Point, second: Point) -> bool:
    """Whether two special points are one, found on different branches."""
    if first is second:
        return True
    if first.kind != second.kind:
        return False
    atlas = None if first.problem is second.problem else atlas_of(first.problem)
    slack = ACROSS_MESHES if atlas else SAME_PLACE
    for name, value in first.params.items():
        width = first.setup.width(name, value) if name in first.setup.bounds else abs(value)
        if abs(second.params.get(name, value) - value) > slack * width:
            return False
    if atlas and atlas_of(second.problem) and type(first) is type(second) is Point:
        distance = atlas.distance(first.state, first.params, second.problem, second.state)
        frequencies = [each.frequency or 0.0 for each in (first, second)]
        return distance < 100 * slack and math.isclose(*frequencies, rel_tol=100 * slack)
    if type(first.problem) is type(second.problem) and first.state.shape == second.state.shape:
        ours, theirs = first.fingerprint(), second.fingerprint()
        if ours.shape != theirs.shape:
            return False
        if type(first) is Point:
            theirs = beside(first.problem, theirs, ours)
        known = [e.setup.sizes for e in (first, second) if len(e.setup.sizes) in (1, len(ours))]
        if known:
            units = reduce(np.maximum, map(np.array, known))
            ours, theirs = ours / units, theirs / units
        labels = [dict(each.threshold.values) if each.threshold else {} for each in (first, second)]
        frequencies = [each.frequency or 0.0 for each in (first, second)]
        if labels[0] != labels[1] or not math.isclose(*frequencies, rel_tol=SAME_FREQUENCY):
            return False
    else:  # a branch that left through `hand_over`
        shared = [name for name in first.values if name in second.values]
        ours, theirs = (np.array([point[name] for name in shared]) for point in (first, second))
    size = max(np.abs(ours).max(initial=0.0), 1e-3)
    return bool(np.abs(ours - theirs).max(initial=0.0) <= 100 * SAME_PLACE * size)
