"""Formulas with lap, div, grad, dx and dy, brought into the form source + div(flux).

Both parts depend on the fields and on their first derivatives only. A factor c that varies in space
moves under the divergence by c div(F) = div(c F) - grad(c) . F.
"""

from __future__ import annotations

import functools
from collections import ChainMap
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from spotcont.continuation.equations.expression import Tree, parse, quoted
from spotcont.continuation.equations.formulas import as_text, split_head
from spotcont.continuation.equations.graph import Graph, Node
from spotcont.continuation.equations.tokens import Vocabulary

OPERATORS = {"lap": 1, "div": 1, "grad": 1, "dx": 1, "dy": 1, "dot": 2}
PLACE = ("x", "y", "t")
_HIGHER = (
    "has a derivative of third order or more. Add a field of mass 0 for the inner one, as in"
    " {'w': 'lap(u) - w'} with mass={'w': 0}"
)
_NONLINEAR = (
    "is not linear in its second derivatives. Add a field of mass 0 for them, as in"
    " {'w': 'lap(u) - w'} with mass={'w': 0}"
)


class Scalar(NamedTuple):
    """source + div(flux), where an empty flux is none."""

    source: Node
    flux: tuple[Node, ...] = ()


class Vector(NamedTuple):
    parts: tuple[Node, ...]


Value = Scalar | Vector


class _Refused(Exception):
    """What is wrong with a formula, as the end of a sentence about it."""


class Calculus:
    """Reads formulas into one graph.

    Its variables are the f fields, their derivatives in x and then in y, the three of `PLACE`, and
    the parameters. A name of the user's wins over x, y and t.
    """

    def __init__(
        self,
        fields: Sequence[str],
        parameters: Sequence[str],
        dimension: int,
        definitions: Mapping[str, Any],
    ) -> None:
        self.count, self.dimension = len(fields), dimension
        self.jet = (1 + dimension) * len(fields)  # how many variables the fields make
        self.graph = Graph(self.jet + len(PLACE) + len(parameters))
        self.slopes = (1 << self.jet) - (1 << self.count)  # as masks of the graph's `uses`
        self.varying = (1 << self.jet + dimension) - 1
        self._heads: dict[str, tuple[list[str] | None, Any]] = {}
        for head, formula in definitions.items():
            name, arguments = split_head(head)
            if name in (*self._heads, *fields, *parameters):
                raise ValueError(f"{name!r} is defined, and already names something else")
            self._heads[name] = arguments, formula
        place = {
            name: self.jet + index
            for index, name in enumerate(PLACE)
            if name not in self._heads and (name != "y" or dimension == 2)
        }
        own = {name: node for node, name in enumerate(parameters, self.jet + len(PLACE))}
        self.nodes = place | own | {name: node for node, name in enumerate(fields)}
        self._values: dict[str, Value] = {name: Scalar(node) for name, node in self.nodes.items()}
        self._arities = {name: len(a) for name, (a, _) in self._heads.items() if a is not None}
        self._names = [*self.nodes, *(name for name in self._heads if name not in self._arities)]
        self._declared = [*definitions, *(f"{name}(u)" for name in OPERATORS)]
        self._open: list[str] = []
        self._call = functools.cache(self._defined)
        for name, (arguments, formula) in self._heads.items():
            self._tree(formula, arguments or ())
            if arguments is None:
                self.read(name, vector=True)

    def read(self, formula: Any, vector: bool = False) -> Any:
        """A formula's Scalar, or raise ValueError."""
        try:
            value = self._value(self._tree(formula), {})
            return value if vector else self._scalar(value)
        except _Refused as refusal:
            raise ValueError(f"{quoted(str(formula))} {refusal}") from None
        except RecursionError:
            raise ValueError("the definitions call one another too deeply") from None

    def _tree(self, formula: Any, arguments: Sequence[str] = ()) -> Tree:
        if isinstance(formula, Real) and not isinstance(formula, bool):
            return float(formula)
        sympy = hasattr(formula, "free_symbols")
        text = as_text({"": formula}, self._declared)[""] if sympy else formula
        return parse(text, Vocabulary([*self._names, *arguments]), OPERATORS | self._arities)[0]

    def _value(self, tree: Tree, local: Mapping[str, Value]) -> Value:
        if isinstance(tree, str):
            return ChainMap(dict(local), self._values).get(tree) or self._call(tree)
        if not isinstance(tree, tuple):
            return Scalar(self.graph.number(tree))
        operation, operands = tree[0], [self._value(part, local) for part in tree[1:]]
        if not operation.endswith("("):
            return self._applied(operation, operands)
        if operation[:-1] in self._arities:
            return self._call(operation[:-1], *operands)
        return self._differentiated(operation[:-1], *operands)

    def _defined(self, name: str, *operands: Value) -> Value:
        if name in self._open:
            circle = " needs ".join([*self._open[self._open.index(name) :], name])
            raise ValueError(f"the definitions go round in a circle: {circle}")
        arguments, formula = self._heads[name]
        self._open.append(name)
        local = dict(zip(arguments or (), operands, strict=True))
        value = self._value(self._tree(formula, arguments or ()), local)
        self._open.pop()
        return value

    def _applied(self, operation: str, operands: list[Value]) -> Value:
        graph, first, last = self.graph, operands[0], operands[-1]
        if all(isinstance(each, Scalar) and not each.flux for each in operands):
            if operation == "/" and last == Scalar(graph.zero):
                raise _Refused("divides by zero")
            return Scalar(graph.apply(operation, *map(self._plain, operands)))
        if operation == "+":
            return functools.reduce(self._sum, operands)
        if operation == "neg":
            return self._scaled(graph.number(-1), first)
        if operation == "/":
            return self._scaled(graph.apply("/", graph.one, self._plain(last)), first)
        if operation == "**" and isinstance(first, Vector) and last == Scalar(graph.number(2)):
            return self._dot(first, first)
        if operation == "*" and isinstance(first, Vector) and isinstance(last, Vector):
            return self._dot(first, last)
        if operation == "*":
            plain = isinstance(first, Scalar) and not first.flux
            factor, other = (first, last) if plain else (last, first)
            return self._scaled(self._plain(factor), other)
        return Scalar(graph.apply(operation, *map(self._plain, operands)))  # which refuses

    def _differentiated(self, operator: str, value: Value, other: Value | None = None) -> Value:
        graph, axes = self.graph, range(self.dimension)
        if operator == "dot":
            return self._dot(value, other)
        if operator == "div":
            if not isinstance(value, Vector):
                raise _Refused("takes div of a number; write div(c*grad(u))")
            return Scalar(graph.zero, value.parts)
        if operator == "dy" and self.dimension == 1:
            raise _Refused("uses dy, but an interval has only x")
        if self._scalar(value).flux:
            raise _Refused(_HIGHER)
        node = self._plain(value)
        if operator in ("dx", "dy"):
            along = int(operator == "dy")
            if not graph.uses[node] & self.slopes:
                return Scalar(self._total(node, along))
            return Scalar(graph.zero, tuple(node if a == along else graph.zero for a in axes))
        if graph.uses[node] & self.slopes:
            raise _Refused(_HIGHER if operator == "lap" else "takes grad of a derivative")
        parts = tuple(self._total(node, axis) for axis in axes)
        return Vector(parts) if operator == "grad" else Scalar(graph.zero, parts)

    def _total(self, node: Node, axis: int) -> Node:
        """The derivative along an axis, of a formula in the fields and the coordinates."""
        graph, coordinate = self.graph, self.jet + axis
        for each in graph.below([node]):
            if graph.nodes[each][0] in ("heav", "sign") and graph.uses[each] & self.varying:
                raise _Refused(
                    "needs the derivative of a jump; write diffusion as div(c*grad(u)), where c"
                    " may jump"
                )
        slopes = graph.gradient(node, (1 << self.count) - 1 | 1 << coordinate)
        terms = [
            slope if by == coordinate else graph.apply("*", slope, by + (1 + axis) * self.count)
            for by, slope in slopes.items()
        ]
        return graph.apply("+", graph.zero, *terms)

    def _sum(self, first: Value, second: Value) -> Value:
        add = functools.partial(self.graph.apply, "+")
        if isinstance(first, Vector) and isinstance(second, Vector):
            return Vector(tuple(map(add, first.parts, second.parts)))
        a, b = self._scalar(first), self._scalar(second)
        flux = tuple(map(add, a.flux, b.flux)) if a.flux and b.flux else a.flux or b.flux
        return Scalar(add(a.source, b.source), flux)

    def _scaled(self, factor: Node, value: Value) -> Value:
        graph, times = self.graph, functools.partial(self.graph.apply, "*", factor)
        if isinstance(value, Vector):
            return Vector(tuple(map(times, value.parts)))
        source = times(value.source)
        if value.flux and graph.uses[factor] & self.slopes:
            raise _Refused(
                "multiplies a second derivative by a first one; put that factor under div"
            )
        for axis, part in enumerate(value.flux):
            source = graph.apply("-", source, graph.apply("*", self._total(factor, axis), part))
        return Scalar(source, tuple(map(times, value.flux)))

    def _dot(self, first: Value, second: Value | None) -> Scalar:
        if not (isinstance(first, Vector) and isinstance(second, Vector)):
            raise _Refused("takes dot of a number; write dot(grad(u), grad(v))")
        products = map(functools.partial(self.graph.apply, "*"), first.parts, second.parts)
        return Scalar(self.graph.apply("+", self.graph.zero, *products))

    def _scalar(self, value: Value) -> Scalar:
        if isinstance(value, Vector):
            raise _Refused("uses grad where a number belongs; put it under div or dot")
        return value

    def _plain(self, value: Value) -> Node:
        if (scalar := self._scalar(value)).flux:
            raise _Refused(_NONLINEAR)
        return scalar.source
