"""Branches, families of orbits and their loci, beside AUTO-07p in one run.

Usage: auto.py [--large] [CHECKOUT]

AUTO is needed here alone: `apt-get install auto-07p gfortran`, or set AUTO_DIR to your own build.
Both programs get exact Jacobians, start from the same point, cover the same range and look for
special points. AUTO gets the quickest of several meshes and step limits at which the values below
agree with ours to 1e-7. Its time includes starting its process, but not compiling it. Times are
CPU seconds, the best of several. `--large` adds 60 unknowns, and CHECKOUT another copy of spotcont.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from itertools import product
from pathlib import Path
from subprocess import PIPE
from typing import NamedTuple

import numpy as np
import sympy
from orbits import AXON, first_hopf, line_brusselator

import spotcont as sc

AUTO = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"))
ACCURACY, TARGET_RATIO, TARGET_GAIN = 1e-7, 3.0, 2.0
WAYS = ("", ", DS=-{first}")
COMMON = (
    "NCOL=4, IAD=3, NMX=5000, NPR=5000, IID=0, ITMX=12, ITNW=7, NWTN=3, JAC=1, NPAR=40, IADS=1,"
    " EPSL=1e-8, EPSU=1e-8, EPSS=1e-7, DSMIN=1e-9, ISW=1, ILP=1, ISP=2, MXBF=0"
)


class Task(NamedTuple):
    problem: sc.Symbolic  # its parameters are AUTO's, in their order
    ours: Callable
    values: Callable  # of the first parameter or the period, from our result
    prepare: list  # AUTO's untimed runs, each from the one before
    timed: list  # and its timed ones, all from the last of those
    steps: tuple  # limits to try
    meshes: tuple = (10, 15, 20, 30, 45, 70, 100, 150)
    orbit: object = None  # to start from


def tasks(large):
    reactor = sc.Symbolic(
        {"u": "-u + D*(1-u)*exp(v)", "v": "-(1+beta)*v + 14*D*(1-u)*exp(v)"},
        {"D": 0, "beta": 2},
        {"u": 0, "v": 0},
    )
    rossler = sc.Symbolic(
        {"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - c)"},
        {"c": 2, "a": 0.2},
        {"x": 1, "y": 1, "z": 0},
    )
    orbit, hopf = sc.solve(sc.Periodic(rossler)), first_hopf(AXON, "I", (0, 200))
    turn = sc.trace(reactor, "D", (0, 1)).special[2]
    doubling = sc.trace(orbit, "c", (2, 4)).special[0]
    fold = min(sc.switch(hopf)[0].special, key=lambda point: point["I"])

    def places(branch, name, kinds=("fold", "hopf", "cycle-fold")):
        return [point[name] for point in branch.special if point.kind in kinds]

    rest, cycles = "IPS=1, ICP=[1], UZSTOP={1: %g}", "IPS=2, ICP=[1, 11], "
    both = "IPS=2, ICP=[1, 2, 11], ISW=2, ILP=0, "
    found = {
        "the reactor's branch": Task(
            reactor,
            lambda: sc.trace(reactor, "D", (0, 1)),
            lambda branch: places(branch, "D"),
            [],
            [rest % 1],
            (1, 0.3, 0.1),
            (1,),
        ),
        "its Hopf curve": Task(
            reactor,
            lambda: sc.locus(turn, "beta", (2, 6)),
            lambda curve: [curve["D"][-1]],
            [rest % 1],
            ["IRS='HB1', IPS=1, ICP=[1, 2], ISW=2, UZSTOP={2: [1.999, 6]}" + way for way in WAYS],
            (1, 0.3, 0.1),
            (1,),
        ),
        "Rossler's family": Task(
            rossler,
            lambda: sc.trace(orbit, "c", (2, 4)),
            lambda family: [family.special[0]["c"], family["period"][-1]],
            [],
            [cycles + "dat='orbit', UZSTOP={1: 4}"],
            (1, 0.3),
            orbit=orbit,
        ),
        "its locus of doublings": Task(
            rossler,
            lambda: sc.locus(doubling, "a", (0.15, 0.3)),
            lambda curve: curve["c"][[0, -1]],
            [cycles + "dat='orbit', UZSTOP={1: 4}", both + "IRS='PD1', NMX=3"],
            [both + "IRS=-1, UZSTOP={2: [0.15, 0.3]}" + way for way in WAYS],
            (1, 0.3),
            orbit=orbit,
        ),
        "Hodgkin-Huxley's family": Task(
            AXON,
            lambda: sc.switch(hopf)[0],
            lambda family: places(family, "I", ["cycle-fold"]),
            [rest % 200],
            [cycles + "IRS='HB1', UZSTOP={1: 154.5}"],
            (10, 3, 1),
        ),
        "its locus of folds": Task(
            AXON,
            lambda: sc.locus(fold, "gK", (32, 40)),
            lambda curve: curve["I"][[0, -1]],
            [rest % 200, cycles + "IRS='HB1', UZSTOP={1: 20}", both + "IRS='LP3', NMX=3"],
            [both + "IRS=-1, UZSTOP={2: [32, 40]}" + way for way in WAYS],
            (10, 3, 1),
        ),
    }
    if large:
        onset = first_hopf(line := line_brusselator(30), "L", (0.4, 1))
        found["the Brusselator's family"] = Task(
            line,
            lambda: sc.switch(onset)[0],
            lambda family: [family["period"][-1]],
            [rest % 0.6 + ", DS=0.01, DSMAX=0.02, NMX=20"],
            [cycles + "IRS='HB1', UZSTOP={1: 1}, NMX=60"],
            (3,),
        )
    return found


def fortran(problem):
    """AUTO's equation file."""
    n, symbols = len(problem.variables), sympy.symbols([*problem.variables, *problem.params])
    slots = sympy.symbols([f"x{i + 1}_" for i in range(n)] + [f"p{i + 1}_" for i in range(2)])
    names = dict(zip(map(str, symbols), slots, strict=False))
    rates = sympy.Matrix([sympy.sympify(text, names) for text in problem.equations.values()])
    lines = [f"{slot} = u({i + 1})" for i, slot in enumerate(slots[:n])]
    lines += ["p1_ = par(1)", "p2_ = par(2)"]
    spare = sympy.numbered_symbols("c")
    for label, matrix, guard in (
        ("f({0})", rates, ""),
        ("dfdu({0}, {1})", rates.jacobian(slots[:n]), "if (ijac < 1) return"),
        ("dfdp({0}, {1})", rates.jacobian(slots[n:]), "if (ijac < 2) return"),
    ):
        shared, (matrix,) = sympy.cse(matrix, spare)
        entries = [(label.format(i + 1, j + 1), matrix[i, j]) for i, j in np.ndindex(matrix.shape)]
        lines.append(guard)
        for name, formula in (*shared, *entries):
            lines.append(f"{name} = {sympy.fcode(formula, source_format='free', standard=95)}")
    start = [f"u({i + 1}) = {value:.16f}d0" for i, value in enumerate(problem.start())]
    start += [f"par({i + 1}) = {value:.16f}d0" for i, value in enumerate(problem.params.values())]
    return "\n".join(
        [
            "subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)",
            "implicit double precision (c, p, x)\ninteger ndim, icp(*), ijac",
            "double precision u(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)",
            *lines,
            "end\nsubroutine stpnt(ndim, u, par, t)\ndouble precision u(*), par(*), t",
            *start,
            "end",
            *(f"subroutine {name}\nend" for name in ("bcnd", "icnd", "fopt", "pvls")),
            "",
        ]
    )


def run_auto(folder, task, constants, intervals, step):
    """Its CPU time, and the first parameter and the last column at each labelled point."""
    first = step / 30
    head = f"NDIM={len(task.problem.variables)}, NTST={intervals}, DS={first}, DSMAX={step}"
    text = f"{COMMON}\n{head}\n{constants.replace('{first}', str(first))}\n"
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(["./model"], input=text, text=True, cwd=folder, capture_output=True, timeout=600)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
    rows = [row for row in rows if row and row[0] != "0" and row[3] != "0"]
    return sum(after[:2]) - sum(before[:2]), [float(row[i]) for row in rows for i in (4, -1)]


def by_auto(folder, task, wanted):
    """The least time at the accuracy, the miss, and the number of intervals."""
    (folder / "model.f90").write_text(fortran(task.problem))
    objects = sorted(map(str, (AUTO / "lib").glob("*.o")))
    command = ["gfortran", "-O2", "-fopenmp", "-ffree-line-length-none", "model.f90", *objects]
    subprocess.run([*command, "-o", "model"], cwd=folder, check=True)
    if task.orbit:
        times = task.orbit.times
        np.savetxt(folder / "orbit.dat", np.column_stack([times, task.orbit.profile(times)]))
    runs = []
    for intervals, step in product(task.meshes, task.steps):
        for constants in task.prepare:
            run_auto(folder, task, constants, intervals, task.steps[-1])
            shutil.copy(folder / "fort.8", folder / "fort.3")
        for _ in range(5):
            results = [run_auto(folder, task, each, intervals, step) for each in task.timed]
            seconds, found = sum(each[0] for each in results), [v for _, vs in results for v in vs]
            miss = max(min([abs(v / value - 1) for v in found], default=np.inf) for value in wanted)
            runs.append((miss * (miss > ACCURACY), seconds, miss, intervals))
            if miss > ACCURACY or seconds > 1:
                break
        if step == task.steps[-1] and not min(runs)[0]:
            break
    return min(runs)[1:]


def seconds_of(task):
    return timeit.timeit(task.ours, timer=time.process_time, number=1)


def main():
    options = [word for word in sys.argv[1:] if word.startswith("--")]
    chosen, other, met = tasks("--large" in options), None, True
    if "--serve" in options:
        for name in sys.stdin:
            print(seconds_of(chosen[name.strip()]), flush=True)
        return 0
    for checkout in set(sys.argv[1:]) - set(options):
        command = [sys.executable, __file__, "--serve", *options]
        environment = os.environ | {"PYTHONPATH": checkout}
        other = subprocess.Popen(command, env=environment, stdin=PIPE, stdout=PIPE, text=True)
    if not (peer := shutil.which("gfortran") and (AUTO / "lib").is_dir()):
        print("AUTO is left out; `apt-get install auto-07p gfortran` brings it")
    for name, task in chosen.items():
        result, ours, before = task.ours(), np.inf, np.inf
        for _ in range(7):  # in turns, so that a busy spell slows both
            ours = min(ours, seconds_of(task))
            if other:
                print(name, file=other.stdin, flush=True)
                before = min(before, float(other.stdout.readline()))
        line, of_orbits = f"{name}: {ours:.3f} s, {len(result)} rows", len(task.meshes) > 1
        if peer:
            with tempfile.TemporaryDirectory() as folder:
                theirs, miss, intervals = by_auto(Path(folder), task, task.values(result))
            line += f"; {ours / theirs:.2f} times AUTO's {theirs:.3f} s (agrees to {miss:.0e}"
            line += f" on {intervals} intervals)" if of_orbits else ")"
            met &= ours < TARGET_RATIO * theirs or not of_orbits
        if other:
            line += f"; {before / ours:.2f} times as fast as the checkout"
            met &= before > TARGET_GAIN * ours or not of_orbits
        print(line, flush=True)
    if other:
        other.communicate()
    print("The targets are met." if met else "A target is missed.")
    return not met


if __name__ == "__main__":
    sys.exit(main())
