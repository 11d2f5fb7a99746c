"""Nodes of a graph as Python functions: one for plain numbers, and one for arrays."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.equations import removable
from spotcont.continuation.equations.graph import ON_ARRAYS, ForeignFunction, Graph, Node
from spotcont.continuation.equations.removable import NEAR

_NESTED = 20  # operations in one statement; Python's parser has its limits
# Where a long double is only a double, as on Windows, this is NEAR itself.
_NEAR_IN_LONG = NEAR * float(np.finfo(np.longdouble).eps / np.finfo(float).eps) ** 0.5

# On one number `math` is several times faster than NumPy. Where it raises, NumPy takes over.
_ON_NUMBERS: dict[Any, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ON_ARRAYS if hasattr(math, name)},
    "**": math.pow,
    "abs": abs,
    "sign": lambda x: 1.0 if x > 0 else -1.0 if x < 0 else x,
    "heav": lambda x: 1.0 if x >= 0 else 0.0 if x < 0 else x,
    "min": lambda x, y: x if x <= y or x != x else y,
    "max": lambda x, y: x if x >= y or x != x else y,
    "if": lambda condition, yes, no: (yes if condition else no) + 0 * condition,
    "xlog": lambda x, y: x and x * math.log(y),
}


class CompiledTerms:
    """Some nodes as a function of the graph's variables, with one row of the result for each.

    `watched[i]` holds the distances from a 0/0 in the formula that `outputs[i]` comes from. Where
    one is small, or an output is 0/0 or the like, that output is computed again with more digits.
    An overflow is worth mpmath's time only in `slopes`, as in that of a steep sigmoid: values are
    also asked for at wild trial points.
    """

    def __init__(
        self,
        graph: Graph,
        outputs: Sequence[Node],
        watched: Sequence[Sequence[Node]],
        leading: int,
        slopes: bool,
    ) -> None:
        self._graph, self._outputs, self._leading = graph, list(outputs), leading
        self._slopes = slopes
        self._rows: dict[Node, list[int]] = {}
        for row, distances in enumerate(watched):
            for distance in distances:
                self._rows.setdefault(distance, []).append(row)

    def __call__(self, *inputs: Any) -> np.ndarray:
        """Shape (outputs, *shape), where the inputs broadcast to that shape."""
        if any(map(np.iscomplexobj, inputs)):
            raise ValueError("formulas take real numbers, not complex ones")
        arrays = [np.asarray(each, dtype=float) for each in inputs]
        return self.at_arrays(arrays, np.broadcast_shapes(*{array.shape for array in arrays}))

    def at_numbers(self, inputs: list[float]) -> np.ndarray:
        """Shape (outputs,), at Python floats."""
        try:
            values, distances = self._on_numbers(inputs)
            if math.isfinite(sum(values)) and not (distances and min(distances) < NEAR):
                return np.array(values)
        except (ArithmeticError, ValueError):
            pass
        return self.at_arrays(list(np.array(inputs)), ())

    def at_arrays(self, inputs: list[Any], shape: tuple[int, ...]) -> np.ndarray:
        """Shape (outputs, *shape), at arrays or NumPy's scalars."""
        with np.errstate(all="ignore"):
            values, distances = (_stacked(part, shape) for part in self._on_arrays(inputs))
            if np.isfinite(values.sum()) and not (distances < NEAR).any():
                return values
            doubtful, singular = ~np.isfinite(values), (distances < NEAR).any(axis=0)
            if doubtful.any():  # but not for a state that is merely outside a function's domain
                hazards = _stacked(self._hazards(inputs)[0], shape)
                zero, overflow = (hazards == 0).any(axis=0), np.isinf(hazards).any(axis=0)
                doubtful &= zero | overflow
                singular = singular | (zero & ~overflow) | self._slopes
            for near, rows in zip(distances < NEAR, self._rows.values(), strict=True):
                doubtful[rows] |= near
            if doubtful.any():
                self._mend(values, doubtful, singular, inputs)
        return values

    def _mend(
        self, values: np.ndarray, doubtful: np.ndarray, singular: Any, inputs: list[Any]
    ) -> None:
        shape, known = values.shape[1:], {}
        values, doubtful = (each.reshape(len(each), -1) for each in (values, doubtful))
        inputs = [x if x.shape in (shape, ()) else np.broadcast_to(x, shape) for x in inputs]
        columns = np.flatnonzero(doubtful.any(axis=0))
        if self._on_long_doubles is not None:  # far faster than mpmath, where they will do
            longs = [
                np.array([np.longdouble(repr(each)) for each in x.ravel()[columns].tolist()])
                if x.ndim
                else np.longdouble(repr(x.item()))
                for x in inputs
            ]
            found, distances = (_stacked(a, columns.shape) for a in self._on_long_doubles(longs))
            wanted = doubtful[:, columns]
            done = (np.isfinite(found) | ~wanted).all(0) & (distances >= _NEAR_IN_LONG).all(0)
            values[:, columns] = np.where(wanted & done, found, values[:, columns])
            columns = columns[~done]
        for column in columns[np.ravel(singular)[columns]].tolist():
            point = tuple([x.item(column if x.ndim else 0) for x in inputs])
            rows = doubtful[:, column].nonzero()[0].tolist()
            if point not in known:
                outputs = [self._outputs[row] for row in rows]
                known[point] = removable.precise_values(self._graph, outputs, point, self._leading)
            for row, value in zip(rows, known[point], strict=True):
                if not math.isnan(value):
                    values[row, column] = value

    @cached_property
    def _on_long_doubles(self) -> Callable[..., Any] | None:
        if not all(isinstance(entry[0], str) for entry in self._graph.nodes):
            return None  # special functions have no such precision
        return _function(self._graph, [self._outputs, list(self._rows)], ON_ARRAYS, _long_double)

    @cached_property
    def _on_numbers(self) -> Callable[..., Any]:
        return _function(self._graph, [self._outputs, list(self._rows)], _ON_NUMBERS, float)

    @cached_property
    def _on_arrays(self) -> Callable[..., Any]:
        return _function(self._graph, [self._outputs, list(self._rows)], ON_ARRAYS, np.array)

    @cached_property
    def _hazards(self) -> Callable[..., Any]:
        return _function(
            self._graph, [removable.hazards(self._graph, self._outputs)], ON_ARRAYS, np.array
        )


def _stacked(rows: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    stack = np.empty((len(rows), *shape))
    for index, row in enumerate(rows):
        stack[index] = row
    return stack


def _function(
    graph: Graph,
    groups: list[list[Node]],
    operations: Mapping[Any, Any],
    number: Callable[[float], Any],
) -> Callable[..., Any]:
    """From a list of inputs to a list of values for each group.

    The source is made of numbered names and of numbers, never of any of the user's text.
    """
    roots = [node for group in groups for node in group]
    nodes = graph.below(roots)
    readers = Counter([*roots, *(operand for node in nodes for operand in graph.operands(node))])
    scope: dict[str, Any] = {"__builtins__": {}}
    words: dict[Node, str] = {}
    depths: dict[Node, int] = {}
    lines = ["def evaluate(inputs):"]
    for node in nodes:
        operation, *rest = graph.nodes[node]
        if operation == "number":
            scope[f"t{node}"] = number(rest[0])
            words[node], depths[node] = f"t{node}", 0
            continue
        if operation == "variable":
            word, depth = f"inputs[{node}]", 1
        else:
            parts = [words[operand] for operand in rest]
            depth = 1 + max(depths[operand] for operand in rest)
            if operation == "**" and (power := graph.value(rest[1])) in (2, 3, 4):
                lines.append(f" b{node} = {parts[0]}")
                word = "(" + " * ".join([f"b{node}"] * int(power or 0)) + ")"
            elif operation in ("+", "-", "*", "/", "neg"):
                word = f"(-{parts[0]})" if operation == "neg" else f"({operation.join(parts)})"
            else:
                scope[f"f{node}"] = operations.get(operation) or _foreign(operation, number)
                word = f"f{node}({', '.join(parts)})"
        if readers[node] > 1 or depth > _NESTED:
            lines.append(f" t{node} = {word}")
            word, depth = f"t{node}", 0
        words[node], depths[node] = word, depth
    lists = "".join(f"[{', '.join(words[node] for node in group)}], " for group in groups)
    exec("\n".join([*lines, f" return {lists}"]), scope)
    return scope["evaluate"]


def _long_double(value: float) -> Any:
    return 4 * np.arctan(np.longdouble(1)) if value == math.pi else np.longdouble(repr(value))


def _foreign(operation: ForeignFunction, number: Callable[[float], Any]) -> Callable[..., Any]:
    return lambda *operands: number(operation.on_arrays(*map(np.asarray, operands)))
