"""Meshes cover their region once, with well-shaped cells of the sizes asked for."""

import numpy as np
import pytest

import spotcont as sc
from spotcont.fields.elements.cubics import Cubics
from spotcont.fields.mesh.lattice import lattice_mesh
from spotcont.pde.mesh.anchors import Anchors
from spotcont.pde.mesh.grading import region, sizes_around
from spotcont.pde.mesh.morph import Morph
from spotcont.pde.mesh.rings import ring_mesh


def random_layout(domain, seed):
    """A model with a hole, and two spots, none nearer than 4 eps to the wall or to another."""
    generator = np.random.default_rng(seed)
    eps, points = generator.uniform(0.005, 0.04), []
    while len(points) < 3:
        point = generator.uniform(-2, 2, 2)
        gaps = [domain.wall_distance([point])[0], *(np.hypot(*(point - p)) for p in points)]
        if min(gaps) > 4 * eps:
            points.append(point)
    hole = sc.Hole(points[0], C=generator.uniform(0.2, 2))
    return sc.Schnakenberg(eps, 10, domain=domain, defects=[hole]), np.array(points[1:])


def on_lattice(model, spots):
    return lattice_mesh(region(model), sizes_around(spots, 4, model, 1))


def on_rings(model, spots):
    anchors = Anchors.of(model, spots)
    group = anchors.group(model.domain)
    return ring_mesh(model, anchors, group, sizes_around(spots, 4, model, 1))


def area_error(mesh, model):
    holes = sum(np.pi * (hole.C * model.eps) ** 2 for hole in model.holes)
    return abs(Cubics(mesh, region(model)).mass.sum() / (model.domain.area - holes) - 1)


@pytest.mark.parametrize("mesher", [on_lattice, on_rings])
@pytest.mark.parametrize("seed", range(6))
def test_a_random_layout_is_meshed_properly(domain, mesher, seed):
    model, spots = random_layout(domain, seed)
    mesh = mesher(model, spots)
    assert mesh.quality().min() > 0.2
    assert mesh.boundary_sides.sum() == len(mesh.loop)
    assert len(mesh.triangles) == 2 * len(mesh.vertices) - len(mesh.loop)  # Euler, with one hole
    assert area_error(mesh, model) < 1e-5
    corners = mesh.vertices[mesh.triangles]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(1)
    near = np.linalg.norm(corners.mean(1)[:, None] - spots, axis=2).min(1) < 2 * model.eps
    assert longest[near].max() < 2.7 * model.eps


@pytest.mark.parametrize("mesher", [on_lattice, on_rings])
@pytest.mark.parametrize("seed", range(6))
def test_a_random_polygon_is_meshed_with_its_corners(mesher, seed):
    generator = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(9) + generator.uniform(-0.3, 0.3, 9)) / 9
    corners = generator.uniform(0.5, 1.5, (9, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    model, spots = random_layout(sc.Polygon(corners), seed)
    mesh = mesher(model, spots)
    assert mesh.quality().min() > 0.2
    assert np.linalg.norm(corners[:, None] - mesh.vertices, axis=2).min(1).max() < 1e-11
    assert area_error(mesh, model) < 1e-7


def test_lattice_meshes_share_their_cells_round_a_spot():
    model, spot = sc.Schnakenberg(0.02, 10), np.array([[0.3, 0.1]])
    before, after = (on_lattice(model, at).vertices for at in (spot, spot + 0.02))
    core = before[np.hypot(*(before - spot).T) < 0.06]
    assert len(core) > 10
    assert np.linalg.norm(core[:, None] - after, axis=2).min(1).max() < 1e-14


@pytest.mark.parametrize("n", range(1, 8))
def test_a_ring_mesh_has_the_symmetry_of_its_pattern(n):
    model = sc.Schnakenberg(0.02, 10, defects=[sc.Hole((0, 0))])
    spots = 0.6 * np.exp(1j * (0.3 + 2 * np.pi * np.arange(n) / n))
    mesh = on_rings(model, np.column_stack([spots.real, spots.imag]))
    cells = mesh.vertices[mesh.triangles].mean(1) @ [1, 1j]
    for image in (cells * np.exp(2j * np.pi / n), cells.conj() * np.exp(0.6j)):
        assert np.abs(image[:, None] - cells).min(1).max() < 1e-11


@pytest.mark.parametrize("shape", [sc.Rectangle(2, 1), sc.Ellipse(1.6, 1.1)])
def test_a_morphed_mesh_fits_the_new_geometry(shape):
    model = sc.Schnakenberg(0.02, 10, domain=shape, defects=[sc.Hole((0.9, 0.6))])
    spots = np.array([[0.4, 0.4]])
    morph = Morph(on_rings(model, spots), model, Anchors.of(model, spots))
    side = next(iter(shape.params))
    moved = model.with_params({side: 1.2 * shape.params[side], "eps": 0.025, "hole_x": 1.0})
    mesh = morph(moved, Anchors.of(moved, spots + 0.05))
    assert mesh.quality().min() > 0.2
    assert area_error(mesh, moved) < 1e-5
    assert np.hypot(*(mesh.vertices - spots - 0.05).T).min() < 1e-10
