"""The region of a spot model, and the sizes of cells that its spots and defects need."""

from __future__ import annotations

from functools import partial

import numpy as np

from spotcont.fields.mesh.region import Region, distances, point_tree
from spotcont.fields.mesh.sizes import (
    GROWTH,
    MAX_UNKNOWNS,
    NODES_PER_VERTEX,
    TURN,
    WIDEST_RANGE,
    Sizes,
    corner_foci,
)
from spotcont.spots.models.model import Model

# Empirical, at resolution 1. The elements are cubic, so an edge of 1.5 eps has 3 nodes to it.
FINE = 1.5  # edge length in a spot, in units of its width, which is eps but for unusual kinetics
RIM = 0.6  # on a hole's rim, in units of its radius
COARSE = 0.2  # far from everything, in units of sqrt(area)
LAYER = 1.5  # but no more than this many decay lengths, if the wall leaks


def region(model: Model) -> Region:
    holes = tuple((hole.position, hole.C * model.eps) for hole in model.holes)
    return Region(model.domain, holes)


def sizes_around(
    cores: np.ndarray,
    reach: float,
    model: Model,
    resolution: float,
    max_unknowns: int = MAX_UNKNOWNS,
) -> Sizes:
    """For a frozen model, with fine cells within `reach` widths of cores of shape (m, 2)."""
    radii = np.array([hole.C * model.eps for hole in model.holes])
    widths = model.spot_width, model.eps if model.sources else model.spot_width
    fine, coarse = FINE * min(widths) / resolution, COARSE * np.sqrt(model.domain.area)
    if model.wall and model.b > 0:  # the wall has a layer, as thick as u's decay length
        coarse = min(coarse, LAYER * np.sqrt(model.D / model.b))
    coarse = min([coarse, *(period / 4 for period in model.domain.periods)])
    smallest = min([fine, *(RIM / resolution * radii)])
    if smallest * WIDEST_RANGE < np.sqrt(model.domain.area):
        raise ValueError(
            f"eps = {model.eps:g} is too small for the PDE at resolution {resolution:g}: cells "
            f"of size {smallest:.2g} are below the limit, {1 / WIDEST_RANGE:g} of the domain"
        )

    def admit(vertices: float) -> None:
        if 2 * NODES_PER_VERTEX * vertices > max_unknowns:
            raise ValueError(
                f"cells of size {fine:.2g} need more than max_unknowns = {max_unknowns} "
                "unknowns; use a larger eps, a lower resolution or a higher max_unknowns"
            )

    sizes = Sizes(
        fine=fine,
        coarse=max(fine, coarse / resolution),
        growth=GROWTH / resolution,
        turn=TURN / resolution,
        cores=point_tree(model.domain, np.reshape(cores, (-1, 2))),
        reach=reach * max(widths),
        foci=np.reshape([hole.position for hole in model.holes], (-1, 2)),
        spacings=(RIM - GROWTH) / resolution * radii,
        admit=admit,
        distances=partial(distances, model.domain),
    )
    admit(model.domain.area / sizes.coarse**2)
    return sizes.with_foci(*corner_foci(model.domain, resolution))
