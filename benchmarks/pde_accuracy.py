"""The error of each kind of prediction at each order, and the time that `check` takes for it.

It prints the rows of the table in docs/accuracy.md. Words on the command line select rows.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import spotcont as sc

SECONDS = 60
THEORIES = ({}, {"gcep": "finite-eps"}, {"order": 2})
HOLE = [sc.Hole((0, 0))]
PINNED = [sc.Source((0.6, 0), a1=4, pinned=True)]
HALVES = [(1, 0), (-1, 0)]
SQUARE = [(x, y) for x in (0.25, 0.75) for y in (0.25, 0.75)]
seconds = []


def timed(prediction):
    start = time.process_time()
    comparison = sc.check(prediction, time_limit=None)
    seconds.append(time.process_time() - start)
    return comparison


def line(name, pde, errors):
    print(f"| {name} | {pde} | {' | '.join(errors)} | {seconds[-1]:.1f} s |", flush=True)


def relative(values, pde):
    return [f"{value / pde - 1:+.2%}" for value in values]


def threshold(title, problem, name, bounds, kind, index=0):
    branches = (sc.trace(problem(**theory), name, bounds) for theory in THEORIES)
    points = [[p for p in branch.special if p.kind == kind][index] for branch in branches]
    pde = timed(points[-1])[name].pde
    line(title, f"{name} = {pde:.4g}", relative([point[name] for point in points], pde))


def value(title, problem, name):
    points = [sc.solve(problem(**theory)) for theory in THEORIES]
    pde = timed(points[-1])[name].pde
    line(title, f"{name} = {pde:.4g}", relative([point[name] for point in points], pde))


def path(title, tau):
    runs = [sc.drift(held([(0.4, 0)], a=8, tau=tau)(**theory), 1000) for theory in THEORIES]
    full, times = timed(runs[-1]).pde, np.linspace(0, 1000, 101)
    gaps = [max(abs(run.positions(t) - full.positions(t)).max() for t in times) for run in runs]
    line(title, "", [f"{gap:.4f}" for gap in gaps])


def orbit(title):
    errors = {"period": ["refused"], "amplitude1": ["refused"]}
    for theory in THEORIES[1:]:
        hopf = sc.trace(ring(2, a=7.2)(**theory), "tau", (130, 141)).special[0]
        comparison = timed(sc.switch(hopf)[0].at(tau=hopf["tau"] + 5)[0])
        for name, found in errors.items():
            found += relative([comparison[name].prediction], comparison[name].pde)
    for name, found in errors.items():
        line(f"{title}: {name.rstrip('1')}", f"{comparison[name].pde:.4g}", found)


def ring(n, r0=None, model=sc.Schnakenberg, eps=0.02, **given):
    return lambda **theory: sc.Ring(model(eps, **given, **theory), n, r0)


def held(positions, kind=sc.Pattern, **given):
    return lambda **theory: kind(sc.Schnakenberg(0.02, **given, **theory), positions)


def graded(**theory):
    model = sc.TwoComponent(0.02, "-(1 + 0.5*x)*v + u*v^2", "-u*v^2", a=6, **theory)
    return sc.SteadyPattern(model, [(-0.3, 0)])


at_rest = partial(held, kind=sc.SteadyPattern)
ROWS = [
    (value, "strength, one spot by a hole", ring(1, 0.5, a=12, defects=HOLE), "S1"),
    (value, "radius at rest, one spot by a hole", ring(1, a=12, defects=HOLE), "r0"),
    (threshold, "fold, one spot by a hole", ring(1, 0.6, a=8, defects=HOLE), "a", (7, 8), "fold"),
    (threshold, "pitchfork, pair", ring(2, 0.5, a=5), "a", (4, 5), "pitchfork"),
    (
        threshold,
        "fold, pair, Robin wall",
        ring(2, 0.5, a=20, wall=sc.Robin(1)),
        *("a", (15, 20), "fold"),
    ),
    (threshold, "amplitude Hopf, pair at a = 7.2", ring(2, a=7.2), "tau", (90, 150), "hopf"),
    (
        threshold,
        "amplitude Hopf, four spots in the unit square",
        held(SQUARE, a=45, domain=sc.Rectangle(1, 1)),
        *("tau", (20, 45), "hopf"),
    ),
    *[
        (threshold, f"amplitude Hopf, {name}", ring(2, 0.5, model, **given), "tau", span, "hopf")
        for name, model, given, span in (
            ("Brusselator", sc.Brusselator, {"f": 0.5, "E": 8}, (50, 100)),
            ("Gray-Scott", sc.GrayScott, {"A": 0.25}, (1, 10)),
            ("Gierer-Meinhardt", sc.GiererMeinhardt, {"D": 0.6}, (1, 10)),
        )
    ],
    (threshold, "drift Hopf, central spot", at_rest([(0, 0)], a=8), "tau", (200, 300), "hopf"),
    (threshold, "drift Hopf, pair at a = 15", ring(2, a=15), "tau", (200, 280), "hopf"),
    (threshold, "rotation, the same pair", ring(2, a=15), "tau", (300, 380), "zero-root"),
    (threshold, "depinning", held([], a=6, defects=PINNED), "a1", (0.5, 4), "depinning"),
    (threshold, "splitting, pair at rest", ring(2, a=15), "a", (15, 18), "splitting"),
    (
        threshold,
        "splitting, one spot by a hole, eps = 0.03",
        ring(1, 0.5, eps=0.03, a=15, defects=HOLE),
        *("a", (15, 18), "splitting"),
    ),
    (
        threshold,
        "pitchfork, two half spots on the wall",
        held(HALVES, a=2.2),
        "a",
        (2, 2.2),
        "pitchfork",
    ),
    (value, "height, the same at a = 5", held(HALVES, a=5), "height1"),
    (
        threshold,
        "pitchfork, pair in a periodic box of side 2",
        held([(0, 0), (1, 1)], a=4, domain=sc.PeriodicBox(2, 2)),
        *("a", (3.7, 4), "pitchfork"),
    ),
    (value, "position at rest, graded decay", graded, "x1"),
    (path, "path, tau = 1", 1),
    (path, "path, tau = 60", 60),
    (orbit, "orbit"),
]


def main():
    words = [word for word in sys.argv[1:] if "/" not in word]
    for measure, title, *arguments in ROWS:
        if not words or any(word in title for word in words):
            measure(title, *arguments)
    print(f"the slowest check took {max(seconds):.1f} s; the target is {SECONDS}")
    return max(seconds) < SECONDS


if __name__ == "__main__":
    warnings.simplefilter("ignore", sc.ValidityWarning)
    with threadpool_limits(1):
        sys.exit(not main())
