"""`stable` at order 2 against the PDE, for 300 draws of kinetics, shapes, walls, feeds and units.

No draw is repeated: one without an answer is counted as such. Run this file as a script for the
table of docs/accuracy.md; with numbers as arguments it describes those draws.
"""

import math
import sys
import warnings
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import spotcont as sc
from spotcont.support.deadline import time_limit

CASES = 300
NEAR = 0.03  # a disagreement this near a threshold is excused
SECONDS = 60  # for one draw
KINETICS = ("Schnakenberg", "Brusselator", "Gray-Scott", "Gierer-Meinhardt", "saturating", "typed")
SHAPES = ("disk", "ellipse", "rectangle", "pentagon", "oval", "periodic box")
SETTINGS = ("plain", "wall spots", "graded", "leaking wall", "wall spots", "influx", "hole")


class Outcome(NamedTuple):
    labels: tuple
    result: str
    warned: bool = False
    stable: bool = False
    detail: str = ""


def random_shape(name, generator, unit):
    stretch, angles = generator.uniform(1.1, 1.4), 2 * np.pi * np.arange(64) / 64
    if name in ("pentagon", "oval"):
        radii = 1 + 0.15 * np.cos(2 * angles) + 0.06 * np.cos(3 * angles + generator.uniform(0, 6))
        z = unit * radii * np.exp(1j * angles)
        points = np.column_stack([z.real, z.imag])
        return sc.Curve(points) if name == "oval" else sc.Polygon(1.15 * points[2::13])
    if name in ("disk", "ellipse"):
        return sc.Disk(unit) if name == "disk" else sc.Ellipse(unit * stretch, unit / stretch)
    return (sc.Rectangle if name == "rectangle" else sc.PeriodicBox)(
        1.6 * stretch * unit, 1.6 * unit
    )


def random_points(generator, domain, inside, on_wall):
    wall, points, gap = domain.boundary(np.arange(64) / 64), [], 0.2 * domain.area**0.5
    while len(points) < inside + on_wall:
        point = generator.uniform(wall.min(0), wall.max(0))
        if len(points) < on_wall:
            corner = domain.corners and generator.random() < 0.4
            point = domain.boundary(
                generator.choice(domain.corners) if corner else generator.random()
            )
        elif domain.wall_distance([point])[0] < 0.7 * gap:
            continue
        if not points or np.linalg.norm(domain.offsets(points, [point]), axis=-1).min() > gap:
            points.append(point)
    return np.array(points)


def draw(index):
    """A pattern, the name of its feed, and its kinds. The feed is aimed at a random strength."""
    generator, kinetics = np.random.default_rng([2026, index]), KINETICS[index % 6]
    shape, setting = SHAPES[index // 6 % 6], SETTINGS[(index + index // 36) % 7]
    if shape == "periodic box" and setting not in ("graded", "hole"):
        setting = "plain"
    if (kinetics, setting) in (("typed", "hole"), ("Gierer-Meinhardt", "hole")):
        setting = "plain"
    length, time = 10 ** generator.uniform(-2, 2, 2) if kinetics == "typed" else (1, 1)
    domain, eps = random_shape(shape, generator, length), generator.choice([0.02, 0.03])
    n = generator.integers(1, 5)
    on_wall = generator.integers(1, n + 1) * (setting == "wall spots")
    points = random_points(generator, domain, n - on_wall + 1, on_wall)
    area, perimeter = domain.area / length**2, domain.perimeter / length
    count = domain.angles(points[:-1]).sum() / (2 * np.pi) + (setting == "hole")
    strength, kappa = generator.uniform(1.6, 4.5), 0.0
    feed, tau = 2 * np.pi * count * strength / area, 300 ** generator.random()
    options = {"domain": domain, "order": 2, "defects": [sc.Hole(points[-1])] * (setting == "hole")}
    if setting == "leaking wall":
        kappa = generator.uniform(0.05, 0.5)
        options["wall"] = sc.Robin(kappa)
    feed += kappa * perimeter / area * (3 + 2.5 * strength)
    if setting == "influx":
        share = generator.uniform(0.05, 0.3)
        supply = {"Gray-Scott": 0.3, "Gierer-Meinhardt": 0.01}.get(kinetics, feed)
        options["wall"], feed = (
            sc.Robin(influx=share * supply * area / perimeter),
            feed * (1 - share),
        )
    slope = generator.uniform(0.03, 0.2) * (setting == "graded")
    wave = f"{2 * np.pi / domain.width}*x" if domain.periods else f"(x + 0.4*y)/{length} + 1"
    profile = f"(1 + {slope}*cos({wave}))"

    def graded(value):
        return f"{value}*{profile}" if slope else value

    if kinetics == "Schnakenberg":
        model, name = sc.Schnakenberg(eps, graded(feed), tau=tau, **options), "a"
    elif kinetics == "Brusselator":
        f = generator.uniform(0.35, 0.55)
        model, name = sc.Brusselator(eps, f, graded(0.8 * feed), tau=tau, **options), "E"
    elif kinetics == "Gray-Scott":
        level = 3 + strength * (math.log(0.4 / eps) + 2 * np.pi * count / area)
        rate = eps * level * (1 + kappa * perimeter / area)
        model, name = sc.GrayScott(eps, graded(rate), tau=tau**0.55, **options), "A"
    elif kinetics == "Gierer-Meinhardt" and not slope:
        diffusivity = generator.uniform(0.1, 0.6) * area / count
        model, name = sc.GiererMeinhardt(eps, diffusivity, tau=tau**0.55, **options), "D"
    elif kinetics == "Gierer-Meinhardt":
        options |= {"b": 1, "D": generator.uniform(0.1, 0.6) * area / count, "tau": tau**0.55}
        model, name = sc.TwoComponent(eps, f"-{profile}*v + v^2/u", "v^2", **options), "D"
    elif kinetics == "saturating":
        uptake = f"u*v^2/(1 + {generator.uniform(0.02, 0.2)}*v^2)"
        f = f"-{graded(1)}*v + {uptake}"
        model, name = sc.TwoComponent(eps, f, f"-{uptake}", a=feed, tau=tau, **options), "a"
    else:
        wall, diffusivity = options.get("wall"), length**2 / time
        walls = wall and {"u": sc.Robin(wall.kappa * length / time, 0, wall.influx * length / time)}
        equations = {
            "v": f"{eps**2 * diffusivity}*lap(v) + (u*v^2 - {graded(1)}*v)/{time}",
            "u": f"{diffusivity}*lap(u) + (feed - u*v^2/{eps**2})/{time}",
        }
        params, start = {"feed": feed, "tau": tau}, {"u": 1, "v": 0}
        model = sc.ReactionDiffusion(
            equations, params, start, domain, mass={"u": "tau"}, walls=walls
        )
        name = "feed"
    return sc.SteadyPattern(model, points[:-1]), name, (kinetics, shape, setting)


def near_a_threshold(point, names):
    for name in names:
        for factor in (1 - NEAR, 1 + NEAR):
            try:
                stable = sc.solve(point, **{name: factor * point[name]}).stable
            except sc.NoSolutionError:
                stable = False
            if stable != point.stable:
                return True
    return False


def compared(index, caught):
    pattern, feed, labels = draw(index)
    try:
        point = sc.solve(pattern)
    except sc.NoSolutionError as error:
        return Outcome(labels, "no rest state", detail=str(error))
    said = [str(each.message) for each in caught if each.category is sc.ValidityWarning]
    try:
        found = sc.solve(sc.FullPDE(point))
        stable, detail = found.stable, f"{found.eigenvalues}"
    except sc.NoSolutionError as error:  # a pattern that the PDE does not have is not stable either
        stable, detail = False, str(error)
    result = "agrees"
    if stable != point.stable:
        result = "near" if near_a_threshold(point, (feed, "tau")) else "warned" if said else "wrong"
    return Outcome(labels, result, bool(said), stable, f"{point.instabilities}; {detail}; {said}")


@cache
def outcome(index):
    with warnings.catch_warnings(record=True) as caught, time_limit(SECONDS):
        warnings.simplefilter("always")
        try:
            return compared(index, caught)
        except TimeoutError:
            raise
        except Exception as error:
            return Outcome((), "error", detail=repr(error))
    return Outcome((), "timed out")


@pytest.mark.slow
def test_order_two_is_never_wrong_in_silence_and_seldom_warns():
    outcomes = [outcome(index) for index in range(CASES)]
    assert [k for k, each in enumerate(outcomes) if each.result in ("wrong", "error")] == []
    assert sum(each.warned for each in outcomes) < 0.1 * CASES
    assert sum(each.result in ("no rest state", "timed out") for each in outcomes) < 0.2 * CASES


if __name__ == "__main__":
    tables = {}
    for index in map(int, sys.argv[1:]) if sys.argv[1:] else range(CASES):
        each = outcome(index)
        print(index, *each, flush=True)
        for label in ("all", *each.labels):
            counts = tables.setdefault(label, Counter())
            counts.update({"draws": 1, each.result: 1, "warns": each.warned, "stable": each.stable})
    for label, counts in tables.items():
        print(label, dict(counts))
