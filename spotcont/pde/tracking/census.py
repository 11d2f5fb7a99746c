"""Which spots a field holds, and what became of those seen a moment before."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spotcont.domains.domain import Domain
from spotcont.fields.elements.cubics import Cubics
from spotcont.fields.mesh.region import distances
from spotcont.pde.discretisation import kinetics
from spotcont.pde.tracking import peaks
from spotcont.spots.models.model import Model

# All are empirical. Every change has two thresholds, one each way, so that no event can flicker.
# A split is certain at PARTED, and is then dated back to when the pass sank below JOINED.
PARTED, JOINED = 0.85, 0.97  # the pass between two peaks, over the lower peak
BORN, DEAD = 0.15, 0.05  # heights, in the natural unit of v
CAUGHT, RELEASED = 2.0, 3.0  # distances from a source, in units of eps
_FADED = 0.25  # a spot that was always low is dead below this share of its greatest height
FLOOR = 0.002  # v below this is background
_FAMILY = 12.0  # a new peak within this many widths of a spot has split from it


@dataclass(eq=False)
class Spot:
    """One spot at one time."""

    position: np.ndarray
    peak: np.ndarray  # where its highest node is
    height: float = 0.0
    strength: float = 0.0
    greatest: float = 0.0  # its greatest height so far
    source: int = -1  # the index of the source that pins it, if any
    identity: int = 0  # none yet
    nodes: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    lobes: list[list[float]] = field(default_factory=list)  # their `measures`, if it has several
    share: float = 1.0  # the angle that the domain fills around it, over 2 pi

    @property
    def measures(self) -> list[float]:
        return [float(value) for value in (*self.position, self.strength, self.height)]


@dataclass(frozen=True, eq=False)
class Change:
    kind: str
    parents: list[Spot]
    children: list[Spot]


def census(
    terrain: peaks.Terrain,
    model: Model,
    fields: np.ndarray,
    before: Sequence[Spot],
    shrinkage: float = 1.0,
) -> tuple[list[Spot], list[Change]]:
    """The spots in fields of shape (2, nodes), and the changes that lead to them from `before`."""
    points, domain, unit = terrain.space.points, model.domain, shrinkage * model.field_sizes[1]
    v = kinetics.excess(model, points, fields)
    hills = terrain.hills(v, FLOOR * unit)
    claimed = [int(hills.summit[_nearest(terrain.space, spot.peak)]) for spot in before]
    successors: dict[Spot, list[Spot]] = {spot: [] for spot in before}
    strangers: list[Spot] = []
    lobes = _mountains(hills, v, JOINED, set())

    def measured(group: list[int], old: Spot | None) -> Spot:
        nodes = np.flatnonzero((hills.summit == np.array(group)[:, None]).any(0))
        return _measured(terrain.space, model, fields, v, nodes, old)

    for group in _mountains(hills, v, PARTED, set(claimed)):
        heirs = [spot for spot, top in zip(before, claimed, strict=True) if top in group]
        old = max(heirs, key=lambda spot: spot.height, default=None)
        if v[group].max() > (min(DEAD * unit, _FADED * old.greatest) if old else BORN * unit):
            new, parts = measured(group, old), [lobe for lobe in lobes if lobe[0] in group]
            if len(parts) > 1:
                for lobe in (measured(part, None) for part in parts):
                    lobe.position = _beside(domain, lobe.position, new.position)
                    new.lobes.append(lobe.measures)
            (successors[old] if old else strangers).append(new)

    changes = []
    for new in strangers:
        gaps = {old: distances(domain, [old.position], [new.position]).item() for old in before}
        if gaps and min(gaps.values()) < _FAMILY * model.spot_width:
            successors[parent := min(gaps, key=gaps.__getitem__)].append(new)
            new.position = _beside(domain, new.position, parent.position)
        else:
            changes.append(Change("birth", [], [new]))
    spots = [new for change in changes for new in change.children]
    for old, family in successors.items():
        spots += family
        if len(family) != 1:
            changes.append(Change("split" if family else "annihilation", [old], family))
        elif family[0].source != old.source:
            changes.append(Change("pinning" if family[0].source >= 0 else "release", [old], family))
        elif family[0].share != old.share:  # to leave the wall is to split from a mirror image
            lands = old.share == 1 or family[0].share not in (1, 0.5)
            changes.append(Change("landing" if lands else "split", [old], family))
        else:
            family[0].identity = old.identity
    return spots, changes


def count(terrain: peaks.Terrain, v: np.ndarray, unit: float) -> int:
    """Of the spots in v, which is the excess over the background."""
    groups = _mountains(terrain.hills(v, FLOOR * unit), v, PARTED, set())
    return sum(v[group].max() > DEAD * unit for group in groups)


def _nearest(space: Cubics, place: Any) -> int:
    return int(distances(space.region.domain, [place], space.points).argmin())


def _beside(domain: Domain, position: np.ndarray, other: np.ndarray) -> np.ndarray:
    """In a periodic box the copy nearest to the other, so that a track has no jumps."""
    return other + domain.offsets([position], [other])[0, 0] if domain.periods else position


def _mountains(
    hills: peaks.Hills, v: np.ndarray, ratio: float, claimed: set[int]
) -> list[list[int]]:
    """Tops grouped across passes above `ratio`. Two known spots need a higher pass to join."""
    groups = {int(top): [int(top)] for top in hills.tops}
    for level, a, b in hills.passes:
        if groups[a] is not groups[b]:
            known = claimed.intersection(groups[a]) and claimed.intersection(groups[b])
            if level > (JOINED if known else ratio) * min(v[groups[a]].max(), v[groups[b]].max()):
                joined = groups[a] + groups[b]
                groups.update(dict.fromkeys(joined, joined))
    return [group for top, group in groups.items() if top == group[0]]


def _measured(
    space: Cubics,
    model: Model,
    fields: np.ndarray,
    v: np.ndarray,
    nodes: np.ndarray,
    old: Spot | None,
) -> Spot:
    """`v` is the excess over the background."""
    position, share = _footing(space, v, nodes, old.share if old else 1.0)
    height, pinned_by, a1 = peaks.height(space, fields[1], nodes), -1, 0.0
    for index, source in enumerate(model.sources):
        held = old is not None and old.source == index
        reach = RELEASED if held else CAUGHT * (source.a1 > 0)
        gap = distances(model.domain, [position], [source.position]).item()
        if (
            gap < reach * max(model.eps, model.spot_width)
            and _nearest(space, source.position) in nodes
        ):
            pinned_by, a1 = index, a1 + source.a1
    around = space.points[nodes], space.mass[nodes] / share, fields[:, nodes]
    return Spot(
        _beside(model.domain, position, old.position) if old else position,
        space.points[nodes[v[nodes].argmax()]],
        height,
        kinetics.spot_strength(model, *around, position, a1),
        max(height, old.greatest if old else 0.0),
        pinned_by,
        nodes=nodes,
        share=share,
    )


def _footing(
    space: Cubics, v: np.ndarray, nodes: np.ndarray, before: float
) -> tuple[np.ndarray, float]:
    """A spot's centre, and its share inside the domain.

    On the wall a spot meets its mirror image, so v there is the pass between two peaks.
    """
    position, domain, top = peaks.centre(space, v, nodes), space.region.domain, v[nodes].max()
    touching = nodes[
        (space.wall_mass[nodes] > 0) & (v[nodes] > (JOINED if before == 1 else PARTED) * top)
    ]
    if not len(touching):
        return position, 1.0
    for corner in domain.corner_points:
        node = _nearest(space, corner)
        if node in nodes and v[node] > (JOINED if before in (1, 0.5) else PARTED) * top:
            return corner, float(domain.angles([corner])[0] / (2 * np.pi))
    return domain.nearest_wall([position]).points[0], 0.5
