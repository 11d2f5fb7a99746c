"""The numbers printed in Wong and Ward's paper, beside the same numbers computed now."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotcont.continuation.locus import locus
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.point import Point
from spotcont.continuation.solve import solve
from spotcont.continuation.trace import trace
from spotcont.spots.core.problem import Core
from spotcont.spots.dynamics.drift import drift
from spotcont.spots.models.defects import Hole, Source
from spotcont.spots.models.schnakenberg import Schnakenberg
from spotcont.spots.patterns.at_rest import SteadyPattern
from spotcont.spots.patterns.held import Pattern
from spotcont.spots.patterns.ring import Ring
from spotcont.support.validity import held_warnings

_UNKNOWN = "cause unknown"


@dataclass(frozen=True)
class Row:
    quantity: str
    paper: float
    ours: float
    note: str = ""  # on a disagreement


def compare() -> list[Row]:
    """Recompute every number of the paper that comes from the asymptotic theory."""
    with held_warnings():  # the paper's own cases provoke them
        return [*_core(), *_uniform_feed(), *_hole(), *_localised_feed()]


def table(rows: list[Row]) -> str:
    """A Markdown table, aligned so that it also reads well in a terminal."""
    cells = [["quantity", "paper", "ours", "difference", "note"]] + [
        [
            row.quantity,
            f"{row.paper:g}",
            f"{row.ours:.7g}",
            f"{row.ours - row.paper:+.1e}",
            row.note,
        ]
        for row in rows
    ]
    widths = [max(len(line[column]) for line in cells) for column in range(4)] + [4]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "| " + " | ".join(cell.ljust(w) for cell, w in zip(line, widths, strict=True)) + " |"
        for line in cells
    )


def _model(a: float, *defects: Any, eps: float = 0.02) -> Schnakenberg:
    return Schnakenberg(eps=eps, a=a, defects=defects)


def _first(branch: Branch, kind: str) -> Point:
    return next(point for point in branch.special if point.kind == kind)


def _core() -> Iterator[Row]:
    for strength, height in [
        (0.9, 0.4002),
        (1.8, 0.6435),
        (3.1, 0.7202),
        (4.4, 0.6435),
        (5, 0.5187),
    ]:
        note = "the paper's caption repeats the value for S = 1.8" * (strength == 4.4)
        yield Row(f"height at S = {strength}", height, solve(Core(strength))["height"], note)
    strengths = np.linspace(2.8, 2.87, 5)
    fit = np.polyfit(strengths, [solve(Core(strength))["height"] for strength in strengths], 4)
    peak = min(np.roots(np.polyder(fit)), key=lambda root: abs(root - strengths.mean()))
    yield Row("S of the greatest height", 2.83, float(peak.real))
    yield Row("pinned height, S = 2.15", 0.8755, solve(Core(2.15, 4.2708))["height"])
    thresholds = {
        0: [4.302],
        1: [4.4358, 5.5580, 6.2736],
        10: [6.5219, 6.9735, 7.9601],
        16: [7.7854, 7.7513, 8.6443],
        20: [8.3373, 8.1346, 8.9531],
    }
    for a1, printed in thresholds.items():
        for m, value in enumerate(printed, 2):
            note = "the paper's radial domain is probably too short for mode 2" * (
                m == 2 and a1 > 0
            )
            yield Row(f"Sigma_{m} at a1 = {a1}", value, Core(4, a1).threshold(m), note)


def _uniform_feed() -> Iterator[Row]:
    radius = solve(Ring(_model(6), 2))["r0"]
    yield Row("two spots: ring radius", 0.4536, radius)
    pitchfork = _first(trace(Ring(_model(6), 2, radius), "a", (4, 6)), "pitchfork")
    yield Row("two spots: pitchfork in a", 4.45, pitchfork["a"])
    fold = _first(trace(Pattern(_model(6), [(0.5, 0), (-0.6, 0)]), "a", (4, 6)), "fold")
    yield Row(
        "imperfect pair: fold in a", 4.609, fold["a"], "probably 4.690 with two digits swapped"
    )
    printed = {6: {"in phase": 43.56, "out of phase": 54.28}}
    for a, taus in (printed | {7.2: {"in phase": 124.56, "out of phase": 123.11}}).items():
        for hopf in trace(Ring(_model(a), 2, radius), "tau", (1, 150)).special:
            yield Row(f"Hopf tau, a = {a}, {hopf.note}", taus[hopf.note], hopf["tau"])


def _hole() -> Iterator[Row]:
    centre = Hole((0, 0))
    pair = Pattern(_model(16, Hole((0.5, 0.5)), eps=0.03), [(0.5, 0), (0, 0.5)])
    yield Row("hole at (0.5, 0.5): S", 3.0599, solve(pair)["S1"])
    spots = [(0.5, 0), (-0.2, 0.3), (-0.2, -0.3)]
    three = solve(Pattern(_model(20, Hole((0.1, 0))), spots, [0.4, 3.2, 3.2]))
    note = "the paper's system for S holds only for spots equally far from the hole"
    yield Row("hole at (0.1, 0): S1", 0.4043, three["S1"], note)
    yield Row("hole at (0.1, 0): S2", 3.2549, three["S2"], "the same")
    strong = solve(Pattern(_model(18, centre, eps=0.03), [(0.5, 0)]))
    yield Row("hole, a = 18: S", 4.42779, strong["S1"])

    branch = trace(Ring(_model(10, centre), 1, 0.4), "r0", (0.03, 0.9))
    fold = _first(branch, "fold")
    yield Row("hole, one spot: fold r0", 0.0930, fold["r0"])
    yield Row(
        "hole, one spot: fold S",
        1.3114,
        fold["S1"],
        "probably the paper's continuation step nearest the fold",
    )
    weak, strong_s = sorted(point["S1"] for point in branch.at(r0=0.4))
    yield Row("hole, one spot: lower S at r0 = 0.4", 0.4094, weak)
    yield Row("hole, one spot: upper S at r0 = 0.4", 2.0576, strong_s)
    curves = {"a": locus(fold, "a", (7, 12)), "C": locus(fold, "C", (0.7, 1.3))}
    for name, value, r0 in [
        ("a", 8, 0.2521),
        ("a", 12, 0.0544),
        ("C", 0.8, 0.0636),
        ("C", 1.2, 0.1243),
    ]:
        ours = min(point["r0"] for point in curves[name].at(**{name: value}))
        yield Row(f"hole, one spot: fold r0 at {name} = {value}", r0, ours)
    yield Row("hole, one spot: least a", 7.4045, float(curves["a"]["a"].min()))
    resting = _first(trace(Ring(_model(10, centre), 1), "a", (7, 10)), "fold")
    yield Row("hole, one spot at rest: fold in a", 7.5130, resting["a"])
    hopf = _first(trace(Ring(_model(10, centre), 1, 0.6), "tau", (1, 200)), "hopf")
    yield Row(
        "hole, one spot: Hopf tau",
        162.6,
        hopf["tau"],
        "the paper's eigenvalue problem lacks a square",
    )
    two = trace(Ring(_model(10, centre), 2, 0.4), "r0", (0.1, 0.5))
    yield Row("hole, two spots: fold r0", 0.1665, _first(two, "fold")["r0"])
    yield Row("hole, two spots: pitchfork r0", 0.2573, _first(two, "pitchfork")["r0"])


def _localised_feed() -> Iterator[Row]:
    branch = trace(SteadyPattern(_model(6, Source((0.7, 0), 4)), [(0.3, 0)]), "a1", (3, 5))
    yield Row("source: fold in a1/a", 0.7208, _first(branch, "fold")["a1"] / 6)
    stable, unstable = sorted(point["x1"] for point in branch.at(a1=4))
    yield Row("source: stable rest point", 0.3178, stable)
    yield Row("source: unstable rest point", 0.5090, unstable)
    ring = trace(Ring(_model(4.3, Source((0, 0), 2)), 2), "a1", (0, 4.3))
    inner, outer = sorted(p["r0"] for p in ring.special if p.threshold is None)
    yield Row("central source: least stable radius", 0.1777, inner, _UNKNOWN)
    yield Row("central source: greatest stable radius", 0.4111, outer, _UNKNOWN)

    orbit = Source(("0.5*cos(2*pi*eps^2*t)", "0.5*sin(2*pi*eps^2*t)"), 5, pinned=True)
    loop = drift(Pattern(_model(18, orbit, eps=0.03), [(-0.5, 0)]), 2500, surgery=True)
    splits = [event.t for event in loop.events if event.kind == "split"]
    notes = [
        "run with a = 18; with the paper's a = 19 the spot splits at once",
        "",
        "",
        "probably the paper's time-stepping error, which accumulates",
    ]
    for number, (time, ours, note) in enumerate(
        zip([9, 583, 1248, 1952], splits, notes, strict=True), 1
    ):
        yield Row(f"loop: time of split {number}", time, ours, note)
