"""Branches and loci of small systems, beside another checkout: CPU time, the best of many runs.

Usage: engine_small.py [CHECKOUT]
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import json
import subprocess
import sys
import time
import timeit

import spotcont as sc


def timings():
    reactor = sc.Symbolic(
        {"u": "-u + D*(1-u)*exp(v)", "v": "-(1+beta)*v + 14*D*(1-u)*exp(v)"},
        {"D": 0, "beta": 2},
        {"u": 0, "v": 0},
    )
    lorenz = sc.Symbolic(
        {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"},
        {"r": 5, "s": 10},
        {"x": 3, "y": 3, "z": 4},
    )
    fold, _, hopf = sc.trace(reactor, "D", (0, 1)).special
    (onset,) = sc.trace(lorenz, "r", (2, 40)).special
    tasks = {
        "branch of the reactor": lambda: sc.trace(reactor, "D", (0, 1)),
        "branch of Lorenz": lambda: sc.trace(lorenz, "r", (2, 40)),
        "locus of the reactor's fold": lambda: sc.locus(fold, "beta", (1, 3)),
        "locus of the reactor's Hopf point": lambda: sc.locus(hopf, "beta", (1, 6)),
        "locus of Lorenz's Hopf point": lambda: sc.locus(onset, "s", (6, 20)),
    }
    return {
        name: min(timeit.repeat(task, timer=time.process_time, number=1, repeat=9))
        for name, task in tasks.items()
    }


def keep_best(best, new):
    best.update({name: min(seconds, best.get(name, seconds)) for name, seconds in new.items()})


if __name__ == "__main__":
    if sys.argv[1:] == ["--json"]:
        sys.exit(print(json.dumps(timings())))
    ours, theirs = {}, {}
    for _ in range(5):  # in turns, so that a busy spell slows both
        keep_best(ours, timings())
        for checkout in sys.argv[1:]:
            command, environment = [sys.executable, __file__, "--json"], {"PYTHONPATH": checkout}
            output = subprocess.check_output(command, env=os.environ | environment)
            keep_best(theirs, json.loads(output))
    for name, seconds in ours.items():
        line = f"{name}: {1e3 * seconds:.1f} ms"
        if theirs:
            line += f", {theirs[name] / seconds:.2f} times as fast (target 1)"
        print(line)
