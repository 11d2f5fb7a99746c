"""The paper's loop of splitting and annihilation to t = 2500: time and memory."""

import resource
import sys
import time

import spotcont as sc

SECONDS, MEGABYTES = 60, 1000
PATH = ("0.5*cos(2*pi*eps**2*t)", "0.5*sin(2*pi*eps**2*t)")


def main():
    model = sc.Schnakenberg(0.03, 18, defects=[sc.Source(PATH, a1=5, pinned=True)])
    start = time.process_time()
    run = sc.simulate(sc.Pattern(model, [(-0.5, 0)]), 2500, progress=False)
    seconds = time.process_time() - start
    unit = 1e6 if sys.platform == "darwin" else 1e3
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print(", ".join(f"{event.kind} at {event.t:.1f}" for event in run.events))
    print(", ".join(f"{count} {name}" for name, count in run.work.items()))
    print(f"{seconds:.1f} s (target {SECONDS}), {megabytes:.0f} MB (target {MEGABYTES})")
    return run.end == "finished" and seconds <= SECONDS and megabytes <= MEGABYTES


if __name__ == "__main__":
    sys.exit(not main())
