"""A stability map on one process and on two, start-up included. Target: 1.7 times faster.

python benchmarks/sweep.py [CELLS_PER_AXIS]
"""

import os
import sys
import time
import warnings

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

import spotcont as sc

TARGET = 1.7


def main(size: int) -> None:
    warnings.simplefilter("ignore", sc.ValidityWarning)
    ring = sc.Ring(sc.Schnakenberg(eps=0.02, a=6), n=2, r0=0.4536315)
    grid = {"a": np.linspace(4.05, 7.5, size), "tau": np.linspace(2, 150, size)}
    seconds, results = {}, {}
    for workers in (1, 2):
        began = time.perf_counter()
        results[workers] = sc.sweep(lambda **p: sc.solve(ring, **p), grid, workers=workers)
        seconds[workers] = time.perf_counter() - began
        print(f"{size * size} cells, workers={workers}: {seconds[workers]:.1f} s")
    assert not results[1].failures
    assert np.array_equal(results[1]["unstable"], results[2]["unstable"])
    print(f"speed-up {seconds[1] / seconds[2]:.2f} (target {TARGET}) on {os.cpu_count()} cores")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 80)
