"""Formulas compiled for many points at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.equations import removable
from spotcont.continuation.equations.compiled import CompiledTerms
from spotcont.continuation.equations.graph import Node
from spotcont.continuation.problem import Params
from spotcont.fields.equations.calculus import Calculus


class Terms:
    """Nodes by key, without those that are zero. One that is the same everywhere gives a float."""

    def __init__(
        self,
        calculus: Calculus,
        parameters: Sequence[str],
        nodes: Mapping[Any, Node],
        sources: Mapping[Any, Node] | None = None,
    ) -> None:
        """`sources` are the formulas that these are derivatives of, under the same keys."""
        graph = calculus.graph
        self._calculus, self._parameters = calculus, parameters
        self.nodes = {key: node for key, node in nodes.items() if node != graph.zero}
        self._sources = self.nodes if sources is None else sources
        self.uses = 0
        for node in self.nodes.values():
            self.uses |= graph.uses[node]
        self.uses_gradient = bool(self.uses & calculus.slopes)
        self.varying = [k for k, node in self.nodes.items() if graph.uses[node] & calculus.varying]
        self._uniform = [key for key in self.nodes if key not in self.varying]
        self._by_parameter: dict[str, Terms] = {}

    def __call__(
        self, values: Any, gradient: Any, points: np.ndarray, p: Params, t: float = 0.0
    ) -> dict[Any, Any]:
        """At q points, from the fields (f, ..., q) and their gradient, or None if unused."""
        calculus = self._calculus
        found: dict[Any, Any] = {}
        rest = [float(t), *[float(p[name]) for name in self._parameters]]
        if self._uniform:
            numbers = self._at_numbers.at_numbers([0.0] * (calculus.jet + 2) + rest)
            found.update(zip(self._uniform, numbers.tolist(), strict=True))
        if self.varying:
            inputs: list[Any] = [np.float64(0.0)] * (calculus.jet + 2) + list(np.array(rest))
            shape = (len(points),) if values is None else values.shape[1:]
            if values is not None:
                inputs[: calculus.count] = values
            if gradient is not None:
                inputs[calculus.count : calculus.jet] = gradient.reshape(-1, *shape)
            inputs[calculus.jet : calculus.jet + calculus.dimension] = points.T
            arrays = self._at_arrays.at_arrays(inputs, shape)
            found.update(zip(self.varying, arrays, strict=True))
        return found

    def depends_on(self, name: str) -> bool:
        node = self._calculus.nodes.get(name)
        return node is not None and bool(self.uses >> node & 1)

    @cached_property
    def slopes(self) -> Terms:
        """The derivatives in d_b of field j, keyed (*key, b, j), where b = 0 is the value."""
        jet, count = self._calculus.jet, self._calculus.count
        return self._derived((1 << jet) - 1, lambda key, by: (*key, *divmod(by, count)))

    def by_parameter(self, name: str) -> Terms:
        if name not in self._by_parameter:
            mask = 1 << self._calculus.nodes[name]
            self._by_parameter[name] = self._derived(mask, lambda key, _: key)
        return self._by_parameter[name]

    def _derived(self, mask: int, label: Callable[[Any, int], Any]) -> Terms:
        nodes, sources = {}, {}
        for key, node in self.nodes.items():
            for by, slope in self._calculus.graph.gradient(node, mask).items():
                nodes[label(key, by)], sources[label(key, by)] = slope, self._sources[key]
        return Terms(self._calculus, self._parameters, nodes, sources)

    @cached_property
    def _at_numbers(self) -> CompiledTerms:
        return self._compiled(self._uniform)

    @cached_property
    def _at_arrays(self) -> CompiledTerms:
        return self._compiled(self.varying)

    def _compiled(self, keys: list[Any]) -> CompiledTerms:
        graph, slopes = self._calculus.graph, self._sources is not self.nodes
        watched = [removable.distances(graph, self._sources[key]) for key in keys]
        outputs = [self.nodes[key] for key in keys]
        return CompiledTerms(graph, outputs, watched, self._calculus.jet + 2, slopes)
