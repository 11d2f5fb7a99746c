"""The numbers behind an axis: a name or a formula, at equilibria or along orbits."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spotcont.continuation.connections.results import ConnectingOrbit, ConnectionBranch
from spotcont.continuation.equations.expression import Expression, UnknownName
from spotcont.continuation.orbits.results import Orbit, OrbitBranch
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.point import Point
from spotcont.reports.fields import equations_of


def is_periodic(source: Any) -> bool:
    """Whether it is an orbit, or a branch of them."""
    return isinstance(source, Orbit | OrbitBranch)


def is_connection(source: Any) -> bool:
    return isinstance(source, ConnectingOrbit | ConnectionBranch)


def oscillating_names(source: Branch | Point) -> list[str]:
    """The names that vary along an orbit or a connection."""
    if not (is_periodic(source) or is_connection(source)):
        return []
    return [name[4:] for name in source.names if name[:4] == "max_" and f"min{name[3:]}" in source]


def oscillates(source: Branch | Point, quantity: str) -> bool:
    """Whether the quantity varies along an orbit."""
    if quantity in source or not is_periodic(source):
        return False
    varying = ["t", *oscillating_names(source)]
    return quantity in varying or not set(varying).isdisjoint(
        Expression(quantity, dict.fromkeys([*source.names, *varying])).names
    )


def is_along_orbit(source: Branch | Point, x: str, y: str) -> bool:
    """Whether the axes ask for a time series or a phase portrait, and not for a diagram."""
    varying = ["t", *oscillating_names(source)]
    known = dict.fromkeys([*source.names, *varying])
    if is_periodic(source):  # which may have a parameter t
        varying = [name for name in varying if name not in source]
    try:
        used = [[each] if each in known else Expression(each, known).names for each in (x, y)]
    except UnknownName:  # perhaps names that only the equilibria have
        return False
    return all(set(names).intersection(varying) for names in used)


def evaluate(values: Mapping[str, Any], quantity: str) -> Any:
    if quantity in values:
        return values[quantity]
    formula = Expression(quantity, values)
    return formula(**{name: values[name] for name in formula.names})


def along(orbit: Any, *quantities: str, times: Any = None) -> list[np.ndarray]:
    """Each quantity through one period, or along a connection."""
    series = orbit.series(times)
    values = {name: orbit[name] for name in orbit.names} | series
    return [np.broadcast_to(evaluate(values, name), len(series["t"])) for name in quantities]


def sides(source: Branch | Point, quantity: str) -> np.ndarray:
    """One row of values; or two, the greatest and the least, of what varies in time or space.

    The shape is (1 or 2, rows), where a point has one row.
    """
    points = [source] if isinstance(source, Point) else source
    if oscillates(source, quantity):
        if f"max_{quantity}" in source:
            return np.reshape([source[f"max_{quantity}"], source[f"min_{quantity}"]], (2, -1))
        series = [along(orbit, quantity)[0] for orbit in points]
        return np.array([[each.max() for each in series], [each.min() for each in series]])
    if quantity in source:
        return np.reshape(source[quantity], (1, -1))
    if (equations := equations_of(source)) and quantity in equations.variables:
        return np.reshape([source[f"max_{quantity}"], source[f"min_{quantity}"]], (2, -1))
    # An equilibrium is its own greatest and least value.
    if quantity[:4] in ("max_", "min_") and quantity[4:] in source:
        return sides(source, quantity[4:])
    extremes = re.findall(r"\b((?:max|min)_(\w+))", quantity)
    values = {extreme: source[name] for extreme, name in extremes if name in source}
    values |= {name: source[name] for name in source.names}
    further = getattr(source.problem, "further_quantities", None)
    if further and not is_periodic(source) and not set(re.findall(r"\w+", quantity)) <= set(values):
        rows = [further(point.state, point.params) for point in points]
        values = {name: np.array([row[name] for row in rows]) for name in rows[0]} | values
    return np.broadcast_to(evaluate(values, quantity), (1, len(points)))


def places(source: Branch | Point, x: str, y: str) -> np.ndarray:
    """Shape (1 or 2 sides, rows, 2)."""
    return np.stack(np.broadcast_arrays(sides(source, x), sides(source, y)), axis=-1)


def default_axes(branch: Branch, given: Sequence[str]) -> tuple[str, str]:
    """One name given is y, against the parameter, unless it is the parameter."""
    if len(given) > 2:
        raise ValueError(f"a diagram has two axes, but {len(given)} quantities were given")
    if len(given) == 2:
        return given[0], given[1]
    x = branch.free[-1]
    if given and given[0] != x:
        return x, given[0]
    others = [n for n in (*branch.free, *oscillating_names(branch), *branch.columns) if n != x]
    if not others:
        raise ValueError("this problem names no quantity to plot; give it `quantities`")
    return x, others[0]
