"""Bratu's problem on the unit square, through its fold with stability on: time and memory.

Usage: engine_bratu2d.py [CHECKOUT] [nodes per side ...]

The default gives 10,000 and 100,489 unknowns. A checkout of another version is timed afterwards.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import resource
import subprocess
import sys
import time

import numpy as np
import scipy.sparse.linalg
from scipy import sparse

import spotcont as sc

CONTINUUM_FOLD = 6.808124423


class TimedLU:
    """Stands in for SciPy's `splu`, and adds up the time in its factorisations and solves."""

    seconds = 0.0
    factorise = staticmethod(scipy.sparse.linalg.splu)

    def __init__(self, *arguments, **options):
        self.factors = self.timed(self.factorise, *arguments, **options)

    def solve(self, *arguments):
        return self.timed(self.factors.solve, *arguments)

    def __getattr__(self, name):
        return getattr(self.factors, name)

    @classmethod
    def timed(cls, function, *arguments, **options):
        start = time.process_time()
        result = function(*arguments, **options)
        cls.seconds += time.process_time() - start
        return result


def bratu(side):
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    laplacian = sparse.kronsum(second, second, format="csc") * (side + 1) ** 2
    return sc.Function(
        lambda u, p: laplacian @ u + p["p"] * np.exp(u),
        {"p": 0.0},
        np.zeros(side * side),
        lambda u, p: laplacian + sparse.diags_array(p["p"] * np.exp(u), format="csc"),
    )


if __name__ == "__main__":
    scipy.sparse.linalg.splu = TimedLU
    sides = [word for word in sys.argv[1:] if word.isdigit()] or ["100", "317"]
    for side in map(int, sides):
        problem, TimedLU.seconds, start = bratu(side), 0.0, time.process_time()
        branch = sc.trace(problem, "p", (0, 7), limits={"max": (-1, 3)})
        seconds = time.process_time() - start
        (fold,) = branch.special
        print(
            f"{side * side} unknowns: {seconds:.1f} s, {TimedLU.seconds / seconds:.0%} in sparse LU"
            f", peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"
            f" (target 2000)\n  {len(branch)} points,"
            f" {branch.work['factorisations']} factorisations,"
            f" unstable count {branch.unstable[0]} to {branch.unstable[-1]},"
            f" fold at {fold['p']:.7f} ({fold['p'] - CONTINUUM_FOLD:+.1e} from the continuum)"
        )
    for checkout in filter(os.path.isdir, sys.argv[1:]):
        print(f"in {checkout} (target: three times as long)", flush=True)
        environment = os.environ | {"PYTHONPATH": checkout}
        subprocess.run([sys.executable, __file__, *sides], env=environment, check=True)
