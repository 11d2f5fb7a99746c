"""Formulas as one graph of operations, in which equal terms are one node, and its derivatives.

Derivatives are further nodes, made by the chain rule in forward mode. Each node keeps only those
that are not zero, so the work is in proportion to the nonzeros of the Jacobian. The user's order
of arithmetic is kept, and a definition is never expanded, which computer algebra would not do.
"""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from spotcont.continuation.equations.expression import NUMERIC, Tree, fold, parse
from spotcont.continuation.equations.tokens import Vocabulary

Node = int  # its place in the graph; operands come before the node that uses them

MAX_NODES = 5_000_000  # about a gigabyte
_GROWING = threading.Lock()  # derivatives are added on demand, by whichever thread needs them
_EXACT = 2.0**26  # sums and products of whole numbers below this are not rounded

ON_ARRAYS: dict[Any, Callable[..., Any]] = NUMERIC | {
    "-": np.subtract,
    "xlog": lambda x, y: np.where(x == 0, 0.0, x * np.log(y)),
}

# The partial derivatives of f(a, b). xlog(a, b) is a log(b), and zero where a is.
_PARTIALS = {
    "*": ("b", "a"),
    "/": ("1/b", "-f/b"),
    "**": ("b*a^(b - 1)", "xlog(f, a)"),
    "xlog": ("log(b)", "a/b"),
    "atan2": ("b/(a^2 + b^2)", "-a/(a^2 + b^2)"),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 + f^2",),
    "asin": ("1/sqrt(1 - a^2)",),
    "acos": ("-1/sqrt(1 - a^2)",),
    "atan": ("1/(1 + a^2)",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("(1 - f)*(1 + f)",),
    "asinh": ("1/sqrt(a^2 + 1)",),
    "acosh": ("1/sqrt(a^2 - 1)",),
    "atanh": ("1/(1 - a^2)",),
    "exp": ("f",),
    "log": ("1/a",),
    "log10": ("1/(a*log(10))",),
    "sqrt": ("0.5/f",),
    "abs": ("sign(a)",),
}


class ForeignFunction(Protocol):
    """An operation that text cannot state, such as one of sympy's special functions."""

    names: tuple[str, ...]  # of its operands

    def on_arrays(self, *operands: Any) -> Any: ...

    def precisely(self, *operands: Any) -> Any:
        """On mpmath's numbers."""

    def partial(self, name: str) -> Tree: ...


class Graph:
    """`nodes[i]` is (operation, *operands), ("number", value) or ("variable", index).

    The variables are the first nodes. Bit j of `uses[i]` says that node i depends on variable j.
    """

    def __init__(self, variables: int) -> None:
        self.nodes: list[tuple[Any, ...]] = [("variable", index) for index in range(variables)]
        self.uses = [1 << index for index in range(variables)]
        self._places: dict[tuple[Any, ...], Node] = {}
        self._gradients: dict[int, dict[Node, dict[Node, Node]]] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def number(self, value: float) -> Node:
        return self._place(("number", value + 0.0), 0)

    def value(self, node: Node) -> float | None:
        """Of a plain number."""
        entry = self.nodes[node]
        return entry[1] if entry[0] == "number" else None

    def operands(self, node: Node) -> tuple[Node, ...]:
        entry = self.nodes[node]
        return () if entry[0] in ("number", "variable") else entry[1:]

    def apply(self, operation: Any, *operands: Node) -> Node:
        """The node of an operation, or a simpler one with exactly the same value."""
        if operation in ("+", "min", "max") and len(operands) != 2:
            return functools.reduce(functools.partial(self.apply, operation), operands)
        simpler = self._simplified(operation, *operands)
        if simpler is not None:
            return simpler
        uses = 0
        for operand in operands:
            uses |= self.uses[operand]
        return self._place((operation, *operands), uses)

    def built(
        self,
        tree: Tree,
        variables: Mapping[str, Node],
        functions: Mapping[str, Callable[..., Node]],
    ) -> Node:
        """The node of a tree. `functions` stand in for the operations of those names."""

        def apply(name: Any, *operands: Node) -> Node:
            return functions[name](*operands) if name in functions else self.apply(name, *operands)

        return fold(tree, self.number, variables, apply)

    def below(self, roots: Iterable[Node], known: Mapping[Node, Any] | None = None) -> list[Node]:
        """The nodes that these need, themselves included, in order; but not past those `known`."""
        seen: set[Node] = set()
        waiting = list(roots)
        while waiting:
            node = waiting.pop()
            if node not in seen and not (known and node in known):
                seen.add(node)
                waiting += self.operands(node)
        return sorted(seen)

    def evaluated(self, node: Node, inputs: Sequence[float]) -> float:
        """One node's value in floating point, without compiling it."""
        return float(self.values([node], inputs)[node])

    def values(self, roots: Iterable[Node], inputs: Sequence[float]) -> dict[Node, Any]:
        """The same for several nodes, and all that they need."""
        values: dict[Node, Any] = {}
        with np.errstate(all="ignore"):
            for each in self.below(roots):
                operation, *rest = self.nodes[each]
                if operation in ("number", "variable"):
                    values[each] = np.float64(rest[0] if operation == "number" else inputs[each])
                else:
                    function = ON_ARRAYS.get(operation) or operation.on_arrays
                    values[each] = function(*[values[operand] for operand in rest])
        return values

    def gradient(self, node: Node, variables: int) -> dict[Node, Node]:
        """The derivatives that are not plainly zero, by variable. `variables` is a mask of bits."""
        known = self._gradients.setdefault(variables, {})
        for each in self.below([node], known):
            if not self.uses[each] & variables:
                known[each] = {}
            elif self.nodes[each][0] == "variable":
                known[each] = {each: self.one}
            else:
                known[each] = self._chain_rule(each, [known[o] for o in self.operands(each)])
        return {variable: slope for variable, slope in known[node].items() if slope != self.zero}

    def _chain_rule(self, node: Node, inner: list[dict[Node, Node]]) -> dict[Node, Node]:
        operation, *operands = self.nodes[node]
        apply, zero = self.apply, self.zero
        if operation in ("heav", "sign"):
            return {}
        if operation in ("+", "-"):
            first, second = inner
            return first | {v: apply(operation, first.get(v, zero), d) for v, d in second.items()}
        if operation == "neg":
            return {variable: apply("neg", slope) for variable, slope in inner[0].items()}
        if operation in ("if", "min", "max"):
            first, second = inner[-2:]
            return {
                v: self._chosen(operation, operands, first.get(v, zero), second.get(v, zero))
                for v in first | second
            }
        total: dict[Node, Node] = {}
        for index, slopes in enumerate(inner):
            partial = self._partial(node, index) if slopes else zero
            for variable, slope in slopes.items():
                total[variable] = apply("+", total.get(variable, zero), self._times(partial, slope))
        return total

    def _partial(self, node: Node, index: int) -> Node:
        operation, *operands = self.nodes[node]
        if not isinstance(operation, str):
            named = dict(zip(operation.names, operands, strict=True))
            return self.built(operation.partial(operation.names[index]), named, {})
        named = {"f": node, "a": operands[0], "b": operands[-1]}
        xlog = {"xlog(": functools.partial(self.apply, "xlog")}
        return self.built(_rule(_PARTIALS[operation][index]), named, xlog)

    def _chosen(self, operation: str, operands: list[Node], first: Node, second: Node) -> Node:
        """The derivative of the piece in force. At a corner of min or max it is their mean."""
        apply = self.apply
        if operation == "if":
            return apply("if", operands[0], first, second)
        a, b = operands if operation == "max" else reversed(operands)
        mean = apply("/", apply("+", first, second), self.number(2))
        tied_or_first = apply("if", apply("heav", apply("-", b, a)), mean, first)
        return apply("if", apply("heav", apply("-", a, b)), tied_or_first, second)

    def _times(self, factor: Node, slope: Node, depth: int = 2) -> Node:
        """A piece that is flat stays so under an infinite factor, as in sqrt(max(x, 0))."""
        operation, *operands = self.nodes[slope]
        if operation == "if" and depth:
            pieces = [self._times(factor, piece, depth - 1) for piece in operands[1:]]
            return self.apply("if", operands[0], *pieces)
        return self.apply("*", factor, slope)

    def _simplified(self, operation: Any, *operands: Node) -> Node | None:
        apply, zero, one = self.apply, self.zero, self.one
        a, b = operands[0], operands[-1]
        x, y = self.value(a), self.value(b)
        if operation in ("+", "-", "*") and _is_whole(x) and _is_whole(y):
            return self.number(float(ON_ARRAYS[operation](x, y)))
        match operation:
            case "neg" if x is not None:
                return self.number(-x)
            case "neg" if self.nodes[a][0] == "neg":
                return self.operands(a)[0]
            case "+" | "-" if b == zero:
                return a
            case "+" | "-" if a == zero:
                return b if operation == "+" else apply("neg", b)
            case "+" | "-" if self.nodes[b][0] == "neg":
                return apply("-" if operation == "+" else "+", a, self.operands(b)[0])
            case "-" if a == b:
                return zero
            case "*" if zero in operands:
                return zero
            case "*" if one in operands:
                return b if a == one else a
            case "*" if -1 in (x, y):
                return apply("neg", b if x == -1 else a)
            case "/" | "**" if b == one:
                return a
            case "/" if a == zero and b != zero:
                return zero
            case "**" if b == zero:
                return one
            case "**" if y is not None and y < 0 and _is_whole(y):
                return apply("/", one, apply("**", a, self.number(-y)))
            case "sqrt" if self.nodes[a][0] == "**" and self.value(self.nodes[a][2]) == 2:
                return apply("abs", self.nodes[a][1])
            case "if" if operands[1] == b:
                return b
        return None

    def _place(self, entry: tuple[Any, ...], uses: int) -> Node:
        if entry not in self._places:
            with _GROWING:
                if entry not in self._places:
                    if len(self.nodes) > MAX_NODES:
                        raise ValueError(f"the formulas need more than {MAX_NODES:,} operations")
                    self.nodes.append(entry)
                    self.uses.append(uses)
                    self._places[entry] = len(self.nodes) - 1
        return self._places[entry]


def _is_whole(value: float | None) -> bool:
    return value is not None and abs(value) < _EXACT and value == math.floor(value)


@functools.cache
def _rule(text: str) -> Tree:
    return parse(text, Vocabulary("abf"), {"xlog": 2})[0]
