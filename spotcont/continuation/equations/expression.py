"""Arithmetic written as text, parsed against a list of allowed syntax and never executed."""

from __future__ import annotations

import ast
import difflib
import functools
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from spotcont.continuation.equations.tokens import Vocabulary
from spotcont.support.text import brief, listed

MAX_LENGTH = 10_000
MAX_DEPTH = 200
_NAMES_LISTED = 30  # in a message

CONSTANTS = {"pi": math.pi, "\N{GREEK SMALL LETTER PI}": math.pi}
_OPERATORS: dict[type, str] = {
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.USub: "neg",
    ast.UAdd: "+",
}
_RELATIONS: dict[type, str] = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: functools.reduce(operator.add, terms),
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "neg": operator.neg,
}
_UNARY = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log log10 sqrt abs sign"
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _UNARY.split()},
    "atan2": np.arctan2,
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
    "heav": lambda value: np.heaviside(value, 1.0),
    # The last term passes on a NaN in the condition.
    "if": lambda condition, yes, no: np.where(condition != 0, yes, no) + 0 * condition,
}
NUMERIC = ARITHMETIC | FUNCTIONS
ALIASES = {
    **{"ln": "log", "Abs": "abs", "Min": "min", "Max": "max", "pow": "**"},
    **{"heaviside": "heav", "Heaviside": "heav", "where": "if", "ifelse": "if"},
    **{f"arc{n[1:]}": n for n in FUNCTIONS if n.startswith(("asin", "acos", "atan"))},
}
_ARGUMENTS = {"atan2": (2, 2), "**": (2, 2), "if": (3, 3)} | dict.fromkeys(
    ["min", "max"], (2, MAX_LENGTH)
)

# A number, a variable's name, or (operation, *operands). A user's function f is the operation "f(".
Tree = float | str | tuple[Any, ...]


class UnknownName(ValueError):
    """A formula uses a name that it was not given."""


class Expression:
    """A formula in the given variables, called with them as keyword arguments.

    Numbers, + - * / ** ^, pi, comparisons and the functions in `FUNCTIONS` are allowed; anything
    else raises ValueError. All arithmetic is in floating point, so overflow gives inf at once.
    """

    def __init__(self, text: str, variables: Iterable[str]) -> None:
        self.text = text
        self.variables = tuple(variables)
        self.tree, used = parse(text, Vocabulary(self.variables))
        self.names = tuple(name for name in self.variables if name in used)

    def __call__(self, /, **values: Any) -> Any:
        """The value: a float, or an array with the broadcast shape of all the arguments."""
        missing = [name for name in self.names if name not in values]
        if missing:
            raise ValueError(f"{self.text!r} needs a value for {', '.join(missing)}")
        arrays = {name: np.asarray(value, dtype=float) for name, value in values.items()}
        with np.errstate(all="ignore"):
            result = fold(self.tree, np.float64, arrays, lambda f, *xs: NUMERIC[f](*xs))
        shapes = [array.shape for array in arrays.values() if array.ndim]
        if not shapes:
            return float(result)
        return np.array(np.broadcast_to(result, np.broadcast_shapes(*shapes)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Expression({self.text!r}, {self.variables!r})"


def fold(
    tree: Tree,
    number: Callable[[float], Any],
    variables: Mapping[str, Any],
    apply: Callable[..., Any],
) -> Any:
    """Evaluate a tree in any algebra, given its numbers, variables and `apply(name, *operands)`.

    A branch that occurs twice, as each side of == does, is evaluated once.
    """
    known: dict[int, Any] = {}

    def value(part: Tree) -> Any:
        if not isinstance(part, tuple):
            return variables[part] if isinstance(part, str) else number(part)
        if id(part) not in known:
            known[id(part)] = apply(part[0], *map(value, part[1:]))
        return known[id(part)]

    return value(tree)


def parse(
    text: str, vocabulary: Vocabulary, functions: Mapping[str, int] | None = None
) -> tuple[Tree, set[str]]:
    """A formula's tree, and the user's variables and functions in it.

    `functions` gives the number of arguments of each of the user's own, which win over ours.
    """
    if not isinstance(text, str):
        raise ValueError(f"an expression must be text, not {type(text).__name__}")
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{quoted(text)} is longer than {MAX_LENGTH} characters")
    if "#" in text:
        raise ValueError(f"{quoted(text)} holds a comment, which is not allowed")
    source, names = vocabulary.python(text)
    try:
        root = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = getattr(error, "msg", "it is nested too deeply or holds a bad character")
        if re.search(r"[\d.)] (n?\d|\.\d)", source):  # one operand straight after another
            reason = "is a * missing?"
        raise ValueError(f"cannot read {quoted(text)}: {reason}") from None
    if _is_condition(root):
        raise ValueError(f"{quoted(text)} is a condition; use it as in if(x < 1, a, b)")
    reader = _Reader(quoted(text), names, vocabulary, functions or {})
    return reader.tree(root, 0), reader.used


def quoted(text: str) -> str:
    """Text for a message, cut short."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def unknown(what: str, name: str, where: str, known: Iterable[str]) -> UnknownName:
    """The error for a name that a formula may not use."""
    names = list(known)
    if len(names) > _NAMES_LISTED:
        names = [*difflib.get_close_matches(name, names, n=5, cutoff=0), "..."]
    return UnknownName(f"unknown {what} {brief(name)} in {where}; known: {listed(names)}")


class _Reader:
    """From Python's syntax tree to ours. Conditions become products of `heav`, worth 0 or 1."""

    def __init__(
        self, text: str, names: dict[str, str], vocabulary: Vocabulary, functions: Mapping[str, int]
    ) -> None:
        self.text, self.names, self.functions = text, names, functions
        self.variables = vocabulary.names
        self.used: set[str] = set()

    def tree(self, node: ast.expr, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise ValueError(f"{self.text} is nested more than {MAX_DEPTH} deep")
        match node:
            case ast.Constant(value=int() | float() as value):
                if not abs(value) < 1e308:
                    raise ValueError(f"a number in {self.text} is too large")
                return float(value)
            case ast.Name(id=word):
                return self._name(self.names[word])
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                operation, operands = "+", _terms(node)
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                operation, operands = _OPERATORS[type(op)], [node.left, node.right]
            case ast.UnaryOp(op=sign) if type(sign) in _OPERATORS:
                operation, operands = _OPERATORS[type(sign)], [node.operand]
            case ast.Call(func=ast.Name(id=word), keywords=[]):
                operation, operands = self._function(self.names[word], len(node.args)), node.args
            case ast.IfExp():
                operation, operands = "if", [node.test, node.body, node.orelse]
            case _ if _is_condition(node):
                return self._condition(node, depth + 1)
            case _:
                raise ValueError(
                    f"{self.text} uses syntax that is not allowed ({type(node).__name__});"
                    " use numbers, names, + - * / ^ and calls of plain functions"
                )
        if operation == "if":
            self._require_conditions(operands[:1])
        return (operation, *[self.tree(operand, depth + 1) for operand in operands])

    def _name(self, name: str) -> Tree:
        if name in self.variables:
            self.used.add(name)
            return name
        if name in self.functions:
            raise ValueError(f"{name} is a function, and needs its arguments in {self.text}")
        if name not in CONSTANTS:
            raise unknown("name", name, self.text, [*self.variables, "pi"])
        return CONSTANTS[name]

    def _function(self, name: str, count: int) -> str:
        if name in self.functions:
            self.used.add(name)
            operation, (least, most) = f"{name}(", (self.functions[name],) * 2
        elif (operation := ALIASES.get(name, name)) in NUMERIC and operation != "neg":
            least, most = _ARGUMENTS.get(operation, (1, 1))
        elif name in self.variables:
            raise ValueError(f"{name} is not a function in {self.text}; is a * missing?")
        else:
            raise unknown("function", name, self.text, [*self.functions, *FUNCTIONS, "ln", "pow"])
        if not least <= count <= most:
            raise ValueError(f"{name} cannot take {count} arguments in {self.text}")
        return operation

    def _condition(self, node: Any, depth: int) -> Tree:
        if isinstance(node, ast.Compare):
            sides = pairwise(self.tree(side, depth) for side in (node.left, *node.comparators))
            relations = zip((_RELATIONS[type(op)] for op in node.ops), sides, strict=True)
            return every([compared(relation, *pair) for relation, pair in relations])
        operands = node.values if isinstance(node, ast.BoolOp) else [node.operand]
        self._require_conditions(operands)
        truths = [self.tree(operand, depth + len(operands)) for operand in operands]
        if isinstance(node.op, ast.And):
            return every(truths)
        return negated(truths[0]) if isinstance(node.op, ast.Not) else some(truths)

    def _require_conditions(self, nodes: list[ast.expr]) -> None:
        if not all(map(_is_condition, nodes)):
            raise ValueError(f"a condition in {self.text} must be a comparison, such as x > 0")


def _terms(node: ast.expr) -> list[ast.expr]:
    """Of a sum, which Python nests one deeper for each."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        added = isinstance(node.op, ast.Add)
        terms.append(node.right if added else ast.UnaryOp(ast.USub(), node.right))
        node = node.left
    return [node, *reversed(terms)]


def _is_condition(node: ast.expr) -> bool:
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    comparison = isinstance(node, ast.Compare) and all(type(op) in _RELATIONS for op in node.ops)
    return negation or comparison or isinstance(node, ast.BoolOp)


def compared(relation: str, left: Tree, right: Tree) -> Tree:
    """1 where a relation such as "<=" holds, and 0 elsewhere."""
    at_least = ("heav", ("+", left, ("neg", right)))
    at_most = ("heav", ("+", right, ("neg", left)))
    equal = every([at_least, at_most])
    truths: dict[str, Tree] = {">=": at_least, "<=": at_most, "==": equal}
    return (truths | {"<": negated(at_least), ">": negated(at_most), "!=": negated(equal)})[
        relation
    ]


def negated(truth: Tree) -> Tree:
    return ("+", 1.0, ("neg", truth))


def every(truths: list[Tree]) -> Tree:
    return functools.reduce(lambda first, second: ("*", first, second), truths)


def some(truths: list[Tree]) -> Tree:
    return negated(every([negated(truth) for truth in truths]))
