"""The spot theory's quantities, read off the PDE's fields."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spotcont.fields.elements.cubics import Cubics
from spotcont.fields.mesh.region import distances
from spotcont.pde.discretisation import kinetics
from spotcont.pde.discretisation.equations import Equations
from spotcont.pde.tracking import peaks
from spotcont.spots.models.defects import suffix
from spotcont.spots.models.model import Model

_HIGHEST_MODE = 6  # round a spot; modes 2 to 4 are the first to grow
_WINDOW = 2.0  # the width, in spot widths, of the Gaussian under which a mode is read
_DIPOLE = 1.3  # the harmonic m = 1 of a typical spot that has moved by its width; empirical
_QUADRATURE = 1e-6  # a spot is out of phase if its share of a mode is this far below zero


def spot_labels(model: Model, free: int, holes: bool = False) -> list[str]:
    """What follows "S" in the names of the free spots, the pinned ones, and perhaps the holes."""
    others = sum(source.pinned for source in model.sources) + holes * len(model.holes)
    return [*map(str, range(1, free + 1)), *(f"0{suffix(j)}" for j in range(others))]


def quantities(
    model: Model,
    space: Cubics,
    fields: np.ndarray,
    spots: np.ndarray,
    territories: np.ndarray,
    shares: np.ndarray,
) -> dict[str, float]:
    """Strengths, heights and positions.

    `territories` shares the nodes out among the spots, and `shares` is the part of each free spot
    that lies inside the domain.
    """
    (u, v), n, strengths = fields, len(shares), []
    sources = [0.0] * n + [source.a1 for source in model.sources if source.pinned]
    parts = territories.T / np.append(shares, np.ones(len(spots) - n))[:, None]
    for centre, part, a1 in zip(spots, parts, sources, strict=True):
        nodes = np.flatnonzero(part)
        around = space.points[nodes], (space.mass * part)[nodes], fields[:, nodes]
        strengths.append(kinetics.spot_strength(model, *around, centre, a1))
    # What the weak form leaves over on a rim's nodes is the flux into that hole.
    leak = space.mass * kinetics.feed(model, space.points) - model.D * (space.stiffness @ u)
    for hole in model.holes:
        radii = distances(model.domain, space.points, [hole.position])[:, 0]
        rim = space.on_rims & (radii < (1 + 1e-6) * hole.C * model.eps)
        strengths.append(kinetics.strength(model, leak[rim].sum()))

    labels = spot_labels(model, n, holes=True)
    values = {f"S{label}": float(S) for label, S in zip(labels, strengths, strict=True)}
    for label, (x, y) in zip(labels, spots.tolist(), strict=False):
        values |= {f"x{label}": x, f"y{label}": y}
    for label, territory in zip(labels, territories.T, strict=False):
        values[f"height{label}"] = peaks.height(space, v, np.flatnonzero(territory))
    return values


@dataclass(frozen=True, eq=False)
class ModeEffect:
    """What a mode does to the spots."""

    harmonic: int  # the largest of v round a spot: 0 swells, 1 moves, and a higher one splits
    travel: float  # the mesh's displacement in spot widths, over the size of that harmonic
    amplitudes: np.ndarray  # (k,), how much each spot swells
    displacements: np.ndarray  # (k, 2)

    @property
    def m(self) -> int:
        """The largest harmonic, if the motion of the mesh counts as m = 1."""
        return 1 if self.travel > 1 else self.harmonic

    def __str__(self) -> str:
        if self.m:
            return f"splitting, m = {self.m}" if self.m > 1 else "drift"
        if len(self.amplitudes) < 2:
            return ""
        shares = self.amplitudes / self.amplitudes[np.abs(self.amplitudes).argmax()]
        return "in phase" if shares.real.min() > -_QUADRATURE else "out of phase"


def effect(
    model: Model,
    equations: Equations,
    spots: np.ndarray,
    mode: np.ndarray,
    shift: np.ndarray,
) -> ModeEffect:
    """Of a mode of the fields that also moves the mesh by `shift` at `spots`, each (k, 2)."""
    width = model.spot_width
    offsets = (
        model.domain.offsets(equations.points, spots).swapaxes(0, 1) @ [1, 1j] / (_WINDOW * width)
    )
    v = mode[1::2] / model.field_sizes[1]
    weights = equations.mass * np.exp(-(np.abs(offsets) ** 2) / 2) * v / width**2
    orders = np.arange(-_HIGHEST_MODE, _HIGHEST_MODE + 1)
    angles = np.angle(offsets)
    harmonics = np.array([(weights * np.exp(1j * m * angles)).sum(1) for m in orders])
    for j in np.flatnonzero((corners := model.domain.angles(spots)) < 2 * np.pi):
        # The wall allows only the cosines that have no slope on either side of the spot.
        side = np.angle(model.domain.nearest_wall(spots[[j]]).tangent[0] @ [1, 1j])
        allowed = np.abs((orders * corners[j] / np.pi + 0.5) % 1 - 0.5) < 0.25
        cosines = np.cos(np.outer(orders, angles[j] - side)) @ weights[j]
        harmonics[:, j] = allowed * cosines * np.exp(1j * orders * side) * 2 * np.pi / corners[j]
    behind, amplitudes, ahead = harmonics[_HIGHEST_MODE - 1 : _HIGHEST_MODE + 2]
    dipoles = np.column_stack([ahead + behind, (ahead - behind) / 1j]) / 2
    displacements = shift + width * dipoles / _DIPOLE
    sizes = np.abs(harmonics).max(1) * np.where(orders, 2, 1)  # cos(m angle) has two halves
    travel = np.abs(shift).max() / (width * sizes.max())
    return ModeEffect(int(abs(orders[sizes.argmax()])), float(travel), amplitudes, displacements)
