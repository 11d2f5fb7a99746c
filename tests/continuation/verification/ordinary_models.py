"""Seeded models of the kinds that people bring, each with a parameter's range to explore."""

from typing import NamedTuple

import numpy as np

import spotcont as sc


class Case(NamedTuple):
    family: str
    equations: dict
    params: dict
    start: dict
    name: str
    bounds: tuple
    mass: dict | None = None
    period: str | None = None
    limits: dict | None = None

    def problem(self):
        ode = sc.Symbolic(self.equations, self.params, self.start, mass=self.mass)
        return ode if self.period is None else sc.Periodic(ode, period=self.period)

    def explored(self):
        return sc.explore(
            self.problem(), self.name, self.bounds, limits=self.limits, orbits=True, doublings=1
        )


def drawn(random, **ranges):
    """A value of each name with three digits, uniform in its logarithm."""
    return {
        name: float(f"{np.exp(random.uniform(*np.log(pair))):.3g}") for name, pair in ranges.items()
    }


def positive(names):
    return dict.fromkeys(names, (-1e-9, np.inf))


def from_reactions(reactions):
    """Rates by the law of mass action, from (constant, reactants, products)."""
    species = sorted({each for _, left, right in reactions for each in left + right})
    terms = {name: [] for name in species}
    for constant, left, right in reactions:
        for name in species:
            if change := right.count(name) - left.count(name):
                terms[name].append("*".join([f"({change})", constant, *left]))
    return {name: " + ".join(each) or "0" for name, each in terms.items()}


def mass_action(random):
    """An autocatalytic core, whose substrate a buffer may bind; or a closed network."""
    variant = random.integers(3)
    if variant == 2:  # every reaction keeps the number of molecules, so their total is conserved
        reactions = [("k", "AB", "BB"), ("k1", "B", "C"), ("k2", "C", "D"), ("k3", "D", "A")]
        reactions += [("k4", "A", "B"), ("k5", "ABB", "BBB")]
        params = drawn(
            random, k1=(0.5, 2), k2=(0.05, 0.5), k3=(0.05, 0.5), k4=(1e-3, 0.02), k5=(0.5, 5)
        )
        start = drawn(random, A=(1, 4), B=(0.5, 2), C=(1, 3), D=(1, 3))
        equations = from_reactions(reactions)
        return Case(
            "", equations, params | {"k": 0.05}, start, "k", (0.01, 1), limits=positive(start)
        )
    reactions = [("a", "", "X"), ("b", "X", "Y"), ("c", "XXY", "XXX"), ("d", "X", "")]
    params = drawn(random, a=(0.5, 2), c=(0.5, 2), d=(0.7, 1.4)) | {"b": 0.5}
    start = {"X": 1.0, "Y": 1.0}
    if variant:
        reactions += [("on", "YE", "F"), ("off", "F", "YE")]
        params |= drawn(random, on=(0.1, 30), off=(0.5, 30))
        start |= drawn(random, E=(0.1, 2), F=(0.1, 1))
    top = 1.5 * (params["d"] + params["c"] * (params["a"] / params["d"]) ** 2)
    bounds = (0.2, round(top, 1))
    return Case("", from_reactions(reactions), params, start, "b", bounds, limits=positive(start))


def food_chain(random):
    """Enrichment drives the cycles through troughs many decades deep."""
    params = drawn(random, a=(0.8, 2), h=(0.2, 0.6), m=(0.1, 0.4)) | {"K": 0.5}
    equations = {"x": "x*(1 - x/K) - a*x*y/(h + x)", "y": "a*x*y/(h + x) - m*y"}
    start = {"x": params["m"] * params["h"] / (params["a"] - params["m"]), "y": 0.3}
    if random.integers(2):  # a top predator that crowds itself
        params |= drawn(random, b=(0.05, 0.3), d=(0.005, 0.02), q=(0.2, 1))
        equations["y"] += " - b*y*z/(1 + y)"
        equations["z"], start["z"] = "b*y*z/(1 + y) - d*z - q*z^2", 0.05
    top = drawn(random, K=(1.5, 5))["K"]
    return Case("", equations, params, start, "K", (0.3, top), limits=positive(start))


def slow_fast(random):
    """FitzHugh-Nagumo, whose cycles explode through canards; a fast third unknown may lag."""
    params = drawn(random, eps=(0.01, 0.2), a=(0.5, 0.9), b=(0.3, 0.9)) | {"I": -0.5}
    equations = {"v": "v - v^3/3 - w + I", "w": "eps*(v + a - b*w)"}
    start = {"v": -1.5, "w": -0.5}
    if random.integers(2):
        params |= drawn(random, rate=(5, 200))
        equations |= {"w": "eps*(s + a - b*w)", "s": "rate*(v - s)"}
        start["s"] = -1.5
    return Case("", equations, params, start, "I", (-0.5, round(params["a"] / params["b"], 2)))


def forced_oscillator(random):
    """A resonance curve that leans over, of a spring that hardens or a pendulum."""
    params = drawn(random, damping=(0.01, 0.2), cubic=(0.05, 1))
    params |= {"F": round(params["damping"] * random.uniform(0.5, 1.8), 4), "w": 1.8}
    spring = ("x + cubic*x^3", "sin(x)", "x + cubic*x^3 + 0.2*cubic*x^2")[random.integers(3)]
    equations = {"x": "y", "y": f"F*cos(w*t) - damping*y - ({spring})"}
    return Case("", equations, params, {"x": 0, "y": 0}, "w", (0.6, 1.8), period="2*pi/w")


def circuit(random):
    """A tunnel diode in a tank, in volts, amperes and seconds. A node without capacity is a
    constraint.
    """
    params = drawn(random, C=(1e-9, 1e-6), g=(2e-3, 2e-2)) | {"E": 0.0}
    shape = drawn(random, quality=(0.5, 3), load=(0.1, 0.4))
    params["L"] = float(f"{params['C'] * (shape['quality'] / params['g']) ** 2:.3g}")
    params["R"] = float(f"{min(shape['load'], 0.5 * shape['quality'] ** 2) / params['g']:.3g}")
    equations = {
        "v": "i - g*((v - 1.5)^3/3 - (v - 1.5) + 0.375)",
        "i": "u - v",
        "u": "(E - u)/R - i",
    }
    mass = {"v": "C", "i": "L", "u": 0}
    return Case("", equations, params, {"v": 0, "i": 0, "u": 0}, "E", (0, 3.5), mass)


FAMILIES = (mass_action, food_chain, slow_fast, forced_oscillator, circuit)


def ordinary_model(seed):
    """The same model for the same seed. The families take turns."""
    family = FAMILIES[seed % len(FAMILIES)]
    return family(np.random.default_rng(seed))._replace(family=family.__name__)
