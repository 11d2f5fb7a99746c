"""Sources and field points on the sides of a polygon and in its corners.

A source sends no flux through its own sides, so the density stays smooth there. A layer's trace on
a side is differentiated through its values at a few points nearby.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from spotcont.domains.kernels import bessel
from spotcont.domains.kernels.free_space import FreeKernel
from spotcont.domains.layers.rule import WallRule, WallSources, along_tangent
from spotcont.domains.layers.solver import layer_matrices
from spotcont.domains.panels.moments import ORDER, Segments, logarithm_errors
from spotcont.domains.points import as_complex
from spotcont.domains.wall_points import WallPoints

_STENCIL = chebyshev.chebpts2(9)
_CARDINALS = np.linalg.inv(chebyshev.chebvander(_STENCIL, len(_STENCIL) - 1))
# [centred or one-sided, derivative, point]: weights for the middle of [-1, 1], and for its start.
_DIFFERENCES = np.array(
    [
        [chebyshev.chebval(x, chebyshev.chebder(_CARDINALS, order)) for order in range(3)]
        for x in (0, -1)
    ]
)


class PanelSources(WallSources):
    """`own` tells which panels lie on a side through each point, shape (points, panels)."""

    def __init__(
        self, rule: WallRule, panels: Segments, own: np.ndarray, z: np.ndarray, points: WallPoints
    ) -> None:
        self._rule, self._points = rule, points
        self._seen = ~np.repeat(own, ORDER, axis=1)
        self._kernel = FreeKernel(np.where(self._seen, z[:, None] - rule.z, panels.span[0]))

        # The panels resolve k and the point's surroundings, so they set the stencil's half width.
        spans, corner = np.abs(panels.span), points.in_corner.astype(np.intp)
        width = np.where(own, spans + panels.distance(z[:, None]), np.inf).min(axis=1) / 2
        steps = (width * as_complex(points.tangent))[:, None] * (_STENCIL + corner[:, None])
        self._differences = _DIFFERENCES[corner] / width[:, None, None] ** np.arange(3)[:, None]
        self._near = logarithm_errors(panels, rule.z, (z[:, None] + steps).ravel())
        self._distances = bessel.Distances(np.abs(self._near.x[:, None] - rule.z))

    def at(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rule, near, points = self._rule, self._near, self._points
        free = self._kernel.jet(k, 2) * self._seen
        fluxes = -rule.flux(free[:, [1, 3, 4]], free[:, [2, 4, 5]])
        values = self._distances.evaluate(bessel.k0, k) / (2 * np.pi)
        values[:, near.target[:, None], near.nodes] += near.correction(k[:, None, None])
        values = values.reshape(len(k), len(points.angle), len(_STENCIL), -1)
        traces = np.moveaxis(self._differences @ values, 2, 0)
        if (corner := points.in_corner).any():
            # The density is singular in a corner, but Green's identity needs only its flux there:
            # w angle / 2 pi is the integral of kernel dw/dn - w dkernel/dn.
            for index, one in enumerate(k[:, None]):
                flux, single = layer_matrices(rule, one)
                double = fluxes[index, 0, corner] / rule.lengths
                layer = values[index, corner, 0] @ flux - double @ single
                traces[0, index, corner] = 2 * np.pi * layer / points.angle[corner, None]
        return along_tangent(points.tangent, *traces), fluxes

    def integrals(self, k: np.ndarray) -> np.ndarray:
        return self._rule.volume_integrals(self._kernel, k, self._seen)
