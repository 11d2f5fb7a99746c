"""Named formulas with their shared definitions, and their exact derivatives."""

from __future__ import annotations

import functools
import graphlib
import math
import re
from collections import ChainMap
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from spotcont.continuation.equations import removable, sympy_forms
from spotcont.continuation.equations.compiled import CompiledTerms
from spotcont.continuation.equations.expression import Tree, parse, quoted
from spotcont.continuation.equations.graph import Graph, Node
from spotcont.continuation.equations.tokens import Vocabulary

_HEAD = re.compile(r"\s*([^()]+?)\s*\(([^()]*)\)\s*")  # of a function: m(v, k)
_LABEL_DEPTH = 6  # levels of a formula that its label shows
# With their functions written out, formulas may have this many characters, and so many more for
# each that was typed. Functions that call each other twice would otherwise grow without bound.
_ROOM, _ROOM_FOR_EACH = 50_000, 100
_BINDING = {"+": 1, "-": 1, "neg": 2, "*": 2, "/": 2, "**": 3}


class Formulas:
    """Formulas in some names: text, numbers or sympy's expressions.

    `definitions` maps a name, or a head such as "m(v)", to a formula that the others may use, in
    any order. Limits are taken in the first `leading` names if that will do; by default in all.
    """

    def __init__(
        self,
        formulas: Mapping[Any, Any],
        names: Iterable[str],
        definitions: Mapping[str, Any] | None = None,
        leading: int | None = None,
    ) -> None:
        self.names = tuple(names)
        self._arguments = (dict(formulas), self.names, dict(definitions or {}), leading)
        self._leading = len(self.names) if leading is None else leading
        self._graph = Graph(len(self.names))
        self._values = {name: node for node, name in enumerate(self.names)}
        self._functions: dict[str, Callable[..., Node]] = {}
        self._arities: dict[str, int] = {}
        self._compiled: dict[Hashable, CompiledTerms] = {}
        self._distances: dict[Node, list[Node]] = {}
        typed = [*formulas.values(), *(definitions or {}).values()]
        self._room = _ROOM + _ROOM_FOR_EACH * sum(map(_length, typed))
        try:
            self._define(definitions or {})
            vocabulary = Vocabulary(self._values)
            self._nodes = {
                key: self._node(formula, self._read(formula, vocabulary)[0])
                for key, formula in formulas.items()
            }
        except RecursionError:
            raise ValueError("the definitions call one another too deeply") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulas, self._arguments

    def uses(self, key: Hashable) -> tuple[str, ...]:
        """The names that a formula depends on."""
        bits = self._graph.uses[self._nodes[key]]
        return tuple(self.names[i] for i, bit in enumerate(reversed(f"{bits:b}")) if bit == "1")

    def any_uses(self, name: str) -> bool:
        """Whether any formula depends on this name."""
        bit = 1 << self._values[name]
        return any(self._graph.uses[node] & bit for node in self._nodes.values())

    def compiled(self, terms: Sequence[Any]) -> CompiledTerms:
        """A function of the names. A term is a key, or (key, name, ...) for a derivative."""
        terms = tuple(terms)
        if terms not in self._compiled:
            sources, outputs = [], []
            for term in terms:
                key, *by = (term,) if term in self._nodes else term
                sources.append(node := self._nodes[key])
                for variable in map(self.names.index, by):
                    slopes = self._graph.gradient(node, 1 << variable)
                    node = slopes.get(variable, self._graph.zero)
                outputs.append(node)
            self._compiled[terms] = self._compile(outputs, sources)
        return self._compiled[terms]

    def jacobian(self, keys: Sequence[Hashable]) -> tuple[list[int], list[int], CompiledTerms]:
        """The rows, columns and values of the derivatives in the leading names, zeros left out."""
        rows: list[int] = []
        columns: list[int] = []
        outputs: list[Node] = []
        for row, key in enumerate(keys):
            slopes = self._graph.gradient(self._nodes[key], (1 << self._leading) - 1)
            rows += [row] * len(slopes)
            columns += slopes
            outputs += slopes.values()
        return rows, columns, self._compile(outputs, [self._nodes[keys[row]] for row in rows])

    def switches(self, keys: Sequence[Hashable]) -> tuple[list[str], CompiledTerms]:
        """Labels and values of the terms whose signs choose the pieces of these formulas."""
        graph = self._graph
        found: dict[Hashable, Node] = {}
        for node in graph.below(self._nodes[key] for key in keys):
            operation, *operands = graph.nodes[node]
            if operation in ("abs", "sign", "heav", "min", "max"):
                term = graph.apply("-", *operands) if len(operands) == 2 else operands[0]
                if graph.nodes[term][0] == "neg":
                    term = graph.operands(term)[0]
                if graph.uses[term]:
                    found.setdefault(self._up_to_sign(term), term)
        terms = list(found.values())
        defined = {node: name for name, node in reversed(self._values.items())}
        labels: list[str] = []
        for term in terms:
            label = self._text(term, defined, _LABEL_DEPTH, 0)
            labels.append(label if label not in labels else f"{label} ({len(labels) + 1})")
        return labels, self._compile(terms, terms)

    def _compile(self, outputs: list[Node], sources: list[Node]) -> CompiledTerms:
        for source in sources:
            if source not in self._distances:
                self._distances[source] = removable.distances(self._graph, source)
        watched = [
            self._distances[source] if self._graph.uses[output] else []  # a constant loses nothing
            for output, source in zip(outputs, sources, strict=True)
        ]
        return CompiledTerms(self._graph, outputs, watched, self._leading, outputs != sources)

    def _define(self, definitions: Mapping[str, Any]) -> None:
        heads: dict[str, tuple[list[str] | None, Any]] = {}
        for head, formula in definitions.items():
            name, arguments = split_head(head)
            if name in heads or name in self._values:
                raise ValueError(f"{name!r} is defined, and already names something else")
            heads[name] = arguments, formula
        self._arities = {name: len(a) for name, (a, _) in heads.items() if a is not None}
        names = [*self.names, *(name for name in heads if name not in self._arities)]
        shared, trees, needs = Vocabulary(names), {}, {}
        for name, (arguments, formula) in heads.items():
            vocabulary = Vocabulary([*names, *arguments]) if arguments else shared
            trees[name], used = self._read(formula, vocabulary)
            needs[name] = sorted(used.intersection(heads).difference(arguments or ()))
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            circle = " needs ".join(reversed(error.args[1]))
            raise ValueError(f"the definitions go round in a circle: {circle}") from None
        for name in order:
            arguments, formula = heads[name]
            if arguments is None:
                self._values[name] = self._node(formula, trees[name])
            else:
                call = functools.partial(self._call, name, _length(formula), trees[name], arguments)
                self._functions[f"{name}("] = functools.cache(call)

    def _call(
        self, name: str, length: int, body: Tree, arguments: list[str], *operands: Node
    ) -> Node:
        self._room -= length
        if self._room < 0:
            raise ValueError(
                f"the functions call {name!r} too often: written out, the formulas would be more "
                f"than {_ROOM_FOR_EACH} times as long"
            )
        local = ChainMap(dict(zip(arguments, operands, strict=True)), self._values)
        return self._graph.built(body, local, self._functions)

    def _read(self, formula: Any, vocabulary: Vocabulary) -> tuple[Tree, set[str]]:
        if hasattr(formula, "free_symbols"):
            return sympy_forms.from_sympy(formula, vocabulary.names)
        if isinstance(formula, Real) and not isinstance(formula, bool):
            return float(formula), set()
        return parse(formula, vocabulary, self._arities)

    def _node(self, formula: Any, tree: Tree) -> Node:
        graph, first_new = self._graph, len(self._graph.nodes)
        root = graph.built(tree, self._values, self._functions)
        terms = [root, *range(first_new, len(graph.nodes))]
        if not any(graph.nodes[node][0] == "if" for node in terms):  # which may never choose it
            if any(graph.nodes[node][::2] == ("/", graph.zero) for node in terms):
                raise ValueError(f"{quoted(str(formula))} divides by zero")
            constants = [node for node in terms if not graph.uses[node]]
            values = graph.values(constants, ())
            if not all(math.isfinite(values[node]) for node in constants):
                raise ValueError(
                    f"a constant in {quoted(str(formula))} is not a finite real number"
                )
        return root

    def _up_to_sign(self, term: Node) -> Hashable:
        """The same for a - b and b - a, and for x + (-1) and 1 - x."""
        graph = self._graph
        operation, *operands = graph.nodes[term]
        if operation == "+":
            return frozenset([operands[0], graph.apply("neg", operands[1])])
        return frozenset(operands) if operation == "-" else term

    def _text(self, node: Node, names: Mapping[Node, str], depth: int, outer: float) -> str:
        operation, *operands = self._graph.nodes[node]
        if operation == "number":
            return f"{operands[0]:.12g}"
        if node in names or not depth:
            return names.get(node, "...")
        binding = _BINDING.get(operation, 0)
        parts = [
            self._text(operand, names, depth - 1, binding and binding + index / 2)
            for index, operand in enumerate(operands)
        ]
        if not binding:
            return f"{operation if isinstance(operation, str) else 'f'}({', '.join(parts)})"
        sign = {"+": " + ", "-": " - ", "**": "^"}.get(operation, operation)
        text = f"-{parts[0]}" if operation == "neg" else sign.join(parts).replace("+ -", "- ")
        return f"({text})" if binding < outer else text


def _length(formula: Any) -> int:
    return len(formula) if isinstance(formula, str) else 100


def as_text(formulas: Mapping[str, Any], definitions: Iterable[str]) -> dict[str, str]:
    """The formulas as a file holds them. `definitions` are the heads of the user's own."""
    functions = [name for name, arguments in map(split_head, definitions) if arguments]

    def text(formula: Any) -> str:
        if hasattr(formula, "free_symbols"):
            return sympy_forms.as_text(formula, functions)
        return str(formula if isinstance(formula, str | int) else float(formula))

    return {name: text(formula) for name, formula in formulas.items()}


def split_head(head: str) -> tuple[str, list[str] | None]:
    """The name that a definition defines, and its arguments if it is a function."""
    found = _HEAD.fullmatch(head)
    if found is None:
        return head.strip(), None
    arguments = [argument.strip() for argument in found[2].split(",")]
    if not all(arguments) or len(set(arguments)) < len(arguments):
        raise ValueError(f"the function {head!r} needs one or more arguments, each named once")
    return found[1], arguments
