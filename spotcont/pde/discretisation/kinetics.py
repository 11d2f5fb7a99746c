"""The terms of the PDE that are local: the feed and the reactions of any model."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import i0

from spotcont.fields.mesh.region import distances
from spotcont.spots.models.model import Model
from spotcont.spots.models.schedules import FeedShape

_CORE = 14.0  # in spot widths; beyond, what a spot seems to consume is the error of the mesh
_LOW = 0.15  # of the natural size of v; lower spots set a scale of their own


def check_posed(model: Model) -> None:
    """Raise ValueError if the PDE has no solution with the model's wall."""
    wall = model.wall
    if wall and wall.kappa == np.inf and wall.u0 <= 0 and model.frozen.kinetics.singular:
        raise ValueError(
            f"the PDE of this {type(model).__name__} has no solution with u = {wall.u0:g} on the "
            "wall, as its reactions are infinite at u = 0; use a finite kappa or a positive u0"
        )


def shrinkage(model: Model, points: np.ndarray, fields: np.ndarray) -> float:
    """The factor on `field_sizes` for these spots: 1 unless all are low, as at a very large D."""
    return min(1.0, float(excess(model, points, fields).max()) / (_LOW * model.field_sizes[1]))


def feed(model: Model, points: np.ndarray) -> np.ndarray:
    """A frozen model's feed with its sources' Gaussians, shape (n,)."""
    total = model.background_feed(points)
    for source in model.sources:
        rho = distances(model.domain, points, [source.position])[:, 0] / model.eps
        total = total + source.a1 / (2 * np.pi * model.eps**2) * np.exp(-np.minimum(rho**2, 99) / 2)
    return total


def influx(model: Model, points: np.ndarray) -> Any:
    """Through a unit length of the wall at these points."""
    given = model.wall.influx if model.wall else 0.0
    return FeedShape(given, 0.0, model.eps)(*points.T) if isinstance(given, str) else given


def spot_strength(
    model: Model,
    points: np.ndarray,
    weights: np.ndarray,
    fields: np.ndarray,
    centre: np.ndarray,
    a1: float,
) -> float:
    """S of a whole spot, from the nodes around it; `a1` is that of a source under it.

    Where u decays between spots as K0(k r), Green's identity gives that far field's amplitude as
    the integral of I0(k r) times what the spot consumes beyond the background.
    """
    (u, v), kinetics = fields, model._kinetics_at(points)
    level, gaussian = model._background_at(u, points), 1.0
    with np.errstate(all="ignore"):  # kinetics may be singular on a hole's rim, where u = v = 0
        uptake = np.where(
            (u == 0) & (v == 0), 0.0, kinetics.rates(u, level)[1] - kinetics.rates(u, v)[1]
        )
        slope = np.broadcast_to(kinetics.slopes(u, level)[2], u.shape)[v.argmax()]
    if (decay := (model.b - slope / model.eps**2) / model.D) > 0:
        radii = np.minimum(
            distances(model.domain, points, [centre])[:, 0], _CORE * model.spot_width
        )
        uptake, gaussian = uptake * i0(np.sqrt(decay) * radii), np.exp(decay * model.eps**2 / 2)
    return float(strength(model, weights @ uptake / model.eps**2 - gaussian * a1))


def strength(model: Model, flux: Any) -> Any:
    """S of a spot or a hole that takes up this much of u."""
    return flux / (2 * np.pi * model.feed_unit)


def excess(model: Model, points: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """v above the background, from fields of shape (2, n)."""
    return fields[1] - model._background_at(fields[0], points)


def reaction(
    model: Model, points: np.ndarray, supply: np.ndarray, u: np.ndarray, v: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What is added to the diffusion in tau u_t and in v_t, given the feed as `supply`."""
    f, g = model._kinetics_at(points).rates(u, v)
    return supply - model.b * u + g / model.eps**2, f


def reaction_slopes(model: Model, points: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Entry [i, j] is the derivative of term i in field j, shape (2, 2, n)."""
    f_u, f_v, g_u, g_v, _ = np.broadcast_arrays(*model._kinetics_at(points).slopes(u, v), u)
    return np.array([[g_u / model.eps**2 - model.b, g_v / model.eps**2], [f_u, f_v]])
