"""Typed reaction-diffusion systems, beside pyoomph and py-pde. Times are of the processor.

Give "gaps" or "gray-scott" to run only that one. The peers come with `pip install ".[benchmark]"`.
"""

import os
import runpy
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from scipy.interpolate import CubicSpline

import spotcont as sc

K = np.sqrt(np.sqrt(2) - 1)
WIDTH, HEIGHT = 2 * np.pi / K, 2 * np.pi / K / np.sqrt(3)
SPECIAL = np.array([3.2204494, 3.0413706, 2.6644264])  # of the gaps, converged
# Both programs start from the same guess, between the Turing point and the fold.
START, DEPTH = 3.215, 0.055
RATIO = (1 - K**2) / START**2  # of v's ripple to u's, from the Turing mode


def timed(run):
    start = time.process_time()
    found = run()
    return time.process_time() - start, found


def our_gaps():
    ripple = f"{DEPTH}*(cos({K}*x) + 2*cos({K / 2}*x)*cos({K * 3**0.5 / 2}*y))"
    problem = sc.ReactionDiffusion(
        {"u": "lap(u) - u + u^2*v", "v": "60*lap(v) + p - u^2*v"},
        {"p": START},
        {"u": f"p - {ripple}", "v": f"1/p + {RATIO}*{ripple}"},
        sc.Rectangle(WIDTH, HEIGHT),
    )
    branch = sc.trace(problem, "p", (2.4, 3.3), limits={"min_u": (0, 3.1)})
    return [point["p"] for point in branch.special], len(branch), len(branch[0].state)


def pyoomph_problem(folder):
    """Biquadratic elements, 12 by 7."""
    import pyoomph
    from pyoomph.expressions import cos, grad, partial_t, var, var_and_test, weak

    class Schnakenberg(pyoomph.Equations):
        def define_fields(self):
            for name in "uv":
                self.define_scalar_field(name, "C2")

        def define_residuals(self):
            (u, phi), (v, psi) = var_and_test("u"), var_and_test("v")
            self.add_residual(weak(partial_t(u) + u - u**2 * v, phi) + weak(grad(u), grad(phi)))
            self.add_residual(weak(partial_t(v) - p + u**2 * v, psi))
            self.add_residual(weak(60 * grad(v), grad(psi)))

    problem = pyoomph.Problem()
    p, (x, y) = problem.define_global_parameter(p=START), var(["coordinate_x", "coordinate_y"])
    ripple = DEPTH * (cos(K * x) + 2 * cos(K / 2 * x) * cos(K * 3**0.5 / 2 * y))
    start = pyoomph.InitialCondition(u=START - ripple, v=1 / START + RATIO * ripple)
    problem += pyoomph.RectangularQuadMesh(size=[WIDTH, HEIGHT], N=[12, 7])
    problem += (Schnakenberg() + start) @ "domain"
    problem.set_output_directory(folder)
    problem.quiet()
    problem.initialise()
    problem.set_linear_solver("superlu")  # at this size, several times faster than its default
    problem.set_eigensolver("scipy")
    return problem, p


def their_gaps(problem, p):
    """Even steps of arclength with the leading eigenvalues, whose zeros are interpolated."""
    problem.solve()
    problem.set_arc_length_parameter(scale_arc_length=False)
    rows = []
    while p.value > 2.4 and len(rows) < 100:
        problem.arclength_continuation("p", 1.0 if rows else 1e-3)  # the first is a step in p
        values = problem.solve_eigenproblem(3, shift=0.05, quiet=True)[0]
        rows.append([p.value, *np.sort(np.real(values))])
    table, steps = np.array(rows), np.arange(len(rows))
    curves = CubicSpline(steps, table[:, 1:], extrapolate=False)
    places = np.sort(np.concatenate(curves.roots()))
    return CubicSpline(steps, table[:, 0])(places), len(rows), problem.ndof()


def gaps():
    our_gaps()  # so that neither is timed loading its libraries
    ours = timed(our_gaps)
    with tempfile.TemporaryDirectory() as folder:
        setup, made = timed(lambda: pyoomph_problem(folder))
        theirs = timed(lambda: their_gaps(*made))
    errors = []
    for name, (seconds, (found, rows, size)) in {"spotcont": ours, "pyoomph": theirs}.items():
        errors.append(abs(found / SPECIAL - 1).max() if len(found) == 3 else np.inf)
        print(f"{name}: {seconds:.2f} s, {rows} points, {size} unknowns, error {errors[-1]:.1e}")
    print(f"pyoomph's {setup:.1f} s of loading and setting up are not counted")
    print(f"{ours[0] / theirs[0]:.2f} times pyoomph's time (target 1)")
    return errors[0] < 1e-4 and ours[0] <= theirs[0]


def their_gray_scott(cells=320):
    """Second-order differences, and Euler's method near its limit of stability."""
    import pde

    grid = pde.CartesianGrid([(0, 1), (0, 1)], cells, periodic=True)
    x, y = np.moveaxis(grid.cell_coords, -1, 0)
    bump = np.exp(-((((x - 0.5) / 0.06) ** 2 + ((y - 0.5) / 0.05) ** 2) ** 2))
    start = pde.FieldCollection([pde.ScalarField(grid, each) for each in (1 - bump / 2, bump / 4)])
    rates = {
        "u": "2e-5*laplace(u) - u*v**2 + 0.035*(1 - u)",
        "v": "1e-5*laplace(v) + u*v**2 - 0.1*v",
    }
    step = 0.9 / (4 * 2e-5 * cells**2)
    v = pde.PDE(rates).solve(start, 1000, dt=step, adaptive=False, tracker=None)[1].data
    return v.mean(), v.max()


def gray_scott():
    own = runpy.run_path(Path(__file__).with_name("simulate_fields.py"))
    runs = {"spotcont": timed(own["ours"]), "py-pde, with compiling": timed(their_gray_scott)}
    errors = []
    for name, (seconds, found) in runs.items():
        errors.append(abs(np.divide(found, (own["MEAN"], own["PEAK"])) - 1).max())
        print(f"{name}: {seconds:.2f} s, error {errors[-1]:.2%}")
    ours, theirs = (seconds for seconds, _ in runs.values())
    print(f"{theirs / ours:.0f} times faster than py-pde (target 10)")
    return errors[0] < 0.01 and theirs > 10 * ours


if __name__ == "__main__":
    tasks = {"gaps": gaps, "gray-scott": gray_scott}
    wanted, sys.argv[1:] = sys.argv[1:] or list(tasks), []  # pyoomph reads the command line too
    sys.exit(not all([tasks[name]() for name in wanted]))
