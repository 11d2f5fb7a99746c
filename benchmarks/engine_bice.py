"""The reactor and 1-D Bratu beside bice, both locating special points with stability on.

Both codes get the same residual and analytic Jacobian and cover the same stretch of the branch.
bice keeps its default step control. Needs the `benchmark` extra.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import contextlib
import io
import math
import time
import warnings
from dataclasses import dataclass

import bice
import numpy as np
from scipy import sparse

import spotcont as sc

REPEATS = 5


@dataclass
class Case:
    name: str
    f: object
    jacobian: object
    size: int
    highest: float  # of the parameter
    largest: float  # of the state
    eigenvalues: int  # how many bice computes at each point
    exact: list[float]
    target: float


def reactor():
    def f(x, p):
        rate = p["p"] * (1 - x[0]) * math.exp(x[1])
        return np.array([rate - x[0], 14 * rate - 3 * x[1]])

    def jacobian(x, p):
        by_u = -p["p"] * math.exp(x[1])
        by_v = by_u * (x[0] - 1)
        return np.array([[by_u - 1, by_v], [14 * by_u, 14 * by_v - 3]])

    exact = [0.10573897827, 0.088931846186, 0.13090004479]
    return Case("reactor", f, jacobian, 2, 0.2, np.inf, 2, exact, 10)


def bratu(n=2000):
    laplacian = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n), format="csc") * (n + 1) ** 2

    def f(u, p):
        return laplacian @ u + p["p"] * np.exp(u)

    def jacobian(u, p):
        return laplacian + sparse.diags(p["p"] * np.exp(u), format="csc")

    return Case(f"Bratu, n = {n}", f, jacobian, n, 4.0, 4.0, 4, [3.5138302625580033], 4)


def with_spotcont(case):
    problem = sc.Function(case.f, {"p": 0.0}, np.zeros(case.size), case.jacobian)
    branch = sc.trace(problem, "p", (0, case.highest), limits={"max": (-np.inf, case.largest)})
    return len(branch), [point["p"] for point in branch.special]


def with_bice(case):
    class Equation(bice.Equation):
        p = 0.0

        def rhs(self, u):
            return case.f(u, {"p": self.p})

        def jacobian(self, u):
            return case.jacobian(u, {"p": self.p})

    equation, problem = Equation(shape=(case.size,)), bice.Problem()
    equation.u = np.zeros(case.size)
    problem.add_equation(equation)
    problem.continuation_parameter = (equation, "p")
    problem.settings.neigs = case.eigenvalues
    problem.settings.always_locate_bifurcations = True
    problem.continuation_stepper.ds = 0.01
    steps = 0
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        while equation.p < case.highest and equation.u.max() < case.largest and steps < 5000:
            problem.continuation_step()
            steps += 1
    return steps, [point.p for point in problem.bifurcation_diagram.active_branch.bifurcations()]


def measure(code, case):
    """The least processor time of several runs, printed with the accuracy reached."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        points, found = code(case)
        times.append(time.process_time() - start)
    error = max(min((abs(p - exact) for p in found), default=np.inf) for exact in case.exact)
    print(
        f"  {code.__name__.removeprefix('with_'):9}{min(times) * 1e3:9.1f} ms {points:5} points"
        f" {len(found):3} special, worst error {error:.0e}"
    )
    return min(times)


if __name__ == "__main__":
    for case in (reactor(), bratu()):
        print(case.name)
        ratio = measure(with_bice, case) / measure(with_spotcont, case)
        print(f"  {ratio:.1f} times faster; the target is {case.target}")
