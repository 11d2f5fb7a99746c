"""The elements, and the equations on them."""

from math import factorial

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from scipy.special import i0, i1, j1, jnp_zeros

import spotcont as sc
from spotcont.fields.elements import element
from spotcont.fields.elements.cubics import Cubics
from spotcont.fields.mesh.lattice import lattice_mesh
from spotcont.pde.discretisation import kinetics
from spotcont.pde.discretisation.equations import Equations
from spotcont.pde.mesh.grading import region, sizes_around

HOLED = sc.Schnakenberg(0.1, 5, D=2, tau=3, defects=[sc.Hole((0, 0), C=2)])


def space_for(model, resolution=1):
    sizes = sizes_around(np.array([[0.5, 0.2]]), 2, model, resolution)
    return Cubics(lattice_mesh(region(model), sizes), region(model))


def test_the_nodes_integrate_quintics_with_positive_weights():
    x, y = element.NODES.T
    for i in range(6):
        for j in range(6 - i):
            exact = factorial(i) * factorial(j) / factorial(i + j + 2)
            assert element.WEIGHTS @ (x**i * y**j) == pytest.approx(exact, abs=1e-14)
    assert element.WEIGHTS.min() > 0


def manufactured(points):
    """A field that is zero at r = 0.2 and has no flux at r = 1, and its Laplacian."""
    r, angle = np.hypot(*points.T), np.arctan2(points[:, 1], points[:, 0])
    k = 1.5 * np.pi / 0.8
    radial, slope = np.sin(k * (r - 0.2)), k * np.cos(k * (r - 0.2))
    wave = np.cos(2 * angle)
    laplacian = (2 + wave) * (slope / r - k**2 * radial) - 4 * wave * radial / r**2
    return 0.1 * (2 + wave) * radial, 0.1 * laplacian


def manufactured_error(resolution):
    equations = Equations(space_for(HOLED, resolution))
    u, laplacian = manufactured(equations.points)
    v = u / 2
    forcing = np.column_stack(
        [2 * laplacian + 5 - u * v**2 / 0.1**2, 0.1**2 * laplacian / 2 - v + u * v**2]
    ).ravel()
    y = exact = np.column_stack([u, v]).ravel()
    for _ in range(3):
        residual = equations.rates(y, HOLED, np.full(len(u), 5.0)) - forcing
        y = y - spsolve(equations.jacobian(y, HOLED), residual, permc_spec="NATURAL")
    return np.sqrt(equations.mass @ (y - exact).reshape(-1, 2) ** 2)


def test_fourth_order_on_a_manufactured_solution_with_curved_walls():
    resolutions = [1, 2, 4]
    errors = np.array([manufactured_error(resolution) for resolution in resolutions])
    orders = -np.polyfit(np.log(resolutions), np.log(errors), 1)[0]
    assert orders.min() > 3.7


def test_a_neumann_mode_decays_at_its_exact_rate_and_converges_with_resolution():
    k = jnp_zeros(1, 1)[0]

    def mode(points):
        r = np.hypot(*points.T)
        return j1(k * r) * points[:, 0] / np.maximum(r, 1e-300)

    def error(resolution):
        model = sc.Schnakenberg(0.05, "1 + t", D=0.5, tau=2)
        run = sc.simulate(model, 1, initial=lambda x: (mode(x), 0), resolution=resolution)
        last = run.snapshots[-1]
        return np.abs(last.u - 0.75 - mode(last.points) * np.exp(-(k**2) / 4)).max()

    errors = [error(resolution) for resolution in (1, 2, 4)]
    assert errors[0] < 1e-3
    assert -np.polyfit([0, 1, 2], np.log2(errors), 1)[0] > 3  # the time steps' error dominates


def steady_without_spots(model, resolution):
    """u at the nodes. Its equation is linear where v = 0."""
    sizes = sizes_around(np.zeros((0, 2)), 2, model, resolution)
    equations = Equations(Cubics(lattice_mesh(region(model), sizes), region(model)))
    y, supply = np.zeros(2 * len(equations.free)), kinetics.feed(model, equations.points)
    rates, jacobian = equations.rates(y, model, supply), equations.jacobian(y, model)
    return equations, -spsolve(jacobian, rates, permc_spec="NATURAL")[0::2]


@pytest.mark.parametrize("kappa", [0.3, 40, np.inf])
def test_a_robin_wall_with_decay_has_its_exact_profile(kappa):
    model = sc.GrayScott(0.05, 0.3, D=0.25, wall=sc.Robin(kappa, u0=0.2))

    def error(resolution):
        equations, u = steady_without_spots(model, resolution)
        exact = 1 - 0.8 * i0(2 * np.hypot(*equations.points.T)) / (i0(2) + 0.5 * i1(2) / kappa)
        return np.sqrt(equations.mass @ (u - exact) ** 2)

    coarse, fine = error(1), error(2)
    assert coarse < 1e-4
    assert fine < coarse / 10


def test_a_re_entrant_corner_does_not_spoil_the_accuracy():
    """The integral of u, where Lap u = -1 in an L of three unit squares, is a known benchmark."""
    room = sc.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
    model = sc.Schnakenberg(0.05, 1, domain=room, wall=sc.Robin(np.inf))
    torsions = [e.mass @ u for e, u in (steady_without_spots(model, r) for r in (1, 2, 3))]
    assert torsions[0] == pytest.approx(torsions[2], rel=1e-4)
    assert torsions[1] == pytest.approx(torsions[2], rel=1e-5)
    assert torsions[2] == pytest.approx(0.214075802, rel=2e-6)


@pytest.mark.parametrize(
    "model",
    [
        HOLED,
        sc.Brusselator(0.1, 0.5, 8, wall=sc.Robin(2, u0=1)),
        sc.GiererMeinhardt(0.1, 0.6),
        sc.TwoComponent(0.1, "-v + u*v^2/(1 + v^2/10)", "-u*v^2", a=6, b=0.5),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_jacobian_matches_differences(model):
    equations, generator = Equations(space_for(model)), np.random.default_rng(0)
    y, direction = generator.uniform(0.2, 1, (2, 2 * len(equations.free)))
    supply = kinetics.feed(model, equations.points)
    ahead, behind = (equations.rates(y + h * direction, model, supply) for h in (1e-5, -1e-5))
    exact = equations.jacobian(y, model) @ direction
    np.testing.assert_allclose((ahead - behind) / 2e-5, exact, rtol=1e-6, atol=1e-5)


def test_interpolation_is_exact_for_linear_fields_up_to_a_curved_wall(domain):
    model = sc.Schnakenberg(0.05, 5, domain=domain, defects=[sc.Hole((0.8, 0.25))])
    space, targets = space_for(model), np.random.default_rng(1).uniform(-2, 2, (3000, 2))
    targets = np.vstack(
        [targets[region(model).contains(targets)], domain.boundary(np.arange(97) / 97)]
    )
    np.testing.assert_allclose(space.interpolation(targets) @ space.points, targets, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_source_delivers_its_rate_wherever_it_lies(seed):
    position = np.random.default_rng(seed).uniform(-0.5, 0.5, 2)
    model = sc.Schnakenberg(0.02, 0, defects=[sc.Source(position, a1=7)])
    space = Cubics(lattice_mesh(region(model), sizes_around(position, 4, model, 1)), region(model))
    assert space.mass @ kinetics.feed(model, space.points) == pytest.approx(7, rel=1e-4)
