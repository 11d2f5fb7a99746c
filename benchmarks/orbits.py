"""Periodic orbits: Rossler beside jaxcont in one run, and the cost of many intervals or unknowns.

jaxcont needs the `benchmark` extra, and is left out without it. `--large` adds the Brusselator with
1000 sparse unknowns. auto.py has the comparison with AUTO-07p.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import importlib.util
import resource
import sys
import time

import numpy as np

import spotcont as sc
from spotcont.continuation.options import Setup
from spotcont.continuation.orbits.collocation.scheme import Collocation
from spotcont.continuation.orbits.following.curve import OrbitCurve

AXON = sc.Symbolic(
    {
        "V": "I - 120*m^3*h*(V - 50) - gK*n^4*(V + 77) - 0.3*(V + 54.387)",
        "m": "0.1*(V+40)/(1 - exp(-(V+40)/10))*(1-m) - 4*exp(-(V+65)/18)*m",
        "h": "0.07*exp(-(V+65)/20)*(1-h) - h/(1 + exp(-(V+35)/10))",
        "n": "0.01*(V+55)/(1 - exp(-(V+55)/10))*(1-n) - 0.125*exp(-(V+65)/80)*n",
    },
    {"I": 0, "gK": 36},
    {"V": -64.9963793, "m": 0.0529550868, "h": 0.595994125, "n": 0.317732400},
)
DOUBLING = 2.832445028


def timed(function, repeats=3):
    """The least CPU time, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result


def verdict(text, met):
    print(f"{text}: {'met' if met else 'MISSED'}")
    return met


def first_hopf(problem, name, bounds):
    return next(point for point in sc.trace(problem, name, bounds).special if point.kind == "hopf")


def rossler():
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}
    return sc.Periodic(sc.Symbolic(equations, {"c": 2}, {"x": 1, "y": 1, "z": 0}))


def rossler_by_jaxcont(orbit):
    """From our own converged orbit, in float64, on a mesh that places the doubling to 1e-6."""
    import jax

    jax.config.update("jax_enable_x64", True)
    import jax.numpy as jnp
    import jaxcont
    from jaxcont.bifurcations.events import PeriodDoubling
    from jaxcont.core.collocation import Collocation as Mesh
    from jaxcont.problems.periodic import periodic_orbit_problem

    def f(u, c, args):
        return jnp.array([-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - c)])

    def run():
        mesh, times = Mesh(ntst=20, ncol=4), orbit.times
        guess = jnp.asarray(orbit.profile(times)), jnp.asarray(times)
        problem = periodic_orbit_problem(f, *guess, orbit.period, 2.0, mesh)
        settings = jaxcont.ContinuationPar(ds_max=1.0, newton_tol=1e-9, max_steps=300)
        events = [PeriodDoubling(raw_f=f, mesh=mesh)]
        return jaxcont.continuation(problem, p_span=(2.0, 4.0), settings=settings, events=events)

    (first, _), (again, result) = timed(run, 1), timed(run, 1)
    places = [float(event.p) for event in result.events]
    print(
        f"  jaxcont: {first:.1f} s, and {again:.1f} s a second time; {len(result.branch.params)}"
        f" orbits to c = {float(result.branch.params[-1]):.2f}, doublings at {places}"
    )
    return min(first, again)


def against_jaxcont():
    cold, _ = timed(lambda: sc.trace(rossler(), "c", (2, 4)), 1)
    ours, family = timed(lambda: sc.trace(rossler(), "c", (2, 4)))
    error = abs(family.special[0]["c"] - DOUBLING)
    print(f"Rossler, c = 2 to 4, from the formulas: {ours:.3f} s ({cold:.3f} s the first time,")
    print(f"  with SciPy's import), {len(family)} orbits, doubling off by {error:.0e}")
    if importlib.util.find_spec("jaxcont") is None:
        print("  jaxcont is not installed")
        return True
    ratio = rossler_by_jaxcont(family[0]) / ours
    return verdict(f"  {ratio:.0f} times faster, target 50", ratio >= 50)


def line_brusselator(n):
    equations = {}
    for i in range(n):
        for name, edge, spread, rate in (
            ("u", 2, 0.008, f"2 - 6.45*u{i} + u{i}^2*v{i}"),
            ("v", 2.725, 0.004, f"5.45*u{i} - u{i}^2*v{i}"),
        ):
            left, right = (f"{name}{j}" if 0 <= j < n else edge for j in (i - 1, i + 1))
            second = f"({left} - 2*{name}{i} + {right})"
            equations[f"{name}{i}"] = f"{spread * (n + 1) ** 2}/L^2*{second} + {rate}"
    start = {name: 2 if name[0] == "u" else 2.725 for name in equations}
    return sc.Symbolic(equations, {"L": 0.4}, start)


def brusselator(n):
    hopf = first_hopf(line_brusselator(n), "L", (0.4, 1))
    ours, (family,) = timed(lambda: sc.switch(hopf), 1)
    print(
        f"Brusselator, {2 * n} unknowns, to L = 1: {ours:.2f} s, period {family[-1].period:.10f},"
    )
    print(f"  leading multiplier {family[-1].multipliers[0].real:.7f}")


def cost_of_intervals():
    """One factorisation, Newton step and set of multipliers, on ever finer meshes."""
    orbit, costs = sc.solve(rossler()), []
    for count in (100, 400, 1600):
        scheme = Collocation.on(orbit.problem, np.linspace(0, 1, count + 1))
        u = orbit.scheme.transfer(orbit.unknowns[:-1], scheme)
        curve = OrbitCurve(scheme, u, orbit.params, Setup({"c": (2, 4)}), orbit.sizes())
        y = np.append(u, [orbit.unknowns[-1], 2.0])

        def step(curve=curve, y=y):
            linear = curve.linearise(y, np.eye(1, len(y), len(y) - 1)[0])
            return linear.step(y), curve.scheme.multipliers(*curve.orbit(y), linear.factors)

        costs.append(timed(step, 7)[0] / count)
    shown = ", ".join(f"{1e6 * cost:.0f}" for cost in costs)
    text = f"Microseconds an interval, with 100, 400 and 1600 of them: {shown}"
    return verdict(f"{text}; target within a factor of 2", max(costs) < 2 * min(costs))


def main():
    met = [against_jaxcont(), cost_of_intervals()]
    if "--large" in sys.argv:
        brusselator(500)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        met += [verdict(f"  {memory:.2f} GB at most, target 2", memory < 2)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
