"""Curves of connections, beside AUTO-07p's HomCont, which needs Debian's auto-07p and gfortran.

Both start from the same converged connection and cover the same curve, with exact Jacobians and
with their tests for special points. HomCont is given an interval that is long enough for the whole
curve, and the quickest of several meshes and step limits that meets the reference values to 1e-7.
Its compilation is not timed. Times are CPU seconds, the best of three.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import shutil
import subprocess
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy

import spotcont as sc

AUTO = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"))
ACCURACY, TARGET_SECONDS, TARGET_RATIO = 1e-7, 5.0, 5.0


class Case(NamedTuple):
    equations: dict
    params: dict  # the one that is traced, at its lower bound, and then the free one
    source: list
    target: list
    top: float
    values: list  # pairs of the two parameters


CASES = {
    "Bogdanov-Takens": Case(
        {"x": "y", "y": "b1 + b2*x + x**2 - x*y"},
        {"b2": -1.001, "b1": -0.2},
        [1.2, 0],
        [1.2, 0],
        -0.099,
        [(-1, -0.2136021984), (-0.5, -0.05655517075), (-0.1, -0.002371454612)],
    ),
    "Lorenz": Case(
        {"x": "s*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8*z/3"},
        {"s": 3.99, "r": 21},
        [0, 0, 0],
        [0, 0, 0],
        20.01,
        [(4, 21.34480174), (5, 16.96403127), (10, 13.92655741), (20, 16.09389827)],
    ),
    "Morris-Lecar": Case(
        {
            "v": "(j - 2*(v + 60) - 8*w*(v + 84) - 2*(1 + tanh((v + 1.2)/18))*(v - 120))/20",
            "w": "phi*((1 + tanh((v - 12)/17.4))/2 - w)*cosh((v - 12)/34.8)",
        },
        {"phi": 0.1985, "j": 39.8},
        [-28, 0.01],
        [-28, 0.01],
        0.301,
        [(0.2, 39.81449688), (0.23, 35.00673420), (0.3, 14.70338993)],
    ),
    "FitzHugh-Nagumo": Case(
        {"u": "w", "w": "c*w + u*(u - a)*(u - 1) + v", "v": "0.0025*u/c"},
        {"a": 0.099, "c": 0.55},
        [0, 0, 0],
        [0, 0, 0],
        0.3,
        [(0.1, 0.5437795736), (0.15, 0.4665725738), (0.2, 0.3854335379), (0.2, 0.2086977060)],
    ),
    "Nagumo": Case(
        {"u": "v", "v": "c*v - u*(1 - u)*(u - a)"},
        {"a": 0.099, "c": 0.5},
        [0, 0],
        [1, 0],
        0.401,
        [(0.1, 0.5656854249), (0.25, 0.3535533906), (0.4, 0.1414213562)],
    ),
}


def worst(values, found):
    """The largest miss of a reference pair by the nearest pair that was found."""
    return max(min([abs(a - x) + abs(b - y) for x, y in found], default=np.inf) for a, b in values)


def fortran(case, start):
    n, symbols = len(case.equations), sympy.symbols([*case.equations, *case.params])
    names = dict(zip(map(str, symbols), symbols, strict=True))
    rates = sympy.Matrix([sympy.sympify(text, names) for text in case.equations.values()])
    slots = [f"uu({i + 1})" for i in range(n)] + ["par(1)", "par(2)"]
    lines = [f"{name} = {slot}" for name, slot in zip(names, slots, strict=True)]
    for label, matrix, guard in (
        ("f({0})", rates, ""),
        ("dfdu({0}, {1})", rates.jacobian(symbols[:n]), "if (ijac < 1) return"),
        ("dfdp({0}, {1})", rates.jacobian(symbols[n:]), "if (ijac < 2) return"),
    ):
        lines.append(guard)
        for i, j in np.ndindex(matrix.shape):
            formula = sympy.fcode(matrix[i, j], source_format="free", standard=95)
            lines.append(f"{label.format(i + 1, j + 1)} = {formula}")
    values = {1 + i: start[name] for i, name in enumerate(case.params)}
    values |= dict(enumerate(start.rests.ravel().tolist(), 12))
    settings = [f"par({index}) = {value:.16e}".replace("e", "d") for index, value in values.items()]
    return "\n".join(
        [
            "subroutine func(ndim, uu, icp, par, ijac, f, dfdu, dfdp)",
            "integer ndim, icp(*), ijac",
            "double precision uu(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)",
            f"double precision {', '.join(names)}",
            *lines,
            "end\nsubroutine stpnt(ndim, uu, par, t)",
            "double precision uu(*), par(*), t",
            *settings,
            "end",
            *(f"subroutine {name}\nend" for name in ("bcnd", "icnd", "fopt", "pvls")),
            "",
        ]
    )


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def homcont(case, start, curve, folder):
    """The least time at the accuracy, the miss, and the settings."""
    (folder / "model.f90").write_text(fortran(case, start))
    objects = sorted(map(str, (AUTO / "lib").glob("*.o")))
    command = ["gfortran", "-O2", "-fopenmp", "-ffree-line-length-none", "model.f90", *objects]
    subprocess.run([*command, "-o", "model"], cwd=folder, check=True)
    first, last = min(o.times[0] for o in curve), max(o.times[-1] for o in curve)
    times = np.union1d(start.times, np.linspace(first, last, 200))
    np.savetxt(folder / "model.dat", np.column_stack([times - first, start.profile(times)]))
    n, (name, _), runs = len(start.state), case.params, []
    length = np.hypot(*(np.ptp(curve[each]) for each in case.params)) + np.ptp(start.offsets) / 10
    for intervals, share in product((20, 35, 60, 100, 200), (0.1, 0.03)):
        constants = f"""dat='model', NDIM={n}, IPS=9, IRS=0, ILP=1, ICP=[1, 2], NTST={intervals}
NCOL=5, IAD=1, ISP=0, ISW=1, NMX=1500, NPR=1500, IID=0, ITMX=10, ITNW=7, NWTN=3, JAC=1, NPAR=40
EPSL=1e-8, EPSU=1e-8, EPSS=1e-8, DS={share * length / 30}, DSMIN=1e-9, DSMAX={share * length}
IADS=1, NUNSTAB={start.dimension}, NSTAB={n - start.dimension}, ITWIST=0, ISTART=1
IEQUIB={1 if len(start.rests) == 1 else -2}, IPSI=[1, 2, 9, 10]
UZR={{1: {sorted({float(a) for a, _ in case.values})}}}
UZSTOP={{1: [{case.params[name] - 1e-4}, {case.top}]}}
"""
        seconds = []
        for _ in range(3):
            began = children_seconds()
            subprocess.run(
                ["./model"],
                input=constants,
                text=True,
                cwd=folder,
                capture_output=True,
                timeout=300,
            )
            seconds.append(children_seconds() - began)
            rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
            found = [(float(row[4]), float(row[-1])) for row in rows if row and row[0] != "0"]
            if (miss := worst(case.values, found)) > ACCURACY:
                break
        runs.append((miss > ACCURACY, miss * (miss > ACCURACY), min(seconds), miss, intervals))
        if share < 0.05 and not min(runs)[0]:
            break
    return min(runs)[2:]


def main():
    peer = shutil.which("gfortran") and (AUTO / "lib").is_dir()
    print("curve            first point  curve   rows  miss   | HomCont  miss   intervals  ratio")
    met = True
    for label, case in CASES.items():
        (name, free), ode = case.params, dict(zip(case.equations, case.source, strict=True))
        link = sc.Connection(sc.Symbolic(case.equations, case.params, ode), *case[2:4], free=free)
        seconds = []
        for _ in range(3):
            began = time.process_time()
            start = sc.solve(link)
            middle = time.process_time()
            curve = sc.trace(start, name, (case.params[name], case.top))
            seconds.append((middle - began, time.process_time() - middle))
        finding, ours = np.min(seconds, axis=0)
        found = [(p[name], p[free]) for value, _ in case.values for p in curve.at(**{name: value})]
        miss = worst(case.values, found)
        line = f"{label:16} {finding:8.2f} s {ours:6.2f} s {len(curve):4}  {miss:.0e}  |"
        met &= finding + ours < TARGET_SECONDS and miss < ACCURACY
        if peer:
            with tempfile.TemporaryDirectory() as folder:
                theirs, gap, intervals = homcont(case, start, curve, Path(folder))
            line += f" {theirs:5.3f} s  {gap:.0e}  {intervals:6}  {ours / theirs:8.1f}"
            met &= ours < TARGET_RATIO * theirs or gap > ACCURACY
        print(line, flush=True)
    print("The targets are met." if met else "A target is missed.")


if __name__ == "__main__":
    main()
