"""Speed of the asymptotic theory.

    python benchmarks/spots.py [TREE] [FUNCTION ...]

TREE is another checkout, to compare with. Name functions to run only those.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.integrate import solve_bvp
from scipy.special import iv, ivp, kv, kvp

import spotcont as sc

EPS, R0, EDGE = 0.02, 0.4536315, 15.0
NU = -1 / np.log(EPS)
CONTOUR_POINTS = 80  # with 40 the phase aliases, and the count at a = 4 is wrong


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def direct_core(S):
    rho = np.linspace(0, EDGE, 60)
    u, v = sc.Core(S).profile(rho)  # a generous guess: the answer itself
    guess = np.array([v, np.gradient(v, rho), u, np.gradient(u, rho)])
    return solve_bvp(
        lambda r, y: np.array([y[1], y[0] - y[2] * y[0] ** 2, y[3], y[2] * y[0] ** 2]),
        lambda a, b: np.array([a[1], a[3], b[0], EDGE * b[3] - S]),
        rho,
        guess,
        S=np.diag([0.0, -1, 0, -1]),
        tol=1e-5,
    )


def direct_response(core, eigenvalue):
    def rates(r, y):
        v, _, u, _ = core.sol(r)
        reaction = 2 * u * v * y[0] + v**2 * y[2]
        return np.array([y[1], (1 + eigenvalue) * y[0] - reaction, y[3], reaction])

    found = solve_bvp(
        rates,
        lambda a, b: np.array([a[1], a[3], b[0], EDGE * b[3] - 1]),
        core.x,
        np.zeros(core.y.shape, complex),
        S=np.diag([0.0, -1, 0, -1]),
        tol=1e-5,
    )
    return found.y[2, -1] - np.log(EDGE)


def direct_green(eigenvalue):
    k, n = np.sqrt(eigenvalue), np.arange(20)
    terms = -np.where(n, 2, 1) * kvp(n, k) / ivp(n, k) * iv(n, k * R0) ** 2
    own = terms.sum() - np.log(k / 2) - np.euler_gamma
    other = terms @ (-1.0) ** n + kv(0, 2 * k * R0)
    return np.array([[own, other], [other, own]]) / (2 * np.pi)


def direct_count(strengths):
    """One solve_bvp for each S and each lambda on the upper half of a fixed contour."""
    cores = {S: direct_core(S) for S in set(np.round(strengths, 9))}
    arc = 3 * np.exp(1j * np.linspace(0, np.pi / 2, 10, endpoint=False))
    contour = np.append(arc, 1j * np.geomspace(3, 1e-4, CONTOUR_POINTS - len(arc)))
    values = []
    for eigenvalue in contour:
        replies = {S: direct_response(core, eigenvalue) for S, core in cores.items()}
        local = np.diag([1 + NU * replies[S] for S in np.round(strengths, 9)])
        values.append(eigenvalue * np.linalg.det(local + 2 * np.pi * NU * direct_green(eigenvalue)))
    phase = np.unwrap(np.angle(values))
    return round((phase[-1] - phase[0]) / np.pi)


def diagram_against_direct():
    ring = sc.Ring(sc.Schnakenberg(eps=EPS, a=6), n=2, r0=R0)
    explore = sc.explore  # imports are not part of either timing; the core's tables are
    diagram, ours = timed(lambda: explore(ring, "a", (4, 12)))
    points = [point for branch in diagram.branches for point in branch if point.kind is None]
    sample = points[:: len(points) // 6]
    counts, direct = timed(lambda: [direct_count(point.state[:2]) for point in sample])
    direct *= len(points) / len(sample)
    agree = counts == [point.unstable for point in sample]
    print(f"two-spot diagram, {len(points)} points: {ours:.2f} s")
    print(f"direct method, from {len(sample)} of them: {direct:.0f} s; counts agree: {agree}")
    print(f"  ratio {direct / ours:.0f} (target: at least 100)")


def whole_command():
    command = [sys.executable, "-m", "spotcont", "run", "two-spot-pitchfork"]
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            timed(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))[1]
            for _ in range(5)
        ]
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"spotcont run two-spot-pitchfork: median {np.median(runs):.2f} s, {peak:.0f} MB")
    print("  (target: about 2 s, under 300 MB)")


def sunflower(n):
    k = np.arange(n)
    z = max(0.94, 1 - 0.6 / n**0.5) * np.sqrt((k + 0.5) / n) * np.exp(2.39996j * k)
    return sc.Pattern(
        sc.Schnakenberg(eps=0.002 if n < 400 else 0.001, a=5 * n), np.column_stack([z.real, z.imag])
    )


def report_growth(label, sizes, seconds):
    shown = ", ".join(f"N = {n}: {s:.3g} s" for n, s in zip(sizes, seconds, strict=True))
    power = np.log(seconds[-1] / seconds[-2]) / np.log(sizes[-1] / sizes[-2])
    print(f"{label}: {shown}\n  last doubling grows as N^{power:.1f} (target: at most N^3)")


def many_spots():
    sizes = [100, 400, 1000, 2000]
    seconds = [timed(lambda n=n: sc.solve(sunflower(n)).unstable)[1] for n in sizes]
    report_growth("solve with its stability count", sizes, seconds)


def moving_spots():
    orbit = sc.Source(("0.5*cos(2*pi*eps^2*t)", "0.5*sin(2*pi*eps^2*t)"), a1=5, pinned=True)
    start = sc.Pattern(sc.Schnakenberg(eps=0.03, a=18, defects=[orbit]), [(-0.5, 0)])
    drift = sc.drift
    run, seconds = timed(lambda: drift(start, 2500, surgery=True))
    print(f"loop to t = 2500, {len(run.events)} events: {seconds:.2f} s (target: about 2 s)")
    sizes, per_step = [25, 50, 100], []
    for n in sizes:
        run, seconds = timed(lambda n=n: drift(sunflower(n), 1e8))
        moved = abs(run.positions(1e8) - run.positions(9e7)).max()
        print(
            f"{n} spots to rest: {seconds:.1f} s, {run.work['steps']} steps, last move {moved:.0e}"
        )
        per_step.append(seconds / run.work["steps"])
    report_growth("each step of drift", sizes, per_step)


def hopf_curves():
    seconds = {}
    for gcep in ("leading-order", "finite-eps"):
        ring = sc.Ring(sc.Schnakenberg(eps=EPS, a=6, gcep=gcep), n=2, r0=R0)
        hopf = sc.trace(ring, "tau", (1, 200)).special[0]
        seconds[gcep] = timed(lambda hopf=hopf: sc.locus(hopf, "a", (5, 7.5)))[1]
        print(f"Hopf curve, {gcep}: {seconds[gcep]:.2f} s")
    print(f"  ratio {seconds['finite-eps'] / seconds['leading-order']:.1f} (target: at most 5)")


def curve_against_disk():
    t = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    shapes = {
        "warm-up": sc.Disk,
        "disk": sc.Disk,
        "ellipse as a Curve": lambda: sc.Curve(
            np.column_stack([1.25 * np.cos(t), 0.8 * np.sin(t)])
        ),
    }
    seconds = {}
    for shift, (name, shape) in enumerate(shapes.items()):
        x = 0.55 - 0.01 * shift  # new positions, so that no Green's matrix is reused

        def diagram(shape=shape, x=x):
            model = sc.Schnakenberg(eps=EPS, a=6, domain=shape())
            return sc.explore(sc.Pattern(model, [(x, 0), (-x, 0)]), "a", (4, 12))

        seconds[name] = timed(diagram)[1]
    disk, curve = seconds["disk"], seconds["ellipse as a Curve"]
    print(f"two-spot diagram: disk {disk:.2f} s, ellipse as a Curve {curve:.2f} s")
    print(f"  ratio {curve / disk:.1f} (target: at most 10)")


TYPED = {
    "saturating": (
        {"f": "-v + u*v^2/(1 + k*v^2)", "g": "-u*v^2/(1 + k*v^2)", "params": {"k": 0.1}, "a": 6},
        ("a", (4, 12)),
    ),
    "Brusselator": (
        {"f": "eps^2*E - v + f*u*v^2", "g": "v - u*v^2", "params": {"f": 0.5, "E": 8}},
        ("E", (5.3, 16)),
    ),
    "Gray-Scott": (
        {"f": "-v + A*u*v^2", "g": "-eps^2*u*v^2", "params": {"A": 0.25}, "a": 1, "b": 1},
        ("A", (0.2, 0.4)),
    ),
    "Gierer-Meinhardt": ({"f": "-v + v^2/u", "g": "v^2", "b": 1, "D": 0.6}, ("D", (0.5, 2))),
}


def fresh_seconds(statement, tree=None, repeats=3):
    """The least CPU time of a few fresh processes, so that no core is known beforehand."""
    program = (
        "import time, warnings, scipy.sparse, scipy.special, spotcont as sc\n"
        "warnings.simplefilter('ignore'); sc.explore, sc.Ring, getattr(sc, 'TwoComponent', None)\n"
        f"start = time.process_time(); {statement}; print(time.process_time() - start)"
    )
    tree = tree or Path(sc.__file__).parents[1]
    command = [sys.executable, "-c", program]
    runs = (
        subprocess.run(command, cwd=tree, check=True, capture_output=True) for _ in range(repeats)
    )
    return min(float(run.stdout) for run in runs)


def typed_kinetics():
    def diagram(model, over):
        return fresh_seconds(f"sc.explore(sc.Ring({model}, 2, 0.5), *{over})")

    base = diagram("sc.Schnakenberg(0.02, 6)", ("a", (4, 12)))
    print(f"two-spot diagram, Schnakenberg: {base:.2f} s")
    cases = {name: (f"sc.TwoComponent(0.02, **{kw})", over) for name, (kw, over) in TYPED.items()}
    cases["Robin wall"] = "sc.Schnakenberg(0.02, 20, wall=sc.Robin(1))", ("a", (15, 28))
    for name, case in cases.items():
        print(f"  {name}: {diagram(*case) / base:.1f} times that (target: at most 3)")


def core_into_its_fold():
    """Capped at 200 steps, so that a tree which never reaches the fold still ends."""
    pinned = "sc.Pattern(sc.Schnakenberg(0.02, 15, defects=[sc.Source((0, 0), 10, True)]), [])"
    statement = f"sc.trace({pinned}, 'a1', (0, 10), max_steps=200)"
    ours = fresh_seconds(statement)
    print(f"a pinned core traced into its fold: {ours:.2f} s")
    for tree in filter(os.path.isdir, sys.argv[1:]):
        print(
            f"  {fresh_seconds(statement, tree, 1) / ours:.0f} times faster than {tree} (target: 5)"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sc.ValidityWarning)
    for benchmark in (
        diagram_against_direct,
        whole_command,
        many_spots,
        moving_spots,
        hopf_curves,
        curve_against_disk,
        typed_kinetics,
        core_into_its_fold,
    ):
        if all(map(os.path.isdir, sys.argv[1:])) or benchmark.__name__ in sys.argv:
            benchmark()
