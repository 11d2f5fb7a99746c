"""The feed potential inside a smooth wall."""

from __future__ import annotations

import numpy as np

from spotcont.domains.domain import Feed
from spotcont.domains.feed.particular import particular_solution
from spotcont.domains.feed.potential import Potential
from spotcont.domains.smooth.fourier import derivative, nyquist_level
from spotcont.domains.smooth.grid import grid_on, size_for_wall
from spotcont.domains.smooth.laplace import continued_inside, neumann_solver
from spotcont.domains.smooth.wall import Wall


def smooth_potential(feed: Feed, wall: Wall) -> Potential:
    def centred(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return feed(x + wall.origin.real, y + wall.origin.imag)

    particular, constant = particular_solution(centred, _filling(wall))
    wall_size = size_for_wall(wall)
    for size in 2 * wall_size * 2 ** np.arange(4):
        grid = grid_on(wall, int(size))
        flux = grid.flux(particular.gradient(grid.z))
        if nyquist_level(flux) < 1e-12 * max(abs(flux).max(), abs(constant)):
            break
    curvature = float(-grid.step * flux.sum() / wall.area)
    cancelling = -flux - curvature * grid.radial_flux / 2
    on_wall = neumann_solver(wall, wall_size, grid.size).analytic_values(cancelling)

    # Green's identities move each term's integral over the domain to the wall.
    quarter_square = abs(grid.z) ** 2 / 4
    integral = grid.step * np.sum(
        grid.flux(particular.inverse_laplacian().gradient(grid.z))
        + (curvature * quarter_square / 4 + on_wall.real / 2) * grid.radial_flux
        - quarter_square * cancelling
    )
    jet = [on_wall - integral / wall.area]
    for _ in range(2):
        jet.append(derivative(jet[-1]) / grid.velocity)

    def analytic(z: np.ndarray, order: int) -> np.ndarray:
        return continued_inside(grid, jet[order][None], z)[:, 0]

    return Potential(constant + curvature, particular, curvature, analytic, wall.origin)


def _filling(wall: Wall) -> np.ndarray:
    """Scattered points inside the wall, and a row of them along it."""
    x, y = wall.vertices.real, wall.vertices.imag
    # The additive recurrence of the plastic number spreads points evenly.
    u, v = (np.outer([0.7548776662466927, 0.5698402909980532], np.arange(5000))) % 1
    z = x.min() + np.ptp(x) * u + 1j * (y.min() + np.ptp(y) * v)
    grid = grid_on(wall, 768)
    return np.append(z[wall.clearance(z) > 0], grid.z + 1e-12j * grid.velocity)
