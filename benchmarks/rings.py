"""Whole diagrams of large rings beside an earlier tree, and the search for rest states.

    python benchmarks/rings.py [TREE]

TREE is another checkout, to compare with. Each diagram is timed in a fresh process, in CPU seconds.
"""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import spotcont as sc


def diagram(n):
    """Over the same range of strengths for every n; for six spots it is a = 12 to 57."""
    warnings.simplefilter("ignore")
    explore, ring = sc.explore, sc.Ring(sc.Schnakenberg(eps=0.02, a=6 * n), n)
    began = time.process_time()
    found = explore(ring, "a", (2 * n, 9.5 * n))
    return f"{time.process_time() - began:.1f} s, {len(found)} branches"


def in_tree(tree, n):
    environment = {**os.environ, "PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--one", str(n)]
    return subprocess.check_output(command, env=environment, text=True).strip()


def main(earlier=None):
    for n in (5, 6, 8):
        then = f"; earlier {in_tree(earlier, n)}" if earlier and n < 8 else ""
        print(f"explore, {n} spots: {in_tree(Path(__file__).parents[1], n)}{then}")
    began = time.process_time()
    found = sc.rest_states(sc.Schnakenberg(eps=0.02, a=54), 9)
    print(f"rest_states, 9 spots: {time.process_time() - began:.1f} s, {len(found)} patterns")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(diagram(int(sys.argv[2])))
    else:
        main(*sys.argv[1:])
