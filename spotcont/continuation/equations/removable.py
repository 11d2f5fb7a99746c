"""Removable singularities, such as the 0/0 of x / (1 - exp(-x)) at x = 0.

At a distance z from one, rounding leaves a relative error of eps / z in the value and eps / z^2 in
its derivative. So `distances` measures z wherever that can happen, and close by `precise_values`
evaluates the same graph with as many digits as it takes. On the point itself it takes the limit.
"""

from __future__ import annotations

import functools
import math
import operator
import threading
from collections.abc import Callable, Sequence
from typing import Any

from spotcont.continuation.equations.graph import Graph, Node
from spotcont.continuation.linalg.matrices import generic

NEAR = 3e-3  # of a factor's natural size; outside it eps / z^2 is below 3e-11
_SHIFTS = (20, 30, 40)  # decades from the point, at which values must close in on a limit
_CLOSING = 1e-4  # the least that they gain in ten decades; a square root gains 1e-5
_ORDERS = 5  # the order of a zero plus that of the derivative, up to which digits suffice
_LARGEST_EXPONENT = 1e9  # past it mpmath would take for ever over exp or a power
_STEEPER = 10  # a numerator may leave zero this much faster than its denominator
_MOST_FACTORS = 200  # terms looked at in one product; its parts are products too
_PRECISION = threading.Lock()  # that of mpmath's context is the same for all threads

_WITH_ZEROS = (
    "sin",
    "cos",
    "tan",
    "sinh",
    "tanh",
    "asin",
    "atan",
    "asinh",
    "atanh",
    "log",
    "log10",
)
_RATIONAL = ("number", "variable", "+", "-", "*", "/", "neg", "**")


def distances(graph: Graph, formula: Node) -> list[Node]:
    """Nodes that are small where a denominator is nearly zero, and its pole may be cancelled.

    A denominator to the power m leaves the error eps / z^(m + 1) in the derivative, and another
    factor z where a second pole cancels it, as in 1/x - 1/(exp(x) - 1). Each node is the power of z
    for which the error is eps over its square.
    """
    nodes = graph.below([formula])
    positive, rational = _positive_and_rational(graph, nodes)
    products = [_factors(graph, node) for node in nodes if graph.nodes[node][0] in ("*", "/")]
    poles = {factor for _, beneath in products for factor in beneath} - positive
    once = twice = 0  # the variables that one pole depends on, and those that several do
    for pole in poles:
        once, twice = once | graph.uses[pole], twice | (once & graph.uses[pole])
    orders: dict[Node | None, float] = {}
    for above, beneath in products:
        for factor in poles.intersection(beneath):
            partners = [each for each in above if graph.uses[each] & graph.uses[factor]]
            found: list[Node | None] = []
            if graph.nodes[factor][0] == "variable":  # which has no natural size of its own
                near = [_distance(graph, partner, factor) for partner in partners]
                found = [d for d in near if d is not None and _varies_with(graph, d, factor)]
            elif factor not in rational:
                found = [_distance(graph, factor)]
            else:
                found = [_common_zero(graph, factor, partner) for partner in partners]
            order = 2.0
            if factor not in rational:  # elsewhere poles are common, and seldom cancel
                order = min(beneath[factor] + 1 + bool(twice & graph.uses[factor]), _ORDERS)
            orders |= {node: max(order, orders.get(node, 2.0)) for node in found}
    return [
        graph.apply("**", node, graph.number(order / 2))
        for node, order in orders.items()
        if node is not None
    ]


def hazards(graph: Graph, outputs: Sequence[Node]) -> list[Node]:
    """The nodes whose being zero or infinite can make a NaN of a finite limit."""
    found = []
    for node in graph.below(outputs):
        operation, *operands = graph.nodes[node]
        if operation in ("/", "log", "log10"):
            found.append(operands[-1])
        elif operation == "**":
            found.append(operands[0])
        elif operation in ("exp", "sinh", "cosh"):
            found.append(graph.apply("max", graph.apply("abs", node), graph.one))  # never zero
    return found


def _factors(graph: Graph, product: Node) -> tuple[dict[Node, float], dict[Node, float]]:
    """Those of the numerator and of the denominator with their powers, without constants."""
    found: dict[bool, dict[Node, float]] = {True: {}, False: {}}
    waiting = {(product, True): 1.0}
    for _ in range(_MOST_FACTORS):
        if not waiting:
            break
        node, above = max(waiting)
        power, (operation, *operands) = waiting.pop((node, above)), graph.nodes[node]
        parts = []
        if operation in ("*", "/"):
            parts = [(operands[0], above), (operands[1], above == (operation == "*"))]
        elif operation in ("neg", "abs", "sqrt", "**"):
            parts = [(operands[0], above)]
            power *= max(graph.value(operands[-1]) or 1, 1)
        elif graph.uses[node]:
            found[above][node] = power
        for part in parts:
            waiting[part] = waiting.get(part, 0) + power
    return found[True], found[False]


def _common_zero(graph: Graph, beneath: Node, above: Node) -> Node | None:
    """The distance from a zero of both. At a true pole more digits would gain nothing."""
    if graph.nodes[above][0] == "variable":  # x / (K + x) and its like need no watching
        return _distance(graph, beneath) if _vanishes_with(graph, beneath, above) else None
    first, second = _distance(graph, beneath), _distance(graph, above)
    if first is None or second is None:
        return None
    return graph.apply("max", first, graph.apply("/", second, graph.number(_STEEPER)))


def _vanishes_with(graph: Graph, node: Node, variable: Node) -> bool:
    inputs = 0.5 + 0.25 * generic(graph.uses[node].bit_length())
    inputs[variable] = 0
    return abs(graph.evaluated(node, inputs.tolist())) < 1e-12


def _varies_with(graph: Graph, distance: Node, variable: Node) -> bool:
    """Not so in (V a - V b) / V, whose terms cancel no more for V being small."""
    inputs = 0.5 + 0.25 * generic(max(graph.uses[distance].bit_length(), variable + 1))
    before = graph.evaluated(distance, inputs.tolist())
    inputs[variable] /= 3
    return not math.isclose(graph.evaluated(distance, inputs.tolist()), before, rel_tol=1e-12)


def _positive_and_rational(graph: Graph, nodes: list[Node]) -> tuple[set[Node], set[Node]]:
    """Those that are made of positive terms, and those that hold no function."""
    positive: set[Node] = set()
    rational: set[Node] = set()
    for node in nodes:
        operation, *operands = graph.nodes[node]
        if (
            operation in ("exp", "cosh", "abs", "sqrt")
            or (operation == "number" and operands[0] > 0)
            or (operation == "**" and (graph.value(operands[1]) or 0) % 2 != 1)
            or (operation in ("+", "*", "/") and positive.issuperset(operands))
        ):
            positive.add(node)
        if operation in _RATIONAL and rational.issuperset(graph.operands(node)):
            rational.add(node)
    return positive, rational


def _distance(graph: Graph, factor: Node, variable: Node | None = None) -> Node | None:
    """|f| over the size of its terms. With a variable x it has |x f'| too, so x must be small."""
    apply, operation = graph.apply, graph.nodes[factor][0]
    if operation in ("+", "-"):
        terms, waiting = set(), {factor}
        while waiting:
            waiting.remove(node := max(waiting))
            if graph.nodes[node][0] in ("+", "-", "neg"):
                waiting.update(graph.operands(node))
            else:
                terms.add(node)
        size = apply("+", *[apply("abs", term) for term in sorted(terms)])
    elif operation in _WITH_ZEROS or not isinstance(operation, str):
        size = graph.one
    else:
        return None
    distance = apply("abs", factor)
    if variable is not None:
        slope = graph.gradient(factor, 1 << variable).get(variable, graph.zero)
        distance = apply("+", distance, apply("abs", apply("*", variable, slope)))
    return apply("/", distance, size)


def precise_values(
    graph: Graph, outputs: Sequence[Node], inputs: Sequence[float], leading: int
) -> list[float]:
    """The outputs, or their limits at the inputs; NaN where there is neither.

    Numbers are read as the decimals that they print as, so 0.1 * 25 - 2.5 is zero. A limit is
    taken in the `leading` inputs if that will do: moving the others could make a true pole.
    """
    nodes = graph.below(outputs)
    used = [node for node in nodes if graph.nodes[node][0] == "variable"]
    if not all(math.isfinite(inputs[node]) for node in used):
        return [math.nan] * len(outputs)
    # Cancellation can take 16 digits, or as many as a small input lies below one.
    lost = 16 - min([0, *(int(math.log10(abs(inputs[n]))) for n in used if inputs[n])])

    def at(moved: list[Node], decades: int, side: int) -> list[Any]:
        with _PRECISION, (mp := _arithmetic()[0]).workdps(_ORDERS * (lost + decades)):
            values.update({node: _decimal(inputs[node], mp.prec) for node in used})
            for node, share in zip(moved, generic(len(moved) + decades)[decades:], strict=True):
                size = abs(values[node]) or mp.mpf(10) ** -lost
                values[node] += side * (1.5 + share) * size * mp.mpf(10) ** -decades
            _interpret(graph, nodes, values)
        return [values[node] for node in outputs]

    values: dict[Node, Any] = {}
    results: list[Any] = [None if value is None else float(value) for value in at([], 0, 0)]
    nodes = _undefined_terms(graph, outputs, values)
    for moved in ([node for node in used if node < leading], used):
        if not moved or None not in results:
            continue
        far, near = (at(moved, decades, 1) for decades in _SHIFTS[:2])
        for row, (first, second) in enumerate(zip(far, near, strict=True)):
            if results[row] is None and first and second and abs(second) > abs(first) / _CLOSING:
                results[row] = math.nan  # a pole
        if None in results:
            limits = map(_limit, far, near, *(at(moved, _SHIFTS[2], side) for side in (1, -1)))
            results = [
                new if old is None else old for old, new in zip(results, limits, strict=True)
            ]
    return [math.nan if value is None else value for value in results]


def _undefined_terms(graph: Graph, outputs: Sequence[Node], values: dict[Node, Any]) -> list[Node]:
    """What a limit must evaluate again. A term of a sum that has a value can keep it."""
    linear, terms, waiting = set(), [], list(outputs)
    while waiting:
        if values[node := waiting.pop()] is not None or node in linear:
            continue
        operation, operands = graph.nodes[node][0], graph.operands(node)
        factors = [each for each in operands[operation == "/" :] if values[each]]  # not zero
        if operation in ("+", "-", "neg") or (operation in ("*", "/") and factors):
            linear.add(node)
            waiting += operands
            terms += factors * (operation in ("*", "/"))
        else:
            terms.append(node)
    return sorted(linear.union(graph.below(terms)))


def _limit(far: Any, near: Any, nearest: Any, opposite: Any) -> float | None:
    """From values at three distances, and on the other side if the formula is defined there.

    It is NaN if they do not settle, and None if this way of approach gives no values.
    """
    if far is None or near is None or nearest is None:
        return None
    spread = max(abs(value - nearest) for value in (near, opposite) if value is not None)
    if spread > max(_CLOSING * abs(far - near), 1e-17 * abs(nearest)):
        return math.nan
    return float(nearest) if abs(nearest) > spread else 0.0


def _interpret(graph: Graph, nodes: list[Node], values: dict[Node, Any]) -> None:
    """Fill in `values`, with None for what is not a finite real number."""
    mp, operations = _arithmetic()
    for node in nodes:
        operation, *rest = graph.nodes[node]
        if operation == "number":
            values[node] = _decimal(rest[0], mp.prec)
        elif operation == "if":
            condition, yes, no = (values[operand] for operand in rest)
            values[node] = None if condition is None else yes if condition else no
        elif operation != "variable":
            operands, value = [values[operand] for operand in rest], None
            if all(operand is not None for operand in operands):
                try:
                    value = (operations.get(operation) or operation.precisely)(*operands)
                except (ArithmeticError, ValueError, NameError):
                    value = None
            values[node] = value if isinstance(value, mp.mpf) and mp.isfinite(value) else None


@functools.lru_cache(maxsize=4096)
def _decimal(value: float, _bits: int) -> Any:
    mp = _arithmetic()[0]
    return +mp.pi if value == math.pi else mp.mpf(repr(value))


@functools.cache
def _arithmetic() -> tuple[Any, dict[Any, Callable[..., Any]]]:
    """A context of mpmath that is nobody else's, and the graph's operations in it."""
    import mpmath

    mp = mpmath.mp.clone()

    def snapped(function: Callable[..., Any]) -> Callable[..., Any]:
        """What is left of a cancellation down to the last bits is a zero."""

        def call(*operands: Any) -> Any:
            value = function(*operands)
            return mp.zero if mp.mag(value) < mp.mag(operands[0]) - mp.prec + 20 else value

        return call

    def bounded(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *xs: function(*xs) if abs(xs[-1]) < _LARGEST_EXPONENT else None

    plain = "asin acos atan atan2 tanh asinh acosh atanh log log10 sqrt sign"
    return mp, {
        **{name: getattr(mp, name) for name in plain.split()},
        **{name: bounded(getattr(mp, name)) for name in ("sinh", "cosh")},
        "exp": lambda x: mp.zero if x <= -_LARGEST_EXPONENT else bounded(mp.exp)(x),
        **{name: bounded(snapped(getattr(mp, name))) for name in ("sin", "cos", "tan")},
        **{"+": snapped(operator.add), "-": snapped(operator.sub), "neg": operator.neg},
        **{"*": operator.mul, "/": operator.truediv, "**": bounded(operator.pow)},
        **{"abs": abs, "min": min, "max": max, "heav": lambda x: mp.mpf(x >= 0)},
        "xlog": lambda x, y: x and x * mp.log(y),
    }
