"""`simulate` against the usual method: uniform linear elements and fixed-step BDF2 with Newton.

Both follow a free spot and a pinned one on a moving source, at eps = 0.03. The error is the
largest distance from a run of `simulate` at resolution 2.
"""

import sys
import time

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu
from skfem.models import laplace, unit_load
from threadpoolctl import threadpool_limits

import spotcont as sc
from spotcont.pde.discretisation import kinetics
from spotcont.spots.patterns.configuration import configuration

TARGET = 30
T_END, STEP = 30, 1.0
PATH = ("0.5*cos(2*pi*eps**2*t)", "0.5*sin(2*pi*eps**2*t)")
MODEL = sc.Schnakenberg(0.03, 10, defects=[sc.Source(PATH, a1=5, pinned=True)])


def baseline(point):
    """The spots' final positions. Mass is lumped, and SuperLU gets its best ordering."""
    mesh = skfem.MeshTri.init_circle(7)
    # In the mesh's own numbering SuperLU is five times slower, which would flatter us.
    order = reverse_cuthill_mckee(laplace.assemble(skfem.Basis(mesh, skfem.ElementTriP1())), True)
    mesh = skfem.MeshTri(np.ascontiguousarray(mesh.p[:, order]), np.argsort(order)[mesh.t])
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    points, mass = basis.doflocs.T, unit_load.assemble(basis)
    laplacian = -sparse.diags_array(1 / mass) @ laplace.assemble(basis)
    diffusion = sparse.block_diag([MODEL.D * laplacian, MODEL.eps**2 * laplacian], "csc")
    identity, pattern = sparse.eye_array(2 * basis.N), configuration(point)
    y = previous = np.concatenate(pattern.fields(points))
    for count in range(1, round(T_END / STEP) + 1):
        model = MODEL.at(count * STEP)
        supply = kinetics.feed(model, points)
        step, known = (STEP, y) if count == 1 else (2 * STEP / 3, (4 * y - previous) / 3)
        previous, y, change = y, 2 * y - previous, np.inf
        while change > 1e-4:
            u, v = y.reshape(2, -1)
            rates = diffusion @ y + np.concatenate(kinetics.reaction(model, points, supply, u, v))
            slopes = kinetics.reaction_slopes(model, points, u, v)
            coupling = sparse.block_array([[sparse.diags_array(s) for s in row] for row in slopes])
            matrix = (identity - step * (diffusion + coupling)).tocsc()
            factors = splu(matrix, "MMD_AT_PLUS_A", 1e-6, options={"SymmetricMode": True})
            correction = factors.solve(known + step * rates - y)
            y, change = y + correction, np.abs(correction).max()
    nearest = np.linalg.norm(points[:, None] - pattern.spot_positions, axis=2).argmin(1)
    weights = mass * y[basis.N :] ** 4
    print(f"the baseline has {basis.N} nodes and steps of {STEP}")
    return np.array([np.average(points, 0, weights * (nearest == spot)) for spot in range(2)])


def graded(point, resolution=1.0):
    return sc.simulate(point, T_END, resolution=resolution, progress=False).positions(T_END)


def main():
    point = sc.solve(sc.Pattern(MODEL, [(-0.5, 0)]))
    exact, seconds, errors = graded(point, resolution=2), {}, {}
    for name, method in (("baseline", baseline), ("simulate", graded)):
        start = time.process_time()
        positions = method(point)
        seconds[name] = time.process_time() - start
        errors[name] = np.linalg.norm(positions - exact, axis=1).max()
        print(f"{name}: {seconds[name] / T_END:.3f} s for a unit of time, error {errors[name]:.1e}")
    ratio = seconds["baseline"] / seconds["simulate"]
    print(f"simulate is {ratio:.0f} times faster; the target is {TARGET}, at no larger an error")
    return ratio >= TARGET and errors["simulate"] <= errors["baseline"]


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(not main())
