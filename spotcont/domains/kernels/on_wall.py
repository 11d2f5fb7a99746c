"""The derivatives of a Green's function at points on a no-flux wall.

A shape finds only those along the wall. The others follow from the wall condition and the equation.
"""

from __future__ import annotations

import numpy as np

from spotcont.domains.kernels.jets import hessian_matrix
from spotcont.domains.points import PointSet


def complete_jet(components: np.ndarray, points: PointSet, k2: np.ndarray, area: float) -> None:
    """Set them right in the components of Q, shape (len(k2), rows, n, c), of order 1 or 2.

    The regular part Q + I0(k r) log(r) / pi has the flux (x - z).n / (pi r^2) near its source,
    which is (curvature / 2 + curvature' (s_z - s_x) / 6) / pi.
    """
    assert points.wall is not None
    m, rows, n, size = components.shape
    keep = np.tile(np.eye(3), (n, 1, 1))
    keep[points.on_wall, 1:, 1:] = points.wall.along
    j = points.on_wall[points.on_wall < rows]
    wall = points.wall.take(slice(len(j)))
    own = np.arange(n)[:, None] == j  # [source, wall point]
    flux = own * wall.curvature / (2 * np.pi)
    slope = own * wall.curvature_slope / (6 * np.pi)
    if size > 9:
        seen = components[:, j].swapaxes(1, 2)
        laplacian = k2[:, None, None] * (seen[..., 0] + own / wall.angle) + 1 / area
        gradient, hessian = seen[..., [3, 6]], hessian_matrix(seen[..., 9:])
        hessian = wall.completed(gradient, hessian, laplacian, flux, 2 * slope)[1]
        components[:, j, :, 9:] = hessian[..., [0, 0, 1], [0, 1, 1]].swapaxes(1, 2)
    jet = keep[:rows, None] @ components[..., :9].reshape(m, rows, n, 3, 3) @ keep
    by_source = np.column_stack([flux.sum(axis=0), slope.sum(axis=0)[:, None] * wall.tangent])
    jet[:, j, j, 1:] += wall.normal[:, :, None] * by_source[:, None]
    components[..., :9] = jet.reshape(m, rows, n, 9)
