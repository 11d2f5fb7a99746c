"""A typed system, m_i du_i/dt = div(flux_i) + source_i, with the conditions on its wall.

Against a test function phi that is

    m_i (du_i/dt, phi) = (source_i, phi) - (flux_i, grad phi) + (inflow_i, phi) on the wall.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spotcont.continuation.equations.graph import Node
from spotcont.continuation.problem import Params
from spotcont.fields.equations.calculus import Calculus
from spotcont.fields.equations.terms import Terms
from spotcont.fields.equations.walls import Dirichlet, Robin

NOWHERE = np.zeros((0, 2))


class FieldSystem:
    """The compiled equations, which know of no mesh.

    `terms` are keyed (a, i): the factor on d_a phi in equation i, so the source for a = 0 and minus
    the flux otherwise. For each side of the wall `inflows` and `levels` are keyed (0, i): the
    normal flux of a Robin condition, and the value of a Dirichlet one. `held` lists the fields of
    the latter.
    """

    def __init__(
        self,
        equations: Mapping[str, Any],
        parameters: Sequence[str],
        dimension: int,
        sides: Sequence[str],
        definitions: Mapping[str, Any],
        mass: Mapping[str, Any],
        walls: Mapping[str, Any],
    ) -> None:
        self._arguments = equations, parameters, dimension, sides, definitions, mass, walls
        self.fields, self.parameters = tuple(equations), tuple(parameters)
        self.dimension = dimension
        for label, keyed in (("mass", mass), ("walls", walls)):
            if strangers := [name for name in keyed if name not in equations]:
                raise ValueError(f"{label} is keyed by the fields, and {strangers[0]!r} is not one")
        self.calculus = calculus = Calculus(self.fields, parameters, dimension, definitions)
        nodes = {}
        for i, formula in enumerate(equations.values()):
            nodes[0, i], flux = calculus.read(formula)
            nodes |= {(a, i): calculus.graph.apply("neg", part) for a, part in enumerate(flux, 1)}
        self.terms = self._terms(nodes)
        self.sources = self._terms({key: node for key, node in nodes.items() if not key[0]})
        self._masses = self._terms(
            {
                i: self._given(mass.get(name, 1), f"the mass of {name}", "parameters")
                for i, name in enumerate(self.fields)
            }
        )
        self.inflows: dict[str, Terms] = {}
        self.levels: dict[str, Terms] = {}
        self.held: dict[str, list[int]] = {}
        self._read_walls(walls, sides)
        self._parts = [self.terms, self._masses, *self.inflows.values(), *self.levels.values()]
        self.autonomous = not any(part.uses >> calculus.jet + 2 & 1 for part in self._parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return FieldSystem, self._arguments

    def masses(self, p: Params) -> np.ndarray:
        """The factors m_i, shape (f,)."""
        found = self._masses(None, None, NOWHERE, p)
        return np.array([found.get(i, 0.0) for i in range(len(self.fields))])

    def diffusion(self, p: Params, t: float = 0.0) -> np.ndarray | None:
        """The matrix D, if the fluxes are D grad u with a D that is the same everywhere."""
        if self._diffusion is None:
            return None
        matrix = np.zeros((len(self.fields),) * 2)
        for place, value in self._diffusion(None, None, NOWHERE, p, t).items():
            matrix[place] = -value
        return matrix

    def formulas(self, formulas: Mapping[str, Any], label: str) -> Terms:
        """More formulas in the coordinates and the parameters, under their own keys."""
        return self._terms(
            {
                name: self._given(formula, f"{label} of {name}", "x, y, t and parameters")
                for name, formula in formulas.items()
            }
        )

    def only_in_terms(self, name: str) -> bool:
        """Whether the masses and the walls are free of a parameter."""
        return not any(part.depends_on(name) for part in self._parts[1:])

    def uses_coordinate(self, axis: int) -> bool:
        return any(part.uses >> self.calculus.jet + axis & 1 for part in self._parts)

    @cached_property
    def jumps(self) -> bool:
        """Whether a coefficient jumps from place to place."""
        graph, place = self.calculus.graph, 3 << self.calculus.jet
        return any(
            graph.nodes[node][0] in ("heav", "sign") and graph.uses[node] & place
            for node in graph.below(self.terms.nodes.values())
        )

    def suits_cosines(self, axis: int) -> bool:
        """Whether a solution mirrored in a wall across this axis is still a smooth solution."""
        sides = (("left", "right"), ("bottom", "top"))[axis]
        if self.uses_coordinate(axis) or any(s in self.inflows or s in self.levels for s in sides):
            return False
        random, count = np.random.default_rng(0), len(self.fields)
        values = random.uniform(0.5, 1.5, (count, 8))
        gradient = random.uniform(0.5, 1.5, (self.dimension, count, 8))
        points = random.uniform(0.5, 1.5, (8, self.dimension))
        p = dict(zip(self.parameters, random.uniform(0.5, 1.5, len(self.parameters)), strict=True))
        before = self.terms(values, gradient, points, p, 0.7)
        gradient[axis] *= -1
        after = self.terms(values, gradient, points, p, 0.7)
        return all(
            np.allclose(value, after[a, i] * (-1 if a == axis + 1 else 1), 1e-12, 0, equal_nan=True)
            for (a, i), value in before.items()
        )

    def diffuses(self, field: int) -> bool:
        """Whether the field's equation has a second derivative."""
        return any(a and b and i == field for a, i, b, _ in self.terms.slopes.nodes)

    @cached_property
    def _diffusion(self) -> Terms | None:
        slopes, graph = self.terms.slopes, self.calculus.graph
        found = {key: node for key, node in slopes.nodes.items() if key[0]}
        first = {(i, j): node for (a, i, _, j), node in found.items() if a == 1}
        axes = range(1, self.dimension + 1)
        isotropic = found == {(a, i, a, j): node for (i, j), node in first.items() for a in axes}
        if not isotropic or any(key in slopes.varying for key in found):
            return None
        # A flux that is affine in the gradient has a part that is left where that is zero.
        jet, size = self.calculus.jet, self.calculus.jet + 3 + len(self.parameters)
        probe = [0.0] * jet + [0.7 + 0.13 * index for index in range(size - jet)]
        fluxes = [node for (a, _), node in self.terms.nodes.items() if a]
        return None if any(graph.evaluated(node, probe) for node in fluxes) else self._terms(first)

    def _terms(self, nodes: Mapping[Any, Node]) -> Terms:
        return Terms(self.calculus, self.parameters, nodes)

    def _given(self, formula: Any, label: str, allowed: str) -> Node:
        calculus = self.calculus
        node, flux = calculus.read(formula)
        forbidden = {
            "parameters": (1 << calculus.jet + 3) - 1,
            "x, y, t and parameters": (1 << calculus.jet) - 1,
        }.get(allowed, calculus.slopes)
        if flux or calculus.graph.uses[node] & forbidden:
            raise ValueError(f"{label} may depend only on {allowed}, but it is {formula!r}")
        return int(node)

    def _read_walls(self, walls: Mapping[str, Any], sides: Sequence[str]) -> None:
        inflows: dict[str, dict[Any, Node]] = {}
        levels: dict[str, dict[Any, Node]] = {}
        apply = self.calculus.graph.apply
        for name, given in walls.items():
            i = self.fields.index(name)
            for side, wall in self._by_side(name, given, sides).items():
                label = f"the wall condition of {name}"
                if isinstance(wall, Dirichlet) or wall.kappa == math.inf:
                    level = wall.value if isinstance(wall, Dirichlet) else wall.u0
                    node = self._given(level, label, "x, y, t and parameters")
                    levels.setdefault(side, {})[0, i] = node
                    continue
                kappa, u0, influx = (
                    self._given(each, label, "x, y, t, parameters and fields")
                    for each in (wall.kappa, wall.u0, wall.influx)
                )
                node = apply("-", influx, apply("*", kappa, apply("-", i, u0)))
                if node != self.calculus.graph.zero:
                    inflows.setdefault(side, {})[0, i] = node
        self.inflows = {side: self._terms(nodes) for side, nodes in inflows.items()}
        self.levels = {side: self._terms(nodes) for side, nodes in levels.items()}
        self.held = {side: [i for _, i in nodes] for side, nodes in levels.items()}

    def _by_side(self, name: str, given: Any, sides: Sequence[str]) -> Mapping[str, Any]:
        if not sides:
            raise ValueError(f"a periodic domain has no wall, so {name} can have no wall condition")
        if not self.diffuses(self.fields.index(name)):
            raise ValueError(
                f"{name} does not diffuse (its equation has no second derivative), so it can have"
                " no wall condition"
            )
        by_side = given if isinstance(given, Mapping) else dict.fromkeys(sides, given)
        for side, wall in by_side.items():
            if side not in sides:
                known = ", ".join(sides) if len(sides) > 1 else "none: give one condition for all"
                raise ValueError(f"{side!r} is no side of this domain; its sides are {known}")
            if not isinstance(wall, Dirichlet | Robin):
                raise ValueError(
                    f"the wall condition of {name} must be Dirichlet(...) or Robin(...), not"
                    f" {wall!r}"
                )
        return by_side
