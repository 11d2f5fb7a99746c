"""The cost of the full verdict on patterns at rest, beside an earlier tree and beside FullPDE.

    python benchmarks/stability.py [TREE]

TREE is another checkout, to compare with. Each branch is timed in a fresh process, in CPU seconds,
after one solve has paid for the imports.
"""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import spotcont as sc

# Each gives a problem at rest, from further arguments of the model, and a parameter with its range.
CASES = {
    "pair in a": lambda **more: (sc.Ring(model(12, **more), 2), "a", (6, 16)),
    "pair in tau": lambda **more: (sc.Ring(model(15, **more), 2), "tau", (1, 280)),
    "three by a hole in a, tau = 150": lambda **more: (
        sc.SteadyPattern(
            model(27, tau=150, defects=[sc.Hole((0.1, 0))], **more),
            [(-0.65, 0), (0.3, 0.6), (0.3, -0.6)],
        ),
        "a",
        (26, 30),
    ),
    "pinned and free in a": lambda **more: (
        sc.SteadyPattern(
            model(12, defects=[sc.Source((0.4, 0), 3, pinned=True)], **more), [(-0.5, 0)]
        ),
        "a",
        (9, 14),
    ),
}


def model(a, **more):
    return sc.Schnakenberg(eps=0.02, a=a, **more)


def measure(case, variant):
    warnings.simplefilter("ignore")
    more = {"1": {}, "finite-eps": {"gcep": "finite-eps"}}.get(variant, {"order": 2})
    problem, name, bounds = CASES[case](**more)
    point = sc.solve(problem)
    assert point.stable in (True, False)
    began = time.process_time()
    sc.trace(sc.FullPDE(point) if variant == "pde" else problem, name, bounds)
    return time.process_time() - began


def seconds(tree, case, variant):
    environment = {**os.environ, "PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--one", case, variant]
    return float(subprocess.check_output(command, env=environment))


def main(earlier=None):
    here = Path(__file__).parents[1]
    for case in CASES:
        for variant in ("1", "finite-eps") if earlier else ():
            now, then = seconds(here, case, variant), seconds(earlier, case, variant)
            label = "leading order" if variant == "1" else variant
            print(f"{case}, {label}: {now:.2f} s, earlier {then:.2f} s, ratio {now / then:.2f}")
        second, pde = seconds(here, case, "2"), seconds(here, case, "pde")
        print(f"{case}, order 2: {second:.2f} s, FullPDE {pde:.1f} s, {pde / second:.0f} times")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(measure(*sys.argv[2:]))
    else:
        main(*sys.argv[1:])
