"""Speed of oscillating spots and of drift, in seconds of CPU.

    python benchmarks/oscillations.py [TREE]

TREE is another checkout, whose drift is timed for comparison.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import subprocess
import sys
import time

import spotcont as sc

SETTLING = 800  # by then the slowest mode at tau = 137 has only decayed fourfold

DRIFT = """
import time, spotcont as sc
sc.drift(sc.Pattern(sc.Schnakenberg(eps=0.03, a=10), [(0.4, 0.1), (-0.4, 0)]), 10)
source = sc.Source(("0.5*cos(2*pi*eps^2*t)", "0.5*sin(2*pi*eps^2*t)"), a1=5, pinned=True)
for model, spots, t_end in [
    (sc.Schnakenberg(0.03, "10 + 4*x*cos(0.005*t) + 3*y*sin(0.005*t)"), [(.4, .1), (-.4, 0)], 1000),
    (sc.Schnakenberg(0.03, 18, defects=[source]), [(-0.5, 0)], 2500),
]:
    start = time.process_time()
    sc.drift(sc.Pattern(model, spots), t_end, surgery=True)
    print(time.process_time() - start)
"""


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def oscillations():
    model = sc.Schnakenberg(eps=0.02, a=7.2, tau=135, gcep="finite-eps")
    hopf = sc.trace(sc.Ring(model, 2, 0.4536315), "tau", (135, 150)).special[0]
    (family,), seconds = timed(lambda: sc.switch(hopf))
    print(f"the pair's family from tau = 135 to 150, {len(family)} orbits: {seconds:.1f} s")

    def one_orbit():
        (orbit,) = family.at(tau=137)
        return orbit.multipliers

    reduced = timed(one_orbit)[1]
    pair = sc.Ring(model.updated({"tau": 137}), 2, 0.4536315)
    full = timed(lambda: sc.simulate(pair, SETTLING, perturbation=0.05))[1]
    print(f"one orbit of it with its multipliers: {reduced:.2f} s")
    print(f"simulate to t = {SETTLING}: {full:.1f} s, {full / reduced:.0f} times as long")


def drift_times(tree=None):
    environment = os.environ | ({"PYTHONPATH": tree} if tree else {})
    output = subprocess.check_output([sys.executable, "-P", "-c", DRIFT], env=environment)
    return [float(word) for word in output.split()]


def drift(tree):
    now, before = drift_times(), drift_times(tree) if tree else None
    for index, name in enumerate(["drift under a feed(x, y, t)", "the paper's loop"]):
        baseline = f" (the release: {before[index]:.2f} s)" if before else ""
        print(f"{name}: {now[index]:.2f} s{baseline}")


if __name__ == "__main__":
    oscillations()
    drift(os.path.abspath(sys.argv[1]) if len(sys.argv) > 1 else None)
