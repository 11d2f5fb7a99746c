"""sympy's expressions as our trees, and as our text.

sympy takes half a second to load, so each function imports it.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from functools import reduce
from typing import Any

import numpy as np

from spotcont.continuation.equations import expression
from spotcont.continuation.equations.expression import ALIASES, NUMERIC, Tree, quoted
from spotcont.support.registry import NotSaveable


def from_sympy(formula: Any, known: Collection[str]) -> tuple[Tree, set[str]]:
    """The tree of an expression, and the names in it."""
    import sympy

    used = {str(symbol) for symbol in formula.free_symbols}
    if strangers := sorted(used.difference(known)):
        raise expression.unknown("name", strangers[0], quoted(str(formula)), known)
    if formula.atoms(sympy.core.function.AppliedUndef) or formula.has(sympy.I):
        raise ValueError(f"{quoted(str(formula))} must be real, and hold no undefined function")
    real = {symbol: sympy.Symbol(str(symbol), real=True) for symbol in formula.free_symbols}
    return _tree(formula.xreplace(real)), used


def _tree(term: Any) -> Tree:
    import sympy

    name = type(term).__name__
    if term.is_Symbol:
        return str(term)
    if term.is_Rational and term.q != 1:
        return ("/", float(term.p), float(term.q))
    if term.is_number:
        return float(term) if term.is_real else np.nan
    if term.is_Mul:  # as one fraction, where a 0/0 can be seen
        above, beneath = sympy.fraction(term)
        if beneath != 1:
            return ("/", _tree(above), _tree(beneath))
        return reduce(lambda first, second: ("*", first, second), map(_tree, term.args))
    if name == "Piecewise":
        result: Tree = np.nan
        for piece, condition in reversed(term.args):
            always = condition == sympy.true
            result = _tree(piece) if always else ("if", _truth(condition), _tree(piece), result)
        return result
    if name == "Heaviside":  # which has a value of its own at zero
        step = _tree(term.args[0])
        at_zero = ("*", _tree(term.subs(term.args[0], 0)), expression.compared("==", step, 0.0))
        return ("+", expression.compared(">", step, 0.0), at_zero)
    if name == "DiracDelta":
        return 0.0
    operation = {"Add": "+", "Pow": "**"}.get(name) or ALIASES.get(name, name)
    if operation in NUMERIC:
        return (operation, *map(_tree, term.args))
    function = _SympyFunction(term)
    return (function, *function.names)


def _truth(condition: Any) -> Tree:
    import sympy

    if condition.is_Relational:
        return expression.compared(condition.rel_op, *map(_tree, condition.args))
    if not isinstance(condition, sympy.And | sympy.Or):
        return _truth(sympy.to_nnf(condition))
    combine = expression.every if isinstance(condition, sympy.And) else expression.some
    return combine([_truth(part) for part in condition.args])


class _SympyFunction:
    """A term that only sympy knows, as a function of the symbols in it."""

    def __init__(self, term: Any) -> None:
        import sympy

        self._term, self._symbols = term, sorted(term.free_symbols, key=str)
        self.names = tuple(map(str, self._symbols))
        self._on_arrays = sympy.lambdify(self._symbols, term, ["scipy", "numpy"], dummify=True)
        self._precisely: Callable[..., Any] | None = None

    def on_arrays(self, *operands: Any) -> Any:
        value = self._on_arrays(*operands)
        return np.where(np.imag(value) == 0, np.real(value), np.nan)

    def precisely(self, *operands: Any) -> Any:
        import sympy

        if self._precisely is None:  # in the operands' context: mpmath's own is everybody's
            context = operands[0].context
            own = {name: getattr(context, name) for name in dir(context) if name[0] != "_"}
            self._precisely = sympy.lambdify(
                self._symbols, self._term, [own, "mpmath"], dummify=True
            )
        return self._precisely(*operands)

    def partial(self, name: str) -> Tree:
        return _tree(self._term.diff(self._symbols[self.names.index(name)]))


def as_text(formula: Any, functions: Collection[str]) -> str:
    """Text that means the same as an expression, beside the user's own `functions`.

    sympy's own text does not: it writes E for both a symbol and a number, and rounds floats.
    """
    import sympy

    class Printer(sympy.StrPrinter):
        def _print_Float(self, number: Any) -> str:
            return repr(float(number))

        _print_Pi = _print_EulerGamma = _print_GoldenRatio = _print_Catalan = _print_Float
        _print_TribonacciConstant = _print_Float

        def _print_Exp1(self, _: Any) -> str:
            return "exp(1)"

        def _print_Heaviside(self, step: Any) -> str:
            z, at_zero = map(self.doprint, (step.args[0], step.subs(step.args[0], 0)))
            return f"(({z} > 0) + ({at_zero})*({z} == 0))"

    text = str(Printer().doprint(formula))
    if taken := sorted(set(re.findall(r"(\w+)\(", text)).intersection(functions)):
        raise NotSaveable(f"sympy's {taken[0]} would be read as the definition of that name")
    return text
