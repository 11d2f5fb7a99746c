"""Cubic triangles as a space: symmetry, refinement, estimates and exact eigenvalues."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh, spsolve
from scipy.special import jnp_zeros

import spotcont as sc
from spotcont.fields.elements.space import Triangles
from spotcont.fields.mesh.refinement import Refined
from spotcont.fields.mesh.shapes import even_mesh

ROOM = sc.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])


def star(corners, inner=1.0):
    z = inner ** (np.arange(corners) % 2) * np.exp(2j * np.pi * np.arange(corners) / corners + 0.2j)
    return sc.Polygon(np.column_stack([z.real, z.imag]))


def coarse(domain, tolerance=1e-4):
    return Triangles(domain, Refined.of(even_mesh(domain, 0.3 * domain.area**0.5)), tolerance)


@pytest.mark.parametrize(
    ("domain", "count"),
    [(sc.Ellipse(1.6, 0.5), 3), (ROOM, 1), (star(3), 5), (star(4), 7), (star(10, 0.5), 9)],
    ids=["ellipse", "L", "triangle", "square", "star"],
)
def test_random_refinement_keeps_the_mesh_whole_and_symmetric(domain, count):
    space, generator = coarse(domain), np.random.default_rng(count)
    for _ in range(3):
        wavenumbers = np.zeros(len(space.points))
        chosen = generator.integers(len(wavenumbers), size=2)
        wavenumbers[chosen] = 1.5 * space.reach[chosen]
        space = space.adapted(np.zeros((1, space.size)), 1.0, wavenumbers)
    mesh = space.tree.mesh
    assert mesh.quality().min() > 0.2
    assert len(mesh.triangles) == 2 * len(mesh.vertices) - len(mesh.loop) - 2  # Euler
    assert space.mass.sum() == pytest.approx(domain.area, rel=1e-5)
    assert len(space.symmetries()) == count
    for symmetry in space.symmetries():
        g, stiffness = symmetry.matrix, space.stiffness
        assert abs(g @ stiffness - stiffness @ g).max() < 1e-9


def test_eigenvalues_within_reach_are_good_to_a_part_in_ten_thousand():
    exact = np.sort([k for m in range(8) for k in jnp_zeros(m, 3) for _ in range(1 + (m > 0))])[:11]
    space = coarse(sc.Ellipse(1, 1))
    space = space.adapted(np.zeros((1, space.size)), 1.0, np.full(len(space.points), exact[-1]))
    found = eigsh(space.stiffness, 12, sparse.diags_array(space.mass).tocsc(), sigma=-1)[0]
    assert np.sort(found)[1:] == pytest.approx(exact**2, rel=1e-4)


def test_the_mesh_finds_a_re_entrant_corner():
    """The integral of u, where Lap u = -1 in an L of three unit squares, is a known benchmark."""
    space = coarse(ROOM)
    for _ in range(3):
        u, free = np.zeros(space.size), np.setdiff1d(range(space.size), space.sides["wall"].nodes)
        u[free] = spsolve(space.stiffness[free][:, free].tocsc(), space.mass[free])
        if (error := space.error(u / u.max())) < 1e-4:
            break
        space = space.adapted(u / u.max(), 5e-5, 0 * space.reach)
    assert error < 1e-4
    assert space.mass @ u == pytest.approx(0.214075802, rel=3e-5)
    assert space.size < 4000


def test_cells_follow_a_bump_and_leave_with_it():
    def bump(points):
        return np.exp(-60 * ((points - (0.4, 0.1)) ** 2).sum(1))[None]

    first = space = coarse(sc.Ellipse(1.2, 0.8))
    for _ in range(3):
        space = space.adapted(space.project(bump), 1e-4, 0 * space.reach)
    c, targets = space.project(bump), np.random.default_rng(0).uniform(-0.3, 0.3, (4000, 2)) + 0.3
    assert 3 < np.abs(space.evaluate(c, targets) - bump(targets)).max() / space.error(c) < 30
    assert space.error(c) < 1e-4
    assert space.adapted(0 * c, 1e-4, 0 * space.reach).size == first.size


def test_matrices_agree_with_loads():
    space, generator = coarse(sc.Ellipse(1.2, 0.8)), np.random.default_rng(1)
    c, factors = generator.normal(size=space.size), generator.normal(size=(3, 3, len(space.points)))
    terms = np.einsum("abq,bq->aq", factors, [space.values(c), *space.gradient(c)])
    matrix = space.matrix({(a, b): factors[a, b] for a in range(3) for b in range(3)})
    assert matrix @ c == pytest.approx(space.load(terms[0]) + space.load_gradient(terms[1:]))
    assert space.matrix({(0, 0): 2.0}) @ c == pytest.approx(2 * space.mass * c)


def test_a_space_stretches_with_its_domain():
    space, domain = coarse(sc.Ellipse(1.2, 0.8)), sc.Ellipse(2, 0.7)
    moved = space.on(domain)
    assert moved.points == pytest.approx(space.points * [2 / 1.2, 0.7 / 0.8], abs=1e-12)
    assert moved.sides["wall"].weights.sum() == pytest.approx(domain.perimeter, rel=1e-4)


@pytest.mark.parametrize("tolerance", [1e-4, pytest.param(1e-6, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("domain", "held", "exact"),
    [(ROOM, True, 9.6397238440), (ROOM, False, 1.4756218241), (star(6), True, 7.1553391339)],
    ids=["L", "L without flux", "hexagon"],
)
def test_corners_do_not_spoil_the_eigenvalues_of_a_flat_state(domain, held, exact, tolerance):
    space = coarse(domain, tolerance)
    while space.reach.min() < exact**0.5:
        wavenumbers = np.full(len(space.points), 1.2 * exact**0.5)
        space = space.adapted(np.zeros((1, space.size)), 1.0, wavenumbers)
    free = np.setdiff1d(range(space.size), space.sides["wall"].nodes if held else [])
    pencil = space.stiffness[free][:, free], 2 - held, sparse.diags_array(space.mass[free]).tocsc()
    found = eigsh(*pencil, sigma=-1)[0].max()
    assert found == pytest.approx(exact, rel=tolerance)
